import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from transient import Erlang, Gamma, InputError, Lognormal, Weibull
from transient.laws import to_law

IN_SCIPY = {
    Gamma: lambda law: stats.gamma(law.shape, scale=law.scale),
    Weibull: lambda law: stats.weibull_min(law.shape, scale=law.scale),
    Lognormal: lambda law: stats.lognorm(law.sigma, scale=law.median),
}


@pytest.mark.parametrize("family", IN_SCIPY)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e5), st.floats(0.01, 20))
def test_a_law_has_the_mean_and_deviation_that_it_was_given(family, mean, variation):
    law = family(mean=mean, sd=mean * variation)
    reference = IN_SCIPY[family](law)
    assert (reference.mean(), reference.std()) == pytest.approx((mean, mean * variation), 1e-9)
    assert law.scaled(2).sd == pytest.approx(2 * mean * variation)
    assert to_law(law.spec()) == law == pickle.loads(pickle.dumps(law))
    assert law.numeric_parameters() == {"mean": mean, "sd": mean * variation}


def test_a_very_narrow_weibull_law_is_gumbels():
    assert Weibull(mean=1, sd=1e-9).shape == pytest.approx(np.pi / 6**0.5 * 1e9, 1e-8)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Gamma(2.5, rate=4), stats.gamma(2.5, scale=0.25)),
        (Erlang(3, rate=2), stats.erlang(3, scale=0.5)),
        (Erlang(3, mean=1.5), stats.erlang(3, scale=0.5)),
        (Weibull(2, mean=np.pi**0.5), stats.weibull_min(2, scale=2)),
        (Lognormal(mu=0, sigma=2), stats.lognorm(2)),
        (Lognormal(mean=np.e**2, sigma=2), stats.lognorm(2)),
        (Lognormal(median=1, error_factor=stats.lognorm(2).ppf(0.95)), stats.lognorm(2)),
    ],
)
def test_other_spellings(law, reference):
    assert law.cdf([0.5, 2]) == pytest.approx(reference.cdf([0.5, 2]), 1e-13)
    assert (law.mean, law.sd) == pytest.approx((reference.mean(), reference.std()))


def test_what_was_given_stays_put_while_the_other_number_varies():
    assert Weibull(mean=5, sd=2).replace({"mean": 9}).sd == 2
    assert Gamma(mean=6, sd=3).replace({"rate": 2}) == Gamma(4, rate=2)
    assert Gamma(2, scale=3).replace({"sd": 1}) == Gamma(mean=6, sd=1)
    assert Lognormal(2, 1).replace({"mean": 3}).sigma == 1
    assert isinstance(Erlang(2, 1).get("shape"), int)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"law": "lognormal", "median": 2, "sd": 1}, "goes with `mean`"),
        ({"law": "lognormal", "median": 2, "mean": 3, "sigma": 1}, "not both"),
        ({"law": "lognormal", "median": 2, "error_factor": 1}, "greater than 1"),
        ({"law": "weibull", "mean": 2}, "needs `shape` or `sd`"),
        ({"law": "erlang", "shape": 2.5, "rate": 1}, "shape: must be a whole number"),
        *(
            ({"law": name, "mean": mean, "sd": 1 / mean}, "range of floats")
            for name in ("gamma", "weibull", "lognormal")
            for mean in (1e-300, 1e300)
        ),
    ],
)
def test_bad_spellings(table, message):
    with pytest.raises(InputError, match=message):
        to_law(table)

import subprocess
import sys

import pytest
from scipy import stats

from transient import (
    Exponential,
    Fixed,
    Gamma,
    Hyperexponential,
    InputError,
    Lognormal,
    Normal,
    ScipyLaw,
    Shifted,
    Weibull,
)
from transient.core.parameters import Parameters
from transient.laws import Duration, Reading, to_law


class Holder(Parameters):
    life: Duration = Fixed(1)
    reading: Reading = Normal(0, 1)


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"law": "Exponential", "rate": "1/4"}, Exponential(rate=0.25)),
        ({"law": "LOG_normal", "median": 2, "sigma": 1}, Lognormal(2, 1)),
        ({"law": "fixed", "value": 0}, Fixed(0)),
        ({"law": "weibull", "shape": 2, "scale": 1, "shift": 3}, Shifted(Weibull(2, 1), 3)),
        (
            {"law": "hyper-exponential", "probabilities": ["1/4", 0.75], "means": [1, 2]},
            Hyperexponential([0.25, 0.75], [1, 2]),
        ),
        ({"law": "SciPy", "name": "Fisk", "c": 3, "scale": 2}, ScipyLaw(stats.fisk(3, scale=2))),
    ],
)
def test_a_table_gives_the_law_and_the_law_gives_it_back(table, law):
    holder = Holder(life=table)
    assert holder.life == law
    assert Holder(**holder.spec()) == holder
    assert type(law)(**law.spec()) == law


def test_the_given_parameter_is_kept_and_its_alternative_can_be_varied():
    law = Exponential(mean=49)
    assert (law.mean, law.spec(), law.get("rate")) == (
        49,
        {"law": "exponential", "mean": 49},
        1 / 49,
    )
    assert law.replace({"rate": 2}).mean == 0.5
    assert Gamma(2, scale=3).replace({"mean": 4}).scale == 2


def test_dotted_names_follow_the_file():
    holder = Holder(life={"law": "gamma", "shape": 2, "mean": 3, "shift": 1})
    assert holder.get("life.mean") == 3
    assert holder.replace({"life.mean": 5, "life.shift": 2}).life.mean == 7
    assert Holder(life=stats.expon()).replace({"life.scale": 4}).life.mean == pytest.approx(4)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"law": "wiebull"}, "life.law: unknown law 'wiebull'. Did you mean 'weibull'"),
        ({"mean": 1}, "life.law: is missing"),
        ({"law": "exponential"}, "needs `mean` or `rate`"),
        ({"law": "exponential", "mean": 1, "rate": 1}, "not both"),
        ({"law": "exponential", "mean": -1}, "life.mean: must be greater than 0"),
        ({"law": "exponential", "rate": 1e-320}, "mean .* is not finite"),
        ({"law": "gamma", "shap": 1, "mean": 1}, "life.shap: unknown parameter.*'shape'"),
        ({"law": "uniform", "low": 2, "high": 2}, "life.high: must be greater than low"),
        ({"law": "fixed", "value": 1, "shift": -1}, "life.shift: must be 0 or more"),
        ({"law": "lognormal", "median": 1, "sigma": 50}, "mean .* is not finite"),
        ({"law": "hyperexponential", "probabilities": [0.5], "means": [1]}, "sum to 0.5"),
        ({"law": "hyperexponential", "probabilities": [1], "rates": [1, 2]}, "life.rates: has 2"),
        ({"law": "normal", "mean": 5, "sd": 1}, "below 0"),
        ({"law": "scipy", "name": "fisc", "c": 3}, "life.name: .*Did you mean 'fisk'"),
        ({"law": "scipy", "name": "fisk"}, "life.c: is missing"),
        ({"law": "scipy", "name": "fisk", "c": 3, "scal": 1}, "Did you mean 'scale'"),
        ({"law": "scipy", "name": "fisk", "c": -3}, "does not allow"),
        (5, 'law = "fixed", value = 5'),
        (stats.norm(5), "cannot be negative"),
        (stats.poisson(5), "discrete"),
        (stats.lomax(1), "mean .* is not finite"),
        (stats.gamma([1, 2]), "arrays for parameters"),
    ],
)
def test_bad_input_names_its_place_and_cause(value, message):
    with pytest.raises(InputError, match=message):
        Holder(life=value)


def test_bad_positional_arguments():
    with pytest.raises(InputError, match=r"only \(value\) by position"):
        Fixed(1, 2)
    with pytest.raises(InputError, match="twice"):
        Weibull(2, 1, shape=3)


@pytest.mark.parametrize(
    "reading",
    [
        {"law": "normal", "mean": 2, "sd": 3},
        {"law": "scipy", "name": "logistic", "loc": 2},
        stats.cauchy(2),
        Lognormal(2, 1),
    ],
)
def test_a_reading_may_have_any_law(reading):
    law = Holder(reading=reading).reading
    assert (law.cdf(2), law.sf(2)) == pytest.approx((0.5, 0.5))


def test_a_degradation_law_is_found_by_name():
    table = {"law": "degradation", "initial": 100, "exponent": 1, "variation": 0.1, "limit": 10}
    assert to_law(table).sf(9.0) == pytest.approx(0.5)  # the mean path meets the limit at 9


def test_the_usual_laws_do_not_import_scipy():
    code = (
        "import sys; from transient.laws import *;"
        "[law.transform(1j) for law in (Gamma(2, 1), Weibull(2, 1), Lognormal(1, 1))];"
        "Normal(0, 1).cdf(1); print({'scipy', 'mpmath'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

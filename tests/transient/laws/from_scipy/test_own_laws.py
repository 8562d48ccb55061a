"""Laws as users write them, against closed forms."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

from transient import (
    AgeReplacement,
    Exponential,
    InputError,
    RepairableUnit,
    ScipyLaw,
    Weibull,
    load,
    load_result,
    solve,
)
from transient.laws.registry import to_reading

S = np.array([0.01, 0.3 + 2j, 0.01 + 40j])
needs_variables = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs scipy 1.15")


def only(function, method="_pdf", **support):
    """A law that has nothing but this function."""
    return type("Own", (stats.rv_continuous,), {method: lambda self, x: function(x)})(**support)


def transient_availability(repair, exact):
    """A unit's curve must converge, and settle where the mean of its repair says."""
    solution = solve(RepairableUnit(life=Exponential(10), repair=repair), [1.5, 6.5, 30])
    assert solution["availability"].steady == pytest.approx(10 / (10 + exact), 1e-7)


@pytest.mark.parametrize(
    ("reference", "support"),
    [
        (stats.norm(100, 5), {"a": 0}),
        (stats.norm(8760, 0.5), {"a": 0}),
        (stats.norm(3e-4, 1e-6), {"a": 0, "b": 1}),
        (stats.uniform(5, 2), {"a": 0}),
        (stats.gamma(0.5, loc=5), {"a": 5}),
        (stats.gamma(1.5, loc=5), {"a": 0}),
        (stats.beta(2, 0.5), {"a": 0, "b": 1}),
        (stats.lomax(2.5), {"a": 0}),
    ],
)
def test_a_life_with_only_a_density(reference, support):
    law, x = ScipyLaw(only(reference.pdf, **support)), reference.ppf([1e-4, 0.3, 0.99])
    assert law.mean == pytest.approx(reference.mean(), 1e-10)
    assert law.cdf(x) == pytest.approx(reference.cdf(x), 1e-9)
    assert law.sf([-1, *x, 1e30]) == pytest.approx([1, 1 - 1e-4, 0.7, 0.01, 0], 1e-9)
    draws = law.sample(np.random.default_rng(0), (50, 2))
    assert draws == pytest.approx(reference.ppf(np.random.default_rng(0).uniform(size=(50, 2))))


@pytest.mark.parametrize(
    ("reference", "support"),
    [
        (stats.norm(100, 5), {}),
        (stats.norm(-900, 1), {}),
        (stats.cauchy(2), {}),
        (stats.weibull_max(2, 3), {"b": 3}),
    ],
)
def test_a_reading_with_only_a_density(reference, support):
    law, x = to_reading(only(reference.pdf, **support)), reference.ppf([1e-6, 0.3, 0.99])
    assert law.cdf(x) == pytest.approx([1e-6, 0.3, 0.99], 1e-9)
    assert law.sf(x) == pytest.approx([1 - 1e-6, 0.7, 0.01], 1e-9)
    assert stats.kstest(law.sample(np.random.default_rng(0), 500), reference.cdf).pvalue > 0.01


def test_a_density_with_a_rare_and_distant_peak():
    law = ScipyLaw(only(lambda x: 0.999999 * np.exp(-x) + 1e-6 * stats.norm.pdf(x, 5e3, 2), a=0))
    assert (law.mean, law.sf(1000)) == pytest.approx((0.999999 + 5e-3, 1e-6), 1e-10)


@pytest.mark.parametrize("density", [lambda x: math.exp(-x), lambda x: 2 - 2 * x if x < 1 else 0])
def test_a_density_of_one_number(density):
    assert ScipyLaw(only(density, a=0)).mean == pytest.approx(1 if density(2) else 1 / 3)


@pytest.mark.parametrize(
    ("cdf", "mean"),
    [
        (lambda x: 1 - np.exp(-((x / 3) ** 2)), 3 * math.gamma(1.5)),
        (lambda x: 1 - (1 + x) ** -1.5, 2),
        (lambda x: special.gammainc(2.5, x), 2.5),  # which takes no complex x
        (stats.lognorm(0.1, scale=100).cdf, 100 * math.exp(0.005)),
    ],
)
def test_a_life_with_only_a_distribution_function(cdf, mean):
    law = ScipyLaw(only(cdf, "_cdf", a=0))
    assert law.mean == pytest.approx(mean, 1e-10)
    transient_availability(law, mean)


@pytest.mark.parametrize(
    ("method", "message"), [("_cdf", "tail is too heavy"), ("_logpdf", "neither `_pdf` nor")]
)
def test_a_class_that_says_too_little(method, message):
    with pytest.raises(InputError, match=message):
        ScipyLaw(only(lambda x: 1 - (1 + x.real) ** -1.5, method, a=0))


def test_a_density_that_is_zero_at_the_ends_of_its_declared_support():
    law = ScipyLaw(only(stats.uniform(0.3, 2).pdf, a=0))
    assert law.delays == pytest.approx((0.3, 2.3), 1e-15)
    transient_availability(law, 1.3)


class Scaled(stats.rv_continuous):
    def __init__(self, theta=1.0, **options):
        super().__init__(**options)
        self.theta = theta

    def _pdf(self, x):
        return np.exp(-x / self.theta) / self.theta


def test_a_constructor_s_arguments_last_through_every_copy():
    family = Scaled(theta=90, a=0)
    law = ScipyLaw(family, scale=2)
    family.theta = 5
    for twin in (law, pickle.loads(pickle.dumps(law)), law.scaled(2).replace({"scale": 2})):
        assert (twin.mean, twin.sf(180)) == pytest.approx((180, 1 / math.e))
    assert RepairableUnit(life=family, repair=law).life.mean == pytest.approx(5)
    with pytest.warns(UserWarning, match="default theta"):
        ScipyLaw(family())


@pytest.mark.parametrize(
    "edges", [np.arange(-1.0, 6), np.arange(7), np.linspace(0.1, 4.3, 7, dtype="f4")]
)
@pytest.mark.parametrize("kind", [int, "f4"])
def test_a_histogram_with_empty_ends_or_of_single_precision(edges, kind):
    counts = np.array([0, 5, 0, 3, 2, 0], kind)
    law = stats.rv_histogram((counts, edges), density=False)
    transient_availability(law, counts @ (edges[1:] + edges[:-1].astype(float)) / 20)


def test_an_empty_histogram_is_refused():
    with np.errstate(invalid="ignore"), pytest.raises(InputError, match="not all 0"):
        ScipyLaw(stats.rv_histogram(([0, 0], [0, 1, 2]), density=False))


@needs_variables
@pytest.mark.parametrize("shape", [0.5, 2])
def test_random_variables_that_are_shifted_and_mixed(shape):
    shifted = 3 * stats.make_distribution(stats.gamma)(a=shape) + 5
    exact = np.exp(-5 * S) * (1 + 3 * S) ** -shape
    assert ScipyLaw(shifted).transform(S) == pytest.approx(exact, abs=1e-13)
    transient_availability(shifted, 5 + 3 * shape)
    law = ScipyLaw(stats.Mixture([shifted, stats.Uniform(a=700, b=740)], weights=[0.999, 0.001]))
    distant = (np.exp(-700 * S) - np.exp(-740 * S)) / (40 * S)
    assert law.transform(S) == pytest.approx(0.999 * exact + 0.001 * distant, abs=1e-13)
    assert law.scaled(2).mean == pytest.approx(2 * (0.999 * (5 + 3 * shape) + 0.72))


def test_a_copy_with_a_change_forgets_its_tables_and_is_checked():
    def availability(model):
        return model.steady_state()["availability"]

    stops = {"repair": Exponential(10), "replacement": Exponential(10)}
    unit = AgeReplacement(life=Weibull(2, 100), age=60, **stops)
    availability(unit)
    life = unit.life.model_copy(update={"scale": 50.0})
    up = 25 * math.sqrt(math.pi) * special.erf(1.2)
    assert availability(unit.model_copy(update={"life": life})) == pytest.approx(up / (up + 10))
    assert Exponential(rate=1).model_copy(update={"mean": 4}).rate == 0.25
    assert ScipyLaw(stats.expon()).model_copy(
        update={"frozen": stats.expon(1)}
    ).mean == pytest.approx(2)
    with pytest.raises(InputError, match="scale: must be greater than 0"):
        life.model_copy(update={"scale": -1})


@pytest.mark.parametrize("saved_as", ['"inf"', "null"])
def test_an_infinite_shape_is_saved_and_reopened(tmp_path, saved_as):
    unit = RepairableUnit(life=Exponential(90), repair=stats.truncnorm(-10, np.inf, 10))
    text = json.dumps(solve(unit, 5).to_dict(), allow_nan=False)
    (path := tmp_path / "result.json").write_text(text.replace('"b": "inf"', f'"b": {saved_as}'))
    assert load(path).model == load_result(path).model == unit


def test_a_null_shape_takes_the_sign_that_scipy_allows():
    law = to_reading({"law": "scipy", "name": "truncnorm", "a": None, "b": 0})
    assert law.cdf(-1) == pytest.approx(2 * stats.norm.cdf(-1))

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from transient import Exponential, InputError, RepairableUnit, ScipyLaw, solve

S = np.array([0.3, 0.01 + 2j, 0.5 - 40j, 0.1 + 3000j])


def kummer(a, b):
    return lambda s: np.array([complex(mp.hyp1f1(a, a + b, -z)) for z in s])


def boxes(masses, edges):
    edges = np.asarray(edges)
    heights = np.divide(masses, np.sum(masses) * np.diff(edges))
    return lambda s: -np.diff(np.exp(-np.outer(s, edges))) @ heights / s


class Rayleigh(stats.rv_continuous):
    """A user's own law, with a density and nothing else."""

    def _pdf(self, x):
        return 2 * x * np.exp(-x * x)


@pytest.mark.parametrize(
    ("frozen", "exact", "delays"),
    [
        (stats.gamma(0.3, 2, 3), lambda s: np.exp(-2 * s) * (1 + 3 * s) ** -0.3, (2,)),
        (stats.invgauss(0.5), lambda s: np.exp(2 * (1 - np.sqrt(1 + s / 2))), ()),
        (stats.halfnorm(), lambda s: special.erfcx(s / math.sqrt(2)), ()),
        (stats.pareto(1.1), lambda s: [complex(1.1 * mp.expint(2.1, z)) for z in s], (1,)),
        (stats.triang(0.5, scale=2), lambda s: (np.expm1(-s) / s) ** 2, (1, 2)),
        (
            stats.trapezoid(0.25, 0.75, 1, 4),
            lambda s: np.exp(-s) * np.expm1(-s) * np.expm1(-3 * s) / (3 * s * s),
            (1, 2, 4, 5),
        ),
        (stats.beta(2, 2.5), kummer(2, 2.5), (1,)),
        (stats.semicircular(0.5, 0.5), kummer(1.5, 1.5), (1,)),
        (
            stats.rv_histogram(([1, 0, 3], [0, 0.7, 1, 4]), density=False),
            boxes([1, 0, 3], [0, 0.7, 1, 4]),
            (0.7, 1, 4),
        ),
        (
            stats.rv_histogram(([1, 4, 3, 2], np.linspace(0.3, 3.1, 5)), density=False),
            boxes([1, 4, 3, 2], np.linspace(0.3, 3.1, 5)),
            (0.3, 0.7),
        ),
        (Rayleigh(a=0), lambda s: 1 - s * special.erfcx(s / 2) * math.sqrt(math.pi) / 2, ()),
    ],
)
def test_transforms_and_delays(frozen, exact, delays):
    law = ScipyLaw(frozen)
    expected = np.array(exact(S))
    np.testing.assert_allclose(law.transform(S), expected, rtol=0, atol=1e-13)
    np.testing.assert_allclose(law.survival_transform(S), (1 - expected) / S, rtol=1e-12)
    assert law.delays == pytest.approx(delays, rel=1e-15)


def test_a_density_that_ends_in_a_pole():
    np.testing.assert_allclose(
        ScipyLaw(stats.arcsine()).transform(S), kummer(0.5, 0.5)(S), rtol=0, atol=1e-10
    )


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs scipy 1.15")
def test_jumps_that_no_parameter_gives_away_are_found():
    law = ScipyLaw(stats.Mixture([stats.Uniform(a=1.0, b=2.3), stats.Uniform(a=1.7, b=5.0)]))
    assert law.delays == pytest.approx((1, 1.7, 2.3, 5), rel=1e-15)
    expected = (boxes([1], [1, 2.3])(S) + boxes([1], [1.7, 5])(S)) / 2
    np.testing.assert_allclose(law.transform(S), expected, rtol=0, atol=1e-13)
    assert law.sample(np.random.default_rng(0), 4000).mean() == pytest.approx(2.5, rel=0.03)


def test_a_heavy_tail_has_its_whole_mean():
    law = ScipyLaw(stats.lomax(1.05, scale=2))
    assert law.mean == pytest.approx(2 / 0.05, rel=1e-12)
    assert law.survival_transform(0) == law.mean


def test_it_scales_samples_and_pickles():
    law = ScipyLaw(stats.fisk(3, 1, 2))
    law.transform(1j)
    copy = pickle.loads(pickle.dumps(law.scaled(2)))
    twin = stats.fisk(3, 2, 4)
    assert copy.mean == pytest.approx(twin.mean(), rel=1e-13)
    assert stats.kstest(copy.sample(np.random.default_rng(0), 2000), twin.cdf).pvalue > 0.001


def test_a_density_that_does_not_integrate_to_one_is_refused():
    class Half(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x) / 2

        def _ppf(self, q):
            return -np.log1p(-q)

    with pytest.raises(InputError, match="integrates to 0.5"):
        ScipyLaw(Half(a=0))


def test_a_model_with_a_scipy_law_matches_the_markov_solution():
    t = np.linspace(0, 20, 41)
    unit = RepairableUnit(life=Exponential(10), repair=stats.expon(scale=2))
    found = solve(unit, t)["availability"].value
    np.testing.assert_allclose(found, (0.5 + 0.1 * np.exp(-0.6 * t)) / 0.6, rtol=0, atol=1e-10)

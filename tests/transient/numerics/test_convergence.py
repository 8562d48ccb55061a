"""Each rule converges at the rate that its constants assume, to a closed form."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from inversion.polynomials import nodes
from transient.numerics import legendre, ray
from transient.numerics.elimination import Elimination
from transient.numerics.filon import NODES, filon
from transient.numerics.meshing import build_mesh
from transient.numerics.uniformization import Flow


def test_the_ray_rule_converges_geometrically_in_its_nodes(monkeypatch):
    """The exponential law: log X has the density exp(u - exp(u)), and E exp(-z X) = 1 / (1 + z)."""
    z = np.geomspace(0.01, 100, 41) * 1j
    errors, gain = [], 2 * math.pi * (math.pi / 4) / math.log(2)  # for each node in an octave
    for decay in (1.5 * gain, 2.5 * gain, 3.5 * gain, ray.DECAY):  # 2, 3 and 4 nodes
        monkeypatch.setattr(ray, "DECAY", decay)
        rule = ray.RayRule(lambda u: np.exp(u - np.exp(u)), (-46, 4.3), math.pi / 4)
        errors.append(np.abs(rule(z, minus_one=False) - 1 / (1 + z)).max())
    assert -np.diff(np.log(errors[:3])) == pytest.approx(gain, rel=0.1)
    assert errors[-1] < 1e-15


def test_a_legendre_panel_converges_at_the_rate_of_its_bernstein_ellipse():
    """For a pole at a, the coefficients fall by a + sqrt(a^2 - 1) from each degree to the next."""
    a, n = 1.5, np.arange(1, 17)
    coefficients = legendre.interpolate(1 / (a - legendre.POINTS[:, None]))[n, 0] / np.sqrt(n)
    assert coefficients[-2] / coefficients[-1] == pytest.approx(a + math.sqrt(a * a - 1), rel=0.01)


def test_the_mesh_grows_as_the_logarithm_of_a_features_width():
    def panels(width):
        mesh = build_mesh(lambda y: 1 / np.hypot(y[:, None] - 0.7, width), 1.0, [])
        mass = np.diff(mesh.edges) / 2 @ (mesh.values[..., 0] @ legendre.WEIGHTS)
        assert mass == pytest.approx(math.asinh(0.7 / width) + math.asinh(0.3 / width), rel=1e-11)
        return len(mesh.edges)

    octaves = 8
    counts = [panels(2.0 ** (-k * octaves)) for k in (1, 2)]
    assert octaves <= counts[1] - counts[0] <= 3 * octaves


@pytest.mark.parametrize("size", [0.1, 10, 39.9, 40.1, 1e3, 1e12])
def test_filons_rule_is_as_accurate_at_every_frequency(size):
    z = size * np.exp(1j * np.array([0, 1, np.pi / 2]))
    found = np.exp(-(nodes(NODES) + 1)) @ filon(z, np.exp(-z))
    exact = (1 - np.exp(-z) * math.exp(-2)) / (z + 2)
    np.testing.assert_allclose(found, exact, rtol=2e-13)


def test_uniformization_keeps_the_digits_of_rare_states():
    """A chain of equal rates has Poisson probabilities, down to 1e-40 here."""
    count, rate, y = 12, 1e-3, np.array([0.5, 3.7, 2000.0])
    flow = Flow(np.eye(count, k=1) * rate, np.eye(count)[-1] * rate, math.inf, 1.0)
    found = flow.at(flow.series(np.eye(count + 1)[:1]), y)[:, 0, :-1]
    exact = [[mpmath.exp(-x) * x**n / math.factorial(n) for n in range(count)] for x in rate * y]
    np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-12)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.integers(0, 2**32))
def test_elimination_and_uniformization_agree_with_dense_algebra(count, seed):
    rng = np.random.default_rng(seed)
    rates = rng.random((count, count)) * (rng.random((count, count)) < 0.2) * (1 - np.eye(count))
    leak, earned = rng.random(count) + 0.1, rng.random(count)
    generator = rates - np.diag(rates.sum(axis=1) + leak)

    matrix = np.column_stack([rates, leak, earned])
    plan = Elimination(matrix > 0, 0)
    entries = np.zeros(plan.size)
    entries[plan.slots] = matrix
    found = plan.solve_all(entries[:, None])[:, 0, 0]
    np.testing.assert_allclose(found, np.linalg.solve(-generator, earned), rtol=1e-12)

    flow = Flow(rates, leak, 3.0, 1.0)
    np.testing.assert_allclose(flow.square(flow.levels)[:-1, :-1], expm(3 * generator), atol=1e-14)

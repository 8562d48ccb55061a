import math

import numpy as np
import pytest
from scipy import special

from transient import InputError
from transient.numerics.panels import Panels, nodes

S = np.concatenate([[0], np.logspace(-6, 33, 60), 0.01 + 1j * np.logspace(-6, 33, 120)])


@pytest.mark.parametrize("power", [-0.9, -0.4, 0, 1])
def test_relative_accuracy_holds_at_every_size_of_s(power):
    panels = Panels.fit(lambda y: y**power * np.exp(-y), math.inf, [1])
    expected = math.gamma(power + 1) * (1 + S) ** -(power + 1)
    np.testing.assert_allclose(panels.transform(S), expected, rtol=5e-13)


def test_trailing_axes():
    n = np.arange(12).reshape(3, 4)
    panels = Panels.fit(
        lambda y: np.exp(special.xlogy(n, y[:, None, None]) - y[:, None, None]), math.inf, [1]
    )
    found = panels.transform(S) / special.factorial(n)
    np.testing.assert_allclose(found, (1 / (1 + S[:, None, None])) ** (n + 1), rtol=0, atol=1e-14)


def test_a_heavy_tail_is_integrated_to_its_end():
    panels = Panels.fit(lambda y: (1 + y) ** -1.01, math.inf, [1])
    assert panels.transform(0) == pytest.approx(100, rel=1e-12)
    np.testing.assert_allclose(panels.beyond([0, 7]), [100, 100 * 8**-0.01], rtol=1e-12)


@pytest.mark.parametrize("place", [0.3, 0.5, 0.5001])
def test_an_undeclared_jump_is_resolved(place):
    panels, s = Panels.fit(lambda y: np.where(y < place, 1.0, 3.0), 1), np.array([2, 300j])
    expected = (1 + 2 * np.exp(-s * place) - 3 * np.exp(-s)) / s
    np.testing.assert_allclose(panels.transform(s), expected, rtol=0, atol=1e-14)
    np.testing.assert_allclose(panels([0.1, 0.9, 1.5]), [1, 3, 0])


def test_the_caller_s_own_panels_keep_their_kinks():
    edges, s = [0, 1, 2], 0.01 + 1j * 2.0 ** np.arange(-2, 30)
    panels = Panels(edges, 1 - np.abs(nodes(edges) - 1))
    np.testing.assert_allclose(panels.transform(s) * s * s, np.expm1(-s) ** 2, atol=1e-6)
    assert panels.breaks.all()


def test_noise_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="too rough"):
        Panels.fit(lambda y: rng.random(y.shape), 1)

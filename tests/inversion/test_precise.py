"""Many digits, against mpmath's own functions."""

import mpmath as mp
import numpy as np
import pytest

from inversion import AccuracyWarning, invert


def worst(result, f, t):
    with mp.workdps(80):
        return max(abs(v - f(mp.mpf(x))) for v, x in zip(result.value, t, strict=True))


@pytest.mark.parametrize("method", ["talbot", "stehfest", "dehoog", "auto"])
@pytest.mark.parametrize(
    ("F", "f", "t"),
    [
        (lambda s: 1 / (s + 1), lambda t: mp.exp(-t), [0, 0.1]),
        (lambda s: mp.log(s) / s, lambda t: -mp.euler - mp.log(t), [2, 3]),
    ],
)
def test_fifty_digits(method, F, f, t):
    result = invert(F, t, method=method, digits=50)
    assert result.converged
    assert worst(result, f, t) < 1e-50
    assert mp.mp.dps == 15


def test_an_oscillation_raises_the_order():
    result = invert(lambda s: 1 / (s * s + 1), [40], method="talbot", digits=25)
    assert result.converged
    assert worst(result, mp.sin, [40]) < 1e-25


def test_an_oscillation_too_faint_for_doubles_is_not_missed():
    with pytest.warns(AccuracyWarning):
        result = invert(
            lambda s: 1 / (s + 1) + 1e-15 / (s * s + 1e8), 1, method="talbot", digits=30
        )
    assert result.error > 1e-20  # the oscillation's amplitude is 1e-19


def test_growth():
    result = invert(lambda s: 1 / (s - 1), [50], method="talbot", abscissa=1, digits=30)
    assert worst(result, mp.exp, [50]) < 1e-30 * np.exp(50)
    with pytest.warns(AccuracyWarning, match="abscissa"):
        invert(lambda s: 1 / (s - 1), 500, method="talbot", digits=20)


@pytest.mark.parametrize("F", [lambda s: 1 / (complex(s) + 1), lambda s: np.log(s) / s])
def test_a_function_of_floats_is_refused(F):
    with pytest.raises(TypeError, match="mpmath"):
        invert(F, 1, digits=30)


def test_floats_hidden_inside_are_found_out():
    with pytest.warns(AccuracyWarning):
        result = invert(lambda s: mp.mpc(1 / (complex(s) + 1)), [1], method="stehfest", digits=20)
    assert worst(result, lambda t: mp.exp(-t), [1]) <= 10 * result.error[0]


def test_an_exception_passes_through_and_leaves_the_precision():
    with pytest.raises(ZeroDivisionError):
        invert(lambda s: 1 / (0 * s), 1, digits=40)
    assert mp.mp.dps == 15

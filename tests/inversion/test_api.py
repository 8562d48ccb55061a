"""Shapes, validation and imports."""

import subprocess
import sys

import numpy as np
import pytest

from inversion import invert


def decay(s):
    return 1 / (s + 1)


@pytest.mark.parametrize("method", ["auto", "talbot", "dehoog"])
@pytest.mark.parametrize("t", [2, [], [[3, 0], [1, 1]]])
def test_results_have_the_shape_of_t_then_of_the_curves(method, t):
    rates = np.arange(1.0, 7).reshape(2, 3) / 4
    result = invert(lambda s: 1 / (s[:, None, None] + rates), t, method=method)
    assert result.error.shape == (*np.shape(t), 2, 3)
    assert result.value == pytest.approx(np.exp(-np.multiply.outer(t, rates)), abs=1e-10)


def test_a_single_time_gives_a_float():
    assert isinstance(invert(decay, 1).value, float)


def test_curves_stacked_on_the_wrong_axis_are_taken_one_s_at_a_time():
    result = invert(lambda s: np.array([1 / s, decay(s)]), [1, 2])
    assert result.value == pytest.approx(np.array([[1, np.exp(-1)], [1, np.exp(-2)]]))


def test_a_function_may_work_in_place():
    def F(s):
        s += 1
        s *= 2
        return np.exp(-s) / s

    assert invert(F, 3, delays=[2]).value == pytest.approx(np.exp(-3) / 2, abs=1e-10)


def test_a_function_may_write_through_a_view():
    def F(s):
        s.real += 1
        return np.exp(-2 * s) / s

    assert invert(F, [2, 3], delays=[2]).value == pytest.approx(np.exp([-2, -3]), abs=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": -1}, "not negative"),
        ({"t": [1, np.nan]}, "finite"),
        ({"t": 1j}, "real number"),
        ({"t": "soon"}, "real number"),
        ({"method": "euler"}, "auto, talbot"),
        ({"tol": 0}, "tol"),
        ({"delays": [-1]}, "delays"),
        ({"abscissa": np.inf}, "abscissa"),
        ({"digits": 2.5}, "digits"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"F": lambda s: np.nan * s}, "not finite"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        invert(**{"F": decay, "t": 1} | options)


@pytest.mark.parametrize("F", [3, lambda s: None, lambda s: "one"])
def test_F_must_be_a_function_that_returns_numbers(F):
    with pytest.raises(TypeError, match="F"):
        invert(F, 1)


def test_an_exception_in_F_passes_through():
    def F(s):
        raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        invert(F, 1)


def test_importing_loads_numpy_alone():
    code = "import sys, inversion; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "numpy" in loaded.split()
    assert not {"scipy", "mpmath", "matplotlib", "transient"} & set(loaded.split())

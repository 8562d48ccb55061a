"""Running a function written with NumPy in numbers that cannot overflow.

cosh(√s) / sinh(√s) is near 1 far up the line, where both of its parts overflow. The function is
then given an array that also holds each value as m exp(e), and passes that form through NumPy's
arithmetic, exponentials and SciPy's modified Bessel functions. What else it meets sees doubles.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from inversion.point import Point
from inversion.tracing import Traced, plain, trace

Scaled = tuple[np.ndarray, np.ndarray]
"""The complex m and the real e of m exp(e)."""

_LARGE = 1e100  # within this and its reciprocal, a product of three doubles is safe
_ASYMPTOTIC = 1e6  # |z| from which three terms of a Bessel function's expansion give doubles


def widely(function: Callable[[Any], Any], point: Point) -> Any:
    """The function's value at the point."""
    return trace(function, point, _Wide)[0]


class _Wide(Traced):
    scaled: Scaled | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        rule, out = _RULES.get(ufunc.__name__), options.get("out", (None,))[0]
        if method != "__call__" or ufunc.nout > 1 or set(options) - {"out"}:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        result = super().__array_ufunc__(ufunc, method, *inputs)
        if isinstance(result, np.ndarray) and result.dtype.kind == "c":
            result = cast(_Wide, result if isinstance(result, _Wide) else result.view(_Wide))
            if rule is not None:
                m, e = result.scaled = _normal(*rule(*inputs))
                safe = _in_range(plain(result))
                for x in inputs:
                    safe &= _in_range(plain(x)) | (_scaled(x)[0] == 0)
                half = np.exp(e / 2)
                np.copyto(plain(result), np.where(m == 0, 0, m * half * half), where=~safe)
        if out is None:
            return result
        np.copyto(plain(out), plain(result))
        if isinstance(out, _Wide):
            out.form, out.scaled = None, getattr(result, "scaled", None)
        return out

    def __setitem__(self, key: Any, value: Any) -> None:
        self.scaled = None
        super().__setitem__(key, value)


def _in_range(x: Any) -> Any:
    return (np.abs(x) < _LARGE) & (np.abs(x) > 1 / _LARGE)


def _normal(m: Any, e: Any) -> Scaled:
    """With m in range, or 0."""
    shift = np.where(_in_range(m) | (m == 0), 0, np.log(np.abs(m)))
    return m * np.exp(-shift / 2) * np.exp(-shift / 2), e + shift


def _scaled(x: Any) -> Scaled:
    value = np.asarray(plain(x), complex)
    if not isinstance(x, _Wide) or x.scaled is None:
        return _normal(value, 0.0)
    safe = _in_range(value)
    return np.where(safe, value, x.scaled[0]), np.where(safe, 0, x.scaled[1])


def _value(x: Any) -> np.ndarray:
    return np.asarray(plain(x), complex)


def _sum(a: Scaled, b: Scaled, sign: complex = 1) -> Scaled:
    first, second = (np.where(m == 0, -1e308, e) for m, e in (a, b))
    top = np.maximum(first, second)
    return a[0] * np.exp(first - top) + sign * b[0] * np.exp(second - top), top


def _product(a: Scaled, b: Scaled) -> Scaled:
    return a[0] * b[0], a[1] + b[1]


def _exp(z: Any) -> Scaled:
    return np.exp(1j * z.imag), z.real


def _hyperbolic(z: np.ndarray, sign: int, factor: complex = 1) -> Scaled:
    m, e = _sum(_exp(z), _exp(-z), sign)
    return m * (factor / 2), e


def _power(x: Any, exponent: Any) -> Scaled:
    (m, e), p = _scaled(x), _value(exponent)
    return _product(_exp(p * np.log(m)), _exp(p * e))


def _special(name: str) -> Any:
    return getattr(sys.modules["scipy.special"], name)


def _bessel(order: Any, x: Any, sign: int) -> Scaled:
    """I for a sign of 1 and K for -1, by DLMF 10.40.1 and 10.40.2 where SciPy gives up."""
    v, z = np.real(plain(order)), _value(x)
    first = -sign * (4 * v * v - 1) / (8 * z)
    far = (1 + first * (1 - sign * (4 * v * v - 9) / (16 * z))) / np.sqrt(2 * z * np.pi**sign)
    if sign > 0:
        near = _special("ive")(v, z) * np.exp(np.abs(z.real) - z.real - 1j * z.imag)
    else:
        near = _special("kve")(v, z)
    return _product((np.where(z.real > _ASYMPTOTIC, far, near), 0 * z.real), _exp(sign * z))


_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: _sum(_scaled(a), _scaled(b)),
    "subtract": lambda a, b: _sum(_scaled(a), _scaled(b), -1),
    "multiply": lambda a, b: _product(_scaled(a), _scaled(b)),
    "divide": lambda a, b: _product(_scaled(a), _RULES["reciprocal"](b)),
    "reciprocal": lambda a: (1 / _scaled(a)[0], -_scaled(a)[1]),
    "negative": lambda a: (-_scaled(a)[0], _scaled(a)[1]),
    "positive": _scaled,
    "square": lambda a: _product(_scaled(a), _scaled(a)),
    "sqrt": lambda a: (np.sqrt(_scaled(a)[0]), _scaled(a)[1] / 2),
    "power": _power,
    "log": lambda a: (np.log(_scaled(a)[0]) + _scaled(a)[1], 0.0),
    "exp": lambda a: _exp(_value(a)),
    "expm1": lambda a: _sum(_exp(_value(a)), _scaled(1), -1),
    "cosh": lambda a: _hyperbolic(_value(a), 1),
    "sinh": lambda a: _hyperbolic(_value(a), -1),
    "cos": lambda a: _hyperbolic(1j * _value(a), 1),
    "sin": lambda a: _hyperbolic(1j * _value(a), -1, -1j),
    "iv": lambda order, a: _bessel(order, a, 1),
    "kv": lambda order, a: _bessel(order, a, -1),
}

"""Finding the delay factors in a function written with NumPy, and taking control of them.

The function gets an array that remembers being `slope * s + rest`. When such an array reaches
`np.exp` or a hyperbolic function, the factor exp(slope * s) comes from a `Point`. A delay that
escapes this does no harm: the transform stays rough at high frequencies, and the survey sees that.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partialmethod
from typing import Any

import numpy as np

from inversion.point import Point

_VANISHED = 1e-100  # a delay factor of 0, where it must be divided by
_EXPONENTIALS: dict[Any, tuple[int, Callable[[Any], Any]]] = {
    np.exp: (1, lambda e: e),
    np.expm1: (1, lambda e: e - 1),
    np.cosh: (1, lambda e: (e + 1 / np.where(e == 0, _VANISHED, e)) / 2),
    np.sinh: (1, lambda e: (e - 1 / np.where(e == 0, _VANISHED, e)) / 2),
    np.tanh: (2, lambda e: (e - 1) / (e + 1)),
}
"""Each function of x, as a power p and a formula in exp(p x)."""


class Traced(np.ndarray):
    """An array that may know itself to be `slope * s + rest`."""

    form: tuple[float, Any] | None = None  # a view starts without it
    point: Point
    found: set[float]

    def copy(self, order: Any = "C") -> Any:
        data = plain(self).copy(order)
        return _wrap(data, self.form, self) if self.form else data

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        data = [plain(x) for x in inputs]
        forms = [x.form if isinstance(x, Traced) and x.form else (0.0, plain(x)) for x in inputs]
        if "out" in options:
            for target in options["out"]:
                if isinstance(target, Traced):
                    target.form = None
            options["out"] = tuple(map(plain, options["out"]))
        tracked = next((x for x in inputs if isinstance(x, Traced) and x.form), None)
        if options or method != "__call__" or tracked is None:
            return getattr(ufunc, method)(*data, **options)
        if ufunc in _EXPONENTIALS and (slope := forms[0][0]) and _holds(tracked):
            power, formula = _EXPONENTIALS[ufunc]
            tracked.found.add(abs(power * slope))
            if tracked.point.free:
                factor = tracked.point.lag(abs(power * slope))
                factor = factor if slope < 0 else 1 / np.where(factor == 0, _VANISHED, factor)
                return formula(factor * np.exp(power * forms[0][1]))
        result = ufunc(*data)
        form = _combine(ufunc, forms)
        if form is None or np.shape(result) != tracked.shape:
            return result
        return _wrap(result, form, tracked)


def _holds(x: Traced) -> bool:
    """Whether the array still is what it remembers, for it may have been written to."""
    slope, rest = x.form or (0.0, np.nan)
    line = slope * x.point.s
    return bool((np.abs(plain(x) - line - rest) <= 1e-13 * (np.abs(line) + np.abs(rest))).all())


def plain(x: Any) -> Any:
    """The same data, as an ordinary array."""
    return x.view(np.ndarray) if isinstance(x, Traced) else x


def _wrap(array: np.ndarray, form: tuple[float, Any], like: Traced) -> Traced:
    traced = array.view(type(like))
    traced.form, traced.point, traced.found = form, like.point, like.found
    return traced


def _combine(ufunc: np.ufunc, forms: list[tuple[float, Any]]) -> tuple[float, Any] | None:
    """The slope and rest of the result, if it is still affine in s with a real slope."""
    if ufunc in (np.negative, np.positive, np.add, np.subtract):
        slopes, rests = zip(*forms, strict=True)
        return float(ufunc(*slopes)), ufunc(*rests)
    if ufunc is np.multiply and forms[1][0]:
        forms = forms[::-1]
    if ufunc in (np.multiply, np.divide):
        (slope, rest), (other, factor) = forms
        if not other and np.ndim(factor) == 0 and np.isrealobj(factor):
            return float(ufunc(slope, factor)), ufunc(rest, factor)
    return None


def to_point(s: Any, delays: Iterable[float]) -> Point:
    """The flat point for an array of s, in a function that takes these delays' factors from it.

    If the inverter is tracing s, the point carries the factors that it has set.
    """
    if isinstance(s, Traced) and s.form and s.form[0] == 1 and np.ndim(s.form[1]) == 0:
        s.found.update(delays)
        return s.point + s.form[1]
    return Point(np.asarray(s, dtype=complex).ravel())


def trace(
    function: Callable[[Any], Any], point: Point, kind: type[Traced] = Traced
) -> tuple[Any, set[float]]:
    """The function's value with the point's delay factors, and the delays that it used."""
    s = point.s.copy().view(kind)
    s.form, s.point, s.found = (1.0, 0.0), point, set()
    found = s.found
    return plain(function(s)), found


class _Spy:
    """`slope * s + rest` at one s, which notes its slope when it is turned into a number."""

    def __init__(self, value: complex, slope: float, seen: set[float]) -> None:
        self._value, self._slope, self._seen = value, slope, seen

    def __complex__(self) -> complex:
        self._seen.add(self._slope)
        return self._value

    def _apply(self, operation: Callable[[Any, Any], Any], other: Any, reflected: bool) -> Any:
        pair = [(self._value, self._slope), (other, 0.0)]
        if isinstance(other, _Spy):
            pair[1] = other._value, other._slope
        (a, p), (b, q) = pair[::-1] if reflected else pair
        value = operation(a, b)
        if operation in (operator.add, operator.sub):
            slope = operation(p, q)
        elif operation is operator.mul and not (p and q):
            slope = p * b if p else q * a
        elif operation is operator.truediv and not q:
            slope = p / b
        else:
            return value
        return _Spy(value, slope, self._seen) if isinstance(slope, float) else value

    def __neg__(self) -> Any:
        return self._apply(operator.mul, -1.0, False)


for _name in ("add", "sub", "mul", "truediv", "pow"):
    for _prefix in ("", "r"):
        _method = partialmethod(_Spy._apply, getattr(operator, _name), reflected=bool(_prefix))
        setattr(_Spy, f"__{_prefix}{_name}__", _method)


def guess_delays(function: Callable[[Any], Any], s: complex) -> list[tuple[float, ...]]:
    """Sets of delays that a function written with cmath may hold, the likeliest first.

    They are the multiples of s that it hands to other functions. The survey must confirm them.
    """
    seen: set[float] = set()
    with suppress(Exception):
        function(_Spy(s, 1.0, seen))
    guesses = ({-x for x in seen if x < 0}, {abs(x) for x in seen if x})
    return list(dict.fromkeys(tuple(sorted(guess)) for guess in guesses if guess))

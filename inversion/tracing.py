"""Finding the delay factors in a function written with NumPy, and taking control of them.

The function gets an array that remembers being `slope * s + rest`. When such an array reaches
`np.exp`, the factor exp(slope * s) comes from a `Point`. A delay that escapes this does no harm:
the transform stays rough at high frequencies, and the inverter sees that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from inversion.point import Point


class _Traced(np.ndarray):
    form: tuple[float, Any] | None = None  # a view starts without it
    point: Point
    found: set[float]

    def copy(self, order: Any = "C") -> Any:
        plain = _plain(self).copy(order)
        return _wrap(plain, self.form, self.point, self.found) if self.form else plain

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [_plain(x) for x in inputs]
        forms = [x.form if isinstance(x, _Traced) and x.form else (0.0, _plain(x)) for x in inputs]
        if "out" in options:
            for target in options["out"]:
                if isinstance(target, _Traced):
                    target.form = None
            options["out"] = tuple(map(_plain, options["out"]))
        tracked = next((x for x in inputs if isinstance(x, _Traced) and x.form), None)
        if options or method != "__call__" or tracked is None:
            return getattr(ufunc, method)(*plain, **options)
        if ufunc in (np.exp, np.expm1) and (slope := forms[0][0]) and _holds(tracked):
            tracked.found.add(abs(slope))
            if tracked.point.free:
                factor = tracked.point.lag(abs(slope))
                value = (factor if slope < 0 else 1 / factor) * np.exp(forms[0][1])
                return value if ufunc is np.exp else value - 1
        result = ufunc(*plain)
        form = _combine(ufunc, forms)
        if form is None or np.shape(result) != tracked.shape:
            return result
        return _wrap(result, form, tracked.point, tracked.found)


def _holds(x: _Traced) -> bool:
    """Whether the array still is what it remembers, for it may have been written to."""
    slope, rest = x.form or (0.0, np.nan)
    line = slope * x.point.s
    return bool((np.abs(_plain(x) - line - rest) <= 1e-13 * (np.abs(line) + np.abs(rest))).all())


def _plain(x: Any) -> Any:
    return x.view(np.ndarray) if isinstance(x, _Traced) else x


def _wrap(array: np.ndarray, form: tuple[float, Any], point: Point, found: set[float]) -> _Traced:
    traced = array.view(_Traced)
    traced.form, traced.point, traced.found = form, point, found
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
    if isinstance(s, _Traced) and s.form and s.form[0] == 1 and np.ndim(s.form[1]) == 0:
        s.found.update(delays)
        return s.point + s.form[1]
    return Point(np.asarray(s, dtype=complex).ravel())


def trace(function: Callable[[Any], Any], point: Point) -> tuple[Any, set[float]]:
    """The function's value with the point's delay factors, and the delays that it used."""
    found: set[float] = set()
    return _plain(function(_wrap(point.s.copy(), (1.0, 0.0), point, found))), found

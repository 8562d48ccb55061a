"""Differences of exponentials and of their transforms, accurate at small and at equal rates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from inversion.point import Point, exp, expm1, is_precise
from transient.numerics.elementary import is_turned, window

_EPSILON = 2.0**-53


def handover(first: Any, second: Any, x: Any) -> Any:
    """(exp(-first x) - exp(-second x)) / (second - first), and its limit at equal rates."""
    apart = abs(second - first)
    return exp(-min(first, second) * x) * (-expm1(-apart * x) / apart if apart else x)


def handover_window(point: Point, first: Any, second: Any, u: Any) -> Any:
    """The transform of `handover` on [0, u]."""
    slow, fast = point + min(first, second), point + max(first, second)

    def direct() -> Any:
        # handover' = exp(-slow x) - fast handover, transformed
        decay = window(slow, u)
        return (decay - point.lag(u) * handover(first, second, u)) / fast.s

    if is_turned(point, u):
        return direct()
    return survival_difference(slow.s, fast.s, lambda k: u, 0.5 / u, direct)


def survival_difference(
    a: Any, b: Any, ratio: Callable[[int], Any], radius: Any, direct: Callable[[], Any]
) -> Any:
    """(S(a) - S(b)) / (b - a), where S is the transform of a law's survival function.

    `direct` gives it by a formula that cancels within `radius` of a = b = 0. There it comes from
    the series S(s) = r1 (1 - s r2/2 (1 - s r3/3 (...))), where rk = `ratio(k)` is the law's k-th
    moment over the one before. The series must converge quickly within that radius.
    """

    def series(x: Any, y: Any, size: Any, epsilon: Any) -> Any:
        steps, term = [ratio(2) / 2], 1
        while len(steps) * term > epsilon:
            steps.append(ratio(len(steps) + 2) / (len(steps) + 2))
            term *= size * steps[-1]
        value, slope = 1, 0
        for step in reversed(steps):
            value, slope = 1 - x * step * value, step * (value - y * slope)
        return ratio(1) * slope

    if not isinstance(a, np.ndarray):
        size = max(abs(a), abs(b))
        epsilon = a.context.eps if is_precise(a) else _EPSILON
        return series(a, b, size, epsilon) if size < radius else direct()
    sizes = np.maximum(abs(a), abs(b))
    near = sizes < radius
    if not near.any():
        return direct()
    with np.errstate(divide="ignore", invalid="ignore"):
        values = direct()
    near = np.broadcast_to(near, values.shape)
    a, b, sizes = (np.broadcast_to(x, values.shape)[near] for x in (a, b, sizes))
    values[near] = series(a, b, float(sizes.max()), _EPSILON)
    return values

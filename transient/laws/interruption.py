"""A duration X during which a failure may strike at a constant rate.

With v the law's transform and V that of its survival function, the textbook forms are
v(s) - v(s + rate) and V(s) - V(s + rate). Both cancel if the rate is small or s is large, so here
each is the transform of the law weighted by w(x) = (1 - exp(-rate x)) / rate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from inversion.point import Point, exp, expm1, is_precise
from transient.core.precision import extra_digits
from transient.core.split import Split
from transient.laws import Exponential, Fixed, Gamma, Hyperexponential, Law, Piece, Shifted
from transient.numerics.differences import handover, handover_window, survival_difference
from transient.numerics.elementary import log1p

Weighted = Callable[[Point], tuple[Split, Any]]


def weighted(law: Law, rate: Any) -> Weighted:
    """A function of the point: (v(s) - v(s + rate)) / rate and (V(s) - V(s + rate)) / rate."""
    if isinstance(law, Exponential):
        return partial(_phases, [1], [law.rate], rate)
    if isinstance(law, Hyperexponential):
        total = sum(law.probabilities)
        return partial(_phases, [p / total for p in law.probabilities], law.rates, rate)
    if isinstance(law, Gamma):
        return partial(_gamma, law, rate)
    if isinstance(law, Fixed):
        return partial(_fixed, law.value, rate)
    if isinstance(law, Shifted):
        return partial(_shifted, law, weighted(law.base, rate), rate)
    if is_precise(rate):
        return partial(_subtracted, law, rate)
    from transient.laws.piecewise import PiecewiseTransform

    atoms = [(place, mass * handover(0, rate, sum(place))) for place, mass in law.atoms()]
    return PiecewiseTransform(atoms, [_weigh(piece, rate) for piece in law.pieces()]).at


def has_formula(law: Law) -> bool:
    """Whether `weighted` is in closed form, and so holds in the left half-plane too."""
    if isinstance(law, Shifted):
        return has_formula(law.base)
    return isinstance(law, Exponential | Hyperexponential | Gamma | Fixed)


def _phases(chances: Any, ends: Any, rate: Any, point: Point) -> tuple[Split, Any]:
    s = point.s
    stays = [p / (s + end) / (s + end + rate) for p, end in zip(chances, ends, strict=True)]
    return Split(0, sum(stay * end for stay, end in zip(stays, ends, strict=True))), sum(stays)


def _gamma(law: Gamma, rate: Any, point: Point) -> tuple[Split, Any]:
    s, shape, scale = point.s, law.shape, law.scale
    v, survival = law.at(point)
    struck = -v.total * expm1(-shape * log1p(rate * scale / (1 + scale * s))) / rate
    after = survival_difference(
        s,
        s + rate,
        lambda k: scale * (shape + (k - 1)),
        0.25 / (scale * max(1, (shape + 1) / 2)),
        lambda: (survival - struck) / (s + rate),
    )
    return Split(0, struck), after


def _fixed(value: Any, rate: Any, point: Point) -> tuple[Split, Any]:
    if not value:
        return Split(), 0
    struck = Split(point.lag(value) * handover(0, rate, value))
    return struck, handover_window(point, 0, rate, value)


def _shifted(law: Shifted, base: Weighted, rate: Any, point: Point) -> tuple[Split, Any]:
    # w(shift + y) = w(shift) + exp(-rate shift) w(y)
    early, waited = _fixed(law.shift, rate, point)
    spared = Split(point.lag(law.shift) * exp(-rate * law.shift))
    (v, survival), (struck, after) = law.base.at(point), base(point)
    return early * v + spared * struck, waited + early.total * survival + spared.total * after


def _subtracted(law: Law, rate: Any, point: Point) -> tuple[Split, Any]:
    """The textbook forms, with digits to spare for what cancels."""
    import mpmath

    lost = mpmath.log10(1 + (abs(point.s) + 1 / law.mean) / rate)
    with extra_digits(int(lost) + 5):
        (v, survival), (later, outlasted) = law.at(point), law.at(point + rate)
        return (v + later * -1) * (1 / rate), (survival - outlasted) / rate


def _weigh(piece: Piece, rate: float) -> Piece:
    start = sum(piece.start)

    def times_w(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        return lambda y: function(y) * handover(0, rate, start + y)

    density = None if piece.density is None else times_w(piece.density)
    return replace(piece, density=density, survival=times_w(piece.survival))

"""Inversion to any number of digits, in mpmath."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from inversion.arithmetic import MPMATH_LOCK, Function, multiple
from inversion.auto import invert_auto
from inversion.auto.jumps import ON_JUMP
from inversion.named import NAMED
from inversion.plain import TURN
from inversion.point import Point, Transform, is_precise
from inversion.result import EPS, Approximation
from inversion.source import Source
from inversion.trouble import Trouble

# For each method: its order for each digit, its working digits for each order, and the frequency
# times t, for each order, below which a change of order shows any oscillation that it misses.
_PLANS = {"talbot": (1.8, 0.85, 0.5), "stehfest": (1.2, 2.4, 0.25), "dehoog": (1.0, 2.0, 1.0)}
_ROUNDINGS = 1e12  # of the working precision, which has 15 digits to spare
_SPARE = 15  # digits, beyond those asked for
_RISE = 1.35  # of the order from one round to the next
_MOST_ORDER = 24  # for each digit
_REFERENCE_BUDGET, _REFERENCE_TOL = 40_000, 1e-9  # of the check in doubles
_AT_ODDS = 10.0  # errors of that check, beyond which the two disagree
_ROUNDS = 4
_MOST_TERMS = 48  # jumps; the k-th costs k values of F for each s
_BUDGET = 300_000  # evaluations, after which the order stops rising


class _Precise:
    """The transform in mpmath: whole, or the term that belongs to one jump."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.evaluations = 0
        self.shape: tuple[int, ...] = ()

    def examine(self, s: Any) -> None:
        """Find out whether the curve is complex: F(conj s) is then not conj F(s)."""
        here = self._at(s, None)
        if not isinstance(self.source.function, Transform):
            change = abs(here - self._at(s.conjugate(), None).conj())
            self.source.plain.complex = bool((change > mpmath.eps * _ROUNDINGS * abs(here)).any())

    def at(self, s: Any, factors: dict[float, Any] | None = None) -> np.ndarray:
        """The curves' transforms at one s; for complex curves, those of their two parts."""
        values = self._at(s, factors)
        if not self.source.plain.complex:
            return values
        turn = mpmath.mpc(TURN)
        values, mirrored = turn * values, (turn * self._at(mpmath.conj(s), None)).conj()
        return np.concatenate([(values + mirrored) / 2, (values - mirrored) / 2j])

    def _at(self, s: Any, factors: dict[float, Any] | None) -> np.ndarray:
        self.evaluations += 1
        s, known = mpmath.mpc(s) + self.source.abscissa, self.source.transform
        try:
            raw = known.at(Point(s, factors)) if known else self.source.function(s)
        except (TypeError, AttributeError) as error:
            raise TypeError(
                f"With `digits`, F gets one mpmath number, and it failed on that: {error}. "
                "Write it with mpmath's functions, such as mpmath.exp, or drop `digits`."
            ) from error
        values = np.array(raw.tolist() if isinstance(raw, mpmath.matrix) else raw, dtype=object)
        if isinstance(raw, mpmath.matrix) and raw.cols == 1:
            values = values[:, 0]
        if not all(is_precise(x) or x == 0 or isinstance(x, int) for x in values.flat):
            raise TypeError(
                "With `digits`, F must return mpmath numbers, but it gave floats, which hold 16 "
                "digits. Write it with mpmath's functions, such as mpmath.exp, or drop `digits`."
            )
        self.shape = values.shape
        return np.array([mpmath.mpc(x) for x in values.flat], dtype=object)

    def whole(self, s: np.ndarray) -> np.ndarray:
        return np.array([self.at(x) for x in s])

    def term(self, powers: dict[float, int], index: int) -> Function:
        """The coefficient of w^index, where each delay's factor is a power of w.

        It comes from Cauchy's formula on a circle so small that higher powers do not alias.
        """
        count = index + 1

        def function(s: np.ndarray) -> np.ndarray:
            lost = mpmath.mp.dps
            with mpmath.workdps(2 * lost if index else lost):
                radius = mpmath.mpf(10) ** (-mpmath.mpf(lost) / count) if index else 0
                circle = [radius * root for root in mpmath.unitroots(count)]
                factors = [{d: w**p if p else 0 for d, p in powers.items()} for w in circle]
                weights = np.array([[w**-index / count] for w in circle])
                return np.array(
                    [(np.array([self.at(x, z) for z in factors]) * weights).sum(axis=0) for x in s]
                )

        return function


def invert_precise(
    source: Source, t: np.ndarray, method: str, tol: float | None, digits: int
) -> tuple[Approximation, bool]:
    """Invert at a flat array of times, and say whether every value met the tolerance."""
    with MPMATH_LOCK, mpmath.workdps(digits + _SPARE):
        precise = _Precise(source)
        times = np.array([mpmath.mpf(x) for x in t.tolist()], dtype=object)
        precise.examine(mpmath.mpc(7.3, 1.1) / (times.max() or 1))  # a refusal comes at once
        rough = _reference(precise, times.astype(float))
        size = rough.size()
        goal = size * mpmath.mpf(10) ** -digits
        allowed = (goal if tol is None else size * tol)[:, None]
        methods = [method]
        if method == "auto":  # de Hoog's stays right of the abscissa, and Talbot's is quicker
            methods = ["talbot", "dehoog"] if source.transform else ["dehoog"]
        for name in methods:
            value, error = _compute(precise, times, name, digits, goal)
            endless = np.isinf(rough.value)
            value[endless] = [mpmath.mpf(x) for x in rough.value[endless]]
            apart = np.where(endless, 0, np.abs(value - np.where(endless, 0, rough.value)))
            at_odds = apart > _AT_ODDS * rough.error + 4 * EPS * np.abs(rough.value)
            error = np.where(at_odds, np.maximum(error, apart + rough.error), error)
            error = np.where(endless | np.isinf(rough.error), rough.error, error)
            if (error <= allowed).all():
                break
        if method == "auto":
            doubles = rough.error < error
            value, error = np.where(doubles, rough.value, value), np.minimum(rough.error, error)
        number = np.frompyfunc(mpmath.mpf, 1, 1)
        source.shape, source.evaluations = precise.shape, source.evaluations + precise.evaluations
        trouble = rough.trouble if np.isinf(rough.error).any() else Trouble.DIGITS
        estimate = replace(rough, value=number(value), error=number(error), trouble=trouble)
        return source.plain.joined(estimate), bool((error <= allowed).all())


def _reference(precise: _Precise, t: np.ndarray) -> Approximation:
    """The curves in doubles, which show a growth, the impulses, and any gross mistake."""
    source = precise.source
    if not isinstance(source.function, Transform):

        def doubles(s: np.ndarray) -> np.ndarray:
            return precise.whole(
                np.array([mpmath.mpc(x) - precise.source.abscissa for x in s])
            ).astype(complex)

        source = Source(
            doubles, source.declared, source.abscissa, source.limit or _REFERENCE_BUDGET
        )
        source.plain.tracing, source.plain.checked = False, True
    return invert_auto(source, t, _REFERENCE_TOL)


def _compute(
    precise: _Precise, t: np.ndarray, method: str, digits: int, goal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sum, over the jumps, of the inverse of each one's term."""
    value, error = np.full((2, len(goal), len(t)), mpmath.mpf(0), dtype=object)
    for at, function in _terms(precise, t.max()):
        since = t - at
        shrink = mpmath.exp(precise.source.abscissa * since.max()) if since.max() > 0 else 1
        on = np.abs(since) <= ON_JUMP * at
        after = (since > 0) & ~on
        if on.any():
            jump, doubt = _initial(function, digits, t.max() or 1)
            value[:, on] += jump[:, None]
            error[:, on] += doubt[:, None]
        if after.any():
            part, doubt = _refine(precise, function, since[after], method, digits, goal / shrink)
            growth = np.array([mpmath.exp(precise.source.abscissa * x) for x in since[after]])
            value[:, after] += part * growth
            error[:, after] += doubt * growth
    return value, error


def _terms(precise: _Precise, horizon: Any) -> list[tuple[Any, Function]]:
    """Each jump's time and term; or the whole transform at 0, if it cannot be taken apart."""
    source = precise.source
    if source.transform is None or not source.controlled:
        return [(0, precise.whole)]
    within = [Fraction(d) for d in source.controlled if d <= horizon * (1 + ON_JUMP)]
    limit = Fraction(float(horizon)) * Fraction(1 + ON_JUMP)
    powers = dict.fromkeys(source.controlled, 0)
    times = [Fraction(0)]
    if within:
        scale = math.lcm(*(d.denominator for d in within))
        step = Fraction(math.gcd(*(int(d * scale) for d in within)), scale)
        if limit // step >= _MOST_TERMS:
            return [(0, precise.whole)]
        powers |= {float(d): int(d / step) for d in within}
        times = [k * step for k in range(limit // step + 1)]
    return [
        (mpmath.mpf(at.numerator) / at.denominator, precise.term(powers, k))
        for k, at in enumerate(times)
    ]


def _initial(function: Function, digits: int, horizon: Any) -> tuple[np.ndarray, np.ndarray]:
    """The limit of s F(s), from its imaginary part, which an impulse does not reach."""
    with mpmath.workdps(8 * digits + 40):
        s = np.array([mpmath.mpc(1, 1) * mpmath.mpf(10) ** (k * digits + 10) for k in (3, 4)])
        near, far = (
            np.array([x.imag / (1 / one).imag for x in row])
            for one, row in zip(s / horizon, function(s / horizon), strict=True)
        )
    return far, 2 * np.abs(far - near)


def _refine(
    precise: _Precise, function: Function, t: np.ndarray, method: str, digits: int, goal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Raise the order until two orders agree and nothing oscillates beyond their reach."""
    per_digit, working, reach = _PLANS[method]
    order = math.ceil(per_digit * digits) + 10

    def run(order: int) -> np.ndarray:
        with mpmath.workdps(max(digits, round(working * order)) + 20):
            kind = multiple(round(order / per_digit) - 4)
            return NAMED[method].rule(function, t, order, kind).T

    for higher in (1, 2, 4, 8):
        hidden = _roughness(function, reach * higher * order / t.max(), t.max(), digits, goal / 4)
        if smooth := (hidden <= goal / 4).all():
            order *= higher
            break
    value = run(order)
    for _ in range(_ROUNDS):
        order = math.ceil(_RISE * order)
        earlier, value = value, run(order)
        error = np.abs(value - earlier) + hidden[:, None]
        spent = (
            precise.evaluations > (precise.source.limit or _BUDGET) or order > _MOST_ORDER * digits
        )
        if (error <= goal[:, None]).all() or spent or not smooth:
            break
    return value, error + np.abs(value) * mpmath.mpf(10) ** -(digits + 10)


def _roughness(function: Function, lowest: Any, horizon: Any, digits: int, goal: Any) -> np.ndarray:
    """How far s F(s) is from a polynomial in log frequency, over eight decades of the line."""
    worst = np.zeros(len(goal), dtype=object)
    for panel in range(4):
        for count in (4 * digits + 24, 8 * digits + 48):
            angles = [mpmath.pi * (k + 0.5) / count for k in range(count)]
            powers = [2 * panel + 1 + mpmath.cos(angle) for angle in angles]
            s = np.array([mpmath.mpc(1 / horizon, lowest * 10**power) for power in powers])
            values = function(s) * s[:, None]
            last = np.array([[mpmath.cos((count - k) * a) for a in angles] for k in (1, 2, 3)])
            rough = np.abs(last.dot(values)).sum(axis=0) * 100 / count
            if (rough <= goal).all():
                break
        worst = np.maximum(worst, rough)
        if (worst > 1e6 * goal).any():
            break
    return worst

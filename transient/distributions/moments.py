"""The exact mean and deviation of a total, discounted or not.

With Z(t) the integral of exp(-δ v) dR(v), Z² is twice the sum over all pairs of amounts, the
earlier times the later, plus the squares of the lumps. So let each amount mark the process with a
minute chance in proportion to it, and send it to a copy of the diagram. What then accrues in the
copy, divided by that chance, is the sum over the pairs. The diagram's kernel subtracts nothing, so
the minute chance costs no digits, as in differentiation by a complex step.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from inversion import Point, Transform
from inversion.source import NotFinite
from transient.core.errors import InputError
from transient.distributions.accrual import Accrual, NoRoute
from transient.distributions.single import invert_at
from transient.engines.histories.chain import Move
from transient.models.base import Model
from transient.models.state_diagram import StateDiagram

_MINUTE = 1e-16  # about the chance of a mark within the horizon; that of two is left out
_TOL = 1e-8
_STATE_COST = 0.2  # rough microseconds for one state of the marked diagram, at one value of s
_GONE = "gone"
Weights = dict[str, float]


class Moments(NamedTuple):
    """The mean and the standard deviation, each with an estimate of its error."""

    mean: float
    mean_error: float
    sd: float
    sd_error: float

    def rescaled(self, offset: float, scale: float) -> Moments:
        """Those of (total - offset) / scale."""
        mean_error, sd, sd_error = (x / abs(scale) for x in self[1:])
        return Moments((self.mean - offset) / scale, mean_error, sd, sd_error)


class _Both(Transform):
    """The transforms of the mean, and of the second moment about the line `centre` t."""

    regular = True

    def __init__(
        self, marked: Model, first: Weights, second: Weights, discount_rate: float
    ) -> None:
        self._model, self._weights, self._rate = marked, (first, second), discount_rate
        self.delays = marked.find_delays()
        self.cost = marked.cost * (2 if discount_rate else 1)
        self.phase_share = marked.phase_share if self.delays else 1.0

    def at(self, point: Point) -> Any:
        model, (first, second) = self._model, self._weights
        if np.real(point.s).min() < model.domain:
            return np.full((*point.shape, 2), np.nan)
        parts = model.evaluate(point, [*first, *second])
        later = model.evaluate(point + self._rate, second) if self._rate else parts
        columns = [
            sum(weight * found[name].total for name, weight in weights.items()) / point.s
            for weights, found in ((first, parts), (second, later))
        ]
        return np.stack([np.broadcast_to(x, point.shape) for x in columns], axis=-1)


def exact_moments(
    accrual: Accrual,
    horizon: float,
    discount_rate: float,
    most: int | None,
) -> Moments:
    """The moments of the present value of the total over [0, horizon]."""
    span = -math.expm1(-discount_rate * horizon) / discount_rate if discount_rate else horizon
    if len(set(accrual.rates.values())) == 1 and not any(accrual.lumps):
        return Moments(span * next(iter(accrual.rates.values())), 0.0, 0.0, 0.0)
    try:
        # The variance is a difference, which cancels least about the total's own average rate.
        s = 2 / horizon + discount_rate
        plain, first, _ = _marked(accrual, 0.0, 0.0, 0.0)
        found = plain.evaluate(Point(np.array([s], complex)), first)
        averages = [s * price * float(found[name].total.real[0]) for name, price in first.items()]
        centre, largest = sum(averages), max(map(abs, accrual.lumps), default=0)
        size = largest + horizon * sum(map(abs, [*averages, *set(accrual.rates.values())]))
        marked, first, second = _marked(accrual, centre, _MINUTE / size, discount_rate)
        both = _Both(marked, first, second, discount_rate)
        cost = _STATE_COST * len(marked.states) * (2 if discount_rate else 1)
        result = invert_at(both, 2, horizon, _TOL, cost, most)
        inner = marked.inner_error(horizon)
    except (InputError, NotFinite) as error:
        raise NoRoute(f"the diagram that gives the deviation is refused ({error})") from None
    (mean, square), errors = result.value, result.error + inner * np.abs(result.value)
    offset = mean - centre * span
    variance, doubt = max(square - offset**2, 0.0), errors[1] + 2 * abs(offset) * errors[0]
    if variance <= doubt:  # the total is certain, as far as can be told
        variance, doubt = 0.0, variance + doubt
    sd = math.sqrt(variance)
    sd_error = min(doubt / sd if sd else math.inf, math.sqrt(doubt))
    return Moments(float(mean), float(errors[0]), sd, float(sd_error))


def _marked(
    accrual: Accrual, centre: float, chance: float, discount_rate: float
) -> tuple[StateDiagram, Weights, Weights]:
    """The diagram with its copies for marks of each sign, and the weights of its measures.

    Discounting ends the unmarked process at the rate δ. The second moment is taken at s + δ, which
    makes that 2 δ before the mark and δ after it. A `chance` of 0 makes no marks.
    """
    moves: list[Move] = []
    sets: dict[str, list[str]] = defaultdict(list)
    first: Weights = {}
    second: Weights = {}
    signs = {_sign(x) for x in (*accrual.lumps, *(r - centre for r in accrual.rates.values())) if x}
    signs = signs if chance else set()

    def copy(state: str, sign: int) -> str:
        return f"{sign} {state}"

    for sign in (0, *sorted(signs)):
        pairs = sign and 2 * sign / chance
        for state, rate in accrual.rates.items():
            here = copy(state, sign)
            if amount := rate - centre if sign else rate:
                sets[name := f"time {sign} {amount!r}"].append(here)
                (second if sign else first)[name] = amount * (pairs or 1)
            if chance and not sign and rate != centre:
                mark = copy(state, _sign(rate - centre))
                moves.append(Move(here, mark, chance * abs(rate - centre)))
            if not sign and discount_rate:
                moves.append(Move(here, _GONE, discount_rate))
        for move, lump in zip(accrual.moves, accrual.lumps, strict=True):
            name = f"lump {sign} {lump!r}"
            source, target = copy(move.source, sign), copy(move.target, sign)
            moves.append(move._replace(source=source, target=target, counts=[name] * bool(lump)))
            if lump:
                second[name] = pairs * lump if sign else lump**2
            if lump and not sign:
                first[name] = lump
            if chance and lump and not sign:
                mark, weight = copy(move.target, _sign(lump)), move.weight * chance * abs(lump)
                moves.append(move._replace(source=source, target=mark, weight=weight, counts=()))
    start = {copy(state, 0): p for state, p in accrual.start.items()}
    states = [copy(state, sign) for sign in (0, *signs) for state in accrual.rates]
    return accrual.diagram(states, moves, sets, start), first, second


def _sign(x: float) -> int:
    return 1 if x > 0 else -1

"""Which exact route serves a total. Each takes it as offset + scale X, with X at least 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from inversion.auto.lattice import common_step
from transient.distributions.accrual import Accrual, NoRoute
from transient.distributions.counts import count_law
from transient.distributions.double import Patchwork
from transient.distributions.kernel import Kernel, TwoWayCrossing
from transient.distributions.layout import keeps_calendar
from transient.distributions.moments import Moments
from transient.distributions.sheet import Budget
from transient.distributions.tails import Scaled, Steps, Tail

WORK = 5e6
"""The default budget of a double inversion, in rough microseconds."""
_CHEAP = 2.0  # microseconds for a value; a law without a closed form at s + θ takes longer
_DEVIATIONS = 5.0  # beyond the mean, to which the first patch reaches


class Exact(NamedTuple):
    """A law, the name of its route, and the values of the transform that it took."""

    tail: Tail
    method: str
    evaluations: int


class Form(NamedTuple):
    """The total is `base` times the horizon, plus `scale` times X."""

    base: float
    scale: float
    whole: bool
    """Whether X is a whole number."""


def form_of(accrual: Accrual, average: float) -> Form:
    """The form in which X only grows, and slowly. `average` is the total's mean per unit time."""
    rates, lumps = sorted(set(accrual.rates.values())), [x for x in accrual.lumps if x]
    if lumps and min(lumps) < 0 < max(lumps):
        raise NoRoute("some events earn money and others cost it")
    falls = lumps[0] < 0 if lumps else 2 * average > rates[0] + rates[-1]
    base, sign = (rates[-1], -1.0) if falls else (rates[0], 1.0)
    if lumps and len(rates) == 1:
        if (step := common_step(set(map(abs, lumps)))) is None:
            raise NoRoute("the amounts of the events have no common unit")
        return Form(base, sign * step, True)
    return Form(base, sign * (1.0 if lumps else rates[-1] - rates[0] or 1.0), False)


def usual_range(moments: Moments, form: Form, horizon: float) -> tuple[float, float]:
    """Totals between which nearly all outcomes lie. If X is seldom above 0, nearly all such."""
    own = moments.rescaled(form.base * horizon, form.scale)
    ends = max(0.0, own.mean - _DEVIATIONS * own.sd), _reach(own)
    low, high = sorted(form.base * horizon + form.scale * x for x in ends)
    return low, high


def exact_law(
    accrual: Accrual,
    form: Form,
    horizon: float,
    moments: Moments,
    asked: np.ndarray,
    rest: float,
    tol: float,
    most: int | None,
) -> Exact:
    """The law at the `asked` totals, and in detail but for a tail of probability `rest`."""
    offset, mean = form.base * horizon, (moments.mean, moments.mean_error)
    own, moments = accrual.rescaled(form.base, form.scale), moments.rescaled(offset, form.scale)
    tail: Tail
    if not any(own.lumps) and not any(own.rates.values()):
        tail = Steps(np.zeros(1), np.array([1.0, 0.0]), np.zeros(2))
        return Exact(Scaled(tail, offset, 1.0, mean), "constant", 0)
    if form.whole:
        own.lumps[:] = map(float, np.round(own.lumps))
        tail, evaluations = count_law(Kernel(own, False), horizon, moments, tol, most)
        return Exact(Scaled(tail, offset, form.scale, mean), "generating function", evaluations)
    reach = _reach(moments) or horizon * max(own.rates.values())
    spread = moments.sd / moments.mean if moments.mean > 0 else 0.0
    for kernel in _kernels(own):
        budget = Budget.of(kernel, WORK, most)
        tail = Patchwork(kernel, horizon, spread, tol, budget)
        try:
            tail.cover(reach, rest, (asked - offset) / form.scale)
        except NoRoute as error:
            refusal = error
        else:
            return Exact(Scaled(tail, offset, form.scale, mean), "double inversion", budget.used)
    raise refusal


def _kernels(accrual: Accrual) -> list[Kernel]:
    """Those to try, in order. Stopping the time keeps delays apart, but not a calendar's."""
    joint = Kernel(accrual, False)
    if any(accrual.lumps) or set(accrual.rates.values()) != {0, 1}:
        return [joint]
    try:
        split = Kernel(accrual, True)
    except TwoWayCrossing:
        return [joint]
    calendar = any(stay.rough and keeps_calendar(joint, stay) for stay in joint.stays)
    return [joint, split] if calendar and joint.cost < _CHEAP else [split]


def _reach(moments: Moments) -> float:
    """E X² / E X is near the mean of X, or near that of its rare values above 0."""
    if moments.mean <= moments.mean_error:
        return 0.0
    rare = moments.sd**2 / moments.mean
    return moments.mean + rare + max(_DEVIATIONS * moments.sd, 2 * rare)

"""From a model to its curves: `solve`."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning, Point, Result, Transform
from inversion.api import DEFAULT_TOL, invert_quietly
from inversion.named import NAMED
from inversion.point import is_precise
from inversion.source import Unusable
from transient.core.errors import InputError, unknown
from transient.core.extremes import refusing_extremes
from transient.core.parameters import to_times
from transient.engines.answers import Answer, Request
from transient.models.base import Model, check_model
from transient.solving.curves import Curve, Profit
from transient.solving.own_curves import to_answer, to_result
from transient.solving.solution import Solution

_SURELY = 10.0  # estimated errors, within which the true error is promised to lie


class _Curves(Transform):
    """The measures, then their cumulatives, then the profit, as the columns of one transform."""

    impulsive: bool

    def __init__(
        self, model: Model, names: list[str], rewards: dict[str, float], discount_rate: float
    ) -> None:
        self.model, self.names, self.rewards, self.discount_rate = (
            model,
            names,
            rewards,
            discount_rate,
        )
        self.delays = model.find_delays()
        self.separable, self.regular = model.separable, model.regular
        self._domain = model.domain
        self.continues = self._domain == -np.inf
        self.cost = model.cost * (2 if rewards and discount_rate and names else 1)
        self.phase_share = model.phase_share if self.delays else 1.0
        self.count = 2 * len(names) + bool(rewards)
        self._needed = {*names, *(() if discount_rate else rewards)}
        self.impulsive = False

    @cached_property
    def _precise(self) -> Model:
        return self.model.precise()

    def at(self, point: Point) -> Any:
        precise = is_precise(point.s)
        if not precise and not self.continues and point.s.real.min() < self._domain:
            return np.full((*point.s.shape, self.count), np.nan)  # a law has no transform there
        model = self._precise if precise else self.model
        parts = model.evaluate(point, self._needed) if self._needed else {}
        self.impulsive |= self.regular and any(parts[name].has_atoms for name in self.names)
        totals = {name: parts[name].total for name in self._needed}
        columns = [parts[name].rest if self.regular else totals[name] for name in self.names]
        integral = 1 / point.s
        columns += [totals[name] * integral for name in self.names]
        if self.rewards:
            if self.discount_rate:
                parts = model.evaluate(point + self.discount_rate, self.rewards)
                totals = {name: parts[name].total for name in self.rewards}
            columns.append(sum(totals[name] * r for name, r in self.rewards.items()) * integral)
        return columns if precise else _stack(columns, point)

    def partial_delays(self) -> set[float]:
        """The ends of laws that are transformed by quadrature."""
        ends = (
            p.end or ()
            for law in self.model.laws()
            if law.domain > -np.inf and law.delays
            for p in law.pieces()
            if p.density
        )
        return {delay for end in ends for delay in end}

    def impulses(self, point: Point) -> Any:
        if not self.impulsive:
            return None
        precise = is_precise(point.s)
        parts = (self._precise if precise else self.model).evaluate(point, self.names)
        columns = [parts[name].atoms for name in self.names] + [0] * (self.count - len(self.names))
        return columns if precise else _stack(columns, point)


def _stack(columns: list[Any], point: Point) -> np.ndarray:
    out = np.empty((len(columns), *point.shape), complex)
    for row, column in zip(out, columns, strict=True):
        row[...] = column
    return out.transpose(*range(1, out.ndim), 0)


def solve(
    model: Model,
    t: ArrayLike,
    *,
    measures: Iterable[str] | None = None,
    rewards: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    method: str = "auto",
    tol: float | None = None,
    digits: int | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
) -> Solution:
    """A model's measures and profit at the times t, each with an estimate of its error.

    Args:
        model: The system.
        t: A time or an array of times, t >= 0.
        measures: The measures to compute; by default all, or a system's own. With rewards it may
            be empty.
        rewards: Money per unit of each measure's cumulative; costs are negative.
        discount_rate: A continuous rate per unit time, which makes the profit a present value.
        method, tol, digits, max_evaluations: As for `inversion.invert`.
        unit: A label for the time unit, for tables and figures.

    Warns:
        AccuracyWarning: If some value missed the tolerance.

    Examples:
        >>> from transient import Exponential, RepairableUnit, solve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> solution = solve(unit, [0, 1], rewards={"availability": 10})
        >>> solution["availability"].value.round(6).tolist()  # 0.8 + 0.2 exp(-1.25 t)
        [1.0, 0.857301]
        >>> solution.converged, solution.profit.rate
        (True, 8.0)
    """
    solution = solve_quietly(
        model,
        t,
        measures=measures,
        rewards=rewards,
        discount_rate=discount_rate,
        method=method,
        tol=tol,
        digits=digits,
        max_evaluations=max_evaluations,
        unit=unit,
    )
    if not solution.converged:
        warnings.warn(solution.message, AccuracyWarning, stacklevel=2)
    return solution


@refusing_extremes
def solve_quietly(
    model: Model,
    t: ArrayLike,
    *,
    measures: Iterable[str] | None = None,
    rewards: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    method: str = "auto",
    tol: float | None = None,
    digits: int | None = None,
    max_evaluations: int | None = None,
    unit: str | None = None,
) -> Solution:
    """`solve` without its warning, for a caller that reports a miss in its own way."""
    check_model(model)
    described = model.describe_measures()
    prices = check_rewards(model, rewards, discount_rate)
    names = choose_measures(model, measures, prices)
    curves = _Curves(model, names, prices, discount_rate)
    result = _invert(curves, t, method, tol, digits, max_evaluations)
    times = np.array(t, dtype=float)
    kinds: list[str] = [described[name].kind for name in names]

    steady = model.steady_state()
    value, error = (x.transpose(-1, *range(times.ndim)) for x in (result.value, result.error))
    if digits is None and (result.converged or result.method not in NAMED):
        _confine(value, None if model.regular else _SURELY * error, kinds, times)
    found = {
        name: Curve(
            name=name,
            measure=described[name],
            value=value[i],
            error=error[i],
            cumulative=value[len(names) + i],
            cumulative_error=error[len(names) + i],
            steady=steady[name],
            impulses=[
                (at, mass[i] if digits else float(mass[i]))
                for at, mass in result.impulses
                if mass[i]
            ],
        )
        for i, name in enumerate(names)
    }
    profit = None
    if prices:
        rate = sum(reward * steady[name] for name, reward in prices.items() if reward)
        present = None
        if discount_rate > model.growth:
            with suppress(InputError):  # a model may reach the horizon, and not an endless one
                transforms = model.transform(discount_rate)
                present = float(sum(r * transforms[name].real for name, r in prices.items()))
        profit = Profit(value[-1], error[-1], float(rate), present)
    return Solution(
        model=model,
        t=times,
        measures=found,
        indices=model.indices(),
        long_run_errors=model.long_run_errors(),
        profit=profit,
        converged=result.converged,
        message=result.message,
        breaks=result.breaks,
        rewards=prices,
        discount_rate=float(discount_rate),
        method=result.method,
        tol=tol or (10.0**-digits if digits else DEFAULT_TOL),
        digits=digits,
        evaluations=result.evaluations,
        unit=unit,
        max_evaluations=max_evaluations,
    )


def choose_measures(
    model: Model, measures: Iterable[str] | None, rewards: Mapping[str, float]
) -> list[str]:
    """The names asked for, once they are known to be valid; by default, the usual ones."""
    described = model.describe_measures()
    chosen = [measures] if isinstance(measures, str) else measures
    names = list(model.usual_measures() if chosen is None else dict.fromkeys(chosen))
    for name in names:
        if name not in described:
            raise unknown("measure", name, described)
    if not names and not rewards:
        raise InputError("measures: nothing to compute. Name a measure, or give rewards.")
    return names


def check_rewards(
    model: Model, rewards: Mapping[str, float] | None, discount_rate: float = 0.0
) -> dict[str, float]:
    """The rewards as floats, once they and the discount rate are known to be valid."""

    def is_finite(x: Any) -> bool:
        return isinstance(x, numbers.Real) and not isinstance(x, bool) and math.isfinite(x)

    if not is_finite(discount_rate) or discount_rate < 0:
        raise InputError(f"discount_rate: must be a number, 0 or more, not {discount_rate!r}.")
    if rewards is None:
        return {}
    if not isinstance(rewards, Mapping):
        raise InputError("rewards: expected money by measure, as in {'availability': 100}.")
    described = model.describe_measures()
    for name, reward in rewards.items():
        if name not in described:
            raise InputError(f"rewards: {unknown('measure', name, described)}")
        if not is_finite(reward):
            raise InputError(f"rewards.{name}: must be a finite number, not {reward!r}.")
    return {name: float(reward) for name, reward in rewards.items()}


def _invert(
    curves: _Curves,
    t: ArrayLike,
    method: str,
    tol: float | None,
    digits: int | None,
    most: int | None,
) -> Result:
    """The model's own curves if it gives them, and otherwise the inverse of its transforms."""
    model, times = curves.model, to_times(t, method, tol, digits, most)

    def solve_part(part: Model, asked: Request) -> Answer:
        inner = _Curves(part, asked.names, dict(asked.rewards), asked.discount_rate)
        return to_answer(_invert(inner, asked.t, method, asked.tol, None, most), asked.names)

    terms = curves.names, curves.rewards, curves.discount_rate, tol or DEFAULT_TOL, method
    if digits is None and (own := model.own_curves(Request(times.ravel(), *terms, solve_part))):
        result = to_result(own, curves.names, times.shape)
    else:
        try:
            result = invert_quietly(curves, t, method, tol, None, model.growth, digits, most)
        except Unusable as error:
            raise InputError(str(error)) from None
    if times.size and digits is None:
        inner, resolution = model.inner_error(float(times.max())), model.resolution
        if inner or resolution:
            described = model.describe_measures()
            kinds: list[str] = [described[name].kind for name in curves.names]
            result = _widen(result, inner, resolution, kinds, tol or DEFAULT_TOL)
    return result


def _widen(result: Result, inner: float, resolution: float, kinds: list[str], tol: float) -> Result:
    """Add the model's own errors, relative and absolute, to the inverter's."""
    values = np.abs(result.value.reshape(-1, result.value.shape[-1]))
    size = values.max(axis=0, where=values < np.inf, initial=0)
    share = np.full(len(size), inner)
    for i, kind in enumerate(kinds):
        if pure := size[i if kind == "probability" else len(kinds) + i]:  # it has no unit
            share[[i, len(kinds) + i]] += resolution / pure
    extra = np.where(size > 0, share, 0) * size
    extra[: 2 * len(kinds)] += resolution * (size[: 2 * len(kinds)] == 0)
    result = replace(result, error=result.error + extra)
    if share.max() <= tol or not result.converged:
        return result
    message = (
        f"The model's transforms are good to only {share.max():.0e} of some curve's size. "
        "Ask for a larger `tol`, leave out a measure that is vanishingly small, or simulate."
    )
    return replace(result, converged=False, message=message)


def _confine(value: np.ndarray, reach: np.ndarray | None, kinds: list[str], t: np.ndarray) -> None:
    """Move values that are outside their range back into it, if they are within `reach` of it.

    A typed formula that is further out is wrong, and must be seen to be.
    """
    for i, kind in enumerate(kinds):
        if kind in ("probability", "frequency"):
            bounded = kind == "probability"
            for row, most in ((i, 1), (len(kinds) + i, t)):
                inside = np.minimum(np.maximum(value[row], 0), most if bounded else np.inf)
                if reach is not None:
                    with np.errstate(invalid="ignore"):  # an infinite density stays as it is
                        near = np.abs(inside - value[row]) <= reach[row]
                    inside = np.where(near, inside, value[row])
                value[row] = inside

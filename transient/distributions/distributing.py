"""`distribution`: from a model to the law of a total over [0, T]."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inversion import AccuracyWarning
from transient.core.errors import InputError, unknown
from transient.core.extremes import refusing_extremes
from transient.distributions.accrual import Accrual, NoRoute
from transient.distributions.moments import Moments, exact_moments
from transient.distributions.options import (
    DEFAULT_TOL,
    Effort,
    check_effort,
    positive,
    process_of,
    share,
)
from transient.distributions.result import Question, Risk
from transient.distributions.routes import exact_law, form_of, usual_range
from transient.distributions.sampling import Sampled, sample_totals
from transient.distributions.sheet import OVER_BUDGET
from transient.engines.histories.process import Process
from transient.models.base import Model, check_model
from transient.solving.solve import check_rewards, solve_quietly

LEVELS = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99)
"""Of the quantiles, by default."""
MOST_PLACES = 100_000
_ROUND_PLACES = 16  # about as many totals as are listed by default
_NO_BETTER = 3e-3  # an error that a simulation of the default size matches


@refusing_extremes
def distribution(
    model: Model,
    of: str,
    horizon: float,
    *,
    at: ArrayLike | None = None,
    target: float | None = None,
    confidence: float = 0.95,
    quantiles: ArrayLike = LEVELS,
    rewards: Mapping[str, float] | None = None,
    discount_rate: float = 0.0,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    max_evaluations: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    unit: str | None = None,
) -> Risk:
    """The law of the total of a measure, or of the profit, over [0, horizon].

    Args:
        model: Any model but a formula, which has no process behind it.
        of: A measure, or "profit". The total of "unavailability" is the downtime.
        horizon: The end of the interval.
        at: The totals x at which to give P(total <= x). By default, round ones across the range.
        target: For "availability" and "unavailability", the availability to be met, as 0.995. For
            other states, the least share of the time; for a count or a cost, the most that is
            allowed; for the profit, the least.
        confidence: That with which the spares suffice. The worst tail holds the other outcomes.
        quantiles: The probabilities at which to give quantiles.
        rewards, discount_rate, unit: As for `solve`. Only the profit is discounted.
        method: "exact", "simulation", or "auto", which simulates only if no exact route serves.
        tol: The absolute error allowed in each probability.
        max_evaluations: The budget of values of the transform, in place of the default.
        runs, seed: For a simulation. By default it makes 100,000 runs, or fewer if they are long.

    Warns:
        AccuracyWarning: If an exact route missed the tolerance.

    Examples:
        >>> from transient import Exponential, Fixed, RepairableUnit, distribution
        >>> pump = RepairableUnit(life=Exponential(mean=2000), repair=Fixed(8))
        >>> downtime = distribution(pump, "unavailability", 8760, at=[0, 8], target=0.995)
        >>> downtime.cdf.round(6).tolist()  # the first is exp(-8760 / 2000)
        [0.012525, 0.067606]
        >>> print(f"{downtime.chance_of_target:.4f}")
        0.7270
        >>> distribution(pump, "failures", 8760).spares
        8
    """
    check_model(model)
    process = process_of(model, "the distribution of a total")
    prices = _prices(model, of, rewards, discount_rate)
    question = Question(
        model=model,
        of=of,
        horizon=positive("horizon", horizon),
        target=target,
        confidence=share("confidence", confidence),
        levels=np.unique([share("quantiles", p) for p in _listed("quantiles", quantiles).tolist()]),
        rewards=prices if of == "profit" else {},
        discount_rate=float(discount_rate) if of == "profit" else 0.0,
        unit=unit,
    )
    if target is not None:
        _check_target(question, target)
    places = None if at is None else _listed("at", at)
    effort = check_effort(method, tol, max_evaluations, runs, seed)

    moments, reason = None, "that was asked for"
    if effort.method != "simulation":
        try:
            accrual = Accrual.of(process, prices)
            moments = exact_moments(accrual, question.horizon, question.discount_rate, effort.most)
            risk = _exact(question, accrual, moments, places, effort)
        except NoRoute as refusal:
            reason = effort.fall_back(refusal)
        else:
            if not risk.converged:
                warnings.warn(risk.message, AccuracyWarning, stacklevel=3)
            return risk
    return _simulated(question, process, prices, moments, places, effort, reason)


def _exact(
    question: Question, accrual: Accrual, moments: Moments, at: np.ndarray | None, effort: Effort
) -> Risk:
    horizon = question.horizon
    if question.discount_rate:
        raise NoRoute("a discounted profit has exact moments only")
    form = form_of(accrual, moments.mean / horizon)
    if at is None:
        low, high = usual_range(moments, form, horizon)
        if question.kind == "probability":
            rates = accrual.rates.values()
            low, high = max(low, horizon * min(rates)), min(high, horizon * max(rates))
        at = _round_places(low, high, question.kind == "frequency")
    asked = np.append(at, question.thresholds)
    outer = [*question.levels, question.confidence]
    rest = min(min(outer), 1 - max(outer)) / 2
    found = exact_law(accrual, form, horizon, moments, asked, rest, effort.tol, effort.most)
    risk = Risk(question, found.tail, at, moments, found.method, found.evaluations, effort.tol)
    errors = found.tail.up_to(asked)[1]
    worst = int(errors.argmax())
    if effort.method == "auto" and np.median(errors) > _NO_BETTER:
        raise NoRoute(OVER_BUDGET)
    if errors[worst] <= effort.tol:
        return risk
    message = (
        f"{(errors > effort.tol).sum()} of {len(asked)} probabilities missed tol = {effort.tol:g}; "
        f"the estimated error is {errors[worst]:.1e} at x = {asked[worst]:g}. Ask for a larger "
        f"`tol`, or a larger `max_evaluations`: this run took {found.evaluations:,}."
    )
    return replace(risk, converged=False, message=message)


def _simulated(
    question: Question,
    process: Process,
    prices: dict[str, float],
    exact: Moments | None,
    at: np.ndarray | None,
    effort: Effort,
    reason: str,
) -> Risk:
    totals = sample_totals(
        process, prices, question.horizon, question.discount_rate, effort.runs, effort.seed
    )
    if at is None:
        low, high = np.quantile(totals, [0.001, 0.999])
        ends = (low, high) if low < high else (totals.min(), totals.max())
        at = _round_places(*ends, question.kind == "frequency")
    tail = Sampled(totals, len(at) + len(question.thresholds))
    moments, known = tail.moments(), ""
    if exact is not None and exact.sd_error <= max(moments.sd_error, effort.tol * exact.sd):
        moments, known = exact, " The mean and the deviation are exact."
    elif effort.method != "simulation":
        with suppress(InputError):  # the runs' own mean then stands
            mean, error = _solved_mean(question, prices, effort)
            if error <= max(moments.mean_error, effort.tol * abs(mean)):
                moments = moments._replace(mean=mean, mean_error=error)
                known = " The mean is exact."
    return Risk(
        question,
        tail,
        at,
        moments,
        "simulation",
        runs=tail.runs,
        seed=effort.seed,
        converged=False,
        message=f"Simulated with {tail.runs:,} runs, because {reason}.{known}",
    )


def _solved_mean(
    question: Question, prices: dict[str, float], effort: Effort
) -> tuple[float, float]:
    profit = solve_quietly(
        question.model,
        question.horizon,
        measures=[],
        rewards=prices,
        discount_rate=question.discount_rate,
        max_evaluations=effort.most,
    ).profit
    assert profit is not None
    return float(profit.value), float(profit.error)


def _prices(
    model: Model, of: str, rewards: Mapping[str, float] | None, discount_rate: float
) -> dict[str, float]:
    """What a unit of each measure adds to the total."""
    prices, described = check_rewards(model, rewards, discount_rate), model.describe_measures()
    if of == "profit":
        if not prices:
            raise InputError("of: a profit needs rewards. Give them, as in {'availability': 100}.")
        return prices
    if not isinstance(of, str) or of not in described:
        raise InputError(f"of: {unknown('measure', of, [*described, 'profit'])}")
    return {of: 1.0}


def _check_target(question: Question, target: Any) -> None:
    if (
        isinstance(target, bool)
        or not isinstance(target, numbers.Real)
        or not math.isfinite(target)
    ):
        raise InputError(f"target: must be a finite number, not {target!r:.60}.")
    if question.of in ("availability", "unavailability") and not 0 <= float(target) <= 1:
        raise InputError(f"target: an availability lies from 0 to 1, as 0.995, not {target!r}.")


def _listed(name: str, values: Any) -> np.ndarray:
    try:
        given = np.atleast_1d(values)
        array = given.astype(float).ravel() if given.dtype.kind in "iuf" else np.array([np.nan])
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if not np.isfinite(array).all():
        raise InputError(f"{name}: must be finite numbers, not {values!r:.60}.")
    if not 0 < len(array) <= MOST_PLACES:
        raise InputError(f"{name}: must hold from 1 to {MOST_PLACES:,} numbers.")
    return array


def _round_places(low: float, high: float, whole: bool) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, across a range."""
    if not low < high:
        return np.array([low])
    rough = max((high - low) / _ROUND_PLACES, 1.0 if whole else 0.0)
    digits = math.floor(math.log10(rough))
    step = min(x for k in (1, 2, 5, 10) if (x := k * 10.0**digits) >= rough)
    multiples = np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return np.round(multiples * step, max(0, -digits)) + 0.0 if len(multiples) else np.array([low])

"""Maximum likelihood through scipy, with standard errors and a measure of fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.fitting.condensing import condense
from transient.fitting.sample import Sample, describe_left_out
from transient.numerics.doubles import HUGE, TINY

_Likelihood = Callable[[np.ndarray], float]
# The square of a larger record would come near overflow, and that of its reciprocal near underflow.
_LARGEST = 1e150
# Records that agree to this share count as equal.
_SAME = 1e-9
# The weights of the records that ended are scaled to at most this sum, so that the rounding of the
# log-likelihood stays far below its curvature.
_MOST_WEIGHT = 1000
# With less between log(mean) and mean(log), a gamma law's shape is above 1e12 and lost in rounding.
_LEAST_GAP = 5e-13
# A curvature below this share of the log-likelihood is rounding: the peak is a ridge.
_FLAT = 1e-15
# Among more distinct records than this, the fitted survival function is interpolated.
_KNOTS = 100_000
# The simplex search has only to come near enough for Newton's method,
_SIMPLEX_TOLERANCE = 1e-6
# and has so many steps for that.
_SIMPLEX_STEPS = 2000
# Newton's method converges quadratically, and a damped step moves by up to a standard error.
_NEWTON_STEPS = 30
# The square of its last move in standard errors, which is then below 4e-7.
_CONVERGED = 1e-13
# The relative step of a second difference; truncation and rounding balance at eps^(1/4).
_STEP = 1e-4
# Where the peak is sharp, a step is kept to this part of its width,
_STEPS_PER_WIDTH = 100
# by shrinking it at most this much in one round.
_MOST_SHRINKING = 1e3


class _Family(NamedTuple):
    scipy_name: str
    parameters: Callable[..., dict[str, float]]
    """Our parameters from scipy's shapes, location and scale."""


FAMILIES = {
    "exponential": _Family("expon", lambda _, scale: {"mean": scale}),
    "gamma": _Family("gamma", lambda a, _, scale: {"shape": a, "mean": a * scale}),
    "weibull": _Family("weibull_min", lambda c, _, scale: {"shape": c, "scale": scale}),
    "lognormal": _Family("lognorm", lambda s, _, scale: {"median": scale, "sigma": s}),
    "uniform": _Family("uniform", lambda low, width: {"low": low, "high": low + width}),
    "normal": _Family("norm", lambda mean, sd: {"mean": mean, "sd": sd}),
}


def _check(family: str, sample: Sample) -> None:
    values, running = sample.values, sample.running
    for ages in (values, sample.entry):
        if ages is not None:
            sample.refuse(~np.isfinite(ages), "is not a finite number. Correct or remove it", ages)
            size, limits = np.abs(ages), f"{1 / _LARGEST:g} to {_LARGEST:g}"
            beyond = (size >= _LARGEST) | ((size > 0) & (size < 1 / _LARGEST))
            sample.refuse(beyond, f"is outside {limits}. Correct it, or change the unit", ages)
            if family != "normal":
                cause = "is negative, which a duration cannot be. Correct or remove it"
                sample.refuse(ages < 0, cause, ages)
    if sample.entry is not None:
        cause = "is less than its `entry`. Give both as ages, counted from new"
        sample.refuse(values < sample.entry, cause)
    if family in ("gamma", "weibull", "lognormal"):
        cause = f"has no likelihood under a {family} law. Give half the records' resolution"
        sample.refuse((values == 0) & ~running, cause)
    if running.all():
        cause = "every record is censored" if len(values) else "there are no records"
        if sample.left_out:
            cause += f". Left out: {describe_left_out(sample.left_out, sample.noun)}"
        raise InputError(f"{cause}. A fit needs durations that ended.")
    is_late = sample.entry is not None and sample.entry.any()
    if family == "uniform" and (running.any() or sample.bracketed.any() or is_late):
        raise InputError(
            "a uniform law cannot be fitted to censored records, or with entry ages. "
            "Choose another law."
        )
    if is_late and (values == sample.entry).all():
        raise InputError("every record ends at its `entry`, so no unit was watched for any time.")
    ended = values[~running]
    spread = values.max() - (0 if family == "exponential" else ended.min())
    if spread <= _SAME * np.abs(values).max():
        raise InputError(
            f"the records do not vary, so no {family} law fits them best. "
            f'Give more records, or use {{ law = "fixed", value = {ended[0]:g} }}.'
        )


class _Terms:
    """The log-likelihood over `weight`, as a function of scipy's parameters in units of `unit`.

    With those two, the search is the same in every time unit and for any number of records.
    """

    def __init__(self, distribution: Any, sample: Sample, positive: bool) -> None:
        self.distribution, self.unit = distribution, float(np.abs(sample.values).mean())
        self.weight = max(1.0, sample.counts[~sample.running].sum() / _MOST_WEIGHT)
        x, weights, bracketed = (
            sample.values / self.unit,
            sample.counts / self.weight,
            sample.bracketed,
        )

        def points(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return condense(x[rows], weights[rows], positive and bool((x[rows] > 0).all()))

        self.ended = points(x, ~sample.running & ~bracketed)
        self.running = points(x, sample.running & ((x > 0) | (not positive)))
        entry = np.zeros(len(x)) if sample.entry is None else sample.entry / self.unit
        self.entered = points(entry, entry != 0)
        lower = x if sample.lower is None else sample.lower / self.unit
        self.brackets = lower[bracketed], x[bracketed], weights[bracketed]
        self.is_complete = not (sample.running.any() or bracketed.any() or entry.any())

    def __call__(self, theta: np.ndarray) -> float:
        law, total = self.distribution, 0.0
        parts = (
            (law.logpdf, self.ended, 1),
            (law.logsf, self.running, 1),
            (law.logsf, self.entered, -1),
        )
        for function, (x, weights), sign in parts:
            if len(x):
                total += sign * (weights * function(x, *theta)).sum()
        lower, upper, weights = self.brackets
        if len(lower):  # the difference of whichever tail is the smaller
            below, above = law.cdf([upper, lower], *theta), law.sf([lower, upper], *theta)
            ends = np.where(below[0] < above[0], below, above)
            total += (weights * np.log(ends[0] - ends[1])).sum()
        return float(total)


def _first_estimate(family: str, sample: Sample, unit: float) -> tuple[np.ndarray, bool]:
    """scipy's parameters from moments, and whether they maximise a complete sample's likelihood."""
    x, weights = sample.values / unit, sample.counts
    if family == "exponential":
        exposure = x if sample.entry is None else (sample.values - sample.entry) / unit
        return np.array([0, weights @ exposure / weights[~sample.running].sum()]), True
    if family == "uniform":
        return np.array([x.min(), np.ptp(x)]), True
    if family != "normal":
        x, weights = x[x > 0], weights[x > 0]
    y = x if family == "normal" else np.log(x)
    mean = np.average(y, weights=weights)
    sd = np.sqrt(np.average((y - mean) ** 2, weights=weights))
    if family == "normal":
        return np.array([mean, sd]), True
    if family == "lognormal":
        return np.array([sd, 0, np.exp(mean)]), True
    if family == "weibull":  # log X has Gumbel's law
        shape = np.pi / (sd * math.sqrt(6))
        return np.array([shape, 0, np.average(x**shape, weights=weights) ** (1 / shape)]), False
    from scipy import optimize, special

    # log a - digamma(a) = gap, and the left side lies between 1 / (2 a) and 1 / a.
    gap = np.log1p(np.average(np.expm1(y - mean), weights=weights))
    if not _LEAST_GAP < gap < np.inf:
        raise _no_peak()
    shape = optimize.brentq(
        lambda a: np.log(a) - special.digamma(a) - gap, 0.4 / gap, 1 / gap, xtol=TINY
    )
    return np.array([shape, 0, np.average(x, weights=weights) / shape]), True


def estimate(family: str, sample: Sample) -> dict[str, Any]:
    """The fields of a `Fit` that the likelihood gives."""
    _check(family, sample)
    from scipy import stats

    distribution = getattr(stats, FAMILIES[family].scipy_name)
    positive = family not in ("uniform", "normal")
    terms = _Terms(distribution, sample, positive)

    def ours(theta: np.ndarray) -> dict[str, float]:
        return FAMILIES[family].parameters(*theta[:-2], *(theta[-2:] * terms.unit))

    with np.errstate(all="ignore"):
        theta, is_exact = _first_estimate(family, sample, terms.unit)
        is_plain = terms.is_complete or (family == "exponential" and not sample.bracketed.any())
        if not (is_exact and is_plain):
            theta = _polish(terms, _search(terms, theta, positive), positive)
        if family == "uniform":  # whose likelihood peaks at an edge
            parameters = {"low": sample.values.min(), "high": sample.values.max()}
            errors, total = {}, -sample.counts.sum() * math.log(theta[-1])
        else:
            parameters, total = ours(theta), terms(theta) * terms.weight
            errors = _standard_errors(terms, ours, theta, positive)
        distance = _distance(lambda x: distribution.logsf(x / terms.unit, *theta), sample)
    is_exactly_known = ~sample.running & ~sample.bracketed
    total -= sample.counts[is_exactly_known].sum() * math.log(terms.unit)
    if not np.isfinite([total, distance or 0, *parameters.values(), *errors.values()]).all():
        raise _no_peak()
    return {
        "family": family,
        "parameters": parameters,
        "standard_errors": {name: x / math.sqrt(terms.weight) for name, x in errors.items()},
        "records": int(sample.counts.sum()),
        "censored": int(sample.counts[~is_exactly_known].sum()),
        "log_likelihood": total,
        "aic": 2 * len(parameters) - 2 * total,
        "distance": distance,
    }


def _distance(log_survival: Callable[[Any], Any], sample: Sample) -> float | None:
    """The largest gap to the Kaplan-Meier estimate, both given survival to the first entry."""
    if sample.bracketed.any():
        return None
    times, places = np.unique(sample.values, return_inverse=True)
    ended = np.bincount(places, sample.counts * ~sample.running)
    at_risk = np.cumsum(np.bincount(places, sample.counts)[::-1])[::-1]
    origin = 0.0
    if sample.entry is not None and sample.entry.any():
        # A unit is at risk only after its entry, or as it fails there.
        first = np.searchsorted(times, np.where(sample.entry, sample.entry, -np.inf), "right")
        waiting = np.bincount(np.minimum(first, places), sample.counts, len(times) + 1)
        at_risk = at_risk - np.cumsum(waiting[::-1])[::-1][1:]
        origin = log_survival(sample.entry.min()) if sample.entry.all() else 0.0
    steps = np.cumprod(1 - ended / at_risk)
    knots = np.union1d(times[:: len(times) // _KNOTS + 1], times[-1:])
    fitted = np.interp(times, knots, np.exp(log_survival(knots) - origin))
    return float(max(np.abs(fitted - steps).max(), np.abs(fitted - np.append(1, steps[:-1])).max()))


def _search(log_likelihood: _Likelihood, start: np.ndarray, location_fixed: bool) -> np.ndarray:
    """A simplex search, in the logarithms of the shape and scale so that any size suits it."""
    from scipy.optimize import minimize

    free = np.arange(len(start)) != (len(start) - 2 if location_fixed else -1)

    def parameters(y: np.ndarray) -> np.ndarray:
        moves = np.zeros(len(start))
        moves[free] = y
        theta = start * np.exp(moves)
        theta[-2] = start[-2] + moves[-2] * start[-1]
        return theta

    def loss(y: np.ndarray) -> float:
        value = log_likelihood(parameters(y))
        return -value if math.isfinite(value) else HUGE

    origin = np.zeros(free.sum())
    options = {"xatol": _SIMPLEX_TOLERANCE, "maxfev": _SIMPLEX_STEPS, "maxiter": _SIMPLEX_STEPS}
    simplex = np.vstack([origin, np.eye(len(origin))])
    found = minimize(
        loss, origin, method="Nelder-Mead", options={**options, "initial_simplex": simplex}
    )
    return parameters(found.x)


def _polish(log_likelihood: _Likelihood, theta: np.ndarray, location_fixed: bool) -> np.ndarray:
    """Newton's method on scipy's estimate, to its last digits."""
    for _ in range(_NEWTON_STEPS):
        steps, information = _information(log_likelihood, theta, location_fixed)
        rises = [[log_likelihood(theta + k * a) for k in (-2, -1, 1, 2)] for a in steps]
        slope = np.array(rises) @ [1, -8, 8, -1] / 12  # the central difference of order 4
        move = np.linalg.solve(information, slope)
        gain = move @ slope  # the square of the move, in standard errors
        theta = theta + move @ steps / (1 + np.sqrt(gain))
        if gain < _CONVERGED:
            return theta
    raise _no_peak()


def _information(
    log_likelihood: _Likelihood, theta: np.ndarray, location_fixed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A small step in each free parameter, and minus the Hessian in units of those steps."""
    steps = np.diag(_STEP * np.append(theta[:-2], [theta[-1], theta[-1]]))
    steps = np.delete(steps, -2, axis=0) if location_fixed else steps

    def curvature(a: np.ndarray, b: np.ndarray) -> float:
        corners = ((i, j) for i in (1, -1) for j in (1, -1))
        return -sum(i * j * log_likelihood(theta + i * a + j * b) for i, j in corners) / 4

    for _ in range(3):
        information = np.array([[curvature(a, b) for b in steps] for a in steps])

        shrink = np.sqrt(np.fmax(1, _STEPS_PER_WIDTH**2 * np.diag(information)))
        if shrink.max() < 2:
            break
        steps = steps / np.minimum(shrink, _MOST_SHRINKING)[:, None]
    noise = _FLAT * abs(log_likelihood(theta))
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > noise):
        raise _no_peak()
    return steps, information


def _standard_errors(
    log_likelihood: _Likelihood,
    ours: Callable[[np.ndarray], dict[str, float]],
    theta: np.ndarray,
    location_fixed: bool,
) -> dict[str, float]:
    """The delta method, from the observed information."""
    steps, information = _information(log_likelihood, theta, location_fixed)
    names = list(ours(theta))
    slopes = np.array([[ours(theta + a)[n] - ours(theta - a)[n] for a in steps] for n in names]) / 2
    variances = np.diag(slopes @ np.linalg.solve(information, slopes.T))
    return dict(zip(names, np.sqrt(variances).tolist(), strict=True))


def _no_peak() -> InputError:
    return InputError(
        "the likelihood has no clear peak for these records. "
        "Give more records that ended, or try another law."
    )

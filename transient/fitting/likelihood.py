"""Maximum likelihood through scipy, with standard errors and a measure of fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError

_Likelihood = Callable[[np.ndarray], float]
# The square of a larger record would come near overflow.
_LARGEST = 1e150
# Records that agree to this share count as equal.
_SAME = 1e-9
# The simplex search is linear in a parameter below this share of its start, and logarithmic above.
_LINEAR_BELOW = 1e-3
# It has only to come near enough for Newton's method,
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


def _check(family: str, values: np.ndarray, running: np.ndarray, places: list[str]) -> None:
    faults = {"is not a finite number. Correct or remove it": ~(np.abs(values) < _LARGEST)}
    if family != "normal":
        faults["is negative, which a duration cannot be. Correct or remove it"] = values < 0
    if family in ("gamma", "weibull", "lognormal"):
        cause = f"has no likelihood under a {family} law. Give half the records' resolution"
        faults[cause] = (values == 0) & ~running
    for cause, where in faults.items():
        if where.any():
            raise InputError(f"{places[where.argmax()]}: {values[where.argmax()]:g} {cause}.")
    ended = values[~running]
    if not len(ended):
        cause = "every record is censored" if len(values) else "there are no records"
        raise InputError(f"{cause}. A fit needs durations that ended.")
    if family == "uniform" and running.any():
        raise InputError("a uniform law cannot be fitted to censored records. Choose another law.")
    spread = values.max() - (0 if family == "exponential" else ended.min())
    if spread <= _SAME * np.abs(values).max():
        raise InputError(
            f"the records do not vary, so no {family} law fits them best. "
            f'Give more records, or use {{ law = "fixed", value = {ended[0]:g} }}.'
        )


def estimate(
    family: str, values: np.ndarray, running: np.ndarray, places: list[str]
) -> dict[str, Any]:
    """The fields of a `Fit`. `running` marks the censored records, and `places` names each."""
    _check(family, values, running, places)
    from scipy import stats

    distribution = getattr(stats, FAMILIES[family].scipy_name)
    fixed = {} if family in ("uniform", "normal") else {"floc": 0}
    unit = float(np.abs(values).mean())  # the search is the same in every time unit
    x = values / unit
    sample = stats.CensoredData.right_censored(x, running)

    def log_likelihood(theta: np.ndarray) -> float:
        ended, beyond = (
            distribution.logpdf(x[~running], *theta),
            distribution.logsf(x[running], *theta),
        )
        return float(ended.sum() + beyond.sum())

    def ours(theta: np.ndarray) -> dict[str, float]:
        return FAMILIES[family].parameters(*theta[:-2], *(theta[-2:] * unit))

    with np.errstate(all="ignore"):
        theta = np.array(distribution.fit(x[x > 0] if running.any() and fixed else x, **fixed))
        if running.any() or family == "weibull":  # scipy solves the others directly
            start = {"scale": theta[-1]} if fixed else {"loc": theta[-2], "scale": theta[-1]}
            theta = np.array(
                distribution.fit(sample, *theta[:-2], **start, **fixed, optimizer=_search)
            )
            theta = _polish(log_likelihood, theta, bool(fixed))
        errors = {}
        if family != "uniform":  # whose likelihood peaks at an edge
            errors = _standard_errors(log_likelihood, ours, theta, bool(fixed))
        total = log_likelihood(theta) if errors else -len(x) * math.log(theta[-1])
        empirical = stats.ecdf(sample).sf
        fitted, steps = distribution.sf(empirical.quantiles, *theta), empirical.probabilities
    total -= (~running).sum() * math.log(unit)
    parameters = ours(theta)
    if family == "uniform":
        parameters = {"low": values.min(), "high": values.max()}
    if not np.isfinite([total, *parameters.values(), *errors.values()]).all():
        raise _no_peak()
    return {
        "family": family,
        "parameters": parameters,
        "standard_errors": errors,
        "records": len(values),
        "censored": int(running.sum()),
        "log_likelihood": total,
        "aic": 2 * len(parameters) - 2 * total,
        "distance": np.abs([fitted - steps, fitted - np.append(1, steps[:-1])]).max(),
    }


def _search(function: Callable[..., float], start: Any, args: Any = (), disp: int = 0) -> Any:
    """scipy's simplex search, in the inverse sinh of the parameters so that any size suits it."""
    from scipy.optimize import fmin

    unit = _LINEAR_BELOW * np.where(np.asarray(start) == 0, 1.0, np.abs(start))
    found = fmin(
        lambda y: function(unit * np.sinh(y), *args),
        np.arcsinh(start / unit),
        xtol=_SIMPLEX_TOLERANCE,
        maxfun=_SIMPLEX_STEPS,
        maxiter=_SIMPLEX_STEPS,
        disp=False,
    )
    return unit * np.sinh(found)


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
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 0:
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

"""The front door: `invert`."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inversion.auto import invert_auto
from inversion.named import NAMED, invert_named
from inversion.plain import RealOnly, TooSlow
from inversion.result import AccuracyWarning, Approximation, Result
from inversion.source import Source, Unusable
from inversion.trouble import Trouble
from inversion.unconfirmed import invert_unconfirmed

METHODS = ("auto", *NAMED)
DEFAULT_TOL = 1e-9
MOST_DIGITS = 1000
MOST_EVALUATIONS = 10**12
_PATIENCE = 3  # times `SECONDS`, for a slow function that gets only a textbook rule
_MORE = 8  # times the evaluations, to advise: the next route or finer cells take about that


def invert(
    F: Callable[[Any], Any],
    t: ArrayLike,
    *,
    method: str = "auto",
    tol: float | None = None,
    delays: ArrayLike | None = None,
    abscissa: float = 0.0,
    digits: int | None = None,
    max_evaluations: int | None = None,
) -> Result:
    """The inverse Laplace transform of F at the times t, with an estimate of each error.

    Args:
        F: The transform of a real or complex curve. It takes an array of complex s, and may add
            trailing axes for several curves. A function of one number works too, more slowly.
        t: A number or an array of any shape and order, with t >= 0.
        method: "auto", "talbot", "stehfest" or "dehoog".
        tol: The error allowed, relative to each curve's size over the times asked. It is 1e-9 by
            default, and 10^-digits with `digits`.
        delays: The constants d of the factors exp(-s d) in F.
        abscissa: F is analytic to the right of this.
        digits: Work in mpmath to this many digits. F then gets one mpmath number at a time.
        max_evaluations: The budget of values of s, in place of the default.

    Warns:
        AccuracyWarning: If some value missed the tolerance.

    Examples:
        >>> import numpy as np
        >>> result = invert(lambda s: np.exp(-5 * s) / (s + 1), [4, 5, 6])
        >>> (result.value.round(9) + 0).tolist(), result.converged  # exp(5 - t) from t = 5 on
        ([0.0, 1.0, 0.367879441], True)
    """
    result = invert_quietly(F, t, method, tol, delays, abscissa, digits, max_evaluations)
    if not result.converged:
        warnings.warn(result.message, AccuracyWarning, stacklevel=2)
    return result


@np.errstate(all="ignore")  # overflow far from the origin is expected, and is looked for
def invert_quietly(
    F: Callable[[Any], Any],
    t: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    delays: ArrayLike | None = None,
    abscissa: float = 0.0,
    digits: int | None = None,
    max_evaluations: int | None = None,
) -> Result:
    """`invert` without its warning, for a caller that reports a miss in its own way."""
    if not callable(F):
        raise TypeError(f"F must be a function of s, not {type(F).__name__}.")
    times, name = check_request(t, method, tol, digits, max_evaluations)
    if not _is_number(abscissa):
        raise ValueError(f"abscissa must be a finite real number, not {abscissa!r}.")
    lags = [] if delays is None else _nonnegative("delays", delays).ravel().tolist()
    source = Source(F, filter(None, lags), float(abscissa), max_evaluations)
    try:
        source, estimate, message = _run(source, t, times, name, tol, digits)
    finally:
        source.progress.erase()
    if "raise `max_evaluations`" in message:
        more = _MORE * max(source.evaluations, source.budget)
        message += f" This run took {source.evaluations:,}; try {float(f'{more:.2g}'):,.0f}."
    return _package(source, estimate, times, name, message if times.size else "")


def _run(
    source: Source, t: Any, times: np.ndarray, method: str, tol: float | None, digits: int | None
) -> tuple[Source, Approximation, str]:
    """The source that served, its answer, and the message if it has not converged."""
    flat = times.ravel() if times.size else np.ones(1)
    if digits is not None:
        from inversion.precise import invert_precise

        exact = np.asarray(t, dtype=object).ravel() if times.size else flat
        estimate, met = invert_precise(source, exact, method, tol, int(digits))
        worst = f"The largest estimated error is {float(estimate.error.max()):.1e}."
        message = f"Some values missed the tolerance. {worst} {estimate.trouble.value}"
        return source, estimate, "" if met else message
    tol = DEFAULT_TOL if tol is None else float(tol)
    try:
        try:
            if method == "auto":
                estimate = invert_auto(source, flat, tol)
            else:
                estimate = invert_named(source, flat, tol, method)
        except RealOnly:
            source = Source(source.function, (), source.abscissa, source.limit)
            source.plain.real = True
            source.plain.allowed *= _PATIENCE
            estimate = invert_unconfirmed(source, flat, Trouble.REAL_ONLY)
        except TooSlow:
            source.plain.allowed *= _PATIENCE
            estimate = invert_unconfirmed(source, flat, Trouble.SLOW)
    except TooSlow:
        raise Unusable(
            f"F is too slow: at {source.plain.pace:.2g} s for each value, these times would take "
            f"over {source.plain.allowed:.0f} s. Ask for fewer times, make F quicker, or set "
            "`max_evaluations` to wait for it."
        ) from None
    message = _verdict(estimate, flat, tol)
    return source, source.plain.joined(estimate), message


def check_request(
    t: ArrayLike,
    method: str,
    tol: float | None,
    digits: int | None,
    max_evaluations: int | None = None,
) -> tuple[np.ndarray, str]:
    """The times as an array and the method's own name, after checking every argument."""
    name = str(method)
    if name not in METHODS:
        name = "".join(filter(str.isalpha, name.casefold())).removeprefix("gaver")
    if name not in METHODS:
        raise ValueError(f"unknown method '{method}'. Choose from: {', '.join(METHODS)}.")
    if tol is not None and not (_is_number(tol) and 0 < tol < 1):
        raise ValueError(f"tol must be a number between 0 and 1, such as 1e-9, not {tol!r}.")
    _check_count("digits", digits, MOST_DIGITS)
    _check_count("max_evaluations", max_evaluations, MOST_EVALUATIONS)
    return _nonnegative("t", t), name


def _package(
    source: Source, estimate: Approximation, times: np.ndarray, method: str, message: str
) -> Result:
    value, error = (
        x[:, : times.size].T.reshape(times.shape + source.shape)[()]
        for x in (estimate.value, estimate.error)
    )
    last = times.max(initial=-1.0) * (1 + 1e-14) if estimate.impulses or len(estimate.breaks) else 0
    return Result(
        value=value,
        error=error,
        converged=not message,
        impulses=[
            (at, mass.reshape(source.shape)[()]) for at, mass in estimate.impulses if at <= last
        ],
        method=method,
        evaluations=source.evaluations,
        message=message,
        breaks=estimate.breaks[estimate.breaks <= last],
    )


def _verdict(estimate: Approximation, t: np.ndarray, tol: float) -> str:
    """Nothing if the estimate has converged; otherwise what is wrong and what to try."""
    if estimate.checked or estimate.meets(tol):
        return "" if estimate.trusted else f"The result is not confirmed. {estimate.trouble.value}"
    lost = np.isnan(estimate.value) | np.isnan(estimate.error)
    estimate.value[np.isnan(estimate.value)], estimate.error[lost] = 0.0, np.inf
    missed = estimate.misses(tol)
    share = (estimate.error / (estimate.size()[:, None] + 1e-300)).max(axis=0)
    worst = int(np.argmax(share))
    return (
        f"{missed.sum()} of {len(t)} times missed tol = {tol:g}; the estimated relative error is "
        f"{share[worst]:.1e} at t = {t[worst]:g}. {estimate.trouble.value}"
    )


def _is_number(x: Any) -> bool:
    real = isinstance(x, float) or isinstance(x, numbers.Real) and not isinstance(x, bool)
    return real and math.isfinite(x)


def _check_count(name: str, x: Any, most: int) -> None:
    if x is not None and not (
        _is_number(x) and isinstance(x, numbers.Integral) and 0 < int(x) <= most
    ):
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {x!r}.")


def _nonnegative(name: str, values: Any) -> np.ndarray:
    try:
        given = np.asarray(sorted(values) if isinstance(values, set | frozenset) else values)
        if given.dtype.kind in "cmM":
            raise TypeError(f"they are of type {given.dtype}")
        array = given.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a real number or an array of them: {error}.") from None
    if array.size and not (array.min() >= 0 and array.max() < 1e200):
        bad = array[~((array >= 0) & (array < 1e200))].flat[0]
        raise ValueError(f"{name} must be finite and not negative, but holds {bad:g}.")
    return array

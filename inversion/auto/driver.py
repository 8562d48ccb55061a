"""The `auto` method: the choice of a route, and of the horizons and lines to take it on.

`survey` finds the frequency above which nothing oscillates. Few jumps are then taken one by one
(`separation`), and many on a row of cells (`cells`). Early times that miss the tolerance get a
horizon of their own. docs/auto.md derives each step.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from inversion.auto import growth
from inversion.auto.aim import EARLY, Request
from inversion.auto.cells import Cells
from inversion.auto.filtered import below_overflow, filtered_series, improper
from inversion.auto.grid import OverBudget
from inversion.auto.lattice import Lattice
from inversion.auto.line import LIGHT, Line
from inversion.auto.quick import invert_quickly
from inversion.auto.separation import examine, is_resolved, separate
from inversion.auto.series import terms
from inversion.auto.survey import Survey
from inversion.plain import TooSlow
from inversion.result import TINY, Approximation
from inversion.second_core import one_blas_thread
from inversion.source import NotFinite, Source
from inversion.tracing import guess_delays
from inversion.trouble import Trouble

_MOST_HORIZONS = 24  # each is at most EARLY of the one before, so they span 14 decades or more
_LEAST_BUDGET = 2000  # evaluations, for one line and its survey
_SHORTEST_HORIZON = 1e-200  # below it, the survey's frequencies overflow
_QUICK = 1 / 20  # of the budget: jumps that take more than this to separate go to the cells
_FEWEST_FOR_CELLS = 12_000  # evaluations: the cells take about so many, however small the budget
_PATIENT = 1 / 4  # in place of _QUICK, after a narrow miss or where hidden factors hamper the cells
_FOR_LATE_TIMES = 0.8  # of what is left, so that early times can still have their horizon
_FOR_EARLY_TIMES, _DWINDLING = 0.2, 0.55
"""Of the budget, the least for the second horizon, and the ratio for each after it. So a long
horizon cannot starve an early time, and all horizons together take 1.25 budgets at most."""
_SINGULAR_END = 32.0  # the corner times the shortest delay, if the survey has found no corner
_NO_CORNER = 1e8  # and that product where it has only followed such a law down to rounding
_NARROW = 30.0  # tolerances: a miss within so many is what the light damping gains
_SHARPER = 0.01  # of the tolerance, for each step of the last try
_RETRY_COST = 3  # another line may take this many times the evaluations of the first


def invert_auto(source: Source, t: np.ndarray, tol: float) -> Approximation:
    """Invert at a flat array of times."""
    if (quick := invert_quickly(source, t, tol)) is not None:
        return quick
    horizon = float(t.max())
    best = latest = _to_horizon(source, t, horizon, tol)
    for level in range(_MOST_HORIZONS):
        if best.checked or best.meets(tol):
            break
        missed = best.misses(tol)
        # Half the horizon halves the cost of fine detail; rounding needs a shorter one to gain.
        share = 1 / 2 if latest.trouble is Trouble.FINE_DETAIL else EARLY
        early = np.flatnonzero(missed & (t <= share * horizon) & (t > 0))
        # Noise in F, unlike a delay, does not go away as the horizon shrinks.
        noisy = latest.trouble is Trouble.UNDECLARED and latest is not best
        if not len(early) or (noisy and missed[t == horizon].any()):
            break
        source.top_up(_FOR_EARLY_TIMES * _DWINDLING**level)
        if source.shared_left < _LEAST_BUDGET or horizon < _SHORTEST_HORIZON:
            break
        horizon = float(t[early].max())
        try:
            latest = _to_horizon(source, t[early], horizon, tol, best.size())
        except (NotFinite, TooSlow) as error:
            best.trouble = Trouble.OVERFLOW if isinstance(error, NotFinite) else Trouble.SLOW
            break
        best.improved_by(latest, early)
    if not source.regular and source.left >= _LEAST_BUDGET:
        growing = growth.after_a_delay(source, float(t.max()))
        if growing.any():
            best.error[growing], best.trouble, best.checked = np.inf, Trouble.GROWTH, False
    return best


def _to_horizon(
    source: Source, t: np.ndarray, horizon: float, tol: float, size: np.ndarray | None = None
) -> Approximation:
    """The best values up to one horizon. `size` is what `tol` is relative to, if that is known."""
    horizon = horizon or min(source.declared, default=1.0) / 8
    before = source.evaluations
    line = Line(source, horizon, tol)
    if not source.regular and (best := improper(line, t)) is not None:
        return best
    lattice, found = _survey(line)
    if found is None:
        return below_overflow(line, t, lattice)
    request = Request(line, t, found, size)
    delayed = any(d <= horizon for d in source.delays)
    if not is_resolved(line, found) or (
        delayed and source.regular and found.corner * source.delays[0] > _NO_CORNER
    ):
        return _without_a_corner(request, lattice, delayed)

    brief = min(max(_QUICK, _FEWEST_FOR_CELLS / max(source.left, 1)), _PATIENT)
    with source.rationed((_PATIENT if lattice.lowest else brief) if delayed else 1.0):
        separated = _separated(line, t, lattice, found)
    if separated is not None and size is None and separated.meets(tol, floor=False):
        separated.checked = True
        return separated
    retry = _RETRY_COST * (source.evaluations - before)
    best = separated
    if best is not None and best.trouble is Trouble.GROWTH:
        _move_right(request, best, retry)
    elif delayed:
        if best is not None and best.meets(_NARROW * tol) and not best.meets(tol):
            with suppress(NotFinite), source.rationed(_PATIENT):
                _move_left(request, best)
        if best is None or _misses_late(request, best):
            best = _by_cells(request, lattice, separated)
    if best is None:
        known = source.transform or source.declared
        trouble = Trouble.FINE_DETAIL if known else Trouble.FINE_OR_UNDECLARED
        return filtered_series(line, t, lattice, found, trouble)
    if separated and best.trouble in (Trouble.GROWTH, Trouble.ROUNDING) and source.left > retry:
        with suppress(NotFinite):
            _through_the_saddle(request, best)
            _move_left(request, best)
    return best


def _without_a_corner(request: Request, lattice: Lattice, delayed: bool) -> Approximation:
    """For a transform that is rough at every frequency: from a hidden delay, noise, or a law.

    A law that is singular at its end defeats the survey, and not the cells. Only a regular
    transform is known to have neither of the other causes.
    """
    line, source = request.line, request.line.source
    if delayed and source.transform:
        guess = replace(request.found, corner=_SINGULAR_END / source.delays[0], blind=True)
        if (best := _by_cells(replace(request, found=guess), None, None)) is not None:
            return (
                best if source.regular else replace(best, trusted=False, trouble=Trouble.UNDECLARED)
            )
    return filtered_series(line, request.t, lattice, request.found, Trouble.UNDECLARED)


def _survey(line: Line) -> tuple[Lattice, Survey | None]:
    """The survey; for a function of one number that fails it, with the delays that it may hold."""
    source, (lattice, found) = line.source, examine(line)

    def serves(found: Survey | None) -> bool:
        # A delay that makes only kinks fades into rounding, at a corner that no series can reach.
        reachable = found is not None and terms(found.corner, line.period) < source.budget
        return found is not None and reachable and is_resolved(line, found)

    if source.plain.scalar and not source.declared and not serves(found):
        for guess in guess_delays(source.function, complex(line.damping, line.lowest)):
            source.declared = guess
            other, guessed = examine(line)
            if serves(guessed):
                return other, guessed
        source.declared = ()
    return lattice, found


def _misses_late(request: Request, best: Approximation) -> bool:
    missed = best.misses(request.line.tol, request.size)
    return bool(missed[request.t > EARLY * request.line.horizon].any())


def _separated(line: Line, t: np.ndarray, lattice: Lattice, found: Survey) -> Approximation | None:
    try:
        return separate(line, t, lattice, found)
    except OverBudget:
        return None


def _by_cells(
    request: Request, lattice: Lattice | None, separated: Approximation | None
) -> Approximation | None:
    """Cells with the jumps on their edges; failing that, separate jumps or cells at any place."""
    line = request.line
    with suppress(NotFinite), line.source.rationed(_FOR_LATE_TIMES), one_blas_thread():
        cells = Cells(request)
        if (exact := cells.exact()) is not None:
            return exact if separated is None else exact.improved_by(separated)
        if lattice and separated is None and not cells.layouts:
            with line.source.rationed(1 / 2):
                separated = _separated(line, request.t, lattice, request.found)
        return separated or cells.inexact()
    return separated


def _on_another_line(line: Line, t: np.ndarray) -> Approximation | None:
    lattice, found = examine(line)
    if found is None or not is_resolved(line, found):
        return None
    return _separated(line, t, lattice, found)


def _move_right(request: Request, best: Approximation, cost: int) -> None:
    """Pass a singularity that is not far right of the line: a modest growth needs no abscissa."""
    line, t = request.line, request.t
    with suppress(NotFinite):
        for exponent in growth.SHIFTS:
            if line.source.left <= cost or not _misses_late(request, best):
                return
            moved = Line(line.source, line.horizon, line.tol, shift=exponent / line.horizon)
            other = _on_another_line(moved, t)
            if other is not None and other.trouble is not Trouble.GROWTH:
                best.improved_by(other)
                best.impulses, best.breaks = other.impulses, other.breaks
                return


def _through_the_saddle(request: Request, best: Approximation) -> None:
    """Give their own digits to curves that are still tiny at the horizon, and rise steeply."""
    line, t = request.line, request.t
    failing = best.error.max(axis=1) > line.tol * best.reached()
    if request.size is None and (shift := growth.saddle(line, failing)):
        moved = Line(line.source, line.horizon, line.tol, shift=shift)
        if other := _on_another_line(moved, t):
            best.improved_by(other)


def _move_left(request: Request, best: Approximation) -> None:
    """Amplify rounding less, on a line nearer to the axis, and aim at each curve's own size."""
    line, t = request.line, request.t
    if not _misses_late(request, best) or best.error.max() == np.inf:
        return
    share = np.min(best.size() / (best.scale + TINY), where=best.scale > 0, initial=1.0)
    if other := _on_another_line(
        Line(line.source, line.horizon, line.tol * share * _SHARPER, LIGHT), t
    ):
        best.improved_by(other)

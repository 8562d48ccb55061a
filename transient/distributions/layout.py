"""The first cells of a double inversion: which delays lie on edges, and what must be resolved.

Two resolutions that agree show convergence only if neither is blind to some detail. A cycle of
nearly constant length is such a detail, so the cells start no longer than it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion.auto.lattice import common_step
from inversion.auto.layout import LATE
from transient.distributions.accrual import NoRoute
from transient.distributions.axes import Axis
from transient.distributions.kernel import Kernel
from transient.distributions.sheet import OVER_BUDGET, Frame
from transient.distributions.stays import Side, Stay
from transient.engines.histories.chain import Move
from transient.laws import Law

_FEWEST_IN_TIME, _FEWEST_IN_TOTAL = 8, 16  # cells
# A delay that does not recur leaves only kinks of high order after so many times its length.
_FORGOTTEN = 32
# The sum of k durations has a wave of amplitude exp(-2 π² k (sd / mean)²). It counts while that
# exponent is below this,
_FADED = 20.0
# and the total may hold as few as this many of them, with a spectrum too narrow to be noticed.
_FEW_STAYS = 8
_DEVIATIONS_IN_CELL = 2.0  # of the total, whose distribution rises within a few of them
_DRAWS = 2000  # for the deviation of a law, to a few per cent
# Orders in time and in the total, and the share of the budget that a first frame of them may take.
# Three frames are needed, the later ones dearer. The total more often needs the high order.
_FIRST_ORDERS = {(6, 6): 1 / 50, (3, 4): 1 / 20, (2, 4): 1 / 10, (2, 3): 1 / 7, (2, 2): 1 / 5}
# Below this share the cells wrap later, which gives two more digits.
_ROOMY_SHARE = 1 / 400
_ROOMY = (3.0, 25.0)  # the span and the decay then
_FEW_CORNERS = 2000  # cells; beyond them, corners without atoms are left inside the cells
_MORE_DECAY = 1.0  # in the total than in time, so that s and θ do not coincide


class _Needs(NamedTuple):
    """What one axis asks for."""

    jumps: set[float]
    """The delays that must lie on edges."""
    corners: set[float]
    """Those that should."""
    longest: float
    """The longest cell."""


def first_frame(
    kernel: Kernel, horizon: float, reach: float, spread: float, budget: float
) -> Frame:
    """The frame to start from, for totals up to `reach`. `spread` is their sd over their mean."""
    share = max(_DEVIATIONS_IN_CELL * spread, 1 / _FEW_CORNERS) if spread else 1.0
    for total in _axes(reach, _total_needs(kernel, reach), share):
        for time in _axes(horizon, _time_needs(kernel, horizon), share):
            total = replace(total, decay=time.decay + _MORE_DECAY)
            if (frame := _within(Frame(time, total, kernel.split), budget)) is not None:
                return frame
    raise NoRoute(OVER_BUDGET)


def _within(frame: Frame, budget: float) -> Frame | None:
    """The frame at the best first orders that the budget allows."""
    for (in_time, in_total), share in _FIRST_ORDERS.items():
        time, total = replace(frame.time, order=in_time), replace(frame.total, order=in_total)
        frame = Frame(time, total, frame.split)
        if frame.values <= _ROOMY_SHARE * budget:
            span, decay = _ROOMY
            total = replace(total, span=span, decay=decay + _MORE_DECAY)
            return Frame(replace(time, span=span, decay=decay), total, frame.split)
        if frame.values <= share * budget:
            return frame
    return None


def _axes(length: float, needs: _Needs, share: float) -> Iterator[Axis]:
    """With the corners on edges if that takes few cells, and then with the jumps alone.

    No cell is longer than `share` of the length.
    """
    longest = min(needs.longest, share * length)
    for delays, most in ((needs.jumps | needs.corners, _FEW_CORNERS), (needs.jumps, math.inf)):
        free = tuple(sorted(d for d in delays if 0 < d <= LATE * length))
        step = common_step(free) if free else length
        if step is not None and length / step <= most:
            yield Axis(length, step / math.ceil(step / longest * (1 - 1e-12)), free)


def _time_needs(kernel: Kernel, horizon: float) -> _Needs:
    jumps, corners, longest = set[float](), set[float](), horizon / _FEWEST_IN_TIME
    for stay, side in _sides(kernel):
        if not side.clock:
            continue
        for delay in stay.race.delays:
            if _FORGOTTEN * delay > horizon or _recurs(kernel, side, delay):
                (jumps if delay in stay.race.atoms else corners).add(delay)
        if (law := stay.race.random) and _is_narrow(law, horizon / law.mean / 2):
            recurs = _recurs(kernel, side, law.mean) or _FORGOTTEN * law.mean > horizon
            longest = min(longest, law.mean) if recurs else longest
    return _Needs(jumps, corners, longest)


def _total_needs(kernel: Kernel, reach: float) -> _Needs:
    accrual, sharp = kernel.accrual, _sharp_states(kernel)
    jumps, corners, periods = set[float](), set[float](), []
    longest = reach / _FEWEST_IN_TOTAL
    # The least deviation that one stay of random length adds. It blurs anything much shorter.
    blur = [
        rate / leaving
        for state in kernel.plain
        if (rate := accrual.rates[state]) and (leaving := _leaving_rate(kernel, state))
    ]
    for stay, side in _sides(kernel):
        law, excess = stay.race.random, max(accrual.rates[x] for x in side.states) - side.rate
        if len(stay.sides) > 1 and not kernel.split:  # to keep the crossing's pole in phase
            cheap, dear = sorted(stay.sides, key=lambda x: x.rate)
            fastest = max(_leaving_rate(kernel, x) for x in cheap.states)
            pole = fastest - min(_leaving_rate(kernel, x) for x in dear.states)
            longest = min(longest, (dear.rate - cheap.rate) / pole) if pole > 0 else longest
        if excess:
            corners |= {excess * d for d in stay.race.delays} if not side.rate else set()
        for delay in stay.race.delays if side.rate else ():
            atom = delay in stay.race.atoms
            whole = sharp.intersection(side.states, stay.entered)
            onward = {x.target for state in whole for x, _ in accrual.leaving[state] if x.clock}
            matters = atom and (kernel.split or not sharp.isdisjoint(onward))
            (jumps if matters else corners).add(side.rate * delay)
            periods += [side.rate * delay] * atom
        if law and side.rate:
            blur.append(side.rate * _deviation(law))
            if _is_narrow(law, _FEW_STAYS):
                periods.append(side.rate * law.mean)
                blur[-1] = min(blur[-1], periods[-1])
    for move, lump in zip(accrual.moves, accrual.lumps, strict=True):
        (jumps if {move.source, move.target} <= sharp else corners).add(lump)
        periods.append(lump)
    visible = [x for x in periods if x and x >= min(blur, default=0)]
    return _Needs(jumps, corners, min([longest, *(2 * x for x in visible)]))


def has_slanted_kinks(kernel: Kernel, horizon: float) -> bool:
    """Whether kinks that cross the cells may be left at the horizon.

    They are smoothed away if every long history holds many random durations that add to the total.
    """
    accrual, sharp = kernel.accrual, _sharp_states(kernel)
    delays = [d for stay in kernel.stays if stay.rough for d in stay.race.delays]
    if not delays:
        return False
    moves = [move for move in accrual.moves if {move.source, move.target} <= sharp]
    lasting = kernel.split or any(not accrual.races[state] for state in sharp)
    cycle = any(move.source in accrual.follow([move.target], moves) for move in moves)
    delays += [accrual.clocks[name].mean for state in sharp for name in accrual.races[state]]
    return lasting or cycle or _FEW_STAYS * max(delays) > horizon


def keeps_calendar(kernel: Kernel, stay: Stay) -> bool:
    """Whether a stay's delays may still show as kinks in time after many stays."""
    return any(_recurs(kernel, side, d) for side in stay.sides for d in stay.race.delays)


def _sides(kernel: Kernel) -> list[tuple[Stay, Side]]:
    return [(stay, side) for stay in kernel.stays for side in stay.sides]


def _sharp_states(kernel: Kernel) -> set[str]:
    """Those that can be reached while the total is still a sum of fixed amounts."""
    accrual = kernel.accrual
    fixed = {
        x for stay in kernel.stays for x in stay.states if any(map(_has_atoms, stay.race.laws))
    }
    free = {state for state, rate in accrual.rates.items() if not rate}
    moves = [
        move
        for move in accrual.moves
        if move.source in free or (move.source in fixed and move.clock is not None)
    ]
    return (free | fixed).intersection(accrual.follow(accrual.start, moves))


def _recurs(kernel: Kernel, side: Side, delay: float) -> bool:
    """Whether a stay can come round again with no duration between that would blur its delay."""
    accrual = kernel.accrual

    def keeps_step(move: Move) -> bool:
        source = move.source
        if not kernel.clock(source):
            return True
        if move.clock is not None:
            law = accrual.clocks[move.clock]
            return bool(law.delays) or 2 * _deviation(law) < delay
        if accrual.kept(move):  # the clock runs on, but the time may stop
            return bool(kernel.clock(move.target))
        lengths = [accrual.clocks[name].mean for name in accrual.races[source]]
        return 2 * min([1 / _leaving_rate(kernel, source), *lengths]) < delay

    moves = [move for move in accrual.moves if keeps_step(move)]
    return any(
        move.source in accrual.follow([move.target], moves)
        for move in moves
        if move.source in side.states and move.clock is not None
    )


def _leaving_rate(kernel: Kernel, state: str) -> float:
    return sum(move.weight for move, _ in kernel.accrual.leaving[state] if move.clock is None)


def _has_atoms(law: Law) -> bool:
    return bool(law.atoms())


def _is_narrow(law: Law, count: float) -> bool:
    """Whether so many durations in a row still end at nearly regular times."""
    return 2 * np.pi**2 * count * (_deviation(law) / law.mean) ** 2 < _FADED


def _deviation(law: Law) -> float:
    return float(law.sample(np.random.default_rng(0), _DRAWS).std())

"""One inversion on one line Re s = damping."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from inversion import limits
from inversion.auto import tabulate
from inversion.auto.bands import Bands
from inversion.auto.filter import CUTOFF, REACH
from inversion.auto.grid import Grid, TooManyJumps
from inversion.auto.jumps import ON_JUMP, Jumps
from inversion.auto.lattice import Axis, BlindLattice, Lattice, common_step
from inversion.auto.plan import Plan
from inversion.auto.series import Band, affordable, terms, whole_band
from inversion.auto.survey import Survey, survey
from inversion.auto.tail import PER_OCTAVE, frequencies
from inversion.result import EPS, Estimate
from inversion.source import Source, finite_rows

GROWTH = (
    "F has a singularity to the right of the abscissa, so the curve grows faster than allowed "
    "for. Pass `abscissa`, the real part of the rightmost singularity."
)
ROUNDING = (
    "Rounding in F limits the accuracy, or the curve is tiny at these times beside its size at "
    "others. Ask for a larger `tol`, write F so that it does not cancel, or use `digits`."
)
UNRESOLVED = (
    "F is not smooth at high frequencies: it has a delay that was not declared, or noise. "
    "Declare each d of a factor exp(-s d) in `delays`, or ask for a larger `tol`."
)
CROWDED = (
    "The delays make more jumps than the budget can separate, so values near a jump are rough and "
    "impulses are not listed. Round the delays to a coarser common step, or shorten the horizon."
)
RINGING = (
    "The curve has too fast an oscillation, or too fine a detail, for so long a horizon. "
    "Shorten the horizon, or raise `max_evaluations`."
)

_COARSE = 1 << 13  # a common step serves at once if the period has no more of them
_APART = 6.0  # the corner times the step, at which few jumps are within the filter's reach
_EARLY_PHASES = 4096
_ROUGH_TERMS = 1 << 15


class Attempt:
    """The curve up to `horizon`, from a series whose period is `stretch` horizons.

    Damping by exp(-`decay`) over the period suppresses what wraps around it.
    """

    def __init__(
        self,
        source: Source,
        horizon: float,
        tol: float,
        stretch: float = 7.0,
        decay: float = 40.0737,  # not round, so that the line misses a round pole
        shift: float = 0.0,
        corner: float = 0.0,
    ) -> None:
        self.source, self.horizon, self.tol = source, horizon, tol
        self.period = stretch * horizon
        rate = decay / self.period
        self.damping = source.abscissa + shift + rate
        self.lowest = 1.5 * REACH / horizon
        self.corner = corner
        """The least corner to try; after `run`, the one that was used."""

        count = terms(self.lowest, self.period)
        line = rate + 1j * np.arange(count) * (2 * np.pi / self.period)
        self.ray_step = 4 * rate
        s = np.concatenate([line, rate + self.ray_step * limits.RAY])
        values = source(s + (self.damping - rate))
        self.known = source.finite(line + (self.damping - rate), values[:count])
        self.ray = values[count : count + finite_rows(values[count:])]
        self.scale = np.abs(line[: count // 4, None] * self.known[: count // 4]).max(axis=0)

        # A curve that starts well after the horizon shows it in how fast F falls to the right.
        far = s[count : count + len(self.ray), None]
        height = np.abs(far * self.ray)
        self.awake = (height > self.scale * np.exp(-1.5 * horizon * (far.real - rate))).any(axis=0)
        self.awake |= len(self.ray) < 4
        self.asleep_error = np.zeros(source.curves)
        if not self.awake.all():
            growth = np.exp(np.minimum((far.real[:3] + self.damping - rate) * horizon, 600))
            bounds = (height[:3] + 1e-300 * np.abs(far[:3])) * growth  # F may have underflowed
            self.asleep_error = np.where(self.awake | (self.scale == 0), 0, 10 * bounds.min(axis=0))
            self.known, self.ray = self.known * self.awake, self.ray * self.awake
        self.target = np.maximum(0.1 * tol * math.exp(-rate * horizon) * self.scale, 1e-280)
        # A curve that a delay holds back is larger than its damped transform shows.
        waiting = math.exp(rate * min(sum(source.delays), 1.5 * horizon))
        self.nil = np.maximum(self.scale * waiting, limits.peak(height))
        self.nil = np.maximum(self.nil, self.asleep_error / EPS)  # such a curve is zero

    def run(self, t: np.ndarray) -> Estimate:
        lattice, found = self._survey()
        if found is None or (found.unresolved > 1e-7 * self.scale + self.target).any():
            crowded = len(self.source.delays) > 1 and not lattice.axes
            estimate = self._rough(t, lattice, found, CROWDED if crowded else UNRESOLVED)
        else:
            try:
                estimate = self._resolve(t, lattice, found)
            except TooManyJumps:
                estimate = self._rough(t, lattice, found, CROWDED)
        if not self.awake.all():
            estimate.error += self.asleep_error[:, None]
        if not t.all():
            start = t == 0
            estimate.value[:, start], estimate.error[:, start] = self._initial(found)[..., None]
        return estimate

    def _survey(self) -> tuple[Lattice, Survey | None]:
        """Survey with the delay factors under control, and failing that on their common step."""
        source = self.source
        delays = source.controlled
        axes = [Axis(d, (d,)) for d in delays]
        if len(delays) > 1 and (step := common_step(delays)) and self.period <= _COARSE * step:
            axes = [Axis(step, delays)]
        lattices = [Lattice(source, self.damping, self.awake, axes)]
        felt = tuple(d for d in source.delays if d * (self.damping - source.abscissa) < 700)
        complete = source.transform and set(source.declared) <= set(delays)
        if felt and not complete and (step := common_step(felt)):
            blind = BlindLattice(source, self.damping, self.awake, [Axis(step, felt)])
            lattices.insert(len(axes), blind)
        # Each jump within the filter's reach costs time and rounding, and a higher corner is cheap.
        cheap = 2 * np.pi * source.budget / (100 * CUTOFF * self.period)
        apart = min(cheap, _APART / min((axis.step for axis in axes), default=np.inf))
        lowest = max(self.lowest, self.corner, apart)
        best = lattices[0], survey(lattices[0], lowest, self.target)
        if len(lattices) > 1 and self._shortfall(best[1]) > 1:
            other = lattices[1], survey(lattices[1], lowest, self.target)
            return min(best, other, key=lambda pair: self._shortfall(pair[1]))
        return best

    def _shortfall(self, found: Survey | None) -> float:
        return np.inf if found is None else float((found.unresolved / self.target).max())

    def _grid(self, lattice: Lattice, found: Survey) -> tuple[Grid, Survey]:
        """The grid of phases. A higher corner leaves fewer kinks to it, at the series' cost."""
        if not lattice.axes:
            return Grid(lattice, np.zeros((1, 0), int), [1], np.zeros((1, 0), int)), found
        apart = _APART / min(axis.step for axis in lattice.axes)
        if apart > 2 * found.corner and (early := self._early_grid(lattice, found, apart)):
            return early
        plan = Plan(lattice, found, self.period, self.target)
        while len(plan.lattice.axes) > 1 and plan.box > 20_000:
            if terms(4 * plan.found.corner, self.period) > min(plan.box, affordable(lattice) / 2):
                break
            higher = survey(lattice, 4 * plan.found.corner, self.target)
            if higher is None or self._shortfall(higher) > max(1, self._shortfall(found)):
                break
            other = Plan(plan.lattice, higher, self.period, self.target)
            if other.box > 0.8 * plan.box:
                break
            plan = other
        return plan.grid(), plan.found

    def _early_grid(
        self, lattice: Lattice, found: Survey, corner: float
    ) -> tuple[Grid, Survey] | None:
        """The grid for a far higher corner, if the jumps end early enough to afford it."""
        higher = survey(lattice, corner, self.target)
        if higher is None or self._shortfall(higher) > max(1, self._shortfall(found)):
            return None
        with suppress(TooManyJumps):
            grid = Plan(lattice, higher, self.period, self.target, _EARLY_PHASES).grid()
            last = grid.times[-1]
            if last < self.period / 32 and terms(higher.corner, last) < affordable(lattice) / 16:
                return grid, higher
        return None

    def _resolve(self, t: np.ndarray, lattice: Lattice, found: Survey) -> Estimate:
        grid, found = self._grid(lattice, found)
        self.corner = found.corner
        jumps = Jumps(grid, found, self.horizon)
        bands = Bands(grid.lattice, found, self.horizon, self.period, self.target)
        bands.peel(grid.times[-1])
        corner, missed = bands.corner, bands.missed
        if terms(corner, self.period) > max(affordable(lattice), len(self.known)):
            return self._rough(t, lattice, found, RINGING)
        series, noise = self._series(whole_band(lattice, corner, self.period, self.known), corner)
        missed += found.unresolved + noise

        def damped(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, error = jumps(t)
            value += series(t)
            error += (missed + jumps.missed)[:, None]
            bands.add_to(t, value, error)
            return value, error

        # Before t = 0 the sum must vanish. If it does not, F is singular right of the line.
        before = -np.exp2(np.arange(-2, math.log2(REACH * found.corner / corner))) / found.corner
        leak = np.zeros((2, self.source.curves, len(before)))

        def curve(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, error = damped(np.concatenate([before, t]))
            leak[:] = value[:, : len(before)], error[:, : len(before)]
            return self._undamp(t, value[:, len(before) :], error[:, len(before) :])

        def slack(size: np.ndarray) -> np.ndarray:
            return 0.05 * self.tol * np.minimum(size, self.scale)

        value, error = tabulate.evaluate(
            curve, t, self.horizon, CUTOFF * found.corner, jumps.times, slack
        )
        times, masses = jumps.impulses()
        masses = masses * np.exp(self.damping * times)[:, None]
        estimate = Estimate(value, error, self.scale, self.nil)
        estimate.impulses = list(zip(times.tolist(), masses, strict=True))
        inside = (jumps.times > 0) & (jumps.times <= self.horizon * (1 + ON_JUMP))
        estimate.breaks = jumps.times[inside]
        estimate.trouble = UNRESOLVED if (found.unresolved > self.target).any() else ROUNDING
        leaking = (np.abs(leak[0]) > 4 * leak[1]).any(axis=1)
        growing = leaking | (noise > 1e-7 * self.scale + 1e3 * found.noise)
        if not self.source.regular:
            # A pole right of the line fades into the past; noise and what has wrapped do not.
            quiet, width = series.start + self.horizon / 3, self.horizon / 12
            late = series.largest(quiet - width, quiet)
            early = series.largest(series.start, series.start + width)
            growing |= late > 2 * early + 300 * (series.error + found.noise)
        if growing.any():
            estimate.error[growing], estimate.trouble = np.inf, GROWTH
        elif (noise > self.target).any() and not self.source.regular and self._wraps(series):
            estimate.trouble = GROWTH
        return estimate

    def _series(self, values: np.ndarray, corner: float) -> tuple[Band, np.ndarray]:
        """The series and its error, which is measured before t = 0, where the sum must vanish."""
        quiet = -REACH / corner
        span = (quiet - self.horizon / 3, self.horizon * (1 + 1e-9))
        series = Band(values, self.period, corner, span)
        return series, 3 * series.largest(span[0], quiet) + series.error

    def _wraps(self, series: Band) -> bool:
        """Whether the signal before t = 0 is the curve's far end wrapped around, and not noise."""
        early = series.largest(series.start, series.start + self.horizon / 12)
        return bool((early > 1e4 * series.error).any())

    def _undamp(
        self, t: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        exponent = self.damping * t
        growth = np.exp(exponent)
        value = value * growth
        error = error * growth
        if self.damping * self.horizon > 50:
            error += EPS * exponent * np.abs(value)
            lost = ~np.isfinite(growth)
            value[:, lost], error[:, lost] = (
                np.nan_to_num(value[:, lost], posinf=np.inf, neginf=-np.inf),
                np.inf,
            )
        return value, error

    def _rough(
        self, t: np.ndarray, lattice: Lattice, found: Survey | None, trouble: str
    ) -> Estimate:
        """The filtered series alone. It is right away from jumps, where its top octave is quiet."""
        count = min(_ROUGH_TERMS, affordable(lattice) // 4)
        corner = max(2 * self.lowest, 2 * np.pi * count / (CUTOFF * self.period))
        if found is None:
            corner = 2 * self.lowest
        values = whole_band(lattice, corner, self.period, self.known)
        series, noise = self._series(values, corner)
        top = Band(values, self.period, corner, (0.0, self.horizon), 2.0)
        value, error = tabulate.in_blocks(
            lambda t: self._undamp(t, series(t), 8 * top.envelope(t) + noise[:, None]), t
        )
        trusted = False
        if found is not None and self._shortfall(found) <= 1 and not lattice.lowest:
            trusted = found.corner <= corner / 2 and not _has_jumps(lattice, found)
            if found.corner > corner / 2:  # something may ring above the series' reach
                count = round(PER_OCTAVE * math.log2(4 * found.corner / corner))
                frequency = corner * frequencies(count)
                error += (np.abs(lattice.line(frequency)) * frequency[:, None]).max(axis=0)[:, None]
        return Estimate(value, error, self.scale, self.nil, trouble=trouble, trusted=trusted)

    def _initial(self, found: Survey | None) -> np.ndarray:
        """f(0+) and its error, from a ray on which every delay factor vanishes."""
        noise = 4 * EPS * np.abs(self.ray)
        s = self.ray_step * limits.RAY[: len(self.ray)]
        if found is not None and found.tilt.any() and not self.source.regular:
            noise = np.maximum(noise, found.rounding(np.abs(s) / found.corner) / found.corner)
        return np.array(limits.jump(s, self.ray, noise))


def _has_jumps(lattice: Lattice, found: Survey) -> bool:
    """Whether a delay makes some curve jump, and not just kink."""
    if not lattice.axes:
        return False
    impulses = lattice.impulses(lattice.generic()[None])
    return bool((found.delayed_jumps() > 1e6 * found.noise).any() or np.any(impulses))

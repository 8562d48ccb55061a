"""The curves of a chain with rates alone, stretch after stretch, as far as they are asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inversion.second_core import one_blas_thread
from transient.engines.markov.chain import RateChain
from transient.engines.markov.krylov import PANELS, cross
from transient.engines.markov.long_run import LIMIT_ERROR, LongRun, limit, long_run
from transient.engines.markov.resolvent import Equations, Resolvent
from transient.engines.markov.stretches import Settled, Stretch, Tabulated, Uniformized
from transient.engines.markov.timetable import OutOfReach
from transient.engines.markov.uniformized import Mixed, advance, rounding, settle

# Settling is tested with a vector for each curve, so it is not tried for more than so many.
_FEW_CURVES = 16
# The mean number of jumps in the first stretch of uniformization, and the most in a later one.
_FIRST_JUMPS, _MOST_JUMPS = 600.0, 20_000.0
# A window tries for this multiple of the time that has passed.
_GROWTH = 7.0
# The budget, in entries of the matrix visited: a few minutes. A pass also has a fixed cost.
_MOST_WORK, _PASS = 2e11, 10_000
# The error of a window is a share of what a curve reaches so many panels later.
_AHEAD = 2
# If a window changes no state by more than this share, the chain is compared with its limit.
_STILL = 1e-3


class Course:
    """The curves of a chain, and as a last one the probability that the process has ended.

    A chain that soon forgets its start is done by uniformization, for all times. Any other goes on
    from a first stretch of uniformization in windows of growing length, each by Arnoldi's method.
    Where those cost more than they gain, as while a sharp front crosses the states, uniformization
    takes over for a while. The stretches do not depend on the times that are asked for.
    """

    def __init__(self, chain: RateChain) -> None:
        self.chain = chain.reachable()

    def curves(self, t: np.ndarray, discount: float) -> np.ndarray:
        """[row, time, curve]: the value, its error, the discounted integral and its error."""
        stretches = self._stretches(t.max(initial=0))
        starts = np.cumsum([0, *(stretch.length for stretch in stretches[:-1])])
        which = np.searchsorted(starts, t, side="right") - 1
        out = np.empty((4, len(t), self.chain.rewards.shape[1] + 1))
        before = np.zeros((2, 1, out.shape[2]))
        for k, (start, stretch) in enumerate(zip(starts, stretches, strict=True)):
            here, kept = which == k, math.exp(-discount * start)
            if here.any():
                out[:2, here] = stretch.at(t[here] - start)
                out[2:, here] = before + kept * stretch.integral(t[here] - start, discount)
            if k >= which.max(initial=0):
                break
            before = before + kept * stretch.integral(np.array([stretch.length]), discount)
        return out

    @cached_property
    def long_run(self) -> LongRun:
        if self._mixed is None:
            with one_blas_thread():
                return long_run(self.chain)
        (_, settled), lifetime = self._mixed
        lasts = not settled.rate
        return LongRun(settled.first[:-1] * lasts, float(lasts), lifetime)

    def transform(self, s: complex) -> np.ndarray:
        """The curves' Laplace transforms at one s with Re s > 0."""
        s = s if s.imag else s.real
        x = Resolvent(self._equations, s).solve(self.chain.start)
        # At a small s rounding goes into the total, which is known: s Σx + x·leak = 1.
        x /= x @ (s + self.chain.leak)
        return np.append(x @ self.chain.rewards, x @ self.chain.leak / s)

    def _stretches(self, horizon: float) -> Sequence[Stretch]:
        if self._mixed:
            return self._mixed.stretches
        with one_blas_thread():
            return self._march.up_to(horizon)

    @cached_property
    def _mixed(self) -> Mixed | None:
        return settle(self.chain) if self.chain.rewards.shape[1] <= _FEW_CURVES else None

    @cached_property
    def _march(self) -> _March:
        return _March(self.chain.closed())

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self.chain)


class _March:
    """The stretches so far, the probabilities at their end, and the error that these carry."""

    def __init__(self, chain: RateChain) -> None:
        self._chain, self._state, self._time = chain, chain.start, 0.0
        self._stretches: list[Stretch] = []
        self._passes = 0.0
        self._most = chain.rewards.max(axis=0)
        self._peaks: list[tuple[float, np.ndarray]] = []
        """The end of each stretch, and the most that the curves are in it."""
        self._longest = 0.0
        """Of the windows. Their errors lag behind the curves by up to this time."""
        self._of_value = self._of_peak = self._of_most = 0.0
        """The error, in shares of a curve's value, its recent peak, and its largest reward."""
        self._window = math.inf
        """The longest window that is worth a try."""
        self._owed = _FIRST_JUMPS
        """The jumps to make by uniformization before the next try."""

    def up_to(self, horizon: float) -> list[Stretch]:
        while not self._stretches or self._time < horizon:
            if self._passes * (self._chain.jump.nnz + _PASS) > _MOST_WORK:
                raise OutOfReach(f"the work allowed took it only to t = {self._time:.3g}")
            if self._owed > 0:
                self._uniformize(min(self._owed, _MOST_JUMPS))
            else:
                self._cross(min(_GROWTH * self._time, self._window))
        return self._stretches

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self._chain)

    def _uniformize(self, jumps: float) -> None:
        speed = self._chain.speed
        terms, self._state = advance(self._chain, self._state, jumps)
        self._owed -= jumps
        self._passes += len(terms)
        self._of_value += rounding(len(terms))
        peak = terms[: math.ceil(jumps)].max(axis=0)
        recent = np.maximum(peak, self._recent())
        carried = self._of_peak * recent + self._of_most * self._most
        self._add(Uniformized(jumps / speed, speed, terms, self._of_value, carried), peak)

    def _cross(self, length: float) -> None:
        equations, speed = self._equations, self._chain.speed
        passes, done = equations.passes, 0.0
        try:
            window = cross(self._chain, equations, self._state, length, self._peak(-math.inf))
            done = length * len(window.values) / PANELS
        except OutOfReach:
            pass  # a shorter window has better equations
        spent = equations.passes - passes + _FIRST_JUMPS
        self._passes += spent
        self._window = _GROWTH * length if done == length else max(2 * done, length / _GROWTH)
        if self._window * speed < spent:
            self._owed, self._window = max(self._time * speed, spent), math.inf
        if not done:
            return
        before, self._state = self._state, window.state
        self._of_peak += window.error
        self._of_most += window.error * window.floor
        heights = np.abs(window.values).max(axis=1)
        peak, recent = heights.max(axis=0), np.maximum(window.scale, self._recent())
        self._longest = max(self._longest, done)
        # An error is a mean of the curve at earlier times and a little later. That of a value is
        # so within a share of the recent peak, and that of a total within a share of the total.
        ahead = np.pad(heights, ((0, _AHEAD), (0, 0)), "edge")
        near = sliding_window_view(ahead, _AHEAD + 1, axis=0).max(axis=-1)
        near[0] = np.maximum(near[0], window.scale)
        share, least = self._of_value + self._of_peak, self._of_most * self._most
        errors = share * np.maximum(np.maximum.accumulate(near), recent) + least
        self._add(Tabulated(done, window.values, errors, 2 * share * near + least), peak)
        scale = self._state + window.floor / self._chain.size
        # The error that the last stretch carries must no longer be that of an early peak.
        died_out = (recent <= 2 * heights[-1] + window.floor * self._most).all()
        if died_out and np.abs((self._state - before) / scale).max() < _STILL:
            self._finish(window.floor, errors[-1])

    def _finish(self, floor: float, carried: np.ndarray) -> None:
        """If each state is within a share of its limit, it stays so for ever."""
        if self._limit is None:
            return
        scale = self._limit + floor / self._chain.size
        apart = float(np.abs((self._state - self._limit) / scale).max())
        if apart <= LIMIT_ERROR:
            level = self._limit @ self._chain.rewards
            absolute = carried + apart * floor * self._most
            self._add(Settled(level, level, 0.0, apart, absolute), level)

    @cached_property
    def _limit(self) -> np.ndarray | None:
        try:
            return limit(self._chain)[0]
        except OutOfReach:
            return None

    def _peak(self, since: float) -> np.ndarray:
        later = [peak for end, peak in self._peaks if end > since]
        return np.max([np.zeros_like(self._most), *later], axis=0)

    def _recent(self) -> np.ndarray:
        """The peak as far back as an error can lag, which is not before the first window."""
        return self._peak(max(self._time - self._longest, _FIRST_JUMPS / self._chain.speed))

    def _add(self, stretch: Stretch, peak: np.ndarray) -> None:
        self._stretches.append(stretch)
        self._time += stretch.length
        self._peaks.append((self._time, peak))

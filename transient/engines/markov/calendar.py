"""A chain whose clocks keep a timetable, as when every state is tested once a month.

Time is then a known row of phases, each a chain with rates alone that ends in one jump. A phase's
exp(Q y) is formed once by squaring, so a stiff rate or a further period costs little. Nothing is
subtracted, and a tiny probability keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from transient.engines.markov.chain import RateChain
from transient.engines.markov.long_run import LongRun, long_run
from transient.engines.markov.stretches import (
    LEFT_OUT,
    discounted_terms,
    lasting,
    mean_beyond,
    most_jumps,
    poisson,
    poisson_sum,
)
from transient.engines.markov.timetable import OutOfReach
from transient.engines.markov.uniformized import rounding
from transient.numerics.uniformization import flush, twice

# A phase is cut into 2^k cells of at most so many jumps on average, as a power of two.
_CELL_OCTAVES = 6
# Terms of the Poisson series with a mean of at most 1; the next would be below LEFT_OUT.
_TERMS = 30
# A squaring adds as much rounding as so many steps of uniformization.
_STEPS_PER_SQUARING = 8
# Numbers in the table of each cycle's first probabilities: 400 MB. A cycle counts as at least 50.
_MOST_NUMBERS, _LEAST_NUMBERS = 50_000_000, 50
# Numbers held at once for a batch of times.
_ROOM = 1 << 21
# A time this little before a jump, relatively, is on it: the two differ by rounding.
_ON = 4e-15


class Phase(NamedTuple):
    """The time that one clock runs."""

    chain: RateChain
    length: float
    fired: sparse.csr_array
    """[state, state of the next phase]: where the clock's firing leads."""
    lost: np.ndarray
    """The probability that its firing ends the process."""
    counted: np.ndarray
    """[state, curve]: the impulse that its firing brings."""


class Calendar:
    """Phases in turn, from the first one's `start`. The last is followed by number `again`.

    The curves are those of the chains, and a last one: the probability that the process has ended.
    """

    def __init__(self, phases: Sequence[Phase], again: int) -> None:
        self._runs = [_Run(phase) for phase in phases]
        self._again = again
        lengths = [phase.length for phase in phases]
        self._offsets = np.array([math.fsum(lengths[:k]) for k in range(len(phases) + 1)])
        self._period = math.fsum(lengths[again:])

    def curves(self, t: np.ndarray, discount: float) -> np.ndarray:
        """[row, time, curve]: the value, its error, the discounted integral and its error."""
        starts, phases, rows = self._visits(float(t.max(initial=0)))
        gains = np.zeros((len(starts) + 1, self._runs[0].count))
        for k, run in enumerate(self._runs):
            gains[1:][phases == k] = rows[k] @ run.gain(discount)
        kept = np.exp(-discount * starts)[:, None]
        before = np.cumsum(gains * np.r_[kept[:1], kept], axis=0, dtype=np.longdouble)
        visit = np.searchsorted(starts, t * (1 + _ON), side="right") - 1
        out = np.zeros((4, len(t), gains.shape[1]))
        for k, run in enumerate(self._runs):
            if (here := phases[visit] == k).any():
                which, since = visit[here], t[here] - starts[visit[here]]
                turn = np.maximum(which - self._again, 0) // (len(self._runs) - self._again)
                out[0, here], within = run.at(rows[k], turn, since, discount)
                out[2, here] = before[which] + kept[which] * within
        relative = (visit[:, None] + 1) * rounding(0) + max(run.rounding for run in self._runs)
        cut_off = sum(run.cut_off for run in self._runs) * (visit[:, None] + 1) * (t[:, None] > 0)
        out[1] = relative * out[0] + cut_off
        out[3] = relative * out[2] + cut_off * lasting(t, discount)[:, None]
        return out

    def impulses(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """The times up to the horizon at which a clock fires, and the masses [time, curve]."""
        starts, phases, rows = self._visits(horizon)
        masses = np.zeros((len(starts), self._runs[0].count))
        for k, run in enumerate(self._runs):
            masses[phases == k] = rows[k] @ run.counted
        return starts[1:], masses[:-1]

    @cached_property
    def long_run(self) -> LongRun:
        """From the chain that moves as a cycle does, and stays in a state as long as that lasts."""
        lead = zip(self._leading[:-1], self._runs, strict=False)
        early = sum(float(row @ run.alive) for row, run in lead)
        alive = self._over_a_cycle([run.alive for run in self._runs], 0.0)[:-1]
        gains = self._over_a_cycle([run.gain(0.0) for run in self._runs], 0.0)[:-1, :-1]
        moves = self._cycle[:-1] / alive[:, None]
        np.fill_diagonal(moves, 0)
        start = self._leading[-1][:-1]
        if not (going := float(start.sum())):
            return LongRun(np.zeros(gains.shape[1]), 0.0, early)
        rates = sparse.csr_array(moves[:, :-1])
        chain = RateChain(rates, moves[:, -1], start / going, gains / alive[:, None])
        averages, lasts, lifetime = long_run(chain.reachable())
        return LongRun(going * averages, going * lasts, early + going * lifetime)

    def transform(self, s: float) -> np.ndarray:
        """The curves' Laplace transforms at one real s > 0."""
        gains, kept = [run.gain(s) for run in self._runs], np.exp(-s * self._offsets)
        early = sum(kept[k] * self._leading[k] @ gains[k] for k in range(self._again))
        matrix = -math.exp(-s * self._period) * self._cycle
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, -math.expm1(-s * self._period) - matrix.sum(axis=1))
        visits = np.linalg.solve(matrix.T, self._leading[-1])
        return np.asarray(early + kept[self._again] * visits @ self._over_a_cycle(gains, s))

    @cached_property
    def _leading(self) -> list[np.ndarray]:
        """The probabilities as each phase starts, up to the first that recurs."""
        rows = [self._runs[0].chain.start]
        for run in self._runs[: self._again]:
            rows.append(rows[-1] @ run.onward)
        return rows

    @cached_property
    def _cycle(self) -> np.ndarray:
        matrix, *others = (run.onward for run in self._runs[self._again :])
        for other in others:
            matrix = flush(matrix @ other)
        return matrix

    def _over_a_cycle(self, gains: list[np.ndarray], discount: float) -> np.ndarray:
        """What a cycle gains from each state, given what each phase does."""
        total = gains[-1]
        for k in reversed(range(self._again, len(gains) - 1)):
            run = self._runs[k]
            total = gains[k] + math.exp(-discount * run.length) * (run.onward @ total)
        return total

    def _visits(self, horizon: float) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """When each phase starts and which it is; and for each phase, its probabilities then."""
        again, size = self._again, sum(run.chain.size for run in self._runs)
        cycles = max(horizon - self._offsets[again], 0) / self._period + 2
        if cycles * max(size, _LEAST_NUMBERS * len(self._runs)) > _MOST_NUMBERS:
            raise OutOfReach(f"its clocks go through {cycles:.3g} cycles, which are too many")
        recurring = np.add.outer(self._period * np.arange(int(cycles)), self._offsets[again:-1])
        starts = np.r_[self._offsets[:again], recurring.ravel()]
        phases = np.r_[:again, np.tile(np.arange(again, len(self._runs)), int(cycles))]
        phases = phases[starts <= horizon * (1 + _ON)]
        rows = [row[None] for row in self._leading[:-1]]
        rows.append(_powers(self._leading[-1], self._cycle, int(cycles)))
        for run in self._runs[again:-1]:
            rows.append(flush(rows[-1] @ run.onward))
        rows = [x[:n] for x, n in zip(rows, np.bincount(phases, minlength=len(rows)), strict=True)]
        return starts[: len(phases)], phases, rows


def _powers(row: np.ndarray, matrix: np.ndarray, count: int) -> np.ndarray:
    """row matrix^k for each k below the count."""
    rows, done, stride = np.empty((count, len(row))), 1, 1
    rows[0] = row
    while done < count:
        more = min(stride, count - done)
        rows[done : done + more] = flush(rows[done - stride : done - stride + more] @ matrix)
        done += more
        if done == 2 * stride and count > stride * len(row):  # a squaring then pays for itself
            matrix, stride = twice(matrix), 2 * stride
    return rows


class _Run:
    """One phase in dense matrices, with a last state in which the process has ended."""

    def __init__(self, phase: Phase) -> None:
        self.chain = chain = phase.chain.closed()
        chain.rewards[-1, -1] = 1
        self.length, self.count = phase.length, chain.rewards.shape[1]
        halvings = max(0, math.ceil(math.log2(chain.speed * phase.length)))
        self._levels = max(0, halvings - _CELL_OCTAVES)
        self._cell = math.ldexp(phase.length, -self._levels)

        matrix = _short_step(chain, math.ldexp(chain.speed * phase.length, -halvings))
        for _ in range(halvings - self._levels):
            matrix = twice(matrix)
        self._squares = [matrix]
        """exp(Q y) over 1, 2, 4, ... cells, up to the whole phase."""
        for _ in range(self._levels):
            self._squares.append(twice(self._squares[-1]))
        whole = self._squares[-1]
        self.onward = np.column_stack(
            [whole[:, :-1] @ phase.fired, whole @ np.append(phase.lost, 1)]
        )
        self.counted = np.pad(whole[:, :-1] @ phase.counted, ((0, 0), (0, 1)))

        terms = [np.column_stack([chain.rewards, 1 - chain.rewards[:, -1]])]
        for _ in range(most_jumps(chain.speed * self._cell)):
            terms.append(chain.jump @ terms[-1])
        self._terms = np.array(terms)
        """P^k times the rewards, and last times the indicator of going on: [k, state, curve]."""
        self.rounding = rounding(len(terms) + _TERMS + _STEPS_PER_SQUARING * halvings)
        self.cut_off = LEFT_OUT * 2.0**halvings * chain.rewards.max(axis=0)
        self.cut_off[-1] *= phase.chain.leak.any()
        self._known: dict[float, list[np.ndarray]] = {}

    @property
    def alive(self) -> np.ndarray:
        """The mean time in the phase for which the process goes on, from each state."""
        return self._integrals(0.0)[-1][:, -1]

    def gain(self, discount: float) -> np.ndarray:
        """[state, curve]: the discounted integral over the phase, with the impulse at its end."""
        integral = self._integrals(discount)[-1][:, :-1]
        return integral + math.exp(-discount * self.length) * self.counted

    def at(self, rows: np.ndarray, which: np.ndarray, t: np.ndarray, discount: float) -> np.ndarray:
        """[2, time, curve]: the values and the integrals at the times t after rows[which]."""
        t, speed = np.clip(t, 0, self.length), self.chain.speed
        cell = np.minimum(t // self._cell, 2.0**self._levels - 1)
        rest = np.maximum(t - cell * self._cell, 0)
        order, out = np.lexsort((cell, which)), np.empty((2, len(t), self.count))
        size = max(1, _ROOM // max(self.chain.size, len(self._terms) * self.count))
        for batch in np.split(order, range(size, len(t), size)):
            new = np.r_[True, (np.diff(which[batch]) != 0) | (np.diff(cell[batch]) != 0)]
            own, firsts = np.cumsum(new) - 1, batch[new]
            states, before = self._skip(rows[which[firsts]], cell[firsts], discount)
            terms = states @ self._terms[:, :, :-1]
            out[0, batch] = _each_own_sum(terms, own, speed * rest[batch])
            terms = discounted_terms(terms, speed, discount)
            within = _each_own_sum(terms, own, (speed + discount) * rest[batch])
            kept = np.exp(-discount * self._cell * cell[batch, None])
            out[1, batch] = before[own] + kept * within
        return out

    def _skip(
        self, rows: np.ndarray, cells: np.ndarray, discount: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row after its number of cells, and its discounted integral over them."""
        total, kept = np.zeros((len(rows), self.count)), np.ones((len(rows), 1))
        for level, integral in enumerate(self._integrals(discount)[:-1]):
            cells, odd = np.divmod(cells, 2)
            if len(some := np.flatnonzero(odd)):
                total[some] += kept[some] * (rows[some] @ integral[:, :-1])
                kept[some] *= math.exp(-discount * math.ldexp(self._cell, level))
                rows[some] = flush(rows[some] @ self._squares[level])
        return rows, total

    def _integrals(self, discount: float) -> list[np.ndarray]:
        """The curves' discounted integrals from each state, over 1, 2, 4, ... cells."""
        if discount not in self._known:
            terms = discounted_terms(self._terms, self.chain.speed, discount)
            mean = min((self.chain.speed + discount) * self._cell, mean_beyond(len(terms)))
            first = poisson_sum(terms.reshape(len(terms), -1), np.array([mean]))
            found = [first.reshape(terms.shape[1:])]
            for level, square in enumerate(self._squares[:-1]):
                kept = math.exp(-discount * math.ldexp(self._cell, level))
                found.append(found[-1] + kept * (square @ found[-1]))
            self._known[discount] = found
        return self._known[discount]


def _short_step(chain: RateChain, jumps: float) -> np.ndarray:
    """exp(Q y) for a time with at most one jump on average, by Horner's rule."""
    matrix, diagonal = np.eye(chain.size), np.diag_indices(chain.size)
    for k in range(_TERMS, 0, -1):
        matrix = chain.jump @ matrix
        matrix *= jumps / k
        matrix[diagonal] += 1
    return flush(matrix / matrix.sum(axis=1, keepdims=True))


def _each_own_sum(terms: np.ndarray, own: np.ndarray, means: np.ndarray) -> np.ndarray:
    """[mean, curve]: as `poisson_sum`, with the terms [k, own, curve] for each mean."""
    first, weights = poisson(np.append(np.minimum(means, mean_beyond(len(terms))), 0))
    counts = np.minimum(first + np.arange(weights.shape[1]), len(terms) - 1)
    return np.asarray((weights[:-1, None] @ terms[counts].transpose(1, 0, 2)[own])[:, 0])

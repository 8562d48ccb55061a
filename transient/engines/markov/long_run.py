"""The limits of a sparse chain, from its excursions between visits to a few likely states.

Each class of states that lead to one another gets one such state, its home. The mean times spent
between two visits home solve equations that are well conditioned, however rarely the process ends,
and every limit is a ratio of sums of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from transient.engines.markov.chain import RateChain
from transient.engines.markov.resolvent import SMALLEST, Equations, Resolvent
from transient.engines.markov.timetable import OutOfReach

# Homes are chosen by the time spent in each state during about so many jumps at the fastest rate.
_SURVEY = 1e9
LIMIT_ERROR = 1e-10
"""The relative error beyond which the times of an excursion are refused."""


class LongRun(NamedTuple):
    averages: np.ndarray
    """The limit of each curve."""
    lasting: float
    """The probability that the process never ends."""
    lifetime: float
    """The mean time to its end."""


def long_run(chain: RateChain) -> LongRun:
    """The limits of a chain whose states can all be reached."""
    shares, lifetime = limit(chain)
    lasting = min(float(shares.sum()), 1.0) if chain.leak.any() else 1.0
    return LongRun(shares @ chain.rewards, lasting, lifetime)


def limit(chain: RateChain) -> tuple[np.ndarray, float]:
    """The probability of each state in the long run, and the mean time to the end."""
    count, label = csgraph.connected_components(chain.rates, connection="strong")
    moves = chain.rates.tocoo()
    closed = np.ones(count, bool)
    closed[label[moves.row[label[moves.row] != label[moves.col]]]] = False
    closed[label[chain.leak > 0]] = False
    recurrent = closed[label]
    weight = _survey(chain)

    entering, trapped = chain.start, np.zeros(chain.size)
    if not recurrent.all():
        times, trapped = _times_before_leaving(chain, ~recurrent, weight)
        entering = chain.start + times @ chain.rates
        if not recurrent.any():
            return trapped, math.inf if trapped.any() else float(times.sum())
    order = np.lexsort((weight, label))
    homes = np.zeros(chain.size, bool)
    homes[order[np.cumsum(np.bincount(label)) - 1][closed]] = True
    # With a unit of time in each home, these are the times in the others of its class.
    (times,) = _times(chain, recurrent & ~homes, [homes @ chain.rates])
    times += homes
    reached = np.bincount(label, entering * recurrent)
    share = times * reached[label] / np.where(recurrent, np.bincount(label, times)[label], 1)
    return share + trapped, math.inf


def _survey(chain: RateChain) -> np.ndarray:
    """How often each state is entered, roughly, over a long time."""
    equations = Equations(chain)
    try:
        times = Resolvent(equations, chain.speed / _SURVEY).solve(chain.start)
    except OutOfReach:
        times = Resolvent(equations, chain.speed / _SURVEY**0.5).solve(chain.start)
    return np.asarray(np.abs(times) * chain.leaving)


def _times_before_leaving(
    chain: RateChain, passing: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean time in each of the states that are left for good, sooner or later.

    If the way out from their home is too rare for doubles, it counts as never taken. The second
    array is then their probability in the long run.
    """
    home = np.arange(chain.size) == np.argmax(np.where(passing, weight, -1))
    first, cycle = _times(chain, passing & ~home, [chain.start, home @ chain.rates])
    cycle += home
    arrives = (chain.start + first @ chain.rates) @ home
    escapes = cycle @ (chain.leak + chain.rates @ ~passing)
    if not escapes > SMALLEST * (cycle @ chain.leaving):
        return first, arrives * cycle / cycle.sum()
    return first + cycle * (arrives / escapes), np.zeros(chain.size)


def _times(chain: RateChain, among: np.ndarray, entries: list[np.ndarray]) -> np.ndarray:
    """[entry, state]: the mean time in each of some states, until they are first left."""
    out = np.zeros((len(entries), chain.size))
    if not among.any():
        return out
    rows = sparse.csr_array(chain.rates[among])
    part = RateChain(rows[:, among], chain.leak[among] + rows @ ~among, out[0, among], out.T[among])
    resolvent = Resolvent(Equations(part), 0.0)
    for times, entry in zip(out, entries, strict=True):
        times[among] = x = np.abs(resolvent.solve(entry[among]))
        if x.any() and resolvent.rounding(x + SMALLEST * x.max()) > LIMIT_ERROR:
            raise OutOfReach("it has groups of states that it moves between only very rarely")
    return out

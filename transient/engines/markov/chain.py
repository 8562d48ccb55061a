"""A Markov chain in sparse arrays."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

EPSILON = sys.float_info.epsilon
# The rate of uniformization over the fastest state's. Above 1, so that P is not periodic.
_OVER_FASTEST = 1.125


@dataclass(frozen=True, eq=False)
class RateChain:
    """The process p' = p Q, with the curves p `rewards`. No entry of any array is negative."""

    rates: sparse.csr_array
    """[from, to], with nothing on the diagonal."""
    leak: np.ndarray
    """The rate at which each state ends the process."""
    start: np.ndarray
    rewards: np.ndarray
    """[state, curve]."""

    @property
    def size(self) -> int:
        return len(self.leak)

    @cached_property
    def leaving(self) -> np.ndarray:
        """The total rate out of each state."""
        return np.asarray(self.rates.sum(axis=1) + self.leak)

    @cached_property
    def speed(self) -> float:
        """Λ, the rate of uniformization."""
        return _OVER_FASTEST * float(self.leaving.max()) or 1.0

    @cached_property
    def jump(self) -> sparse.csr_array:
        """P = I + Q / Λ."""
        stay = sparse.diags_array(1 - self.leaving / self.speed)
        return sparse.csr_array(self.rates / self.speed + stay)

    def reachable(self) -> RateChain:
        """Without the states that are never entered, and with the rest in breadth-first order."""
        return self.among(reachable_from(self.rates, self.start))

    def among(self, states: np.ndarray) -> RateChain:
        """With only these states, from which no rate may lead to another."""
        rates = self.rates[states][:, states]
        return RateChain(rates, self.leak[states], self.start[states], self.rewards[states])

    def closed(self) -> RateChain:
        """With a last state that takes the leak, and a last curve for its probability."""
        rates = sparse.hstack([self.rates, sparse.csr_array(self.leak[:, None])], format="csr")
        rates.resize((self.size + 1, self.size + 1))
        rewards = np.pad(self.rewards, ((0, 1), (0, 1)))
        rewards[-1, -1] = self.leak.any()
        return RateChain(rates, np.zeros(self.size + 1), np.append(self.start, 0), rewards)


def reachable_from(links: sparse.csr_array, start: np.ndarray) -> np.ndarray:
    """The states that can be reached from those with a nonzero `start`, nearest first."""
    size = len(start)
    rooted = sparse.vstack([links, sparse.csr_array(start[None])], format="csr")
    rooted.resize((size + 1, size + 1))
    return np.asarray(csgraph.breadth_first_order(rooted, size, return_predecessors=False)[1:])

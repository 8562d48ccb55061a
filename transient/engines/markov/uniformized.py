"""Uniformization: the chain as P = I + Q / Λ, stepped at the events of a Poisson process.

Nothing is subtracted, so a tiny probability keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inversion.second_core import SecondCore
from transient.engines.markov.chain import EPSILON, RateChain
from transient.engines.markov.stretches import (
    Settled,
    Uniformized,
    mean_beyond,
    most_jumps,
    poisson,
)
from transient.numerics.doubles import NEAR_UNDERFLOW

# Steps within which a chain must settle. More would cost as much as the windows of `krylov`.
_MOST_STEPS = 1200
# The bounds are compared once in so many steps,
_CHECK = 16
# and the chain has settled when they agree to this share: a few hundred units of rounding.
_SETTLED = 1e-13
# From this step on, bounds that are still further apart than `_HOPELESS` end the attempt.
_TRIAL_STEPS, _HOPELESS = 400, 0.1
# From so many entries of P on, SciPy's products are quicker for single vectors, and worth a thread.
_ONE_BY_ONE = 60_000


class Mixed(NamedTuple):
    """All there is to know of a chain that soon forgets its start."""

    stretches: tuple[Uniformized, Settled]
    """Its curves for ever, and one more: the probability that the process has ended."""
    lifetime: float
    """The mean time to the end."""


def rounding(steps: int) -> float:
    """The relative error of so many products with P: a unit for its entries, one for the sums."""
    return 2 * EPSILON * (steps + _CHECK)


def settle(chain: RateChain) -> Mixed | None:
    """The curves at all times, if a few hundred steps prove that the chain has forgotten its start.

    With v = P^k c for a curve's rewards c, and w = P^k 1, the ratio v_i / w_i is what the curve
    would be k steps after state i, if the process still goes on. At every later step the curve
    over the probability of going on is a weighted mean of those ratios, so it lies between the
    least and the greatest. The same holds for the leak, whose ratio is the rate of ending.
    """
    leaks = bool(chain.leak.any())
    vectors = np.vstack([chain.rewards.T, *[chain.leak, np.ones(chain.size)] * leaks])
    starts, terms = np.flatnonzero(chain.start), []
    for step in range(_CHECK, _MOST_STEPS + 1, _CHECK):
        terms.append(_walk(chain, vectors, starts))
        ratios = vectors
        if leaks:
            if ratios[-1].min() < NEAR_UNDERFLOW:
                return None
            ratios = ratios / ratios[-1]
        high = ratios.max(axis=1)
        apart = float(((high - ratios.min(axis=1)) / np.where(high, high, 1)).max())
        if apart <= _SETTLED:
            terms.append(vectors[:, starts] @ chain.start[starts])
            return _continued(np.vstack(terms), chain.speed, leaks, apart + rounding(step))
        if step >= _TRIAL_STEPS and apart > _HOPELESS:
            break
    return None


def _walk(chain: RateChain, vectors: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Multiply each row by P^_CHECK in place. Returns the curves' terms [step, row] on the way."""
    jump, weights, terms = chain.jump, chain.start[starts], np.empty((_CHECK, len(vectors)))

    def walk(parts: Iterable[int | slice]) -> None:
        for part in parts:
            v = vectors[part].T
            for step in range(_CHECK):
                terms[step, part] = weights @ v[starts]
                v = jump @ v
            vectors[part] = v.T

    if jump.nnz < _ONE_BY_ONE:
        walk([slice(None)])
    else:
        with SecondCore(len(vectors) > 1) as second:
            second.run(walk, range(1, len(vectors), 2))
            walk(range(0, len(vectors), 2))
    return terms


def _continued(terms: np.ndarray, speed: float, leaks: bool, error: float) -> Mixed:
    """From the last of the terms on, each step keeps the same share of every curve."""
    if not leaks:
        terms = np.column_stack([terms, np.zeros(len(terms)), np.ones(len(terms))])
    rate = float(terms[-1, -2] / terms[-1, -1])
    lifetime = terms[:-1, -1].sum() / speed + terms[-1, -1] / rate if rate else math.inf
    mean = mean_beyond(len(terms))
    kept = np.exp(math.log1p(-rate / speed) * np.arange(1, most_jumps(mean) - len(terms) + 1))
    terms = np.concatenate([terms, np.outer(kept, terms[-1])])
    ended = np.append(0, terms[:-1, -2].cumsum() / speed)
    early = Uniformized(mean / speed, speed, np.column_stack([terms[:, :-2], ended]), 2 * error)
    first = early.at(np.array([early.length]))[0, 0]
    last = np.append(np.zeros(len(first) - 1), terms[0, -1])
    return Mixed((early, Settled(first, last, rate, error)), float(lifetime))


def advance(chain: RateChain, state: np.ndarray, jumps: float) -> tuple[np.ndarray, np.ndarray]:
    """The terms of the curves over so many jumps on average, and the probabilities after them."""
    first, (weights,) = poisson(np.array([jumps]))
    forward, rewards = chain.jump.T.tocsr(), np.ascontiguousarray(chain.rewards.T)
    terms, after = np.empty((first + len(weights), len(rewards))), np.zeros(chain.size)
    for step in range(len(terms)):
        terms[step] = rewards @ state
        if step >= first:
            after += weights[step - first] * state
        state = forward @ state
        if step % _CHECK == 0:
            state[state < NEAR_UNDERFLOW] = 0  # subnormal numbers are slow
    return terms, after

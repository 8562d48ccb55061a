"""A stiff chain over one window of time, by Arnoldi's method with shift and invert.

With R = γ (γ I - Q)^-1, Arnoldi's method gives rows V with V R = Hᵀ V + h e_m v. The probabilities
are taken as y(t) V, where y' = γ (I - H^-1) y. Their defect is then ρ(t) v (γ I - Q), with the
scalar ρ = h e_m·H^-1 y, and an integration by parts bounds the error by

    (|ρ(0)| + |ρ(t)| + the integral of |γ ρ - ρ'|) |v| exp(Q u),      u <= t.

Each state is measured on the scale w of its own probability, a little ahead in time. With
|v| <= κ w, the error of a curve is thus a known multiple of the curve itself, however rare its
states are. The window ends where that multiple passes a limit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, schur, solve_sylvester

from transient.engines.markov.chain import EPSILON, RateChain
from transient.engines.markov.resolvent import ACCURACY, SMALLEST, Equations, Resolvent
from transient.numerics import legendre

# γ times the window's length.
_SHIFT = 24.0
# The relative error that a window aims for, and the one at which it is cut short.
_AIM, _LIMIT = 2e-12, 2e-11
_MOST_VECTORS = 60
# States that together add less than this share to any curve's peak need not keep their digits.
_FLOOR = 1e-6
# The bound is worked out once in so many vectors.
_CHECK = 3
PANELS = 16
# An eigenvalue of H below this belongs to a mode that has died out early in the first panel.
_FAST = 1e-2
# ρ is sampled so often in a panel, and at so many halvings of the first step.
_SAMPLES, _HALVINGS = 8, 12


class Window(NamedTuple):
    """The panels that could be done, which may be none."""

    values: np.ndarray
    """The curves, [panel, node, curve]."""
    state: np.ndarray
    """The probabilities at the end of the last panel."""
    error: float
    """As a share of `scale`, or of what the curves later reach."""
    scale: np.ndarray
    """The size of each curve at the start."""
    floor: float
    """The total probability of the states that count as too rare to matter."""


def cross(
    chain: RateChain, equations: Equations, state: np.ndarray, length: float, peak: np.ndarray
) -> Window:
    """Go on from the probabilities `state`. `peak` is the most that each curve has been so far."""
    shift = _SHIFT / length
    resolvent = Resolvent(equations, shift)
    ahead = np.abs(resolvent.solve(shift * state))
    mean = (state + ahead) / 2
    most = chain.rewards.max(axis=0)
    sizes = np.maximum(peak, mean @ chain.rewards)
    floor = max(_FLOOR * float((sizes[most > 0] / most[most > 0]).min(initial=1)), SMALLEST)
    scale = mean + floor / chain.size

    basis = np.empty((_MOST_VECTORS + 1, chain.size))
    hessenberg = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    norm = float(np.linalg.norm(state / scale))
    basis[0] = state / scale / norm
    best, errors = 0, np.full(PANELS, math.inf)
    for m in range(1, _MOST_VECTORS + 1):
        last = basis[m - 1]
        size = np.abs(last).max()
        new = ahead / norm if m == 1 else resolvent.solve(shift * last * scale, size * scale)
        new = new / scale
        for _ in range(2):  # twice is enough for orthogonality
            shares = basis[:m] @ new
            new -= shares @ basis[:m]
            hessenberg[:m, m - 1] += shares
        hessenberg[m, m - 1] = rest = np.linalg.norm(new)
        exhausted = rest <= 100 * EPSILON or m == chain.size
        if exhausted or m % _CHECK == 0:
            found = norm * np.abs(new).max() * _defects(hessenberg[:m, :m])
            if _reach(found) > _reach(errors):
                best, errors = m, found
            if exhausted or errors[-1] <= _AIM:
                break
        basis[m] = new / rest
    count = int((errors <= _LIMIT).sum())
    if not count:
        return Window(np.zeros((0, legendre.NODES, len(most))), state, 0.0, sizes, floor)

    nodes, end, rounding = _trajectory(hessenberg[:best, :best], count)
    rounding += _SHIFT * resolvent.rounding(scale)
    values = norm * nodes @ (basis[:best] @ (scale[:, None] * chain.rewards))
    state = np.maximum(norm * end @ basis[:best] * scale, 0)
    return Window(values, state, float(errors[count - 1] + rounding), mean @ chain.rewards, floor)


def _trajectory(hessenberg: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    """y at the nodes of so many panels and at their end, from y(0) = e_1; and its rounding.

    The fast modes are parted from the slow ones, by Schur's form and Sylvester's equation. In one
    exponential, the slow ones would take up the rounding of the fast.
    """
    triangle, vectors, k = schur(hessenberg, "complex", sort=lambda x: abs(x) < _FAST)
    modes, start = vectors.copy(), vectors[0].conj()
    if 0 < k < len(triangle):
        coupling = solve_sylvester(triangle[:k, :k], -triangle[k:, k:], -triangle[:k, k:])
        modes[:, k:] += vectors[:, :k] @ coupling
        start[:k] -= coupling @ start[k:]
    places = np.append((legendre.POINTS + 1) / 2, 1)
    y = np.zeros((count, len(places), len(start)))
    rounding = ACCURACY * _SHIFT * len(start) * np.linalg.norm(modes, axis=0).max()
    for part in (slice(0, k), slice(k, None)):
        if len(z := start[part]):
            generator = _generator(triangle[part, part]) / PANELS
            rounding += ACCURACY * count * np.linalg.norm(generator, 1) * np.linalg.norm(z)
            inside = expm(generator * places[:, None, None])
            for panel in y:
                moved = inside @ z
                panel += (moved @ modes[:, part].T).real
                z = moved[-1]
    return y[:, :-1], y[-1, -1], float(rounding)


def _reach(errors: np.ndarray) -> tuple[int, float]:
    """Larger for the better of two lists of the panels' errors."""
    count = int((errors <= _LIMIT).sum())
    return count, -errors[count - 1]


def _generator(hessenberg: np.ndarray) -> np.ndarray:
    """γ (I - H^-1), with the window's length as the unit of time."""
    return _SHIFT * np.linalg.solve(hessenberg, hessenberg - np.eye(len(hessenberg)))


def _defects(hessenberg: np.ndarray) -> np.ndarray:
    """The bound up to the end of each panel, for h = 1 and y(0) = e_1."""
    count = PANELS * _SAMPLES
    with np.errstate(all="ignore"):
        try:
            generator = _generator(hessenberg)
        except np.linalg.LinAlgError:
            return np.full(PANELS, math.inf)
        step = expm(generator / (count << _HALVINGS))
        y = [np.eye(len(step))[0]]
        for _ in range(_HALVINGS):
            y.append(step[:, 0])
            step = step @ step
        y.append(step[:, 0])
        for _ in range(count - 1):
            y.append(step @ y[-1])
        rho = np.array(y) @ (np.eye(len(step))[-1] - generator[-1] / _SHIFT)
        t = np.r_[0, np.exp2(np.arange(-_HALVINGS, 0)), 1 : count + 1] / count
        size = np.maximum(np.abs(rho[1:]), np.abs(rho[:-1]))
        total = np.cumsum(np.abs(np.diff(rho)) + _SHIFT * np.diff(t) * size)
        bound = abs(rho[0]) + np.maximum.accumulate(size) + total
    return np.nan_to_num(bound[_HALVINGS + _SAMPLES - 1 :: _SAMPLES], nan=math.inf, posinf=math.inf)

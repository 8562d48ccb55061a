"""Curves of time as Legendre series on panels, fitted in few and large batches of samples.

One sample may cost as much as a million, when it takes an inversion. So a panel that is not
resolved is cut at once into as many parts as it should need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legint, legvander

from inversion.auto.jumps import ON_JUMP
from inversion.result import EPS, TINY
from transient.numerics import legendre

LEFT = 1 - 1e-12
"""A break times this is on its left side, for the inverter too."""
SAMPLES = legendre.NODES + 2
"""Of one panel."""
_SAME = 1e-13  # edges that are this close, relatively, are one
_NARROWEST = 1e-10  # a panel's width over its place: its nodes are still well apart in doubles
_EARLIEST = 1e-24  # of the horizon: the narrowest panel at t = 0
_RATIO = 4.0  # of graded panels: on [1, 4], 24 nodes hold any power of t to 3^-24 = 4e-12
_MOST_LEVELS = 16  # of grading in one pass
_EVEN_PARTS = (4, 64)  # the fewest and most, of a panel whose roughness is not at one end
_ONE_SIDED = 3.0  # the ratio of the misfits at the two ends that puts the roughness at one
_NEW_PANELS = 50_000  # in one pass: 1.3 million samples
MOST_PANELS = 400_000
_MOST_PASSES = 24  # enough to close in on a jump that was not declared
_SAFETY = 2.0  # on the last coefficients, as a bound of all that follow
_ROUNDING = 16 * EPS  # of a series, relative to its largest value
_AT_ONCE = 1 << 19  # coefficients that are gathered together
_BLIND = (1 + legendre.POINTS[0]) / 2  # the share of a panel before its first node
_ENDS = legendre.synthesis(np.array([-1.0, 1.0]))


class Samples(NamedTuple):
    """Curves at some times, as [time, curve]."""

    value: np.ndarray
    error: np.ndarray
    total: np.ndarray | None = None
    """The integral from 0, if it is known, of curves that are never negative.

    No peak can then hide between the nodes.
    """
    total_error: np.ndarray | None = None


Sampler = Callable[[np.ndarray], Samples]


def merged(times: Iterable[np.ndarray], end: float) -> np.ndarray:
    """Edges from 0 to `end`. Of those that differ by rounding alone, the last is kept."""
    edges = np.unique(np.concatenate([[0.0], *times]))
    edges = np.r_[edges[(edges >= 0) & (edges < end)], end]
    return edges[np.r_[np.diff(edges) > _SAME * edges[1:], True]]


def sample_times(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """[panel, time]: the start, the nodes, and the left side of the end."""
    nodes = legendre.place(low, high)
    return np.column_stack([low, nodes, np.maximum(high * LEFT, nodes[:, -1])])


def series(coefficients: np.ndarray, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """[time, curve]: for each x in [-1, 1], the series in its row of [row, degree, curve]."""
    out = np.empty((len(x), coefficients.shape[2]))
    step = max(_AT_ONCE // coefficients[0].size, 1)
    for start in range(0, len(x), step):
        some = slice(start, start + step)
        basis = legvander(x[some], coefficients.shape[1] - 1)
        out[some] = (basis[:, None, :] @ coefficients[rows[some]])[:, 0]
    return out


@dataclass(frozen=True)
class Trace:
    """Some curves on panels that cover [0, horizon]. The first axis of each field is the panel."""

    low: np.ndarray
    high: np.ndarray
    coefficients: np.ndarray
    """[panel, degree, curve]."""
    error: np.ndarray
    """[panel, curve]: the mean absolute error, with that of the samples."""
    roughness: np.ndarray
    """The part of `error` that narrower panels would remove."""
    misfit: np.ndarray
    """[panel, end, curve]: how far the series is from the samples at the two ends."""

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, samples: Samples, horizon: float) -> Trace:
        """From samples at `sample_times`."""
        shape = (len(low), SAMPLES, -1)
        value, error = samples.value.reshape(shape), samples.error.reshape(shape)
        inner, width = value[:, 1:-1], (high - low)[:, None]
        lost = ~np.isfinite(inner)  # a node that rounds to the place of an infinite density
        inner = np.where(lost, 0, inner)
        coefficients, peak = legendre.interpolate(inner), np.abs(inner).max(axis=1)
        noise = legendre.WEIGHTS / 2 @ np.where(lost, 0, error[:, 1:-1]) + _ROUNDING * peak
        with np.errstate(invalid="ignore"):
            misfit = np.abs(_ENDS @ coefficients - value[:, [0, -1]]) - error[:, [0, -1]]
        misfit = np.where(
            np.isfinite(value[:, [0, -1]]), np.fmax(misfit, 0), peak[:, None] / _BLIND
        )
        roughness = _SAFETY * legendre.truncation(coefficients) + _BLIND * misfit.sum(axis=1)
        narrow = (width < _NARROWEST * high[:, None]) | (width < _EARLIEST * horizon)
        if samples.total is not None and samples.total_error is not None:
            total, doubt = samples.total.reshape(shape), samples.total_error.reshape(shape)
            sliver = (high - sample_times(low, high)[:, -1])[:, None] * inner[:, -1]
            mean = (total[:, -1] - total[:, 0] + sliver) / width
            doubt = (doubt[:, -1] + doubt[:, 0] + _ROUNDING * np.abs(total[:, -1])) / width
            missed = mean - coefficients[:, 0]
            roughness += np.fmax(np.abs(missed) - doubt - noise, 0)
            # At a pole only the mass matters: nothing else changes across so narrow a panel.
            # Elsewhere a curve that is never negative is within twice its mean of that mean.
            flat_error = np.where(narrow & (doubt < roughness), doubt, 2 * (np.abs(mean) + doubt))
            flat = flat_error < noise + roughness
            flat &= narrow | (np.abs(mean) <= doubt + noise)
            coefficients = np.where(flat[:, None], 0, coefficients)
            coefficients[:, 0] += np.where(flat, mean, 0)
            noise, roughness = np.where(flat, flat_error, noise), np.where(flat, 0, roughness)
        jitter = _ROUNDING * high[:, None] / width * np.ptp(inner, axis=1)  # from rounded times
        curable = np.where(narrow | (roughness <= _SAFETY * noise + jitter), 0, roughness)
        return cls(low, high, coefficients, noise + roughness, curable, misfit)

    @classmethod
    def on(cls, edges: np.ndarray, sample: Sampler) -> Trace:
        """On the panels between these edges."""
        return cls._sampled(edges[:-1], edges[1:], sample, edges[-1])

    @classmethod
    def _sampled(cls, low: np.ndarray, high: np.ndarray, sample: Sampler, horizon: float) -> Trace:
        return cls.of(low, high, sample(sample_times(low, high).ravel()), horizon)

    @property
    def edges(self) -> np.ndarray:
        return np.r_[self.low, self.high[-1]]

    def curves(self, which: slice) -> Trace:
        """Some of its curves."""
        return Trace(
            self.low, self.high, *(getattr(self, f.name)[..., which] for f in fields(self)[2:])
        )

    @classmethod
    def beside(cls, traces: Sequence[Trace]) -> Trace:
        """The curves of several that have the same panels."""
        parts = ([getattr(x, f.name) for x in traces] for f in fields(cls)[2:])
        return cls(traces[0].low, traces[0].high, *(np.concatenate(x, axis=-1) for x in parts))

    def resolved(self, sample: Sampler, tol: float) -> Trace:
        """Refined for as long as that helps."""
        trace = self
        for _ in range(_MOST_PASSES):
            if (finer := trace.refined(sample, tol)) is None:
                break
            trace = finer
        return trace

    def refined(self, sample: Sampler, tol: float) -> Trace | None:
        """After one more batch of samples; None if the integrals meet `tol`, or nothing helps."""
        width = (self.high - self.low)[:, None]
        mass = (np.abs(self.coefficients[:, 0]) * width).sum(axis=0)
        share = (self.roughness * width / (tol * mass + TINY)).max(axis=1)
        if not share.sum() > 1 or len(share) >= MOST_PANELS:
            return None
        order = np.argsort(share)
        worst = order[np.cumsum(share[order]) > 1 / 2][::-1][: _NEW_PANELS // 3]
        low, high = self._parts(worst, 2 * len(worst) * share[worst])
        new = self._sampled(low, high, sample, self.high[-1])
        kept = np.setdiff1d(np.arange(len(share)), worst)
        order = np.argsort(np.r_[self.low[kept], low])
        both = ((getattr(self, f.name)[kept], getattr(new, f.name)) for f in fields(self))
        return Trace(*(np.concatenate(pair)[order] for pair in both))

    def _parts(self, panels: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cut panels evenly, or in a geometric series toward the end at which they are rough."""
        low, high = self.low[panels], self.high[panels]
        curve = np.argmax(
            self.roughness[panels] / (np.abs(self.coefficients[:, 0]).mean(axis=0) + TINY), axis=1
        )
        at_start, at_end = self.misfit[panels, :, curve].T
        side = (at_start > _ONE_SIDED * at_end) * 1 - (at_end > _ONE_SIDED * at_start)
        least = np.maximum(_NARROWEST * np.where(side > 0, low, high), _EARLIEST * self.high[-1])
        # The error of a square root falls as the width to the power 1.5; a pole takes more passes.
        shrink = np.minimum(excess ** (1 / 1.5), (high - low) / least)
        levels = np.log(np.maximum(shrink, 1)) / np.log(_RATIO)
        even = np.clip(np.cbrt(excess), *_EVEN_PARTS)  # as for a jump in the second derivative
        parts = np.where(side, np.minimum(levels, _MOST_LEVELS) + 2, even).astype(int)
        most = int(parts.max())
        while np.minimum(parts, most).sum() > _NEW_PANELS:
            most -= 1
        parts = np.minimum(parts, most)
        owner = np.repeat(np.arange(len(parts)), parts)
        rank, count = np.arange(len(owner)) - (parts.cumsum() - parts)[owner], parts[owner]
        graded = np.where(side[owner] > 0, _RATIO ** (rank - count), 1 - _RATIO**-rank)
        share = np.where(side[owner] * rank, graded, rank / count)
        starts = low[owner] + (high - low)[owner] * share
        ends = np.where(rank == count - 1, high[owner], np.roll(starts, -1))
        return starts[ends > starts], ends[ends > starts]

    def locate(
        self, t: np.ndarray, slack: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each time's panel, and its place there from -1 to 1. An edge belongs to the right."""
        slack = ON_JUMP * t if slack is None else slack
        panel = np.maximum(np.searchsorted(self.low, t + slack, "right") - 1, 0)
        low, high = self.low[panel], self.high[panel]
        return panel, np.clip(2 * (t - low) / (high - low) - 1, -1, 1)

    def at(self, t: np.ndarray) -> Samples:
        """The curves, with the mean errors of their panels."""
        panel, x = self.locate(t)
        return Samples(series(self._significant, panel, x), self.error[panel])

    @cached_property
    def _significant(self) -> np.ndarray:
        """The coefficients up to the last degree that is above rounding on some panel."""
        tails = np.abs(self.coefficients[:, ::-1]).cumsum(axis=1)[:, ::-1]
        needed = (tails > _ROUNDING * tails[:, :1]).any(axis=(0, 2))
        return np.ascontiguousarray(self.coefficients[:, : max(needed.sum(), 1)])

    @cached_property
    def antiderivative(self) -> tuple[np.ndarray, np.ndarray]:
        """The series of the integrals from 0, and their errors at the end of each panel."""
        width = (self.high - self.low)[:, None]
        masses = self.coefficients[:, 0] * width
        coefficients = legint(self.coefficients, lbnd=-1, axis=1) * width[:, None] / 2
        coefficients[1:, 0] += np.cumsum(masses, axis=0)[:-1]
        rounding = EPS * np.sqrt(len(width)) * np.abs(masses)
        return coefficients, np.cumsum(self.error * width + rounding, axis=0)

    def total(self, t: np.ndarray) -> np.ndarray:
        """[integral from 0 or its error, time, curve]."""
        (coefficients, error), (panel, x) = self.antiderivative, self.locate(t, -ON_JUMP * t)
        return np.array([series(coefficients, panel, x), error[panel]]) * (t > 0)[:, None]

    def discounted(self, rate: float) -> Trace:
        """The curves times exp(-rate t)."""
        if not rate:
            return self

        def sample(t: np.ndarray) -> Samples:
            worth = np.exp(-rate * t)[:, None]
            return Samples(*(part * worth for part in self.at(t)[:2] if part is not None))

        # The factor falls by e^2 across a panel, until it is below rounding.
        steps = np.arange(2, -np.log(EPS) + 4, 2) / rate
        return Trace.on(merged([self.low, steps], self.high[-1]), sample).resolved(sample, _SAME)

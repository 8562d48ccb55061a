"""The transforms of an ageing series system, as integrals over operating time x.

In operating time the components are independent. With G(n) the transform of a component's first n
stops, the stops that it has caused by x have the transform φ(x) = Σ P(N(x) = n) G(n), and

    A*(s) = ∫ exp(-s x) Π φ(x) dx.

For the failure that ends state n of one component, its density in x, times G(n), takes the place
of that component's φ. Once a component has settled, its φ is an exponential in x; its rate then
joins s in the exponent, and its failures keep a fixed ratio to the availability.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from inversion.point import Point
from transient.engines.ageing.component import Component
from transient.engines.ageing.counts import Counts, RowBand
from transient.engines.ageing.mesh import CountTable, Panel
from transient.numerics.doubles import TINY
from transient.numerics.elementary import log1p, real_product
from transient.numerics.filon import NODES, filon

_OVER = 1e-17  # the integrals stop where the integrand has fallen to this
_MOST_VALUES = 1 << 21  # complex numbers at work at once
# Within this of 1, log g comes from 1 - g = s times the survival transform, which does not cancel.
_NEAR_ONE = 0.25


def transforms(
    components: Sequence[Component], table: CountTable, point: Point
) -> tuple[np.ndarray, np.ndarray]:
    """A*(s); and [component, which, s] its repairs, its new units, and its downtime.

    The first two are counted at the failure. The s axis is the point's broadcast shape.
    """
    shape = point.shape
    s = np.broadcast_to(point.s, shape).ravel()
    stops = [
        _stops(component, counts.size, point, shape)
        for component, counts in zip(components, table.counts, strict=True)
    ]
    missed = {
        counts: np.broadcast_to(error, shape).ravel()
        for counts, error in _first_life_errors(components, table, point)
    }
    # Values of s whose integrands die out alike go together.
    decay = s.real + sum(
        -counts.rate * np.expm1(logs.real).mean(axis=0)
        for counts, (logs, _) in zip(table.counts, stops, strict=True)
    )
    order = np.argsort(decay)
    step = min(max(_MOST_VALUES // sum(2 * (c.size + NODES) for c in table.counts), 16), 512)
    up, each = np.empty(len(s), complex), np.empty((len(components), 3, len(s)), complex)
    for chosen in np.split(order, range(step, len(s), step)):
        parts = [
            _Part(counts, logs[:, chosen], survival[:, chosen])
            for counts, (logs, survival) in zip(table.counts, stops, strict=True)
        ]
        up[chosen] = _integrate(table, parts, s[chosen])
        for part, component, out in zip(parts, components, each, strict=True):
            part.flow[0] += missed[part.counts][chosen]
            out[:, chosen] = part.totals(component.failures_per_unit)
    return up.reshape(shape), each.reshape(len(components), 3, *shape)


def _stops(component: Component, count: int, point: Point, shape: tuple[int, ...]) -> np.ndarray:
    """The logarithms of the stops' transforms, and their survival transforms, [which, stop, s]."""
    laws = component.stops()[:count]
    out = np.empty((2, len(laws), *shape), complex)
    for j, law in enumerate(laws):
        ended, out[1, j] = law.at(point)
        out[0, j] = ended.total
    near = np.abs(out[0] - 1) < _NEAR_ONE  # there, 1 - g must keep its digits through a high power
    logs = np.log(np.where(np.abs(out[0]) > TINY, out[0], TINY))
    logs[near] = log1p((-point.s * out[1])[near])
    out[0] = logs
    return out.reshape(2, len(laws), -1)


def _first_life_errors(
    components: Sequence[Component], table: CountTable, point: Point
) -> Iterator[tuple[Counts, np.ndarray]]:
    """What the panels miss of each first life's transform: above all, its shape close to x = 0."""
    lives = {counts: c.life for counts, c in zip(table.counts, components, strict=True)}
    s = point.s.ravel()
    found, lead = np.zeros((len(lives), len(s)), complex), np.ones(len(s), complex)
    for panel in table.panels:
        bands = [panel.bands.get(counts) for counts in lives]
        densities = np.array(
            [b.density[0] if b and not b.first else np.zeros(NODES) for b in bands]
        )
        width = panel.end - panel.start
        fall = np.exp(-s * width)
        if densities.any():
            found += real_product(densities, filon(s * width, fall)) * (lead * width)
        lead *= fall
    for (counts, life), row in zip(lives.items(), found, strict=True):
        yield counts, life.at(point)[0].rest - row.reshape(point.s.shape)


class _Part:
    """One component at some values of s. Arrays have s as their last axis."""

    def __init__(self, counts: Counts, logs: np.ndarray, survival: np.ndarray) -> None:
        self.counts, self._survival = counts, survival
        self.stopped = _running_products(logs, counts.size)
        """G(n)."""
        self.flow = np.zeros_like(self.stopped)
        """The transform of the failure that ends state n, but for its factor G(n)."""

    def phi(self, band: RowBand) -> np.ndarray:
        return real_product(band.state.T, self.stopped[band.rows])

    def bound(self, band: RowBand) -> np.ndarray:
        """A bound on |φ| from the end of the band's panel on."""
        return np.abs(band.state[:, -1]) @ np.abs(self.stopped[band.rows])

    def downtime(self, band: RowBand) -> np.ndarray:
        """-φ'(x) / s at the end of the band's panel."""
        stage = np.arange(band.rows.start, band.rows.stop) % len(self._survival)
        return band.density[:, -1] @ (self.stopped[band.rows] * self._survival[stage])

    def totals(self, failures_per_unit: int) -> np.ndarray:
        ended, count = self.flow * self.stopped, len(self._survival)
        stages = np.array([ended[j::count].sum(axis=0) for j in range(count)])
        repairs, renewals = np.split(stages, [failures_per_unit - 1])
        return np.array([x.sum(axis=0) for x in (repairs, renewals, stages * self._survival)])


def _running_products(logs: np.ndarray, count: int) -> np.ndarray:
    """The products of the first 0, ..., count - 1 of a repeating sequence, from its logarithms."""
    block = len(logs) * math.ceil(math.sqrt(count) / len(logs))
    sums = np.cumsum(logs[np.arange(block) % len(logs)], axis=0)
    within = np.vstack([np.ones_like(sums[:1]), np.exp(sums[:-1])])
    whole = np.exp(np.outer(np.arange(-(-count // block)), sums[-1]))
    return (whole[:, None] * within).reshape(-1, logs.shape[1])[:count]


def _integrate(table: CountTable, parts: list[_Part], s: np.ndarray) -> np.ndarray:
    """A*(s). It also fills in the flow of each part."""
    rate, lead = s, np.ones_like(s)  # the exponent, and all that multiplies the unsettled φ
    ups: list[np.ndarray] = []
    settled: list[tuple[_Part, RowBand, np.ndarray, int]] = []
    before = dict.fromkeys(parts, lead)
    for panel, following in zip(table.panels, [*table.panels[1:], None], strict=True):
        bands = [panel.bands[part.counts] for part in parts]
        phis = [part.phi(band) for part, band in zip(parts, bands, strict=True)]
        if panel.atoms:
            _add_atoms(panel, parts, lead, [before[p] for p in parts], [phi[0] for phi in phis])
        before = {part: phi[-1] for part, phi in zip(parts, phis, strict=True)}
        width = panel.end - panel.start
        fall = np.exp(-rate * width)
        weights = filon(rate * width, fall) * (lead * width)
        for part, band, others in zip(parts, bands, _all_but_one(weights, phis, phis), strict=True):
            part.flow[band.rows] += real_product(band.density, others)
        ups.append((others * phis[-1]).sum(axis=0))
        lead = lead * fall

        if (following is None and not table.endless) or _is_over(lead, parts, bands, before):
            break
        for part, band in zip(parts, bands, strict=True):
            if following is None or part.counts not in following.bands:
                alive = np.abs(before[part]) > 10 * _OVER
                inverse = alive / np.where(alive, before[part], 1)
                extra = s * part.downtime(band) * inverse
                rate = rate + extra - np.minimum(extra.real, 0)  # only rounding makes φ grow
                lead = lead * before[part] * alive
                settled.append((part, band, inverse, len(ups)))
        parts = [part for part in parts if following and part.counts in following.bands]
    else:
        ups.append(lead / rate)

    remaining = np.cumsum(ups[::-1], axis=0)[::-1]
    for part, band, inverse, since in settled:
        part.flow[band.rows] += np.outer(band.density[:, -1], inverse * remaining[since])
    return remaining[0]


def _is_over(
    lead: np.ndarray, parts: list[_Part], bands: list[RowBand], phis: dict[_Part, np.ndarray]
) -> bool:
    if math.prod(map(np.abs, phis.values()), start=np.abs(lead)).max() > _OVER:
        return False
    bounds = (part.bound(band) for part, band in zip(parts, bands, strict=True))
    return bool(math.prod(bounds, start=np.abs(lead)).max() <= _OVER)


def _all_but_one(
    start: np.ndarray, earlier: list[np.ndarray], later: list[np.ndarray]
) -> Iterator[np.ndarray]:
    """For each i, `start` times the `earlier` before i and the `later` after i."""
    suffixes = [start]
    for factor in later[:0:-1]:
        suffixes.append(suffixes[-1] * factor)
    prefix = None
    for factor, suffix in zip(earlier, reversed(suffixes), strict=True):
        yield suffix if prefix is None else prefix * suffix
        prefix = factor if prefix is None else prefix * factor


def _add_atoms(
    panel: Panel,
    parts: list[_Part],
    lead: np.ndarray,
    before: list[np.ndarray],
    after: list[np.ndarray],
) -> None:
    """Failures at exactly the panel's start. Those that tie take their turns in listed order."""
    for part, others in zip(parts, _all_but_one(lead, after, before), strict=True):
        for row, mass in panel.atoms.get(part.counts, ()):
            part.flow[row] += mass * others

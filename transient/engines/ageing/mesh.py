"""Every component's failure counts, on panels in operating time that resolve their product."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from inversion.polynomials import chebyshev, nodes
from inversion.result import EPS
from transient.engines.ageing.component import Component
from transient.engines.ageing.counts import Counts, RowBand, influence, settling_time
from transient.numerics.filon import NODES

# A limit on the work and the memory of one table.
MOST_PANELS = 1500
_DECAY = 38.0  # exp(-s x) is below rounding beyond this much Re s x
# For the last Chebyshev coefficients, relative to the curves' sizes: about 100 units of rounding.
_TOLERANCE = 3e-14
# Sums of delays that agree to this share are one place.
_SAME_PLACE = 1e-13
# A limit on memory when the inverter moves its line many times.
_KEPT_TABLES = 16
_LAST_COEFFICIENTS = chebyshev(np.eye(NODES))[-3:].T
# A reach below this share of _DECAY / damping was set by settling, and not by the damping.
_SHORT_OF_DECAY = 0.99
# Rounds of splitting on the first lives alone, which are cheap;
_FIRST_ROUNDS = 100
# and on all the rows.
_FULL_ROUNDS = 8
# A first guess at what 32 nodes resolve, which affects only the time: so many mean lives at the
# start;
_FIRST_WIDTH = 7
# later, so many deviations of the time of a failure;
_LATER_WIDTH = 3.6
# and twice that where the damping times x is this.
_WIDENING = 20
# A panel narrower than x over this counts for less in proportion, as no curve shows it.
_VISIBLE = 1e6
# The tolerance eases as exp(damping x), up to exp(6): see `influence`.
_MOST_EASING = 6
# Toward a kink each panel is this share of the next.
_GRADING = 0.25
# Keeps a table's widths within the range of doubles at any s.
_SHORTEST_SPAN = 1e-250
# A span of so many settling times gets the table for s = 0, which serves all longer ones.
_ENDLESS = 1000


@dataclass
class Panel:
    """A stretch of operating time, with a band for each component that has not yet settled."""

    start: float
    end: float
    bands: dict[Counts, RowBand] = field(default_factory=dict)
    error: float = 0.0
    """Relative to the curves' sizes."""
    atoms: dict[Counts, list[tuple[int, float]]] = field(default_factory=dict)
    """The row and the mass of each failure that falls exactly on `start`."""


class CountTable:
    """The panels for every s with Re s >= `damping`.

    A component is followed until exp(-s x) has died out, or until it settles.
    """

    def __init__(self, counts: list[Counts], damping: float) -> None:
        self.counts, self.damping = counts, damping
        """One for each component; those with the same lives share it."""
        self._copies = Counter(counts)
        self.span = max(c.reach for c in self._copies)
        self.endless = damping * self.span < _SHORT_OF_DECAY * _DECAY
        """Whether the integrals go on beyond the last panel, where every component has settled."""
        corners = np.unique([0.0, *(x for c in self._copies for x in c.kinks())])
        self._corners = set(_distinct(corners).tolist())
        # The first lives are cheap, and with a margin show nearly all the panels that are needed.
        panels = self._refine(
            self._first_guess(), Counts.first_row, _FIRST_ROUNDS, 1, _TOLERANCE / 4
        )
        self.panels = self._refine(panels, Counts.bands, _FULL_ROUNDS, 3, _TOLERANCE)
        self._place_atoms()
        self._check_settling()

    def error(self, horizon: float) -> float:
        """The relative error that the table brings into curves up to the horizon."""
        return float(max(panel.error for panel in self.panels if panel.start <= horizon))

    def _first_guess(self) -> list[Panel]:
        """Panels as wide as a few standard deviations of the time of a failure."""
        edges = [0.0]
        for stop in _distinct(np.unique([*self._corners, *(c.reach for c in self._copies)]))[1:]:
            active = [c for c in self.counts if c.reach > edges[-1]]
            rate = sum(c.rate for c in active)
            spread = sum(c.rate * c.dispersion for c in active) / rate**2
            while (x := edges[-1]) < stop and len(edges) <= MOST_PANELS:
                width = max(_FIRST_WIDTH * spread, _LATER_WIDTH * math.sqrt(x * spread)) * (
                    1 + self.damping * x / _WIDENING
                )
                edges.append(stop if x + width >= stop else min(x + width, (x + stop) / 2))
        if len(edges) > MOST_PANELS:
            raise max(self._copies, key=lambda c: c.size).too_long()
        return [Panel(a, b) for a, b in pairwise(edges)]

    def _refine(
        self,
        pending: list[Panel],
        rows: Callable[[Counts, np.ndarray], list[RowBand]],
        rounds: int,
        depth: int,
        tolerance: float,
    ) -> list[Panel]:
        """Fill the panels, and split those that are not resolved: toward a kink, if at one."""
        done: list[Panel] = []
        for left in reversed(range(rounds)):
            self._fill(pending, rows)
            tried, pending = pending, []
            for panel in tried:
                a, b = panel.start, panel.end
                seen = min(1.0, _VISIBLE * (b - a) / b)
                misfit, noise = (seen * x for x in self._misfit(panel))
                panel.error = misfit + noise
                resolved = misfit <= noise + tolerance * math.exp(
                    min(_MOST_EASING, self.damping * a)
                )
                if resolved or not left or len(done) + len(pending) >= MOST_PANELS:
                    done.append(panel)
                    continue
                shares = (
                    _GRADING ** np.arange(depth, 0, -1) if a in self._corners else np.array([0.5])
                )
                pending += [Panel(*x) for x in pairwise([a, *(a + (b - a) * shares).tolist(), b])]
            if not pending:
                break
        return sorted(done, key=lambda panel: panel.start)

    def _fill(
        self, panels: list[Panel], rows: Callable[[Counts, np.ndarray], list[RowBand]]
    ) -> None:
        start, end = np.array([(panel.start, panel.end) for panel in panels]).T
        x = np.outer(start, (1 - nodes(NODES)) / 2) + np.outer(end, (1 + nodes(NODES)) / 2)
        for counts in self._copies:
            inside = np.flatnonzero((start + end) / 2 < counts.reach)
            for i, band in zip(inside, rows(counts, x[inside]) if len(inside) else (), strict=True):
                panels[i].bands[counts] = band

    def _misfit(self, panel: Panel) -> tuple[float, float]:
        """How far polynomials are from the integrands, and the error of the values themselves.

        The integrands are tried with every repair's transform 0, and at phases on the unit circle.
        """
        failures = panel.end * sum(c.rate * self._copies[c] for c in panel.bands)
        phases = np.pi * np.exp2(-np.arange(math.log2(16 + failures) + 2) / 2)
        product = np.ones((len(phases) + 1, NODES), complex)
        for counts, band in panel.bands.items():
            n = np.arange(band.rows.start, band.rows.stop)
            turned = np.vstack([n == 0, np.exp(1j * np.outer(phases, n))]) @ band.state
            product *= turned ** self._copies[counts]
        tried, noise, density_noise = [product], 0.0, 0.0
        for counts, band in panel.bands.items():
            density, size = band.density.copy(), counts.scale
            if band.first == 0:  # a first failure before any other is taken from its own law
                size = max(size, density[0].max())
                density[0] *= 1 - product[0].real
            tried += [band.state, density / size]
            noise += band.state_error * self._copies[counts]
            density_noise = max(density_noise, band.density_error / size)
        values = np.vstack(tried)
        steepness = np.abs(values[:, 1:] - values[:, :-1]).max() * NODES
        rounded_nodes = EPS * steepness * panel.end / (panel.end - panel.start)
        weight = influence(self.damping, panel.start)
        return weight * np.abs(
            values @ _LAST_COEFFICIENTS
        ).max(), noise + density_noise + weight * rounded_nodes

    def _place_atoms(self) -> None:
        starts = np.array([panel.start for panel in self.panels])
        for counts in self._copies:
            for row, place, mass in counts.atoms:
                if place < counts.reach * (1 - _SAME_PLACE):
                    panel = self.panels[np.searchsorted(starts, place, side="right") - 1]
                    panel.atoms.setdefault(counts, []).append((row, mass))

    def _check_settling(self) -> None:
        """Where a component is taken to have settled, it must fail at its long-run rate."""
        for counts in self._copies:
            if self.damping * counts.reach < _SHORT_OF_DECAY * _DECAY:
                panel = next(p for p in reversed(self.panels) if counts in p.bands)
                gap = abs(panel.bands[counts].density[:, -1].sum() / counts.rate - 1)
                panel.error += gap * influence(self.damping, panel.end)


class CountTables:
    """A system's tables, each built when an s first calls for it."""

    def __init__(self, components: Sequence[Component]) -> None:
        self._components = components
        self._built: dict[float, CountTable] = {}

    @cached_property
    def _models(self) -> list[int]:
        """For each component, the position of the first with the same lives."""
        keys = [(c.life_factor, c.failures_per_unit, c.life) for c in self._components]
        return [keys.index(key) for key in keys]

    @cached_property
    def _settling(self) -> dict[int, float]:
        return {i: _round_up(settling_time(self._components[i].lives())) for i in set(self._models)}

    def covering(self, abscissa: float) -> CountTable:
        """The table for Re s >= abscissa."""
        span = _round_up(max(_DECAY / abscissa, _SHORTEST_SPAN)) if abscissa else math.inf
        if span > _ENDLESS * max(self._settling.values()):
            span = math.inf
        if (table := self._built.get(span)) is None:
            counts = {}
            for i, settled in self._settling.items():
                own = self._components[i]
                counts[i] = Counts(own.name, own.lives(), min(span, settled), _DECAY / span)
            table = CountTable([counts[i] for i in self._models], _DECAY / span)
            # The longest are the dearest. The dict is a new one, as other threads may be reading.
            kept = sorted(self._built.items(), key=lambda item: item[0])[1 - _KEPT_TABLES :]
            self._built = dict([*kept, (span, table)])
        return table

    def error(self, horizon: float) -> float:
        """The largest relative error that any of them brings into curves up to the horizon."""
        return max((table.error(horizon) for table in self._built.values()), default=0.0)


def _round_up(x: float) -> float:
    """One of a few values in each octave, so that tables and edges are shared."""
    return x if x == math.inf else 2 ** (math.ceil(4 * math.log2(x)) / 4)


def _distinct(places: np.ndarray) -> np.ndarray:
    """Sorted places, without those that differ from the one before by rounding alone."""
    return places[np.diff(places, prepend=-1.0) > _SAME_PLACE * places]

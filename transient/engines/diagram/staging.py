"""Which clocks to replace by stages, and how much work that makes."""

from __future__ import annotations

import math
from collections.abc import Collection

from transient.core.errors import InputError
from transient.engines.diagram.ages import MAX_NODES, Entry, Layout, MustStage, minimal_clocks
from transient.engines.diagram.graph import Graph
from transient.engines.diagram.overlap import epochs, size_of
from transient.engines.diagram.simplify import exact_stages
from transient.engines.diagram.stages import ERRORS, count_stages, is_smooth

# Limits on the work, which keep a solve within about a minute and 1 GB: the kernel's rows,
_MOST_ROWS = 1_500
# the unknowns of one epoch,
_MOST_UNKNOWNS = 2_000
# and the entries that are tabulated.
_MOST_ENTRIES = 15_000
# Once a choice of clocks is known to serve, so many more are tried.
_MORE_TRIES = 24
# Staging a clock that is 16 times as short is worth twice the work, since the rare early firings
# of a long one would lose their digits.
_BREVITY = 0.25


def choose_layout(graph: Graph) -> Layout:
    """The best of the ways to settle the conflicts between clocks, by a bounded search."""
    waiting: list[frozenset[int]] = [frozenset()]
    found: list[Layout] = []
    seen, tries = set(waiting), 0
    while waiting and tries < _MORE_TRIES:
        staged, tries = waiting.pop(), tries + bool(found)
        if any(set(layout.staged) <= staged for layout in found):
            continue
        try:
            found.append(Layout(graph, staged))
        except MustStage as conflict:
            for choice in sorted(conflict.choices, key=lambda x: _harm(graph, x))[::-1]:
                if (more := staged.union(choice)) not in seen:
                    seen.add(more)
                    waiting.append(more)
    if not found:
        raise InputError(
            f"clocks: the states and their paused clocks make more than {MAX_NODES:,} "
            "combinations, which is too many to solve. Use `simulate`."
        )
    return min(found, key=_rank) if len(found) > 1 else found[0]


def work(layout: Layout, level: int) -> float:
    """As a share of the limits."""
    laws = layout.graph.laws
    counts = {c: count_stages(laws[c], level, c in layout.minimal) for c in layout.staged}
    unknowns = entries = 0
    for entered, nodes in epochs(layout):
        if layout.running(nodes[0]):
            links = [link for node in nodes for link in layout.links[node]]
            ends = {
                layout.entry(node, link.transition, link.target)
                for node in nodes
                for link in layout.links[node]
                if link.target is not None and not link.going_on
            }
            begun, ended, inside = (
                sum(size_of(entry, counts) for entry in some)
                for some in (entered, ends, map(Entry, nodes))
            )
            copies = math.prod(layout.waits[x] for x in {x.detour.wait for x in links if x.detour})
            unknowns, entries = max(unknowns, inside * copies), entries + begun * ended * copies
    rows = sum(size_of(entry, counts) for entry in layout.entries)
    return max(rows / _MOST_ROWS, unknowns / _MOST_UNKNOWNS, entries / _MOST_ENTRIES)


def _harm(graph: Graph, clocks: Collection[int]) -> tuple[int, int, int]:
    """How many of these clocks have corners, how many are minimal, and how many are inexact."""
    laws = [graph.laws[clock] for clock in clocks]
    return (
        sum(not is_smooth(law) for law in laws),
        len(minimal_clocks(graph).intersection(clocks)),
        sum(not exact_stages(law) for law in laws),
    )


def _rank(layout: Layout) -> tuple[float, ...]:
    graph, share = layout.graph, work(layout, len(ERRORS) - 1)
    corners, minimal, inexact = _harm(graph, layout.staged)
    longest = max((graph.laws[clock].mean for clock in layout.staged), default=0.0)
    # With corners, a clock that starts at t = 0 would have its jumps smoothed over.
    first = graph.has[graph.starts][:, [c for c in layout.staged if not is_smooth(graph.laws[c])]]
    return corners, first.sum(), minimal, inexact > 0 or share > 1, share * longest**_BREVITY

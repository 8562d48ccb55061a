"""The Markov renewal equations, solved by eliminating one state after another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from transient.symbolic.kernel import LOST, Kernel, Row
from transient.symbolic.sheet import Expr, s
from transient.symbolic.tidying import size

_START = -2  # a state before t = 0, from which the starting probabilities flow
ALL = ""
"""The measure that counts every state. No measure of a diagram has this name."""


class Ratios(NamedTuple):
    """Figures with one denominator."""

    numerators: dict[str, Expr]
    denominator: Expr


class Renewal:
    """The transforms and the long run of one kernel."""

    def __init__(self, kernel: Kernel, weights: Mapping[str, Mapping[int, Expr]]) -> None:
        self.kernel, self.sheet, self.start = kernel, kernel.sheet, kernel.reading.start
        self.weights = weights
        self.events = list(kernel.reading.graph.counts)

    def transforms(self) -> Ratios:
        """Of every measure, and of `ALL`."""
        rows = self.kernel.rows(s)
        visits, denominator = self._visits(rows, self.start, timed=True)
        return Ratios(self._totals(rows, visits, "N"), denominator)

    def long_run(self) -> tuple[list[tuple[Expr, Ratios]], Ratios]:
        """Each closed class's chance and averages; and the totals before one is reached."""
        rows = self.kernel.rows(sympy.S.Zero)
        classes = _closed_classes(rows)
        passing = {i: row for i, row in rows.items() if not any(i in c for c in classes)}
        visits: dict[int, Expr] = {}
        before = Ratios({}, sympy.S.One)
        certain = len(classes) == 1 and not any(LOST in row.flows for row in rows.values())
        if passing and not certain:
            start = {i: chance for i, chance in self.start.items() if i in passing}
            visits, denominator = self._visits(passing, start, timed=False)
            before = Ratios(self._totals(passing, visits, "M"), denominator)
        found = []
        for members in classes:
            entering = sum(x * rows[i].flows.get(j, 0) for i, x in visits.items() for j in members)
            chance = sum(self.start.get(j, 0) for j in members) + entering / before.denominator
            inside = {i: rows[i] for i in members}
            totals = self._totals(inside, self._visits(inside, {}, timed=False)[0], "M")
            found.append((sympy.S.One if certain else chance, Ratios(totals, totals[ALL])))
        return found, before

    def _visits(
        self, rows: Mapping[int, Row], start: Mapping[int, Expr], timed: bool
    ) -> tuple[dict[int, Expr], Expr]:
        """Each state's unknown times the denominator, and the denominator.

        With no start, they are those of one cycle from the first state and back.
        """
        part, pair = self.sheet.part, self.kernel.reading.pair
        flow, ratio, visit = ("q", "r", "n") if timed else ("k", "rho", "v")
        flows = {i: dict(row.flows) for i, row in rows.items()} | {_START: dict(start)}

        def pivot(k: int) -> Expr:
            rest = rows[k].diagonal - flows[k].get(k, 0)
            # At s = 0 nothing is lost, so what does not return is the sum of what leaves.
            leaves = sympy.Add(*(x for j, x in flows[k].items() if j != k))
            return rest if timed or (size(rest) <= size(leaves) and not flows[k].get(k)) else leaves

        def fill(k: int) -> tuple[int, int]:
            return sum(k in out for i, out in flows.items() if i != k) * len(
                flows[k].keys() - {k}
            ), -k

        root = next(iter(start or rows))
        steps: list[tuple[int, dict[int, Expr]]] = []
        while others := [k for k in flows if k not in (root, _START)]:
            k = min(others, key=fill)
            divisor = part("d" if timed else "delta", k, pivot(k))
            out = {
                j: part(flow, pair(k, j) if j != LOST else k, x)
                for j, x in flows.pop(k).items()
                if j != k
            }
            sources = {i: x.pop(k) for i, x in flows.items() if k in x}
            shares = {
                i: part(ratio, k if i == _START else pair(i, k), x / divisor)
                for i, x in sources.items()
            }
            for i, share in shares.items():
                for j, x in out.items():
                    flows[i][j] = flows[i].get(j, 0) + share * x
            steps.append((k, shares))
        denominator = part("D" if timed else "C", "", pivot(root)) if start else sympy.S.One
        visits = {
            _START: denominator,
            root: part(visit, root, flows[_START].get(root, sympy.S.One)),
        }
        for k, shares in reversed(steps):
            visits[k] = part(visit, k, sympy.Add(*(visits[i] * x for i, x in shares.items())))
        del visits[_START]
        return visits, denominator

    def _totals(
        self, rows: Mapping[int, Row], visits: Mapping[int, Expr], letter: str
    ) -> dict[str, Expr]:
        """The numerator of each measure."""
        stays: dict[int, Expr] = defaultdict(lambda: sympy.S.Zero)
        firings: dict[tuple, Expr] = defaultdict(lambda: sympy.S.Zero)
        for i, row in rows.items():
            for j, x in row.stays.items():
                stays[j] += visits[i] * x
            for key, x in row.firings.items():
                firings[key] += visits[i] * x
        for j in sorted(stays):
            stays[j] = self.sheet.part(letter, j, stays[j])
        totals = {ALL: sympy.Add(*stays.values())}
        for name, weights in self.weights.items():
            totals[name] = sympy.Add(*(weight * stays[j] for j, weight in weights.items()))
        for event in self.events:
            causes: dict[Expr, Expr] = defaultdict(int)
            for arc in (arc for arc in self.kernel.arcs if event in arc.counts):
                cause = stays[arc.source] if arc.clock is None else firings[arc.source, arc.clock]
                causes[cause] += arc.counts[event] * arc.amount
            totals[event] = sympy.Add(*(amount * cause for cause, amount in causes.items()))
        return totals


def _closed_classes(rows: Mapping[int, Row]) -> list[list[int]]:
    """The sets of states that lead to each other and nowhere else."""
    reach = {}
    for start in rows:
        seen, waiting = {start}, [start]
        while waiting:
            state = waiting.pop()
            new = rows[state].flows.keys() - seen if state != LOST else set()
            seen |= new
            waiting += new
        reach[start] = seen
    closed = (i for i, seen in reach.items() if all(i in reach.get(j, ()) for j in seen))
    return [sorted(reach[i]) for i in closed if i == min(reach[i])]

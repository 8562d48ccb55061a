"""What happens between two regenerations: the kernel of the Markov renewal equations.

While a clock X runs, the rates move the process among the clock's states with some generator Q.
The transforms are then E exp((Q - s) X) and its integral. Each entry of exp(Q t) is a sum of terms
c t^k exp(-a t) / k!, and each term becomes the law's transform, or a derivative of it, at s + a.
"""

from __future__ import annotations

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy

from transient.core.errors import InputError
from transient.core.phrases import Phrase
from transient.symbolic.evaluation import Evaluator
from transient.symbolic.printing import printed
from transient.symbolic.reading import Arc, Clock, Reading
from transient.symbolic.sheet import Expr
from transient.symbolic.tidying import short

LOST = -1
"""Where a transition leads that ends the process."""
MAX_REGION = 8
"""States through which one clock runs on."""
_MAX_CYCLIC = 4  # of those, if the rates among them form a circle
_EQUAL = 1e-12  # two rates that differ by less than this share are one

_Terms = dict[tuple[Expr, int], Expr]
"""The coefficient c of t^k exp(-a t) / k!, by (a, k)."""


class Row(NamedTuple):
    """Transforms from one regeneration in a state to the next.

    The state's unknown x has x `diagonal` = what flows in. With a clock, x is the transform of the
    entries; with none, that of the state's probability.
    """

    diagonal: Expr
    flows: dict[int, Expr]
    """Into the next regeneration, by its state."""
    stays: dict[int, Expr]
    """Of the probability of each state meanwhile."""
    firings: dict[tuple[int, Clock], Expr]
    """Of each clock's firing in each state."""


class Kernel:
    """The rows of a diagram whose process the `arcs` give."""

    def __init__(self, reading: Reading, arcs: list[Arc]) -> None:
        self.reading, self.sheet, self.arcs = reading, reading.sheet, arcs
        self.leaving: dict[int, list[Arc]] = defaultdict(list)
        for arc in arcs:
            self.leaving[arc.source].append(arc)
        self._value = Evaluator(self.sheet).constant
        self._paths: dict[int, dict[int, _Terms]] = {}

    def rows(self, z: Expr) -> dict[int, Row]:
        """At s = z, for each state in which the process can regenerate."""
        rows, waiting = {}, list(self.reading.start)
        while waiting:
            if (state := waiting.pop(0)) != LOST and state not in rows:
                rows[state] = self._row(state, z)
                waiting += rows[state].flows
        return dict(sorted(rows.items()))

    def _row(self, state: int, z: Expr) -> Row:
        clocks, one = self.reading.clocks[state], sympy.S.One
        stays, firings = {state: one}, {}
        if len(clocks) == 2:
            free, fixed = sorted(clocks, key=lambda x: (x.law.kind == "fixed", -clocks.index(x)))
            if (
                free.law.kind == "fixed"
            ):  # of two fixed clocks, the shorter or the first always wins
                clocks = [min(clocks, key=lambda x: x.law.mean)]
                self._assume(
                    Phrase("The clock ", clocks[0].words, " fires first, as in the study.")
                )
            else:
                race = free.race(fixed, z + self._exit(state))
                firings[state, free], firings[state, fixed], stays[state] = race
        if len(clocks) == 1:
            (clock,) = clocks
            for other, terms in self._course(state).items():
                stays[other] = _combined(
                    [(c, clock.lasting(z + a, k)) for (a, k), c in terms.items()]
                )
                fires = _combined([(c, clock.firing(z + a, k)) for (a, k), c in terms.items()])
                firings[other, clock] = fires
        pair, (wait, fire) = self.reading.pair, ("tau", "p") if z == 0 else ("u", "f")
        stays = {j: self.sheet.part(wait, pair(state, j), x) for j, x in stays.items()}
        firings = {key: self.sheet.part(fire, pair(state, key[0]), x) for key, x in firings.items()}

        flows: dict[int, Expr] = defaultdict(int)
        for arc in (arc for other in stays for arc in self.leaving[other] if not arc.keeps):
            cause = (
                stays[arc.source] if arc.clock is None else firings.get((arc.source, arc.clock), 0)
            )
            if cause != 0:
                flows[arc.target] += arc.amount * cause
        return Row(one if clocks else z + self._exit(state), dict(flows), stays, firings)

    def _exit(self, state: int) -> Expr:
        """The sum of a state's rates, without loops that leave its clock running."""
        arcs = (x for x in self.leaving[state] if not (x.clock or (x.keeps and x.target == state)))
        total = sympy.expand(sympy.Add(*(arc.amount for arc in arcs)))
        self.sheet.exits.setdefault(total, state)
        return total

    def _assume(self, note: str) -> None:
        if note not in self.sheet.notes:
            self.sheet.notes.append(note)

    def _distinct(self, rate: Expr, others: list[Expr]) -> Expr:
        """The rate, or an earlier one of the same value, since their difference would divide."""
        value = self._value(rate)
        for other in others:
            if abs(self._value(other) - value) <= _EQUAL * abs(value):
                if other != rate:
                    left, right = (printed(x, self.sheet) for x in (rate, other))
                    self._assume(Phrase("They take ", left, " = ", right, ", as in the study."))
                return other
        others.append(rate)
        return rate

    def _course(self, start: int) -> dict[int, _Terms]:
        """The probability of each state at time t, if the clock has run on since `start`."""
        if start not in self._paths:
            into: dict[int, dict[int, Expr]] = {start: defaultdict(int)}
            waiting = [start]
            while waiting:
                source = waiting.pop(0)
                for arc in (x for x in self.leaving[source] if x.keeps and x.target != source):
                    waiting += [arc.target] * (arc.target not in into)
                    into.setdefault(arc.target, defaultdict(int))[source] += arc.amount
            name = self.reading.clocks[start][0].name
            if len(into) > MAX_REGION:
                raise InputError(
                    f"clocks.{name}: it runs on through {len(into)} states, and the limit for "
                    f"symbols is {MAX_REGION}. Merge like states, or solve the diagram in numbers."
                )
            try:
                found = self._downhill(into, list(TopologicalSorter(into).static_order()))
            except CycleError:
                found = self._circling(into, name)
            self._paths[start] = {
                state: {key: c for key, x in terms.items() if (c := short(x)) != 0}
                for state, terms in found.items()
            }
        return self._paths[start]

    def _downhill(self, into: dict[int, dict[int, Expr]], order: list[int]) -> dict[int, _Terms]:
        """With no way back, each state's probability is a convolution of earlier ones."""
        found: dict[int, _Terms] = {}
        rates: list[Expr] = []
        for state in order:
            rate = self._distinct(self._exit(state), rates)
            inflow: _Terms = defaultdict(int)
            for source, amount in into[state].items():
                for key, c in found[source].items():
                    inflow[key] += amount * c
            found[state] = _convolved(inflow, rate) if found else {(rate, 0): sympy.S.One}
        return found

    def _circling(self, into: dict[int, dict[int, Expr]], name: str) -> dict[int, _Terms]:
        """Putzer's form of exp(Q t), which needs the eigenvalues -a of Q.

        It is the sum over k of the convolution of the first k of the exp(-a t), times the product
        of the first k - 1 of the Q + a.
        """
        states = list(into)
        generator = sympy.Matrix(
            [[-self._exit(i) if i == j else into[j].get(i, 0) for j in states] for i in states]
        )
        eigenvalues = self._eigenvalues(generator) if len(states) <= _MAX_CYCLIC else None
        if eigenvalues is None:
            raise InputError(
                f"clocks.{name}: while it runs, rates lead in a circle among {len(states)} states, "
                "whose eigenvalues have no real closed form, so the transforms have none. Solve it "
                "in numbers, with `run`."
            )
        found: dict[int, _Terms] = {state: defaultdict(int) for state in states}
        rates: list[Expr] = []
        terms: _Terms = {}
        unit = sympy.eye(len(states))
        row = unit[0, :]
        for eigenvalue in eigenvalues:
            rate = self._distinct(eigenvalue, rates)
            terms = _convolved(terms, rate) if terms else {(rate, 0): sympy.S.One}
            for state, weight in zip(states, row, strict=True):
                for key, c in terms.items():
                    found[state][key] += weight * c
            row = (row * (generator + rate * unit)).expand()
        return found

    def _eigenvalues(self, generator: Expr) -> list[Expr] | None:
        """Of -Q, if they are real roots of factors of degree 2 at most."""
        x, roots = sympy.Dummy(), []
        polynomial = sympy.numer(sympy.together((-generator).charpoly(x).as_expr(x)))
        for factor, times in sympy.factor_list(polynomial)[1]:
            leading, *rest = sympy.Poly(factor, x).all_coeffs()
            if len(rest) == 1:
                roots += [sympy.expand(-rest[0] / leading)] * times
            elif len(rest) == 2:
                total, product = -rest[0] / leading, rest[1] / leading
                square = short(total**2 - 4 * product)
                if self._value(square) <= 0:
                    return None
                root = self.sheet.part("Delta", "", sympy.sqrt(square))
                pair = [
                    sympy.Mul(sympy.S.Half, total + sign * root, evaluate=False) for sign in (-1, 1)
                ]
                roots += [self.sheet.part("a", i, y) for i, y in enumerate(pair, 1)] * times
            elif rest:
                return None
        return roots


def _convolved(terms: _Terms, rate: Expr) -> _Terms:
    """The convolution with exp(-rate t), by partial fractions."""
    result: _Terms = defaultdict(int)
    for (a, k), c in terms.items():
        if a == rate:
            result[a, k + 1] += c
            continue
        for m in range(k + 1):
            result[a, m] += c * (-1) ** (k - m) / (rate - a) ** (k - m + 1)
        result[rate, 0] -= c * (-1) ** k / (rate - a) ** (k + 1)
    return result


def _combined(terms: list[tuple[Expr, Expr]]) -> Expr:
    """The sum of coefficients times functions, with a coefficient that several share set before."""
    groups: dict[Expr, Expr] = defaultdict(int)
    for c, function in terms:
        if -c in groups:
            groups[-c] -= function
        else:
            groups[c] += function
    return sympy.Add(*(c * inner for c, inner in groups.items()))

"""Epochs whose clocks are all paused now and then, for a wait that nothing else interrupts.

A transform multiplies the factors of successive waits in any order. So the epoch is solved as if
the waits took no time, but are counted: what happens after n waits of law H then gets the factor
H*(s)^n. At a constant rate a, the sum over n is the familiar G*(s + a - a H*(s)). This form also
serves several states, and a rate that is a hazard.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inversion.point import Point
from transient.core.split import Split
from transient.engines.diagram.epoch import Epoch, Equations, Tables, Weight
from transient.engines.diagram.kernel import Block, Part
from transient.engines.diagram.march import Term
from transient.laws import Law


class Waits(NamedTuple):
    """The waits of one law. The matrices are as those of a `Term`, by weight."""

    law: Law
    counts: int
    """How many values their number takes, from 0."""
    inner: Mapping[Weight, sparse.csr_array]
    """The moves that hold one."""
    after: Mapping[Weight, sparse.csr_array]
    """What is counted as one ends."""
    during: Mapping[Weight, sparse.csr_array]
    """What a unit of time in one earns."""


class Detoured(Block):
    """An epoch with waits. Its unknowns and columns have a copy for each count of them."""

    domain = 0.0

    def __init__(self, equations: Equations, waits: Sequence[Waits], tables: Tables) -> None:
        self._waits, self._shape = waits, tuple(x.counts for x in waits)
        self._epoch = Epoch(_counted(equations, waits), tables)
        sharp = np.array([bool(x.law.atoms()) for x in waits])
        self.parts, self._sums = [], []
        for k, (rows, columns, atoms) in enumerate(self._epoch.parts):
            factor, column = np.divmod(columns, len(equations.columns))
            counts = np.array(np.unravel_index(factor // (1 + len(waits)), self._shape))
            kinds: list[tuple[int, Any]] = [(_TOTAL, factor >= 0)]
            if atoms:
                kinds = [(_ATOMS, ~counts[~sharp].any(axis=0)), (_REST, counts.any(axis=0))]
            for kind, present in kinds:
                if len(which := np.flatnonzero(present)):
                    pairs = np.array([rows[which], equations.columns[column[which]]])
                    places, slot = np.unique(pairs, axis=1, return_inverse=True)
                    self.parts.append(Part(places[0], places[1], kind == _ATOMS))
                    order = np.argsort(slot.ravel(), kind="stable")
                    firsts = np.searchsorted(slot.ravel()[order], np.arange(places.shape[1]))
                    self._sums.append((k, kind, which[order], factor[which[order]], firsts))
        self.delays = (*self._epoch.delays, *(d for x in waits for d in x.law.delays))
        self.cost = 2 * self._epoch.cost + sum(x.law.cost for x in waits)
        self.room = 2 * self._epoch.room + 4 * math.prod(self._shape) * (1 + len(waits))
        self.defect = self._epoch.defect

    def prepare(self, point: Point) -> Any:
        return self._epoch.prepare(point)

    def at(self, point: Point, prepared: Any) -> list[Any]:
        values, factors = self._epoch.at(point, prepared), self._factors(point)
        return [
            np.add.reduceat(values[k][which] * factors[kind][factor], firsts)
            for k, kind, which, factor, firsts in self._sums
        ]

    def _factors(self, point: Point) -> np.ndarray:
        """[kind, copy of the columns, ...]: the product of the transforms of the waits so far."""
        products, lasting = [Split(1.0)], [1.0]
        for waits in self._waits:
            ended, survival = waits.law.at(point)
            powers = [Split(1.0)]
            while len(powers) < waits.counts:
                powers.append(powers[-1] * ended)
            products = [first * second for first in products for second in powers]
            lasting.append(survival)
        factors = np.zeros((3, len(products), len(lasting), *point.shape), complex)
        for i, product in enumerate(products):
            factors[_ATOMS, i, 0], factors[_REST, i, 0] = product.atoms, product.rest
            for j, survival in enumerate(lasting):
                factors[_TOTAL, i, j] = product.total * survival
        return factors.reshape(3, -1, *point.shape)


_TOTAL, _ATOMS, _REST = range(3)


def _counted(equations: Equations, waits: Sequence[Waits]) -> Equations:
    """The columns are [counts of waits, outside a wait or during one of each law, column]."""
    copies, width = math.prod(x.counts for x in waits), len(equations.columns)
    same = sparse.eye_array(copies)
    one_more = [
        reduce(sparse.kron, [sparse.eye_array(x.counts, k=int(x is own)) for x in waits])
        for own in waits
    ]

    def placed(shift: Any, matrix: sparse.csr_array, kind: int = 0) -> Any:
        return sparse.kron(shift, sparse.kron(sparse.eye_array(1, 1 + len(waits), k=kind), matrix))

    terms = {}
    for weight, term in equations.terms.items():
        inner, outer = sparse.kron(same, term.inner), placed(same, term.outer)
        for kind, (shift, x) in enumerate(zip(one_more, waits, strict=True), 1):
            inner += sparse.kron(shift, x.inner[weight])
            outer += placed(shift, x.after[weight]) + placed(same, x.during[weight], kind)
        terms[weight] = Term(
            sparse.csr_array(inner), sparse.csr_array(outer), np.tile(term.nodes, copies)
        )
    size = next(iter(equations.terms.values())).inner.shape[0]
    firsts = np.arange(copies)[:, None]
    return replace(
        equations,
        terms=terms,
        entered=np.pad(equations.entered, ((0, 0), (0, (copies - 1) * size))),
        atoms={at: sparse.csr_array(placed(same, x)) for at, x in equations.atoms.items()},
        groups=(size * firsts + equations.groups).ravel(),
        columns=np.arange(copies * (1 + len(waits)) * width),
        time=(firsts * (1 + len(waits)) * width + equations.time).ravel(),
        exits=(firsts * (1 + len(waits)) * width + equations.exits).ravel(),
    )

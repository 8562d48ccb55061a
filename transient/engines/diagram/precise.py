"""The rows of a shared clock at one mpmath number, from the law's own transform."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.precision import working_bits
from transient.engines.diagram.kernel import Block, Moves, Part
from transient.laws import Law

MAX_SHARED = 16


class PreciseShared(Block):
    """As `Shared`, by eigenvectors.

    The diagonal of Q is moved, by far less than the working precision, so that its eigenvalues
    differ. The cancellation that follows is paid for with more digits.
    """

    def __init__(self, moves: Moves, states: list[int], entered: list[int], law: Law) -> None:
        if len(states) > MAX_SHARED:
            raise InputError(
                f"digits: {len(states)} states share a clock, and the limit in high precision is "
                f"{MAX_SHARED}. Leave `digits` out."
            )
        columns, size = moves.columns(states), len(states)
        rates = moves.dense(moves.inner, states, states)
        slowest = min(1 / law.mean, *rates[rates != 0])
        shift = mpmath.ldexp(slowest, -mpmath.mp.prec - 100)
        self._law, self._precision = law, (size + 1) * (mpmath.mp.prec + 200)
        with working_bits(self._precision):
            for k, i in enumerate(states):
                rates[k, k] = -rates[k].sum() - moves.exits[i] - shift * mpmath.log(k + 2)
            self._values, vectors = mpmath.eig(mpmath.matrix(rates.tolist()))
            self._left = np.array(vectors.tolist())[np.searchsorted(states, entered)]
            inverse = np.array(mpmath.inverse(vectors).tolist())
            self._fired, self._held = (
                inverse @ moves.dense(table, states, columns) for table in (moves.fired, moves.held)
            )
        every = Part(np.repeat(entered, len(columns)), np.tile(columns, len(entered)))
        self.parts = [every, every._replace(atoms=True)][: 1 + bool(law.atoms())]

    def at(self, point: Point, prepared: Any) -> list[Any]:
        with working_bits(self._precision):
            found = [self._law.at(point + -value) for value in self._values]
            atoms, rest, survival = np.array([(x.atoms, x.rest, y) for x, y in found], object).T
            rows = [(self._left * rest) @ self._fired + (self._left * survival) @ self._held]
            if len(self.parts) > 1:
                rows.append((self._left * atoms) @ self._fired)
        return [matrix.reshape(-1, 1, 1) for matrix in rows]

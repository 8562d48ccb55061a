"""The time to the first failure in a series system: the least of the first lives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inversion.point import Point
from transient.laws import Exponential, Law, Piece
from transient.laws.pieces import precedes
from transient.numerics.panels import Panels


class FirstFailure:
    """The product of the lives' survival functions."""

    def __init__(self, lives: Sequence[Law]) -> None:
        rates = [life.rate for life in lives if isinstance(life, Exponential)]
        self._rate = sum(rates) if len(rates) == len(lives) else None
        self._lives = lives
        self._pieces = [
            (piece, Panels.fit(piece.survival, piece.length, piece.edges))
            for piece in ([] if self._rate else _common_pieces(lives))
        ]

    @property
    def mean(self) -> float:
        if self._rate:
            return 1 / self._rate
        return math.fsum(panels.integral for _, panels in self._pieces)

    def survival_transform(self, point: Point) -> Any:
        if self._rate:
            return 1 / (point.s + self._rate)
        return sum(panels.at(point, piece.start, piece.end) for piece, panels in self._pieces)

    def transform(self, point: Point) -> Any:
        """E exp(-s X), from the density and the atoms, so that it keeps its digits if small."""
        if self._rate:
            return self._rate / (point.s + self._rate)
        spread = sum(panels.at(point, piece.start, piece.end) for piece, panels in self._densities)
        return spread + sum(mass * point.lag(*place) for place, mass in self._atoms)

    @cached_property
    def _densities(self) -> list[tuple[Piece, Panels]]:
        return [(x, Panels.fit(x.density, x.length, x.edges)) for x, _ in self._pieces if x.density]

    @cached_property
    def _atoms(self) -> list[tuple[tuple[float, ...], float]]:
        """Of lives that end together, the first listed counts."""
        lives, found = self._lives, []
        for i, life in enumerate(lives):
            for place, mass in life.atoms():
                x = math.fsum(place)
                earlier = math.prod(float(other.sf(x)) for other in lives[:i])
                later = math.prod(other.reaches(x) for other in lives[i + 1 :])
                found.append((place, mass * earlier * later))
        return [(place, mass) for place, mass in found if mass]


def _common_pieces(lives: Sequence[Law]) -> list[Piece]:
    """The stretches on which every life is smooth, until one of them has surely ended."""
    each = [life.pieces() for life in lives]
    places = sorted({p.end for own in each for p in own if p.end is not None}, key=math.fsum)
    common = []
    for start, end in zip([(), *places], [*places, None], strict=True):
        at = math.fsum(start)
        if end is not None and not precedes(at, math.fsum(end)):
            continue
        current = [
            next((p for p in own if p.end is None or precedes(at, math.fsum(p.end))), None)
            for own in each
        ]
        if None in current:
            break
        common.append(replace(_product([p for p in current if p], at), start=start, end=end))
    return common


def _product(pieces: list[Piece], start: float) -> Piece:
    offsets = [max(0.0, start - math.fsum(piece.start)) for piece in pieces]
    pairs = list(zip(pieces, offsets, strict=True))

    def survival(y: np.ndarray) -> Any:
        return math.prod(piece.survival(y + offset) for piece, offset in pairs)

    def density(y: np.ndarray) -> Any:
        lasting = [piece.survival(y + offset) for piece, offset in pairs]
        return sum(
            math.prod(lasting[:i] + lasting[i + 1 :], start=piece.density(y + offset))
            for i, (piece, offset) in enumerate(pairs)
            if piece.density
        )

    hints = [[y - offset for y in piece.edges if y > offset] for piece, offset in pairs]
    earliest = min(filter(None, hints), key=max, default=[start] if start else [])
    spread = any(piece.density for piece in pieces)
    return Piece((), None, density if spread else None, survival, tuple(earliest))

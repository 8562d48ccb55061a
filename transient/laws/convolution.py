"""The atoms and the pieces of a sum of two independent durations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.laws.overlay import MOST_PLACES, merge_atoms, merge_marks, overlay
from transient.laws.pieces import PEAK_MARKS, Atom, Piece, Place, precedes
from transient.numerics.density import Density, convolve

# A bell's mass up to one deviation below its middle, up to the middle, and up to one above.
_BELL = np.array([0.1587, 0.5, 0.8413])
# A sum is a narrow bell if its deviation is below this share of its median.
_NARROW = 0.2
# If a convolution's mass is off by this share, it has missed a peak, and gets more marks;
_MASS_TOLERANCE = 1e-12
# it is refused if it is still off by this.
_REFUSED_MASS = 1e-9
# Those marks are the sums of these quantiles of the two laws.
_TAIL = 10.0 ** -np.arange(1, 13)
_SHARES = np.r_[_TAIL, np.linspace(0.2, 0.8, 4), 1 - _TAIL]


class Outline(NamedTuple):
    """All that a law is made of."""

    atoms: list[Atom]
    pieces: list[Piece]


class Stretch(NamedTuple):
    """A density between two places."""

    start: Place
    end: Place | None
    density: Density

    def shifted(self, place: Place) -> Stretch:
        return Stretch((*place, *self.start), _join(place, self.end), self.density)


def add_atoms(first: list[Atom], second: list[Atom]) -> list[Atom]:
    """The point masses of the sum."""
    return merge_atoms(((*x, *y), p * q) for x, p in first for y, q in second)


def add(first: Outline, second: Outline) -> Outline:
    """The law of the sum: a mixture, with a part for each pair of an atom or a piece of each."""
    atoms, ours, theirs = add_atoms(first.atoms, second.atoms), stretches(first), stretches(second)
    if (len(ours) + len(first.atoms)) * (len(theirs) + len(second.atoms)) > MOST_PLACES:
        raise InputError(
            f"the sum's density has more than {MOST_PLACES:,} corners. Use smoother laws in it."
        )
    parts = [(mass, _until(place, 1.0)) for place, mass in atoms]
    for fixed, spread in ((first.atoms, theirs), (second.atoms, ours)):
        parts += [(mass, _pieces([x.shifted(place)])) for place, mass in fixed for x in spread]
    parts += [(1.0, _pieces(_convolved(x, y))) for x in ours for y in theirs]
    return Outline(atoms, overlay(parts, atoms))


def stretches(outline: Outline) -> list[Stretch]:
    """The pieces that have a density, on panels."""
    found = [
        Stretch(piece.start, piece.end, Density(piece.density, piece.length, piece.edges))
        for piece in outline.pieces
        if piece.density
    ]
    return [stretch for stretch in found if stretch.density.mass > 0]


def _join(first: Place | None, second: Place | None) -> Place | None:
    return None if first is None or second is None else (*first, *second)


def _until(place: Place, level: float) -> list[Piece]:
    return [Piece((), place, None, partial(np.full_like, fill_value=level))] if place else []


def _pieces(row: list[Stretch]) -> list[Piece]:
    """Adjacent stretches as a law whose total mass may be below 1."""
    later = np.cumsum([0.0, *(stretch.density.mass for stretch in reversed(row))])[::-1]
    return _until(row[0].start, later[0]) + [
        Piece(start, end, density, partial(_survival, density, rest), density.marks)
        for (start, end, density), rest in zip(row, later[1:], strict=True)
    ]


def _survival(density: Density, later: float, y: np.ndarray) -> np.ndarray:
    return density.beyond(y) + later


def _convolved(*pair: Stretch) -> list[Stretch]:
    short, long = sorted(pair, key=lambda stretch: stretch.density.length)
    f, g = short.density, long.density
    for marks in _marks(f, g):
        row = list(_smooth_parts(short, long, marks))
        miss = abs(math.fsum(x.density.mass for x in row) / (f.mass * g.mass) - 1)
        if miss <= _MASS_TOLERANCE:
            break
    if not miss <= _REFUSED_MASS:
        raise InputError(
            f"the density of the sum could be found only to {miss:.0e}. Use smoother laws in it."
        )
    return row


def _marks(f: Density, g: Density) -> Iterator[tuple[float, ...]]:
    """Places that show where the sum's mass lies: a few, and then many."""
    ours, theirs = f.quantiles(_BELL), g.quantiles(_BELL)
    middle, spread = ours[1] + theirs[1], math.hypot(np.ptp(ours), np.ptp(theirs)) / 2
    few = [middle + z * spread for z in (PEAK_MARKS if spread < _NARROW * middle else (0,))]
    yield tuple(y for y in few if y > 0)
    mine, others = (np.unique([*x.quantiles(_SHARES), *x.marks]) for x in (f, g))
    yield merge_marks([y + others for y in mine] + [y + mine for y in others])


def _smooth_parts(short: Stretch, long: Stretch, marks: tuple[float, ...]) -> Iterator[Stretch]:
    """As the shorter stretch slides into the longer, along it, and out of it."""
    f, g = short.density, long.density
    a, b = f.length, g.length
    bounds = [
        _join(short.start, long.start),
        _join(short.end, long.start),
        _join(short.start, long.end),
        _join(short.end, long.end),
    ]
    functions = [
        lambda y: convolve(f, g, 0 * y, 0 * y, y),
        lambda y: convolve(f, g, 0 * y, y, np.full_like(y, a)),
        lambda y: convolve(f, g, y, y + (b - a), np.maximum(a - y, 0)),
    ]
    for start, end, offset, function in zip(bounds, bounds[1:], (0, a, b), functions, strict=False):
        if start is not None and (end is None or precedes(math.fsum(start), math.fsum(end))):
            length = Piece(start, end, None, function).length
            own = [y - offset for y in marks if y > offset] or [offset]
            yield Stretch(start, end, Density(function, length, own))

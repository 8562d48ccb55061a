"""The atoms and the pieces of a mixture, from those of its parts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from transient.core.errors import InputError
from transient.laws.pieces import Atom, Piece, Place, precedes
from transient.numerics.meshing import Function

MOST_PLACES = 1000
"""Point masses, or corners of the density, in a sum or a mixture."""
# A part's mark is dropped if another lies within this share of the part's own spacing: the two
# would only make a sliver of a panel.
_SLIVER = 0.25

_Term = tuple[float, float, Function]
"""A weight, how far its own piece has already run, and a function on that piece."""


def merge_atoms(atoms: Iterable[Atom]) -> list[Atom]:
    """In order, with those whose places differ by rounding alone as one."""
    merged: list[Atom] = []
    for place, mass in sorted(atoms, key=lambda atom: (math.fsum(atom[0]), len(atom[0]))):
        if merged and not precedes(math.fsum(merged[-1][0]), math.fsum(place)):
            merged[-1] = merged[-1][0], merged[-1][1] + mass
        else:
            merged.append((place, mass))
    if len(merged) > MOST_PLACES:
        raise InputError(
            f"the law has more than {MOST_PLACES:,} point masses or corners. "
            "Use fewer fixed or bounded laws in it, or a smooth law."
        )
    return merged


def overlay(parts: Sequence[tuple[float, list[Piece]]], atoms: list[Atom]) -> list[Piece]:
    """The weighted sum of some lists of pieces. Each of the `atoms` lies on a bound of it."""
    ends = [piece.end for _, pieces in parts for piece in pieces if piece.end is not None]
    corners = [_on_atom(place, atoms) for place, _ in merge_atoms((end, 0.0) for end in ends)]
    found = []
    for start, end in zip([(), *corners], [*corners, None], strict=True):
        at = math.fsum(start)
        running = [
            (weight, at - begin if precedes(begin := math.fsum(piece.start), at) else 0.0, piece)
            for weight, pieces in parts
            if (piece := _piece_after(pieces, at))
        ]
        if not running:
            break
        densities = [(w, offset, piece.density) for w, offset, piece in running if piece.density]
        survivals = [(w, offset, piece.survival) for w, offset, piece in running]
        marks = [[y - offset for y in piece.edges if y > offset] for _, offset, piece in running]
        density = partial(_total, densities) if densities else None
        edges = merge_marks(marks) or ((at,) if at and densities else ())
        found.append(Piece(start, end, density, partial(_total, survivals), edges))
    return found


def merge_marks(lists: Iterable[Iterable[float]]) -> tuple[float, ...]:
    """The places that show where each part's mass lies, without near twins."""
    spaced: list[tuple[float, float]] = []
    for marks in lists:
        own = np.unique(list(marks))
        gaps = np.diff(own, prepend=0.0, append=math.inf)
        spaced += zip(np.minimum(gaps[:-1], gaps[1:]).tolist(), own.tolist(), strict=True)
    kept: list[float] = []
    for spacing, y in sorted(spaced):
        if all(abs(y - other) >= _SLIVER * spacing for other in kept):
            kept.append(y)
    return tuple(sorted(kept))


def _on_atom(place: Place, atoms: list[Atom]) -> Place:
    x = math.fsum(place)
    same = (p for p, _ in atoms if not (precedes(x, math.fsum(p)) or precedes(math.fsum(p), x)))
    return next(same, place)


def _piece_after(pieces: list[Piece], at: float) -> Piece | None:
    return next((p for p in pieces if p.end is None or precedes(at, math.fsum(p.end))), None)


def _total(terms: list[_Term], y: np.ndarray) -> np.ndarray:
    return np.sum([weight * function(y + offset) for weight, offset, function in terms], axis=0)

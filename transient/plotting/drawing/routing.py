"""Bending arrows round shapes, and putting each label where nothing else is."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from transient.plotting.drawing.scene import Arrow, Note, Scene, Shape

_BENDS = (0, 16, -16, 28, -28, 42, -42, 58, -58)
_SIDES = (90, 270, 180, 0, 135, 45, 225, 315, 112, 68, 248, 292, 158, 22, 202, 338)
_TIES = (0.5, 0.42, 0.58, 0.33, 0.67, 0.25, 0.75, 0.17, 0.83)
_SAMPLES = np.linspace(0, 1, 61)
_ROUNDS = 3
_GAP = 2.0  # points between a label and its arrow
_NEAR = 6.0  # points within which two lines run together, or a label could be another line's
_CLASH = 1000.0  # the cost of an overlap, against about 1 for a blemish


def _distance(places: np.ndarray, box: Shape | Note) -> np.ndarray:
    """From a box, along the axis on which it is largest; negative inside."""
    offset = places - box.at
    return np.maximum(abs(offset.real) - box.size.real / 2, abs(offset.imag) - box.size.imag / 2)


def _clearance(note: Note, boxes: list[Shape | Note]) -> np.ndarray:
    """From a label to each box; negative if they overlap."""
    offsets = np.array([box.at for box in boxes]) - note.at
    reach = (np.array([box.size for box in boxes]) + note.size) / 2
    return np.maximum(abs(offsets.real) - reach.real, abs(offsets.imag) - reach.imag)


def route(scene: Scene) -> None:
    """Choose each arrow's turn, in a few rounds."""
    curves: dict[int, np.ndarray] = {}
    links = {(id(x.source), id(x.target)) for x in scene.arrows}
    order = sorted(scene.arrows, key=lambda x: (x.source is None, x.source is x.target))
    for arrow in order * _ROUNDS:
        curves.pop(id(arrow), None)
        others = np.concatenate([np.zeros(0), *curves.values()])
        beside = arrow.source is None or arrow.source is arrow.target
        paired = (id(arrow.target), id(arrow.source)) in links
        choices = (180, *_SIDES) if arrow.source is None else _SIDES if beside else _BENDS
        costs = []
        for rank, arrow.turn in enumerate(choices):
            points = arrow.points(_SAMPLES[::2])
            cost = rank / 4 if beside else abs(arrow.turn - _BENDS[1] * paired) / 12
            for shape in (
                x for x in scene.shapes if x is not arrow.source and x is not arrow.target
            ):
                clearance = _distance(points, shape).min()
                cost += _CLASH * (clearance < 2) + max(2 * _NEAR - clearance, 0) / 2
            if others.size:
                apart = abs(points[:, None] - others).min(axis=1)
                cost += np.maximum(1 - apart / (_NEAR * (1 + 2 * beside)), 0).sum()
                cost += 2 * np.count_nonzero(apart[[0, -1]] < _NEAR / 2)  # heads must not merge
            costs.append(cost)
        arrow.turn = choices[int(np.argmin(costs))]
        curves[id(arrow)] = arrow.points(_SAMPLES)


def label(scene: Scene) -> int:
    """Place the arrows' labels, and return how many things still overlap."""
    curves = [arrow.points(_SAMPLES) for arrow in scene.arrows]
    placed: dict[int, Note] = {}
    clashes = {}
    for i, arrow in [*enumerate(scene.arrows)] * _ROUNDS:
        if arrow.note is None:
            continue
        placed.pop(i, None)
        boxes: list[Shape | Note] = [*scene.shapes, *placed.values()]
        others = np.concatenate([np.full(1, np.inf), *curves[:i], *curves[i + 1 :]])
        best = np.inf
        for along, note in _candidates(arrow, arrow.note):
            apart, clear = _distance(others, note).min(), _clearance(note, boxes)
            hits = (
                np.count_nonzero(clear < 0) + (apart < 1) + (_distance(curves[i], note).min() < 0)
            )
            cost = _CLASH * hits + max(2 * _NEAR - apart, 0) / 3 + 5 * abs(along - 0.5)
            cost += max(_NEAR - clear.min(), 0) / 3
            if cost < best:
                best, arrow.along, placed[i], clashes[i] = cost, along, note, int(hits)
        arrow.note = placed[i]
    for arrow, curve in zip(scene.arrows, curves, strict=True):
        crossed = (x for x in scene.shapes if x is not arrow.source and x is not arrow.target)
        clashes[-id(arrow)] = sum(int(_distance(curve, x).min() < 0) for x in crossed)
    return sum(clashes.values())


def _candidates(arrow: Arrow, note: Note) -> Iterable[tuple[float, Note]]:
    """Beside the curve, on either side; the outer side of a bend, or the upper, comes first."""
    for along in _TIES:
        before, at, after = arrow.points(np.array([along - 0.01, along, along + 0.01]))
        left = 1j * (after - before) / abs(after - before)
        bent = arrow.turn and arrow.source is not None
        outer = arrow.source is arrow.target or (
            arrow.turn > 0 if bent else left.imag + left.real / 9 > 0
        )
        for normal in (left, -left) if outer else (-left, left):
            reach = (abs(normal.real) * note.size.real + abs(normal.imag) * note.size.imag) / 2
            yield along, note._replace(at=at + normal * (reach + _GAP))

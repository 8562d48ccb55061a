"""A reliability block diagram: `and` in series, `or` and `atleast` in parallel, or a network."""

from __future__ import annotations

from typing import NamedTuple

from transient.core.notation import Notation
from transient.engines.structure.gates import SINK, SOURCE, Gate, Structure, Term
from transient.plotting.drawing import states
from transient.plotting.drawing.scene import Scene, Shape, Stroke
from transient.plotting.drawing.texts import Link, Outline, Vertex

MAX_BLOCKS = 80
"""Counted as often as they occur. A larger structure is a tree, in which gates stand once."""
_WIRE = 11.0  # points of line on each side of a block
_GAP = 8.0  # between branches
_VOTER = 24.0  # the diameter of the circle that says k/n


def suits(structure: Structure) -> bool:
    """Whether the structure is a network, or series and parallel groups of few enough blocks."""
    if isinstance(structure.top, Gate) and structure.top.kind == "network":
        return True
    blocks, waiting = 0, [structure.top]
    for _ in range(3 * MAX_BLOCKS):  # blocks, groups and their names
        if not waiting:
            return structure.sense == "works" and blocks <= MAX_BLOCKS
        term = waiting.pop()
        if isinstance(term, Gate) and term.kind not in ("and", "or", "atleast"):
            return False
        if isinstance(term, Gate) or term in structure.gates:
            waiting += term.inputs if isinstance(term, Gate) else [structure.gates[term]]
        else:
            blocks += 1
    return False


def _opened(term: Term, structure: Structure) -> Term:
    while isinstance(term, str) and term in structure.gates:
        term = structure.gates[term]
    return term


def _block(name: str, notation: Notation) -> Vertex:
    return Vertex(notation.phrase(name, "parameters"), "box")


def outline(structure: Structure, notation: Notation) -> Outline:
    """The blocks and junctions, from the way in to the way out."""
    top, dot = structure.top, Vertex("", "dot")
    if isinstance(top, Gate) and top.kind == "network":
        names = [SOURCE, *map(str, top.inputs), SINK]
        ends = {SOURCE: Vertex(SOURCE, "rounded"), SINK: Vertex(SINK, "rounded")}
        vertices = [ends.get(name) or _block(name, notation) for name in names]
        place = {name: i for i, name in enumerate(names)}
        return Outline(vertices, [Link(place[a], place[b]) for a, b in top.links], "LR")
    made = Outline([dot], [], "LR", directed=False)

    def add(vertex: Vertex, *before: int) -> int:
        made.vertices.append(vertex)
        made.links.extend(Link(i, len(made.vertices) - 1) for i in before)
        return len(made.vertices) - 1

    def join(term: Term, last: int) -> int:
        if isinstance(term := _opened(term, structure), str):
            return add(_block(term, notation), last)
        if term.kind == "and":
            for inner in term.inputs:
                last = join(inner, last)
            return last
        fork = last if made.vertices[last] is dot else add(dot, last)
        voter = Vertex(f"{term.least}/{len(term.inputs)}", "rounded")
        return add(voter if term.kind == "atleast" else dot, *[join(x, fork) for x in term.inputs])

    add(dot, join(top, 0))
    return made


class _Group(NamedTuple):
    """A part of the diagram, which is entered at the middle of its left side."""

    size: complex
    term: Term
    inner: list[_Group]
    shape: Shape | None = None


def scene(structure: Structure, notation: Notation, room: float) -> Scene:
    """The diagram. A series that is wider than the `room` goes on in further rows."""
    if isinstance(structure.top, Gate) and structure.top.kind == "network":
        return states.arranged(outline(structure, notation), room, ends=True)
    whole, drawn = _measure(structure.top, structure, notation), Scene()
    rows: list[list[_Group]] = [[]]
    for group in (
        whole.inner if isinstance(whole.term, Gate) and whole.term.kind == "and" else [whole]
    ):
        if rows[-1] and sum(x.size.real for x in (*rows[-1], group)) > room - 2 * _WIRE:
            rows.append([])
        rows[-1].append(group)
    at, floor = 0j, 0.0
    for row in rows:
        half = max(x.size.imag for x in row) / 2
        if row is not rows[0]:
            turn, start = 1j * (floor - _GAP), 1j * (floor - 2 * _GAP - half)
            drawn.strokes.append(Stroke.through(at, at.real + turn, turn, start))
            at = start
        floor = at.imag - half
        for group in row:
            _draw(group, at, drawn)
            at += group.size.real
    drawn.shapes += [Shape("dot", [], 4 + 4j, end) for end in (0j, at)]
    return drawn


def _measure(term: Term, structure: Structure, notation: Notation) -> _Group:
    if isinstance(term := _opened(term, structure), str):
        shape = _block(term, notation).shape()
        return _Group(shape.size + 2 * _WIRE, term, [], shape)
    inner = [_measure(x, structure, notation) for x in term.inputs]
    widths, heights = [x.size.real for x in inner], [x.size.imag for x in inner]
    if term.kind == "and":
        return _Group(complex(sum(widths), max(heights)), term, inner)
    width = max(widths) + 2 * _WIRE + (_VOTER + _WIRE) * (term.kind == "atleast")
    return _Group(complex(width, sum(heights) + _GAP * (len(inner) - 1)), term, inner)


def _draw(group: _Group, at: complex, drawn: Scene) -> None:
    end, term = at + group.size.real, group.term
    if group.shape or isinstance(term, str):
        assert group.shape
        group.shape.at = (at + end) / 2
        drawn.strokes.append(Stroke.through(at, end))
        drawn.shapes.append(group.shape)
    elif term.kind == "and":
        for inner in group.inner:
            _draw(inner, at, drawn)
            at += inner.size.real
    else:
        width = max(x.size.real for x in group.inner)
        fork, top = at + _WIRE, group.size.imag / 2
        merge = fork + width
        for inner in group.inner:
            level = 1j * (top - inner.size.imag / 2)
            start = fork + level + (width - inner.size.real) / 2
            drawn.strokes.append(Stroke.through(fork, fork + level, start))
            drawn.strokes.append(Stroke.through(start + inner.size.real, merge + level, merge))
            _draw(inner, start, drawn)
            top -= inner.size.imag + _GAP
        drawn.strokes += [Stroke.through(at, fork), Stroke.through(merge, end)]
        if term.kind == "atleast":
            words = [f"{term.least}/{len(term.inputs)}"]
            drawn.shapes.append(Shape("circle", words, _VOTER * (1 + 1j), (merge + end) / 2))

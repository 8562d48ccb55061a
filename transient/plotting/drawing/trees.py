"""A fault tree, or the success tree of a structure that blocks cannot show."""

from __future__ import annotations

from typing import NamedTuple

from transient.core.notation import Notation
from transient.engines.structure.gates import Gate, Structure, Term
from transient.plotting.drawing.scene import Note, Scene, Shape, Stroke, TooLarge
from transient.plotting.drawing.texts import Link, Outline, Vertex

MAX_EVENTS = 120
"""Gates and events in a figure."""
_GAP = 8.0  # points between neighbours, and the length of a stem
_GATE = 20.0  # the width and height of a gate
_MARK = 9.0  # of the circle under a basic event, and of a transfer's triangle
_TOP = {"fails": "system is down", "works": "system works"}
# Outlines from the top of a gate of size 1, in their usual shapes.
_Steps = list[tuple[complex, ...]]
_AND: _Steps = [(0.28, 0.5 - 0.22j, 0.5 - 0.5j), (0.5 - 1j,), (-0.5 - 1j,), (-0.5 - 0.5j,)]
_AND += [(-0.5 - 0.22j, -0.28, 0j)]
_OR: _Steps = [(0.35 - 0.2j, 0.5 - 0.5j, 0.5 - 1j), (0.25 - 0.8j, -0.25 - 0.8j, -0.5 - 1j)]
_OR += [(-0.5 - 0.5j, -0.35 - 0.2j, 0j)]
_TRIANGLE: _Steps = [(0.55 - 1j,), (-0.55 - 1j,), (0j,)]


def _words(gate: Gate) -> str:
    return f"{gate.least}/{len(gate.inputs)}" if gate.kind == "atleast" else gate.kind.upper()


def outline(structure: Structure, notation: Notation) -> Outline:
    """Each gate and event once, with a link to each of its inputs."""
    made = Outline([Vertex(_TOP[structure.sense], "box")], [], "TB", directed=False)
    places = {name: i for i, name in enumerate(structure.order, 1)}
    for name in places:
        words = notation.phrase(name, "parameters")
        made.vertices.append(Vertex(words, "box" if name in structure.gates else "rounded"))
    waiting = [
        (0, structure.top),
        *((places[x], structure.gates[x]) for x in places if x in structure.gates),
    ]
    for above, term in waiting:
        if isinstance(term, Gate):
            made.vertices.append(Vertex(_words(term), "gate"))
            waiting += [(len(made.vertices) - 1, inner) for inner in term.inputs]
        made.links.append(
            Link(above, places[term] if isinstance(term, str) else len(made.vertices) - 1)
        )
    return made


class _Branch(NamedTuple):
    """An event's box, its gate, or both, with what hangs under them."""

    box: Shape | None
    gate: Gate | None
    inputs: list[_Branch]
    transfer: bool = False
    """Whether it stands for a gate that is drawn elsewhere."""

    @property
    def is_leaf(self) -> bool:
        return self.gate is None and not self.inputs


def scene(structure: Structure, notation: Notation, room: float) -> Scene:
    """The tree. If it is wider than the `room`, each gate's basic events stand in a column."""
    count = len(outline(structure, notation).links)
    if count > MAX_EVENTS:
        raise TooLarge(
            f"the tree has {count:,} gates and events, and the limit for a figure is {MAX_EVENTS}. "
            "Graphviz can lay out its .dot file."
        )
    seen: set[str] = set()

    def grow(term: Term, box: Shape | None) -> _Branch:
        if isinstance(term, Gate):
            return _Branch(box, term, [grow(inner, None) for inner in term.inputs])
        own = Shape.around(notation.phrase(term, "parameters"), "box")
        if term in structure.gates and term not in seen:
            seen.add(term)
            branch = grow(structure.gates[term], own)
        else:
            branch = _Branch(own, None, [], term in seen)
        return _Branch(box, None, [branch]) if box else branch

    top = structure.top
    named = isinstance(top, str) and top in structure.gates
    tree = grow(top, None if named else Shape.around(_TOP[structure.sense], "box"))
    drawn = Scene()
    _draw(tree, 0j, _width(tree, False) > room, drawn)
    return drawn


def _columns(branch: _Branch, stacked: bool) -> list[list[_Branch]]:
    leaves = [x for x in branch.inputs if x.is_leaf]
    if not stacked or len(leaves) < 2:
        return [[x] for x in branch.inputs]
    return [leaves, *([x] for x in branch.inputs if not x.is_leaf)]


def _column_width(column: list[_Branch], stacked: bool) -> float:
    return max(_width(x, stacked) for x in column) + (_GAP + _MARK) * (len(column) > 1)


def _width(branch: _Branch, stacked: bool) -> float:
    own = (branch.box.size.real if branch.box else _GATE) + _GAP
    if branch.gate and branch.gate.kind not in ("and", "or"):  # with its words beside it
        own = max(own, _GATE + _GAP + 2 * Note.of(_words(branch.gate)).size.real)
    return max(own, sum(_column_width(x, stacked) for x in _columns(branch, stacked)))


def _outline(at: complex, size: float, steps: _Steps) -> Stroke:
    return Stroke(at, [tuple(at + size * x for x in step) for step in steps], closed=True)


def _mark(branch: _Branch, centre: complex, drawn: Scene) -> None:
    if branch.transfer:
        drawn.strokes.append(_outline(centre + _MARK / 2 * 1j, _MARK, _TRIANGLE))
    else:
        drawn.shapes.append(Shape("circle", [], _MARK * (1 + 1j), centre))


def _draw(branch: _Branch, at: complex, stacked: bool, drawn: Scene) -> None:
    """A branch that hangs from a place."""
    if box := branch.box:
        box.at = at - 1j * box.size.imag / 2
        drawn.shapes.append(box)
        at -= 1j * box.size.imag
    if branch.is_leaf:
        _mark(branch, at - 1j * _MARK / 2, drawn)
        return
    gate = at - 1j * _GAP * bool(box) / 2
    bus = gate - 1j * (_GATE * bool(branch.gate) + _GAP)
    drawn.strokes.append(Stroke.through(at, bus if branch.inputs else gate))
    if branch.gate:
        _draw_gate(branch.gate, gate, drawn)
    columns = _columns(branch, stacked)
    widths = [_column_width(column, stacked) for column in columns]
    left = bus - sum(widths) / 2
    for column, width in zip(columns, widths, strict=True):
        stem = left + (_GAP if len(column) > 1 else width) / 2
        at = stem - 1j * _GAP
        drawn.strokes.append(Stroke.through(bus, stem, at))
        if len(column) > 1:
            _draw_stack(column, at, drawn)
        else:
            _draw(column[0], at, stacked, drawn)
        left += width


def _draw_stack(leaves: list[_Branch], at: complex, drawn: Scene) -> None:
    """Basic events one under another, each on a twig from the left."""
    top, width = at, max(x.box.size.real for x in leaves if x.box)
    for leaf in leaves:
        assert leaf.box
        height = leaf.box.size.imag
        twig, leaf.box.size = at - 1j * height / 2, complex(width, height)
        leaf.box.at = twig + _GAP + width / 2
        drawn.strokes.append(Stroke.through(top, twig, twig + _GAP))
        drawn.shapes.append(leaf.box)
        _mark(leaf, leaf.box.at + (width + _MARK) / 2, drawn)
        top, at = twig, at - 1j * (height + _GAP / 2)


def _draw_gate(gate: Gate, at: complex, drawn: Scene) -> None:
    steps = {"and": _AND, "not": _TRIANGLE}.get(gate.kind, _OR)
    drawn.strokes.append(_outline(at, _GATE, steps))
    if gate.kind not in ("and", "or"):
        note = Note.of(_words(gate))
        drawn.notes.append(note._replace(at=at + (_GATE + note.size.real) / 2 + 2 - 0.4j * _GATE))

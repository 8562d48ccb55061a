"""A state diagram: up states are white and down states grey; rates are solid and clocks dashed."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from transient.core.expressions import Node, parse
from transient.core.notation import Notation
from transient.core.phrases import Phrase, joined
from transient.core.symbols import Symbol
from transient.models.state_diagram import StateDiagram
from transient.plotting.drawing import routing
from transient.plotting.drawing.placing import place
from transient.plotting.drawing.scene import Arrow, Note, Scene, Shape, Stroke, TooLarge
from transient.plotting.drawing.texts import Link, Outline, Vertex
from transient.plotting.lettering import number

MAX_STATES = 36
MAX_ARROWS = 120
MAX_LISTED = 20_000
"""Transitions in Graphviz text."""
_LEAST_GAP = 44 + 40j  # points between neighbouring shapes
_STRETCHES = (1, 1.12, 1.25, 1.4, 1.6, 1.85, 2.2)  # of the grid, tried until nothing overlaps
_KEY_DROP = 16  # points from the diagram down to its key


def outline(diagram: StateDiagram, notation: Notation) -> Outline:
    """The states, and one link for all the transitions that have the same ends and clock."""
    graph = diagram.graph
    if len(graph.source) > MAX_LISTED:
        raise TooLarge(
            f"the diagram has {len(graph.source):,} transitions, and the limit for a drawing is "
            f"{MAX_LISTED:,}. Draw a smaller one of the same kind."
        )
    up = graph.sets.get("availability", np.ones(len(graph.states), bool))
    vertices = [
        Vertex(_state(name, notation), "rounded", not works)
        for name, works in zip(graph.states, up, strict=True)
    ]
    alike = defaultdict(list)
    for source, target, x in zip(graph.source, graph.target, diagram.transitions, strict=True):
        alike[int(source), int(target), x.clock, x.restart, x.minimal].append(x.amount)
    links = []
    for (source, target, clock, restart, minimal), amounts in alike.items():
        amount = joined(" + ", [_amount(x, notation) for x in amounts])
        words = [amount]
        if clock is not None:
            words.insert(
                0, Phrase(_clock(clock, notation), " (resumes)" * (clock in diagram.resume))
            )
        words = [x for x in words if x != "1" or clock is None] + [Phrase("minimal")] * minimal
        words += [Phrase("restarts ", _clock(name, notation)) for name in restart]
        links.append(Link(source, target, joined(", ", words), clock is not None))
    start: Mapping[str, Any] = diagram.start if isinstance(diagram.start, Mapping) else {}
    for i in graph.starts:
        chance = _amount(start[graph.states[i]], notation) if len(graph.starts) > 1 else ""
        links.append(Link(None, i, chance))
    return Outline(vertices, links, "LR")


def _state(name: str, notation: Notation) -> Phrase:
    words, symbol, _ = notation.label("states", name)
    return joined(": ", [symbol, words])


def _clock(name: str, notation: Notation) -> Phrase:
    words, symbol = notation.clock(name)
    return Phrase(symbol or words or name)


def _amount(amount: float | str, notation: Notation) -> Phrase:
    """A rate or a probability as a paper writes it."""
    if isinstance(amount, str):
        return _typeset(parse(amount).tree, notation)
    mantissa, _, power = number(amount).partition("e")
    if not power:
        return Phrase(mantissa)
    tex = rf"{mantissa}\times 10^{{{power}}}".replace("\N{MINUS SIGN}", "-")
    return Phrase(Symbol(tex, f"{mantissa}e{power}"))


def _typeset(node: Node, notation: Notation) -> Phrase:
    def inner(operand: Node, *loose: str) -> Phrase:
        text = _typeset(operand, notation)
        return Phrase("(", text, ")") if operand.kind in loose else text

    if node.kind == "name":
        return notation.short(node.text)
    if node.kind == "number":
        return _amount(float(node.text), notation)
    if node.kind == "call":
        return Phrase(f"{node.text}(", joined(", ", map(inner, node.operands)), ")")
    if node.kind == "power":
        base, power = (inner(x, "sum", "product", "power") for x in node.operands)
        if power.isdigit() and len(base.runs) == 1 and isinstance(symbol := base.runs[0], Symbol):
            return Phrase(Symbol(f"{{{symbol.tex}}}^{{{power}}}", f"{symbol.plain}^{power}"))
        return Phrase(base, "^", power)
    parts: list[str] = []
    for sign, operand in zip(node.text, node.operands, strict=True):
        text = inner(operand, "sum", *["product"] * (sign == "/"))
        joint = {"+": " + ", "-": " \N{MINUS SIGN} ", "/": "/"}.get(sign)
        if joint is None:  # symbols stand side by side; words and numbers need a sign between
            follows = not parts or (parts[-2] != "/" and _is_tight(parts[-1]))
            joint = "" if follows and (isinstance(text.runs[0], Symbol) or text[0] == "(") else "·"
        parts += [joint if parts else "\N{MINUS SIGN}" * (sign == "-"), text]
    return Phrase(*parts)


def _is_tight(text: str) -> bool:
    """Whether a factor can be followed by a symbol with no sign between them."""
    last = Phrase(text).runs[-1]
    return isinstance(last, Symbol) or last.endswith(")") or last.replace(".", "").isdigit()


def scene(outline: Outline, room: float) -> Scene:
    """The diagram with its key, about `room` points wide at most."""
    drawn = arranged(outline, room)
    _add_key(
        drawn,
        any(x.grey for x in outline.vertices),
        {x.dashed for x in outline.links if x.source is not None},
    )
    return drawn


def arranged(outline: Outline, room: float, ends: bool = False) -> Scene:
    """Any graph. With `ends`, its first vertex is on the left and its last on the right."""
    vertices, links = outline.vertices, outline.links
    if len(vertices) > MAX_STATES or len(links) > MAX_ARROWS:
        raise TooLarge(
            f"the diagram has {len(vertices):,} nodes and {len(links):,} arrows, and the limits "
            f"for a figure are {MAX_STATES} and {MAX_ARROWS}. Graphviz can lay out its .dot file."
        )
    shapes = [x.shape() for x in vertices]
    if any(x.kind == "rounded" for x in shapes):  # all states look alike
        shapes = [replace(x, kind="rounded") if x.kind == "circle" else x for x in shapes]
    notes = [Note.of(x.text) if x.text else None for x in links]
    widest = max(x.size.real for x in shapes)
    label = float(np.percentile([0, *(x.size.real for x in notes if x)], 80))
    gap = _LEAST_GAP if label else _LEAST_GAP / 2
    across = widest + max(gap.real, label + gap.real / 2)
    down = max(max(x.size.imag for x in shapes) + gap.imag, 0.6 * across)
    columns = int(np.clip((room - widest) // across + 1, 2, 8))
    pairs = [(x.source, x.target) for x in links if x.source is not None]
    cells = place(len(shapes), pairs, columns, ends)

    def attempt(stretch: float) -> tuple[int, Scene]:
        fits = (room - widest) / max(np.ptp(cells.real) * across, 1)
        wide = max(min(stretch, fits), 1, stretch / _STRETCHES[3])  # beyond the room only at last
        places = cells.real * across * wide + 1j * cells.imag * down * stretch
        nodes = [replace(x, at=at) for x, at in zip(shapes, places.tolist(), strict=True)]
        arrows = [
            Arrow(None if x.source is None else nodes[x.source], nodes[x.target], x.dashed, note)
            for x, note in zip(links, notes, strict=True)
        ]
        made = Scene(nodes, arrows)
        routing.route(made)
        return routing.label(made), made

    tried = []
    for stretch in _STRETCHES:
        tried.append(attempt(stretch))
        if not tried[-1][0]:
            break
    clashes, best = min(tried, key=lambda x: x[0])
    if clashes:
        warnings.warn(
            f"the diagram is so dense that {clashes} labels or arrows touch something else. Give "
            "shorter symbols under [labels], or move them in the TikZ file.",
            stacklevel=2,
        )
    return best


def _add_key(drawn: Scene, greys: bool, dashes: set[bool]) -> None:
    """A line under the diagram that tells up from down, and rates from clocks."""
    entries = [("up", False), ("down", True)] * greys + [
        ("clock" if x else "rate", x) for x in sorted(dashes)
    ]
    notes = [Note.of(words) for words, _ in entries]
    samples = [9 if words in ("up", "down") else 20 for words, _ in entries]
    low, high = drawn.bounds()
    total = sum(samples) + sum(note.size.real + 13 for note in notes) - 10
    at = complex((low.real + high.real - total) / 2, low.imag - _KEY_DROP)
    for (words, marked), note, length in zip(entries, notes, samples, strict=True):
        if words in ("up", "down"):
            drawn.shapes.append(Shape("circle", [], length * (1 + 1j), at + length / 2, marked))
        else:
            drawn.strokes.append(Stroke(at, [(at + length,)], dashed=marked, head=True))
        drawn.notes.append(note._replace(at=at + length + 3 + note.size.real / 2))
        at += length + note.size.real + 13

"""A drawing as text to edit: TikZ with the figure's layout, and Graphviz with none."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from transient.io import latex
from transient.io.tables import printable
from transient.plotting.drawing.scene import (
    FONT,
    GREY,
    LEADING,
    LOOP,
    SMALL,
    Arrow,
    Scene,
    Shape,
    Stroke,
)


class Vertex(NamedTuple):
    """A node of an `Outline`."""

    text: str
    kind: Literal["rounded", "box", "dot", "gate"]
    grey: bool = False

    def shape(self) -> Shape:
        """Its shape in a figure."""
        return Shape.around(self.text, "box" if self.kind == "box" else "rounded", self.grey)


class Link(NamedTuple):
    """A link between vertices, by their positions. With no source it marks a start."""

    source: int | None
    target: int
    text: str = ""
    dashed: bool = False


class Outline(NamedTuple):
    """A diagram before it is laid out."""

    vertices: list[Vertex]
    links: list[Link]
    flow: Literal["LR", "TB"]
    directed: bool = True


_DOT_SHAPES = {"rounded": "ellipse", "box": "box", "dot": "point", "gate": "house"}


def to_graphviz(outline: Outline) -> str:
    """In the DOT language."""

    def quoted(text: str) -> str:
        plain = printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        return f'"{plain}"'

    lines = [
        f"rankdir={outline.flow};",
        'node [fontname="Times", fontsize=10, height=0.3, width=0.3];',
        "node [style=filled, fillcolor=white];",
        'edge [fontname="Times", fontsize=9, arrowsize=0.6];',
        *["edge [dir=none];"] * (not outline.directed),
    ]
    for i, (text, kind, grey) in enumerate(outline.vertices):
        fill = f", fillcolor=gray{100 * GREY:.0f}" * grey + ", fillcolor=black, width=0.05" * (
            kind == "dot"
        )
        lines.append(f"n{i} [label={quoted(text)}, shape={_DOT_SHAPES[kind]}{fill}];")
    for source, target, text, dashed in outline.links:
        if source is None:
            lines.append(f"start{target} [shape=point, style=invis, width=0];")
        tail = f"start{target}" if source is None else f"n{source}"
        options = ", ".join([f"label={quoted(text)}"] * bool(text) + ["style=dashed"] * dashed)
        lines.append(f"{tail} -> n{target}{f' [{options}]' * bool(options)};")
    return "digraph diagram {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _font(size: float) -> str:
    return rf"font=\fontsize{{{size:g}}}{{{LEADING * size:g}}}\selectfont"


_TIKZ_STYLES = [
    "x=1pt, y=1pt, line width=0.6pt, >=stealth",
    f"every node/.style={{align=center, inner sep=0pt, {_font(SMALL)}}}",
    f"box/.style={{draw, fill=white, {_font(FONT)}}}",
    "rounded/.style={box, rounded corners=5pt}",
    "round/.style={box, circle}",
    "dot/.style={round, fill=black}",
    f"down/.style={{fill=black!{100 * (1 - GREY):.0f}}}",
    "clock/.style={dash pattern=on 3pt off 1.8pt}",
]


def to_tikz(scene: Scene, document: bool) -> str:
    """A tikzpicture. Arrows and their labels follow a node that is moved."""
    names = {id(shape): f"n{i}" for i, shape in enumerate(scene.shapes)}
    lines = [_stroke(stroke) for stroke in scene.strokes]
    for shape in scene.shapes:
        kind = "round" if shape.kind == "circle" else shape.kind
        size = f"minimum width={shape.size.real:.0f}pt, minimum height={shape.size.imag:.0f}pt"
        place = f"({names[id(shape)]}) at {_place(shape.at)}"
        lines.append(rf"\node[{kind}{', down' * shape.grey}, {size}] {place} {_text(shape.lines)};")
    lines += [_arrow(arrow, names) for arrow in scene.arrows]
    lines += [rf"\node at {_place(note.at)} {_text(note.lines)};" for note in scene.notes]
    styles = ",\n".join(f"    {style}" for style in _TIKZ_STYLES)
    body = "".join(f"  {line}\n" for line in lines)
    picture = f"\\begin{{tikzpicture}}[\n{styles}]\n{body}\\end{{tikzpicture}}\n"
    if document:
        return latex.document(picture, ["tikz"], "[border=4pt]{standalone}")
    return latex.with_needs(picture, ["tikz"])


def _place(at: complex) -> str:
    return f"({round(at.real, 1) + 0.0:g}, {round(at.imag, 1) + 0.0:g})"


def _text(lines: list[str]) -> str:
    return "{" + r"\\ ".join(map(latex.escape, lines)) + "}"


def _stroke(stroke: Stroke) -> str:
    path = _place(stroke.start)
    for *controls, end in stroke.steps:
        way = f".. controls {' and '.join(map(_place, controls))} .." if controls else "--"
        path += f" {way} {_place(end)}"
    options = ["fill=white"] * stroke.closed + ["->"] * stroke.head + ["clock"] * stroke.dashed
    return rf"\draw[{', '.join(options)}] {path}{' -- cycle' * stroke.closed};".replace("[]", "")


def _arrow(arrow: Arrow, names: dict[int, str]) -> str:
    label, turn, target = "", arrow.turn, names[id(arrow.target)]
    if arrow.note:
        shift = arrow.note.at - arrow.points(np.array([arrow.along]))[0]
        label = f" node[pos={arrow.along:g}, shift={{{_place(shift)}}}] {_text(arrow.note.lines)}"
    if arrow.source is None:
        return rf"\draw[->] ({target}.{turn:g}) ++({turn:g}:{arrow.ENTRY}) --{label} ({target});"
    way = f"[bend {'left' if turn > 0 else 'right'}={abs(turn):g}]" * bool(turn)
    if arrow.source is arrow.target:
        way = f"[out={turn + arrow.OPENING:g}, in={turn - arrow.OPENING:g}, distance={LOOP:g}pt]"
    source = names[id(arrow.source)]
    return rf"\draw[->{', clock' * arrow.dashed}] ({source}) to{way}{label} ({target});"

"""What a drawing is made of. A place is a complex number, in points, with y upward."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from transient.core.errors import InputError
from transient.core.phrases import wrap
from transient.plotting.lettering import literal

FONT = 9.0
SMALL = 8.0
"""Font sizes, of a shape's text and of a label."""
LEADING = 1.2
GREY = 0.8
"""The lightness of a down state."""
LOOP = 30.0
"""The distance of a loop's control points from its shape."""
_LATEX_WIDER = 1.12  # Computer Modern against the figures' font, so that TikZ has room too
_PULL = 0.3915  # TikZ's distance of a curve's control points, as a share of its chord
_PADDING = 9 + 7j
_LEAST = 22.0  # a shape's width and height
_ROUND = 19.0  # a state whose text is no wider is a circle
_WRAP = 12  # characters on a line of a shape


class TooLarge(InputError):
    """A diagram that has no figure, but may have Graphviz text."""


def extent(lines: list[str], font: float) -> complex:
    """The width and height of some lines of text."""
    widths = [0.0]
    for text in map(literal, lines):
        is_math = text.count("$") > text.count(r"\$")
        text = text if is_math else text.replace(r"\$", "$")
        properties = FontProperties(size=font)
        widths.append(text_to_path.get_text_width_height_descent(text, properties, is_math)[0])
    return complex(_LATEX_WIDER * max(widths), LEADING * font * len(lines))


@dataclass
class Shape:
    """A state, a block or an event."""

    kind: Literal["circle", "rounded", "box", "dot"]
    lines: list[str]
    size: complex
    at: complex = 0j
    grey: bool = False

    @classmethod
    def around(cls, text: str, kind: Literal["rounded", "box"], grey: bool = False) -> Shape:
        """One that holds a text."""
        longest = max(map(len, text.split()), default=0)
        lines: list[str] = [*wrap(text, min(max(_WRAP, longest, len(text) // 3), 2 * _WRAP))]
        inner = extent(lines, FONT)
        if kind == "rounded" and len(lines) == 1 and inner.real <= _ROUND:
            return cls("circle", lines, (_ROUND + 7) * (1 + 1j), grey=grey)
        size = inner + _PADDING
        return cls(kind, lines, complex(max(size.real, _LEAST), max(size.imag, _LEAST)), grey=grey)

    def border(self, degrees: float) -> complex:
        """Where a ray from the centre leaves it."""
        way = heading(degrees)
        if self.kind in ("circle", "dot"):
            return self.at + way * self.size.real / 2
        return self.at + way / (
            2 * max(abs(way.real) / self.size.real, abs(way.imag) / self.size.imag)
        )


def heading(degrees: float) -> complex:
    """The unit vector at an angle."""
    return cmath.rect(1, math.radians(degrees))


class Note(NamedTuple):
    """A label."""

    lines: list[str]
    at: complex
    size: complex

    @classmethod
    def of(cls, text: str, at: complex = 0j, width: int = 24) -> Note:
        """One for a text, on lines of about `width` characters."""
        lines: list[str] = [*wrap(text, width)]
        return cls(lines, at, extent(lines, SMALL))


@dataclass
class Arrow:
    """A curve from one shape to another, as TikZ's `to` draws it.

    With no source it is the short arrow that marks a start.
    """

    source: Shape | None
    target: Shape
    dashed: bool = False
    note: Note | None = None
    turn: float = 0.0
    """In degrees: its bend to the left or, for a loop or a start, the side where it lies."""
    along: float = 0.5
    """Where on the curve its label is tied."""

    OPENING = 22  # degrees from a loop's middle to each of its ends
    ENTRY = 16  # the length of a start's arrow

    def controls(self) -> np.ndarray:
        """The four points of its Bézier curve."""
        source, target = self.source, self.target
        if source is None:
            return target.border(self.turn) + heading(self.turn) * np.linspace(self.ENTRY, 0, 4)
        if source is target:
            out, back = self.turn + self.OPENING, self.turn - self.OPENING
        else:
            straight = math.degrees(cmath.phase(target.at - source.at))
            out, back = straight + self.turn, straight + 180 - self.turn
        start, end = source.border(out), target.border(back)
        pull = LOOP if source is target else _PULL * abs(end - start)
        return np.array([start, start + pull * heading(out), end + pull * heading(back), end])

    def points(self, t: np.ndarray) -> np.ndarray:
        """Its places at these parameters from 0 to 1."""
        a, b, c, d = self.controls()
        return (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d


class Stroke(NamedTuple):
    """A line from `start`. A step is its end, or two control points and its end."""

    start: complex
    steps: list[tuple[complex, ...]]
    closed: bool = False
    """Whether it is an outline, filled with white."""
    dashed: bool = False
    head: bool = False

    @classmethod
    def through(cls, *places: complex) -> Stroke:
        """Straight from each place to the next."""
        return cls(places[0], [(place,) for place in places[1:]])


@dataclass
class Scene:
    """A whole drawing."""

    shapes: list[Shape] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def labels(self) -> list[Note]:
        """The notes, with those of the arrows."""
        return [*self.notes, *(arrow.note for arrow in self.arrows if arrow.note)]

    def bounds(self) -> tuple[complex, complex]:
        """Its lower left and upper right corners."""
        boxes: list[Shape | Note] = [*self.shapes, *self.labels()]
        places = np.r_[
            [box.at + side * box.size / 2 for box in boxes for side in (-1, 1)],
            [x for arrow in self.arrows for x in arrow.points(np.linspace(0, 1, 9))],
            [x for line in self.strokes for x in (line.start, *(step[-1] for step in line.steps))],
        ]
        x, y = places.real, places.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())

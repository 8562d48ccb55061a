"""A model as a figure: its state diagram, block diagram or fault tree."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from pathlib import Path

from transient.core.errors import InputError
from transient.io.files import PathLike, write_whole
from transient.models.as_diagram import as_diagram
from transient.models.base import Model, check_model, kind_of
from transient.models.system import System
from transient.plotting import style
from transient.plotting.drawing import blocks, states, trees
from transient.plotting.drawing.rendering import to_figure
from transient.plotting.drawing.scene import Scene, TooLarge
from transient.plotting.drawing.texts import Outline, to_graphviz, to_tikz
from transient.solving.settings import Settings

__all__ = ["Drawing", "TooLarge", "draw"]
_POINTS = 72  # in an inch


class Drawing:
    """A diagram that is laid out when it is first needed."""

    def __init__(self, outline: Outline, lay_out: Callable[[], Scene]) -> None:
        self._outline, self._lay_out = outline, lay_out

    @cached_property
    def scene(self) -> Scene:
        """Its shapes, lines and labels, in points."""
        with style.house_style():
            return self._lay_out()

    def plot(self) -> style.PrintFigure:
        """The figure, at its printed size."""
        return to_figure(self.scene)

    def to_tikz(self, *, document: bool = False) -> str:
        """A `tikzpicture` with the figure's layout, or a whole `document` of it."""
        return to_tikz(self.scene, document)

    def to_graphviz(self) -> str:
        """The diagram in the DOT language, for Graphviz to lay out."""
        return to_graphviz(self._outline)

    def save(self, path: PathLike) -> Path:
        """Write a figure (.pdf, .svg, .png), a TikZ document (.tex) or Graphviz text (.dot)."""
        suffix = Path(path).suffix.lower()
        if suffix in (".dot", ".gv"):
            return write_whole(path, self.to_graphviz())
        if suffix in (".tex", ".tikz"):
            return write_whole(path, self.to_tikz(document=suffix == ".tex"))
        figure = self.plot()
        try:
            return style.save(figure, path)
        finally:
            style.close(figure)

    def save_folder(self, folder: PathLike, formats: Iterable[str] = style.FORMATS) -> list[Path]:
        """Write `diagram` in these formats, as TikZ and as Graphviz text. Returns the files."""
        return [self.save(Path(folder, f"diagram.{kind}")) for kind in ("dot", *formats, "tex")]


def draw(model: Model | Settings, *, width: style.Width = "double") -> Drawing:
    """A model's state diagram, or a system's block diagram or fault tree.

    Args:
        model: A state diagram, one of the catalogue's renewal models, a system, or a study of one.
        width: What a state diagram should fit in: "single", "double" or inches.

    Examples:
        >>> from transient import Exponential, RepairableUnit
        >>> from transient.plotting import draw
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> draw(unit).save("unit.pdf").name
        'unit.pdf'
    """
    model = model.model if isinstance(model, Settings) else model
    check_model(model)
    room, notation = style.inches(width) * _POINTS, model.notation()
    if isinstance(model, System):
        kind = blocks if blocks.suits(model.structure) else trees
        return Drawing(
            kind.outline(model.structure, notation),
            partial(kind.scene, model.structure, notation, room),
        )
    diagram = as_diagram(model)
    if diagram is None:
        raise InputError(
            f"model: {kind_of(model)} has no diagram to draw. `draw` serves a "
            "state-diagram, a system, and the catalogue's renewal models."
        )
    outline = states.outline(diagram, notation)
    return Drawing(outline, partial(states.scene, outline, room))

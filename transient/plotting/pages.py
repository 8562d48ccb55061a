"""TrueType fonts for our pages in a `PdfPages` file.

Matplotlib encodes a page's text when it is drawn, and embeds the fonts when the file closes, each
by the `pdf.fonttype` of that moment. The user's own pages may have been drawn for Type 3, so ours
keep their fonts in a table of their own, which is embedded as Type 42. This needs two private
attributes of matplotlib's `PdfFile`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib


@contextmanager
def own_fonts(target: object) -> Iterator[None]:
    """While a figure is saved in `target`, and if that is a `PdfPages`, keep its fonts apart."""
    if not hasattr(target, "_ensure_file"):
        yield
        return
    file = target._ensure_file()
    if not hasattr(file, "idle_fonts"):
        names = "_fontNames" if hasattr(file, "_fontNames") else "fontNames"  # before 3.11
        file.idle_fonts = {names: {}, "_character_tracker": type(file._character_tracker)()}
        file.writeFonts = lambda: _write_fonts(file)
    with _swapped(file):
        yield


@contextmanager
def _swapped(file: Any) -> Iterator[None]:
    theirs = {name: getattr(file, name) for name in file.idle_fonts}
    vars(file).update(file.idle_fonts)
    try:
        yield
    finally:
        vars(file).update(theirs)


def _write_fonts(file: Any) -> None:
    """Embed both tables, and list them in the file's one dictionary of fonts."""
    fonts: dict[Any, Any] = {}
    kind = type(file)

    def write(reference: Any, content: Any) -> None:
        if reference is file.fontObject:
            fonts.update(content)
        else:
            kind.writeObject(file, reference, content)

    file.writeObject = write
    kind.writeFonts(file)
    with _swapped(file), matplotlib.rc_context({"pdf.fonttype": 42}):
        kind.writeFonts(file)
    del file.writeObject
    file.writeObject(file.fontObject, fonts)

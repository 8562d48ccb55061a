"""Text with symbols in it."""

from __future__ import annotations

import re
from typing import Any

from transient.core.symbols import Symbol


class Phrase(str):
    """Text with symbols in it. As a string it is plain Unicode; figures and LaTeX set its runs."""

    runs: tuple[str | Symbol, ...]

    def __new__(cls, *parts: str | Symbol) -> Phrase:
        runs = tuple(run for part in parts for run in getattr(part, "runs", [part]) if run)
        made = super().__new__(cls, "".join(getattr(run, "plain", run) for run in runs))
        made.runs = runs
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, self.runs


def joined(separator: str, parts: Any) -> Phrase:
    """Like `str.join`, but it keeps the symbols and leaves out what is empty or None."""
    return Phrase(*[x for part in parts if part for x in (separator, part)][1:])


def wrap(text: str, width: int) -> list[Phrase]:
    """Lines of about this many characters. A symbol is never cut; a longer word is."""
    words: list[list[str | Symbol]] = [[]]
    for run in Phrase(text).runs:
        pieces = [run] if isinstance(run, Symbol) else re.findall(rf"\s+|\S{{1,{width}}}", run)
        for piece in pieces:
            if isinstance(piece, str) and piece.isspace():
                words.append([])
            else:
                words[-1].append(piece)
                words += [[]] * (isinstance(piece, str) and len(piece) == width)
    lines: list[Phrase] = []
    for word in (Phrase(*word) for word in words if word):
        if lines and len(lines[-1]) + 1 + len(word) <= width:
            lines[-1] = Phrase(lines[-1], " ", word)
        else:
            lines.append(word)
    return lines

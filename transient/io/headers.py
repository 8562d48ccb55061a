"""Finding the header of a table under its titles, and the columns in it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from transient.core.errors import InputError, unknown
from transient.io.cells import BLANKS, LONGEST_VALUE, clean
from transient.io.durations import find_unit, stated_unit
from transient.io.stamps import is_stamp

HEADER_WITHIN = 200
"""Rows from the top of a table."""
UNSPLIT = "\x1f"
"""The delimiter of a file with one column, whose commas are decimal."""

_DURATION_WORD = re.compile(r"time|dur[aé]|dauer|zeit|li[fv]e|\bage|tt[fr]|tbf|cycles|时|時", re.I)
_UNITS = re.compile(r"\b(units?|uom|einheit|unité|unidad)$|单位")
# What a value begins with, even one that is not a bare number: 48+, ~5, ca. 5, 3:30, 2 h 5 min.
_NUMERIC = re.compile(r"(?:\W*|(?:ca|approx|about)\.? ?)\d")

Row = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""


class Header(NamedTuple):
    delimiter: str
    line: int
    """0 if the table has no header."""
    cells: list[str]


def find_header(splits: Mapping[str, list[Row]], column: str | None) -> Header:
    """The header, given the top rows that are not empty as each delimiter splits them."""
    if column is not None:
        wanted = key(column)
        named = [
            Header(mark, line, cells)
            for mark, rows in splits.items()
            for line, cells in rows
            if wanted in map(key, cells)
        ]
        if named:
            return max(named, key=lambda header: sum(map(bool, header.cells)))
    guesses = [
        Header(mark, *row)
        for mark, rows in splits.items()
        if (row := _above_values(rows)) and (mark == next(iter(splits)) or row[1][1:])
    ]
    none = Header(next(iter(splits)), 0, [""])
    header = max(guesses, key=lambda guess: len(guess.cells), default=none)
    names = list(filter(None, header.cells))
    if column is not None:
        if not header.line:
            raise InputError(f"there is no header row with the column '{column}'. Add one.")
        raise unknown("column", column, names)
    if len(names) > 1:
        raise InputError(f"`column` is missing. Choose from: {', '.join(names[:20])}.")
    if not header.line and any(cells[1:] for rows in splits.values() for _, cells in rows):
        raise InputError("there is no header row. Add one, and give `column`.")
    return header


def _above_values(rows: list[Row]) -> Row | None:
    """The header among the rows above the first value. The lowest may be a record in words."""
    first = next((i for i, (_, cells) in enumerate(rows) if any(map(_is_value, cells))), len(rows))
    block = rows[max(first - 1, 0) : first]
    while block and len(block) < first and rows[first - len(block) - 1][0] == block[0][0] - 1:
        block.insert(0, rows[first - len(block) - 1])
    if not block:
        return None
    widest = max(sum(map(bool, cells)) for _, cells in block)
    block = [row for row in block if sum(map(bool, row[1])) == widest]
    for test in (find_unit, names_durations):
        for line, cells in block if test is find_unit else block[::-1]:
            if widest == 1 and test(max(cells)):
                return line, cells
    return block[0]


def _is_value(cell: str) -> bool:
    if not cell or len(cell) > LONGEST_VALUE:
        return False
    if numeric := _NUMERIC.match(cell):  # but "2024 repairs" is a title
        words = re.findall(r"[^\W\d]+", cell[numeric.end() :])
        if all(len(word) <= 2 or find_unit(word) for word in words):
            return True
    return (
        cell.casefold() in BLANKS
        or is_stamp(cell)
        or bool(re.fullmatch(r"PT?\d\w+|(?i:inf|infinity)|#\S+[!?]", cell))
    )


def names_durations(heading: str) -> bool:
    """Whether a heading has a unit or a word for a duration, and so can hardly be a record."""
    return bool(stated_unit(heading) or _DURATION_WORD.search(heading))


def find_column(name: str | None, header: Sequence[str]) -> int:
    """The place of a column. The only one needs no name."""
    if name is None:
        return next((i for i, cell in enumerate(header) if cell), 0)
    places = [i for i, cell in enumerate(header) if cell == name]
    places = places or [i for i, cell in enumerate(header) if key(cell) == key(name)]
    if not places:
        raise unknown("column", name, filter(None, header))
    if len(places) > 1:
        raise InputError(f"{len(places)} columns are called '{name}'. Rename all but one.")
    return places[0]


def find_units(header: Sequence[str], place: int) -> int | None:
    """The place of a column that may give the unit of each value in the one before it."""
    return place + 1 if _UNITS.search(key("".join(header[place + 1 : place + 2]))) else None


def key(name: str) -> str:
    """A name without its letter case and spacing."""
    return " ".join(clean(name).casefold().replace("_", " ").split())

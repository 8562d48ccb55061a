"""Columns of a CSV file or a workbook, as spreadsheets in any country save them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from transient.core.errors import InputError, naming
from transient.io.cells import Column, clean, to_text
from transient.io.decoding import is_workbook, read_bytes, read_text
from transient.io.durations import is_number
from transient.io.files import PathLike
from transient.io.headers import (
    HEADER_WITHIN,
    UNSPLIT,
    Header,
    Row,
    find_column,
    find_header,
    find_units,
    key,
    names_durations,
)
from transient.io.totals import Label, find_labels, may_hold_labels
from transient.io.workbooks import read_sheets

MOST_MEGABYTES = 50

_DELIMITERS = (UNSPLIT, ";", "\t", ",", "|")
# Rows are taken so many at a time, which is too few to start Python's garbage collector.
_BATCH = 250
# The header is sought in so many characters.
_TOP = 1_000_000
# Put after the last line: it comes back as a row of its own unless a quote is left open.
_END = "\x1e"

_Batch = tuple[Sequence[int], list[list[str]]]
_Content = TypeVar("_Content")


@dataclass
class Sheet:
    """The rows under a header, but for the empty ones."""

    columns: list[Column]
    """Those asked for."""
    nameless: np.ndarray
    """Whether each row has nothing in its first cell, or has only the columns asked for."""
    delimiter: str = ""
    labels: dict[int, Label] = field(default_factory=dict)
    """By line, the cells that may mark a row of totals."""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """The lines of the rows that are not in `columns`, by the reason."""
    notes: list[str] = field(default_factory=list)
    units: Column | None = None
    """A column headed "unit" that follows the first of those asked for."""


def read_table(
    path: PathLike,
    names: Sequence[str | None],
    interpret: Callable[[Sheet], _Content],
    essence: Callable[[_Content], object],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> _Content:
    """What `interpret` makes of these columns. The only column of a table needs no name.

    If the encoding is in doubt, the `essence` of that must be the same under each.
    """
    data = read_bytes(path, MOST_MEGABYTES, workbooks=True)
    if is_workbook(data):
        name, rows, header = _choose_sheet(read_sheets(data, sheet), names)
        with naming(f"sheet '{name}'"):
            return interpret(_collect(_sheet_batches(rows), header, names, "row", []))
    if sheet is not None:
        raise InputError("`sheet` is given, but this is no workbook. Remove it.")
    hint = ' If names look garbled, give `encoding`, as in encoding = "gbk".'
    return read_text(
        data,
        encoding,
        lambda text: interpret(_read_csv(text, names)),
        'encoding = "{}"',
        hint,
        essence,
    )


def _choose_sheet(
    sheets: dict[str, list[list[Any]]], names: Sequence[str | None]
) -> tuple[str, list[list[Any]], Header]:
    found, errors = [], []
    for name, rows in sheets.items():
        try:
            with naming(f"sheet '{name}'"):
                header = find_header({"": _top(_sheet_batches(rows))}, names[0])
                for column in names:
                    find_column(column, header.cells)
            found.append((name, rows, header))
        except InputError as error:
            errors.append(str(error))
    if not found:
        raise InputError(" ".join(errors[:5]) or "the workbook is empty.")
    if len(found) > 1:
        choices = ", ".join(name for name, _, _ in found[:20])
        raise InputError(f"several sheets may hold the records. Give `sheet`: one of {choices}.")
    return found[0]


def _sheet_batches(rows: list[list[Any]]) -> Iterator[_Batch]:
    for start in range(0, len(rows), _BATCH):
        batch = [list(map(to_text, row)) for row in rows[start : start + _BATCH]]
        yield range(start + 1, start + 1 + len(batch)), batch


def _read_csv(text: str, names: Sequence[str | None]) -> Sheet:
    if not text or text.isspace():
        raise InputError("the file is empty.")
    splits = {mark: _top(_csv_batches(text[:_TOP], mark)) for mark in _DELIMITERS}
    header, notes = find_header(splits, names[0]), list[str]()
    place = find_column(names[0], header.cells)

    def check(line: int, cells: list[str]) -> None:
        notes.extend(_check_quotes(line, cells, header, place)[: not notes])

    return _collect(_csv_batches(text, header.delimiter, check), header, names, "line", notes)


def _csv_batches(
    text: str, delimiter: str, check: Callable[[int, list[str]], None] | None = None
) -> Iterator[_Batch]:
    """The rows with their first lines. Without `check`, which sees each row of several lines,
    the delimiter is only being tried, and a fault just ends the rows."""
    source = chain(io.StringIO(text), [_END])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    while True:
        first, rows = reader.line_num + 1, list[list[str]]()
        try:
            rows.extend(islice(reader, _BATCH))
        except csv.Error:  # a cell of more than 131,072 characters
            rows.append([f"\n{_END}"])
        if not rows:
            return
        lines: Sequence[int] = range(first, first + len(rows))
        if reader.line_num != lines[-1]:
            breaks = np.array(["".join(cells).count("\n") for cells in rows])
            lines = (np.array(lines) + np.cumsum(breaks) - breaks).tolist()
            if check:
                for i in np.flatnonzero(breaks).tolist():
                    check(lines[i], rows[i])
        if rows[-1] and rows[-1][-1].endswith(_END):
            if check and rows[-1] != [_END]:
                raise _open_quote(lines[-1])
            yield lines[:-1], rows[:-1]
            return
        yield lines, rows


def _check_quotes(line: int, cells: list[str], header: Header, place: int) -> list[str]:
    """A note may run over several lines, but two stray quotes must not swallow records."""
    for cell in cells:
        first, *others = cell.split("\n")
        rows = [other.split(header.delimiter) for other in others]
        alike = [
            row
            for row in rows
            if len(row) > place
            and (len(row) == len(header.cells) or row is rows[-1] and len(row) > 1)
            and (is_number(row[place].strip()) or re.match(r"\s*\d+[:/.-]\d", row[place]))
        ]
        if alike and line > header.line:
            is_whole = len(alike) == len(rows)
            if is_whole and (len(rows) > 1 or not first.strip() or '"' in cell):
                raise _open_quote(line)
            if is_whole and len(cells) != len(header.cells):
                raise _open_quote(line)
            return [f"The quoted note on line {line} has a line that looks like a record."]
    return []


def _open_quote(line: int) -> InputError:
    return InputError(
        f"line {line}: a quoted cell runs on over the rows below. Look for an open quote."
    )


def _top(batches: Iterable[_Batch]) -> list[Row]:
    """The rows among which the header may be."""
    rows = (row for lines, batch in batches for row in zip(lines, batch, strict=True))
    filled = (row for row in rows if "".join(row[1]).strip() and not _is_comment(row[1]))
    return [(n, [clean(x).strip() for x in cells]) for n, cells in islice(filled, HEADER_WITHIN)]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith("# ") and not "".join(cells[1:]).strip()


def _collect(
    batches: Iterable[_Batch],
    header: Header,
    names: Sequence[str | None],
    noun: str,
    notes: list[str],
) -> Sheet:
    """The columns under the header. Only a batch with something odd is taken row by row."""
    places = [find_column(name, header.cells) for name in names]
    if (units := find_units(header.cells, places[0])) is not None:
        places.append(units)
    lead = find_column(None, header.cells)
    width, keys = len(header.cells), [key(cell) for cell in header.cells]
    words = frozenset(" ".join(keys).split())
    sheet = Sheet([], np.empty(0, bool), header.delimiter, notes=notes)
    columns: dict[int, list[str]] = {place: [] for place in places}
    kept, named = [np.empty(0, np.int64)], list[bool]()

    def sift(line: int, cells: list[str]) -> bool:
        if line <= header.line or not clean("".join(cells)).strip():
            return False
        is_header = key(cells[0]) == keys[0] and list(map(key, cells)) == keys
        if is_header or _is_comment(cells):
            reason = "the header again" if is_header else "a comment"
            sheet.left_out.setdefault(reason, []).append(line)
            return False
        if "".join(cells[width:]).strip():
            raise InputError(
                f"{noun} {line} has more cells than the header. If its numbers have decimal "
                "commas, save the file with semicolons between the cells."
            )
        cells += [""] * (max(*places, lead) + 1 - len(cells))
        return True

    heading = header.cells[places[0]].casefold()
    for lines, rows in batches:
        if not all(rows):  # empty lines, which some programs put after every row
            lines = [line for line, cells in zip(lines, rows, strict=True) if cells]
            rows = list(filter(None, rows))
        is_even = set(map(len, rows)) == {width} and lines[0] > header.line
        parts = list(zip(*rows, strict=True)) if is_even else []
        firsts = "\0".join(parts[0]) if is_even else ""
        values = list(map(str.strip, parts[places[0]])) if is_even else []
        odd = not is_even or "# " in firsts or (heading and heading in "".join(values).casefold())
        if odd or not all(values):
            pairs = [
                row
                for i, row in enumerate(zip(lines, rows, strict=True))
                if (not odd and values[i]) or sift(*row)
            ]
            lines, rows = [line for line, _ in pairs], [cells for _, cells in pairs]
            parts = list(zip(*rows, strict=False))
        if not rows:
            continue
        for place, cells in columns.items():
            cells.extend(parts[place])
        kept.append(np.array(lines))
        named.extend([False] * len(rows) if lead in places else map(bool, parts[lead]))
        if may_hold_labels("\0".join(map("\0".join, parts if is_even else rows))):
            sheet.labels |= {lines[i]: label for i, label in find_labels(rows, words).items()}
    every = np.concatenate(kept)
    sheet.columns = [Column.of_text(header.cells[p], columns[p], every, noun) for p in places]
    sheet.units = None if units is None else sheet.columns.pop()
    sheet.nameless = ~np.array(named, bool)
    name = header.cells[places[0]]
    if header.line and names[0] is None and not (header.line == 1 and names_durations(name)):
        notes.append(f"{noun.capitalize()} {header.line}, '{name[:40]}', was taken for the header.")
    return sheet

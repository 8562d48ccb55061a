"""Columns of numbers from a CSV file, as spreadsheets in any country save it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from transient.core.errors import InputError, unknown
from transient.io.decoding import read_bytes, read_text
from transient.io.files import PathLike

MOST_MEGABYTES = 50

_DELIMITERS = (";", "\t", ",", "|")
_UNSPLIT = "\x1f"  # the delimiter of a file with one column, whose commas are decimal
_HEADER_WITHIN = 200
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}
_TOTALS = re.compile(r"(grand )?total|sum|summe|gesamt|mean|average|合计|总计|平均值?", re.I)
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}

_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Columns:
    """The rows that have a value in the first of the columns asked for."""

    lines: list[int]
    numbers: list[float]
    """The first column."""
    others: list[list[str]]
    """The other columns, as text."""
    skipped: int
    """The rows under the header that are not empty but have no value, or are totals."""


def read_columns(
    path: PathLike,
    column: str | None,
    others: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Columns:
    """A column of numbers, and others beside it. A file with one column needs no name for it."""
    data, read = read_bytes(path, MOST_MEGABYTES), partial(_read, column, others, decimal)
    hint = ' If names look garbled, give `encoding`, as in encoding = "gbk".'
    return read_text(data, encoding, read, 'encoding = "{}"', hint)


def _read(column: str | None, others: Sequence[str], decimal: str | None, text: str) -> Columns:
    if not text.strip():
        raise InputError("the file is empty.")
    delimiter, start, header = _find_header(text, column)
    keys = [_key(cell) for cell in header]
    places = [_place(name, header) for name in (column, *others)]
    rows = [row for row in _rows(text, delimiter) if row[0] > start]
    rows = [row for row in rows if not _repeats(row[1], keys)]
    count = len(rows)
    while rows and any(_TOTALS.fullmatch(cell.rstrip(": ")) for cell in rows[-1][1][:2]):
        rows.pop()
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header. If its numbers have decimal commas, "
                "save the file with semicolons between the cells."
            )
        cells += [""] * (len(header) - len(cells))
    rows = [row for row in rows if row[1][places[0]].casefold() not in _BLANKS]
    lines = [line for line, _ in rows]
    first, *rest = ([cells[place] for _, cells in rows] for place in places)
    return Columns(lines, _numbers(first, lines, delimiter, decimal), rest, count - len(rows))


def _rows(text: str, delimiter: str, most: int | None = None) -> list[_Row]:
    """The rows that are neither empty nor comments, each with the number of its last line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[_Row] = []
    try:
        for raw in reader:
            cells = [_clean(cell) for cell in raw]
            if most is None and any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise csv.Error("a quoted cell runs over several rows")
            if any(cells) and not (cells[0].startswith("# ") and not any(cells[1:])):
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise InputError(f"line {reader.line_num}: {error}. Look for an open quote.") from None
    return rows


def _find_header(text: str, column: str | None) -> tuple[str, int, list[str]]:
    """The delimiter, the header's line and its cells. Title rows may come before it."""
    splits = {mark: _rows(text, mark, _HEADER_WITHIN) for mark in (_UNSPLIT, *_DELIMITERS)}
    named = [
        (mark, line, cells)
        for mark, rows in splits.items()
        for line, cells in rows
        if column is not None and _key(column) in map(_key, cells)
    ]
    if named:
        return max(named, key=lambda found: len(found[2]))

    # The header is then the row above the first that holds a number.
    guesses = []
    for mark, rows in splits.items():
        numeric = (i for i, row in enumerate(rows) if any(map(_is_number, row[1])))
        if (first := next(numeric, len(rows))) > 0 and (mark == _UNSPLIT or rows[first - 1][1][1:]):
            guesses.append((mark, *rows[first - 1]))
    mark, line, header = max(guesses, key=lambda g: len(g[2]), default=(_UNSPLIT, 0, [""]))
    if column is not None:
        if not line:
            raise InputError(f"there is no header row with the column '{column}'. Add one.")
        raise unknown("column", column, filter(None, header))
    if len(header) > 1:
        raise InputError(f"`column` is missing. Choose from: {', '.join(filter(None, header))}.")
    if not line and any(mark in text for mark in _DELIMITERS):
        raise InputError("there is no header row. Add one, and give `column`.")
    return mark, line, header


def _place(name: str | None, header: list[str]) -> int:
    if name is None:
        return 0
    places = [i for i, cell in enumerate(header) if cell == name]
    places = places or [i for i, cell in enumerate(header) if _key(cell) == _key(name)]
    if not places:
        raise unknown("column", name, filter(None, header))
    if len(places) > 1:
        raise InputError(f"{len(places)} columns are called '{name}'. Rename all but one.")
    return places[0]


def _numbers(
    cells: list[str], lines: list[int], delimiter: str, decimal: str | None
) -> list[float]:
    """The cells as numbers, under the one decimal mark that suits them all."""
    marks = [decimal] if decimal else [",", "."] if delimiter == ";" else [".", ","]
    misfits = {
        mark: [i for i, cell in enumerate(cells) if not _NUMBERS[mark].fullmatch(cell)]
        for mark in marks
    }
    fitting = [mark for mark in marks if not misfits[mark]]
    if not fitting:
        i = min(misfits.values(), key=len)[0]
        if _is_number(cells[i]):
            raise InputError(
                f"line {lines[i]}: '{cells[i]}' has another decimal mark than the rest of its "
                "column. Use one mark throughout."
            )
        raise InputError(
            f"line {lines[i]}: '{cells[i][:40]}' is not a number. Write a bare number, "
            "or leave the cell empty."
        )
    marked = [i for i, cell in enumerate(cells) if "." in cell or "," in cell]
    if len(fitting) == 2 and marked:
        # Every mark has three digits after it, so it may be a thousands separator.
        example, usual = cells[marked[0]], marks[0]
        if usual not in example or (delimiter not in ",;" and len(marked) < len(cells)):
            raise InputError(
                f"line {lines[marked[0]]}: '{example}' is ambiguous, since its mark may be decimal "
                'or separate thousands. Give decimal = "." or decimal = ",".'
            )
    table = str.maketrans({**dict.fromkeys(".,' ’"), fitting[0]: "."})
    return [float(cell.translate(table)) for cell in cells]


def _repeats(cells: list[str], keys: list[str]) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    return _key(cells[0]) == keys[0] and [_key(cell) for cell in cells] == keys


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        cell = re.sub("[\u200b\ufeff]", "", cell)
    return cell.strip()


def _key(name: str) -> str:
    return " ".join(_clean(name).casefold().replace("_", " ").split())

"""A column of a table, read a shape at a time so that millions of cells take about a second.

The shape of a cell is its text with each digit set to 0. A column has few shapes, so each is
matched once, and NumPy then takes the digits of all its cells from the same places.
"""

from __future__ import annotations

import dataclasses
import datetime
import math
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from transient.core.errors import InputError

BLANKS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"-", "--", "–", "—"}
)
"""What people and programs write for a missing value."""
LONGEST_VALUE = 100
"""Characters in a number, a duration or a time stamp."""

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_PLAIN = {"−": "-", "’": "'", "\u066b": ".", "\u066c": "'"}
_Key = TypeVar("_Key", bound=Hashable)


def factorize(items: Sequence[_Key]) -> tuple[list[_Key], np.ndarray]:
    """The distinct items in their order, and the place of each item among them."""
    places = {item: i for i, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def clean(text: str) -> str:
    """Text with ASCII digits, spaces and full-width forms. A power or a fraction stays as it is."""
    if text.isascii():
        return text
    table = {ord(c): plain for c in set(text) if (plain := _plain(c)) != c}
    return text.translate(table) if table else text


def _plain(character: str) -> str:
    category = unicodedata.category(character)
    if category == "Nd":
        return str(unicodedata.decimal(character))
    if category in ("Zs", "Cf"):  # spaces, and marks of no width
        return " " * (category == "Zs")
    if unicodedata.decomposition(character).startswith(("<wide>", "<narrow>")):
        return unicodedata.normalize("NFKC", character)
    return _PLAIN.get(character, character)


def to_text(value: Any) -> str:
    """A workbook's cell or a Python object, as text that has only one reading."""
    if isinstance(value, str):
        return value.replace("\0", " ")
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * (text[-4:-3] == ".")  # in 1.234 the point might separate thousands
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, np.timedelta64) and not np.isnat(value):
        return f"{to_seconds(np.asarray(value)):.9f} s"
    if isinstance(value, int) and value.bit_length() > 1024:  # beyond the doubles
        return "1e999"
    return "" if value is None or value is np.ma.masked else str(value).replace("\0", " ")


def to_seconds(spans: np.ndarray) -> np.ndarray:
    """NumPy's timedeltas in seconds; NaN for NaT."""
    name, step = np.datetime_data(spans.dtype)
    if name in ("Y", "M", "generic"):
        raise InputError(f"{spans.dtype} has no unit of fixed length. Give days or a shorter unit.")
    tick = np.timedelta64(step, name) / np.timedelta64(1, "s")  # type: ignore[call-overload]
    return np.where(np.isnat(spans), np.nan, spans.astype(np.int64) * tick)


@dataclass(frozen=True)
class Column:
    """Cells with their places. They are text, or from Python also numbers or timedeltas."""

    name: str
    cells: np.ndarray
    lines: np.ndarray
    noun: str
    """What `lines` counts: "line", "row" or "record"."""
    shapes: Sequence[str] = ()
    codes: Any = None
    """The place of each cell's shape in `shapes`."""
    starts: Any = None
    """Where each cell begins in `characters`."""
    characters: Any = None

    @staticmethod
    def of_text(name: str, cells: Sequence[str], lines: np.ndarray, noun: str) -> Column:
        """The column of these texts, none of which holds a zero byte."""
        joined = "\0".join(cells)
        if not joined.isascii():
            cells = clean(joined).split("\0")
        cells = list(map(str.strip, cells))
        joined = "\0".join(["", *cells])
        masked = joined.encode(errors="replace").translate(_ZEROS).split(b"\0")[1:]
        shapes, codes = factorize(masked)
        characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
        starts = np.flatnonzero(characters == 0) + 1
        texts = np.fromiter(cells, object, len(cells))
        decoded = [shape.decode() for shape in shapes]
        return Column(name, texts, lines, noun, decoded, codes, starts, characters)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        return self.codes is not None

    def __getitem__(self, rows: Any) -> Column:
        parts = ("cells", "lines", "codes", "starts") if self.is_text else ("cells", "lines")
        return dataclasses.replace(self, **{part: getattr(self, part)[rows] for part in parts})

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        """Whether each cell is text whose shape passes the test."""
        if not self.is_text:
            return np.zeros(len(self), bool)
        return np.array([bool(test(shape)) for shape in self.shapes], bool)[self.codes]

    def blank(self) -> np.ndarray:
        """Whether each cell has no value."""
        if self.is_text:
            return self.where(lambda shape: shape.casefold() in BLANKS)
        return np.isnan(self.cells)

    def groups(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each shape and the rows that have it, from the top of the column down."""
        order = np.argsort(self.codes, kind="stable")
        ends = np.cumsum(np.bincount(self.codes, minlength=len(self.shapes))).tolist()
        for shape, start, end in zip(self.shapes, [0, *ends], ends, strict=False):
            if start < end:
                if len(shape) > LONGEST_VALUE:
                    raise self.error(order[start], "is too long for a value. Correct it.")
                yield shape, order[start:end]

    def digits(self, rows: np.ndarray, span: tuple[int, int]) -> np.ndarray:
        """The whole number at these places, in cells of one shape. An empty span gives 0."""
        number, starts = np.zeros(len(rows)), self.starts[rows]
        for place in range(*span):
            number = 10 * number + (self.characters[starts + place] - ord("0"))
        return number

    def place(self, row: Any) -> str:
        return f"{self.noun} {self.lines[row]}"

    def error(self, row: Any, cause: str) -> InputError:
        """The error for one cell; `cause` follows its text."""
        cell = self.cells[row]
        shown = f"{cell:g}" if isinstance(cell, float) else f"'{str(cell)[:40]}'"
        return InputError(f"{self.place(row)}: {shown} {cause}")

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        """Raise the error for the first faulty cell, if there is one."""
        if faulty.any():
            raise self.error(faulty.argmax(), cause)

"""Numbers and durations as people write them: 1 234,5 and 3:30 and 2 h 15 min."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.io.cells import LONGEST_VALUE, Column, clean, to_seconds
from transient.io.stamps import is_stamp

_YEAR = 365.25 * 86400  # the Julian year
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}
SECONDS |= {"month": _YEAR / 12, "year": _YEAR}
"""The length of each unit."""
_SPELLINGS = {
    "ms": "millisecond milliseconds",
    "s": "sec secs second seconds sek sekunden secondes segundos 秒 сек",
    "min": "mins minute minutes minuten minutos minuti 分 分钟 мин минуты",
    "h": "hr hrs hour hours std stunde stunden heure heures hora horas ore uur 小时 時間 ч часы",
    "d": "day days tag tage jour jours día días dias giorni dagen 天 日 дни сут",
    "week": "wk wks weeks wochen semaines semanas 周",
    "month": "months monate mois meses",
    "year": "y yr yrs years jahre ans années años 年",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_CLOCKS = {
    "h:mm": re.compile(r"\b(hh?|hours?|hrs?)\]?:(mm?|min)", re.I),
    "m:ss": re.compile(r"\b(mm?|min|minutes?)\]?:(ss?|sec)", re.I),
}
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|\d{{1,3}}(?:[{group} ']\d{{3}})+|\d\d?(?:{re.escape(group)}\d\d)+"
        rf"[{group}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
# A count of days may lead, as Python, pandas and .NET print it.
_CLOCK = re.compile(
    r"(?:(?P<days>0+)(?: ?d(?:ays?)?,? ?|\.(?=.*:.*:)))?(?P<first>0+):(?P<second>00)"
    r"(?::(?P<third>00)(?:[.,](?P<fraction>0+))?)?(?P<hours> ?h(?:rs?)?)?"
)
_PART = re.compile(r"(?P<whole>0+)(?:[.,](?P<fraction>0+))? ?(?P<unit>[^\W\d]*)\.?,? ?")
_ISO = re.compile(r"P(?:0+D)?(?:T(?:[0.,]+[HMS])+)?")
_OPEN = re.compile(r"^(>=?|≥) ?0|^0.*\+$")


class Style(NamedTuple):
    """How a table writes its numbers."""

    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    delimiter: str = ""


def find_unit(text: str) -> str | None:
    """The key in `SECONDS` of the unit that the text spells, perhaps in brackets."""
    return _UNITS.get(clean(text).casefold().strip(" ()[].").removeprefix("in "))


def stated_unit(heading: str) -> str | None:
    """The unit or clock that a heading gives, as do "Downtime [min]", "hours" and "mm:ss"."""
    for clock, pattern in _CLOCKS.items():
        if pattern.search(heading):
            return clock
    text = clean(heading).casefold()
    words = re.findall(r"[^\W\d_]+", text)
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", text)
    # Outside brackets a single letter other than h may stand for anything, and "tag" is English.
    loose = [w for w in words if (len(w) > 1 or w == "h" or not w.isascii()) and w != "tag"]
    ends = [w for w in loose if w == words[-1] or (w == words[0] and w.endswith("s"))]
    for candidates in (bracketed, [] if "per" in words else ends):
        if len(units := set(map(find_unit, candidates)) - {None}) == 1:
            return units.pop()
    return None


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def read_numbers(column: Column, style: Style) -> np.ndarray:
    """The cells as numbers, under the one decimal mark that suits them all."""
    if not column.is_text:
        if column.cells.dtype.kind == "m":
            raise column.error(0, "is a duration, where a number should be.")
        return column.cells
    for shape, rows in column.groups():
        if not is_number(shape):
            raise _not_a_number(column, rows[0])
    mark = _decimal_mark(column, style)
    cells = column.cells.tolist()
    if column.where(re.compile("[, ']" if mark == "." else "[., ']").search).any():
        table = str.maketrans({**dict.fromkeys(".,' "), mark: "."})
        cells = "\0".join(cells).translate(table).split("\0")
    numbers = np.fromiter(map(float, cells), float, len(cells))
    for row in np.flatnonzero((numbers == 0) & column.where(re.compile("[eE]-000").search)):
        if re.match("[^eE]*[1-9]", cells[row]):
            raise column.error(row, "is too small for a double. Correct it, or change the unit.")
    return numbers


def _not_a_number(column: Column, row: int) -> InputError:
    if is_stamp(column.cells[row]):
        return column.error(
            row,
            "is a date or a time of day, not a duration. Give two columns of time stamps as "
            "`start` and `end`; in a workbook, format durations as [h]:mm.",
        )
    return column.error(row, "is not a number. Write a bare number, or leave the cell empty.")


def _decimal_mark(column: Column, style: Style) -> str:
    marked = column.where(re.compile("[.,]").search)
    marks = style.decimal or (",." if style.delimiter == ";" else ".,")
    padded = column.characters[np.minimum(column.starts, len(column.characters) - 1)] == ord("0")
    misfits = {}
    for mark in marks:
        grouped = column.where(re.compile("[, ']" if mark == "." else "[. ']").search)
        misfits[mark] = ~column.where(_NUMBERS[mark].fullmatch) | (grouped & padded)
    fitting = [mark for mark in marks if not misfits[mark].any()]
    if not fitting:
        column.refuse(
            min(misfits.values(), key=np.sum),
            "has another decimal mark than the rest of its column. Use one mark throughout.",
        )
    if len(fitting) == 2 and marked.any():
        # Every mark has three digits after it, so it may be a thousands separator.
        is_usual = marks[0] in column.cells[marked.argmax()]
        if not is_usual or (style.delimiter not in (",", ";") and not marked.all()):
            raise column.error(marked.argmax(), _AMBIGUOUS)
    return fitting[0]


_AMBIGUOUS = (
    "is ambiguous, since its mark may be decimal or separate thousands. "
    'Give decimal = "." or decimal = ",".'
)


def split_open(column: Column) -> tuple[Column, np.ndarray]:
    """The column without the signs of 48+ and >48, and which cells had one."""
    marked = column.where(lambda shape: _OPEN.search(shape[:LONGEST_VALUE]))
    if not marked.any():
        return column, marked
    cells = column.cells.copy()
    cells[marked] = [cell.lstrip(">=≥").removesuffix("+") for cell in cells[marked]]
    return Column.of_text(column.name, cells.tolist(), column.lines, column.noun), marked


def read_durations(
    column: Column, style: Style, unit: str | None, stated: str | None
) -> np.ndarray:
    """The cells in `unit`. `stated` is what the table says of them, as from `stated_unit`."""
    if column.cells.dtype.kind == "m":
        return in_unit(to_seconds(column.cells), unit, column)
    spelt = column.where(lambda shape: not is_number(shape))
    values = np.zeros(len(column))
    if spelt.any():
        values[spelt] = in_unit(_seconds(column[spelt], style, stated), unit, column[spelt])
    if not spelt.all():
        bare = column[~spelt] if spelt.any() else column
        numbers = read_numbers(bare, style)
        if stated in SECONDS and unit:
            with np.errstate(over="ignore"):
                numbers = numbers * (SECONDS[stated] / SECONDS[unit])
        elif spelt.any() or stated in _CLOCKS:
            example = column.cells[spelt.argmax()] if spelt.any() else stated
            bare.refuse(
                numbers != 0,
                f"has no unit, in a column that is written as {example}. Write its unit after it, "
                "or in the header, as in 'downtime (h)'.",
            )
        values[~spelt] = numbers
    return values


def in_unit(seconds: np.ndarray, unit: str | None, column: Column) -> np.ndarray:
    """Seconds in `unit`, which they cannot do without."""
    if unit is None and len(column):
        raise column.error(
            0, 'needs a unit to be turned into. Give `unit`: "s", "min", "h" or "d".'
        )
    return seconds / SECONDS[unit or "s"]


def _seconds(column: Column, style: Style, stated: str | None) -> np.ndarray:
    seconds = np.zeros(len(column))
    for shape, rows in column.groups():
        if clock := _CLOCK.fullmatch(shape):
            seconds[rows] = _clock(column[rows], clock, stated)
        else:
            seconds[rows] = _parts(column[rows], shape, style)
    return seconds


def _field(column: Column, found: re.Match[str], name: str) -> np.ndarray:
    number = column.digits(np.arange(len(column)), found.span(name))
    return number / 10.0 ** len(found[name] or "") if name == "fraction" else number


def _clock(column: Column, found: re.Match[str], stated: str | None) -> np.ndarray:
    days, first, second, third, fraction = (
        _field(column, found, name) for name in ("days", "first", "second", "third", "fraction")
    )
    column.refuse(np.maximum(second, third) >= 60, "has 60 or more minutes or seconds. Correct it.")
    if not (found["third"] or found["days"] or found["hours"]):
        if stated == "m:ss":
            return 60 * first + second
        if stated in ("min", "s"):
            raise column.error(0, "may be h:mm or m:ss. Put (h:mm) or (m:ss) in the header.")
    return 86400 * days + 3600 * first + 60 * second + third + fraction


def _parts(column: Column, shape: str, style: Style) -> np.ndarray:
    """Cells of one shape such as 90 min, 1h30, 2d 4h 5m, or ISO 8601's PT1H30M."""
    is_iso = bool(_ISO.fullmatch(shape))
    text = shape.replace("T", " ") if is_iso else shape
    at, seconds, last = len(text) - len(text.lstrip("P ")) if is_iso else 0, 0.0, None
    while True:
        if not (found := _PART.match(text, at)):
            raise _not_a_number(column, 0)
        unit = find_unit(found["unit"])
        if found["unit"] in ("m", "M") and (is_iso or last in ("h", "d") or text.endswith("0s")):
            unit = "min"  # alone, it may be months
        if not found["unit"] and last == "h" and found[0] == "00":
            unit = "min"
        if unit is None or (last and SECONDS[unit] >= SECONDS[last]):
            raise _not_a_number(column, 0)
        whole, fraction = _field(column, found, "whole"), _field(column, found, "fraction")
        if len(found["fraction"] or "") == 3 and len(found["whole"]) <= 3 and not is_iso:
            if not style.decimal:
                column.refuse(whole > 0, _AMBIGUOUS)
            elif style.decimal != text[found.end("whole")]:
                whole, fraction = np.round(1000 * (whole + fraction)), 0 * fraction
        at, last, seconds = found.end(), unit, seconds + (whole + fraction) * SECONDS[unit]
        if at == len(text):
            return np.asarray(seconds)

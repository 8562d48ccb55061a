"""Time stamps in their national spellings, and the time between two columns of them.

A parser of single dates would choose between day and month afresh in each cell. Here one order has
to suit every cell, and where two do and give other durations, the records are refused.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.io.cells import LONGEST_VALUE, Column

ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}

# English, German, French, Spanish, Italian, Portuguese, Dutch and Russian. Any start of three or
# more letters that belongs to one month stands for it.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari января январь",
    "february februar février fevrier febrero febbraio fevereiro februari февраля февраль",
    "march märz mrz maerz mars marzo março maart mrt марта",
    "april avril abril aprile апреля апрель",
    "may mai mayo maggio maio mei мая май",
    "june juni juin junio giugno junho июня июнь",
    "july juli juillet julio luglio julho июля июль",
    "august août aout agosto augustus августа",
    "september septembre septiembre settembre setembro сентября сентябрь",
    "october oktober octobre octubre ottobre outubro октября октябрь",
    "november novembre noviembre novembro ноября ноябрь",
    "december dezember décembre decembre diciembre dicembre dezembro декабря декабрь",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miércoles jueves viernes sábado domingo 星期一 星期二 星期三 星期四 星期五 星期六 星期日"
)
_FILLERS = "t st nd rd th er of at on de del à um uhr г 年 月 日 号 년 월 일"
_AFTERNOON = {"pm": True, "下午": True, "午後": True, "오후": True}
_AFTERNOON |= {"am": False, "上午": False, "午前": False, "오전": False}
# Hours east of Greenwich. Names with two meanings, such as CST, IST and BST, are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONES |= {"eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9}
_HOUR, _SECOND = r"(?<!0)(?P<hour>00?)", r"(?P<second>00)(?:[.,](?P<fraction>0+))?"
_OFFSET = r"(?: ?(?:utc|gmt)?(?P<sign>[+-])(?P<east>00?)(?::?(?P<past>00))?(?![0/.-]))?"
_TIMES = [
    re.compile(pattern + _OFFSET)
    for pattern in (
        rf"(?<=^0{{8}})[t _]?(?P<hour>00)(?P<minute>00)(?:{_SECOND})?(?!0)",
        rf"(?:(?<=0{{4}}):)?{_HOUR}(?::| ?h ?|[时時点]|시 ?)(?P<minute>00)[分분]?"
        rf"(?::?{_SECOND}秒?)?(?!0)",
        rf"(?<=[0.,] ){_HOUR}\.(?P<minute>00)(?:\.{_SECOND})?(?![0.])",
        rf"{_HOUR}(?P<minute>)(?P<second>)(?P<fraction>)(?= ?[ap]\.? ?m\b)",
    )
]
# POSIX's rule: a year of two digits lies from 1969 to 2068.
_PIVOT = 69
# Programs write dates outside these years for "none": Excel's day 0, and 9999-12-31.
_YEARS = (1901, 2200)


class _Layout(NamedTuple):
    """Where the cells of one shape hold each field."""

    time: re.Match[str] | None
    afternoon: bool | None
    zone: int | None
    month: int | None
    """The month, if it is a word."""
    spans: list[tuple[int, int]]
    """The numbers of the date."""
    orders: tuple[str, ...]
    """What they may be."""
    dotted: bool
    """Whether full stops separate them. No country then puts the month first."""


def is_stamp(text: str) -> bool:
    """Whether the text has the form of a date, or of a time with AM or PM."""
    layout = _layout(re.sub("[1-9]", "0", text)) if len(text) <= LONGEST_VALUE else None
    return layout is not None and bool(layout.spans or layout.afternoon is not None)


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _layout(shape: str) -> _Layout | None:
    text = shape.lower()
    if len(text) != len(shape):
        return None
    time = next(filter(None, (pattern.search(text) for pattern in _TIMES)), None)
    if time:
        text = text[: time.start()] + " " * len(time[0]) + text[time.end() :]
    text = re.sub(r"\b([ap])\.? ?m\b", lambda m: f"{m[1]}m".ljust(len(m[0])), text)
    if re.search(r"[^\w\s.,/()'-]|(?<![\w.])-|^\s*-", text.replace(" - ", "   ")):
        return None
    afternoon = zone = month = None
    for word in re.findall(r"[年月日号]|星期.|[上下]午|[^\W0_]+", text):
        if word in _AFTERNOON and time:
            afternoon = _AFTERNOON[word]
        elif word in _ZONES:
            zone = _ZONES[word]
        elif word in _FILLERS.split():
            continue
        elif month is None and _month(word):
            month = _month(word)
        elif len(word) < 2 or not any(day.startswith(word) for day in _WEEKDAYS.split()):
            return None
    spans = [found.span() for found in re.finditer("0+", text)]
    if len(spans) == 1 and (start := spans[0][0]) + 8 == spans[0][1]:
        spans = [(start, start + 4), (start + 4, start + 6), (start + 6, start + 8)]
    widths = "".join(str(min(max(end - start, 2), 9)) for start, end in spans)
    dotted = len(spans) == 3 and text[spans[0][1]] == "."
    orders: dict[str, tuple[str, ...]]
    if month:
        orders = {"24": ("dy",), "22": ("dy",), "42": ("yd",)}
    else:
        orders = {"422": ("ymd",), "224": ("dmy", "mdy"), "222": ("dmy", "mdy", "ymd")}
        orders |= {"": ("",)} if time else {}
    if widths not in orders:
        return None
    return _Layout(time, afternoon, zone, month, spans, orders[widths], dotted)


class _Group(NamedTuple):
    """The cells of one shape."""

    rows: np.ndarray
    layout: _Layout
    numbers: list[np.ndarray]
    clock: np.ndarray
    """Seconds since midnight, less the zone's offset."""


def _groups(column: Column) -> list[_Group]:
    groups = []
    for shape, rows in column.groups():
        if (layout := _layout(shape)) is None:
            raise column.error(rows[0], "is not a time stamp. Write it as 2024-01-31 22:00.")
        numbers = [column.digits(rows, span).astype(np.int64) for span in layout.spans]
        groups.append(_Group(rows, layout, numbers, _clock(column, rows, layout)))
    return groups


def _clock(column: Column, rows: np.ndarray, layout: _Layout) -> np.ndarray:
    if (time := layout.time) is None:
        return np.full(len(rows), -3600.0 * (layout.zone or 0))
    hour, minute, second, fraction, east, past = (
        column.digits(rows, time.span(name))
        for name in ("hour", "minute", "second", "fraction", "east", "past")
    )
    wrong = (minute >= 60) | (second > 60) | (past >= 60)
    if layout.afternoon is not None:
        wrong |= hour > 12
        hour = hour % 12 + 12 * layout.afternoon
    clock = 3600 * hour + 60 * minute + second + fraction / 10.0 ** len(time["fraction"] or "")
    if (wrong := wrong | (clock > 86400)).any():
        raise column.error(rows[wrong.argmax()], "has no such time of day. Correct it.")
    offset = (3600 * east + 60 * past) * (-1 if time["sign"] == "-" else 1)
    return clock - offset - 3600 * (layout.zone or 0)


def _days(group: _Group, order: str) -> np.ndarray:
    """Days since 1970; NaN where there is no such date. A cell with one reading ignores `order`."""
    orders = group.layout.orders
    if len(orders) == 1:
        order = orders[0]
    if order not in orders or not order:
        return np.full(len(group.rows), np.nan if order else 0.0)
    fields = dict(zip(order, group.numbers, strict=True))
    year, month, day = fields["y"], fields.get("m", group.layout.month or 0), fields["d"]
    start, end = group.layout.spans[order.index("y")]
    if end - start == 1:
        return np.full(len(year), np.nan)
    if end - start == 2:
        year = year + np.where(year < _PIVOT, 2000, 1900)
    months = np.arange(12 * (_YEARS[0] - 1970), 12 * (_YEARS[1] - 1970) + 1)
    firsts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    index = 12 * (year - _YEARS[0]) + month - 1
    valid = (month >= 1) & (month <= 12) & (year >= _YEARS[0]) & (year < _YEARS[1]) & (day >= 1)
    index = np.where(valid, index, 0)
    days = firsts[index] + day - 1
    return np.where(valid & (days < firsts[index + 1]), days, np.nan)


def _candidates(groups: list[list[_Group]], count: int) -> list[str]:
    """The orders that people use for dates of these shapes, in the starts and in the ends."""
    open_ = [[group for group in part if len(group.layout.orders) > 1] for part in groups]
    if not (every := open_[0] + open_[1]):
        return ["ymd"]
    orders = [order for order in ORDERS if all(order in group.layout.orders for group in every)]
    if all(group.layout.dotted for group in every):
        orders.remove("mdy")
    if "ymd" in orders:
        # In 13/02/24 the year may lead. That is ruled out if the last number varies no more than
        # the first, both down the log and from a start to its end.
        first, last = np.zeros((2, 2, count), int)
        for side, part in enumerate(open_):
            for group in part:
                first[side, group.rows], _, last[side, group.rows] = group.numbers
        spread = [(len(np.unique(x)), np.count_nonzero(x[0] != x[1])) for x in (first, last)]
        if first.max() <= 31 and all(a >= b for a, b in zip(*spread, strict=True)):
            orders.remove("ymd")
    return orders


def _check_alike(columns: tuple[Column, ...], groups: list[list[_Group]]) -> None:
    """Each duration needs two stamps with dates or two without, and likewise with zones."""
    traits = {
        "date": lambda x: bool(x.spans),
        "time zone": lambda x: x.zone is not None or bool(x.time and x.time["sign"]),
    }
    for trait, has in traits.items():
        flags = np.zeros((2, len(columns[0])), bool)
        for flag, part in zip(flags, groups, strict=True):
            for group in part:
                flag[group.rows] = has(group.layout)
        for column, lacks in zip(columns, ~flags & flags[::-1], strict=True):
            column.refuse(lacks, f"has no {trait}, and the other stamp has one. Give it in both.")


def _check_not_half_converted(columns: tuple[Column, ...], groups: list[list[_Group]]) -> None:
    """A spreadsheet set to another country converts the dates that it can, and leaves the rest."""
    every = [
        (column, group) for column, part in zip(columns, groups, strict=True) for group in part
    ]
    typed = [(column, group) for column, group in every if group.layout.orders == ("ymd",)]
    texts = [group for _, group in every if len(group.layout.orders) > 1]
    if (
        typed
        and texts
        and all(group.numbers[2].max() <= 12 for _, group in typed)
        and all((np.maximum(*group.numbers[:2]) > 12).all() for group in texts)
    ):
        raise typed[0][0].error(
            typed[0][1].rows[0],
            "may have day and month swapped: the dates with a day above 12 are text, and the "
            "others were converted. Import the log again, or give `dates` if these are right.",
        )


def seconds_between(start: Column, end: Column, order: str | None) -> tuple[np.ndarray, list[str]]:
    """The seconds from each start to its end, and what was assumed in reading them."""
    columns = (start, end)
    groups = [_groups(column) for column in columns]
    _check_alike(columns, groups)
    if order is None and start.noun == "row":
        _check_not_half_converted(columns, groups)
    every = groups[0] + groups[1]
    readings, faults = {}, []
    for candidate in [order] if order else _candidates(groups, len(start)):
        days, clock = np.zeros((2, 2, len(start)))
        for side, part in enumerate(groups):
            for group in part:
                days[side, group.rows] = _days(group, candidate)
                clock[side, group.rows] = group.clock
        if (wrong := np.isnan(days)).any():
            faults.append((candidate, wrong))
        else:
            readings[candidate] = 86400 * (days[1] - days[0]) + (clock[1] - clock[0])
    is_open = any(len(group.layout.orders) > 1 for group in every)
    if not readings:
        candidate, wrong = min(faults, key=lambda fault: fault[1].sum())
        row = wrong.any(axis=0).argmax()
        cause = f"is no date from {_YEARS[0]} to {_YEARS[1] - 1}"
        cause += f" when read as {ORDERS[candidate]}" * is_open
        mend = " Use one order of day and month throughout, and give it as `dates`." * is_open
        raise columns[wrong[:, row].argmax()].error(row, f"{cause}. Correct it.{mend}")
    (chosen, seconds), *others = readings.items()
    for other, different in others:
        if (differs := different != seconds).any():
            row = differs.argmax()
            raise InputError(
                f"{start.place(row)}: '{start.cells[row]}' to '{end.cells[row]}' may be "
                f"{ORDERS[chosen]} or {ORDERS[other]}, and no row tells which. "
                f'Give dates = "{chosen}" or dates = "{other}".'
            )
    notes = [f"Dates were read as {ORDERS[chosen]}."] if is_open and not others else []
    if undated := any(not group.layout.spans for group in every):
        notes.append("Stamps with no date were taken to lie in one day.")
    if (seconds < 0).any():
        row = (seconds < 0).argmax()
        mend = "Give the dates too." if undated else "Correct it, or swap `start` and `end`."
        raise end.error(row, f"ends before its start, '{start.cells[row]}'. {mend}")
    return seconds, notes

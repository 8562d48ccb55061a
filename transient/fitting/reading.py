"""From the columns of a table to a sample. Each row is used, left out with a reason, or refused."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from transient.core.errors import InputError
from transient.core.parameters import Parameters
from transient.fitting.sample import Sample
from transient.fitting.status import read_status
from transient.io.cells import BLANKS, LONGEST_VALUE, Column, to_text
from transient.io.durations import (
    SECONDS,
    Style,
    find_unit,
    in_unit,
    read_durations,
    read_numbers,
    split_open,
    stated_unit,
)
from transient.io.spreadsheets import Sheet
from transient.io.stamps import seconds_between
from transient.io.totals import at_the_foot, find_totals

COLUMNS = ("column", "start", "end", "censored", "observed", "counts", "entry")
"""The options that name a column."""
# Doubles hold every whole number up to 9e15.
_MOST_UNITS = 1e15
# What a row of units holds under a column of time stamps, or of something that is no time.
_FORMAT = re.compile(r"[(\[].*[)\]]|.*\b(yyyy|jjjj|aaaa|hh:mm)\b.*|cycles|km|miles|utc", re.I)


def _unit(text: str) -> str:
    if (unit := find_unit(text)) is None:
        raise InputError(f"'{text[:40]}' is no unit of time. Choose from: {', '.join(SECONDS)}.")
    return unit


def _marks(value: Any) -> list[str]:
    return list(map(to_text, value if isinstance(value, list | tuple | set) else [value]))


class Options(Parameters):
    """How to read the cells. `fit_law` describes each."""

    unit: Annotated[str, AfterValidator(_unit)] | None = None
    ended: Annotated[list[str], BeforeValidator(_marks)] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    until: Annotated[str, BeforeValidator(to_text)] | None = None
    totals: bool = True
    decimal: Literal[".", ","] | None = None


def wanted_columns(given: Mapping[str, Any], options: Options) -> list[tuple[str, Any]]:
    """Each column to be read, with its option. That of the durations or the starts is first."""
    has = {option for option in COLUMNS if given.get(option) is not None}
    if {"censored", "observed"} <= has:
        raise InputError("give either `censored` or `observed`, not both.")
    if len(stamps := has & {"start", "end"}) == 1:
        raise InputError("give both `start` and `end`, the two columns of time stamps.")
    if stamps and "column" in has:
        raise InputError("give either `column` or `start` and `end`, not both.")
    if options.ended is not None and not has & {"censored", "observed"}:
        raise InputError("`ended` lists marks of a status. Name their column as `observed`.")
    if not stamps and (options.dates or options.until):
        raise InputError("`dates` and `until` belong with `start` and `end`. Remove them.")
    wanted = [] if stamps else [("column", given.get("column"))]
    for option in (option for option in COLUMNS[1:] if option in has):
        value = given[option]
        is_pair = option in stamps and isinstance(value, list | tuple) and len(value) == 2
        is_pair = is_pair and all(isinstance(x, str) and re.match(r"\D+\d?$", x) for x in value)
        wanted += [(option, part) for part in (value if is_pair else [value])]
    return wanted


class _Reader:
    """The columns by their options, from which rows are dropped with a reason."""

    def __init__(self, sheet: Sheet, roles: list[str], options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.style = Style(options.decimal, sheet.delimiter)
        self.columns: dict[str, Column] = {}
        for role, column in zip(roles, sheet.columns, strict=True):
            self.columns[role] = (
                _join(self.columns[role], column) if role in self.columns else column
            )
        if sheet.units is not None:
            self.columns["units"] = sheet.units
        self.stated = {role: stated_unit(column.name) for role, column in self.columns.items()}
        self.nameless, self.notes = sheet.nameless, sheet.notes

    @property
    def first(self) -> Column:
        return next(iter(self.columns.values()))

    def drop(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            lines = [*self.sheet.left_out.get(reason, []), *self.first.lines[rows].tolist()]
            self.sheet.left_out[reason] = sorted(lines)
            self.columns = {role: column[~rows] for role, column in self.columns.items()}
            self.nameless = self.nameless[~rows]

    def take_units(self) -> None:
        """A row of units under the header, which files that were joined may repeat."""
        first = self.first
        if not (len(first) and first.is_text and self.first.noun != "record"):
            return
        cell = first.cells[0]
        unit = find_unit(cell) or (stated_unit(cell) if ":" in cell else None)
        if re.search(r"\d", cell) or not (unit or _FORMAT.fullmatch(cell)):
            return
        for role, column in self.columns.items():
            text = column.cells[0]
            self.stated[role] = find_unit(text) or stated_unit(text) or self.stated[role]
        self.drop(first.where(cell.__eq__), "units")

    def drop_rows_without_records(self) -> None:
        if self.options.totals and (labels := self.sheet.labels):
            lines = self.first.lines
            is_labelled = np.isin(lines, [line for line, label in labels.items() if label.plain])
            is_word = self.first.where(lambda shape: "0" not in shape)
            self.drop(at_the_foot(lines, labels) | (is_labelled & is_word), "a total")
        self.drop(self.first.blank(), "no value" if "column" in self.columns else "no start")
        if "end" in self.columns and self.options.until is None:
            reason = "no end; give `until` to count it as censored"
            self.drop(self.columns["end"].blank(), reason)

    def durations(self, role: str, column: Column) -> np.ndarray:
        unit, stated = self.options.unit, self.stated[role]
        if role == "entry":  # entry ages are in the durations' unit unless they say otherwise
            theirs = self.stated.get("column")
            stated = stated or (theirs if theirs in SECONDS else None)
            unit = unit or (theirs if stated in SECONDS and theirs in SECONDS else None)
        is_bare = column.cells.dtype.kind != "m"
        if unit and stated in SECONDS and stated != unit and is_bare:
            length = " A year is 365.25 d." * bool({unit, stated} & {"month", "year"})
            self.notes.append(f"'{column.name}' was turned from {stated} into {unit}.{length}")
        return read_durations(column, self.style, unit, stated)

    def with_units(self, column: Column) -> Column:
        """The durations, with the units of time that a column beside them gives, if it does."""
        if (units := self.columns.get("units")) is None or not units.is_text:
            return column
        found = {find_unit(shape) for shape, _ in units[units.where(_is_short_word)].groups()}
        if not found or None in found:  # they are pumps, say
            return column
        if len(found) == 1 and self.stated["column"] in (None, *found):
            self.stated["column"] = found.pop()
            return column
        units.refuse(units.blank(), "is an empty unit, among units that differ. Fill it in.")
        return _join(column, units)

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """The durations, and which of them show by themselves that they had not ended."""
        if "column" in self.columns:
            column, running = split_open(self.first)
            if running.any():
                example = (
                    f"'{self.first.cells[running.argmax()]}' in {column.place(running.argmax())}"
                )
                self.notes.append(f"A value such as {example} was read as censored.")
            return self.durations("column", self.with_units(column)), running
        start, end = (_as_text(self.columns[role]) for role in ("start", "end"))
        if (running := end.blank()).any():
            cells = np.where(running, self.options.until or "", end.cells).tolist()
            end = Column.of_text(end.name, cells, end.lines, end.noun)
        seconds, notes = seconds_between(start, end, self.options.dates)
        self.notes += notes
        return in_unit(seconds, self.options.unit, start), running

    def totals(self, values: np.ndarray) -> np.ndarray:
        in_python = self.first.noun == "record"
        if (
            not self.options.totals
            or "start" in self.columns
            or (in_python and not self.sheet.labels)
        ):
            return np.zeros(len(values), bool)
        described = np.zeros(len(values), bool)
        for role in self.columns.keys() & {"censored", "observed"}:
            blank = self.columns[role].blank()
            # Where an empty status is usual it describes a record, unless the name is missing too.
            is_usual = blank.sum() > len(self.sheet.labels) + 1
            described = ~blank | (is_usual & self.nameless.all())
        found, notes = find_totals(self.first, values, self.sheet.labels, self.nameless, described)
        self.notes += notes
        counts, is_lone = self.columns.get("counts"), np.flatnonzero(self.nameless & ~described)
        if counts and is_lone.tolist() == [len(values) - 1] and len(values) > 2:
            units = self.counts() if not counts.blank().any() else np.zeros(len(values))
            found[-1] |= 0 < units[-1] == units[:-1][~found[:-1]].sum()
        return found

    def counts(self) -> np.ndarray:
        if (column := self.columns.get("counts")) is None:
            return np.ones(len(self.first))
        column.refuse(column.blank(), "is an empty count. Write the number of units, 0 or more.")
        counts = read_numbers(column, self.style)
        whole = (counts >= 0) & (counts <= _MOST_UNITS) & (counts == np.floor(counts))
        column.refuse(~whole, "is no count of units. Write a whole number, 0 or more.")
        return counts

    def running(self, shown: np.ndarray) -> np.ndarray:
        for key in self.columns.keys() & {"censored", "observed"}:
            column = self.columns[key]
            running, notes = read_status(column, key, self.options.ended)
            self.notes += notes
            column.refuse(
                shown & ~running & ~column.blank(),
                "says that the record ended, but its time says that it had not. Correct one.",
            )
            return running | shown
        return shown

    def entry(self) -> np.ndarray | None:
        if (column := self.columns.get("entry")) is None:
            return None
        entry, blank = np.zeros(len(column)), column.blank()
        entry[~blank] = self.durations("entry", column[~blank])
        if blank.any():
            self.notes.append(f"An empty entry age, as in {column.place(blank.argmax())}, is 0.")
        return entry


def _is_short_word(shape: str) -> bool:
    return len(shape) <= LONGEST_VALUE and shape.casefold() not in BLANKS


def _as_text(column: Column) -> Column:
    if column.is_text:
        return column
    return Column.of_text(column.name, list(map(to_text, column.cells)), column.lines, column.noun)


def _join(dates: Column, times: Column) -> Column:
    """One column from one of dates and one of times, or from one of numbers and one of units."""
    dates, times = _as_text(dates), _as_text(times)
    times.refuse(times.blank() & ~dates.blank(), "is an empty time beside a date. Fill it in.")
    days = (re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", day) for day in dates.cells)
    cells = np.array([f"{day} {time}" for day, time in zip(days, times.cells, strict=True)], object)
    cells[times.blank()] = ""
    return Column.of_text(dates.name, cells.tolist(), dates.lines, dates.noun)


def read_sample(sheet: Sheet, roles: list[str], options: Options) -> Sample:
    """The sample in a sheet whose columns are those of `wanted_columns`."""
    reader = _Reader(sheet, roles, options)
    reader.take_units()
    reader.drop_rows_without_records()
    values, shown = reader.values()
    totals = reader.totals(values)
    reader.drop(totals, "a total")
    counts = reader.counts()
    reader.drop(counts == 0, "a count of 0")
    used = np.flatnonzero(~totals)[counts > 0]
    return Sample(
        values[used],
        reader.running(shown[used]),
        counts[counts > 0],
        reader.first.lines,
        reader.first.noun,
        entry=reader.entry(),
        left_out=sheet.left_out,
        notes=reader.notes,
    )

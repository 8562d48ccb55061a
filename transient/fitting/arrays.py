"""Records held in Python: lists, NumPy and pandas columns, data frames, and CensoredData."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from transient.core.errors import InputError, naming
from transient.fitting.sample import Sample
from transient.io.cells import Column, to_text
from transient.io.headers import find_column, find_units
from transient.io.spreadsheets import Sheet
from transient.io.totals import find_label, may_hold_labels


def is_frame(data: Any) -> bool:
    """Whether the data has named columns."""
    return bool(_names(data))


def _names(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return list(data.dtype.names or ())
    return list(data.columns) if hasattr(type(data), "columns") else []


def to_sheet(frame: Any, given: list[tuple[str, Any]]) -> Sheet:
    """The columns for these options. Each is an array, or the name of one in the frame."""
    names, arrays, columns = _names(frame), [], []
    headings = list(map(str, names))
    for option, value in given:
        with naming(option):
            if value is None and len(names) != 1:
                raise InputError(f"is missing. Choose from: {', '.join(headings[:20])}.")
            if isinstance(value, str) and not names:
                raise InputError(
                    f"'{value[:40]}' names a column, but `data` has none. Give a list."
                )
            name = getattr(value, "name", "")
            if value is None or isinstance(value, str):
                name = names[find_column(value, headings)]
                value = frame[name]
            arrays.append(value)
            columns.append(_column(name if isinstance(name, str) else "", value))
            if len(columns[-1]) != len(columns[0]):
                raise InputError(
                    f"has {len(columns[-1]):,} values for {len(columns[0]):,} records. "
                    "Give one for each record."
                )
            indexes = [x.index for x in arrays if hasattr(x, "iloc")]
            if indexes and not indexes[-1].equals(indexes[0]):
                raise InputError(
                    "has another index than the records, so its rows may not be theirs. "
                    "Take both from one frame, or give `.to_numpy()`."
                )
    sheet = Sheet(columns, np.zeros(len(columns[0]), bool), ",")
    if isinstance(first := given[0][1], str):
        units = find_units(headings, find_column(first, headings))
        if units is not None and len(column := _column("", frame[names[units]])) == len(columns[0]):
            sheet.units = column
    titles = [frame[names[0]]] if names else []
    for title in [*titles, *(x.index for x in arrays[:1] if hasattr(x, "iloc"))]:
        cells = np.asarray(title)
        texts = [x if isinstance(x, str) else "" for x in cells] if cells.dtype.kind in "OU" else []
        if may_hold_labels("\0".join(texts)):
            words = frozenset(" ".join(headings).casefold().split())
            found = (find_label([text], words) for text in texts)
            sheet.labels |= {i: label for i, label in enumerate(found, 1) if label}
    return sheet


def _column(name: str, data: Any) -> Column:
    if hasattr(data, "magnitude") or (isinstance(data, np.ndarray) and hasattr(data, "unit")):
        raise InputError("has a unit of its own. Convert it, and give the bare numbers.")
    try:
        if isinstance(data, list | tuple):
            data = [None if cell is np.ma.masked else cell for cell in data]
        cells = np.asarray(data)
        if isinstance(data, list):
            # NumPy would give a bare number among timedeltas their unit, and True the value 1.
            is_alike = len(set(map(type, data))) == 1 or set(map(type, data)) <= {int, float}
            cells = cells if is_alike or cells.ndim != 1 else np.fromiter(data, object)
    except (TypeError, ValueError):
        cells = np.empty(())
    if cells.ndim != 1 or cells.dtype.kind in "cSV":
        raise InputError("must be a flat list of real numbers, or the path of a file.")
    lines, kind = np.arange(1, len(cells) + 1), cells.dtype.kind
    masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(len(cells), bool)
    if kind in "iuf":
        return Column(name, np.where(masked, np.nan, cells.astype(float)), lines, "record")
    if kind == "m":
        return Column(name, np.where(masked, np.array("NaT", cells.dtype), cells), lines, "record")
    if kind in "OU":
        texts = np.array([to_text(cell) for cell in cells.tolist()], object)
    else:
        texts = np.where(cells, "True", "False") if kind == "b" else cells.astype(str)
    return Column.of_text(name, np.where(masked, "", texts).tolist(), lines, "record")


def from_censored_data(data: Any) -> Sample:
    """The records of a `scipy.stats.CensoredData`, which has no public way to give them."""
    exact, right, left, between = data._uncensored, data._right, data._left, data._interval
    values = np.concatenate([exact, right, left, between[:, 1]]).astype(float)
    order = np.arange(len(values))
    running = (order >= len(exact)) & (order < len(exact) + len(right))
    lower = np.concatenate([exact, right, np.full(len(left), -np.inf), between[:, 0]])
    ones = np.ones(len(values))
    return Sample(values, running, ones, order + 1, "record", lower=lower.astype(float))

"""Telling a row of totals from a record, by its label and by its arithmetic."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from transient.io.cells import LONGEST_VALUE, Column, clean
from transient.io.durations import find_unit

_SUMS = (
    "total totals totale totaal totalt totaux subtotal subtotals sum summe summa suma soma somme "
    "somma gesamt insgesamt gesamtsumme zwischensumme gesamtergebnis overall razem celkem toplam "
    "ytd cumulative итого всего сумма σ ∑ 合计 总计 小计 总和 合計 総計 小計 합계"
)
_STATISTICS = (
    "mean average avg median min max minimum maximum count stdev std sd variance mttr mtbf mttf "
    "mittelwert durchschnitt anzahl moyenne promedio media média среднее 平均 平均值"
)
# Words that may stand beside those without making the label a description of a job.
_NEUTRAL = (
    "grand sub sous général general of all the for down downtime time duration repair dev per"
)
_WORDS = frozenset(f"{_SUMS} {_STATISTICS}".split())
_NO_LETTERS = b"0123456789.,:/-"
_STEMS = [word.encode() for word in _WORDS if not any(other in word for other in _WORDS - {word})]
# A total agrees with its records to this share, which allows for the rounding of what was shown.
_ROUNDED = 2e-3
# Without a label, to this share.
_EXACT = 1e-9
# The last of three values is often the sum of the others by chance; of four, seldom;
_SELDOM_BY_CHANCE = 3
# and of seven, or of four with fractions, hardly ever.
_NEVER_BY_CHANCE = 6
_MEND = "Remove the row if it is a total; if the table has no totals, give totals = false."


class Label(NamedTuple):
    """A cell with a word such as Total."""

    text: str
    plain: bool
    """Whether it leads its row and says nothing else, unlike "Total loss of oil"."""
    is_sum: bool


def may_hold_labels(text: str) -> bool:
    """A quick test for many rows at once."""
    letters = text.casefold().encode(errors="replace").translate(None, _NO_LETTERS)
    return any(map(letters.__contains__, _STEMS))


def find_label(cells: Sequence[str], header_words: frozenset[str]) -> Label | None:
    """The label in the first two cells of a row that are filled, if either is one."""
    filled = [cell for cell in map(str.strip, cells) if cell]
    for place, cell in enumerate(filled[:2]):
        if label := _label(cell[:LONGEST_VALUE], header_words):
            if place == 0:
                return label
            if label.is_sum:  # and not a fitter called Max
                return label._replace(plain=label.plain and len(filled) == 2)
    return None


@lru_cache(maxsize=4096)
def _label(cell: str, header_words: frozenset[str]) -> Label | None:
    words = re.findall(r"[^\W\d_]+|∑", clean(cell).casefold())
    others = [word for word in words if word not in _WORDS]
    if len(others) == len(words) or (len(words) == 1 and re.search(r"[^\d ]\d|^\d", cell)):
        return None  # SUM-12 is a name, and 5 min a value
    plain = all(w in header_words or w in _NEUTRAL.split() or find_unit(w) for w in others)
    is_sum = set(words) - set(others) <= set(_SUMS.split())
    return Label(cell, plain, is_sum) if is_sum or (plain and not re.search(r"\d", cell)) else None


def find_labels(rows: Sequence[Sequence[str]], header_words: frozenset[str]) -> dict[int, Label]:
    """The labels in some rows, by their places. Each distinct cell is examined once."""
    leads = [row[:2] if row[0] and row[1:2] != [""] else row for row in rows]
    suspects = set(chain.from_iterable(leads))
    if not may_hold_labels("\0".join(suspects)):
        return {}
    suspects = {
        cell
        for cell in suspects
        if not cell.replace(".", "").isdigit()
        and _label(cell[:LONGEST_VALUE].strip(), header_words)
    }
    places = (i for i, lead in enumerate(leads) if not suspects.isdisjoint(lead))
    return {i: label for i in places if (label := find_label(rows[i], header_words))}


def at_the_foot(lines: np.ndarray, labels: Mapping[int, Label]) -> np.ndarray:
    """The last rows, if each has a plain label that no row further up has."""
    count = len(lines)
    while count and (label := labels.get(int(lines[count - 1]))) and label.plain:
        count -= 1
    foot = np.arange(len(lines)) >= count
    above = {label.text for line, label in labels.items() if count and line <= lines[count - 1]}
    foot[count:] = [labels[line].text not in above for line in lines[count:].tolist()]
    return foot


def find_totals(
    column: Column,
    values: np.ndarray,
    labels: Mapping[int, Label],
    nameless: np.ndarray,
    described: np.ndarray,
) -> tuple[np.ndarray, list[str]]:
    """Which values are totals, and notes on those that were taken for records though in doubt.

    `nameless` marks the rows with an empty first cell, and `described` those with another cell
    that says something of a record. A row that may be either is refused.
    """
    totals, notes = np.zeros(len(values), bool), list[str]()
    if len(values) < 2 or not np.isfinite(values).all():
        return totals, notes
    size = np.abs(values).max() or 1.0
    x = values / size
    sums, unnamed = np.append(0, np.cumsum(x)), np.append(0, np.cumsum(nameless))
    labelled = np.isin(column.lines, list(labels))
    lone = nameless & ~described & (nameless.sum() <= len(x) / 2)
    start, removed, count = 0, 0.0, 0  # of the block since the last total, and of the totals
    for i in np.flatnonzero(labelled | lone).tolist():
        block, above = sums[i] - sums[start], sums[i] - removed
        label = labels.get(int(column.lines[i]))
        if label is None:
            named = unnamed[i] == unnamed[start] and (i - start >= 2 or count > 0)
            totals[i] = named and _among(x[i], [block, above], _EXACT)
            is_last = named and i == len(x) - 1 and not totals[i]
            if is_last and _among(x[i], [above / (i - count)], _EXACT):
                totals[i] = count > 0  # under a total; otherwise it may well be chance
                if not totals[i]:
                    notes.append(_kept(column, i, "the mean of the rows above"))
            totals[i] |= is_last and _among(x[i], [above], _ROUNDED)
        elif label.is_sum:
            below = [sums[-1] - sums[1]] if i == 0 else []
            is_single = i - start < 2 and not label.plain and (described[i] or not count)
            totals[i] = not is_single and _among(x[i], [block, above, *below], _ROUNDED)
        elif label.plain and i > start:
            totals[i] = _among(x[i], [block / (i - start)], _ROUNDED)
        if totals[i]:
            start, removed, count = i + 1, removed + x[i], count + 1
        elif label and label.is_sum and (label.plain or (i == len(x) - 1 and _outgrows(x))):
            cause = f"is labelled '{label.text}', but is not the total of the rows above"
            raise column.error(i, f"{cause}. {_MEND}")
        elif label and (label.is_sum or label.plain) and not notes:
            notes.append(_kept(column, i, f"'{label.text}'"))
    last, others = len(x) - 1, len(x) - 1 - count
    if others >= 2 and not totals[last] and _among(x[last], [sums[last] - removed], _EXACT):
        is_bare = nameless[last] and not described[last]
        enough = _SELDOM_BY_CHANCE if is_bare or (values % 1).any() else _NEVER_BY_CHANCE
        if np.count_nonzero(x[:last]) - count >= enough and not described[last]:
            raise column.error(last, f"is the total of the rows above. {_MEND}")
        notes.append(_kept(column, last, "the total of the rows above"))
    return totals, notes


def _kept(column: Column, row: int, what: str) -> str:
    return f"{column.place(row).capitalize()}, {what}, was taken for a record."


def _outgrows(x: np.ndarray) -> bool:
    """Whether the last value is above all of several others, as a total that is out of date is."""
    return len(x) > 2 and x[-1] > x[:-1].max()


def _among(value: float, candidates: list[float], tolerance: float) -> bool:
    return bool(value) and any(abs(value - x) <= tolerance * abs(x) for x in candidates)

"""Laws fitted to records by maximum likelihood, with censoring and late entry."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from pydantic import Field

from transient.core.errors import InputError, canonical, naming, suggest
from transient.core.parameters import Count, Number, Parameters
from transient.fitting.arrays import from_censored_data, is_frame, to_sheet
from transient.fitting.likelihood import FAMILIES, estimate
from transient.fitting.reading import COLUMNS, Options, read_sample, wanted_columns
from transient.fitting.sample import Sample, describe_left_out
from transient.io.durations import find_unit
from transient.io.result import BaseResult
from transient.io.spreadsheets import read_table
from transient.io.tables import Rounded, Table
from transient.laws.registry import build_law

# Kolmogorov's 5% point, which is lenient towards a law fitted to the same records.
_KOLMOGOROV = 1.36


class Fit(BaseResult, Parameters):
    """A fitted law, and how well it fits."""

    stem: ClassVar[str] = "fit"

    family: str
    parameters: dict[str, Number]
    standard_errors: dict[str, Number]
    """From the observed information; none for a uniform law."""
    records: Count
    """The units: one for each row that was used, or as many as its count."""
    censored: int
    log_likelihood: Number
    aic: Number
    """Akaike's criterion. Of two laws for the same records, the one with less is better."""
    distance: Number | None = None
    """The largest gap between the law's survival function and the Kaplan-Meier estimate, which
    does not exist for records that are censored on the left or to an interval."""
    data: str | None = None
    column: str | None = None
    skipped: int = 0
    """The number of rows that were left out."""
    rows: int | None = None
    """The number of rows that were read: all under the header but the empty ones."""
    left_out: dict[str, list[int]] = Field(default_factory=dict)
    """For each reason, the places of the rows that were left out, from 1."""
    counted_in: str = "line"
    """What those places are: a file's "line", a sheet's "row", or an array's "record"."""
    truncated: int = 0
    """The units that were watched only from some age on."""
    unit: str | None = None
    notes: list[str] = Field(default_factory=list)
    """What was assumed in reading the records."""

    __str__ = BaseResult.__repr__

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of version 0.1.0 lacks some fields."""
        fields = self.model_construct(**state["__dict__"]).__dict__
        super().__setstate__({**state, "__dict__": fields})

    @property
    def used(self) -> int:
        """The number of rows that were used."""
        return self.records if self.rows is None else self.rows - self.skipped

    @property
    def law(self) -> Any:
        """The law, for use in a model."""
        return build_law({"law": self.family, **self.parameters})

    def tables(self) -> list[Table]:
        return [self.table()]

    def table(self) -> Table:
        """A row for each parameter, with its estimate and standard error."""
        return fits_table({self.column or self.data or "data": self})

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON data."""
        return self.spec()


class _Request(Options):
    """The table that stands for a law in a study file."""

    law: str
    data: str
    column: str | None = None
    start: Any = None
    end: Any = None
    censored: str | None = None
    observed: str | None = None
    counts: str | None = None
    entry: str | None = None
    sheet: str | None = None
    encoding: str | None = None


def fit_law(
    law: str,
    data: Any = None,
    *,
    column: str | None = None,
    censored: ArrayLike | str | None = None,
    observed: ArrayLike | str | None = None,
    start: ArrayLike | str | None = None,
    end: ArrayLike | str | None = None,
    counts: ArrayLike | str | None = None,
    entry: ArrayLike | str | None = None,
    unit: str | None = None,
    ended: list[str] | str | None = None,
    until: Any = None,
    dates: str | None = None,
    totals: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Fit:
    """Fit a law by maximum likelihood. The result's `law` is ready for a model.

    Each column is given by its name in `data`, or, unless that is a file, as an array.

    Args:
        law: "exponential", "gamma", "weibull", "lognormal", "uniform" or "normal".
        data: The durations, a data frame, scipy's `CensoredData`, or the path of a CSV file or
            a workbook.
        column: The column of durations.
        censored: The column that says which records had not yet ended.
        observed: Which had ended; the alternative to `censored`.
        start, end: Columns of time stamps, in place of `column`. Each may be a pair of names, for
            a column of dates and one of times.
        counts: The column that says how many units a row stands for.
        entry: The column with the age at which watching began (left truncation).
        unit: What timedeltas, 3:30 and time stamps are turned into: "s", "min", "h" or "d".
        ended: Your own marks for a record that ended. Any other mark is censored.
        until: When the log was closed. A record with no `end` is censored then.
        dates: "dmy", "mdy" or "ymd", if the stamps do not show their order.
        totals: False if no row is a total, whatever it looks like.
        sheet: The workbook's sheet, if several have the columns.
        encoding, decimal: The file's encoding and decimal mark, if they are ambiguous.

    Examples:
        >>> from transient import fit_law
        >>> fit = fit_law("exponential", [2, 3, 7], censored=[False, False, True])
        >>> print(f"{fit.law.mean:.3f}")  # 12 hours for 2 failures
        6.000
        >>> print(fit_law("exponential", ["3:30", "6:00"], unit="h").law.mean)
        4.75
    """
    columns = dict(
        zip(COLUMNS, (column, start, end, censored, observed, counts, entry), strict=True)
    )
    how = {"unit": unit, "ended": ended, "until": until, "dates": dates}
    how |= {"totals": totals, "decimal": decimal}
    if isinstance(data, str | os.PathLike):
        file = {"data": os.fspath(data), "sheet": sheet, "encoding": encoding}
        return fit_table({"law": law, **file, **columns, **how}, Path())
    family, options = _family(law), Options(**how)
    if hasattr(data, "num_censored"):
        if any(value is not None for value in columns.values()):
            raise InputError("data: a CensoredData takes no other columns. Give arrays instead.")
        return _fit(family, from_censored_data(data), unit=options.unit)
    if data is None and start is None and end is None:
        raise InputError("data: is missing. Give the durations, or the path of a file.")
    if data is not None and not is_frame(data):
        columns["column"] = data
    wanted = wanted_columns(columns, options)
    named = [("data" if value is data else option, value) for option, value in wanted]
    sample = read_sample(to_sheet(data, named), [option for option, _ in wanted], options)
    return _fit(family, sample, column=column if is_frame(data) else None, unit=options.unit)


def fit_table(table: Mapping[str, Any], folder: Path, time_unit: str | None = None) -> Fit:
    """The fit that a study file asks for. `folder` and `time_unit` are the study's."""
    usual = find_unit(time_unit or "")
    request = _Request(**{"unit": usual, **table})
    family = _family(request.law)
    wanted = wanted_columns({option: getattr(request, option) for option in COLUMNS}, request)
    for option, name in wanted:
        if not isinstance(name, str | None):
            raise InputError(f"{option}: must be the name of a column, or a pair of names.")
    roles, names = (list(part) for part in zip(*wanted, strict=True))
    path = folder / os.path.expanduser(request.data)
    if not os.path.exists(path):  # a study may have been written on Windows
        path = folder / request.data.replace("\\", "/")
    with naming(path):
        sample = read_table(
            path,
            names,
            lambda sheet: read_sample(sheet, roles, request),
            Sample.essence,
            encoding=request.encoding,
            sheet=request.sheet,
        )
        if usual and request.unit != usual:
            sample.notes.append(f"The law is in {request.unit}, but the study is in {usual}.")
        return _fit(family, sample, data=request.data, column=request.column, unit=request.unit)


def _fit(family: str, sample: Sample, **source: Any) -> Fit:
    skipped = sum(map(len, sample.left_out.values()))
    return Fit(
        **estimate(family, sample),
        **source,
        rows=len(sample.values) + skipped,
        skipped=skipped,
        left_out=sample.left_out,
        counted_in=sample.noun,
        truncated=0 if sample.entry is None else int(sample.counts[sample.entry != 0].sum()),
        notes=sample.notes,
    )


def fits_table(fits: Mapping[str, Fit]) -> Table:
    """The estimates of several fits, with lines on each fit's quality and rows."""
    rows, notes = [], []
    for place, fit in fits.items():
        for name, value in fit.parameters.items():
            rows.append([place, fit.family, name, value, Rounded(fit.standard_errors.get(name), 2)])
        notes += [f"{place}: {_quality(fit)}", f"{place}: {_account(fit)}"]
    columns = ["of", "law", "parameter", "estimate", "standard error"]
    return Table("Fitted by maximum likelihood", columns, rows, notes, digits=6)


def _quality(fit: Fit) -> str:
    note = f"{fit.records:,} records" + (f" of {fit.data}" if fit.data else "")
    note += f", {fit.censored:,} censored" * bool(fit.censored)
    note += f", {fit.truncated:,} with late entry" * bool(fit.truncated)
    note += f", in {fit.unit}" * bool(fit.unit)
    note += f"; log-likelihood {fit.log_likelihood:.6g}, AIC {fit.aic:.6g}"
    if fit.distance is None:
        return f"{note}."
    # With late entry few units may be at risk at first, and the distance is then large by chance.
    ended = 0 if fit.truncated else max(fit.records - fit.censored, 0)
    advice = " The fit is poor: try another law." * (fit.distance * math.sqrt(ended) > _KOLMOGOROV)
    return f"{note}, Kolmogorov distance {fit.distance:.2g}.{advice}"


def _account(fit: Fit) -> str:
    note = f"{fit.used + fit.skipped:,} rows read, {fit.used:,} used, {fit.skipped:,} left out"
    if fit.left_out:
        note += f": {describe_left_out(fit.left_out, fit.counted_in)}"
    return " ".join([f"{note}.", *fit.notes])


def _family(name: Any) -> str:
    family = canonical(name)
    if family not in FAMILIES:
        raise InputError(f"law: '{name}' cannot be fitted to records. {suggest(name, FAMILIES)}")
    return family

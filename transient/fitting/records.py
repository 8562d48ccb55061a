"""Laws fitted to records by maximum likelihood, with right censoring."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from transient.core.errors import InputError, canonical, naming, suggest
from transient.core.parameters import Count, Number, Parameters
from transient.fitting.likelihood import FAMILIES, estimate
from transient.io.files import PathLike
from transient.io.result import BaseResult
from transient.io.spreadsheets import read_columns
from transient.io.tables import Rounded, Table
from transient.laws.registry import build_law

_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "是"}
_NO = {"0", "0.0", "0,0", "false", "f", "no", "n", "", "falsch", "nein", "faux", "non", "否"}
_CENSORED = {"censored", "suspended", "suspension", "s", "running"}
_OBSERVED = {"observed", "failed", "failure", "complete"}


class Fit(BaseResult, Parameters):
    """A fitted law, and how well it fits."""

    stem: ClassVar[str] = "fit"

    family: str
    parameters: dict[str, Number]
    standard_errors: dict[str, Number]
    """From the observed information; none for a uniform law."""
    records: Count
    censored: int
    log_likelihood: Number
    aic: Number
    """Akaike's criterion. Of two laws for the same records, the one with less is better."""
    distance: Number
    """The largest gap between the law's survival function and the Kaplan-Meier estimate."""
    data: str | None = None
    column: str | None = None
    skipped: int = 0
    """The rows of the file that had no value."""

    __str__ = BaseResult.__repr__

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


class _Request(Parameters):
    """The table that stands for a law in a study file."""

    law: str
    data: str
    column: str | None = None
    censored: str | None = None
    observed: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


def fit_law(
    law: str,
    data: ArrayLike | PathLike,
    *,
    column: str | None = None,
    censored: ArrayLike | str | None = None,
    observed: ArrayLike | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Fit:
    """Fit a law by maximum likelihood. The result's `law` is ready for a model.

    Args:
        law: "exponential", "gamma", "weibull", "lognormal", "uniform" or "normal".
        data: The durations, or the path of a CSV file.
        column: The file's column of durations.
        censored: Which records had not yet ended: booleans, or the name of a column.
        observed: Which had ended; the alternative to `censored`.
        encoding, decimal: The file's encoding and decimal mark, if they are ambiguous.

    Examples:
        >>> from transient import fit_law
        >>> fit = fit_law("exponential", [2, 3, 7], censored=[False, False, True])
        >>> print(f"{fit.law.mean:.3f}")  # 12 hours for 2 failures
        6.000
    """
    if isinstance(data, str | os.PathLike):
        given = {"column": column, "censored": censored, "observed": observed}
        given |= {"encoding": encoding, "decimal": decimal}
        return fit_table({"law": law, "data": os.fspath(data), **given}, Path())
    family, flags = _family(law), _either(censored, observed)
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError("data: must be a list of numbers, or the path of a CSV file.") from None
    if values.ndim != 1 or (flags is not None and np.shape(flags) != values.shape):
        raise InputError("data: must be a flat list, with one mark of censoring for each record.")
    places = [f"record {i}" for i in range(1, len(values) + 1)]
    marks = None if flags is None else [str(flag) for flag in np.asarray(flags).tolist()]
    return Fit(**estimate(family, values, _censoring(marks, observed is None, places), places))


def fit_table(table: Mapping[str, Any], folder: Path) -> Fit:
    """The fit that a study file asks for, with the path taken from `folder`."""
    request = _Request(**table)
    family, flags = _family(request.law), _either(request.censored, request.observed)
    path = folder / os.path.expanduser(request.data)
    if not os.path.exists(path):  # a study may have been written on Windows
        path = folder / request.data.replace("\\", "/")
    with naming(path):
        options = {"encoding": request.encoding, "decimal": request.decimal}
        read = read_columns(path, request.column, [] if flags is None else [flags], **options)
        places = [f"line {line}" for line in read.lines]
        marks = read.others[0] if read.others else None
        running = _censoring(marks, request.observed is None, places)
        report = estimate(family, np.array(read.numbers), running, places)
    return Fit(**report, data=request.data, column=request.column, skipped=read.skipped)


def fits_table(fits: Mapping[str, Fit]) -> Table:
    """The estimates of several fits, with a line on each fit's records and quality."""
    rows, notes = [], []
    for place, fit in fits.items():
        for name, value in fit.parameters.items():
            rows.append([place, fit.family, name, value, Rounded(fit.standard_errors.get(name), 2)])
        note = f"{place}: {fit.records:,} records" + (f" of {fit.data}" if fit.data else "")
        note += f", {fit.censored:,} censored" * bool(fit.censored)
        note += f", {fit.skipped:,} other rows skipped" * bool(fit.skipped)
        note += f"; log-likelihood {fit.log_likelihood:.6g}, AIC {fit.aic:.6g}"
        note += f", Kolmogorov distance {fit.distance:.2g}."
        # Kolmogorov's 5% point, which is lenient towards a law fitted to the same records.
        poor = fit.distance > 1.36 / math.sqrt(fit.records - fit.censored)
        notes.append(note + " The fit is poor: try another law." * poor)
    columns = ["of", "law", "parameter", "estimate", "standard error"]
    return Table("Fitted by maximum likelihood", columns, rows, notes, digits=6)


def _family(name: Any) -> str:
    family = canonical(name)
    if family not in FAMILIES:
        raise InputError(f"law: '{name}' cannot be fitted to records. {suggest(name, FAMILIES)}")
    return family


def _either(censored: Any, observed: Any) -> Any:
    if censored is not None and observed is not None:
        raise InputError("give either `censored` or `observed`, not both.")
    return observed if censored is None else censored


def _censoring(marks: list[str] | None, yes_is_censored: bool, places: list[str]) -> np.ndarray:
    """Whether each record is censored."""
    if marks is None:
        return np.zeros(len(places), bool)
    meaning = dict.fromkeys(_YES, yes_is_censored) | dict.fromkeys(_NO, not yes_is_censored)
    meaning |= dict.fromkeys(_CENSORED, True) | dict.fromkeys(_OBSERVED, False)
    if any(mark.casefold() == "s" for mark in marks):
        meaning["f"] = False  # beside S for suspended, F is failed
    for place, mark in zip(places, marks, strict=True):
        if mark.casefold() not in meaning:
            word = "censored" if yes_is_censored else "observed"
            raise InputError(
                f"{place}: '{mark[:40]}' does not say whether the record is {word}. "
                "Write 1 or 0, yes or no, true or false."
            )
    return np.array([meaning[mark.casefold()] for mark in marks], bool)

"""The tables of a solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from transient.core.phrases import Phrase
from transient.core.symbols import Symbol
from transient.io.tables import Rounded, Table, import_pandas
from transient.models.base import kind_of
from transient.solving.curves import Curves

_TIME = Symbol("t", "t")
_FEW_TIMES = 25
_MAIN = ("availability", "unavailability", "failures", "reliability")


def summary(solution: Curves) -> list[Table]:
    """What is printed: the measures, the values at a few times, single figures, and any fits."""
    tables = [measures_table(solution)]
    if 1 < solution.t.size <= _FEW_TIMES:
        main = [name for name in _MAIN if name in solution]
        tables.append(_values_table(solution, main or list(solution)[:4], _tidy))
    if rows := _figures(solution):
        title = "Profit and indices" if solution.indices else "Profit"
        tables.append(Table(title if solution.profit else "Indices", ["", "", ""], rows))
    if solution.study and solution.study.fits:
        from transient.fitting.records import fits_table

        tables.append(fits_table(solution.study.fits))
    return tables


def measures_table(solution: Curves) -> Table:
    """Each measure at the last time, in the long run, and in total."""
    t, unit = solution.t.ravel(), _unit(solution)
    title = kind_of(solution.model)
    if not t.size:
        return Table(f"{title}, at no times", [], [])
    last = int(t.argmax())
    if t.size > 1:
        title += f", {t.size:,} times from {t.min():g} to {t[last]:g}{unit}"
    rows = [
        [
            name,
            _tidy(curve.value, curve.error, solution)[last],
            Rounded(curve.steady, 8),
            _tidy(curve.cumulative, curve.cumulative_error, solution)[last],
            Rounded(np.max(curve.error), 1),
        ]
        for name, curve in solution.items()
    ]
    columns = ["measure", f"at t = {t[last]:g}", "long run", f"total to {t[last]:g}", "error"]
    how = f"tol {solution.tol:g}, {solution.method}"
    notes = [f"Converged ({how})." if solution.converged else f"NOT CONVERGED ({how})."]
    if not solution.converged:
        notes.append(solution.message)
    if pulsed := [name for name, curve in solution.items() if curve.impulses]:
        notes.append(f"Impulses count in the total but not in the value of: {', '.join(pulsed)}.")
    if errors := [
        solution.long_run_errors.get(name, 0.0) for name in solution if solution.long_run_errors
    ]:
        notes.append(f"Some law is approximated. The long-run values are within {max(errors):.0e}.")
    notes += solution.model.notes()
    return Table(title, columns, rows, notes, solution.digits or 8)


def curves_table(solution: Curves) -> Table:
    """A row for each time, with every curve, cumulative and error."""
    columns = _columns(solution)
    rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
    return Table("Curves", list(columns), rows)


def curves_frame(solution: Curves) -> Any:
    """`curves_table` as a DataFrame."""
    return import_pandas().DataFrame(_columns(solution))


def impulses_table(solution: Curves) -> Table:
    """A row for each impulse."""
    rows = [[name, *impulse] for name, curve in solution.items() for impulse in curve.impulses]
    return Table("Impulses", ["measure", "t", "mass"], rows)


def latex_table(solution: Curves, curves: bool = False) -> Table:
    """A table for a paper: the values at each time, or the summary with profit and indices."""
    table = _values_table(solution, list(solution), _marked) if curves else _paper_summary(solution)
    if solution.converged:
        return table
    caveat = (
        f"† NOT CONVERGED (tolerance {solution.tol:g}). These values keep only the digits that "
        "their estimated errors allow."
    )
    return replace(table, caveat=caveat)


def _paper_summary(solution: Curves) -> Table:
    table = measures_table(solution)
    if not solution.t.size:
        return table
    last = int(solution.t.argmax())

    def final(values: np.ndarray, errors: np.ndarray) -> Any:
        return _marked(np.ravel(values)[[last]], np.ravel(errors)[[last]], solution)[0]

    rows = [
        [
            name,
            final(x.value, x.error),
            Rounded(x.steady, 8),
            final(x.cumulative, x.cumulative_error),
        ]
        for name, x in solution.items()
    ]
    if profit := solution.profit:
        rows.append(["profit", None, profit.rate, final(profit.value, profit.error)])
    rows += [[name, None, value, None] for name, value in solution.indices.items()]
    end = f"{solution.t.max():g}{_unit(solution)}"
    columns = ["measure", Phrase("at ", _TIME, f" = {end}"), "long run", f"total to {end}"]
    return Table(table.title, columns, rows, digits=table.digits)


def _marked(values: np.ndarray, errors: np.ndarray, solution: Curves) -> Any:
    """The values for a paper. If they did not converge, each is marked and cut to its error."""
    if solution.converged:
        return _tidy(values, errors, solution)
    with np.errstate(all="ignore"):
        known = np.log10(np.abs(np.ravel(values).astype(float) / np.ravel(errors).astype(float)))
    digits = np.clip(np.nan_to_num(known, nan=1), 1, 8).astype(int).tolist()
    return [Rounded(x, n, True) for x, n in zip(np.ravel(values), digits, strict=True)]


def _values_table(solution: Curves, names: list[str], cells: Callable[..., Any]) -> Table:
    header = [Phrase(_TIME, f" ({solution.unit})" if solution.unit else ""), *names]
    columns: list[Any] = [[Rounded(t, 10) for t in solution.t.ravel().tolist()]]
    columns += [cells(solution[name].value, solution[name].error, solution) for name in names]
    if solution.profit:
        header.append("profit")
        columns.append(cells(solution.profit.value, solution.profit.error, solution))
    rows = list(zip(*columns, strict=True))
    return Table("Values", header, rows, digits=solution.digits or 8)


def _figures(solution: Curves) -> list[list[Any]]:
    rows: list[list[Any]] = []
    if profit := solution.profit:
        digits = 6 if abs(profit.rate) < 1e4 else 8
        per = f"per {solution.unit or 'unit time'}"
        rows.append(["long-run profit rate", Rounded(profit.rate, digits), per])
        discounted = f", discounted at {solution.discount_rate:g} {per}"
        discounted = discounted if solution.discount_rate else ""
        if solution.t.size:
            last = solution.t.argmax()
            error = f"± {float(np.ravel(profit.error)[last]):.1g}{discounted}"
            label = f"profit to {solution.t.max():g}{_unit(solution)}"
            total = Rounded(_tidy(profit.value, profit.error, solution)[last], solution.digits or 8)
            rows.append([label, total, error])
        if profit.present_value is not None:
            rows.append(["present value", profit.present_value, "over an endless horizon"])
    for name, value in solution.over_horizon().items():
        rows.append([name, Rounded(value, 8), f"over [0, {solution.t.max():g}{_unit(solution)}]"])
    for name, value in solution.indices.items():
        is_time = name in ("mttf", "mtbf") or name.endswith("_time")
        rows.append([name, value, solution.unit if is_time else None])
    return rows


def _columns(solution: Curves) -> dict[str, np.ndarray]:
    pairs = [("t", solution.t)]
    for name, curve in solution.items():
        pairs.append((name, curve.value))
        parts = ("error", "cumulative", "cumulative_error")
        pairs += [(f"{name}_{part}", getattr(curve, part)) for part in parts]
    if solution.profit:
        pairs += [("profit", solution.profit.value), ("profit_error", solution.profit.error)]
    columns: dict[str, np.ndarray] = {}
    for name, values in pairs:
        while name in columns:  # a user's measure may be called t, or profit
            name += "_"
        columns[name] = np.ravel(values)
    return columns


def _tidy(values: np.ndarray, errors: np.ndarray, solution: Curves) -> np.ndarray:
    """The values to show: one that is only rounding noise, such as 6e-28 at t = 0, is 0."""
    values = np.ravel(values)
    return np.where(solution.converged & (np.abs(values) <= np.ravel(errors)), 0, values)


def _unit(solution: Curves) -> str:
    return f" {solution.unit}" if solution.unit else ""

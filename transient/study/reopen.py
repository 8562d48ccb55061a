"""Saving a solution, and opening result.json again."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import numpy as np

from transient import __version__
from transient.core.errors import InputError
from transient.io.decoding import read_bytes
from transient.io.files import PathLike, plain, to_json, write_whole
from transient.models.base import Measure, Model
from transient.solving.solution import Curve, Profit, Solution
from transient.solving.summary import impulses_table
from transient.study.document import (
    MOST_RESULT_MEGABYTES,
    check_format,
    from_document,
    naming,
    to_document,
)
from transient.study.study import Study
from transient.study.syntax import parse

FORMAT = 1
_ARRAYS = ("value", "error", "cumulative", "cumulative_error")


def to_dict(solution: Solution) -> dict[str, Any]:
    """The content of result.json, in the types of strict JSON.

    JSON has no infinity and no long numbers. So `value` and the rest hold doubles and null, and
    `exact` holds as text, by its path, each number that these do not give in full.
    """
    study = plain(to_document(_study(solution)))
    exact: list[list[Any]] = []

    def numbers(values: Any, *path: str) -> Any:
        array = np.asarray(values)
        if array.dtype == object and solution.digits:
            import mpmath

            for index in np.ndindex(array.shape):
                text = mpmath.nstr(array[index], solution.digits + 3)
                exact.append([[*path, *index], text])
        elif np.isinf(array := array.astype(float, copy=False)).any():
            for where in np.argwhere(np.isinf(array)).tolist():
                exact.append([[*path, *where], str(array[tuple(where)])])
        return plain(array.astype(float, copy=False))

    def part(owner: Any, keys: tuple[str, ...], *path: str) -> dict[str, Any]:
        given = {key: getattr(owner, key) for key in keys}
        return {key: numbers(x, *path, key) for key, x in given.items() if x is not None}

    curve_keys = (*_ARRAYS, "steady", "impulses")
    profit_keys = ("value", "error", "rate", "present_value")
    return {
        "format": FORMAT,
        "version": __version__,
        "model": study["model"],
        "method": solution.method,
        "tol": solution.tol,
        "digits": solution.digits,
        "converged": bool(solution.converged),
        "message": solution.message,
        "evaluations": int(solution.evaluations),
        "unit": solution.unit,
        "t": plain(solution.t),
        "breaks": plain(np.asarray(solution.breaks, float)),
        "measures": {
            name: {"kind": curve.measure.kind} | part(curve, curve_keys, "measures", name)
            for name, curve in solution.items()
        },
        "indices": {name: numbers(x, "indices", name) for name, x in solution.indices.items()},
        "profit": solution.profit and part(solution.profit, profit_keys, "profit"),
        "fits": study.get("fits", {}),
        "exact": exact,
        "study": study,
    }


def save(solution: Solution, path: PathLike) -> list[Path]:
    """Write the one file that the suffix asks for, or every table in a folder."""
    target = Path(path)
    suffix = "" if target.is_dir() else target.suffix.lower()
    if suffix == ".json":
        write_whole(target, to_json(to_dict(solution)))
    elif suffix == ".csv":
        solution.to_csv(target)
    elif suffix == ".tex":
        solution.to_latex(target)
    elif suffix[1:] in ("pdf", "png", "svg", "xlsx", "txt", "toml"):
        raise InputError(
            f"{target}: a solution is saved as .json, .csv or .tex, or in a folder. "
            "For a figure, use `plot`."
        )
    else:
        return save_tables(solution, target)
    return [target]


def save_tables(solution: Solution, folder: Path) -> list[Path]:
    """Write result.json, curves.csv, impulses.csv and summary.tex."""
    paths = [folder / name for name in ("result.json", "curves.csv", "summary.tex")]
    for path in paths:
        save(solution, path)
    impulses_table(solution).to_csv(folder / "impulses.csv")
    return [*paths, folder / "impulses.csv"]


def load_result(path: PathLike) -> Solution:
    """The solution that a result.json records, with its model and its study. Nothing is solved."""
    path = Path(path) / "result.json" if Path(path).is_dir() else path
    with naming(path):
        document = parse(read_bytes(path, MOST_RESULT_MEGABYTES))
        check_format(document)
        if not isinstance(document.get("study"), dict) or "measures" not in document:
            raise InputError(
                "this is not a result.json, as `transient run STUDY --out DIR` writes."
            )
        check_format(document["study"])
        try:
            try:
                study = from_document(document["study"], Path(path).parent)
            except InputError as error:
                study = from_document(document["study"], Path(), _stand_in(document, str(error)))
            return _restore(document, study)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"the result is damaged: {cause}. Run the study again.") from None


def _study(solution: Solution) -> Study:
    """The study that gives this solution, with what overrode the file's settings."""
    method = "auto" if solution.method == "closed form" else solution.method
    solver = {"method": method, "tol": solution.tol, "digits": solution.digits}
    whole = list(solution) == list(solution.model.describe_measures())
    return dataclasses.replace(
        solution.study or Study(solution.model),
        t=solution.t,
        unit=solution.unit,
        rewards=solution.rewards,
        discount_rate=solution.discount_rate,
        measures=None if whole else list(solution),
        solver={key: value for key, value in solver.items() if value},
    )


def _stand_in(document: dict[str, Any], cause: str) -> Model:
    """In place of a model that cannot be rebuilt: it names the measures, and solves nothing."""

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "this needs the result's model, which cannot be rebuilt: one that holds Python objects "
            f"has no file form. Solve it again in Python. ({cause})"
        )

    class Recorded(Model):
        kind: ClassVar[str] = document["model"]
        evaluate = steady_state = refuse

        def spec(self) -> dict[str, Any]:
            return dict(document["study"].get("parameters", {}))

        def describe_measures(self) -> dict[str, Measure]:
            kinds: dict[str, Any] = dict.fromkeys(document["study"].get("rewards", {}), "other")
            kinds |= {name: saved["kind"] for name, saved in document["measures"].items()}
            return {name: Measure(kind, name) for name, kind in kinds.items()}

    return Recorded()


def _restore(document: dict[str, Any], study: Study) -> Solution:
    digits = document["digits"]
    for (*path, last), text in document["exact"]:
        owner = document
        for step in path:
            owner = owner[step]
        owner[last] = _long(text, digits) if digits else float(text)
    t = np.array(document["t"], dtype=float)

    def array(values: Any) -> np.ndarray:
        found = np.array(values, dtype=None if digits else float)
        if found.shape != t.shape:
            raise ValueError("a curve does not have one value for each time")
        return found[()]

    def number(value: Any) -> float:
        return math.nan if value is None else float(value)

    described = study.model.describe_measures()
    measures = {
        name: Curve(
            name=name,
            measure=described[name],
            steady=number(saved["steady"]),
            impulses=[(float(at), m if digits else number(m)) for at, m in saved["impulses"]],
            **{key: array(saved[key]) for key in _ARRAYS},
        )
        for name, saved in document["measures"].items()
    }
    if profit := document["profit"]:
        value, error = array(profit["value"]), array(profit["error"])
        profit = Profit(value, error, number(profit["rate"]), profit.get("present_value"))
    return Solution(
        model=study.model,
        t=t,
        measures=measures,
        indices={name: number(value) for name, value in document["indices"].items()},
        profit=profit,
        converged=bool(document["converged"]),
        message=str(document["message"]),
        breaks=np.array(document["breaks"], dtype=float),
        rewards=study.rewards,
        discount_rate=study.discount_rate,
        method=str(document["method"]),
        tol=float(document["tol"]),
        digits=digits,
        evaluations=int(document["evaluations"]),
        unit=study.unit,
        study=study,
    )


def _long(text: str, digits: int) -> Any:
    import mpmath

    with mpmath.workdps(digits + 5):
        return mpmath.mpf(text)

"""Opening result.json again."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import numpy as np

from transient.core.errors import InputError, naming
from transient.core.precision import working_digits
from transient.io.decoding import read_bytes
from transient.io.files import PathLike
from transient.models.base import Measure, Model
from transient.solving.curves import Curve, Profit
from transient.solving.saving import ARRAYS
from transient.solving.solution import Solution
from transient.study.document import (
    MOST_RESULT_MEGABYTES,
    check_format,
    from_document,
)
from transient.study.study import Study
from transient.study.syntax import parse


def load_result(path: PathLike) -> Solution:
    """The solution that a result.json records, with its model and its study. Nothing is solved.

    Examples:
        >>> from transient import Exponential, RepairableUnit, load_result, solve
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> _ = solve(unit, [0, 1]).save("result.json")
        >>> load_result("result.json").model.life.mean
        4.0
    """
    path = Path(path) / "result.json" if Path(path).is_dir() else path
    with naming("standard input" if path == "-" else path):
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
        except (LookupError, ArithmeticError, TypeError, ValueError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"the result is damaged: {cause}. Run the study again.") from None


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
            **{key: array(saved[key]) for key in ARRAYS},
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
        long_run_errors={k: number(x) for k, x in document.get("long_run_errors", {}).items()},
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
        max_evaluations=study.solver.get("max_evaluations"),
    )


def _long(text: str, digits: int) -> Any:
    import mpmath

    with working_digits(digits + 5):
        return mpmath.mpf(text)

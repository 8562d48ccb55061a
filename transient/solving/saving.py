"""A solution as the data of result.json."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from transient.core.version import __version__
from transient.io.files import plain
from transient.solving.curves import Curves
from transient.solving.own_curves import OWN_METHODS
from transient.solving.settings import FORMAT, Settings, to_document

ARRAYS = ("value", "error", "cumulative", "cumulative_error")


def to_dict(solution: Curves) -> dict[str, Any]:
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

    errors = {k: numbers(x, "long_run_errors", k) for k, x in solution.long_run_errors.items()}
    curve_keys = (*ARRAYS, "steady", "impulses")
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
        **({"over_horizon": plain(figures)} if (figures := solution.over_horizon()) else {}),
        **({"long_run_errors": errors} if errors else {}),
        **({"notes": notes} if (notes := solution.model.notes()) else {}),
        "profit": solution.profit and part(solution.profit, profit_keys, "profit"),
        "fits": study.get("fits", {}),
        "exact": exact,
        "study": study,
    }


def _study(solution: Curves) -> Settings:
    """The study that gives this solution, with what overrode the file's settings."""
    method = "auto" if solution.method in OWN_METHODS else solution.method
    solver = {"method": method, "tol": solution.tol, "digits": solution.digits}
    solver["max_evaluations"] = solution.max_evaluations
    whole = list(solution) == solution.model.usual_measures()
    return dataclasses.replace(
        solution.study or Settings(solution.model),
        t=solution.t,
        unit=solution.unit,
        rewards=solution.rewards,
        discount_rate=solution.discount_rate,
        measures=None if whole else list(solution),
        solver={key: value for key, value in solver.items() if value},
    )

"""The arguments that `distribution` and `interval_reliability` have in common."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple

from inversion.api import MOST_EVALUATIONS
from transient.core.errors import InputError, choose, naming
from transient.distributions.accrual import NoRoute
from transient.distributions.sampling import MOST_RUNS
from transient.engines.histories.process import Process
from transient.models.base import Model, kind_of

METHODS = ("auto", "exact", "simulation")
DEFAULT_TOL = 1e-7
"""A double inversion amplifies rounding twice, so it cannot promise the 1e-9 of a single one."""
_LONGEST = 1e100  # as the times of a study


class Effort(NamedTuple):
    """How to compute."""

    method: str
    tol: float
    most: int | None
    """Evaluations of the transform."""
    runs: int | None
    seed: int

    def fall_back(self, refusal: NoRoute) -> str:
        """The reason for simulating, unless only an exact answer will do."""
        if self.method == "exact":
            raise InputError(
                f"method: there is no exact answer, because {refusal}. Leave `method` out."
            ) from None
        return str(refusal)


def check_effort(method: Any, tol: Any, most: Any, runs: Any, seed: Any) -> Effort:
    """The settings, once they are known to be valid."""
    with naming("method"):
        name = choose("method", method, METHODS)
    return Effort(
        name,
        share("tol", tol, "1e-7"),
        None if most is None else _whole("max_evaluations", most, 1, MOST_EVALUATIONS),
        None if runs is None else _whole("runs", runs, 2, MOST_RUNS),
        _whole("seed", seed, 0, 2**128),
    )


def process_of(model: Model, wanted: str) -> Process:
    """The model's process, without which there is no answer."""
    if type(model).process is Model.process:
        raise InputError(
            f"a {kind_of(model)} model has transforms of means but no process behind them, and "
            f"means do not settle {wanted}. State the system as a state-diagram."
        )
    return model.process()


def positive(name: str, value: Any) -> float:
    """A length of time."""
    if not (_is_number(value) and 1 / _LONGEST <= value <= _LONGEST):
        raise InputError(f"{name}: must be a positive number, as 8760, not {value!r:.60}.")
    return float(value)


def share(name: str, value: Any, example: str = "0.95") -> float:
    """A number strictly between 0 and 1."""
    if not (_is_number(value) and 0 < value < 1):
        raise InputError(f"{name}: must lie between 0 and 1, as {example}, not {value!r:.60}.")
    return float(value)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if not (_is_number(value) and low <= value <= high and value == int(value)):
        raise InputError(f"{name}: must be a whole number from {low} to {high:.0e}, not {value!r}.")
    return int(value)


def _is_number(x: Any) -> bool:
    return (
        isinstance(x, numbers.Real) and not isinstance(x, bool) and -math.inf < float(x) < math.inf
    )

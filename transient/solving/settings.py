"""What a study holds, and its plain data. A saved result records it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from transient.models.base import Model, kind_of

if TYPE_CHECKING:
    from transient.fitting.records import Fit

FORMAT = 1
"""Of study files and of result.json."""


@dataclass(frozen=True, eq=False)
class Settings:
    """The fields of a `Study`."""

    model: Model
    t: np.ndarray | None = field(default=None, repr=False)
    unit: str | None = None
    rewards: dict[str, float] = field(default_factory=dict)
    discount_rate: float = 0.0
    measures: list[str] | None = None
    """The measures to compute; None for all."""
    solver: dict[str, Any] = field(default_factory=dict, metadata={"table": "solver"})
    """Those of `method`, `tol`, `digits` and `max_evaluations` that are given."""
    goal: dict[str, Any] | None = field(default=None, metadata={"table": "optimize"})
    """The [optimize] table, as keyword arguments of `transient.optimize`."""
    fits: dict[str, Fit] = field(default_factory=dict)
    """The reports of the laws that were fitted to records, by dotted name."""
    risk: dict[str, Any] | None = field(default=None, metadata={"table": "distribution"})
    """The [distribution] table, as keyword arguments of `transient.distribution`."""
    mission: dict[str, Any] | None = field(default=None, metadata={"table": "mission"})
    """The [mission] table, as keyword arguments of `transient.interval_reliability`."""


TABLES = {f.metadata["table"]: f.name for f in fields(Settings) if f.metadata}
"""The tables of a study file that are kept as they are, and the field that keeps each."""


def to_document(study: Settings) -> dict[str, Any]:
    """The data of a file that needs no other, with fitted laws as their parameters."""
    spec = study.model.spec()
    kind = kind_of(study.model)
    time = {"at": None if study.t is None else study.t.ravel().tolist(), "unit": study.unit}
    optional = {
        "time": {key: value for key, value in time.items() if value},
        "rewards": study.rewards,
        "labels": study.model.given_labels(),
        "discount_rate": study.discount_rate,
        **{table: getattr(study, name) for table, name in TABLES.items()},
        "fits": {place: fit.to_dict() for place, fit in study.fits.items()},
    }
    return {
        "format": FORMAT,
        "model": kind,
        **(spec if kind == "formula" else {"parameters": spec}),
        **({} if study.measures is None else {"measures": study.measures}),
        **{key: value for key, value in optional.items() if value},
    }

"""A study, and what can be done with one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from transient.core.errors import InputError
from transient.solving.settings import Settings
from transient.solving.solution import Solution
from transient.solving.solve import solve

if TYPE_CHECKING:
    from transient.distributions import IntervalReliability, Risk
    from transient.optimization import Optimum
    from transient.simulation import Simulation
    from transient.solving.importance import Importance
    from transient.sweeping import Sweep
    from transient.sweeping.elasticities import Sensitivity


@dataclass(frozen=True, eq=False)
class Study(Settings):
    """What a study file holds. The keyword arguments of each method override the file's.

    Examples:
        >>> from transient import Exponential, RepairableUnit, Study
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> study = Study(unit, rewards={"availability": 10})
        >>> study.replace({"repair.mean": 4}).solve([1, 2]).profit.rate
        5.0
    """

    def times(self) -> np.ndarray:
        """The times, which a study must have to be solved or simulated."""
        if self.t is None:
            raise InputError("time: is missing. Add a [time] table, with `end = 1000` for example.")
        return self.t

    def replace(self, changes: Mapping[str, Any]) -> Study:
        """The same study with new values of the parameters with these dotted names."""
        kept = {
            place: fit
            for place, fit in self.fits.items()
            if not any(f"{name}.".startswith(f"{place}.") for name in changes)
        }
        return dataclasses.replace(self, model=self.model.replace(changes), fits=kept)

    def solve(self, t: ArrayLike | None = None, **options: Any) -> Solution:
        """The curves; see `transient.solve`."""
        given = {"measures": self.measures, **self._terms(), **self.solver}
        if options.get("digits"):
            given["tol"] = None  # the file's tolerance was not meant for these digits
        solution = solve(self.model, self.times() if t is None else t, **given | options)
        return dataclasses.replace(solution, study=self)

    def optimize(self, **options: Any) -> Optimum:
        """The best policy; see `transient.optimize`."""
        from transient.optimization import optimize

        if self.goal is None and "vary" not in options:
            raise InputError(
                "optimize: is missing. Add an [optimize] table, with `maximize` or `minimize`, "
                "and `vary`."
            )
        goal = dict(self.goal or {})
        if options.keys() & {"maximize", "minimize"}:
            goal |= {"maximize": None, "minimize": None}
        return optimize(self.model, **self._terms() | goal | options)

    def simulate(self, t: ArrayLike | None = None, **options: Any) -> Simulation:
        """The same measures by simulation; see `transient.simulate`."""
        from transient.simulation import simulate

        given = {"measures": self.measures, **self._terms()}
        return simulate(self.model, self.times() if t is None else t, **given | options)

    def distribution(self, of: str | None = None, horizon: Any = None, **options: Any) -> Risk:
        """The law of a total over [0, horizon]; see `transient.distribution`."""
        from transient.distributions import distribution

        given = dict(self.risk or {})
        if of not in (None, given.get("of", of)):  # these were meant for another total
            given |= {"at": None, "target": None}
        named = {key: x for key, x in (("of", of), ("horizon", horizon)) if x is not None}
        given = self._terms() | self._budget() | given | named | options
        if "horizon" not in given and self.t is not None:
            given["horizon"] = float(self.t.max())
        for key, example in (("of", '"unavailability"'), ("horizon", "8760")):
            if key not in given:
                raise InputError(
                    f"distribution.{key}: is missing. Add `{key} = {example}` under [distribution]."
                )
        return dataclasses.replace(distribution(self.model, **given), study=self)

    def interval_reliability(
        self, t: ArrayLike | None = None, **options: Any
    ) -> IntervalReliability:
        """The chance of working throughout a mission; see `transient.interval_reliability`."""
        from transient.distributions import interval_reliability

        given = {"unit": self.unit, **self._budget(), **(self.mission or {}), **options}
        if "length" not in given:
            raise InputError("mission.length: is missing. Add `length = 24` under [mission].")
        found = interval_reliability(self.model, self.times() if t is None else t, **given)
        return dataclasses.replace(found, study=self)

    def sweep(self, vary: Mapping[str, Any], **options: Any) -> Sweep:
        """A grid of studies; see `transient.sweep`."""
        from transient.sweeping import sweep

        return sweep(self.model, vary, **self._terms() | options)

    def sensitivity(self, **options: Any) -> Sensitivity:
        """The elasticities to the parameters; see `transient.sensitivity`."""
        from transient.sweeping.elasticities import sensitivity

        return sensitivity(self.model, **self._terms() | options)

    def importance(self, t: ArrayLike | None = None, **options: Any) -> Importance:
        """How much each component of a system matters; see `transient.importance`."""
        from transient.solving.importance import importance

        solver = {key: x for key, x in self.solver.items() if key != "digits"}
        given = {"unit": self.unit, **solver, **options}
        return importance(self.model, self.times() if t is None else t, **given)

    def _budget(self) -> dict[str, Any]:
        return {"max_evaluations": self.solver.get("max_evaluations")}

    def _terms(self) -> dict[str, Any]:
        """What every method passes on."""
        return {
            "rewards": self.rewards or None,
            "discount_rate": self.discount_rate,
            "unit": self.unit,
        }

"""Models that give their curves directly, and have no transforms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import NamedTuple, NoReturn

from inversion.point import Point
from transient.core.errors import InputError
from transient.engines.answers import Answer, Request
from transient.engines.structure.cycles import LimitCycle
from transient.models.base import Model, kind_of


class Calendar(NamedTuple):
    """Impulses at sum(start) + n period, where each of these is among the model's delays."""

    start: tuple[float, ...]
    period: float


class TimeDomain(Model):
    """A model that needs no inversion of its own."""

    @abstractmethod
    def own_curves(self, request: Request) -> Answer:
        """It never declines."""

    def limit_cycle(self) -> LimitCycle | None:
        """The periodic curves that it approaches, if they are not constant."""
        return None

    def impulse_sources(self, names: Collection[str]) -> list[Calendar | tuple[Model, list[str]]]:
        """Where these measures' impulses come from: a calendar, or some measures of a part.

        A total over a horizon jumps as one passes it, and `optimize` must know where.
        """
        return []

    def evaluate(self, point: Point, names: Collection[str]) -> NoReturn:
        raise InputError(
            f"a {kind_of(self)} model is solved in the time domain, and has no Laplace transform. "
            "Leave `digits` out, and give a horizon for a present value."
        )

    @property
    def has_transforms(self) -> bool:
        return False

    @property
    def regular(self) -> bool:
        return False

    def over_horizon(self, horizon: float, totals: Mapping[str, float]) -> dict[str, float]:
        """`mean_unavailability`, which in a safety system is called PFDavg."""
        if "unavailability" not in totals:
            return {}
        return {"mean_unavailability": totals["unavailability"] / horizon}

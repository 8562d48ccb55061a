"""What every model gives."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from inversion.arithmetic import MPMATH_LOCK
from inversion.point import Point, is_precise
from inversion.tracing import to_point
from transient.core.errors import InputError
from transient.core.notation import Notation, read_labels
from transient.core.parameters import Parameters
from transient.core.split import Split
from transient.core.validation import inside
from transient.engines.answers import Answer, Request
from transient.engines.histories.process import Process
from transient.laws import Law
from transient.models.names import usual_labels


@dataclass(frozen=True)
class Measure:
    """One curve of a model."""

    kind: Literal["probability", "frequency", "cost", "other"]
    """The probability of a set of states, events per unit time, money per unit time, or unknown."""
    description: str
    symbol: str | None = None
    """Mathtext without the dollars or the (t), as in "A_1"; None for a name the user chose."""


AVAILABILITY = Measure("probability", "The system is working", "A")
UNAVAILABILITY = Measure("probability", "The system is down, for any reason", "U")
FAILURES = Measure("frequency", "Failures", "W")
RELIABILITY = Measure("probability", "No failure so far", "R")
UNRELIABILITY = Measure("probability", "A failure so far", "F")
STANDARD_MEASURES = {
    "availability": AVAILABILITY,
    "unavailability": UNAVAILABILITY,
    "failures": FAILURES,
    "reliability": RELIABILITY,
}
"""The names that mean the same in every model."""


class Shares(NamedTuple):
    """What one part of a model adds to its long-run figures, for each of the part's options.

    Each figure is a sum over the parts, divided by another such sum.
    """

    time: np.ndarray
    """Its term in the denominator that the measures have in common."""
    measures: dict[str, np.ndarray]
    """Its term in each measure's numerator; 0 for a measure that is left out."""
    indices: dict[str, tuple[np.ndarray, np.ndarray]]
    """Its terms in the numerator and the denominator of each index that has this form."""


class Model(Parameters):
    """A system's parameters, transforms and steady state. It knows no inversion method.

    The catalogue's help comes from the class's docstring, its fields' descriptions and
    `describe_measures`.
    """

    kind: ClassVar[str]
    """The model's name in study files."""
    paper_symbols: ClassVar[Mapping[str, str]] = {}
    """The symbol that the model's paper has for each parameter, as a study would type it."""

    @abstractmethod
    def describe_measures(self) -> dict[str, Measure]:
        """Every measure, in the order to report them."""

    def usual_measures(self, simulated: bool = False) -> list[str]:
        """The measures that are solved, or simulated, when none are named."""
        return list(self.describe_measures())

    @abstractmethod
    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        """The transforms of at least the named measures.

        Every exp(-s d) comes from the point, and the parts broadcast against it.
        """

    @abstractmethod
    def steady_state(self) -> dict[str, float]:
        """The long-run average of every measure; infinite where it grows without bound."""

    def indices(self) -> dict[str, float]:
        """Single figures, such as `mttf`."""
        return {}

    def long_run_errors(self) -> dict[str, float]:
        """The estimated error of each steady state and index, where it is more than rounding."""
        return {}

    def notes(self) -> list[str]:
        """What a reader of the results should know about the model."""
        return []

    def laws(self) -> list[Law]:
        """The laws of the model's durations."""
        return [value for _, value in self if isinstance(value, Law)]

    def find_delays(self) -> tuple[float, ...]:
        """Every positive d for which `evaluate` asks the point for exp(-s d)."""
        return tuple(sorted({d for law in self.laws() for d in law.delays}))

    @property
    def separable(self) -> bool:
        """Whether `evaluate` accepts free points; see `inversion.Transform`."""
        return True

    @property
    def regular(self) -> bool:
        """Whether `evaluate` puts every impulse in `atoms`; see `inversion.Transform`."""
        return True

    @property
    def cost(self) -> float:
        """Rough microseconds that `evaluate` takes for one value of s; it scales the budget."""
        return 1.0

    @property
    def phase_share(self) -> float:
        """The share of `cost` that is not spent in the laws, which free points evaluate once."""
        rest = max(self.cost - sum(law.cost for law in self.laws()), 1.5)
        return min(1.0, rest / self.cost)

    @property
    def growth(self) -> float:
        """The abscissa to the right of which the transforms have no singularity."""
        return 0.0

    @property
    def domain(self) -> float:
        """`evaluate` needs Re s >= this; -inf if the transforms continue to the whole plane."""
        return max((law.domain for law in self.laws()), default=-np.inf)

    @property
    def resolution(self) -> float:
        """The absolute error that the transforms bring to a probability, or to a count of one."""
        return 0.0

    def inner_error(self, horizon: float) -> float:
        """The error, relative to each curve's size, that the transforms themselves bring.

        It is asked for after the inversion, with the last time.
        """
        return 0.0

    def closed_form(self, t: np.ndarray, discount_rate: float) -> dict[str, np.ndarray] | None:
        """For a model that needs no inversion, each measure at the times t (one axis).

        The four rows are the value, its error, the cumulative (discounted) and its error.
        """
        return None

    def own_curves(self, request: Request) -> Answer | None:
        """The curves, if they need no inversion of `evaluate`. By default, those of `closed_form`.

        A model that overrides this may give impulses and breaks too, and solve other models.
        """
        if (plain := self.closed_form(request.t, 0.0)) is None:
            return None
        return request.answer(lambda rate: rate and self.closed_form(request.t, rate) or plain)

    @property
    def has_transforms(self) -> bool:
        """Whether `evaluate` gives anything. If not, `own_curves` does."""
        return True

    def over_horizon(self, horizon: float, totals: Mapping[str, float]) -> dict[str, float]:
        """Single figures for the summary, from the cumulatives at the last time."""
        return {}

    def process(self) -> Process:
        """The random process that `simulate` runs.

        It is written from the model's assumptions and not from its transforms, so that each
        checks the other.
        """
        raise InputError(
            f"a {kind_of(self)} model has transforms but no process behind them, so it cannot be "
            "simulated. State the system as a state-diagram, and simulate that."
        )

    def additive_parts(self) -> list[str]:
        """The parts that have `shares`, by the names with which their dotted names start.

        `optimize` can then rank plans exactly, without evaluating each one.
        """
        return []

    def shares(self, part: str, options: Sequence[Mapping[str, float]]) -> Shares:
        """What one of `additive_parts` adds to the long run, with each of these changes to it."""
        raise NotImplementedError

    def state_names(self) -> Sequence[str]:
        """The states that a study may label."""
        return getattr(self, "states", ())

    def with_labels(self, labels: Mapping[str, Any]) -> Self:
        """A copy whose figures, tables and formulas use these labels, given as in [labels].

        Examples:
            >>> from transient import Exponential, RepairableUnit
            >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
            >>> unit = unit.with_labels({"repair.mean": {"label": "Repair time", "symbol": "tau"}})
            >>> print(unit.notation().phrase("repair.mean"))
            Repair time τ
        """
        with inside("labels"):
            labelled = self._carrying({**self.given_labels(), **read_labels(labels)})
            labelled.notation().check()
        return labelled

    def given_labels(self) -> dict[str, dict[str, Any]]:
        """The entries of `with_labels`, by dotted name."""
        return dict((self.__pydantic_private__ or {}).get("_labels", {}))

    def notation(self) -> Notation:
        """How the model's names are shown."""
        return Notation(self.given_labels(), partial(usual_labels, self))

    def replace(self, changes: Mapping[str, Any]) -> Self:
        changed, labels = super().replace(changes), self.given_labels()
        return changed._carrying(labels) if labels else changed

    def _carrying(self, labels: dict[str, dict[str, Any]]) -> Self:
        """Labels are no field, so that they leave every model's parameters and `spec` alone."""
        made = copy.copy(self)
        private = {**(self.__pydantic_private__ or {}), "_labels": labels}
        object.__setattr__(made, "__pydantic_private__", private)
        return made

    def transform(self, s: Any) -> dict[str, Any]:
        """The Laplace transform of every measure, at complex s or at one mpmath number."""
        names = list(self.describe_measures())
        if is_precise(s):
            with MPMATH_LOCK:
                parts = self.precise().evaluate(Point(s), names)
                return {name: parts[name].total for name in names}
        point = to_point(s if self.separable else np.asarray(s), self.find_delays())
        parts, zero = self.evaluate(point, names), np.zeros_like(point.s)
        return {name: (parts[name].total + zero).reshape(np.shape(s))[()] for name in names}


def cycle_indices(steady: Mapping[str, float], stops: float | None = None) -> dict[str, float]:
    """`mtbf`, `mean_up_time` and `mean_down_time`, from those long-run averages that there are.

    `stops` is the frequency with which an unbroken spell of work ends, for whatever reason. A
    spell that never ends is infinite, and one that never begins is 0.
    """
    found = {}
    if "failures" in steady:
        found["mtbf"] = 1 / steady["failures"] if steady["failures"] > 0 else np.inf
    if stops is not None:
        up, down = steady["availability"], steady["unavailability"]
        for name, share in (("mean_up_time", up), ("mean_down_time", down)):
            found[name] = share / stops if min(stops, up, down) > 0 else np.inf if share else 0.0
    return found


def check_model(model: object) -> None:
    """Refuse an argument that is not a model."""
    if not isinstance(model, Model):
        raise InputError(f"model: expected a model such as RepairableUnit(...), not {model!r:.60}.")


def kind_of(model: Model) -> str:
    """The model's `kind`, or the name of its class if a user's subclass gives none."""
    return getattr(model, "kind", type(model).__name__)

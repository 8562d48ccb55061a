"""The distribution of a total, and the answers that users read off it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transient.core.errors import InputError
from transient.core.version import __version__
from transient.distributions.moments import Moments
from transient.distributions.options import share
from transient.distributions.sampling import BAND
from transient.distributions.tails import Figure, Tail
from transient.io.files import plain
from transient.io.result import BaseResult
from transient.io.tables import Rounded, Table
from transient.models.base import Model, kind_of
from transient.solving.settings import FORMAT, Settings, to_document

_SHOWN_ATOMS = 12  # the largest, in the printed summary; files hold all
_NAMES = {"unavailability": "Downtime", "availability": "Uptime", "profit": "Profit"}


class Atom(NamedTuple):
    """A total that has a probability of its own."""

    at: float
    mass: float
    error: float


@dataclass(frozen=True, eq=False)
class Question:
    """What was asked of `distribution`."""

    model: Model
    of: str
    horizon: float
    target: float | None
    confidence: float
    levels: np.ndarray
    rewards: dict[str, float]
    discount_rate: float
    unit: str | None

    @cached_property
    def kind(self) -> str:
        """ "profit", or the kind of the measure."""
        return "profit" if self.of == "profit" else self.model.describe_measures()[self.of].kind

    @property
    def more_is_better(self) -> bool:
        """Whether the worst outcomes are the lowest."""
        name = self.of.rpartition(".")[2]
        good = ("availability", "reliability", "capacity", "output", "production")
        return self.kind == "profit" or (self.kind != "frequency" and name.startswith(good))

    @property
    def limit(self) -> float | None:
        """The total that the target stands for."""
        if self.target is None or self.kind != "probability":
            return self.target
        met = self.target * self.horizon
        return self.horizon - met if self.of.endswith("unavailability") else met

    @property
    def at_least(self) -> bool:
        """Whether the target is met from the limit upward."""
        timed = self.kind == "probability" and not self.of.endswith("unavailability")
        return timed or self.kind == "profit"

    @property
    def thresholds(self) -> list[float]:
        """The totals at which the answers in words need a probability."""
        return [0.0] * (self.kind == "profit") + ([] if self.limit is None else [self.limit])


@dataclass(frozen=True, eq=False, repr=False)
class Risk(BaseResult):
    """The law of a total over [0, horizon], from `distribution`.

    Each figure has an estimate of its absolute error. After a simulation that is the half-width of
    a 99% confidence band, and `converged` is false.

    Examples:
        >>> from transient import Exponential, Fixed, RepairableUnit, distribution
        >>> unit = RepairableUnit(life=Exponential(mean=10), repair=Fixed(0))
        >>> failures = distribution(unit, "failures", 40)  # a Poisson count
        >>> print(f"{failures.mean:.4f} {failures.sd:.4f} {failures.probability(3):.4f}")
        4.0000 2.0000 0.4335
    """

    stem: ClassVar[str] = "distribution"
    drawn_by: ClassVar[str] = "plot_distribution"

    question: Question
    tail: Tail
    at: np.ndarray
    """The totals of `cdf`."""
    moments: Moments
    method: str
    """ "double inversion", "generating function", "constant" or "simulation"."""
    evaluations: int = 0
    tol: float | None = None
    runs: int | None = None
    seed: int | None = None
    converged: bool = True
    """Whether every probability asked for met `tol`."""
    message: str = ""
    study: Settings | None = field(default=None)

    @property
    def model(self) -> Model:
        return self.question.model

    @property
    def mean(self) -> float:
        return self.moments.mean

    @property
    def sd(self) -> float:
        return self.moments.sd

    @cached_property
    def cdf(self) -> np.ndarray:
        """P(total <= x) for each x of `at`."""
        return self.tail.up_to(self.at)[0]

    @cached_property
    def cdf_error(self) -> np.ndarray:
        return self.tail.up_to(self.at)[1]

    @cached_property
    def exceedance(self) -> np.ndarray:
        """P(total > x) for each x of `at`, which keeps its digits where it is small."""
        return self.tail.beyond(self.at)[0]

    @cached_property
    def atoms(self) -> list[Atom]:
        """The totals with a probability of their own that exceeds its error, in order."""
        return [Atom(*row) for row in np.column_stack(self.tail.atoms()).tolist()]

    @cached_property
    def quantiles(self) -> dict[float, float]:
        """The least total x with P(total <= x) >= p, by p."""
        levels = self.question.levels
        return dict(zip(levels.tolist(), self.tail.quantiles(levels).tolist(), strict=True))

    @cached_property
    def quantile_errors(self) -> dict[float, float]:
        """How far each quantile moves if the probabilities move by their errors."""
        levels, found = self.question.levels, np.array(list(self.quantiles.values()))
        moves = [np.abs(self.tail.quantiles(levels, shift) - found) for shift in (-1, 1)]
        return dict(zip(levels.tolist(), np.max(moves, axis=0).tolist(), strict=True))

    @property
    def worst_tail_mean(self) -> float:
        """The mean of the worst 1 - `confidence` of the outcomes: the expected shortfall."""
        return self._tail_means[0 if self.question.more_is_better else 1][0]

    @property
    def chance_of_target(self) -> float | None:
        """The probability that the target is met, if one was given."""
        return self._target[0] if self._target else None

    @property
    def chance_of_loss(self) -> float | None:
        """For a profit, P(total < 0)."""
        return self._loss[0] if self._loss else None

    @property
    def spares(self) -> int | None:
        """For a count, the least stock that covers every event with probability `confidence`."""
        if self.question.kind != "frequency":
            return None
        return int(np.ceil(self.quantile(self.question.confidence)))

    @property
    def name(self) -> str:
        """The total in words."""
        of = self.question.of
        if of in _NAMES and not self.notation().chosen("measures", of).words:
            return "Discounted profit" if self.question.discount_rate else _NAMES[of]
        return self.notation().reword(
            f"{'Number of' if self.question.kind == 'frequency' else 'Total'} {of}", of
        )

    def probability(self, x: ArrayLike) -> Any:
        """P(total <= x) at any totals. Those of `at` are the ones held to `tol`."""
        return self.tail.up_to(np.ravel(x).astype(float))[0].reshape(np.shape(x))[()]

    def quantile(self, p: float) -> float:
        """The least total x with P(total <= x) >= p."""
        level, ends = share("p", p), np.array([self.tail.low, self.tail.high])
        if not self.tail.up_to(ends, False)[0][0] <= level <= self.tail.up_to(ends)[0][1]:
            raise InputError(f"p: {p!r} lies beyond the range computed. List it in `quantiles`.")
        return float(self.tail.quantiles(np.array([level]))[0])

    def tables(self) -> list[Table]:
        """The answers in words, the probabilities, the quantiles and the largest atoms."""
        question, error = self.question, self._error_name
        title = f"{self.name} over [0, {question.horizon:g}] {question.unit or ''}".strip()
        rows = [[words, value, Rounded(doubt, 2)] for words, (value, doubt) in self._answers()]
        rows += [] if self.spares is None else [[self._spares_words, self.spares, None]]
        notes = [self.message if self.runs else f"Method: {self.method}."]
        if not (self.converged or self.runs):
            notes.append(f"NOT CONVERGED. {self.message}")
        quantiles = [[p, x, Rounded(self.quantile_errors[p], 2)] for p, x in self.quantiles.items()]
        largest = sorted(sorted(self.atoms, key=lambda atom: -atom.mass)[:_SHOWN_ATOMS])
        atoms = self._atoms_table(largest)
        if len(largest) < len(self.atoms):
            atoms = replace(atoms, title=f"The {len(largest)} largest of {len(self.atoms):,} atoms")
        return [
            Table(title, ["", "value", error], rows, notes),
            replace(self.table(), title="Distribution"),
            Table("Quantiles", ["probability", "x", error], quantiles),
            *([atoms] if self.atoms and question.kind != "frequency" else []),
        ]

    def table(self) -> Table:
        """A row for each total of `at`."""
        columns = zip(self.at, self.cdf, self.exceedance, self.cdf_error, strict=True)
        rows = [[x, below, above, Rounded(error, 2)] for x, below, above, error in columns]
        heads = ["x", "P(total <= x)", "P(total > x)", self._error_name]
        return Table("", heads, rows, caveat=self.message if self.runs else "")

    def to_dict(self) -> dict[str, Any]:
        """The result as the data of strict JSON, with the study that gives it."""
        question = self.question
        (lowest, highest), worst = self._tail_means, 0 if question.more_is_better else 1
        figures = {
            "worst_tail_mean": self._tail_means[worst],
            "lower_tail_mean": lowest,
            "upper_tail_mean": highest,
            "chance_of_target": self._target,
            "chance_of_loss": self._loss,
        }
        data = {
            "format": FORMAT,
            "version": __version__,
            "model": kind_of(self.model),
            **{key: getattr(question, key) for key in ("of", "horizon", "unit")},
            **{key: getattr(question, key) for key in ("target", "confidence", "discount_rate")},
            **self.moments._asdict(),
            **{key: getattr(self, key) for key in ("at", "cdf", "cdf_error", "exceedance")},
            "quantiles": self.quantiles,
            "quantile_errors": self.quantile_errors,
            "atoms": [atom._asdict() for atom in self.atoms],
            **{key: figure and figure[0] for key, figure in figures.items()},
            **{f"{key}_error": figure and figure[1] for key, figure in figures.items()},
            **{key: getattr(self, key) for key in ("spares", "method", "converged", "message")},
            **{key: getattr(self, key) for key in ("tol", "evaluations", "runs", "seed")},
            "band": BAND if self.runs else None,
            "study": to_document(self._settings()),
        }
        return plain(data)

    def _settings(self) -> Settings:
        question = self.question
        asked = {
            **{key: getattr(question, key) for key in ("of", "horizon", "target", "confidence")},
            **{key: getattr(self, key) for key in ("tol", "runs", "seed")},
            "at": self.at.tolist(),
            "quantiles": question.levels.tolist(),
            "method": "simulation" if self.message.endswith("asked for.") else None,
        }
        money = {"rewards": question.rewards, "discount_rate": question.discount_rate}
        changes: dict[str, Any] = money if question.rewards else {}
        return replace(
            self.study or Settings(self.model),
            unit=question.unit,
            risk={key: value for key, value in asked.items() if value is not None},
            **changes,
        )

    def _files(self) -> dict[str, Table]:
        summary, _, quantiles, *_ = self.tables()
        return {
            "distribution.csv": self.table(),
            "distribution.tex": self.table(),
            "distribution_summary.csv": summary,
            "quantiles.csv": quantiles,
            "atoms.csv": self._atoms_table(self.atoms),
        }

    def _atoms_table(self, atoms: list[Atom]) -> Table:
        rows = [[x, mass, Rounded(error, 2)] for x, mass, error in atoms]
        return Table("Atoms", ["x", "P(total = x)", self._error_name], rows)

    def _answers(self) -> list[tuple[str, Figure]]:
        question, (mean, mean_error, sd, sd_error) = self.question, self.moments
        side, words = (0, "lowest") if question.more_is_better else (1, "highest")
        worst = f"Mean of the {words} {100 * (1 - question.confidence):.6g}%"
        found = [("Mean", (mean, mean_error)), ("Standard deviation", (sd, sd_error))]
        found.append((worst, self._tail_means[side]))
        if self._target:
            found.append((f"Chance of {self.target_words}", self._target))
        return [*found, ("Chance of a loss", self._loss)] if self._loss else found

    @property
    def target_words(self) -> str:
        """What meets the target, as in 'availability of 99.5% or more'."""
        question = self.question
        if question.of.endswith("availability"):
            return f"availability of {100 * (question.target or 0):.10g}% or more"
        return f"{question.limit:.10g} or {'more' if question.at_least else 'less'}"

    @property
    def _spares_words(self) -> str:
        return f"Spares for {100 * self.question.confidence:.10g}% confidence"

    @property
    def _error_name(self) -> str:
        return f"{BAND:.0%} band" if self.runs else "error"

    @cached_property
    def _tail_means(self) -> tuple[Figure, Figure]:
        return self.tail.tail_means(1 - self.question.confidence, self.moments[:2])

    @cached_property
    def _target(self) -> Figure | None:
        if (limit := self.question.limit) is None:
            return None
        side = self.tail.beyond if self.question.at_least else self.tail.up_to
        chance, error = side(np.array([limit], float), True)
        return float(chance[0]), float(error[0])

    @cached_property
    def _loss(self) -> Figure | None:
        if self.question.kind != "profit":
            return None
        chance, error = self.tail.up_to(np.zeros(1), inclusive=False)
        return float(chance[0]), float(error[0])

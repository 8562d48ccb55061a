"""A duration that follows one of several laws, by chance."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from inversion.point import Point
from transient.core.parameters import Probability, to_number
from transient.core.split import Split
from transient.core.validation import inside
from transient.laws.base import Law, check_probabilities
from transient.laws.overlay import merge_atoms, overlay
from transient.laws.pieces import Atom, Piece
from transient.laws.sums import Durations


class Mixture(Law):
    """With each of the `probabilities`, a duration with the matching one of any `laws`.

    When some probabilities are varied, the others keep their proportions.

    Examples:
        >>> from transient import Fixed, Gamma, Mixture
        >>> repair = Mixture([Fixed(1), Gamma(2, mean=21)], probabilities=[0.75, 0.25])
        >>> repair.mean, repair.replace({"probabilities.2": 0.5}).mean
        (6.0, 11.0)
    """

    kind = "mixture"
    positional = ("laws", "probabilities")

    laws: Durations = Field(description="The laws, of which one is drawn.")
    probabilities: tuple[Probability, ...] = Field(description="One for each law; they sum to 1.")

    if TYPE_CHECKING:

        def __init__(self, laws: Sequence[Any], probabilities: Sequence[float]) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_probabilities(self.probabilities, "laws", len(self.laws))
        return self

    @property
    def branches(self) -> list[tuple[float, Law]]:
        """Each law that can be drawn, after its probability."""
        total = sum(self.probabilities)
        return [(p / total, law) for p, law in zip(self.probabilities, self.laws, strict=True) if p]

    @property
    def mean(self) -> float:
        return sum(p * law.mean for p, law in self.branches)

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(sorted({d for _, law in self.branches for d in law.delays}))

    @property
    def domain(self) -> float:
        return max(law.domain for _, law in self.branches)

    @property
    def cost(self) -> float:
        return sum(law.cost for _, law in self.branches)

    def at(self, point: Point) -> tuple[Split, Any]:
        return _mix((p, *law.at(point)) for p, law in self.branches)

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        return _mix((p, *law.before(age, point)) for p, law in self.branches)

    def cdf(self, x: ArrayLike) -> Any:
        return sum(p * law.cdf(x) for p, law in self.branches)

    def sf(self, x: ArrayLike) -> Any:
        return sum(p * law.sf(x) for p, law in self.branches)

    def atoms(self) -> list[Atom]:
        return merge_atoms((x, p * mass) for p, law in self.branches for x, mass in law.atoms())

    def pieces(self) -> list[Piece]:
        return self._pieces

    @cached_property
    def _pieces(self) -> list[Piece]:
        return overlay([(p, law.pieces()) for p, law in self.branches], self.atoms())

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        probabilities, laws = zip(*self.branches, strict=True)
        chosen, draws = rng.choice(len(laws), size, p=probabilities), np.empty(size)
        for k in np.unique(chosen):
            draws[chosen == k] = laws[k].sample(rng, np.count_nonzero(chosen == k))
        return draws

    def scaled(self, factor: float) -> Mixture:
        return Mixture([law.scaled(factor) for law in self.laws], self.probabilities)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        others = {f"probabilities.{k}": p for k, p in enumerate(self.probabilities, 1)}
        left = 1.0
        for name in others.keys() & changes.keys():
            del others[name]
            with inside(name):
                left -= to_number(changes[name])
        if len(others) < len(self.probabilities):
            total, left = sum(others.values()), min(max(left, 0.0), 1.0)
            shares = {name: p / total if total else 1 / len(others) for name, p in others.items()}
            changes = {**changes, **{name: left * share for name, share in shares.items()}}
        return super().replace(changes)


def _mix(terms: Iterable[tuple[float, Split, Any]]) -> tuple[Split, Any]:
    ended, survival = Split(), 0
    for p, own, running in terms:
        ended, survival = ended + own * p, survival + p * running
    return ended, survival

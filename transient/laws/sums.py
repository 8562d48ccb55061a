"""Durations that follow one another."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, model_validator

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.parameters import Positive
from transient.core.split import Split
from transient.laws.base import Law
from transient.laws.exponential import Exponential
from transient.laws.overlay import MOST_PLACES
from transient.laws.pieces import Atom, Piece
from transient.laws.registry import Duration
from transient.laws.spellings import MeansOrRates

if TYPE_CHECKING:
    from transient.laws.convolution import Outline, Stretch

MOST_CONVOLVED = 50
"""Stages with a density, each of which takes about a quarter of a second."""
# Panels follow a density toward 0 for 30 decades, which must not underflow.
_SHORTEST = 1e-250


def _check_count(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if not 0 < len(items) <= MOST_PLACES:
        raise InputError(f"must list from 1 to {MOST_PLACES:,}, not {len(items):,}.")
    return items


Durations = Annotated[tuple[Duration, ...], AfterValidator(_check_count)]
_Numbers = Annotated[tuple[Positive, ...], AfterValidator(_check_count)]


class _Stages(Law):
    """A sum of independent durations.

    Its transform is the product of theirs. Its density is their convolution, which is tabulated
    only when something asks for it, such as a replacement age.
    """

    @property
    @abstractmethod
    def stages(self) -> Sequence[Law]:
        """The law of each duration."""

    @property
    def mean(self) -> float:
        return sum(law.mean for law in self.stages)

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(sorted({d for law in self.stages for d in law.delays}))

    @property
    def domain(self) -> float:
        return max(law.domain for law in self.stages)

    @property
    def cost(self) -> float:
        return sum(law.cost for law in self.stages)

    def at(self, point: Point) -> tuple[Split, Any]:
        (ended, survival), *later = (law.at(point) for law in self.stages)
        for stage, running in later:
            ended, survival = ended * stage, survival + ended.total * running
        return ended, survival

    def atoms(self) -> list[Atom]:
        return self._atoms

    @cached_property
    def _atoms(self) -> list[Atom]:
        from transient.laws.convolution import add_atoms

        each = [law.atoms() for law in self.stages]
        return reduce(add_atoms, each) if all(each) else []

    def pieces(self) -> list[Piece]:
        return self._outline.pieces

    @cached_property
    def _outline(self) -> Outline:
        from transient.laws.convolution import Outline, add

        outlines = [Outline(law.atoms(), law.pieces()) for law in self.stages]
        count = sum(any(piece.density for piece in outline.pieces) for outline in outlines)
        if count > MOST_CONVOLVED:
            raise InputError(
                f"this needs the density of a sum of {count} random durations, and the limit is "
                f"{MOST_CONVOLVED}. Merge like stages into a gamma law."
            )
        if any(0 < law.mean < _SHORTEST for law in self.stages):
            raise InputError(f"a stage of the sum has a mean below {_SHORTEST:g}. Leave it out.")
        return reduce(add, outlines)

    @cached_property
    def _stretches(self) -> list[Stretch]:
        from transient.laws.convolution import stretches

        return stretches(self._outline)

    def cdf(self, x: ArrayLike) -> Any:
        flat = np.ravel(x).astype(float)
        values = 1 - self.sf(flat)
        early = flat[small := values < 0.5]
        values[small] = sum(mass * (early >= math.fsum(place)) for place, mass in self.atoms())
        for start, _, density in self._stretches if small.any() else ():
            values[small] += density.up_to(early - math.fsum(start))
        return values.reshape(np.shape(x))[()]

    def sf(self, x: ArrayLike) -> Any:
        flat = np.ravel(x).astype(float)
        values = np.heaviside(-flat, 0.0)
        for piece in self.pieces():
            start = math.fsum(piece.start)
            inside = (flat >= start) & (flat < math.fsum(piece.end or [math.inf]))
            values[inside] = piece.survival(flat[inside] - start)
        return np.clip(values, 0, 1).reshape(np.shape(x))[()]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return sum((law.sample(rng, size) for law in self.stages), np.zeros(size))


class Sum(_Stages):
    """Independent durations with any `laws`, one after another.

    Examples:
        >>> from transient import Fixed, Lognormal, Sum, Uniform
        >>> repair = Sum([Uniform(0, 2), Lognormal(mean=6, sd=3), Fixed(0.5)])  # travel, work, test
        >>> repair.mean, repair.get("laws.2.sd")
        (7.5, 3.0)
    """

    kind = "sum"
    positional = ("laws",)

    laws: Durations = Field(description="The law of each stage.")

    if TYPE_CHECKING:

        def __init__(self, laws: Sequence[Any]) -> None: ...

    @property
    def stages(self) -> Sequence[Law]:
        return self.laws

    def scaled(self, factor: float) -> Sum:
        return Sum([law.scaled(factor) for law in self.laws])


class Hypoexponential(MeansOrRates, _Stages):
    """Exponential stages, one after another, given by their `means` or their `rates`.

    Examples:
        >>> from transient import Hypoexponential
        >>> print(f"{Hypoexponential(rates=[1, 3]).transform(1):g}")  # 1/2 times 3/4
        0.375
    """

    kind = "hypoexponential"
    positional = ("means",)
    alternatives = (("means", "rates"),)

    given_means: _Numbers | None = Field(None, alias="means", description="Each stage's mean.")
    given_rates: _Numbers | None = Field(None, alias="rates", description="Each stage's rate.")

    if TYPE_CHECKING:

        def __init__(
            self, means: Sequence[float] = ..., *, rates: Sequence[float] = ...
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("means", "rates")
        return self

    @property
    def mean(self) -> float:
        return sum(self.means)

    @cached_property
    def stages(self) -> Sequence[Law]:
        # Unchecked, which keeps the digits of a rate that is an mpmath number.
        return [Exponential.model_construct(given_rate=rate) for rate in self.rates]

    def scaled(self, factor: float) -> Hypoexponential:
        return Hypoexponential([mean * factor for mean in self.means])

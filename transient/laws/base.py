"""What every law of a duration gives."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import MPMATH_LOCK
from inversion.point import Point, is_precise
from transient.core.errors import InputError
from transient.core.parameters import Parameters
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.laws.pieces import Atom, Piece, precedes

if TYPE_CHECKING:
    from transient.laws.piecewise import PiecewiseTransform

# Probabilities typed to ten digits sum to 1 within this.
_SUM_TOLERANCE = 1e-9


class Distribution(Parameters):
    """The parameters of a random quantity. The leading ones may be given by position."""

    kind: ClassVar[str]
    """The name after `law =` in a study file."""
    positional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, *arguments: Any, **values: Any) -> None:
        name = type(self).__name__
        if values.get("law") == self.kind:  # as in the table from `spec`
            del values["law"]
        if len(arguments) > len(self.positional):
            raise InputError(
                f"{name} takes only ({', '.join(self.positional)}) by position. Name the others."
            )
        for key, argument in zip(self.positional, arguments, strict=False):
            if key in values:
                raise InputError(f"{key}: given to {name} twice. Remove one.")
            values[key] = argument
        super().__init__(**values)

    def spec(self) -> dict[str, Any]:
        """The law's table in a study file."""
        return {"law": self.kind, **super().spec()}

    def _one_of(self, *names: str) -> None:
        present = self._given()
        given = [name for name in names if name in present]
        if len(given) > 1:
            raise InputError(
                f"the {self.kind} law takes `{given[0]}` or `{given[1]}`, not both. Remove one."
            )
        if not given:
            choice = " or ".join(f"`{name}`" for name in names)
            raise InputError(f"the {self.kind} law needs {choice}. Add one.")

    def __repr_args__(self) -> Any:
        return self._given().items()

    def __str__(self) -> str:
        return repr(self)


class Law(Distribution):
    """The law of a duration X >= 0 with a finite mean.

    A law supplies `at` and `before` where it has formulas for them. Otherwise they are computed
    from its `atoms` and `pieces`.

    Examples:
        >>> from transient import Exponential, Law
        >>> law = Exponential(mean=4)
        >>> isinstance(law, Law), law.scaled(2).mean
        (True, 8.0)
    """

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...

    def __init__(self, /, *arguments: Any, **values: Any) -> None:
        super().__init__(*arguments, **values)
        try:
            in_range = math.isfinite(self.mean)
        except OverflowError:
            in_range = False
        if not in_range:
            raise InputError(
                f"the mean of {self!r} is not finite, so the system has no long-run behaviour. "
                "Choose a lighter tail."
            )

    @property
    def delays(self) -> tuple[float, ...]:
        """Every positive d for which the transforms hold a factor exp(-s d)."""
        bounds = [d for piece in self.pieces() for d in (*piece.start, *(piece.end or ()))]
        return tuple(sorted({float(d) for d in bounds if d}))

    @property
    def domain(self) -> float:
        """The least Re s at which the transforms evaluate; -inf if they continue everywhere."""
        return 0.0

    @property
    def cost(self) -> float:
        """Rough microseconds that `at` takes for one value of s."""
        return 10.0

    def transform(self, s: Any) -> Any:
        """E exp(-s X), at an array of s or at one mpmath number."""
        return self._evaluate(s)[0]

    def survival_transform(self, s: Any) -> Any:
        """The Laplace transform of P(X > x): (1 - transform(s)) / s without the cancellation."""
        return self._evaluate(s)[1]

    def at(self, point: Point) -> tuple[Split, Any]:
        """E exp(-s X), and the transform of the survival function."""
        return self._piecewise(math.inf, point).at(point)

    def before(self, age: float, point: Point) -> tuple[Split, Any]:
        """E[exp(-s X); X < age], and the transform of the survival function cut at `age`.

        The caller declares `age` as a delay, beside the law's own.
        """
        return self._piecewise(age, point).at(point)

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""

    @abstractmethod
    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate also where it is small."""

    def reaches(self, age: float) -> float:
        """P(X >= age). A point mass that differs from the age by rounding alone counts."""
        if not self.atoms():
            return float(self.sf(age))
        for piece in self.pieces():
            if piece.end is None or not precedes(sum(piece.end), age):
                return float(
                    piece.survival(np.array([min(age - sum(piece.start), piece.length)]))[0]
                )
        return 0.0

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Independent draws."""

    @abstractmethod
    def scaled(self, factor: float) -> Law:
        """The law of `factor` times X."""

    def atoms(self) -> list[Atom]:
        """The point masses: the delays that sum to each one's place, and its probability."""
        return []

    @abstractmethod
    def pieces(self) -> list[Piece]:
        """The stretches, in order from 0 to the last value of X, on which the law is smooth."""

    def _evaluate(self, s: Any) -> tuple[Any, Any]:
        if is_precise(s):
            with MPMATH_LOCK:
                split, survival = self.precise().at(Point(s))
                return split.total + 0 * s, survival
        given = np.asarray(s)
        flat = given.astype(complex).ravel()
        split, survival = self.at(Point(flat))
        both = [(part + 0 * flat).reshape(given.shape) for part in (split.total, survival)]
        if not np.iscomplexobj(given) and (flat.real >= 0).all():
            both = [part.real for part in both]
        return both[0][()], both[1][()]

    def _check_numerical(self, point: Point) -> None:
        """Refuse a point at which a transform cannot be had by quadrature."""
        if is_precise(point.s):
            raise InputError(
                f"digits: the {self.kind} law has no closed-form transform here, so it is "
                "computed in double precision only. Leave `digits` out, or use a gamma, "
                "hyperexponential, uniform or fixed law."
            )
        if (least := np.asarray(point.s).real.min(initial=0)) < self.domain:
            raise InputError(
                f"the transform of {self!r} is computed for Re s >= {self.domain:g} only, "
                f"not at Re s = {least:g}."
            )

    @cached_property
    def _tables(self) -> dict[float, PiecewiseTransform]:
        return {}

    def _piecewise(self, age: float, point: Point) -> PiecewiseTransform:
        from transient.laws.piecewise import PiecewiseTransform

        self._check_numerical(point)
        tables = self._tables
        if (table := tables.get(age)) is None:
            if len(tables) >= 16:  # a search over the age must not keep every table
                tables.clear()
            atoms = [(place, mass) for place, mass in self.atoms() if precedes(sum(place), age)]
            pieces = [part for piece in self.pieces() if (part := piece.cut(age))]
            table = tables[age] = PiecewiseTransform(atoms, pieces)
        return table


def check_probabilities(probabilities: Sequence[float], name: str, count: int) -> None:
    """Refuse them unless they sum to 1, and each of the `count` items of `name` has one."""
    if count != len(probabilities):
        raise PlacedError(
            (name,), f"has {count} for {len(probabilities)} probabilities. Give one each."
        )
    if abs((total := math.fsum(probabilities)) - 1) > _SUM_TOLERANCE:
        raise PlacedError(
            ("probabilities",),
            f'sum to {total:.12g}, not to 1. A fraction may be quoted, as "1/3".',
        )


def nonnegative(x: ArrayLike) -> np.ndarray:
    """x as floats, with what is below 0 moved to 0."""
    return np.maximum(np.asarray(x, dtype=float), 0.0)

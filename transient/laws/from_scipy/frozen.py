"""Continuous scipy.stats distributions as parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator

from transient.core.errors import InputError, naming, unknown
from transient.core.parameters import to_number
from transient.core.validation import PlacedError, inside
from transient.laws.base import Distribution, Law


def is_scipy(value: Any) -> bool:
    """Whether the value is one of scipy.stats' distributions. It does not import scipy."""
    return any(cls.__module__.startswith("scipy.stats") for cls in type(value).__mro__)


def parameter_names(family: Any) -> list[str]:
    """A scipy family's shapes, then loc and scale."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _freeze(family: Any, values: Mapping[str, Any]) -> Any:
    from transient.laws.from_scipy.families import freeze

    keys, choices = parameter_names(family), {}
    for key, value in values.items():
        if key not in keys:
            raise unknown(f"parameter of scipy.stats.{family.name}", key, keys)
        with inside(key):
            choices[key] = _read_shape(value) if key in keys[:-2] else [to_number(value)]
    for key in keys[:-2]:
        if key not in choices:
            raise PlacedError((key,), f"is missing. scipy.stats.{family.name} needs it.")
    laws = [
        freeze(family, **dict(zip(choices, x, strict=True))) for x in product(*choices.values())
    ]
    return next(filter(_is_allowed, laws), laws[0])


def _read_shape(value: Any) -> list[float]:
    """What it may stand for. Version 0.1.0 saved an infinite shape of either sign as null."""
    if value is None:
        return [math.inf, -math.inf]
    return [float(value) if str(value) in ("inf", "+inf", "-inf") else to_number(value)]


def _is_allowed(frozen: Any) -> bool:
    with np.errstate(all="ignore"):
        return not np.isnan(frozen.support()).any()


def _find_family(name: Any) -> Any:
    from scipy import stats

    key = str(name).casefold().replace("-", "_")
    family = getattr(stats, key, None)
    if not isinstance(family, stats.rv_continuous):
        valid = (key for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous))
        raise PlacedError.within(("name",), unknown("continuous scipy.stats law", name, valid))
    return family


def _read_arguments(frozen: Any) -> dict[str, Any]:
    given = {**dict(zip(parameter_names(frozen.dist), frozen.args, strict=False)), **frozen.kwds}
    if any(np.ndim(value) for value in given.values()):
        raise InputError("this scipy law has arrays for parameters. Give one number for each.")
    return {key: float(value) for key, value in given.items()}


def _is_discrete(value: Any) -> bool:
    return any(cls.__name__ == "DiscreteDistribution" for cls in type(value).__mro__)


def _to_frozen(value: Any) -> Any:
    frozen = value if getattr(value, "is_faithful", False) else _adopt(value, {})
    if not _is_allowed(frozen):
        raise InputError(
            f"scipy.stats.{frozen.dist.name} does not allow {_read_arguments(frozen)}. "
            "See its documentation."
        )
    return frozen


def _adopt(value: Any, named: Mapping[str, Any]) -> Any:
    """A frozen law of our own, from a family, a frozen law or a random variable."""
    from scipy import stats

    from transient.laws.from_scipy import families
    from transient.laws.from_scipy.random_variable import RandomVariable

    if is_scipy(value) and hasattr(value, "icdf") and not _is_discrete(value):
        return _freeze(RandomVariable(value), named)
    is_family = isinstance(value, stats.rv_continuous | stats.rv_discrete)
    family = value if is_family else getattr(value, "dist", None)
    if isinstance(family, stats.rv_discrete):
        raise InputError(
            f"scipy.stats.{family.name} is discrete. Use a continuous law, or Fixed for one value."
        )
    if not isinstance(family, stats.rv_continuous):
        raise InputError(
            "expected a frozen continuous law, as in scipy.stats.fisk(3, scale=5), "
            f"not {value!r:.60}."
        )
    if not is_family:
        families.warn_if_reset(family)
        named = {**_read_arguments(value), **named}
    is_histogram = type(family)._pdf is stats.rv_histogram._pdf
    return _freeze((families.tidy_histogram if is_histogram else families.snapshot)(family), named)


class ScipyDistribution(Distribution):
    """A frozen continuous scipy.stats law. As a diagnostic reading it may be negative.

    In a study file it is given by scipy's `name` and scipy's own parameters.
    """

    kind = "scipy"
    positional = ("frozen",)

    frozen: Annotated[Any, PlainValidator(_to_frozen)] = Field(
        description='In a file, scipy\'s name and parameters: name = "fisk", c = 3, scale = 5.'
    )

    def __init__(self, /, *arguments: Any, **values: Any) -> None:
        if not arguments and "frozen" not in values:
            values.pop("law", None)
            if "name" not in values:
                raise PlacedError(("name",), 'is missing. Add scipy\'s, as in name = "fisk".')
            family = _find_family(values.pop("name"))
            values = {"frozen": _freeze(family, values)}
        elif len(arguments) == 1 and values.keys() - {"law", "frozen"}:
            arguments, values = (_adopt(arguments[0], values),), {}
        try:
            super().__init__(*arguments, **values)
        except PlacedError as error:
            raise PlacedError((k for k in error.place if k != "frozen"), error.cause) from None

    @property
    def _arguments(self) -> dict[str, float]:
        return _read_arguments(self.frozen)

    @cached_property
    def _cumulative(self) -> Any:
        from transient.laws.from_scipy.cumulative import Cumulative

        with naming(repr(self)):
            return Cumulative(self.frozen)

    def _source(self, *formulas: str) -> Any:
        """scipy's law if it has one of these formulas, and otherwise the panels of its density."""
        from transient.laws.from_scipy.families import gives

        family = self.frozen.dist
        if any(gives(family, what) for what in formulas):
            return self.frozen
        # A reading needs no density. With only a cdf, it is drawn by scipy's slow search.
        is_bare = gives(family, "cdf") and not (gives(family, "pdf") or isinstance(self, Law))
        return self.frozen if is_bare else self._cumulative

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        with np.errstate(all="ignore"):
            return self._source("cdf").cdf(np.asarray(x, dtype=float))

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        with np.errstate(all="ignore"):
            return self._source("cdf").sf(np.asarray(x, dtype=float))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Independent draws."""
        return self._source("rvs", "ppf").rvs(size=size, random_state=rng)

    def spec(self) -> dict[str, Any]:
        from scipy import stats

        family = self.frozen.dist
        name = str(family.name)
        if type(family) is type(getattr(stats, name, None)):
            # JSON has no infinity, so it goes as text.
            numbers = {k: x if math.isfinite(x) else str(x) for k, x in self._arguments.items()}
            return {"law": self.kind, "name": name, **numbers}
        return super().spec()

    def numeric_parameters(self) -> dict[str, float]:
        return {key: x for key, x in self._arguments.items() if math.isfinite(x)}

    def get(self, name: str) -> float:
        known = {"loc": 0.0, "scale": 1.0, **self.numeric_parameters()}
        if name not in known:
            raise unknown("numeric parameter", name, known)
        return known[name]

    def replace(self, changes: Mapping[str, Any]) -> Self:
        if "frozen" in changes:
            return type(self)(
                changes["frozen"], **{k: changes[k] for k in changes if k != "frozen"}
            )
        return type(self)(_freeze(self.frozen.dist, {**self._arguments, **changes}))

    def __repr_args__(self) -> Any:
        return [(None, self.frozen.dist.name), *self._arguments.items()]

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self.spec() == other.spec()

    def __hash__(self) -> int:
        return hash(frozenset(self.spec().items()))

"""What a scipy family really gives, and how to freeze one without changing it."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from transient.core.errors import InputError
from transient.core.muting import muted
from transient.laws.from_scipy.random_variable import RandomVariable

# Bins are equal if their edges are even to within so many units in the last place of their type.
_EVEN = 2
_FROZEN: Any = type(stats.uniform())


class Standard(NamedTuple):
    """loc + scale * `law`, which is frozen with its shapes alone, and its weight in a mixture."""

    law: Any
    loc: float
    scale: float
    weight: float = 1.0


@contextmanager
def quietly() -> Iterator[None]:
    """The far ends of a density overflow harmlessly. The check on its mass catches the rest."""
    with np.errstate(all="ignore"), muted():
        yield


def is_stock(family: Any) -> bool:
    """Whether the family's class is one of scipy's own."""
    return type(family).__module__.startswith("scipy.")


def gives(family: Any, what: str) -> bool:
    """Whether the family has its own "pdf", "cdf", "ppf" or "rvs", and not scipy's stand-in.

    The stand-in for the cdf is a quadrature, which steps over a narrow peak without a sign.
    """
    if isinstance(family, RandomVariable):
        return family.gives(what)
    own = getattr(family, f"_{what}")
    return getattr(own, "__func__", own) is not getattr(stats.rv_continuous, f"_{what}")


def freeze(family: Any, *shapes: float, **named: float) -> Any:
    """family(*shapes, **named), but of this very family, and marked `is_faithful`.

    scipy freezes a new instance of the class, which loses what a subclass's constructor was given.
    """
    frozen = object.__new__(_FROZEN)
    frozen.is_faithful = True
    frozen.dist, frozen.args, frozen.kwds = family, shapes, named
    with quietly():
        frozen.a, frozen.b = family._get_support(*family._parse_args(*shapes, **named)[0])
    return frozen


def snapshot(family: Any) -> Any:
    """A copy that later changes to the user's object do not reach."""
    try:
        return family if is_stock(family) else copy.deepcopy(family)
    except TypeError:  # it holds something like an open file
        return copy.copy(family)


def warn_if_reset(family: Any) -> None:
    """Tell of a frozen law whose constructor's arguments went back to their defaults."""
    kept = {
        "self",
        *family._updated_ctor_param(),
        *inspect.signature(stats.rv_continuous).parameters,
    }
    lost = [
        name
        for name, argument in inspect.signature(type(family).__init__).parameters.items()
        if name not in kept and argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    ]
    if lost and not is_stock(family):
        warnings.warn(
            f"scipy built this {type(family).__name__} anew when it froze it, with the default "
            f"{', '.join(lost)}. Pass the law without calling it, or as ScipyLaw(law, scale=...).",
            stacklevel=2,
        )


def tidy_histogram(family: Any) -> Any:
    """The same histogram in doubles, without empty bins at its ends."""
    heights, given = family._hpdf[1:-1].astype(float), np.asarray(family._hbins)
    edges = given.astype(float)
    if not (np.isfinite([*heights, *edges]).all() and heights.min() >= 0 < np.diff(edges).min()):
        raise InputError(
            "this histogram is no law. It needs rising, finite edges, and counts of 0 or more, "
            "not all 0."
        )
    masses, even = heights * np.diff(edges), np.linspace(edges[0], edges[-1], len(edges))
    if given.dtype.kind == "f" and given.dtype.itemsize < edges.dtype.itemsize:
        rounding = _EVEN * np.spacing(np.abs(given).max())
        edges = even if np.abs(edges - even).max() <= rounding else edges
    first, last = np.flatnonzero(masses)[[0, -1]]
    bins = masses[first : last + 1], edges[first : last + 2]
    return stats.rv_histogram(bins, density=False, name=family.name)


def take_apart(frozen: Any) -> list[Standard]:
    """The components of a mixture, or else the law alone, each without its shift and its scale.

    A density that has been shifted cannot be asked about the first 1e-16 of its support.
    """
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    if not isinstance(frozen.dist, RandomVariable):
        return [Standard(freeze(frozen.dist, *shapes), float(loc), float(scale))]
    return [
        Standard(freeze(part), loc + scale * shift, scale * factor, weight)
        for weight, part, shift, factor in frozen.dist.components()
    ]

"""A plain refusal where numbers near the ends of the doubles defeat a computation.

No range is imposed beforehand, since most such numbers do no harm: an age of 1e300 means "never".
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np

from transient.core.errors import InputError
from transient.core.parameters import Parameters

# A number is extreme beyond this many powers of ten from 1. Two such may be further apart than the
# 16 digits of a double, and no quantity of a plant is that large or small in a usual unit.
_DECADES = 15

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def refusing_extremes(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Where the arithmetic fails and some argument is extreme, raise an InputError that names it.

    With ordinary arguments a failure is a fault of the program, and passes unchanged.
    """

    @functools.wraps(function)
    def guarded(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return function(*args, **options)
        except InputError:
            raise
        except (ArithmeticError, ValueError, IndexError, MemoryError) as error:
            given = inspect.signature(function).bind(*args, **options).arguments
            numbers = [pair for name, value in given.items() for pair in _numbers(name, value)]
            name, value = max(numbers, key=lambda pair: _decades(pair[1]), default=("", 1.0))
            if _decades(value) < _DECADES:
                raise
            size, mend = ("large", "smaller") if abs(value) > 1 else ("small", "larger")
            raise InputError(
                f"{name}: {value:g} is too {size} to compute with, beside the other numbers. "
                f"Give a {mend} value, or change the time unit."
            ) from error

    return guarded


def _decades(x: float) -> float:
    return abs(math.log10(abs(x))) if 0 < abs(x) < math.inf else 0.0


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """The numbers in an argument that may be extreme. A model's go by their dotted names."""
    if isinstance(value, Parameters):
        yield from value.numeric_parameters().items()
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(f"{name}.{key}", item)
    elif name != "tol" and isinstance(value, float | list | tuple | np.ndarray):
        sizes = np.array([x for x in np.asarray(value, object).flat if isinstance(x, float) and x])
        if sizes.size:
            yield from ((name, float(x)) for x in (sizes.min(), sizes.max()))

"""Computing some results again, where they came from another process or from an earlier run.

A user's function may depend on what neither a pickle nor a digest shows, such as a module's value.
"""

from __future__ import annotations

import dataclasses
import io
import math
import random
import sys
import time
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, Literal

Recheck = Literal["first", "some"] | None

# Two results agree to this share of their size: the default tolerance of a solve.
_AGREE = 1e-9
# Beside the first, the middle and the last, results are drawn at random for so many seconds,
_SECONDS = 0.5
# and this share of the rest,
_SHARE = 0.05
# while that takes no more than this share of the time that has passed.
_MOST_OF_TIME = 0.1
_LIBRARIES = {"transient", "inversion", "numpy", "scipy", "mpmath", "pydantic", "cloudpickle"}


class Audit:
    """Picks the results to compute again."""

    def __init__(self, recheck: Recheck) -> None:
        self.recheck = recheck
        self._random, self._begun = random.Random(0), time.perf_counter()
        self._spent, self._quickest = 0.0, math.inf
        self._required: set[int] | None = None

    def is_due(self, position: int, count: int) -> bool:
        """Whether to check the result at this position, of `count`."""
        if self._required is None:
            self._required = {count // 2, count - 1} - {position}
            return self.recheck is not None
        if self.recheck != "some":
            return False
        if position in self._required:
            self._required.remove(position)
            return True
        if self._spent > _SECONDS + _MOST_OF_TIME * (time.perf_counter() - self._begun):
            return False
        return (self._random.random() - _SHARE) * self._quickest * count < _SECONDS

    def compute(self, function: Callable[[Any], Any], task: Any) -> Any:
        """function(task), whose time counts against later checks."""
        start = time.perf_counter()
        result = function(task)
        seconds = time.perf_counter() - start
        self._spent, self._quickest = self._spent + seconds, min(self._quickest, seconds)
        return result


def alike(first: Any, second: Any) -> bool:
    """Whether two results hold the same numbers. Text and estimates of error are passed over."""
    import numpy as np

    if dataclasses.is_dataclass(first) and dataclasses.is_dataclass(second):
        names = [field.name for field in dataclasses.fields(first) if "error" not in field.name]
        return all(alike(getattr(first, name), getattr(second, name)) for name in names)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(alike(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(alike, first, second))
    ours, theirs = np.asarray(first), np.asarray(second)
    if not {ours.dtype.kind, theirs.dtype.kind} <= set("iufc"):
        return type(first) is type(second)
    size = np.abs(ours[np.isfinite(ours)]).max(initial=0)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 0, _AGREE * size, True)


def pack(work: Any) -> tuple[bytes, bool]:
    """A pickle that holds lambdas by value, and whether it has any function or class of a user."""
    import cloudpickle

    packages = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, type | FunctionType):
                packages.add(str(item.__module__).partition(".")[0])
            return super().reducer_override(item)

    Pickler(file := io.BytesIO()).dump(work)
    return file.getvalue(), bool(packages - _LIBRARIES - sys.stdlib_module_names)

"""Calling the user's transform: on arrays if it can, in blocks, and within a budget."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from inversion.path import Stretch
from inversion.plain import Plain
from inversion.point import Point, Transform, cut
from inversion.progress import Progress

WORK = 18_000_000
"""The budget, in rough microseconds of evaluating the transform and summing its curves."""
SECONDS = 20.0
"""What a slow function may take in `auto`, and three times that in all, with the default budget."""
_CURVE_COST = 1 / 20  # microseconds for one curve at one s: its share of the FFTs
VALUES = 8_000_000
"""The most complex numbers that any one stage keeps."""
_DELAY_COST = 0.07  # likewise for one delay: its factor, and the terms that hold it
_LAW_COST = 4.0  # likewise for one piece of a law, where it cannot be interpolated
_BLOCK = 1 << 13  # values of s in one call, so that its arrays stay in the cache
_FEW_PHASES = 128  # in one call, so that it has enough values of s for the laws
_MANY_PHASES, _BROADCAST = 16, 0.5  # with so many phases for each s, a value takes this share
_SCALAR_COST = 40.0  # microseconds for a function of one number


class Unusable(ValueError):
    """The transform cannot be inverted as it is written."""


class NotFinite(Unusable):
    """The transform is infinite or NaN where a method needs it."""


def finite_rows(values: np.ndarray) -> int:
    """How many rows come before the first that is not finite."""
    good = np.isfinite(values)
    return len(good) if good.all() else int(np.argmin(good.all(axis=1)))


class Source:
    """A transform as the methods see it: a row for each s and a column for each curve."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        delays: Iterable[float],
        abscissa: float,
        limit: int | None,
    ) -> None:
        self.function = function
        self.abscissa = abscissa
        self.limit = limit
        self.evaluations = 0
        self.shape: tuple[int, ...] = ()
        self.curves = 0
        known = function if isinstance(function, Transform) else None
        self.declared = tuple(sorted({*delays, *(known.delays if known else ())}))
        self.transform = known if known and known.separable else None
        self.regular = bool(self.transform and self.transform.regular)
        self.cost = known.cost if known else 1.0
        self.phase_share = self.transform.phase_share if self.transform else 1.0
        self._spent = 0.0  # in full evaluations; those that share the dear part count for less
        self._reserve = 0.0
        self.progress = Progress()
        self.plain = Plain(function, self._report)
        """How the function is called, unless it is a `transform`."""
        if limit is None:
            self.plain.allowed = SECONDS

    @property
    def controlled(self) -> tuple[float, ...]:
        """The delays whose factors can be set freely."""
        return self.transform.delays if self.transform else self.plain.delays

    def derived(self, function: Callable[[np.ndarray], np.ndarray]) -> Source:
        """A source for a function of this one's values, within what is left of the budget."""
        source = Source(function, (), self.abscissa, max(self.left, 1))
        source.plain.tracing, source.plain.checked = False, True
        return source

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(sorted({*self.declared, *self.controlled}))

    @property
    def budget(self) -> int:
        """How many values of s may be taken, each at its full cost."""
        return self.limit or int(WORK / max(1.0, self.cost, self.curves * _CURVE_COST))

    @property
    def left(self) -> int:
        """How many evaluations remain in the budget."""
        return int(self.budget - self._spent - self._reserve)

    @property
    def shared_left(self) -> int:
        """Likewise, if they share the work in the laws: by free points, or along a path."""
        return int(self.left / self._share)

    @property
    def _share(self) -> float:
        if self.limit:
            return 1.0
        shared = self.curves * _CURVE_COST + len(self.controlled) * _DELAY_COST
        return max(1.0, self.cost * self.phase_share, shared) * self.budget / WORK

    @contextmanager
    def rationed(self, share: float) -> Iterator[None]:
        """Allow only this share of what is left."""
        before = self._reserve
        self._reserve += (1 - share) * max(self.left, 0)
        try:
            yield
        finally:
            self._reserve = before

    def charge(self, values: float) -> None:
        """Count work other than evaluating, as so many values from `shared_left`."""
        self._spent += 0 if self.limit else values * self._share

    def top_up(self, share: float) -> None:
        """Leave at least this share of the default budget, whatever has been spent."""
        if self.limit is None:
            self._reserve = min(self._reserve, (1 - share) * self.budget - self._spent)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """The values at a flat array of s. A regular transform leaves out its impulses."""
        self.evaluations += len(s)
        self._spent += len(s)
        if len(s) <= _BLOCK:
            return self._block(s)
        head = self._block(s[:_BLOCK])
        out = np.empty((len(s), self.curves), complex)
        out[:_BLOCK] = head
        for start in range(_BLOCK, len(s), _BLOCK):
            out[start : start + _BLOCK] = self._block(s[start : start + _BLOCK])
        return out

    def finite(self, s: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The values at s, which must all be finite."""
        values = self(s) if values is None else values
        if (count := finite_rows(values)) < len(s):
            raise NotFinite(
                f"F is not finite at s = {s[count]:.6g}. If it overflows there, divide out its "
                "largest exponential. If it divides by zero, rewrite it, or pass an `abscissa` to "
                "the right of its singularities."
            )
        return values

    def discount(self, phases: int) -> float:
        """The share of the cost that remains when one s is taken with so many phases at once."""
        return _BROADCAST if phases >= _MANY_PHASES and not self.limit and self.transform else 1.0

    def free(
        self,
        s: np.ndarray,
        factors: Mapping[float, np.ndarray],
        stretch: Stretch | None = None,
        curves: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """The values [s, phase, curve], with delay factors that broadcast to [s, phase]."""
        count = max((z.shape[1] for z in factors.values()), default=1)
        if not (self.transform or factors):
            return self(s)[:, None, curves]
        self.evaluations += len(s) * count
        shared = count * self._share * (self.discount(count) if stretch else 1)
        self._spent += len(s) * (shared + (0 if stretch else max(0.0, 1 - self._share)))
        computed = stretch.path.computed if stretch else 0
        out = None
        rows = max(1, _BLOCK // (count if stretch else min(count, _FEW_PHASES)))
        for i in range(0, len(s), rows):
            columns = max(_FEW_PHASES, _BLOCK // len(s[i : i + rows]))
            for j in range(0, count, columns):
                down, across = slice(i, i + rows), slice(j, j + columns)
                part = {d: cut(z, down, across) for d, z in factors.items()}
                point = Point(s[down, None], part or None, stretch=stretch and stretch.skip(i))
                values = self._free(point)[..., curves]
                if values.shape[:2] == (len(s), count) and values.flags.writeable and not stretch:
                    return values
                if out is None:
                    out = np.empty((len(s), count, values.shape[2]), complex)
                out[down, across] = values
        if stretch and not self.limit:
            self._spent += (stretch.path.computed - computed) * _LAW_COST * self.budget / WORK
        assert out is not None
        return out

    @cached_property
    def impulsive(self) -> bool:
        """Whether the transform keeps any impulses apart. Ask after its first evaluation."""
        if self.transform is None or not self.regular:
            return False
        if self.transform.impulsive is not None:
            return self.transform.impulsive
        return self.transform.impulses(Point(np.full((1, 1), self.abscissa + 1 + 0j))) is not None

    def impulses(self, s: float, factors: Mapping[float, np.ndarray]) -> np.ndarray:
        """For an `impulsive` source, the impulses' transform: the factors' two axes, then curve."""
        assert self.transform is not None
        point = Point(np.full((1, 1), complex(s)), factors or None)
        values = np.broadcast_to(self.transform.impulses(point), point.shape + self.shape)
        return values.reshape(*point.shape, self.curves)

    def _free(self, point: Point) -> np.ndarray:
        """[s, phase, curve]"""
        self._report()
        shape = point.shape
        if not self.transform:
            flat = {d: np.broadcast_to(z, shape).ravel() for d, z in (point.factors or {}).items()}
            values = self.plain.at(Point(np.broadcast_to(point.s, shape).ravel(), flat))
            return values.reshape(*shape, -1)
        values = np.asarray(self.transform.at(point), dtype=complex)
        if not self.curves:
            self.shape, self.curves = values.shape[2:], values[0, 0].size
        if values.shape[:2] != shape:
            values = np.broadcast_to(values, shape + self.shape)
        return values.reshape(*shape, -1)

    def _report(self) -> None:
        self.progress.show(self.evaluations, self._spent / self.budget)

    def _block(self, s: np.ndarray) -> np.ndarray:
        self._report()
        if self.transform:
            values = np.asarray(self.transform.at(Point(s)), dtype=complex)
            shape = values.shape[1:]
        else:
            values, shape = self.plain.at(Point(s)), self.plain.shape
        if not self.curves:
            self.shape, self.curves = shape, values[0].size
            self.cost = max(self.cost, _SCALAR_COST * self.plain.scalar) * (1 + self.plain.complex)
        return values.reshape(len(s), self.curves)

"""A user's function of s, and what must be found out before its values can be trusted.

It may take arrays or single numbers, mix the elements of an array, overflow, need real s, stand for
a complex curve, or be slow. `Plain` finds out on its first call, and then gives one row for each s.
"""

from __future__ import annotations

import cmath
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from inversion.point import Point, Transform
from inversion.result import Approximation
from inversion.tracing import trace
from inversion.wide import widely

_SAME = 1e-10  # two values of F that differ by less, relative to their size, differ by rounding
_CANCELLED = 1e-13  # or by less than this share of the first value, if F cancels at large s
_NOISY = 100.0  # times the change between two equal calls, which noise in F may explain
_SLOW = 5e-4  # seconds for one value, from which the clock limits the work and not the count
_TIMED = 16  # values of a function of one number between looks at the clock
TURN = 1 + 0.75j
"""A complex curve is multiplied by this, so that neither of its two parts is mere rounding."""


class RealOnly(Exception):
    """The function refuses complex s, or drops its imaginary part."""


class TooSlow(Exception):
    """The values asked for would not be ready in the time allowed."""


class Plain:
    """Values [s, curve] of a function. A complex curve gives all real parts, then all imaginary."""

    def __init__(self, function: Callable[[Any], Any], report: Callable[[], None]) -> None:
        self.function, self._report = function, report
        self.shape: tuple[int, ...] = ()
        self.delays: tuple[float, ...] = ()
        """Those whose factors the function was seen to compute."""
        self.tracing = True
        """Whether the next call should look for them."""
        self.scalar = self.complex = self.real = False
        """Whether it takes one s at a time, its curve is complex, and s must be real."""
        self.checked = False
        self.allowed = np.inf
        """Seconds in all, if the function is slow."""
        self._seconds, self._count = 0.0, 0

    @property
    def pace(self) -> float:
        """The seconds that one value has taken."""
        return self._seconds / max(self._count, 1)

    def at(self, point: Point) -> np.ndarray:
        """At a point whose s and factors are flat."""
        if not self.checked:
            values = self._first(point)
        elif self.tracing and not self.scalar:
            traced = self._on_arrays(point)
            values = self._values(point) if traced is None else traced
        else:
            values = self._values(point)
        if not self.complex:
            return values
        factors = point.factors and {d: z.conj() for d, z in point.factors.items()}
        values = TURN * values
        mirrored = (TURN * self._values(Point(point.s.conj(), factors))).conj()
        return np.hstack([(values + mirrored) / 2, (values - mirrored) / 2j])

    def joined(self, parts: Approximation) -> Approximation:
        """The curves themselves, from the inverses of what `at` gives."""
        if not self.complex:
            return parts
        half = len(parts.value) // 2

        def join(x: np.ndarray) -> np.ndarray:
            return (x[:half] + 1j * x[half:]) / TURN

        return replace(
            parts,
            value=join(parts.value),
            error=parts.error[:half] + parts.error[half:],
            impulses=[(at, join(mass)) for at, mass in parts.impulses],
        )

    def _first(self, point: Point) -> np.ndarray:
        """Take the values, and check them against a call for two of their conjugates."""
        s, values = point.s, self._on_arrays(point)
        self.scalar, self.checked = values is None, True
        if values is None:
            values = self._values(point)
        elif self._is_evidently_sound(s, values):
            return values
        usable = (s.real > 0) & ((s.imag != 0) | self.real) & np.isfinite(values.sum(axis=1))
        if not len(few := usable.nonzero()[0]):
            return values
        few = few[_two_of(len(few))]
        s, known = s[few], values[few]
        if not (self.real or known.imag.any() or (values[usable] == known[0]).all()):
            raise RealOnly
        slack = _SAME * np.abs(known) + _CANCELLED * np.abs(known[0])

        def change(at: np.ndarray, expected: np.ndarray) -> np.ndarray:
            try:
                found = self._values(Point(at))
            except (ArithmeticError, LookupError, TypeError, ValueError):
                return np.full(expected.shape, np.inf)  # it took the first array by chance
            return np.fmin(np.abs(found - expected), np.inf)

        if (change(s.conj(), known.conj()) <= slack).all():
            return values
        if not self.scalar and (change(s, known) > slack).any():
            self.scalar, self.delays = True, ()
            values = self._values(point)
            known = values[few]
        slack += _NOISY * change(s, known)
        self.complex = not self.real and bool((change(s.conj(), known.conj()) > slack).any())
        return values

    def _is_evidently_sound(self, s: np.ndarray, values: np.ndarray) -> bool:
        """The checks of `_first` for the usual case, one real curve, in a quarter of the time."""
        right = (s.real > 0).nonzero()[0]
        if self.real or self.shape or not len(right):
            return False
        few = right[_two_of(len(right))]
        known = values[few, 0].tolist()
        try:
            found = np.asarray(self.function(s[few].conj()), complex).conj().tolist()
            pairs = zip(found, known, strict=True)
            return all(b.imag and abs(a - b) < _SAME * abs(b) for a, b in pairs)
        except Exception:  # the full checks meet it again
            return False

    def _on_arrays(self, point: Point) -> np.ndarray | None:
        """The values, if the function takes arrays. It also learns the delay factors in it."""
        ways, self.tracing = (True, False) if self.tracing and not self.real else (False,), False
        for traced in ways:
            try:
                return self._array(point, traced)
            except TooSlow:
                raise
            except Exception:  # a true fault comes up again, for a single number
                if not traced and isinstance(self.function, Transform):
                    raise
        return None

    def _values(self, point: Point) -> np.ndarray:
        if self.scalar:
            return self._one_by_one(point.s.real if self.real else point.s)
        return self._array(point, point.free)

    def _array(self, point: Point, traced: bool) -> np.ndarray:
        s, overflows = point.s, []
        self._check_time(len(s))
        start = time.monotonic()
        with np.errstate(over="call", call=lambda *_: overflows.append(True)):
            if traced:
                raw, found = trace(self.function, point)
            else:
                raw = self.function(s.real.copy() if self.real else s.copy())
        if np.shape(raw)[:1] != s.shape:
            raise ValueError("F must give one value, or one row of values, for each s.")
        values = self._rows(raw, start)
        if traced and not point.free:
            self.delays = tuple(sorted(found))
        if overflows or not cmath.isfinite(values.sum()):
            # An overflow may also end in 0, or in a wrong number, so every value is taken again.
            with suppress(Exception):
                if not self.real:
                    again = np.asarray(widely(self.function, point), complex).reshape(values.shape)
                    values = np.where(
                        np.isfinite(again), again, np.where(values == 0, np.nan, values)
                    )
            return _doubt_zeros(values)
        return values

    def _one_by_one(self, s: np.ndarray) -> np.ndarray:
        parts, done = [], 0
        while done < len(s):
            self._check_time(len(s) - done)
            start, count = time.monotonic(), _TIMED if self._count and self.pace < _SLOW else 1
            parts.append(self._rows([self._one(x) for x in s[done : done + count].tolist()], start))
            done += count
            self._report()
        return _doubt_zeros(np.concatenate(parts))

    def _one(self, s: complex) -> Any:
        try:
            if isinstance(self.function, Transform):
                return self.function(np.array([s]))[0]
            value = self.function(s)
        except ArithmeticError as error:  # Python raises where NumPy gives inf
            if not (self._count or isinstance(error, OverflowError)):
                raise
            return np.full(self.shape, np.nan)
        except (TypeError, AttributeError, IndexError) as error:
            with suppress(Exception):  # it may need an array, and mix its elements
                if self._count:
                    return np.reshape(self.function(np.array([s])), self.shape)
            if not (self._count or self.real) and self._takes(s.real):
                raise RealOnly from error
            raise
        if value is None:
            raise TypeError("F returned None. It must return the transform's value at s.")
        return value

    def _takes(self, s: float) -> bool:
        with suppress(Exception):
            return bool(np.isfinite(self.function(s)).all())
        return False

    def _rows(self, raw: Any, start: float) -> np.ndarray:
        try:
            values = np.asarray(raw, dtype=complex)
        except (TypeError, ValueError) as error:
            raise TypeError(f"F must return numbers, or an array of them: {error}") from error
        if not values[0].size:
            raise ValueError("F returned an empty array. It must give at least one curve.")
        self.shape = values.shape[1:]
        self._seconds += time.monotonic() - start
        self._count += len(values)
        return values.reshape(len(values), -1)

    def _check_time(self, count: int) -> None:
        timed = self._count >= _TIMED or self._seconds > 1  # a first call may have been an import
        if timed and self.pace > _SLOW and self._seconds + count * self.pace > self.allowed:
            raise TooSlow


def _two_of(count: int) -> list[int]:
    """Two of so many places. Neither is an extreme, by which F might choose a formula."""
    return [count // 16, count // 3]


def _doubt_zeros(values: np.ndarray) -> np.ndarray:
    """In a curve that overflows at some s, a 0 may be something divided by an overflow."""
    return np.where((values == 0) & ~np.isfinite(values).all(axis=0), np.nan, values)

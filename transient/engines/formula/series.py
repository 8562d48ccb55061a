"""Truncated Laurent series at s = 0, which can tell a true zero from a small number.

Parameters are doubles, so p + q may miss 1 by 1e-17, while a rare failure may truly leave a
difference of 1e-30. Size cannot tell them apart, but stability can. Each coefficient is therefore
computed in several lanes: the first from the inputs as given, the others from inputs moved by
their rounding. A difference that does not survive the move is zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

# Of the arithmetic: a true difference of 1e-100 of its terms still stands out from rounding.
DIGITS = 120
# The given inputs and three perturbed copies, as in stochastic arithmetic (the CESTAC method).
LANES = 4
# A difference above this share of its terms is never taken for rounding.
_SUSPECT = 1e-11
# So many of the last digits may be the arithmetic's own rounding.
_GUARD_DIGITS = 20
# The order of an exact 0, which is beyond that of any series.
_EXACT = 10**9


class TooShort(ArithmeticError):
    """All the known terms have cancelled, and more are needed."""


class NoSeries(ArithmeticError):
    """The function has a branch point or an essential singularity at s = 0."""


def lanes(value: Any) -> np.ndarray:
    """An exact coefficient."""
    return np.full(LANES, mpmath.mpf(value), object)


def spread(x: np.ndarray) -> Any:
    """How far the rounding of the inputs moves a coefficient."""
    return max(abs(other - x[0]) for other in x[1:])


def settle(x: np.ndarray, size: Any) -> np.ndarray:
    """x, or zero if it is only what rounding has left of terms of this size."""
    left = abs(x[0])
    if left <= _SUSPECT * size and (
        left <= 10.0 ** (_GUARD_DIGITS - DIGITS) * size or left <= 2 * spread(x)
    ):
        return lanes(0)
    return x


def _total(terms: Sequence[np.ndarray]) -> np.ndarray:
    terms = [term for term in terms if term[0]] or [lanes(0)]
    if len(terms) == 1:
        return terms[0]
    return settle(sum(terms[1:], terms[0]), max(abs(term[0]) for term in terms))


@dataclass(frozen=True, eq=False)
class Series:
    """s^low (c0 + c1 s + ...) + O(s^order). The first coefficient, if any is known, is not 0."""

    low: int
    terms: tuple[np.ndarray, ...]

    @staticmethod
    def of(low: int, terms: Sequence[np.ndarray]) -> Series:
        """The series with these coefficients from s^low on."""
        zeros = next((i for i, term in enumerate(terms) if term[0]), len(terms))
        return Series(low + zeros, tuple(terms[zeros:]))

    @staticmethod
    def monomial(coefficient: np.ndarray, power: int, length: int) -> Series:
        """An exact term, as a series of `length` terms."""
        if not coefficient[0]:
            return Series(_EXACT, ())
        return Series(power, (coefficient, *[lanes(0)] * (length - 1)))

    @property
    def order(self) -> int:
        """The first power that is not known."""
        return self.low + len(self.terms)

    def __getitem__(self, power: int) -> np.ndarray:
        if power >= self.order:
            raise TooShort
        return self.terms[power - self.low] if power >= self.low else lanes(0)

    def __neg__(self) -> Series:
        return Series(self.low, tuple(-term for term in self.terms))

    def __add__(self, other: Series) -> Series:
        low, order = min(self.low, other.low), min(self.order, other.order)
        return Series.of(low, [_total([self[k], other[k]]) for k in range(low, order)])

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series) -> Series:
        a, b = self.terms, other.terms
        count = min(len(a), len(b))
        terms = (_total([a[j] * b[k - j] for j in range(k + 1) if a[j][0]]) for k in range(count))
        return Series(self.low + other.low, tuple(terms))

    def __truediv__(self, other: Series) -> Series:
        a, b = self.terms, other.terms
        if not b:
            raise TooShort
        terms: list[np.ndarray] = []
        for k in range(min(len(a), len(b))):
            known = [-terms[j] * b[k - j] for j in range(k) if b[k - j][0]]
            terms.append(_total([a[k], *known]) / b[0])
        return Series(self.low - other.low, tuple(terms))

    def power(self, exponent: np.ndarray) -> Series:
        """This to a constant power, by J. C. P. Miller's recurrence."""
        a, low = self.terms, self.low * exponent[0]
        if not a and exponent[0] <= 0:
            raise TooShort
        if not a:
            return Series(int(mpmath.floor(low)), ())
        if not mpmath.isint(low) or (a[0][0] < 0 and not mpmath.isint(exponent[0])):
            raise NoSeries
        terms = [a[0] ** exponent]
        for k in range(1, len(a)):
            parts = [(exponent * j + (j - k)) * a[j] * terms[k - j] for j in range(1, k + 1)]
            terms.append(_total(parts) / (a[0] * k))
        return Series(int(low), tuple(terms))

    def centre(self) -> np.ndarray:
        """The value at s = 0, about which a function of this series is expanded."""
        if self.low < 0 and self.terms:
            raise NoSeries
        return self[0]

    def inside(self, taylor: Sequence[np.ndarray]) -> Series:
        """f(this), given the Taylor coefficients of f about `centre`."""
        step = Series.of(1, self.terms[1:]) if self.low == 0 else self
        result = Series(0, ())
        for coefficient in reversed(taylor):
            result = result * step + Series.monomial(coefficient, 0, len(taylor))
        return result

"""Arithmetic on m exp(E), so that a quotient of sinh, cosh or Bessel functions cannot overflow.

A number is a leading term and a far smaller one, each with its own exponent. Where the leading
terms of a difference cancel, as in cosh(x q) - tanh(q) sinh(x q), the others keep their digits.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

# A sum below this share of its terms is their rounding, as in 0.1 q + 0.2 q - 0.3 q.
_ROUNDING = 2e-15
# The second term is merged into the first unless it is below this share of it.
_SMALLER = 0.25


def _net(a: Any, b: Any) -> Any:
    total = a + b
    return np.where(np.abs(total) < _ROUNDING * np.abs(a), 0, total)


@dataclass(frozen=True)
class Term:
    """factor * exp(exponent)."""

    factor: Any
    exponent: Any = 0.0

    def value(self) -> Any:
        half = np.exp(self.exponent / 2)
        return np.where((self.factor == 0) | (half == 0), 0, self.factor * half * half)

    def exceeds(self, other: Term, share: float = 1.0) -> Any:
        """Where this is larger in size than that share of the other."""
        gap = np.real(_net(self.exponent, -other.exponent))
        return gap + np.log(np.abs(self.factor)) > np.log(share * np.abs(other.factor))

    def where(self, condition: Any, other: Term) -> Term:
        return Term(
            np.where(condition, self.factor, other.factor),
            np.where(condition, self.exponent, other.exponent),
        )

    def __neg__(self) -> Term:
        return Term(-self.factor, self.exponent)

    def __add__(self, other: Term) -> Term:
        if other is _ZERO or self is _ZERO:
            return self if other is _ZERO else other
        first = self.exceeds(other)
        large, small = self.where(first, other), other.where(first, self)
        rest = Term(small.factor, _net(small.exponent, -large.exponent)).value()
        return Term(large.factor + rest, large.exponent)

    def __mul__(self, other: Term) -> Term:
        if other is _ZERO or self is _ZERO:
            return _ZERO
        return Term(self.factor * other.factor, _net(self.exponent, other.exponent))

    def __truediv__(self, other: Term) -> Term:
        return self * Term(1 / other.factor, -other.exponent)


_ZERO = Term(0.0)


@dataclass(frozen=True)
class Scaled:
    """The sum of two terms."""

    lead: Term
    tail: Term = _ZERO

    @staticmethod
    def of(x: Any) -> Scaled:
        return x if isinstance(x, Scaled) else Scaled(Term(x))

    @property
    def whole(self) -> Term:
        return self.lead + self.tail

    def __neg__(self) -> Scaled:
        return Scaled(-self.lead, self.tail if self.tail is _ZERO else -self.tail)

    def __add__(self, other: Scaled) -> Scaled:
        a, b = self.lead, other.lead
        alike, first = _net(a.exponent, -b.exponent) == 0, a.exceeds(b)
        lead = Term(_net(a.factor, b.factor), a.exponent).where(alike, a.where(first, b))
        tail = _ZERO.where(alike, b.where(first, a)) + self.tail + other.tail
        merged = tail.exceeds(lead, _SMALLER)
        return Scaled((lead + tail).where(merged, lead), _ZERO.where(merged, tail))

    def __sub__(self, other: Scaled) -> Scaled:
        return self + -other

    def __mul__(self, other: Scaled) -> Scaled:
        return Scaled(self.lead * other.lead, self.lead * other.tail + self.tail * other.whole)

    def __truediv__(self, other: Scaled) -> Scaled:
        lead = self.lead / other.lead
        return Scaled(lead, (self.tail + -lead * other.tail) / other.whole)

    def power(self, p: Any) -> Scaled:
        """The power that is continuous along the line, as sqrt(cosh(sqrt(s))) is meant to be."""
        lead = Term((self.lead.factor + 0j) ** p, self.lead.exponent * p)
        if self.tail is _ZERO:
            return Scaled(lead)
        from scipy.special import log1p

        # (1 + r)^p - 1 as a multiple of r, which may itself be too small for a double.
        ratio = self.tail / self.lead
        r = ratio.value() + 0j
        multiple = np.where(np.abs(r) > _ROUNDING**2, np.expm1(p * log1p(r)) / r, p)
        return Scaled(lead, lead * ratio * Term(multiple))


def unscaled(x: Any) -> Any:
    """An ordinary number or array."""
    return x.whole.value() if isinstance(x, Scaled) else x

"""Transforms kept in two parts, so that impulses never have to be subtracted numerically."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


def _is_zero(x: Any) -> bool:
    return isinstance(x, int) and x == 0


def _times(a: Any, b: Any) -> Any:
    return 0 if _is_zero(a) or _is_zero(b) else a * b


def _plus(a: Any, b: Any) -> Any:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


@dataclass(frozen=True)
class Split:
    """The transform of a measure on [0, inf): its point masses, and the rest.

    `atoms` depends on s through delay factors alone, and `rest` vanishes as s grows. The integer 0
    stands for a part that is absent. A plain factor or divisor must be a constant.
    """

    atoms: Any = 0
    rest: Any = 0

    __array_ufunc__ = None  # a NumPy scalar on the left defers to __rmul__

    @property
    def total(self) -> Any:
        return _plus(self.atoms, self.rest)

    @property
    def has_atoms(self) -> bool:
        return not _is_zero(self.atoms)

    def __add__(self, other: Split) -> Split:
        return Split(_plus(self.atoms, other.atoms), _plus(self.rest, other.rest))

    def __mul__(self, other: Any) -> Split:
        if not isinstance(other, Split):
            return Split(_times(self.atoms, other), _times(self.rest, other))
        rest = _plus(_times(self.atoms, other.rest), _times(self.rest, other.total))
        return Split(_times(self.atoms, other.atoms), rest)

    __rmul__ = __mul__

    def geometric(self, complement: Any) -> Split:
        """1 / (1 - self), given `complement` = 1 - self.total in a form that does not cancel."""
        atoms = 1 / (1 - self.atoms) if self.has_atoms else 1.0
        return Split(atoms, 0 if _is_zero(self.rest) else atoms * self.rest / complement)

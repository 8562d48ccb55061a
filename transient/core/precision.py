"""mpmath has one precision for the whole process, so threads change it in turn."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from inversion.arithmetic import MPMATH_LOCK


@contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """Compute to so many decimal digits."""
    import mpmath

    with MPMATH_LOCK, mpmath.workdps(digits):
        yield


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Compute to so many bits."""
    import mpmath

    with MPMATH_LOCK, mpmath.workprec(bits):
        yield


@contextmanager
def extra_digits(digits: int) -> Iterator[None]:
    """Compute to so many more decimal digits than now."""
    import mpmath

    with MPMATH_LOCK, mpmath.extradps(digits):
        yield

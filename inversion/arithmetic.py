"""One face for doubles and for mpmath numbers, so that each textbook rule is written once."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
"""From a flat array of s to the values [s, curve]."""
MPMATH_LOCK = threading.RLock()
"""Held while mpmath's precision is raised. A user's function computes in mpmath's one global
context, so threads that work to many digits must take turns."""


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number, and functions on arrays of it."""

    digits: int
    """How many digits a rule should aim at."""
    number: Callable[[Any], Any]
    pi: Any
    exp: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    real: Callable[[Any], Any]


DOUBLE = Arithmetic(14, lambda x: np.asarray(x, float), np.pi, np.exp, np.sqrt, np.real)


def multiple(digits: int) -> Arithmetic:
    """mpmath numbers in arrays of objects, at mpmath's precision of the moment."""
    import mpmath

    number, exp, sqrt, real = (
        np.frompyfunc(f, 1, 1) for f in (mpmath.mpf, mpmath.exp, mpmath.sqrt, mpmath.re)
    )
    return Arithmetic(digits, number, +mpmath.pi, exp, sqrt, real)

"""Taylor coefficients of a law's transforms about a real point, each with its error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from transient.core.errors import InputError
from transient.laws import Law
from transient.numerics.doubles import MAX_EXPONENT

Terms = list[tuple[Any, Any]]

# The relative error of a law's transform in doubles; docs/laws.md has the measured ones.
_ROUNDING = 2e-15
# On a circle of half the radius of convergence, the trapezoid rule's error is 2^-64.
_NODES = 64
# The moments are integrals over y = log(x / mean). These knots keep the quadrature from missing a
# narrow peak.
_KNOTS = [*np.linspace(-2, 2, 41), -20, -10, -5, 5, 10, 20, 40]
# Below this y the integrand is under exp(-80);
_FIRST = -40
# what is left of it at this y shows a heavy tail.
_LAST = 80
# The relative error asked of the quadrature, near the least that it accepts,
_AIM = 1e-13
# with at most so many intervals.
_MOST_INTERVALS = 500
# A moment with a larger relative error counts as unknown.
_ACCEPTED = 1e-10


def transform_taylor(law: Law, at: Any, count: int) -> Terms:
    """Those of E exp(-s X), about a point above 0."""
    return _expand(law.transform, law, at, count, min(float(at) / 2, 1 / law.mean))


def survival_taylor(law: Law, at: Any, count: int) -> Terms:
    """Those of the transform of the survival function. About 0 they are the moments."""
    if not law.mean or (count == 1 and not at):
        return [(law.mean, _ROUNDING * law.mean)] * count
    return _expand(law.survival_transform, law, at, count, float(at) / 2)


def _expand(function: Callable[[Any], Any], law: Law, at: Any, count: int, radius: float) -> Terms:
    scale = mpmath.mpf(law.mean)
    try:
        exact = mpmath.taylor(lambda x: function(x / scale).real, at * scale, count - 1, chop=False)
    except InputError:  # the law has no closed form
        return _on_circle(function, float(at), count, radius) if at else _moments(law, count)
    return [(x * scale**k, _ROUNDING * x * scale**k) for k, x in enumerate(exact)]


def _on_circle(function: Callable[[Any], Any], at: float, count: int, radius: float) -> Terms:
    """By Cauchy's integral, on a circle inside the right half-plane."""
    values = function(at + radius * np.exp(2j * np.pi * np.arange(_NODES) / _NODES))
    terms, error = np.fft.fft(values).real / _NODES, _ROUNDING * float(np.abs(values).max())
    step = mpmath.mpf(radius)
    return [(float(terms[k]) / step**k, error / step**k) for k in range(count)]


def _moments(law: Law, count: int) -> Terms:
    """The integrals of (-x)^k / k! times the survival function. A heavy tail ends the list."""
    from scipy.integrate import quad

    mean = law.mean
    corners = [math.log(d / mean) for d in law.delays]
    knots = sorted({*corners, *_KNOTS})
    terms = [(mpmath.mpf(mean), _ROUNDING * mean)]
    for k in range(1, count):

        def integrand(y: float, k: int = k) -> float:
            survival = float(law.sf(mean * math.exp(y)))
            return (
                math.exp(min((k + 1) * y + math.log(survival), MAX_EXPONENT))
                if survival > 0
                else 0.0
            )

        value, error, *_ = quad(
            integrand,
            _FIRST,
            _LAST,
            points=knots,
            epsabs=0,
            epsrel=_AIM,
            limit=_MOST_INTERVALS,
            full_output=1,
        )
        if not error + integrand(_LAST) < _ACCEPTED * value:
            break
        factor = (-1) ** k * mpmath.mpf(mean) ** (k + 1) / math.factorial(k)
        terms.append((value * factor, max(error, _ROUNDING * value) * factor))
    return terms

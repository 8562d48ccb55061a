"""Those of `transforms` in closed form, for exponential lives and one mpmath number s.

Each φ is then a sum of k exponentials in x, so the integral is a sum over all their products.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.precision import extra_digits
from transient.engines.ageing.component import Component
from transient.laws import Exponential

MOST_TERMS = 2000


def check_closed_form(components: Sequence[Component]) -> None:
    """Refuse a system whose transforms cannot be had to any precision."""
    for c in components:
        if not isinstance(c.life, Exponential):
            raise InputError(
                f"digits: the life of '{c.name}' is not exponential, so the transforms are "
                "integrals computed in double precision only. Leave `digits` out."
            )
    if (terms := math.prod(c.failures_per_unit for c in components)) > MOST_TERMS:
        raise InputError(
            f"digits: the product of failures_per_unit over the components is {terms:,}, and the "
            f"closed form allows {MOST_TERMS:,}. Leave `digits` out."
        )


def precise_transforms(components: Sequence[Component], point: Point) -> tuple[Any, Any]:
    """As `transforms.transforms`."""
    import mpmath

    with extra_digits(mpmath.mp.dps // 2 + 10):  # modes that nearly coincide cancel
        modes = [_modes(c, point) for c in components]
        shares = [[mpmath.mpf(0)] * len(own) for own in modes]
        for choice in product(*(range(len(own)) for own in modes)):
            chosen = [own[m] for own, m in zip(modes, choice, strict=True)]
            term = math.prod(x[1] for x in chosen) / (point.s - sum(x[0] for x in chosen))
            for share, m in zip(shares, choice, strict=True):
                share[m] += term
        each = [
            [mpmath.fdot(share, (mode[2][which] for mode in own)) for which in range(3)]
            for own, share in zip(modes, shares, strict=True)
        ]
        return sum(shares[0]), each


def _modes(component: Component, point: Point) -> list[tuple[Any, Any, list[Any]]]:
    """Each exponent of φ, its coefficient, and the ratios of the three measures to it."""
    import mpmath

    k = component.failures_per_unit
    rates = [1 / (component.life.mean * component.life_factor**j) for j in range(k)]
    stops = [law.precise().at(point) for law in component.stops()]
    generator = -mpmath.diag(rates)
    for j, (ended, _) in enumerate(stops):
        generator[(j + 1) % k, j] += rates[j] * ended.total
    exponents, vectors = mpmath.eig(generator)
    start = mpmath.lu_solve(vectors, mpmath.unitvector(k, 1))
    modes = []
    for m, exponent in enumerate(exponents):
        total = sum(vectors[:, m])
        flows = [rates[j] * vectors[j, m] / total for j in range(k)]
        downtime = mpmath.fdot(flows, (survival for _, survival in stops))
        modes.append((exponent, start[m] * total, [sum(flows[:-1]), flows[-1], downtime]))
    return modes

"""The formulas in numbers, and their check against the model's own."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from typing import Any

import mpmath
import numpy as np

from inversion.point import Point
from transient.core.errors import InputError
from transient.models.base import Model
from transient.symbolic.sheet import Expr, LawFunction, Sheet, s

_DIGITS = 50  # so that only the laws' transforms, which are doubles, bring rounding
_LAW_ERROR = 1e-13  # their relative error, at most
_TOLERANCE = 1e-8  # beyond what that explains
_CIRCLE = 64  # points for a derivative by Cauchy's formula, whose error is 2^-64
_DIRECTIONS = (0.6 + 0.3j, 1.1 - 1.7j)  # of the values of s, in units of each time scale
_UNDERFLOW = 1e-250


class Evaluator:
    """Values at one s. With `noise`, each value that a law gives is off by up to that share."""

    def __init__(self, sheet: Sheet, at: complex = 0, noise: float = 0.0) -> None:
        self.sheet, self.noise, self.mp = sheet, noise, mpmath.MPContext()
        self.mp.dps = _DIGITS
        self._random = random.Random(0)
        self._known = {s: self.mp.mpmathify(at)}

    def constant(self, value: Expr) -> float:
        """The real part of a value, as a double."""
        return float(self(value).real)

    def __call__(self, value: Expr) -> Any:
        if value not in self._known:
            self._known[value] = self._evaluate(value)
        return self._known[value]

    def _evaluate(self, value: Expr) -> Any:
        sheet, mp = self.sheet, self.mp
        if value in sheet.parts:
            return self(sheet.parts[value])
        if value in sheet.numbers:
            number = sheet.numbers[value]
            if number.definition is not None:
                return self(number.definition)
            return mp.mpf(number.value) * self._shaken()
        if value.is_Rational:
            return mp.mpf(value.p) / value.q
        if value.is_Atom:
            return mp.mpf(float(value))
        operands = [self(operand) for operand in value.args]
        if value.is_Add or value.is_Mul:
            return mp.fsum(operands) if value.is_Add else mp.fprod(operands)
        if value.is_Pow:
            return operands[0] ** operands[1]
        if value.func not in sheet.functions:
            return getattr(mp, value.func.__name__.replace("Abs", "fabs"))(*operands)
        function, z = sheet.functions[value.func], operands[0]
        if function.kind == "delay":
            return mp.exp(-z * self(function.length))
        if function.kind == "survival":
            return (1 - self(function.base(value.args[0]))) / z
        return mp.mpc(self._of_law(function, complex(z))) * self._shaken()

    def _shaken(self) -> Any:
        return 1 + self.mp.mpf(self.noise) * self._random.choice((-1, 1)) * self._random.uniform(
            0.5, 1
        )

    def _of_law(self, function: LawFunction, z: complex) -> complex:
        law, order = function.law, function.order
        if function.kind == "cut":
            age = self.constant(function.length)
            return complex(np.sum(law.before(age, Point(np.array([z])))[0].total))
        if not order:
            return complex(law.transform(z))
        # On a wider circle than 1 / mean, the transform would vary by orders of magnitude.
        radius = min(z.real / 2, order / (law.mean or 1))
        steps = radius * np.exp(2j * np.pi * np.arange(_CIRCLE) / _CIRCLE)
        return complex(math.factorial(order) * np.mean(law.transform(z + steps) / steps**order))


def check(
    model: Model,
    sheet: Sheet,
    transforms: Mapping[str, Expr],
    constants: Mapping[str, Expr],
    scales: list[float],
) -> tuple[int, float]:
    """Compare with the model: at how many values of s, and the largest relative difference.

    `constants` are the steady states and indices, and `scales` the model's rates.
    """
    low, high = min(scales, default=1.0), max(scales, default=1.0)
    points = [x * way for x in np.geomspace(low / 2, high, 3).tolist() for way in _DIRECTIONS]
    numerical = model.transform(np.array(points))
    cases = [
        (at, transforms, {k: x[i] for k, x in numerical.items()}) for i, at in enumerate(points)
    ]
    worst = 0.0
    for at, formulas, expected in [*cases, (0, constants, model.steady_state() | model.indices())]:
        exact, shaken = Evaluator(sheet, at), Evaluator(sheet, at, _LAW_ERROR)
        for name, formula in formulas.items():
            wanted = complex(expected[name])
            try:
                found = complex(exact(formula))
                slack = 10 * abs(complex(shaken(formula)) - found)
            except ZeroDivisionError:
                found, slack = complex(math.nan), 0.0
            if found == wanted:
                continue
            floor = _UNDERFLOW + model.resolution / (abs(at) or 1)
            if not abs(found - wanted) <= _TOLERANCE * abs(wanted) + slack + floor < math.inf:
                where = f"at s = {at:.4g}" if at else "in the long run"
                raise InputError(
                    f"the formula for '{name}' gives {found:.10g} {where}, and the model "
                    f"{wanted:.10g}, so none is given. Its parameters may be a limiting case, "
                    "or its class may differ from the catalogue's. Solve it in numbers."
                )
            if slack + floor < _TOLERANCE * abs(wanted):
                worst = max(worst, abs(found - wanted) / abs(wanted))
    return len(points), worst

"""The limit of s F(s) at s = 0 for a typed formula, which is usually 0/0 as it stands."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np

from transient.core.errors import InputError
from transient.core.expressions import CONSTANTS, FUNCTIONS, literal, operate
from transient.core.precision import working_digits
from transient.engines.formula.limit import Limit
from transient.engines.formula.program import Program, Step
from transient.engines.formula.series import (
    DIGITS,
    LANES,
    NoSeries,
    Series,
    TooShort,
    lanes,
    settle,
    spread,
)
from transient.engines.formula.taylor import survival_taylor, transform_taylor
from transient.numerics.doubles import HUGE

# The numbers of terms that are tried in turn, for as long as all of them cancel.
_LENGTHS = (2, 4, 8, 16)
# The relative error assumed in a number that was typed or computed with more than 12 digits.
_ROUNDING = 1e-15
# A limit that this rounding moves by more than this share of itself comes with a warning.
_ROUGH = 1e-7
# No function is expanded about a larger number, whose exponential mpmath would labour at.
_LARGEST_ARGUMENT = 1e100
# Without a series, s F(s) is taken at s = 10^-d for these d, in 3 d digits so that terms in s^2
# survive.
_DECADES = (200, 400, 800)
# mpmath would take minutes over a Bessel function in so many digits.
_BESSEL_DECADES = (15, 30, 60)
# There, a law at a smaller argument x is 1 - mean x.
_AT_ORIGIN = 1e-50
# The last two values give the limit if they agree to this share.
_SETTLED = 1e-12
# The limit is 0 if each is below this share of the one before; 1 / log(s) halves.
_FALLING = 0.6


def find_limits(program: Program, outputs: dict[str, int]) -> dict[str, Limit]:
    """Each output's limit: from its Laurent series if it has one, or else from a tiny s."""
    expansions = [_Expansion(program, length) for length in _LENGTHS]
    with working_digits(DIGITS):
        return {name: _limit(program, step, expansions) for name, step in outputs.items()}


def _limit(program: Program, output: int, expansions: list[_Expansion]) -> Limit:
    for expansion in expansions:
        try:
            series = program.run([output], expansion.compute)[output]
            if series.low < -1 and series.terms:
                return Limit(math.copysign(math.inf, series.terms[0][0]))
            residue = series[-1]
        except TooShort:
            continue
        except (ArithmeticError, InputError):
            break
        if (error := spread(residue)) > _ROUGH * abs(residue[0]):
            doubt = f"is good only to about {float(error):.0e}, as the formula cancels. Rewrite it."
            return Limit(float(residue[0]), doubt)
        return Limit(float(residue[0]))
    return _approach(program, output)


def _moved(value: Any, error: Any, key: Any) -> np.ndarray:
    """A value, and the same moved at random by about `error`. Equal keys move alike."""
    noise = random.Random(repr(key))
    moves = [0.0, *(noise.gauss(0, 1) for _ in range(LANES - 1))]
    return np.array([mpmath.mpf(value) + error * mpmath.mpf(move) for move in moves])


def _text(program: Program, step: Step) -> str:
    return step.text if step.kind == "number" else repr(float(program.parameters[step.text]))


class _Expansion:
    """The series of each step, with a given number of terms."""

    def __init__(self, program: Program, length: int) -> None:
        self.program, self.length = program, length
        self.known: dict[int, Series] = {}
        self.taylor = cache(self._taylor)

    def compute(self, number: int, step: Step, values: list[Series]) -> Series:
        if number not in self.known:
            self.known[number] = self._series(step, values)
        return self.known[number]

    def _series(self, step: Step, values: list[Series]) -> Series:
        if step.kind == "s":
            return Series.monomial(lanes(1), 1, self.length)
        if step.kind in ("number", "parameter"):
            text = _text(self.program, step)
            value = literal(text, True)
            # A short decimal is meant exactly, and a long one has been rounded.
            exact = text in CONSTANTS or float(f"{float(text):.12g}") == float(text)
            error = 0 if exact else _ROUNDING * value
            return Series.monomial(_moved(value, error, float(value)), 0, self.length)
        x = values[0]
        if step.kind in ("law", "complement"):
            taylor = self.taylor(step.text, tuple(x.centre()))
            if step.kind == "complement":
                taylor = [1 - taylor[0], *(-term for term in taylor[1:])]
            return x.inside(taylor)
        if step.kind == "bessel":
            return self._bessel(step.text, x[0][0], values[1])
        if step.kind == "power":
            if step.operands[1] in self.program.constants:
                return x.power(values[1][0])
            return self._call("exp", values[1] * self._call("log", x))
        if step.kind == "call":
            return self._call(FUNCTIONS[step.text], x)
        return operate(step.kind, step.text, values)

    def _call(self, name: str, x: Series) -> Series:
        if name == "sqrt":
            return x.power(lanes(0.5))
        centre = x.centre()
        if (
            centre[0] <= {"log": 0, "log1p": -1}.get(name, -math.inf)
            or abs(centre[0]) > _LARGEST_ARGUMENT
        ):
            raise NoSeries
        function = getattr(mpmath, name)

        def expand(at: Any) -> list[Any]:
            if name in ("exp", "expm1"):
                value = mpmath.exp(at)
                return [
                    function(at),
                    *(value / math.factorial(k) for k in range(1, self.length + 1)),
                ]
            return mpmath.taylor(function, at, self.length, chop=False)

        # At a zero of one coefficient, the next tells how much rounding can leave of it.
        terms, reach = _in_lanes(expand, centre), abs(centre[0]) or 1
        return x.inside([settle(a, reach * abs(b[0])) for a, b in pairwise(terms)])

    def _bessel(self, which: str, order: Any, x: Series) -> Series:
        centre = x.centre()
        if not 0 < centre[0] <= _LARGEST_ARGUMENT:
            raise NoSeries

        def expand(at: Any) -> list[Any]:  # the derivatives, by DLMF 10.29.5
            value = cache(lambda shift: operate("bessel", which, [order + shift, at]))
            half = mpmath.mpf(0.5 if which == "i" else -0.5)
            sums = (
                sum(math.comb(k, j) * value(2 * j - k) for j in range(k + 1))
                for k in range(self.length)
            )
            return [total * half**k / math.factorial(k) for k, total in enumerate(sums)]

        return x.inside(_in_lanes(expand, centre))

    def _taylor(self, name: str, centre: tuple[Any, ...]) -> list[np.ndarray]:
        """The Taylor coefficients of a law's transform g."""
        law, at = self.program.parameters[name], centre[0]
        if at < law.domain or abs(at) > HUGE:
            raise NoSeries
        # Near 1, g = 1 - s S keeps 1 - g accurate, and is exactly 1 at s = 0.
        near_one = law.transform(float(at)).real > 0.5
        expand = survival_taylor if near_one else transform_taylor
        terms = [
            _moved(value, error, (name, float(at), k))
            for k, (value, error) in enumerate(expand(law, at, self.length - (not at)))
        ]
        if not near_one:
            return terms
        if not at:
            return [lanes(1), *(-term for term in terms)]
        below = [lanes(-1), *terms]
        return [-(np.array(centre) * term + below[k]) for k, term in enumerate(terms)]


def _in_lanes(expand: Callable[[Any], list[Any]], centre: np.ndarray) -> list[np.ndarray]:
    once = cache(expand)
    return [np.array(column, object) for column in zip(*map(once, centre), strict=True)]


def _approach(program: Program, output: int) -> Limit:
    """Follow s F(s) down to 1e-800, for formulas with such parts as sqrt(s) and log(s)."""

    @cache
    def tangent(name: str, at: Any) -> list[Any]:
        with working_digits(DIGITS):
            terms = survival_taylor(program.parameters[name], at, 2 if at else 1)
        return [value for value, _ in reversed(terms)]

    def compute(number: int, step: Step, values: list[Any]) -> Any:
        if step.kind == "s":
            return s
        if step.kind in ("number", "parameter"):
            return literal(_text(program, step), True)
        if step.kind not in ("law", "complement"):
            return operate(step.kind, step.text, values)
        law, x = program.parameters[step.text], values[0]
        if abs(x.imag) or not law.domain <= x.real < HUGE:
            raise NoSeries
        at = mpmath.mpf(float(x.real) if abs(x) > _AT_ORIGIN else 0)
        gap = x * mpmath.polyval(tangent(step.text, at), x - at)
        return gap if step.kind == "complement" else 1 - gap

    values = []
    has_bessel = any(program.steps[step].kind == "bessel" for step in program.needed([output]))
    try:
        for digits in _BESSEL_DECADES if has_bessel else _DECADES:
            with working_digits(3 * digits):
                s = mpmath.mpf(10) ** -digits
                values.append(s * program.run([output], compute)[output])
    except (ArithmeticError, InputError):
        return Limit(math.nan, "is unknown, as its formula has no value near s = 0.")
    a, b, c = values
    if abs(c.imag) <= _ROUNDING * abs(c):
        if abs(c - b) <= _SETTLED * abs(c):
            return Limit(float(c.real))
        if abs(c) < _FALLING * abs(b) < _FALLING**2 * abs(a):
            return Limit(0.0)
        if abs(c - b) >= abs(b - a) and (c - b).real * (b - a).real > 0:
            return Limit(math.copysign(math.inf, (c - b).real))
    return Limit(math.nan, "is unknown, as no limit of s F(s) could be found at s = 0.")

"""The delays in a program, and its values with their factors taken from the point."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from inversion.point import Point, is_precise
from transient.core.expressions import literal, operate
from transient.engines.formula.program import Program, Step
from transient.engines.formula.scaled import unscaled
from transient.engines.formula.special import SCALED, operate_scaled
from transient.laws import Law

# For each function that is built of exponentials, the delay that it makes of a unit slope.
_EXPONENTIAL = {"exp": 1, "expm1": 1, "sinh": 1, "cosh": 1, "tanh": 2}
_BESSEL = {"i": 2, "k": 1}
# Rough microseconds for one operand of a step, in doubles and in scaled arithmetic.
_PLAIN_COST, _SCALED_COST = 0.01, 0.2


class DelayScan:
    """What the inverter has to know of the steps behind some outputs."""

    def __init__(self, program: Program, outputs: Collection[int], declared: list[float]) -> None:
        found = set(declared)
        self.separable, self.domain, self.cost = True, -math.inf, 1.0
        self.scaled = False
        """Whether a part may overflow though the whole does not, as in a quotient of two sinh."""
        operations = 0
        for number in program.needed(outputs):
            kind, text, operands = program.steps[number]
            if number in program.constants or not operands:
                continue
            operations += len(operands)
            slope, rest = program.linear(operands[-1])
            shift = program.constants.get(rest)
            if kind in ("law", "complement"):
                law = program.parameters[text]
                self.cost += law.cost
                found.update(abs(slope) * d for d in law.delays)
                self.separable &= not law.delays or slope > 0
                if law.domain > -math.inf:
                    edge = (law.domain - shift) / slope if slope > 0 and shift is not None else 0.0
                    self.domain = max(self.domain, float(edge))
            elif kind == "call" and text in _EXPONENTIAL:
                found.add(abs(slope) * _EXPONENTIAL[text])
                self.separable &= not slope or _is_routed(text, slope)
            elif kind == "bessel":
                found.add(abs(slope) * _BESSEL[text])
                self.separable &= not slope
            if kind == "bessel" or (kind == "call" and text in SCALED):
                self.scaled |= shift is None or not _is_routed(text, slope)
            if declared and kind not in ("sum", "product") and shift is None:
                self.separable = False  # a declared delay may hide in this argument
        self.cost += operations * (_SCALED_COST if self.scaled else _PLAIN_COST)
        self.delays = tuple(sorted(float(d) for d in found if d))


def evaluate(
    program: Program,
    outputs: Collection[int],
    parameters: Mapping[str, Any],
    point: Point,
    scaled: bool,
) -> dict[int, Any]:
    """The outputs at a point. At an mpmath number, the `parameters` are precise too."""
    precise = is_precise(point.s)
    apply = operate_scaled if scaled and not precise else operate  # mpmath never overflows

    def compute(number: int, step: Step, values: list[Any]) -> Any:
        if step.kind == "s":
            return point.s
        if number in program.constants and not precise:
            return program.constants[number]
        if step.kind == "number":
            return literal(step.text, precise)
        if step.kind == "parameter":
            return parameters[step.text] * literal("1", precise)
        slope = program.linear(step.operands[0]).slope
        if step.kind in ("law", "complement"):
            return _law(parameters[step.text], step.kind, point, slope, *map(unscaled, values))
        if step.kind == "call" and _is_routed(step.text, slope):
            # The slope is a double. In mpmath what it has rounded away joins the rest, except at
            # the huge s that give the value on a jump, where the time is a double too.
            if precise and abs((rest := values[0] - slope * point.s) - values[1]) < 1:
                values = [values[0], rest]
            if point.free:
                factor = apply(
                    "product", "**", [point.lag(-slope), apply("call", "exp", values[1:])]
                )
                return factor if step.text == "exp" else apply("sum", "+-", [factor, 1.0])
            values = [unscaled(values[1]) + slope * point.s]
        return apply(step.kind, step.text, values)

    with np.errstate(all="ignore"):
        return {step: unscaled(x) for step, x in program.run(outputs, compute).items()}


def _is_routed(function: str, slope: float) -> bool:
    return function in ("exp", "expm1") and slope < 0


def _law(law: Law, kind: str, point: Point, slope: float, x: Any, rest: Any) -> Any:
    """g(x) or 1 - g(x), where x = slope * s + rest."""
    outside = None
    if not is_precise(x):
        x = np.asarray(x, complex)
        outside = ~(x.real >= law.domain)
        x = np.where(outside, 1.0, x)
    factors = {}
    if point.factors and slope > 0:
        factors = {d: point.lag(slope * d) for d in law.delays if slope * d in point.factors}
    if slope == 1 and point.stretch and np.isrealobj(rest) and not np.ndim(rest) and rest >= 0:
        split, survival = law.at(point + float(rest))
    else:
        split, survival = law.at(Point(x, factors, rest) if factors else Point(x))
    value = split.total if kind == "law" else x * survival
    return value + 0 * x if outside is None else np.where(outside, np.nan, value)

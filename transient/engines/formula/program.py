"""Formulas as one list of steps, in which equal parts are shared and multiples of s are known."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.core.expressions import literal, operate

S = 0
"""The step whose value is s."""


class Step(NamedTuple):
    """One operation on the values of earlier steps.

    Beside the kinds of `core.expressions.Node` there are "s", "parameter", "law" for g(x),
    "complement" for 1 - g(x), and "bessel" for I or K of an order and an argument.
    """

    kind: str
    text: str
    operands: tuple[int, ...]


class Linear(NamedTuple):
    """A value as slope * s + the value of the step `rest`."""

    slope: float
    rest: int


class Program:
    """The steps, each after its operands."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.parameters = parameters
        self.steps = [Step("s", "s", ())]
        self.constants: dict[int, Any] = {}
        """The value of each step that does not depend on s."""
        self._numbers: dict[Step, int] = {}
        self._typed: dict[int, Step] = {}
        self._zero, self._one = self._plain("number", "0"), self._plain("number", "1")
        self._linear = {S: Linear(1.0, self._zero)}

    def linear(self, step: int) -> Linear:
        """The multiple of s that a step holds as a term, and what is left."""
        return self._linear.get(step) or Linear(0.0, step)

    def add(self, kind: str, text: str, *operands: int) -> int:
        """The step for an operation, in a form that shows its delays and cancels least."""
        if kind == "power" and (exponent := self._exponent(*operands)) is not None:
            return self.add("call", "exp", exponent)
        if kind == "sum" and (renewal := self._renewal(text, operands)) is not None:
            return renewal
        typed = Step(kind, text, operands)
        if kind == "sum":
            text, operands = self._pair_off(text, operands)
        step = self._plain(kind, text, *operands)
        self._typed[step] = typed
        forms = [self.linear(x) for x in operands]
        varying = [i for i, x in enumerate(operands) if x not in self.constants]
        if kind == "sum":
            slopes, rests = [f.slope for f in forms], [f.rest for f in forms]
        elif kind == "product" and len(varying) == 1 and text[varying[0]] == "*":
            slopes = [self.constants.get(x, f.slope) for x, f in zip(operands, forms, strict=True)]
            rests = [f.rest for f in forms]
        else:
            return step
        with np.errstate(all="ignore"):
            slope = float(operate(kind, text, [np.float64(x) for x in slopes]))
        if any(form.slope for form in forms) and math.isfinite(slope):
            self._linear[step] = Linear(slope, self._plain(kind, text, *rests))
        return step

    def set_linear(self, step: int, slope: float, rest: int) -> None:
        """Record that a step equals slope * s + the value of the step `rest`."""
        self._linear[step] = Linear(slope, rest)

    def needed(self, outputs: Collection[int]) -> dict[int, tuple[int, ...]]:
        """The steps behind some outputs, in order, each with the steps that it reads."""
        reads: dict[int, tuple[int, ...]] = {}
        stack = list(outputs)
        while stack:
            if (step := stack.pop()) not in reads:
                kind, _, operands = self.steps[step]
                if kind in ("call", "law", "complement"):
                    operands += (self.linear(operands[0]).rest,)
                reads[step] = operands
                stack.extend(operands)
        return dict(sorted(reads.items()))

    def run(
        self, outputs: Collection[int], compute: Callable[[int, Step, list[Any]], Any]
    ) -> dict[int, Any]:
        """The outputs' values. `compute` gets each step's number, the step, and what it reads."""
        needed = self.needed(outputs)
        last_use = {x: step for step, reads in needed.items() for x in reads}
        values: dict[int, Any] = {}
        for step, reads in needed.items():
            values[step] = compute(step, self.steps[step], [values[x] for x in reads])
            for x in reads:
                if last_use[x] == step and x not in outputs:
                    values.pop(x, None)
        return values

    def _plain(self, kind: str, text: str, *operands: int) -> int:
        step = Step(kind, text, operands)
        if step not in self._numbers:
            number = self._numbers[step] = len(self.steps)
            self.steps.append(step)
            if all(x in self.constants for x in operands):
                self.constants[number] = self._constant(step)
        return self._numbers[step]

    def _constant(self, step: Step) -> Any:
        operands = [self.constants[x] for x in step.operands]
        with np.errstate(all="ignore"):
            if step.kind == "number":
                value = literal(step.text, False)
            elif step.kind == "parameter":
                value = self.parameters[step.text]
            elif step.kind == "law":
                value = self.parameters[step.text].transform(operands[0]).real
            elif step.kind == "complement":
                law = self.parameters[step.text]
                value = operands[0] * law.survival_transform(operands[0]).real
            else:
                value = operate(step.kind, step.text, operands)
        if not math.isfinite(value):
            raise InputError(
                "this part has no finite value with these parameters. Look for a division by "
                "zero, an overflow, or a root or logarithm of a negative number."
            )
        return np.float64(value)

    def _exponent(self, base: int, power: int) -> int | None:
        """x, if base^power is better written exp(x)."""
        if self.steps[base] == ("number", "e", ()):
            return power
        if self.steps[base][:2] == ("call", "exp"):
            return self.add("product", "**", self.steps[base].operands[0], power)
        if self.constants.get(base, 0) > 0 and power not in self.constants:
            return self.add("product", "**", power, self.add("call", "log", base))
        return None

    def _renewal(self, signs: str, terms: tuple[int, ...]) -> int | None:
        """x/(1 - x) in place of 1/(1 - x) - 1, which cancels at large s."""
        kind, text, parts = self.steps[terms[0]]
        if (signs, terms[-1], kind, text) != ("+-", self._one, "product", "*/"):
            return None
        kind, text, inner = self._typed.get(parts[1], self.steps[S])
        if kind != "sum" or len(inner) < 2 or (parts[0], inner[0]) != (self._one, self._one):
            return None
        x = self.add("sum", text[1:].translate(str.maketrans("+-", "-+")), *inner[1:])
        return self.add("product", "*/", x, parts[1])

    def _pair_off(self, signs: str, terms: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
        """Turn c - c f g, where f and g are laws or exponentials, into c ((1 - f) + f (1 - g))."""
        left = dict(enumerate(zip(signs, terms, strict=True)))
        places = {entry: i for i, entry in left.items()}
        for i, (sign, term) in list(left.items()):
            kind, text, operands = self.steps[term]
            factors = operands if kind == "product" and "/" not in text else (term,)
            near_one = [x for x in factors if self._is_near_one(x)]
            if not near_one or i not in left:
                continue
            others = [x for x in factors if not self._is_near_one(x)] or [self._one]
            scale = (
                others[0] if len(others) == 1 else self.add("product", "*" * len(others), *others)
            )
            partner = ("+" if sign == "-" else "-", scale)
            if left.get(j := places.get(partner, -1)) == partner:
                gap = self._complement(near_one.pop())
                for x in near_one:
                    later = self._plain("product", "**", x, gap)
                    gap = self._plain("sum", "++", self._complement(x), later)
                left[i] = partner[0], self._plain("product", "**", scale, gap)
                del left[j]
        return "".join(sign for sign, _ in left.values()), tuple(x for _, x in left.values())

    def _is_near_one(self, step: int) -> bool:
        return self.steps[step].kind == "law" or self.steps[step][:2] == ("call", "exp")

    def _complement(self, step: int) -> int:
        kind, text, operands = self.steps[step]
        if kind == "law":
            return self._plain("complement", text, *operands)
        return self._plain("sum", "-", self._plain("call", "expm1", *operands))

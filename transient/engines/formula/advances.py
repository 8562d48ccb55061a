"""Rewriting 1/(exp(s u) - 1), 1/cosh(s u) and the like in delay factors, which cannot overflow."""

from __future__ import annotations

import math

from transient.engines.formula.program import Program, S
from transient.engines.formula.waves import Waves


class Advances:
    """Adds steps to a program, and knows those that are exp(a s) times a tame step, with a > 0.

    Where a quotient brings a down to 0 or below, the tame form replaces the typed one.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.waves = Waves(program)
        self.forms: dict[int, tuple[float, int]] = {}

    def add(self, kind: str, text: str, *operands: int) -> int:
        """As `Program.add`."""
        step = self.program.add(kind, text, *operands)
        self.waves.note(step)
        form = None
        if self.program.steps[step].kind == "call":
            _, name, (argument,) = self.program.steps[step]
            form = self._call(name, argument)
        elif any(x in self.forms for x in operands):
            form = self._combine(kind, text, operands)
        if form is None:
            return step
        if form[0] <= 0:
            return self._delayed(form[1], -form[0])
        self.forms[step] = form
        return step

    def _call(self, name: str, x: int) -> tuple[float, int] | None:
        add, (slope, rest) = self.program.add, self.program.linear(x)
        if name in ("exp", "expm1") and slope > 0:
            tame = add("call", "exp", rest)
            if name == "expm1":
                gap = add("sum", "-", add("call", "expm1", add("sum", "-", x)))
                tame = add("product", "**", tame, gap)
            return slope, tame
        if name not in ("sinh", "cosh", "tanh") or not slope:
            return None
        sign, two = "+" if slope > 0 else "-", add("number", "2")
        fall = add("call", "expm1", add("product", "**", add("number", "-2"), add("sum", sign, x)))
        odd, even = add("sum", sign, add("sum", "-", fall)), add("sum", "++", two, fall)
        if name == "tanh":
            return 0.0, add("product", "*/", odd, even)
        size = add("call", "exp", add("sum", sign, rest))
        return abs(slope), add("product", "**/", size, odd if name == "sinh" else even, two)

    def _combine(self, kind: str, text: str, operands: tuple[int, ...]) -> tuple[float, int] | None:
        add = self.program.add
        advances, tame = zip(*(self.forms.get(x, (0.0, x)) for x in operands), strict=True)
        if kind == "sum":
            top = max(advances)
            terms = (self._delayed(x, _net([top, -a])) for a, x in zip(advances, tame, strict=True))
            return top, add(kind, text, *terms)
        if kind == "product":
            signed = [a if sign == "*" else -a for sign, a in zip(text, advances, strict=True)]
            return _net(signed), add(kind, text, *tame)
        if kind == "power" and (n := float(self.program.constants.get(operands[1], 0.5))) % 1 == 0:
            return advances[0] * n, add(kind, text, *tame)
        return None

    def _delayed(self, step: int, delay: float) -> int:
        add = self.program.add
        if not delay:
            return step
        factor = add("call", "exp", add("product", "**", add("number", repr(-delay)), S))
        return add("product", "**", step, factor)


def _net(advances: list[float]) -> float:
    """Their sum, where 0.1 + 0.2 - 0.3 is 0."""
    total = math.fsum(advances)
    return total if abs(total) > 1e-14 * max(map(abs, advances)) else 0.0

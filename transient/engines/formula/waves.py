"""The delay in the root of a quadratic, as in a damped wave's exp(-u sqrt((s + a)(s + b))).

With q² = m² s² + b s + c, the root is q = m s + (b s + c) / (q + m s). The second term stays
bounded and does not cancel, and the first makes a delay factor of any exponential that holds q.
"""

from __future__ import annotations

from transient.engines.formula.program import Program, S

_Polynomial = list[int]
"""The steps of the coefficients, from the constant up to that of s² at most."""


class Waves:
    """Follows the steps that are such polynomials or their roots."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.zero, self.one = program.add("number", "0"), program.add("number", "1")
        self.polynomials: dict[int, _Polynomial | None] = {S: [self.zero, self.one]}
        self.squares: dict[int, _Polynomial] = {}
        """Of the steps that are a positive multiple of a root, or of a product of roots."""

    def note(self, step: int) -> None:
        """Tell the program if this new step is the root of a quadratic."""
        constants, add = self.program.constants, self.program.add
        if step in constants or step in self.squares or not (square := self._square(step)):
            return
        self.squares[step] = square
        if len(square) == 3 and constants[square[2]] > 0 and not self.program.linear(step).slope:
            slope = add("call", "sqrt", square[2])
            top = add("sum", "++", add("product", "**", square[1], S), square[0])
            bottom = add("sum", "++", step, add("product", "**", slope, S))
            self.program.set_linear(
                step, float(constants[slope]), add("product", "*/", top, bottom)
            )

    def _square(self, step: int) -> _Polynomial | None:
        kind, text, operands = self.program.steps[step]
        constants = self.program.constants
        if (kind, text) == ("call", "sqrt") or (
            kind == "power" and constants.get(operands[1]) == 0.5
        ):
            return self._polynomial(operands[0])
        if kind != "product" or not all(x in self.squares or x in constants for x in operands):
            return None
        if sum(x in self.squares for x in operands) < 2:
            return None
        squares = [
            self.squares.get(x) or [self.program.add("product", "**", x, x)] for x in operands
        ]
        if any(constants.get(x, 1) <= 0 for x in operands):
            return None
        return self._product(text, squares)

    def _polynomial(self, step: int) -> _Polynomial | None:
        if step in self.program.constants:
            return [step]
        if step not in self.polynomials:
            self.polynomials[step] = self._expand(step)
        return self.polynomials[step]

    def _expand(self, step: int) -> _Polynomial | None:
        kind, text, operands = self.program.steps[step]
        if kind == "power" and self.program.constants.get(operands[1]) == 2:
            kind, text, operands = "product", "**", (operands[0],) * 2
        if kind not in ("sum", "product"):
            return None
        parts = list(filter(None, map(self._polynomial, operands)))
        if len(parts) < len(operands):
            return None
        if kind == "product":
            return self._product(text, parts)
        size = max(map(len, parts))
        padded = [part + [self.zero] * (size - len(part)) for part in parts]
        return [self.program.add("sum", text, *column) for column in zip(*padded, strict=True)]

    def _product(self, signs: str, parts: list[_Polynomial]) -> _Polynomial | None:
        add, result = self.program.add, [self.one]
        for sign, part in zip(signs, parts, strict=True):
            size = len(result) + len(part) - 1
            if size > 3 or (sign == "/" and len(part) > 1):
                return None
            terms: list[list[int]] = [[] for _ in range(size)]
            for i, a in enumerate(result):
                for j, b in enumerate(part):
                    terms[i + j].append(add("product", f"*{sign}", a, b))
            result = [add("sum", "+" * len(column), *column) for column in terms]
        return result

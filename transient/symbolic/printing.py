"""Formulas as plain text, as LaTeX, and in the syntax of a `formula` study."""

from __future__ import annotations

from decimal import Decimal
from typing import Literal

import sympy

from transient.core.symbols import Symbol, script
from transient.symbolic.sheet import Expr, Sheet, s

Style = Literal["text", "latex", "formula"]
_SIMPLE_DENOMINATOR = 8  # a number with a larger one is written with decimals, if it can be


def printed(value: Expr, sheet: Sheet) -> Symbol:
    """A formula as LaTeX and as plain text."""
    return Symbol(Printer(sheet, "latex")(value), Printer(sheet, "text")(value))


class Printer:
    """Writes terms in a paper's order: s + λ, and 1 - G*(s)."""

    def __init__(self, sheet: Sheet, style: Style) -> None:
        self.sheet, self.style = sheet, style
        self.minus = "\N{MINUS SIGN}" if style == "text" else "-"
        self._places = {name: i for i, name in enumerate(sheet.shown)}

    def __call__(self, value: Expr) -> str:
        return " ".join(self.terms(value))

    def ordered(self, value: Expr) -> list[Expr]:
        """The terms of a sum."""
        terms = sympy.Add.make_args(value)
        mixed = any(map(_is_negative, terms))
        return sorted(terms, key=lambda x: (_is_negative(x), *self._rank(x, mixed)))

    def terms(self, value: Expr) -> list[str]:
        """The same as text, each but the first with its sign."""
        if value == sympy.oo:
            return [{"text": "∞", "latex": r"\infty", "formula": "inf"}[self.style]]
        found: list[str] = []
        for term in self.ordered(value):
            sign = self.minus if _is_negative(term) else "+" * bool(found)
            found.append(sign + " " * bool(found) + self._product(term))
        return found

    def _rank(self, term: Expr, mixed: bool) -> tuple:
        power = term.as_powers_dict().get(s, 0)
        constant = term.is_Number and (mixed or term == 1)
        names = sorted(self._places.get(x, self._places.get(x.func, 0)) for x in _leaves(term))
        return (
            not (constant and mixed),
            -power,
            not constant,
            bool(term.atoms(sympy.Function)),
            names,
            str(term),
        )

    def _product(self, term: Expr) -> str:
        """A term without its sign."""
        number, factors = term.as_coeff_mul()
        number, top, bottom = abs(number), [], []
        for factor in sorted(factors, key=self._place):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                bottom.append(factor.base**-factor.exp)
            else:
                top.append(factor)
        if number.q > _SIMPLE_DENOMINATOR and set(sympy.primefactors(number.q, 7)) <= {2, 5}:
            top.insert(0, number)
        else:
            top[:0] = [sympy.Integer(number.p)] * (number.p != 1)
            bottom[:0] = [sympy.Integer(number.q)] * (number.q != 1)
        if not bottom:
            return self._factors(top)
        if self.style == "latex":
            over, under = (self(x[0]) if len(x) == 1 else self._factors(x) for x in (top, bottom))
            return rf"\frac{{{over}}}{{{under}}}"
        under = self._factors(bottom)
        slash = "/" if self.style == "formula" else " / "
        return self._factors(top) + slash + (self._bracket(under) if len(bottom) > 1 else under)

    def _place(self, factor: Expr) -> tuple:
        base = factor.base if factor.is_Pow else factor
        varies = bool(base.atoms(sympy.Function))
        if base.is_Add:
            return 2 + 2 * varies, 0, str(base)
        place = self._places.get(base, self._places.get(base.func, 0))
        return 3 if varies else int(base == s), place, str(base)

    def _factors(self, factors: list[Expr]) -> str:
        separator = {"text": " ", "latex": r"\,", "formula": "*"}[self.style]
        return separator.join(map(self._factor, factors)) or "1"

    def _bracket(self, text: str) -> str:
        left, right = "[]" if "(" in text and self.style != "formula" else "()"
        if self.style == "latex" and r"\frac" in text:
            return rf"\left{left}{text}\right{right}"
        return left + text + right

    def _factor(self, value: Expr) -> str:
        if value in self.sheet.shown:
            return self.name(value)
        if value.is_Rational and value >= 0:
            return self._number(value)
        if value.is_Add or value.is_Mul or value.is_Rational:
            return self._bracket(self(value))
        if value.is_Pow:
            return self._power(*value.args)
        if value in (sympy.pi, sympy.E):
            pi = {"text": "π", "latex": r"\pi", "formula": "(4*atan(1))"}[self.style]
            return pi if value == sympy.pi else self._exponential(sympy.S.One)
        argument = value.args[0]
        if value.func not in self.sheet.functions:
            if value.func == sympy.exp:
                return self._exponential(argument)
            if value.func == sympy.Abs:
                return self._power(argument**2, sympy.S.Half)
            name = value.func.__name__
            return (
                rf"\operatorname{{{name}}}" if self.style == "latex" else name
            ) + f"({self(argument)})"
        if (function := self.sheet.functions[value.func]).kind == "delay":
            return self._exponential(sympy.Mul(-1, argument, function.length, evaluate=False))
        return f"{self.name(value.func)}({self(argument)})"

    def name(self, value: Expr) -> str:
        """Of a number, a function or a part."""
        if self.style == "formula":
            return str(value.func if isinstance(value, sympy.Expr) and value.args else value)
        shown = self.sheet.shown[value]
        called = "(s)" * (isinstance(value, sympy.Expr) and bool(value.args))
        return (shown.tex if self.style == "latex" else shown.plain) + called

    def _number(self, value: Expr) -> str:
        if value.is_Integer or not set(sympy.primefactors(value.q, 7)) <= {2, 5}:
            return str(value) if value.is_Integer else self._bracket(str(value))
        return f"{Decimal(value.p) / value.q:f}"

    def _exponential(self, power: Expr) -> str:
        return f"e^{{{self(power)}}}" if self.style == "latex" else f"exp({self(power)})"

    def _power(self, base: Expr, power: Expr) -> str:
        if power == sympy.S.Half:
            opening, closing = {"text": ("√(", ")"), "latex": (r"\sqrt{", "}")}.get(
                self.style, ("sqrt(", ")")
            )
            return opening + self(base) + closing
        text = self._factor(base)
        if base.is_Pow or (self.style != "formula" and not base.is_Add and set(text) & set("^(")):
            text = self._bracket(text)
        if self.style == "latex":
            return f"{text}^{{{self(power)}}}"
        return text + (
            script("^", self(power)) if self.style == "text" else f"^{self._factor(power)}"
        )

    def width(self, value: Expr) -> float:
        """Roughly how many characters wide a formula is in LaTeX."""
        if value.is_Add:
            return sum(map(self.width, value.args)) + 2.5 * (len(value.args) - 1)
        if value.is_Mul or (value.is_Pow and value.exp.is_negative):
            sides = [0.0, 0.0]
            for factor in sympy.Mul.make_args(value):
                base, power = factor.as_base_exp()
                sides[bool(power.is_negative)] += self.width(base) + 0.4 + 1.6 * base.is_Add
            return max(sides)
        if value.is_Function and value not in self.sheet.shown:
            return 4 + self.width(value.args[0])
        return len(self._plain(value))

    def _plain(self, value: Expr) -> str:
        shown = self.sheet.shown.get(value)
        return shown.plain + "(s)" * bool(value.args) if shown else "x" * min(len(str(value)), 40)


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_mul()[0] < 0)


def _leaves(term: Expr) -> list[Expr]:
    return [x for x in sympy.preorder_traversal(term) if x.is_Symbol or x.is_Function]

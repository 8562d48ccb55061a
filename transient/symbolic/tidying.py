"""Making formulas short: factoring small ones, and deciding which parts keep their names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache

import sympy
from sympy.core.function import AppliedUndef

from transient.symbolic.sheet import Expr, Sheet, s

_FACTORABLE = 60  # the size up to which factoring takes milliseconds
_MOST_TERMS = 24  # of a polynomial whose terms are regrouped
_TINY = 3  # a part of this size is no longer than its name
_LONGEST_INSIDE = 9  # a longer part keeps its name, even if it is used once
_NAME_COST = 3  # what a definition costs the reader, beyond its size


@lru_cache(maxsize=20_000)
def size(value: Expr) -> int:
    """The number of symbols and numbers in a formula; a sign or a reciprocal is free."""
    if not value.args:
        return int(value != -1)
    return sum(map(size, value.args)) + int(value.is_Function)


@lru_cache(maxsize=2000)
def _factor(value: Expr) -> Expr:
    return sympy.factor(value)


def short(value: Expr) -> Expr:
    """A small formula factored, if that is no longer."""
    value = sympy.sympify(value)
    return min(_factor(value), value, key=size) if 1 < size(value) <= _FACTORABLE else value


def factored(value: Expr, positive: Callable[[Expr], bool], depth: int = 2) -> Expr:
    """A ratio of polynomials as a product of `positive` factors, each in its shortest grouping."""
    sign, factors = 1, []
    for factor in sympy.Mul.make_args(_factor(value)):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            if not positive(base):
                base, sign = -base, sign * (-1) ** abs(power)
            factor = _grouped(base, positive, depth) ** power
        factors.append(factor)
    return sympy.Mul(sign, *factors)


def _grouped(polynomial: Expr, positive: Callable[[Expr], bool], depth: int) -> Expr:
    """The shortest of the ways to collect a polynomial by one of its variables."""
    if not depth or not 2 < len(polynomial.args) <= _MOST_TERMS:
        return polynomial
    ways = [polynomial]
    functions = polynomial.atoms(AppliedUndef)
    for variable in sorted(sympy.Poly(polynomial).gens, key=lambda x: (x != s, str(x))):
        powers: dict[Expr, Expr] = {}
        for term in polynomial.args:
            power = variable ** term.as_powers_dict().get(variable, 0)
            powers[power] = powers.get(power, 0) + term / power
        ways.append(sympy.Add(*(x * factored(c, positive, depth - 1) for x, c in powers.items())))
        if variable == s and not functions:
            return ways[-1]  # a polynomial in s is read by its powers
    return min(ways, key=size)


def polished(value: Expr, positive: Callable[[Expr], bool]) -> Expr:
    """With shared factors taken out of each sum, and each bracket turned to be `positive`."""
    if not (value.is_Add or value.is_Mul or value.is_Pow):
        return value
    if value.is_Pow:
        base = polished(value.base, positive)
        return value if base == value.base else base**value.exp
    if value.is_Add:
        return _gathered([polished(term, positive) for term in value.args], positive)
    sign, factors = 1, []
    for factor in value.args:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and not positive(base):
            factor, sign = (-base) ** power, sign * (-1) ** abs(power)
        factors.append(polished(factor, positive))
    return sympy.Mul(sign, *factors)


def _gathered(terms: list[Expr], positive: Callable[[Expr], bool]) -> Expr:
    """A sum, with the factor that saves most taken out of its terms, and so on."""
    counts = Counter(x for term in terms for x in sympy.Mul.make_args(term) if not x.is_Number)
    best = max(counts, key=lambda x: ((counts[x] - 1) * size(x), str(x)), default=None)
    if best is None or counts[best] < 2:
        return sympy.Add(*terms)
    sharing = [term / best for term in terms if best in sympy.Mul.make_args(term)]
    others = [term for term in terms if best not in sympy.Mul.make_args(term)]
    inner = _gathered(sharing, positive)
    outer = best * inner if positive(inner) else sympy.Mul(-1, best, -inner)
    return _gathered(others, positive) + outer


def cost(sheet: Sheet, values: Iterable[Expr]) -> int:
    """How long these values are in print, with their definitions."""
    shown, parts = inlined(sheet, list(values), ())
    return sum(map(size, shown)) + sum(size(x) + _NAME_COST for x in parts.values())


def inlined(
    sheet: Sheet, values: list[Expr], kept: Iterable[Expr]
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The values and their parts, once those that a name would not shorten are put in place."""
    parts, kept = sheet.needed(values, sheet.parts), set(kept)
    uses = Counter(
        x for value in (*values, *parts.values()) for x in sympy.preorder_traversal(value)
    )
    placed: dict[Expr, Expr] = {}
    named = {}
    for name, given in parts.items():
        value = given.xreplace(placed)
        is_delay = value.func in sheet.functions and sheet.functions[value.func].kind == "delay"
        quotient = any(x.is_Pow and x.exp.is_negative for x in sympy.preorder_traversal(value))
        tiny = size(value) <= _TINY - value.is_Add and not quotient
        small = (tiny or value.func in sheet.functions) and not is_delay
        once = uses[name] == 1 and size(value) <= _LONGEST_INSIDE
        if name not in kept and (small or once):
            placed[name] = value
        else:
            named[name] = value
    values = [value.xreplace(placed) for value in values]
    return values, sheet.needed(values, named)


def written_out(sheet: Sheet, value: Expr, most: int) -> Expr | None:
    """A value in the numbers and the laws' transforms alone; None if that is longer than `most`.

    A part that is no ratio of polynomials, such as a root, keeps its name.
    """
    whole: dict[Expr, Expr] = {}
    for name, given in sheet.needed([value], sheet.parts).items():
        opaque = given.is_Pow and not (given.exp.is_Integer and abs(given.exp) <= _TINY + 1)
        if not (opaque or (given.is_Function and not isinstance(given, AppliedUndef))):
            whole[name] = given.xreplace(whole)
            if size(whole[name]) > most:
                return None
    value = value.xreplace(whole)
    for call in value.atoms(AppliedUndef):
        if (function := sheet.functions[call.func]).kind == "survival":
            value = value.xreplace({call: (1 - function.base(*call.args)) / call.args[0]})
    return value if size(value) <= most else None

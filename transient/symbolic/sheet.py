"""The symbols of one derivation: numbers, the transforms of laws, and named parts."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import sympy
from sympy.core.function import AppliedUndef

from transient.core.errors import InputError
from transient.core.expressions import FUNCTIONS, is_name
from transient.core.symbols import Symbol, from_name
from transient.laws import Law

Expr = Any
"""A sympy expression."""
s = sympy.Symbol("s")
MAX_PARTS = 1500
"""Of a derivation, before those that are used once are put in their places."""


@dataclass(frozen=True)
class Number:
    """A constant of the formulas."""

    value: float
    meaning: str
    definition: Expr | None = None
    """In other numbers, if it is not free."""


@dataclass(frozen=True)
class LawFunction:
    """A function of a law, which the formulas leave as it is."""

    law: Law
    kind: Literal["transform", "survival", "cut", "delay"]
    """E exp(-s X); (1 - that) / s; E[exp(-s X); X < `length`]; or exp(-s `length`)."""
    meaning: str = ""
    order: int = 0
    """Of the transform's derivative."""
    length: Expr | None = None
    base: Any = None
    """The function that is the law's transform."""


class Sheet:
    """Gives each quantity a name for formulas and a symbol for print, both its own."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self.numbers: dict[Expr, Number] = {}
        self.functions: dict[Any, LawFunction] = {}
        self.parts: dict[Expr, Expr] = {}
        """The definitions, each in terms of earlier ones. A part may depend on s."""
        self.varying = {s}
        """s, and the parts that depend on it."""
        self.shown: dict[Any, Symbol] = {s: Symbol("s", "s")}
        self.measures: dict[str, Symbol] = {}
        """The symbols of the measures that have one."""
        self.exits: dict[Expr, int] = {}
        """Each sum of the rates out of a state, with the first such state."""
        self.notes: list[str] = []
        """What the formulas assume."""
        self.hints: dict[Expr, tuple[str, str]] = {}
        """The letter and the subscript that each part would like."""
        self._known: dict[Expr, Expr] = {}
        self._names = {"s", *FUNCTIONS}
        self._reserved = set(reserved)
        self._symbols = {"s", "t", "e"}

    def _name(self, wanted: str, own: bool) -> str:
        """A free name. Only the study's `own` quantities take the names that are reserved."""
        plain = unicodedata.normalize("NFKC", wanted)
        name = plain if is_name(plain) else "x_" + re.sub(r"\W", "_", plain)
        name = self.free_name(name, () if own else self._reserved)
        self._names.add(name)
        return name

    def free_name(self, name: str, others: Container[str]) -> str:
        """The name, lengthened until neither the sheet nor the others have it."""
        while name in self._names or name in others:
            name += "_"
        return name

    def symbol(self, wanted: Symbol) -> Symbol:
        """This symbol, or one like it if it is taken."""
        found = next(x for x in _variants(wanted) if x.plain not in self._symbols)
        self._symbols.add(found.plain)
        return found

    def number(self, name: str, shown: Symbol, number: Number, own: bool = False) -> Expr:
        """A new constant."""
        made = sympy.Symbol(self._name(name, own))
        self.numbers[made], self.shown[made] = number, self.symbol(shown)
        return made

    def function(self, name: str, shown: Symbol, function: LawFunction) -> Any:
        """A new function of s."""
        made = sympy.Function(self._name(name, True))
        self.functions[made], self.shown[made] = function, shown
        return made

    def part(self, letter: str, index: object, value: Expr) -> Expr:
        """A name for a value, with this letter and subscript if it is printed in the end."""
        if value.is_Atom:
            return value
        if value not in self._known:
            if len(self.parts) >= MAX_PARTS:
                raise InputError(
                    f"the formulas need more than the limit of {MAX_PARTS:,} named parts. Merge "
                    "like states, or solve the diagram in numbers."
                )
            made = self._known[value] = sympy.Dummy(letter)
            self.parts[made], self.hints[made] = value, (letter, str(index))
            if value.free_symbols & self.varying:
                self.varying.add(made)
        return self._known[value]

    def needed(self, values: Iterable[Expr], parts: dict[Expr, Expr]) -> dict[Expr, Expr]:
        """Those of the parts that the values use, at any depth."""
        used, waiting = set(), list(values)
        while waiting:
            for name in waiting.pop().atoms(sympy.Symbol, AppliedUndef):
                if name in parts and name not in used:
                    used.add(name)
                    waiting.append(parts[name])
        return {name: value for name, value in parts.items() if name in used}

    def numbers_in(self, values: Iterable[Expr]) -> list[Expr]:
        """The numbers that the values use, through definitions and delays too."""
        used, waiting = set(), list(values)
        while waiting:
            for x in waiting.pop().atoms(sympy.Symbol, AppliedUndef):
                if x.func in self.functions:
                    inner = self.functions[x.func].length
                else:
                    inner = self.numbers[x].definition if x in self.numbers else None
                waiting += [inner] if inner is not None and x not in used else []
                used.add(x)
        return [name for name in self.numbers if name in used]

    def christen(self, letter: str, index: str, varies: bool) -> Expr:
        """What stands for a part in the result: a symbol, or a function of s."""
        shown = from_name(letter) or Symbol(letter, letter)
        name = self._name(letter + re.sub(r"\W", "_", index), False)
        made = sympy.Function(name)(s) if varies else sympy.Symbol(name)
        self.shown[made] = self.symbol(shown.sub(index) if index else shown)
        return made


def _variants(symbol: Symbol) -> Iterator[Symbol]:
    yield symbol
    if found := re.fullmatch(r"(\\[A-Za-z]+|[A-Za-z])(_.*)?", symbol.tex):
        for command, accent in (("tilde", "\u0303"), ("hat", "\u0302")):
            plain = symbol.plain[0] + accent + symbol.plain[1:]
            yield Symbol(f"\\{command}{{{found[1]}}}{found[2] or ''}", plain)
    for count in itertools.count(1):
        yield symbol.sub(str(count))

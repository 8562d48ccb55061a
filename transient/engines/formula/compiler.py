"""From the texts of a formula model to one list of steps, with the delays that they hold."""

from __future__ import annotations

import graphlib
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from transient.core.errors import InputError, suggest
from transient.core.expressions import (
    BESSEL,
    CONSTANTS,
    FUNCTIONS,
    Expression,
    Node,
    is_name,
    not_a_function,
    parse,
)
from transient.core.validation import PlacedError
from transient.engines.formula.advances import Advances
from transient.engines.formula.program import Program, S
from transient.engines.formula.special import HIGHEST_ORDER
from transient.laws import Law

MAX_OPERATIONS = 100_000
"""Numbers, names and operators in all the formulas of one model."""

# A definition or a law with one of these names takes the function's place, as a kernel K1(s) may.
_RECIPROCALS = {"coth": "tanh", "sech": "cosh", "csch": "sinh", "cosech": "sinh"}
_NAMED_ORDERS = {f"{letter}{order}": (letter.lower(), order) for letter in "IK" for order in "01"}
_MORE_FUNCTIONS = (*_RECIPROCALS, *BESSEL, *_NAMED_ORDERS)


def _plain(name: str) -> str:
    """One spelling for names that look alike, as the micro sign and mu, or λ₁ and λ1."""
    return unicodedata.normalize("NFKC", name)


@contextmanager
def _at(*place: str) -> Iterator[None]:
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(place, str(error)) from None
    except RecursionError:
        raise PlacedError(place, "its definitions call each other too deeply.") from None


class Compiler:
    """Resolves the names. Each definition becomes one step, however often it is used."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        definitions: Mapping[str, str],
        transforms: Mapping[str, str],
    ) -> None:
        self.program = Program(parameters)
        self.advances = Advances(self.program)
        self.places: dict[str, tuple[str, str]] = {}
        self.texts: dict[tuple[str, str], Expression] = {}
        self.known: dict[tuple[tuple[str, str], int], int] = {}
        self.operations = 0.0
        for key in parameters:
            self._declare(key, ("parameters", key))
        for key in definitions:
            self._declare(key.removesuffix("(s)"), ("definitions", key))
        for key in transforms:
            if key != "s":
                self.places.setdefault(_plain(key), ("transforms", key))
        for section, texts in (("definitions", definitions), ("transforms", transforms)):
            for key, text in texts.items():
                with _at(section, key):
                    self.texts[section, key] = parse(text)
                    self._count(sum(1 for _ in self.texts[section, key].tree.walk()) / 2)
        for place in self._in_order():
            self._define(place, S)
        self.outputs = {key: self.known[("transforms", key), S] for key in transforms}
        """The step that gives each transform."""
        for key, step in self.outputs.items():
            if self.program.constants.get(step):
                raise PlacedError(
                    ["transforms", key],
                    "does not depend on s. Write the transform in s; that of a constant c is c/s.",
                )

    def delay(self, position: int, text: str) -> float:
        """The value of one declared delay."""
        with _at("delays", str(position)):
            expression = parse(text)
            value = self.program.constants.get(self._step(expression, expression.tree, S))
            if value is None or value < 0:
                raise InputError(f"must be a constant, 0 or more, and '{text:.60}' is not.")
        return float(value)

    def _declare(self, name: str, place: tuple[str, str]) -> None:
        if name == "s":
            raise PlacedError(place, "s is the variable of the transforms. Choose another name.")
        if not is_name(name):
            raise PlacedError(
                place, "a formula cannot refer to this. Use letters, digits and _, a letter first."
            )
        if (other := self.places.setdefault(_plain(name), place)) != place:
            raise PlacedError(place, f"has the same name as {'.'.join(other)}. Rename one.")

    def _in_order(self) -> list[tuple[str, str]]:
        def uses(expression: Expression) -> list[tuple[str, str]]:
            nodes = (node for node in expression.tree.walk() if node.kind in ("name", "call"))
            return [place for node in nodes if (place := self._find(node)) in self.texts]

        graph = {place: uses(expression) for place, expression in self.texts.items()}
        try:
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            path = " -> ".join(key for _, key in loop[:12])
            raise PlacedError(loop[0], f"depends on itself ({path}). Solve for it first.") from None

    def _find(self, node: Node) -> Any:
        """Where a name is declared. A number named as a function does not hide the function."""
        place = self.places.get(_plain(node.text))
        if node.kind == "call" and node.text in FUNCTIONS and not self._is_law(place):
            return None
        return place

    def _is_law(self, place: tuple[str, str] | None) -> bool:
        values = self.program.parameters
        return place is not None and place[0] == "parameters" and isinstance(values[place[1]], Law)

    def _define(self, place: tuple[str, str], s: int) -> int:
        """The step for a definition or transform, with the step `s` in place of s."""
        if (place, s) not in self.known:
            with _at(*place):
                self.known[place, s] = self._step(self.texts[place], self.texts[place].tree, s)
        return self.known[place, s]

    def _count(self, operations: float) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            raise InputError(f"the formulas exceed the limit of {MAX_OPERATIONS:,} operations.")

    def _step(self, expression: Expression, node: Node, s: int) -> int:
        self._count(0.5)  # the other half was counted when it was read
        operands = [self._step(expression, operand, s) for operand in node.operands]
        if node.kind == "name" and node.text == "s":
            return s
        place = self._find(node) if node.kind in ("name", "call") else None
        if place in self.texts and len(operands) < 2:
            constant = self.known[place, S] in self.program.constants
            if not (operands and constant):
                return self._define(place, operands[0] if operands else s)
        try:
            return self._operation(node, place, operands)
        except InputError as error:
            raise expression.error(node, str(error)) from None

    def _operation(self, node: Node, place: tuple[str, str] | None, operands: list[int]) -> int:
        name = node.text
        if node.kind == "name":
            if self._is_law(place):
                raise InputError(f"'{name}' is a law. Write {name}(s) for its transform.")
            if place:
                return self.program.add("parameter", place[1])
            if name not in CONSTANTS:
                raise InputError(f"unknown name '{name}'. {suggest(name, ['s', *self.places])}")
            return self.program.add("number", name)
        if node.kind == "call" and name in BESSEL:
            return self._bessel(BESSEL[name], *operands)
        if node.kind == "call" and not place and name in _NAMED_ORDERS:
            which, order = _NAMED_ORDERS[name]
            return self._bessel(which, self.program.add("number", order), *operands)
        if node.kind == "call" and not place and name in _RECIPROCALS:
            one = self.program.add("number", "1")
            function = self.advances.add("call", _RECIPROCALS[name], *operands)
            return self.advances.add("product", "*/", one, function)
        if place and self._is_law(place):
            return self.program.add("law", place[1], *operands)
        if node.kind == "call" and name not in FUNCTIONS:
            laws = [key for key, where in self.places.items() if self._is_law(where)]
            known = [*laws, *FUNCTIONS, *_MORE_FUNCTIONS]
            raise InputError(not_a_function(name, bool(place) or name == "s", known))
        return self.advances.add(node.kind, name, *operands)

    def _bessel(self, which: str, order: int, x: int) -> int:
        if not abs(self.program.constants.get(order, HIGHEST_ORDER + 1)) <= HIGHEST_ORDER:
            raise InputError(f"the order comes first, and is a constant up to {HIGHEST_ORDER:,}.")
        return self.program.add("bessel", which, order, x)

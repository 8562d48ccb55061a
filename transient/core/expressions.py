"""Arithmetic typed as a paper prints it. The text is parsed into a tree and never executed."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from inversion.point import is_precise
from transient.core.errors import InputError, suggest

MAX_LENGTH = 10_000
"""Characters in one formula."""
MAX_DEPTH = 100
"""Brackets, calls and powers inside one another."""

FUNCTIONS = {
    **{name: name for name in ("exp", "expm1", "log", "log1p", "sqrt", "erf", "erfc")},
    **{name: name for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    "ln": "log",
    "arctan": "atan",
}
"""The functions of one argument, each with its name in mpmath."""
BESSEL = {"besseli": "i", "besselk": "k"}
"""The functions of an order and an argument, which only a formula model has."""
CONSTANTS = {"e": "e", "pi": "pi", "π": "pi"}

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SAME = {"**": "^", "÷": "/", "\u2215": "/", "\u2044": "/"}
_SAME |= dict.fromkeys("\u2212\u2013\u2010\u2011", "-") | dict.fromkeys("\xd7·⋅\u2217∙", "*")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\u2212]?[0-9]+)?)"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<name>{_NAME})|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Node:
    """One step of a formula.

    `text` is the number as typed, the name, the function called, or for a sum or product one sign
    for each operand ("+-+", "*/").
    """

    kind: Literal["number", "name", "call", "sum", "product", "power"]
    text: str
    operands: tuple[Node, ...]
    column: int

    def walk(self) -> Iterator[Node]:
        """This node and all below it."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.operands))


@dataclass(frozen=True)
class Expression:
    """A parsed formula."""

    text: str
    tree: Node

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that need a value: all but the built-in functions, `e` and `pi`."""
        built_in: dict[str, Mapping[str, str]] = {"name": CONSTANTS, "call": FUNCTIONS}
        nodes = (node for node in self.tree.walk() if node.kind in built_in)
        return frozenset(node.text for node in nodes if node.text not in built_in[node.kind])

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value, given numbers, arrays or mpmath numbers for the names.

        `values` may override `e` and `pi`. A single number that is not finite is an InputError.
        """
        precise = any(is_precise(values.get(name)) for name in (*self.names, *CONSTANTS))
        try:
            with np.errstate(all="ignore"):
                result = self._value(self.tree, values, precise)
        except (ZeroDivisionError, OverflowError):
            result = np.float64("nan")
        if isinstance(result, np.ndarray) or is_precise(result):
            return result
        if not np.isfinite(result):
            raise InputError(
                f"'{_shorten(self.text)}' has no finite value. Look for a division by zero, "
                "an overflow, or a root or logarithm of a negative number."
            )
        return result.item()

    def error(self, node: Node, message: str) -> InputError:
        """The error for a mistake at one node."""
        return _error(self.text, node.column, message)

    def _value(self, node: Node, values: Mapping[str, Any], precise: bool) -> Any:
        if node.kind == "name" and node.text in values:
            value = values[node.text]
            return value if is_precise(value) else np.asarray(value)[()] * 1.0
        if node.kind == "name" and node.text not in CONSTANTS:
            raise self.error(node, f"unknown name '{node.text}'. {suggest(node.text, values)}")
        if node.kind in ("name", "number"):
            return literal(node.text, precise)
        if node.kind == "call" and node.text not in FUNCTIONS:
            raise self.error(node, not_a_function(node.text, node.text in values, FUNCTIONS))
        operands = [self._value(operand, values, precise) for operand in node.operands]
        return operate(node.kind, node.text, operands)


def not_a_function(name: str, has_value: bool, functions: Any) -> str:
    """What to say of a call to something that cannot be called."""
    if has_value:
        return f"'{name}' is not a function. To multiply, write {name}*(...)."
    return f"unknown function '{name}'. {suggest(name, functions)}"


def is_name(text: str) -> bool:
    """Whether a formula can refer to something of this name."""
    return re.fullmatch(_NAME, text) is not None


def literal(text: str, precise: bool) -> Any:
    """A typed number or built-in constant, as a double or at mpmath's working precision."""
    if precise:
        import mpmath

        return +getattr(mpmath, CONSTANTS[text]) if text in CONSTANTS else mpmath.mpf(text)
    return np.float64(getattr(math, CONSTANTS[text]) if text in CONSTANTS else text)


def operate(kind: str, text: str, operands: list[Any]) -> Any:
    """The value of a call, sum, product or power, from those of its operands."""
    first = operands[0]
    if kind == "call":
        return _call(FUNCTIONS[text], first)
    if kind == "bessel":
        return _bessel(text, *operands)
    if kind == "power":
        return _bounded(first) ** _bounded(operands[1])
    result = -first if text[0] == "-" else 1 / first if text[0] == "/" else first
    for sign, x in zip(text[1:], operands[1:], strict=True):
        if kind == "sum":
            result = result + x if sign == "+" else result - x
        else:
            result = result * x if sign == "*" else result / x
    return result


def _call(name: str, x: Any) -> Any:
    if is_precise(x):
        import mpmath

        return getattr(mpmath, name)(_bounded(x))
    if name in ("erf", "erfc", "log1p"):  # NumPy's log1p cancels for a small complex argument
        import scipy.special

        return getattr(scipy.special, name)(x)
    return getattr(np, "arctan" if name == "atan" else name)(x)


def _bessel(which: str, order: Any, x: Any) -> Any:
    if is_precise(x):
        import mpmath

        return getattr(mpmath, f"bessel{which}")(order, _bounded(x))
    import scipy.special

    return getattr(scipy.special, f"{which}v")(order, x)


def _bounded(x: Any) -> Any:
    """mpmath never overflows, so it would work on a tower of powers for ever."""
    if is_precise(x) and x and x.context.mag(x) > 10_000:
        raise OverflowError("a number in the formula is too large")
    return x


def _shorten(text: str, column: int = 1) -> str:
    start = max(0, column - 40)
    middle = " ".join(text[start : start + 70].split())
    return ("..." if start else "") + middle + ("..." if len(text) > start + 70 else "")


def _error(text: str, column: int, message: str) -> InputError:
    return InputError(f"column {column} of '{_shorten(text, column)}': {message}")


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def _tokens(text: str) -> Iterator[_Token]:
    signs = set("+-*/^()[]{}√" + "," * any(name in text for name in BESSEL))
    for match in _TOKEN.finditer(text):
        kind, word, column = str(match.lastgroup), match.group(), match.start() + 1
        if kind != "name":
            word = unicodedata.normalize("NFKC", word).replace("\u2212", "-")
        if kind == "raised":
            yield _Token("^", "^", column)
            kind = "number"
        elif kind == "sign":
            kind = word = _SAME.get(word, word)
            if word not in signs:
                raise _error(text, column, _stray(match.group()))
        yield _Token(kind, word, column)
    yield _Token("end", "", len(text) + 1)


def _stray(character: str) -> str:
    mend = {
        ",": "Functions take one argument, and decimals take a point.",
        "=": "Give the right-hand side alone.",
        "\\": "Write a Greek letter as itself or as a plain name, without LaTeX.",
    }.get(character, "A formula has numbers, names, + - * / ^, brackets and functions.")
    return f"{character!r} is not arithmetic. {mend}"


class _Parser:
    """Recursive descent. Sums and products are flat, so only nesting deepens the tree."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_tokens(text))[::-1]
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def fail(self, token: _Token, message: str) -> InputError:
        return _error(self.text, token.column, message)

    def chain(self, signs: str = "+-") -> Node:
        column, found, operands = self.next.column, signs[0], []
        while True:
            operands.append(self.chain("*/") if signs == "+-" else self.power())
            if self.next.kind not in tuple(signs):
                break
            found += self.tokens.pop().kind
        if len(operands) == 1:
            return operands[0]
        return Node("sum" if signs == "+-" else "product", found, tuple(operands), column)

    def power(self) -> Node:
        """Signs, then a power: -a^b is -(a^b), and a^b^c is a^(b^c)."""
        first, negative = self.next, False
        if self.depth > MAX_DEPTH:
            raise self.fail(first, f"nested more than {MAX_DEPTH} deep. Name some of its parts.")
        self.depth += 1
        while self.next.kind in ("+", "-"):
            negative ^= self.tokens.pop().kind == "-"
        node = self.atom()
        if self.next.kind == "^":
            column = self.tokens.pop().column
            node = Node("power", "^", (node, self.power()), column)
        if self.next.kind in ("number", "name", "√", *_CLOSING):
            raise self.fail(
                self.next, f"an operator is missing before '{self.next.text}'. Write * to multiply."
            )
        self.depth -= 1
        return Node("sum", "-", (node,), first.column) if negative else node

    def atom(self) -> Node:
        token = self.tokens.pop()
        if token.kind == "number":
            value, digits = float(token.text), token.text.lower().partition("e")[0]
            if math.isinf(value) or (value == 0 and digits.strip("0.")):
                raise self.fail(token, "this number is out of range. Keep within 1e-308 to 1e308.")
            return Node("number", token.text if value else "0", (), token.column)
        if token.text in BESSEL and self.next.kind in _CLOSING:
            opening, order = self.tokens.pop(), self.chain()
            if self.tokens.pop().kind != ",":
                raise self.fail(token, f"this needs an order, as in {token.text}(0, x).")
            return Node("call", token.text, (order, self.bracket(opening)), token.column)
        if token.kind == "name" and self.next.kind in _CLOSING:
            return Node("call", token.text, (self.bracket(self.tokens.pop()),), token.column)
        if token.kind == "name":
            return Node("name", token.text, (), token.column)
        if token.kind == "√":
            inner = self.bracket(self.tokens.pop()) if self.next.kind in _CLOSING else self.power()
            return Node("call", "sqrt", (inner,), token.column)
        if token.kind in _CLOSING:
            return self.bracket(token)
        found = "the formula ends" if token.kind == "end" else f"found '{token.text}'"
        raise self.fail(token, f"{found} where a number, a name or a bracket should be.")

    def bracket(self, opening: _Token) -> Node:
        node, closing = self.chain(), self.tokens.pop()
        wanted = _CLOSING[opening.kind]
        if closing.kind == "end":
            raise self.fail(opening, f"this '{opening.kind}' is never closed. Add '{wanted}'.")
        if closing.kind == ",":
            raise self.fail(closing, _stray(","))
        if closing.kind != wanted:
            cause = f"'{closing.text}' cannot close the '{opening.kind}' at column {opening.column}"
            raise self.fail(closing, f"{cause}. Write '{wanted}'.")
        return node


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """Read a formula. A mistake raises InputError with its column."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Name some of its parts."
        )
    if not text.strip():
        raise InputError("the formula is empty.")
    parser = _Parser(text)
    tree = parser.chain()
    if parser.next.kind == ",":
        raise parser.fail(parser.next, _stray(","))
    if parser.next.kind != "end":
        raise parser.fail(parser.next, f"this '{parser.next.text}' closes no bracket.")
    return Expression(text, tree)

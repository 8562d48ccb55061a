"""The text of `works`, `fails` and `gates`. From loosest to tightest: or, xor, and, not."""

from __future__ import annotations

import re
from typing import Any

from transient.core.errors import InputError
from transient.engines.structure.gates import Gate, Term

MOST_CHARACTERS = 1_000_000
MOST_DEPTH = 100

_INFIX = ("or", "xor", "and")
KEYWORDS = (*_INFIX, "not", "atleast", "true", "false")
_BARE = r"\w[\w.\-]*"
_TOKEN = re.compile(rf"""{_BARE}|'[^']+'|"[^"]+"|\S""")


def parse(text: str) -> Term:
    """The tree of an expression such as "(a or b) and atleast(2, c, d, e)"."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"is longer than the limit of {MOST_CHARACTERS:,} characters. Use gates.")
    parser = _Parser(text)
    term = parser.expression(0)
    parser.expect("", "and, or, xor or the end")
    return term


def quoted(name: str) -> str:
    """A name as it is written in an expression."""
    if re.fullmatch(_BARE, name) and name.casefold() not in KEYWORDS:
        return name
    return f'"{name}"' if "'" in name else f"'{name}'"


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [(m.group(), m.start()) for m in _TOKEN.finditer(text)] + [("", len(text))]
        self.position = 0

    def take(self, word: str) -> bool:
        found = self.tokens[self.position][0].casefold() == word
        self.position += found
        return found

    def expect(self, word: str, wanted: str) -> None:
        if not self.take(word):
            raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> InputError:
        token, place = self.tokens[self.position]
        found = f"{token!r:.60} at character {place + 1}" if token else "the end"
        return InputError(f"expected {wanted}, but found {found}.")

    def expression(self, depth: int, level: int = 0) -> Term:
        if level == len(_INFIX):
            return self.operand(depth)
        kind: Any = _INFIX[level]
        terms = [self.expression(depth, level + 1)]
        while self.take(kind):
            terms.append(self.expression(depth, level + 1))
        return Gate(kind, tuple(terms)) if len(terms) > 1 else terms[0]

    def operand(self, depth: int) -> Term:
        if depth > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} deep. Name its parts under gates.")
        if self.take("not"):
            return Gate("not", (self.operand(depth + 1),))
        if self.take("("):
            term = self.expression(depth + 1)
            self.expect(")", "and, or, xor or ')'")
            return term
        if self.take("atleast"):
            return self.at_least(depth + 1)
        kind: Any
        for kind in ("true", "false"):
            if self.take(kind):
                return Gate(kind)
        for kind in _INFIX:  # as in xor(a, b)
            if self.is_call(kind):
                return Gate(kind, self.arguments(depth + 1))
        return self.name()

    def is_call(self, word: str) -> bool:
        following = self.tokens[min(self.position + 1, len(self.tokens) - 1)][0]
        return following == "(" and self.take(word) and self.take("(")

    def name(self) -> str:
        token = self.tokens[self.position][0]
        is_quoted = len(token) > 2 and token[0] in "'\""
        if not is_quoted and (not re.match(_BARE, token) or token.casefold() in KEYWORDS):
            raise self.unexpected("a name, not, atleast or '('")
        self.position += 1
        return token[1:-1] if is_quoted else token

    def at_least(self, depth: int) -> Gate:
        self.expect("(", "'(', as in atleast(2, a, b, c)")
        count = self.tokens[self.position][0]
        if not re.fullmatch("[0-9]{1,9}", count):
            raise self.unexpected("a whole number, as in atleast(2, a, b, c)")
        self.position += 1
        self.expect(",", "','")
        inputs = self.arguments(depth)
        if not 1 <= int(count) <= len(inputs):
            raise InputError(
                f"atleast({count}, ...) has {len(inputs)} inputs. Ask for 1 to {len(inputs)}."
            )
        return Gate("atleast", inputs, int(count))

    def arguments(self, depth: int) -> tuple[Term, ...]:
        inputs = [self.expression(depth)]
        while self.take(","):
            inputs.append(self.expression(depth))
        self.expect(")", "',' or ')'")
        return tuple(inputs)

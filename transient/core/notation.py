"""The labels and symbols by which figures, tables and formulas show a study's names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from transient.core.errors import InputError, suggest
from transient.core.phrases import Phrase, joined
from transient.core.symbols import Symbol, from_name, parse_symbol
from transient.core.validation import inside

MAX_LABEL = 300
"""Characters in a label or a unit."""
Group = Literal["parameters", "states", "measures"]
GROUPS: tuple[Group, ...] = ("parameters", "states", "measures")
_KEYS = ("label", "symbol", "unit", "math")


class Label(NamedTuple):
    """How one name is shown. Any part may be missing."""

    words: str | None = None
    symbol: Symbol | None = None
    unit: str | None = None


def read_labels(table: Any) -> dict[str, dict[str, Any]]:
    """A [labels] table as checked entries by dotted name."""
    if not isinstance(table, Mapping):
        raise InputError("must be a table, as in lam = { label = 'Failure rate', symbol = 'λ1' }.")
    entries = dict(_entries(table, ()))
    for name, entry in entries.items():
        with inside(name):
            _label(entry)
    return entries


def _entries(table: Mapping[Any, Any], path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `repair.mean` as a table in a table; join the names again."""
    is_entry = bool(path) and not (len(path) == 1 and path[0] in GROUPS)
    own = {k: v for k, v in table.items() if is_entry and k in _KEYS and not isinstance(v, Mapping)}
    if own:
        yield ".".join(path), own
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _entries(value, (*path, str(key)))
        elif key not in own:
            yield ".".join((*path, str(key))), {"label": value}


def _label(entry: Mapping[str, Any]) -> Label:
    for key, value in entry.items():
        with inside(key):
            if not isinstance(value, bool if key == "math" else str):
                wanted = "true or false" if key == "math" else "text in quotes"
                raise InputError(f"must be {wanted}, not {value!r:.60}.")
            if len(str(value)) > MAX_LABEL:
                raise InputError(f"is longer than the limit of {MAX_LABEL} characters.")
    with inside("symbol"):
        symbol = parse_symbol(entry["symbol"]) if "symbol" in entry else None
    texts = {}
    for key in ("label", "unit"):
        with inside(key):
            text = entry.get(key, "").strip()
            texts[key] = (_with_mathematics(text) if entry.get("math") else text) or None
    return Label(texts["label"], symbol, texts["unit"])


def _with_mathematics(text: str) -> Phrase:
    pieces = re.split(r"(?<!\\)\$", text)
    if len(pieces) % 2 == 0:
        raise InputError("has a $ that is never closed. With math = true, a dollar is \\$.")
    return Phrase(
        *(parse_symbol(x) if i % 2 else x.replace(r"\$", "$") for i, x in enumerate(pieces))
    )


@dataclass(frozen=True)
class Notation:
    """A model's labels: the study's, then its paper's, then the symbol that a name spells."""

    given: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The study's entries, from `read_labels`."""
    find_usual: Callable[[], Mapping[Group, Mapping[str, Label]]] = dict
    """Gives `usual` when it is first needed, since a large diagram has many names."""

    @cached_property
    def usual(self) -> Mapping[Group, Mapping[str, Label]]:
        """Every name of the model, with what it has when the study says nothing."""
        return self.find_usual()

    def check(self) -> None:
        """Refuse an entry for a name that the model does not have."""
        names = [name for group in self.usual.values() for name in group]
        known = {*names, *(f"{group}.{name}" for group in self.usual for name in self.usual[group])}
        for name in self.given:
            if name not in known:
                owner, _, key = name.rpartition(".")
                misspelt = owner in known and not any(x.startswith(f"{owner}.") for x in names)
                hint = suggest(key, _KEYS) if misspelt else suggest(name, names)
                with inside(name):
                    raise InputError(f"no parameter, state or measure has this name. {hint}")

    def chosen(self, group: Group, name: str) -> Label:
        """What the study itself says of a name."""
        return _label(self.given.get(f"{group}.{name}") or self.given.get(name, {}))

    def label(self, group: Group, name: str) -> Label:
        """The words, symbol and unit of a name. It has words, a symbol or both."""
        chosen, usual = self.chosen(group, name), self.usual.get(group, {}).get(name, Label())
        spelt = from_name(name)
        if spelt and group == "measures" and not spelt.tex.startswith("\\"):
            spelt = None  # x_1 stays the name that the files have
        symbol = chosen.symbol or usual.symbol or spelt
        words = chosen.words or usual.words
        if not (words or symbol) and group != "states":
            words = self._member(group, name)
        return Label(words or (None if symbol else name), symbol, chosen.unit)

    def _member(self, group: Group, name: str) -> str | None:
        """Words for `repair.mean` or `pump.lam` from those of its two parts, if either has any."""
        owner, _, key = name.rpartition(".")
        if not owner:
            return None
        outer, inner = self.label("parameters", owner), self.label(group, key)
        if outer == Label(owner) and (not inner.symbol or group == "measures"):
            return None
        return Phrase(joined(" ", [outer.words, outer.symbol]), ", ", inner.symbol or key)

    def clock(self, name: str) -> tuple[str | None, Symbol | None]:
        """The words and symbol of a diagram's clock, or of the law that stands for one."""
        if f"clocks.{name}" in self.given or f"parameters.clocks.{name}" in self.given:
            words, symbol, _ = self.chosen("parameters", f"clocks.{name}")
            return words or name, symbol or from_name(name)
        words, symbol, _ = self.label("parameters", name)
        return words, symbol

    def group_of(self, name: str) -> Group | None:
        """Whether a name is a measure's, a parameter's or a state's."""
        order: tuple[Group, ...] = ("measures", "parameters", "states")
        return next((group for group in order if name in self.usual.get(group, ())), None)

    def phrase(self, name: str, group: Group | None = None, unit: bool = True) -> Phrase:
        """'Words symbol (unit)', for an axis, a legend or a cell."""
        words, symbol, per = self.label(group or self.group_of(name) or "parameters", name)
        return joined(" ", [words, symbol, Phrase("(", per, ")") if per and unit else None])

    def short(self, name: str, group: Group = "parameters") -> Phrase:
        """The symbol, or the words if there is none."""
        words, symbol, _ = self.label(group, name)
        return Phrase(symbol or words or name)

    def is_labelled(self, name: str) -> bool:
        """Whether the study labels the name, or what it is part of."""
        starts = (name, *(name[: dot.start()] for dot in re.finditer(r"\.", name)))
        return any(
            f"{g}{x}" in self.given for x in starts for g in ("", *(f"{g}." for g in GROUPS))
        )

    def reword(self, text: str, name: str) -> str:
        """A description such as 'long-run availability', with the study's label for the name."""
        found = list(re.finditer(rf"(?<!\S){re.escape(name)}(?!\S)", text))
        if not found or not self.is_labelled(name):
            return text
        return Phrase(
            text[: found[0].start()], self.phrase(name, unit=False), text[found[0].end() :]
        )

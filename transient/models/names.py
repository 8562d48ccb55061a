"""Every name of a model that a study may label, with what it has when the study says nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from transient.core.errors import InputError
from transient.core.notation import Group, Label
from transient.core.parameters import Parameters
from transient.core.symbols import Symbol, from_name, parse_symbol

INDICES = ("mttf", "mtbf", "mean_up_time", "mean_down_time", "storage_time")
"""The single figures that some model has. Asking a model for its own would compute them."""
_WORDS = {"failures": "Failure frequency", "mttf": "MTTF", "mtbf": "MTBF"}


def usual_labels(model: Any) -> dict[Group, dict[str, Label]]:
    """The labels of a `Model`, by group and name."""
    parameters = {name: Label() for name in _with_owners(model)}
    for name, text in model.paper_symbols.items():
        parameters[name] = Label(_words(name), parse_symbol(text))
    measures = {name: Label(_WORDS.get(name, _words(name))) for name in ("profit", *INDICES)}
    for name, measure in model.describe_measures().items():
        symbol = measure.symbol and _measure_symbol(measure.symbol)
        measures[name] = Label(_WORDS.get(name, _words(name)), symbol) if symbol else Label()
    states = {name: Label() for name in model.state_names()}
    return {"parameters": parameters, "states": states, "measures": measures}


def _words(name: str) -> str | None:
    """A name of the catalogue as words: 'Repair wear' for repair_wear."""
    if from_name(name):
        return None
    return name if "." in name else name.replace("_", " ").capitalize()


def _measure_symbol(tex: str) -> Symbol:
    try:
        return parse_symbol(tex)
    except InputError:  # a model in Python may use all of mathtext
        return Symbol(tex, re.sub(r"\\(?:math\w+|rm)|[\\{}]", "", tex))


def _with_owners(model: Parameters) -> Iterator[str]:
    """The dotted names of the numbers, and of the laws and components that hold them."""
    for name in (*model.numeric_parameters(), *_keys(model.spec())):
        yield from (name[: dot.start()] for dot in re.finditer(r"\.", name))
        yield name


def _keys(spec: Mapping[str, Any]) -> Iterator[str]:
    for key, value in spec.items():
        yield key
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _keys(value))
            yield from value if key in ("clocks", "components", "gates", "parameters") else ()

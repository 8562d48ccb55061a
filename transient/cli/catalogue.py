"""The tables that describe the models, from their own declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from transient.cli.example import examples
from transient.core.parameters import Parameters
from transient.io.tables import Table, Tabular
from transient.laws import Distribution
from transient.models import MODELS
from transient.models.base import Model
from transient.study import load


def overview() -> Table:
    """A line on each model."""
    rows = [[name, _paragraphs(model)[0].rstrip(".")] for name, model in MODELS.items()]
    note = "See one's parameters and measures with `transient models NAME`."
    return Table("Models", ["name", "system"], rows, [note])


@dataclass(repr=False)
class Description(Tabular):
    """One model's purpose, parameters and measures."""

    model: type[Model]

    def tables(self) -> list[Table]:
        kind = self.model.kind
        example = load(examples()[kind]).model
        measures = example.describe_measures()
        rows = [[name, m.kind, m.description.rstrip(".")] for name, m in measures.items()]
        named = kind == "formula" or any(m.symbol is None for m in measures.values())
        indices = ", ".join(example.indices())
        notes = [f"Indices: {indices}."] if indices else []
        notes.append(f"Start from `transient example {kind} > study.toml`.")
        return [
            Table(kind, [], [], _paragraphs(self.model)),
            Table("Parameters", ["name", "default", "meaning"], list(parameter_rows(self.model))),
            Table(
                "Measures of the example; a study names its own" if named else "Measures",
                ["name", "kind", "meaning"],
                rows,
                notes,
            ),
        ]


def _paragraphs(model: type[Model]) -> list[str]:
    prose = (inspect.getdoc(model) or "").split("\n\n")
    return [" ".join(part.split()) for part in prose if ">>>" not in part]


def parameter_rows(owner: type[Parameters], prefix: str = "") -> Iterator[list[str]]:
    """A row for each field, and for each field of a table in it."""
    for name, field in owner.model_fields.items():
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            shown = "required"
        elif isinstance(default, int | float | str):
            shown = f'"{default}"' if isinstance(default, str) else f"{default:g}"
        else:
            shown = "optional"
        key = prefix + (field.alias or name)
        yield [key, shown, (field.description or "").rstrip(".")]
        for inner in _tables_in(field.annotation):
            yield from parameter_rows(inner, f"{key}[].")


def _tables_in(annotation: Any) -> Iterator[type[Parameters]]:
    """The classes of parameters that a type mentions, laws apart."""
    if isinstance(annotation, type) and issubclass(annotation, Parameters):
        if not issubclass(annotation, Distribution):
            yield annotation
    else:
        for argument in get_args(annotation):
            yield from _tables_in(argument)

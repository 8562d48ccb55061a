"""A derivation as the text of a `formula` study."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy.core.function import AppliedUndef

from transient.core.errors import InputError
from transient.io.files import plain
from transient.laws import Exponential, Fixed, Gamma, Law, Lognormal, Truncated, Weibull
from transient.models.base import kind_of
from transient.solving.settings import Settings
from transient.symbolic.printing import Printer
from transient.symbolic.sheet import Expr, Sheet, s


def formula_study(study: Settings, sheet: Sheet, transforms: Mapping[str, Expr]) -> str:
    """The file, in TOML."""
    write = Printer(sheet, "formula")
    parts = sheet.needed(transforms.values(), sheet.parts)
    values = [*transforms.values(), *parts.values()]
    parameters: dict[str, Any] = {}
    definitions = {}
    for name in sheet.numbers_in(values):
        if (number := sheet.numbers[name]).definition is None:
            parameters[str(name)] = number.value
        else:
            definitions[str(name)] = write(number.definition)
    called = {x.func for value in values for x in value.atoms(AppliedUndef)}
    for name, function in ((k, x) for k, x in sheet.functions.items() if k in called):
        if function.kind == "survival":
            parameters[str(function.base)] = function.law.spec()
            definitions[str(name)] = write((1 - function.base(s)) / s)
        elif function.kind == "cut" or function.order:
            if function.kind == "cut":
                factor, law = _cut(function.law, sheet.numbers[function.length].value)
            else:
                factor, law = _derivative(function.law, function.order, str(function.base))
            own = sheet.free_name(f"{name}_law", {*parameters})
            parameters[own], definitions[str(name)] = law, f"{factor!r}*{own}(s)"
        elif function.kind == "transform":
            parameters[str(name)] = function.law.spec()
    definitions |= {write(name): write(value) for name, value in parts.items()}

    top = {"model": "formula", "measures": study.measures, "discount_rate": study.discount_rate}
    tables = {
        "parameters": parameters,
        "definitions": definitions,
        "transforms": {name: write(value) for name, value in transforms.items()},
        "time": _time(study),
        "rewards": study.rewards,
        "solver": study.solver,
        "labels": _labels(study, transforms, parameters),
    }
    lines = [f"# The transforms of this {kind_of(study.model)} model, from `transient derive`."]
    lines += [f"# {_value(str(note))[1:-1]}" for note in sheet.notes]
    lines += [f"{key} = {_value(x)}" for key, x in top.items() if x]
    for title, table in tables.items():
        lines += ["", f"[{title}]"] * bool(table) + [
            f"{_key(k)} = {_value(x)}" for k, x in table.items()
        ]
    return "\n".join([*lines, ""])


def _cut(law: Law, age: float) -> tuple[float, dict[str, Any]]:
    """E[exp(-s X); X < age] as a factor times a law's transform."""
    chance = 1 - law.reaches(age) if law.atoms() else float(law.cdf(age))
    return (chance, Truncated(law, age).spec()) if chance > 0 else (0.0, law.spec())


def _derivative(law: Law, order: int, name: str) -> tuple[float, dict[str, Any]]:
    """A derivative of the transform is (-1)^k E X^k times that of the law weighted by x^k."""
    if isinstance(law, Fixed):
        moment, table = law.mean**order, law.spec()
    elif isinstance(law, Exponential | Gamma):
        shape = getattr(law, "shape", 1)
        scale = law.mean / shape
        moment = math.prod((shape + i) * scale for i in range(order))
        table = {"law": "gamma", "shape": shape + order, "scale": scale}
    elif isinstance(law, Lognormal):
        moment = law.median**order * math.exp((order * law.sigma) ** 2 / 2)
        median = law.median * math.exp(order * law.sigma**2)
        table = {"law": "lognormal", "median": median, "sigma": law.sigma}
    elif isinstance(law, Weibull):
        moment = law.scale**order * math.gamma(1 + order / law.shape)
        sizes = {"a": 1 + order / law.shape, "c": law.shape, "scale": law.scale}
        table = {"law": "scipy", "name": "gengamma", **sizes}
    else:
        raise InputError(
            f"--formula: the transforms hold a derivative of that of '{name}', which a study can "
            "state only for a fixed, exponential, gamma, lognormal or Weibull law. Use one of "
            "those, or take the formulas as text or LaTeX."
        )
    return (-1) ** order * moment, table


def _time(study: Settings) -> dict[str, Any]:
    table: dict[str, Any] = {}
    if study.t is not None:
        t = np.ravel(study.t)
        table = {"at": t.tolist()}
        for spacing, grid in (("linear", np.linspace), ("log", np.geomspace)):
            possible = t.size > 2 and t[-1] > t[0] and (t[0] > 0 or spacing == "linear")
            if possible and np.allclose(grid(t[0], t[-1], t.size), t, rtol=1e-14, atol=0):
                table = {"start": t[0], "end": t[-1], "points": t.size, "spacing": spacing}
                break
    return {key: x for key, x in (table | {"unit": study.unit}).items() if x and x != "linear"}


def _labels(study: Settings, *groups: Mapping[str, Any]) -> dict[str, Any]:
    """The study's labels for the names that the new study has too."""
    names = {"profit", *(name for group in groups for name in group)}
    return {
        name: entry
        for name, entry in study.model.given_labels().items()
        if re.sub(r"^(measures|parameters)\.", "", name) in names
    }


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    """In TOML, whose strings, numbers and lists are JSON's, but for one control character."""
    value = plain(value)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(x)}" for k, x in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

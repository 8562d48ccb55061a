"""The catalogue of models. Each one's module loads on first use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from transient.core.errors import InputError, choose

if TYPE_CHECKING:
    from transient.models.base import Model

# The model "repairable-unit" is the class RepairableUnit in repairable_unit.py.
_NAMES = (
    "two-failure-modes",
    "periodic-inspection",
    "common-cause-series",
    "repairable-unit",
    "age-replacement",
    "ageing-series",
    "degradation",
    "tested-unit",
    "basic-event",
    "system",
    "state-diagram",
    "formula",
)


class _Catalogue(Mapping[str, "type[Model]"]):
    def __getitem__(self, name: str) -> type[Model]:
        if name not in _NAMES:
            raise KeyError(name)
        module = import_module(f"{__name__}.{name.replace('-', '_')}")
        return getattr(module, name.title().replace("-", ""))

    def __contains__(self, name: object) -> bool:
        return name in _NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


MODELS: Mapping[str, type[Model]] = _Catalogue()


def find_model(name: str) -> type[Model]:
    """The class of the model with this name, in any letter case and with -, _ or no separator."""
    return MODELS[choose("model", name, _NAMES)]


def build_model(name: str, parameters: Mapping[str, Any]) -> Model:
    """The named model, from its parameters as a study file gives them."""
    model = find_model(name)
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must be a table of names and values, not {parameters!r:.60}.")
    return model(**parameters)

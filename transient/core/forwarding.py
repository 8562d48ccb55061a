"""Keeps the import paths of version 0.1.0 working, in programs and in pickles.

This is the only place that knows them. Nothing in the package itself uses them.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "analysis": ["solving.milestones"],
    "arithmetic": ["core.expressions"],
    "columns": ["io.spreadsheets"],
    "dense": ["solving.refine"],
    "elasticities": ["sweeping.elasticities"],
    "errors": ["core.errors"],
    "files": ["io.files"],
    "laws.elementary": ["numerics.elementary"],
    "laws.frozen": ["laws.from_scipy.frozen"],
    "laws.legendre": ["numerics.legendre"],
    "laws.likelihood": ["fitting.likelihood"],
    "laws.meshing": ["numerics.meshing"],
    "laws.panels": ["numerics.panels"],
    "laws.random_variable": ["laws.from_scipy.random_variable"],
    "laws.records": ["fitting.records"],
    "laws.scipy_law": ["laws.from_scipy.law"],
    "laws.tabulated": ["laws.from_scipy.tabulated"],
    "models.ageing_series.component": ["engines.ageing.component"],
    "models.ageing_series.counts": ["engines.ageing.counts"],
    "models.ageing_series.curves": ["engines.ageing.transforms"],
    "models.ageing_series.first_failure": ["engines.ageing.first_failure"],
    "models.ageing_series.precise": ["engines.ageing.precise"],
    "models.ageing_series.tables": ["engines.ageing.mesh"],
    "models.ageing_series.weights": ["numerics.filon"],
    "models.diagram": ["engines.diagram"],
    "models.diagram.amounts": ["engines.diagram.amounts"],
    "models.diagram.elimination": ["numerics.elimination"],
    "models.diagram.expansion": ["engines.diagram.expansion"],
    "models.diagram.flow": ["numerics.uniformization"],
    "models.diagram.graph": ["engines.diagram.graph"],
    "models.diagram.hold": ["engines.diagram.hold"],
    "models.diagram.kernel": ["engines.diagram.kernel"],
    "models.diagram.precise": ["engines.diagram.precise"],
    "models.diagram.process": ["engines.diagram.renewal"],
    "models.diagram.simplify": ["engines.diagram.simplify"],
    "models.diagram.spread": ["engines.diagram.spread"],
    "models.diagram.transition": ["engines.diagram.transition"],
    "models.formula.advances": ["engines.formula.advances"],
    "models.formula.base": ["models.given", "engines.formula.limit"],
    "models.formula.compiler": ["engines.formula.compiler"],
    "models.formula.custom": ["models.custom"],
    "models.formula.delays": ["engines.formula.delays"],
    "models.formula.extrapolation": ["engines.formula.extrapolation"],
    "models.formula.growth": ["engines.formula.growth"],
    "models.formula.program": ["engines.formula.program"],
    "models.formula.series": ["engines.formula.series"],
    "models.formula.steady": ["engines.formula.steady"],
    "models.formula.taylor": ["engines.formula.taylor"],
    "models.interruption": ["laws.interruption"],
    "models.regenerative": ["models.base"],
    "models.windows": ["numerics.differences"],
    "optimization.series": ["optimization.separable"],
    "outcomes": ["solving.objectives"],
    "parallel": ["core.parallel", "core.cluster"],
    "parameters": ["core.parameters"],
    "progress": ["core.progress"],
    "report": ["solving.summary"],
    "results": ["study.reopen", "solving.saving"],
    "simulation.ageing": ["engines.ageing.history"],
    "simulation.chain": ["engines.histories.chain"],
    "simulation.comparison": ["simulation.result"],
    "simulation.process": ["engines.histories.process", "engines.histories.recorder"],
    "simulation.recorder": ["engines.histories.recorder"],
    "solution": ["solving.solution", "solving.curves"],
    "solving": ["solving.solve"],
    "split": ["core.split"],
    "study.document": ["solving.settings"],
    "tables": ["io.tables"],
    "text": ["io.decoding"],
    "validation": ["core.validation"],
}
"""For a released module, the modules that hold its names now; all without "transient."."""

_HOMES = {f"transient.{old}": [f"transient.{x}" for x in new] for old, new in MOVED.items()}
_PARENTS = {old.rpartition(".")[0] for old in _HOMES}


def install() -> None:
    """Let the import system find the released paths."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


def forward(module: str, name: str) -> object:
    """What `name` meant in a released module that no longer has it: a submodule or a member."""
    if f"{module}.{name}" in _HOMES:
        return import_module(f"{module}.{name}")
    if not name.startswith("__"):
        for home in map(import_module, _HOMES.get(module, ())):
            if name in vars(home):
                return vars(home)[name]
    raise AttributeError(f"module '{module}' has no attribute '{name}'")


class _Finder:
    """Finds a released module, or a parent of one, whether or not it still has a file."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == "transient" or (name not in _HOMES and name not in _PARENTS):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # no file, or only a folder of stale bytecode
            spec = ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        if name in _PARENTS and spec.submodule_search_locations is None:
            spec.submodule_search_locations = []  # it was a package, and must pass for one
        return spec


class _Loader:
    """Runs the module's file, if there is one, and sends the names that it lacks to `forward`."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # the usual kind of module

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if self._loader is not None:
            self._loader.exec_module(module)
        else:
            homes = [import_module(home) for home in _HOMES.get(name, ())]
            if len(homes) == 1 and name not in _PARENTS:
                sys.modules[name] = homes[0]  # it moved whole: one module under two names
            vars(module)["__all__"] = [key for home in homes for key in vars(home) if key[0] != "_"]
        vars(module).setdefault("__getattr__", partial(forward, name))

    def __getattr__(self, name: str) -> object:
        """`get_source` and the like, for tracebacks and tools."""
        return getattr(vars(self).get("_loader"), name)

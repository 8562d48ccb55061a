"""Independent components under a block diagram or a fault tree."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, model_validator

from transient.core.errors import InputError, suggest
from transient.core.validation import PlacedError, inside
from transient.engines.answers import Answer, Request
from transient.engines.structure import syntax
from transient.engines.structure.combining import Assembly
from transient.engines.structure.components import CARRIED, Component
from transient.engines.structure.decision import decide
from transient.engines.structure.gates import SINK, SOURCE, Gate, Structure, Term, network
from transient.engines.structure.history import Subsystem, SystemProcess
from transient.engines.structure.long_run import long_run, long_run_errors, spell_frequency
from transient.io.files import plain, to_json
from transient.laws import Law
from transient.models import find_model
from transient.models.base import STANDARD_MEASURES, Measure, Model, cycle_indices, kind_of
from transient.models.side_by_side import SideBySide
from transient.models.time_domain import Calendar, TimeDomain

MOST_COMPONENTS = 20_000
FEW_COMPONENTS = 24
"""Up to so many, their own unavailability and failures are reported without being asked for."""
_STATES = ("availability", "unavailability")
_SIMULATED = {
    "reliability": Measure("probability", "No failure so far; by simulation only", "R"),
    "unreliability": Measure("probability", "A failure so far; by simulation only", "F"),
}
_NET = Measure("other", "Failures that stop the system, less those that start it", "W")


def _to_model(value: Any) -> Model:
    if isinstance(value, Mapping):
        given = {str(key): x for key, x in value.items()}
        if "model" not in given:
            raise PlacedError(["model"], 'is missing. Add one, as in model = "repairable-unit".')
        with inside("model"):
            kind = find_model(given.pop("model"))
        value = kind(**given)
    if not isinstance(value, Model):
        raise InputError(
            f'expected a model, or a table with model = "repairable-unit", not {value!r:.60}.'
        )
    if value.describe_measures().keys().isdisjoint(_STATES):
        raise InputError("has no measure `availability`, which says when it works. Add one.")
    return value


class System(TimeDomain):
    """A block diagram or a fault tree of independent components, each of which is any model.

    Give one of works, fails, network and open_psa. A name may occur many times. Parts that depend
    on each other, through a shared crew or a standby, are one state-diagram component.

    Examples:
        >>> from transient import Exponential, RepairableUnit, System
        >>> pump = RepairableUnit(life=Exponential(mean=9), repair=Exponential(mean=1))
        >>> pair = System(works="a or b", components={"a": pump, "b": pump})
        >>> print(f"{pair.steady_state()['unavailability']:g}")  # 0.1 * 0.1
        0.01
    """

    kind: ClassVar[str] = "system"
    alternatives = (("works", "fails", "network"),)

    works: str | None = Field(
        None, description="When it works, in and, or, not, xor, atleast(k, ...); a name means works"
    )
    fails: str | None = Field(None, description="When it is down; a name means is down")
    network: tuple[tuple[str, str], ...] | None = Field(
        None, description='Directed links; it works if working components join "in" to "out"'
    )
    open_psa: Any = Field(None, description="Open-PSA files, which bring the components too")
    top: str | None = Field(None, description="Which gate of those files is the top event")
    gates: dict[str, str] = Field({}, description="Named parts of the structure, in the same sense")
    components: dict[str, Annotated[Model, PlainValidator(_to_model)]] = Field(
        {}, description="For each name a table, with its model and that model's parameters"
    )

    def __init__(self, /, **values: Any) -> None:
        given = [x for x in ("works", "fails", "network", "open_psa") if values.get(x) is not None]
        if len(given) > 1:
            raise PlacedError([given[1]], f"and `{given[0]}` both give the structure. Keep one.")
        super().__init__(**_read_files(values) if given == ["open_psa"] else values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.top is not None:
            raise PlacedError(["top"], "belongs only with `open_psa`. Remove it.")
        for name in self.gates:
            if name in self.components:
                raise PlacedError(["gates", name], "is also a component. Rename one of them.")
        known = {*self.components, *self.gates}
        for name in self.structure.components:
            if name not in known:
                raise PlacedError(
                    self._user_of(name),
                    f"'{name}' is neither a component nor a gate. {suggest(name, sorted(known))}",
                )
        used = set(self.structure.order)
        for group in ("gates", "components"):
            for name in (name for name in getattr(self, group) if name not in used):
                raise PlacedError(
                    [group, name], "nothing uses it. Name it in the structure, or remove it."
                )
        if len(self._leaves) > MOST_COMPONENTS:
            raise PlacedError(["components"], f"are more than the limit of {MOST_COMPONENTS:,}.")
        return self

    def _user_of(self, name: str) -> list[str]:
        """The place of the first expression that holds a name."""
        for gate, term in self.structure.named:
            if name in Structure("works", term).order:
                return ["gates", gate]
        return ["network" if self.network else self.structure.sense]

    @cached_property
    def structure(self) -> Structure:
        """The logic, as a tree of gates over the names of `components`."""
        top: Term
        if self.network is not None:
            for end in {SOURCE, SINK} & {*self.components, *self.gates}:
                raise PlacedError(
                    ["network"], f"'{end}' is its end, so nothing may have that name."
                )
            with inside("network"):
                top = network(self.network)
        elif (text := self.fails if self.works is None else self.works) is not None:
            with inside("fails" if self.works is None else "works"):
                top = syntax.parse(text)
        else:
            raise InputError(
                'the structure is missing. Add a line such as works = "a and (b or c)", or one of '
                "`fails`, `network` and `open_psa`."
            )
        named = []
        for name, text in self.gates.items():
            with inside("gates", name):
                named.append((name, syntax.parse(text)))
        structure = Structure("works" if self.fails is None else "fails", top, tuple(named))
        with inside("gates"):
            _ = Structure("works", Gate("and", tuple(self.gates)), structure.named).order
        return structure

    @cached_property
    def _inner(self) -> dict[str, System]:
        return {name: x for name, x in self.components.items() if isinstance(x, System)}

    @cached_property
    def _leaves(self) -> dict[str, Model]:
        """The models that are not systems, at any depth, by their dotted names."""
        leaves = {name: x for name, x in self.components.items() if name not in self._inner}
        for outer, system in self._inner.items():
            for name in (f"{outer}.{x}" for x in (*system._opened.order, *system.gates)):
                if name in self.components or name in self.gates:
                    raise PlacedError(
                        ["components", outer], f"has a part '{name}' too. Rename one."
                    )
            leaves |= {f"{outer}.{name}": x for name, x in system._leaves.items()}
        return leaves

    @cached_property
    def _opened(self) -> Structure:
        """The logic over `_leaves`."""
        return self.structure.with_subsystems({k: x._opened for k, x in self._inner.items()})

    def _subsystems(self, prefix: str = "") -> Iterator[tuple[str, System]]:
        yield prefix, self
        for name, system in self._inner.items():
            yield from system._subsystems(f"{prefix}{name}.")

    @cached_property
    def _distinct(self) -> dict[Any, Component]:
        """By `likeness`. `replace` hands them on, with their curves."""
        return {}

    @cached_property
    def _assembly(self) -> Assembly:
        earlier, components = dict(self._distinct), {}
        self._distinct.clear()
        for name, model in self._leaves.items():
            if (key := likeness(model)) not in self._distinct:
                self._distinct[key] = earlier.get(key) or Component(with_unavailability(model))
            components[name] = self._distinct[key]
        return Assembly(
            {prefix: x._opened for prefix, x in self._subsystems()}, components, SideBySide
        )

    def spec(self) -> dict[str, Any]:
        """With the content of any Open-PSA files, so that a saved result stands alone."""
        tables = {name: {"model": kind_of(x), **x.spec()} for name, x in self.components.items()}
        given = {key: plain(x) for key, x in self._given().items() if key != "components"}
        return {**given, "components": tables}

    def numeric_parameters(self) -> dict[str, float]:
        """Dotted names start with the component's, as "pump1.life.scale"."""
        return {k.removeprefix("components."): x for k, x in super().numeric_parameters().items()}

    def get(self, name: str) -> float:
        for key, model in self.components.items():
            if (own := self._short(name)).startswith(f"{key}.") and own not in self.components:
                with inside(key):
                    return model.get(own.removeprefix(f"{key}."))
        return super().get(name)

    def _short(self, name: str) -> str:
        return name if "components" in self.components else name.removeprefix("components.")

    def replace(self, changes: Mapping[str, Any]) -> Self:
        def full(name: str) -> str:
            own = any(f"{self._short(name)}.".startswith(f"{key}.") for key in self.components)
            return f"components.{self._short(name)}" if own else name

        changed = super().replace({full(str(name)): x for name, x in changes.items()})
        _ = self._assembly
        changed.__dict__["_distinct"] = dict(self._distinct)
        return changed

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        found = {name: STANDARD_MEASURES[name] for name in _STATES}
        inner = {name: x.describe_measures() for name, x in self.components.items()}
        if all("failures" in own for own in inner.values()):
            coherent = self._opened.coherent
            found["failures"] = STANDARD_MEASURES["failures"] if coherent else _NET
            found |= _SIMULATED if coherent else {}
        for part, own in inner.items():
            for name, x in ({state: found[state] for state in _STATES} | own).items():
                if x is not _SIMULATED.get(name):
                    found[f"{part}.{name}"] = Measure(x.kind, f"{part}: {x.description}")
        return found

    def describe_measures(self) -> dict[str, Measure]:
        return self._measures

    def usual_measures(self, simulated: bool = False) -> list[str]:
        """The system's own. In a solution of a small one, also what each component brings."""
        names = [*_STATES, "failures"]
        if simulated:
            names = [*names, *_SIMULATED] if self._opened.coherent else names[:-1]
        if not simulated and len(self.components) <= FEW_COMPONENTS:
            parts = (name for name, x in self.components.items() if kind_of(x) != "basic-event")
            names += [f"{part}.{name}" for part in parts for name in CARRIED]
        return [name for name in names if name in self._measures]

    def laws(self) -> list[Law]:
        return [law for x in self._distinct_models for law in x.laws()]

    def find_delays(self) -> tuple[float, ...]:
        return tuple(sorted({d for x in self._distinct_models for d in x.find_delays()}))

    @property
    def _distinct_models(self) -> list[Model]:
        return [x.model for x in dict.fromkeys(self._assembly.components.values())]

    def impulse_sources(self, names: Collection[str]) -> list[Calendar | tuple[Model, list[str]]]:
        assembly = self._assembly
        wanted: dict[Component, set[str]] = {x: set() for x in assembly.components.values()}
        for prefix, name in map(assembly.owner, names):
            if prefix not in assembly.structures:
                wanted[assembly.components[prefix[:-1]]].add(name)
            elif name == "failures":
                for member in assembly.members(prefix):
                    wanted[member].add(name)
        return [(x.model, sorted(own & x.described.keys())) for x, own in wanted.items() if own]

    def own_curves(self, request: Request) -> Answer:
        if not _SIMULATED.keys().isdisjoint([*request.names, *request.rewards]):
            raise InputError(
                "measures: a system's reliability does not follow from its components' curves. "
                "`simulate` estimates it, and the summary of a solution gives a lower bound."
            )
        return self._assembly.answer(request)

    @cached_property
    def _steady(self) -> dict[str, float]:
        assembly = self._assembly
        steady: dict[str, float] = {}
        for part, component in assembly.components.items():
            steady |= {f"{part}.{name}": x for name, x in component.steady.items()}
        for prefix, structure in assembly.structures.items():
            down, failures = long_run(decide(structure), assembly.members(prefix))
            own = {"availability": 1 - down, "unavailability": down, "failures": failures}
            steady |= {prefix + name: x for name, x in own.items()}
        steady["reliability"] = 0.0 if steady["failures"] > 0 else math.nan
        steady["unreliability"] = 1 - steady["reliability"]
        return {name: steady[name] for name in self._measures}

    def steady_state(self) -> dict[str, float]:
        return dict(self._steady)

    @cached_property
    def _indices(self) -> dict[str, float]:
        steady = self._steady
        if "reliability" not in steady or not steady["failures"] > 0:
            return {}
        members = self._assembly.members("")
        return cycle_indices(
            steady, spell_frequency(decide(self._opened), members, steady["failures"])
        )

    def indices(self) -> dict[str, float]:
        """`mtbf`, `mean_up_time` and `mean_down_time`, if it is coherent and goes on failing."""
        return dict(self._indices)

    def long_run_errors(self) -> dict[str, float]:
        assembly, errors = self._assembly, dict[str, float]()
        for part, component in assembly.components.items():
            errors |= {f"{part}.{name}": x for name, x in component.steady_errors.items()}
        if not errors:
            return {}
        for prefix, structure in assembly.structures.items():
            down, failures = long_run_errors(decide(structure), assembly.members(prefix))
            own = {"availability": down, "unavailability": down, "failures": failures}
            errors |= {prefix + name: x for name, x in own.items()}
        # Each index is a ratio of the system's own averages, so their relative errors add.
        steady = {name: self._steady.get(name) for name in (*_STATES, "failures")}
        share = sum(errors[name] / x for name, x in steady.items() if x)
        found = {name: errors.get(name, 0.0) for name in self._measures}
        return found | {name: share and share * (x or 1.0) for name, x in self._indices.items()}

    def notes(self) -> list[str]:
        """Those of the components. Of like ones, only the first is named."""
        names: dict[Component, str] = {}
        for name, component in self._assembly.components.items():
            names.setdefault(component, name)
        return [f"{name}: {note}" for x, name in names.items() for note in x.model.notes()]

    def over_horizon(self, horizon: float, totals: Mapping[str, float]) -> dict[str, float]:
        """Also `reliability_lower_bound`: the chance of a failure is at most their mean number."""
        figures = super().over_horizon(horizon, totals)
        events = any(kind_of(x) == "basic-event" for x in self._distinct_models)  # may start down
        if "reliability" in self._measures and not events and 0 < totals.get("failures", 0) < 1:
            figures["reliability_lower_bound"] = 1 - totals["failures"]
        return figures

    def process(self) -> SystemProcess:
        """The components' own processes, side by side."""
        parts = {}
        for name, model in self._leaves.items():
            with inside(name):
                parts[name] = model.process()
        return SystemProcess([Subsystem(p, x._opened) for p, x in self._subsystems()], parts)


def likeness(model: Model) -> tuple[type, str]:
    """What two models share if they have the same curves."""
    return type(model), to_json(model.spec())


def with_unavailability(model: Model) -> Model:
    """A diagram with its down states as a measure, since 1 - availability would lose digits."""
    measures: Any = getattr(model, "measures", None)
    if kind_of(model) != "state-diagram" or "unavailability" in model.describe_measures():
        return model
    if isinstance(up := measures["availability"], Mapping):
        return model
    down = [state for state in model.state_names() if state not in up]
    return model.replace({"measures": {**measures, "unavailability": down}}) if down else model


def _read_files(values: dict[str, Any]) -> dict[str, Any]:
    """The parameters that Open-PSA files stand for. Given gates and components take over."""
    from transient.engines.open_psa.reader import read_fault_tree

    values = dict(values)
    files, top = values.pop("open_psa"), values.pop("top", None)
    files = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(top, str | None):
        raise PlacedError(["top"], f"must be a gate's name in quotes, not {top!r:.60}.")
    with inside("open_psa"):
        if (
            not isinstance(files, list | tuple)
            or not files
            or not all(isinstance(x, str | os.PathLike) for x in files)
        ):
            raise InputError(f'must be a list of files, such as ["tree.xml"], not {files!r:.60}.')
        models = values.get("components")
        read = read_fault_tree(files, top, models if isinstance(models, Mapping) else ())
    for group in ("gates", "components"):
        if isinstance(given := values.get(group, {}), Mapping):
            values[group] = read[group] | dict(given)
    return values | {"fails": read["fails"]}

"""From Open-PSA files to the parameters of a `System`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from transient.core.errors import InputError, suggest, unknown
from transient.engines.open_psa.common_cause import subsets
from transient.engines.open_psa.definitions import EVENTS, Definition, Definitions
from transient.engines.open_psa.document import Element, read_document
from transient.engines.open_psa.values import Values, component
from transient.engines.structure.gates import Gate, Structure
from transient.engines.structure.syntax import MOST_CHARACTERS, quoted
from transient.io.files import PathLike

MOST_FILES = 1000
_CONNECTIVES = ("and", "or", "xor", "nand", "nor", "not", "iff", "imply", "atleast", "cardinality")


def read_fault_tree(
    paths: Sequence[PathLike], top: str | None, given: Collection[str]
) -> dict[str, Any]:
    """`fails`, `gates` and `components`, of what the top gate uses. Every definition is checked.

    The basic events that are `given` as models need no expression.
    """
    if len(paths) > MOST_FILES:
        raise InputError(f"lists more than the limit of {MOST_FILES:,} files.")
    tree = _Tree(Definitions(map(read_document, paths)))
    tree.check_for_circles()
    top = tree.root() if top is None else top
    if top not in tree.gates:
        raise InputError(f"top: {unknown('gate', top, tree.gates)}")
    used = tree.below([top]).order
    if bare := [tree.definitions.events[x] for x in used if x in tree.bare and x not in given]:
        raise bare[0].element.error(
            f"the basic event '{bare[0].name}' has no probability. Add one."
        )
    return {
        "fails": quoted(top),
        "gates": {name: tree.gates[name] for name in reversed(used) if name in tree.gates},
        "components": {name: tree.components[name] for name in used if name in tree.components},
    }


class _Tree:
    """Every gate as text, and every basic event as a model's table."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions, values = definitions, Values(definitions)
        self.gates: dict[str, str] = {}
        self.components: dict[str, dict[str, Any]] = {}
        self.inputs: dict[str, list[str]] = {}
        self.bare: set[str] = set()
        """The basic events that have no expression."""
        for parameter in definitions.parameters.values():
            values.parameter(parameter)
        for group, members in definitions.groups:
            self._add_group(group, members, values)
        for event in definitions.events.values():
            if event.name not in self.gates:
                self._add_event(event, values)

    def _add_group(self, group: Definition, members: list[str], values: Values) -> None:
        self.inputs |= {member: [] for member in members}
        for subset, chance in subsets(group, members, values).items():
            name = f"[{' '.join(subset)}]"
            with group.element.blamed():
                self.components[name] = component(chance)
            for member in subset:
                self.inputs[member].append(name)
        self.gates |= {x: " or ".join(map(quoted, self.inputs[x])) for x in members}

    def _add_event(self, event: Definition, values: Values) -> None:
        kind, name, scope, element = event
        if kind == "basic-event" and not element.children:
            self.bare.add(name)
        elif kind == "basic-event":
            (inner,) = element.holding(1, "one expression")
            with inner.blamed():
                self.components[name] = component(values.read(inner, scope))
        elif kind == "house-event" and not element.children:
            self.gates[name] = "false"
        else:
            (inner,) = element.holding(1, "one formula")
            if kind == "house-event" and inner.tag != "constant":
                raise inner.unsupported("in a house event")
            text = self._formula(inner, scope, self.inputs.setdefault(name, []))
            self.gates[name] = text[1:-1] if text.startswith("(") else text

    def _formula(self, element: Element, scope: str, inputs: list[str]) -> str:
        """As an operand: in brackets if it has an infix operator."""
        if element.tag in (*EVENTS, "event", "constant"):
            element.holding(0, "nothing")
            if element.tag == "constant":
                return "true" if element.truth() else "false"
            inputs.append(self.definitions.find(element, scope).name)
            return quoted(inputs[-1])
        if element.tag not in _CONNECTIVES:
            raise element.unsupported("in a gate")
        if count := {"not": 1, "iff": 2, "imply": 2}.get(element.tag):
            element.holding(count, f"{count} of them" if count > 1 else "one input")
        terms = [self._formula(child, scope, inputs) for child in element.children]
        if not terms:
            raise element.error(f"<{element.tag}> has no inputs. Add them.")
        if len(text := _connect(element, terms)) > MOST_CHARACTERS:
            raise element.error("this formula is too long. Split it into gates.")
        return text

    def below(self, tops: Sequence[str]) -> Structure:
        """Which names these gates use, without the logic."""
        named = tuple((name, Gate("or", tuple(self.inputs.get(name, ())))) for name in self.gates)
        return Structure("fails", Gate("or", tuple(tops)), named)

    def check_for_circles(self) -> None:
        try:
            _ = self.below(list(self.gates)).order
        except InputError as error:
            first = next(x for x in self.gates if f": {x} -> " in str(error))
            raise self.definitions.events[first].element.error(str(error)) from None

    def root(self) -> str:
        """The one gate that no other uses."""
        used = {name for inputs in self.inputs.values() for name in inputs}
        events = self.definitions.events.values()
        roots = [x.name for x in events if x.kind == "gate" and x.name not in used]
        if not roots:
            raise InputError("the files define no gate. Add the one that holds the fault tree.")
        if len(roots) > 1:
            raise InputError(
                f"{len(roots)} gates are roots, so name one as `top`. {suggest('', roots)}"
            )
        return roots[0]


def _connect(element: Element, terms: list[str]) -> str:
    def joined(word: str) -> str:
        return f"({f' {word} '.join(terms)})"

    def at_least(count: int) -> str:
        if not 0 < count <= len(terms):
            return "false" if count else "true"
        return f"atleast({count}, {', '.join(terms)})"

    match element.tag:
        case "not":
            return f"not {terms[0]}"
        case "nand" | "nor":
            return f"not {joined(element.tag[1:])}"
        case "iff":
            return f"not {joined('xor')}"
        case "imply":
            return f"(not {terms[0]} or {terms[1]})"
        case "atleast" | "cardinality":
            least = element.whole("min")
            most = element.whole("max") if element.tag == "cardinality" else len(terms)
            if least > min(most, len(terms)):
                raise element.error(
                    f"min is {least}, which is more than max or the number of inputs."
                )
            if least == 0 and most >= len(terms):  # true, but its inputs still count as used
                return f"(true or {joined('or')})"
            if most >= len(terms):
                return at_least(least)
            return f"({at_least(least)} and not {at_least(most + 1)})"
    return joined(element.tag)

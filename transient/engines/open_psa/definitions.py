"""What some files define, and which definition a name refers to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from transient.core.errors import suggest
from transient.engines.open_psa.document import Element

EVENTS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")


class Definition(NamedTuple):
    """A gate, an event, a parameter or a common-cause group."""

    kind: str
    name: str
    """Its own if it is public, and otherwise its dotted path."""
    scope: str
    """The path of its container with a final dot, or ""."""
    element: Element


class Definitions:
    """Events and parameters have separate names. A member of a group is a basic event."""

    def __init__(self, documents: Iterable[Element]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: list[tuple[Definition, list[str]]] = []
        """Each with the names of its members."""
        self._paths: dict[tuple[bool, str], Definition] = {}
        for document in documents:
            self._collect(document, "", private=False)

    def _collect(self, container: Element, scope: str, private: bool) -> None:
        for element in container.children:
            role = element.attributes.get("role", "private" if private else "public")
            if role not in ("public", "private"):
                raise element.error(f"role must be public or private, not {role!r:.60}.")
            hidden, kind = role == "private", element.tag.removeprefix("define-")
            if element.tag in _CONTAINERS:
                inner = "" if kind == "model-data" else f"{element.attribute('name')}."
                self._collect(element, scope + inner, hidden)
            elif element.tag == "define-CCF-group":
                lists = [x for x in element.children if x.tag == "members"]
                members = [member for x in lists for member in x.children]
                if odd := [x for x in members if x.tag != "basic-event"]:
                    raise odd[0].unsupported("as a member of a common-cause group")
                names = [self._add("basic-event", x, scope, hidden) for x in members]
                self.groups.append(
                    (Definition(kind, element.attribute("name"), scope, element), names)
                )
            elif kind != element.tag and kind in (*EVENTS, "parameter"):
                self._add(kind, element, scope, hidden)
            else:
                raise element.unsupported("in a fault tree")

    def _add(self, kind: str, element: Element, scope: str, private: bool) -> str:
        own = element.attribute("name")
        name, is_parameter = scope + own if private else own, kind == "parameter"
        table = self.parameters if is_parameter else self.events
        if earlier := table.get(name) or self._paths.get((is_parameter, scope + own)):
            raise element.error(
                f"'{name}' is defined already, at {earlier.element.place}. Keep one."
            )
        if "'" in name and '"' in name:
            raise element.error(f"the name {name!r:.60} holds both kinds of quote. Rename it.")
        table[name] = self._paths[is_parameter, scope + own] = Definition(
            kind, name, scope, element
        )
        return name

    def find(self, reference: Element, scope: str) -> Definition:
        """Look in the reference's own container, among the public names, then further out."""
        name, is_parameter = reference.attribute("name"), reference.tag == "parameter"
        kind = reference.attributes.get("type", reference.tag) if not is_parameter else "parameter"
        table, steps = self.parameters if is_parameter else self.events, scope.split(".")[:-1]
        paths = (".".join([*steps[:n], name]) for n in range(len(steps), -1, -1))
        local, *outer = (self._paths.get((is_parameter, path)) for path in paths)
        candidates = [x for x in (local, table.get(name), *outer) if x]
        for found in candidates:
            if kind in ("event", found.kind):
                return found
        if candidates:
            raise reference.error(f"'{name}' is a {candidates[0].kind}, and is used as a {kind}.")
        raise reference.error(
            f"the {kind} '{name}' is not defined. Is a file missing? {suggest(name, table)}"
        )

"""A diagram's states and transitions, found by following a rule from its start."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.engines.diagram.graph import MAX_STATES, MAX_TRANSITIONS
from transient.engines.diagram.transition import Transition, to_name

Moves = Callable[[Any], Iterable[tuple[Any, Any]] | None]
_FORM = 'a pair such as (state, "2*lam") or (state, {"clock": "repair"})'


def explore(start: Any, moves: Moves, measures: Mapping[str, Any]) -> dict[str, Any]:
    """The `states`, `start`, `transitions` and `measures` of the diagram that a rule gives."""
    if not callable(moves):
        raise InputError(f"moves: expected a function that yields, for each move, {_FORM}.")
    names: dict[Hashable, str] = {}
    states: list[Any] = []

    def name_of(state: Any) -> str:
        if not isinstance(state, Hashable) or isinstance(state, tuple) and not _hashes(state):
            raise InputError(f"a state must not be changeable, as {state!r:.60} is. Use a tuple.")
        if state not in names:
            if len(states) == MAX_STATES:
                raise InputError(
                    f"moves: they lead to more than the limit of {MAX_STATES:,} states, such as "
                    f"{state!r:.60}. Bound whatever grows, or merge like states."
                )
            names[state] = _name(state)
            states.append(state)
        return names[state]

    first = (
        {name_of(x): p for x, p in start.items()} if isinstance(start, Mapping) else name_of(start)
    )
    transitions = []
    for state in states:  # the list grows as states are found
        for move in moves(state) or ():
            if not isinstance(move, tuple | list) or len(move) != 2:
                raise InputError(f"moves: from {state!r:.60}, expected {_FORM}, not {move!r:.60}.")
            keys = move[1] if isinstance(move[1], Mapping) else {"rate": move[1]}
            if keys.get("rate") == 0:
                continue
            try:
                transitions.append(Transition(names[state], name_of(move[0]), **keys))
            except InputError as error:
                raise InputError(f"moves from {state!r:.60}: {error}") from None
            if len(transitions) > MAX_TRANSITIONS:
                raise InputError(f"moves: they are more than the limit of {MAX_TRANSITIONS:,}.")
    return {
        "states": list(names.values()),
        "start": first,
        "transitions": transitions,
        "measures": {name: _measure(name, rule, names) for name, rule in measures.items()},
    }


def _hashes(state: Any) -> bool:
    try:
        hash(state)
    except TypeError:
        return False
    return True


def _name(state: Any) -> str:
    """As in a listed diagram, where that has a name for it."""
    flat = state if isinstance(state, tuple) else (state,)
    if flat and all(type(x) is int or type(x) is str and x.strip() for x in flat):
        return to_name(state)
    return repr(state)


def _measure(name: str, rule: Any, names: Mapping[Any, str]) -> Any:
    """The states for which the rule is true, or its weights."""
    if not callable(rule):
        raise InputError(f"measures.{name}: expected a function of the state, not {rule!r:.60}.")
    values = {label: rule(state) for state, label in names.items()}
    if all(isinstance(x, bool | np.bool_) for x in values.values()):
        return [label for label, x in values.items() if x]
    for label, x in values.items():
        if not isinstance(x, numbers.Real | np.bool_ | str):
            raise InputError(
                f"measures.{name}: in state '{label}' it gives {x!r:.60}. Return True, False or a "
                "weight."
            )
    return {label: x if isinstance(x, str) else float(x) for label, x in values.items() if x}

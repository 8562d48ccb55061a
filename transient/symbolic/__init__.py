"""A model's transforms, steady state and mttf in symbols. Only `derive` loads sympy."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from transient.core.errors import InputError
from transient.models.as_diagram import as_diagram
from transient.models.base import Model, check_model, kind_of
from transient.solving.settings import Settings

if TYPE_CHECKING:
    from transient.symbolic.result import Derivation

MAX_STATES = 30
MAX_TRANSITIONS = 120


def derive(model: Model | Settings) -> Derivation:
    """The transform of each measure, its steady state and the mttf, in symbols.

    They are checked against the model's numerical ones before they are returned. It needs the
    `symbolic` extra.

    Args:
        model: A state diagram, one of the catalogue's renewal models, or a study of one.

    Examples:
        >>> from transient import Fixed, StateDiagram, Transition, derive
        >>> unit = StateDiagram(
        ...     states=["up", "down"],
        ...     transitions=[
        ...         Transition("up", "down", rate="lam"),
        ...         Transition("down", "up", clock="repair"),
        ...     ],
        ...     clocks={"repair": Fixed(25)},
        ...     measures={"availability": ["up"]},
        ...     lam=0.01,
        ... )
        >>> derive(unit).expanded("availability", steady=True)
        1/(lam*repair_mean + 1)
    """
    study = model if isinstance(model, Settings) else Settings(model)
    check_model(study.model)
    diagram = as_diagram(study.model)
    if diagram is None:
        raise InputError(
            f"model: {kind_of(study.model)} has no states and clocks from which to derive "
            "transforms. `derive` serves a state-diagram, and the catalogue's renewal models."
        )
    states, transitions = len(diagram.graph.states), len(diagram.graph.source)
    if states > MAX_STATES or transitions > MAX_TRANSITIONS:
        raise InputError(
            f"the diagram has {states:,} states and {transitions:,} transitions, and the limits "
            f"for symbols are {MAX_STATES} and {MAX_TRANSITIONS}. Merge like states, or solve it "
            "in numbers."
        )
    if find_spec("sympy") is None:
        raise InputError("derive needs sympy: run `pip install 'laplace-transient[symbolic]'`.")
    from transient.symbolic.deriving import derive_study

    return derive_study(study, diagram)

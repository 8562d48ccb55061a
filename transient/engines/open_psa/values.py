"""From the expressions of a file to the components of a system."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.core.parameters import to_number
from transient.engines.open_psa.definitions import Definition, Definitions
from transient.engines.open_psa.document import Element
from transient.engines.open_psa.expressions import (
    MOST_DEPTH,
    OPERATORS,
    TIME,
    Call,
    Expression,
    call,
    calls,
    to_text,
)
from transient.engines.proof_tests.curves import ProofTests
from transient.engines.proof_tests.plan import TestPlan
from transient.laws import Exponential

MOST_OPERATORS = 500
"""In one event's function of time, with its parameters written out."""
_TESTS = {
    3: "failure_rate period first_test",
    4: "failure_rate repair period first_test",
    10: "failure_rate failure_rate_in_test repair period first_test test_failure_probability "
    "test_duration available_during_test detection_probability restart_failure_probability",
}
"""What the arguments of periodic-test are, by how many come before the time."""
_NAMED = {
    "exponential": ("failure_rate",),
    "GLM": ("on_demand", "failure_rate", "repair_rate"),
    "Weibull": ("scale", "shape", "start"),
}
_MEANS: dict[tuple[str, int], Any] = {
    ("uniform-deviate", 2): lambda low, high: call("mean", low, high),
    ("normal-deviate", 2): lambda mean, sd: mean,
    ("lognormal-deviate", 3): lambda mean, error_factor, level: mean,
    ("lognormal-deviate", 2): lambda mu, sd: call("exp", call("add", mu, call("mul", 0.5, sd, sd))),
    ("gamma-deviate", 2): lambda shape, scale: call("mul", shape, scale),
    ("beta-deviate", 2): lambda a, b: call("div", a, call("add", a, b)),
}
"""Of the random deviates, by their number of arguments."""


class Values:
    """Reads expressions, and each parameter once."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._parameters: dict[str, Expression | None] = {}
        self._unit: tuple[str, Element] | None = None
        self._depth = 0

    def parameter(self, found: Definition) -> Expression:
        """A parameter's value."""
        if found.name not in self._parameters:
            self._parameters[found.name] = None
            self._check_unit(found.element)
            (inner,) = found.element.holding(1, "one expression")
            self._parameters[found.name] = self.read(inner, found.scope)
        if (value := self._parameters[found.name]) is None:
            raise found.element.error(f"the parameter '{found.name}' depends on itself.")
        return value

    def constant(self, element: Element, scope: str) -> float:
        """An expression that must not depend on time."""
        if not isinstance(value := self.read(element, scope), float):
            raise element.error("a function of time is not supported here. Give a constant.")
        return value

    def read(self, element: Element, scope: str) -> Expression:
        """An expression, with every deviate at its mean."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise element.error(
                f"expressions and parameters are nested more than {MOST_DEPTH} deep."
            )
        with element.blamed():
            value = self._read(element, scope)
        self._depth -= 1
        if (
            sum(1 for _ in zip(calls(value), range(MOST_OPERATORS + 1), strict=False))
            > MOST_OPERATORS
        ):
            raise element.error(f"this function of time has more than {MOST_OPERATORS} operators.")
        return value

    def _read(self, element: Element, scope: str) -> Expression:
        tag = element.tag
        if tag in ("float", "int", "bool", "pi", "system-mission-time", "parameter"):
            element.holding(0, "nothing")
            self._check_unit(element)
        match tag:
            case "float" | "int":
                return to_number(element.attribute("value"))
            case "bool":
                return float(element.truth())
            case "pi":
                return math.pi
            case "system-mission-time":
                return TIME
            case "parameter":
                return self.parameter(self._definitions.find(element, scope))
            case "switch":
                return self._switch(element, scope)
            case "histogram":
                return self._histogram(element, scope)
        deviate = any(tag == name for name, _ in _MEANS)
        if not (deviate or tag in (*OPERATORS, "periodic-test", "not", "and", "or")):
            raise element.unsupported("in an expression")
        arguments = [self.read(child, scope) for child in element.children]
        if deviate:
            if (tag, len(arguments)) not in _MEANS:
                raise InputError(f"<{tag}> cannot have {len(arguments)} arguments.")
            return _MEANS[tag, len(arguments)](*arguments)
        if tag == "periodic-test":
            return _periodic_test(arguments)
        if tag == "not":
            return call("eq", *arguments, 0.0)
        if tag in ("and", "or"):
            return call("min" if tag == "and" else "max", *(call("df", x, 0.0) for x in arguments))
        return call(tag, *arguments)

    def _switch(self, element: Element, scope: str) -> Expression:
        if not element.children or any(x.tag != "case" for x in element.children[:-1]):
            raise InputError("<switch> must hold its cases, and then the default value.")
        value = self.read(element.children[-1], scope)
        for case in reversed(element.children[:-1]):
            pair = (self.read(x, scope) for x in case.holding(2, "a condition and a value"))
            value = call("ite", *pair, value)
        return value

    def _histogram(self, element: Element, scope: str) -> float:
        if len(element.children) < 2 or any(x.tag != "bin" for x in element.children[1:]):
            raise InputError("<histogram> must hold its lower bound, and then its bins.")
        bins = (x.holding(2, "an upper bound and a weight") for x in element.children[1:])
        upper, weights = np.transpose([[self.constant(x, scope) for x in pair] for pair in bins])
        lower = np.r_[self.constant(element.children[0], scope), upper[:-1]]
        if (upper <= lower).any() or (weights < 0).any() or not weights.any():
            raise InputError("a <histogram> needs rising bounds, and weights of 0 or more.")
        return float(np.average((lower + upper) / 2, weights=weights))

    def _check_unit(self, element: Element) -> None:
        unit = element.attributes.get("unit", "").removesuffix("-1")
        if unit == "fit":
            raise element.error('unit="fit" is not supported. Give the rate per hour.')
        if unit in ("hours", "years"):
            first, where = self._unit = self._unit or (unit, element)
            if unit != first:
                raise element.error(
                    f"{unit} are used here, and {first} at {where.place}. Units are not "
                    "converted, so give every time in one."
                )


def _test_parameters(arguments: tuple[Any, ...]) -> dict[str, Any]:
    given = dict(zip(_TESTS[len(arguments) - 1].split(), arguments, strict=False))
    if "repair" in given:
        given["repair"] = Exponential(rate=given["repair"])
    if "available_during_test" in given:
        given["available_during_test"] = bool(given["available_during_test"])
    return given


def _periodic_test(arguments: list[Expression]) -> Expression:
    if len(arguments) - 1 not in _TESTS:
        raise InputError(f"periodic-test takes 4, 5 or 11 arguments, not {len(arguments)}.")
    *constants, time = arguments
    if isinstance(time, Call) or not all(isinstance(x, float) for x in constants):
        raise InputError("periodic-test is supported with constants and the mission time alone.")
    given: dict[str, Any] = dict(zip(_TESTS[len(constants)].split(), constants, strict=True))
    for name, x in given.items():
        most = 1 if "probability" in name else given["period"] if "duration" in name else math.inf
        if not 0 <= x <= most or (x == 0 and name in ("period", "repair")):
            what = "repair rate" if name == "repair" else name.replace("_", " ")
            raise InputError(f"the {what} of periodic-test cannot be {x:g}.")
    if not isinstance(time, float):
        return Call("periodic-test", tuple(arguments))
    given = _test_parameters(tuple(arguments))
    plan = TestPlan(**{"failure_rate_in_test": given["failure_rate"]} | given)
    return float(ProofTests(plan).rows(np.array([max(time, 0.0)]), 0.0)["unavailability"][0, 0])


def component(expression: Expression) -> dict[str, Any]:
    """The table of the model whose unavailability this is."""
    if isinstance(expression, float):
        if not 0 <= expression <= 1:
            raise InputError(f"a probability must be from 0 to 1, not {expression:g}.")
        return {"model": "basic-event", "probability": expression}
    if isinstance(expression, Call):
        name, arguments = expression
        varying = [x for x in arguments if not isinstance(x, float)]
        if name == "periodic-test":
            return {"model": "tested-unit", **_test_parameters(arguments)}
        if name in _NAMED and varying == [TIME] == [arguments[-1]]:
            return {
                "model": "basic-event",
                "probability": f"{name}({', '.join(_NAMED[name])}, t)",
                "parameters": dict(zip(_NAMED[name], arguments, strict=False)),
            }
        repaired = any(x.name in ("GLM", "periodic-test") for x in calls(expression))
        share = math.prod(x for x in arguments if isinstance(x, float))
        if name == "mul" and repaired and len(varying) == 1 and 0 <= share <= 1:
            parts = {"share": component(float(share)), "cause": component(varying[0])}
            return {"model": "system", "fails": "share and cause", "components": parts}
    if any(x.name == "periodic-test" for x in calls(expression)):
        raise InputError(
            "<periodic-test> is not supported inside arithmetic, except times a constant from 0 "
            "to 1. Make it an event of its own under a gate."
        )
    return {"model": "basic-event", "probability": to_text(expression)}

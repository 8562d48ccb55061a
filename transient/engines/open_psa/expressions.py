"""The probability of a basic event as a function of time, in the operators of Open-PSA.

A value may be complex. Its imaginary part is then a tiny multiple of the frequency of failures,
which arithmetic carries along by the chain rule (differentiation by a complex step).
"""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from transient.core.errors import InputError, unknown

TIME = "t"
MOST_CHARACTERS = 20_000
MOST_DEPTH = 100
_STEP = 1e-100


class Call(NamedTuple):
    """An operator with arguments of which some depend on time."""

    name: str
    arguments: tuple[Expression, ...]


Expression = float | str | Call
"""The only text is `TIME`."""


def _with_rate(q: Any, rate: Any, t: Any) -> Any:
    if not np.iscomplexobj(t):
        return q
    both = np.array(q + 0 * t)
    both.imag = np.where(np.imag(t) != 0, rate * np.imag(t), 0)
    return both


def _exponential(rate: Any, t: Any) -> Any:
    return -np.expm1(-rate * t)


def _glm(on_demand: float, rate: float, repair: float, t: Any) -> Any:
    moved = -np.expm1(-(rate + repair) * np.real(t))
    q = on_demand * np.exp(-(rate + repair) * np.real(t)) + moved * rate / (rate + repair or 1.0)
    return _with_rate(q, rate * (1 - q), t)


def _weibull(scale: float, shape: float, start: float, t: Any) -> Any:
    age = np.maximum(np.real(t) - start, 0) / scale
    survival = np.exp(-(age**shape))
    density = np.where(survival > 0, shape / scale * age ** (shape - 1) * survival, 0)
    return _with_rate(-np.expm1(-(age**shape)), np.where(np.real(t) < start, 0, density), t)


def _each(combine: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: reduce(combine, values)


def _stepwise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*map(np.real, values)) * 1.0


_SMOOTH = "cos cosh exp expm1 log log10 sin sinh sqrt tan tanh"
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
_MANY = math.inf
OPERATORS: dict[str, tuple[Callable[..., Any], float, float]] = {
    "exponential": (_exponential, 2, 2),
    "GLM": (_glm, 4, 4),
    "Weibull": (_weibull, 4, 4),
    "neg": (operator.neg, 1, 1),
    "add": (_each(np.add), 1, _MANY),
    "sub": (_each(np.subtract), 1, _MANY),
    "mul": (_each(np.multiply), 1, _MANY),
    "div": (_each(np.divide), 1, _MANY),
    "pow": (np.power, 2, 2),
    "mean": (lambda *values: sum(values) / len(values), 1, _MANY),
    "abs": (lambda x: np.where(np.real(x) < 0, -x, x), 1, 1),
    "min": (_each(lambda x, y: np.where(np.real(y) < np.real(x), y, x)), 1, _MANY),
    "max": (_each(lambda x, y: np.where(np.real(y) > np.real(x), y, x)), 1, _MANY),
    **{name: (getattr(np, name), 1, 1) for name in _SMOOTH.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1, 1) for name in ("cos", "sin", "tan")},
    "ite": (lambda condition, x, y: np.where(np.real(condition) != 0, x, y), 3, 3),
    "mod": (_stepwise(np.fmod), 2, 2),
    "ceil": (_stepwise(np.ceil), 1, 1),
    "floor": (_stepwise(np.floor), 1, 1),
    **{name: (_stepwise(getattr(operator, x)), 2, 2) for name, x in _COMPARISONS.items()},
}
"""Each one's function, and its least and greatest number of arguments."""
JUMPING = {"mod", "ceil", "floor", *_COMPARISONS}
"""An event that uses these on the time may jump, and has no frequency of failures."""
_LAWS = {
    "exponential": ("rate",),
    "GLM": ("probability on demand", "failure rate", "repair rate"),
    "Weibull": ("scale", "shape", "start"),
}
_INFIX = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "div", "Pow": "pow"}
_INFIX |= {"Eq": "eq", "NotEq": "df", "Lt": "lt", "Gt": "gt", "LtE": "leq", "GtE": "geq"}


def call(name: str, *arguments: Expression) -> Expression:
    """An operator applied to its arguments: a number, unless one of them depends on time."""
    function, least, most = OPERATORS[name]
    if not least <= len(arguments) <= most:
        wanted = f"{least}" if least == most else f"at least {least}"
        raise InputError(f"{name} takes {wanted} arguments, not {len(arguments)}.")
    for what, x in zip(_LAWS.get(name, ()), arguments, strict=False):
        if not isinstance(x, float):
            if name == "exponential":
                continue
            raise InputError(f"the {what} of {name} depends on time. Give a constant.")
        if x < 0 or (x == 0 and what in ("scale", "shape")) or (x > 1 and "probability" in what):
            raise InputError(f"the {what} of {name} cannot be {x:g}.")
    match name, arguments:
        case "sub", (1.0, Call("exp", power)):  # keep the digits of a small probability
            return Call("neg", (Call("expm1", power),))
    if name == "ite" and isinstance(arguments[0], float):
        return arguments[1 if arguments[0] else 2]
    if not all(isinstance(x, float) for x in arguments):
        return Call(name, arguments)
    with np.errstate(all="ignore"):
        value = float(function(*np.array(arguments, float)))
    if not math.isfinite(value):
        raise InputError(f"{to_text(Call(name, arguments)):.80} is not a finite number.")
    return value


def calls(expression: Expression) -> Iterator[Call]:
    """Every operator in an expression."""
    if isinstance(expression, Call):
        yield expression
        for argument in expression.arguments:
            yield from calls(argument)


def breaks(expression: Expression) -> np.ndarray:
    """The times at which a Weibull law starts, or with which the time is compared."""
    found: list[Any] = []
    for name, arguments in calls(expression):
        if TIME in arguments and name in ("Weibull", "min", "max", *_COMPARISONS):
            found += arguments[2:] if name == "Weibull" else arguments
    return np.unique([x for x in found if isinstance(x, float) and x > 0])


def _value(expression: Expression, t: np.ndarray) -> Any:
    if isinstance(expression, Call):
        return OPERATORS[expression.name][0](*(_value(x, t) for x in expression.arguments))
    return t if expression == TIME else expression


def probability(expression: Expression, t: np.ndarray) -> np.ndarray:
    """Its values, which may lie outside [0, 1]."""
    with np.errstate(all="ignore"):
        return _value(expression, t) + np.zeros(t.shape)


def frequency(expression: Expression, t: np.ndarray) -> np.ndarray:
    """How fast the probability rises, with a GLM unit's failures in place of its net change."""
    with np.errstate(all="ignore"):
        rate = np.imag(_value(expression, t + 1j * _STEP) + np.zeros(t.shape)) / _STEP
    return np.where(np.isnan(rate), np.inf, np.maximum(rate, 0))


def to_text(expression: Expression) -> str:
    """What `parse` reads."""
    if isinstance(expression, Call):
        return f"{expression.name}({', '.join(map(to_text, expression.arguments))})"
    return str(expression)


def parse(text: str, numbers: Mapping[str, float]) -> Expression:
    """The expression in a text such as "0.1 * exponential(rate, t)", with some named numbers."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"is longer than the limit of {MOST_CHARACTERS:,} characters.")

    def read(node: ast.AST, depth: int) -> Expression:
        if depth > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} deep. Simplify it.")
        name = ""
        arguments: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() as number):
                return call("add", float(number))
            case ast.Name(id=word):
                if word != TIME and word not in numbers:
                    raise unknown("name", word, [TIME, *numbers])
                return float(numbers[word]) if word != TIME else TIME
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in OPERATORS:
                    raise unknown("function", name, OPERATORS)
            case ast.UnaryOp(op=ast.USub(), operand=right):
                name, arguments = "neg", [right]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                name, arguments = _INFIX.get(type(op).__name__, ""), [left, right]
        if not name:
            raise InputError(f"'{ast.unparse(node):.60}' is not arithmetic. Write a power as **.")
        return call(name, *(read(x, depth + 1) for x in arguments))

    try:
        return read(ast.parse(text.strip(), mode="eval").body, 0)
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(
            f'{text!r:.60} cannot be read. Write a number, or a formula as "exponential(1e-4, t)".'
        ) from None

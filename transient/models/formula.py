"""The user's own transforms, typed as a paper prints them."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.parameters import to_number
from transient.core.split import Split
from transient.core.validation import PlacedError
from transient.engines.formula.compiler import Compiler
from transient.engines.formula.delays import DelayScan, evaluate
from transient.engines.formula.limit import Limit
from transient.engines.formula.program import Program
from transient.models.custom import Custom
from transient.models.given import Given, SteadyStateWarning, check_measures

__all__ = ["Custom", "Formula", "SteadyStateWarning"]


def _to_text(value: Any) -> str:
    if callable(value):
        raise InputError("must be text. For a Python function of s, use the model Custom.")
    return value if isinstance(value, str) else repr(to_number(value))


Text = Annotated[str, BeforeValidator(_to_text)]


class _Compiled(NamedTuple):
    program: Program
    outputs: dict[str, int]
    survey: DelayScan


class Formula(Given):
    """Your own transforms in s, typed as a paper prints them.

    A law called as a function, g(s), is its Laplace-Stieltjes transform. Delays are found from
    fixed laws and from terms such as exp(-(s + lam)*u). The steady state is the limit of s F(s).
    In a study file, `transforms`, `definitions` and `delays` stand beside [parameters].

    Examples:
        >>> from transient import Fixed, Formula
        >>> unit = Formula(
        ...     parameters={"lam": 0.01, "g": Fixed(25)},
        ...     transforms={"availability": "1 / (s + lam - lam*g(s))"},
        ... )
        >>> print(f"{unit.steady_state()['availability']:g}", unit.find_delays())
        0.8 (25.0,)
    """

    kind: ClassVar[str] = "formula"

    transforms: dict[str, Text] = Field(description="The transform of each measure, by its name")
    definitions: dict[str, Text] = Field(
        default_factory=dict, description="Named parts of the formulas, in any order"
    )
    delays: tuple[Text, ...] = Field(
        default=(), description="Any delays that the text does not show; numbers or arithmetic"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_measures(self.transforms)
        if self.domain > self.abscissa:
            raise PlacedError(
                ["abscissa"],
                f"a law is called where it has no transform unless Re s >= {self.domain:g}. "
                "Check the sign of its argument, or set the abscissa to that.",
            )
        return self

    @cached_property
    def _compiled(self) -> _Compiled:
        compiler = Compiler(self.parameters, self.definitions, self.transforms)
        declared = [compiler.delay(i, text) for i, text in enumerate(self.delays, 1)]
        survey = DelayScan(compiler.program, compiler.outputs.values(), declared)
        return _Compiled(compiler.program, compiler.outputs, survey)

    def precise(self) -> Self:
        copy = super().precise()
        copy.__dict__["_compiled"] = self._compiled  # so that both have the very same delays
        return copy

    @property
    def names(self) -> list[str]:
        return list(self.transforms)

    def find_delays(self) -> tuple[float, ...]:
        return self._compiled.survey.delays

    @property
    def separable(self) -> bool:
        return self._compiled.survey.separable

    @property
    def cost(self) -> float:
        return self._compiled.survey.cost

    @property
    def domain(self) -> float:
        return self._compiled.survey.domain

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        program, outputs, survey = self._compiled
        try:
            steps = {outputs[name] for name in names}
            values = evaluate(program, steps, self.parameters, point, survey.scaled)
        except ArithmeticError as error:  # mpmath raises where NumPy gives inf
            raise InputError(f"the formula is not finite at s = {complex(point.s):g}.") from error
        return {name: Split(0, values[outputs[name]]) for name in names}

    def limits(self, names: list[str]) -> dict[str, Limit]:
        from transient.engines.formula.steady import find_limits

        program, outputs, _ = self._compiled
        return find_limits(program, {name: outputs[name] for name in names})

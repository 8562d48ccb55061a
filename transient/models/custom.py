"""The user's own Python functions of s as a model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from inversion.point import Point, is_precise
from transient.core.errors import InputError, unknown
from transient.core.parameters import NonNegative, Number
from transient.core.split import Split
from transient.core.validation import PlacedError, inside
from transient.engines.formula.extrapolation import extrapolate
from transient.engines.formula.limit import Limit
from transient.models.given import Given, check_measures

_SCALAR_COST = 20.0
# Two values that differ by less than this share differ by rounding.
_SAME = 1e-9


class Custom(Given):
    """Your own Python functions of s, one for each measure, or one that returns a dict of them.

    A function is called as f(s, **parameters), with a flat array of complex s if it can take one,
    and otherwise with one number at a time.

    Examples:
        >>> from transient import Custom, solve
        >>> part = Custom(transforms={"reliability": lambda s: 1 / (s + 0.5)})
        >>> print(f"{solve(part, 2)['reliability'].value:.6f}")  # exp(-t / 2)
        0.367879
    """

    kind: ClassVar[str] = "custom"

    transforms: Any = Field(description="The functions by measure, or one that returns a dict")
    delays: tuple[NonNegative | str, ...] = Field(
        default=(), description="The d of every factor exp(-s d): numbers, or names of parameters"
    )
    steady: dict[str, Number] = Field(
        default_factory=dict, description="Steady states that you know; others are extrapolated"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.transforms
        if not (
            callable(given) or isinstance(given, Mapping) and all(map(callable, given.values()))
        ):
            raise PlacedError(
                ["transforms"],
                "must be functions of s by measure, as {'availability': f}, or one function that "
                "returns a dict. For transforms typed as text, use the model Formula.",
            )
        check_measures(self.names)
        for name in self.steady.keys() - self.names:
            raise PlacedError.within(["steady"], unknown("measure", name, self.names))
        self.find_delays()
        return self

    @cached_property
    def _probe(self) -> tuple[list[str], bool]:
        """The measures, and whether the functions take arrays."""
        s = self.growth + np.array([1 + 0.5j, 2 + 1j, 3 + 2j])
        names = list(self.transforms) if isinstance(self.transforms, Mapping) else None
        with np.errstate(all="ignore"):
            try:
                values = self._call(s, names)
                if all(np.shape(value) == s.shape for value in values.values()):
                    return list(values), self._acts_on_each(s, values)
            except Exception:  # then it takes scalars, or fails again below with its own message
                pass
            values = self._call(complex(s[0]), names)
        for name, value in values.items():
            try:
                complex(value)
            except (TypeError, ValueError):
                cause = f"must give one number for each s, not {value!r:.60}."
                raise PlacedError(["transforms", str(name)], cause) from None
        return list(values), False

    def _acts_on_each(self, s: np.ndarray, values: Mapping[str, Any]) -> bool:
        """Whether shorter arrays give the same values, as they do not if s is summed over."""
        parts = [self._call(part, list(values)) for part in (s[:1], s[1:])]
        return all(
            np.allclose(np.hstack([part[name] for part in parts]), whole, _SAME, 0, equal_nan=True)
            for name, whole in values.items()
        )

    def precise(self) -> Self:
        copy = super().precise()
        copy.__dict__["_probe"] = self._probe
        return copy

    @property
    def names(self) -> list[str]:
        return self._probe[0]

    def find_delays(self) -> tuple[float, ...]:
        with inside("delays"):
            named = [float(self.get(d) if isinstance(d, str) else d) for d in self.delays]
        if min(named, default=0) < 0:
            raise PlacedError(["delays"], f"must be 0 or more, not {min(named):g}.")
        return tuple(sorted({d for d in (*named, *super().find_delays()) if d}))

    @property
    def separable(self) -> bool:
        return False

    @property
    def cost(self) -> float:
        return (1.0 if self._probe[1] else _SCALAR_COST) + sum(law.cost for law in self.laws())

    def evaluate(self, point: Point, names: Collection[str]) -> dict[str, Split]:
        if is_precise(point.s):
            return {
                name: Split(0, value) for name, value in self._precisely(point.s, names).items()
            }
        s = np.asanyarray(point.s, complex)  # the inverter's own array finds the delays in np.exp
        s = s if s.ndim == 1 else s.ravel()
        if self._probe[1]:
            values = self._call(s, names)
        else:
            rows = [self._one(complex(x), names) for x in s]
            values = {name: [complex(row[name]) for row in rows] for name in names}
        shape = np.shape(point.s)
        return {name: Split(0, np.asarray(values[name], complex).reshape(shape)) for name in names}

    def limits(self, names: list[str]) -> dict[str, Limit]:
        return {
            name: Limit(self.steady[name])
            if name in self.steady
            else extrapolate(self._curve(name))
            for name in names
        }

    def _call(self, s: Any, names: Collection[str] | None) -> Mapping[str, Any]:
        def call(function: Callable[..., Any]) -> Any:
            return function(s.copy() if isinstance(s, np.ndarray) else s, **self.parameters)

        if isinstance(self.transforms, Mapping):
            return {name: call(self.transforms[name]) for name in names or ()}
        if not isinstance(values := call(self.transforms), Mapping):
            raise PlacedError(
                ["transforms"],
                "a single function must return a dict of transforms by measure. "
                "For one measure, pass {'availability': f}.",
            )
        return values

    def _one(self, s: complex, names: Collection[str]) -> Mapping[str, Any]:
        try:
            return self._call(s, names)
        except ArithmeticError:  # Python raises where NumPy gives inf
            return dict.fromkeys(names, np.nan)

    def _precisely(self, s: Any, names: Collection[str]) -> Mapping[str, Any]:
        mend = (
            "digits: the functions must compute in mpmath. Use mpmath.exp, not numpy's or cmath's."
        )
        try:
            values = self._call(s, names)
        except (TypeError, AttributeError) as error:
            raise InputError(mend) from error
        if not all(is_precise(values[name]) for name in names):
            raise InputError(mend)
        return values

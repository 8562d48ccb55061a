"""scipy's newer random variables, such as `truncate(Normal(), lb=0)`, in its older interface."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import rv_continuous

from transient.core.errors import InputError


class RandomVariable(rv_continuous):
    """A family without shapes whose one member is `variable`."""

    def __init__(self, variable: Any, **options: Any) -> None:
        low, high = variable.support()
        if np.ndim(low):
            raise InputError("this scipy law has arrays for parameters. Give one number for each.")
        self._variable = variable
        super().__init__(**{**options, "a": float(low), "b": float(high), "name": str(variable)})

    def gives(self, what: str) -> bool:
        """Whether there are formulas for the "pdf", "cdf", "ppf" or "rvs"."""
        formula = {"ppf": "_icdf_formula", "rvs": "_sample_formula"}.get(what, f"_{what}_formula")
        parts = getattr(self._variable, "components", [self._variable])
        return what == "pdf" or all(_innermost(part)._overrides(formula) for part in parts)

    def components(self) -> Iterator[tuple[float, RandomVariable, float, float]]:
        """The weight, the family, the shift and the scale of each part of a mixture."""
        parts = getattr(self._variable, "components", [self._variable])
        weights = np.asarray(getattr(self._variable, "weights", [1]), float)
        for weight, part in zip(weights / weights.sum(), parts, strict=True):
            loc, scale = 0.0, 1.0
            while type(part).__name__ == "ShiftedScaledDistribution" and part.scale > 0:
                loc, scale = loc + scale * float(part.loc), scale * float(part.scale)
                part = part._dist
            if weight:
                yield float(weight), RandomVariable(part), loc, scale

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return self._variable.pdf(x)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return self._variable.cdf(x)

    def _sf(self, x: np.ndarray) -> np.ndarray:
        return self._variable.ccdf(x)

    def _ppf(self, q: np.ndarray) -> np.ndarray:
        return self._variable.icdf(q)

    def _rvs(self, size: Any = (), random_state: Any = None) -> np.ndarray:
        return self._variable.sample(size, rng=random_state)


def _innermost(variable: Any) -> Any:
    """The variable of which this one is a shift, a truncation or some other function."""
    return _innermost(variable._dist) if hasattr(variable, "_dist") else variable

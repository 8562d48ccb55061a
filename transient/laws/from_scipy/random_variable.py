"""scipy's newer random variables, such as `truncate(Normal(), lb=0)`, in its older interface."""

from __future__ import annotations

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

    def _updated_ctor_param(self) -> dict[str, Any]:
        """What scipy passes to `__init__` when it freezes the family."""
        return {**super()._updated_ctor_param(), "variable": self._variable}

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

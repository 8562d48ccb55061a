"""The time that a degrading level takes to reach its limit, as a law."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from inversion.polynomials import chebyshev, nodes
from transient.core.errors import InputError
from transient.laws.base import Law
from transient.laws.decline import Decline
from transient.laws.pieces import Piece

_NODES = 20
_MOST_PANELS = 4000
# A panel of the path is resolved when its last Chebyshev coefficients are this share of the level:
# 18 units of rounding.
_RESOLVED = 4e-15
# A kink is never resolved. Its panel is halved down to this share of t, or 500 units in the last
# place,
_NARROWEST = 1e-13
# or at t = 0 to this share of the whole time.
_NARROWEST_AT_0 = 1e-100
# If the level still changes by this share across such a panel, the path jumps.
_JUMP = 1e-9
# The panels reach past the end, since a jump may be just there.
_OVERSHOOT = 1.001


class TimeToLimit(Decline, Law):
    """The time until a degrading level passes `limit`, as in the `degradation` model.

    The few items that start beyond the limit make a point mass at 0.

    Examples:
        >>> from transient import TimeToLimit
        >>> life = TimeToLimit(initial=100, exponent=1, variation=0.1, limit=10)
        >>> print(f"{life.sf(9):g}")  # the mean level, 100 / (1 + t), is then at the limit
        0.5
    """

    kind = "degradation"

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.end == math.inf:
            raise InputError(
                "some items never reach the limit, or only after an immense time, so the time to "
                "it cannot serve as a duration. Move the limit, or lower the variation."
            )
        return self

    @property
    def mean(self) -> float:
        return self.mttf

    @property
    def delays(self) -> tuple[float, ...]:
        return ()

    @property
    def cost(self) -> float:
        """A user's path may have kinks, which take many panels."""
        return 5.0 if self.mean_path is None else 150.0

    def scaled(self, factor: float) -> TimeToLimit:
        return self.replace({"time_scale": self.time_scale * factor})

    def atoms(self) -> list[tuple[tuple[float, ...], float]]:
        return [((), mass)] if (mass := float(self.cdf(0.0))) else []

    def pieces(self) -> list[Piece]:
        end = self.end

        def survival(y: np.ndarray) -> Any:
            return np.where(y < end, self.sf(np.minimum(y, end)), 0.0)

        def density(y: np.ndarray) -> Any:
            return np.where(y < end, self._density(np.minimum(y, end)), 0.0)

        return [Piece((), None, density, survival, tuple(self.landmarks.tolist()))] if end else []

    def _density(self, t: np.ndarray) -> Any:
        level = self.mean_level(t)
        with np.errstate(all="ignore"):
            if self.exponent is not None:
                change = self.exponent / (self.time_scale + t)
            else:
                change = np.abs(self._slope(t)) / level
            normal = np.exp(-(self.score(t) ** 2) / 2) / math.sqrt(2 * math.pi)
            return np.where(normal > 0, normal * self.limit / (self.variation * level) * change, 0)

    @cached_property
    def _slope(self) -> Callable[[np.ndarray], np.ndarray]:
        """The derivative of the user's path, from polynomials that match it to rounding."""
        done: list[tuple[float, float, np.ndarray]] = []
        pending = np.array([[0.0, _OVERSHOOT * self.end]])
        while len(pending):
            low, width = pending[:, 0], pending[:, 1] - pending[:, 0]
            t = low + np.outer(1 + nodes(_NODES), width / 2)
            series = chebyshev(level := self.mean_level(t))
            size = np.maximum(np.abs(level).max(axis=0), self.limit)
            smooth = np.abs(series[-3:]).max(axis=0) <= _RESOLVED * size
            narrow = width <= np.maximum(_NARROWEST * low, _NARROWEST_AT_0 * self.end)
            smooth |= narrow & (np.ptp(level, axis=0) <= _JUMP * size)  # a kink
            if not smooth.all() and (len(done) + len(low) > _MOST_PANELS or narrow[~smooth].any()):
                raise InputError(
                    f"mean_path: jumps or is noisy near t = {low[~smooth][0]:.6g}, so the time to "
                    "the limit has no density there. For a duration, give a continuous path."
                )
            slopes = np.polynomial.chebyshev.chebder(series) * 2 / width
            done += zip(low[smooth], width[smooth], slopes.T[smooth], strict=True)
            edges = low[~smooth, None] + np.outer(width[~smooth], [0, 0.5, 0.5, 1])
            pending = edges.reshape(-1, 2)
        starts, widths, rows = map(np.array, zip(*sorted(done, key=lambda x: x[0]), strict=True))

        def slope(t: np.ndarray) -> np.ndarray:
            i = np.searchsorted(starts, t, side="right") - 1
            u = 2 * (t - starts[i]) / widths[i] - 1
            return np.polynomial.chebyshev.chebval(u, np.moveaxis(rows[i], -1, 0), tensor=False)

        return slope

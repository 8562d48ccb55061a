"""A scipy law's density, as a function of the distance from one end of its support."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from transient.core.errors import InputError
from transient.laws.from_scipy.families import gives, quietly
from transient.laws.from_scipy.slope import Slope

_CAP = 2.0**-30  # the share of the support over which a density that ends in a pole is levelled
# The density ends in a pole if, over this ratio of distances from the end,
_POLE_SPAN = 1024
# it rises by this factor: as it does for any power below -0.0015.
_POLE_RISE = 1.01
# The power at a start away from 0 is read at this share of the start's place, and at twice that;
_POWER_PROBE = 2.0**-44
# it is then good to about so many decimals, and the density is no power law if it is larger.
_POWER_DECIMALS, _LARGEST_POWER = 9, 20
# Where a density becomes 0, its support ends if, this share of the support further in,
_INSIDE = 1e-3
# the density times the support is more than this. Otherwise it has only underflowed.
_UNDERFLOWED = 1e-30


def _slope(law: Any) -> Slope | None:
    if gives(law.dist, "pdf"):
        return None
    if not gives(law.dist, "cdf"):
        raise InputError("its class has neither `_pdf` nor `_cdf`. Add one.")
    with quietly():
        return Slope(law)


class Side:
    """The density of a frozen `law` at the distance y from `origin`, toward `end`."""

    def __init__(self, law: Any, origin: float, end: float) -> None:
        self.law, self.origin, self.end = law, origin, end
        self.sign, self.length = math.copysign(1, end - origin), abs(end - origin)
        self.slope = _slope(law)
        """What stands in for the density, if the law has only a distribution function."""
        self.bins = getattr(law.dist, "_hbins", ())
        # The corners of triang and trapezoid are their shapes; those of a histogram, its bins.
        corners = self.sign * (np.array([*law.args, *self.bins]) - origin)
        self.corners = corners[(corners > 0) & (corners < self.length)]
        self.cap = self._find_cap()
        """Where and at what level a pole at the end is flattened, as doubles cannot reach it."""
        self._power = self._find_power()

    def __call__(self, y: np.ndarray, low: float = 0.0, high: float = math.inf) -> np.ndarray:
        """The density, taken from the inside at `low` and `high`."""
        bounds = np.sort(self.origin + self.sign * np.array([low, min(high, self.length)]))
        z = np.clip(self.origin + self.sign * y, *np.nextafter(bounds, bounds[::-1]))
        values = self._pdf(z)
        if self._power:  # z was rounded, which near the origin changes y entirely
            with np.errstate(all="ignore"):
                values = values * np.where(y > 0, y / abs(z - self.origin), 1) ** self._power
        return values if self.cap is None else np.where(y > self.cap[0], self.cap[1], values)

    def _pdf(self, z: np.ndarray) -> np.ndarray:
        with quietly():
            try:
                values = (self.slope or self.law.pdf)(z)
            except (OverflowError, TypeError, ValueError):  # as from math.exp, or `if x < 1`
                values = np.array([self._at_one(x) for x in z.ravel().tolist()]).reshape(z.shape)
        return np.where(np.isnan(values), 0, values)

    def _at_one(self, z: float) -> float:
        try:
            return float(self.law.dist._pdf(np.float64(z), *self.law.args))
        except ArithmeticError:
            return math.nan
        except (TypeError, ValueError) as error:
            raise InputError(f"its density fails at {z:g} ({error}). Check its support.") from error

    def _find_cap(self) -> tuple[float, float] | None:
        if self.length == math.inf:
            return None
        z = self.end - self.sign * self.length * _CAP * np.array([1, 2, _POLE_SPAN])
        (near, second, far), gaps = self._pdf(z), np.abs(self.end - z)
        if not near > _POLE_RISE * far > 0:
            return None
        edge = self.length * (1 - _CAP)
        if gives(self.law.dist, "cdf"):
            with quietly():
                mass = self.law.sf(self.origin + edge)
        else:
            mass = near * gaps[0] / (1 + math.log(second / near) / math.log(gaps[1] / gaps[0]))
        return edge, mass / (self.length - edge)

    def _find_power(self) -> float:
        if not self.origin:
            return 0.0
        z = self.origin + self.sign * abs(self.origin) * _POWER_PROBE * np.array([1, 2])
        with np.errstate(all="ignore"):
            rise, run = np.diff(np.log([self._pdf(z), np.abs(z - self.origin)]))[:, 0]
            power = rise / run
        return round(float(power), _POWER_DECIMALS) if abs(power) < _LARGEST_POWER else 0.0

    def tightened(self, y: np.ndarray, values: np.ndarray) -> Side:
        """Without the stretches at its ends on which the scanned density is 0."""
        z, ends = self.origin + self.sign * y, [self.origin, self.end]
        first, last = np.flatnonzero(values)[[0, -1]]
        for which, inner, outer in ((0, first, first - 1), (1, last, last + 1)):
            if 0 <= outer < len(y):
                place = self._boundary(float(z[inner]), float(z[outer]))
                span = float(z[first + last - inner]) - place
                if self._pdf(np.array([place + _INSIDE * span]))[0] * abs(span) > _UNDERFLOWED:
                    ends[which] = place
        return self if ends == [self.origin, self.end] else Side(self.law, *ends)

    def _boundary(self, inside: float, outside: float) -> float:
        """Of the two adjacent doubles between which the density becomes 0, the shorter."""
        while (middle := (inside + outside) / 2) not in (inside, outside):
            positive = self._pdf(np.array([middle]))[0] > 0
            inside, outside = (middle, outside) if positive else (inside, middle)
        return min(outside, inside, key=lambda z: len(repr(z)))

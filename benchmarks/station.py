"""A station of ten components over five years, for the race with RePyability."""

from __future__ import annotations

import numpy as np
import surpyval
from repyability import RepairableRBD
from scipy import stats
from scipy.signal import fftconvolve

from transient import Lognormal, RepairableUnit, System, Weibull, solve

TIMES = np.linspace(43.8, 43_800, 1000)
UNITS = {  # the life's Weibull shape and scale, and the repair's lognormal median and sigma
    "grid": (1.0, 20_000, 3, 0.9),
    "engine": (1.3, 4_000, 12, 0.8),
    "screen1": (1.5, 9_000, 5, 0.6),
    "screen2": (1.6, 8_000, 6, 0.6),
    "pump1": (2.5, 15_000, 36, 0.8),
    "pump2": (2.5, 17_500, 30, 0.8),
    "pump3": (3.5, 26_000, 48, 1.0),
    "plc": (1.1, 90_000, 4, 0.5),
    "valve": (2.0, 60_000, 10, 0.7),
    "pipe": (4.0, 200_000, 72, 1.1),
}
STAGES = [
    ["grid", "engine"],
    ["screen1", "screen2"],
    ["pump1", "pump2", "pump3"],
    ["plc"],
    ["valve"],
    ["pipe"],
]
WORKS = (
    "(grid or engine) and (screen1 or screen2) and atleast(2, pump1, pump2, pump3) "
    "and plc and valve and pipe"
)


def ours() -> np.ndarray:
    """A(t). The solve also gives its total, its errors and its long run."""
    components = {
        name: RepairableUnit(life=Weibull(shape, scale), repair=Lognormal(median=m, sigma=sigma))
        for name, (shape, scale, m, sigma) in UNITS.items()
    }
    station = System(works=WORKS, components=components)
    return solve(station, TIMES, measures=["availability"])["availability"].value


def peer() -> np.ndarray:
    """A(t) by RePyability, where the node after the pumps needs two of its inputs."""
    stages = [["source"], *STAGES, ["sink"]]
    edges = [
        (a, b) for one, other in zip(stages, stages[1:], strict=False) for a in one for b in other
    ]
    components = {
        name: {
            "reliability": surpyval.Weibull.from_params([scale, shape]),
            "repairability": surpyval.LogNormal.from_params([np.log(median), sigma]),
        }
        for name, (shape, scale, median, sigma) in UNITS.items()
    }
    return RepairableRBD(edges, components, k={"plc": 2}).point_availability(TIMES)


def _unavailability(
    shape: float, scale: float, median: float, sigma: float, cut: int
) -> np.ndarray:
    """By the renewal equation, with each duration rounded to a step of TIMES[0] / cut."""
    edges = (np.arange(cut * len(TIMES) + 2) - 0.5) * TIMES[0] / cut
    repair = stats.lognorm(sigma, scale=median)
    life = np.diff(stats.weibull_min(shape, scale=scale).cdf(edges))
    lasting, count = repair.sf(edges[:-1] + TIMES[0] / cut / 2), len(life)
    lasting[0] /= 2  # the trapezoid rule
    cycle, failures = fftconvolve(life, np.diff(repair.cdf(edges)))[:count], life
    while cycle.sum() > 1e-12:  # f (1 + c) (1 + c^2) (1 + c^4) ...
        failures = failures + fftconvolve(failures, cycle)[:count]
        cycle = fftconvolve(cycle, cycle)[:count]
    return fftconvolve(failures, lasting)[cut:count:cut]


def exact() -> np.ndarray:
    """A(t) from the time domain, with Richardson's extrapolation in the step."""
    q = {
        name: (4 * _unavailability(*laws, 128) - _unavailability(*laws, 64)) / 3
        for name, laws in UNITS.items()
    }
    a, b, c = (q[name] for name in STAGES[2])
    stages = [np.prod([q[name] for name in stage], axis=0) for stage in STAGES]
    stages[2] = a * b + a * c + b * c - 2 * a * b * c
    return np.prod(1 - np.array(stages), axis=0)

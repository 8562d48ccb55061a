"""Time laplace-transient against its peers, in turns within one run. `make bench` runs this."""

from __future__ import annotations

import gc
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources

import mpmath
import nilt
import numpy as np
import surpyval
from repyability import RepairableRBD
from scipy import special
from scipy.sparse.linalg import expm_multiply
from ttim.invlapnumba import compute_laplace_parameters_numba, invlap

from benchmarks import station
from benchmarks.large import FATAL, YEAR, from_moves, usual_rates
from benchmarks.timing import heading, once, row
from inversion import Point, invert
from tests.oracles import units
from tests.oracles.catalogue import chain_of
from transient import Exponential, Fixed, Gamma, RepairableUnit, Weibull, load, solve

Call = Callable[[], np.ndarray]
EXAMPLE = resources.files("transient") / "examples" / "two-failure-modes.toml"
MOST_ERROR = 1e-9


@dataclass
class Race:
    work: str
    ours: Call
    peers: dict[str, Call]
    exact: np.ndarray
    at_least: float
    aim: float
    share: int = 1
    """The peer does every `share`-th time only, and its time is scaled up."""


def by_decade(F: Callable, t: np.ndarray) -> np.ndarray:
    """ttim's de Hoog with M = 34, once for each decade of the sorted times."""
    out, end = np.empty(len(t)), len(t)
    while end:
        last = t[end - 1]
        start = int(np.searchsorted(t, last / 10, side="right"))
        s = compute_laplace_parameters_numba(last, 34)
        out[start:end] = invlap(t[start:end], last, F(s), 34)
        end = start
    return out


def alternating(rate: float, repaired_by: Callable, t: np.ndarray) -> np.ndarray:
    """A(t) for an exponential life: the chance of n failures in the time that n repairs leave."""
    total = np.exp(-rate * t)
    for n in range(1, 40):
        total += repaired_by(n, t)
    return total


def gamma_repair(t: np.ndarray) -> np.ndarray:
    def term(n: int, t: np.ndarray) -> np.ndarray:  # a convolution of two gamma densities
        shape = 3.5 * n + 1
        size = n * np.log(0.01) - 2.5 * n * np.log(2) + (shape - 1) * np.log(t) - 0.01 * t
        return np.exp(size - special.gammaln(shape)) * special.hyp1f1(2.5 * n, shape, -0.49 * t)

    return alternating(0.01, term, t)


def fixed_repair(t: np.ndarray) -> np.ndarray:
    def term(n: int, t: np.ndarray) -> np.ndarray:
        up = 0.01 * np.maximum(t - 5 * n, 0)
        return up**n * np.exp(-up) / special.factorial(n)

    return alternating(0.01, term, t)


def weibull_renewals(t: np.ndarray) -> np.ndarray:
    """The power series of Smith and Leadbetter, Technometrics 5 (1963), for shape 2."""
    with mpmath.workdps(120):
        moments = [mpmath.factorial(2 * k) / mpmath.factorial(k) for k in range(420)]
        series = [0]
        for k in range(1, len(moments)):
            series.append(moments[k] - mpmath.fdot(moments[1:k], series[:0:-1]))
        terms = [-((-1) ** k) * a / mpmath.factorial(2 * k) for k, a in enumerate(series)]
        return np.array([float(mpmath.polyval(terms[::-1], mpmath.mpf(x) ** 2)) for x in t])


def smooth_races() -> list[Race]:
    curves = {
        "1/(s+1)": (lambda s: 1 / (s + 1), 10, lambda t: np.exp(-t)),
        "gamma A*(s)": (lambda s: 1 / (s + 0.01 - 0.01 * (1 + 2 * s) ** -2.5), 200, gamma_repair),
    }
    races = []
    for count, method, tol, least, aim in (
        (1000, "talbot", 1e-8, 1, 3),
        (100_000, "auto", 1e-9, 5, 20),
    ):
        for name, (F, end, f) in curves.items():
            t = np.linspace(end / count, end, count)
            races.append(
                Race(
                    f"{name}, {count:,} times, {method}",
                    lambda F=F, t=t, m=method, tol=tol: invert(F, t, method=m, tol=tol).value,
                    {
                        "nilt-python": lambda F=F, t=t: nilt.Talbot(N=15)(F, t),
                        "ttim": lambda F=F, t=t: by_decade(F, t),
                    },
                    f(t),
                    least,
                    aim,
                )
            )
    return races


def unit_races() -> list[Race]:
    def peer(life: object, repair: object) -> RepairableRBD:
        unit = {"reliability": life, "repairability": repair}
        return RepairableRBD([("s", "unit"), ("unit", "t")], {"unit": unit})

    def ours(life: object, repair: object, t: np.ndarray, name: str) -> object:
        return solve(RepairableUnit(life=life, repair=repair), t, measures=[name])[name]

    t, short = np.linspace(0.2, 200, 1000), np.linspace(0.01, 10, 1000)
    life, wear = surpyval.Exponential.from_params([0.01]), surpyval.Weibull.from_params([1, 2])
    gamma = surpyval.Gamma.from_params([2.5, 0.5])
    fixed, instant = (surpyval.ExactEventTime.from_params([x]) for x in (5.0, 0.0))
    return [
        Race(
            "unit with gamma repair",
            lambda: ours(Exponential(mean=100), Gamma(shape=2.5, mean=5), t, "availability").value,
            {"RePyability": lambda: peer(life, gamma).point_availability(t)},
            gamma_repair(t),
            7,
            10,
        ),
        Race(
            "unit with fixed repair",
            lambda: ours(Exponential(mean=100), Fixed(5), t, "availability").value,
            {"RePyability": lambda: peer(life, fixed).point_availability(t)},
            fixed_repair(t),
            2,
            3,
        ),
        Race(
            "Weibull renewal function",
            lambda: ours(Weibull(2, 1), Fixed(0), short, "failures").cumulative,
            {"RePyability": lambda: peer(wear, instant).expected_failures(short)},
            weibull_renewals(short),
            7,
            10,
        ),
    ]


def stepped(matrix: object, rewards: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A chain's curve at even times from 0, by Taylor's series in extended precision."""
    forward = matrix.T.astype(np.longdouble) * np.longdouble(t[1])
    forward.setdiag(0)
    forward.setdiag(-forward.sum(axis=0))
    state, curve = np.eye(1, len(rewards), dtype=np.longdouble)[0], []
    while len(curve) < len(t):
        curve.append(state @ rewards)
        term, change = state, 0 * state
        for k in range(1, 32):
            term = forward @ term / k
            change += term
        if np.abs(change).sum() < 1e-17:  # it has settled
            break
        state = state + change
    return np.pad(np.array(curve, float), (0, len(t) - len(curve)), "edge")


def diagram_race(count: int, at_least: float, aim: float) -> Race:
    """Units that share two crews. The peer gets the generator ready made."""
    matrix = units.generator(*usual_rates(count), crews=2)
    moves, forward = units.listed(matrix), matrix.T.tocsr()
    down, t = 1.0 * (units.failed_units(count) >= FATAL), np.linspace(0, YEAR, 1000)

    def ours() -> np.ndarray:
        name = "unavailability"
        return solve(from_moves(count, moves), t, measures=[name])[name].value

    def peer() -> np.ndarray:
        return expm_multiply(forward, np.eye(1, len(down))[0], 0, YEAR, len(t)) @ down

    work = f"{count} units, two crews, {len(down):,} states"
    return Race(work, ours, {"SciPy": peer}, stepped(matrix, down, t), at_least, aim)


def inspection_race() -> Race:
    study = load(EXAMPLE)
    model, t = study.model, np.linspace(2, 2000, 1000)
    precise = model.precise()

    def transform(s: object) -> object:
        return precise.evaluate(Point(s), ["availability"])["availability"].total

    def peer() -> np.ndarray:
        return np.array(
            [float(mpmath.invertlaplace(transform, x, method="dehoog")) for x in t[::50]]
        )

    def ours() -> np.ndarray:
        return solve(model.replace({}), t, rewards=study.rewards)["availability"].value

    return Race(
        "two-failure-modes, all measures",
        ours,
        {"mpmath": peer},
        chain_of(model.kind, model.spec()).solve(t, model.period)["availability"].value,
        200,
        1000,
        50,
    )


def run(race: Race, seconds: float = 2.0) -> bool:
    calls = {"ours": race.ours, **race.peers}
    errors, times = {}, {name: [] for name in calls}
    for name, call in calls.items():  # this also compiles and warms up
        exact = race.exact if name == "ours" else race.exact[:: race.share]
        errors[name] = np.abs(call() - exact).max() / np.abs(race.exact).max()
    gc.collect()
    deadline = time.perf_counter() + seconds
    while len(times["ours"]) < 5 or time.perf_counter() < deadline:
        for name, call in calls.items():
            times[name].append(once(call)[0] * (name == "ours" or race.share))
    median = {name: statistics.median(spans) * 1e3 for name, spans in times.items()}
    peer = min(race.peers, key=median.__getitem__)
    ratio = median[peer] / median["ours"]
    ours = f"{median['ours']:.3g}", f"{errors['ours']:.0e}"
    theirs = peer, f"{median[peer]:,.{2 * (median[peer] < 100)}f}", f"{errors[peer]:.0e}"
    row(race.work, *ours, *theirs, f"{ratio:,.1f}", f"{race.at_least:,}", f"{race.aim:,}")
    return ratio >= race.at_least and errors["ours"] <= MOST_ERROR


def station_race() -> Race:
    peers = {"RePyability": station.peer}
    return Race("station of ten components", station.ours, peers, station.exact(), 2, 5)


def main() -> int:
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )
    diagrams = diagram_race(10, 10, 50), diagram_race(14, 5, 30)
    races = (*smooth_races(), *unit_races(), station_race(), inspection_race(), *diagrams)
    heading(
        "work", "ours, ms", "our error", "peer", "its ms", "its error", "ratio", "at least", "aim"
    )
    met = [run(race) for race in races]
    print(f"\n{sum(met)} of {len(met)} reach 'at least' with an error below {MOST_ERROR:.0e}.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

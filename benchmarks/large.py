"""Large diagrams, and optimisations over a horizon. `make bench` runs this."""

from __future__ import annotations

import sys
import tracemalloc
from collections.abc import Callable
from importlib import resources

import numpy as np

from benchmarks.timing import heading, once, row
from tests.oracles import units
from transient import Fixed, StateDiagram, Transition, load, solve

EXAMPLES = resources.files("transient") / "examples"
YEAR = 8760
FATAL = 3
"""So many failed units stop the system."""
MOST_MEGABYTES = 2000
"""For 14 units, built from `Transition` objects."""


def usual_rates(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Failures and repairs per hour."""
    return np.linspace(1e-3, 2e-3, count), np.linspace(0.05, 0.1, count)


def stiff_rates(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.geomspace(1e-6, 1e-4, count), np.geomspace(1e-3, 10, count)


def from_moves(count: int, moves: list[tuple[int, int, float]], *more, **clocks) -> StateDiagram:
    """The diagram of so many units, with a `Transition` for each move."""
    return StateDiagram(
        states=range(1 << count),
        transitions=[*(Transition(i, j, rate=rate) for i, j, rate in moves), *more],
        measures={"availability": np.flatnonzero(units.failed_units(count) < FATAL).tolist()},
        clocks=clocks,
    )


def by_transitions(rates: tuple[np.ndarray, np.ndarray]) -> Callable[[], StateDiagram]:
    moves = units.listed(units.generator(*rates, crews=2))
    return lambda: from_moves(len(rates[0]), moves)


def by_generator(rates: tuple[np.ndarray, np.ndarray]) -> Callable[[], StateDiagram]:
    matrix, up = units.generator(*rates, crews=2), units.failed_units(len(rates[0])) < FATAL
    return lambda: StateDiagram.from_generator(matrix, measures={"availability": up})


def tested_monthly() -> Callable[[], StateDiagram]:
    """Five units are repaired at once. Five fail unseen, and the test renews them."""
    failure, repair = stiff_rates(10)
    moves = units.listed(units.generator(failure, np.r_[repair[5:], np.zeros(5)], crews=2))
    tests = [Transition(i, i % 32, clock="test", counts="tests") for i in range(1024)]
    return lambda: from_moves(10, moves, *tests, test=Fixed(730))


def diagrams() -> bool:
    heading("diagram", "states", "years", "build, s", "solve, s", "error", "peak MB", "converged")
    cases = [
        ("14 units, from transitions", by_transitions(usual_rates(14)), 1),
        ("17 units, from a generator", by_generator(usual_rates(17)), 1),
        ("10 units, stiff", by_generator(stiff_rates(10)), 10),
        ("14 units, stiff", by_generator(stiff_rates(14)), 10),
        ("10 units, stiff, a monthly test", tested_monthly(), 10),
    ]
    met = True
    for title, build, years in cases:
        t = np.linspace(0, years * YEAR, 1000)
        tracemalloc.start()
        solve(build(), t)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        building, model = once(build)
        solving, solution = once(lambda model=model, t=t: solve(model, t))
        error = max(curve.error.max() / (curve.value.max() or 1) for curve in solution.values())
        figures = f"{building:.2f}", f"{solving:.2f}", f"{error:.0e}", f"{peak:.0f}"
        row(title, f"{len(model.states):,}", years, *figures, "yes" if solution.converged else "no")
        met &= solution.converged and peak < MOST_MEGABYTES
    return met


def optimisations() -> None:
    heading("example", "years", "optimum", "candidates", "solved", "seconds")
    workers = 1 if "--cpu" in sys.argv else None
    for name, years in (("proof-test", 10), ("plant-inspection", 1)):
        study = load(EXAMPLES / f"{name}.toml")
        span, best = once(lambda s=study, y=years: s.optimize(horizon=y * YEAR, workers=workers))
        tried = len(best.problem.screened.union(best.problem.trials))
        place = ", ".join(f"{key} = {value:,.1f}" for key, value in best.parameters.items())
        row(name, years, place, tried, best.evaluations, f"{span:.1f}")


def main() -> int:
    met = diagrams()
    optimisations()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

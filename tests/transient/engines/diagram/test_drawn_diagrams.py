"""Random diagrams with several clocks, against the simulation of their exact process."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import Fixed, Gamma, Lognormal, StateDiagram, Transition, Uniform, Weibull, simulate
from transient.solving.solve import solve_quietly

TIMES = [0.7, 2.3, 5.9]
RUNS = 4000


def draw_diagram(seed):
    """Three states on a ring of rates, and two or three clocks that some of them have."""
    rng = np.random.default_rng(seed)
    smooth = [Weibull(2, 2), Lognormal(median=1.5, sigma=0.5), Gamma(2, 1.2), Gamma(3, 2.5)]
    others = [Fixed(2), Uniform(0.5, 2.5), Weibull(3, 1.8)]
    clocks = {"a": others[rng.integers(3)], "b": smooth[rng.integers(4)]}
    if rng.random() < 0.3:
        clocks["c"] = Gamma(2, 3)

    def move(source, target, clock=None, **keys):
        minimal = clock == "b" and isinstance(clocks["b"], Weibull) and rng.random() < 0.5
        restart = [x for x in clocks if x != clock and rng.random() < 0.25]
        counts = ["events"] * (rng.random() < 0.5)
        return Transition(
            source,
            target,
            clock=clock,
            minimal=bool(minimal),
            restart=restart,
            counts=counts,
            **keys,
        )

    moves = [move(i, (i + 1) % 3, rate=rng.uniform(0.2, 0.8)) for i in range(3)]
    for clock in clocks:
        for state in {0, *rng.choice(3, rng.integers(3)).tolist()}:
            chance = rng.choice([1.0, 0.6])
            moves.append(move(state, rng.integers(3), clock, probability=chance))
            moves += [move(state, rng.integers(3), clock, probability=0.4)] * int(chance < 1)
    return StateDiagram(
        states=range(3),
        transitions=moves,
        clocks=clocks,
        resume=[clock for clock in clocks if clock != "a" and rng.random() < 0.5],
        start={0: 0.7, 1: 0.3} if rng.random() < 0.3 else 0,
        start_age=0.4 * (rng.random() < 0.3),
        measures={"availability": [0, 1], "output": {0: 1, 1: 0.4}},
    )


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(4, 23))  # other seeds serve as well, but some take ten seconds
def test_curves_lie_in_the_intervals_of_a_simulation(seed):
    model = draw_diagram(seed)
    solution = solve_quietly(model, TIMES, tol=1e-3)
    simulation = simulate(model, TIMES, runs=RUNS, seed=seed, confidence=0.99999, workers=1)
    for name, curve in solution.items():
        found, error = simulation[name], curve.cumulative_error
        assert (found.cumulative_low - error <= curve.cumulative).all(), name
        assert (curve.cumulative <= found.cumulative_high + error).all(), name
        assert error.max() <= 0.02 * curve.cumulative.max() + 1e-9, name

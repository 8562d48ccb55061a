"""Diagrams with several clocks, against closed forms and models that are solved another way."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from inversion import AccuracyWarning
from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    RepairableUnit,
    StateDiagram,
    System,
    Uniform,
    Weibull,
    load_result,
    optimize,
    solve,
    sweep,
)
from transient import Transition as To

S = np.add.outer([1e-4, 0.02], [0, 0.05j, 2j]).ravel()
REPAIR = Lognormal(median=12, sigma=0.5)


def diagram(up, *transitions, **keys):
    states = list(dict.fromkeys(x for move in transitions for x in (move.source, move.to)))
    return StateDiagram(
        states=states, transitions=transitions, measures={"availability": up}, **keys
    )


def assert_within_error(curve, exact, tol=1e-9):
    assert (np.abs(curve.value - exact) <= curve.error + 1e-11 * np.max(exact)).all()
    assert curve.error.max() <= tol * np.max(exact)


@pytest.mark.parametrize("life", [Weibull(2.5, 90), Weibull(0.6, 90), Uniform(20, 100), Fixed(60)])
def test_a_life_beside_a_timer_is_age_replacement(life):
    clocks = {"life": life, "repair": REPAIR, "replacement": Fixed(2)}
    model = diagram(
        ["up"],
        To("up", "planned", clock="due", counts="replacements"),
        To("up", "repair", clock="life", counts="failures"),
        To("planned", "up", clock="replacement"),
        To("repair", "up", clock="repair"),
        clocks={**clocks, "due": Fixed(60)},
    )
    paper = AgeReplacement(age=60, **clocks)
    found = model.transform(S)
    for name, exact in paper.transform(S).items():
        assert found[name] == pytest.approx(exact, rel=1e-10), name
    assert model.indices() == pytest.approx(paper.indices(), rel=1e-11)
    assert model.long_run_errors() == {}


def test_two_crews_are_two_independent_units():
    laws, rates, t = [REPAIR, Weibull(2, 8)], [0.01, 0.02], [3, 15, 100]

    def moves(down):
        for i in (0, 1):
            yield (*down[:i], 1 - down[i], *down[i + 1 :]), {"clock": i} if down[i] else rates[i]

    works = {"availability": lambda down: not all(down)}
    model = StateDiagram.from_moves((0, 0), moves, works, clocks=dict(enumerate(laws)))
    first, second = (
        solve(RepairableUnit(life=Exponential(rate=rate), repair=law), t)["unavailability"]
        for rate, law in zip(rates, laws, strict=True)
    )
    solution = solve(model, t)
    assert_within_error(solution["unavailability"], first.value * second.value)
    miss = abs(solution["unavailability"].steady - first.steady * second.steady)
    assert miss <= solution.long_run_errors["unavailability"] + 1e-16 < 1e-10
    down = 1 / sum(1 / law.mean for law in laws)
    assert solution.indices["mean_down_time"] == pytest.approx(down, rel=1e-10)


def block(**keys):
    return diagram(
        ["up"],
        To("up", "down", clock="life"),
        To("down", "up", clock="repair"),
        To("up", "up", clock="due", restart="life", counts="replacements"),
        To("down", "up", clock="due", counts="replacements"),
        **{"clocks": {"life": Weibull(2, 70), "repair": Gamma(2, 5), "due": Fixed(100)}, **keys},
    )


def test_block_replacement_begins_one_unit_again_in_each_period(tmp_path):
    t = np.array([10, 99, 103, 250, 460])
    unit = solve(RepairableUnit(life=Weibull(2, 70), repair=Gamma(2, 5)), t % 100)
    solution = solve(block(), t, measures=["unavailability", "failures", "replacements"])
    for name in ("unavailability", "failures"):
        assert_within_error(solution[name], unit[name].value)
    assert solution["replacements"].cumulative == pytest.approx(t // 100, abs=1e-9)
    solution.save(tmp_path / "result.json")
    reopened = load_result(tmp_path / "result.json")
    assert (reopened.model, reopened.long_run_errors) == (block(), solution.long_run_errors)


def test_each_clock_may_start_with_its_own_age():
    model, life = block(start_age={"life": 30, "due": 45}), Weibull(2, 70)
    t = np.array([20, 54, 80])
    exact = life.sf(30 + np.minimum(t, 55)) / life.sf(30) * life.sf(np.maximum(t - 55, 0))
    assert_within_error(solve(model, t, measures="reliability")["reliability"], exact)
    unit = solve(RepairableUnit(life=life, repair=Gamma(2, 5)), [25])
    assert_within_error(solve(model, [80], measures="failures")["failures"], unit["failures"].value)


def test_a_mixture_of_starts_with_a_repair_under_way():
    moves = To("down", "up", clock="repair"), To("up", "up", rate=0)
    start = {"down": "1 - p", "up": "p"}
    model = diagram(["up"], *moves, clocks={"repair": REPAIR}, start=start, start_age=9, p=0.25)
    t = np.array([0, 2, 30])
    exact = 0.75 * REPAIR.sf(9 + t) / REPAIR.sf(9)
    assert_within_error(solve(model, t)["unavailability"], exact)


@pytest.mark.parametrize(
    ("repair", "tool"),
    [(REPAIR, Gamma(2.5, 3)), (Fixed(10), Fixed(3)), (Uniform(4, 12), Exponential(3))],
)
def test_a_repair_that_resumes_after_breakdowns_of_the_facility(repair, tool):
    model = diagram(
        ["up"],
        To("up", "repair", rate=0.01),
        To("repair", "up", clock="repair"),
        To("repair", "broken", rate=0.08, counts="breakdowns"),
        To("broken", "repair", clock="tool"),
        clocks={"repair": repair, "tool": tool},
        resume="repair",
    )
    completion = repair.transform(S + 0.08 - 0.08 * tool.transform(S))
    exact = 1 / (S + 0.01 - 0.01 * completion)
    assert model.transform(S)["availability"] == pytest.approx(exact, rel=1e-10)
    down, steady = repair.mean * (1 + 0.08 * tool.mean), model.steady_state()
    assert model.indices()["mean_down_time"] == pytest.approx(down, rel=1e-11)
    assert steady["breakdowns"] == pytest.approx(0.08 * repair.mean / (100 + down), rel=1e-11)
    assert bool(model.long_run_errors()) == (repair is REPAIR)  # corners are exact


def test_cold_standby_with_general_lives_has_gnedenkos_mttf():
    model = diagram(
        ["both", "one"],
        To("both", "one", clock="life"),
        To("one", "none", clock="life"),
        To("one", "both", clock="repair"),
        To("none", "one", clock="repair"),
        clocks={"life": Weibull(2.5, 2000), "repair": REPAIR},
    )
    life = stats.weibull_min(2.5, scale=2000)
    late = integrate.quad(lambda x: life.pdf(x) * REPAIR.sf(x), 0, 900, epsabs=0, epsrel=1e-12)[0]
    assert model.indices()["mttf"] == pytest.approx(life.mean() * (1 + 1 / late), rel=1e-10)


def minimal(*more, **keys):
    clocks = {"life": Weibull(2.5, 1000), "due": {"law": "fixed", "value": "period"}}
    failure = To("up", "up", clock="life", minimal=True, counts="failures")
    return diagram(["up"], failure, *more, clocks=clocks, period=1600, **keys)


def test_periodic_replacement_with_minimal_repair_has_barlow_and_hunters_optimum():
    model = minimal(To("up", "up", clock="due", restart="life", counts="replacements"))
    t = np.array([100, 1599, 1700, 4000])
    exact = t // 1600 * 1.6**2.5 + (t % 1600 / 1000) ** 2.5
    assert solve(model, t)["failures"].cumulative == pytest.approx(exact, rel=1e-9)
    rewards = {"failures": -1, "replacements": -4}
    best = optimize(
        model.replace({"clocks.life.shape": 2}),
        {"period": (1500, 3000)},
        rewards=rewards,
        workers=1,
    )
    assert best.parameters["period"] == pytest.approx(1000 * math.sqrt(4), rel=1e-5)
    swept = sweep(model, {"period": [1000, 2000]}, workers=1)
    assert swept["mtbf"] == pytest.approx([1000, 2000 / 2**2.5], rel=1e-11)


def test_minimal_repair_for_ever_is_a_power_law_process():
    solution = solve(minimal(), [500, 8000])
    assert solution["failures"].cumulative == pytest.approx([0.5**2.5, 8**2.5], rel=1e-9)
    assert solution["failures"].steady == math.inf


def test_a_long_run_beyond_the_ages_followed_is_said_to_be_unknown():
    moves = To("up", "down", clock="life", minimal=True), To("down", "up", rate=0.1)
    model = diagram(["up"], *moves, clocks={"life": Weibull(2, 700)})  # in the end always down
    assert model.long_run_errors()["availability"] == math.inf


def test_a_system_carries_the_long_run_errors_of_its_components():
    part, valve = block(), RepairableUnit(life=Exponential(mean=9), repair=Exponential(mean=1))
    own = part.long_run_errors()["unavailability"]
    errors = System(works="a or b", components={"a": part, "b": valve}).long_run_errors()
    assert own > 0 and errors["a.unavailability"] == own and errors["b.unavailability"] == 0
    assert errors["unavailability"] == pytest.approx(0.1 * own, abs=1e-17)  # U = 0.1 U_a, rounded
    assert System(works="b", components={"b": valve}).long_run_errors() == {}


def test_minimal_repairs_that_take_time_between_replacements_by_working_age():
    model = diagram(
        ["up"],
        To("up", "down", clock="life", minimal=True, counts="failures"),
        To("down", "up", clock="repair"),
        To("up", "new", clock="due", restart="life"),
        To("new", "up", rate=0.25),
        clocks={"life": Weibull(2, 700), "repair": REPAIR, "due": Fixed(1000)},
        resume=["due"],
    )
    failures = (1000 / 700) ** 2
    down = failures * REPAIR.mean + 4
    assert model.steady_state()["unavailability"] == pytest.approx(down / (1000 + down), rel=1e-11)
    assert model.indices()["mean_up_time"] == pytest.approx(1000 / (failures + 1), rel=1e-11)


def test_imperfect_repair_renews_at_a_share_of_the_hazard():
    """Brown and Proschan: if a share p of the repairs renews, the time between has S^p."""
    model = diagram(
        ["up"],
        To("up", "up", clock="life", minimal=True, probability=0.7, counts="failures"),
        To("up", "up", clock="life", probability=0.3, counts=["failures", "renewals"]),
        clocks={"life": Weibull(2, 500)},
    )
    cycle = Weibull(2, 500 / math.sqrt(0.3)).transform(S)
    assert model.transform(S)["renewals"] == pytest.approx(cycle / (1 - cycle), rel=1e-10)


def test_tests_within_overhauls_keep_their_calendar_and_ties_go_to_the_first_listed():
    model = diagram(
        ["up"],
        To("up", "up", clock="overhaul", restart="test", counts="overhauls"),
        To("up", "up", clock="test", counts="tests"),
        clocks={"test": Fixed(0.1), "overhaul": Fixed(0.3)},
    )
    solution = solve(model, [0.25, 0.65], measures=["tests", "overhauls"])
    assert solution["tests"].cumulative == pytest.approx([2, 4], abs=1e-9)
    assert solution["overhauls"].cumulative == pytest.approx([0, 2], abs=1e-9)


def test_a_state_of_no_length_branches_under_a_running_clock():
    def build(*failure):
        renewals = (To(state, "up", clock="due") for state in ("up", "down"))
        return diagram(["up"], *failure, *renewals, clocks={"due": Fixed(50), "now": Fixed(0)})

    branching = build(
        To("up", "which", rate=0.1),
        To("which", "up", clock="now", probability=0.75),
        To("which", "down", clock="now", probability=0.25),
        To("which", "up", clock="due"),
    )
    up = -math.expm1(-0.025 * 50) / 0.025
    assert branching.steady_state()["availability"] == pytest.approx(up / 50, rel=1e-12)
    assert branching.indices()["mean_up_time"] == pytest.approx(40, rel=1e-12)


def test_two_overlapping_fixed_clocks_have_an_honest_error_and_point_to_simulation():
    model = diagram(
        ["up"],
        To("up", "down", rate=0.05),
        To("down", "up", clock="repair"),
        *(To(state, "up", clock="due") for state in ("up", "down")),
        clocks={"due": Fixed(40), "repair": Fixed(8)},
    )
    t = np.array([8, 16.5, 48])
    with pytest.warns(AccuracyWarning, match="'repair' had to be replaced.*`simulate`"):
        solution = solve(model, t, measures="unavailability")
    unit = solve(RepairableUnit(life=Exponential(20), repair=Fixed(8)), t % 40)
    assert_within_error(solution["unavailability"], unit["unavailability"].value, tol=0.02)


def test_what_is_out_of_reach_is_refused_with_the_way_on():
    def moves(down):
        for i in range(6):
            yield (*down[:i], 1 - down[i], *down[i + 1 :]), {"clock": i} if down[i] else 0.01

    works = {"availability": lambda down: not all(down)}
    model = StateDiagram.from_moves(
        (0,) * 6, moves, works, clocks=dict.fromkeys(range(6), Fixed(5))
    )
    with pytest.raises(InputError, match="out of reach. Use `simulate`"):
        solve(model, 10)
    with pytest.raises(InputError, match="Leave `digits` out"):
        solve(block(), 10, digits=20)

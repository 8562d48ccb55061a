import pytest

from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    InputError,
    RepairableUnit,
    StateDiagram,
    Weibull,
    sensitivity,
    solve,
)
from transient.core.extremes import refusing_extremes

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
UNIT = AgeReplacement(life=Weibull(2, 100), age=60, repair=Fixed(5), replacement=Fixed(1))


@pytest.mark.parametrize("name", ["age", "life.scale"])
def test_a_number_that_defeats_the_arithmetic_is_named(name):
    for call in (lambda model: solve(model, 50.5), sensitivity):
        with pytest.raises(InputError, match=f"^{name}: 1e-308 is too small"):
            call(UNIT.replace({name: 1e-308}))


def test_an_extreme_time_is_named():
    with pytest.raises(InputError, match="^t: 1e-308 is too small"):
        solve(UNIT, [0, 1e-308])


def test_an_extreme_number_that_does_no_harm_gets_its_answer():
    never = UNIT.replace({"life": Exponential(mean=95), "age": 1e308})
    assert solve(never, 50.5)["availability"].steady == pytest.approx(0.95)


def test_a_clock_that_outlasts_the_doubles_does_not_hang():
    moves = [("a", "b", {"rate": 1}), ("b", "c", {"rate": 1})]
    moves += [(state, "a", {"clock": "repair"}) for state in "bc"]
    diagram = StateDiagram(
        states=["a", "b", "c"],
        start="a",
        clocks={"repair": Weibull(2, 1e308)},
        transitions=[{"from": a, "to": b, **how} for a, b, how in moves],
        measures={"availability": ["a"]},
    )
    with pytest.raises(InputError, match="repair.scale: 1e.308 is too large"):
        solve(diagram, 1)


def test_a_failure_with_ordinary_numbers_is_not_blamed_on_them():
    with pytest.raises(ZeroDivisionError):
        refusing_extremes(lambda model, t, tol: 1 / 0)(UNIT, [0.0, 8760.0], 1e-30)


def test_means_whose_sum_overflows_are_refused():
    vast = Exponential(mean=1e308)
    with pytest.raises(InputError, match="add up to more than"):
        RepairableUnit(life=vast, repair=vast).steady_state()

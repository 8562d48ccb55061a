"""Diagrams from generator matrices, and transitions that are read without pydantic."""

import copy
import pickle

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import sparse

from tests.oracles import units
from transient import InputError, StateDiagram, Transition, load_result, solve, sweep

UNIT = [[-1, 1], [4, -4]]
UP = {"measures": {"availability": [0]}}


@pytest.mark.parametrize("form", [list, np.array, sparse.csc_matrix, sparse.coo_array])
def test_any_matrix_gives_the_two_state_unit(form):
    model = StateDiagram.from_generator(
        form(UNIT),
        states=["up", "down"],
        start=np.array([0.0, 1.0]),
        measures={"availability": np.array([True, False])},
        counts={"repairs": form([[0, 0], [1, 0]])},
    )
    solution = solve(model, 0.3)
    up = 0.8 * -np.expm1(-1.5)
    assert solution["availability"].value == pytest.approx(up)
    assert solution["repairs"].value == pytest.approx(4 * (1 - up))
    assert list(model.transitions)[1] == Transition("down", "up", rate=4, counts="repairs")


@pytest.mark.parametrize("size", [2, 50])
def test_a_chain_without_moves_stays_up(size):
    solution = solve(StateDiagram.from_generator(np.zeros((size, size)), **UP), 5)
    assert solution["availability"].cumulative == pytest.approx(5)
    assert solution.indices["mean_up_time"] == np.inf


def test_a_generator_is_saved_and_reopened(tmp_path):
    matrix = units.generator(np.linspace(0.01, 0.02, 6), np.linspace(0.1, 0.2, 6), crews=2)
    model = StateDiagram.from_generator(matrix, counts={"moves": matrix}, **UP)
    solution = solve(model, [1, 10])
    solution.save(tmp_path)
    again = load_result(tmp_path / "result.json")
    assert again.model == model == pickle.loads(pickle.dumps(model))
    assert solve(again.model, [1, 10])["moves"].value.tolist() == solution["moves"].value.tolist()


def test_a_large_diagram_is_swept():
    moves = units.listed(units.generator(np.full(6, 1.0), np.full(6, 2.0)))
    model = StateDiagram(
        states=range(64),
        transitions=[Transition(i, j, rate="lam" if j > i else rate) for i, j, rate in moves],
        lam=1,
        **UP,
    )
    swept = sweep(model, {"lam": [0.1, 0.5]}, workers=1)
    assert swept["availability"] == pytest.approx((2 / np.array([2.1, 2.5])) ** 6)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[-1, 4], [1, -4]], {}, "row 0 sums to 3.* transpose"),
        ([[1, -1], [4, -4]], {}, "from state 0 to 1 is -1"),
        ([[0, np.nan], [4, 0]], {}, "from state 0 to 1 is nan"),
        ([[0, 1, 2]], {}, "generator: expected a square matrix"),
        ([[0, 1j], [1, 0]], {}, "of real numbers"),
        ("Q", {}, "generator: expected a square matrix"),
        (UNIT, {"states": ["up"]}, "has 2 rows, not 1"),
        (UNIT, {"start": np.array([1.0])}, "start: expected one entry for each of the 2"),
        (UNIT, {"counts": {"repairs": [[1]]}}, "counts.repairs: must have the generator's shape"),
        (UNIT, {"measures": [0]}, "measures: expected a dict"),
    ],
)
def test_refusals(matrix, options, message):
    with pytest.raises(InputError, match=message):
        StateDiagram.from_generator(matrix, **UP | options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"from": [0], "to": [2], "rate": [1]}, "no state at position 2"),
        ({"from": [0], "to": [0.5], "rate": [1]}, "three equally long lists"),
        ({"from": [0, 1], "to": [1], "rate": [1]}, "three equally long lists"),
        ({"from": [0], "to": [1], "rate": [1], "counts": {"a": [1]}}, "three equally long lists"),
    ],
)
def test_damaged_columns_are_refused(columns, message):
    with pytest.raises(InputError, match=f"transitions: .*{message}"):
        StateDiagram(states=[0, 1], transitions=columns, **UP)


@pytest.mark.parametrize(
    "values",
    [
        {"rate": 1},
        {"rate": np.float32(0.5), "counts": "a"},
        {"rate": "1/4", "counts": ["a", 2]},
        {"rate": "2*lam", "counts": []},
        {"clock": 3},
        {"clock": "c", "probability": "p", "counts": ("a",)},
    ],
)
def test_a_transition_is_what_pydantic_would_make(values):
    quick, checked = Transition((1, 0), np.int64(2), **values), Transition.__new__(Transition)
    checked._validate(((1, 0), np.int64(2)), values)
    assert quick == checked == copy.deepcopy(quick) == pickle.loads(pickle.dumps(quick))
    assert repr(quick) == repr(checked) and quick.spec() == checked.spec()
    assert quick.model_copy(update={"minimal": False}).spec() != quick.spec() == checked.spec()


LOOKS = {
    "field": lambda x: (x.source, x.to, x.rate, x.counts),
    "hash": hash,
    "repr": repr,
    "vars": vars,
    "items": list,
    "given": lambda x: x.model_fields_set,
    "extra": lambda x: x.model_extra,
    "dump": lambda x: x.model_dump(by_alias=True, exclude_unset=True),
    "json": lambda x: TypeAdapter(list[Transition]).dump_json([x]),
    "copy": copy.copy,
    "deep copy": copy.deepcopy,
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "replace": lambda x: x.replace({"to": "c"}),
    "precise": lambda x: x.precise().spec(),
    "no such field": lambda x: hasattr(x, "speed"),
}


@pytest.mark.parametrize("look", LOOKS.values(), ids=LOOKS)
@pytest.mark.parametrize(("ends", "rate"), [((3, 4), 0.5), (("a", (1, 0)), "2*lam")])
def test_a_bare_transition_is_whole_at_the_first_look(look, ends, rate):
    checked = Transition.__new__(Transition)
    checked._validate(ends, {"rate": rate})
    assert look(Transition(*ends, rate=rate)) == look(checked)


def test_a_diagram_takes_copies_and_subclasses_beside_bare_transitions():
    class Costed(Transition):
        cost: float = 7.0

    moves = [
        Transition(0, 1, rate=1.0),
        copy.copy(Transition(1, 2, rate=2.0)),
        Costed(2, 0, rate=4),
    ]
    ring = StateDiagram(states=range(3), transitions=moves, measures={"availability": [0]})
    assert moves[2].cost == 7
    assert ring.steady_state()["availability"] == pytest.approx(1 / (1 + 1 / 2 + 1 / 4))


@pytest.mark.parametrize("states", [(2, 0, 1), (-1, 5, 3), (7, 2**70, 0), (1, "b", 0)])
def test_whole_numbers_are_names_and_not_positions(states):
    moves = [Transition(states[i], states[(i + 1) % 3], rate=2.0**i) for i in range(3)]
    ring = StateDiagram(states=states, transitions=moves, measures={"availability": [states[0]]})
    assert ring.steady_state()["availability"] == pytest.approx(1 / (1 + 1 / 2 + 1 / 4))
    with pytest.raises(InputError, match="transitions.4.to: unknown state '4'"):
        ring.replace({"transitions": [*moves, Transition(states[0], 4, rate=1.0)]})


@pytest.mark.parametrize("rate", [True, None, np.inf, [1], "2 lam"])
def test_a_bad_rate_is_still_refused(rate):
    with pytest.raises(InputError, match="rate"):
        Transition("up", "down", rate=rate)

"""The decision diagram, cut sets and importance, against truth tables."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import BasicEvent, InputError, System, importance, solve
from transient.engines.structure import decision

NAMES = "abcde"


def expressions(coherent):
    """Pairs of our text and a Python expression that means the same."""

    def extend(inner):
        several = st.lists(inner, min_size=2, max_size=4)

        def infix(word, python):
            return several.map(
                lambda xs: tuple(
                    f"({f' {op} '.join(x[i] for x in xs)})" for i, op in enumerate((word, python))
                )
            )

        def at_least(xs, k):
            k, (ours, python) = 1 + k % len(xs), (", ".join(x[i] for x in xs) for i in (0, 1))
            return f"atleast({k}, {ours})", f"(sum([{python}]) >= {k})"

        kinds = [
            infix("and", "&"),
            infix("or", "|"),
            st.builds(at_least, several, st.integers(0, 3)),
        ]
        if not coherent:
            kinds += [infix("xor", "^"), inner.map(lambda x: (f"not {x[0]}", f"(not {x[1]})"))]
        return st.one_of(kinds)

    return st.recursive(st.sampled_from([(x, x) for x in NAMES]), extend, max_leaves=10)


def chances(q):
    """Each set of failed components, with its probability."""
    for states in product((False, True), repeat=len(q)):
        weight = np.prod([x if down else 1 - x for x, down in zip(q.values(), states, strict=True)])
        yield frozenset(name for name, down in zip(q, states, strict=True) if down), weight


def build(sense, text, python, seed):
    rng = np.random.default_rng(seed)
    q = {
        x: float(10 ** rng.uniform(-5, 0))
        for x in NAMES
        if x in text.replace("atleast", "").replace("and", "")
    }

    def is_down(failed):
        return eval(python, {x: (x in failed) == (sense == "fails") for x in q}) == (
            sense == "fails"
        )

    events = {x: BasicEvent(probability=p) for x, p in q.items()}
    return System(**{sense: text}, components=events), q, is_down


@settings(max_examples=40, deadline=None, derandomize=True)
@given(expressions(False), st.sampled_from(["works", "fails"]), st.integers(0, 99))
def test_any_logic_has_the_probability_of_its_truth_table(pair, sense, seed):
    system, q, is_down = build(sense, *pair, seed)
    exact = sum(weight for failed, weight in chances(q) if is_down(failed))
    assert system.steady_state()["unavailability"] == pytest.approx(exact, rel=1e-13, abs=0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(expressions(True), st.sampled_from(["works", "fails"]), st.integers(0, 99))
def test_importance_and_cut_sets_follow_their_definitions(pair, sense, seed):
    system, q, is_down = build(sense, *pair, seed)
    found, table = importance(system, [1.0], cut_sets=40), list(chances(q))
    cuts = [failed for failed, _ in table if is_down(failed)]
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts)]
    assert {frozenset(x.components) for x in found.cut_sets} == set(minimal)
    ranked = sorted((np.prod([q[x] for x in cut]) for cut in minimal), reverse=True)
    assert [x.probability for x in found.cut_sets] == pytest.approx(ranked)
    whole = sum(weight for failed, weight in table if is_down(failed))
    for x in q:
        down = sum(weight for failed, weight in table if is_down(failed | {x}))
        up = sum(weight for failed, weight in table if is_down(failed - {x}))
        held = sum(w for failed, w in table if any(x in cut and cut <= failed for cut in minimal))
        exact = {
            "birnbaum": down - up,
            "criticality": (down - up) * q[x] / whole,
            "fussell_vesely": held / whole,
            "risk_achievement": down / whole,
            "risk_reduction": whole / up if up else np.inf,
        }
        assert {k: found[x][k][0] for k in exact} == pytest.approx(exact, rel=1e-9, abs=1e-14)


def test_a_bridge_with_links_both_ways_has_its_textbook_polynomial():
    links = ["in a", "in b", "a d", "b e", "d out", "e out"]
    links += [pair for x in "abde" for pair in (f"{x} c", f"c {x}")]
    events = dict.fromkeys(NAMES, BasicEvent(probability=0.2))
    bridge, p = System(network=[x.split() for x in links], components=events), 0.8
    exact = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    assert bridge.steady_state()["availability"] == pytest.approx(exact)
    outer = System(fails="bridge and x", components={"bridge": bridge, "x": events["a"]})
    assert outer.steady_state()["unavailability"] == pytest.approx(0.2 * (1 - exact))
    assert len(importance(bridge, 0).cut_sets) == 4


def test_a_tiny_unavailability_keeps_its_digits():
    events = {x: BasicEvent(probability="exponential(1e-9, t)") for x in "abcd"}
    solution = solve(System(works="atleast(2, a, b, c, d)", components=events), 1000)
    q = -np.expm1(-1e-6)
    assert solution["unavailability"].value == pytest.approx(4 * q**3 - 3 * q**4, rel=1e-12, abs=0)
    assert solution["unavailability"].cumulative == pytest.approx(1e-15, rel=1e-5, abs=0)


def test_a_chain_of_gates_may_be_far_deeper_than_pythons_stack():
    count = 1500
    gates = {f"g{i}": f"x{i} or g{i + 1}" for i in range(count)} | {f"g{count}": "false"}
    events = dict.fromkeys((f"x{i}" for i in range(count)), BasicEvent(probability=1e-4))
    steady = System(fails="g0", gates=gates, components=events).steady_state()
    assert steady["availability"] == pytest.approx((1 - 1e-4) ** count)


def test_a_tree_too_large_for_the_memory_says_so(monkeypatch):
    monkeypatch.setattr(decision, "_CAPACITIES", (1 << 10,))
    pairs = [(f"x{i}", f"y{i}") for i in range(14)]  # the order x0 .. x13, y0 .. needs 2^14 nodes
    first = " and ".join(x for x, _ in pairs)
    text = " or ".join([f"({first})", *(f"({x} and {y})" for x, y in pairs)])
    events = {name: BasicEvent(probability=0.1) for pair in pairs for name in pair}
    with pytest.raises(InputError, match="too large for the memory"):
        solve(System(fails=text, components=events), 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"works": "a and pmup"}, "works: 'pmup' is neither a component nor a gate.*'pump'"),
        ({"works": "a"}, "components.pump: nothing uses it"),
        ({"works": "g", "gates": {"g": "a or h", "h": "pump and g"}}, "circle: g -> h -> g"),
        ({"works": "a or pump", "gates": {"g": "a"}}, "gates.g: nothing uses it"),
        ({"works": "g", "gates": {"g": "a or pump or b"}}, "gates.g: 'b' is neither"),
        ({"works": "a", "gates": {"a": "pump"}}, "is also a component"),
        ({"works": "a and (pump"}, r"expected and, or, xor or '\)', but found the end"),
        ({"works": "a & pump"}, "found '&' at character 3"),
        ({"works": "atleast(3, a, pump)"}, "Ask for 1 to 2"),
        ({"works": "(" * 500 + "a"}, "nested more than"),
        ({"works": "a", "fails": "pump"}, "both give the structure"),
        ({}, "the structure is missing"),
        ({"network": [["in", "a"], ["a", "out"], ["pump", "a"]]}, "'pump' is on no path"),
        ({"network": [["in", "a"], ["pump", "out"]]}, "no path leads"),
    ],
)
def test_bad_logic_is_named(given, words):
    with pytest.raises(InputError, match=words):
        System(**given, components=dict.fromkeys(["a", "pump"], BasicEvent(probability=0.1)))


def test_precedence_and_quoted_names():
    q = {"a": 0.1, "or": 0.2, "two words": 0.3}
    events = {x: BasicEvent(probability=p) for x, p in q.items()}
    system = System(fails="a OR not 'or' AND \"two words\"", components=events)
    assert system.steady_state()["unavailability"] == pytest.approx(1 - 0.9 * (1 - 0.8 * 0.3))

"""Open-PSA files, against formulas worked by hand."""

import math
from itertools import product

import numpy as np
import pytest

from transient import InputError, System, load, load_result, simulate, solve

TIME = "<system-mission-time/>"


def tag(name, *inner, **attributes):
    words = "".join(f' {key}="{value}"' for key, value in attributes.items())
    held = "".join(x if isinstance(x, str) else f'<float value="{x}"/>' for x in inner)
    return f"<{name}{words}>{held}</{name}>"


def named(kind, name, *inner, **attributes):
    return tag(kind, *inner, **attributes).replace(f"<{kind}", f'<{kind} name="{name}"', 1)


def event(name, value):
    return named("define-basic-event", name, value)


def gate(name, formula):
    return named("define-gate", name, formula)


def uses(*names):
    return "".join(named("event", name) for name in names)


@pytest.fixture
def read(tmp_path):
    """The system of one file, whose line n + 1 is the n-th argument."""

    def system(*lines, **options):
        (tmp_path / "tree.xml").write_text("\n".join(["<opsa-mef>", *lines, "</opsa-mef>"]))
        return System(open_psa=[tmp_path / "tree.xml"], **options)

    return system


def top(system, t=100.0):
    return float(solve(system, t)["unavailability"].value)


@pytest.mark.parametrize(
    ("expression", "exact"),
    [
        (tag("exponential", 0.002, TIME), 1 - math.exp(-0.2)),
        (tag("exponential", 0.002, 50), 1 - math.exp(-0.1)),
        (tag("GLM", 0.1, 0.01, 0.03, TIME), 0.25 - 0.15 * math.exp(-4)),
        (tag("Weibull", 200, 0.7, 20, TIME), 1 - math.exp(-(0.4**0.7))),
        (tag("Weibull", 200, 2, 150, TIME), 0),
        (tag("periodic-test", 0.01, 30, 5, TIME), 1 - math.exp(-0.05)),
        (tag("periodic-test", 0.01, 30, 5, 60), 1 - math.exp(-0.25)),
        (tag("mul", 0.5, tag("periodic-test", 0.01, 30, 5, TIME)), (1 - math.exp(-0.05)) / 2),
        (tag("sub", 1, tag("exp", tag("neg", tag("mul", 1e-15, TIME)))), 1e-13),
        (tag("ite", tag("lt", TIME, 60), 0.1, 0.3), 0.3),
        (tag("switch", tag("case", tag("bool", value="false"), 0.1), tag("min", 0.4, 0.7)), 0.4),
        (tag("uniform-deviate", 0.1, 0.2), 0.15),
        (tag("lognormal-deviate", 0.01, 3, 0.95), 0.01),
        (tag("lognormal-deviate", -3, 0.5), math.exp(-2.875)),
        (tag("gamma-deviate", 2, 0.1), 0.2),
        (tag("beta-deviate", 1, 3), 0.25),
        (tag("histogram", 0, tag("bin", 0.2, 3), tag("bin", 0.6, 1)), 0.175),
    ],
)
def test_expressions(read, expression, exact):
    found = top(read(gate("top", uses("a")), event("a", expression)))
    assert found == pytest.approx(exact, rel=1e-12, abs=0)


def test_totals_of_formulas(read):
    step = read(gate("top", uses("a")), event("a", tag("ite", tag("lt", TIME, 60), 0.1, 0.3)))
    assert solve(step, 100)["unavailability"].cumulative == pytest.approx(6 + 12, rel=1e-10)
    glm = read(gate("top", uses("a")), event("a", tag("GLM", 0.1, 0.01, 0.03, TIME)))
    up = 75 + 0.15 / 0.04 * (1 - math.exp(-4))
    assert solve(glm, 100)["failures"].cumulative == pytest.approx(0.01 * up, rel=1e-10)
    assert simulate(glm, [0, 30, 100], runs=2000, workers=1).compare().agree


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (tag("nand", uses(*"abc")), lambda a, b, c: not (a and b and c)),
        (tag("nor", uses("a"), tag("xor", uses(*"bc"))), lambda a, b, c: not (a or b != c)),
        (tag("iff", uses("a"), tag("imply", uses(*"bc"))), lambda a, b, c: a == (c or not b)),
        (tag("cardinality", uses(*"abc"), min=1, max=2), lambda *x: 1 <= sum(x) <= 2),
        (tag("atleast", uses(*"ab"), tag("not", uses("c")), min=2), lambda a, b, c: a + b - c > 0),
    ],
)
def test_connectives(read, formula, truth):
    q = np.array([0.1, 0.3, 0.6])
    exact = sum(np.where(x, q, 1 - q).prod() for x in product((0, 1), repeat=3) if truth(*x))
    assert top(read(gate("top", formula), *map(event, "abc", q))) == pytest.approx(exact)


def group(model, *factors, total=0.1):
    members = tag("members", *(named("basic-event", x) for x in "abc"))
    listed = tag("factors", *(tag("factor", x) for x in factors))
    return named("define-CCF-group", "g", members, tag("distribution", total), listed, model=model)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], (0.8, 0, 0.2)),
        ("MGL", [0.2, 0.3], (0.8, 0.2 * 0.7 / 2, 0.06)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
    ],
)
@pytest.mark.parametrize("periodic", [False, True])
def test_common_cause_groups(read, model, factors, shares, periodic):
    total = tag("periodic-test", 0.01, 30, 5, TIME) if periodic else 0.1
    one, two, three = np.multiply(shares, -math.expm1(-0.05) if periodic else 0.1)
    # With no pair down all three must fail alone; with one pair, the third; two pairs suffice.
    rest = (1 - two) ** 3 * one**3 + 3 * two * (1 - two) ** 2 * one + 3 * two**2 - 2 * two**3
    system = read(gate("top", tag("and", uses(*"abc"))), group(model, *factors, total=total))
    assert top(system) == pytest.approx(three + (1 - three) * rest)


def test_several_files_scopes_house_events_and_a_result_that_stands_alone(tmp_path):
    inner = named("define-component", "c", event("a", 0.5), gate("g", uses("a")), role="private")
    logic = gate("top", tag("and", uses("a", "c.g", "on"))) + gate("other", uses("a"))
    data = named("define-parameter", "rate", tag("div", 1, 500)) + event(
        "a", tag("exponential", named("parameter", "rate"), TIME)
    )
    data += named("define-house-event", "on", tag("constant", value="true"))
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "tree.xml").write_text(tag("opsa-mef", named("define-fault-tree", "t", logic, inner)))
    (folder / "data.xml").write_text(tag("opsa-mef", tag("model-data", data)))
    text = 'model = "system"\ntime.at = [100]\nparameters.open_psa = ["tree.xml", "data.xml"]\n'
    (folder / "study.toml").write_text(text)
    with pytest.raises(InputError, match="2 gates are roots.*top, other"):
        load(folder / "study.toml")
    (folder / "study.toml").write_text(text + 'parameters.top = "top"')
    load(folder / "study.toml").solve().save(tmp_path / "result.json")
    (folder / "data.xml").unlink()
    system = load_result(tmp_path / "result.json").model
    assert top(system) == pytest.approx(0.5 * (1 - math.exp(-0.2)))
    assert top(system.replace({"gates.on": "false"})) == 0
    faster = system.replace({"a.parameters.failure_rate": 0.01})
    assert top(faster) == pytest.approx(0.5 * (1 - math.exp(-1)))


def test_a_model_may_take_the_place_of_an_event(read):
    valve = {"model": "tested-unit", "failure_rate": 0.01, "period": 70}
    system = read(gate("top", uses("a")), named("define-basic-event", "a"), components={"a": valve})
    assert top(system) == pytest.approx(1 - math.exp(-0.3))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (named("define-event-tree", "e"), "<define-event-tree> is not supported"),
        (named("define-substitution", "s"), "<define-substitution> is not supported"),
        (tag("include", file="x.xml"), "<include> is not supported"),
        (event("unused", named("extern-function", "f")), "<extern-function> is not supported"),
        (gate("g", tag("priority-and", uses("a"))), "<priority-and> is not supported"),
        (gate("g", uses("b")), "the event 'b' is not defined"),
        (gate("g", named("gate", "a")), "'a' is a basic-event, and is used as a gate"),
        (gate("g", uses("h")) + gate("h", uses("g")), "the gates form a circle"),
        (gate("g", tag("atleast", uses("a"), min=2)), "min is 2"),
        (event("a", 0.2), "'a' is defined already"),
        (event("b", 1.5), "a probability must be from 0 to 1"),
        (event("b", tag("exponential", -1, TIME)), "the rate of exponential cannot be -1"),
        (event("b", tag("div", 1, 0)), "div.* is not a finite number"),
        (event("b", tag("sqrt", tag("periodic-test", 1, 2, 3, TIME))), "<periodic-test> is not"),
        (named("define-parameter", "p", named("parameter", "p")), "the parameter 'p' depends on"),
        (group("MGL", 0.1, 0.1, 0.1).replace('"a"', '"d"'), "each level must come once"),
        ("<define-gate>", "this is not well-formed XML|<define-gate> lacks"),
        (gate("g", "<not>" * 99 + uses("a") + "</not>" * 99), "elements are nested more than"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_and_line(read, line, words):
    with pytest.raises(InputError, match=f"tree.xml, line [45]: ({words})"):
        read(gate("top", uses("a")), event("a", 0.1), line)


def test_entities_are_refused(tmp_path):
    (tmp_path / "x.xml").write_text('<!DOCTYPE x [<!ENTITY a "b">]>\n<opsa-mef>&a;</opsa-mef>')
    with pytest.raises(InputError, match="line 1: an entity"):
        System(open_psa=[tmp_path / "x.xml"])


def test_parameters_that_double_at_each_step_are_refused(read):
    lines = [named("define-parameter", "p0", TIME)]
    for i in range(40):
        lines.append(
            named("define-parameter", f"p{i + 1}", tag("add", 2 * named("parameter", f"p{i}")))
        )
    with pytest.raises(InputError, match="more than 500 operators"):
        read(*lines)


@pytest.mark.parametrize(
    ("arguments", "t", "printed"),
    [
        ((7e-4, 4e-4, 2010, 4740), 8760, 0.736611),
        ((7e-4, 6e-4, 4e-4, 120, 4740, 0.01, 20, 0, 0.9, 0.01), 4870, 0.996715),
        ((7e-4, 6e-4, 4e-4, 120, 4740, 0.01, 20, 1, 0.9, 0.01), 8760, 0.668316),
    ],
)
def test_periodic_tests_as_scram_prints_them(read, arguments, t, printed):
    """SCRAM 0.16.2, six digits."""
    system = read(gate("top", uses("a")), event("a", tag("periodic-test", *arguments, TIME)))
    assert top(system, t) == pytest.approx(printed, abs=1e-5)

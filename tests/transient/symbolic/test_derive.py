"""Formulas against textbooks, and the studies made of them against their models."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import (
    AgeReplacement,
    Exponential,
    Fixed,
    Gamma,
    InputError,
    Lognormal,
    RepairableUnit,
    StateDiagram,
    Study,
    Transition,
    Uniform,
    Weibull,
    derive,
    load,
)
from transient.cli import main
from transient.cli.example import examples

s, lam, mu = sympy.symbols("s lam mu")
G = sympy.Function("repair")
POINTS = np.array([0.004 + 0.003j, 0.05 - 0.2j, 1.5 + 0.5j])


def example(name):
    return load(examples()[name])


def standby(repair, units=2, **more):
    """Cold standby with one repairer. A state is the number of failed units."""
    moves = [Transition(i, i + 1, rate="lam") for i in range(units)]
    moves += [Transition(i + 1, i, clock="repair") for i in range(units)]
    given = {"measures": {"availability": list(range(units))}, "lam": 0.02}
    return StateDiagram(
        states=list(range(units + 1)), transitions=moves, clocks={"repair": repair}, **given | more
    )


def diagram(*moves, **more):
    """From (from, to, rate) and (from, to, {keys}); the first state is up."""
    states = list(dict.fromkeys(x for move in moves for x in move[:2]))
    arcs = [Transition(a, b, **(x if isinstance(x, dict) else {"rate": x})) for a, b, x in moves]
    return StateDiagram(
        states=states, transitions=arcs, **{"measures": {"availability": states[:1]}} | more
    )


def through_a_file(model, folder):
    derive(model).to_formula(folder / "formula.toml")
    return load(folder / "formula.toml")


def assert_same_transforms(model, folder):
    found, expected = through_a_file(model, folder).model.transform(POINTS), model.transform(POINTS)
    assert list(found) == list(expected)
    for name in expected:
        assert found[name] == pytest.approx(expected[name], rel=1e-7, abs=1e-10), name


def test_the_cold_standby_is_the_textbooks():
    # By regeneration at the start of each repair, with g the chance that it beats the failure.
    found, m, g = (
        derive(standby(Lognormal(median=8, sigma=0.7))),
        sympy.Symbol("repair_mean"),
        G(lam),
    )
    assert found.expanded("availability", steady=True) == 1 / (lam * m + g)
    assert sympy.simplify(found.expanded("mttf") - (1 / lam + 1 / (lam * (1 - g)))) == 0
    first = lam / (s + lam) * lam * (1 - G(s + lam)) / (s + lam - lam * G(s + lam))
    assert sympy.simplify(found.expanded("reliability") - (1 - first) / s) == 0
    assert len(found.definitions) <= 3
    assert "MTTF = [2 − G*(λ)] / [λ [1 − G*(λ)]]" in str(found)


def test_rates_alone_give_ratios_of_polynomials():
    found = derive(diagram(("up", "down", "lam"), ("down", "up", "mu"), lam=0.1, mu="10*lam"))
    assert sympy.simplify(found.expanded("availability") - (s + mu) / (s * (s + lam + mu))) == 0
    assert found.expanded("availability", steady=True) == mu / (lam + mu)
    assert found.mttf == 1 / lam and "μ = 10 λ" in str(found)


def test_a_repeated_rate_gives_the_derivative():
    found = derive(standby(Gamma(2, mean=9), units=3))
    value = found.expanded("mttf").replace(G, lambda z: (1 + 4.5 * z) ** -2).doit()
    # The same chain with the repair as two stages: solve -Q m = 1 on the five working states.
    a, b = 0.02, 1 / 4.5
    rates = [[0, a, 0, 0, 0], [0, 0, b, a, 0], [b, 0, 0, 0, a], [0, 0, 0, 0, b], [0, b, 0, 0, 0]]
    means = np.linalg.solve(np.diag([a, *[a + b] * 4]) - rates, np.ones(5))
    assert float(value.subs(found.values)) == pytest.approx(means[0], rel=1e-9)


@pytest.mark.parametrize(
    "name",
    ["two-failure-modes", "periodic-inspection", "common-cause-series", "fixed", "lognormal"],
)
def test_the_formula_study_has_the_same_curves(name, tmp_path):
    laws = {"fixed": Fixed(10), "lognormal": Lognormal(median=8, sigma=0.7)}
    study = (
        example("cold-standby").replace({"clocks.repair": laws[name]})
        if name in laws
        else example(name)
    )
    again = through_a_file(study, tmp_path)
    assert again.t == pytest.approx(study.t) and again.rewards == study.rewards
    t = study.t[7::90]
    found, expected = again.solve(t), study.solve(t)
    assert found.converged and list(found) == list(expected)
    for key, curve in expected.items():
        assert found[key].value == pytest.approx(
            curve.value, abs=1e-7 * max(curve.value.max(), curve.steady)
        )
        assert found[key].steady == pytest.approx(curve.steady, rel=1e-7, abs=1e-12)
    assert found.profit.value == pytest.approx(expected.profit.value, rel=1e-7)


REPAIR = {"clock": "repair"}
GAMMA = {"repair": Gamma(2, mean=9)}
STOPS = {"repair": Gamma(2, mean=9), "replacement": Fixed(2)}
KINDS = {
    "derivative of a fixed law": lambda: standby(Fixed(9), 3),
    "of a lognormal": lambda: standby(Lognormal(median=8, sigma=0.5), 3),
    "of a Weibull": lambda: standby(Weibull(shape=2, scale=9), 3),
    "named length": lambda: standby({"law": "fixed", "value": "2*d"}, 3, d=4),
    "exponential clock": lambda: standby(Exponential(mean=9), 3),
    "mixed start": lambda: standby(Fixed(9), start={"0": "p", "1": "1 - p"}, p=0.7),
    "weights": lambda: standby(Fixed(9), measures={"capacity": {"0": 1, "1": 0.8}}),
    "restart": lambda: diagram(
        ("a", "b", 0.1), ("b", "c", {"rate": 0.2, "restart": "repair"}),
        ("b", "a", REPAIR), ("c", "a", REPAIR), clocks=GAMMA,
    ),
    "circle under a clock": lambda: diagram(
        ("a", "b", 0.1), ("b", "a", 0.3), ("b", "c", 0.05),
        ("a", "a", REPAIR), ("b", "a", REPAIR), ("c", "a", REPAIR), clocks=GAMMA,
    ),
    "two ends": lambda: diagram(
        ("a", "b", 0.1), ("a", "c", 0.3), ("c", "d", REPAIR), ("d", "c", 0.2), clocks=GAMMA,
        measures={"availability": ["a", "c", "d"], "busy": ["c"]},
    ),
    "equal by chance": lambda: diagram(
        ("a", "b", "x"), ("b", "c", "y"), ("a", "a", REPAIR), ("b", "a", REPAIR),
        ("c", "a", REPAIR), clocks=GAMMA, x=0.1, y=0.1,
    ),
    "a zero": lambda: example("two-failure-modes").model.replace({"sudden_failure_rate": 0}),
    "awkward names": lambda: diagram(
        ("上", "b $", "s*exp(-D)"), ("b $", "上", {"clock": "my clock", "counts": "D x"}),
        clocks={"my clock": Fixed(3)}, s=0.1, D=0.5,
    ),
    "age": lambda: AgeReplacement(life=Weibull(shape=2.5, scale=100), age=60, **STOPS),
    "age, exponential life": lambda: AgeReplacement(life=Exponential(mean=90), age=60, **STOPS),
    "age, fixed life": lambda: AgeReplacement(life=Fixed(50), age=60, **STOPS),
    "unit": lambda: RepairableUnit(life=Uniform(5, 50), repair=Fixed(0)),
}  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_diagram(kind, tmp_path):
    assert_same_transforms(KINDS[kind](), tmp_path)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_diagrams(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 7))
    moves = [(i, (i + 1) % count, round(rng.uniform(0.01, 0.3), 3)) for i in range(count - 1)]
    moves += [(count - 1, 0, REPAIR)]
    moves += [(i, int(rng.integers(count)), REPAIR) for i in range(count - 1) if rng.random() < 0.5]
    assert_same_transforms(diagram(*moves, clocks=GAMMA), tmp_path_factory.mktemp("random"))


TWO = {"life": Weibull(shape=2, scale=50), "repair": Gamma(2, mean=9)}


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: standby(Fixed(9), 40), "limits for symbols are 30 and 120"),
        (lambda: standby(Fixed(9), 12), "limit for symbols is 8"),
        (lambda: example("degradation").model, "no states and clocks"),
        (lambda: standby(Gamma(2, mean=9), start="1", start_age=3), "has run before t = 0"),
        (
            lambda: diagram(
                ("a", "b", {"clock": "life"}), ("a", "b", REPAIR), ("b", "a", 1), clocks=TWO
            ),
            "race",
        ),
        (
            lambda: diagram(
                ("a", "b", {"clock": "life", "minimal": True}), ("b", "a", 1), clocks=TWO
            ),
            "keeps its age",
        ),
        (
            lambda: diagram(
                ("a", "b", 0.1),
                ("b", "a", REPAIR),
                ("b", "c", 0.1),
                ("c", "b", 1),
                clocks=GAMMA,
                resume="repair",
            ),
            "resumes",
        ),
    ],
)
def test_what_has_no_formula_is_refused_with_the_reason(model, reason):
    with pytest.raises(InputError, match=reason):
        derive(model())


def test_a_formula_that_fails_its_check_is_not_given():
    class Slower(RepairableUnit):
        def cycle(self, point):
            return RepairableUnit(life=self.life, repair=self.repair.scaled(1.001)).cycle(point)

    with pytest.raises(InputError, match="so none is given"):
        derive(Slower(life=Gamma(2, mean=50), repair=Fixed(3)))


def test_labels_reach_the_formulas():
    labels = {"lam": {"symbol": "alpha_1"}, "clocks.repair": {"symbol": "B"}}
    found = derive(Study(standby(Fixed(9)).with_labels(labels)))
    assert r"B^{*}(s + \alpha_{1})" in found.to_latex() and "lam" not in found.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_two_failure_modes_compile_to_one_page(tmp_path, capsys):
    assert main(["derive", str(examples()["two-failure-modes"]), "--out", str(tmp_path)]) == 0
    assert "D(s) =" in capsys.readouterr().out
    command = ["pdflatex", "-interaction=nonstopmode", "formulas-page.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "(1 page" in log and "Overfull" not in log


def test_without_sympy_there_is_one_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sympy", None)
    assert main(["derive", str(examples()["cold-standby"])]) == 2
    assert capsys.readouterr().err.count("\n") == 1

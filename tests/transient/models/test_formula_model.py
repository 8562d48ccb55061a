import cmath
import math
import pickle
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transient import (
    CommonCauseSeries,
    Custom,
    Exponential,
    Fixed,
    Formula,
    Gamma,
    InputError,
    Lognormal,
    Uniform,
    Weibull,
    load,
    solve,
)
from transient.models.formula import SteadyStateWarning

T = np.array([0, 0.5, 2, 3.3, 4, 9])


def formula(text, **parameters):
    return Formula(parameters=parameters, transforms={"f": text})


def steady(text, **parameters):
    return formula(text, **parameters).steady_state()["f"]


@pytest.mark.parametrize(
    ("text", "delays", "exact"),
    [
        ("[1 - e^(-(s + λ)*u)]/((s + λ)*(1 - exp(-s*u)))", (2,), np.exp(-0.1 * (T % 2))),
        ("exp(-s)^2/s", (2,), 1.0 * (T >= 2)),
        ("v(2*s + λ)/s", (4,), math.exp(-0.2) * (T >= 4)),
        ("1/(s*(exp(s*u) - 1))", (2,), T // 2),
        ("tanh(s*u/2)/s", (2,), (-1) ** (T // 2)),
        ("1/(s*cosh(s*u))", (2, 4), 2.0 * (T // 2 % 4 == 1) + 2.0 * (T // 2 % 4 == 2)),
        ("1/(s*sinh(-s*u))", (2, 4), -2 * ((T + 2) // 4)),
        ("1/(1 - g(s)) - 1", (), -np.expm1(-2 * T) / 2),
    ],
)
def test_curves_and_their_delays(text, delays, exact):
    model = formula(text, λ=0.1, u=2, v=Fixed(2), g=Gamma(shape=2, mean=2))
    assert model.find_delays() == delays
    assert model.separable
    assert solve(model, T)["f"].value == pytest.approx(exact, abs=1e-8)


def test_impulses():
    curve = solve(formula("v(s + 1)/(1 - v(s))", v=Fixed(2)), [5])["f"]
    assert np.array(curve.impulses) == pytest.approx(np.array([[2, 0], [4, 0]]) + [0, math.exp(-2)])


def test_the_example_is_the_catalogues_model():
    study = load(str(files("transient") / "examples" / "formula.toml"))
    laws = study.model.parameters
    same = CommonCauseSeries(
        failure_rate=0.01,
        common_cause_rate=0.004,
        vacation=laws["v"],
        repair_single=laws["g1"],
        repair_common=laws["g2"],
    )
    ours, theirs = study.solve(), solve(same, study.t)
    for name in ours:
        assert ours[name].value == pytest.approx(theirs[name].value, rel=1e-8)
        assert ours[name].steady == pytest.approx(theirs[name].steady, rel=1e-12)


def test_a_hidden_delay_is_declared_and_not_separable():
    model = Formula(parameters={"u": 1}, transforms={"f": "exp(-2*√(s*s))/s"}, delays=["2*u"])
    assert (model.find_delays(), model.separable) == ((2,), False)
    assert solve(model, [1, 3])["f"].value == pytest.approx([0, 1], abs=1e-8)


def test_definitions_in_any_order_as_functions_and_without_blow_up():
    doubling = {f"d{i}": f"(d{i + 1} + d{i + 1})/2" for i in range(1500)} | {"d1500": "s + μ"}
    model = Formula(
        parameters={"\u00b5": "1/2"},
        definitions={"F(s)": "1/(s + 1)", **doubling},
        transforms={"a": "exp(-3*d0)*F(s + μ)", "b": "2*a"},
    )
    assert model.find_delays() == (3,)
    assert model.transform(1)["b"] == pytest.approx(2 * math.exp(-4.5) / 2.5)


def test_parameters_go_by_their_own_names():
    model = formula("1/(s + lam - lam*g(s))", lam=0.5, g=Exponential(rate=2))
    assert model.numeric_parameters() == {"lam": 0.5, "g.rate": 2}
    assert model.get("g.mean") == 0.5
    changed = pickle.loads(pickle.dumps(model.replace({"g.mean": 3, "lam": 1})))
    assert isinstance(changed.get("lam"), float)  # so that a search does not keep to integers
    assert Formula(**changed.spec()).steady_state()["f"] == pytest.approx(1 / 4)
    with pytest.raises(InputError, match="Did you mean 'lam'"):
        model.replace({"lamb": 1})


def test_digits():
    value = solve(formula("g(s)/(s + 0.1)", g=Exponential(rate=1)), [2], digits=30)["f"].value[0]
    with mpmath.workdps(40):
        assert abs(value - (mpmath.exp("-0.2") - mpmath.exp(-2)) / mpmath.mpf("0.9")) < 1e-29


LAWS = [
    Fixed(1),
    Uniform(0.5, 3),
    Gamma(shape=0.7, mean=2),
    Weibull(shape=0.6, scale=1),
    Lognormal(median=1, sigma=1.2),
]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.sampled_from(LAWS), st.floats(-9, 9), st.floats(-9, 1), st.floats(0.01, 0.99))
def test_steady_state_at_any_time_scale(law, scale, load_exponent, p):
    g = law.scaled(10**scale)
    lam = 10**load_exponent / g.mean
    given = {"g": g, "h": g.scaled(3), "lam": lam, "p": p, "q": 1 - p}
    down = lam * g.mean * (3 - 2 * p)
    model = formula("1/s - 1/(s + lam - lam*(p*g(s) + q*h(s)))", **given)
    assert model.steady_state()["f"] == pytest.approx(down / (1 + down), rel=1e-10, abs=0)
    up = Custom(transforms=lambda s: {"f": 1 / (s + lam - lam * g.transform(s))})
    assert up.steady_state()["f"] == pytest.approx(1 / (1 + lam * g.mean), rel=1e-7)


@pytest.mark.parametrize("law", LAWS[1:])
def test_a_steady_state_that_needs_the_second_moment(law):
    # The renewal function less t/m tends to E X^2 / (2 m^2) - 1.
    half_square = mpmath.quad(lambda x: x * law.sf(float(x)), [0, 0.5, 3, 30, 1e3, 1e6])
    found = steady("g(s)/(s*(1 - g(s))) - 1/(m*s^2)", g=law, m=law.mean)
    assert found == pytest.approx(float(half_square) / law.mean**2 - 1, rel=1e-9)


def test_a_steady_state_that_needs_a_derivative_of_a_numeric_law():
    def weighted(x):
        return x * mpmath.exp(-0.3 * x) * 2 * x * mpmath.exp(-(x**2))

    found = steady("(g(0.3) - g(s + 0.3))/s^2", g=Weibull(shape=2, scale=1))
    assert found == pytest.approx(float(mpmath.quad(weighted, [0, 2, 10])), rel=1e-11)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1/(s + 1e-30)", 0),
        ("-1/s^2", -math.inf),
        ("1/sqrt(s)", 0),
        ("exp(-4*sqrt(s))/s", 1),
        ("ln(s)/s", -math.inf),
        ("atan(1/s)/s", math.pi / 2),
        ("(1 - cos(s))/s^3", 0.5),
        ("(1 + 2*s)^(1/s)/s", math.exp(2)),
    ],
)
def test_other_limits(text, limit):
    assert steady(text) == pytest.approx(limit, rel=1e-12, abs=0)


def test_growth():
    transforms = {"up": "1/(s - 0.3)", "down": "-1/(s - 1)^2", "root": "1/√(s - 1)", "flat": "2/s"}
    solution = solve(Formula(transforms=transforms, abscissa=1), [5])
    assert solution["down"].value == pytest.approx(-5 * math.exp(5), rel=1e-8)
    assert [curve.steady for curve in solution.values()] == [math.inf, -math.inf, math.inf, 2]


@pytest.mark.parametrize(("text", "abscissa"), [("sin(1/s)/s", 0), ("1/((s - 1)^2 + 1)", 1)])
def test_no_limit_is_nan_with_a_warning(text, abscissa):
    model = Formula(transforms={"f": text}, abscissa=abscissa)
    for each in (model, Custom(transforms=model.transform, abscissa=abscissa)):
        with pytest.warns(SteadyStateWarning, match="'f' is unknown"):
            assert math.isnan(each.steady_state()["f"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transforms": {"f": "1/(s + lamb)"}}, "transforms.f: column 8 .*Did you mean 'lam'"),
        ({"transforms": {"f": "g*(s)"}}, r"is a law. Write g\(s\)"),
        ({"transforms": {"f": "lam(s + 1)"}}, "not a function"),
        ({"transforms": {"f": "s/(1/(lam - 1))"}}, "no finite value"),
        ({"transforms": {"f": "9^9^9/s"}}, "no finite value"),
        ({"transforms": {"f": "lam"}}, "does not depend on s"),
        ({"transforms": {"f": "g(s - 1)"}}, "abscissa"),
        ({"transforms": {}}, "transforms: is empty"),
        ({"transforms": {"profit": "1/s"}}, "cannot name a measure"),
        ({"transforms": {"f": abs}}, "Custom"),
        ({"definitions": {"a": "b", "b": "1 + a"}}, "depends on itself"),
        ({"definitions": {"lam": "2"}}, "same name as parameters.lam"),
        ({"parameters": {"s": 1}}, "parameters.s: s is the variable"),
        ({"parameters": {"a": "2*b"}}, "parameters.a: .*Make it a definition"),
        ({"delays": ["-lam"]}, "delays.1: must be a constant"),
        ({"transforms": {"f": "G(s)"}}, "unknown function 'G'. Did you mean 'g'"),
    ],
)
def test_mistakes(options, message):
    parameters = {"lam": 1, "g": Lognormal(median=1, sigma=1)}
    with pytest.raises(InputError, match=message):
        Formula(**{"parameters": parameters, "transforms": {"f": "1/s"}} | options)


def test_definitions_that_multiply_end_at_the_limit(monkeypatch):
    monkeypatch.setattr("transient.engines.formula.compiler.MAX_OPERATIONS", 2000)
    calls = {f"d{i}": f"d{i + 1}(s*s) + d{i + 1}(1/s)" for i in range(40)} | {"d40": "s"}
    with pytest.raises(InputError, match="limit of 2,000 operations"):
        Formula(definitions=calls, transforms={"f": "d0"})


@pytest.mark.parametrize("exp", [np.exp, cmath.exp])
def test_python_functions_of_arrays_and_of_scalars(exp):
    def sawtooth(s, u):
        return (1 - exp(-(s + 0.1) * u)) / ((s + 0.1) * (1 - exp(-s * u)))

    model = Custom(transforms={"f": sawtooth}, parameters={"u": 5}, delays=["u"]).replace({"u": 2})
    curve = solve(model, T[1:], tol=1e-7)["f"]
    assert curve.value == pytest.approx(np.exp(-0.1 * (T[1:] % 2)), abs=1e-7)
    assert curve.steady == pytest.approx(-math.expm1(-0.2) / 0.2, rel=1e-9)


def test_digits_need_a_function_that_computes_in_mpmath():
    with pytest.raises(InputError, match="mpmath"):
        solve(Custom(transforms={"f": lambda s: np.exp(-s) / s}), 2, digits=20)


def test_steady_states_of_python_functions():
    def transforms(s):
        return {"dies": 1 / (s + 1e-9), "grows": 1 / s**2, "slow": 1 / s - 0.5 / (s + 1e-12)}

    model = Custom(transforms=transforms)
    assert model.steady_state() == pytest.approx({"dies": 0, "grows": math.inf, "slow": 1})
    assert Custom(transforms=transforms, steady={"slow": 3}).steady_state()["slow"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transforms": lambda s: 1 / s}, "must return a dict"),
        ({"transforms": {"f": "1/s"}}, "Formula"),
        ({"transforms": {"f": lambda s: None}}, "one number for each s"),
        ({"delays": [-1]}, "delays"),
        ({"delays": ["u"]}, "delays: unknown numeric parameter 'u'"),
        ({"steady": {"g": 1}}, "steady: unknown measure 'g'"),
    ],
)
def test_mistakes_in_python_functions(options, message):
    with pytest.raises(InputError, match=message):
        Custom(**{"transforms": {"f": lambda s: 1 / s}} | options)

"""Formulas whose parts overflow far up the line, against closed forms and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from transient import Formula, InputError, solve

T = np.array([1e-6, 0.01, 0.3, 1, 3])
K = np.arange(-20, 21)[:, None]
THETA = np.exp(-(K**2) / T).sum(axis=0) / np.sqrt(np.pi * T)
# By images: at the depth 0.001 of a slab with one face at 1, and the other at 0 or insulated.
FRONTS = special.erfc((K[20:] + 0.0005) / np.sqrt(T))
ECHOES = special.erfc((K[20:] + 0.9995) / np.sqrt(T))
HELD, INSULATED = (FRONTS - ECHOES).sum(0), ((-1) ** K[20:] * (FRONTS + ECHOES)).sum(0)


def formula(text, **options):
    return Formula(transforms={"y": text}, definitions={"q": "sqrt(s)"}, **options)


def curve(text, t):
    solution = solve(formula(text), t)
    assert solution.converged, solution.message
    return solution["y"]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("cosh(q)/(q*sinh(q))", THETA),
        ("coth(s^0.5)/q", THETA),
        ("cosh(-q)^2*csch(q)*sech(q)/q", THETA),
        ("(e^q + e^(-q))/(q*(exp(q) - exp(-q)))", THETA),
        ("(exp(2*q) + 1)/(q*(exp(2*q) - 1))", THETA),
        ("besseli(-0.5, q)/(q*besseli(0.5, q))", THETA),
        ("sinh(0.999*q)/(s*sinh(q))", HELD),
        ("(cosh(0.001*q) - coth(q)*sinh(0.001*q))/s", HELD),
        ("cosh(0.999*q)/(s*cosh(q))", INSULATED),
        ("(cosh(0.001*q) - tanh(q)*sinh(0.001*q))/s", INSULATED),
        ("exp(s)*erfc(q)", 1 / (np.pi * np.sqrt(T) * (1 + T))),
        ("exp(s)*(1 - erf(q))", 1 / (np.pi * np.sqrt(T) * (1 + T))),
        ("exp(s^2/4)*erfc(s/2)", 2 / np.sqrt(np.pi) * np.exp(-(T**2))),
        ("K0(q)/s", special.exp1(0.25 / T) / 2),
    ],
)
def test_a_curve_with_a_closed_form(text, exact):
    assert curve(text, T).value == pytest.approx(exact, abs=2e-9 * np.abs(exact).max())


@pytest.mark.parametrize(
    ("text", "function", "start", "steady"),
    [
        ("I0(0.999*q)/(s*I0(q))", lambda q: mp.besseli(0, 0.999 * q) / mp.besseli(0, q), 0, 1),
        ("2*I1(q)/(s*q*I0(q))", lambda q: 2 * mp.besseli(1, q) / q / mp.besseli(0, q), 0, 1),
        ("K0(q)/(s*K1(q))", lambda q: mp.besselk(0, q) / mp.besselk(1, q), 1, 0),
        ("1/(s*sqrt(cosh(q)))", lambda q: mp.exp(-q / 2) / mp.sqrt((1 + mp.exp(-2 * q)) / 2), 0, 1),
        ("log(cosh(q))/(s*q)", lambda q: 1 + mp.log((1 + mp.exp(-2 * q)) / 2) / q, 1, 0),
        (
            "sinh(0.1*q)*sinh(0.2*q)/(s*sinh(0.3*q))",
            lambda q: mp.sinh(q / 10) * mp.sinh(q / 5) / mp.sinh(3 * q / 10),
            0.5,
            0,
        ),
    ],
)
def test_a_curve_against_talbot_in_mpmath(text, function, start, steady):
    times = [1e-6, 0.3]
    exact = [mp.invertlaplace(lambda s: function(mp.sqrt(s)) / s, t, degree=28) for t in times]
    found = curve(text, [0, *times])
    assert found.value == pytest.approx([start, *map(float, exact)], abs=2e-9)
    assert found.steady == pytest.approx(steady)


def test_the_steady_state_of_a_bessel_ratio_comes_from_its_series():
    model = formula("(K0(sqrt(1 + s))/K0(1) - I1(1 + s)/I1(1))/s^2")
    exact = -special.k1(1) / special.k0(1) / 2 - special.ivp(1, 1) / special.i1(1)
    assert model.steady_state()["y"] == pytest.approx(exact, rel=1e-12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(decade=st.floats(-6, 24), angle=st.floats(-1.57, 1.57), x=st.floats(0.01, 0.99))
def test_values_keep_their_digits_at_any_s(decade, angle, x):
    s = 10**decade * np.exp(1j * angle)
    texts = {
        "cosh(x*q) - tanh(q)*sinh(x*q)": lambda q: mp.cosh(q - x * q) / mp.cosh(q),
        "besseli(x, q)*besselk(x, q)": lambda q: mp.besseli(x, q) * mp.besselk(x, q),
        "I1(-q)/I0(q)": lambda q: -mp.besseli(1, q) / mp.besseli(0, q),
        "exp(q)*(cosh(q) - sinh(q))": lambda q: 1,
    }
    for text, function in texts.items():
        with mp.workdps(40):
            exact = complex(function(mp.sqrt(s)))
        found = formula(text, parameters={"x": x}).transform(s)["y"]
        assert found == pytest.approx(exact, rel=1e-11, abs=1e-290), text


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("tanh(s/2)/s", [1, -1, 1, -1]),
        ("coth(s/2)/s", [1, 3, 5, 7]),
        ("sech(s)/s", [0, 2, 2, 0]),
        ("cosh(s)/(s*cosh(2*s))", [0, 1, 1, 2]),
        ("1/(s*cosh(s + log(2)))", [0, 1, 1, 0.75]),
        ("1/(s*cosh(sqrt(s^2)))", [0, 2, 2, 0]),
    ],
)
def test_delays_inside_hyperbolic_functions(text, exact):
    assert curve(text, [0.5, 1.001, 2.5, 3.001]).value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("root", ["sqrt(s*(s + 1))", "q*sqrt(s + 1)", "((s + 0.5)^2 - 1/4)^0.5"])
def test_the_echoes_of_a_damped_wave_are_found_under_the_root(root):
    def front(t, d):  # the inverse of exp(-d sqrt(s (s + 1))) / s
        wake = lambda u: np.exp(-u / 2) * special.i1((r := np.sqrt(u * u - d * d)) / 2) / r  # noqa: E731
        return np.exp(-d / 2) + d / 2 * integrate.quad(wake, d, t)[0]

    times = [0.999, 1.001, 2.999, 3.001, 5.5]
    exact = [sum(2 * (-1) ** (d // 2) * front(t, d) for d in (1, 3, 5) if d < t) for t in times]
    assert curve(f"1/(s*cosh({root}))", times).value == pytest.approx(exact, abs=1e-8)


def test_the_user_s_own_names_come_before_the_newer_functions():
    own = Formula(definitions={"K1": "1/s", "coth": "2*s"}, transforms={"y": "K1(coth(s) + 1)"})
    assert own.transform(1.0)["y"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("besseli(q)", "needs an order"),
        ("besseli(q, 0)", "order comes first"),
        ("besselk(0, q, 1)", "one argument"),
        ("besselk(0, q)*0,5", "decimals take a point"),
    ],
)
def test_a_wrong_call_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        formula(text)

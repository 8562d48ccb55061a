import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transient.core.errors import InputError
from transient.core.expressions import MAX_DEPTH, MAX_LENGTH, parse

VALUES = {"a": 2.0, "b": 3, "λ1": 0.5, "lambda": 4.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("12/3/2*5", 10),
        ("-a^2", -4),
        ("a^b^2", 512),
        ("a**-b", 0.125),
        ("b^-b", 1 / 27),
        ("--a - -b", 5),
        ("2\xd7λ1 \u2212 lambda·a", -7),
        ("{1 + [a - (b - 2)]}^2", 4),
        ("a² + b⁻¹", 4 + 1 / 3),
        ("√lambda + √(b + 6)^2", 11),
        ("1e-3 + .5 + 2.\n + 1E\u22122", 2.511),
        ("ln(e) + cos(π) + exp[-a]", math.exp(-2)),
        ("erf(a) + erfc(a) + arctan(1)", 1 + math.pi / 4),
    ],
)
def test_values(text, expected):
    assert parse(text).evaluate(VALUES) == pytest.approx(expected, rel=1e-14)


def test_names_leave_out_what_is_built_in_but_it_can_be_overridden():
    assert parse("exp(-μ*u) + e*pi + g(s)").names == {"μ", "u", "g", "s"}
    assert parse("2*e").evaluate({"e": 5}) == 10


def test_arrays_and_mpmath_numbers():
    s = np.array([1j, 2 + 1j])
    assert parse("1/(s + 0.1)").evaluate({"s": s}) == pytest.approx(1 / (s + 0.1))
    with mpmath.workdps(50):
        value = parse("sqrt(s)*0.1").evaluate({"s": mpmath.mpf(2)})
        assert abs(value**2 * 50 - 1) < 1e-48


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2a", r"column 2 .* Write \* to multiply"),
        ("(a)(b)", "column 4 .*operator is missing"),
        ("a(b + 1)", r"not a function.*a\*\("),
        ("epx(a)", "Did you mean 'exp'"),
        ("1 + lamda", "column 5 .*Did you mean 'lambda'"),
        ("(a + b", "column 1 .*never closed"),
        ("[a + b)", "cannot close"),
        ("a)", "closes no bracket"),
        ("a +", "formula ends"),
        ("0,5", "decimals take a point"),
        ("a.real", "not arithmetic"),
        ("print('x')", "not arithmetic"),
        (" ", "empty"),
        ("1e999", "out of range"),
        ("9^9^9", "no finite value"),
        ("1/(a - 2)", "no finite value"),
        ("(-a)^0.5", "no finite value"),
        pytest.param("a+" * MAX_LENGTH + "a", "limit is", id="long"),
        pytest.param("(" * 2000 + "a" + ")" * 2000, "nested", id="brackets"),
        pytest.param("a^" * 2000 + "a", "nested", id="powers"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).evaluate(VALUES)


def test_a_tower_of_powers_ends_in_mpmath_too():
    with pytest.raises(InputError, match="no finite value"):
        parse("a^a^a^a^a").evaluate({"a": mpmath.mpf(9)})


def test_formulas_at_the_limits_work():
    assert parse("+".join(["a"] * (MAX_LENGTH // 2))).evaluate(VALUES) == MAX_LENGTH
    nested = "(1 + 1*-" * MAX_DEPTH + "a" + ")" * MAX_DEPTH
    assert parse(nested).evaluate(VALUES) == 2


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("ab12.e+-*/^()[] √²", max_size=12))
def test_any_text_gives_a_finite_number_or_an_input_error(text):
    try:
        assert math.isfinite(parse(text).evaluate(VALUES))
    except InputError as error:
        assert str(error).endswith((".", "?"))

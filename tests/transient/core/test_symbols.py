import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from transient import InputError
from transient.core.phrases import Phrase, wrap
from transient.core.symbols import from_name, parse_symbol


@pytest.mark.parametrize(
    ("name", "tex", "plain"),
    [
        ("lam", r"\lambda", "λ"),
        ("mu_1", r"\mu_{1}", "μ₁"),
        ("alpha", r"\alpha", "α"),
        ("λ21", r"\lambda_{21}", "λ₂₁"),
        ("lambda_pump", r"\lambda_{\mathrm{pump}}", "λ_pump"),
        ("P₁", "P_{1}", "P₁"),
    ],
)
def test_a_name_that_spells_a_symbol(name, tex, plain):
    assert from_name(name) == (tex, plain)


@pytest.mark.parametrize("name", ["wear", "lamp", "t_repair", "music", "pump1", "泵"])
def test_a_word_is_no_symbol(name):
    assert from_name(name) is None


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        (r"$\bar\lambda_1$", r"\bar{\lambda}_{1}"),
        ("λ₁²", r"\lambda_{1}^{2}"),
        ("μ'", r"\mu^{\prime}"),
    ],
)
def test_a_typed_symbol(text, tex):
    assert parse_symbol(text).tex == tex


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"\input{x}", "unknown command"),
        ("x_1_{2}", "misplaced"),
        ("{x", "braces"),
        ("a$b", "not mathematics"),
        ("\beta", "single quotes"),
        ("{" * 20 + "x" + "}" * 20, "nested"),
        ("x" * 201, "limit is 200"),
    ],
)
def test_a_bad_symbol(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_symbol(text)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"x1λ_^{}' (,*₂", r"\bar", r"\mu", r"\frac", r"\,", r"\max"]), max_size=7
    )
)
def test_matplotlib_sets_whatever_is_accepted(tokens):
    with contextlib.suppress(InputError):
        assert MathTextParser("path").parse(f"${parse_symbol(''.join(tokens)).tex}$").width >= 0


def test_wrapping_keeps_the_symbols():
    lines = wrap(Phrase("Rate of wear ", from_name("lam"), " when abnormal"), 14)
    assert lines == ["Rate of wear λ", "when abnormal"] and lines[0].runs[-1].tex == r"\lambda"

"""Fonts and labels. A user's words stay text; only symbols are set as mathematics."""

from __future__ import annotations

import math
import re
import warnings
from functools import cache

from matplotlib import font_manager

from transient.core.phrases import Phrase, joined, wrap
from transient.core.symbols import Symbol

_MAIN = "STIXGeneral"  # ships with matplotlib, as does DejaVu Sans, and matches Times
_FALLBACKS = (
    "DejaVu Sans",
    "SimSun",
    "Songti SC",
    "Microsoft YaHei",
    "SimHei",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Yu Gothic",
    "Malgun Gothic",
    "Noto Serif CJK SC",
    "Noto Serif CJK JP",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Source Han Sans SC",
)


@cache
def families() -> tuple[str, ...]:
    """The main font, then the installed fonts that supply the characters it lacks."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return (_MAIN, *(name for name in _FALLBACKS if name in installed))


@cache
def _characters(family: str) -> frozenset[str]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(map(chr, font_manager.get_font(path).get_charmap()))


@cache
def _warn_of_missing_font() -> None:
    warnings.warn(
        "No installed font has every character of a label, so some are drawn as boxes. For "
        "Chinese, Japanese or Korean, install WenQuanYi Micro Hei or Noto Sans CJK, and delete "
        "matplotlib's font cache.",
        stacklevel=4,
    )


def literal(text: object) -> str:
    """The text, escaped so that matplotlib draws it as typed, `$` and `_` included.

    Only the symbols of a `Phrase` are set as mathematics.
    """
    words = " ".join(str(text).split())
    if not all(any(c in _characters(family) for family in families()) for c in set(words)):
        _warn_of_missing_font()
    runs = getattr(text, "runs", ())
    written = "".join(re.sub(r"\s", " ", run) for run in runs if not isinstance(run, Symbol))
    # Mathtext takes no characters from a fallback font, and reads a backslash before a dollar.
    if (
        len(written) == len(str(text))
        or not runs
        or not set(written) <= _characters(_MAIN) - {"\\"}
    ):
        return words.replace("$", r"\$")
    return "".join(
        f"${run.tex}$" if isinstance(run, Symbol) else re.sub(r"\s+", " ", run).replace("$", r"\$")
        for run in runs
    ).strip()


def mathematics(symbol: str | Symbol | None) -> Symbol | None:
    """One of our own symbols, from its mathtext without the dollars."""
    if not isinstance(symbol, str):
        return symbol
    return (
        Symbol(symbol, re.sub(r"\\(?:math\w+|rm|left|right)|[\\{}_]", "", symbol))
        if symbol
        else None
    )


def label(words: object, symbol: str | Symbol | None = None, unit: object = None) -> str:
    """'Words symbol (unit)'. The symbol is mathtext without dollars; the rest is literal."""
    before, after = (x if isinstance(x, str) else str(x) for x in (words, unit))
    return literal(joined(" ", [before, mathematics(symbol), unit and Phrase("(", after, ")")]))


def lines(text: str, width: int) -> str:
    """`literal`, on lines of about this many characters."""
    return "\n".join(map(literal, wrap(text, width)))


def number(x: float, digits: int = 4) -> str:
    """A figure for a legend, with as many more digits as it takes to tell 0.99997 from 1."""
    if 0.99 < x < 1:
        digits = min(max(digits, 2 - math.floor(math.log10(1 - x))), 15)
    if 10**digits <= abs(x) < 1e7:
        return f"{x:,.0f}".replace("-", "\N{MINUS SIGN}")
    mantissa, _, exponent = f"{x + 0.0:.{digits}g}".partition("e")
    text = f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return text.replace("-", "\N{MINUS SIGN}").replace("inf", "\N{INFINITY}")

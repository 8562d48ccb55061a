"""Fonts and labels. A user's words stay text; only our own symbols are set as mathematics."""

from __future__ import annotations

import math
import re
import warnings
from functools import cache

from matplotlib import font_manager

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
    """The text, escaped so that matplotlib draws it as typed, `$` and `_` included."""
    words = " ".join(str(text).split())
    if not all(any(c in _characters(family) for family in families()) for c in set(words)):
        _warn_of_missing_font()
    return words.replace("$", r"\$")


def label(words: object, symbol: str | None = None, unit: object = None) -> str:
    """'Words symbol (unit)'. The symbol is mathtext without dollars; the rest is literal."""
    before, after = literal(words), f"({literal(unit)})" if unit else ""
    if symbol and set(before + after) <= _characters(_MAIN):
        symbol = f"${symbol}$"
    elif symbol:  # mathtext takes no characters from a fallback font
        symbol = re.sub(r"\\(?:math\w+|rm|left|right)|[\\{}_]", "", symbol)
    return " ".join(filter(None, (before, symbol, after)))


def number(x: float, digits: int = 4) -> str:
    """A figure for a legend, with as many more digits as it takes to tell 0.99997 from 1."""
    if 0.99 < x < 1:
        digits = min(max(digits, 2 - math.floor(math.log10(1 - x))), 15)
    if 10**digits <= abs(x) < 1e7:
        return f"{x:,.0f}".replace("-", "\N{MINUS SIGN}")
    mantissa, _, exponent = f"{x + 0.0:.{digits}g}".partition("e")
    text = f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return text.replace("-", "\N{MINUS SIGN}").replace("inf", "\N{INFINITY}")

"""Mathematical symbols, in the part of TeX that both LaTeX and matplotlib set.

A user's symbol is parsed and written out again, so no command of theirs reaches LaTeX unread.
"""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from transient.core.errors import InputError, suggest

MAX_LENGTH = 200
"""Characters in one symbol."""
MAX_DEPTH = 10
"""Braces and scripts inside one another."""

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
_SIGNS = {
    **{"varepsilon": "ε", "varphi": "φ", "vartheta": "ϑ", "ell": "ℓ", "infty": "∞", "prime": "′"},
    **{"times": "×", "cdot": "·", "pm": "±", "leq": "≤", "geq": "≥", "neq": "≠", "approx": "≈"},
    **{"to": "→", "ast": "∗", "partial": "∂", "dagger": "†", "circ": "∘", "sum": "∑"},
    **{name: name for name in ("min", "max", "exp", "ln", "log")},
    **{",": " ", "%": "%"},
}
COMMANDS = {
    character: name
    for name, character in (_SIGNS | GREEK).items()
    if len(character) == 1 and not character.isascii()
}
"""The command for each character that has one."""
_SAME = {"le": "leq", "ge": "geq", "ne": "neq", "text": "mathrm", "textrm": "mathrm"}
_ACCENTS = {"bar": "\u0304", "overline": "\u0304", "hat": "\u0302", "tilde": "\u0303"}
_ACCENTS |= {"dot": "\u0307", **dict.fromkeys(("mathrm", "mathit", "mathbf", "mathcal"), "")}
_SCRIPTS = {
    "_": dict(
        zip("0123456789+-()aehijklmnoprstuvx,", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ,", strict=True)
    ),
    "^": dict(zip("0123456789+-()in*∗′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱⁿ**′", strict=True)),
}
_SHORT = {"lam": "lambda", "lamb": "lambda", "lamda": "lambda", "lmbda": "lambda", "eps": "epsilon"}
_LETTERS = "|".join(sorted([*GREEK, *_SHORT, *GREEK.values()], key=len, reverse=True))
_NAME = re.compile(rf"({_LETTERS}|[A-Za-z])(?:([0-9]+)|_([A-Za-z0-9]+(?:_[A-Za-z0-9]+)*))?")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_SCRIPT_RUN = re.compile("[₀-₎ₐ-ₜᵢ-ᵥⱼ]+|[⁰¹²³⁴-⁾ⁱⁿ]+")


class Symbol(NamedTuple):
    """One piece of mathematics, as TeX without its dollars and as plain Unicode."""

    tex: str
    plain: str

    def sub(self, index: Symbol | str) -> Symbol:
        """With a subscript, which joins one that it already ends in."""
        index = Symbol(index, index) if isinstance(index, str) else index
        if found := re.fullmatch(r"([^_]*)_(?:\{([^_^]*)\}|(\w))", self.tex):
            tex = f"{found[1]}_{{{found[2] or found[3]},{index.tex}}}"
            return Symbol(tex, f"{self.plain},{script('_', index.plain).lstrip('_')}")
        base = f"{{{self.tex}}}" if "_" in self.tex else self.tex
        return Symbol(f"{base}_{{{index.tex}}}", self.plain + script("_", index.plain))


def script(sign: str, text: str) -> str:
    """A subscript ("_") or superscript ("^") in plain text."""
    if set(text) <= _SCRIPTS[sign].keys() and not re.search("[a-z]{2}", text):
        return "".join(_SCRIPTS[sign][character] for character in text)
    return sign + (text if text.isalnum() else f"({text})")


def from_name(name: str) -> Symbol | None:
    """The symbol that a name spells, as `lam`, `mu_1` and `q2` do; None for a word."""
    found = _NAME.fullmatch(unicodedata.normalize("NFKC", name))
    if not found or re.search("[⁰¹²³⁴-⁹]", name):  # which would pass for a subscript
        return None
    head, index = _SHORT.get(found[1], found[1]), (found[2] or found[3] or "").replace("_", ",")
    head = COMMANDS.get(head, head)
    if head not in GREEK and re.search("[A-Za-z]{5}", index):  # as in t_repair: words
        return None
    letter = Symbol(f"\\{head}", GREEK[head]) if head in GREEK else Symbol(head, head)
    if index in GREEK:
        return letter.sub(Symbol(f"\\{index}", GREEK[index]))
    upright = re.search("[A-Za-z]{2}", index)
    return (
        letter.sub(Symbol(rf"\mathrm{{{index}}}" if upright else index, index)) if index else letter
    )


def parse_symbol(text: str) -> Symbol:
    """A symbol typed as a name (`lam_1`), in Unicode (λ₁) or in TeX (`\\lambda_{1}`)."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"has {len(text):,} characters, and the limit is {MAX_LENGTH}.")
    if re.search(r"[\x00-\x1f]", text):
        raise InputError(
            "holds a control character. In double quotes \\b, \\t and \\n are such characters: "
            "write the symbol in single quotes, as in '\\beta'."
        )
    text = text.strip().removeprefix("$").removesuffix("$").strip()
    if not text:
        raise InputError("is empty. Give a symbol such as 'lambda_1', or leave it out.")
    if named := from_name(text):
        return named
    text = _SCRIPT_RUN.sub(_spell_script, text)
    tokens = _TOKEN.findall(unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-"))
    return _sequence(tokens[::-1], 0)


def _spell_script(run: re.Match[str]) -> str:
    sign = "_" if run[0][0] in _SCRIPTS["_"].values() or run[0][0] in "₌ₔ" else "^"
    return f"{sign}{{{run[0]}}}"


def _sequence(tokens: list[str], depth: int) -> Symbol:
    """Atoms and their scripts, up to the closing brace or, at depth 0, the end."""
    tex = plain = scripts = ""
    while tokens and tokens[-1] != "}":
        if tokens[-1] in _SCRIPTS:
            sign = tokens.pop()
            if sign in scripts or not tex:
                raise InputError(f"has a misplaced '{sign}'. Group with braces, as in x_{{a,b}}.")
            inner, scripts = _atom(tokens, depth + 1), scripts + sign
            tex, plain = f"{tex}{sign}{{{inner.tex}}}", plain + script(sign, inner.plain)
        elif tokens[-1] == " ":
            plain += tokens.pop()
        elif tokens[-1] in "'′":
            tokens[-1:] = [r"\prime", "^"]
        else:
            braced, atom = tokens[-1] == "{", _atom(tokens, depth)
            gap = " " if re.search(r"\\[A-Za-z]+$", tex) and atom.tex[0].isalpha() else ""
            tex += f"{{{atom.tex}}}" if braced else gap + atom.tex
            plain, scripts = plain + atom.plain, ""
    if bool(tokens) != bool(depth) or not tex:
        raise InputError("has braces that are empty or do not match.")
    del tokens[-1:]
    return Symbol(tex, plain)


def _atom(tokens: list[str], depth: int) -> Symbol:
    if depth > MAX_DEPTH:
        raise InputError(f"is nested more than {MAX_DEPTH} deep.")
    while tokens and tokens[-1] == " ":
        tokens.pop()
    if not tokens:
        raise InputError("ends where a letter should follow.")
    token = tokens.pop()
    if token == "{":
        return _sequence(tokens, depth + 1)
    if token.isascii() and (token.isalnum() or token in "+-*/=<>()[]|,.;:!"):
        return Symbol(token, token)
    if not token.startswith("\\") and token not in COMMANDS:
        raise InputError(f"{token!r} is not mathematics. Put words in the label.")
    name = COMMANDS.get(token) or _SAME.get(token[1:], token[1:])
    if name in _ACCENTS:
        inner = _atom(tokens, depth + 1)
        return Symbol(f"\\{name}{{{inner.tex}}}", inner.plain + _ACCENTS[name])
    if name == "frac":
        top, bottom = _atom(tokens, depth + 1), _atom(tokens, depth + 1)
        sides = (x.plain if x.plain.isalnum() else f"({x.plain})" for x in (top, bottom))
        return Symbol(rf"\frac{{{top.tex}}}{{{bottom.tex}}}", "/".join(sides))
    if name not in GREEK and name not in _SIGNS:
        raise InputError(
            f"unknown command '{token}'. {suggest(name, [*GREEK, *_ACCENTS, *_SIGNS])}"
        )
    return Symbol(f"\\{name}", GREEK.get(name) or _SIGNS[name])

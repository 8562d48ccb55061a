"""Text as LaTeX: it stays text, and the file says which engine and packages it needs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from transient.core.symbols import COMMANDS, Symbol

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # after \\ or a rule, [ and * would be read as options
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
    **{character: f"$\\{name}$" for character, name in COMMANDS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # TeX has no command for these
}
# What pdfLaTeX sets with no package: ASCII, accented Latin letters that its default encoding
# composes, and common punctuation.
_PDFLATEX = re.compile(r"[ -~¡-ª¬-º¼-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ģĨ-ĭİıŁ-ňŌ-ťŨ-űŴ-ž–—‘’“”…•€‰™\n]*")
_EAST_ASIAN = re.compile(r"[\u2e80-\ud7ff\uf900-\ufaff\uff00-\uffef\U00020000-\U0003ffff]")


def escape(text: str) -> str:
    """Text as LaTeX. Only the symbols of a `Phrase` are mathematics."""
    runs = getattr(text, "runs", [text])
    return "".join(f"${run.tex}$" if isinstance(run, Symbol) else _text(run) for run in runs)


def _text(text: str) -> str:
    spaced = re.sub(r"[\s\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text))
    return re.sub(r"-(?=-)", "-{}", "".join(map(_character, spaced)))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    same = unicodedata.normalize("NFKC", character)
    form = unicodedata.decomposition(character).partition(" ")[0]
    if form in ("<sub>", "<super>") and len(same) == 1:
        command = "textsubscript" if form == "<sub>" else "textsuperscript"
        return f"\\{command}{{{_character(same)}}}"
    return _ESCAPES[same] if same in COMMANDS else character


def engine(body: str) -> str:
    """The program that compiles this LaTeX."""
    return "pdflatex" if _PDFLATEX.fullmatch(body) else "xelatex"


def preamble(body: str, packages: Iterable[str]) -> list[str]:
    """The lines that load these packages, as "[options]name", and fonts for the body's scripts."""
    lines = [re.sub(r"(\[.*\])?(.+)", r"\\usepackage\1{\2}", package) for package in packages]
    rest = _EAST_ASIAN.sub("", body)
    if engine(rest) != "pdflatex":
        lines += [r"\usepackage{fontspec}", r"\setmainfont{DejaVu Serif}"]
    return lines + [r"\usepackage{xeCJK}"] * (rest != body)


def with_needs(body: str, packages: Iterable[str]) -> str:
    """The body, and then a comment with the engine and the preamble that it needs."""
    only = "" if engine(body) == "pdflatex" else " (pdflatex lacks some of its characters)"
    needs = " ".join(preamble(body, packages))
    return f"{body}% Compile with {engine(body)}{only}. Preamble: {needs}\n"


def document(body: str, packages: Iterable[str], kind: str = "{article}") -> str:
    """A whole file, whose first line names its engine in the form that editors read."""
    head = [f"% !TeX program = {engine(body)}", rf"\documentclass{kind}", *preamble(body, packages)]
    return "\n".join([*head, r"\begin{document}", body.rstrip("\n"), r"\end{document}", ""])

"""A derivation set out as a paper would: the notation, then each group of formulas."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sympy.core.function import AppliedUndef

from transient.core.phrases import Phrase, joined
from transient.core.symbols import Symbol
from transient.io import latex
from transient.io.tables import printable
from transient.models.base import Model
from transient.symbolic.printing import Printer, printed
from transient.symbolic.sheet import Expr, Sheet, s

_TEXT_WIDTH = 100
_LINE = 72  # characters of mathematics across a page of LaTeX's article class,
_WHOLE_LINE = 108  # and across our own document
_BETWEEN = 5  # and the room between two equations on a line
_FIRST = ("reliability", "unreliability")


class _Equation(NamedTuple):
    left: Symbol
    right: Expr


class Page:
    """The text and the LaTeX of a derivation."""

    def __init__(
        self,
        model: Model,
        sheet: Sheet,
        states: Sequence[str],
        groups: Sequence[dict[str, Expr]],
        checked: tuple[int, float],
    ) -> None:
        self.sheet, self.notation, self.states = sheet, model.notation(), states
        self.described, self.checked = model.describe_measures(), checked
        transforms, steady, indices = groups
        self.names = list(transforms)
        self.values = [x for group in (*groups, sheet.parts) for x in group.values()]
        first = [self._of(name, "*", "s", x) for name, x in transforms.items() if name in _FIRST]
        first += [
            self._of(name, "", "∞", x) for name, x in steady.items() if name in _FIRST and x.args
        ]
        first += [_Equation(self._symbol(name), x) for name, x in indices.items()]
        sections = {
            "Transforms": [
                self._of(k, "*", "s", x) for k, x in transforms.items() if k not in _FIRST
            ],
            "Steady state": [self._of(k, "", "", x) for k, x in steady.items() if k not in _FIRST],
            "First failure": first,
        }
        self.sections: list[tuple[str, list[_Equation], list[_Equation]]] = []
        given: set[Expr] = set()
        for title, equations in sections.items():
            parts = [x for x in self._parts([x.right for x in equations]) if x not in given]
            given.update(parts)
            where = [_Equation(printed(x, sheet), sheet.parts[x]) for x in parts]
            self.sections += [(title, equations, where)] * bool(equations)

    def _parts(self, values: list[Expr]) -> list[Expr]:
        return list(self.sheet.needed(values, self.sheet.parts))

    def _symbol(self, name: str) -> Symbol:
        if name in self.sheet.measures:
            return self.sheet.measures[name]
        usual = Symbol(rf"\textrm{{{latex.escape(name)}}}", name)
        if name == "mttf":
            usual = Symbol(r"\mathrm{MTTF}", "MTTF")
        return self.notation.label("measures", name).symbol or usual

    def _of(self, name: str, star: str, argument: str, value: Expr) -> _Equation:
        tex, plain = self._symbol(name)
        if star:
            tex = (f"{{{tex}}}" if "^" in tex else tex) + "^{*}"
        call = f"({argument})" * bool(argument)
        return _Equation(Symbol(tex + call.replace("∞", r"\infty"), plain + star + call), value)

    def _sentences(self) -> Iterator[Phrase]:
        """What each symbol means."""
        sheet = self.sheet
        numbered = list(self.states) == list(map(str, range(len(self.states))))
        if not numbered and any(
            re.search(r"_\{\d", sheet.shown[x].tex) for x in sheet.parts if str(x)[0] != "D"
        ):
            states = (self.notation.phrase(name, "states") for name in self.states)
            yield _listed("States", [Phrase(f"{i}, ", x) for i, x in enumerate(states)])
        words = {name: self.notation.label("measures", name).words for name in self.names}
        named = (name for name in self.names if name in sheet.measures and words[name])
        yield _listed(
            "Measures", [Phrase(sheet.measures[x], ", ", _lower(words[x])) for x in named]
        )
        numbers = []
        for name in sheet.numbers_in(self.values):
            number = sheet.numbers[name]
            value = (
                _value(number.value)
                if number.definition is None
                else printed(number.definition, sheet)
            )
            equation = Symbol(
                *(f"{a} = {b}" for a, b in zip(sheet.shown[name], value, strict=True))
            )
            numbers.append(joined(", ", [equation, _lower(number.meaning)]))
        yield _listed("Numbers", numbers)
        called = {x.func for value in self.values for x in value.atoms(AppliedUndef)}
        used = {name: x for name, x in sheet.functions.items() if name in called}
        bases = {x.base or name for name, x in used.items() if x.kind in ("transform", "survival")}
        laws = [
            Phrase(printed(name(s), sheet), ", ", _lower(x.meaning))
            for name, x in sheet.functions.items()
            if name in bases
        ]
        yield _listed("Laplace\N{EN DASH}Stieltjes transforms", laws)
        for name, x in used.items():
            if x.kind == "cut":
                about = (" is the transform of ", _lower(x.meaning), ", over the times before ")
                yield Phrase(printed(name(s), sheet), *about, printed(x.length, sheet), ".")
        for name, x in [item for item in used.items() if item[1].kind == "survival"][:1]:
            bar, base = printed(name(s), sheet), printed(x.base(s), sheet)
            rule = Symbol(
                f"{bar.tex} = [1 - {base.tex}]/s", f"{bar.plain} = [1 − {base.plain}] / s"
            )
            yield Phrase("A bar marks the transform of a survival function: ", rule, ".")
        if any(x.order for x in used.values()):
            yield Phrase("A prime, or an order in brackets, marks a derivative.")
        yield from map(Phrase, sheet.notes)

    def _verdict(self) -> str:
        count, worst = self.checked
        return (
            f"Checked against the numerical transforms at {count} values of s, and in the long "
            f"run. The largest relative difference is {worst:.0e}."
        )

    def text(self) -> str:
        """As plain text."""
        printer = Printer(self.sheet, "text")
        sentences = (printable(x) for x in self._sentences() if x)
        lines = [textwrap.fill(x, _TEXT_WIDTH, subsequent_indent="  ") for x in sentences]
        for title, equations, where in self.sections:
            for heading, group in (("\n" + title, equations), ("where", where)):
                lines += [heading] * bool(group)
                for left, right in group:
                    lines.append(f"  {printable(left.plain)} =")
                    for i, term in enumerate(printer.terms(right)):
                        if i and len(lines[-1]) + len(term) >= _TEXT_WIDTH:
                            lines.append(" " * (len(left.plain) + 4))
                        lines[-1] += f" {term}"
        return "\n".join([*lines, "", textwrap.fill(self._verdict(), _TEXT_WIDTH)])

    def latex(self, document: bool) -> str:
        """As LaTeX for amsmath."""
        line = _WHOLE_LINE if document else _LINE
        lines = [r"\noindent\textbf{Notation.}", *(latex.escape(x) for x in self._sentences() if x)]
        for title, equations, where in self.sections:
            rows = self._rows(equations, line)
            rows += [
                rf"&\text{{where}}\quad {row[1:]}" if not i else row
                for i, row in enumerate(self._rows(where, line, len("where ")))
            ]
            lines += ["", rf"\smallskip\noindent\textbf{{{title}.}}", _aligned(rows)]
        body = "\n".join(
            [r"\begingroup\allowdisplaybreaks", *lines, r"\endgroup", f"% {self._verdict()}", ""]
        )
        if document:
            packages = ["[fleqn]amsmath", "[a4paper,margin=17mm]geometry"]
            return latex.document(f"\\pagestyle{{empty}}\\small\n{body}", packages)
        return latex.with_needs(body, ["amsmath"])

    def mathematics(self) -> str:
        """The formulas alone, for a notebook."""
        equations = [x for _, given, where in self.sections for x in (*given, *where)]
        return _aligned(self._rows(equations, _LINE))

    def _rows(self, equations: list[_Equation], line: float, indent: float = 0) -> list[str]:
        """Short equations share a line, and a long sum is broken between its terms."""
        printer = Printer(self.sheet, "latex")
        rows: list[str] = []
        room = 0.0
        for left, right in equations:
            width = len(left.plain) + 3 + printer.width(right)
            if width + _BETWEEN <= room:
                rows[-1] += rf" \qquad {left.tex} = {printer(right)},"
                room -= width + _BETWEEN
                continue
            room = line - len(left.plain) - 3 - indent * (not rows)
            rows.append(f"&{left.tex} =")
            for i, (term, text) in enumerate(
                zip(printer.ordered(right), printer.terms(right), strict=True)
            ):
                if i and printer.width(term) > room:
                    rows.append(r"&\qquad {}")
                    room = line - _BETWEEN
                rows[-1] += f" {text}"
                room -= printer.width(term) + 2.5
            rows[-1] += ","
            room *= width <= line
        return rows


def _aligned(rows: list[str]) -> str:
    return "\n".join([r"\begin{align*}", " \\\\\n".join(rows)[:-1] + ".", r"\end{align*}"])


def _listed(title: str, items: list[Phrase]) -> Phrase:
    return Phrase(f"{title}: ", joined("; ", items), ".") if items else Phrase()


def _lower(words: str | None) -> str:
    """Words for the middle of a sentence. An abbreviation keeps its capitals."""
    first, *rest = Phrase(words or "").runs or [""]
    if isinstance(first, str) and first[1:2].islower():
        first = first[0].lower() + first[1:]
    return Phrase(first, *rest)


def _value(x: float) -> Symbol:
    plain = f"{x:.6g}"
    return Symbol(re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", plain), plain)

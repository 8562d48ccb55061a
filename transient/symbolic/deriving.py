"""From a diagram to its checked formulas."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping

import sympy

from transient.models.state_diagram import StateDiagram
from transient.solving.settings import Settings
from transient.symbolic.evaluation import Evaluator, check
from transient.symbolic.kernel import LOST, Kernel
from transient.symbolic.printing import Printer
from transient.symbolic.reading import Reading
from transient.symbolic.renewal import ALL, Ratios, Renewal
from transient.symbolic.result import Derivation
from transient.symbolic.sheet import Expr, Sheet, s
from transient.symbolic.tidying import cost, factored, inlined, polished, size, written_out

_MOST_WRITTEN_OUT = 130  # the size of a formula that is still tried without any named part
_MOST_VARIABLES = 8  # in it; factoring slows quickly with more
_PREFERENCE = 1.4  # such formulas are chosen even if they are so much longer
_WIDEST = 58  # characters in a term that cannot be broken, on a line of about 70
_OFTEN = 5  # a sum of rates that occurs so often gets a name
_FIRST = ("reliability", "unreliability")


def derive_study(study: Settings, diagram: StateDiagram) -> Derivation:
    """The derivation of a study's model, which the diagram stands for."""
    model, graph = study.model, diagram.graph
    names, notation = list(model.describe_measures()), model.notation()
    sheet = Sheet([*names, *diagram.parameters, *graph.clocks])
    reading = Reading(diagram, notation, sheet, general=model is not diagram)
    for name in names:  # no part may look like a measure
        if symbol := notation.label("measures", name).symbol:
            sheet.measures[name] = sheet.symbol(symbol)
    rates = graph.weight[~graph.timed & (graph.weight > 0)].tolist()
    scales = rates + [1 / law.mean for law in graph.laws if law.mean]
    forms = _Forms(sheet, max(scales, default=1.0))

    shown = [name for name in study.measures or names if name not in _FIRST]
    shown += [name for name in study.rewards if name not in (*shown, *_FIRST)]
    transforms, steady = _measures(reading, forms, shown)
    indices = {}
    if "reliability" in names:
        first, lasting, indices["mttf"] = _first_failure(reading, forms)
        wanted = [name for name in _FIRST if name in (*(study.measures or names), *study.rewards)]
        transforms |= {name: first[name] for name in wanted}
        steady |= {name: lasting[name] for name in wanted}

    transforms, steady = (
        {x: group[x] for x in names if x in group} for group in (transforms, steady)
    )
    groups = _finished(sheet, [transforms, steady, indices], forms)
    checked = check(model, sheet, groups[0], groups[1] | groups[2], scales)
    return Derivation(study, sheet, graph.states, groups, checked)


def _measures(reading: Reading, forms: _Forms, names: list[str]) -> tuple[dict[str, Expr], ...]:
    """The transforms and the steady states."""
    renewal = Renewal(Kernel(reading, reading.arcs), reading.weights)

    def chosen(ratios: Ratios) -> Ratios:
        return Ratios({name: ratios.numerators[name] for name in names}, ratios.denominator)

    transforms = forms.shortest(chosen(renewal.transforms()), "D")
    steady = dict.fromkeys(names, sympy.S.Zero)
    for chance, averages in renewal.long_run()[0]:
        chance = reading.sheet.part("P", "", forms.alone(chance))
        for name, average in forms.shortest(chosen(averages), "D", "0").items():
            steady[name] += chance * average
    return transforms, steady


def _first_failure(
    reading: Reading, forms: _Forms
) -> tuple[dict[str, Expr], dict[str, Expr], Expr]:
    """The transforms and limits of the reliability and its complement, and the mttf."""
    arcs = [
        arc._replace(target=LOST, keeps=False, counts={"failures": 1})
        if "failures" in arc.counts
        else arc
        for arc in reading.arcs
    ]
    renewal = Renewal(Kernel(reading, arcs), {})
    totals, denominator = renewal.transforms()
    ratios = Ratios(
        {"reliability": totals[ALL], "unreliability": totals["failures"] / s}, denominator
    )
    transforms = forms.shortest(ratios, "D", "R")
    classes, before = renewal.long_run()
    never = forms.alone(sympy.Add(*(chance for chance, _ in classes)))
    mttf = sympy.oo if classes else forms.alone(before.numerators[ALL] / before.denominator)
    return transforms, {"reliability": never, "unreliability": 1 - never}, mttf


class _Forms:
    """Chooses between formulas in named parts, and the same multiplied out and factored."""

    def __init__(self, sheet: Sheet, scale: float) -> None:
        self.sheet, self._value = sheet, Evaluator(sheet, scale)
        self.denominators: list[Expr] = []

    def positive(self, value: Expr) -> bool:
        """Whether a value is not negative, for the study's numbers and some real s."""
        return bool(self._value(value).real >= 0)

    def _factored(self, value: Expr) -> Expr | None:
        whole = written_out(self.sheet, value, _MOST_WRITTEN_OUT)
        if whole is None or len(whole.atoms(sympy.Symbol, sympy.Function)) > _MOST_VARIABLES:
            return None
        return factored(whole, self.positive)

    def alone(self, value: Expr) -> Expr:
        """The shorter form of one value."""
        other = self._factored(value)
        return value if other is None else self._shorter({"": other}, {"": value})[""]

    def shortest(self, ratios: Ratios, letter: str, index: str = "") -> dict[str, Expr]:
        """The shorter form of some ratios, in which their denominator has this name."""
        numerators, denominator = ratios
        name = self._denominator(letter, index, self.sheet.parts.get(denominator, denominator))
        named = {key: x / name for key, x in numerators.items()}
        whole = self._factored(denominator)
        if whole is None:
            return named
        factors = [x.as_base_exp()[0] for x in sympy.Mul.make_args(sympy.numer(whole))]
        common = max(factors, key=size)
        longest_first = sorted(numerators, key=lambda key: -cost(self.sheet, [numerators[key]]))
        tops = dict(numerators)
        for key in longest_first:
            tops[key] = self._factored(numerators[key] * common / denominator)
            if tops[key] is None:
                return named
        cancelled = {key: top / common for key, top in tops.items()}
        if all(size(x) < size(tops[key]) for key, x in cancelled.items()):
            return cancelled  # nothing is left of the denominator
        name = self._denominator(letter, index, common)
        return self._shorter({key: top / name for key, top in tops.items()}, named)

    def _denominator(self, letter: str, index: str, value: Expr) -> Expr:
        name = self.sheet.part(letter, index, value)
        if name in self.sheet.parts and size(value) > 2 and name not in self.denominators:
            self.sheet.hints[name] = letter, index
            self.denominators.append(name)
        return name

    def _shorter(self, whole: dict[str, Expr], named: dict[str, Expr]) -> dict[str, Expr]:
        return (
            whole
            if cost(self.sheet, whole.values()) <= _PREFERENCE * cost(self.sheet, named.values())
            else named
        )


def _finished(
    sheet: Sheet, groups: list[Mapping[str, Expr]], forms: _Forms
) -> list[dict[str, Expr]]:
    """The groups as they are printed. The sheet is left with their parts alone, by final names."""
    values, parts = inlined(
        sheet, [x for group in groups for x in group.values()], forms.denominators
    )
    sums: dict[Expr, Expr] = {}  # taking out factors may leave a sum that has a name already
    for name, value in parts.items():
        parts[name] = polished(value, forms.positive).xreplace(sums)
        sums |= {parts[name]: name} if parts[name].is_Add else {}
    values = [polished(value, forms.positive).xreplace(sums) for value in values]
    values, parts = _with_named_exits(sheet, values, parts)
    final: dict[Expr, Expr] = {}
    definitions: dict[Expr, Expr] = {}
    printer, count = Printer(sheet, "latex"), itertools.count(1)

    def narrow(value: Expr) -> Expr:
        """With a name for each sum that makes a term too wide, since a sum alone can be broken."""
        terms = []
        for term in sympy.Add.make_args(value):
            while printer.width(term) > _WIDEST:
                sums = [x.as_base_exp()[0] for x in sympy.Mul.make_args(term)]
                if not (sums := [x for x in sums if x.is_Add]):
                    break
                widest = max(sums, key=printer.width)
                inner = narrow(widest)
                name = sheet.christen("B" if inner.has(s) else "b", str(next(count)), inner.has(s))
                definitions[name] = inner
                term = term.xreplace({widest: name})
            terms.append(term)
        return sympy.Add(*terms) if terms != list(sympy.Add.make_args(value)) else value

    bare = Counter(letter for letter, index in map(sheet.hints.__getitem__, parts) if not index)
    seen: Counter[str] = Counter()
    for part, value in parts.items():
        value = narrow(value.xreplace(final))
        letter, index = sheet.hints[part]
        if not index and bare[letter] > 1:
            seen[letter] += 1
            index = str(seen[letter])
        final[part] = sheet.christen(letter, index, part in sheet.varying)
        definitions[final[part]] = value
    results = iter([narrow(value.xreplace(final)) for value in values])
    sheet.parts = definitions
    return [{name: next(results) for name in group} for group in groups]


def _with_named_exits(
    sheet: Sheet, values: list[Expr], parts: dict[Expr, Expr]
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """With a name, as Λ = 2 λ1 + λ2, for each sum of rates that occurs often."""
    uses = Counter(
        x for value in (*values, *parts.values()) for x in sympy.preorder_traversal(value)
    )
    often = [x for x in sheet.exits if x.is_Add and uses[x] + uses[s + x] >= _OFTEN]
    often = [x for x in often if not x.free_symbols & sheet.parts.keys()]
    names = {x: sympy.Dummy() for x in often}
    for rate, name in names.items():
        sheet.hints[name] = "Lambda", str(sheet.exits[rate]) * (len(often) > 1)
    changes = names | {s + rate: s + name for rate, name in names.items()}
    parts = {name: value.xreplace(changes) for name, value in parts.items()}
    return [x.xreplace(changes) for x in values], {name: x for x, name in names.items()} | parts

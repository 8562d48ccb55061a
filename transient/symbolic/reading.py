"""A diagram's numbers, clocks and transitions as symbols."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from inversion.point import Point
from transient.core.errors import InputError
from transient.core.expressions import CONSTANTS, FUNCTIONS, Node, parse
from transient.core.notation import Notation
from transient.core.phrases import Phrase
from transient.core.symbols import Symbol, from_name
from transient.engines.diagram.amounts import named_numbers
from transient.engines.diagram.graph import NO_CLOCK
from transient.io.latex import escape
from transient.laws import Exponential, Fixed, Law
from transient.models.state_diagram import StateDiagram
from transient.symbolic.sheet import Expr, LawFunction, Number, Sheet

_HIGHEST_POWER = 4  # a higher one is named, so that no polynomial of that degree is factored
_SHARED = ", and others of that value"
_NO_CLOSED_FORM = "so the transforms have no closed form. Solve it in numbers, with `run`."


class Arc(NamedTuple):
    """A transition that can be taken, with the states by position."""

    source: int
    target: int
    amount: Expr
    """Its rate, or its probability when its clock fires."""
    clock: Clock | None
    keeps: bool
    """Whether its source's clock runs on."""
    counts: dict[str, int]


class Clock:
    """The transform of a clock's law, with its derivatives and its mean."""

    def __init__(
        self, sheet: Sheet, name: str, law: Law, words: str, symbol: Symbol, length: Expr | None
    ) -> None:
        self.sheet, self.name, self.law, self.words, self.length = sheet, name, law, words, length
        self.symbol = symbol if length is not None else sheet.symbol(symbol)
        self._made: dict[Any, Any] = {}
        if length is None:
            about = LawFunction(law, "transform", words)
            self.base = sheet.function(name, _starred(self.symbol), about)
        else:
            about = LawFunction(law, "delay", length=length)
            self.base = sheet.function(f"{name}_delay", symbol, about)

    def _function(self, suffix: str, shown: Symbol, kind: Any, **about: Any) -> Any:
        if suffix not in self._made:
            function = LawFunction(self.law, kind, self.words, base=self.base, **about)
            self._made[suffix] = self.sheet.function(f"{self.name}_{suffix}", shown, function)
        return self._made[suffix]

    def _number(self, suffix: str, shown: Symbol, value: float, meaning: str) -> Expr:
        if suffix not in self._made:
            number = Number(value, meaning)
            self._made[suffix] = self.sheet.number(f"{self.name}_{suffix}", shown, number)
        return self._made[suffix]

    def firing(self, z: Expr, power: int = 0) -> Expr:
        """E[X^power exp(-z X)] / power!."""
        if z == 0:
            return sympy.S.One
        if self.length is not None:
            delay = self.sheet.part("E", "", self.base(z))
            return self.length**power / math.factorial(power) * delay
        if not power:
            return self.base(z)
        marks = (r"\prime" * power, "′" * power) if power < 3 else (f"({power})", f"^({power})")
        shown = _starred(self.symbol, *marks)
        derivative = self._function(f"d{power}", shown, "transform", order=power)
        return (-1) ** power * derivative(z) / math.factorial(power)

    def lasting(self, z: Expr, power: int = 0) -> Expr:
        """The integral of t^power exp(-z t) P(X > t) / power!."""
        if z == 0:
            return self.mean
        if power or self.length is not None:
            before = self.lasting(z, power - 1) if power else 1
            return self.sheet.part("h", "", (before - self.firing(z, power)) / z)
        return self._function("bar", _starred(_barred(self.symbol)), "survival")(z)

    @property
    def mean(self) -> Expr:
        """E X."""
        if self.length is not None:
            return self.length
        letter, _, index = self.symbol.tex.partition("_")
        own = index.strip("{}") if letter == "G" and index.strip("{}").isdigit() else self.symbol
        alone = (
            sum(x.kind == "transform" and not x.order for x in self.sheet.functions.values()) == 1
        )
        shown = Symbol("m", "m") if alone else Symbol("m", "m").sub(own)
        return self._number("mean", shown, self.law.mean, Phrase("the mean of ", self.symbol))

    def race(self, rival: Clock, z: Expr) -> tuple[Expr, Expr, Expr]:
        """Against a fixed rival: the transforms of its win, of the rival's, and of the wait."""
        age = self._cutoff(rival)
        key, bar, limit = rival.name, _barred(self.symbol), self.sheet.shown[age]
        time = self.sheet.numbers[age].value
        shown = Symbol(f"{bar.tex}({limit.tex})", f"{bar.plain}({limit.plain})")
        words = Phrase("the chance that ", self.symbol, " lasts until ", limit)
        reached = self._number(f"reaches_{key}", shown, self.law.reaches(time), words)
        if z == 0:
            wait = float(np.real(np.sum(self.law.before(time, Point(np.zeros(1, complex)))[1])))
            words = Phrase("the integral of ", bar, " from 0 to ", limit)
            mean = self._number(f"mean_to_{key}", Symbol("m", "m").sub(limit), wait, words)
            return 1 - reached, reached, mean
        cut = self._function(f"before_{key}", _starred(self.symbol.sub(limit)), "cut", length=age)
        beaten = reached * rival.firing(z)
        return cut(z), beaten, (1 - cut(z) - beaten) / z

    def _cutoff(self, rival: Clock) -> Expr:
        if rival.length is not None and rival.length.is_Symbol:
            return rival.length
        return rival._number("length", Symbol("T", "T"), rival.law.mean, rival.words)


def _starred(symbol: Symbol, tex: str = "", plain: str = "") -> Symbol:
    base = f"{{{symbol.tex}}}" if "^" in symbol.tex else symbol.tex
    return Symbol(f"{base}^{{*{tex}}}", f"{symbol.plain}*{plain}")


def _barred(symbol: Symbol) -> Symbol:
    letter, mark, index = symbol.tex.partition("_")
    if letter.count("{") != letter.count("}"):
        letter, mark, index = symbol.tex, "", ""
    return Symbol(rf"\bar{{{letter}}}{mark}{index}", f"{symbol.plain[0]}\u0304{symbol.plain[1:]}")


class Reading:
    """A diagram in symbols.

    With `general`, an exponential clock stays a law wherever it can; otherwise only where no rate
    competes with it.
    """

    def __init__(
        self, diagram: StateDiagram, notation: Notation, sheet: Sheet, general: bool
    ) -> None:
        self.diagram, self.notation, self.sheet = diagram, notation, sheet
        graph = self.graph = diagram.graph
        self._values = named_numbers(diagram.parameters)
        self._named: dict[Any, Expr] = {}
        for name in diagram.parameters:
            self._parameter(name)
        self._as_rates = [self._is_rate(i, general) for i in range(len(graph.clocks))]
        self._has = graph.has & ~np.array(self._as_rates, bool)
        self._refuse_memory()
        self._clocks = [self._clock(i) for i in range(len(graph.clocks))]
        self.clocks = [[self._clocks[i] for i in np.flatnonzero(row)] for row in self._has]
        """The clocks of each state."""
        self.arcs = self._arcs()
        start = diagram.start if isinstance(diagram.start, Mapping) else {}
        self.start = {
            i: self._amount(start.get(graph.states[i], 1.0), "pi", str(i), "a starting probability")
            for i in graph.starts
        }
        self.weights = {name: self._weights(name) for name in graph.sets}
        """For each measure of the states, those that count, with their weights."""

    def pair(self, source: int, target: int) -> str:
        """The subscript for two states."""
        return f"{source}{',' * (len(self.graph.states) > 10)}{target}"

    def _parameter(self, name: str) -> Expr:
        if name not in self._named:
            given = self.diagram.parameters[name]
            definition = self._expression(parse(given).tree) if isinstance(given, str) else None
            words, symbol, _ = self.notation.label("parameters", name)
            number = Number(self._values[name], words if symbol and words else "", definition)
            shown = symbol or Symbol(rf"\textit{{{escape(name)}}}", name)
            self._named[name] = self.sheet.number(name, shown, number, own=True)
        return self._named[name]

    def _expression(self, node: Node) -> Expr:
        operands = [self._expression(operand) for operand in node.operands]
        signed = zip(node.text, operands, strict=False)
        if node.kind == "number":
            return sympy.Rational(repr(float(node.text)))
        if node.kind == "name" and node.text in self._values:
            return self._parameter(node.text)
        if node.kind == "name":
            return sympy.pi if CONSTANTS[node.text] == "pi" else sympy.E
        if node.kind == "sum":
            return sympy.Add(*(-x if sign == "-" else x for sign, x in signed))
        if node.kind == "product":
            return sympy.Mul(*(1 / x if sign == "/" else x for sign, x in signed))
        if node.kind == "power":
            base, power = operands
            if power.is_Integer and abs(power) <= _HIGHEST_POWER:
                return base**power
            return self.sheet.part("c", "", sympy.Pow(base, power, evaluate=False))
        name = FUNCTIONS[node.text]
        others = {"expm1": lambda x: sympy.exp(x) - 1, "log1p": lambda x: sympy.log(1 + x)}
        return self.sheet.part("c", "", (others.get(name) or getattr(sympy, name))(*operands))

    def _amount(self, amount: float | str, letter: str, index: str, meaning: str) -> Expr:
        """An amount as typed. A bare number gets a name, which its equals share."""
        if isinstance(amount, str):
            return self._expression(parse(amount).tree)
        if letter != "lam" and amount == int(amount):
            return sympy.Integer(int(amount))
        if (letter, amount) not in self._named:
            shown = from_name(letter)
            assert shown
            name, number = f"{letter}_{index}".replace(",", "_"), Number(amount, meaning)
            self._named[letter, amount] = self.sheet.number(name, shown.sub(index), number)
        elif not (known := self.sheet.numbers[self._named[letter, amount]]).meaning.endswith(
            _SHARED
        ):
            shared = Number(amount, known.meaning + _SHARED)
            self.sheet.numbers[self._named[letter, amount]] = shared
        return self._named[letter, amount]

    def _is_rate(self, clock: int, general: bool) -> bool:
        graph = self.graph
        if not isinstance(graph.laws[clock], Exponential):
            return False
        own = graph.has[graph.source, clock] & (graph.clock != clock)
        remembers = graph.ages[clock] or graph.minimal[graph.clock == clock].any()
        return bool(remembers or (own & graph.timed).any() or (own.any() and not general))

    def _refuse_memory(self) -> None:
        """Refuse a clock whose age outlives its stay, or that races another from unequal starts."""
        graph, has = self.graph, self._has
        for clock in np.flatnonzero(has[graph.starts].any(axis=0) & (graph.ages > 0)):
            raise InputError(
                f"start_age: clock '{graph.clocks[clock]}' has run before t = 0, and what is left "
                f"of it is no function of its transform, {_NO_CLOSED_FORM}"
            )
        for i in np.flatnonzero(graph.weight > 0):
            source, target = graph.source[i], graph.target[i]
            running = has[source] & ~graph.restart[i] & (np.arange(has.shape[1]) != graph.clock[i])
            state = graph.states[source]
            if graph.minimal[i] and not self._as_rates[graph.clock[i]]:
                name = graph.clocks[graph.clock[i]]
                raise InputError(
                    f"clocks.{name}: it keeps its age after it fires, {_NO_CLOSED_FORM}"
                )
            for clock in np.flatnonzero(running & ~has[target] & graph.resume):
                raise InputError(
                    f"clocks.{graph.clocks[clock]}: it keeps its age on leaving '{state}', and "
                    "`derive` has no closed form for a clock that resumes. Solve it in numbers, "
                    "with `run`."
                )
            crowded = max(has[source].sum(), has[target].sum()) > 1
            for clock in np.flatnonzero(running & has[target] & crowded):
                raise InputError(
                    f"clocks.{graph.clocks[clock]}: it runs on from '{state}' into "
                    f"'{graph.states[target]}' beside another clock, {_NO_CLOSED_FORM}"
                )
        for state, row in zip(graph.states, has, strict=True):
            fixed = [isinstance(graph.laws[i], Fixed) for i in np.flatnonzero(row)]
            if len(fixed) > 2 or (len(fixed) == 2 and not any(fixed)):
                names = " and ".join(f"'{graph.clocks[i]}'" for i in np.flatnonzero(row))
                raise InputError(f"clocks: {names} race in state '{state}', {_NO_CLOSED_FORM}")

    def _clock(self, position: int) -> Any:
        """A `Clock`, or the rate of an exponential one that counts as a rate."""
        graph = self.graph
        name, law = graph.clocks[position], graph.laws[position]
        words, symbol = self.notation.clock(name)
        given = self.diagram.clocks[name]
        table = given if isinstance(given, Mapping) else {}
        if self._as_rates[position]:
            for key, power in (("rate", 1), ("mean", -1)):
                if isinstance(table.get(key), str):
                    return self._expression(parse(table[key]).tree) ** power
            fails = "failures" in graph.counts and graph.counts["failures"][graph.clock == position]
            shown = Symbol(r"\lambda", "λ") if np.all(fails) else Symbol(r"\mu", "μ")
            number = Number(1 / law.mean, Phrase("the rate of ", words or name))
            return self.sheet.number(f"{name}_rate", shown, number)
        length = None
        if isinstance(law, Fixed) and isinstance(table.get("value"), str):
            length = self._expression(parse(table["value"]).tree)
        usual = Symbol("G", "G")
        if len(graph.clocks) - sum(self._as_rates) > 1:
            usual = usual.sub(str(position + 1 - sum(self._as_rates[:position])))
        return Clock(self.sheet, name, law, words or name, symbol or usual, length)

    def _arcs(self) -> list[Arc]:
        graph, arcs, zeros = self.graph, [], []
        for i, transition in enumerate(self.diagram.transitions):
            source, target, timed = int(graph.source[i]), int(graph.target[i]), graph.timed[i]
            if not graph.weight[i] > 0:
                zeros.append(f"'{transition.source}' to '{transition.to}'")
                continue
            kind = "probability" if timed else "rate"
            meaning = f"the {kind} from '{transition.source}' to '{transition.to}'"
            pair = self.pair(source, target)
            amount = self._amount(transition.amount, "p" if timed else "lam", pair, meaning)
            clock = None if graph.clock[i] == NO_CLOCK else self._clocks[graph.clock[i]]
            if timed and not isinstance(clock, Clock):
                amount, clock = amount * clock, None
            keeps = (
                clock is None and (self._has[source] & self._has[target] & ~graph.restart[i]).any()
            )
            counts = {event: int(times[i]) for event, times in graph.counts.items() if times[i]}
            arcs.append(Arc(source, target, amount, clock, bool(keeps), counts))
        if zeros:
            self.sheet.notes.append(f"Left out, being 0 in this study: {'; '.join(zeros)}.")
        return arcs

    def _weights(self, name: str) -> dict[int, Expr]:
        given, values = self.diagram.measures.get(name), self.graph.sets[name]
        table = given if isinstance(given, Mapping) and values.dtype != bool else {}
        return {
            i: self._amount(table.get(state, 1.0), "c", str(i), f"the weight of '{state}'")
            for i, state in enumerate(self.graph.states)
            if values[i]
        }

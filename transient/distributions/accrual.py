"""A total that accrues along a chain: at a rate in each state, and by a lump on each move."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from transient.engines.diagram.graph import reached
from transient.engines.histories.chain import Chain, Move
from transient.engines.histories.process import Process
from transient.laws import Exponential, Law
from transient.laws.residual import residual
from transient.models.state_diagram import StateDiagram

UNTIL_FAILURE = ("reliability", "unreliability")
"""The measures that say whether the first failure is still to come, or past."""


class NoRoute(Exception):
    """There is no exact route within the budget. The message completes "Simulated, because"."""


@dataclass(frozen=True, eq=False)
class Accrual:
    """The states that can be reached, with no exponential clock left among their moves."""

    start: dict[str, float]
    moves: list[Move]
    clocks: dict[str, Law]
    resume: tuple[str, ...]
    ages: dict[str, float]
    rates: dict[str, float]
    """What each state adds per unit time."""
    lumps: list[float]
    """What each move adds."""

    @classmethod
    def of(cls, process: Process, prices: Mapping[str, float]) -> Accrual:
        """The total of a process's measures, each times its price."""
        if not isinstance(process, Chain):
            raise NoRoute("the model is not one chain of states")
        start = {state: p for state, p in process.start.items() if p}
        moves = [_as_rate(move, process.clocks) for move in process.moves if move.weight > 0]
        ends = [state for move in moves for state in (move.source, move.target)]
        rates = dict.fromkeys([*start, *ends], 0.0)
        for name in prices.keys() & process.sets.keys():
            members = process.sets[name]
            weights = members if isinstance(members, Mapping) else dict.fromkeys(members, 1.0)
            for state in rates.keys() & weights.keys():
                rates[state] += prices[name] * weights[state]
        lumps = [math.fsum(prices.get(name, 0) for name in move.counts) for move in moves]
        found = cls(start, moves, process.clocks, process.resume, process.ages, rates, lumps)
        before, after = (0 if x in process.sets else prices.get(x, 0) for x in UNTIL_FAILURE)
        if before or after:
            found = found._until_failure(before, after)
        return found._reachable()._without_ages()

    @cached_property
    def leaving(self) -> dict[str, list[tuple[Move, float]]]:
        """The moves from each state, with their lumps."""
        found: dict[str, list[tuple[Move, float]]] = {state: [] for state in self.rates}
        for move, lump in zip(self.moves, self.lumps, strict=True):
            found[move.source].append((move, lump))
        return found

    @cached_property
    def races(self) -> dict[str, tuple[str, ...]]:
        """The clocks of each state. The first wins a tie."""
        return {
            state: tuple(dict.fromkeys(move.clock for move, _ in moves if move.clock is not None))
            for state, moves in self.leaving.items()
        }

    def kept(self, move: Move) -> set[str]:
        """The clocks that keep their age through a move."""
        fired = set() if move.minimal else {move.clock}
        running = set(self.races[move.source]).difference(fired, move.restart)
        return running.intersection([*self.races[move.target], *self.resume])

    def keeps_all(self, move: Move) -> bool:
        """Whether a move at a rate leaves the same clocks running, and starts no other."""
        before, after = set(self.races[move.source]), set(self.races[move.target])
        return move.clock is None and self.kept(move) == before == after

    def instant(self, state: str) -> bool:
        """Whether a state is left at once."""
        return any(not self.clocks[name].mean for name in self.races[state])

    def follow(self, starts: Collection[str], moves: Collection[Move]) -> list[str]:
        """The states to which some moves lead from the starts, with the starts."""
        number = {state: i for i, state in enumerate(self.rates)}
        source = np.array([number[move.source] for move in moves], int)
        target = np.array([number[move.target] for move in moves], int)
        seen = reached([number[state] for state in starts], source, target, len(number))
        return [state for state, i in number.items() if seen[i]]

    def rescaled(self, base: float, scale: float) -> Accrual:
        """The accrual of (total - base t) / scale."""
        rates = {state: (rate - base) / scale + 0.0 for state, rate in self.rates.items()}
        return replace(self, rates=rates, lumps=[lump / scale + 0.0 for lump in self.lumps])

    def diagram(
        self,
        states: Collection[str],
        moves: list[Move],
        sets: Mapping[str, list[str]],
        start: Mapping[str, float],
        aged: bool = True,
    ) -> StateDiagram:
        """A diagram with these clocks. If `aged`, they start at the ages that they have here."""
        used = {move.clock for move in moves}
        ends = [state for move in moves for state in (move.source, move.target)]
        ages = [age for name, age in self.ages.items() if name in used and aged]
        optional = {
            "start_age": max(ages, default=0.0),
            "resume": [name for name in self.resume if name in used],
        }
        return StateDiagram(
            states=list(dict.fromkeys([*states, *ends])),
            start=dict(start) if len(start) > 1 else next(iter(start)),
            transitions=[_transition(move) for move in moves],
            clocks={name: law for name, law in self.clocks.items() if name in used},
            measures=sets,
            **{key: value for key, value in optional.items() if value},
        )

    def _until_failure(self, before: float, after: float) -> Accrual:
        """With a second copy of the states for after the first failure, and a price for each."""

        def copy(state: str, failed: bool) -> str:
            return f"{'after' if failed else 'before'} {state}"

        moves = [
            move._replace(
                source=copy(move.source, failed),
                target=copy(move.target, failed or "failures" in move.counts),
            )
            for failed in (False, True)
            for move in self.moves
        ]
        rates = {
            copy(state, failed): rate + (after if failed else before)
            for failed in (False, True)
            for state, rate in self.rates.items()
        }
        start = {copy(state, False): p for state, p in self.start.items()}
        return replace(self, start=start, moves=moves, rates=rates, lumps=2 * self.lumps)

    def _without_ages(self) -> Accrual:
        """With copies of the states of the first stay, whose clocks have the rest of their laws.

        If some move stops only some of its clocks, the ages stay as they are.
        """
        clocks = {name for state in self.start for name in self.races[state]}
        ages = {name: age for name, age in self.ages.items() if age and name in clocks}
        inner = [move for move in self.moves if self.kept(move)]
        if not ages or self.resume or not all(map(self.keeps_all, inner)):
            return replace(self, ages=ages)
        first = {state: f"first {state}" for state in self.follow(self.start, inner)}
        aged = {name: f"first {name}" for name in ages}
        copies = [
            (
                move._replace(
                    source=first[state],
                    target=first[move.target] if self.kept(move) else move.target,
                    clock=aged.get(move.clock or "", move.clock),
                    restart=[name for name in move.restart if name not in aged],
                ),
                lump,
            )
            for state in first
            for move, lump in self.leaving[state]
        ]
        return replace(
            self,
            start={first[state]: p for state, p in self.start.items()},
            moves=[*self.moves, *(move for move, _ in copies)],
            lumps=[*self.lumps, *(lump for _, lump in copies)],
            clocks=self.clocks
            | {aged[x]: residual(self.clocks[x], age) for x, age in ages.items()},
            rates=self.rates | {copy: self.rates[state] for state, copy in first.items()},
            ages={},
        )._reachable()

    def _reachable(self) -> Accrual:
        rates = {state: self.rates[state] for state in self.follow(self.start, self.moves)}
        kept = [i for i, move in enumerate(self.moves) if move.source in rates]
        moves, lumps = [self.moves[i] for i in kept], [self.lumps[i] for i in kept]
        return replace(self, rates=rates, moves=moves, lumps=lumps)


def _as_rate(move: Move, clocks: Mapping[str, Law]) -> Move:
    if move.clock is not None and isinstance(law := clocks[move.clock], Exponential):
        move = move._replace(weight=move.weight / law.mean, clock=None, minimal=False)
    restart = [name for name in move.restart if not isinstance(clocks[name], Exponential)]
    return move._replace(restart=tuple(restart))


def _transition(move: Move) -> dict[str, Any]:
    cause = (
        {"rate": move.weight}
        if move.clock is None
        else {"clock": move.clock, "probability": move.weight}
    )
    optional = {"counts": tuple(move.counts), "restart": move.restart, "minimal": move.minimal}
    given = {key: value for key, value in optional.items() if value}
    return {"from": move.source, "to": move.target, **cause, **given}

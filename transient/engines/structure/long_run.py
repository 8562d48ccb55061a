"""A system's long-run means.

U and W are linear in each component's curves, so a component may be replaced by its means, unless
another keeps step with it. Periodic components whose periods have a common multiple are averaged
together over it. Such groups drift past each other, so their phases are independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient.core.errors import InputError
from transient.engines.structure.components import CARRIED, Component
from transient.engines.structure.cycles import LimitCycle, ratio
from transient.engines.structure.decision import Decisions
from transient.engines.structure.trace import merged
from transient.numerics import legendre

MOST_CYCLES = 5000
"""Of any member in a group's common period. Periods in a ratio p / q correlate as 1 / (p q)."""
_SIMPLE = 12  # the largest denominator of a ratio of periods that counts as round
_MOST_CORNERS = 12  # variables in a group whose joint states may be listed
_MOST_CASES = 50_000_000  # of all groups together
_AT_ONCE = 1 << 20  # variables times cases
_SAME = 1e-10  # two frequencies that are this close, relatively, count the same events
_BEFORE = 1e-11  # of the common period: the left side of an instant


class _Rule(NamedTuple):
    """Cases whose weighted sums are means: of U, sum(weight U); of W, sum(weight W + flow U)."""

    variables: list[int]
    inputs: np.ndarray
    """[variable, q or w, case]."""
    weight: np.ndarray
    flow: np.ndarray


def periodic_groups(members: Sequence[Component]) -> list[tuple[float, list[int]]]:
    """The common period and the variables of each set of two or more that keep step."""
    candidates = [i for i, x in enumerate(members) if x.model.find_delays()]
    groups: list[tuple[float, list[int]]] = []
    shortest: list[float] = []
    cycles = {i: x for i in candidates if len(candidates) > 1 and (x := members[i].limit_cycle)}
    # The roundest periods first, so that an odd one cannot keep them apart.
    periods = [x.period for x in cycles.values()]
    kin = {p: sum(ratio(q, p, _SIMPLE) is not None for q in periods) for p in set(periods)}
    for i in sorted(cycles, key=lambda i: -kin[cycles[i].period]):
        period = cycles[i].period
        for g, (span, variables) in enumerate(groups):
            if fraction := ratio(span, period, MOST_CYCLES):
                common, least = span * fraction.denominator, min(shortest[g], period)
                if common <= MOST_CYCLES * least:
                    groups[g], shortest[g] = (common, [*variables, i]), least
                    break
        else:
            groups.append((period, [i]))
            shortest.append(period)
    return [group for group in groups if len(group[1]) > 1]


def long_run(
    diagram: Decisions, members: Sequence[Component], rates: Sequence[float] | None = None
) -> tuple[float, float]:
    """The means of U and W. `rates` stand for the failures of those that are in no group."""
    groups = sorted(periodic_groups(members), key=lambda group: -len(group[1]))
    rules = [_over_period(span, variables, members) for span, variables in groups]
    rules[1:] = [_corners(rule) for rule in rules[1:]]
    shape = [len(rule.weight) for rule in rules]
    if (count := math.prod(shape)) > _MOST_CASES:
        raise InputError(
            f"the long run would take {count:.0e} cases, since several groups of components have "
            "periods with no common multiple. Round the periods."
        )
    rates = rates or [x.steady["failures"] for x in members]
    means = [[x.steady["unavailability"], w, 0, 0] for x, w in zip(members, rates, strict=True)]
    total, step = np.zeros(2), max(_AT_ONCE // max(len(members), 1), 1)
    for start in range(0, count, step):
        cases = np.arange(start, min(start + step, count))
        inputs = np.repeat(np.reshape(means, (-1, 4, 1)), len(cases), axis=2).astype(float)
        weight, flow = np.ones(len(cases)), np.zeros(len(cases))
        for rule, own in zip(rules, np.unravel_index(cases, shape or 1), strict=False):
            inputs[rule.variables, :2] = rule.inputs[..., own]
            weight, flow = (
                weight * rule.weight[own],
                flow * rule.weight[own] + weight * rule.flow[own],
            )
        with np.errstate(invalid="ignore"):  # a formula's steady state may be unknown
            down, failing = diagram.combine(inputs)[:2]
        total += weight @ down, weight @ failing + flow @ down
    return float(total[0]), float(total[1])


def long_run_errors(diagram: Decisions, members: Sequence[Component]) -> tuple[float, float]:
    """What the errors of the components' means bring to those of U and W, to first order."""
    means = [[x.steady[name] for name in CARRIED] for x in members]
    errors = [[x.steady_errors.get(name, 0.0) for name in CARRIED] for x in members]
    inputs = np.hstack([means, errors])
    if not np.isfinite(inputs).all():
        return math.inf, math.inf
    down, failing = diagram.combine(inputs.reshape(-1, 4, 1))[2:, 0]
    return float(down), float(failing)


def spell_frequency(
    diagram: Decisions, members: Sequence[Component], failures: float
) -> float | None:
    """How often a coherent system goes down in the long run, planned stops included.

    None if a component does not tell, or keeps step with another and has stops of its own kind.
    """
    rates = []
    for x in members:
        if spell := x.indices.get("mean_up_time"):
            rates.append(x.steady["availability"] / spell)
        else:  # a basic event has no planned stops
            rates.append(math.nan if x.inverted else x.steady["failures"])
    if np.isnan(rates).any():
        return None
    same = np.isclose(rates, [x.steady["failures"] for x in members], rtol=_SAME, atol=0)
    if same.all():
        return failures
    if not all(same[i] for _, variables in periodic_groups(members) for i in variables):
        return None
    return long_run(diagram, members, rates)[1]


def _over_period(span: float, variables: list[int], members: Sequence[Component]) -> _Rule:
    """Gauss's rule between all edges, then the states before and after each impulse."""
    cycles: list[LimitCycle] = [x for i in variables if (x := members[i].limit_cycle)]
    edges = merged([x.repeated(x.trace.low, span).ravel() for x in cycles], span)
    nodes = legendre.place(edges[:-1], edges[1:]).ravel()
    weight = np.outer(np.diff(edges), legendre.WEIGHTS / 2).ravel() / span

    pulses = [x.repeated(x.impulses.times, span) for x in cycles]
    instants = merged([times.ravel() for times in pulses], span)[:-1]
    before = np.array([x.at(instants - _BEFORE * span) for x in cycles]) * [[1], [0]]
    after = before.copy()
    for rows, cycle, times in zip(after, cycles, pulses, strict=True):
        where = np.searchsorted(instants, times) % len(instants)
        np.add.at(rows[0], where, np.broadcast_to(cycle.impulses.masses, where.shape))
    inputs = np.concatenate([[x.at(nodes) for x in cycles], before, after], axis=2)
    flow = np.repeat([0, -1 / span, 1 / span], [len(nodes), len(instants), len(instants)])
    return _Rule(variables, inputs, np.r_[weight, np.zeros(2 * len(instants))], flow)


def _corners(rule: _Rule) -> _Rule:
    """The same means from the joint states of the variables, if those are fewer than the cases."""
    count = len(rule.variables)
    if count > _MOST_CORNERS or 2**count >= len(rule.weight):
        return rule
    sums, step = np.zeros((2, 2**count)), max(_AT_ONCE >> count, 1)
    for start in range(0, len(rule.weight), step):
        some = slice(start, start + step)
        chance, change = rule.weight[None, some], rule.flow[None, some]
        for q, w in rule.inputs[..., some]:
            change = np.r_[change * (1 - q) - chance * w, change * q + chance * w]
            chance = np.r_[chance * (1 - q), chance * q]
        sums += chance.sum(axis=1), change.sum(axis=1)
    states = (np.arange(2**count) >> np.arange(count)[:, None]) & 1
    return _Rule(rule.variables, np.stack([states, 0 * states], axis=1), *sums)

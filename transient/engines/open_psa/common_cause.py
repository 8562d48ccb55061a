"""Common-cause groups, as independent events for subsets of their members."""

from __future__ import annotations

import math
from itertools import combinations

from transient.core.errors import InputError, unknown
from transient.engines.open_psa.definitions import Definition
from transient.engines.open_psa.document import Element
from transient.engines.open_psa.expressions import Expression, call
from transient.engines.open_psa.values import Values

MOST_EVENTS = 5000
"""Of one group: all the subsets of twelve members."""
_FIRST_LEVEL = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_SUM = 1e-4  # by which rounded phi factors may miss 1


def subsets(
    group: Definition, members: list[str], values: Values
) -> dict[tuple[str, ...], Expression]:
    """The probability of the event that fails each subset, and no other member."""
    element, count = group.element, len(members)
    if odd := [
        x for x in element.children if x.tag not in ("members", "distribution", "factors", "factor")
    ]:
        raise odd[0].unsupported("in a common-cause group")
    model = element.attribute("model")
    totals = [x for x in element.children if x.tag == "distribution"]
    with element.blamed():
        if model not in _FIRST_LEVEL:
            raise unknown("common-cause model", model, _FIRST_LEVEL)
        if count < 2 or len(totals) != 1:
            raise InputError(
                "a common-cause group needs two or more members, and one <distribution>."
            )
        total = values.read(totals[0].holding(1, "one expression")[0], group.scope)
        if isinstance(total, float) and not 0 <= total <= 1:
            raise totals[0].error(f"a probability must be from 0 to 1, not {total:g}.")
        shares = _shares(model, count, _factors(group, model, count, values))
        if sum(math.comb(count, size) for size in shares) > MOST_EVENTS:
            raise InputError(
                f"the group would make more than {MOST_EVENTS:,} events. Give fewer levels of "
                "factors, or use the beta-factor model."
            )
        chances = {size: call("mul", share, total) for size, share in shares.items()}
    return {subset: q for size, q in chances.items() for subset in combinations(members, size)}


def _factors(group: Definition, model: str, count: int, values: Values) -> list[float]:
    """In order of their levels. One that names no level follows the one before."""
    listed: list[Element] = []
    for child in group.element.children:
        listed += child.children if child.tag == "factors" else [child] * (child.tag == "factor")
    first = _FIRST_LEVEL[model]
    level, factors = first - 1, {}
    for factor in listed:
        if factor.tag != "factor":
            raise factor.unsupported("among factors")
        level = factor.whole("level") if "level" in factor.attributes else level + 1
        if level in factors or not first <= level <= count:
            raise factor.error(f"each level must come once, and be from {first} to {count}.")
        factors[level] = values.constant(factor.holding(1, "one expression")[0], group.scope)
        if not 0 <= factors[level] <= 1:
            raise factor.error(f"a factor must be from 0 to 1, not {factors[level]:g}.")
    if model == "beta-factor":
        if len(factors) != 1:
            raise InputError("the beta-factor model takes one factor.")
    elif missing := [k for k in range(first, max(factors, default=first) + 1) if k not in factors]:
        raise InputError(f"the factor of level {missing[0]} is missing. Add it.")
    return [factors[level] for level in sorted(factors)]


def _shares(model: str, count: int, factors: list[float]) -> dict[int, float]:
    """For each size, the share of a member's probability that one subset of that size has."""
    if model == "beta-factor":
        return {1: 1 - factors[0], count: factors[0]}
    if model == "phi-factor":
        if abs(sum(factors) - 1) > _SUM:
            raise InputError(f"phi factors must add up to 1, not {sum(factors):g}.")
        return dict(enumerate(factors, 1))
    if model == "MGL":
        of_size = [math.prod(factors[:k]) * (1 - rho) for k, rho in enumerate([*factors, 0.0])]
    else:
        weights = [k * alpha for k, alpha in enumerate(factors, 1)]
        if not any(weights):
            raise InputError("the alpha factors are all 0. They should add up to 1.")
        of_size = [weight / sum(weights) for weight in weights]
    return {k: share / math.comb(count - 1, k - 1) for k, share in enumerate(of_size, 1)}

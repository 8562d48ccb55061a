"""What a user must know about an optimum, in plain sentences."""

from __future__ import annotations

from decimal import Decimal

from transient.optimization.discrete import Ranking, count_plans
from transient.optimization.problem import DOUBT, Problem, Trial
from transient.optimization.teeth import PAST
from transient.optimization.variables import moved

_NEVER = {"period": "never to inspect", "age": "never to replace a working unit"}
# A constraint is active if its margin is below this share of the largest seen,
_ACTIVE = 1e-7
# or is rounding.
_ROUNDING = 1e-14
# Shares of a range at which to see whether the objective changes: the ends, and two odd places.
_PROBES = (0, 0.37, 0.71, 1)
# The optimum is at a jump if a relative step of this size
_BESIDE = 1e3 * PAST
# loses so many times what the next such step does.
_STEEPER = 100


def find_bounds(problem: Problem, winner: Trial) -> dict[str, str]:
    """The parameters on an end of their range."""
    return {
        v.name: "lower" if value == v.low else "upper"
        for v, value in zip(problem.variables, winner.x, strict=True)
        if v.low < v.high and value in (v.low, v.high)
    }


def find_active(problem: Problem, winner: Trial) -> list[str]:
    """The constraints that a continuous search has brought to equality."""
    active = []
    for i, constraint in enumerate(problem.constraints if problem.axes else []):
        largest = max(abs(t.margins[i]) for t in problem.trials.values() if not t.failed)
        if winner.margins[i] <= _ACTIVE * min(largest, 1.0) + _ROUNDING:
            active.append(str(constraint))
    return active


def find_doubt(problem: Problem, winner: Trial) -> str:
    """Why a missed tolerance makes the winner uncertain; empty if none does."""
    if winner.trouble:
        return f"the best candidate's figures missed the tolerance. {winner.trouble}"
    for trial in problem.trials.values():
        if not trial.trouble or trial.failed:
            continue
        margins = zip(trial.margins, trial.margin_errors, strict=True)
        may_pass = not any(margin + DOUBT * error < 0 for margin, error in margins)
        if may_pass and (not winner.feasible or trial.score + DOUBT * trial.error > winner.score):
            return (
                f"{_place(problem, trial)} may be better, but missed the tolerance. {trial.trouble}"
            )
    return ""


def write_notes(problem: Problem, ranking: Ranking) -> list[str]:
    winner = ranking.trials[0]
    notes = [_search_note(problem, ranking)]
    if winner.feasible:
        notes += _bound_notes(problem, winner) + _jump_notes(problem, winner)
    if failed := [trial for trial in problem.trials.values() if trial.failed]:
        notes.append(
            f"{len(failed):,} candidates could not be evaluated and were left out, such as "
            f"{_place(problem, failed[0])}: {failed[0].trouble}"
        )
    return notes + sorted(problem.caveats)


def _place(problem: Problem, trial: Trial) -> str:
    return ", ".join(f"{name} = {value:.10g}" for name, value in problem.named(trial.x).items())


def _search_note(problem: Problem, ranking: Ranking) -> str:
    count = count_plans(problem)
    plans = f"{count:,}" if count < 1e12 else f"{Decimal(count):.2g}".replace("+", "")
    tried = f"{len(problem.screened.union(problem.trials)):,} candidates"
    if spared := len(problem.screened.difference(problem.trials)):
        tried += f", of which bounds ruled out {spared:,}"
    if not ranking.trials[0].feasible:
        if ranking.proven:
            return f"None of the {plans} plans meets the constraints. Ease one, or widen a range."
        return "No candidate that was tried meets the constraints. Ease one, or widen a range."
    if ranking.proven:
        counted = ranking.feasible is not None and problem.constraints
        share = f" The constraints allow {ranking.feasible:,}." if counted else ""
        return f"Proven best of {plans} plans, by {ranking.method}.{share}"
    if ranking.method == "scan":
        return f"Found by a scan of the whole range and local refinement ({tried})."
    return f"Not proven best: {plans} plans are too many to try, and this is the best one found."


def _bound_notes(problem: Problem, winner: Trial) -> list[str]:
    notes, discrete = [], []
    bounds = find_bounds(problem, winner)
    for i, v in enumerate(problem.variables):
        if v.name not in bounds:
            continue
        if v.choices is not None:
            discrete.append(v.name)
            continue
        others = (problem(moved(winner.x, i, v.at(share))) for share in _PROBES)
        if all(abs(t.score - winner.score) <= t.error + winner.error for t in others):
            notes.append(f"The objective does not depend on {v.name} here.")
            continue
        note = f"The optimum lies on the {bounds[v.name]} bound of {v.name}, {winner.x[i]:g}"
        if bounds[v.name] == "upper" and v.name in _NEVER:
            notes.append(f"{note}: it may be best {_NEVER[v.name]}. Raise the bound to see.")
        else:
            notes.append(f"{note}: a wider range, if there is one, may do better.")
    if discrete:
        names = ", ".join(discrete) if len(discrete) <= 2 else f"{len(discrete)} parameters"
        notes.append(f"The plan lies on a bound of {names}: a wider range may do better.")
    return notes


def _jump_notes(problem: Problem, winner: Trial) -> list[str]:
    """A warning for each parameter that rounding would take over a tooth."""
    notes = []
    for i in problem.axes if problem.terms.horizon else ():
        variable, value = problem.variables[i], winner.x[i]
        for sign, way, other in ((-1, "up", "below"), (1, "down", "above")):
            near, far = (
                problem(moved(winner.x, i, variable.clip(value + sign * step * abs(value))))
                for step in (_BESIDE, 2 * _BESIDE)
            )
            drop, slope = winner.score - near.score, abs(near.score - far.score)
            if not near.failed and drop > _STEEPER * (slope + winner.error + near.error):
                notes.append(
                    f"The optimum is at a jump: with {variable.name} just {other} {value:.12g}, "
                    f"the objective is worse by {drop:.4g}. Round it {way}."
                )
    return notes

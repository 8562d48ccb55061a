"""The distribution of a total, and the interval reliability."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from transient.core.phrases import Phrase
from transient.plotting.legends import legend
from transient.plotting.lettering import label, literal, number
from transient.plotting.parts import note, time_axis
from transient.plotting.style import COLORS, Width, line, styled

if TYPE_CHECKING:
    from transient.distributions import IntervalReliability, Risk

_POINTS = 600  # along the curve, beside the two ends of each jump
_OUTER = 0.005  # the probability that may lie beyond each end of the axis
_NEAR_ZERO = 0.25  # an axis that would start below this share of its end starts at 0
_VISIBLE = 2e-3  # a smaller atom is thinner than the curve's line
_MOST_MARKED = 40  # atoms that get a dot; more would merge
_BAND: dict[str, Any] = {"color": COLORS[0], "alpha": 0.25, "linewidth": 0}


def plot_distribution(risk: Risk, *, ax: Axes | None = None, width: Width = "single") -> Axes:
    """P(total <= x), with a dot on each atom, and lines at the mean and the target.

    Args:
        risk: From `distribution`.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, Fixed, RepairableUnit, distribution
        >>> from transient.plotting import plot_distribution
        >>> pump = RepairableUnit(life=Exponential(mean=2000), repair=Fixed(8))
        >>> ax = plot_distribution(distribution(pump, "unavailability", 8760, target=0.995))
    """
    question, tail = risk.question, risk.tail
    ends = [*tail.quantiles(np.array([_OUTER, 1 - _OUTER])), risk.mean]
    ends += [] if question.limit is None else [question.limit]
    if max(ends) - min(ends) < risk.sd:  # nearly every outcome is the same
        ends += [risk.at.min(), risk.at.max()]
    if 0 < min(ends) < _NEAR_ZERO * max(ends):
        ends.append(0.0)
    margin = 0.04 * (max(ends) - min(ends) or abs(risk.mean) or 1.0)
    low, high = min(ends) - margin, max(ends) + margin
    atoms = [atom for atom in risk.atoms if low <= atom.at <= high and atom.mass >= _VISIBLE]
    places = np.array([atom.at for atom in atoms])

    # At each atom the curve has its left limit, a gap, and then its value.
    grid = np.linspace(low, high, _POINTS)
    x = np.concatenate([places, places, places, grid])
    (before, doubt), (after, error) = tail.up_to(places, False), tail.up_to(places)
    curve, errors = tail.up_to(grid)
    order = np.argsort(x, kind="stable")
    y = np.concatenate([before, after * np.nan, after, curve])[order]
    spread = np.concatenate([doubt, error, error, errors])[order]

    with styled(ax, width) as ax:
        ax.plot(x[order], y, **line(0), label="Simulated" if risk.runs else None)
        if risk.runs:
            band = np.clip([y - spread, y + spread], 0, 1)
            ax.fill_between(x[order], band[0], band[1], **_BAND, label="99% band")
        ax.vlines(places, before, after, colors=COLORS[0], linewidths=0.5)
        if 0 < len(atoms) <= _MOST_MARKED:
            words = None if question.kind == "frequency" else "Atoms"
            ax.plot(places, after, "o", color=COLORS[0], markersize=2.5, label=words)
        ax.axvline(risk.mean, **line(2), linewidth=0.8, label=f"Mean {number(risk.mean)}")
        if question.limit is not None and risk.chance_of_target is not None:
            aim = f"{100 * (question.target or 0):.10g}%" if question.kind == "probability" else ""
            words = f"Target {aim or number(question.limit)}: met with chance "
            words += number(risk.chance_of_target, 3)
            ax.axvline(question.limit, **line(1), linewidth=0.8, label=words)
        if risk.chance_of_loss is not None and low < 0 < high:
            words = f"Loss: chance {number(risk.chance_of_loss, 3)}"
            ax.axvline(0, **line(3), linewidth=0.8, label=words)
        span = f"[0, {question.horizon:.10g}] {question.unit or ''}".strip()
        unit = question.unit if question.kind == "probability" else None
        ax.set_xlabel(label(Phrase(risk.name, f" over {span},"), "x", unit))
        ax.set_ylabel(label("Probability of", None) + " $x$ or less")
        ax.set_xlim(low, high)
        ax.set_ylim(-0.02, 1.02)
        ax.locator_params(axis="x", nbins=6, integer=question.kind == "frequency")
        _legend(ax, risk.converged or bool(risk.runs))
    return ax


def plot_mission(
    mission: IntervalReliability, *, ax: Axes | None = None, width: Width = "single"
) -> Axes:
    """The chance of working throughout a mission, by its starting time, with the limit.

    Args:
        mission: From `interval_reliability`.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, interval_reliability
        >>> from transient.plotting import plot_mission
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_mission(interval_reliability(unit, [0, 0.5, 1, 2, 4], 2))
    """
    order = np.argsort(mission.t, axis=None)
    t, value, error = (x.ravel()[order] for x in (mission.t, mission.value, mission.error))
    span = literal(f"{mission.length:,.10g} {mission.unit or ''}")
    with styled(ax, width) as ax:
        words = f"Mission of {span}" + ", simulated" * bool(mission.runs)
        ax.plot(t, value, **line(0), marker="o" if len(t) == 1 else None, label=words)
        if mission.runs:
            band = np.clip([value - error, value + error], 0, 1)
            ax.fill_between(t, band[0], band[1], **_BAND, label="99% band")
        if mission.limit is not None:
            words = f"Long run {number(mission.limit)}"
            ax.axhline(mission.limit, **line(2), linewidth=0.8, label=words)
        time_axis(ax, float(t[-1]) or 1.0, mission.unit)
        ax.set_ylabel(label("Interval reliability"))
        _legend(ax, mission.converged or bool(mission.runs))
    return ax


def _legend(ax: Axes, sound: bool) -> None:
    handles = ax.get_legend_handles_labels()[0]
    legend(ax, handles if sound else [*handles, note("NOT CONVERGED")])

"""Elasticities as a tornado chart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from transient.core.errors import InputError
from transient.core.phrases import Phrase, wrap
from transient.plotting.style import COLORS, Width, literal, number, styled

if TYPE_CHECKING:
    from transient.sweeping.elasticities import Sensitivity


def plot_tornado(
    sensitivity: Sensitivity, *, top: int = 15, ax: Axes | None = None, width: Width = "single"
) -> Axes:
    """A bar for each parameter, the strongest at the top.

    Args:
        sensitivity: From `sensitivity`.
        top: The most bars to draw.
        ax, width: As for `plot_curve`.

    Examples:
        >>> from transient import Exponential, RepairableUnit, sensitivity
        >>> from transient.plotting import plot_tornado
        >>> unit = RepairableUnit(life=Exponential(mean=4), repair=Exponential(mean=1))
        >>> ax = plot_tornado(sensitivity(unit, "availability"))
    """
    if not isinstance(top, int) or top < 1:
        raise InputError(f"top: must be a whole number, 1 or more, not {top!r}.")
    effects = [item for item in sensitivity.effects.items() if math.isfinite(item[1].elasticity)]
    if not effects:
        raise InputError("sensitivity: no parameter has an elasticity to draw. See its notes.")
    shown, notation = effects[:top], sensitivity.notation()
    values = [0.0 if abs(e.elasticity) <= e.error else e.elasticity for _, e in shown]
    with styled(ax, width, 0.75 + 0.17 * len(shown)) as ax:
        rows = range(len(shown))
        bars = ax.barh(rows, values, 0.7, color=[COLORS[0 if x > 0 else 1] for x in values])
        words = [
            number(x, 3) + "?" * bool(e.message) for x, (_, e) in zip(values, shown, strict=True)
        ]
        ax.bar_label(bars, words, padding=2, fontsize=7)
        ax.axvline(0, color="black", linewidth=0.6)
        ax.set_yticks(rows, [literal(notation.phrase(x, "parameters", False)) for x, _ in shown])
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
        ax.set_ylim(len(shown) - 0.4, -0.6)
        low, high = min(0.0, *values), max(0.0, *values)
        room = 0.4 * (high - low or 1.0)  # for the figures beside the bars
        ax.set_xlim(
            low - room * (1 if low else 0.05), high + room * (1 if max(values) >= 0 else 0.05)
        )
        ax.locator_params(axis="x", nbins=5)
        subject = notation.reword(sensitivity.description, sensitivity.of)
        lines: list[str] = [*wrap(Phrase("Elasticity of ", subject), 36)]
        lines += [f"(the largest {top} of {len(effects)})"] * (len(effects) > top)
        lines += ["?: NOT CONVERGED"] * (not sensitivity.converged)
        ax.set_xlabel("\n".join(map(literal, lines)))
    return ax

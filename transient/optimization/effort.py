"""How hard the search tries: less over a horizon, where each candidate needs an inversion.

The counts are budgets. The precisions follow from the noise e in the objective, which is about
1e-16 in the long run and 1e-13 from an inversion: a root can be placed to about e, a peak to
sqrt(e), and a central difference is best with a step of e^(1/3).
"""

from typing import NamedTuple


class Effort(NamedTuple):
    """The settings of the searches; the defaults are those for the long run."""

    line_points: int = 200
    """The scan of a single variable."""
    box_points: int = 250
    """The scan of several variables, for each of them."""
    axis_points: int = 60
    """The later scans along each of several variables; twice as many if there are breaks."""
    peaks: int = 12
    """The peaks of a line that are climbed."""
    starts: int = 6
    """The peaks of the box from which SLSQP starts."""
    plans: int = 50_000
    """The plans that are evaluated one by one."""
    searched_plans: int = 200
    """The same, if each needs a search along one continuous variable."""
    peak_precision: float = 1e-9
    root_precision: float = 1e-15
    step: float = 1e-5
    """Of the differences that give SLSQP its slopes."""
    gain: float = 1e-14
    """The gain, on the objective's own scale, below which SLSQP stops."""
    iterations: int = 100
    clearances: tuple[float, ...] = (1e-13, 1e-11, 1e-9)
    """The margins that SLSQP is asked for in turn, until it ends inside the constraints."""


LONG_RUN = Effort()
OVER_A_HORIZON = Effort(
    line_points=40,
    box_points=24,
    axis_points=10,
    peaks=4,
    starts=2,
    plans=2_000,
    searched_plans=24,
    peak_precision=1e-5,
    root_precision=1e-10,
    step=1e-4,
    gain=1e-9,
    iterations=20,
    clearances=(1e-10, 1e-8, 1e-6),
)

"""Values for a function that `auto` cannot examine: one for real s only, or a very slow one.

They come from a textbook rule, with the change between its orders as the error. No order of such a
rule sees a fast oscillation or a jump that the others miss, so they never count as converged.
"""

from __future__ import annotations

import numpy as np

from inversion import dehoog, limits, stehfest
from inversion.arithmetic import DOUBLE
from inversion.result import EPS, Approximation
from inversion.source import Source
from inversion.trouble import Trouble

_RULES = {
    Trouble.REAL_ONLY: (stehfest, (stehfest.ORDER, 7, 6)),
    Trouble.SLOW: (dehoog, (14, 10)),  # 50 values of F for each octave of time
}
_MARGIN = 10.0  # times the change between orders
_RAY = 12  # points for the limit at t = 0


def invert_unconfirmed(source: Source, t: np.ndarray, trouble: Trouble) -> Approximation:
    """Invert at a flat array of times, by the rule for this trouble."""
    method, orders = _RULES[trouble]
    s = np.abs(limits.RAY[: 1 if t.all() else _RAY]) / (t.max() or 1.0) + 0j
    heights = (source(s + source.abscissa).T * s).real  # s F(s) tends to f(0+)
    value = np.repeat(heights[:, -1:], len(t), axis=1)
    error = _MARGIN * np.abs(value - heights[:, -2:][:, :1]) + EPS * np.abs(value)
    if (later := t > 0).any():
        found = [
            method.rule(lambda s: source(s + source.abscissa), t[later], order, DOUBLE).T
            * np.exp(source.abscissa * t[later])
            for order in orders
        ]
        value[:, later] = found[0]
        error[:, later] = _MARGIN * np.abs(found[1:] - found[0]).max(axis=0)
    scale = np.nan_to_num(np.abs(heights[:, 0]))
    return Approximation(value, error, scale, scale, trouble=trouble, trusted=False)

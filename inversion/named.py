"""The textbook methods in doubles, with errors that can be trusted.

None of them can see what it has missed, and their agreement with each other proves nothing. So
each is measured against `auto`, which does look along the whole line.
"""

from __future__ import annotations

import numpy as np

from inversion import dehoog, stehfest, talbot
from inversion.arithmetic import DOUBLE
from inversion.auto import invert_auto
from inversion.result import Approximation
from inversion.source import Source
from inversion.trouble import Trouble

NAMED = {"talbot": talbot, "stehfest": stehfest, "dehoog": dehoog}

_BLOCK = 1 << 12


def invert_named(source: Source, t: np.ndarray, tol: float, method: str) -> Approximation:
    """Invert at a flat array of times by one of `NAMED`."""
    if method == "talbot" and not source.declared:
        source.plain.tracing = False  # a delay fails the contour's own check
        quick = talbot.shared(source, t)
        if quick is not None and quick.meets(tol):
            quick.checked = True
            return quick
        source.plain.tracing = True
    estimate = invert_auto(source, t, tol)
    trouble = Trouble[method.upper()] if estimate.meets(tol) else estimate.trouble
    estimate.size_if_zero = estimate.size()  # a method's wild values must not set the size
    positive = np.flatnonzero(t > 1e-300)
    positive = positive[np.argsort(t[positive], kind="stable")]
    for start in range(0, len(positive), _BLOCK):
        which = positive[start : start + _BLOCK]
        values = NAMED[method].rule(
            lambda s: source(s + source.abscissa), t[which], NAMED[method].ORDER, DOUBLE
        )
        values = values.T * np.exp(source.abscissa * t[which])
        failed = ~np.isfinite(values)
        reference = estimate.value[:, which]
        estimate.error[:, which] += np.where(failed, 0, np.abs(values - reference))
        estimate.value[:, which] = np.where(failed, reference, values)
        if failed.any():
            estimate.trusted = False
            trouble = Trouble.OFF_DOMAIN
    estimate.trouble, estimate.checked = trouble, False
    return estimate

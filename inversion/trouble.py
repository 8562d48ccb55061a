"""Why an inversion missed its tolerance. Each value is the advice that the user gets."""

from __future__ import annotations

from enum import Enum


class Trouble(Enum):
    """The likely reason for a miss, with the mend."""

    GROWTH = (
        "F has a singularity to the right of the abscissa, so the curve grows faster than allowed "
        "for. Pass `abscissa`, the real part of the rightmost singularity."
    )
    ROUNDING = (
        "Rounding in F limits the accuracy, or the curve is tiny at these times beside its size at "
        "others. Ask for a larger `tol`, write F so that it does not cancel, or use `digits`."
    )
    UNDECLARED = (
        "F is not smooth at high frequencies: it has a delay that was not declared, or noise. "
        "Declare each d of a factor exp(-s d) in `delays`, or ask for a larger `tol`."
    )
    OVERFLOW = (
        "F overflows at the large s that early times need. Divide out its largest exponential, as "
        "in exp(-2 z) for cosh and sinh, or write it with NumPy's functions, which cannot overflow "
        "here."
    )
    IMPROPER = (
        "F grows with s, so the curve has no value at t = 0 or on a jump, and loses digits near "
        "them. Leave those times out, or ask for a larger `tol`."
    )
    REAL_ONLY = (
        "F takes real s only, so these are Gaver-Stehfest's values: good to five or six digits if "
        "the curve neither oscillates nor jumps, which only complex s can show. Write F with "
        "functions that take complex numbers, such as NumPy's, cmath's or scipy.special.kv."
    )
    SLOW = (
        "F is too slow to be examined along the whole line, so a fast oscillation or a jump may "
        "have been missed. Make F quicker, or set `max_evaluations` to wait for it."
    )
    MANY_JUMPS = (
        "The delays make more jumps than the budget can place exactly, so values near a jump are "
        "rough, and late impulses and breaks are not listed. Round the delays to a coarser common "
        "step, shorten the horizon, or raise `max_evaluations`."
    )
    FINE_DETAIL = (
        "The curve has too fast an oscillation, or too fine a detail, for so long a horizon. "
        "Shorten the horizon, ask for a larger `tol`, or raise `max_evaluations`."
    )
    FINE_OR_UNDECLARED = (
        "The curve has too fine a detail for so long a horizon. If F has a factor exp(-s d), "
        "declare d in `delays`. Otherwise shorten the horizon, or raise `max_evaluations`."
    )
    TALBOT = (
        "Talbot's contour misses fast oscillations, and cannot cope with delays. "
        'Try method="auto".'
    )
    STEHFEST = (
        "Gaver-Stehfest gives five or six digits in doubles, and only on curves that neither "
        'oscillate nor jump; `digits` gives more on those. Try method="auto".'
    )
    DEHOOG = 'De Hoog\'s series misses fast oscillations, and rings near jumps. Try method="auto".'
    OFF_DOMAIN = (
        "F is not finite at some points that this method needs, as with a delay or a law that has "
        'no transform for Re s < 0. Those values come from method="auto"; use it.'
    )
    DIGITS = (
        "Many digits need a transform that is computed to full precision, with no fast "
        "oscillation, and with no delay unless a model declares it and few jumps fit in the "
        "horizon. Ask for fewer digits or a shorter horizon, or drop `digits`."
    )

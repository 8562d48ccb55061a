"""The functions that grow or fall exponentially, with that factor kept apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from transient.core.expressions import operate
from transient.engines.formula.scaled import Scaled, Term, unscaled

SCALED = frozenset({"exp", "expm1", "sinh", "cosh", "tanh", "erf", "erfc"})
"""With the Bessel functions, those whose values are `Scaled`."""

# Up to this real part of the argument, a function is taken as it is. Beyond, its two exponentials
# differ by a factor of e² at least, and do not cancel.
_NEAR = 1.0
# scipy's Bessel functions give NaN from about 1e9. From here, Hankel's series with so many terms
# is exact to rounding for orders up to 1,000.
_HANKEL_FROM, _HANKEL_TERMS = 1e8, 8
HIGHEST_ORDER = 1000


def operate_scaled(kind: str, text: str, operands: list[Any]) -> Any:
    """As `operate`, where operands and result may be `Scaled`."""
    first = operands[0]
    if kind == "bessel":
        return _bessel(text, float(first), np.asarray(unscaled(operands[1]), complex))
    if kind == "call" and text in SCALED:
        return _call(text, np.asarray(unscaled(first), complex))
    if kind in ("sum", "product") and any(isinstance(x, Scaled) for x in operands):
        if text[0] == "/":
            text, operands = f"*{text}", [1.0, *operands]
        return operate(kind, text, list(map(Scaled.of, operands)))
    if isinstance(first, Scaled):
        if kind == "power" or text == "sqrt":
            return first.power(unscaled(operands[1]) if kind == "power" else 0.5)
        if text in ("log", "ln"):
            return np.log(first.whole.factor + 0j) + first.whole.exponent
    return operate(kind, text, list(map(unscaled, operands)))


def _call(name: str, z: np.ndarray) -> Any:
    if name == "exp":
        return Scaled(Term(1.0, z))
    near = np.abs(z if name in ("erf", "erfc") else z.real) <= _NEAR
    if near.all():
        return operate("call", name, [z])
    sign = np.where(z.real < 0, -1.0, 1.0)
    w = sign * z
    if name in ("sinh", "cosh"):
        odd = name == "sinh"
        lead, tail = Term(sign**odd / 2, w), Term((-sign) ** odd / 2, -w)
    elif name == "tanh":
        lead, tail = Term(sign), Term(-2 * sign / (1 + np.exp(-2 * w)), -2 * w)
    elif name == "expm1":
        one, other = Term(-1.0), Term(1.0, z)
        lead, tail = other.where(sign > 0, one), one.where(sign > 0, other)
    else:
        from scipy.special import erfcx

        beyond = Scaled(Term(sign * erfcx(w), -w * w))  # erfc(z), less 2 if Re z < 0
        value = Scaled.of(sign) - beyond if name == "erf" else Scaled.of(1 - sign) + beyond
        lead, tail = value.lead, value.tail
    plain = Term(operate("call", name, [np.where(near, z, 0)]))
    return Scaled(plain.where(near, lead), Term(0.0).where(near, tail))


def _bessel(which: str, order: float, z: np.ndarray) -> Scaled:
    from scipy.special import ive, kve

    far = np.abs(z) > _HANKEL_FROM
    if which == "k":
        hankel = np.sqrt(np.pi / (2 * z)) * _hankel(order, z)
        return Scaled(Term(np.where(far, hankel, kve(order, np.where(far, 1, z))), -z))
    # DLMF 10.34.1 takes z to the right half-plane, and 10.40.5 is the series there.
    left = z.real < 0
    w = np.where(left, -z, z)
    turn = np.where(left, np.exp(1j * np.pi * order * np.copysign(1, z.imag)), 1)
    stokes = np.exp(1j * np.pi * (order + 0.5) * np.copysign(1, w.imag) - 2 * w)
    hankel = (_hankel(order, -w) + stokes * _hankel(order, w)) / np.sqrt(2 * np.pi * w)
    direct = ive(order, np.where(far, 1, w)) * np.exp(-1j * w.imag)
    return Scaled(Term(turn * np.where(far, hankel, direct), w))


def _hankel(order: float, z: np.ndarray) -> np.ndarray:
    """The sum of a_k(order) / z^k in DLMF 10.40.2."""
    term = total = np.ones_like(z)
    for k in range(1, _HANKEL_TERMS):
        term = term * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k * z)
        total = total + term
    return total

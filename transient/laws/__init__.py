"""Laws of durations, with their transforms, and of diagnostic readings."""

from transient.laws.base import Distribution, Law
from transient.laws.bounded import Fixed, Uniform
from transient.laws.degradation import TimeToLimit
from transient.laws.exponential import Exponential, Hyperexponential
from transient.laws.from_scipy.law import ScipyLaw
from transient.laws.gamma import Erlang, Gamma
from transient.laws.lognormal import Lognormal
from transient.laws.mixture import Mixture
from transient.laws.normal import Normal
from transient.laws.pert import Pert
from transient.laws.pieces import Piece
from transient.laws.registry import LAWS, Duration, Reading, build_law, find_law, to_law
from transient.laws.shifted import Shifted
from transient.laws.sums import Hypoexponential, Sum
from transient.laws.truncated import Truncated
from transient.laws.weibull import Weibull

LAWS.update(
    {
        law.kind: law
        for law in (
            Exponential,
            Gamma,
            Erlang,
            Weibull,
            Lognormal,
            Uniform,
            Fixed,
            Hyperexponential,
            Hypoexponential,
            Pert,
            Sum,
            Mixture,
            Shifted,
            Truncated,
            ScipyLaw,
            TimeToLimit,
            Normal,
        )
    }
)

__all__ = [
    "LAWS",
    "Distribution",
    "Duration",
    "Erlang",
    "Exponential",
    "Fixed",
    "Gamma",
    "Hyperexponential",
    "Hypoexponential",
    "Law",
    "Lognormal",
    "Mixture",
    "Normal",
    "Pert",
    "Piece",
    "Reading",
    "ScipyLaw",
    "Shifted",
    "Sum",
    "TimeToLimit",
    "Truncated",
    "Uniform",
    "Weibull",
    "build_law",
    "find_law",
    "to_law",
]

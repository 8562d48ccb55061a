"""Risk: the law of a total over [0, T], and the chance of working throughout a mission."""

from transient.distributions.distributing import distribution
from transient.distributions.missions import IntervalReliability, interval_reliability
from transient.distributions.result import Risk

__all__ = ["IntervalReliability", "Risk", "distribution", "interval_reliability"]

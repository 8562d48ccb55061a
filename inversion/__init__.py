"""Numerical inversion of Laplace transforms, with an error estimate at every point."""

from inversion.api import METHODS, invert
from inversion.point import Point, Transform
from inversion.result import AccuracyWarning, Result

__all__ = ["METHODS", "AccuracyWarning", "Point", "Result", "Transform", "invert"]

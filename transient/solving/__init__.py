"""From a model to its curves, and what is read off them."""

from transient.solving.solve import solve

__all__ = ["solve"]

"""The default method: a filtered Fourier series on a line Re s > 0, plus the shape of each jump.

`driver` has the overview; docs/methods.md has the reasoning.
"""

from inversion.auto.driver import invert_auto

__all__ = ["invert_auto"]

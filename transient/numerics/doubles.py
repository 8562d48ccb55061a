"""The ends of the range of doubles, which is 2.2e-308 to 1.8e308, with room for a few factors."""

TINY = 1e-300
"""Added to a size, or put in its place, so that a division or a logarithm stays finite."""
HUGE = 1e300
"""Stands for infinity where a product with 0 must be 0."""
NEAR_UNDERFLOW = 1e-290
"""Below this, the product of a number and the unit of rounding would underflow."""
MAX_EXPONENT = 700
"""exp(x) overflows beyond x = 709.8."""

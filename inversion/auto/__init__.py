"""The default method. `driver` chooses among its routes, and docs/auto.md derives them."""

from inversion.auto.driver import invert_auto

__all__ = ["invert_auto"]

"""The base class of every result."""

from __future__ import annotations

from importlib import import_module
from typing import Any, ClassVar

from transient.io.tables import Tabular


class BaseResult(Tabular):
    """A result that prints and draws itself."""

    drawn_by: ClassVar[str]
    """The function that draws it, by its name in `transient.plotting`."""

    def plot(self, *args: Any, **options: Any) -> Any:
        """The result's figure. The arguments are those of the function that `drawn_by` names."""
        # The one call from a lower layer to a higher, made by name so that matplotlib loads late.
        return getattr(import_module("transient.plotting"), self.drawn_by)(self, *args, **options)

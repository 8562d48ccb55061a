"""Availability, failure frequency and profit of repairable systems over time."""

import os
import re
from importlib import import_module

from transient.core import forwarding
from transient.core.version import __version__ as __version__

forwarding.install()

# The stub lists the public names, and each one's module loads on first use, which keeps the
# command quick to start (Scientific Python's SPEC 1, "Lazy Loading of Submodules and Functions").
with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _IMPORTS = re.findall(r"^from (\S+) import \(?\s*(\w+)", _stub.read(), re.MULTILINE)
_HOMES = {name: module for module, name in _IMPORTS}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        return forwarding.forward(__name__, name)
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__

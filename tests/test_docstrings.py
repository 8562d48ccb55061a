"""The examples in the docstrings run, and every public entry point has one."""

import dataclasses
import doctest
import inspect
from importlib import import_module
from pathlib import Path

import pytest

from transient.io.result import BaseResult

ROOT = Path(__file__).parent.parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("inversion", "transient")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_a_module_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testmod(import_module(module), verbose=False, optionflags=flags)
    assert tried and not failed


def is_entry_point(thing):
    """A function, or a class that users build; not an error, or a part of a result."""
    if inspect.isclass(thing):
        return not (
            dataclasses.is_dataclass(thing) or issubclass(thing, (BaseException, BaseResult, tuple))
        )
    return callable(thing)


@pytest.mark.parametrize("package", ["transient", "transient.plotting"])
def test_every_public_entry_point_has_an_example(package):
    module = import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    entries = [name for name, thing in public.items() if is_entry_point(thing)]
    assert (
        entries and [name for name in entries if ">>> " not in (public[name].__doc__ or "")] == []
    )

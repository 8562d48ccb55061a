"""What version 0.1.0 released still works.

The fixtures were written by that version, and are never written again. The JSON file lists each
name in an `__all__` or in the manual, with the modules that had it, its arguments (`=` marks one
with a default) and its members; and each command's flags, with whether they take a value.
"""

import inspect
import json
import pickle
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from transient import solve
from transient.cli import main
from transient.core.forwarding import MOVED

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "released-0.1.0.json").read_text())


def assert_takes(function, arguments, skipped=()):
    """It takes the arguments by name and at their old places, and needs no others."""
    signature = inspect.signature(function)
    by_place, _, by_name = (part.split() for part in arguments.partition("*"))
    every = [word.rstrip("=") for word in by_place + by_name]
    needed = [word for word in by_place + by_name if not word.endswith("=")]
    for names in (every, needed):
        signature.bind(*skipped, **dict.fromkeys(names))
    places = every[: len(by_place)]
    bound = signature.bind_partial(*skipped, *places).arguments
    assert all(bound.get(name, name) == name for name in places)


@pytest.mark.parametrize("entry", RELEASED["names"], ids=lambda entry: entry["name"])
def test_a_name_is_where_it_was_and_takes_its_arguments(entry):
    found, *others = (getattr(import_module(module), entry["name"]) for module in entry["from"])
    assert all(other is found for other in others)
    if entry.get("arguments"):
        assert_takes(found, entry["arguments"])
    for base in entry.get("bases", ()):
        assert issubclass(found, pkgutil.resolve_name(base))
    assert set(entry.get("fields", ())) <= set(getattr(found, "model_fields", ()))
    for name, arguments in entry.get("members", {}).items():
        fields = [*getattr(found, "__dataclass_fields__", ()), *getattr(found, "model_fields", ())]
        assert name in fields or hasattr(found, name), name
        if arguments:
            assert_takes(getattr(found, name), arguments, skipped=["self"])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    for flag, takes_value in RELEASED["commands"][command].items():
        if flag.startswith("--"):
            assert re.search(
                rf"^  (-h, )?{flag}" + (r" \S" if takes_value else "(  |$)"), text, re.M
            )
        else:
            assert flag.upper() in text


@pytest.mark.parametrize("old", MOVED)
def test_a_forwarded_module_has_the_names_of_its_homes(old):
    for home in MOVED[old]:
        members = vars(import_module(f"transient.{home}")).items()
        for name, member in members:
            if inspect.isclass(member) and member.__module__ == f"transient.{home}":
                assert getattr(import_module(f"transient.{old}"), name) is member
    assert not hasattr(import_module(f"transient.{old}"), "no_such_name")


def test_old_paths_work_first_thing_in_a_program():
    program = (
        "import transient.models.formula.custom, transient.solving;"
        "from transient.models.diagram.transition import Transition;"
        "from transient.solving import solve, check_rewards;"
        "assert transient.errors.InputError is transient.InputError;"
        "assert transient.laws.records.fit_law is transient.fit_law;"
        "assert transient.models.formula.custom.Custom is transient.Custom;"
        "assert transient.solving.solve is solve is transient.solve"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_a_pickle_of_the_released_version_opens():
    models, solution, *results = pickle.loads((FIXTURES / "released-0.1.0.pickle").read_bytes())
    # Each model is a unit that fails at the rate 0.25 and is repaired at the rate 1.
    exact = 0.8 + 0.2 * np.exp(-1.25 * solution.t)
    assert solution["availability"].value == pytest.approx(exact)
    for model in models:
        assert solve(model, solution.t)["availability"].value == pytest.approx(exact)
    for result in (solution, *results):
        assert json.dumps(result.to_dict()) and str(result)


@pytest.mark.parametrize(
    ("old", "name"),
    [("errors", "InputError"), ("solution", "Curve"), ("models.regenerative", "Regenerative")],
)
def test_a_star_brings_the_names_of_a_released_module(old, name):
    scope = {}
    exec(f"from transient.{old} import *", scope)
    assert scope[name].__name__ == name

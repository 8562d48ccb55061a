from collections import namedtuple

import pytest

from transient.cli import main

Outcome = namedtuple("Outcome", "status out err")

UNIT = """\
model = "repairable-unit"

[parameters]
life = { law = "exponential", rate = "1/100" }
repair = { law = "exponential", mean = 4 }

[time]
at = [0, 2, 50]
unit = "h"

[rewards]
availability = 100
failures = -900
"""


@pytest.fixture
def transient(capsys):
    """Run the command in this process."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def unit_study(tmp_path):
    """A study of a unit that fails at the rate 0.01 and is repaired at the rate 0.25."""
    path = tmp_path / "unit.toml"
    path.write_text(UNIT)
    return path

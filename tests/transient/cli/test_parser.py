import subprocess
import sys

PROGRAM = """
import contextlib, sys
from transient.cli import main
from transient.cli.parser import COMMANDS

def ask(*words):
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])

ask()
assert not [name for name in COMMANDS if f"transient.cli.{name}" in sys.modules]
for name in COMMANDS:
    ask(name)
    assert not {"numpy", "pydantic", "rich", "matplotlib"} & set(sys.modules), name
"""


def test_help_loads_nothing_heavy():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--vary NAME=LOW:HIGH:COUNT" in done.stdout

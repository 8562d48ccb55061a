"""The list of commands, and the parser of the command line."""

from __future__ import annotations

import argparse
from importlib import import_module
from typing import Any, NoReturn

from transient.core.errors import InputError, unknown
from transient.core.version import __version__

COMMANDS = {
    "run": "solve a study and print a summary",
    "optimize": "find the best policy, as [optimize] asks",
    "simulate": "simulate a study, beside the inverted curves",
    "distribution": "give the distribution of downtime, a count or the profit over [0, T]",
    "mission": "give the chance of working throughout [t, t + x]",
    "sweep": "solve a grid of studies",
    "sensitivity": "give the elasticity of a result to each parameter",
    "importance": "rank a system's components, and list its likeliest cut sets",
    "derive": "give the transforms, the steady state and the mttf in symbols",
    "draw": "draw the state diagram, block diagram or fault tree",
    "plot": "redraw the figures of a saved result",
    "models": "list the models, or describe one",
    "example": "print a commented study to start from",
}
"""Each is a module here with `add_arguments(parser)` and `run(args)`, loaded only when named.

The module imports what is heavy inside `run`, so that its `--help` is instant too.
"""

_EPILOG = """\
to start:
  transient example two-failure-modes > study.toml
  transient run study.toml --out results

exit status: 0 done, 1 a file could not be written, 2 bad input,
3 results delivered but the tolerance was not met, or nothing is feasible"""


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one message, with the nearest valid name."""

    command: str | None = None
    """The command whose arguments are still to be declared."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.command:
            import_module(f"transient.cli.{self.command}").add_arguments(self)
            self.command = None
        parsed, extra = super().parse_known_args(args, namespace)
        if flags := [word for word in extra if word.startswith("--")]:
            valid = [flag for flag in self._option_string_actions if flag.startswith("--")]
            raise unknown("option", flags[0].partition("=")[0], valid)
        return parsed, extra

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown(action.dest, value, action.choices)


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="transient",
        description="Availability, failure frequency and profit of repairable systems over time.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"transient {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    for name, purpose in COMMANDS.items():
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        commands.add_parser(name, help=purpose, description=sentence).command = name
    return parser

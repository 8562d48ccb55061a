"""The commands and their flags. It imports nothing heavy, so that `--help` is instant."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any, NoReturn

from transient.core.errors import InputError, suggest, unknown
from transient.core.version import __version__

FORMATS = ("pdf", "svg", "png")

_EPILOG = """\
to start:
  transient example two-failure-modes > study.toml
  transient run study.toml --out results

exit status: 0 done, 1 a file could not be written, 2 bad input,
3 results delivered but the tolerance was not met, or nothing is feasible"""


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one message, with the nearest valid name."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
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

    def command(name: str, purpose: str, writes: str | None = None) -> Callable[..., Any]:
        sub = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        if writes:
            _study_flags(sub, writes)
            _figure_flags(sub, optional=True)
        if name in ("simulate", "sweep"):
            _worker_flags(sub)
        if name == "plot":
            _figure_flags(sub, optional=False)
        return sub.add_argument

    add = command(
        "run",
        "solve a study and print a summary",
        "curves.csv, summary.tex, result.json and the figures",
    )
    add("--method", help="auto, talbot, stehfest or dehoog, in place of the study's")
    add("--tol", type=_fraction, help="the relative tolerance, in place of the study's")
    add("--digits", type=_whole(1), metavar="N", help="work in mpmath to N digits")
    add("--measure", action="append", metavar="NAME", help="compute only this; may be repeated")

    add = command("optimize", "find the best policy, as [optimize] asks", "the result and figure")
    add("--horizon", type=_positive, metavar="T", help="optimise the total over [0, T]")

    add = command(
        "simulate", "simulate a study, beside the inverted curves", "the result and figure"
    )
    add("--runs", type=_whole(2), default=10_000, metavar="N", help="default: %(default)s")
    add("--seed", type=_whole(0), default=0, metavar="N", help="default: %(default)s")
    add("--measure", action="append", metavar="NAME", help="compute only this; may be repeated")

    add = command("sweep", "solve a grid of studies", "the table and figure")
    add(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LOW:HIGH:COUNT",
        help="also LOW:HIGH:COUNT:log, or a list as in 1,2,5; repeat it for a grid",
    )
    add("--measure", action="append", metavar="NAME", help="compute only this; may be repeated")
    add("--horizon", type=_positive, metavar="T", help="also give the totals over [0, T]")
    add("--long-run", action="store_true", help="leave out the curves at the study's times")
    add("--plot", metavar="NAME", help="the measure, index or profit to draw")
    add("--resume", action="store_true", help="keep the finished rows in the --out folder")

    add = command(
        "sensitivity", "give the elasticity of a result to each parameter", "the table and chart"
    )
    add("--of", metavar="NAME", help="profit, a measure or an index")
    add("--horizon", type=_positive, metavar="T", help="of the total over [0, T], not the long run")
    add("--parameter", action="append", metavar="NAME", help="only this one; may be repeated")

    add = command("plot", "redraw the figures of a saved result")
    add("result", metavar="RESULT", help="a result.json from `transient run --out`")
    add("--out", metavar="DIR", help="the folder for the figures (default: the result's)")

    add = command("models", "list the models, or describe one")
    add("name", nargs="?", metavar="NAME", help="a model's name")

    add = command("example", "print a commented study to start from")
    add("name", nargs="?", metavar="NAME", help="a model's name; without it, list the examples")
    return parser


def _study_flags(parser: argparse.ArgumentParser, writes: str) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY", help="a study file in TOML, a result.json, or - for stdin")
    add("--json", action="store_true", help="print strict JSON and nothing else")
    add("--out", metavar="DIR", help=f"write {writes} in this folder")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, as in repair.mean=4; may be repeated",
    )
    add("--encoding", metavar="NAME", help="the study's encoding, if it cannot be told")


def _figure_flags(parser: argparse.ArgumentParser, optional: bool) -> None:
    add = parser.add_argument_group("figures").add_argument
    add("--width", type=str.lower, choices=("single", "double"), help="in journal columns")
    add("--formats", type=_formats, metavar="LIST", help="some of pdf,svg,png")
    add("--band", type=_fraction, metavar="SHARE", help="the settling band (default: 1%%)")
    if optional:
        add("--no-figures", action="store_true", help="write tables only")


def _worker_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("parallel work").add_argument
    add("--workers", type=_whole(1), metavar="N", help="processes to use (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster (needs the dask extra)")


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        number = int(text) if text.isdecimal() and len(text) < 100 else _number(text)
        if not (number >= least and number % 1 == 0):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not '{text}'")
        return int(number)

    return convert


def _positive(text: str) -> float:
    if not 0 < (number := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not '{text}'")
    return number


def _fraction(text: str) -> float:
    number = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not 0 < number < 1:
        raise argparse.ArgumentTypeError(f"must lie between 0 and 1, not '{text}'")
    return number


def _formats(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip(" .").lower() for name in text.split(",")))
    for name in names:
        if name not in FORMATS:
            raise argparse.ArgumentTypeError(f"unknown format '{name}'. {suggest(name, FORMATS)}")
    return names


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

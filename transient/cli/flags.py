"""The flags that several commands share, and the types of their values."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any

from transient.core.errors import suggest

FORMATS = ("pdf", "svg", "png")


Add = Callable[..., Any]
"""A parser's `add_argument`."""


def model_flags(parser: argparse.ArgumentParser, writes: str) -> Add:
    """Declare STUDY, how to read and change it, and --out, for which it `writes` some files."""
    add = parser.add_argument
    add("study", metavar="STUDY", help="a study file in TOML, a result.json, or - for stdin")
    add("--out", metavar="DIR", help=f"write {writes} in this folder")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, as in repair.mean=4; may be repeated",
    )
    add("--encoding", metavar="NAME", help="the study's encoding, if it cannot be told")
    return add


def study_flags(parser: argparse.ArgumentParser, writes: str) -> Add:
    """Declare `model_flags`, --json, the solver's budget and the figures' flags."""
    add = model_flags(parser, writes)
    add("--json", action="store_true", help="print strict JSON and nothing else")
    add(
        "--max-evaluations",
        type=whole(1),
        metavar="N",
        help="the most values of the transform for one solve, in place of the study's",
    )
    figure_flags(parser, optional=True)
    return add


def size_flags(parser: argparse.ArgumentParser) -> Add:
    """Declare the figures' width and formats."""
    add = parser.add_argument_group("figures").add_argument
    add("--width", type=str.lower, choices=("single", "double"), help="in journal columns")
    add("--formats", type=_formats, metavar="LIST", help="some of pdf,svg,png")
    return add


def figure_flags(parser: argparse.ArgumentParser, optional: bool) -> None:
    """Declare `size_flags`, the settling band and, if figures are `optional`, --no-figures."""
    add = size_flags(parser)
    add("--band", type=fraction, metavar="SHARE", help="the settling band (default: 1%%)")
    if optional:
        add("--no-figures", action="store_true", help="write tables only")


def measure_flag(parser: argparse.ArgumentParser) -> None:
    """Declare --measure."""
    parser.add_argument(
        "--measure", action="append", metavar="NAME", help="compute only this; may be repeated"
    )


def worker_flags(parser: argparse.ArgumentParser) -> None:
    """Declare --workers and --scheduler."""
    add = parser.add_argument_group("parallel work").add_argument
    add("--workers", type=whole(1), metavar="N", help="processes to use (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster (needs the dask extra)")


def whole(least: int) -> Callable[[str], int]:
    """The type of a whole number from `least` on."""

    def convert(text: str) -> int:
        number = int(text) if text.isdecimal() and len(text) < 100 else _number(text)
        if not (number >= least and number % 1 == 0):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not '{text}'")
        return int(number)

    return convert


def positive(text: str) -> float:
    """The type of a finite number above 0."""
    if not 0 < (number := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not '{text}'")
    return number


def fraction(text: str) -> float:
    """The type of a number between 0 and 1, which may be written as 5%."""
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

"""`transient distribution`: the law of a total over [0, T]."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from transient.cli.flags import fraction, positive, study_flags, whole
from transient.cli.output import exit_status, open_study, tell
from transient.cli.saving import deliver

if TYPE_CHECKING:
    from transient.distributions import IntervalReliability, Risk

METHOD_KEYS = ("method", "tol", "runs", "seed")
_KEYS = ("of", "horizon", "at", "target", "confidence", *METHOD_KEYS)


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the result and figure")
    add("--of", metavar="NAME", help="a measure or profit, in place of the study's")
    add("--horizon", type=positive, metavar="T", help="the end of the interval")
    add("--at", type=float, action="append", metavar="X", help="give P(total <= X); repeatable")
    add("--target", type=number, metavar="X", help="to be met, as an availability of 99.5%%")
    add("--confidence", type=fraction, metavar="P", help="of the spares (default: 95%%)")
    method_flags(parser)


def method_flags(parser: ArgumentParser) -> None:
    """Declare the choice between an exact route and simulation."""
    add = parser.add_argument_group("method").add_argument
    add("--method", choices=("auto", "exact", "simulation"), help="default: auto")
    add("--tol", type=fraction, metavar="E", help="the error allowed in a probability")
    add("--runs", type=whole(2), metavar="N", help="of a simulation (default: up to 100000)")
    add("--seed", type=whole(0), metavar="N", help="of a simulation (default: 0)")


def number(text: str) -> float:
    """The type of a number that may be written as 99.5%."""
    return float(f"{text[:-1]}e-2" if text.endswith("%") else text)


def run(args: Namespace) -> int:
    given = {key: value for key in _KEYS if (value := getattr(args, key)) is not None}
    return finish(args, open_study(args).distribution(**given))


def finish(args: Namespace, result: Risk | IntervalReliability) -> int:
    """Deliver a result. A simulation says so, and is no failure."""
    deliver(args, result, {result.stem: result.plot})
    if result.runs and args.json:
        tell(result.message)
    return exit_status(result.converged or bool(result.runs), result.message)

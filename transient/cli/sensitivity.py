"""`transient sensitivity`: the elasticity of a result to each parameter."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from transient.cli.flags import positive, study_flags
from transient.cli.output import exit_status, open_study
from transient.cli.saving import deliver


def add_arguments(parser: ArgumentParser) -> None:
    add = study_flags(parser, writes="the table and chart")
    add("--of", metavar="NAME", help="profit, a measure or an index")
    add("--horizon", type=positive, metavar="T", help="of the total over [0, T], not the long run")
    add("--parameter", action="append", metavar="NAME", help="only this one; may be repeated")


def run(args: Namespace) -> int:
    study = open_study(args)
    result = study.sensitivity(
        of=args.of,
        parameters=args.parameter,
        horizon=args.horizon,
        tol=study.solver.get("tol"),
        max_evaluations=study.solver.get("max_evaluations"),
        progress=True,
    )
    drawable = any(abs(effect.elasticity) >= 0 for effect in result.effects.values())
    figures = {"tornado": result.plot} if drawable else {}
    deliver(args, result, figures)
    return exit_status(result.converged, result.message)

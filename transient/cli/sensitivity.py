"""`transient sensitivity`: the elasticity of a result to each parameter."""

from __future__ import annotations

from argparse import Namespace

from transient.cli.output import exit_status, open_study, show
from transient.cli.saving import save_result


def run(args: Namespace) -> int:
    study = open_study(args)
    result = study.sensitivity(
        of=args.of,
        parameters=args.parameter,
        horizon=args.horizon,
        tol=study.solver.get("tol"),
        progress=True,
    )
    show(result, args.json)
    drawable = any(abs(effect.elasticity) >= 0 for effect in result.effects.values())
    figures = {"tornado": result.plot} if drawable else {}
    save_result(args, "sensitivity", result, {"sensitivity": result.table()}, figures)
    return exit_status(result.converged, result.message)

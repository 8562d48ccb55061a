"""`transient optimize`: the best policy."""

from __future__ import annotations

from argparse import Namespace

from transient.cli.output import exit_status, open_study, show, tell
from transient.cli.saving import save_result


def run(args: Namespace) -> int:
    study = open_study(args)
    options = {"horizon": args.horizon} if args.horizon else {}
    if "tol" in study.solver:
        options["tol"] = study.solver["tol"]
    optimum = study.optimize(progress=True, **options)
    show(optimum, args.json)
    drawable = sum(v.low < v.high for v in optimum.problem.variables) > 0
    figures = {"objective": lambda **size: optimum.plot(progress=True, **size)} if drawable else {}
    save_result(args, "optimum", optimum, {"plans": optimum.table()}, figures)
    if not optimum.found:
        tell("nothing is feasible. Ease a constraint, or widen a range.")
        return 3
    return exit_status(optimum.converged, optimum.message)

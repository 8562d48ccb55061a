"""The distribution of a year's downtime: the exact route beside 100,000 simulated runs.

Run it as `python -m benchmarks.risk`. The reference is Takács's series, in closed form.
"""

from __future__ import annotations

import time

import numpy as np
from scipy import stats

from transient import Exponential, Gamma, RepairableUnit, distribution
from transient.io.tables import Rounded, Table

HORIZON, MEAN_LIFE, SHAPE, SCALE = 8760.0, 200.0, 2.0, 0.5
AT = np.linspace(20, 70, 11)
RUNS = 100_000
REPEATS = 3


def reference() -> np.ndarray:
    """P(downtime <= x): a Poisson count of failures in the uptime T - x, whose repairs fit in x."""
    failures = np.arange(1, 400)[:, None]
    expected = (HORIZON - AT) / MEAN_LIFE
    fit = stats.gamma.cdf(AT, SHAPE * failures, scale=SCALE)
    return np.exp(-expected) + (stats.poisson.pmf(failures, expected) * fit).sum(axis=0)


def main() -> None:
    rows, truth = [], reference()
    for method in ("exact", "simulation"):
        seconds = []
        for _ in range(REPEATS):
            start = time.process_time()
            life, repair = Exponential(mean=MEAN_LIFE), Gamma(shape=SHAPE, scale=SCALE)
            unit = RepairableUnit(life=life, repair=repair)
            risk = distribution(unit, "unavailability", HORIZON, at=AT, method=method, runs=RUNS)
            errors = np.abs(risk.cdf - truth).max(), risk.cdf_error.max()
            seconds.append(time.process_time() - start)
        name = f"simulation, {RUNS:,} runs" if risk.runs else risk.method
        rows.append([name, *(Rounded(x, 2) for x in (min(seconds), *errors))])
    title = "P(downtime <= x) over a year with 44 failures, at 11 values of x"
    print(Table(title, ["method", "CPU seconds", "largest error", "largest reported error"], rows))


if __name__ == "__main__":
    main()

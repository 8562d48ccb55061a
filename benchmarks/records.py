"""CPU time to read and fit the largest files of records that the limits allow.

python -m benchmarks.records
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from transient import fit_law

ROWS = 3_000_000


def logs():
    """The name, header, rows and options of each log."""
    rng = np.random.default_rng(0)
    lives = (rng.weibull(1.7, ROWS) * 500 + 1).tolist()
    marks = rng.choice(["F", "S"], ROWS).tolist()
    status = {"column": "hours", "censored": "state"}
    yield "one column", "hours", map("{:.9f}".format, lives), {}
    yield "with a status", "hours,state", map("{:.7f},{}".format, lives, marks), status
    rows = (
        f"{i % 9999};{x:.2f};{m}".replace(".", ",")
        for i, (x, m) in enumerate(zip(lives, marks, strict=True))
    )
    yield "decimal commas", "job;hours;state", rows, status
    rows = (f"{int(x)}:{int(x * 60) % 60:02},{m}" for x, m in zip(lives, marks, strict=True))
    yield "h:mm", "hours,state", rows, {**status, "unit": "h"}
    down = np.datetime64("2000-01-01T00:00") + rng.integers(0, 10**7, 1_400_000)
    up = down + (np.array(lives[: len(down)]) * 60).astype(int)
    rows = map("{},{}".format, down.astype(str).tolist(), up.astype(str).tolist())
    yield "time stamps", "down,up", rows, {"start": "down", "end": "up", "unit": "h"}


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for (name, header, rows, options), law in zip(
            logs(), ["weibull", "gamma", "lognormal", "weibull", "weibull"], strict=True
        ):
            path.write_text("\n".join([header, *rows]), newline="\r\n")
            start = time.process_time()
            fit = fit_law(law, path, **options)
            print(f"{name:16}{law:10}{fit.rows:10,} rows {time.process_time() - start:5.1f} s")


if __name__ == "__main__":
    main()

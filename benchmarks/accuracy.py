"""The table of measured errors in docs/methods.md. Run as `python -m benchmarks.accuracy`."""

from __future__ import annotations

import warnings

import numpy as np

from inversion import METHODS, AccuracyWarning, invert
from tests.inversion.pairs import DAVIES_MARTIN, TIMES


def main() -> None:
    warnings.simplefilter("ignore", AccuracyWarning)
    rows = [(name, F, f, TIMES) for name, (F, f) in DAVIES_MARTIN.items()]
    rows.append(("sine to t = 20,000", *DAVIES_MARTIN["sine"], np.linspace(20, 20_000, 1000)))
    print("| curve | auto's estimate | " + " | ".join(METHODS) + " |")
    print("| --- " * (2 + len(METHODS)) + "|")
    for name, F, f, t in rows:
        size = np.abs(f(t)).max()
        results = [invert(F, t, method=method) for method in METHODS]
        cells = [
            f"{np.abs(r.value - f(t)).max() / size:.0e}{'' if r.converged else ' !'}"
            for r in results
        ]
        print(f"| {name} | {results[0].error.max() / size:.0e} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

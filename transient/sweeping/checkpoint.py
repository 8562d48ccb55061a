"""A file of finished rows, one JSON object to a line, from which a sweep resumes."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from transient.core.audit import Audit, alike, pack
from transient.core.errors import InputError
from transient.core.version import __version__
from transient.io.files import PathLike, to_json, write_whole
from transient.sweeping.job import Job, Row

Rows = dict[tuple[float, ...], Row]
"""Rows by the values of their parameters."""
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


@contextmanager
def open_checkpoint(
    path: PathLike | None, job: Job, names: list[str], resume: bool
) -> Iterator[tuple[Rows, Callable[[Row], object]]]:
    """The rows that the file holds, and a function that adds one to it."""
    if path is None:
        yield {}, lambda row: None
        return
    path = Path(path)
    header = to_json({"transient sweep": _fingerprint(job, names)})
    rows = _read(path, header, resume) if path.exists() else {}
    if rows and _holds_objects(job):
        _recheck(path, job, rows)
    write_whole(path, header + "".join(map(_line, rows.values())))  # drops a half-written line
    with open(path, "a", encoding="ascii", buffering=1) as file:
        yield rows, lambda row: row.status == "failed" or file.write(_line(row))


def _line(row: Row) -> str:
    return json.dumps(vars(row), default=np.ndarray.tolist) + "\n"  # keeps inf, as Infinity


def _read(path: Path, header: str, resume: bool) -> Rows:
    rows: Rows = {}
    with open(path, encoding="ascii", errors="replace") as file:
        first = file.readline(1000)
        if first and not first.startswith('{"transient sweep"'):
            raise InputError(f"checkpoint: '{path}' is not a sweep's checkpoint. Name a new file.")
        if not (resume and first):
            return rows
        if first != header:
            raise InputError(
                f"checkpoint: '{path}' is from a sweep with another model, other settings or "
                "another version. Start afresh without resuming, or write somewhere else."
            )
        for line in file:
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                data = json.loads(line)
                data["curves"] = {name: np.array(x, float) for name, x in data["curves"].items()}
                rows[tuple(data["parameters"].values())] = Row(**data)
    return rows


def _holds_objects(job: Job) -> bool:
    """Whether the model has code or data that its table in a study file does not show."""
    try:
        return pack(job)[1] or bool(_ADDRESS.search(to_json(job.model.spec())))
    except Exception:  # such as a function that holds a lock
        return True


def _recheck(path: Path, job: Job, rows: Rows) -> None:
    """Compute some rows again: a function may have changed only away from the base point."""
    audit, saved = Audit("some"), [rows[point] for point in sorted(rows)]
    for position, row in enumerate(saved):
        if audit.is_due(position, len(saved)) and not _agree(
            audit.compute(job, row.parameters), row
        ):
            point = ", ".join(f"{name} = {value:g}" for name, value in row.parameters.items())
            raise InputError(
                f"checkpoint: the row of '{path}' at {point} is not what the model gives now, so a "
                "function or a law has changed. Start afresh without resuming, or write "
                "somewhere else."
            )


def _agree(now: Row, saved: Row) -> bool:
    if "not converged" not in (now.status, saved.status):
        return alike(now, saved)
    # Such a solve may have stopped by the clock, but the long run needs none.
    return alike(
        *({k: x for k, x in row.values.items() if not k.endswith(".total")} for row in (now, saved))
    )


def _fingerprint(job: Job, names: list[str]) -> str:
    """A digest of all that a row depends on, but the values of the varied parameters."""
    model = job.model
    settings = [__version__, type(model).__name__, names, list(job.columns), vars(job.terms), job.t]
    text, objects = _ADDRESS.subn("", to_json([settings, model.spec()]))
    if objects:  # a function or a scipy law is known only by what it computes
        with suppress(InputError), np.errstate(all="ignore"):
            transforms = model.transform(model.growth + np.geomspace(1e-6, 100, 5))
            text += " ".join(f"{x.real:.8g}" for values in transforms.values() for x in values)
    return hashlib.sha256(text.encode()).hexdigest()

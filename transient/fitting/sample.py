"""Records as a likelihood takes them, with an account of the rows that they came from."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from transient.core.errors import InputError


@dataclass
class Sample:
    """One entry of each array for each row that is used."""

    values: np.ndarray
    running: np.ndarray
    """Whether the duration had not yet ended at its value."""
    counts: np.ndarray
    lines: np.ndarray
    noun: str
    """What `lines` counts: "line", "row" or "record"."""
    entry: np.ndarray | None = None
    """The age at which watching began."""
    lower: np.ndarray | None = None
    """Where this is below the value, the duration ended at some time between the two."""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def bracketed(self) -> np.ndarray:
        """Whether each duration is known only to lie between `lower` and its value."""
        return np.zeros(len(self.values), bool) if self.lower is None else self.lower < self.values

    def refuse(self, faulty: np.ndarray, cause: str, values: np.ndarray | None = None) -> None:
        """Raise the error for the first faulty record, if there is one."""
        if faulty.any():
            value = (self.values if values is None else values)[faulty.argmax()]
            raise InputError(f"{self.noun} {self.lines[faulty.argmax()]}: {value:g} {cause}.")

    def essence(self) -> list[bytes]:
        """What is equal for samples that give the same fit."""
        arrays = (self.values, self.running, self.counts, self.entry)
        return [array.tobytes() for array in arrays if array is not None]


def describe_left_out(left_out: dict[str, list[int]], noun: str, most: int = 10) -> str:
    """Such as "lines 4, 9 (no value); line 12 (a total)"."""
    parts = []
    for reason, lines in sorted(left_out.items(), key=lambda item: item[1][:1]):
        more = f" and {len(lines) - most:,} more" * (len(lines) > most)
        shown = ", ".join(map(str, lines[:most]))
        parts.append(f"{noun}{'s' * (len(lines) > 1)} {shown}{more} ({reason})")
    return "; ".join(parts)

"""The error for bad input, and help with misspelt names."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the mend."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that gives the valid name nearest to `name`, or lists the valid ones."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of `valid`."""
    return InputError(f"unknown {what} '{name}'. {suggest(name, valid)}")


def canonical(name: str) -> str:
    """The name of a model, law or method in lower case, with hyphens between words."""
    return "-".join(name.casefold().replace("_", " ").replace("-", " ").split())

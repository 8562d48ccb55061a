"""The error for bad input, and help with misspelt names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the mend."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that gives the valid name that `name` misspells, or lists the valid ones."""
    from transient.core.spelling import meant

    names = list(valid)
    if close := meant(str(name), names):
        return f"Did you mean '{close}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of `valid`."""
    return InputError(f"unknown {what} '{name}'. {suggest(name, valid)}")


def canonical(name: object) -> str:
    """The name of a model or a law in lower case, without what separates its words."""
    return "".join(str(name).casefold().replace("_", " ").replace("-", " ").split())


def choose(what: str, name: object, valid: Iterable[str]) -> str:
    """The one of `valid` that `name` spells, in any letter case and with -, _ or no separator."""
    known = {canonical(candidate): candidate for candidate in valid}
    if canonical(name) not in known:
        raise unknown(what, name, known.values())
    return known[canonical(name)]


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file, a flag or an argument before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

"""Telling a misspelt name from the name of something else.

A hint is followed, so one that points to a different quantity gives a wrong number. Two names are
therefore compared word by word, and a word of the field is never taken for a slip of the pen.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

# Each of these means something of its own, whether or not it is valid in the place at hand.
_TERMS = """
    mean median mode moment variance variation sd cv sigma mu lambda alpha beta eta theta gamma
    shape scale rate ratio range shift location low high min max minimum maximum value weight
    probability frequency density hazard intensity count cost total average time age period
    availability unavailability reliability unreliability maintainability
    mttf mtbf mttr mttff mtbr mtbm mtsf mdt mut up down uptime downtime
    failure repair replacement renewal reward inspection test start restart resume end
    exponential hyperexponential hypoexponential hypergeometric geometric normal lognormal
    logistic loglogistic uniform loguniform erlang weibull pert pareto
"""
_VOCABULARY = frozenset(_TERMS.split())
# Other names of the very same thing.
_SYNONYMS = {
    **dict.fromkeys(("std", "stdev", "stddev", "deviation", "standarddeviation"), "sd"),
    **dict.fromkeys(("constant", "deterministic"), "fixed"),
    **dict.fromkeys(("min", "minimum"), "low"),
    **dict.fromkeys(("max", "maximum"), "high"),
    "weights": "probabilities",
}
# Each turns a word into another: unavailability, inactive, abnormal, lognormal.
_PREFIXES = ("un", "non", "in", "dis", "ab", "de", "log", "hyper", "hypo", "inv", "half", "trunc")
# Words that add nothing to a name, as in repair_time or life_law.
_FILLERS = ("time", "law", "distribution", "dist", "model")
# difflib's ratio: one wrong letter in three, or two swapped in four, is still a slip.
_ALIKE = 0.66
# The fewest letters of an abbreviation.
_SHORTEST = 3
# Longer text is no misspelling, and would be slow to compare.
_LONGEST = 200
# So many of the nearest names are examined word by word,
_EXAMINED = 50
# if their ratio is at least this, as that of `exp` to `exponential` is.
_REMOTE = 0.4


def meant(name: str, valid: Iterable[str]) -> str | None:
    """The valid name of which `name` is a misspelling, a synonym or a part; None if in doubt."""
    if len(name) > _LONGEST:
        return None
    words = _words(name)
    spelt = {"".join(_words(other)): other for other in valid}
    for key in (typed := "".join(words), _SYNONYMS.get(typed)):
        if key and key in spelt:
            return spelt[key]
    ranked = (spelt[key] for key in get_close_matches(typed, spelt, _EXAMINED, _REMOTE))
    return next((other for other in ranked if _fits(words, _words(other))), None)


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", name.casefold())


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first, second[:_LONGEST]).ratio()


def _fits(typed: list[str], right: list[str]) -> bool:
    """Whether the typed words spell the right ones, or a run of them."""
    if not typed or right == [word for word in typed if word not in _FILLERS]:
        return bool(typed and right)
    if len(typed) > len(right):  # as in hyper-exponental
        return len(right) == 1 and _same("".join(typed), right[0], joined=True)
    runs = (right[k : k + len(typed)] for k in range(len(right) - len(typed) + 1))
    if any(all(map(_same, typed, run)) for run in runs):
        return True
    return len(typed) == 1 and _same(typed[0], "".join(right), joined=True)


def _same(typed: str, right: str, joined: bool = False) -> bool:
    """Whether one word is a slip for the other. `joined` words must be within two letters."""
    if typed.removesuffix("s") == right.removesuffix("s") or _SYNONYMS.get(typed) == right:
        return True
    if typed.removesuffix("s") in _VOCABULARY or re.findall(r"\d", typed) != re.findall(
        r"\d", right
    ):
        return False
    for long, short in ((typed, right), (right, typed)):
        stems = (long.removeprefix(prefix) for prefix in _PREFIXES if long.startswith(prefix))
        if any(_likeness(stem, short) > _likeness(long, short) for stem in stems):
            return False
    if len(typed) >= _SHORTEST and right.startswith(typed) and not joined:
        return True
    likeness = _likeness(typed, right)
    if joined and round((1 - likeness) * (len(typed) + len(right))) > 2:
        return False
    return likeness >= _ALIKE and all(_likeness(typed, term) <= likeness for term in _VOCABULARY)

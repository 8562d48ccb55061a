"""Which records had not yet ended, from a column of marks or words."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from transient.io.cells import BLANKS, Column, factorize, to_text

_YES = "1 true t yes y x ✓ ✔ wahr ja j vrai oui sí si sim verdadero vero да истина 是"
_NO = "0 false no n falsch nein faux non não nee falso нет ложь 否"
_RUNNING = (
    "censored right-censored suspended suspension susp s running still-running open still-open "
    "ongoing in-progress in-service working operating survived survivor alive unfailed not-failed "
    "no-failure zensiert offen läuft in-betrieb censuré suspendu en-cours censurado suspendido "
    "删失 截尾 未失效 运行"
)
_ENDED = (
    "observed uncensored failed failure fail broken dead died event complete completed closed "
    "done finished ended repaired ausfall ausgefallen defekt défaillance défaillant panne falla "
    "fallo falha отказ 失效 故障"
)
_KINDS = {"yes": _YES, "no": _NO, "running": _RUNNING, "ended": _ENDED}
_MEANING = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_MEANING |= dict.fromkeys(BLANKS, "empty")


def read_status(
    column: Column, key: str, ended: Collection[str] | None
) -> tuple[np.ndarray, list[str]]:
    """Whether each record is censored, and what was assumed.

    `key` is "censored" or "observed": what a yes says. `ended` lists the user's own marks for a
    record that ended.
    """
    marks, codes = factorize(column.cells.tolist())
    words = [_word(to_text(mark)) for mark in marks]
    if ended is not None:
        own = set(map(_word, ended))
        absent = ", ".join(sorted(own - set(words)))
        running = np.array([word not in own for word in words], bool)
        return running[codes], [f"No record is marked {absent}."] if absent else []
    found = {_MEANING.get(word) for word in words}
    # F is false beside true and the like, and otherwise failed. C and OK need a failure beside.
    meaning = _MEANING | {"f": "no" if found & {"yes", "no"} and "s" not in words else "ended"}
    if "ended" in map(meaning.get, words):
        meaning |= {"c": "running", "ok": "running"}
    kinds = [meaning.get(word, "unknown") for word in words]

    def rows(*wanted: str) -> np.ndarray:
        return np.array([kind in wanted for kind in kinds], bool)[codes]

    column.refuse(
        rows("unknown"),
        f"does not say whether the record is {key}. Write 1 or 0, yes or no, failed or suspended; "
        "or list the marks of the records that ended, as `ended`.",
    )
    named, opposite = ("running", "ended") if key == "censored" else ("ended", "running")
    if opposite in kinds and named not in kinds:
        column.refuse(
            rows("yes", "no"),
            "is unclear beside the words in its column. Use words throughout, or yes and no.",
        )
    if named in kinds and opposite in kinds:
        column.refuse(
            rows("empty"),
            "is an empty status, in a column that marks both failures and suspensions. Fill it "
            "in, or list the marks of the records that ended, as `ended`.",
        )
    if "no" in kinds:  # a file's empty cell is a no, but NaN or a masked value is not known
        is_missing = [w in BLANKS and (w != "" or column.noun == "record") for w in words]
        column.refuse(np.array(is_missing)[codes], "is a missing status. Write 1 or 0.")
    # Where one kind of record is marked, an empty cell is the other kind.
    is_named = rows(named, "yes", *["empty"] * (opposite in kinds))
    running = is_named if key == "censored" else ~is_named
    empty, notes = rows("empty"), []
    if empty.any() and set(kinds) != {"yes", "empty"}:
        state = "censored" if running[empty.argmax()] else "ended"
        notes.append(f"An empty status, as in {column.place(empty.argmax())}, was read as {state}.")
    return running, notes


def _word(mark: str) -> str:
    word = mark.strip().casefold()
    if found := re.fullmatch(r"([01])[.,]0*", word):
        return found[1]
    return word if word in BLANKS else re.sub(r"[\s_]+", "-", word.rstrip("."))

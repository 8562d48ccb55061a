"""From the plain data of a file to a study."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from transient.core.errors import InputError, naming, suggest, unknown
from transient.core.parameters import to_number
from transient.core.validation import PlacedError, inside
from transient.io.decoding import read_bytes
from transient.io.files import PathLike
from transient.models import MODELS, find_model
from transient.models.base import Model
from transient.solving.settings import FORMAT, TABLES
from transient.solving.solve import check_rewards
from transient.study.sections import SECTIONS, Time
from transient.study.study import Study
from transient.study.syntax import check_depth, parse

MOST_MEGABYTES = 10
MOST_RESULT_MEGABYTES = 2000

_FORMULA_KEYS = ("definitions", "transforms", "delays", "abscissa")
_SETTINGS = ("format", "encoding", "model", "measures", "discount_rate")
_KEYS = (*_SETTINGS, "parameters", "rewards", "labels", *SECTIONS, *_FORMULA_KEYS, "fits")


def load(path: PathLike, *, encoding: str | None = None) -> Study:
    """Read a study file, or the study that a result.json records.

    Args:
        path: The file; "-" is standard input. Paths in it are relative to its folder.
        encoding: Needed only when the file's encoding cannot be told from its bytes.

    Examples:
        >>> from pathlib import Path
        >>> from transient import load
        >>> _ = Path("pump.toml").write_text('''
        ... model = "repairable-unit"
        ... parameters.life = { law = "exponential", mean = 4 }
        ... parameters.repair = { law = "fixed", value = 1 }
        ... time.end = 10
        ... ''')
        >>> load("pump.toml").solve()["availability"].steady
        0.8
    """
    with naming("standard input" if path == "-" else path):
        is_result = Path(path).suffix.lower() == ".json"
        limit = MOST_RESULT_MEGABYTES if is_result else MOST_MEGABYTES
        document = parse(read_bytes(path, limit), encoding)
        if "version" in document and isinstance(document.get("study"), dict):
            check_format(document)
            document = document["study"]
        return from_document(document, Path(path).parent)


def check_format(document: dict[str, Any]) -> None:
    """Refuse a file that a later version of the package wrote."""
    version = document.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"format: must be the whole number {FORMAT}, not {version!r:.60}.")
    if version > FORMAT:
        raise InputError(
            f"format: the file has format {version}, and this version of laplace-transient reads "
            f"only up to {FORMAT}. Upgrade the package."
        )


def from_document(document: dict[str, Any], folder: Path, model: Model | None = None) -> Study:
    """The study that the data of a file describes.

    `folder` is where its records lie. A `model` is taken in place of the file's.
    """
    check_format(document)
    check_depth(document)
    for key in document:
        if key not in _KEYS:
            raise InputError(f"{key}: unknown key. {_home(key, document) or suggest(key, _KEYS)}")
    document = dict(document)
    discount_rate = _take_discount_rate(document)
    time: Time = _section(document, "time") or Time()
    fits: dict[str, Any] = {}
    if model is None:
        model, fits = _model(document, folder, time.unit)
        if labels := _table(document, "labels"):
            model = model.with_labels(labels)
    tables = {name: _section(document, table) for table, name in TABLES.items()}
    rewards = {}
    for name, reward in _table(document, "rewards").items():
        with inside("rewards", name):
            rewards[name] = to_number(reward)
    return Study(
        model=model,
        t=time.times(),
        unit=(time.unit or "").strip() or None,
        rewards=check_rewards(model, rewards, discount_rate),
        discount_rate=discount_rate,
        measures=_measures(document.get("measures"), model),
        fits=fits,
        **{name: table.spec() for name, table in tables.items() if table},
    )


def _model(
    document: dict[str, Any], folder: Path, unit: str | None
) -> tuple[Model, dict[str, Any]]:
    if "model" not in document:
        raise InputError(
            'model: is missing. Start the file with a line such as model = "repairable-unit", '
            f"above every [table]. {suggest('', MODELS)}"
        )
    with inside("model"):
        kind = find_model(document["model"])
    fits: dict[str, Any] = {}
    for place, report in _table(document, "fits").items():
        from transient.fitting.records import Fit

        with inside("fits", place):
            fits[place] = Fit(**_table({"": report}, ""))
    given = _table(document, "parameters")
    parameters = {key: _fitted(value, (key,), folder, unit, fits) for key, value in given.items()}
    if "discount_rate" in parameters:  # a model with free names would take it and discount nothing
        raise InputError(
            "parameters.discount_rate: belongs under [rewards]. Move it there, or rename it."
        )
    formulas = {key: document[key] for key in _FORMULA_KEYS if key in document}
    if kind.kind == "formula":
        return kind(**{"parameters": parameters, **formulas}), fits
    if formulas:
        raise InputError(f'{next(iter(formulas))}: belongs only with model = "formula". Remove it.')
    with inside("parameters"):
        return kind(**parameters), fits


def _fitted(
    value: Any, place: tuple[str, ...], folder: Path, unit: str | None, fits: dict[str, Any]
) -> Any:
    """`value` with each law that names a file of records replaced by its fit.

    The files of a system's `open_psa` get the study's folder too.
    """
    if place[-1] == "open_psa":
        files = value if isinstance(value, list) else [value]
        return [folder / name if isinstance(name, str) else name for name in files]
    if isinstance(value, list):
        named = [item.get("name") if isinstance(item, dict) else None for item in value]
        return [
            _fitted(
                item, (*place[:-1], str(name)) if name else (*place, str(i)), folder, unit, fits
            )
            for i, (name, item) in enumerate(zip(named, value, strict=True), 1)
        ]
    if not isinstance(value, dict):
        return value
    if "law" in value and ("data" in value or "column" in value):
        from transient.fitting.records import fit_table

        with inside("parameters", *place):
            fit = fits[".".join(place)] = fit_table(value, folder, unit)
        return {"law": fit.family, **fit.parameters}
    return {key: _fitted(item, (*place, key), folder, unit, fits) for key, item in value.items()}


def _take_discount_rate(document: dict[str, Any]) -> float:
    """A key written at the end of a file lands in its last table, so any of these may hold it."""
    found = [document["discount_rate"]] if "discount_rate" in document else []
    for key in ("rewards", "labels", *SECTIONS):
        if "discount_rate" in _table(document, key):
            document[key] = dict(document[key])
            found.append(document[key].pop("discount_rate"))
    with inside("discount_rate"):
        if len(found) > 1:
            raise InputError("is given more than once. Keep one.")
        return to_number(found[0]) if found else 0.0


def _measures(names: Any, model: Model) -> list[str] | None:
    if names is None:
        return None
    names = [names] if isinstance(names, str) else names
    with inside("measures"):
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise InputError('must be a list of names, such as ["availability"].')
        for name in names:
            if name not in model.describe_measures():
                raise unknown("measure", name, model.describe_measures())
    return names


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise PlacedError(filter(None, [key]), f"must be a table, not {table!r:.60}.")
    return table


def _section(document: dict[str, Any], key: str) -> Any:
    table, section = _table(document, key), SECTIONS[key]
    for name in table:
        if name not in section.model_fields:
            hint = _home(name, document) or suggest(name, section.model_fields)
            raise InputError(f"{key}.{name}: unknown key. {hint}")
    with inside(key):
        return section(**table) if table else None


def _home(key: str, document: dict[str, Any]) -> str | None:
    """Where a key that stands in the wrong place belongs."""
    if key in (*_SETTINGS, "delays", "abscissa"):
        return "It belongs at the top of the file, above every [table]."
    homes = dict(SECTIONS)
    if document.get("model") in list(MODELS):
        homes["parameters"] = MODELS[document["model"]]
    found = (name for name, section in homes.items() if key in section.model_fields)
    return next((f"It belongs under [{name}]." for name in found), None)

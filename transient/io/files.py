"""Writing files whole or not at all, and strict JSON."""

from __future__ import annotations

import json
import math
import numbers
import os
import re
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
_LONGEST_STEM = 60  # characters of up to four bytes each, in a name of at most 255 bytes
_RESERVED = re.compile("con|prn|aux|nul|(com|lpt)[0-9¹²³]")  # by Windows, whatever the suffix


def write_whole(path: PathLike, content: bytes | str) -> Path:
    """Write a file so that it holds either all of `content` or what it held before.

    Text is written as UTF-8. Missing folders are made, and a symbolic link is followed.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    given = Path(path)
    if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
        given.write_bytes(data)
        return given
    target = Path(os.path.realpath(given))
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        draft.unlink(missing_ok=True)
    return given


def file_stem(name: str) -> str:
    """A name as the stem of a file that every system can hold."""
    stem = re.sub(r"\W", "_", name.lower())[:_LONGEST_STEM]
    return stem + "_" * bool(_RESERVED.fullmatch(stem))


def plain(data: Any) -> Any:
    """`data` in the types of JSON: arrays become lists, and a number that is not finite None."""
    if data is None or isinstance(data, str | bool):
        return data
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if hasattr(data, "tolist"):
        finite = data.dtype.kind == "f" and bool((abs(data) < math.inf).all())
        return data.tolist() if finite else plain(data.tolist())
    if isinstance(data, numbers.Integral):
        return int(data)
    if isinstance(data, numbers.Real):
        return plain(float(data))
    return repr(data)


def to_json(data: Any) -> str:
    """Strict JSON, in ASCII, on one line."""
    try:
        return json.dumps(data, allow_nan=False) + "\n"
    except (TypeError, ValueError):
        return json.dumps(plain(data), allow_nan=False) + "\n"

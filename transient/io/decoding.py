"""Reading text files as people save them: the one place that decodes input."""

from __future__ import annotations

import codecs
import re
import sys
import unicodedata
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TypeVar

from transient.core.errors import InputError, suggest
from transient.io.files import PathLike

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
# So many runs of characters outside ASCII are enough to tell the script.
_SAMPLED_RUNS = 10_000
_Content = TypeVar("_Content")


def read_bytes(path: PathLike, most_megabytes: int, *, workbooks: bool = False) -> bytes:
    """The content of a file, or of standard input if `path` is "-"."""
    most = most_megabytes * 10**6
    try:
        if path == "-":
            data = sys.stdin.buffer.read(most + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"no such file.{_neighbour(Path(path))}") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Give the path of a file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > most:
        raise InputError(f"the file is larger than the limit of {most_megabytes} MB.")
    if is_workbook(data) and not workbooks:
        raise InputError("this is a workbook or an archive. Save it as plain text or CSV.")
    return data


def is_workbook(data: bytes) -> bool:
    """Whether the bytes begin as a ZIP archive does (.xlsx, .ods) or a compound file (.xls)."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def readings(data: bytes, encoding: str | None = None) -> dict[str, str]:
    """The text that `data` may stand for, by encoding, with lines that end in a line feed.

    There are several if the bytes look right both as Windows-1252 and as GBK, or as neither.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _wide(data):
        return {known: _decode(data, known)}
    found = {}
    for name in ("utf-8", "windows-1252", "gbk", "windows-1251"):
        try:
            found[name] = _decode(data, "gb18030" if name == "gbk" else name)
        except InputError:
            continue
        if name == "utf-8":
            return {"gbk": _decode(data, "gbk")} if _hides_chinese(found[name]) else found
    tests = {"windows-1252": _looks_western, "gbk": _looks_chinese}
    likely = {name: text for name, text in found.items() if name in tests and tests[name](text)}
    if likely:
        return likely
    loose = data.decode(errors="replace")
    if not found or 2 * loose.count("\ufffd") <= len(loose) - len(loose.encode("ascii", "ignore")):
        _decode(data, "utf-8")  # it is UTF-8 but for a stray byte: this names the line
    return found


def read_text(
    data: bytes,
    encoding: str | None,
    parse: Callable[[str], _Content],
    option: str,
    hint: str = "",
    essence: Callable[[_Content], object] = repr,  # by which NaN equals NaN
) -> _Content:
    """What `parse` makes of the text. Readings of which it makes the same are as good as one.

    `option` is how a user names an encoding. `hint` follows the error if every reading fails.
    `essence` is what has to be the same.
    """
    found = readings(data, encoding)
    contents, errors = [], []
    for text in found.values():
        try:
            contents.append(parse(text))
        except InputError as error:
            errors.append(error)
    if not contents:
        raise InputError(f"{errors[0]}{hint * (len(found) > 1)}")
    if any(essence(content) != essence(contents[0]) for content in contents[1:]):
        raise _ambiguous(found, option)
    return contents[0]


def _ambiguous(found: dict[str, str], option: str) -> InputError:
    """The error for readings that mean different things; `option` is how to choose one."""
    pairs = zip(*(text.split("\n") for text in found.values()), strict=False)
    differing = [(n, pair) for n, pair in enumerate(pairs, 1) if len(set(pair)) > 1]
    number, lines = min(differing, key=lambda item: item[1][0].lstrip().startswith("#"))
    both = " but ".join(
        f"'{line.strip()[:60]}' in {name}" for name, line in zip(found, lines, strict=True)
    )
    choices = " or ".join(option.format(name) for name in found)
    return InputError(
        f"the encoding is ambiguous: line {number} reads {both}. "
        f"Give {choices}, or save the file as UTF-8."
    )


def _decode(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding}. Save the file as UTF-8.") from None
    except (LookupError, ValueError):
        names = ["utf-8", "utf-16", "windows-1252", "gbk", "big5", "shift-jis", "windows-1251"]
        raise InputError(f"unknown encoding '{encoding}'. {suggest(encoding, names)}") from None
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} holds a zero byte. Save the file as plain text in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    for ending in ("\r\r\n", "\r\n", "\r"):  # the first is CRLF written in text mode on Windows
        text = text.replace(ending, "\n")
    return unicodedata.normalize("NFC", text)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each ASCII character."""
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) * 8 <= min(len(data), 4000) or 4 * min(even, odd) > max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _looks_western(text: str) -> bool:
    """Whether every run of characters outside ASCII could stand in a Western word."""
    for found in islice(re.finditer(r"[^\0-\x7f]+", text), _SAMPLED_RUNS):
        run, around = found[0], text[max(found.start() - 1, 0) : found.end() + 1]
        letters = sum(character not in "\xa0“”‘’«»–—…€°" for character in run)
        if letters > (2 if run.isalpha() and re.search("[A-Za-z]", around) else 1):
            return False
    return True


def _looks_chinese(text: str) -> bool:
    """Whether the text keeps to the common characters, those of GB 2312."""
    try:
        text.encode("gb2312")
    except UnicodeEncodeError:
        return False
    return not re.search(r"[a-z][\u4e00-\u9fff][a-z]", text)


def _hides_chinese(text: str) -> bool:
    """Whether text read as UTF-8 is GBK that is valid by chance, as 小时 (hours) reads Сʱ."""
    rare = re.search("[\u0250-\u0258\u025a-\u02b8\u0460-\u048f\u0500-\u052f]", text)
    if not rare or max(text) >= "\u0800":
        return False
    return _looks_chinese(text.encode().decode("gbk", "replace"))


def _neighbour(path: Path) -> str:
    try:
        names = [entry.name for entry in path.parent.iterdir() if entry.is_file()]
    except OSError:
        return ""
    hint = suggest(path.name, names)
    return f" {hint}" if hint.startswith("Did") else ""

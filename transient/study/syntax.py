"""From the bytes of a study file to plain data, with help for a syntax error."""

from __future__ import annotations

import json
import re
import tomllib
from typing import Any

from transient.core.errors import InputError
from transient.io.decoding import read_text

DEEPEST = 20

_HINTS = [
    (r"^```", "Remove the lines of backticks, which are Markdown."),
    (r"[“”‘’„]", 'Use straight quotes: ".'),
    (r"[，＝：；（）【】［］｛｝]", "Use ASCII punctuation, not full-width."),
    (r"[=\[,]\s*[−–]\s*\d", "Use an ASCII hyphen as the minus sign."),
    (r'"[^"]*\\', "Write a path with forward slashes, or in single quotes."),
    (r"=\s*[\d.e+-]+\s*[/*]\s*\d", 'Put a fraction or other arithmetic in quotes: "1/2470".'),
    (r"=\s*-?\d+,\d+\s*($|[,}])", "Write a number with a decimal point, and no other separator."),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on each side of the decimal point."),
    (r"=\s*-?[\d.]+\s*(%|[a-df-z]\w*)\s*($|[,}])", "Write a bare number, with no unit."),
    (r"^\s*[\w.-]+\s*:", "Write `key = value`, with an equals sign."),
    (r"^\s*[\w.-]*[^\0-\x7f][\w.-]*\s*=", 'Put a key that is not ASCII in quotes: "λ" = 0.01.'),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", "Put text in quotes."),
    (r"\{[^}]*$", "Keep a { ... } table on one line."),
]


def parse(data: bytes, encoding: str | None = None) -> dict[str, Any]:
    """The content of a TOML or JSON file."""
    declared = re.search(rb"""^encoding\s*=\s*["']([\w-]+)["']""", data, re.MULTILINE)
    encoding = encoding or (declared[1].decode() if declared else None)
    return read_text(data, encoding, _parse, "--encoding {}")


def check_depth(data: Any, depth: int = 0) -> None:
    """Refuse tables and lists that are nested beyond the limit."""
    if depth > DEEPEST:
        raise _too_deep()
    for item in data.values() if isinstance(data, dict) else data:
        if isinstance(item, dict | list):
            check_depth(item, depth + 1)


def _parse(text: str) -> dict[str, Any]:
    try:
        if text.lstrip().startswith("{"):
            return dict(json.loads(text))
        if re.search(r"^[ \[]*+(?:[\w-]++\.){1000}", text, re.MULTILINE):
            raise _too_deep()  # tomllib would take quadratic time
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a web page or a word processor has spaces that TOML does not know.
            return tomllib.loads(re.sub("[\xa0\u2009\u202f\u3000\u200b\ufeff]", " ", text))
    except RecursionError:
        raise _too_deep() from None
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg.lower()}.") from None
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a whole number has thousands of digits. Shorten it.") from None


def _syntax_error(message: str, text: str) -> InputError:
    cause, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:160]
    if "overwrite" in cause or "twice" in cause:
        hint = "A key or a table may be given only once."
    else:
        code = line.partition("#")[0].rstrip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, code)), "")
    cause = cause[0].lower() + cause[1:]
    return InputError(f"line {number}: syntax error in `{line}`: {cause}. {hint}".rstrip())


def _too_deep() -> InputError:
    return InputError(f"tables and lists are nested deeper than the limit of {DEEPEST}.")

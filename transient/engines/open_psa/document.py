"""An XML file as elements that know their lines."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException, sax

from transient.core.errors import InputError, naming
from transient.io.decoding import read_bytes
from transient.io.files import PathLike

MOST_MEGABYTES = 50
MOST_ELEMENTS = 1_000_000
MOST_DEPTH = 48
_REMARKS = ("label", "attributes")  # the format gives them no meaning


class LocatedError(InputError):
    """Its message starts with a file and a line."""


@dataclass(eq=False, slots=True)
class Element:
    """A tag, without its labels."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list[Element] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str) -> LocatedError:
        """Bad input here."""
        return LocatedError(f"{self.place}: {cause}")

    def unsupported(self, where: str) -> LocatedError:
        """The error for a construct that is not read."""
        return self.error(f"<{self.tag:.60}> is not supported {where}. Remove it, or restate it.")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to any InputError that has none."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None

    def attribute(self, name: str) -> str:
        """An attribute that must be there."""
        if not (value := self.attributes.get(name, "").strip()):
            raise self.error(f'<{self.tag}> lacks its attribute {name}="...". Add it.')
        return value

    def whole(self, name: str) -> int:
        """An attribute that is a whole number."""
        text = self.attribute(name)
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise self.error(f"{name} must be a whole number, not {text!r:.60}.")
        return int(text)

    def truth(self) -> bool:
        """The attribute `value`, as a Boolean."""
        if (text := self.attribute("value")) not in ("true", "false", "1", "0"):
            raise self.error(f"value must be true or false, not {text!r:.60}.")
        return text in ("true", "1")

    def holding(self, count: int, what: str) -> list[Element]:
        """The children, which must be so many."""
        if len(self.children) != count:
            raise self.error(
                f"<{self.tag}> must hold {what}, but holds {len(self.children)} elements."
            )
        return self.children


class _Builder(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.open, self.count = [Element("", {}, file, 1)], 0

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def here(self, tag: str = "", attributes: Any = ()) -> Element:
        return Element(tag, dict(attributes), self.open[0].file, self.locator.getLineNumber())

    def startElement(self, name: str, attrs: Any) -> None:
        element, self.count = self.here(name, attrs), self.count + 1
        if len(self.open) > MOST_DEPTH:
            raise element.error(
                f"elements are nested more than {MOST_DEPTH} deep. Name some gates."
            )
        if self.count > MOST_ELEMENTS:
            raise element.error(f"the file has more than the limit of {MOST_ELEMENTS:,} elements.")
        if name not in _REMARKS:
            self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        if content.strip() and not any(element.tag in _REMARKS for element in self.open):
            raise self.here().error(
                f"the text {content.strip()!r:.40} means nothing outside a <label>."
            )


def read_document(path: PathLike) -> Element:
    """The <opsa-mef> element of a file. Entities and references to other files are refused."""
    with naming(path):
        data = read_bytes(Path(path), MOST_MEGABYTES)
    builder = _Builder(str(path))
    try:
        sax.parseString(data, builder)
    except SAXParseException as error:
        place = f"{path}, line {error.getLineNumber()}"
        raise LocatedError(
            f"{place}: this is not well-formed XML ({error.getMessage()})."
        ) from None
    except DefusedXmlException:
        raise builder.here().error(
            "an entity or an external DTD is not supported. Write its text in its place."
        ) from None
    except (LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: its encoding cannot be read ({error}). Save it as UTF-8."
        ) from None
    (root,) = builder.open[0].children or [builder.open[0]]
    if root.tag != "opsa-mef":
        raise root.error(f"an Open-PSA file starts with <opsa-mef>, not <{root.tag:.60}>.")
    return root

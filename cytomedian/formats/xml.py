"""Reading XML that others wrote: within limits, with no entities or network, and by local names."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lxml import etree

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.disk import UNPACK_FIRST, ZIP_SIGNATURE, read_limited

Element = etree._Element

MOST_BYTES = 250_000_000
MOST_PARTS = 12_000_000
"""The most tags and attributes together, which is what memory use depends on."""

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)


class XmlError(CytomedianError):
    """A fault at one element of a file."""

    def __init__(self, element: Element, cause: str) -> None:
        super().__init__(f"{cause} (line {element.sourceline}).")


@contextmanager
def errors_naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make every user's error in the block name this file."""
    try:
        yield
    except FileError:
        raise
    except CytomedianError as error:
        raise FileError(path, str(error)) from error


def read_xml(path: str | os.PathLike[str]) -> Element:
    """Parse a file and return its root element, without comments or processing instructions."""
    content = read_limited(Path(path), MOST_BYTES)
    if not content:
        raise FileError(path, "It is empty.")
    if content.startswith(ZIP_SIGNATURE):
        raise FileError(path, UNPACK_FIRST)
    if content.count(b"<") + content.count(b"=") > MOST_PARTS:
        raise FileError(path, f"It has more than {MOST_PARTS:,} tags and attributes, which is the limit.")
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(content.removeprefix(codecs.BOM_UTF8).lstrip(b" \t\r\n"), parser)
    except etree.XMLSyntaxError as error:
        raise FileError(path, f"It cannot be read as XML: {error.msg}.") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise FileError(path, "It has a DOCTYPE, which gate files do not use and which is not read.")
    return root


def kind(element: Element) -> str:
    """Return the element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def children(element: Element, *names: str) -> list[Element]:
    """Return the elements at the end of this path of local names."""
    return element.findall("/".join("{*}" + name for name in names))


def find(element: Element, *names: str) -> Element | None:
    return next(iter(children(element, *names)), None)


def child(element: Element, name: str) -> Element:
    found = children(element, name)
    if len(found) != 1:
        raise XmlError(element, f"<{kind(element)}> needs one <{name}>, and has {len(found)}")
    return found[0]


def attributes(element: Element) -> dict[str, str]:
    return {str(key).rpartition("}")[2]: str(value) for key, value in element.items()}


def attribute(element: Element, name: str, default: str | None = None) -> str:
    """Return the attribute with this local name. Without a default, it must be there."""
    value = attributes(element).get(name, default)
    if value is None:
        raise XmlError(element, f"<{kind(element)}> lacks its attribute {name}")
    return value


def to_number(element: Element, text: str) -> float:
    """Parse an XML double, which may be infinite but not NaN."""
    if not _NUMBER.fullmatch(text.strip()):
        raise XmlError(element, f'<{kind(element)}> has "{text[:40]}" where a number belongs')
    return float(text)


def number(element: Element, name: str, default: float | None = None) -> float:
    return to_number(element, attribute(element, name, None if default is None else repr(default)))


def numbers(element: Element, name: str) -> tuple[float, ...]:
    """Return the `value` of each child with this name."""
    return tuple(number(each, "value") for each in children(element, name))


def flag(element: Element, name: str, default: bool = False) -> bool:
    text = attribute(element, name, str(int(default))).strip()
    if text not in ("true", "1", "false", "0"):
        raise XmlError(element, f'{name} is "{text[:40]}", which is neither true nor false')
    return text in ("true", "1")

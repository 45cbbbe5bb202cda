"""Splitting TEXT into keywords, and reading the numbers in them, as tolerantly as real files need."""

import re
from collections.abc import Mapping
from math import isfinite

Keywords = Mapping[str, str]

_PADDING = " \t\r\n\0"
_ESCAPE = "\uffff"
"""A placeholder for a doubled delimiter. Latin-1 text cannot hold it."""
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,30})(?:\.0*)?")


class Damaged(Exception):
    """A data set cannot be read. `open_fcs` turns this into an error that names the file."""


def split_keywords(text: str, delimiter: str) -> dict[str, str]:
    """Split TEXT, decoded as Latin-1, into upper-case names and trimmed values.

    A doubled delimiter is a literal one by the standard, and an empty value to some instruments.
    The reading with fewer faults wins.
    """
    text = text.removeprefix(delimiter)
    pairs = _pairs(text.split(delimiter))
    if delimiter * 2 in text:
        escaped = _escaped_pairs(text, delimiter)
        pairs = pairs if _faults(pairs, delimiter) < _faults(escaped, delimiter) else escaped
    if not text.isascii():
        pairs = [(_decoded(name), _decoded(value)) for name, value in pairs]
    return {name.upper(): value for name, value in pairs if name}


def _pairs(words: list[str]) -> list[tuple[str, str]]:
    words = [word.strip(_PADDING) for word in words]
    return list(zip(words[0::2], words[1::2], strict=False))


def _escaped_pairs(text: str, delimiter: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    for name, value in _pairs(text.replace(delimiter * 2, _ESCAPE).split(delimiter)):
        if _ESCAPE in name and "$" in name:
            # No standard name holds a delimiter, so these are names with empty values.
            *empty, name = (part.strip(_PADDING) for part in name.split(_ESCAPE))
            pairs += [(each, "") for each in empty]
        pairs.append((name.replace(_ESCAPE, delimiter), value.replace(_ESCAPE, delimiter)))
    return pairs


def _faults(pairs: list[tuple[str, str]], delimiter: str) -> int:
    return sum((not name) + value.startswith("$") + (f"{delimiter}$" in value) for name, value in pairs)


def _decoded(word: str) -> str:
    """Decode a word as UTF-8, which FCS 3.1 prescribes. Bytes that are not UTF-8 stay Latin-1."""
    if word.isascii() or _BINARY.search(word):
        return word
    return word.encode("latin-1").decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def whole_number(text: str | None) -> int | None:
    """Parse a whole number of zero or more, or return None."""
    match = _WHOLE_NUMBER.fullmatch(text or "")
    return int(match[1]) if match else None


def positive_number(text: str | None) -> float | None:
    """Parse a number above zero, or return None if it is not one or is too extreme to compute with."""
    try:
        number = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return number if isfinite(number) and 1e-30 < number < 1e30 else None

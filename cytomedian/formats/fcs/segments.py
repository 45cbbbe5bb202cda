"""HEADER and TEXT, read by fcsparser."""

from dataclasses import dataclass
from io import BytesIO
from typing import BinaryIO

from cytomedian.formats.disk import UNPACK_FIRST, ZIP_SIGNATURE
from cytomedian.formats.fcs.keywords import Damaged, Keywords, split_keywords, whole_number
from cytomedian.formats.fcs.sniff import begins_like_fcs

HEADER_BYTES = 58
LARGEST_HEADER_OFFSET = 99_999_999
MOST_TEXT_BYTES = 8 << 20


_NO_TEXT = "The file has a HEADER that does not say where TEXT is."
_CUT_TEXT = "The file ends inside TEXT."
_ANALYSIS_OFFSETS = 42
"""Where the ANALYSIS offsets begin in the HEADER. They are never used, and fcsparser would warn of them."""

Span = tuple[int, int]
"""A segment's first and last byte, counted from the data set's own HEADER."""


@dataclass(frozen=True, slots=True)
class Segments:
    """A data set's HEADER and TEXT."""

    origin: int
    """Where its HEADER lies in the file."""
    version: str
    text: Span
    data: Span
    """The span of DATA, as the HEADER gives it."""
    keywords: Keywords
    cut_short: bool
    """Whether the file ends before the supplemental TEXT does."""


def read_segments(file: BinaryIO, size: int, origin: int) -> Segments:
    """Read the HEADER and TEXT of the data set that begins at `origin`. `size` is the file's."""
    from cytomedian.formats.fcs.text_parser import TextParser

    _check_signature(file, size, origin)
    parser = TextParser()
    file.seek(origin)
    try:
        parser.read_header(BytesIO(file.read(_ANALYSIS_OFFSETS)), origin)
    except ValueError:
        raise Damaged(_NO_TEXT) from None
    header = parser.annotation["__header__"]
    text, data = (
        (header[f"{part} start"] - origin, header[f"{part} end"] - origin) for part in ("text", "data")
    )
    if origin + max(text) > size:
        raise Damaged(_CUT_TEXT)
    if not HEADER_BYTES <= text[0] < text[1]:
        raise Damaged(_NO_TEXT)
    if text[1] - text[0] > MOST_TEXT_BYTES:
        raise Damaged(f"Its TEXT is larger than the limit of {MOST_TEXT_BYTES >> 20} MB.")
    parser.read_text(file)
    delimiter = parser.text[:1] or "/"
    keywords = split_keywords(parser.text, delimiter)
    # A last value with no delimiter after it may have been cut short.
    if origin + text[1] >= size and not parser.text.rstrip(" \0").endswith(delimiter):
        raise Damaged(_CUT_TEXT)
    first, last = (whole_number(keywords.get(name)) or 0 for name in ("$BEGINSTEXT", "$ENDSTEXT"))
    supplemented = HEADER_BYTES <= first < last and first != text[0]
    cut_short = supplemented and origin + last > size
    if supplemented and not cut_short and last - first <= MOST_TEXT_BYTES:
        file.seek(origin + first)
        for name, value in _supplement(file.read(last - first + 1), delimiter).items():
            keywords.setdefault(name, value)
    return Segments(origin, header["FCS format"].decode(), text, data, keywords, cut_short)


def _check_signature(file: BinaryIO, size: int, origin: int) -> None:
    file.seek(origin)
    first = file.read(HEADER_BYTES)
    if not size:
        raise Damaged("The file is empty.")
    if first.startswith(ZIP_SIGNATURE):
        raise Damaged(UNPACK_FIRST)
    if not b"FCS".startswith(first[:3]):
        raise Damaged('It is not an FCS file: it does not begin with "FCS".')
    if len(first) < HEADER_BYTES:
        raise Damaged("The file ends inside the HEADER.")
    if not begins_like_fcs(first):
        raise Damaged(f"Its version, {first[:6].decode('latin-1')!r}, is none of FCS 2.0 to 3.2.")


def _supplement(raw: bytes, delimiter: str) -> Keywords:
    return {} if raw.startswith(ZIP_SIGNATURE) else split_keywords(raw.decode("latin-1"), delimiter)

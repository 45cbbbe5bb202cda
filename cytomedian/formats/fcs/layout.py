"""Where a data set's events lie and how many there are, given offsets that often disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from cytomedian.formats.fcs.keywords import Damaged, Keywords, whole_number
from cytomedian.formats.fcs.parameters import Parameter
from cytomedian.formats.fcs.segments import HEADER_BYTES, LARGEST_HEADER_OFFSET, Segments, Span
from cytomedian.formats.fcs.unwritten import count_written

_FILLER = b" \0" + b"0"
"""What follows the TEXT of an empty well: padding, and a checksum of zeros."""


@dataclass(frozen=True, slots=True)
class DataLayout:
    """Where a data set's events lie in the file, and how each is stored."""

    columns: tuple[Parameter, ...]
    byte_order: tuple[int, ...]
    """The significance of each stored byte, from 1."""
    start: int
    """The offset of DATA in the file."""
    events: int
    """The number of events that the data set says it has."""
    present: int
    """The number of whole events that are there, which differs while a file is being written."""
    packed: bool = False
    """Whether the values follow one another bit by bit, not in whole bytes."""
    separated_bytes: int = 0
    """The length of DATA, where it is text with separators."""
    unwritten: int = 0
    """How many more events the file has room for, where it has its full size but ends in zeros."""

    @property
    def event_bits(self) -> int:
        return _event_bits(self.columns, self.packed)


def _event_bits(columns: Sequence[Parameter], packed: bool) -> int:
    return sum(column.bits if packed else 8 * column.width for column in columns)


def _length(events: int, event_bits: int) -> int:
    return (events * event_bits + 7) // 8


def _fits(span: Span, length: int) -> bool:
    return span[1] - span[0] + 1 in (length, length + 1)


def read_layout(
    file: BinaryIO, size: int, segments: Segments, columns: tuple[Parameter, ...]
) -> tuple[DataLayout, list[str]]:
    """Work out where the events lie and how many there are. Also return any warnings."""
    keywords = segments.keywords
    mode = keywords.get("$MODE", "L").upper()
    if mode in ("U", "C"):
        raise Damaged(f"It holds histograms ($MODE {mode}), not events.")
    order, total, spans = _byte_order(keywords, columns), whole_number(keywords.get("$TOT")), _spans(segments)
    if total == 0 or (total is None and spans and all(last < first for first, last in spans)):
        return _empty(file, size, segments, columns, order, spans)
    if not spans:
        raise Damaged("Neither HEADER nor TEXT says where DATA is.")
    if any(not column.bits for column in columns):
        return _separated(size, segments, columns, total, spans[0]), []
    packed = _is_packed(columns, total, spans)
    bits = _event_bits(columns, packed)
    span = next((span for span in spans if total and _fits(span, _length(total, bits))), None)
    span = span or next((span for span in spans if span[0] == spans[0][0] and _has_end(span)), spans[0])
    events, warnings = _count(span, total, bits)
    if any(other[0] != span[0] or (_has_end(other) and abs(other[1] - span[1]) > 1) for other in spans):
        used = "HEADER" if span == segments.data else "TEXT"
        warnings.append(f"HEADER and TEXT disagree on where DATA is; the offsets in {used} were used.")
    if span[0] < segments.text[1] and segments.text[0] < span[0] + _length(events, bits) - 1:
        raise Damaged("Its DATA is said to overlap its TEXT.")
    start = segments.origin + span[0]
    present = min(events, max(size - start, 0) * 8 // bits)
    written = present if packed else count_written(file, start, present, bits // 8, len(columns))
    if 0 < written < present == events:
        warnings.append(
            f"The file is unfinished: only {written:,} of its {events:,} events were written, and the zeros "
            "after them are not counted. Copy or export it again."
        )
        return DataLayout(columns, order, start, written, written, unwritten=events - written), warnings
    return DataLayout(columns, order, start, events, written, packed, unwritten=present - written), warnings


def _spans(segments: Segments) -> list[Span]:
    """Return the DATA offsets of the HEADER and then of TEXT, where they give a start."""
    first, last = (whole_number(segments.keywords.get(name)) or 0 for name in ("$BEGINDATA", "$ENDDATA"))
    return [span for span in (segments.data, (first, last)) if span[0] >= HEADER_BYTES]


def _has_end(span: Span) -> bool:
    return span[0] < span[1] != LARGEST_HEADER_OFFSET


def _is_packed(columns: Sequence[Parameter], total: int | None, spans: Sequence[Span]) -> bool:
    def fits(packed: bool) -> bool:
        return any(_fits(span, _length(total or 0, _event_bits(columns, packed))) for span in spans)

    return (
        bool(total) and all(column.datatype == "I" for column in columns) and fits(True) and not fits(False)
    )


def _count(span: Span, total: int | None, bits: int) -> tuple[int, list[str]]:
    held = (span[1] - span[0] + 1) * 8 // bits
    if total is None:
        if span[1] == LARGEST_HEADER_OFFSET:
            raise Damaged("Neither $TOT nor the offsets say how many events there are.")
        return max(held, 0), []
    if not _has_end(span) or _fits(span, _length(total, bits)):
        return total, []
    if not held:
        raise Damaged(f"$TOT says {total:,} events, but DATA is too short for one.")
    if held == total:
        return total, []
    return min(held, total), [
        f"$TOT says {total:,} events, but DATA spans {held:,}; {min(held, total):,} were read."
    ]


def _empty(
    file: BinaryIO,
    size: int,
    segments: Segments,
    columns: tuple[Parameter, ...],
    order: tuple[int, ...],
    spans: Sequence[Span],
) -> tuple[DataLayout, list[str]]:
    """Return the layout of an empty well, or of a file whose header will be filled in after its events."""
    bits, start, present = _event_bits(columns, False), segments.origin + (spans[0][0] if spans else 0), 0
    others = (
        whole_number(segments.keywords.get(name)) or 0
        for name in ("$NEXTDATA", "$BEGINSTEXT", "$BEGINANALYSIS")
    )
    if spans and bits and start < size and spans[0][0] > max(segments.text[1], *others):
        file.seek(start)
        if file.read(1 << 16).strip(_FILLER):
            present = (size - start) * 8 // bits
    warnings = [f"$TOT says there are no events, but {present:,} seem to follow. The file may be unfinished."]
    return DataLayout(columns, order, start, 0, present), warnings if present else []


def _separated(
    size: int, segments: Segments, columns: tuple[Parameter, ...], total: int | None, span: Span
) -> DataLayout:
    start, length = segments.origin + span[0], span[1] - span[0] + 1
    if total is None or any(column.bits for column in columns) or total * len(columns) > length:
        raise Damaged("Its separated values do not agree with $TOT and $PnB.")
    return DataLayout(
        columns, (1,), start, total, total if start + length <= size + 1 else 0, separated_bytes=length
    )


def _byte_order(keywords: Keywords, columns: Sequence[Parameter]) -> tuple[int, ...]:
    widths = {column.width for column in columns if column.datatype != "A"} - {1}
    if not widths:
        return (1,)
    if "$BYTEORD" not in keywords:
        raise Damaged("$BYTEORD, the order of bytes, is missing.")
    order = tuple(whole_number(field.strip()) or 0 for field in keywords["$BYTEORD"].split(",", 8))
    ascending = tuple(range(1, len(order) + 1))
    if tuple(sorted(order)) != ascending or (
        order not in (ascending, ascending[::-1]) and max(widths) > len(order)
    ):
        raise Damaged(f"$BYTEORD is {keywords['$BYTEORD'][:30]!r}, which is no order for these values.")
    return order

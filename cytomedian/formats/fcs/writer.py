"""Writing FCS 3.1."""

from collections.abc import Mapping, Sequence
from math import ceil, floor
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.formats.atomic import replacing
from cytomedian.formats.fcs.parameters import WITH_GAIN
from cytomedian.formats.fcs.segments import HEADER_BYTES, LARGEST_HEADER_OFFSET
from cytomedian.formats.fcs.standard import as_fcs_3_1
from cytomedian.median.values import narrowed
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.sample import Events, as_events

_NO_CHECKSUM = b"00000000"


def write_fcs(
    path: Path,
    events: ArrayLike,
    channels: Sequence[Channel],
    keywords: Mapping[str, str] = MappingProxyType({}),
) -> None:
    """Write scale values as floats, or as doubles if floats would round any.

    `keywords` cannot change how DATA is laid out, and an empty value leaves its keyword out.
    Time is in seconds unless they give another $TIMESTEP.
    """
    table = narrowed(as_events(events, len(channels)))
    described = _descriptions(table, channels) | {name.upper(): value for name, value in keywords.items()}
    described = as_fcs_3_1(described | _storage(table))
    start = HEADER_BYTES + len(_text(described, 0, 0))
    end = start + table.nbytes - 1
    in_header = (start, end) if end <= LARGEST_HEADER_OFFSET else (0, 0)
    offsets = b"".join(b"%8d" % offset for offset in (HEADER_BYTES, start - 1, *in_header, 0, 0))
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(b"FCS3.1    " + offsets + _text(described, start, end))
        file.write(table.astype(table.dtype.newbyteorder("<"), copy=False).reshape(-1).data)
        file.write(_NO_CHECKSUM)


def _descriptions(table: Events, channels: Sequence[Channel]) -> dict[str, str]:
    keywords = {"$TIMESTEP": "1"} if any(channel.kind is Kind.TIME for channel in channels) else {}
    for n, (channel, values) in enumerate(zip(channels, table.T, strict=True), 1):
        # Other programs clip at $PnR, and compensated values can pass the detector's range.
        highest = float(np.max(values, initial=0, where=np.isfinite(values)))
        top = channel.top if channel.top and highest <= channel.top else floor(highest) + 1
        keywords |= {
            f"$P{n}N": channel.name,
            f"$P{n}S": channel.marker,
            f"$P{n}R": str(ceil(top)),
            f"$P{n}V": channel.voltage.partition(WITH_GAIN)[0],
        }
    return keywords


def _storage(table: Events) -> dict[str, str]:
    keywords = {
        "$BYTEORD": "1,2,3,4",
        "$DATATYPE": "F" if table.itemsize == 4 else "D",
        "$MODE": "L",
        "$PAR": str(table.shape[1]),
        "$TOT": str(len(table)),
    }
    keywords |= dict.fromkeys(
        ("$NEXTDATA", "$BEGINANALYSIS", "$ENDANALYSIS", "$BEGINSTEXT", "$ENDSTEXT"), "0"
    )
    for n in range(1, table.shape[1] + 1):
        keywords |= {f"$P{n}B": str(8 * table.itemsize), f"$P{n}E": "0,0", f"$P{n}DATATYPE": ""}
    return keywords


def _text(keywords: Mapping[str, str], start: int, end: int) -> bytes:
    """Encode TEXT, at one length whatever the offsets. No word holds the delimiter, so none is escaped."""
    pairs = {**keywords, "$BEGINDATA": f"{start:015}", "$ENDDATA": f"{end:015}"}
    words = [
        word.replace("\f", " ") for name, value in pairs.items() if name and value for word in (name, value)
    ]
    delimiter = "\f" if any("|" in word for word in words) else "|"
    return delimiter.join(["", *words, ""]).encode("utf-8", "replace")

"""Reads each channel's keywords: how it is stored, how it becomes a scale value, and its kind."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, frexp

from cytomedian.formats.fcs.keywords import Damaged, Keywords, positive_number, whole_number
from cytomedian.formats.fcs.kinds import channel_kinds, is_clock, is_count
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.sample import SampleInfo, unique_names

_CELLQUEST_VOLTAGES = {name: f"BD$WORD{n}" for n, name in enumerate(("FSC", "SSC", "FL1", "FL2", "FL3"), 13)}
_DESCRIBING = ("TYPE", "$TIMESTEP", "$CYT", "$CYTSN", "CYTNUM", *_CELLQUEST_VOLTAGES.values())
"""The endings of the keywords, other than $Pn..., that describe channels."""
WITH_GAIN = "×"
"""What joins a voltage to the gain that a Guava's floats are not divided by, as in 477×99.3."""
MOST_CHANNELS = 4096
MOST_DECADES = 30.0
_FLOAT_BITS = {"F": 32, "D": 64}


@dataclass(frozen=True, slots=True)
class Parameter:
    """How a channel is stored.

    A stored x means factor * 10^(decades * x / levels), or else x * factor / gain.
    """

    datatype: str
    bits: int
    """The width of a value in bits. Decimal text has eight a character, or zero if values are separated."""
    levels: int = 0
    decades: float = 0.0
    factor: float = 1.0
    gain: float = 1.0
    laps: int | None = None
    """For a clock that wraps round at `levels`, the column that counts how often it has."""

    @property
    def width(self) -> int:
        return ceil(self.bits / 8)

    @property
    def mask(self) -> int:
        """The bits of an integer that hold its value. The higher ones may be flags."""
        used = max(self.levels - 1, 1).bit_length() if self.levels else 8 * self.width
        return (1 << min(used, 8 * self.width)) - 1

    @property
    def fits_float32(self) -> bool:
        """Whether float32 holds the scale values exactly. A clock stored as float32 counts as fitting."""
        if self.decades or frexp(self.gain)[0] != 0.5:
            return False
        return self.datatype == "F" or (self.datatype == "I" and self.mask < 1 << 24 and self.factor == 1)


def time_step(keywords: Keywords) -> float | None:
    """Return the seconds per tick of the time channel. With None, time stays in ticks."""
    return positive_number(keywords.get("$TIMESTEP"))


def _cytometer(keywords: Keywords) -> str:
    """Return the instrument's model and serial number, without the software version that a CyTOF adds."""
    model = re.sub(r"\d+(\.\d+){2,}", "", keywords.get("$CYT", ""))
    # BD's software has its own keyword, which is 1 where no number was entered.
    serial = keywords.get("$CYTSN") or re.sub(r"^1$", "", keywords.get("CYTNUM", ""))
    return f"{model} {serial}".strip().casefold()


def float_gains(info: SampleInfo) -> dict[str, float]:
    """Return, by channel name, any $PnG other than 1 on floats. We do not apply it, but others may."""
    channels = enumerate(info.channels, 1)
    gains = {each.name: _float_gain(info.keywords, n, each.name, each.kind) for n, each in channels}
    return {name: gain for name, gain in gains.items() if gain != 1}


def _float_gain(keywords: Mapping[str, str], n: int, name: str, kind: Kind) -> float:
    """Return the $PnG of a signal that is stored as floats, and 1 for any other channel."""
    if kind is Kind.TIME or is_clock(name) or _storage(keywords, n)[0] not in _FLOAT_BITS:
        return 1.0
    return positive_number(keywords.get(f"$P{n}G")) or 1.0


def stored_names(keywords: Keywords) -> list[str]:
    """Return each $PnN, perhaps repeated. A missing one is made up from the channel's number."""
    if "$PAR" not in keywords:
        raise Damaged("$PAR, the number of channels, is missing.")
    count = whole_number(keywords["$PAR"])
    if not count:
        raise Damaged(f"$PAR, the number of channels, is {keywords['$PAR'][:30]!r}.")
    if count > MOST_CHANNELS:
        raise Damaged(f"$PAR claims {count:,} channels; the limit is {MOST_CHANNELS:,}.")
    return [keywords.get(f"$P{n}N") or f"P{n}" for n in range(1, count + 1)]


def read_parameters(keywords: Keywords) -> tuple[tuple[Channel, ...], tuple[Parameter, ...]]:
    pairs = keywords.items()
    return _parameters(tuple(p for p in pairs if p[0][:2] in ("$P", "CH") or p[0].endswith(_DESCRIBING)))


@lru_cache(maxsize=2)
def _parameters(described: tuple[tuple[str, str], ...]) -> tuple[tuple[Channel, ...], tuple[Parameter, ...]]:
    """Read the channels and their storage. It is cached, since a plate's files describe them alike."""
    keywords = dict(described)
    names = stored_names(keywords)
    channels, columns, gains, cytometer = [], [], _vendor_voltages(keywords), _cytometer(keywords)
    for n, (name, kind) in enumerate(
        zip(unique_names(names), channel_kinds(names, keywords), strict=True), 1
    ):
        column = _column(keywords, n, kind)
        if kind is Kind.TIME and column.levels == 1 << 32 and names[n : n + 1] == ["TIME2"]:
            column = replace(column, laps=n)  # A MoFlo's clock has 64 bits, in two channels.
        columns.append(column)
        top = _top(column, positive_number(keywords.get(f"$P{n}R")))
        voltage = keywords.get(f"$P{n}V") or gains.get(name.rpartition("-")[0], "")
        if (gain := _float_gain(keywords, n, name, kind)) != 1:
            voltage += f"{WITH_GAIN}{gain:g}"
        channels.append(
            Channel(
                name,
                marker=keywords.get(f"$P{n}S", ""),
                kind=kind,
                top=top,
                decades=column.decades,
                levels=column.levels or (round(top) if top and is_count(name) else 0),
                voltage=voltage,
                cytometer=cytometer,
            )
        )
    return tuple(channels), tuple(columns)


def _vendor_voltages(keywords: Keywords) -> dict[str, str]:
    """Return, by detector, the voltages or gains of CellQuest and a CytoFLEX, which write no $PnV.

    A CytoFLEX calls its detector "FL1" or by its label.
    """
    numbers = [key[2:-4] for key in keywords if key[:2] == "CH" and key.endswith("GAIN")]
    return {name: keywords.get(key, "") for name, key in _CELLQUEST_VOLTAGES.items()} | {
        keywords[f"CH{n}{field}"]: keywords[f"CH{n}GAIN"]
        for field in ("NM", "ID")
        for n in numbers
        if keywords.get(f"CH{n}{field}")
    }


def _column(keywords: Keywords, n: int, kind: Kind) -> Parameter:
    datatype, bits = _storage(keywords, n)
    levels = 0 if datatype in _FLOAT_BITS else _levels(keywords.get(f"$P{n}R"))
    if kind is Kind.TIME or is_clock(keywords.get(f"$P{n}N", "")):
        return Parameter(datatype, bits, levels, factor=time_step(keywords) or 1.0)
    if datatype in _FLOAT_BITS:  # Floats are final: neither $PnE nor $PnG applies.
        return Parameter(datatype, bits)
    decades, factor = _amplification(keywords, n)
    if not decades:
        return Parameter(datatype, bits, levels, gain=positive_number(keywords.get(f"$P{n}G")) or 1.0)
    if not levels:
        raise Damaged(f"Channel {n} is logarithmic, but $P{n}R does not give its range.")
    return Parameter(datatype, bits, levels, decades, factor)


def _storage(keywords: Mapping[str, str], n: int) -> tuple[str, int]:
    datatype = (keywords.get(f"$P{n}DATATYPE") or keywords.get("$DATATYPE", "")).upper()
    if datatype not in ("I", "F", "D", "A"):
        raise Damaged(
            f"$DATATYPE is {repr(datatype[:30]) if datatype else 'missing'}; it must be I, F, D or A."
        )
    written = keywords.get(f"$P{n}B")
    if written is None:
        raise Damaged(f"$P{n}B, the width of channel {n}, is missing.")
    if datatype == "A" and written == "*":
        return datatype, 0
    bits = whole_number(written) or 0
    if not 0 < bits <= 64 or bits != _FLOAT_BITS.get(datatype, bits):
        raise Damaged(f"$P{n}B is {written[:30]!r}, which is no width for values of type {datatype}.")
    return datatype, 8 * bits if datatype == "A" else bits


def _levels(text: str | None) -> int:
    exact = whole_number(text)
    return ceil(positive_number(text) or 0) if exact is None else exact


def _amplification(keywords: Keywords, n: int) -> tuple[float, float]:
    """Return the decades and the lowest value that $PnE gives."""
    fields = re.split(r"\s*[,;]\s*", keywords.get(f"$P{n}E", ""))
    if len(fields) == 4:  # Written with decimal commas.
        fields = [".".join(fields[:2]), ".".join(fields[2:])]
    decades = positive_number(fields[0]) or 0.0
    if decades > MOST_DECADES:
        raise Damaged(f"$P{n}E claims {decades:g} decades; the limit is {MOST_DECADES:g}.")
    return decades, positive_number(fields[1] if len(fields) > 1 else None) or 1.0


def _top(column: Parameter, stored_range: float | None) -> float | None:
    if column.decades:
        return float(column.factor * 10**column.decades)
    return None if stored_range is None else stored_range * column.factor / column.gain

"""The channels on which a population is plotted before the user has chosen any."""

import re
from collections.abc import Collection, Sequence

from cytomedian.model.channels import STAINS, Channel, Kind

_DNA = re.compile(r"Ir\(?19[13]|19[13]Ir|\bDNA")
_NOT_AREA = ("-H", "-W", "HEIGHT", "WIDTH", "PEAK", "TOF")


def first_axes(channels: Sequence[Channel], used: Collection[str]) -> list[Channel]:
    """Choose two channels in the usual order of gating: cells, singlets, then markers not yet `used`."""
    scatter = sorted((c for c in channels if c.kind is Kind.SCATTER), key=lambda c: not _is_area(c))
    forward = [c for c in scatter if c.name.upper().startswith(("F", "V-FS"))]
    side = [c for c in scatter if c not in forward]
    dna = [c for c in channels if c.kind is Kind.MASS and _DNA.search(c.label)]
    markers = sorted(
        channels,
        key=lambda c: (
            c.kind is Kind.TIME,
            c.name in used,
            c.kind not in STAINS,
            not _is_marked(c),
            not _is_area(c),
        ),
    )
    if len(dna) > 1 and not used:
        return dna[:2]
    if forward and not any(c.name in used for c in scatter):
        return list(dict.fromkeys([forward[0], *side, *markers]))[:2]
    if forward and set(used) <= {c.name for c in scatter}:
        height = [c for c in forward[1:] if c.name == forward[0].name[:-1] + "H" and c.name not in used]
        if height:
            return [forward[0], height[0]]
    return markers[:2]


def _is_area(channel: Channel) -> bool:
    return not channel.name.upper().endswith(_NOT_AREA)


def _is_marked(channel: Channel) -> bool:
    return "CD" in channel.marker.upper() or (channel.kind is not Kind.MASS and channel.is_marked)

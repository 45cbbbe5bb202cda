"""The channels on which a population is plotted before the user has chosen any."""

import re
from collections.abc import Collection, Sequence

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.markers import spelling_key
from cytomedian.model.naming import stain_names
from cytomedian.operations.gating.lineages import Role, role_of, signs_of

_DNA = re.compile(r"Ir\(?19[13]|19[13]Ir|\bDNA")
_NOT_AREA = ("-H", "-W", "HEIGHT", "WIDTH", "PEAK", "TOF")
_Step = tuple[tuple[str, ...], tuple[str, ...]]
"""A usual plot: the patterns of the markers to try for x, and those for y."""
_MAIN_STEPS: Sequence[_Step] = (
    ((Role.DEAD, "cd45"), ("cd45", "ssca?")),
    ((Role.T,), (Role.B, "ssca?")),
    ((Role.ALPHA_BETA, Role.GAMMA_DELTA), (Role.GAMMA_DELTA, Role.T, Role.B)),
    ((Role.CD4,), (Role.CD8, Role.T)),
    (("cd45ra", "cd44"), ("ccr7|cd197", "cd62l")),
)
_B_STEPS: Sequence[_Step] = ((("igd",), ("cd27", "igm")), (("cd38",), ("cd24", "cd27")))
_NON_T_STEPS: Sequence[_Step] = (
    ((Role.B,), (Role.NK, "hladr")),
    ((Role.NK,), ("cd16", Role.T)),
    (("cd14",), ("cd16", "hladr")),
    (("cd11b",), ("ly6g", "cd11c")),
)


def first_axes(channels: Sequence[Channel], used: Collection[str], path: Sequence[str] = ()) -> list[Channel]:
    """Choose two channels in the usual order of gating: cells, singlets, then markers not yet `used`.

    The population's `path` tells which lineage's markers come next.
    """
    scatter = sorted((c for c in channels if c.kind is Kind.SCATTER), key=lambda c: not _is_area(c))
    forward = [c for c in scatter if c.name.upper().startswith(("F", "V-FS"))]
    side = [c for c in scatter if c not in forward]
    dna = [c for c in channels if c.kind is Kind.MASS and _DNA.search(c.label)]
    markers = sorted(
        channels,
        key=lambda c: (
            c.kind is Kind.TIME,
            c.name in used,
            role_of(c.antigen) is Role.DEAD,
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
    return list(dict.fromkeys([*_next_step(channels, used, path), *markers]))[:2]


def _next_step(channels: Sequence[Channel], used: Collection[str], path: Sequence[str]) -> list[Channel]:
    """Return the channel for x and those for y in the next usual plot, after the last that was gated on."""
    keys = dict(zip(channels, map(spelling_key, stain_names(channels, channels)), strict=True))

    def named(patterns: Sequence[str]) -> list[Channel]:
        found = (channel for each in patterns for channel, key in keys.items() if re.fullmatch(each, key))
        return sorted(found, key=lambda channel: not _is_area(channel))

    signs = signs_of(path)
    steps = _B_STEPS if signs.get(Role.B) else _MAIN_STEPS if signs.get(Role.T, True) else _NON_T_STEPS
    done = [at for at, (x, _) in enumerate(steps) if any(each.name in used for each in named(x))]
    for x, y in steps[max(done, default=-1) + 1 :]:
        if across := named(x):
            return [across[0], *named(y)]
    return []


def _is_area(channel: Channel) -> bool:
    return not channel.name.upper().endswith(_NOT_AREA)


def _is_marked(channel: Channel) -> bool:
    return "CD" in channel.marker.upper() or (channel.kind is not Kind.MASS and channel.is_marked)

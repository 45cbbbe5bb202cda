"""Proposing which channel of one panel is which channel of another."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from math import inf

from cytomedian.formats.matrices.fitting import COMPENSATED_NAME
from cytomedian.model.channels import STAINS, Channel, Kind, markers_differ
from cytomedian.model.markers import dye_in, dye_key, marker_key, spelling_key

_SAME_LASER, _SAME_BAND = 30, 27
"""The distances in nm within which two detectors collect the same dye. PE and PE-Texas Red are 30 apart."""
_PULSE = re.compile(
    r"(?i)(?:(?<=[-_. ])|(?<=[fs]sc))(a|area|int|h|height|peak|w|width|tof)(?=$|[-_. ]*l(?:in|og))"
)
_MEASURES = {
    "h": "height",
    "height": "height",
    "peak": "height",
    "w": "width",
    "width": "width",
    "tof": "width",
}
_SCATTER = re.compile(r"(?i)(?P<forward>fsc?|for(?:sc|ward)\w*)|(?P<side>ssc?|orthsc|side\w*)")
_FILTER = re.compile(
    r"(?:(?P<laser>UV|YG|[UVBYGR])|(?P<line>\d{3})(?:nm)?[-_ ])[-_ ]?(?P<band>[3-8]\d\d)(?!\d)"
)
_LASERS = {"U": 355, "UV": 355, "V": 405, "B": 488, "G": 561, "Y": 561, "YG": 561, "R": 640}
_DYES = {
    r"fitc|af488|bb515": (488, 525),
    r"percp.*|bb700": (488, 695),
    r"pe": (0, 580),
    r"petr|pecf594": (0, 610),
    r"pecy5": (0, 670),
    r"pecy55": (0, 700),
    r"pecy7": (0, 780),
    r"apc|af647": (640, 665),
    r"af700|apc(r|af?)700": (640, 720),
    r"apc(cy7|h7|fire750|ef780|af?750)": (640, 780),
    r"pacblue|pb450|vioblue|bv421|ef450": (405, 450),
    r"amcyan|viogreen|bv510|pacorange|kro|kromeorange": (405, 525),
}
"""The laser and the usual filter, in nm, of dyes whose names do not give them. PE takes two lasers."""


class MatchReason(StrEnum):
    """Why two channels are taken to be one."""

    MARKER = "same marker"
    NAME = "same name"
    DETECTOR = "same detector"
    ORDER = "same place in the list"
    """A guess, which only a person may accept."""


@dataclass(frozen=True, slots=True)
class ChannelPair:
    """A channel of the files that are to join a panel, and the panel's channel that it becomes."""

    own: Channel
    target: Channel | None
    evidence: MatchReason | None = None
    other_dye: bool = False
    """Whether it is another dye. It is then gated as the target, but their medians are not compared."""

    @property
    def cells(self) -> tuple[str, str, str, bool]:
        """Its row of a table: both names, the evidence, and whether the dye is another."""
        return (
            self.own.name,
            self.target.name if self.target else "",
            str(self.evidence or ""),
            self.other_dye,
        )


def propose_pairs(own: Sequence[Channel], target: Sequence[Channel]) -> list[ChannelPair]:
    """Return a pair for each of `own`, by the surest evidence. An ambiguous match is left open."""
    found: dict[str, tuple[Channel, MatchReason]] = {}

    def left() -> tuple[list[Channel], list[Channel]]:
        taken = {each.name for each, _ in found.values()}
        return [c for c in own if c.name not in found], [c for c in target if c.name not in taken]

    def pair_by(evidence: MatchReason, fits: Callable[[Channel, Channel], object]) -> None:
        ours, theirs = left()
        options = [(a, b) for a in ours for b in theirs if fits(a, b)]
        for a, b in options:
            if sum(x is a or y is b for x, y in options) == 1:
                found[a.name] = b, evidence

    def alike(key: Callable[[Channel], Hashable]) -> Callable[[Channel, Channel], bool]:
        keys = {each: key(each) for each in (*own, *target)}
        return lambda a, b: bool(keys[a]) and keys[a] == keys[b] and not markers_differ(a, b)

    same_marker = alike(
        lambda each: each.kind in STAINS and _antigen(each) and (_antigen(each), _measure(each))
    )
    pair_by(MatchReason.NAME, lambda a, b: a.name == b.name and a.marker_key == b.marker_key)
    pair_by(MatchReason.MARKER, same_marker)
    pair_by(MatchReason.NAME, alike(lambda each: spelling_key(COMPENSATED_NAME.sub("", each.name))))
    pair_by(MatchReason.DETECTOR, alike(_detector))
    pair_by(MatchReason.DETECTOR, lambda a, b: _same_light(a, b, own, target) and not markers_differ(a, b))
    pair_by(MatchReason.NAME, lambda a, b: a.name == b.name)
    ours, theirs = ([each for each in channels if each.kind in STAINS] for channels in left())
    if len(ours) == len(theirs):
        guesses = list(zip(ours, theirs, strict=True))
        if not any(markers_differ(a, b) or is_other_dye(a, b, own, target) for a, b in guesses):
            found |= {a.name: (b, MatchReason.ORDER) for a, b in guesses}
    return [
        ChannelPair(each, *found[each.name], is_other_dye(each, found[each.name][0], own, target))
        if each.name in found
        else ChannelPair(each, None)
        for each in own
    ]


def is_other_dye(
    own: Channel, target: Channel, own_panel: Sequence[Channel], panel: Sequence[Channel]
) -> bool:
    """Whether the names show that two stain channels are not one detector under two names."""
    if own.kind not in STAINS:
        return False
    if "" != own.dye_key != target.dye_key != "":
        return True
    if own.name == target.name:
        return False
    if own.kind is Kind.MASS:
        return "" != _mass(own) != _mass(target) != ""
    if _light(own) and _light(target):
        return not _same_light(own, target, own_panel, panel)
    # Where the names say nothing of the light, a detector that both panels have is the evidence.
    return any(each.name == own.name for each in panel) or any(each.name == target.name for each in own_panel)


def _antigen(channel: Channel) -> str:
    """Return the marker's key, or else that of a name such as "BV605 Ly6C" or "HLA-DR"."""
    return channel.marker_key or marker_key(channel.name)


def _measure(channel: Channel) -> str:
    """Return "height" or "width", or else "area", which is also what a name with no suffix means."""
    return _MEASURES.get(found[1].lower(), "area") if (found := _PULSE.search(channel.name)) else "area"


def _mass(channel: Channel) -> str:
    return (
        found[0] if (found := re.search(r"\d{2,3}", dye_in(channel.name) or dye_in(channel.marker))) else ""
    )


def _detector(channel: Channel) -> Hashable:
    """Return what the channel measures, whatever the instrument calls it; something false if unknown."""
    if channel.kind is Kind.TIME:
        return Kind.TIME
    if channel.kind is Kind.MASS:
        return _mass(channel)
    if scatter := _SCATTER.fullmatch(re.sub(r"(?i)lin|log|[\W_]", "", _PULSE.sub("", channel.name))):
        return scatter.lastgroup, _measure(channel)
    dye = dye_key(channel.marker) or dye_key(channel.name)
    return dye and (dye, _measure(channel))


@lru_cache(maxsize=1024)
def _light(channel: Channel) -> tuple[int, int] | None:
    """Return the laser and the filter in nm, if the name or the marker's dye tells them. 0 is any laser."""
    name = COMPENSATED_NAME.sub("", channel.name)
    if found := _FILTER.match(name):
        return _LASERS.get(found["laser"]) or int(found["line"]), int(found["band"])
    dye = dye_key(name) or dye_key(channel.marker)
    if known := next((light for pattern, light in _DYES.items() if re.fullmatch(pattern, dye)), None):
        return known
    numbered = re.fullmatch(r"(buv|bv|qd|sb)(\d{3})", dye)
    return (355 if numbered[1] == "buv" else 405, int(numbered[2])) if numbered else None


def _same_light(
    own: Channel, target: Channel, own_panel: Sequence[Channel], panel: Sequence[Channel]
) -> bool:
    """Whether two channels have nearly the same filter, and neither panel has one that is nearer."""
    if (gap := _band_gap(own, target)) > _SAME_BAND:
        return False
    return all(_band_gap(own, each) >= gap for each in panel) and all(
        _band_gap(each, target) >= gap for each in own_panel
    )


def _band_gap(first: Channel, second: Channel) -> float:
    """Return the distance in nm between two channels' filters. Infinite unless laser and measure agree."""
    ours, theirs = _light(first), _light(second)
    if not (ours and theirs) or _measure(first) != _measure(second):
        return inf
    low, high = sorted((ours[0], theirs[0]))
    same_laser = high - low <= _SAME_LASER if low else not high or 480 < high < 570
    return abs(ours[1] - theirs[1]) if same_laser else inf

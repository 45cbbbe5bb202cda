"""Infers what a channel measures from the names that instruments give."""

import re
from collections.abc import Sequence

from cytomedian.formats.fcs.keywords import Keywords
from cytomedian.model.channels import Kind
from cytomedian.model.dyes import MASS_CHANNEL


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


_CLOCK = _pattern(r"time(\s*[(\[].*[)\]])?|hdr-tm?")
_SCATTER = _pattern(
    r"(?<![a-z])((v|b|r|y|uv|violet|blue|red)?[fs]sc[ahw]?|bsc|forsc|orthsc|[fs]s|[fslm]als|pmt-?ssc)(?![a-z])"
    r"|scatter|light\s*loss|^(ev|all)(?![a-z])"
)
_PULSE_WIDTH = _pattern(r"width|(?<![a-z])tof(?![a-z])|([-_. ]|\d|[fs]sc)w$|[-_. ]linw$")
_BOOKKEEPING = _pattern(
    r"^(hdr-|time(?![a-z])|unused|doublet|ratio|sort|drop|tray|plate|well|index|beaddist|bc_|barcode)"
    r"|^(event|cell)[ _.]?(length|count|number|num|id|no|#)|^(sample|file|batch)[ _.]?(id|n|no|num|number)?$"
    r"|^(center|offset|residual|amplitude|event|population|label|trigger|classifier)(?![a-z])"
    r"|^(saturated|phase ?offset|waveform|t[lm]sw$|event ?info)|time ?(stamp|\d*)$"
    r"|t-?sne|umap|flowsom|phenograph|cluster|^pc[ _]?\d+$"
    r"|^(size|eccentricity|diffusivity|correlation|(radial|long axis|short axis) moment|center of mass) ?\("
)
_EVENT_LENGTH = _pattern(r"(event|cell)[ _.]?length")
_MASS_CYTOMETER = _pattern("cytof(?!l)|dvs|helios|fluidigm|standard biotools")
_DECLARED = {
    "forward scatter": Kind.SCATTER,
    "side scatter": Kind.SCATTER,
    "electronic volume": Kind.SCATTER,
    "mass": Kind.MASS,
    "time": Kind.OTHER,
    "index": Kind.OTHER,
    "classification": Kind.OTHER,
}


def channel_kinds(names: Sequence[str], keywords: Keywords) -> list[Kind]:
    """Return each channel's kind. At most one is the time: further parts of a split clock count as other."""
    by_mass = bool(_MASS_CYTOMETER.search(keywords.get("$CYT", ""))) or any(map(MASS_CHANNEL.search, names))
    # An export to FCS 3.1, which has no such keyword, writes it without the $.
    types = (keywords.get(f"$P{n}TYPE") or keywords.get(f"P{n}TYPE", "") for n in range(1, len(names) + 1))
    declared = [each.lower().replace("_", " ") for each in types]
    kinds = [
        _kind(name, declared[n - 1], by_mass, keywords.get(f"$P{n}S", "")) for n, name in enumerate(names, 1)
    ]
    clocks = [j for j, name in enumerate(names) if is_clock(name)]
    clocks += [j for j, each in enumerate(declared) if each == "time"]
    if clocks:
        kinds[clocks[0]] = Kind.TIME
    return kinds


def is_clock(name: str) -> bool:
    return bool(_CLOCK.fullmatch(name))


def is_count(name: str) -> bool:
    """Whether the channel is a mass cytometer's event length: a whole number, though stored as a float."""
    return bool(_EVENT_LENGTH.fullmatch(name))


def _kind(name: str, declared: str, by_mass: bool, marker: str) -> Kind:
    if MASS_CHANNEL.search(name):
        return Kind.MASS
    # Guava's HLog channels hold logarithms already.
    if _PULSE_WIDTH.search(name) or _BOOKKEEPING.search(name) or name.endswith(("HLog", "ALog")):
        return Kind.OTHER
    if declared in _DECLARED:
        return _DECLARED[declared]
    if by_mass:
        return Kind.MASS
    # A numbered detector, such as FL5, may be labelled as a side scatter.
    return Kind.SCATTER if _SCATTER.search(name) or _SCATTER.match(marker) else Kind.FLUORESCENCE

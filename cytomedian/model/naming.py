"""How figures name channels, samples and populations."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import StrEnum
from functools import lru_cache
from itertools import islice, takewhile
from math import inf
from typing import Protocol

from cytomedian.model.channels import UNCOMPENSATED, Channel
from cytomedian.model.gates import ROOT_NAME
from cytomedian.model.markers import antigen_in, dye_in
from cytomedian.model.tags import is_technical, key_of_value, match_key

_MOST_TAGS, _LONG_NAME = 3, 20
_FIELD = re.compile(r"[^ _]*[ _]+|[^ _]+")
_BARE_VALUE = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?|yes|no", re.IGNORECASE)
_CONTROL_FLAG = re.compile(r"control( \d+)?")
_UNIT = re.compile(r"(.*?) ?\((.+)\)|(.+)[_ ]([munpµ](?:M|g/m[lL])|min|h|hours|days)")
"""Matches a tag that ends in its unit, as "dose (nM)" and "DAPG_uM" do."""
_QUANTITY = re.compile(r"dose|conc(entration)?|amount|time(point)?", re.IGNORECASE)


class ChannelNaming(StrEnum):
    MARKER = "marker"
    MARKER_AND_DYE = "marker_and_dye"
    DETECTOR = "detector"


class Tagged(Protocol):
    """Anything with a name and tags: a sample, a pool or a group of samples."""

    @property
    def name(self) -> str: ...

    @property
    def tags(self) -> tuple[tuple[str, str], ...]: ...

    def tag(self, name: str) -> str: ...


def antigens_of(channels: Iterable[Channel]) -> dict[str, str]:
    """Return, by channel name, the antigens of the channels that name one."""
    by_name = {each.name: each for each in channels}
    marked = {name: each.antigen for name, each in by_name.items() if each.marker_key}
    # Some exports have no markers, and names such as "BV605 CD4" instead.
    in_names = {e: antigen for e in by_name if e not in marked and dye_in(e) and (antigen := antigen_in(e))}
    return marked | (in_names if any(each.startswith("CD") for each in in_names.values()) else {})


def stain_names(channels: Sequence[Channel], panel: Iterable[Channel]) -> list[str]:
    """Return what these channels of a panel are called in the name of a gate or a cluster."""
    antigens = antigens_of(panel)
    return [antigens.get(each.name, each.antigen) for each in channels]


def channel_titles(channels: Iterable[Channel], naming: ChannelNaming) -> dict[str, str]:
    """Return each channel's title, by name. Channels that would share one get both marker and detector."""
    by_name = {each.name: each for each in channels}
    antigens = antigens_of(by_name.values())

    def title(channel: Channel) -> str:
        name, text = channel.name, antigens.get(channel.name)
        if naming is ChannelNaming.DETECTOR or not text:
            return name
        if naming is ChannelNaming.MARKER_AND_DYE:
            bare = name.removeprefix("Comp-").removesuffix("-A")
            text += f" {dye_in(channel.marker) or dye_in(name) or bare}"
        is_twin = name.endswith(("-H", "-W")) and f"{name[:-1]}A" in by_name
        return text + name[-2:] if is_twin and not text.endswith(name[-2:]) else text

    titles = {
        name: title(each) + UNCOMPENSATED * bool(each.compensated_twin) for name, each in by_name.items()
    }
    uses = Counter(titles.values())
    return {name: text if uses[text] == 1 else by_name[name].label for name, text in titles.items()}


def is_control_flag(tag: str, value: str) -> bool:
    """Whether this tag and value only mark the samples that were chosen as controls."""
    return value == "yes" and bool(_CONTROL_FLAG.fullmatch(tag))


def distinguishing_tags(samples: Sequence[Tagged], fewest: bool = False) -> list[str]:
    """Return the tags that single out most of the tagged samples, or none if their tags cannot.

    A tag that adds nothing is left out if it is technical, long or one of more than three. The most varied
    go first. With `fewest`, every such tag is left out, the longest first.
    """
    return list(_distinguishing_tags(tuple(each.tags for each in samples), fewest))


@lru_cache(maxsize=16)  # A figure asks at each step of a drag.
def _distinguishing_tags(samples: tuple[tuple[tuple[str, str], ...], ...], fewest: bool) -> list[str]:
    own = [*filter(None, (dict(pair for pair in each if not is_control_flag(*pair)) for each in samples))]
    tags = dict.fromkeys(tag for each in own for tag in each)
    keys = {tag: [key_of_value(tag, each.get(tag, "")) for each in own] for tag in tags}

    def count_twins(chosen: Sequence[str]) -> float:
        """Count the samples that would share a title. It is infinite unless most have one of their own."""
        rows = Counter(filter(any, zip(*(keys[tag] for tag in chosen), strict=True)))
        singles = [*rows.values()].count(1)
        return rows.total() - singles if 2 * singles > len(own) else inf

    telling = [tag for tag in tags if len(set(keys[tag])) > 1]
    if (twins := count_twins(telling)) == inf:
        return []
    lengths = {tag: max(map(len, keys[tag])) for tag in telling}
    long = {tag: length for tag, length in lengths.items() if fewest or length > _LONG_NAME}
    technical = {tag for tag in telling if is_technical(tag, [*filter(None, keys[tag])])}
    for tag in sorted(telling, key=lambda e: (e not in technical, -long.get(e, 0), -len(set(keys[e])))):
        rest = [each for each in telling if each != tag]
        if (tag in technical or tag in long or len(telling) > _MOST_TAGS) and count_twins(rest) <= twins:
            telling = rest
    return telling


def sample_titles(samples: Sequence[Tagged], brief: bool = False) -> list[str]:
    """Return what tells each sample from the others: its tags, and its name where those are not enough."""
    if tags := distinguishing_tags(samples, fewest=brief):
        keys = [tuple(match_key(each, tag) for tag in tags) for each in samples]
        uses = Counter(keys)
        return [
            ", ".join(filter(None, (_by_tags(each, tags), each.name * (uses[key] > 1)))) or each.name
            for each, key in zip(samples, keys, strict=True)
        ]
    names = [each.name for each in samples]
    return without_shared_ends(names) if max(map(len, names), default=0) > _LONG_NAME else names


def shared_title(samples: Sequence[Tagged], among: Sequence[Tagged]) -> str:
    """Return the tags that these samples share and others do not. A lone sample may get its name instead."""
    kinds = [*{each.tags: each for each in among}.values()]  # Replicates go by the tags that they share.
    tags = [tag for tag in distinguishing_tags(kinds) if len({match_key(e, tag) for e in samples}) == 1]
    return _by_tags(samples[0], tags) or (samples[0].name if len(samples) == 1 else "")


def has_replicates(sample: Tagged, among: Sequence[Tagged]) -> bool:
    """Return whether other samples have this one's tags, so that `shared_title` does not single it out."""
    twins = sum(each.tags == sample.tags for each in among) > 1
    return twins and shared_title([sample], among) != sample.name


def _by_tags(sample: Tagged, tags: Iterable[str]) -> str:
    return ", ".join(value_title(tag, sample.tag(tag)) for tag in tags if sample.tag(tag))


@lru_cache(maxsize=4096)
def value_title(tag: str, value: str) -> str:
    """Return the value, with its tag or unit if it means nothing alone: "day 7", "10 ng/mL", "2 µM DAPG"."""
    if not _BARE_VALUE.fullmatch(value):
        return value
    name, symbol = name_and_unit(tag)
    if symbol:
        return f"{value} {symbol} {name}" if name and not _QUANTITY.fullmatch(name) else f"{value} {symbol}"
    return f"{tag} {value}"


def name_and_unit(tag: str) -> tuple[str, str]:
    """Split a tag such as "DAPG_uM" or "dose (nM)" into its name and its unit, which may be empty."""
    if found := _UNIT.fullmatch(tag):
        return found[1] or found[3] or "", found[2] or re.sub("^u", "µ", found[4])
    return tag, ""


def tag_title(tag: str) -> str:
    """Return a tag as an axis names it, with any unit in brackets."""
    name, unit = name_and_unit(tag)
    return f"{name} ({unit})" if name and unit else tag


def without_shared_ends(names: Sequence[str]) -> list[str]:
    """Return the names without the fields that all begin or end with. Each keeps at least one."""
    if len(set(names)) < 2:
        return list(names)
    fields = [_FIELD.findall(name) for name in names]

    def shared(lists: Sequence[Sequence[str]], most: int) -> int:
        columns = islice(zip(*lists, strict=False), max(most, 0))
        return len(list(takewhile(lambda column: len(set(column)) == 1, columns)))

    spare = min(map(len, fields)) - 1
    head = shared(fields, spare)
    tail = shared([each[::-1] for each in fields], spare - head)
    cut = ["".join(each[head : len(each) - tail]).rstrip(" _") for each in fields]
    return cut if all(cut) and len(set(cut)) == len(set(names)) else list(names)


def compensation_caption(names: Iterable[str], unmixed: bool) -> str:
    """Name some samples' matrices for a caption. `unmixed` says that they are spectral."""
    if unmixed:
        return f"unmixing: {' or '.join(dict.fromkeys(each.removeprefix('unmixed ') for each in names))}"
    return f"compensation: {' or '.join(dict.fromkeys(names))}"


def population_title(path: Sequence[str], among: Iterable[Sequence[str]]) -> str:
    """Return the population's name, after as many of its ancestors' as tell it from its namesakes."""
    namesakes = [each for each in among if each != path and each[-1:] == path[-1:]]
    depths = (n for n in range(1, len(path)) if all(each[-n:] != path[-n:] for each in namesakes))
    return "/".join(path[-next(depths, len(path)) :]) or ROOT_NAME

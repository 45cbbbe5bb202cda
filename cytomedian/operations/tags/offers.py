"""Proposes tags from the files' keywords and names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import mode
from typing import TYPE_CHECKING

from cytomedian.errors import FileError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.name_pattern import NamePattern
from cytomedian.operations.tags.matching import TagCell, TagsFound, without_extension
from cytomedian.progress import Progress, silent

if TYPE_CHECKING:
    from cytomedian.operations.tags.loading import TagResult

_LAYOUT = re.compile(
    r"(FLOWCORE_)?\$?P\d+\w+|\$(BEGIN|END)\w+|\$(BYTEORD|DATATYPE|MODE|NEXTDATA|PAR|TIMESTEP|COMP)|\$?SPILL\w*|\$DFC\w+"
)
"""Keywords that describe the file's layout or one channel, and not the sample."""
_LONGEST_VALUE = 200


@dataclass(frozen=True)
class Offer:
    """A tag that could be taken: where it is from, a name for it, and its values by sample id."""

    origin: str
    name: str
    values: Mapping[str, str]

    @property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.values.values()))


def describes_sample(keyword: str, value: str) -> bool:
    """Whether a keyword could be a tag: it is short, and about neither the file's layout nor a channel."""
    return not _LAYOUT.fullmatch(keyword) and bool(value.strip()) and len(value) <= _LONGEST_VALUE


def keyword_offers(
    entries: Sequence[SampleEntry], progress: Progress = silent
) -> tuple[list[Offer], list[str]]:
    """Return the keywords as possible tags, those that form groups first, and any errors in reading files."""
    from cytomedian.operations.files.sources import load_info

    values: dict[str, dict[str, str]] = {}
    problems = []
    for done, entry in enumerate(entries):
        progress(done, len(entries))
        try:
            keywords = load_info(entry).keywords
        except FileError as error:
            problems.append(str(error))
            continue
        for keyword, text in keywords.items():
            if describes_sample(keyword, text):
                values.setdefault(keyword, {})[entry.id] = clean_text(text)
    offers = [
        Offer(keyword, clean_text(keyword).lstrip("$#@&").lower(), each) for keyword, each in values.items()
    ]
    offers.sort(
        key=lambda offer: (len(offer.distinct) == 1, len(offer.distinct) == len(offer.values), offer.name)
    )
    return offers, problems


def name_parts(entry: SampleEntry, separators: str) -> list[str]:
    """Split the sample's file name at any of these characters."""
    gap = f"[{re.escape(separators)}]" if separators else "(?!)"
    return [clean_text(part) for part in re.split(gap, without_extension(entry.file_name))]


def likely_separator(entries: Sequence[SampleEntry]) -> str:
    return next((mark for mark in "_ -" if all(mark in each.file_name for each in entries)), "_")


def name_offers(entries: Sequence[SampleEntry], separators: str) -> list[Offer]:
    """Return an offer for each part of the file names."""
    parts: dict[int, dict[str, str]] = {}
    for entry in entries:
        for number, part in enumerate(name_parts(entry, separators), 1):
            parts.setdefault(number, {})[entry.id] = part
    return [Offer(f"Part {number}", f"part {number}", values) for number, values in parts.items()]


def names_make_groups(entries: Sequence[SampleEntry]) -> bool:
    """Whether all names have as many parts, and some part sorts the samples into groups."""
    offers = name_offers(entries, likely_separator(entries))
    return all(len(each.values) == len(entries) for each in offers) and any(
        1 < len(each.distinct) <= len(entries) / 2 for each in offers
    )


def pattern_offers(entries: Sequence[SampleEntry], pattern: NamePattern) -> list[Offer]:
    """Return the pattern's tags, with the values of the samples whose names it fits."""
    fitting = [each for each in entries if len(name_parts(each, pattern.separators)) == len(pattern.tags)]
    offers = name_offers(fitting, pattern.separators)
    return [replace(offer, name=tag) for offer, tag in zip(offers, pattern.tags, strict=False) if tag]


def pattern_of(entries: Sequence[SampleEntry], separators: str, tags: Mapping[int, str]) -> NamePattern:
    """Return the pattern that gives these parts' tags, for names with the commonest number of parts."""
    count = mode(len(name_parts(each, separators)) for each in entries)
    return NamePattern(separators, tuple(tags.get(place, "") for place in range(count)))


def with_name_tags(experiment: Experiment, sample_ids: Iterable[str]) -> Experiment:
    """Give these samples the tags of the experiment's name pattern. Tags that they have are kept."""
    if experiment.name_pattern is None:
        return experiment
    entries = [experiment.sample(each) for each in sample_ids]
    offers = [
        replace(
            offer, values={k: v for k, v in offer.values.items() if not experiment.sample(k).tag(offer.name)}
        )
        for offer in pattern_offers(entries, experiment.name_pattern)
    ]
    return take_offers(experiment, offers).experiment


def take_offers(experiment: Experiment, offers: Sequence[Offer]) -> "TagResult":
    """Set the offered tags on their samples."""
    from cytomedian.operations.tags.loading import apply_tags

    cells = [
        TagCell(sample_id, offer.name, text, f"{offer.origin} of {experiment.sample(sample_id).name}")
        for offer in offers
        for sample_id, text in offer.values.items()
        if sample_id in experiment
    ]
    return apply_tags(experiment, TagsFound(cells))

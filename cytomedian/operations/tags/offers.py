"""Tags that the files offer themselves, in their keywords and their names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cytomedian.errors import FileError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.tags.loading import Tagged, apply_tags
from cytomedian.operations.tags.matching import Cell, TagsFound, without_extension
from cytomedian.progress import Progress, silent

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
    """Keywords, with first those that sort the samples into groups; and the files that could not be read."""
    from cytomedian.operations.sources import load_info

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


def name_offers(entries: Sequence[SampleEntry], separators: str) -> list[Offer]:
    """The parts of the file names, split at any of these characters."""
    gap = f"[{re.escape(separators)}]" if separators else "(?!)"
    parts: dict[int, dict[str, str]] = {}
    for entry in entries:
        for number, part in enumerate(re.split(gap, without_extension(entry.file_name)), 1):
            parts.setdefault(number, {})[entry.id] = clean_text(part)
    return [Offer(f"Part {number}", f"part {number}", values) for number, values in parts.items()]


def take_offers(experiment: Experiment, offers: Sequence[Offer]) -> Tagged:
    cells = [
        Cell(sample_id, offer.name, text, f"{offer.origin} of {experiment.sample(sample_id).name}")
        for offer in offers
        for sample_id, text in offer.values.items()
        if sample_id in experiment
    ]
    return apply_tags(experiment, TagsFound(cells))

"""Turning the keywords that were typed in FlowJo into tags."""

import re
from collections.abc import Mapping, Sequence

from cytomedian.formats.flowjo.workspace import WorkspaceSample
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.flowjo.matching import folded
from cytomedian.operations.tags.loading import MOST_TAGS, TagResult
from cytomedian.operations.tags.offers import Offer, describes_sample, take_offers

_WRITTEN_BY_SOFTWARE = re.compile(
    r"FJ.*|FLOWJO.*|CREATOR|FILENAME|(ORIGINAL)?GUID|APPLY.COMPENSATION|P\d+\w+"
    r"|\$(?!(SRC|CELLS|COM|EXP|PROJ|SMNO|OP|INST|TUBE|WELLID|PLATEID|PLATENAME)$).*"
)
"""FlowJo's own keywords, and those of the standard that nobody types."""


def with_typed_keywords(
    experiment: Experiment, matches: Sequence[tuple[SampleEntry, WorkspaceSample, Mapping[str, str]]]
) -> TagResult:
    """Make a tag of each keyword whose value in FlowJo differs from a file's. Existing tags are kept.

    `matches` holds samples, each with its sample in FlowJo and its file's keywords.
    """
    typed = {
        keyword: theirs.keyword_spellings[keyword]
        for _, theirs, in_file in matches
        for keyword, value in theirs.keywords.items()
        if in_file
        and not _WRITTEN_BY_SOFTWARE.fullmatch(keyword)
        and describes_sample(keyword, value)
        and _comparable(value) != _comparable(in_file.get(keyword, ""))
    }
    offers = []
    for keyword, spelling in list(typed.items())[:MOST_TAGS]:
        name = clean_text(spelling).lstrip("$#@&")
        values = {
            entry.id: clean_text(theirs.keywords[keyword])
            for entry, theirs, _ in matches
            if theirs.keywords.get(keyword)
            and name.casefold() not in (tag.casefold() for tag, _ in entry.tags)
        }
        offers.append(Offer(f"FlowJo's {spelling}", name, values))
    return take_offers(experiment, [each for each in offers if each.name and each.values])


def _comparable(value: str) -> bytes:
    """Return a value without what FlowJo changes in its copy: slashes, spacing and the text's encoding."""
    return folded(clean_text(value)).encode("ascii", "ignore")

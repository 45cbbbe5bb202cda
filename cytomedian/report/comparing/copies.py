"""Finds samples that are copies of one file, so that pools and tests count their events once."""

from collections import Counter
from collections.abc import Hashable, Sequence

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.source import Source

_MOST_ALIKE_BY_CHANCE = 200
"""Files of up to this many events, such as empty wells or made-up counts, can be equal and not be copies."""


def _content(source: Source) -> Hashable:
    is_telling = source.fingerprint and source.events > _MOST_ALIKE_BY_CHANCE
    return source.fingerprint if is_telling else source.path, source.dataset


def sharing_files(entries: Sequence[SampleEntry]) -> list[SampleEntry]:
    """Return the samples that have a file, or a copy of one, in common with another."""
    uses = Counter(_content(source) for entry in entries for source in entry.sources)
    repeated = {content for content, count in uses.items() if count > 1}
    return [each for each in entries if repeated and not repeated.isdisjoint(map(_content, each.sources))]


def originals_of(experiment: Experiment, entries: Sequence[SampleEntry]) -> dict[str, str]:
    """Return, by the name of each copy, the name of the first sample with the same files, cuts and gates.

    Copies with their own gates or cuts select other cells, as when a barcoded tube is opened for each donor.
    """
    firsts: dict[Hashable, str] = {}
    originals = {}
    for entry in sharing_files(entries):
        key = frozenset(map(_content, entry.sources)), entry.cuts, experiment.gates_for(entry.id).gates
        if (first := firsts.setdefault(key, entry.name)) != entry.name:
            originals[entry.name] = first
    return originals

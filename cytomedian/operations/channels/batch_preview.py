"""Helps to choose a normalisation: suggests tags, and previews the references before and after."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from cytomedian.model.experiment import Experiment
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.tags import key_of_value, match_key
from cytomedian.operations.channels.batches import BatchFit, BatchStain
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.operations.tags.controls import tag_values, with_samples_marked

_MEANS_BATCH = re.compile(r"batch|run|day|date|experiment|plate", re.IGNORECASE)
_MEANS_REFERENCE = re.compile(r"anchor|bridg|(?<![a-z])ref(erence)?(?![a-z])|standard", re.IGNORECASE)
_BINS = 96
_COMPARED = np.arange(2.5, 100, 5)
"""The percentiles by which two references are compared."""
_NEGLIGIBLE = 0.003


@dataclass(frozen=True, slots=True, eq=False)
class ReferencePreview:
    """One stain's references, as histograms by batch on the display scale."""

    stain: BatchStain
    scale: Scale
    before: Mapping[str, Floats]
    after: Mapping[str, Floats]
    gap_before: float
    """The mean distance between two references' percentiles, as a share of the axis."""
    gap_after: float

    @property
    def is_worse(self) -> bool:
        return self.gap_after > self.gap_before + _NEGLIGIBLE


def previews(experiment: Experiment, fit: BatchFit) -> list[ReferencePreview]:
    """Return each stain's references before and after their factors."""
    scales = {name: scale for group in experiment.groups[::-1] for name, scale in group.scale_by_name.items()}
    found = []
    for stain in fit.stains:
        scale = scales[stain.channel.name]
        values = {batch: np.concatenate([e.values for e in own]) for batch, own in stain.readings.items()}
        before, after = (
            {
                batch: np.clip(scale.forward(own * factors.get(batch, 1)), 0, 1)
                for batch, own in values.items()
                if own.size
            }
            for factors in ({}, stain.factors)
        )
        found.append(
            ReferencePreview(stain, scale, _histograms(before), _histograms(after), _gap(before), _gap(after))
        )
    return found


def with_folder_tags(experiment: Experiment) -> Experiment:
    """Tag each sample that has no folder tag with as much of its folder's path as tells the folders apart."""
    folders = {entry.sources[0].path.parent.parts for entry in experiment.samples}
    depth = next(n for n in itertools.count(1) if len({parts[-n:] for parts in folders}) == len(folders))
    return experiment.with_samples(
        entry.with_tags({FOLDER_TAG: "/".join(entry.sources[0].path.parent.parts[-depth:])})
        for entry in experiment.samples
        if not entry.tag(FOLDER_TAG)
    )


def batch_tags(experiment: Experiment) -> list[str]:
    """Return the tags that could tell batches apart, the likeliest first. The folder is always one."""
    tags = [tag for tag in experiment.tag_names if tag != FOLDER_TAG]
    named = [tag for tag in tags if _MEANS_BATCH.search(tag)]
    return [
        *sorted(named, key=lambda tag: "batch" not in tag.casefold()),
        FOLDER_TAG,
        *(t for t in tags if t not in named),
    ]


def reference_rules(experiment: Experiment, batch_tag: str) -> list[tuple[str, str]]:
    """Return the tags and values that every batch has, in some of its samples. Likely ones come first."""
    batches = {match_key(entry, batch_tag) for entry in experiment.samples}
    found: dict[tuple[str, str], list[str]] = {}
    for entry in experiment.samples:
        for tag, value in entry.tags:
            found.setdefault((tag, key_of_value(tag, value)), []).append(match_key(entry, batch_tag))
    rules = [
        (tag, value)
        for tag in experiment.tag_names
        for value in tag_values(experiment, tag)
        if tag != batch_tag
        and len(own := found[tag, key_of_value(tag, value)]) < len(experiment.samples)
        and (set(own) == batches or means_reference(tag, value))
    ]
    return sorted(
        rules, key=lambda rule: (not means_reference(*rule), len(found[rule[0], key_of_value(*rule)]))
    )


def means_reference(tag: str, value: str) -> bool:
    """Whether a tag and value mark a reference, as role = anchor and reference = yes do."""
    is_flag = bool(_MEANS_REFERENCE.search(tag)) and value.casefold() in ("yes", "true", "1", "x")
    return is_flag or bool(_MEANS_REFERENCE.search(value))


def with_references(
    experiment: Experiment, sample_ids: Collection[str]
) -> tuple[Experiment, tuple[str, str]]:
    """Mark these samples as the references. Also return the tag that marks them, and its value."""
    return with_samples_marked(experiment, "reference", sample_ids)


def _histograms(positions: Mapping[str, Floats]) -> dict[str, Floats]:
    counts = {batch: np.histogram(own, _BINS, (0, 1))[0] / own.size for batch, own in positions.items()}
    return {batch: np.convolve(own, (0.25, 0.5, 0.25), "same") for batch, own in counts.items()}


def _gap(positions: Mapping[str, Floats]) -> float:
    pairs = list(itertools.combinations([np.percentile(own, _COMPARED) for own in positions.values()], 2))
    return float(np.mean([np.abs(first - second).mean() for first, second in pairs])) if pairs else 0.0

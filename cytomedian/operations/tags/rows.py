"""The columns of the table of samples, and how its rows are filtered, sorted and grouped."""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.tags import key_of_value
from cytomedian.operations.tags.controls import in_order
from cytomedian.operations.tags.search import is_found


@dataclass(frozen=True, slots=True)
class TagColumn:
    title: str
    kind: Literal["sample", "well", "tag", "group"] = "tag"

    @property
    def editable(self) -> bool:
        return self.kind in ("well", "tag")

    def text(self, experiment: Experiment, entry: SampleEntry) -> str:
        if self.kind == "tag":
            return entry.tag(self.title)
        return {"sample": entry.name, "well": entry.well, "group": experiment.group(entry.group).name}[
            self.kind
        ]

    def key(self, experiment: Experiment, entry: SampleEntry) -> str:
        return key_of_value(self.title, self.text(experiment, entry))


SAMPLE = TagColumn("Sample", "sample")
WELL = TagColumn("Well", "well")
GROUP = TagColumn("Gate group", "group")


@dataclass(frozen=True, slots=True)
class GroupHeading:
    """The row above the samples that share a value."""

    text: str
    sample_ids: tuple[str, ...]


Row = str | GroupHeading
"""A sample's id, or a heading."""


def _sort(experiment: Experiment, entries: list[SampleEntry], by: TagColumn, descending: bool) -> None:
    """Sort samples by a column: numbers by size, then words in natural order, then empty cells."""
    texts = in_order(by.title, (by.text(experiment, entry) for entry in entries))
    places = {key_of_value(by.title, text): place for place, text in enumerate([*texts, ""])}
    entries.sort(key=lambda entry: places[by.key(experiment, entry)], reverse=descending)


@dataclass(frozen=True, slots=True)
class RowSettings:
    """How the table of samples is filtered, sorted and grouped."""

    search: str = ""
    sort_by: TagColumn | None = None
    descending: bool = False
    group_by: TagColumn | None = None

    def rows(self, experiment: Experiment) -> list[Row]:
        entries = [entry for entry in experiment.samples if is_found(self.search, experiment, entry)]
        sort_by, group_by = self.sort_by, self.group_by
        if sort_by is not None:
            _sort(experiment, entries, sort_by, self.descending)
        if group_by is None:
            return [entry.id for entry in entries]
        _sort(experiment, entries, group_by, self.descending and sort_by == group_by)
        rows: list[Row] = []
        for _, members in groupby(entries, lambda entry: group_by.key(experiment, entry)):
            ids = tuple(entry.id for entry in members)
            text = group_by.text(experiment, experiment.sample(ids[0]))
            rows += [GroupHeading(f"{group_by.title}: {text}" if text else f"No {group_by.title}", ids), *ids]
        return rows

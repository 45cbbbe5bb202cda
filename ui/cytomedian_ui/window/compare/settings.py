"""The choices above a figure: which population, channel and samples, and how they are arranged."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Group, SampleEntry
from cytomedian.model.gates import ROOT_NAME, Population
from cytomedian.operations.discovery import natural_key
from cytomedian.phrases import counted
from cytomedian.report.results import NamePath
from cytomedian_ui.figures.channels import Axis, shown_axes
from cytomedian_ui.figures.doses import likely_series, numeric_tags, read_doses
from cytomedian_ui.figures.plate import plates_of
from cytomedian_ui.figures.readout import Subject
from cytomedian_ui.window.compare.controls import tag_values
from cytomedian_ui.window.compare.pickers import Picker
from cytomedian_ui.window.document import Document

_ALL, _SELECTED = ("", ""), ("", "selected")
_FEW_EVENTS = (10, 20, 50, 100, 200, 500, 1000, 5000)


@dataclass(frozen=True)
class Choice:
    entry: SampleEntry
    """The current sample."""
    group: Group
    population: Population
    axes: Sequence[Axis]
    axis: Axis
    entries: Sequence[SampleEntry]
    """The samples to show, in order."""
    pool: tuple[str, ...] | None
    """None for no pooling, no tag for one pool of all, or the tag to pool by."""
    by_column: bool

    @property
    def path(self) -> NamePath:
        return self.group.gates.path(self.population)


class Settings(QObject):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.sample = Picker[str]("Sample", "The current sample")
        self.population = Picker[Population]("Population", "The selected population")
        self.channel = Picker[str]("Channel", "The channel to show")
        self.dose = Picker[str]("Against", "A tag that holds numbers, such as a dose, a time or a dilution")
        self.lines = Picker[tuple[str, ...]]("Lines", "Draw a line for each value of this tag")
        self.plate = Picker[str]("Plate", "Some samples share a well, so there are several plates")
        self.filter = Picker[tuple[str, str]]("Samples", "Show only some of the samples")
        self.order = Picker[str]("Sort", "Sort the samples by a tag")
        self.pool = Picker[tuple[str, ...] | None](
            "Pool", "Find medians of several samples' events taken together"
        )
        self.colours = Picker[bool]("Colours", "One range of colours for all channels, or a range for each")
        self.few = Picker[int]("Flag under", "Smaller populations are flagged, here and in reports")
        subject = self.sample, self.population, self.channel, self.dose, self.lines, self.plate
        self.pickers = *subject, self.filter, self.order, self.pool, self.colours, self.few
        for picker in self.pickers:
            picker.picked.connect(self.changed)
        self.sample.picked.connect(lambda: document.select_sample(self.sample.wanted[0]))
        self.population.picked.connect(lambda: document.select_population(self.population.wanted[0]))
        self.few.picked.connect(self._set_few_events)

    def read(self, used: Collection[QWidget], channels: Sequence[Channel]) -> Choice | None:
        """Bring the lists up to date. Those that are not `used` are hidden, and have no effect."""
        experiment, entry, group = self._document.experiment, self._document.entry, self._document.group
        if entry is None or group is None:
            return None
        self.sample.display({each.id: each.name for each in experiment.samples}, entry.id)
        tree = {gate.id: "   " * len(group.gates.path(gate.parent)) + gate.name for gate in group.gates}
        self.population.display({None: ROOT_NAME} | dict(tree.items()), self._document.population)
        axes = shown_axes(channels, group.scales, group.hidden)
        channel = self.channel.offer({channel.name: channel.label for channel, _ in axes})
        axis = next(axis for axis in axes if axis[0].name == channel)
        pools: dict[tuple[str, ...] | None, str] = {None: "No", (): "All together"}
        pool = self.pool.offer(pools | {(name,): f"By {name}" for name in experiment.tag_names})
        by_column = self.colours.offer({False: "Shared", True: "By channel"})
        counts = sorted({*_FEW_EVENTS, experiment.few_events})
        self.few.display({count: counted(count, "event") for count in counts}, experiment.few_events)
        entries = self._entries(used)
        for picker in self.pickers:
            picker.setVisible(picker in used and (picker is not self.plate or picker.box.count() > 1))
        population = self._document.population
        return Choice(
            entry, group, population, axes, axis, entries, pool if self.pool in used else None, by_column
        )

    def dose_tag(self, subjects: Sequence[Subject], fallback: str) -> str:
        return self.dose.offer({name: name for name in numeric_tags(subjects)} or {"": fallback})

    def line_tags(self, subjects: Sequence[Subject], dose: str) -> tuple[str, ...]:
        names = (name for name in self._document.experiment.tag_names if name != dose)
        choices = likely_series(subjects, dose), (), *((name,) for name in names)
        return self.lines.offer({tags: f"By {' and '.join(tags)}" if tags else "One" for tags in choices})

    def _set_few_events(self) -> None:
        self._document.edit("Change the flag for few events", partial(replace, few_events=self.few.wanted[0]))

    def _entries(self, used: Collection[QWidget]) -> list[SampleEntry]:
        experiment = self._document.experiment
        entries = list(experiment.samples)
        pair = self.filter.offer({_ALL: "All", _SELECTED: "The selected ones"} | tag_values(experiment))
        order = self.order.offer({"": "As opened"} | {name: f"By {name}" for name in experiment.tag_names})
        if self.filter in used and pair == _SELECTED:
            entries = [entry for entry in entries if entry.id in self._document.selected_ids]
        elif self.filter in used and pair != _ALL:
            entries = [entry for entry in entries if pair in entry.tags]
        if self.order in used and order:
            entries.sort(key=partial(_sort_key, order, read_doses(entries, order).values))
        if self.plate in used:
            plates = plates_of(entries) or {"": []}
            return plates[self.plate.offer({name: name for name in plates})]
        return entries


def _sort_key(tag: str, numbers: dict[str, float], entry: SampleEntry) -> tuple[bool, bool, float, object]:
    return not entry.tag(tag), entry.id not in numbers, numbers.get(entry.id, 0), natural_key(entry.tag(tag))

"""The part of the Export form where populations, channels and statistics are chosen."""

from collections.abc import Callable, Collection, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QListWidget, QListWidgetItem, QWidget

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.statistics import (
    CHANNEL_STATISTICS,
    FREQUENCIES,
    MEDIAN,
    PERCENT_OF_PARENT,
    Statistic,
    parse_percentiles,
    parse_statistics,
)
from cytomedian.report.figures.channels import matching
from cytomedian.report.measuring.choosing import groups_in_use, population_paths
from cytomedian.report.measuring.results import path_label
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import column, label, row, tooltip

Key = TypeVar("Key")

_USUAL_SENSITIVITY = 2.0
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class Checklist(QWidget, Generic[Key]):
    """A list with a box for each item, under a heading whose box ticks or clears them all."""

    changed = Signal()

    def __init__(
        self, heading: str, texts: Mapping[Key, tuple[str, str]], ticked: Callable[[Key], bool]
    ) -> None:
        """Build the list. `texts` gives each item's text and tooltip."""
        super().__init__()
        self._ticking = False
        self.all, self.list = QCheckBox(heading), QListWidget()
        self.items = {key: QListWidgetItem(text, self.list) for key, (text, _) in texts.items()}
        for key, item in self.items.items():
            item.setCheckState(_CHECKED if ticked(key) else _UNCHECKED)
            item.setToolTip(tooltip(texts[key][1]))
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setLayout(column(self.all, self.list))
        self._follow_items()
        self.list.itemChanged.connect(self._follow_items)
        self.all.clicked.connect(self._tick_all)

    @property
    def ticked(self) -> tuple[Key, ...]:
        return tuple(key for key, item in self.items.items() if item.checkState() == _CHECKED)

    def narrow(self, keys: Collection[Key]) -> None:
        """Tick these alone, and list no others."""
        for key, item in self.items.items():
            item.setCheckState(_CHECKED if key in keys else _UNCHECKED)
            item.setHidden(key not in keys)

    def _follow_items(self) -> None:
        self.all.setChecked(len(self.ticked) == len(self.items))
        if not self._ticking:
            self.changed.emit()

    def _tick_all(self, ticked: bool) -> None:
        self._ticking = True
        for item in self.items.values():
            item.setCheckState(_CHECKED if ticked else _UNCHECKED)
            item.setHidden(False)
        self._ticking = False
        self.changed.emit()


class ContentsChooser(QWidget):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__()
        choices = experiment.report_choices
        paths = population_paths(experiment)
        channels = {
            c.name: c for group in groups_in_use(experiment) for c in group.channels if not c.internal
        }
        statistics = parse_statistics(choices.statistics)
        percentiles = [each for each in statistics if each.is_percentile]
        # The frequencies themselves are in every report. Listing one adds its comparison with the controls.
        shares = (Statistic.percent_of(path[:-2]) for path in paths if path[:-2])
        compared = [PERCENT_OF_PARENT] if experiment.controls else []
        listed = (*CHANNEL_STATISTICS, *compared, *shares, *statistics)
        offered = {
            each: (f"{each.label} vs controls" if each in FREQUENCIES else each.label, each.formula)
            for each in listed
            if each not in (MEDIAN, *percentiles)
        }
        self.populations = Checklist(
            "Populations",
            {path: ("  " * len(path) + path_label(path[-1:]), path_label(path)) for path in paths},
            choices.has_population,
        )
        self.channels = Checklist(
            "Channels",
            {name: (channel.label, channel.label) for name, channel in channels.items()},
            lambda name: choices.has_channel(name, channels[name].marker),
        )
        self.search = QLineEdit(placeholderText="Only, as p or CD3, CD4", clearButtonEnabled=True)
        self.search.setAccessibleName("Tick only the channels that match")
        self.search.textChanged.connect(
            lambda typed: self.channels.narrow([each.name for each in matching([*channels.values()], typed)])
        )
        self.statistics = Checklist("Beside the median", offered, statistics.__contains__)
        self.percentiles = QLineEdit(" ".join(each.name.removeprefix("p") for each in percentiles))
        self.percentiles.setPlaceholderText("Percentiles, as 5 99.5")
        self.percentiles.setAccessibleName("Percentiles")
        self.sensitivity = QCheckBox("Gate sensitivity: each median's range when gates are shifted by")
        self.sensitivity.setChecked(choices.sensitivity is not None)
        self.shift = NumberField(choices.sensitivity or _USUAL_SENSITIVITY)
        self.shift.setFixedWidth(48)
        self.shift.textEdited.connect(lambda: self.sensitivity.setChecked(True))
        channel_column = column(self.channels, self.search)
        statistic_column = column(self.statistics, self.percentiles)
        lists = row((self.populations, 1), (channel_column, 1), (statistic_column, 1))
        self.setLayout(column(lists, row(self.sensitivity, self.shift, label("% of their axes"), None)))

    def choices(self) -> ReportChoices:
        """Return the choices.

        A list with everything ticked is left empty, so that it includes later additions.
        """
        for noun, checklist in (("population", self.populations), ("channel", self.channels)):
            if not checklist.ticked:
                raise CytomedianError(f"Tick at least one {noun}.")
        statistics = parse_statistics([*self.statistics.ticked, *parse_percentiles(self.percentiles.text())])
        return ReportChoices(
            statistics=tuple(each.name for each in statistics),
            populations=() if self.populations.all.isChecked() else self.populations.ticked,
            channels=() if self.channels.all.isChecked() else self.channels.ticked,
            sensitivity=self.shift.value() if self.sensitivity.isChecked() else None,
        )

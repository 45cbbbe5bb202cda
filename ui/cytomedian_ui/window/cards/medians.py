"""The selected population's medians and histograms, as the worker last found them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, Signal

from cytomedian.live.results import Summary
from cytomedian.median.result import Median
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import describe_matrix
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Interval
from cytomedian.phrases import counted
from cytomedian_ui.drawing.numbers import format_median, format_span
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine


_LATE = {Kind.OTHER: 1, Kind.TIME: 2}


@lru_cache(maxsize=512)
def _axis_table(scale: Scale) -> tuple[Floats, Floats]:
    positions = np.linspace(0, 1, 513)
    return scale.inverse(positions), positions


@dataclass(frozen=True, slots=True, eq=False)
class ChannelMedian:
    channel: Channel
    scale: Scale
    median: Median
    interval: Interval | None
    missing: int
    at_limit: bool
    histogram: Floats
    parent_histogram: Floats | None

    @property
    def position(self) -> float:
        """Of the median on the axis, to well within a pixel."""
        values, positions = _axis_table(self.scale)
        return float(np.interp(self.median.value, values, positions))

    @property
    def remarks(self) -> list[str]:
        remarks = ["At the detector's limit: the true median may be higher."] * self.at_limit
        return remarks + [f"Leaves out {counted(self.missing, 'value')} that are not numbers."] * bool(
            self.missing
        )

    @property
    def looks(self) -> tuple[object, ...]:
        """Equal for two cards that would be painted alike."""
        histograms = (each is not None and each.tobytes() for each in (self.histogram, self.parent_histogram))
        return self.median, self.channel, self.scale, self.interval, self.missing, self.at_limit, *histograms

    def describe(self) -> list[str]:
        median = self.median
        lines = [self.channel.label, f"Median: {format_median(median, beside_bounds=True)}"]
        if median.low < median.high:
            lines.append(
                f"The exact median of these events is within {format_span(median.low, median.high)}."
            )
        if self.interval:
            lines.append(f"95% interval, from having only so many events: {format_span(*self.interval)}.")
        return lines + self.remarks


@dataclass(frozen=True, slots=True, eq=False)
class PopulationMedians:
    """It carries its own labels, so that a number is never shown under another's."""

    sample_id: str
    sample: str
    population: str
    path: str
    compensation: str
    summary: Summary
    total: int
    channels: tuple[ChannelMedian, ...]
    """In the file's order, but with widths and bookkeeping after the rest, and time last."""

    @property
    def method(self) -> str:
        return "binmedian" if self.summary.exact else "binapprox"

    @property
    def caption(self) -> tuple[str, str]:
        facts = counted(self.summary.events, "event"), self.method, f"compensation: {self.compensation}"
        return f"Medians of {self.path} in {self.sample}", "  ·  ".join(facts)


class CardMedians(QObject):
    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self.reading: PopulationMedians | None = None
        self.error = ""
        self.points = 100
        """How many slices each histogram has."""
        self.intervals = False
        self._document = shell.document
        shell.current_sample.listen(self._ask, self._show, lambda error: self._show(None, error))
        shell.document.changed.connect(self._forget_removed_sample)

    def _ask(self) -> Question[PopulationMedians] | None:
        document = self._document
        entry, group, population, gates = document.entry, document.group, document.population, document.gates
        if entry is None or group is None:
            return None
        exact, intervals, points = document.exact, self.intervals, self.points
        sample, name = document.sample_name, document.population_name

        def read(engine: "Engine") -> PopulationMedians:
            summary = engine.summary(population, exact, intervals)
            own = engine.histograms(population, points)
            behind = None if population is None else engine.histograms(gates[population].parent, points)
            channels = [
                ChannelMedian(
                    channel,
                    group.scale_by_name[channel.name],
                    summary.median(channel.name),
                    summary.interval(channel.name),
                    summary.missing_in(channel.name),
                    summary.is_at_limit(channel.name),
                    own[j],
                    None if behind is None else behind[j],
                )
                for j, channel in enumerate(engine.channels)
            ]
            channels.sort(key=lambda each: _LATE.get(each.channel.kind, 0))
            path = gates.label(population)
            compensation = describe_matrix(entry.matrix)
            return PopulationMedians(
                entry.id, sample, name, path, compensation, summary, engine.size, tuple(channels)
            )

        return read

    def _show(self, reading: PopulationMedians | None, error: str = "") -> None:
        self.reading, self.error = reading, error
        self.changed.emit()

    def _forget_removed_sample(self) -> None:
        if self.reading and self.reading.sample_id not in self._document.experiment:
            self._show(None)

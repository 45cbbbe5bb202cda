"""The acquisition plot with its controls: one population's median in the current sample, against time."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame

from cytomedian.formats.fcs.parameters import time_step
from cytomedian.live.timeline import Timeline
from cytomedian.model.channels import Channel, Kind
from cytomedian.phrases import counted, dot_separated
from cytomedian.report.flow_check import FlowCheck
from cytomedian.runs.findings import Run
from cytomedian_ui.drawing.numbers import format_number, format_span
from cytomedian_ui.window.acquisition.chart import Chart, Legend
from cytomedian_ui.window.acquisition.plot import AcquisitionPlot
from cytomedian_ui.window.acquisition.replay import Replay
from cytomedian_ui.window.acquisition.transport import Transport
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import Line, column, icon_button, panel, row
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

MOST_EVENTS_IN_A_DRAG = 250_000
"""With more, the plot waits for the end of a drag, so that it does not slow the cards."""


@dataclass(frozen=True, slots=True)
class _Answer:
    chart: Chart
    population: str


class AcquisitionPanel(QFrame):
    def __init__(self, shell: Shell, replay: Replay, close: Callable[[], object] | None = None) -> None:
        super().__init__()
        self._shell, self._document, self._replay = shell, shell.document, replay
        self._timeline = Timeline()
        self._channels: tuple[Channel, ...] = ()
        self.plot = AcquisitionPlot(shell.document)
        self.channel = Chooser()
        self.channel.setMinimumContentsLength(22)
        self.channel.setAccessibleName("Channel")
        self.channel.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.readout = Line()
        self._legend = Legend()
        self.transport = Transport(replay)
        self._hint = Line("muted")
        self._hint.set_text(f"Drag across the plot{'' if close else ' or a strip'} to cut time out")
        head = row(
            self.channel,
            None,
            icon_button("image-outline", "Save as a picture", self._save_picture),
            *([icon_button("close", "Close the acquisition plot", close)] if close else []),
            spacing=8,
        )
        self.warning = Line("warning")
        self._figure = panel(column(self.warning, self._hint, self._legend, (self.plot, 1), spacing=0))
        body = column(head, self.readout, (self._figure, 1), self.transport, margin=8, spacing=2)
        self.setLayout(column(panel(body, card=True)))
        shell.flow.changed.connect(self._take_flow)
        self.setContentsMargins(4, 0, 4, 4)
        self.channel.activated.connect(lambda _: shell.current_sample.refresh())
        shell.current_sample.listen(self._ask, self._show, self._fail)

    def showEvent(self, event: QShowEvent) -> None:
        self._shell.current_sample.refresh()

    def show_worst_channel(self) -> None:
        """Turn to the channel whose median the current sample's unsteady flow or drift moves most."""
        self._list_channels()
        flow = self._flow
        if flow and (change := flow.left.shift or flow.whole.shift or flow.left.drift):
            self.channel.setCurrentIndex(max(self.channel.findData(change.channel), 0))
            self._shell.current_sample.refresh()

    @property
    def _flow(self) -> FlowCheck | None:
        return self._shell.flow.of(entry) if (entry := self._document.entry) else None

    @property
    def _by_event(self) -> bool:
        """Whether the axis must count events, because the sample's cuts or unsteady stretches do."""
        cuts, flow = self._document.entry.cuts if self._document.entry else (), self._flow
        if cuts or not flow or self._replay.run:
            return bool(cuts) and all(cut.by_event for cut in cuts)
        return bool(flow.left.stretches) and not flow.left.by_clock

    def _take_flow(self) -> None:
        if self.isVisible() and self.plot.chart and self.plot.chart.trace.by_clock and self._by_event:
            self._shell.current_sample.refresh()
        self._show_flow()

    def _show_flow(self) -> None:
        """Mark the cuts, and the unsteady stretches that are in the units of the chart."""
        entry, chart = self._document.entry, self.plot.chart
        if entry is None or chart is None or not self.isVisible():
            return
        run, by_clock = self._flow.left if self._flow else Run(0), chart.trace.by_clock
        found = [each.slices for each in run.stretches if run.by_clock == by_clock and not self._replay.run]
        self.plot.show_cuts(
            entry.cuts,
            [(run.edges[each.start], run.edges[each.stop]) for each in found],
        )
        self.warning.set_text(run.drift_note)  # The sample list says what unsteady flow does.
        self._hint.setVisible(not (self.warning.text or self._replay.run))
        self.warning.setVisible(bool(self.warning.text))

    def _list_channels(self) -> None:
        channels = self._shell.channels()
        if not channels or channels == self._channels:
            return
        self._channels, chosen = channels, self.channel.currentData()
        offered = [channel for channel in channels if channel.kind is not Kind.TIME] or channels
        self.channel.clear()
        for channel in offered:
            self.channel.addItem(channel.label, channel.name)
        likeliest = max(
            offered,
            key=lambda c: (c.name == chosen, c.kind in (Kind.FLUORESCENCE, Kind.MASS), bool(c.marker)),
        )
        self.channel.setCurrentIndex(offered.index(likeliest))

    def _ask(self) -> Question[_Answer] | None:
        document, timeline = self._document, self._timeline
        if not self.isVisible() or document.entry is None:
            return None
        self._list_channels()
        population, channel = document.population, self.channel.currentData()
        self._show_flow()
        if document.previewing and document.entry.events > MOST_EVENTS_IN_A_DRAG:
            self.plot.fade()
            return None
        by_event = self._by_event
        name, run = document.population_name, None if by_event else self._replay.run
        length, last_time = (run.last_time - run.first_time, run.last_time) if run else (0.0, None)

        def question(engine: "Engine") -> _Answer:
            step = time_step(engine.info.keywords)
            trace = timeline.trace(engine, population, channel, step or 1.0, length, by_event)
            unit = ("s" if step else "ticks") if trace.by_clock else "events"
            return _Answer(Chart(trace, unit, last_time), name)

        return question

    def _show(self, answer: _Answer) -> None:
        self._list_channels()
        trace = answer.chart.trace
        if not len(trace.events):
            self._fail("No events have arrived yet.")
            return
        self.plot.show_chart(answer.chart)
        self._legend.show_rate(trace.by_clock)
        self._show_flow()
        low, median, high = trace.running[-1].tolist()
        parts = [answer.population, f"exact median {format_number(median)}" if not isnan(median) else ""]
        parts += ["" if isnan(low) else f"95% interval {format_span(low, high)}"]
        self.readout.set_text(dot_separated([*parts, counted(int(trace.events.sum()), "event")]))

    def _fail(self, message: str) -> None:
        self.plot.show_chart(None, message)
        self.readout.set_text("")
        self.warning.set_text("")

    def _save_picture(self) -> None:
        document = self._document
        name = f"{document.sample_name} {self.channel.currentData()} against time"
        self._hint.hide()
        self._shell.save_picture(
            self._figure, name, lambda: document.caption(document.population, self.channel.currentText())
        )
        self._show_flow()

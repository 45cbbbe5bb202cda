"""The panel under the plot and cards: the selected population's median in one channel, against time."""

from dataclasses import dataclass, replace
from math import isnan
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame

from cytomedian.formats.fcs.parameters import time_step
from cytomedian.live.timeline import Timeline
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Experiment
from cytomedian.phrases import counted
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


def _with_cut(experiment: Experiment, sample_id: str, old: Cut, new: Cut | None) -> Experiment:
    """Remove a cut from the sample, if it has it, and add the new one, if there is one."""
    entry = experiment.sample(sample_id)
    cuts = (*(cut for cut in entry.cuts if cut != old), *filter(None, [new]))
    return experiment.with_samples([replace(entry, cuts=cuts)])


class AcquisitionPanel(QFrame):
    close_wanted = Signal()

    def __init__(self, shell: Shell, replay: Replay) -> None:
        super().__init__()
        self._shell, self._document, self._replay = shell, shell.document, replay
        self._timeline = Timeline()
        self._channels: tuple[Channel, ...] = ()
        self.plot = AcquisitionPlot()
        self.channel = Chooser()
        self.channel.setMinimumContentsLength(18)
        self.channel.setAccessibleName("Channel")
        self.channel.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.readout = Line()
        self._legend = Legend()
        self.transport = Transport(replay)
        self._hint = Line("muted", Qt.AlignmentFlag.AlignRight)
        head = row(
            self.channel,
            (self.readout, 1),
            icon_button("image-outline", "Save as a picture", self._save_picture),
            icon_button("close", "Close the acquisition plot", self.close_wanted.emit),
            spacing=8,
        )
        self._figure = panel(column(row(self._legend, (self._hint, 1)), (self.plot, 1), spacing=0))
        card = panel(column(head, (self._figure, 1), self.transport, margin=8, spacing=2), card=True)
        self.setLayout(column(card))
        self.setContentsMargins(4, 0, 4, 4)
        self.channel.activated.connect(lambda _: shell.current_sample.refresh())
        self.plot.cut_dragged.connect(self._preview_cut)
        self.plot.cut_released.connect(lambda: self._document.commit_preview("Cut time out"))
        self.plot.cut_removed.connect(self._remove_cut)
        self._document.interrupted.connect(self.plot.let_go)
        shell.current_sample.listen(self._ask, self._show, self._fail)

    def showEvent(self, event: QShowEvent) -> None:
        self._shell.current_sample.refresh()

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
        self.plot.show_cuts([cut for cut in document.entry.cuts if not cut.by_event])
        if document.previewing and document.entry.events > MOST_EVENTS_IN_A_DRAG:
            self.plot.fade()
            return None
        name, run = document.population_name, self._replay.run
        length, last_time = (run.last_time - run.first_time, run.last_time) if run else (0.0, None)

        def question(engine: "Engine") -> _Answer:
            step = time_step(engine.info.keywords)
            trace = timeline.trace(engine, population, channel, step or 1.0, length)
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
        hint = "Drag across the plot to cut time out" if trace.by_clock else "No time was recorded"
        self._hint.set_text(hint)
        low, median, high = trace.running[-1].tolist()
        parts = [answer.population, f"exact median {format_number(median)}" if not isnan(median) else ""]
        parts += ["" if isnan(low) else f"95% interval {format_span(low, high)}"]
        self.readout.set_text("  ·  ".join(filter(None, [*parts, counted(int(trace.events.sum()), "event")])))

    def _fail(self, message: str) -> None:
        self.plot.show_chart(None, message)
        self.readout.set_text("")

    def _preview_cut(self, before: Cut, cut: Cut) -> None:
        if (sample_id := self._document.sample_id) is not None:
            self._document.preview(lambda experiment: _with_cut(experiment, sample_id, before, cut))

    def _remove_cut(self, cut: Cut) -> None:
        if (sample_id := self._document.sample_id) is not None:
            self._document.edit(
                "Bring time back", lambda experiment: _with_cut(experiment, sample_id, cut, None)
            )

    def _save_picture(self) -> None:
        document = self._document
        name = f"{document.sample_name} {self.channel.currentData()} against time"
        self._hint.hide()
        self._shell.save_picture(
            self._figure, name, lambda: document.caption(document.population, self.channel.currentText())
        )
        self._hint.show()

"""The Controls view: each tube's part and gates, and the row and check plots that follow them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QScrollArea, QSplitter, QWidget

from cytomedian.errors import CytomedianError
from cytomedian.model.control_tubes import NEEDS_ATTENTION, ControlSet, ControlTube
from cytomedian.model.shapes import Region
from cytomedian.operations.compensation.control_edits import with_dye_named
from cytomedian.operations.compensation.guessing import guess_stain, share_scatter
from cytomedian.phrases import few_of
from cytomedian.progress import Progress
from cytomedian.report.plots.control_tubes import TubeGate, with_gates_of, with_shape
from cytomedian_ui.window.compensation.check_plots import CheckPlots
from cytomedian_ui.window.compensation.follower import ControlsAnswer, ControlsRequest, MatrixFollower
from cytomedian_ui.window.compensation.headings import ChannelHeading
from cytomedian_ui.window.compensation.numbers_table import NumbersTable
from cytomedian_ui.window.compensation.spectra_view import SpectraPlot
from cytomedian_ui.window.compensation.tube_gates import TubeGates
from cytomedian_ui.window.compensation.tube_list import TubeList
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.gating.throttle import Throttle
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import Line, button, column, label, panel, row, tooltip

_UNSTAINED, _LEFT_OUT = 0, 1
"""The first choices of a stain. The detectors follow."""
_CELLS = 200
_FRAME_MILLISECONDS = 30
_HINT = "Drag a gate, or drag beside it to draw a new one. The toolbar has other shapes."


class ControlsView(QWidget):
    wants_changed = Signal()

    def __init__(self, shell: Shell, follower: MatrixFollower) -> None:
        super().__init__()
        self._shell, self._follower = shell, follower
        self.tube_id = ""
        self._plotted = ""
        """The id of the tube that the plots show."""
        self.tubes = TubeList()
        self.stain, self.negative = Chooser(), Chooser()
        self.dye, self.marker = QLineEdit(), QLineEdit()
        self._names = panel(row(label("Dye", "muted"), self.dye, label("Marker", "muted"), self.marker))
        self.again = button("Find gates", lambda: self._guess("Find a control's gates"))
        self.again.setToolTip("Put this tube's gates where they are found from its events")
        self.to_all = button("Give all tubes this gate", self._share_scatter)
        self.to_all.setToolTip("The scatter gate. Tubes whose dye is on other particles keep their own")
        self.warning, self.hint = Line("warning"), Line("muted")
        self.scatter, self.gates = TubeGates(widest=1.35), TubeGates(widest=2.4)
        self.scatter.select(TubeGate.SCATTER)
        self.gates.select(TubeGate.POSITIVE)
        self._paintings = Throttle(self, self._show_gates, _FRAME_MILLISECONDS)
        self.row, self.spectrum = NumbersTable("The tube's spillover in percent"), SpectraPlot()
        self.checks = CheckPlots()
        self._lay_out()
        self._connect()

    @property
    def wanted(self) -> ControlsRequest:
        controls = self._follower.controls
        if controls and self._tube is None:
            ranked = sorted(
                controls.tubes, key=lambda t: (t.left_out or t.stain is None, -controls.shift_of(t))
            )
            self.tube_id = ranked[0].id
        return ControlsRequest(self.tube_id, _CELLS)

    def show_answer(self, answer: ControlsAnswer) -> None:
        controls, rows = answer.measured.controls, answer.measured.rows
        if answer.wanted.tube != self.tube_id:
            return
        tube, self._plotted = controls.tube(self.tube_id), self.tube_id
        self.scatter.words = "This tube has no scatter channels to gate."
        self.gates.set_plots([plot for plot in answer.gate_plots if len(plot.gates) > 1])
        self.scatter.set_plots([plot for plot in answer.gate_plots if len(plot.gates) == 1])
        self._show_gates()
        markers = {
            t.stain.detector: t.stain.marker for t in controls.tubes if t.stain and not controls.spectral
        }
        markers |= {
            each.name: marker for each in self._shell.channels() if (marker := ChannelHeading.of(each).marker)
        }
        headings = tuple(ChannelHeading(markers.get(name, ""), name) for name in controls.detectors)
        names = {each.name: each.line for each in headings}
        names |= {
            t.stain.dye: ChannelHeading(t.stain.marker, t.stain.dye).line for t in controls.tubes if t.stain
        }
        self.checks.show_checks(answer.check_plots, names, "This tube gives no row.")
        self._show_row(controls, rows.get(tube.id), headings)
        self._show_faults(controls, tube)
        if not (self.gates.is_held or self.scatter.is_held):
            self.tubes.show_tubes(controls, rows, self.tube_id)
            self._show_choices(controls, tube)

    def show_failure(self, message: str) -> None:
        self.scatter.words = f"{message}\nThe matrix is kept. If the files have moved, choose them again."
        for plots in (self.scatter, self.gates):
            plots.show_plots([])
        self.checks.show_checks([], {}, "")
        if controls := self._follower.controls:
            self.tubes.show_tubes(controls, {}, self.tube_id)

    def select(self, tube_id: str) -> None:
        self.tube_id = tube_id
        self.wants_changed.emit()

    @property
    def _tube(self) -> ControlTube | None:
        controls = self._follower.controls
        return next((each for each in controls.tubes if each.id == self.tube_id), None) if controls else None

    def _lay_out(self) -> None:
        for chooser, name in ((self.stain, "Stain"), (self.negative, "Negative")):
            chooser.setAccessibleName(name)
            chooser.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            chooser.setMinimumContentsLength(8)
        self.dye.setAccessibleName("Dye")
        self.marker.setAccessibleName("Marker")
        choices = row(
            label("Detector", "muted"), (self.stain, 2), label("Negative", "muted"), (self.negative, 3),
            (self._names, 5), self.again,
        )  # fmt: skip
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.checks)
        for part in (self.checks, scroller.viewport()):
            part.setAutoFillBackground(False)
        self.checks.setToolTip("The tube under the matrix, with the positives' gap in robust SDs")
        self.scatter.setMinimumSize(260, 220)
        self.gates.setMinimumSize(220, 140)
        self.row.verticalHeader().hide()
        self.row.setFixedHeight(90)
        self.spectrum.setFixedHeight(112)
        # Room for two lines keeps the plots still from one tube to the next.
        words = self.warning, self.hint
        for each in words:
            each.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 6)
        self.warning.hide()
        cards = [
            panel(column(each, margin=2), card=True)
            for each in (self.scatter, self.gates, scroller, self.spectrum)
        ]
        self._spectrum_card = cards[3]
        self._spectrum_card.hide()
        plots = row((cards[0], 3), (column((cards[1], 3), (cards[2], 2)), 2))
        parts = QSplitter(childrenCollapsible=False)
        parts.addWidget(panel(column((self.tubes, 1), self.to_all)))
        parts.addWidget(panel(column(choices, *words, (plots, 1), self.row, cards[3], spacing=4)))
        parts.setStretchFactor(1, 1)
        parts.setSizes([210, 850])
        self.setLayout(column(parts))

    def _connect(self) -> None:
        self.tubes.currentRowChanged.connect(
            lambda at: self.select(self.tubes.tubes[at].id) if at >= 0 else None
        )
        self.stain.activated.connect(self._choose_stain)
        self.negative.activated.connect(self._choose_negative)
        for field in (self.dye, self.marker):
            field.editingFinished.connect(self._rename)
        for plots, finish in ((self.scatter, self._finish_scatter), (self.gates, self._follower.finish)):
            plots.reshaping.connect(self._reshape)
            plots.reshaped.connect(lambda name, shapes, _: self._reshape(shapes, name))
            plots.released.connect(finish)
            plots.cancelled.connect(self._follower.abandon)
            self._shell.document.interrupted.connect(plots.abandon)
            self._shell.feature(Gating).lend_tools(plots)

    def _show_gates(self) -> None:
        """Put the gates where the mouse has them, even while their events are still being counted."""
        if (controls := self._follower.controls) and (tube := self._tube) and tube.id == self._plotted:
            for plots in (self.scatter, self.gates):
                plots.show_plots([with_gates_of(plot, controls, tube) for plot in plots.plots])

    def _show_row(self, controls: ControlSet, at: int | None, headings: tuple[ChannelHeading, ...]) -> None:
        self.row.setVisible(not controls.spectral)
        self._spectrum_card.setVisible(controls.spectral)
        matrix, width = controls.matrix, len(controls.detectors)
        values = np.full((1, width), np.nan) if matrix is None or at is None else np.array([matrix.rows[at]])
        if not controls.spectral:
            self.row.numbers.show(
                (ChannelHeading("", "Its dye"),), headings, 100 * values, np.abs(values).clip(0, 1) ** 0.5
            )
        elif matrix is None or at is None:
            self.spectrum.show_spectra(values, (), {})
        else:
            self.spectrum.show_spectra(values, controls.detectors, {0: matrix.fluorochromes[at]})

    def _show_faults(self, controls: ControlSet, tube: ControlTube) -> None:
        """Show the tube's gravest fault, as a warning only if it needs attention. The tooltip has all."""
        own = [f.text for f in controls.faults if f.tube == tube.id]
        is_poor = controls.shift_of(tube) >= NEEDS_ATTENTION
        for words, is_shown in ((self.warning, is_poor), (self.hint, not is_poor)):
            words.set_text(next(iter(own), _HINT) if is_shown else "")
            words.setToolTip(tooltip(*own))
            words.setVisible(is_shown)

    def _show_choices(self, controls: ControlSet, tube: ControlTube) -> None:
        stain = tube.stain
        _fill(self.stain, ["Unstained", "Left out", *controls.detectors])
        chosen = _LEFT_OUT + 1 + controls.detectors.index(stain.detector) if stain else _UNSTAINED
        self.stain.setCurrentIndex(_LEFT_OUT if tube.left_out else chosen)
        negatives = self._negatives(controls, tube)
        _fill(self.negative, ["Its own negatives", *(each.name for each in negatives[1:])] if stain else [])
        self.negative.setCurrentIndex(
            [each.id for each in negatives].index(stain.negative_tube) if stain else -1
        )
        for widget in (self.negative, self.again, self.dye, self.marker):
            widget.setEnabled(stain is not None)
        self.to_all.setEnabled(any(each.scatter != tube.scatter for each in controls.tubes))
        self._names.setVisible(controls.spectral)
        for field, text in ((self.dye, stain and stain.dye), (self.marker, stain and stain.marker)):
            if not field.isModified():
                field.setText(str(text or ""))
                field.setCursorPosition(0)

    def _negatives(self, controls: ControlSet, tube: ControlTube) -> list[ControlTube]:
        """Return the tube itself, then those that are unstained or are its negative already."""
        now = tube.stain.negative_tube if tube.stain else ""
        return [tube, *(e for e in controls.tubes if e.id != tube.id and (e.stain is None or e.id == now))]

    def _reshape(self, shapes: Mapping[str, Region], name: str = "") -> None:
        controls, tube = self._follower.controls, self._tube
        if controls is None or tube is None or tube.id != self._plotted:
            return
        for gate, shape in shapes.items():
            tube = with_shape(tube, gate, shape)
        self._follower.change(controls.with_tube(tube), name)
        self._paintings.ask()

    def _choose_stain(self, index: int) -> None:
        controls, tube, name = self._follower.controls, self._tube, "Change a control's stain"
        if controls is None or tube is None:
            return
        if index == _UNSTAINED:
            self._follower.change(controls.with_tube(replace(tube, stain=None, left_out=False)), name)
        elif index == _LEFT_OUT:
            self._follower.change(controls.with_tube(replace(tube, left_out=True)), name)
        elif tube.stain and tube.stain.detector == self.stain.currentText():
            self._follower.change(controls.with_tube(replace(tube, left_out=False)), name)
        else:
            self._guess(name, detector=self.stain.currentText())

    def _choose_negative(self, index: int) -> None:
        if (controls := self._follower.controls) and (tube := self._tube) and tube.stain:
            negative = self._negatives(controls, tube)[index].id
            if negative != tube.stain.negative_tube:
                self._guess("Change a control's negative", tube.stain.detector, negative, tube.scatter)

    def _finish_scatter(self, name: str) -> None:
        """End a drag. A gate that is drawn afresh may hold other cells, so their positives are found anew."""
        is_new = self.scatter.is_drawn_afresh and self.scatter.look.selected == TubeGate.SCATTER
        if is_new and (tube := self._tube) and tube.stain:
            self._guess(name, scatter=tube.scatter)
        else:
            self._follower.finish(name)

    def _guess(
        self, name: str, detector: str = "", negative: str = "", scatter: Region | None = None
    ) -> None:
        """Find the tube's gates again. A spectrum's detector is found again too, unless it is given."""
        if (controls := self._follower.controls) and (tube := self._tube):
            own = detector or (tube.stain.detector if tube.stain and not controls.spectral else "")
            self._find(name, lambda _: guess_stain(controls, tube, own, negative, scatter))

    def _share_scatter(self) -> None:
        controls, gate = self._follower.controls, tube.scatter if (tube := self._tube) else None

        def tell(shared: ControlSet) -> None:
            if kept := [each.name for each in shared.tubes if each.scatter != gate and not each.left_out]:
                self._shell.messages.note(
                    f"These keep their gates, which suit them better: {few_of(kept, 4)}."
                )

        if controls and gate:
            self._find("Give all tubes a scatter gate", partial(share_scatter, controls, gate), tell)

    def _find(
        self,
        name: str,
        find: Callable[[Progress], ControlSet],
        then: Callable[[ControlSet], None] = lambda _: None,
    ) -> None:
        """Find gates on a worker, and take them unless the controls have changed meanwhile."""
        before = self._follower.controls

        def use(found: ControlSet) -> None:
            if (now := self._follower.controls) and before and now.tubes == before.tubes:
                self._follower.change(replace(now, tubes=found.tubes), name)
                then(found)

        self._shell.tasks.run("Finding the gates", find, use)

    def _rename(self) -> None:
        controls, tube = self._follower.controls, self._tube
        typed = self.dye.isModified() or self.marker.isModified()
        for field in (self.dye, self.marker):
            field.setModified(False)
        if not (typed and controls and tube and tube.stain):
            return
        channels = {name for group in self._shell.document.settled.groups for name in group.panel}
        try:
            renamed = with_dye_named(controls, tube, self.dye.text(), self.marker.text(), channels)
        except CytomedianError as error:
            self._shell.messages.error(str(error))
            self._show_choices(controls, tube)
        else:
            self._follower.change(renamed, "Rename dye")


def _fill(chooser: Chooser, texts: list[str]) -> None:
    if texts != [chooser.itemText(at) for at in range(chooser.count())]:
        chooser.clear()
        chooser.addItems(texts)

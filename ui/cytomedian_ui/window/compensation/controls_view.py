"""The Controls view: each tube's part and gates, and the row and check plots that follow them."""

from collections.abc import Mapping
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QScrollArea, QSplitter, QWidget

from cytomedian.errors import CytomedianError
from cytomedian.model.control_tubes import ControlSet, ControlTube
from cytomedian.model.shapes import Region
from cytomedian.operations.compensation.control_edits import with_dye_named
from cytomedian.operations.compensation.guessing import guess_stain
from cytomedian.progress import Progress
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.compensation.check_plots import CheckPlots
from cytomedian_ui.window.compensation.following import Answer, Following, Wanted
from cytomedian_ui.window.compensation.headings import Heading
from cytomedian_ui.window.compensation.tube_plots import TubeGate, with_gates_of, with_shape
from cytomedian_ui.window.compensation.tube_table import TubeModel, TubeTable, detector_headings
from cytomedian_ui.window.gating.throttle import Throttle
from cytomedian_ui.window.gating.views.editable_plots import EditablePlots
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import Line, button, column, label, panel, row

_UNSTAINED, _LEFT_OUT = 0, 1
"""The first choices of a stain. The detectors follow."""
_CELLS = 150
_FRAME_MILLISECONDS = 30


class ControlsView(QWidget):
    wants_changed = Signal()

    def __init__(self, shell: Shell, following: Following) -> None:
        super().__init__()
        self._shell, self._following = shell, following
        self.tube_id = ""
        self._plotted = ""
        """The id of the tube that the plots show."""
        self.model = TubeModel()
        self.table = TubeTable(self.model)
        self.stain, self.negative = Chooser(), Chooser()
        self.dye, self.marker = QLineEdit(), QLineEdit()
        self._names = panel(row(label("Dye", "muted"), self.dye, label("Marker", "muted"), self.marker))
        self.again = button("Find gates", lambda: self._guess("Find a control's gates"))
        self.again.setToolTip("Put this tube's gates where they are found from its events")
        self.warning = label(role="warning", wrap=True)
        self.gates = EditablePlots(Look(size=10, heading=True, legend=False, widest=1.7))
        self.gates.select(TubeGate.POSITIVE)
        self._paintings = Throttle(self, self._show_gates, _FRAME_MILLISECONDS)
        self.checks = CheckPlots()
        self._check_title = Line("muted")
        self._lay_out()
        self._connect()

    @property
    def wanted(self) -> Wanted:
        controls = self._following.controls
        if controls and self._tube is None:
            poor = {fault.tube for fault in controls.faults}
            ranked = sorted(controls.tubes, key=lambda t: (t.left_out or t.stain is None, t.id not in poor))
            self.tube_id = ranked[0].id
        return Wanted(self.tube_id, _CELLS)

    def show_answer(self, answer: Answer) -> None:
        controls, rows = answer.measured.controls, answer.measured.rows
        if answer.wanted.tube != self.tube_id:
            return
        markers = {each.name: Heading.of(each).marker for each in self._shell.channels()}
        with QSignalBlocker(self.table.selectionModel()):
            self.model.show(controls, rows, markers)
            self._select_row()
        tube, self._plotted = controls.tube(self.tube_id), self.tube_id
        self.gates.words = "This tube has no scatter channels to gate."
        self.gates.set_plots(answer.gate_plots)
        self._show_gates()
        names = {each.name: each.line for each in detector_headings(controls, markers)}
        names |= {t.stain.dye: Heading(t.stain.marker, t.stain.dye).line for t in controls.tubes if t.stain}
        self.checks.show_checks(answer.check_plots, names, "This tube gives no row to check.")
        self._check_title.set_text("Compensated, with the positives' gap in robust SDs")
        self._show_faults(controls, tube)
        if not self.gates.dragging:
            self._show_choices(controls, tube)

    def show_failure(self, message: str) -> None:
        self.gates.words = f"{message}\nThe matrix is kept. If the files have moved, choose them again."
        self.gates.show_plots([])
        self.checks.show_checks([], {}, "")
        if controls := self._following.controls:
            self.model.show(controls, {}, {})

    def select(self, tube_id: str) -> None:
        self.tube_id = tube_id
        self.wants_changed.emit()

    @property
    def _tube(self) -> ControlTube | None:
        controls = self._following.controls
        return next((each for each in controls.tubes if each.id == self.tube_id), None) if controls else None

    def _lay_out(self) -> None:
        for chooser, name in ((self.stain, "Stain"), (self.negative, "Negative")):
            chooser.setAccessibleName(name)
            chooser.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            chooser.setMinimumContentsLength(12)
        self.dye.setAccessibleName("Dye")
        self.marker.setAccessibleName("Marker")
        choices = row(
            label("Detector", "muted"), (self.stain, 2), label("Negative", "muted"), (self.negative, 3),
            (self._names, 4), self.again, None,
        )  # fmt: skip
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.checks)
        for part in (self.checks, scroller.viewport()):
            part.setAutoFillBackground(False)
        self.gates.setMinimumSize(300, 170)
        plots = row(
            (panel(column(self.gates, margin=4), card=True), 3),
            (panel(column(self._check_title, (scroller, 1), margin=4, spacing=0), card=True), 2),
        )
        parts = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        parts.addWidget(self.table)
        parts.addWidget(panel(column(choices, self.warning, (plots, 1))))
        parts.setSizes([260, 370])
        self.setLayout(column(parts))

    def _connect(self) -> None:
        self.table.selectionModel().currentRowChanged.connect(
            lambda index: self.select(self.model.tubes[index.row()].id) if index.isValid() else None
        )
        self.stain.activated.connect(self._choose_stain)
        self.negative.activated.connect(self._choose_negative)
        for field in (self.dye, self.marker):
            field.editingFinished.connect(self._rename)
        self.gates.picked.connect(lambda _, gate: self.gates.select(gate or self.gates.look.selected))
        self.gates.reshaping.connect(self._reshape)
        self.gates.reshaped.connect(lambda name, shapes: self._reshape(shapes, name))
        self.gates.released.connect(self._following.finish)
        self.gates.cancelled.connect(self._following.abandon)
        self._shell.document.interrupted.connect(self.gates.abandon)

    def _select_row(self) -> None:
        at = next(row for row, tube in enumerate(self.model.tubes) if tube.id == self.tube_id)
        if self.table.currentIndex().row() != at:
            self.table.setCurrentIndex(self.model.index(at, 0))
            self.table.scrollTo(self.model.index(at, 0))
            self.table.viewport().update()

    def _show_gates(self) -> None:
        """The gates are where the mouse has them, even while their events are still being counted."""
        if (controls := self._following.controls) and (tube := self._tube) and tube.id == self._plotted:
            self.gates.show_plots([with_gates_of(plot, controls, tube) for plot in self.gates.plots])

    def _show_faults(self, controls: ControlSet, tube: ControlTube) -> None:
        """During a drag the lines keep their height, or the plot would move under the mouse."""
        own = [fault.text for fault in controls.faults if fault.tube == tube.id]
        if self.gates.dragging:
            self.warning.setFixedHeight(self.warning.height())
        else:
            self.warning.setMinimumHeight(0)
            self.warning.setMaximumHeight(5 * self.warning.fontMetrics().height())
        self.warning.setText(" ".join(own))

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
        self._names.setVisible(controls.spectral)
        for field, text in ((self.dye, stain and stain.dye), (self.marker, stain and stain.marker)):
            if not field.isModified():
                field.setText(str(text or ""))

    def _negatives(self, controls: ControlSet, tube: ControlTube) -> list[ControlTube]:
        """The tube itself, then those that are unstained or are its negative already."""
        now = tube.stain.negative_tube if tube.stain else ""
        return [tube, *(e for e in controls.tubes if e.id != tube.id and (e.stain is None or e.id == now))]

    def _reshape(self, shapes: Mapping[str, Region], name: str = "") -> None:
        controls, tube = self._following.controls, self._tube
        if controls is None or tube is None or tube.id != self._plotted:
            return
        for gate, shape in shapes.items():
            tube = with_shape(tube, gate, shape)
        self._following.change(controls.with_tube(tube), name)
        self._paintings.ask()

    def _choose_stain(self, index: int) -> None:
        controls, tube, name = self._following.controls, self._tube, "Change a control's stain"
        if controls is None or tube is None:
            return
        if index == _UNSTAINED:
            self._following.change(controls.with_tube(replace(tube, stain=None, left_out=False)), name)
        elif index == _LEFT_OUT:
            self._following.change(controls.with_tube(replace(tube, left_out=True)), name)
        elif tube.stain and tube.stain.detector == self.stain.currentText():
            self._following.change(controls.with_tube(replace(tube, left_out=False)), name)
        else:
            self._guess(name, detector=self.stain.currentText())

    def _choose_negative(self, index: int) -> None:
        if (controls := self._following.controls) and (tube := self._tube) and tube.stain:
            negative = self._negatives(controls, tube)[index].id
            if negative != tube.stain.negative_tube:
                self._guess("Change a control's negative", negative=negative)

    def _guess(self, name: str, detector: str = "", negative: str = "") -> None:
        controls, tube = self._following.controls, self._tube
        if controls is None or tube is None:
            return

        def guess(progress: Progress) -> ControlTube:
            wanted = detector or (tube.stain.detector if tube.stain else "")
            return guess_stain(controls, tube, wanted, negative).tube(tube.id)

        def use(guessed: ControlTube) -> None:
            if (now := self._following.controls) and any(each.id == guessed.id for each in now.tubes):
                self._following.change(now.with_tube(replace(guessed, left_out=False)), name)

        self._shell.tasks.run("Finding the gates", guess, use)

    def _rename(self) -> None:
        controls, tube = self._following.controls, self._tube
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
            self._following.change(renamed, "Rename dye")


def _fill(chooser: Chooser, texts: list[str]) -> None:
    if texts != [chooser.itemText(at) for at in range(chooser.count())]:
        chooser.clear()
        chooser.addItems(texts)

"""The dialog that calibrates a detector with beads, and shows or removes the curves made before."""

from dataclasses import replace
from functools import partial
from math import isnan
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QComboBox, QFormLayout, QHeaderView, QPlainTextEdit, QTableWidgetItem

from cytomedian.errors import CytomedianError
from cytomedian.model.calibration import BeadCurve, Calibration
from cytomedian.model.channels import Kind
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.tags import has_value
from cytomedian.operations.channels import calibrating
from cytomedian.operations.channels.calibrating import BeadPeaks
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import counted
from cytomedian.runs.beads import residuals_of
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.window.channels.bead_chart import BeadChart
from cytomedian_ui.window.shell.dialogs import FCS_FILES
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import number_text, user_decimal
from cytomedian_ui.window.widgets.parts import button, label, plain_table, row
from cytomedian_ui.window.workers.newest import Newest

_MOST_BATCHES = 60
"""A tag with more values than this is not offered as a way to choose samples."""
_TYPING_MILLISECONDS = 300


def _scopes(experiment: Experiment, selected: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """Return the sets of samples that a curve can be for, by their description."""
    scopes = {
        "All samples at the beads' voltage": (),
        f"The {counted(len(selected), 'selected sample')}": selected,
    }
    for tag in experiment.tag_names:
        if 1 < len(values := tag_values(experiment, tag)) <= min(_MOST_BATCHES, len(experiment.samples) // 2):
            for value in values:
                scopes[f"{tag} = {value}"] = tuple(
                    e.id for e in experiment.samples if has_value(e, tag, value)
                )
    return scopes


class BeadDialog(Form):
    def __init__(self, shell: Shell, recent: Path | None = None) -> None:
        """Build the dialog. `recent` is the last file of beads, since each detector is calibrated in turn."""
        self._shell, self._experiment = shell, shell.document.settled
        experiment = self._experiment
        self.found: BeadPeaks | None = None
        self._scopes = _scopes(experiment, tuple(shell.document.selected_ids))
        self._files: list[SampleEntry | Path | None] = [None, *experiment.samples]
        self._made = [(each, curve) for each in calibrating.calibrations(experiment) for curve in each.curves]
        self.made, self.beads, self.channel, self.scope = Chooser(), Chooser(), Chooser(), Chooser()
        self.unit = QComboBox(editable=True)
        self.lot = QPlainTextEdit(
            placeholderText="From the lot's sheet, one for each peak: 0, 792, 2079, 6588, …"
        )
        self.lot.setFixedHeight(46)
        self.lot.setTabChangesFocus(True)
        self.remove = button("Remove this curve", self._remove)
        self.browse = button(
            "Another file…", lambda: self._use(shell.dialogs.open_file("Open the beads", FCS_FILES))
        )
        self.chart, self.verdict = BeadChart(), label(wrap=True)
        self.table = plain_table(0, ("Median", "Beads", "Lot's value", "Residual"))
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self._fill_choices()
        fields = QFormLayout()
        fields.addRow("Curve", row((self.made, 1), self.remove))
        fields.setRowVisible(0, bool(self._made))
        fields.addRow("Beads", row((self.beads, 1), self.browse))
        fields.addRow(
            "Detector", row((self.channel, 2), label("Unit"), self.unit, label("For"), (self.scope, 3))
        )
        fields.addRow("Lot's values", self.lot)
        body = row((self.chart, 1), (self.table, 1), spacing=10)
        super().__init__(shell, "Calibrate with beads", "Calibrate", fields, (body, 1), self.verdict)
        self.resize(980, 620)
        self.search: Newest[BeadPeaks] = Newest("beads", self._show, self._fail)
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MILLISECONDS)
        self._typing.timeout.connect(self._find)
        self.lot.textChanged.connect(self._outdate)
        self.beads.activated.connect(self._take_beads)
        self.channel.activated.connect(self._outdate)
        self.made.activated.connect(self._show_made)
        self.unit.editTextChanged.connect(lambda unit: self.chart.show_peaks(self.found, unit))
        self.finished.connect(self._typing.stop)
        self.finished.connect(self.search.close)
        self._show_made()
        self._take_beads()
        self._use(recent)

    def _fill_choices(self) -> None:
        experiment, names = self._experiment, [entry.name for entry in self._experiment.samples]
        self.made.addItems(["A new one", *(_title(*each) for each in self._made)])
        self.beads.addItems(["Choose the beads", *names])
        self.beads.setCurrentIndex(
            next((at for at, name in enumerate(names, 1) if "bead" in name.lower()), 0)
        )
        groups = filter(None, [self._shell.document.group, *experiment.groups])
        stains = (each for group in groups for each in group.detectors if each.kind is Kind.FLUORESCENCE)
        for each in stains:
            if self.channel.findData(each.name) < 0:
                self.channel.addItem(each.label, each.name)
        self.unit.addItems(calibrating.UNITS)
        self.scope.addItems(list(self._scopes))
        for chooser in (self.made, self.beads, self.channel, self.scope):
            chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    @property
    def _paths(self) -> list[Path | None]:
        return [each.sources[0].path if isinstance(each, SampleEntry) else each for each in self._files]

    @property
    def beads_path(self) -> Path | None:
        return self._paths[self.beads.currentIndex()]

    def _use(self, path: Path | None) -> None:
        if path is None:
            return
        if path not in self._paths:
            self._files.append(path)
            self.beads.addItem(path.name)
        self.beads.setCurrentIndex(self._paths.index(path))
        self._take_beads()

    def _take_beads(self) -> None:
        """Move on to a detector that the chosen beads have, if they lack the present one."""
        if isinstance(beads := self._files[self.beads.currentIndex()], SampleEntry):
            detectors = self._experiment.group(beads.group).detectors
            places = [at for each in detectors if (at := self.channel.findData(each.name)) >= 0]
            if places and self.channel.currentIndex() not in places:
                self.channel.setCurrentIndex(places[0])
        self._outdate()

    @property
    def _shown_curve(self) -> tuple[Calibration, BeadCurve] | None:
        return self._made[at - 1] if (at := self.made.currentIndex()) > 0 else None

    def _show_made(self) -> None:
        """Show the chosen curve as it was saved, or else start a new one."""
        self.remove.setEnabled(self._shown_curve is not None)
        self._outdate()
        if self._shown_curve is None:
            return
        self._typing.stop()
        calibration, curve = self._shown_curve
        self.beads.setCurrentIndex(0)
        self.channel.setCurrentIndex(self.channel.findData(calibration.channel))
        self.unit.setEditText(calibration.unit)
        if curve.samples not in self._scopes.values():
            self._scopes[title := f"The {counted(len(curve.samples), 'sample')} of {curve.beads}"] = (
                curve.samples
            )
            self.scope.addItem(title)
        self.scope.setCurrentIndex(list(self._scopes.values()).index(curve.samples))
        with QSignalBlocker(self.lot):
            self.lot.setPlainText(
                "; ".join("N/A" if each is None else number_text(each) for each in curve.lot)
            )
        self._show(BeadPeaks.of(curve, calibration.channel))

    def _outdate(self) -> None:
        """Forget peaks that belong to other choices, so that they cannot be applied."""
        self.search.cancel()
        self._fail("")
        self._typing.start()

    def _find(self) -> None:
        beads = self._files[self.beads.currentIndex()]
        channel = self.channel.currentData()
        experiment = self._experiment
        if beads is None or channel is None or not (text := self.lot.toPlainText()).strip():
            return
        decimal = user_decimal()

        def work() -> BeadPeaks:
            lot = calibrating.read_lot(text, decimal)
            sample = (
                calibrating.load_beads(experiment, beads) if isinstance(beads, Path) else load_sample(beads)
            )
            return calibrating.find_peaks(sample, channel, lot, experiment.samples)

        self.search.ask(work)

    def _fail(self, message: str) -> None:
        self.found = None
        self.table.setRowCount(0)
        self._show_fit()
        self.show_problem(message)

    def _show(self, found: BeadPeaks) -> None:
        self.found = found
        self.table.setRowCount(len(found.peaks))
        for at, peak in enumerate(found.peaks):
            values = [None, *(each for each in found.lot if each is not None)]
            choice = Chooser()
            choice.addItems([f"Left out: {peak.flaw}" if peak.flaw else "Left out"])
            choice.addItems([format_value(each, 7) for each in values if each is not None])
            choice.setCurrentIndex(values.index(peak.value) if peak.value in values else 0)
            choice.activated.connect(partial(self._pair, at, values))
            self.table.setItem(at, 0, QTableWidgetItem(format_value(peak.signal)))
            self.table.setItem(at, 1, QTableWidgetItem(f"{peak.events:,}"))
            self.table.setCellWidget(at, 2, choice)
        self._show_fit()

    def _pair(self, at: int, values: list[float | None], chosen: int) -> None:
        if found := self.found:
            peaks = (replace(p, value=values[chosen]) if n == at else p for n, p in enumerate(found.peaks))
            self.found = replace(found, peaks=tuple(peaks), unsure=False)
            self._show_fit()

    def _show_fit(self) -> None:
        """Show the fit of the peaks as they are now paired, and allow it only if it is good."""
        self.chart.show_peaks(self.found, self.unit.currentText())
        for at, residual in enumerate(residuals_of(self.found.peaks) if self.found else ()):
            self.table.setItem(at, 3, QTableWidgetItem("" if isnan(residual) else f"{residual:+.1%}"))
        try:
            curve = self.found and self.found.curve()
            self.show_problem(curve.slope_warning if curve else "")
        except CytomedianError as error:
            curve = None
            self.show_problem(str(error))
        self.confirm.setEnabled(curve is not None)
        self.verdict.clear()
        if curve:
            span = " to ".join(map(format_value, curve.range))
            self.verdict.setText(f"{curve.describe(self.channel.currentData())}. The beads span {span}.")

    def apply(self) -> None:
        if self.found is None:
            raise CytomedianError("Choose the beads, and give their lot's values.")
        shell, channel, curve = self._shell, self.channel.currentData(), self.found.curve()
        ids, unit = self._scopes[self.scope.currentText()], self.unit.currentText()
        after = calibrating.with_curve(shell.document.settled, channel, unit, curve, ids)
        shell.document.edit("Calibrate with beads", lambda _: after)
        entries = [entry for entry in after.samples if not ids or entry.id in ids]

        def tell(cautions: list[str]) -> None:
            if cautions:
                shell.messages.warn(" ".join(cautions))
            else:
                shell.messages.note(f"Added {channel} in {unit} to {counted(len(entries), 'sample')}.")

        shell.tasks.run("Reading voltages", lambda _: calibrating.cautions(channel, curve, entries), tell)

    def _remove(self) -> None:
        if shown := self._shown_curve:
            try:
                after = calibrating.without_curve(self._shell.document.settled, *shown)
            except CytomedianError as error:
                self.show_problem(str(error))
            else:
                self._shell.document.edit("Remove a bead curve", lambda _: after)
                self.reject()


def _title(calibration: Calibration, curve: BeadCurve) -> str:
    samples = counted(len(curve.samples), "sample") if curve.samples else "all samples"
    return f"{calibration.name} from {curve.beads}, for {samples}"

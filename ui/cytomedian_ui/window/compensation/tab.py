"""The Compensation tab: its views, and the line that says what the controls gave and who uses it."""

from dataclasses import replace

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QMenu, QPushButton, QStackedWidget, QWidget

from cytomedian.model.control_tubes import ControlSet
from cytomedian.operations.compensation.control_edits import apply_control_set, matrix_for, suited_samples
from cytomedian.phrases import counted
from cytomedian_ui.window.compensation.checks_view import ChecksView
from cytomedian_ui.window.compensation.controls_view import ControlsView
from cytomedian_ui.window.compensation.follower import ControlsAnswer, MatrixFollower
from cytomedian_ui.window.compensation.matrix_view import MatrixView
from cytomedian_ui.window.compensation.pair_grid import PairsView
from cytomedian_ui.window.compensation.scope import EditScope
from cytomedian_ui.window.compensation.spectra_view import SpectraView
from cytomedian_ui.window.compensation.view import CompensationPage
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, SegmentedButtons, button, column, label, row


class CompensationViews(QWidget):
    def __init__(self, shell: Shell, menu: QMenu, invitation: QWidget) -> None:
        """Build the views. `menu` chooses tubes, and `invitation` stands in for a view that has none."""
        super().__init__()
        self._document = shell.document
        self.follower = MatrixFollower(shell)
        self.scope = EditScope(shell.document)
        self.matrix, self.pairs = MatrixView(shell, self.scope), PairsView(shell, self.scope)
        self.controls = ControlsView(shell, self.follower)
        self.checks, self.spectra = ChecksView(shell, self.follower), SpectraView(shell, self.follower)
        self.segments = SegmentedButtons("Matrix", "Controls", "Every pair", "Checks", "Spectra")
        self.status, self.warning = Line("muted"), label(role="warning", wrap=True)
        self.spectral = QCheckBox("Spectral")
        self.spectral.setToolTip("Unmix: each dye becomes a channel of its own, from all detectors")
        self.apply = button("", self._apply, primary=True)
        self.tubes = QPushButton("Tubes")
        self.tubes.setMenu(menu)
        self._invitation, self._pages = invitation, QStackedWidget()
        for page in (self.matrix, self.controls, self.pairs, self.checks, self.spectra, invitation):
            self._pages.addWidget(page)
        top = row(self.segments, (self.status, 1), self.scope, self.apply, self.spectral, self.tubes)
        self.setLayout(column(top, self.warning, (self._pages, 1), margin=8))
        self.segments.chosen.connect(self._follow)
        self.spectral.clicked.connect(self._set_spectral)
        self.controls.wants_changed.connect(self._follow)
        self.checks.tube_chosen.connect(self._show_tube)
        self.follower.answered.connect(self._show_answer)
        self.follower.failed.connect(self._show_failure)
        shell.document.changed.connect(self._follow)

    def show_view(self, view: CompensationPage) -> None:
        self.segments.set_index(view)
        self._follow()

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        self.follower.want(None)

    def _follow(self) -> None:
        if not self.isVisible():
            return
        controls, has_spectra = self.follower.controls, self.spectra.matrix is not None
        self.segments.buttons[CompensationPage.SPECTRA].setVisible(has_spectra)
        if self.segments.index == CompensationPage.SPECTRA and not has_spectra:
            self.segments.set_index(CompensationPage.CONTROLS)
        measured = {CompensationPage.CONTROLS: self.controls, CompensationPage.CHECKS: self.checks}.get(
            CompensationPage(self.segments.index)
        )
        if measured and controls is None:
            self._pages.setCurrentWidget(self._invitation)
        else:
            self._pages.setCurrentIndex(self.segments.index)
        self.follower.want(measured.wanted if isinstance(measured, ControlsView | ChecksView) else None)
        if not self._document.previewing:
            self._show_status(controls)

    def _show_status(self, controls: ControlSet | None) -> None:
        view, experiment = self.segments.index, self._document.settled
        self.scope.refresh(view in (CompensationPage.MATRIX, CompensationPage.PAIRS))
        self.tubes.setVisible(view == CompensationPage.CONTROLS)
        self.spectral.setVisible(controls is not None and view == CompensationPage.CONTROLS)
        self.spectral.setChecked(bool(controls and controls.spectral))
        suited = suited_samples(experiment, controls) if controls else []
        using = sum(e.matrix == matrix_for(experiment, controls, e) for e in suited if controls)
        spoilt = (
            [controls.describe(each) for each in controls.faults if each.spoils_matrix] if controls else []
        )
        self.warning.setText(f"The controls' matrix is not ready. {''.join(spoilt[:1])}")
        self.warning.setVisible(bool(spoilt))
        self.apply.setVisible(using < len(suited))
        self.apply.setText(
            "Apply anyway" if spoilt else f"Apply to {counted(len(self._chosen or suited), 'sample')}"
        )
        if controls is None:
            self.status.set_text("")
            return
        poor = len({fault.tube for fault in controls.faults if fault.needs_attention} - {""})
        tubes = f"{counted(len(controls.tubes), 'tube')}, {poor or 'none'} to check"
        doing, samples = "unmixing" if controls.spectral else "compensating", len(experiment.samples)
        use = f"{doing} {using:,} of {counted(samples, 'sample')}" if samples else "now open the samples"
        self.status.set_text(
            " · ".join([tubes, use, *(each.text for each in controls.faults if not each.tube)])
        )

    @property
    def _chosen(self) -> tuple[str, ...] | None:
        """The selected samples, if there are several."""
        selected = self._document.selected_ids
        return selected if len(selected) > 1 else None

    def _apply(self) -> None:
        if controls := self.follower.controls:
            self._document.edit(
                "Apply the controls' matrix", lambda each: apply_control_set(each, controls, self._chosen)
            )

    def _set_spectral(self, spectral: bool) -> None:
        if controls := self.follower.controls:
            self.follower.change(replace(controls, spectral=spectral), "Change between spillover and spectra")

    def _show_tube(self, tube_id: str) -> None:
        self.segments.set_index(CompensationPage.CONTROLS)
        self.controls.select(tube_id)

    def _show_answer(self, answer: ControlsAnswer) -> None:
        self.controls.show_answer(answer)
        self.checks.show_answer(answer)

    def _show_failure(self, message: str) -> None:
        self.controls.show_failure(message)
        self.checks.show_failure(message)

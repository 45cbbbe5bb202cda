"""Keeps the matrix in step with the controls' gates, measuring on a worker.

The experiment only ever holds a set of controls together with the matrix that it gives. So a change waits
here, as a draft, until it has been measured.
"""

from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QObject, Signal

from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import ControlSet, Fault
from cytomedian.model.experiment import Experiment
from cytomedian.operations.compensation.checks import Checks, check_matrix
from cytomedian.operations.compensation.control_edits import (
    controls_for,
    with_control_set,
)
from cytomedian.operations.compensation.measuring import ControlMeasurer, MeasuredControls
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.report.plots.control_tubes import gate_plots
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.theme import Theme, current_theme
from cytomedian_ui.window.compensation.check_plotter import CheckPlot, CheckPlotter
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.newest import Newest


@dataclass(frozen=True, slots=True)
class ControlsRequest:
    """What the visible view needs measured besides the matrix."""

    tube: str = ""
    """The id of the tube to plot."""
    cells: int = 100
    checked: Matrix | None = None
    """The matrix to check against all the controls."""


@dataclass(frozen=True, eq=False)
class ControlsAnswer:
    asked: ControlSet
    wanted: ControlsRequest
    measured: MeasuredControls
    gate_plots: list[PlotData]
    check_plots: list[CheckPlot]
    checks: Checks | None


class MatrixFollower(QObject):
    """Computes the matrix again whenever a control's gates change."""

    answered = Signal(object)
    failed = Signal(str)

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._wanted: ControlsRequest | None = None
        self._draft: ControlSet | None = None
        self._label = ""
        """The name of the undo step that the draft will be. Empty while it is being dragged."""
        self._round = 0
        """Counts the steps of a drag that have ended, so that the last is measured once more."""
        self._meter: ControlMeasurer | None = None
        self._plotter = CheckPlotter()
        self._newest = Newest("controls", self._receive, self._fail)
        shell.document.changed.connect(self._ask)
        shell.restyled.connect(self._ask)
        shell.document.interrupted.connect(self.abandon)
        shell.closing.connect(self._newest.close)

    @property
    def is_current(self) -> bool:
        return self._newest.is_current

    @property
    def controls(self) -> ControlSet | None:
        """The current sample's controls, with any change that is still being measured."""
        return self._draft or controls_for(self._document.experiment, self._document.sample_id)

    def take_over(self, meter: ControlMeasurer) -> None:
        """Go on with a meter that has read the tubes already."""
        self._meter = meter

    def want(self, wanted: ControlsRequest | None) -> None:
        """Say what the visible view needs measured, or None while no view is visible."""
        self._wanted = wanted
        self._ask()

    def change(self, controls: ControlSet, label: str = "") -> None:
        """Measure changed controls, and then commit them. With no label, this is a step of a drag."""
        self._draft, self._label = controls, label
        self._ask()

    def finish(self, label: str) -> None:
        if self._draft is not None:
            self._round += 1
            self.change(self._draft, label)

    def abandon(self) -> None:
        if self._draft is not None:
            self._draft = None
            self._newest.cancel()
            self._document.cancel_preview()
            self._ask()

    def _ask(self) -> None:
        controls, wanted = self.controls, self._wanted or ControlsRequest()
        if controls is None or (self._wanted is None and self._draft is None):
            return
        if self._meter is None or self._meter.store.detectors != controls.detectors:
            self._meter = ControlMeasurer(TubeStore(controls.detectors))
        meter, theme = self._meter, current_theme()
        key = controls, wanted, theme, self._round
        self._newest.ask(lambda: _answer(meter, self._plotter, controls, wanted, theme), key)

    def _receive(self, answer: ControlsAnswer) -> None:
        measured, document = answer.measured.controls, self._document
        if self._draft is not None and self._label and answer.asked is self._draft:
            self._draft = None
            if document.previewing:
                document.preview(lambda each: with_control_set(each, measured))
                document.commit_preview(self._label)
            else:
                document.edit(self._label, lambda each: with_control_set(each, measured))
        elif self._draft is not None and not self._label and answer.asked.id == self._draft.id:
            document.preview(lambda each: with_control_set(each, measured))
        elif answer.asked.faults != measured.faults and answer.asked in document.settled.control_sets:
            # A workspace holds the warnings as they were judged when it was saved.
            document.amend(partial(_with_faults, answer.asked, measured.faults))
        self.answered.emit(answer)

    def _fail(self, message: str) -> None:
        if self._draft is None:
            self.failed.emit(message)
        elif self._label and self._newest.is_current:
            self._shell.messages.error(f"{message} The controls are as they were.")
            self.abandon()


def _with_faults(old: ControlSet, faults: tuple[Fault, ...], experiment: Experiment) -> Experiment:
    sets = (replace(each, faults=faults) if each == old else each for each in experiment.control_sets)
    return replace(experiment, control_sets=tuple(sets))


def _answer(
    meter: ControlMeasurer,
    plotter: CheckPlotter,
    controls: ControlSet,
    wanted: ControlsRequest,
    theme: Theme,
) -> ControlsAnswer:
    measured = meter.measure(controls)
    tube = next((each for each in controls.tubes if each.id == wanted.tube), None)
    return ControlsAnswer(
        controls,
        wanted,
        measured,
        gate_plots(controls, tube, meter.store, wanted.cells) if tube else [],
        plotter.plots(measured, tube, meter.store, theme) if tube else [],
        check_matrix(wanted.checked, controls, measured.signals) if wanted.checked else None,
    )

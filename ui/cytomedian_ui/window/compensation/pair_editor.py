"""One pair of channels, with the slider and the field that set the spillover between them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QSlider

from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.shapes import Dimension
from cytomedian.operations.compensation.matrix_edits import (
    typed_spillover,
    with_correction,
    with_spillover,
)
from cytomedian.report.plots.data import LayerData, PlotData
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.compensation.scope import EditScope
from cytomedian_ui.window.gating.throttle import Throttle
from cytomedian_ui.window.gating.views.plot_canvas import PlotCanvas
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.numbers import number_text, user_decimal
from cytomedian_ui.window.widgets.parts import column, label, row
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

Pair = tuple[str, str]
"""The fluorochrome that spills, and the channel that it spills into."""

_STEPS = 1000
"""The slider's steps in a spillover of 100%."""
_MOST_EVENTS = 20_000
"""The most events to plot, since all are compensated again at each step of the slider."""
_STEP_MILLISECONDS = 25
_EDIT = "Edit spillover"


class PairEditor(QFrame):
    """Edits the spillover of one pair. Spectra have none, so there the slider adds a correction."""

    def __init__(self, shell: Shell, scope: EditScope) -> None:
        super().__init__()
        self._shell, self._document, self._scope = shell, shell.document, scope
        self.pair: Pair | None = None
        self.plot = PlotCanvas(Look(size=10, widest=1.6))
        self.plot.setMinimumSize(250, 130)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Spillover")
        self.slider.setToolTip("Drag until the bright events are level with the dim ones")
        self.field = QLineEdit()
        self.field.setAccessibleName("Spillover in percent")
        self.field.setFixedWidth(68)
        self._shown = ""
        self._steps = Throttle(self, self._preview, _STEP_MILLISECONDS)
        self.setProperty("role", "card")
        self.setLayout(
            column((self.plot, 1), row((self.slider, 1), self.field, label("%")), margin=6, spacing=0)
        )
        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderReleased.connect(self._release)
        self.field.editingFinished.connect(self._take_field)
        shell.document.changed.connect(self._show_value)
        shell.current_sample.listen(self._ask, lambda data: self.plot.show_plots([data]), self._show_words)

    def showEvent(self, event: QShowEvent) -> None:
        self._shell.current_sample.refresh()

    def show_pair(self, pair: Pair | None) -> None:
        if pair != self.pair:
            self.pair = pair
            self._shell.current_sample.refresh()
        self._show_value()

    def take_typed(self, pair: Pair, text: str) -> None:
        self._document.edit(
            _EDIT, partial(self._changed, pair, lambda: typed_spillover(text, user_decimal()))
        )

    @property
    def _matrix(self) -> Matrix | None:
        """The current sample's matrix, if it has the pair."""
        matrix = entry.matrix if (entry := self._document.entry) else None
        if matrix is None or self.pair is None or matrix.inverted or self.pair[0] not in matrix.fluorochromes:
            return None
        return matrix if self.pair[1] in (*matrix.detectors, *matrix.fluorochromes) else None

    def _show_value(self) -> None:
        matrix, pair = self._matrix, self.pair
        self.slider.setEnabled(matrix is not None)
        self.field.setEnabled(matrix is not None)
        if matrix is None or pair is None:
            self.field.setText("")
            return
        cell, sliding = _cell(matrix, pair), self.slider.isSliderDown()
        value = matrix.rows[cell[0]][cell[1]] if cell else sliding * self.slider.value() / _STEPS
        if not self.field.isModified():
            self._shown = number_text(round(100 * value, 2))
            self.field.setText(self._shown)
        if not sliding:
            steps = round(min(max(value, -1000), 1000) * _STEPS)
            with QSignalBlocker(self.slider):
                self.slider.setRange(
                    min(-_STEPS // 10, steps), max(_STEPS, steps * 3 // 2) if cell else _STEPS // 10
                )
                self.slider.setValue(steps)

    def _changed(self, pair: Pair, value: Callable[[], float], experiment: Experiment) -> Experiment:
        sample_id, info = self._document.sample_id, self._shell.current_sample.current_info
        if sample_id is None or (matrix := experiment.sample(sample_id).matrix) is None:
            return experiment
        if cell := _cell(matrix, pair):
            matrix = with_spillover(matrix, cell, value(), info.file_matrix if info else None)
        else:
            matrix = with_correction(matrix, *pair, value())
        return self._scope.with_matrix(experiment, matrix)

    def _slide(self, steps: int) -> None:
        if self.pair is None or self._matrix is None:
            return
        if self.slider.isSliderDown():
            self._steps.ask()
        else:
            change = partial(self._changed, self.pair, lambda: steps / _STEPS)
            self._document.edit(_EDIT, change, merge=("spillover", self._document.sample_id, self.pair))

    def _preview(self) -> None:
        if self.pair and self._matrix:
            value = self.slider.value() / _STEPS
            self._document.preview(partial(self._changed, self.pair, lambda: value))

    def _release(self) -> None:
        self._steps.flush()
        self._document.commit_preview(_EDIT)

    def _take_field(self) -> None:
        text = self.field.text()
        self.field.setModified(False)
        if self.pair and self._matrix and text != self._shown:
            self.take_typed(self.pair, text)
        self._show_value()

    def _ask(self) -> Question[PlotData] | None:
        document, pair, group = self._document, self.pair, self._document.group
        if not self.isVisible() or group is None:
            return None
        if pair is None or not all(name in group.scale_by_name for name in pair):
            self._show_words("Select a spillover to see its two channels.")
            return None
        scales, population, cells = dict(group.scale_by_name), document.population, self.plot.cells
        axes, labels = tuple(Dimension(name, scales[name]) for name in pair), self._shell.channel_labels()
        titles = tuple(labels.get(name, name) for name in pair)

        def measure(engine: "Engine") -> PlotData:
            from cytomedian.report.plots.pairs import pair_densities

            densities, shown, _ = pair_densities(engine, population, [pair], scales, cells, _MOST_EVENTS)
            layer = LayerData(EventDensity(densities[0]))
            return PlotData(axes, titles, (layer,), events=shown, short_titles=pair)

        return measure

    def _show_words(self, words: str) -> None:
        self.plot.words = words
        self.plot.show_plots([])


def _cell(matrix: Matrix, pair: Pair) -> tuple[int, int] | None:
    if pair[1] not in matrix.detectors:
        return None
    return matrix.fluorochromes.index(pair[0]), matrix.detectors.index(pair[1])

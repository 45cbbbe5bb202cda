"""The panel's widgets. It shows what it is given, and leaves every decision to the feature."""

from collections.abc import Callable, Mapping

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFrame,
    QHeaderView,
    QMenu,
    QPushButton,
    QSlider,
    QStackedWidget,
    QTableView,
)

from cytomedian.model.compensation import Matrix
from cytomedian_ui.window.compensation.pair_plot import PairPlot
from cytomedian_ui.window.compensation.table import MatrixModel, OutlinedCell, percent
from cytomedian_ui.window.widgets.parts import Line, column, icon_button, label, panel, row

_STEPS = 1000
"""Of the slider, for a spillover of 100%."""
_NARROWEST_COLUMN = 74


class MatrixPanel(QFrame):
    slid = Signal(float)
    """The selected cell's new spillover, as a fraction."""

    def __init__(self, close: Callable[[], object]) -> None:
        super().__init__()
        self.switch = QCheckBox("Compensate")
        self.status = Line("muted")
        self.starts = QMenu(self)
        self.save = QPushButton("Save CSV…")
        self.share = QPushButton()
        self.warning = label(role="warning", wrap=True)
        self.model = MatrixModel()
        self.table = QTableView(cornerButtonEnabled=False)
        self.plot = PairPlot()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self._reading = Line()
        self._absent = label(role="muted", wrap=True)
        self._pages = QStackedWidget()
        self._set_up_table()
        self._lay_out(close)
        self.slider.valueChanged.connect(lambda steps: self.slid.emit(steps / _STEPS))

    @property
    def cell(self) -> tuple[int, int] | None:
        """The selected cell, if it can be edited."""
        index = self.table.currentIndex()
        cell = index.row(), index.column()
        return cell if index.isValid() and not self.model.is_own_detector(*cell) else None

    def show_matrix(
        self, matrix: Matrix | None, file_matrix: Matrix | None, labels: Mapping[str, str]
    ) -> None:
        self.model.show(matrix, file_matrix, labels)
        self.switch.setChecked(matrix is not None)
        self.save.setEnabled(matrix is not None)
        self._pages.setCurrentIndex(int(matrix is not None))
        if matrix is not None and not self.table.currentIndex().isValid():
            self._select_largest(matrix)
        self.show_cell()

    def show_absence(self, words: str) -> None:
        self._absent.setText(words)

    def show_warning(self, warning: str) -> None:
        self.warning.setText(warning)
        self.warning.setVisible(bool(warning))

    def show_cell(self) -> None:
        matrix, cell = self.model.matrix, self.cell
        self.slider.setEnabled(cell is not None)
        if matrix is None or cell is None:
            self._reading.set_text("")
            self.plot.show_words("Select a spillover to see its two channels.")
            return
        value = matrix.rows[cell[0]][cell[1]]
        self._reading.set_text(f"{percent(value)}%")
        if not self.slider.isSliderDown():
            steps = round(min(max(value, -1000), 1000) * _STEPS)
            with QSignalBlocker(self.slider):
                self.slider.setRange(min(-_STEPS // 10, steps), max(_STEPS, steps * 3 // 2))
                self.slider.setValue(steps)

    def _select_largest(self, matrix: Matrix) -> None:
        others = np.not_equal.outer(
            np.array(matrix.fluorochromes, object), np.array(matrix.detectors, object)
        )
        sizes = np.where(others, np.abs(matrix.rows), -1)
        self.table.setCurrentIndex(self.model.index(*divmod(int(sizes.argmax()), len(matrix.detectors))))

    def _set_up_table(self) -> None:
        self.table.setModel(self.model)
        self.table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.table.setItemDelegate(OutlinedCell(self.table))
        self.table.setCornerWidget(QFrame())
        self.table.setStyleSheet(
            "QHeaderView { font-size: 11px; } QHeaderView::section { padding: 1px 4px; }"
        )
        self.table.setAccessibleName("Spillover in percent")
        self.table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        across, down = self.table.horizontalHeader(), self.table.verticalHeader()
        across.setMinimumSectionSize(_NARROWEST_COLUMN)
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        across.setHighlightSections(False)

        down.setMinimumSectionSize(21)
        down.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        down.setMaximumWidth(190)
        down.setTextElideMode(Qt.TextElideMode.ElideRight)

    def _lay_out(self, close: Callable[[], object]) -> None:
        start = QPushButton("Start from")
        start.setMenu(self.starts)
        self._reading.setFixedWidth(58)
        self.slider.setAccessibleName("Spillover")
        self.slider.setToolTip("Drag until the bright events are level with the dim ones")
        self._absent.setAlignment(Qt.AlignmentFlag.AlignCenter)
        pair = panel(
            column((self.plot, 1), row((self.slider, 1), self._reading), margin=6, spacing=0), card=True
        )
        pair.setFixedWidth(290)
        self._pages.addWidget(panel(column(self._absent, margin=12), card=True))
        self._pages.addWidget(panel(row((self.table, 1), pair)))
        dismiss = icon_button("close", "Hide compensation", close)
        header = row(self.switch, (self.status, 1), start, self.save, self.share, dismiss)
        self.setLayout(column(header, self.warning, (self._pages, 1), margin=6))
        self.warning.hide()

"""The panel's widgets. It shows what it is given, and leaves every decision to the feature."""

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QMenu, QPushButton, QStackedWidget

from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian_ui.window.compensation.headings import HeadedTable
from cytomedian_ui.window.compensation.pair_editor import PairEditor
from cytomedian_ui.window.compensation.table import MatrixModel
from cytomedian_ui.window.widgets.parts import Line, column, icon_button, label, panel, row


class MatrixPanel(QFrame):
    def __init__(self, editor: PairEditor, close: Callable[[], object]) -> None:
        super().__init__()
        self.switch = QCheckBox("Compensate")
        self.status = Line("muted")
        self.controls = QPushButton("Controls…")
        self.controls.setToolTip("Compute the matrix from single-stain controls")
        self.pairs = QPushButton("Every pair")
        self.pairs.setToolTip("Check the matrix on plots of every pair of channels")
        self.menu = QMenu(self)
        self.share = QPushButton()
        self.warning = label(role="warning", wrap=True)
        self.model = MatrixModel()
        self.table = HeadedTable(self.model, "Spillover in percent")
        self.editor = editor
        self._absent = label(role="muted", wrap=True)
        self._pages = QStackedWidget()
        self._lay_out(close)
        self.table.selectionModel().currentChanged.connect(self._show_cell)
        self.model.typed.connect(editor.take_typed)

    def show_matrix(
        self, matrix: Matrix | None, original: Matrix | None, channels: Sequence[Channel]
    ) -> None:
        self.model.show(matrix, original, channels)
        self.switch.setChecked(matrix is not None)
        self._pages.setCurrentIndex(int(matrix is not None))
        if matrix is not None and not self.table.currentIndex().isValid():
            self.table.setCurrentIndex(self.model.index(*largest_spillover(matrix)))
        self._show_cell()

    def show_absence(self, words: str) -> None:
        self._absent.setText(words)

    def show_warning(self, warning: str) -> None:
        self.warning.setText(warning)
        self.warning.setVisible(bool(warning))

    def _show_cell(self) -> None:
        self.editor.show_pair(self.model.pair_at(self.table.currentIndex()))

    def _lay_out(self, close: Callable[[], object]) -> None:
        more = QPushButton("Matrix")
        more.setMenu(self.menu)
        self._absent.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.editor.setFixedWidth(290)
        self._pages.addWidget(panel(column(self._absent, margin=12), card=True))
        self._pages.addWidget(panel(row((self.table, 1), self.editor)))
        dismiss = icon_button("close", "Hide compensation", close)
        header = row(self.switch, (self.status, 1), self.controls, self.pairs, more, self.share, dismiss)
        self.setLayout(column(header, self.warning, (self._pages, 1), margin=6))
        self.warning.hide()


def largest_spillover(matrix: Matrix) -> tuple[int, int]:
    """The row and the column of the cell to start at, which is no fluorochrome's own."""
    sizes = np.abs(matrix.rows)
    return divmod(int(np.where(sizes == 1, -1, sizes).argmax()), len(matrix.detectors))

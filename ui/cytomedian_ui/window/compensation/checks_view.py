"""The Checks view: what a matrix leaves uncompensated in the controls, and how far it spreads them."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidgetItem, QWidget

from cytomedian.model.compensation import describe_matrix
from cytomedian.operations.compensation.checks import LARGE_GAP, Residual
from cytomedian.operations.compensation.control_edits import follows
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.compensation.check_plots import gap_text
from cytomedian_ui.window.compensation.follower import ControlsAnswer, ControlsRequest, MatrixFollower
from cytomedian_ui.window.compensation.headings import ChannelHeading, headings_of
from cytomedian_ui.window.compensation.numbers_table import NumbersTable
from cytomedian_ui.window.compensation.table import percent
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import RIGHT, Line, column, label, panel, plain_table, row

_MOST_RESIDUALS = 200


class ChecksView(QWidget):
    tube_chosen = Signal(str)

    def __init__(self, shell: Shell, follower: MatrixFollower) -> None:
        super().__init__()
        self._shell, self._follower = shell, follower
        self.caption = Line("muted")
        self.residuals = plain_table(0, ["Control", "In channel", "Gap (rSD)", "Left (%)"])
        self.residuals.setSelectionBehavior(self.residuals.SelectionBehavior.SelectRows)
        self.residuals.verticalHeader().setDefaultSectionSize(22)
        self.residuals.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.residuals.setSizeAdjustPolicy(self.residuals.SizeAdjustPolicy.AdjustToContents)
        self.residuals.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.spreading = NumbersTable("Spreading matrix")
        self._listed: Sequence[Residual] = ()
        gaps = (
            "How far a control's positives still lie from its negatives in another channel, in robust SDs of "
            "the negatives, and as spillover. Double-click for its gates."
        )
        spread = (
            "The spread that each row's dye adds to each column's channel, per square root of its signal. "
            "No matrix removes it: keep dim markers out of channels with high values."
        )
        left = panel(
            column(
                label("Residuals, worst first", "heading"), (self.residuals, 1), label(gaps, "muted", True)
            )
        )
        left.setMaximumWidth(640)
        right = column(label("Spreading", "heading"), (self.spreading, 1), label(spread, "muted", True))
        self.setLayout(column((row(left, (right, 1), spacing=10), 1), self.caption))
        self.residuals.cellDoubleClicked.connect(lambda at, _: self.tube_chosen.emit(self._listed[at].tube))

    @property
    def wanted(self) -> ControlsRequest:
        """The request to check the current sample's matrix, whatever its origin, or else the controls'."""
        entry, controls = self._shell.document.entry, self._follower.controls
        own = (
            entry.matrix
            if entry and not (controls and controls.is_usable and follows(entry, controls))
            else None
        )
        return ControlsRequest(checked=own or (controls.matrix if controls else None))

    def show_answer(self, answer: ControlsAnswer) -> None:
        checks, matrix, controls = answer.checks, answer.wanted.checked, answer.measured.controls
        if checks is None:
            return
        stains = {checks.channels[each.own]: controls.tube(tube).stain for tube, each in checks.tubes.items()}
        columns = tuple(
            ChannelHeading(stain.marker, each.name)
            if not each.marker and (stain := stains.get(each.name))
            else each
            for each in headings_of(checks.channels, self._shell.channels())
        )
        rows = {tube_id: columns[each.own] for tube_id, each in checks.tubes.items()}
        values = np.array([each.spreading for each in checks.tubes.values()]).reshape(len(rows), len(columns))
        largest = np.nan_to_num(values).max(initial=1e-9)
        self.spreading.numbers.show(tuple(rows.values()), columns, values, values / largest)
        self._list(checks.worst_first[:_MOST_RESIDUALS], rows, {each.name: each for each in columns})
        unfit = "" if rows else " It has no channel for any of these controls."
        self.caption.set_text(f"The matrix that is checked: {describe_matrix(matrix)}.{unfit}")

    def show_failure(self, message: str) -> None:
        self.spreading.numbers.show((), (), np.zeros((0, 0)), np.zeros((0, 0)))
        self._list([], {}, {})
        self.caption.set_text(message)

    def _list(
        self,
        residuals: Sequence[Residual],
        tubes: dict[str, ChannelHeading],
        channels: dict[str, ChannelHeading],
    ) -> None:
        self._listed = residuals
        self.residuals.setRowCount(len(residuals))
        for at, each in enumerate(residuals):
            texts = (
                tubes[each.tube].line,
                channels[each.channel].line,
                gap_text(each.gap),
                percent(each.spillover),
            )
            for place, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if place > 1:
                    item.setTextAlignment(RIGHT)
                if place == 2 and abs(each.gap) > LARGE_GAP:
                    item.setForeground(QColor(current_theme().warning))
                self.residuals.setItem(at, place, item)

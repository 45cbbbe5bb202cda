"""The list of control tubes, with a triangle on those that need attention."""

from collections.abc import Mapping
from math import inf

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListWidget

from cytomedian.model.control_tubes import NEEDS_ATTENTION, ControlSet, ControlTube
from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.compensation.headings import Role
from cytomedian_ui.window.samples.names import NameDelegate
from cytomedian_ui.window.widgets.parts import tooltip


class TubeList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.tubes: list[ControlTube] = []
        """The tubes in the order of the matrix, and then those that give no row."""
        self._shown: object = None
        self.setAccessibleName("Control tubes")
        self.setIconSize(QSize(15, 15))
        self.setItemDelegate(NameDelegate(self))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_tubes(self, controls: ControlSet, rows: Mapping[str, int], current: str) -> None:
        """List the tubes and select one. `rows` has the place in the matrix of each that gave a row."""
        self.tubes = sorted(controls.tubes, key=lambda t: (rows.get(t.id, inf), t.left_out))
        theme = current_theme()
        if (shown := (self.tubes, controls.faults, current, theme)) == self._shown:
            return
        self._shown = shown
        with QSignalBlocker(self):
            if self.count() != len(self.tubes):
                self.clear()
                self.addItems([""] * len(self.tubes))
            for at, tube in enumerate(self.tubes):
                is_poor, model = controls.shift_of(tube) >= NEEDS_ATTENTION, self.model()
                mark = "alert-outline" if is_poor else "minus" if tube.left_out else "check"
                faults = (fault.text for fault in controls.faults if fault.tube == tube.id)
                colour = theme.warning if is_poor else theme.muted if tube.left_out else theme.text
                for role, value in (
                    (Role.DisplayRole, tube.name.removesuffix(".fcs")),
                    (Role.DecorationRole, icon(mark, theme.warning if is_poor else theme.muted)),
                    (Role.ForegroundRole, QColor(colour)),
                    (Role.ToolTipRole, tooltip(f"{tube.name}: {controls.role(tube)}", *faults)),
                ):
                    model.setData(model.index(at, 0), value, role)
                if tube.id == current and self.currentRow() != at:
                    self.setCurrentRow(at)

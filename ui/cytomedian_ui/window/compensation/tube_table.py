"""The control tubes as a table: what each is taken for, and the row of the matrix that it gives."""

from collections.abc import Mapping
from math import inf

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from cytomedian.model.control_tubes import AUTOFLUORESCENCE, ControlSet, ControlTube
from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.compensation.headings import HeadedModel, HeadedTable, Heading, Index, Role
from cytomedian_ui.window.compensation.table import percent, spillover_shade
from cytomedian_ui.window.widgets.parts import tooltip

_WIDEST_NAME = 250


def detector_headings(controls: ControlSet, markers: Mapping[str, str]) -> tuple[Heading, ...]:
    """A detector has the marker of the samples, or else of its control."""
    stains = (tube.stain for tube in controls.tubes if tube.stain and not tube.left_out)
    own = {} if controls.spectral else {stain.detector: stain.marker for stain in stains}
    return tuple(Heading(markers.get(name) or own.get(name, ""), name) for name in controls.detectors)


def stain_name(controls: ControlSet, tube: ControlTube) -> str:
    if tube.stain is None:
        return AUTOFLUORESCENCE if tube.id == controls.autofluorescence else "Unstained"
    if tube.left_out:
        return "Left out"
    return Heading(tube.stain.marker, tube.stain.dye).line if controls.spectral else tube.stain.detector


class TubeModel(HeadedModel):
    def __init__(self) -> None:
        super().__init__()
        self.controls: ControlSet | None = None
        self.tubes: list[ControlTube] = []
        """In the order of the matrix, and then those that give no row."""
        self._values: dict[str, tuple[float, ...]] = {}

    def show(self, controls: ControlSet, rows: Mapping[str, int], markers: Mapping[str, str]) -> None:
        """`rows` has the place in the matrix of each tube that gave a row."""
        before, marks = self._contents(), self._marks()
        self.controls, matrix = controls, controls.matrix
        self._values = {tube_id: matrix.rows[row] for tube_id, row in rows.items()} if matrix else {}
        self.tubes = sorted(controls.tubes, key=lambda tube: (rows.get(tube.id, inf), tube.left_out))
        columns = (Heading("", "Stain"), *detector_headings(controls, markers))
        # Reading every cell again would take most of the time of a drag.
        changed = [row for row, content in enumerate(self._contents()) if [content] != before[row : row + 1]]
        self.show_headings(tuple(Heading("", tube.id) for tube in self.tubes), columns, changed)
        if marks != self._marks():
            self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, len(self.tubes) - 1)

    def _marks(self) -> list[tuple[str, bool, bool]]:
        """What heads each row."""
        poor = {fault.tube for fault in self.controls.faults} if self.controls else set()
        return [(tube.name, tube.id in poor, tube.left_out) for tube in self.tubes]

    def _contents(self) -> list[object]:
        if (controls := self.controls) is None:
            return []
        rows = zip(self.tubes, self._marks(), strict=True)
        return [(mark, stain_name(controls, tube), self._values.get(tube.id)) for tube, mark in rows]

    def data(self, index: Index, role: int = Role.DisplayRole) -> object:
        if self.controls is None or not index.isValid():
            return None
        tube, column = self.tubes[index.row()], index.column() - 1
        if column < 0:
            return self._fact(self.controls, tube, role, is_heading=False)
        if tube.id not in self._values:
            return None
        value = self._values[tube.id][column]
        match role:
            case Role.DisplayRole:
                return percent(value)
            case Role.TextAlignmentRole:
                return Qt.AlignmentFlag.AlignCenter
            case Role.BackgroundRole:
                return spillover_shade(value)
            case Role.ToolTipRole:
                return tooltip(f"{tube.name} in {self.columns[index.column()].line}: {percent(value)}%")
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> object:
        """Tubes head their rows, so that they stay in sight however many detectors scroll by."""
        if orientation == Qt.Orientation.Horizontal or self.controls is None or section >= len(self.tubes):
            return super().headerData(section, orientation, role)
        return self._fact(self.controls, self.tubes[section], role, is_heading=True)

    def _fact(self, controls: ControlSet, tube: ControlTube, role: int, is_heading: bool) -> object:
        faults = [fault.text for fault in controls.faults if fault.tube == tube.id]
        match role:
            case Role.DisplayRole:
                return tube.name if is_heading else stain_name(controls, tube)
            case Role.DecorationRole if is_heading:
                theme = current_theme()
                if faults:
                    return icon("alert-outline", theme.warning)
                return icon("minus" if tube.left_out else "check", theme.muted)
            case Role.ForegroundRole if faults or tube.left_out:
                return QColor(current_theme().warning if faults else current_theme().muted)
            case Role.ToolTipRole:
                return tooltip(f"{tube.name}: {controls.role(tube)}", *faults)
        return None


class _Cell(QStyledItemDelegate):
    """A selected tube's stain is filled as in any list. Its values keep their shades."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        option.state &= ~QStyle.StateFlag.State_HasFocus
        if index.column():
            option.state &= ~QStyle.StateFlag.State_Selected


class TubeTable(HeadedTable):
    def __init__(self, model: TubeModel) -> None:
        super().__init__(model, "Control tubes")
        self.setItemDelegate(_Cell(self))
        self.setSelectionBehavior(HeadedTable.SelectionBehavior.SelectRows)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        tubes = self.verticalHeader()
        tubes.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        tubes.setHighlightSections(True)
        tubes.setMaximumWidth(_WIDEST_NAME)
        model.modelReset.connect(self._fit_names)

    def _fit_names(self) -> None:
        if (header := self.horizontalHeader()).count():
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Interactive)
            header.resizeSection(0, min(self.sizeHintForColumn(0) + 6, _WIDEST_NAME))

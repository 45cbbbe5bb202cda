"""The samples and their tags as a Qt table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont

from cytomedian.model.experiment import Experiment
from cytomedian.operations.tags.controls import is_control
from cytomedian.operations.tags.rows import GROUP, SAMPLE, WELL, GroupHeading, Row, RowSettings, TagColumn
from cytomedian.phrases import counted
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.widgets.parts import tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

_TOP = QModelIndex()

# A view asks for roles and flags thousands of times a repaint, and Qt's enums are slow to look up.
_DISPLAY, _EDIT, _TOOLTIP = map(int, (Role.DisplayRole, Role.EditRole, Role.ToolTipRole))
_FONT, _BACKGROUND, _FOREGROUND = map(int, (Role.FontRole, Role.BackgroundRole, Role.ForegroundRole))
_ROLES = {_DISPLAY, _EDIT, _TOOLTIP, _FONT, _BACKGROUND, _FOREGROUND}
_HEADING = Qt.ItemFlag.ItemIsEnabled
_FIXED = _HEADING | Qt.ItemFlag.ItemIsSelectable
_EDITABLE = _FIXED | Qt.ItemFlag.ItemIsEditable


class TagModel(QAbstractTableModel):
    """The table of samples and tags. Edited rows keep their places, unless their heading changes."""

    typed = Signal(object, str)
    """An index and its new text. The model changes only when the experiment does."""

    def __init__(self) -> None:
        super().__init__()
        self.experiment = Experiment()
        self.row_settings = RowSettings()
        self.columns = [SAMPLE, WELL, GROUP]
        self.rows: list[Row] = []
        self._added: set[TagColumn] = set()
        """Tags that were added here. They keep their columns while no sample has a value."""

    @property
    def tags(self) -> list[str]:
        return [column.title for column in self.columns if column.kind == "tag"]

    @property
    def sample_ids(self) -> list[str]:
        return [row for row in self.rows if isinstance(row, str)]

    def show(self, experiment: Experiment) -> None:
        if experiment is self.experiment:
            return
        moved = self.is_moved_by(experiment)
        before, self.experiment = self.experiment, experiment
        if not any(entry.id in before for entry in experiment.samples):
            self._added.clear()
            self._lay_out([], RowSettings())
        elif moved or experiment.controls != before.controls:  # the word "control" widens a column
            self._lay_out(self._renamed(before), self.row_settings)
        elif self.rows:
            self.dataChanged.emit(self.index(0, 0), self.index(len(self.rows) - 1, len(self.columns) - 1))

    def is_moved_by(self, experiment: Experiment) -> bool:
        """Whether rows or columns would come, go or change places."""
        columns = self._columns(experiment, self.tags)
        return columns != self.columns or self._outline(experiment) != self._outline(self.experiment)

    def is_outdated_by(self, experiment: Experiment) -> bool:
        """Whether a cell on show has changed or gone. Events and samples may have been added."""
        return any(
            old.id not in experiment
            or (old.tags, old.well) != ((new := experiment.sample(old.id)).tags, new.well)
            for old in self.experiment.samples
        )

    def arrange(self, row_settings: RowSettings) -> None:
        self._lay_out(self.tags, row_settings)

    def add_column(self, tag: str) -> None:
        self._added.add(TagColumn(tag))
        self._lay_out([*self.tags, tag], self.row_settings)

    def drop_column(self, tag: str) -> None:
        self._added.discard(TagColumn(tag))
        self._lay_out(self.tags, self.row_settings)

    def text(self, row: int, column: int) -> str:
        found = self.rows[row]
        if isinstance(found, GroupHeading):
            return "" if column else f"{found.text}  ·  {counted(len(found.sample_ids), 'sample')}"
        return self.columns[column].text(self.experiment, self.experiment.sample(found))

    def rowCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if (
            orientation == Qt.Orientation.Horizontal
            and role == Role.DisplayRole
            and section < len(self.columns)
        ):
            return self.columns[section].title
        return None

    def flags(self, index: Index) -> Qt.ItemFlag:
        if not index.isValid() or isinstance(self.rows[index.row()], GroupHeading):
            return _HEADING
        return _EDITABLE if self.columns[index.column()].editable else _FIXED

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role not in _ROLES:
            return None
        row, column = self.rows[index.row()], self.columns[index.column()]
        if isinstance(row, str) and row not in self.experiment:
            return None
        heading, control = isinstance(row, GroupHeading), self._marks_control(row, column)
        if role in (_DISPLAY, _EDIT):
            mark = "  ·  control" if control and role == _DISPLAY else ""
            return self.text(index.row(), index.column()) + mark
        if role == _FONT and (heading or control):
            font = QFont()
            font.setWeight(QFont.Weight.DemiBold)
            return font
        if role == _BACKGROUND and (heading or control):
            return QColor(current_theme().hover) if heading else tint(current_theme().series[2], 0.15)
        if role == _FOREGROUND and column.kind == "group":
            return QColor(current_theme().muted)
        if role == _TOOLTIP and isinstance(row, str) and column.kind == "sample":
            path = self.experiment.sample(row).sources[0].path
            return tooltip(str(path), "Double-click to show its gates.")
        return None

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        self.typed.emit(self.index(index.row(), index.column()), str(value))
        return True

    def _marks_control(self, row: Row, column: TagColumn) -> bool:
        rule = self.experiment.controls
        if rule is None or isinstance(row, GroupHeading) or (column.kind, column.title) != ("tag", rule.tag):
            return False
        return is_control(rule, self.experiment.sample(row))

    def _outline(self, experiment: Experiment) -> list[tuple[str, str]]:
        by = self.row_settings.group_by
        return [(entry.id, by.text(experiment, entry) if by else "") for entry in experiment.samples]

    def _renamed(self, before: Experiment) -> list[str]:
        """Return the tags in order, with a renamed one in its old place."""
        old, new = set(before.tag_names), set(self.experiment.tag_names)
        if len(old - new) == 1 == len(new - old):
            self._added -= {TagColumn(min(old - new))}
            return [min(new - old) if name in old - new else name for name in self.tags]
        return self.tags

    def _columns(self, experiment: Experiment, order: Sequence[str]) -> list[TagColumn]:
        used = experiment.tag_names
        kept = (name for name in order if name in used or TagColumn(name) in self._added)
        return [SAMPLE, WELL, *map(TagColumn, dict.fromkeys((*kept, *used))), GROUP]

    def _lay_out(self, order: Sequence[str], row_settings: RowSettings) -> None:
        self.beginResetModel()
        self.columns = self._columns(self.experiment, order)
        self.row_settings = replace(
            row_settings,
            sort_by=row_settings.sort_by if row_settings.sort_by in self.columns else None,
            group_by=row_settings.group_by if row_settings.group_by in self.columns else None,
        )
        self.rows = self.row_settings.rows(self.experiment)
        self.endResetModel()

"""The samples and their tags as a Qt table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont

from cytomedian.model.experiment import Experiment
from cytomedian_ui.drawing.numbers import counted
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.tags.arrangement import GROUP, SAMPLE, WELL, Arrangement, Column, Heading, Row
from cytomedian_ui.window.widgets import tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

_TOP = QModelIndex()


class TagModel(QAbstractTableModel):
    """Rows keep their places while cells are edited, as in a spreadsheet, unless their heading changes."""

    typed = Signal(object, str)
    """An index and its new text. The model changes only when the experiment does."""

    def __init__(self) -> None:
        super().__init__()
        self.experiment = Experiment()
        self.arrangement = Arrangement()
        self.columns = [SAMPLE, WELL, GROUP]
        self.rows: list[Row] = []
        self._added: set[Column] = set()
        """Tags that were added here. They keep their columns while no sample has a value."""

    @property
    def tags(self) -> list[str]:
        return [column.title for column in self.columns if column.kind == "tag"]

    @property
    def sample_ids(self) -> list[str]:
        return [row for row in self.rows if isinstance(row, str)]

    def show(self, experiment: Experiment) -> None:
        before, self.experiment = self.experiment, experiment
        if not any(entry.id in before for entry in experiment.samples):
            self._added.clear()
            self._lay_out([], Arrangement())
        elif self._outline(before) != self._outline(experiment) or self._columns(self.tags) != self.columns:
            self._lay_out(self._renamed(before), self.arrangement)
        elif self.rows:
            self.dataChanged.emit(self.index(0, 0), self.index(len(self.rows) - 1, len(self.columns) - 1))

    def is_outdated_by(self, experiment: Experiment) -> bool:
        """Whether a cell on show has changed or gone. Events and samples may have been added."""
        return any(
            old.id not in experiment
            or (old.tags, old.well) != ((new := experiment.sample(old.id)).tags, new.well)
            for old in self.experiment.samples
        )

    def arrange(self, arrangement: Arrangement) -> None:
        self._lay_out(self.tags, arrangement)

    def add_column(self, tag: str) -> None:
        self._added.add(Column(tag))
        self._lay_out([*self.tags, tag], self.arrangement)

    def drop_column(self, tag: str) -> None:
        self._added.discard(Column(tag))
        self._lay_out(self.tags, self.arrangement)

    def text(self, row: int, column: int) -> str:
        found = self.rows[row]
        if isinstance(found, Heading):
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
        flags = Qt.ItemFlag.ItemIsEnabled
        if index.isValid() and isinstance(self.rows[index.row()], str):
            flags |= Qt.ItemFlag.ItemIsSelectable
            if self.columns[index.column()].editable:
                flags |= Qt.ItemFlag.ItemIsEditable
        return flags

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        row, column, theme = self.rows[index.row()], self.columns[index.column()], current_theme()
        if not isinstance(row, Heading) and row not in self.experiment:
            return None
        heading, control = isinstance(row, Heading), self._marks_control(row, column)
        if role in (Role.DisplayRole, Role.EditRole):
            mark = "  ·  control" if control and role == Role.DisplayRole else ""
            return self.text(index.row(), index.column()) + mark
        if role == Role.FontRole and (heading or control):
            font = QFont()
            font.setWeight(QFont.Weight.DemiBold)
            return font
        if role == Role.BackgroundRole and (heading or control):
            return QColor(theme.hover) if heading else tint(theme.series[2], 0.15)
        if role == Role.ForegroundRole and column == GROUP:
            return QColor(theme.muted)
        if role == Role.ToolTipRole and isinstance(row, str) and column == SAMPLE:
            return tooltip(
                str(self.experiment.sample(row).sources[0].path), "Double-click to show its gates."
            )
        return None

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        self.typed.emit(self.index(index.row(), index.column()), str(value))
        return True

    def _marks_control(self, row: Row, column: Column) -> bool:
        rule = self.experiment.controls
        if rule is None or isinstance(row, Heading) or column != Column(rule.tag):
            return False
        return self.experiment.sample(row).tag(rule.tag) == rule.value

    def _outline(self, experiment: Experiment) -> list[tuple[str, str]]:
        by = self.arrangement.group_by
        return [(entry.id, by.text(experiment, entry) if by else "") for entry in experiment.samples]

    def _renamed(self, before: Experiment) -> list[str]:
        """The order of the tags, with a renamed one in its old place."""
        old, new = set(before.tag_names), set(self.experiment.tag_names)
        if len(old - new) == 1 == len(new - old):
            self._added -= {Column(min(old - new))}
            return [min(new - old) if name in old - new else name for name in self.tags]
        return self.tags

    def _columns(self, order: Sequence[str]) -> list[Column]:
        used = self.experiment.tag_names
        kept = (name for name in order if name in used or Column(name) in self._added)
        return [SAMPLE, WELL, *map(Column, dict.fromkeys((*kept, *used))), GROUP]

    def _lay_out(self, order: Sequence[str], arrangement: Arrangement) -> None:
        self.beginResetModel()
        self.columns = self._columns(order)
        self.arrangement = replace(
            arrangement,
            sort_by=arrangement.sort_by if arrangement.sort_by in self.columns else None,
            group_by=arrangement.group_by if arrangement.group_by in self.columns else None,
        )
        self.rows = self.arrangement.rows(self.experiment, self.columns)
        self.endResetModel()

"""The table of samples, which behaves as a spreadsheet does."""

from collections.abc import Collection
from dataclasses import replace
from itertools import groupby, product

from PySide6.QtCore import (
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QItemSelectionRange,
    QModelIndex,
    QObject,
    Qt,
    Signal,
)
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemDelegate, QStyledItemDelegate, QTableView, QWidget

from cytomedian.operations.tags.rows import GroupHeading, TagColumn
from cytomedian_ui.window.tags.model import TagModel

Keys = QKeySequence.StandardKey
Select = QItemSelectionModel.SelectionFlag

_NARROWEST, _WIDEST = 96, 300


class _PromptEnter(QStyledItemDelegate):
    """Ends an edit on Enter at once. Qt waits a moment, so keys typed ahead would land in that cell."""

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        pressed = event.key() if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress else 0
        if pressed not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            return super().eventFilter(editor, event)
        self.commitData.emit(editor)
        self.closeEditor.emit(editor, QAbstractItemDelegate.EndEditHint.SubmitModelCache)
        return True


class TagTable(QTableView):
    copy_wanted = Signal()
    paste_wanted = Signal()
    clear_wanted = Signal()
    editor_closed = Signal()

    def __init__(self, model: TagModel) -> None:
        super().__init__()
        self._model = model
        self.committing = False
        """Whether an edit is being committed. The model must not be reset then, as Qt needs the editor."""
        self._kept: tuple[list[tuple[str, TagColumn]], tuple[str, TagColumn] | None, int] = ([], None, 0)
        self.setModel(model)
        self.setItemDelegate(_PromptEnter(self))
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setStyleSheet("QTableView::item { padding: 0 3px; }")
        self.setAccessibleName("Samples and their tags")
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(26)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setStretchLastSection(True)
        # To paint itself a header asks whether its column is selected, which asks the model about every row.
        header.setSelectionModel(QItemSelectionModel(model, self))
        header.setMinimumHeight(30)
        header.setResizeContentsPrecision(30)
        header.setSortIndicatorShown(True)
        header.sectionClicked.connect(self._sort)
        self.clicked.connect(self._select_members)
        model.modelAboutToBeReset.connect(self._remember_selection)
        model.modelReset.connect(self._lay_out)

    @property
    def cells(self) -> list[tuple[str, TagColumn]]:
        """The selected cells as sample id and column, in reading order."""
        places: set[tuple[int, int]] = set()
        for block in self._blocks:
            places.update(
                product(range(block.top(), block.bottom() + 1), range(block.left(), block.right() + 1))
            )
        rows, columns = self._model.rows, self._model.columns
        return [(row, columns[j]) for i, j in sorted(places) if isinstance(row := rows[i], str)]

    @property
    def selected_ids(self) -> list[str]:
        places = sorted({i for block in self._blocks for i in range(block.top(), block.bottom() + 1)})
        return [row for i in places if isinstance(row := self._model.rows[i], str)]

    @property
    def _blocks(self) -> list[QItemSelectionRange]:
        selection = self.selectionModel().selection()
        return [selection.at(place) for place in range(selection.count())]

    @property
    def current(self) -> tuple[str, TagColumn] | None:
        index = self.currentIndex()
        row = self._model.rows[index.row()] if index.isValid() else None
        return (row, self._model.columns[index.column()]) if isinstance(row, str) else None

    @property
    def current_tag(self) -> str:
        current = self.current
        return current[1].title if current and current[1].kind == "tag" else ""

    def select(self, sample_ids: Collection[str], column: TagColumn) -> None:
        shown = [each for each in self._model.sample_ids if each in sample_ids]
        self._select([(each, column) for each in shown], (shown[0], column) if shown else None)

    def event(self, event: QEvent) -> bool:
        # Elsewhere in the window these keys copy medians and delete gates.
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            plain = event.modifiers() in (Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier)
            if plain or any(
                event.matches(keys) for keys in (Keys.Copy, Keys.Cut, Keys.Paste, Keys.SelectAll)
            ):
                event.accept()
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(Keys.Paste):
            self.paste_wanted.emit()
        elif event.matches(Keys.Copy):
            self.copy_wanted.emit()
        elif event.matches(Keys.Cut):
            self.copy_wanted.emit()
            self.clear_wanted.emit()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.clear_wanted.emit()
        else:
            super().keyPressEvent(event)

    def commitData(self, editor: QWidget) -> None:
        self.committing = True
        try:
            super().commitData(editor)
        finally:
            self.committing = False

    def closeEditor(self, editor: QWidget, hint: QAbstractItemDelegate.EndEditHint) -> None:
        super().closeEditor(editor, hint)
        self.editor_closed.emit()
        if hint == QAbstractItemDelegate.EndEditHint.SubmitModelCache and (cells := self.cells):
            # Enter moves down, past whatever it has filled.
            ids, (last, column) = self._model.sample_ids, cells[-1]
            self.select(ids[ids.index(last) + 1 :][:1] or [last], self.current[1] if self.current else column)

    def _sort(self, section: int) -> None:
        """Sort up, then down, and then in the experiment's own order."""
        now, column = self._model.row_settings, self._model.columns[section]
        again = now.sort_by == column
        self._model.arrange(
            replace(now, sort_by=None if again and now.descending else column, descending=again)
        )

    def _select_members(self, index: QModelIndex) -> None:
        if isinstance(heading := self._model.rows[index.row()], GroupHeading):
            self.select(heading.sample_ids, self._model.columns[0])

    def _remember_selection(self) -> None:
        self._kept = self.cells, self.current, self.verticalScrollBar().value()

    def _lay_out(self) -> None:
        model, now = self._model, self._model.row_settings
        self.clearSpans()
        for i, row in enumerate(model.rows):
            if isinstance(row, GroupHeading):
                self.setSpan(i, 0, 1, len(model.columns))
        for j in range(len(model.columns)):
            wanted = max(self.sizeHintForColumn(j) + 16, self.horizontalHeader().sectionSizeHint(j))
            self.setColumnWidth(j, min(max(wanted, _NARROWEST if j != 1 else 0), _WIDEST))
        order = Qt.SortOrder.DescendingOrder if now.descending else Qt.SortOrder.AscendingOrder
        self.horizontalHeader().setSortIndicator(
            model.columns.index(now.sort_by) if now.sort_by else -1, order
        )
        cells, current, scrolled = self._kept
        self._select(cells, current)
        self.verticalScrollBar().setValue(scrolled)

    def _select(self, cells: list[tuple[str, TagColumn]], current: tuple[str, TagColumn] | None) -> None:
        rows = {row: i for i, row in enumerate(self._model.rows)}
        columns = {column: j for j, column in enumerate(self._model.columns)}

        places = sorted(
            (columns[column], rows[row]) for row, column in cells if row in rows and column in columns
        )
        index, selection = self._model.index, QItemSelection()
        # Qt is slow with many blocks, so each unbroken run down a column becomes one.
        for (j, _), run in groupby(enumerate(places), lambda each: (each[1][0], each[1][1] - each[0])):
            span = [i for _, (_, i) in run]
            selection.select(index(span[0], j), index(span[-1], j))
        self.selectionModel().select(selection, Select.ClearAndSelect)
        if current is not None:
            cell = index(rows.get(current[0], -1), columns.get(current[1], -1))
            self.selectionModel().setCurrentIndex(cell, Select.NoUpdate)

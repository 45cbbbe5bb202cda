"""The parts of the Tags tab, kept in step with the experiment while it is on show."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cytomedian.operations.tags.rows import WELL, TagColumn
from cytomedian.phrases import counted
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.samples.search import SearchBox
from cytomedian_ui.window.tags.controls import ControlsCard, choice_box
from cytomedian_ui.window.tags.model import TagModel
from cytomedian_ui.window.tags.plate import TagPlate
from cytomedian_ui.window.tags.table import TagTable
from cytomedian_ui.window.widgets.parts import Line, column, label, panel, row

_FIRST_HINT = (
    "No tags yet. Copy a list or a plate map in your spreadsheet and press Paste, or add a tag and type."
)
_HINT = "Typing fills every selected cell of a tag. Click a heading to sort; right-click for more."


class TagsTab(QWidget):
    def __init__(self, document: Document, search: SearchBox) -> None:
        """Build the tab. `search` is the box above the sample list, which narrows this table too."""
        super().__init__()
        self._document = document
        self.model = TagModel()
        self.table = TagTable(self.model)
        self.controls = ControlsCard(document)
        self.plate = TagPlate()
        self.filter = search
        self.group_by = choice_box("Group by")
        self.buttons = row()
        self._plate_title, self._hint, self._count = Line("heading"), Line("muted"), label(role="muted")
        self._lay_out()
        self.filter.textChanged.connect(self._follow_search)
        self.group_by.activated.connect(self._arrange)
        self.plate.chosen.connect(self._select_wells)
        self.model.modelReset.connect(self._show_row_settings)
        self.table.selectionModel().selectionChanged.connect(self._show_plate)
        self.table.selectionModel().currentChanged.connect(self._show_plate)
        self.table.editor_closed.connect(self._follow, Qt.ConnectionType.QueuedConnection)
        document.committed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()
        self._follow_search()

    def _follow_search(self) -> None:
        if self.isVisible() and self.filter.text() != self.model.row_settings.search:
            self._arrange()

    def _lay_out(self) -> None:
        # Otherwise this tab would decide how small the whole window can be.
        self.setMinimumSize(640, 330)
        side = QWidget()
        side.setFixedWidth(282)
        plate = self._plate_card = panel(column(self._plate_title, (self.plate, 1), margin=12), card=True)
        side.setLayout(column(self.controls, (plate, 100), None, spacing=8))
        self._grouping = panel(row(label("Group by", "muted"), self.group_by))
        top = row(self.buttons, None, self._grouping)
        middle = row((self.table, 1), side, spacing=8)
        self.setLayout(column(top, (middle, 1), row((self._hint, 1), self._count), margin=8, spacing=8))

    def _follow(self) -> None:
        if not self.isVisible() or (self.table.committing and self.model.is_moved_by(self._document.settled)):
            return
        # Files that arrive must not wipe what is being typed.
        typing = self.table.state() == TagTable.State.EditingState
        if not typing or self.model.is_outdated_by(self._document.settled):
            self.model.show(self._document.settled)
            self.controls.show_experiment(self._document.settled)
            self._show_plate()

    def _arrange(self) -> None:
        place = self.group_by.currentIndex()
        group_by = self._groupings[place - 1] if place > 0 else None
        self.model.arrange(replace(self.model.row_settings, search=self.filter.text(), group_by=group_by))

    @property
    def _groupings(self) -> list[TagColumn]:
        return self.model.columns[2:]

    def _show_row_settings(self) -> None:
        now = self.model.row_settings
        self.group_by.clear()
        self.group_by.addItems(["Nothing", *(each.title for each in self._groupings)])
        self.group_by.setCurrentIndex(self._groupings.index(now.group_by) + 1 if now.group_by else 0)
        self._grouping.setVisible(bool(self.model.tags) or len(self.model.experiment.groups) > 1)
        self._hint.set_text(_HINT if self.model.tags else _FIRST_HINT)
        shown = f"{len(self.model.sample_ids):,} of " if now.search else ""
        self._count.setText(shown + counted(len(self.model.experiment.samples), "sample"))
        self._show_plate()

    @property
    def _plate_tag(self) -> str:
        return self.table.current_tag or next(iter(self.model.tags), "")

    def _show_plate(self) -> None:
        experiment, tag = self.model.experiment, self._plate_tag
        entries = [experiment.sample(each) for each in self.model.sample_ids if each in experiment]
        self._plate_title.set_text(f"Plate · {tag}" if tag else "Plate")
        self._plate_card.setVisible(any(entry.well for entry in experiment.samples))
        self.plate.show_tag(entries, tag, self.table.selected_ids)

    def _select_wells(self, sample_ids: set[str]) -> None:
        self.table.select(sample_ids, TagColumn(self._plate_tag) if self._plate_tag else WELL)
        self.table.setFocus()

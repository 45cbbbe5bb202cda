"""Choosing which keywords, or which parts of the file names, become tags."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QDialog,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.name_pattern import NamePattern
from cytomedian.operations.tags.offers import Offer, likely_separator, name_offers, pattern_of, pattern_offers
from cytomedian.phrases import few_of
from cytomedian_ui.window.widgets.parts import button, column, label, row

_ORIGIN, _VALUES, _NAME = range(3)


class OfferDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, prompt: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._offers: Sequence[Offer] = ()
        self.field = QLineEdit()
        self.table = QTableWidget(0, 3)
        self.table.setHorizontalHeaderLabels(["Take", "Values", "As the tag"])
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        self.table.setWordWrap(False)
        self.table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.table.setColumnWidth(_ORIGIN, 190)
        self.table.setColumnWidth(_VALUES, 330)
        self.table.itemChanged.connect(self._follow)
        self.add = button("Add as tags", self.accept, primary=True)
        self.table.itemDelegate().closeEditor.connect(self._step_on_enter)
        hint = label("Name what you want as a tag. Enter goes on to the next.", "muted")
        buttons = row(hint, None, button("Cancel", self.reject), self.add)
        self.setLayout(column(row(label(prompt), self.field), self.table, buttons, margin=14, spacing=10))
        self.resize(740, 430)

    def list_offers(self, offers: Sequence[Offer], names: Sequence[str] = ()) -> None:
        """Show the offers. Those that `names` has a name for start ticked."""
        self._offers = offers
        self.table.blockSignals(True)
        self.table.setRowCount(len(offers))
        for i, offer in enumerate(offers):
            origin, values = QTableWidgetItem(offer.origin), QTableWidgetItem(few_of(offer.distinct, 4))
            origin.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            origin.setCheckState(Qt.CheckState.Unchecked)
            values.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for j, item in enumerate((origin, values, QTableWidgetItem(offer.name))):
                self.table.setItem(i, j, item)
        self.table.blockSignals(False)
        self.add.setEnabled(False)
        for i, name in enumerate(names):
            if name and (cell := self.table.item(i, _NAME)):
                cell.setText(name)
                self._follow(cell)

    def name_next(self, after: int = -1) -> bool:
        """Start naming the next offer that tells samples apart. Return False if none is left."""
        for i, offer in enumerate(self._offers):
            if i > after and len(offer.distinct) > 1 and not self.table.isRowHidden(i):
                self.table.setFocus()
                self.table.setCurrentCell(i, _NAME)
                return True
        return False

    def _step_on_enter(self, editor: QWidget, hint: QAbstractItemDelegate.EndEditHint) -> None:
        if hint is QAbstractItemDelegate.EndEditHint.SubmitModelCache:
            QTimer.singleShot(0, self, self._go_on)

    def _go_on(self) -> None:
        """Go on to the next name or, after the last, add the tags."""
        if not self.name_next(self.table.currentRow()):
            self.add.click()

    def show_matching(self, text: str) -> None:
        for i, offer in enumerate(self._offers):
            self.table.setRowHidden(
                i, text.casefold() not in " ".join((offer.origin, *offer.distinct)).casefold()
            )

    def chosen(self) -> dict[int, Offer]:
        """Return the ticked offers under their new names, by row."""
        items = ((self.table.item(i, _ORIGIN), self.table.item(i, _NAME)) for i in range(len(self._offers)))
        return {
            i: replace(offer, name=clean_text(name.text()) or offer.name)
            for i, (offer, (tick, name)) in enumerate(zip(self._offers, items, strict=True))
            if tick and name and tick.checkState() == Qt.CheckState.Checked
        }

    def _follow(self, item: QTableWidgetItem) -> None:
        if item.column() == _NAME and (tick := self.table.item(item.row(), _ORIGIN)):
            tick.setCheckState(Qt.CheckState.Checked)
        self.add.setEnabled(bool(self.chosen()))


def offer_keywords(parent: QWidget, offers: Sequence[Offer], take: Callable[[list[Offer]], object]) -> None:
    dialog = OfferDialog(parent, "Tags from FCS keywords", "Find")
    dialog.accepted.connect(lambda: take(list(dialog.chosen().values())))
    dialog.list_offers(offers)
    dialog.field.textChanged.connect(dialog.show_matching)
    dialog.open()


def offer_name_parts(
    parent: QWidget,
    entries: Sequence[SampleEntry],
    known: NamePattern | None,
    take: Callable[[list[Offer], NamePattern], object],
) -> None:
    """Ask which parts of the names become tags. If the `known` pattern fits any, it is filled in."""
    dialog = OfferDialog(parent, "Tags from file names", "Split the names at each of these characters")
    fitting = (
        known if known and pattern_offers(entries, known) else NamePattern(likely_separator(entries), ())
    )

    def show(separators: str) -> None:
        names = fitting.tags if separators == fitting.separators else ()
        dialog.list_offers(name_offers(entries, separators), names)

    def accept() -> None:
        chosen = dialog.chosen()
        tags = {place: offer.name for place, offer in chosen.items()}
        take(list(chosen.values()), pattern_of(entries, dialog.field.text(), tags))

    dialog.field.setText(fitting.separators)
    show(fitting.separators)
    dialog.field.textChanged.connect(show)
    dialog.accepted.connect(accept)
    dialog.open()
    dialog.name_next()

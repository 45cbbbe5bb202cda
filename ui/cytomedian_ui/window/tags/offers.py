"""Choosing which keywords, or which parts of the file names, become tags."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QTableWidget, QTableWidgetItem, QWidget

from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.experiment import SampleEntry
from cytomedian.operations.tags.offers import Offer, name_offers
from cytomedian.phrases import few_of
from cytomedian_ui.window.widgets.parts import button, column, label, row

Take = Callable[[list[Offer]], object]

_ORIGIN, _VALUES, _NAME = range(3)


class OfferDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, prompt: str, take: Take) -> None:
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
        self.accepted.connect(lambda: take(self._chosen()))
        hint = label("Tick what you want, and name each tag on the right.", "muted")
        buttons = row(hint, None, button("Cancel", self.reject), self.add)
        self.setLayout(column(row(label(prompt), self.field), self.table, buttons, margin=14, spacing=10))
        self.resize(740, 430)

    def list_offers(self, offers: Sequence[Offer]) -> None:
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

    def show_matching(self, text: str) -> None:
        for i, offer in enumerate(self._offers):
            self.table.setRowHidden(
                i, text.casefold() not in " ".join((offer.origin, *offer.distinct)).casefold()
            )

    def _chosen(self) -> list[Offer]:
        items = ((self.table.item(i, _ORIGIN), self.table.item(i, _NAME)) for i in range(len(self._offers)))
        return [
            replace(offer, name=clean_text(name.text()) or offer.name)
            for offer, (tick, name) in zip(self._offers, items, strict=True)
            if tick and name and tick.checkState() == Qt.CheckState.Checked
        ]

    def _follow(self, item: QTableWidgetItem) -> None:
        if item.column() == _NAME and (tick := self.table.item(item.row(), _ORIGIN)):
            tick.setCheckState(Qt.CheckState.Checked)
        self.add.setEnabled(bool(self._chosen()))


def offer_keywords(parent: QWidget, offers: Sequence[Offer], take: Take) -> None:
    dialog = OfferDialog(parent, "Tags from FCS keywords", "Find", take)
    dialog.list_offers(offers)
    dialog.field.textChanged.connect(dialog.show_matching)
    dialog.open()


def offer_name_parts(parent: QWidget, entries: Sequence[SampleEntry], take: Take) -> None:
    dialog = OfferDialog(parent, "Tags from file names", "Split the names at each of these characters", take)
    dialog.field.textChanged.connect(lambda text: dialog.list_offers(name_offers(entries, text)))
    dialog.field.setText(
        next((mark for mark in "_ -" if all(mark in each.file_name for each in entries)), "_")
    )
    dialog.open()

"""The field that finds samples, for the sidebar and the table of tags alike."""

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtGui import QFocusEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from cytomedian_ui.window.document import Document


class SearchBox(QLineEdit):
    """A field that offers the tags holding what is typed, since D2 can be a donor as well as a well."""

    def __init__(self, document: Document) -> None:
        super().__init__(placeholderText="Find samples, as A1 or dose=10", clearButtonEnabled=True)
        self._document, self._offers = document, QStringListModel(self)
        completer = QCompleter(self._offers, self)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self.setCompleter(completer)

    def focusInEvent(self, event: QFocusEvent) -> None:
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            pairs = (pair for entry in self._document.settled.samples for pair in entry.tags)
            self._offers.setStringList(list(dict.fromkeys(map("=".join, pairs))))
        super().focusInEvent(event)

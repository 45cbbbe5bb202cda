"""Finding samples by what is typed, alike in the sidebar and in the table of tags."""

from collections.abc import Sequence

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtGui import QFocusEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.numbers import value_key
from cytomedian_ui.window.document import Document


def is_found(text: str, experiment: Experiment, entry: SampleEntry) -> bool:
    """Return whether each word is in the name, well, group or a tag. "donor=D1" asks for a whole value."""
    if not text:
        return True
    own = ("sample", entry.name), ("well", entry.well), ("group", experiment.group(entry.group).name)
    cells = [(title.casefold(), value.casefold()) for title, value in (*own, *entry.tags)]
    text = text.casefold()
    return _is_whole_value(text, cells) or all(
        _is_whole_value(word, cells) or any(word in value for _, value in cells) for word in text.split()
    )


def _is_whole_value(text: str, cells: Sequence[tuple[str, str]]) -> bool:
    """Return whether text such as "donor=D1" holds. The tag may be cut short, unless that names another."""
    name, equals, wanted = map(str.strip, text.partition("="))
    named = [value for title, value in cells if title == name]
    values = named or [value for title, value in cells if title.startswith(name)]
    return bool(equals) and value_key(wanted) in map(value_key, values)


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

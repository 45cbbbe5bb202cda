"""Shows a sample's channels and keywords."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QTableWidget, QTableWidgetItem, QTabWidget, QWidget

from cytomedian.model.experiment import SampleEntry
from cytomedian.model.sample import SampleInfo
from cytomedian.phrases import counted
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.window.widgets.parts import button, column, label, plain_table, row


class SampleDetails(QDialog):
    def __init__(self, parent: QWidget, entry: SampleEntry, info: SampleInfo) -> None:
        super().__init__(parent)
        self.setWindowTitle(entry.name)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        files = [
            label(f"{source.path}, data set {source.dataset}: {counted(source.events, 'event')}", wrap=True)
            for source in entry.sources
        ]
        warnings = [label(text, "warning", wrap=True) for text in entry.warnings]
        channels = [
            (each.name, each.marker, each.kind, format_value(each.top) if each.top else "", each.voltage)
            for each in info.channels
        ]
        tabs = QTabWidget()
        tabs.addTab(_table(("Channel", "Marker", "Kind", "Range", "Voltage"), channels), "Channels")
        tabs.addTab(_table(("Keyword", "Value"), list(info.keywords.items())), "Keywords")
        self.setLayout(column(*files, *warnings, tabs, row(None, button("Close", self.accept)), margin=14))
        self.resize(680, 540)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> QTableWidget:
    table = plain_table(len(rows), headings)
    table.horizontalHeader().setStretchLastSection(True)
    for line, cells in enumerate(rows):
        for place, text in enumerate(cells):
            table.setItem(line, place, QTableWidgetItem(text))
    for place in range(len(headings) - 1):
        table.resizeColumnToContents(place)
    return table

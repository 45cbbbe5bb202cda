"""The cards' numbers as a table, with the bounds spelled out."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from cytomedian_ui.drawing.numbers import format_median, format_span
from cytomedian_ui.window.cards.medians import ChannelMedian, PopulationMedians
from cytomedian_ui.window.widgets.parts import column, plain_table, tooltip

_HEADINGS = {
    "Channel": "",
    "Median": "In compensated data units",
    "Bounds": "The exact median lies within these. They come from the bins, not from the measurement.",
    "95% interval": "How far the median could be off because only so many events were collected.",
}
_COPIED = (
    *("sample", "population", "channel", "marker", "events", "median", "method"),
    *("bound_low", "bound_high", "ci95_low", "ci95_high", "compensation"),
)


def clipboard_table(reading: PopulationMedians, cards: Sequence[ChannelMedian]) -> str:
    """With the report's column names and every digit."""
    from cytomedian.report.csv_file import clipboard_text
    from cytomedian.report.table import Row, Table, number

    def rows() -> Iterator[Row]:
        for each in cards:
            median, channel = each.median, each.channel
            yield (
                *(reading.sample, reading.path, channel.name, channel.marker, reading.summary.events),
                *(number(median.value), reading.method, number(median.low), number(median.high)),
                *(each.interval or (None, None)),
                reading.compensation,
            )

    return clipboard_text(Table(_COPIED, rows))


class MedianTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        table = self.table = plain_table(0, list(_HEADINGS))
        for place, (heading, tip) in enumerate(_HEADINGS.items()):
            item = _item(place, heading)
            item.setToolTip(tip)
            table.setHorizontalHeaderItem(place, item)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Fixed)
        table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(table))

    def show_cards(self, cards: Sequence[ChannelMedian]) -> None:
        self.table.setRowCount(len(cards))
        for line, each in enumerate(cards):
            median = each.median
            texts = (
                each.channel.label,
                "⚠ " * bool(each.remarks) + format_median(median, beside_bounds=True),
                format_span(median.low, median.high) if median.low < median.high else "",
                format_span(*each.interval) if each.interval else "",
            )
            for place, text in enumerate(texts):
                if (item := self.table.item(line, place)) is None:
                    self.table.setItem(line, place, item := _item(place, text))
                item.setText(text)
                item.setToolTip(tooltip(text, *each.remarks))


def _item(place: int, text: str) -> QTableWidgetItem:
    item, align = QTableWidgetItem(text), Qt.AlignmentFlag
    item.setTextAlignment(align.AlignVCenter | (align.AlignRight if place else align.AlignLeft))
    return item

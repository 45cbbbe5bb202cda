"""The cards' numbers as a table, with the bounds spelled out."""

from collections.abc import Callable, Sequence
from math import nan
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from cytomedian.model.statistics import MEDIAN
from cytomedian_ui.drawing.numbers import format_span
from cytomedian_ui.window.cards.card import Card, GateRange, PopulationCards
from cytomedian_ui.window.widgets.parts import column, plain_table, tooltip


def clipboard_table(reading: PopulationCards, cards: Sequence[Card]) -> str:
    """Return the cards' numbers as tab-separated text, with the report's column names and every digit."""
    from cytomedian.report.tables.csv_file import clipboard_text
    from cytomedian.report.tables.table import Cell, Table, number

    def cells(card: Card) -> dict[str, Cell]:
        found: dict[str, Cell] = {"sample": reading.sample, "population": reading.path}
        found |= {"channel": card.channel.name, "marker": card.channel.marker, "events": card.events}
        found |= {card.statistic.name: number(card.estimate.value), "method": reading.method}
        found |= {"bound_low": number(card.estimate.low), "bound_high": number(card.estimate.high)}
        if card.statistic == MEDIAN:
            found["ci95_low"], found["ci95_high"] = card.interval or (None, None)
        if reading.shift_percent:
            low, high, gate = card.gate_range or GateRange(nan, nan, "")
            found |= {"gate_low": number(low), "gate_high": number(high), "most_sensitive_gate": gate}
        return found | {"compensation": reading.compensation, "note": " ".join(card.remarks)}

    rows = [cells(card) for card in cards]
    return clipboard_text(Table(tuple(rows[0]), lambda: (tuple(each.values()) for each in rows)))


class _TableColumn(NamedTuple):
    heading: str
    tip: str
    text: Callable[[Card], str]
    numeric: bool = True


def _columns(reading: PopulationCards) -> list[_TableColumn]:
    """Return the table's columns, leaving out those that would be empty."""
    statistic, cards = reading.statistic, reading.channels
    columns = [
        _TableColumn("Channel", "", lambda card: card.channel.label, numeric=False),
        _TableColumn(statistic.label, f"{statistic.formula}. In compensated data units.", _value),
    ]
    if statistic.has_live_bounds and not reading.summary.exact:
        tip = "The exact value lies within these. They come from the bins, not from the measurement."
        columns.append(_TableColumn("Bounds", tip, _bounds))
    if statistic == MEDIAN:
        tip = "How far the median could be off because only so many events were collected."
        columns.append(_TableColumn("95% interval", tip, _interval))
    if reading.shift_percent:
        tip = f"The least and the greatest exact value with {reading.shifts}, one at a time."
        columns.append(
            _TableColumn("Gates shifted", tip, lambda c: c.gate_range.text if c.gate_range else "")
        )
        tip = "The gate whose shift moves the value furthest."
        columns.append(
            _TableColumn("Most by", tip, lambda c: c.gate_range.gate if c.gate_range else "", False)
        )
    if any(card.undefined for card in cards):
        columns.append(_TableColumn("Why blank", "", lambda card: card.undefined, numeric=False))
    return columns


def _value(card: Card) -> str:
    return f"⚠ {card.text}" if card.at_limit or card.missing else card.text


def _bounds(card: Card) -> str:
    low, high = card.estimate.low, card.estimate.high
    return format_span(low, high) if low < high else ""


def _interval(card: Card) -> str:
    return format_span(*card.interval) if card.interval else ""


class CardTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        table = self.table = plain_table(0, [])
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        table.horizontalHeader().setStretchLastSection(True)
        table.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(table))
        self._subject: object = None

    def show_cards(self, reading: PopulationCards, cards: Sequence[Card]) -> None:
        table, columns = self.table, _columns(reading)
        subject = [each[:2] for each in columns], [card.channel for card in cards]
        if fresh := subject != self._subject:
            self._subject = subject
            self._lay_out(columns, len(cards))
        tips = [tooltip(*card.describe()) for card in cards]
        for place, each in enumerate(columns):
            texts = [each.text(card) for card in cards]
            for line, text in enumerate(texts):
                if item := table.item(line, place):
                    item.setText(text)
                    item.setToolTip(tips[line])
            # During a drag a column may widen, so that no number is cut, but never narrows again.
            width = max(map(table.fontMetrics().horizontalAdvance, (each.heading, *texts))) + 20
            if fresh or width > table.columnWidth(place):
                table.setColumnWidth(place, width if place else min(width, 220))

    def _lay_out(self, columns: Sequence[_TableColumn], rows: int) -> None:
        self.table.setColumnCount(len(columns) + 1)
        self.table.setRowCount(rows)
        for place, each in enumerate((*columns, _TableColumn("", "", str))):
            heading = _item(each.heading, each.numeric)
            heading.setToolTip(tooltip(each.tip))
            self.table.setHorizontalHeaderItem(place, heading)
            for line in range(rows):
                self.table.setItem(line, place, _item("", each.numeric))
        self.table.setColumnWidth(len(columns), 0)


def _item(text: str, numeric: bool) -> QTableWidgetItem:
    item, align = QTableWidgetItem(text), Qt.AlignmentFlag
    item.setTextAlignment(align.AlignVCenter | (align.AlignRight if numeric else align.AlignLeft))
    return item

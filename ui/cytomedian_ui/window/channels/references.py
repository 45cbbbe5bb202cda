"""A table of stains that shows the batches' references before and after their factors."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from cytomedian.operations.channels.batch_preview import ReferencePreview
from cytomedian.phrases import few_of
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.histogram import peak_of
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.widgets.parts import plain_table, tooltip

_STAIN, _BEFORE, _AFTER, _FACTORS, _GAP = range(5)
_ROW_HEIGHT = 62


def batch_colour(place: int) -> str:
    series = current_theme().series
    return series[place % len(series)]


class _Overlay(QWidget):
    """One stain's histogram in each batch's reference."""

    def __init__(self, preview: ReferencePreview, after: bool, batches: Sequence[str]) -> None:
        super().__init__()
        self._scale, self._batches = preview.scale, batches
        self._histograms = preview.after if after else preview.before

    def paintEvent(self, event: QPaintEvent) -> None:
        frame = Frame(QRectF(self.rect()).adjusted(8, 4, -8, -17))
        peak = max(map(peak_of, self._histograms.values()), default=1.0)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            frame.paint_x_axis(painter, current_theme(), self._scale, size=9)
            for batch, counts in self._histograms.items():
                painter.setPen(QPen(QColor(batch_colour(self._batches.index(batch))), 1.3))
                x = (np.arange(counts.size) + 0.5) / counts.size
                painter.drawPolyline(frame.polygon(x, np.minimum(counts / peak, 1)))


def reference_table() -> QTableWidget:
    table = plain_table(0, ("Rescale", "References before", "After", "Factors", "Gap between batches"))
    table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
    table.setWordWrap(True)
    table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
    for place, width in ((_STAIN, 170), (_FACTORS, 170), (_GAP, 160)):
        table.setColumnWidth(place, width)
    for place in (_BEFORE, _AFTER):
        table.horizontalHeader().setSectionResizeMode(place, QHeaderView.ResizeMode.Stretch)
    return table


def show_previews(
    table: QTableWidget,
    previews: Sequence[ReferencePreview],
    batches: Sequence[str],
    left_alone: Sequence[str],
) -> None:
    table.setRowCount(len(previews))
    for line, preview in enumerate(previews):
        stain, name = preview.stain, QTableWidgetItem(preview.stain.channel.label)
        name.setData(Qt.ItemDataRole.UserRole, stain.channel.name)
        ticked = not stain.why_alone and stain.channel.name not in left_alone
        name.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        if stain.why_alone:
            name.setFlags(Qt.ItemFlag.NoItemFlags)
        table.setItem(line, _STAIN, name)
        table.setCellWidget(line, _BEFORE, _Overlay(preview, False, batches))
        table.setCellWidget(line, _AFTER, _Overlay(preview, True, batches))
        table.setItem(line, _FACTORS, _factors(stain.factors, stain.why_alone))
        table.setItem(line, _GAP, _gap(preview))


def unticked(table: QTableWidget) -> list[str]:
    """Return the channels that the user has chosen to leave alone."""
    items = (table.item(line, _STAIN) for line in range(table.rowCount()))
    chosen = (
        each for each in items if each and each.flags() and each.checkState() == Qt.CheckState.Unchecked
    )
    return list(dict.fromkeys(each.data(Qt.ItemDataRole.UserRole) for each in chosen))


def _factors(factors: Mapping[str, float], why_alone: str) -> QTableWidgetItem:
    texts = [f"{batch}: × {factor:.2f}" for batch, factor in factors.items()]
    if len(texts) > 3:
        item = QTableWidgetItem(f"× {min(factors.values()):.2f} to {max(factors.values()):.2f}")
    else:
        item = QTableWidgetItem(why_alone or few_of(texts, between="\n"))
    item.setToolTip(tooltip(why_alone, *texts))
    return item


def _gap(preview: ReferencePreview) -> QTableWidgetItem:
    text = f"{preview.gap_before:.1%} → {preview.gap_after:.1%}"
    item = QTableWidgetItem(f"{text}\nIt does not help." if preview.is_worse else text)
    item.setToolTip("The mean distance between the references' percentiles, as a share of the axis")
    if preview.is_worse:
        item.setForeground(QColor(current_theme().warning))
    return item

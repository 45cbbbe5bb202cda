"""Shows a sample's long name by the words that tell it from its neighbours in the list."""

from functools import lru_cache

from PySide6.QtCore import QModelIndex, QPersistentModelIndex
from PySide6.QtGui import QFont, QFontMetrics
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from cytomedian_ui.drawing.shortening import shortened_until

_NEIGHBOURS = 96
"""Names are compared in blocks of this many rows, so that a long list costs no more to paint than a plate."""
_MARGINS, _MARK_MARGINS = 8, 6


class NameDelegate(QStyledItemDelegate):
    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().initStyleOption(option, index)
        room = option.rect.width() - _MARGINS
        if not option.icon.isNull():
            room -= option.decorationSize.width() + _MARK_MARGINS
        if option.rect.isValid() and QFontMetrics(option.font).horizontalAdvance(option.text) > room:
            first = index.row() - index.row() % _NEIGHBOURS
            rows = range(first, min(first + _NEIGHBOURS, index.model().rowCount(index.parent())))
            names = tuple(index.sibling(row, 0).data() for row in rows)
            option.text = _shortened(names, room, QFont(option.font))[index.row() - first]


@lru_cache(8)
def _shortened(names: tuple[str, ...], room: int, font: QFont) -> list[str]:
    metrics = QFontMetrics(font)
    return shortened_until(names, lambda text: metrics.horizontalAdvance(text) <= room)

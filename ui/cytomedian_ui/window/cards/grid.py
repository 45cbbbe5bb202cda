"""The cards, painted straight onto one scrolling surface. Only those in view cost anything."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QHelpEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QResizeEvent,
)
from PySide6.QtWidgets import QAbstractScrollArea, QToolTip, QWidget

from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.histogram import paint_histogram, paint_median
from cytomedian_ui.drawing.numbers import format_median, format_span
from cytomedian_ui.drawing.theme import Theme, current_theme
from cytomedian_ui.window.cards.medians import ChannelMedian
from cytomedian_ui.window.widgets.parts import tooltip

_NARROWEST, _LOWEST, _HIGHEST = 158, 122, 190
_GAP, _PAD = 6, 10


def _histogram_frame(card: QRectF) -> Frame:
    return Frame(card.adjusted(_PAD + 2, 50, -_PAD - 2, -22))


def _paint_backdrop(painter: QPainter, card: QRectF, theme: Theme, each: ChannelMedian) -> None:
    """All that stays still while a gate moves."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(theme.border), 1))
    painter.setBrush(QColor(theme.surface))
    painter.drawRoundedRect(card.adjusted(0.5, 0.5, -0.5, -0.5), 7, 7)
    channel, title = each.channel, QRectF(card.left() + _PAD, card.top() + 6, card.width() - 2 * _PAD, 17)
    used = paint_text(painter, title, channel.marker or channel.name, theme.text, 12, bold=True)
    if channel.label != channel.name:
        paint_text(painter, title.adjusted(used + 6, 0, 0, 0), channel.name, theme.muted, 11)
    frame = _histogram_frame(card)
    if each.parent_histogram is not None:
        paint_histogram(painter, frame, each.parent_histogram, theme.parent)
    frame.paint_x_axis(painter, theme, each.scale, size=10)


def _paint_median(painter: QPainter, card: QRectF, theme: Theme, each: ChannelMedian) -> None:
    frame = _histogram_frame(card)
    paint_histogram(painter, frame, each.histogram, theme.accent)
    paint_median(painter, frame, each.position, theme.median)
    line = QRectF(card.left() + _PAD, card.top() + 23, card.width() - 2 * _PAD, 24)
    used = paint_text(
        painter, line, format_median(each.median), theme.warning if each.at_limit else theme.text, 17
    )
    right = Align.AlignRight | Align.AlignVCenter
    if each.remarks:
        remark = "at limit" if each.at_limit else f"{each.missing:,} NaN"
        paint_text(painter, line.adjusted(used + 4, 0, 0, 0), remark, theme.warning, 11, right)
    if each.interval:
        below = QRectF(line.left(), line.bottom() - 3, line.width(), 14)
        paint_text(painter, below, f"95% CI {format_span(*each.interval)}", theme.muted, 10)


class CardGrid(QAbstractScrollArea):
    chosen = Signal(str)
    menu_wanted = Signal(str, QPoint)
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QAbstractScrollArea.Shape.NoFrame)
        self.cards: Sequence[ChannelMedian] = ()
        self._backdrops: dict[str, tuple[object, QPixmap]] = {}
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.viewport().setAutoFillBackground(False)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.verticalScrollBar().setSingleStep(24)

    @property
    def points(self) -> int:
        """Slices of a histogram: about one for every two pixels."""
        return max(round(_histogram_frame(self.card_rect(0)).area.width() / 16), 4) * 8

    def show_cards(self, cards: Sequence[ChannelMedian]) -> None:
        """Cards that have not changed, as on releasing a gate, are not painted again."""
        before, self.cards = self.cards, cards
        if refit := len(cards) != len(before):
            self._fit()
        if refit or any(new.looks != old.looks for new, old in zip(cards, before, strict=True)):
            self.viewport().update()

    def card_rect(self, index: int) -> QRectF:
        columns, width, height = self._cell()
        line, place = divmod(index, columns)
        top = line * height - self.verticalScrollBar().value()
        return QRectF(place * width, top, width - _GAP, height - _GAP)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, view = current_theme(), QRectF(self.viewport().rect())
        shown = [
            (each, card) for i, each in enumerate(self.cards) if (card := self.card_rect(i)).intersects(view)
        ]
        self._backdrops = {each.channel.name: self._backdrop(each, card, theme) for each, card in shown}
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for each, card in shown:
                painter.drawPixmap(card.topLeft(), self._backdrops[each.channel.name][1])
                _paint_median(painter, card, theme, each)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (each := self._card_at(event.position())):
            self.chosen.emit(each.channel.name)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if each := self._card_at(QPointF(event.pos())):
            self.menu_wanted.emit(each.channel.name, event.globalPos())

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent):
            each = self._card_at(QPointF(event.pos()))
            QToolTip.showText(event.globalPos(), tooltip(*each.describe()) if each else "", self)
            return True
        return super().viewportEvent(event)

    def _backdrop(self, each: ChannelMedian, card: QRectF, theme: Theme) -> tuple[object, QPixmap]:
        behind, ratio = each.parent_histogram, self.devicePixelRatioF()
        key = (
            each.channel,
            each.scale,
            None if behind is None else behind.tobytes(),
            card.size(),
            theme,
            ratio,
        )
        known = self._backdrops.get(each.channel.name)
        if known and known[0] == key:
            return known
        pixmap = QPixmap((card.size() * ratio).toSize())
        pixmap.setDevicePixelRatio(ratio)
        pixmap.fill(QColor(theme.window))
        with QPainter(pixmap) as painter:
            painter.setFont(self.font())
            _paint_backdrop(painter, card.translated(-card.topLeft()), theme, each)
        return key, pixmap

    def _card_at(self, point: QPointF) -> ChannelMedian | None:
        return next((each for i, each in enumerate(self.cards) if self.card_rect(i).contains(point)), None)

    def _cell(self) -> tuple[int, int, int]:
        """Columns, and the width and height of each with its gap. A few cards grow to use the room."""
        room, count = self.viewport().size(), max(len(self.cards), 1)
        columns = max((room.width() + _GAP) // (_NARROWEST + _GAP), 1)
        while columns > 2 and -(-count // (columns - 1)) * 150 <= room.height():
            columns -= 1
        height = min(max((room.height() + _GAP) // -(-count // columns), _LOWEST), _HIGHEST)
        return columns, (room.width() + _GAP) // columns, height

    def _fit(self) -> None:
        columns, _, height = self._cell()
        bar, room = self.verticalScrollBar(), self.viewport().height()
        bar.setRange(0, max(-(-len(self.cards) // columns) * height - _GAP - room, 0))
        bar.setPageStep(room)
        bar.setEnabled(bar.maximum() > 0)
        self.resized.emit()


class CardSheet(QWidget):
    """All the cards at once and drawn afresh, for a saved picture."""

    def __init__(self, cards: Sequence[ChannelMedian]) -> None:
        super().__init__()
        self._cards = cards
        self.resize(4 * 240 + _GAP, -(-len(cards) // 4) * 150)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = current_theme()
        with QPainter(self) as painter:
            for index, each in enumerate(self._cards):
                card = QRectF(index % 4 * 240 + _GAP, index // 4 * 150, 240 - _GAP, 150 - _GAP)
                _paint_backdrop(painter, card, theme, each)
                _paint_median(painter, card, theme, each)

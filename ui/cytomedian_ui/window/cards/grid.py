"""The cards, painted straight onto one scrolling surface. Only those in view cost anything."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, QTimer, Signal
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

from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.histogram import paint_histogram, paint_median
from cytomedian_ui.drawing.numbers import format_span
from cytomedian_ui.drawing.theme import Theme, current_theme, sized
from cytomedian_ui.window.cards.card import Card
from cytomedian_ui.window.widgets.parts import tooltip

_NARROWEST, _LOWEST, _HIGHEST = 158, 122, 190
_GAP, _PAD = 6, 10
_NOTE_HEIGHT = 13
_NOTE_SIZES = 10, 9, 8
"""The text sizes to try for a note, since a range in the millions needs smaller text."""


def _notes(each: Card) -> list[str]:
    """Return the small lines under a card's number."""
    notes = [f"95% CI {format_span(*each.interval)}"] if each.interval else []
    if shifted := each.gate_range:
        notes.append(f"Gates {shifted.text}")
        notes.append(f"most by {shifted.gate.rpartition('/')[2]}" if shifted.gate else "")
    return notes


def _histogram_frame(card: QRectF, notes: int = 0) -> Frame:
    return Frame(card.adjusted(_PAD + 2, 50 + notes * _NOTE_HEIGHT, -_PAD - 2, -22))


def _paint_backdrop(painter: QPainter, card: QRectF, theme: Theme, each: Card, notes: int) -> None:
    """Paint the parts of a card that stay still while a gate moves."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(theme.border), 1))
    painter.setBrush(QColor(theme.surface))
    painter.drawRoundedRect(card.adjusted(0.5, 0.5, -0.5, -0.5), 7, 7)
    channel, title = each.channel, QRectF(card.left() + _PAD, card.top() + 6, card.width() - 2 * _PAD, 17)
    used = paint_text(painter, title, channel.antigen, theme.text, 12, bold=True)
    if channel.antigen != channel.name:
        paint_text(painter, title.adjusted(used + 6, 0, 0, 0), channel.name, theme.muted, 11)
    frame = _histogram_frame(card, notes)
    if each.parent_histogram is not None:
        paint_histogram(painter, frame, each.parent_histogram, theme.parent)
    frame.paint_x_axis(painter, theme, each.scale, size=10)


def _paint_population(painter: QPainter, card: QRectF, theme: Theme, each: Card, notes: int) -> None:
    frame = _histogram_frame(card, notes)
    paint_histogram(painter, frame, each.histogram, theme.accent)
    paint_median(painter, frame, each.position(each.median.value), theme.median)
    if each.is_marked:
        paint_median(painter, frame, each.position(each.estimate.value), theme.text)
    line = QRectF(card.left() + _PAD, card.top() + 23, card.width() - 2 * _PAD, 24)
    if each.undefined:
        painter.setFont(sized(painter.font(), 10))
        painter.setPen(QColor(theme.muted))
        painter.drawText(line.adjusted(0, 0, 0, 16), Qt.TextFlag.TextWordWrap, each.undefined)
        return
    used = paint_text(painter, line, each.text, theme.warning if each.at_limit else theme.text, 17)
    remarks = {
        "uncompensated": each.channel.compensated_twin,
        "at limit": each.at_limit,
        "slope ≠ 1" if each.channel.bead_range else "no bead curve": each.channel.caution,
        "extrapolated": each.channel.is_extrapolated(each.median.value),
        f"{each.missing:,} NaN": each.missing,
    }
    if remark := next(filter(remarks.get, remarks), ""):
        right = Align.AlignRight
        paint_text(
            painter, line.adjusted(used + 4, 0, 0, 0), remark, theme.warning, 11, right | Align.AlignVCenter
        )
    for place, note in enumerate(_notes(each)):
        below = QRectF(
            line.left(), line.bottom() - 2 + place * _NOTE_HEIGHT, line.width() + _PAD - 2, _NOTE_HEIGHT
        )
        fitting = (size for size in _NOTE_SIZES if text_width([note], size) <= below.width())
        paint_text(painter, below, note, theme.muted, next(fitting, _NOTE_SIZES[0]))


class CardGrid(QAbstractScrollArea):
    chosen = Signal(str)
    menu_wanted = Signal(str, QPoint)
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QAbstractScrollArea.Shape.NoFrame)
        self.cards: Sequence[Card] = ()
        self._notes = 0
        """The number of note lines that every card leaves room for."""
        self.rest_milliseconds = 0
        """How long new cards wait to be painted, to leave the GUI thread to other views."""
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(self.viewport().update)
        self._backdrops: dict[str, tuple[object, QPixmap]] = {}
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.viewport().setAutoFillBackground(False)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.verticalScrollBar().setSingleStep(24)

    @property
    def points(self) -> int:
        """The number of bins in a histogram: about one for every two pixels."""
        return max(round(_histogram_frame(self.card_rect(0)).area.width() / 16), 4) * 8

    def show_cards(self, cards: Sequence[Card], notes: int) -> None:
        """Show these cards. If none has changed, as on releasing a gate, nothing is painted again."""
        before, self.cards = self.cards, cards
        if refit := len(cards) != len(before) or notes != self._notes:
            self._notes = notes
            self._fit()
        if refit or any(new.looks != old.looks for new, old in zip(cards, before, strict=True)):
            if not self.rest_milliseconds:
                self.viewport().update()
            elif not self._rest.isActive():
                self._rest.start(self.rest_milliseconds)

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
                _paint_population(painter, card, theme, each, self._notes)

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

    def _backdrop(self, each: Card, card: QRectF, theme: Theme) -> tuple[object, QPixmap]:
        behind, ratio = each.parent_counts, self.devicePixelRatioF()
        key = (
            each.channel,
            each.scale,
            None if behind is None else behind.tobytes(),
            each.smoothed,
            self._notes,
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
            _paint_backdrop(painter, card.translated(-card.topLeft()), theme, each, self._notes)
        return key, pixmap

    def _card_at(self, point: QPointF) -> Card | None:
        return next((each for i, each in enumerate(self.cards) if self.card_rect(i).contains(point)), None)

    def _cell(self) -> tuple[int, int, int]:
        """Return the number of columns, and a card's width and height with its gap. Few cards grow to fit."""
        room, count = self.viewport().size(), max(len(self.cards), 1)
        columns = max((room.width() + _GAP) // (_NARROWEST + _GAP), 1)
        while columns > 2 and -(-count // (columns - 1)) * 150 <= room.height():
            columns -= 1
        lowest = _LOWEST + self._notes * _NOTE_HEIGHT
        height = min(max((room.height() + _GAP) // -(-count // columns), lowest), _HIGHEST)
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

    def __init__(self, cards: Sequence[Card]) -> None:
        super().__init__()
        self._cards = cards
        self.resize(4 * 240 + _GAP, -(-len(cards) // 4) * 150)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, notes = current_theme(), max(len(_notes(each)) for each in self._cards)
        with QPainter(self) as painter:
            for index, each in enumerate(self._cards):
                card = QRectF(index % 4 * 240 + _GAP, index // 4 * 150, 240 - _GAP, 150 - _GAP)
                _paint_backdrop(painter, card, theme, each, notes)
                _paint_population(painter, card, theme, each, notes)

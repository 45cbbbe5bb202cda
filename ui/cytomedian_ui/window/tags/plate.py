"""One tag laid out on the plate, to check a map at a glance and to select wells."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cytomedian.formats.wells import PLATES, ROW_LETTERS, plate_for, well_position
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.tags import key_of_value, match_key
from cytomedian.numbers import read_column
from cytomedian.operations.tags.controls import in_order
from cytomedian_ui.drawing.theme import current_theme, sized, tint
from cytomedian_ui.window.widgets.parts import tooltip

Place = tuple[int, int]

_MARGIN, _LEGEND_LINE = 16, 19


class TagPlate(QWidget):
    chosen = Signal(object)
    """The ids of the samples in the wells that were clicked or dragged over."""

    def __init__(self) -> None:
        super().__init__()
        self._wells: dict[Place, list[SampleEntry]] = {}
        self._tag = ""
        self._values: list[str] = []
        self._selected: set[str] = set()
        self._shape = PLATES[0]
        self._anchor = (0, 0)
        self.setMouseTracking(True)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, 190)

    def show_tag(self, entries: Sequence[SampleEntry], tag: str, selected: Collection[str]) -> None:
        self._wells = {}
        for entry in entries:
            if entry.well:
                self._wells.setdefault(well_position(entry.well), []).append(entry)
        self._shape = plate_for(self._wells)
        self._values = in_order(tag, (entry.tag(tag) for entry in entries if entry.well))
        self._tag, self._selected = tag, set(selected)
        self.update()

    def centre(self, place: Place) -> QPointF:
        return QPointF(_MARGIN + (place[1] + 0.5) * self._pitch, _MARGIN + (place[0] + 0.5) * self._pitch)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._anchor = self._place(event.position())
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self._place(event.position())
        self.setToolTip(
            tooltip(
                *(f"{each.well}  {each.name}  {each.tag(self._tag)}" for each in self._wells.get(place, ()))
            )
        )
        if event.buttons() & Qt.MouseButton.LeftButton:
            rows, columns = (
                range(min(ends), max(ends) + 1) for ends in zip(self._anchor, place, strict=True)
            )
            self.chosen.emit({each.id for i in rows for j in columns for each in self._wells.get((i, j), ())})

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = self._colours()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_edges(painter)
            self._paint_wells(painter, colours)
            self._paint_legend(painter, colours)

    @property
    def _pitch(self) -> float:
        return (self.width() - _MARGIN) / self._shape[1]

    def _place(self, point: QPointF) -> Place:
        return int((point.y() - _MARGIN) // self._pitch), int((point.x() - _MARGIN) // self._pitch)

    def _colours(self) -> dict[str, QColor]:
        """Return each value's colour, by its key. Numbers deepen with rank, and words get different hues."""
        theme, count = current_theme(), len(self._values)
        if len(read_column(self._values).values) == count:
            return {
                key_of_value(self._tag, value): tint(theme.accent, 0.15 + 0.85 * i / max(count - 1, 1))
                for i, value in enumerate(self._values)
            }
        hues = len(theme.series)
        return {
            key_of_value(self._tag, value): tint(theme.series[i % hues], 0.55 ** (i // hues % 3))
            for i, value in enumerate(self._values)
        }

    def _paint_edges(self, painter: QPainter) -> None:
        painter.setFont(sized(self.font(), 10))
        painter.setPen(QColor(current_theme().muted))
        step, middle = self._shape[1] // 12, Qt.AlignmentFlag.AlignCenter
        for i in range(0, self._shape[0], step):
            painter.drawText(QRectF(0, self.centre((i, 0)).y() - 8, _MARGIN, 16), middle, ROW_LETTERS[i])
        for j in range(0, self._shape[1], step):
            painter.drawText(QRectF(self.centre((0, j)).x() - 10, 0, 20, _MARGIN), middle, str(j + 1))

    def _paint_wells(self, painter: QPainter, colours: dict[str, QColor]) -> None:
        theme, radius = current_theme(), 0.4 * self._pitch
        for i in range(self._shape[0]):
            for j in range(self._shape[1]):
                entries = self._wells.get((i, j), [])
                values = {match_key(entry, self._tag) for entry in entries}
                fill = colours.get(values.pop(), QColor(theme.hover)) if len(values) == 1 else None
                selected = any(entry.id in self._selected for entry in entries)
                ink = theme.text if selected else theme.muted if entries else theme.border
                painter.setPen(QPen(QColor(ink), 2 if selected else 0.8))
                painter.setBrush(fill or Qt.BrushStyle.NoBrush)
                painter.drawEllipse(self.centre((i, j)), radius, radius)

    def _paint_legend(self, painter: QPainter, colours: dict[str, QColor]) -> None:
        theme, top = current_theme(), _MARGIN + self._shape[0] * self._pitch + 10
        painter.setFont(sized(self.font(), 12))
        if not self._wells:
            painter.setPen(QColor(theme.muted))
            box = QRectF(0, top, self.width(), 40)
            painter.drawText(
                box, Qt.TextFlag.TextWordWrap, "No sample has a well. Type them in the Well column."
            )
        room = max(int((self.height() - top) // _LEGEND_LINE), 0)
        shown = self._values if len(self._values) <= room else self._values[: max(room - 1, 0)]
        for line, value in enumerate(shown):
            painter.setPen(QPen(QColor(theme.muted), 0.8))
            painter.setBrush(colours[key_of_value(self._tag, value)])
            painter.drawEllipse(QPointF(8, top + (line + 0.5) * _LEGEND_LINE), 5.5, 5.5)
        rest = [f"and {len(self._values) - len(shown)} more"] if len(shown) < len(self._values) else []
        painter.setPen(QColor(theme.text))
        for line, text in enumerate((*shown, *rest)):
            box = QRectF(22, top + line * _LEGEND_LINE, self.width() - 22, _LEGEND_LINE)
            text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
            painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)

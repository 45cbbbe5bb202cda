"""The screen as a table, with the findings first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan

from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter

from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.screening.screen import ScreenPlace
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.numbers import NO_VALUE, format_number, format_ratio
from cytomedian_ui.drawing.relabelling import as_number
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.compare.dot_plot import p_text
from cytomedian_ui.figures.compare.labels import RIGHT
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.screen.colours import paint_dots
from cytomedian_ui.figures.screen.labels import ScreenLabels
from cytomedian_ui.figures.shading import TEXT, Shading

_HEAD, _MARK, _GAP = 20, 34, 12
_NUMBERS = {
    "change": "−0.00",
    "effect": "−00,000",
    "95% interval": "−00,000 to −00,000",
    "n": "00, 00",
    "p": "< 0.0001",
    "q": "< 0.0001",
}
"""Each heading with a text as wide as its column, which then stands still during a drag."""
_FIRST_TO_GO = "95% interval", "n", "effect", "p"


@dataclass(frozen=True)
class Ranking:
    """A table with a row for each of these tests."""

    labels: ScreenLabels
    shading: Shading
    stale: bool
    places: Sequence[ScreenPlace]
    least_row_height: float = 17

    @property
    def rows(self) -> int:
        return max(len(self.places), 1)

    def overhead(self, width: float) -> float:
        return _HEAD

    def natural_size(self, width: float) -> QSizeF:
        return QSizeF(_MARK + sum(self._widths(width).values()), _HEAD + self.rows * self.least_row_height)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterator[Spot]:
        screen, widths, pixels = self.labels.screen, self._widths(box.width()), self.shading.pixels(theme)
        height = min((box.height() - _HEAD) / len(rows), self.least_row_height + 2)
        head = QRectF(box.left(), box.top(), _MARK + sum(widths.values()), _HEAD - 3)
        _paint_line(painter, head, widths, {name: name for name in widths}, theme.muted)
        painter.fillRect(QRectF(head.left(), head.bottom(), head.width(), 0.8), QColor(theme.border))
        places = self.places[rows.start : rows.stop]
        lines = [
            QRectF(head.left(), box.top() + _HEAD + at * height, head.width(), height)
            for at in range(len(places))
        ]
        for line, place in zip(lines, places, strict=True):
            found = screen.found[place] and not self.stale
            painter.setOpacity(0.45 if self.stale else 1)
            pixel = pixels[place.contrast * len(screen.scope.paths) + place.population, place.column]
            painter.fillRect(QRectF(line.left() + 14, line.top() + 2, 14, height - 4), QColor(int(pixel)))
            _paint_line(painter, line, widths, self._texts(place), theme.text if found else theme.muted)
            painter.setOpacity(1)
            centre = QPointF(line.left() + 6, line.center().y())
            if found and place in screen.lost:
                paint_mark(painter, theme, Caveat.FRAGILE, centre)
            elif found:
                paint_dots(painter, theme.text, [centre], 2.6)
        return map(self.labels.spot, lines, places)

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names = {"population": self.labels.numbered, "measure": self.labels.columns}
        return names | ({"group": self.labels.contrasts} if len(self.labels.contrasts) > 1 else {})

    def _widths(self, width: float) -> dict[str, float]:
        """Return the columns that there is room for. The names are the last to give way."""
        texts = self._names | {name: [text] for name, text in _NUMBERS.items()}
        widths = {name: text_width([name, *own], TEXT) + _GAP for name, own in texts.items()}
        for name in _FIRST_TO_GO:
            if _MARK + sum(widths.values()) > width + 0.5:
                del widths[name]
        names = sum(widths[name] for name in self._names)
        share = min(max(width - _MARK - sum(widths.values()) + names, 1) / names, 1)
        return widths | {name: share * widths[name] for name in self._names}

    def _texts(self, place: ScreenPlace) -> dict[str, str]:
        screen, (contrast, cell) = self.labels.screen, self.labels.screen.contrast_at(place)
        effect, low, high, p, _ = (float(each[place]) for each in screen.outcomes)
        m, n = contrast.counts[:, *cell].tolist()
        return {
            "population": self.labels.numbered[place.population],
            "measure": self.labels.columns[place.column],
            "group": self.labels.contrasts[place.contrast],
            "change": format_ratio(float(screen.change[place])),
            "effect": format_number(effect),
            "95% interval": NO_VALUE
            if isnan(low)
            else as_number(f"{format_number(low)} to {format_number(high)}"),
            "n": str(m) if contrast.paired else f"{n}, {m}",
            "p": p_text(p),
            "q": p_text(float(screen.q[place])),
        }


def _paint_line(
    painter: QPainter, line: QRectF, widths: dict[str, float], texts: dict[str, str], colour: str
) -> None:
    left = line.left() + _MARK
    for name, width in widths.items():
        align = RIGHT if name in _NUMBERS else Align.AlignVCenter
        paint_text(
            painter, QRectF(left, line.top(), width - 2, line.height()), texts[name], colour, TEXT, align
        )
        left += width

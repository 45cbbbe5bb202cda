"""The colours of a screen's changes, the dot on a finding, and the key to both."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.frame import paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.screen.labels import ScreenLabels
from cytomedian_ui.figures.shading import TEXT, ColourRange, Shading

_LEAST_REACH, _MOST_REACH = 0.5, 3.0
"""The limits of the colour range, so that noise stays pale and one huge change bleaches no others."""
_GAP = 18


@dataclass(frozen=True, eq=False, kw_only=True)
class ScreenKey(Shading):
    """A screen's colours and their key. Its levels have a row for each contrast and population."""

    passing: str
    """What the dot means. Empty if the figure has no such dots."""

    @property
    def key_width(self) -> float:
        return self._colours.key_width + bool(self.passing) * (_GAP + 12 + text_width([self.passing], TEXT))

    def paint_key(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        self._colours.paint_key(painter, theme, box)
        rest = box.adjusted(self._colours.key_width + _GAP, 0, 0, TEXT + 5 - box.height())
        if self.passing and rest.width() > 12:
            paint_dots(painter, theme.text, [QPointF(rest.left() + 4, rest.center().y())], 2.6)
            paint_text(painter, rest.adjusted(12, 0, 2, 0), self.passing, theme.muted, TEXT)

    @property
    def _colours(self) -> Shading:
        return Shading(self.levels, self.diverging, self.title, self.ticks)


def key_of(labels: ScreenLabels, dots: bool) -> Shading:
    def coloured(change: Floats) -> ScreenKey:
        largest = float(np.abs(change).max(initial=_LEAST_REACH, where=np.isfinite(change)))
        reach = min(ceil(2 * largest) / 2, _MOST_REACH)
        below, above = ("≤ " * bool((change < -reach).any()), "≥ " * bool((change > reach).any()))
        ticks = (0, f"{below}−{reach:g}"), (0.5, "0"), (1, f"{above}{reach:g}")
        levels = np.clip(0.5 + change / reach / 2, 0, 1)
        return ScreenKey(
            levels, True, "Change (arcsinh ratio)", ticks, passing=f"FDR {labels.fdr}" if dots else ""
        )

    change = labels.screen.change
    return ColourRange(
        ScreenKey, change.reshape(-1, change.shape[-1]), coloured, mixes_columns=True
    ).shading()


def paint_dots(painter: QPainter, colour: str | QColor, centres: list[QPointF], radius: float) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(colour))
    for centre in centres:
        painter.drawEllipse(centre, radius, radius)

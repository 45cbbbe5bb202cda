"""A pyqtgraph plot that pans and zooms, in the theme's colours and with axes in data units."""

import html

import pyqtgraph as pg
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QWidget

from cytomedian.model.scales import DATA_UNITS, Scale
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.drawing.ticks import ticks


class ScaleAxis(pg.AxisItem):  # type: ignore[misc]
    """An axis labelled in data units, whose items are placed by their positions on `data_scale`."""

    def __init__(self, orientation: str) -> None:
        self.data_scale: Scale = DATA_UNITS
        self._labels: dict[float, str] = {}
        super().__init__(orientation, maxTickLength=4)
        self.enableAutoSIPrefix(False)

    def show_scale(self, scale: Scale, title: str) -> None:
        self.data_scale = scale
        self.setLabel(html.escape(title))

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        across = self.orientation in ("top", "bottom")
        found = ticks(self.data_scale, size / (70 if across else 36), low, high)
        self._labels = {tick.position: tick.label for tick in found}
        return [(1.0, [tick.position for tick in found if tick.major is major]) for major in (True, False)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels.get(value, "") for value in values]


class ZoomablePlot(pg.PlotWidget):  # type: ignore[misc]
    """A plot that pans and zooms. Override `recolour` to give your own items the theme's colours."""

    def __init__(self, parent: QWidget | None = None) -> None:
        x_axis, y_axis = ScaleAxis("bottom"), ScaleAxis("left")
        super().__init__(parent, axisItems={"bottom": x_axis, "left": y_axis}, enableMenu=False)
        self.x_axis, self.y_axis = x_axis, y_axis
        self.hideButtons()
        ZoomablePlot.recolour(self)

    def recolour(self) -> None:
        theme = current_theme()
        self.setBackground(theme.surface)
        for axis in (self.x_axis, self.y_axis):
            axis.setPen(theme.muted)
            axis.setTextPen(theme.muted)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and "y_axis" in vars(self):
            self.recolour()
        super().changeEvent(event)

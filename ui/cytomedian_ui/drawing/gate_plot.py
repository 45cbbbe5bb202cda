"""A plot of a population's events with gates over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from cytomedian.model.scales import Floats, Linear
from cytomedian.model.shapes import Dimension
from cytomedian_ui.drawing.density import density_image
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.gates import paint_label, paint_outline
from cytomedian_ui.drawing.histogram import paint_histogram, peak_of
from cytomedian_ui.drawing.theme import Theme


@dataclass(frozen=True, eq=False)
class EventDensity:
    """Counts from `Engine.density`, in one or two dimensions, and those of a population to pick out."""

    theme: Theme
    counts: ArrayLike
    highlight: ArrayLike | None = None

    @cached_property
    def images(self) -> list[QImage]:
        if self.highlight is None:
            return [density_image(self.counts, self.theme)]
        layers = (self.counts, self.theme.parent), (self.highlight, self.theme.median)
        return [density_image(counts, self.theme, colour) for counts, colour in layers]


@dataclass(frozen=True, slots=True, eq=False)
class DrawnGate:
    """A gate as it is drawn."""

    outline: Floats
    name: str
    share: str
    selected: bool = True


def plot_frame(box: QRectF, size: int = 11, step: int = 1, wanted_width: float = 0) -> Frame:
    """The largest square in `box` that leaves room for axes, with sides that are multiples of `step`.

    In a box too low for a square of `wanted_width`, it is up to twice as wide as it is high.
    """
    room = box.adjusted(5 * size + 10, size, -size - 2, -2 * size - 18)
    height = max(min(room.width(), room.height()) // step, 8) * step
    width = max(min(room.width(), wanted_width, 2 * height) // step * step, height)
    centre = room.center()
    return Frame(QRectF(round(centre.x() - width / 2), round(centre.y() - height / 2), width, height))


def paint_gate_plot(
    painter: QPainter,
    frame: Frame,
    theme: Theme,
    view: tuple[Dimension, ...],
    titles: tuple[str, ...],
    density: EventDensity | None,
    marks: list[DrawnGate],
    size: int = 11,
) -> None:
    """With one dimension the events are a histogram."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(theme.border), 1))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRect(frame.area)
    if len(view) == 2:
        for image in density.images if density else ():
            painter.drawImage(frame.area, image)
        frame.paint_y_axis(painter, theme, view[1].scale, titles[1], size)
    elif density:
        peak = 1.1 * peak_of(np.asarray(density.counts, dtype=np.float64))
        paint_histogram(
            painter, frame, density.counts, theme.accent if density.highlight is None else theme.parent, peak
        )
        if density.highlight is not None:
            paint_histogram(painter, frame, density.highlight, theme.median, peak)
        frame.paint_y_axis(painter, theme, Linear(0, peak), "Events", size)
    frame.paint_x_axis(painter, theme, view[0].scale, titles[0], size)
    ordered = sorted(marks, key=lambda mark: mark.selected)
    for mark in ordered:
        paint_outline(painter, frame, theme, mark.outline, mark.selected)
    taken: list[QRectF] = []
    polygons = [frame.polygon(*mark.outline.T) for mark in marks]
    # In a crowd, the selected gate is the one that keeps its label.
    for index, mark in sorted(enumerate(marks), key=lambda pair: not pair[1].selected):
        others = polygons[:index] + polygons[index + 1 :]
        box = paint_label(
            painter, frame, theme, mark.outline, mark.name, mark.share, mark.selected, size + 1, taken, others
        )
        taken.append(box)

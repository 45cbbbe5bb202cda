"""A plot's events in the colours of its key, and the names of its clusters or populations among them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from cytomedian.model.gates import Population
from cytomedian.model.plots import Colour, Style
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import OTHER, Key, Pixels, Swatch
from cytomedian_ui.drawing.density import colour_map
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.plots.events import paint_image, shade_of
from cytomedian_ui.figures.plots.histograms import Histograms

_FADED = 70
"""The opacity of the other populations while one is selected, out of 255."""
_SPARSE = 1500
"""With fewer filled pixels than this, each is drawn larger, so that its colour can be told."""
_MOST_COVERED = 0.16
"""The share of a plot that names may take."""

Names = list[tuple[Swatch, QRectF, str]]
"""Each swatch, with the box and the text that stand for it on the plot."""


def selected_swatch(data: PlotData, selected: Population) -> int:
    swatches = data.key.swatches if data.key and selected else ()
    return next((at for at, each in enumerate(swatches) if each.population == selected), OTHER)


def paint_colours(
    painter: QPainter, theme: Theme, frame: Frame, data: PlotData, selected: Population
) -> None:
    """Paint the events of a plot that has a key and pixels. A selected cluster stands out from the others."""
    assert data.key
    assert data.pixels
    # A gate that is drawn here shows by its outline, and its neighbours matter while it is dragged.
    is_drawn = any(each.gate.id == selected for each in data.gates)
    picked = OTHER if is_drawn else selected_swatch(data, selected)
    image = _image(theme, data.key, data.pixels, data.layers[0].style is Style.SMOOTHED, picked)
    painter.save()
    if len(data.dimensions) == 1:
        heights, under = Histograms.of(data).heights[0][1], QPainterPath()
        edges = np.repeat(np.linspace(0, 1, heights.size + 1), 2)
        under.addPolygon(frame.polygon(edges, np.r_[0, np.repeat(heights, 2), 0]))
        painter.setClipPath(under, Qt.ClipOperation.IntersectClip)
    paint_image(painter, theme, frame, image)
    painter.restore()


@lru_cache(maxsize=32)
def _image(theme: Theme, key: Key, pixels: Pixels, smoothed: bool, picked: int) -> QImage:
    density, grey = pixels.density, QColor(shade_of(Colour.GREY, theme)).rgba()
    filled = density.counts > 0
    if key.scale is None:
        table = np.array([*(QColor(shade_of(e.colour, theme)).rgba() for e in key.swatches), grey], np.uint32)
        if picked != OTHER:
            table = np.where(
                np.arange(table.size) == picked, table, table & 0xFFFFFF | np.uint32(_FADED << 24)
            )
        colours = table[pixels.swatches]
    else:
        if (values := pixels.medians) is None:
            values = 100 * (density.smoothed if smoothed else density.counts) / density.events
            filled = filled | (values >= 100 * density.levels[0] / density.events) if smoothed else filled
        positions = key.scale.forward(np.nan_to_num(values[filled]))
        colours = np.zeros(filled.shape, np.uint32)
        colours[filled] = np.array(colour_map(theme), np.uint32)[(254 * positions.clip(0, 1)).astype(np.intp)]
        colours[np.isnan(values)] = grey
    colours = np.atleast_2d(np.where(filled, colours, 0).astype(np.uint32))
    rows = np.ascontiguousarray((_thickened(colours) if filled.sum() < _SPARSE else colours)[::-1])
    image = QImage(rows.data, rows.shape[1], rows.shape[0], QImage.Format.Format_ARGB32)
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


def _thickened(colours: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Return the picture at twice the resolution, with each dot grown by half a pixel into empty space."""
    fine = colours.repeat(2, axis=0).repeat(2, axis=1)
    for view in (fine, fine.T):
        for empty, beside in ((view[1:], view[:-1]), (view[:-1], view[1:])):
            empty[:] = np.where(empty, empty, beside)
    return fine


def place_names(
    theme: Theme, frame: Frame, data: PlotData, selected: Population, size: int, taken: Sequence[QRectF]
) -> Names:
    """Find each population's name a free place by its events, the selected one first and then by size.

    A name that has no room is left to a tooltip on screen. On paper its number stands for it.
    """
    if data.key is None or data.pixels is None:
        return []
    area, swatches, places = frame.area, data.key.swatches, data.pixels.places
    picked, drawn = selected_swatch(data, selected), {each.gate.id for each in data.gates}
    wanted = sorted(
        (at for at in places if swatches[at].population not in drawn), key=lambda at: at != picked
    )
    height, room = 1.25 * size, _MOST_COVERED * area.width() * area.height()
    widths = {at: text_width([swatches[at].label], size) + 0.4 * size for at in wanted}
    numbered = theme.printed and height * sum(widths.values()) > room
    names: Names = []
    for at in wanted:
        middle, number = frame.pixel(places[at]), swatches[at].number * theme.printed
        texts = [swatches[at].label] * (height * widths[at] <= room and not (numbered and number)) + [number]
        for text in filter(None, texts):
            box = QRectF(0, 0, min(text_width([text], size) + 0.4 * size, area.width()), height)
            if found := _free_place(box, middle, area, [*taken, *(each for _, each, _ in names)]):
                names.append((swatches[at], found, text))
                room -= height * found.width()
                break
    return names


def _free_place(box: QRectF, middle: QPointF, area: QRectF, taken: Sequence[QRectF]) -> QRectF | None:
    for across, down in ((0, 0), (0, -0.6), (0, 0.6), (0.5, 0), (-0.5, 0), (0, -1.1), (0, 1.1)):
        box.moveCenter(middle + QPointF(across * box.width(), down * box.height()))
        box.moveLeft(min(max(box.left(), area.left()), area.right() - box.width()))
        box.moveTop(min(max(box.top(), area.top()), area.bottom() - box.height()))
        if not any(map(box.intersects, taken)):
            return box
    return None


def paint_names(painter: QPainter, theme: Theme, names: Names, selected: Population, size: int) -> None:
    """Paint each name in a frame of its population's colour."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for swatch, box, text in names:
        is_selected = swatch.population == selected
        painter.setPen(QPen(QColor(shade_of(swatch.colour, theme)), size / (5 if is_selected else 11)))
        painter.setBrush(tint(theme.surface, 0.95 if is_selected else 0.72))
        painter.drawRoundedRect(box, size / 4, size / 4)
        paint_text(painter, box, text, theme.text, size, Align.AlignCenter)
    painter.restore()

"""A plot's events in the colours of its key, and the names of its clusters or populations among them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from cytomedian.model.gates import Population
from cytomedian.model.plots import Colour, Style
from cytomedian.model.shapes import Point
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
_MOST_COVERED = 0.07
"""The share of a plot that names may take."""
_LARGE = 3
"""A name lies on its population if that has this many times its area, and else beside it."""
_DISLIKE_OF_COVER = 0.08
"""A name would go this far, in lengths of an axis, so as not to lie over events."""
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_DIRECTIONS, _REACHES = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], np.linspace(0, 0.22, 9)[:, None, None]


class PlacedName(NamedTuple):
    """A population's name, and its box on the plot."""

    swatch: Swatch
    text: str
    box: QRectF
    place: QPointF
    """Where its events are densest."""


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
) -> list[PlacedName]:
    """Find each population's name or number a place by its events, the largest first, while there is room.

    The selected one is always named. Others that do not show in the picture are not.
    """
    if (key := data.key) is None or (pixels := data.pixels) is None:
        return []
    drawn, area, height = {each.gate.id for each in data.gates}, frame.area, 1.2 * size
    whole = area.width() * area.height()
    room = data.is_named * _MOST_COVERED * whole / height
    names: list[PlacedName] = []
    for at, place in pixels.places.items():
        swatch = key.swatches[at]
        text, is_selected = swatch.number if key.is_numbered else swatch.label, swatch.population == selected
        width = min(max(text_width([text], size, is_selected) + 0.2 * size, height), area.width())
        if swatch.population in drawn or not (is_selected or (width <= room and at in pixels.areas)):
            continue
        is_large = pixels.areas.get(at, 0) * whole > _LARGE * width * height
        boxes = _boxes(frame, pixels, place, (width, height), is_large)
        others = [*taken, *(each.box for each in names)]
        free = (box for box in boxes if not any(map(box.intersects, others)))
        if box := next(free, None) or (is_selected and next(_boxes(frame, pixels, place, (width, height)))):
            names.append(PlacedName(swatch, text, box, frame.pixel(place)))
            room -= width
    return names


def _boxes(
    frame: Frame, pixels: Pixels, place: Point, extent: Point, may_cover: bool = False
) -> Iterator[QRectF]:
    """Yield boxes of this width and height, first those that are near the place and hide few events."""
    half = np.array(extent) / (frame.area.width(), frame.area.height()) / 2
    middles = (place + _DIRECTIONS * _REACHES * (1 + 3 * half)).reshape(-1, 2).clip(half, 1 - half)
    costs = 0.05 * np.hypot(*(middles - place).T)
    if not may_cover:
        costs += _DISLIKE_OF_COVER * pixels.density.cover(np.hstack([middles - half, middles + half]))
        costs += np.hypot(*np.maximum(np.abs(middles - place) - half, 0).T)
        costs += 0.3 * (np.abs(middles - place) < half + 0.012).all(axis=1)  # It could hide a whole island.
    for at in costs.argsort(kind="stable"):
        box = QRectF(0, 0, *extent)
        box.moveCenter(frame.pixel(tuple(middles[at])))
        yield box


def paint_names(
    painter: QPainter, theme: Theme, names: Sequence[PlacedName], selected: Population, size: int
) -> None:
    """Paint each name on a pale ground, with a line to its events if it lies beside them."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(theme.muted), size / 20))
    for _, _, box, place in names:
        x, y = min(max(place.x(), box.left()), box.right()), min(max(place.y(), box.top()), box.bottom())
        painter.drawLine(QLineF(QPointF(x, y), place))
    for swatch, text, box, _ in names:
        is_selected = swatch.population == selected
        painter.setPen(QPen(QColor(theme.text), size / 10) if is_selected else Qt.PenStyle.NoPen)
        painter.setBrush(tint(theme.surface, 0.8))
        painter.drawRoundedRect(box, box.height() / 2, box.height() / 2)
        paint_text(painter, box, text, theme.text, size, Align.AlignCenter, is_selected)
    painter.restore()

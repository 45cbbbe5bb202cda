"""How large a page is shown, and drawing it at that size."""

from enum import StrEnum
from math import sqrt

from PySide6.QtCore import QSize

from cytomedian.model.experiment import Experiment
from cytomedian.model.pages import Page
from cytomedian_ui.drawing.picture import MM_PER_INCH, Picture
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.pages.page import draw_page
from cytomedian_ui.window.pages.canvas import BORDER, PagePreview

_PERCENTS = 50, 75, 100, 125, 150, 200, 300, 400
_SCREEN_DPI = 96
_UNITS_IN_SIGHT, _USUAL_ZOOMS, _SMALLEST_ZOOM = 480, (0.85, 1.5), 0.5
_MOST_PIXELS = 40_000_000


class ZoomToFit(StrEnum):
    USUAL = "Automatic"
    PAGE = "Whole page"


Zoom = ZoomToFit | int
"""A number is a percentage of the printed size."""


def zoom_choices() -> dict[Zoom, str]:
    choices: dict[Zoom, str] = {each: each.value for each in ZoomToFit}
    return choices | {each: f"{each}%" for each in _PERCENTS}


def next_zoom(zoom: Zoom, shown: PagePreview, step: int) -> Zoom:
    """Return the next larger percentage, or with a `step` of -1 the next smaller."""
    now = shown.zoom / _one_percent(shown.drawing.picture) if isinstance(zoom, ZoomToFit) else zoom
    return next((each for each in _PERCENTS[::step] if step * (each - now) > 5), zoom)


def draw_preview(
    measurer: PanelMeasurer, experiment: Experiment, page: Page, value: str, room: QSize, pixel_ratio: float,
    zoom: Zoom,
) -> PagePreview:  # fmt: skip
    drawing = draw_page(experiment, page, value, measurer)
    picture, scale = drawing.picture, _scale(drawing.picture, room, zoom)
    # With fewer pixels than a density has cells, rare events would be dropped.
    pixel_ratio = max(pixel_ratio, 2 if scale < 2 else 1)
    pixel_ratio = min(pixel_ratio, sqrt(_MOST_PIXELS / picture.size.width() / picture.size.height()) / scale)
    image = picture.image(scale * pixel_ratio * MM_PER_INCH / picture.unit)
    image.setDevicePixelRatio(pixel_ratio)
    return PagePreview(page, drawing, image, scale)


def _scale(picture: Picture, room: QSize, zoom: Zoom) -> float:
    """Return the pixels to a unit. The usual zoom ignores the page's height, so that it holds still."""
    margins = 2 * BORDER + 2
    across = (room.width() - margins) / picture.size.width()
    if zoom is ZoomToFit.PAGE:
        return max(min(across, (room.height() - margins) / picture.size.height()), 0.02)
    if zoom is ZoomToFit.USUAL:
        wanted = min(max(room.height() / _UNITS_IN_SIGHT, _USUAL_ZOOMS[0]), _USUAL_ZOOMS[1])
        return max(min(wanted, across), _SMALLEST_ZOOM)
    return zoom * _one_percent(picture)


def _one_percent(picture: Picture) -> float:
    return picture.unit / MM_PER_INCH * _SCREEN_DPI / 100

"""Where panels go on a page: in rows, on a grid of twelve columns. Lengths are in the painter's units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from PySide6.QtCore import QPointF, QRectF

from cytomedian.model.pages import COLUMNS

GUTTER = 12
_SQUEEZE = 0.88
"""A panel takes this share of its natural width, rather than another column."""
_NARROWEST = 120
"""Less leaves no room within the axes of a plot."""
_NEARLY_FULL = 8
_MOST_STRETCH = 1.4


@dataclass(frozen=True, slots=True)
class Extent:
    """The room that one panel wants."""

    natural_width: float
    title_height: Callable[[float], float]
    body_height: Callable[[float], float]
    """Both are for a given width."""
    columns: int | None = None
    """The user's choice. Without one, the panel shares out what its row has left."""
    stretches: bool = False
    """Whether it may grow a little taller, to end level with its neighbours."""


@dataclass(frozen=True, slots=True)
class Place:
    box: QRectF
    body: QRectF
    """The part of the box below the title."""


def span_width(columns: int, page_width: float) -> float:
    return (page_width + GUTTER) * columns / COLUMNS - GUTTER


def nearest_span(width: float, page_width: float) -> int:
    return min(max(round((width + GUTTER) / (page_width + GUTTER) * COLUMNS), 1), COLUMNS)


def arrange(extents: Sequence[Extent], page_width: float, origin: QPointF) -> list[Place]:
    """A place for each panel, in reading order. The bodies of a row begin level."""
    places: list[Place] = []
    top = origin.y()
    for row in _rows(extents, page_width):
        sized = list(
            zip(row, (span_width(span, page_width) for span in _filled(row, page_width)), strict=True)
        )
        title = max(extent.title_height(width) for extent, width in sized)
        heights = [extent.body_height(width) for extent, width in sized]
        left, tallest = origin.x(), max(heights)
        for (extent, width), height in zip(sized, heights, strict=True):
            level = extent.stretches and tallest <= _MOST_STRETCH * height
            body = QRectF(left, top + title, width, tallest if level else height)
            places.append(Place(body.adjusted(0, -title, 0, 0), body))
            left += width + GUTTER
        top += title + tallest + GUTTER
    return places


def _span(extent: Extent, page_width: float) -> int:
    def columns_for(width: float) -> int:
        return min(ceil((width + GUTTER) / (page_width + GUTTER) * COLUMNS), COLUMNS)

    return max(extent.columns or columns_for(_SQUEEZE * extent.natural_width), columns_for(_NARROWEST))


def _rows(extents: Sequence[Extent], page_width: float) -> Iterator[list[Extent]]:
    row: list[Extent] = []
    for extent in extents:
        if sum(_span(each, page_width) for each in (*row, extent)) > COLUMNS:
            yield row
            row = []
        row.append(extent)
    if row:
        yield row


def _filled(row: Sequence[Extent], page_width: float) -> list[int]:
    """The columns of each panel. Those left over in a row that is nearly full go to the most cramped."""
    spans = [_span(extent, page_width) for extent in row]
    free = [place for place, extent in enumerate(row) if extent.columns is None]
    while free and _NEARLY_FULL <= sum(spans) < COLUMNS:
        spans[min(free, key=lambda place: spans[place] / row[place].natural_width)] += 1
    return spans

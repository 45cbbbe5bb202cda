"""Arranges panels on a page in rows, on a grid of twelve columns. Lengths are in the painter's units."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, pairwise
from math import ceil

from PySide6.QtCore import QPointF, QRectF

from cytomedian.model.pages import COLUMNS

GUTTER = 12
_SQUEEZE = 0.88
"""The share of its natural width that a panel will shrink to, rather than take another column."""
_MOST_SQUEEZE = 0.7
"""The share that it will shrink to, rather than leave most of the row before it empty."""
_NARROWEST = 120
"""The least width of a panel. Less leaves no room within the axes of a plot."""
_NEARLY_FULL = 8
_MOST_WIDENING, _MOST_STRETCH = 1.4, 1.7
_WORTH_STACKING = 0.1
"""The share of a row's area that stacking its panels must save from being blank."""
_OVERHANG = 0.6
"""The share of a panel that may reach below the tall one beside it."""


@dataclass(frozen=True, slots=True)
class Extent:
    """The room that one panel wants."""

    natural_width: float
    title_height: Callable[[float], float]
    body_height: Callable[[float], float]
    """Gives the body's height at a width, as `title_height` does the title's."""
    columns: int | None = None
    """The columns that the user chose. With None, the panel shares out what its row has left."""
    stretches: bool = False
    """Whether it may grow a little taller, to end level with its neighbours."""


@dataclass(frozen=True, slots=True)
class PanelPlace:
    box: QRectF
    body: QRectF
    """The part of the box below the title."""


def span_width(columns: int, page_width: float) -> float:
    return (page_width + GUTTER) * columns / COLUMNS - GUTTER


def nearest_span(width: float, page_width: float) -> int:
    return min(max(round((width + GUTTER) / (page_width + GUTTER) * COLUMNS), 1), COLUMNS)


def arrange(extents: Sequence[Extent], page_width: float, origin: QPointF) -> list[PanelPlace]:
    """Return a place for each panel, in reading order. Beside a tall one, short ones are stacked."""
    places: list[PanelPlace] = []
    corner = QPointF(origin)
    while len(places) < len(extents):
        band = _best_band(extents[len(places) :], page_width, corner)
        places += band
        corner.setY(_bottom(band) + GUTTER)
    return places


def _best_band(extents: Sequence[Extent], page_width: float, corner: QPointF) -> list[PanelPlace]:
    """Place the panels that fit in a row, or stack some of them if that leaves much less of it blank."""

    def blank(band: Sequence[PanelPlace]) -> float:
        used = sum(each.box.width() * each.box.height() for each in band)
        return 1 - used / (page_width * (_bottom(band) - corner.y()))

    row = _first_row(extents, page_width)
    plain = _band(dict(enumerate(row)), extents, page_width, corner)
    stacked = (
        _band(
            {at: each for at, each in enumerate(row) if not start <= at < stop}, extents, page_width, corner
        )
        for start, stop in combinations(range(1, len(row) + 1), 2)
        if all(each.columns is None for each in row[start:stop])
    )
    whole = (each for each in stacked if len(each) >= len(plain) and _reads_in_order(each))
    best = min(whole, key=blank, default=plain)
    return best if blank(best) < blank(plain) - _WORTH_STACKING else plain


def _band(
    heads: dict[int, Extent], extents: Sequence[Extent], page_width: float, corner: QPointF
) -> list[PanelPlace]:
    """Place the `heads` in a row, by their index, and as many of the others in turn as fit its gaps."""
    placed = dict(zip(heads, _place_row([*heads.values()], page_width, corner), strict=True))
    bottom, band = _bottom(placed.values()), list[PanelPlace]()
    for at, extent in enumerate(extents):
        place = placed.get(at) or _in_a_gap(
            extent, [*placed.values()], page_width, corner.x() + page_width, bottom
        )
        if place is None:
            break
        placed[at] = place
        band.append(place)
    pairs = zip(band, extents, strict=False)
    return [_levelled(place, band, _bottom(band)) if extent.stretches else place for place, extent in pairs]


def _bottom(places: Iterable[PanelPlace]) -> float:
    return max(each.box.bottom() for each in places)


def _reads_in_order(band: Sequence[PanelPlace]) -> bool:
    """Whether each panel is under the one before it or to its right."""
    return all((a.box.left(), a.box.top()) < (b.box.left(), b.box.top()) for a, b in pairwise(band))


def _levelled(place: PanelPlace, row: Sequence[PanelPlace], bottom: float) -> PanelPlace:
    """Return the place stretched down to its row's `bottom`, if that is near and no panel is in the way."""
    box, body = (QRectF(each.topLeft(), QPointF(each.right(), bottom)) for each in (place.box, place.body))
    is_clear = not any(box.intersects(each.box) for each in row if each is not place)
    return (
        PanelPlace(box, body) if is_clear and body.height() <= _MOST_STRETCH * place.body.height() else place
    )


def _in_a_gap(
    extent: Extent, row: Sequence[PanelPlace], page_width: float, right: float, bottom: float
) -> PanelPlace | None:
    """Return the highest place under a row's panels that ends near the row's `bottom`, or None."""
    width, boxes = span_width(_span(extent, page_width), page_width), [place.box for place in row]
    corners = [
        QPointF(x, max(e.bottom() for e in boxes if e.left() < x + width and e.right() > x) + GUTTER)
        for x in (box.left() for box in boxes)
        if x + width <= right + 1
    ]
    corner = min(corners, key=QPointF.y)
    above = max((box for box in boxes if box.left() == corner.x()), key=QRectF.bottom)
    if extent.columns is None and extent.stretches and above.width() > width:
        extent = replace(extent, columns=nearest_span(above.width(), page_width))
    (place,) = _place_row([extent], page_width, corner, fill=False)
    return place if place.box.bottom() <= bottom + _OVERHANG * place.box.height() else None


def _place_row(
    row: Sequence[Extent], page_width: float, corner: QPointF, fill: bool = True
) -> list[PanelPlace]:
    """Place one row's panels. Their bodies begin level, however long their titles."""
    spans = _filled(row, page_width) if fill else [_span(extent, page_width) for extent in row]
    sized = [(extent, span_width(span, page_width)) for extent, span in zip(row, spans, strict=True)]
    title = max(extent.title_height(width) for extent, width in sized)
    places, left = [], corner.x()
    for extent, width in sized:
        body = QRectF(left, corner.y() + title, width, extent.body_height(width))
        places.append(PanelPlace(body.adjusted(0, -title, 0, 0), body))
        left += width + GUTTER
    return places


def _span(extent: Extent, page_width: float) -> int:
    def columns_for(width: float) -> int:
        return min(ceil((width + GUTTER) / (page_width + GUTTER) * COLUMNS), COLUMNS)

    return max(extent.columns or columns_for(_SQUEEZE * extent.natural_width), columns_for(_NARROWEST))


def _first_row(extents: Sequence[Extent], page_width: float) -> Sequence[Extent]:
    """Return the panels that fit in a row. If they leave most of it empty, the next may shrink to join."""
    ends = [end for end in accumulate(_span(extent, page_width) for extent in extents) if end <= COLUMNS]
    row, left = [*extents[: len(ends)]], COLUMNS - ends[-1]
    for extent in extents[len(row) : len(row) + 1]:
        fits = span_width(left, page_width) >= max(_MOST_SQUEEZE * extent.natural_width, _NARROWEST)
        if fits and 2 * left > COLUMNS and extent.columns is None:
            row.append(replace(extent, columns=left))
    return row


def _may_widen(extent: Extent, span: int, page_width: float) -> bool:
    """Whether a panel can take another column. A square plot would soon tower over its row."""
    return extent.stretches or span_width(span + 1, page_width) <= _MOST_WIDENING * extent.natural_width


def _filled(row: Sequence[Extent], page_width: float) -> list[int]:
    """Return each panel's columns. Those left over go to the most cramped, unless the row is mostly empty."""
    spans = [_span(extent, page_width) for extent in row]
    free = [place for place, extent in enumerate(row) if extent.columns is None]
    while (COLUMNS // 2 if row[1:] else _NEARLY_FULL) <= sum(spans) < COLUMNS:
        if not (free := [place for place in free if _may_widen(row[place], spans[place], page_width)]):
            break
        spans[min(free, key=lambda place: spans[place] / row[place].natural_width)] += 1
    return spans

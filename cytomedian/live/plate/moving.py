"""Bringing the events inside one gate up to date, in all the wells that give it the same shape."""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from cytomedian.live.axes import FAR, ROUNDING, Axis
from cytomedian.live.outline import Outline, outline_of
from cytomedian.live.plate.records import Table, across_wells, word_offsets
from cytomedian.live.plate.tiles import Box, move, settle
from cytomedian.live.plate.well import Inside, Well
from cytomedian.live.regions import contains
from cytomedian.live.unmixing import Integers
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Polygon, Rectangle, Region

Pair = tuple[Well, Inside]

_EVERYWHERE = (-inf, inf, -inf, inf)
_ROOM_FOR_DOUBTS = 4096


def reshape(pairs: Sequence[Pair], before: Region | None, shape: Region) -> None:
    """Give another shape to insides that all hold `before`, on the same dimensions. None is a new gate."""
    outline = None if before is None else outline_of(shape, pairs[0][1].axes)
    if before is None or outline is None:
        for_each(pairs, lambda well, inside: well.judge(inside, shape))
        return
    swept = _swept(before, shape, outline)
    if untraced := [pair for pair in pairs if pair[1].trace is None]:
        for_each(untraced, Well.trace)
        swept = _EVERYWHERE
    for _, inside in pairs:
        inside.shape = None
    table, axes = Table([inside.trace for _, inside in pairs if inside.trace]), pairs[0][1].axes
    offsets = word_offsets([well.size for well, _ in pairs])
    most_tiles = int(np.diff(offsets).max())

    def move_some(start: int, stop: int) -> None:
        _move(table.records[start:stop], shape, axes, outline, swept, most_tiles)

    across_wells(offsets, move_some)
    for _, inside in pairs:
        inside.shape = shape


def for_each(pairs: Sequence[Pair], work: Callable[[Well, Inside], None]) -> None:
    def some(start: int, stop: int) -> None:
        for pair in pairs[start:stop]:
            work(*pair)

    across_wells(word_offsets([well.size for well, _ in pairs]), some)


def _move(
    records: Integers, shape: Region, axes: tuple[Axis, ...], outline: Outline, swept: Box, most_tiles: int
) -> None:
    """Events too near the outline for their rough positions to tell are judged by their exact ones."""
    scratch = (
        np.empty(len(outline.edges) + 1, np.uint32),
        np.empty(most_tiles, np.uint32),
        np.empty(128, np.float32),
    )
    inputs, room, count = sum(len(axis.channel_weights) for axis in axes), 0, _ROOM_FOR_DOUBTS
    while count > room:
        room = count
        doubts, values = np.empty((3, room), np.uint32), np.empty((inputs, room))
        count = move(records, outline.edges, swept, *scratch, doubts, values)
    if count:
        rows = iter(values[:, :count])
        combined = [axis.combine([next(rows) for _ in axis.channel_weights]) for axis in axes]
        positions = [axis.dimension.positions(each) for axis, each in zip(axes, combined, strict=True)]
        settle(records, doubts, contains(shape, positions))


def _swept(before: Region, after: Region, outline: Outline) -> Box:
    """A box round all the events that can have changed sides. It omits any piled on an edge that stays."""
    if isinstance(before, Rectangle) and isinstance(after, Rectangle):
        old, new = np.ravel(before.limits), np.ravel(after.limits)
        if (moved := np.flatnonzero(old != new)).size == 1:
            axis, limits = moved[0] // 2, np.array([old[moved[0]], new[moved[0]]])
            span = _span(limits, outline.errors[axis])
            return (-inf, inf, *span) if axis else (*span, -inf, inf)
    if (
        isinstance(before, Polygon)
        and isinstance(after, Polygon)
        and len(before.vertices) == len(after.vertices)
    ):
        old, new = np.array(before.vertices), np.array(after.vertices)
        moved = np.flatnonzero((old != new).any(axis=1))
        ends = np.concatenate([moved - 1, moved, (moved + 1) % len(old)])
        if 0 < moved.size < len(old):
            x, y = np.concatenate([old[ends], new[ends]]).T
            return *_span(x, outline.errors[0]), *_span(y, outline.errors[1])
    return _EVERYWHERE


def _span(coordinates: Floats, error: float) -> tuple[float, float]:
    within = coordinates.clip(-FAR, FAR)
    low, high = float(within.min()), float(within.max())
    return low - 2 * (error + ROUNDING * abs(low)), high + 2 * (error + ROUNDING * abs(high))

"""Move a gate: update its mask in one sample, or in all the wells of a plate at once."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from math import inf

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.threads import for_each, together
from cytomedian.live.events.records import RecordTable, threads_for, word_offsets
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.events.values import gather
from cytomedian.live.gating.axes import FAR, ROUNDING
from cytomedian.live.gating.masks import ShapeMask, contains
from cytomedian.live.gating.outline import Outline, is_jagged, outline_of
from cytomedian.live.gating.tiles import Box, TileMask, settle, sweep
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import EventTest, Interval, Point, Polygon, Rectangle

LEAST_FOR_TILES = 150_000
"""One sample with fewer events than this is simply all tested again when its gate moves."""

_EVERYWHERE = np.array([(-inf, inf, -inf, inf)])
_MOST_BOXES = 16
_ROOM_FOR_UNCERTAIN = 4096


def move_masks(masks: Sequence[ShapeMask], shape: EventTest, want_tiles: bool = False) -> None:
    """Make these masks hold the shape. They must all be on its dimensions, and hold one shape now.

    A new gate may never move, so its events are tested one by one, unless the caller does `want_tiles`.
    After that only the tiles that the outline has crossed are visited.
    """
    before, outline = masks[0].shape, outline_of(shape, masks[0].axes)
    offsets = word_offsets([mask.store.size for mask in masks])
    if outline is None or not (is_jagged(outline) or ((before or want_tiles) and _are_many(masks))):

        def test_all(mask: ShapeMask) -> None:
            mask.shape = None
            mask.drop_tiles()
            mask.test_from(0, shape, outline)

        for_each(test_all, masks, threads_for(offsets))
        return
    tiled = [found for mask in masks if (found := mask.tiled()) and found.size == mask.store.size]
    if incomplete := len(tiled) < len(masks):
        tiled = for_each(ShapeMask.use_tiles, masks, threads_for(offsets))
        before = before if all(mask.shape for mask in masks) else None
    swept = _swept(before, shape, outline) if before else _EVERYWHERE
    for mask in masks:
        mask.shape = None
    _sweep(masks, tiled, shape, outline, swept, threads_for(offsets))
    for mask, done in zip(masks, tiled, strict=True):
        if incomplete:
            mask.test_from(done.size, shape, outline)
        mask.shape = shape


def prepare_masks(masks: Sequence[ShapeMask]) -> None:
    """Make the tiles that the first step of a drag would wait for. The masks must all hold one shape."""
    shape = masks[0].shape
    if (
        shape
        and _are_many(masks)
        and not all(mask.tiled() for mask in masks)
        and outline_of(shape, masks[0].axes)
    ):
        move_masks(masks, shape)


def _are_many(masks: Sequence[ShapeMask]) -> bool:
    return len(masks) > 1 or masks[0].store.size >= LEAST_FOR_TILES


def _sweep(
    masks: Sequence[ShapeMask], tiled: Sequence[TileMask], shape: EventTest, outline: Outline, swept: Floats,
    threads: int,
) -> None:  # fmt: skip
    """Test the tiles in `swept` by rough positions, then the events too near the outline by exact ones."""
    table, room = RecordTable(tiled), _ROOM_FOR_UNCERTAIN
    while True:
        uncertain, counters = np.empty((3, room), np.uint32), np.zeros(2, np.int64)
        together(partial(sweep, table.records, outline, swept, uncertain, counters), threads)
        if (count := int(counters[1])) <= room:
            break
        room = count
    if count:
        wells, places, rows = (each[:count] for each in uncertain)
        settle(table.records, wells, places, contains(shape, _exact_positions(masks, wells, rows)))


def _exact_positions(masks: Sequence[ShapeMask], wells: Rows, rows: Rows) -> list[Floats]:
    """Return the events' positions on each axis. `wells` says which of the masks each row belongs to."""
    axes = masks[0].axes
    if len(masks) == 1:
        return [axis.positions(masks[0].store, rows) for axis in axes]
    table = RecordTable([mask.inputs for mask in masks])
    values = np.empty((sum(len(axis.channel_weights) for axis in axes), rows.size))
    _gather_across_wells(table.records, wells, rows, values)
    inputs = iter(values)
    combined = [axis.combine([next(inputs) for _ in axis.channel_weights]) for axis in axes]
    return [axis.dimension.positions(each) for axis, each in zip(axes, combined, strict=True)]


@kernel(brief=True)
def _gather_across_wells(records: Integers, wells: Rows, rows: Rows, values: Floats) -> None:
    for channel in range(len(values)):
        for i in range(rows.size):
            gather(records[wells[i]], channel, rows[i : i + 1], values[channel][i:])


def _swept(before: EventTest, after: EventTest, outline: Outline) -> Floats:
    """Return boxes that hold all the events that can have changed sides.

    They leave out edges that stay or only slide along their own line, since zeros are often piled on one.
    """
    boxes: list[Box] = []
    if isinstance(before, Rectangle) and isinstance(after, Rectangle):
        boxes += _swept_by_limits(before.limits, after.limits)
    elif isinstance(before, Polygon) and isinstance(after, Polygon):
        boxes += islice(_swept_by_edges(before.vertices, after.vertices), _MOST_BOXES + 1)
    if not boxes or len(boxes) > _MOST_BOXES:
        return _EVERYWHERE
    sides = np.array(boxes, np.float64).clip(-FAR, FAR)
    margins = 2 * (np.repeat(outline.errors, 2) + ROUNDING * np.abs(sides))
    return np.asarray(sides + margins * (-1, 1, -1, 1))


def _swept_by_limits(before: Sequence[Interval], after: Sequence[Interval]) -> Iterator[Box]:
    for axis, limits in enumerate(zip(before, after, strict=True)):
        for old, new in zip(*limits, strict=True):
            if old != new:
                span = min(old, new), max(old, new)
                yield (-inf, inf, *span) if axis else (*span, -inf, inf)


def _swept_by_edges(before: Sequence[Point], after: Sequence[Point]) -> Iterator[Box]:
    for end in range(len(after) if len(before) == len(after) else 0):
        if before[end - 1] != after[end - 1] or before[end] != after[end]:
            xs, ys = map(list, zip(before[end], after[end], before[end - 1], after[end - 1], strict=True))
            if min(xs) == max(xs) or min(ys) == max(ys):
                xs, ys = xs[:2], ys[:2]  # Only its ends sweep anything, and the edge before covers its start.
            yield min(xs), max(xs), min(ys), max(ys)

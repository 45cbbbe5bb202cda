"""Move a gate: update its mask in one sample, or in all the wells of a plate at once."""

from collections.abc import Sequence
from math import inf

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.threads import for_each
from cytomedian.live.events.records import RecordTable, across_wells, threads_for, word_offsets
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.events.values import gather
from cytomedian.live.gating.axes import FAR, ROUNDING
from cytomedian.live.gating.masks import ShapeMask, contains
from cytomedian.live.gating.outline import Outline, is_jagged, outline_of
from cytomedian.live.gating.tiles import Box, TileMask, settle, sweep
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import EventTest, Polygon, Rectangle

_EVERYWHERE = (-inf, inf, -inf, inf)
_ROOM_FOR_UNCERTAIN = 4096


def move_masks(masks: Sequence[ShapeMask], shape: EventTest, want_tiles: bool = False) -> None:
    """Make these masks hold the shape. They must all be on its dimensions, and hold one shape now.

    A new gate may never move, so its events are tested one by one, unless the caller does `want_tiles`.
    After that only the tiles that the outline has crossed are visited.
    """
    before, outline = masks[0].shape, outline_of(shape, masks[0].axes)
    offsets = word_offsets([mask.store.size for mask in masks])
    if outline is None or not (before or want_tiles or is_jagged(outline)):

        def test_all(mask: ShapeMask) -> None:
            mask.shape = None
            mask.drop_tiles()
            mask.test_from(0, shape, outline)

        for_each(test_all, masks, threads_for(offsets))
        return
    tiled = [found for mask in masks if (found := mask.tiled) and found.size == mask.store.size]
    if len(tiled) < len(masks):
        tiled = for_each(ShapeMask.use_tiles, masks, threads_for(offsets))
    swept = _swept(before, shape, outline) if before and all(mask.shape for mask in masks) else _EVERYWHERE
    for mask in masks:
        mask.shape = None
    across_wells(
        offsets, lambda start, stop: _sweep(masks[start:stop], tiled[start:stop], shape, outline, swept)
    )
    for mask, done in zip(masks, tiled, strict=True):
        mask.test_from(done.size, shape, outline)


def prepare_masks(masks: Sequence[ShapeMask]) -> None:
    """Make the tiles that the first step of a drag would wait for. The masks must all hold one shape."""
    shape = masks[0].shape
    if shape and not all(mask.tiled for mask in masks) and outline_of(shape, masks[0].axes):
        move_masks(masks, shape)


def _sweep(
    masks: Sequence[ShapeMask], tiled: Sequence[TileMask], shape: EventTest, outline: Outline, swept: Box
) -> None:
    """Test the tiles in `swept` by rough positions, then the events too near the outline by exact ones."""
    if not masks:
        return
    table, room, count = RecordTable(tiled), 0, _ROOM_FOR_UNCERTAIN
    most_tiles = max([each.count for each in tiled])
    while count > room:
        room, uncertain = count, np.empty((3, count), np.uint32)
        count = sweep(table.records, outline.edges, swept, most_tiles, uncertain)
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


def _swept(before: EventTest, after: EventTest, outline: Outline) -> Box:
    """Return a box round all the events that can have changed sides. It omits edges that stay."""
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

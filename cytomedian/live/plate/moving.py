"""Bringing the events inside one gate up to date, in all the wells that give it the same shape."""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.axes import FAR, ROUNDING, Axis
from cytomedian.live.gating.outline import Outline, outline_of
from cytomedian.live.gating.regions import contains
from cytomedian.live.plate.records import Table, across_wells, word_offsets
from cytomedian.live.plate.tiles import Box, move, settle
from cytomedian.live.plate.well import Cohort, Inside, Well
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import EventTest, Polygon, Rectangle

Pair = tuple[Well, Inside]

_EVERYWHERE = (-inf, inf, -inf, inf)
_ROOM_FOR_DOUBTS = 4096


class Movers:
    """Insides that all hold `shape`, on the same dimensions. None is a new gate."""

    def __init__(self, pairs: Sequence[Pair], shape: EventTest | None) -> None:
        self._pairs, self._axes, self._cohort = pairs, pairs[0][1].axes, pairs[0][1].cohort
        self._offsets = word_offsets([well.size for well, _ in pairs])
        self._most_tiles = int(np.diff(self._offsets).max())
        if self._cohort.size != len(pairs) or any(inside.cohort is not self._cohort for _, inside in pairs):
            self._cohort = Cohort(shape, len(pairs))
            for _, inside in pairs:
                inside.join(self._cohort)

    @property
    def is_whole(self) -> bool:
        """False once another plate has moved only some of them, or a move has been cut short."""
        return self._cohort.size == len(self._pairs) and self._cohort.shape is not None

    def reshape(self, shape: EventTest) -> None:
        if shape != self._cohort.shape:
            self._move_to(shape)

    def prepare_drag(self) -> None:
        shape = self._cohort.shape
        if shape is not None and self._cohort.traces is None and outline_of(shape, self._axes):
            self._move_to(shape)

    def _move_to(self, shape: EventTest) -> None:
        cohort = self._cohort
        before, cohort.shape = cohort.shape, None
        outline = None if before is None else outline_of(shape, self._axes)
        if before is None or outline is None:
            cohort.traces = None
            _for_each(self._pairs, lambda well, inside: well.judge(inside, shape))
        else:
            self._sweep(shape, outline, _swept(before, shape, outline))
        cohort.shape = shape

    def _sweep(self, shape: EventTest, outline: Outline, swept: Box) -> None:
        if self._cohort.traces is None:
            if untraced := [pair for pair in self._pairs if pair[1].trace is None]:
                _for_each(untraced, Well.trace)
                swept = _EVERYWHERE
            self._cohort.traces = Table([inside.trace for _, inside in self._pairs if inside.trace])
        records = self._cohort.traces.records

        def move_some(start: int, stop: int) -> None:
            _move(records[start:stop], shape, self._axes, outline, swept, self._most_tiles)

        across_wells(self._offsets, move_some)


def _for_each(pairs: Sequence[Pair], work: Callable[[Well, Inside], None]) -> None:
    def some(start: int, stop: int) -> None:
        for pair in pairs[start:stop]:
            work(*pair)

    across_wells(word_offsets([well.size for well, _ in pairs]), some)


def _move(
    records: Integers, shape: EventTest, axes: tuple[Axis, ...], outline: Outline, swept: Box, most_tiles: int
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


def _swept(before: EventTest, after: EventTest, outline: Outline) -> Box:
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

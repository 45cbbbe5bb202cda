"""A gate's handles on a plot, and the shapes that dragging them gives.

Points are positions on the plot. A drag is always measured from where it began, so no error builds up.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from math import inf, isfinite
from typing import Literal

import numpy as np

from cytomedian.model.gate_edits import Shapes
from cytomedian.model.gates import Gate
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Dimension, Ellipsoid, Point, Polygon, Rectangle
from cytomedian.operations.gating.outlines import MARGIN, AxisMap, Placement, semi_axes, snapped

Drag = Callable[[Floats], Shapes]
"""A function from the mouse's displacement, as (x, y), to the new shapes."""

_THINNEST = 1e-3
_MOST_SHOWN_VERTICES = 60
"""The most vertices whose handles are drawn. More would hide the outline, but can still be dragged."""


@dataclass(frozen=True, slots=True)
class Handle:
    """A place to drag a gate by: a point, or with `end` any point of a line."""

    start: Point
    drag: Drag
    kind: Literal["point", "new vertex", "x", "y"] = "point"
    end: Point | None = None
    removed: Callable[[], Shapes] | None = None
    """Gives the shapes without this vertex, if the polygon can spare it."""
    shown: bool = True

    @property
    def middle(self) -> Point:
        (x, y), (other_x, other_y) = self.start, self.end or self.start
        return (x + other_x) / 2, (y + other_y) / 2

    def distance(self, point: Point, reach: Point) -> float:
        """Return the distance to a point in units of `reach`, which is given along x and along y."""
        low, high = np.sort([self.start, self.end or self.start], axis=0)
        return float(np.hypot(*((np.clip(point, low, high) - point) / reach)))


@dataclass(frozen=True)
class EditableShape:
    """A gate on a plot. There is a subclass for each kind of shape."""

    gate: Gate
    placement: Placement

    def handles(self) -> list[Handle]:
        raise NotImplementedError

    def moved(self, shift: Floats) -> Shapes:
        raise NotImplementedError

    def handle_at(self, point: Point, reach: Point) -> Handle | None:
        return _nearest(self.handles(), point, reach)


def editable(gate: Gate, placed: Sequence[tuple[Gate, Placement]]) -> EditableShape:
    """Return the editor for a gate's shape. `placed` is all the gates of the plot, this one included."""
    placement = next(where for each, where in placed if each.id == gate.id)
    if isinstance(shape := placement.region, Polygon):
        return EditablePolygon(gate, placement, shape)
    if isinstance(shape, Ellipsoid):
        return EditableEllipse(gate, placement, shape)
    if gate.family:
        return EditableFamily(
            gate, placement, tuple(each for each in placed if each[0].family == gate.family)
        )
    return EditableRectangle(gate, placement, shape)


def _nearest(handles: Sequence[Handle], point: Point, reach: Point) -> Handle | None:
    """Return the nearest handle within reach. Corners and vertices take priority over edges."""
    near = [(each, distance) for each in handles if (distance := each.distance(point, reach)) <= 1]
    return min(near, key=lambda pair: (pair[0].kind != "point", pair[1]))[0] if near else None


def _within_reach(points: Floats) -> Floats:
    return np.minimum(np.maximum(points, -MARGIN), 1 + MARGIN)


def as_point(values: Floats) -> Point:
    return float(values[0]), float(values[1])


def _line(axis: int, position: float, span: Sequence[float], drag: Drag) -> Handle:
    start, end = ((position, along) if axis == 0 else (along, position) for along in span)
    return Handle(start, drag, "y" if axis else "x", end)


@dataclass(frozen=True)
class EditableRectangle(EditableShape):
    shape: Rectangle

    def handles(self) -> list[Handle]:
        box, axes = self.placement.box(), self.placement.axes
        corners = [
            Handle((box[0, x], box[1, y]), partial(self._stretched, ((0, x), (1, y))))
            for x, y in (product((0, 1), (0, 1)) if len(axes) == 2 else ())
        ]
        sides = [
            _line(axis, box[axis, side], box[1 - axis].tolist(), partial(self._stretched, ((axis, side),)))
            for axis, side in product(axes, (0, 1))
        ]
        return corners + sides

    def moved(self, shift: Floats) -> Shapes:
        return self._stretched(tuple(product((0, 1), (0, 1))), shift)

    def _stretched(self, sides: Sequence[tuple[int, int]], shift: Floats) -> Shapes:
        """Move these sides. One at the axis's end becomes open, to take the events piled on the edge."""
        box, limits = self.placement.box(), []
        for each, axis, old in zip(self.placement.maps, self.placement.axes, self.shape.limits, strict=True):
            new = list(old)
            for side in (0, 1):
                if (axis, side) in sides and shift[axis]:
                    position = float(snapped(box[axis, side] + shift[axis]))
                    new[side] = (
                        -inf if position < 0 else inf if position > 1 else float(each.to_gate(position))
                    )
            low, high = sorted(new)
            first, last = each.to_gate([0.0, 1.0]).tolist()
            limits.append((last if low == inf else low, first if high == -inf else high))
        return {self.gate.id: replace(self.shape, limits=tuple(limits))}


def dividers(members: Sequence[Gate]) -> dict[str, list[float]]:
    """Return the cuts of a quadrant or split gate, in order, by the name of the channel that they divide."""
    cuts: dict[str, set[float]] = {}
    for shape in (gate.shape for gate in members if isinstance(gate.shape, Rectangle)):
        for dimension, limits in zip(shape.dimensions, shape.limits, strict=True):
            cuts.setdefault(str(dimension.channel), set()).update(filter(isfinite, limits))
    return {channel: sorted(values) for channel, values in cuts.items()}


def with_dividers(members: Sequence[Gate], moves: Mapping[tuple[str, float], float]) -> Shapes:
    """Move dividers, given as (channel, cut) to a new cut. Cuts that would cross stay where they are."""
    for channel, cuts in dividers(members).items():
        moved = [moves.get((channel, cut), cut) for cut in cuts]
        if not all(map(isfinite, moved)) or moved != sorted(set(moved)):
            moves = {key: cut for key, cut in moves.items() if key[0] != channel}
    shapes = {}
    for gate in members:
        if isinstance(shape := gate.shape, Rectangle):
            limits = (
                (moves.get((str(each.channel), low), low), moves.get((str(each.channel), high), high))
                for each, (low, high) in zip(shape.dimensions, shape.limits, strict=True)
            )
            shapes[gate.id] = replace(shape, limits=tuple(limits))
    return shapes


@dataclass(frozen=True, slots=True)
class _Cut:
    axis: int
    map: AxisMap
    value: float

    @property
    def position(self) -> float:
        return float(np.clip(self.map.to_view(self.value), 0, 1))

    def shifted(self, distance: float) -> float:
        return float(self.map.to_gate(np.clip(self.position + distance, 0, 1)))


@dataclass(frozen=True)
class EditableFamily(EditableShape):
    """One part of a quadrant or split gate. Its handles are the dividers that all the parts share."""

    members: tuple[tuple[Gate, Placement], ...]

    @cached_property
    def _cuts(self) -> list[_Cut]:
        cuts = dividers([gate for gate, _ in self.members])
        maps = {axis: each for _, at in self.members for axis, each in zip(at.axes, at.maps, strict=True)}
        return [_Cut(axis, each, cut) for axis, each in maps.items() for cut in cuts[str(each.gate.channel)]]

    def handles(self) -> list[Handle]:
        across, up = ([cut for cut in self._cuts if cut.axis == axis] for axis in (0, 1))
        crossings = [
            Handle((x.position, y.position), partial(self._shifted, (x, y))) for x in across for y in up
        ]
        lines = [_line(c.axis, c.position, (0, 1), partial(self._shifted, (c,))) for c in self._cuts]
        return crossings + [replace(line, shown=not crossings) for line in lines]

    def moved(self, shift: Floats) -> Shapes:
        return self._shifted(self._cuts, shift)

    def _shifted(self, cuts: Sequence[_Cut], shift: Floats) -> Shapes:
        moves = {(str(c.map.gate.channel), c.value): c.shifted(shift[c.axis]) for c in cuts if shift[c.axis]}
        return with_dividers([gate for gate, _ in self.members], moves)


@dataclass(frozen=True)
class EditablePolygon(EditableShape):
    shape: Polygon

    @cached_property
    def _corners(self) -> Floats:
        return self.placement.to_view(self.shape.points)

    @cached_property
    def _middles(self) -> Floats:
        vertices = self.shape.points
        return self.placement.to_view((vertices + np.roll(vertices, -1, axis=0)) / 2)

    def handles(self) -> list[Handle]:
        indices = range(len(self._corners) if len(self._corners) <= _MOST_SHOWN_VERTICES else 0)
        return [*map(self._vertex, indices), *map(self._new_vertex, indices)]

    def handle_at(self, point: Point, reach: Point) -> Handle | None:
        corner, middle = (
            int(np.square((each - point) / reach).sum(axis=1).argmin())
            for each in (_within_reach(self._corners), self._middles)
        )
        return _nearest([self._vertex(corner), self._new_vertex(middle)], point, reach)

    def moved(self, shift: Floats) -> Shapes:
        corners = np.where(shift, snapped(self._corners + shift), self._corners)
        return self._spliced(0, len(corners), corners)

    def _vertex(self, index: int) -> Handle:
        corner = _within_reach(self._corners[index])
        removed = (
            partial(self._spliced, index, index + 1, np.empty((0, 2))) if len(self._corners) > 3 else None
        )
        return Handle(as_point(corner), partial(self._put, index, index + 1, corner), removed=removed)

    def _new_vertex(self, edge: int) -> Handle:
        middle = self._middles[edge]
        return Handle(as_point(middle), partial(self._put, edge + 1, edge + 1, middle), "new vertex")

    def _put(self, start: int, stop: int, origin: Floats, shift: Floats) -> Shapes:
        return self._spliced(start, stop, snapped(_within_reach(origin + shift))[None])

    def _spliced(self, start: int, stop: int, corners: Floats) -> Shapes:
        """Put these points of the plot in the place of the vertices from `start` to `stop`."""
        old, new = self.shape.vertices, map(as_point, self.placement.to_gate(corners))
        first, second = (
            _piling(each, corners[:, axis])
            for each, axis in zip(self.placement.maps, self.placement.axes, strict=True)
        )
        return {self.gate.id: Polygon((first, second), (*old[:start], *new, *old[stop:]))}


def _piling(axis: AxisMap, positions: Floats) -> Dimension:
    """Return the gate's dimension, made to pile off-scale events on each end that a point has snapped to.

    A polygon that was imported, or drawn on a longer axis, would otherwise miss them.
    """
    (low, high), ends = axis.gate.bounds, axis.to_gate([0.0, 1.0]).tolist()
    low = max(low, ends[0]) if (positions == -MARGIN).any() else low
    high = min(high, ends[1]) if (positions == 1 + MARGIN).any() else high
    return replace(axis.gate, bounds=(low, high))


def with_semi_axes(shape: Ellipsoid, axes: Floats) -> Ellipsoid:
    """Return the ellipse with these two semi-axes, given as rows in the gate's coordinates."""
    return replace(shape, covariance=tuple(map(tuple, (axes.T @ axes).tolist())), distance_square=1.0)


@dataclass(frozen=True)
class EditableEllipse(EditableShape):
    """An ellipse on a plot. Dragging the end of an axis both stretches and turns it."""

    shape: Ellipsoid

    @cached_property
    def _unit(self) -> Floats:
        """The plot's sides in the gate's coordinates. Divided by them, right angles look right."""
        sides = np.abs(np.diff(self.placement.to_gate([(0, 0), (1, 1)]), axis=0)[0])
        return np.where(np.isfinite(sides) & (sides > 0), sides, 1.0)

    @cached_property
    def _axes(self) -> Floats:
        spread = np.array(self.shape.covariance) * self.shape.distance_square
        return semi_axes(spread / np.outer(self._unit, self._unit))

    def handles(self) -> list[Handle]:
        ends = [
            (index, _within_reach(self.placement.to_view(self.shape.mean + sign * axis * self._unit)))
            for index, axis in enumerate(self._axes)
            for sign in (1, -1)
        ]
        return [Handle(as_point(end), partial(self._turned, index, end)) for index, end in ends]

    def moved(self, shift: Floats) -> Shapes:
        mean = self.placement.to_gate(self.placement.to_view(self.shape.mean) + shift)
        return {self.gate.id: replace(self.shape, mean=as_point(mean))}

    def _turned(self, index: int, end: Floats, shift: Floats) -> Shapes:
        axis = (self.placement.to_gate(end + shift) - self.shape.mean) / self._unit
        length = float(np.hypot(*axis))
        if not _THINNEST < length < inf:
            return {self.gate.id: self.shape}
        other = np.array([-axis[1], axis[0]]) * np.hypot(*self._axes[1 - index]) / length
        return {self.gate.id: with_semi_axes(self.shape, np.array([axis, other]) * self._unit)}

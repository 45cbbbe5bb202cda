"""Maps a gate's outline onto a plot, whose scales may differ from those that it was drawn on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.model.channels import UNCOMPENSATED
from cytomedian.model.compensation import Compensation
from cytomedian.model.experiment import Group
from cytomedian.model.scales import DATA_UNITS, Floats, Linear
from cytomedian.model.shapes import UNBOUNDED, Dimension, Ellipsoid, Polygon, Rectangle, Region

MARGIN = 0.015
"""How far beyond the axes a gate is drawn and can be dragged, so that it can take the events on the edge."""

_SNAP = 0.012
"""The distance within which a point snaps to an axis's end: about five pixels."""
_FAR = 50.0
_MOST_POINTS = 1024
"""The number of points in an outline beyond which its edges are not subdivided."""


def snapped(positions: ArrayLike) -> Floats:
    """Move positions that are near an axis's end just beyond it, to take the events that are piled there."""
    at = np.asarray(positions, dtype=np.float64)
    return np.where(
        at < _SNAP, np.minimum(at, -MARGIN), np.where(at > 1 - _SNAP, np.maximum(at, 1 + MARGIN), at)
    )


@dataclass(frozen=True, slots=True)
class AxisMap:
    """Converts between one of a gate's dimensions and the plot's axis that shows it."""

    gate: Dimension
    view: Dimension

    def to_view(self, coordinates: ArrayLike) -> Floats:
        coordinates = np.asarray(coordinates, dtype=np.float64)
        if self.gate.scale != self.view.scale:
            mapped = self.view.scale.forward(self.gate.scale.inverse(coordinates))
            coordinates = np.where(np.isinf(coordinates), coordinates, mapped)
        return np.clip(coordinates, -_FAR, _FAR)

    def to_gate(self, positions: ArrayLike) -> Floats:
        if self.gate.scale == self.view.scale:
            return np.asarray(positions, dtype=np.float64)
        return self.gate.scale.forward(self.view.scale.inverse(positions))


@dataclass(frozen=True)
class Placement:
    """A region on a plot: for each of its dimensions, the axis (0 for x, 1 for y) and the map to it."""

    region: Region
    axes: tuple[int, ...]
    maps: tuple[AxisMap, ...]

    @classmethod
    def of(cls, region: Region, view: Sequence[Dimension], axes: Sequence[int] = (0, 1)) -> "Placement":
        axes = tuple(axes[: len(region.dimensions)])
        return cls(
            region,
            axes,
            tuple(AxisMap(own, view[axis]) for own, axis in zip(region.dimensions, axes, strict=True)),
        )

    def to_view(self, points: ArrayLike) -> Floats:
        """Convert points x 2, in the gate's coordinates and order, to (x, y) on the plot."""
        points = np.asarray(points, dtype=np.float64)
        return np.stack([self.maps[own].to_view(points[..., own]) for own in np.argsort(self.axes)], axis=-1)

    def to_gate(self, points: ArrayLike) -> Floats:
        points = np.asarray(points, dtype=np.float64)
        return np.stack(
            [each.to_gate(points[..., axis]) for each, axis in zip(self.maps, self.axes, strict=True)],
            axis=-1,
        )

    def box(self) -> Floats:
        """Return a rectangle as [x, y] x [low, high] on the plot, clipped to the margin."""
        assert isinstance(self.region, Rectangle)
        box = np.array([[-MARGIN, 1 + MARGIN]] * 2)
        for each, axis, limits in zip(self.maps, self.axes, self.region.limits, strict=True):
            box[axis] = np.clip(each.to_view(limits), -MARGIN, 1 + MARGIN)
        return box

    @cached_property
    def points(self) -> Floats:
        """Its outline, points x 2 on the plot. Edges are divided finely enough to bend with the scale."""
        region = self.region
        if isinstance(region, Rectangle):
            (left, right), (bottom, top) = self.box()
            return np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        if all(each.gate.scale == each.view.scale for each in self.maps):
            return self.to_view(_boundary(region, 1))
        edges = len(region.vertices) if isinstance(region, Polygon) else 1
        return self.to_view(_boundary(region, min(max(_MOST_POINTS // edges, 1), 32)))

    def open_edges(self) -> Floats:
        """Return the edges that take all events beyond them, as edges x 2 x 2."""
        region, edges = self.region, np.stack([self.points, np.roll(self.points, -1, axis=0)], axis=1)
        is_open = np.zeros(len(edges), np.bool_)
        for own, (each, axis) in enumerate(zip(self.maps, self.axes, strict=True)):
            if isinstance(region, Rectangle):
                low, high = np.where(np.isinf(region.limits[own]), (0, 1), UNBOUNDED)
            else:
                low, high = np.where(np.isinf(each.gate.bounds), UNBOUNDED, each.to_view(each.gate.bounds))
            along = edges[..., axis]
            is_open |= (along <= low).all(axis=1) | (along >= high).all(axis=1)
        return np.asarray(edges[is_open], dtype=np.float64)


def _boundary(region: Polygon | Ellipsoid, steps: int) -> Floats:
    if isinstance(region, Polygon):
        starts = region.points
        along = np.arange(steps)[:, None] / steps
        points = starts[:, None] + along * (np.roll(starts, -1, axis=0) - starts)[:, None]
        return np.asarray(points.reshape(-1, 2), dtype=np.float64)
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    circle = np.c_[np.cos(angles), np.sin(angles)]
    return np.asarray(region.mean + circle @ semi_axes(np.array(region.covariance) * region.distance_square))


def semi_axes(covariance: Floats) -> Floats:
    """Return the two semi-axes of the ellipse at unit distance, as rows."""
    squares, directions = np.linalg.eigh((covariance + covariance.T) / 2)
    return np.asarray((directions * np.sqrt(np.abs(squares))).T, dtype=np.float64)


def view_of(region: Region, group: Group) -> tuple[Dimension, ...]:
    """Return the axes for a plot of a region's first two dimensions, on the group's display scales."""
    view = []
    for own, dimension in enumerate(region.dimensions[:2]):
        scale = group.scale_by_name.get(dimension.channel) if isinstance(dimension.channel, str) else None
        if scale is None:
            scale = _around(region, own) if dimension.scale == DATA_UNITS else dimension.scale
        view.append(replace(dimension, scale=scale, bounds=UNBOUNDED))
    return tuple(view)


def on_scales_of(group: Group, view: Sequence[Dimension]) -> tuple[Dimension, ...]:
    """Return the axes on the group's display scales, where it has one for them."""
    scales = group.scale_by_name
    return tuple(replace(each, scale=scales.get(str(each.channel), each.scale)) for each in view)


def _around(region: Region, own: int) -> Linear:
    """Return a linear axis for a ratio or fluorochrome, which has no display scale."""
    if isinstance(region, Ellipsoid):
        reach = abs(region.covariance[own][own] * region.distance_square) ** 0.5
        extent = [region.mean[own] - reach, region.mean[own] + reach]
    else:
        extent = (
            list(region.limits[own]) if isinstance(region, Rectangle) else [v[own] for v in region.vertices]
        )
    extent = [0.0, *(value for value in extent if abs(value) < 1e100)]
    return Linear(1.5 * min(extent), 1.5 * max(extent) if any(extent) else 1.0)


def axis_title(dimension: Dimension, labels: dict[str, str]) -> str:
    """Return an axis's title from `labels`, by channel name, with any compensation but the sample's."""
    title = labels.get(str(dimension.channel), str(dimension.channel))
    if dimension.compensation is Compensation.SAMPLE:
        return title
    named = {"none": UNCOMPENSATED, "file": " (file's matrix)"}
    suffix = named.get(str(dimension.compensation), f" ({dimension.compensation.name})")
    return title.removesuffix(UNCOMPENSATED) + suffix

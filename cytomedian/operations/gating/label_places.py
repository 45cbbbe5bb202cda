"""Where a gate's label goes. Boxes are (left, bottom, right, top), in positions on the plot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cytomedian.model.gates import Gate
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Point

_POINTS = 96
"""Along an outline, to tell what crosses it."""
_GAP, _EDGE = 0.02, 0.01
"""Between a label and its gate, and the edge of the plot."""
_FAR = 0.08

# How much a place is disliked for each of its faults, against 0.02 for being the next in order.
_ON_EVENTS, _ON_AN_OUTLINE, _IN_ANOTHER_GATE, _NEARER_ANOTHER, _ON_A_LABEL = 4.0, 2.0, 1.5, 0.7, 20.0


@dataclass(frozen=True, slots=True)
class Place:
    form: int
    box: tuple[float, ...]
    over_events: bool
    leader: Point | None
    """The nearest point of the gate, if the label is far from it or nearer to another."""


def middle_of(outline: Floats) -> Floats:
    bounds = _bounds(outline)
    return (bounds[:2] + bounds[2:]) / 2


class Surroundings:
    """A plot's outlines by gate id, its events, and the labels placed so far.

    `cover` gives the share of each of some boxes that lies over events.
    """

    def __init__(self, outlines: Mapping[str, Floats], cover: Callable[[Floats], Floats]) -> None:
        self._ids, self._cover = list(outlines), cover
        self._bounds = np.array([_bounds(each) for each in outlines.values()])
        self._traces = np.array([_trace(each) for each in outlines.values()])
        self._taken = np.zeros((0, 4))

    def take_place(self, gate: Gate, extents: Floats, dislikes: Sequence[float]) -> Place | None:
        """The best place for any of a label's forms, given as (width, height). None if others leave none."""
        own = self._ids.index(gate.id)
        choices = [_choices(gate, self._bounds[own], extent) for extent in extents]
        forms = np.repeat(np.arange(len(choices)), len(choices[0][0]))
        halves = extents[forms] / 2
        centres = np.clip(np.concatenate([each for each, _ in choices]), halves + _EDGE, 1 - halves - _EDGE)
        boxes = np.concatenate((centres - halves, centres + halves), axis=1)
        beyond = np.maximum(np.abs(self._traces - centres[:, None, None]) - halves[:, None, None], 0)
        distances = np.hypot(beyond[..., 0], beyond[..., 1])
        nearest, inside = distances.min(axis=2), _overlaps(boxes, self._bounds)
        others = np.arange(len(self._ids)) != own
        away = np.where(inside[:, own] > 0.9, 0, nearest[:, own])
        misleading = (away > 0) & (nearest[:, others].min(axis=1, initial=1) < away + _GAP)
        covered, clashes = self._cover(boxes), _overlaps(boxes, self._taken).sum(axis=1)
        costs = (
            np.concatenate([each for _, each in choices])
            + np.array(dislikes)[forms]
            + 2 * away
            + _ON_EVENTS * covered
            + _ON_AN_OUTLINE * (nearest == 0).any(axis=1)
            + _IN_ANOTHER_GATE * inside[:, others].sum(axis=1)
            + _NEARER_ANOTHER * misleading
            + _ON_A_LABEL * clashes
        )
        # A label that the user has placed keeps its form while it is dragged.
        best = 0 if gate.label_offset else int(costs.argmin())
        if clashes[best] > 0.2 and not gate.label_offset:
            return None
        self._taken = np.vstack((self._taken, boxes[best]))
        x, y = self._traces[own, distances[best, own].argmin()].tolist()
        leader = (x, y) if away[best] > _FAR or misleading[best] else None
        return Place(int(forms[best]), tuple(boxes[best].tolist()), bool(covered[best] > 0.04), leader)


def _bounds(outline: Floats) -> Floats:
    return np.asarray(np.concatenate((outline.min(axis=0), outline.max(axis=0))).clip(0, 1))


def _trace(outline: Floats) -> Floats:
    """Points at even steps along an outline, as far as it is on the plot."""
    closed = np.clip(np.vstack((outline, outline[:1])), 0, 1)
    along = np.concatenate(([0], np.hypot(*np.diff(closed, axis=0).T).cumsum()))
    steps = np.linspace(0, along[-1], _POINTS)
    return np.stack([np.interp(steps, along, each) for each in closed.T], axis=1)


def _choices(gate: Gate, bounds: Floats, extent: Floats) -> tuple[Floats, Floats]:
    """Where a label's middle may go, and how much each place is disliked.

    A part of a quadrant is labelled within itself, as far out as may be. Any other gate is labelled just
    outside itself, above for choice, or else within.
    """
    (left, bottom, right, top), (across, up) = bounds.tolist(), (extent / 2 + _GAP).tolist()
    x, y = (left + right) / 2, (bottom + top) / 2
    if gate.label_offset:
        return np.array([(x, y)]) + gate.label_offset, np.zeros(1)
    columns, rows = [x, left + across, right - across], [top - up, y, bottom + up]
    within = [(column, row) for row in rows for column in columns]
    if gate.family:
        outward = 0.0 if left <= 0 else 1.0, 1.0 if top >= 1 else 0.0
        return np.array(within), 0.5 * np.abs(np.subtract(within, outward)).sum(axis=1)
    above_or_below = [(column, row) for row in (top + up, bottom - up) for column in (*columns, left, right)]
    beside = [(column, row) for column in (right + across, left - across) for row in (*rows, top, bottom)]
    centres = np.array([*above_or_below, *beside, *within])
    return centres, 0.02 * np.arange(len(centres))


def _overlaps(boxes: Floats, others: Floats) -> Floats:
    """Boxes x others: the share of each box that lies in each of the others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.asarray(np.maximum(sides, 0).prod(axis=2) / (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)[:, None])

"""Places gates' labels on a plot. Boxes are (left, bottom, right, top), in positions on the plot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cytomedian.model.gates import Gate
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import as_point

_POINTS = 64
"""The number of points along an outline at which overlaps are tested."""
_GAP, _EDGE = 0.02, 0.01
"""The space between a label and its gate, and between a label and the plot's edge."""
_DETACHED, _FAR = 0.05, 0.08
"""The distances from its gate at which a label gets a leader, and at which the leader's way counts."""
_SPANNING, _INTO_GATE = 0.9, 0.07
"""The share of an axis at which a gate divides the plot, and how far a leader then reaches into it."""
_CLEARANCE = np.array([-0.01, -0.02, 0.01, 0.02])
"""The room that a quadrant's label keeps from events, since it has no outline between itself and them."""
_ELBOW_ROOM = np.array([-0.06, 0, 0.06, 0])
"""Labels that are nearer than this, side by side, read as one."""

_WITH_A_LEADER = [(x, y) for y in np.linspace(0, 1, 11).tolist() for x in np.linspace(0, 1, 5).tolist()]
"""Places anywhere on the plot, for a label that finds none beside its gate."""
_NEIGHBOURS = 6
"""The number of outlines that a label keeps clear of: its own, and the nearest others."""
_BEST_FEW, _MOST_KEPT = 32, 128
"""The number of places tried for each label, and the width of the beam search."""

# How much a place is disliked for each of its faults, against 0.01 for being the next in order.
_ON_EVENTS, _ON_AN_OUTLINE, _IN_ANOTHER_GATE, _NEARER_ANOTHER, _ON_A_LABEL = 5.0, 2.0, 5.0, 1.0, 20.0
_ASTRAY, _LEADER_THROUGH_A_LABEL, _ON_THE_WRONG_SIDE = 4.0, 1.5, 2.5
_ON_ITS_OWN_EVENTS, _LEADER_THROUGH_A_GATE, _BEYOND_EVENTS, _BESIDE_A_LABEL = 0.5, 4.0, 5.0, 0.3


@dataclass(frozen=True, slots=True)
class LabelRequest:
    """A label to place: its gate's outline, and the forms that it can take."""

    gate: Gate
    outline: Floats
    extents: Floats
    """The size of each form, as forms x (width, height)."""
    costs: Sequence[float]
    """The cost of choosing each form."""
    lines: Floats
    """The boxes of each form's text, from the label's centre, as forms x lines x 4."""


@dataclass(frozen=True, slots=True)
class LabelPlace:
    """The form and the box that were chosen for a label."""

    form: int
    box: tuple[float, ...]
    over_events: bool
    """Whether it hides an outline, or more than stray events."""
    needs_ground: bool
    """Whether anything lies under it. Even one event could be read as a minus sign."""
    leader: Point | None
    """The nearest point of the gate, if the label is far from it or nearer to another."""


def middle_of(outline: Floats) -> Floats:
    bounds = _bounds(outline)
    return (bounds[:2] + bounds[2:]) / 2


def best_places(labels: Sequence[LabelRequest], cover: Callable[[Floats], Floats]) -> list[LabelPlace | None]:
    """Return the places that suit all labels together. In a crowd the later ones get none, but for quadrants.

    `cover` gives the share of each of some boxes that lies over events.
    """
    if not labels:
        return []
    bounds = np.array([_bounds(each.outline) for each in labels])
    traces = np.array([_trace(each.outline) for each in labels])
    apart = np.maximum(bounds[:, None, :2] - bounds[:, 2:], bounds[:, :2] - bounds[:, None, 2:]).max(axis=2)
    np.fill_diagonal(apart, -np.inf)
    neighbours = apart.argsort(axis=1)[:, :_NEIGHBOURS]
    offers = [
        _offers(e, bounds[near], traces[near], cover) for e, near in zip(labels, neighbours, strict=True)
    ]
    found: list[LabelPlace | None] = []
    for label, (places, _), pick in zip(labels, offers, _picks(offers), strict=True):
        taken = np.array([each.box for each in found if each]).reshape(-1, 4)
        crowded = overlaps(np.array([places[pick].box]), taken).sum() > 0.2
        found.append(None if crowded and not (label.gate.label_offset or label.gate.family) else places[pick])
    return found


def _picks(offers: Sequence[tuple[list[LabelPlace], Floats]]) -> list[int]:
    """Return the index of each label's place, by a beam search that narrows as labels grow many."""
    boxes = [np.array([each.box for each in places]) for places, _ in offers]
    kept = max(_MOST_KEPT // max(len(offers) - 3, 1) ** 2, 1)
    picks, totals = np.zeros((1, 0), np.intp), np.zeros(1)
    taken, led = np.zeros((1, 0, 4)), np.zeros((1, 0, 4))
    for own, (places, costs) in enumerate(offers):
        joined, leaders = totals[:, None] + costs, np.array([_around_leader(each) for each in places])
        crossed = overlaps(boxes[own], led.reshape(-1, 4)) + overlaps(taken.reshape(-1, 4), leaders).T
        joined += _LEADER_THROUGH_A_LABEL * crossed.reshape(len(costs), *picks.shape).any(axis=2).T
        shared = overlaps(boxes[own], taken.reshape(-1, 4)).reshape(len(costs), *picks.shape).sum(axis=2).T
        beside = overlaps(boxes[own] + _ELBOW_ROOM, taken.reshape(-1, 4)).reshape(len(costs), *picks.shape)
        joined += _ON_A_LABEL * shared + (shared > 0) + _BESIDE_A_LABEL * beside.any(axis=2).T
        before, place = np.unravel_index(joined.argsort(axis=None, kind="stable")[:kept], joined.shape)
        picks, totals = np.column_stack((picks[before], place)), joined[before, place]
        taken = np.concatenate((taken[before], boxes[own][place, None]), axis=1)
        led = np.concatenate((led[before], leaders[place, None]), axis=1)
    return [int(each) for each in picks[0]]


def _around_leader(place: LabelPlace) -> tuple[float, ...]:
    """Return the box around a label's leader, which is empty if it has none."""
    if place.leader is None:
        return 0, 0, 0, 0
    (x, y), (left, bottom, right, top) = place.leader, place.box
    return min(x, right) - _EDGE, min(y, top) - _EDGE, max(x, left) + _EDGE, max(y, bottom) + _EDGE


def _offers(
    label: LabelRequest, bounds: Floats, traces: Floats, cover: Callable[[Floats], Floats]
) -> tuple[list[LabelPlace], Floats]:
    """Return one label's best places and their costs. Its own gate comes first among the outlines."""
    choices = [_choices(label.gate, bounds[0], extent) for extent in label.extents]
    forms = np.repeat(np.arange(len(choices)), len(choices[0][0]))
    halves = label.extents[forms] / 2
    centres = np.clip(np.concatenate([each for each, _ in choices]), halves + _EDGE, 1 - halves - _EDGE)
    boxes = np.concatenate((centres - halves, centres + halves), axis=1)
    across, up = (np.abs(traces[..., axis] - centres[:, axis, None, None]) for axis in (0, 1))
    squares = np.maximum(across - halves[:, :1, None], 0) ** 2 + np.maximum(up - halves[:, 1:, None], 0) ** 2
    nearest, inside = np.sqrt(squares.min(axis=2)), overlaps(boxes, bounds)
    within = inside[:, 0] > 0.9
    away = np.where(within, 0, nearest[:, 0])
    misleading = (away > 0) & (nearest[:, 1:].min(axis=1, initial=1) < away + _GAP / 2)
    from_middle = (across**2 + up**2).min(axis=2)
    astray = ~within & (from_middle.argmin(axis=1) > 0)
    # Beside a gate that spans the plot, a label seems to name the other side of a divider.
    wrong_side = ~within & (bounds[0, 2:] - bounds[0, :2] > _SPANNING).any() & (not label.gate.family)
    ends, led = traces[0, squares[:, 0].argmin(axis=1)], misleading | astray | wrong_side | (away > _FAR)
    along = np.linspace(ends, np.clip(ends, boxes[:, :2], boxes[:, 2:]), 7)[1:, :, None]
    # A label seems to name any events that lie between it and its gate.
    between = np.hstack((np.minimum(boxes[:, :2], ends), np.maximum(boxes[:, 2:], ends)))
    through = ((bounds[1:, :2] < along) & (along < bounds[1:, 2:])).all(axis=3).any(axis=(0, 2))
    inked = label.lines[forms] + np.tile(centres, 2)[:, None] + _CLEARANCE * bool(label.gate.family)
    covered = cover(inked.reshape(-1, 4)).reshape(len(forms), -1).mean(axis=1)
    # A small label hides less than a large one on the same ground.
    areas = label.extents.prod(axis=1)
    hidden = covered * (areas / areas.max())[forms]
    crossed = (nearest == 0).any(axis=1)
    costs = (
        np.concatenate([each for _, each in choices])
        + np.array(label.costs)[forms]
        + 2 * away
        + _ON_EVENTS * (hidden + np.sqrt(hidden))
        + _ON_ITS_OWN_EVENTS * (within & (covered > 0) & (not label.gate.family))
        + _ON_AN_OUTLINE * crossed
        + _IN_ANOTHER_GATE * inside[:, 1:].sum(axis=1)
        + _ON_THE_WRONG_SIDE * wrong_side
        + _NEARER_ANOTHER * misleading
        + _ASTRAY * astray * (1 + (nearest[:, 1:].min(axis=1, initial=1) < _FAR))
        + _LEADER_THROUGH_A_GATE * (led & through)
        + _BEYOND_EVENTS * led * cover(between)
    )
    best, hides = costs.argsort(kind="stable")[:_BEST_FEW], crossed | (covered > 0.02)
    inward = np.clip(middle_of(label.outline) - ends, -_INTO_GATE, _INTO_GATE) * (
        ends != np.clip(ends, boxes[:, :2], boxes[:, 2:])
    )
    ends = ends + wrong_side[:, None] * inward
    places = [
        LabelPlace(
            int(forms[at]),
            tuple(boxes[at].tolist()),
            bool(hides[at]),
            bool(hides[at] or covered[at]),
            as_point(ends[at]) if led[at] or away[at] > _DETACHED else None,
        )
        for at in best
    ]
    return places, costs[best]


def _bounds(outline: Floats) -> Floats:
    return np.asarray(np.concatenate((outline.min(axis=0), outline.max(axis=0))).clip(0, 1))


def _trace(outline: Floats) -> Floats:
    """Return points at even steps along an outline, as far as it is on the plot."""
    closed = np.clip(np.vstack((outline, outline[:1])), 0, 1)
    along = np.concatenate(([0], np.hypot(*np.diff(closed, axis=0).T).cumsum()))
    steps = np.linspace(0, along[-1], _POINTS)
    return np.stack([np.interp(steps, along, each) for each in closed.T], axis=1)


def _choices(gate: Gate, bounds: Floats, extent: Floats) -> tuple[Floats, Floats]:
    """Return the candidate centres of a label, and the cost of each.

    A part of a quadrant is labelled within itself, as far out as may be. Any other gate is labelled just
    outside itself, above for choice, or else within, or else wherever there is room.
    """
    (left, bottom, right, top), (across, up) = bounds.tolist(), (extent / 2 + _GAP).tolist()
    x, y = (left + right) / 2, (bottom + top) / 2
    if gate.label_offset:
        return np.array([(x, y)]) + gate.label_offset, np.zeros(1)
    columns, rows = [x, left + across, right - across], [top - up, y, bottom + up]
    within = [(column, row) for row in rows for column in columns]
    if gate.family:
        outward = 0.0 if left <= 0 else 1.0, 1.0 if top >= 1 else 0.0
        grid = [
            (column, row)
            for row in np.linspace(rows[0], rows[2], 7).tolist()
            for column in np.linspace(columns[1], columns[2], 5).tolist()
        ]
        return np.array(grid), 0.5 * np.abs(np.subtract(grid, outward)).sum(axis=1)
    above_or_below = [(column, row) for row in (top + up, bottom - up) for column in (*columns, left, right)]
    beside = [(column, row) for column in (right + across, left - across) for row in (*rows, top, bottom)]
    between = [
        (column, row) for row in np.linspace(rows[0], rows[2], 7)[[1, 2, 4, 5]].tolist() for column in columns
    ]
    centres = np.array([*above_or_below, *beside, *within, *between])
    costs = np.r_[0.01 * np.arange(len(centres)), np.full(len(_WITH_A_LEADER), 0.4)]
    return np.vstack((centres, _WITH_A_LEADER)), costs


def overlaps(boxes: Floats, others: Floats) -> Floats:
    """Return the share of each box that lies in each of the others, as boxes x others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.asarray(np.maximum(sides, 0).prod(axis=2) / (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)[:, None])

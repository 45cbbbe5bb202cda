from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Colour, Stacking, Style
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.gating.label_places import LabelRequest, best_places, overlaps
from cytomedian.report.plots.data import LayerData, PlacedGate, PlotData, placed_gates
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.drawing.names import shortened_keeping_signs, without_shared_ending
from cytomedian_ui.drawing.theme import LIGHT, PRINT
from cytomedian_ui.figures.plots.painter import Look, paint_plot, plot_frame

AXES = Dimension("x"), Dimension("y")
BOX = QRectF(0, 0, 300, 300)


def cloud(*centres, events=3000, axes=2):
    points = np.concatenate([np.random.default_rng(0).normal(each, 0.03, (events, 2)) for each in centres])
    counts = np.histogram2d(points[:, 1], points[:, 0], 100, [(0, 1)] * 2)[0].astype(np.int32)
    return EventDensity(counts if axes == 2 else counts.sum(axis=0))


def gates(**limits):
    made = [Gate(name, name, Rectangle(AXES, each)) for name, each in limits.items()]
    return tuple(
        PlacedGate(e.gate, e.placement, 1, 3) for e in placed_gates(made, AXES, GateSet(), None, None)
    )


def painted(data, theme=PRINT, look=Look()):  # noqa: B008
    image = QImage(BOX.size().toSize(), QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    with QPainter(image) as painter:
        labels = paint_plot(painter, theme, BOX, data, look)
    return np.array(image.constBits()).reshape(300, 300, 4)[..., 2::-1].astype(int), labels


def middle_of_ink(pixels, area):
    """In positions."""
    top, left = int(area.top()) + 2, int(area.left()) + 2
    rows, columns = np.nonzero(
        pixels[top : int(area.bottom()) - 2, left : int(area.right()) - 2].min(axis=2) < 230
    )
    return (columns.mean() + 2.5) / area.width(), 1 - (rows.mean() + 2.5) / area.height()


@pytest.mark.parametrize("events", [40, 30_000])
@pytest.mark.parametrize("style", list(Style))
def test_every_style_puts_the_events_where_they_are(qapp, style, events):
    data = PlotData(AXES, ("x", "y"), (LayerData(cloud((0.7, 0.3), events=events), style=style),))
    assert np.allclose(middle_of_ink(painted(data)[0], plot_frame(BOX, data).area), (0.7, 0.3), atol=0.02)


@pytest.mark.parametrize("style", list(Style))
@pytest.mark.parametrize(
    "counts", [np.zeros((50, 50)), np.eye(50)[:1].repeat(50, 0), np.eye(50)[0], np.zeros(50)]
)
def test_no_events_and_events_on_the_edge_are_painted_without_fault(qapp, style, counts):
    layers = (LayerData(EventDensity(counts.astype(np.int32)), style=style),)
    data = PlotData(AXES[: counts.ndim], ("x", "y")[: counts.ndim], layers, events=int(counts.sum()))
    assert painted(data)[0].min() < 100


def test_offset_histograms_have_a_row_each_in_the_layers_order(qapp):
    layers = [
        LayerData(cloud((x, 0.5), axes=1), "", colour)
        for x, colour in ((0.2, Colour.BLUE), (0.8, Colour.ORANGE))
    ]
    data = PlotData(AXES[:1], ("x",), tuple(layers), stacking=Stacking.OFFSET)
    pixels, area = painted(data)[0], plot_frame(BOX, data).area
    upper = area.adjusted(0, 0, 0, -area.height() / 2)
    middles = [middle_of_ink(pixels, half)[0] for half in (upper, upper.translated(0, upper.height()))]
    assert np.allclose(middles, (0.2, 0.8), atol=0.02)


def test_print_shows_no_selection(qapp):
    data = PlotData(AXES, ("x", "y"), (LayerData(None),), gates(T=((0.2, 0.5), (0.2, 0.5))))
    assert np.ptp(painted(data, LIGHT, Look(selected="T"))[0], axis=2).max() > 100
    assert (painted(data, PRINT, Look(selected="T"))[0] == painted(data)[0]).all()


def test_a_printed_gate_that_is_open_on_three_sides_is_closed_along_the_frame(qapp):
    placed = gates(Right=((0.5, np.inf), (-np.inf, np.inf)))
    data = PlotData(AXES, ("x", "y"), (LayerData(None),), placed)
    frame, coloured = plot_frame(BOX, data), np.ptp(painted(data)[0], axis=2) > 60
    sides = [frame.pixel(each).toPoint() for each in ((0.7, 0), (0.7, 1), (1, 0.5), (0.2, 0), (0, 0.5))]
    found = [coloured[e.y() - 1 : e.y() + 2, e.x() - 1 : e.x() + 2].any() for e in sides]
    assert found == [True, True, True, False, False]


@pytest.mark.parametrize("rows", [(0.5,), np.linspace(0, 1, 15)])
def test_the_label_of_a_gate_that_divides_the_plot_is_within_it_or_points_into_it(qapp, rows):
    events = cloud(*((x, y) for x in (0.55, 0.65, 0.75, 0.85, 0.95) for y in rows), events=500)
    data = PlotData(AXES, ("x", "y"), (LayerData(events),), gates(Right=((0.5, np.inf), (-np.inf, np.inf))))
    (label,) = painted(data)[1]
    assert (label.leader is None) == (len(rows) == 1)
    assert plot_frame(BOX, data).position(label.leader or label.box.center())[0] > 0.55


def test_labels_keep_off_events_outlines_and_each_other(qapp):
    placed = gates(Lower=((0.35, 0.65), (0.3, 0.5)), Upper=((0.35, 0.65), (0.52, 0.7)))
    data = PlotData(AXES, ("x", "y"), (LayerData(cloud((0.5, 0.4), (0.5, 0.6), (0.5, 0.78))),), placed)
    frame, labels = plot_frame(BOX, data), painted(data)[1]
    busy = QRectF(frame.pixel((0.36, 0.85)), frame.pixel((0.64, 0.31)))
    assert [each.box.intersects(busy) or each.over_events for each in labels] == [False, False]
    assert not labels[0].box.intersects(labels[1].box)
    moved = replace(placed[0], gate=replace(placed[0].gate, label_offset=(-0.3, -0.3)))
    label = painted(replace(data, gates=(moved,)))[1][0]
    assert np.allclose(frame.position(label.box.center()), (0.2, 0.1))
    assert label.leader is not None


def test_a_boxed_in_gate_that_is_named_elsewhere_has_its_share_within_it_and_no_leader(qapp):
    limits = {
        "Neither-T-nor-B": ((0, 0.22), (0, 0.3)),
        "T": ((0.23, 0.8), (0, 0.5)),
        "B": ((0, 0.22), (0.31, 0.8)),
    }
    data = PlotData(
        AXES, ("x", "y"), (LayerData(cloud((0.1, 0.05), (0.5, 0.1), (0.1, 0.5))),), gates(**limits)
    )
    boxed, *others = painted(data, look=Look(named_elsewhere=frozenset(limits)))[1]
    assert (boxed.lines, boxed.leader, boxed.over_events) == (["33.3%"], None, False)
    assert [each.lines[0][0] for each in others] == ["T", "B"]
    assert painted(data)[1][0].lines[0].startswith("Neither")


def test_crowded_labels_find_room_together_and_leave_off_the_words_they_share(qapp):
    limits = {
        "CD4 T lymphocytes": ((0.45, 0.85), (0.14, 0.3)),
        "CD8 T lymphocytes": ((0.12, 0.3), (0.35, 0.85)),
        "DN T lymphocytes": ((0.12, 0.33), (0.14, 0.3)),
        "DP T lymphocytes": ((0.45, 0.85), (0.43, 0.77)),
    }
    events = cloud(*(np.mean(each, axis=1) for each in limits.values()))
    data = PlotData(AXES, ("x", "y"), (LayerData(events),), gates(**limits))
    labels = painted(data, look=Look(size=14))[1]
    assert [each.name for each in labels] == ["CD4 T", "CD8 T", "DN T", "DP T"]
    assert not any(each.over_events for each in labels)
    assert not any(a.box.intersects(b.box) for a, b in combinations(labels, 2))
    assert painted(replace(data, gates=data.gates[::3]), look=Look(size=9))[1][0].name == "CD4 T lymphocytes"


def test_a_quadrant_keeps_its_name_however_full_the_plot(qapp):
    sides = {"-": (-np.inf, 0.5), "+": (0.5, np.inf)}
    parts = gates(**{f"CD45RA{x} CCR7{y}": (sides[x], sides[y]) for x in sides for y in sides})
    parts = tuple(replace(each, gate=replace(each.gate, family="q")) for each in parts)
    corners = cloud(*((x, y) for x in (0.1, 0.3, 0.7, 0.9) for y in (0.2, 0.5, 0.8)))
    labels = painted(PlotData(AXES, ("x", "y"), (LayerData(corners),), parts), look=Look(size=14))[1]
    assert [" ".join(each.lines[:-1]) for each in labels] == [each.gate.name for each in parts]


def test_a_quadrants_lines_stand_aside_for_its_events(qapp):
    sides = {"-": (-np.inf, 0.55), "+": (0.55, np.inf)}
    parts = gates(**{f"CD45RA{x} CD8a{y}": (sides[x], sides[y]) for x in sides for y in sides})
    parts = tuple(replace(each, gate=replace(each.gate, family="q")) for each in parts)
    events = cloud(*((0.16, y) for y in (0.6, 0.7, 0.8)), (0.3, 0.62), (0.45, 0.62))
    labels = painted(PlotData(AXES, ("x", "y"), (LayerData(events),), parts), look=Look(size=14))[1]
    assert not any(each.over_events for each in labels)


def test_no_label_stands_over_the_gate_beside_its_own(qapp):
    placed = gates(**{"NK cells": ((0.15, 0.29), (0.58, 0.92)), "NK T cells": ((0.35, 0.74), (0.48, 0.85))})
    events = cloud((0.22, 0.75), (0.22, 0.53), (0.55, 0.65))
    data = PlotData(AXES, ("x", "y"), (LayerData(events, style=Style.CONTOURS),), placed)
    look = Look(size=14)
    frame, (own, _) = plot_frame(BOX, data, look), painted(data, look=look)[1]
    assert frame.position(own.box.center())[0] < 0.35


def test_a_label_that_an_arrow_parts_from_its_gate_has_a_leader():
    (placed,), arrow = gates(T=((0.2, 0.65), (0, 0.3))), np.array([(0, 0.31, 1, 0.33), (0, 0, 0.65, 0.3)])
    size, ink = np.array([(0.4, 0.07)]), np.array([[(-0.2, -0.035, 0.2, 0.035)]])
    request = LabelRequest(placed.gate, placed.placement.points, size, [0], ink)
    (place,) = best_places([request], lambda boxes: 3 * overlaps(boxes, arrow).sum(axis=1))
    assert 0.33 < place.box[1] < 0.38
    assert place.leader[1] == pytest.approx(0.3)


def test_a_printed_gate_has_a_colour_over_grey_contours(qapp):
    data = PlotData(AXES, ("x", "y"), (LayerData(cloud((0.4, 0.4)), style=Style.CONTOURS),))
    assert np.ptp(painted(data)[0], axis=2).max() < 30
    assert np.ptp(painted(replace(data, gates=gates(T=((0.2, 0.5), (0.2, 0.5)))))[0], axis=2).max() > 100


def test_a_shared_ending_never_takes_a_marker_or_a_whole_name():
    for names in (
        ["CD4+ CD8-", "CD4- CD8-"],
        ["T cells", "cells"],
        ["CD4 neg", "CD8 neg"],
        ["B cells"],
        ["CD4 T", "CD8 T"],
    ):
        assert without_shared_ending(names) == names


@pytest.mark.parametrize(
    ("name", "length", "short"),
    [
        ("CD45RA+ CCR7-", 20, "CD45RA+ CCR7-"),
        ("CD45RA+ CCR7-", 11, "C…RA+ CCR7-"),
        ("BV785 - CD3+ BV605 - CD4-", 13, "B…CD3+ B…CD4-"),
        ("CD45RA+ CCR7-", 1, "…+ …-"),
        ("CD4 T cells", 5, "CD4…s"),
    ],
)
def test_a_shortened_name_keeps_every_sign(name, length, short):
    assert shortened_keeping_signs(name, lambda text: len(text) <= length) == short

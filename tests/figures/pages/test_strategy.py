from dataclasses import replace
from itertools import combinations, pairwise, product
from random import Random

import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPicture

from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Strategy
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.report.plots.strategy_layout import ArrowStart, lay_out_strategy
from cytomedian_ui.figures.pages.arrows import ways_out
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from tests.figures.plots.test_painter import gates
from tests.report.plates import tagged_plate


def lines(corners, margin):
    return [QRectF(*e).normalized().adjusted(-margin, -margin, margin, margin) for e in pairwise(corners)]


def on_a_grid(layout, source, plot):
    """The stretches of an arrow, as ranges of x and y, among plots that are 100 wide and 100 high."""
    (row, column), (to_row, to_column) = layout.cells[source.plot], layout.cells[plot]
    corners = [(100 * column + 60, 100 * row + 10 + source.exit)]
    for track, lane, level in layout.legs[plot]:
        x = 100 * track.column + 70 + track.number
        corners += (x, corners[-1][1]), (x, 100 * lane - 1 - level)
    x = 100 * to_column + 30
    corners += [(x, corners[-1][1]), (x, 100 * to_row if layout.legs[plot] else corners[-1][1])]
    return [[sorted(axis) for axis in zip(*pair, strict=True)] for pair in pairwise(corners)]


def meet(a, b):
    return all(one[0] <= other[1] and other[0] <= one[1] for one, other in zip(a, b, strict=True))


@pytest.mark.parametrize("across", range(1, 6))
def test_no_two_arrows_of_any_hierarchy_meet_and_none_passes_through_a_plot(across):
    random = Random(across)
    for _ in range(40):
        sources = [
            ArrowStart(random.randrange(at), random.randrange(4)) if at and random.random() < 0.9 else None
            for at in range(random.randrange(1, 14))
        ]
        layout = lay_out_strategy(sources, across)
        assert sorted(layout.cells.values()) == [divmod(at, across) for at in range(len(sources))]
        arrows = {at: on_a_grid(layout, source, at) for at, source in enumerate(sources) if source}
        for a, b in combinations(arrows, 2):
            assert sources[a] == sources[b] or not any(meet(*e) for e in product(arrows[a], arrows[b]))
        for (at, arrow), (plot, (row, column)) in product(arrows.items(), layout.cells.items()):
            box = (100 * column + 1, 100 * column + 59), (100 * row + 1, 100 * row + 60)
            assert plot == at or not any(meet(each, box) for each in arrow)


@pytest.fixture
def branching(tmp_path, qapp):
    def band(name, channel, low, high, parent=None):
        return Gate(name, name, Rectangle((Dimension(channel),), ((low, high),)), parent)

    made = [band("a", "FSC-A", 0, 4e4), band("b", "FSC-A", 5e4, 8e4), band("f", "FSC-A", 8e4, 9e4)]
    made += [band("c", "PE-A", 50, 500, "a"), band("d", "FSC-A", 0, 2e4, "c"), band("e", "PE-A", 0, 90, "b")]
    plate = tagged_plate(tmp_path / "plate")
    return plate.with_gates(plate.groups[0].id, GateSet((*made, band("g", "PE-A", 0, 90, "f"))))


def painted(artwork, width):
    picture = QPicture()
    with QPainter(picture) as painter:
        return artwork.paint_plots(painter, QRectF(0, 0, width, artwork.natural_height(width)))


@pytest.mark.parametrize("width", [200, 450, 900])
def test_an_arrow_leads_from_each_gate_to_its_plot_and_keeps_clear_of_the_others(branching, width):
    artwork = PanelMeasurer().measure(branching, Strategy(branching.samples[0].id)).artwork
    areas, arrows = painted(artwork, width)
    owners = {e.gate.id: (at, e) for at, step in enumerate(artwork.steps) for e in step.data.gates}
    for area, arrow in zip(areas[1:], arrows, strict=True):
        parent, placed = owners[arrow.gate]
        along = (arrow.corners[0].x() - areas[parent].left()) / areas[parent].width()
        assert placed.placement.box()[0, 0] < along < placed.placement.box()[0, 1] + 0.01
        assert area.adjusted(-56, -26, 0, 0).contains(arrow.corners[-1])
        others = (each for each in areas if each != areas[parent])
        assert not any(e.intersects(line) for e in others for line in lines(arrow.corners, 0.1))
    for a, b in combinations(arrows, 2):
        assert not any(x.intersects(y) for x, y in product(lines(a.corners, 2), lines(b.corners, 2)))


def test_the_arrow_of_a_gate_that_is_boxed_in_passes_between_its_neighbours(qapp):
    placed = gates(Rest=((0, 0.3), (0, 0.3)), T=((0.32, 0.8), (0, 0.3)), B=((0, 0.3), (0.36, 0.8)))
    ways = ways_out(placed, {"Rest", "T"})
    assert [*ways] == ["Rest", "T"]
    assert 0.31 < ways["Rest"][-1][1] < 0.35


def test_an_arrow_leaves_room_for_the_label_of_a_gate_that_it_passes(qapp):
    placed = gates(Rest=((0, 0.65), (0, 1)), Neutrophils=((0.7, 1), (0.62, 0.97)))
    assert ways_out(placed, {"Rest"})["Rest"][-1][1] < 0.3


def test_a_step_that_is_left_out_is_bridged_by_a_dashed_arrow_and_named_in_the_legend(branching):
    strategy = replace(Strategy(branching.samples[0].id), left_out=("c", "g"))
    measured = PanelMeasurer().measure(branching, strategy)
    assert [each.data.heading for each in measured.artwork.steps] == ["All events", "c", "b"]
    assert [(e.gate, e.is_dashed) for e in painted(measured.artwork, 900)[1]] == [("a", True), ("b", False)]
    assert "The gate c is applied but not drawn." in measured.description


def test_plots_stay_together_in_a_panel_that_is_wider_than_they_need(branching):
    artwork = PanelMeasurer().measure(branching, Strategy(branching.samples[0].id)).artwork
    areas, _ = painted(artwork, 2500)
    assert all(0 < right.left() - left.right() < 210 for left, right in pairwise(areas))


def test_a_row_of_plots_fills_its_panel(branching):
    strategy = replace(Strategy(branching.samples[0].id), left_out=("c", "g"))
    areas, _ = painted(PanelMeasurer().measure(branching, strategy).artwork, 810)
    assert areas[-1].right() - areas[0].left() > 750

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest

from cytomedian.clustering import umap
from cytomedian.model.colouring import ColourBy, Colouring
from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.statistics import PERCENT_OF_PARENT
from cytomedian.operations.clusters import edits
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.progress import silent
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.compare.sheet import printed_figure
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.plots.colours import place_names
from cytomedian_ui.figures.plots.events import shade_of
from cytomedian_ui.pdf.gates import GateChoice, draw_gates
from tests.operations.clusters.blood import cells, write_blood
from tests.window.hands import LEFT, PLAIN, Hands

NAMES = ["FSC-A", "FL1-A", "FL2-A", "FL3-A", "FL4-A"]


def colour(hands, *path):
    """Choose from the Colour menu, and wait for the plot."""
    menu = hands.gating.panel.colouring.menu
    menu.aboutToShow.emit()
    for text in path:
        action = next(each for each in menu.actions() if each.text().startswith(text))
        menu = action.menu()
    action.trigger()
    return settled(hands)


def settled(hands):
    hands.user.settle()
    hands.user.wait_until(lambda: hands.plot.colours.is_current)
    hands.user.settle()
    return hands.plot.plots


@pytest.fixture
def hands(user, tmp_path, monkeypatch):
    """At a map of two samples, which have four clusters."""
    monkeypatch.setattr(umap, "LANDMARKS", 300)
    user.open(write_blood(tmp_path / "blood"))
    hands = Hands(user)
    user.choose("Find clusters")
    hands.form.count.setValue(4)
    hands.submit()
    user.choose("Make a map")
    hands.submit()
    return hands


def test_a_new_map_has_its_clusters_colours_and_a_click_selects_one(hands):
    (data,), (events, kinds) = settled(hands), cells()
    places = np.array(hands.document.settled.computed[-1].compute(events[:, 1:].T, ())).T
    picture, swatch = hands.plot.grab().toImage(), next(e for e in data.key.swatches if e.label == "CD19+")
    seen = {picture.pixelColor(hands.pixel(each)).name() for each in places[kinds == 2]}
    assert QColor(shade_of(swatch.colour, current_theme())).name() in seen
    hands.click(tuple(places[kinds == 2][0]))
    assert (hands.document.population, hands.gating.navigation.plotted) == (swatch.population, None)
    hands.assert_shows(events, NAMES, kinds == 2)
    hands.select("CD3+ CD4+")
    assert hands.gating.navigation.plotted is None
    hands.axes("FSC-A", "CD3")
    assert settled(hands)[0].key is None


def test_many_clusters_get_numbers_and_a_key_on_the_plot_the_thumbnails_and_the_pdf(hands):
    document, grid = hands.document, hands.gating.panel.grid
    document.edit("More", lambda e: edits.recut(e, edits.cluster_sets(e, document.gates)[0], 30))
    (data,) = settled(hands)
    hands.plot.repaint()
    assert [swatch for swatch, _ in hands.plot.key_rows] == list(data.key.swatches)
    assert all(
        row.left() > hands.plot.frame.area.right() and row.bottom() <= hands.plot.height()
        for _, row in hands.plot.key_rows
    )
    names = place_names(current_theme(), hands.plot.frame, data, None, 12, ())
    assert sorted(int(each.text) - 1 for each in names) == sorted(data.pixels.areas)
    legend = " ".join(PanelMeasurer().measure(document.settled, hands.plot.figure()).methods)
    assert all(method in legend for method in ("FlowSOM (Van Gassen", "UMAP's method"))
    hands.draw(Tool.RECTANGLE, (10, 10), (60, 60), name="Corner")
    hands.gating.panel.show_view(grid)
    hands.user.wait_until(lambda: all(each.pixels for each in grid.plots))
    assert [(each.key, each.pixels.density.events) for each in grid.plots] == [(data.key, 1500)] * 2
    grid.repaint()
    swatch, row = grid.key_rows[7]
    QTest.mouseClick(grid, LEFT, PLAIN, row.center().toPoint())
    assert document.population == swatch.population
    (printed,) = draw_gates(document.settled, GateChoice(document.settled.samples, [], []), silent)
    assert [run.plots[0].key for run in printed.runs] == [data.key] * 2 == printed.keys * 2
    tagged = document.settled.with_samples(e.with_tags({"day": e.name}) for e in document.settled.samples)
    heatmap = printed_figure(CompareFigure(statistic=PERCENT_OF_PARENT), tagged).body
    screen = printed_figure(CompareFigure(view=View.SCREEN, group_by="day"), tagged).body
    numbered = f"#8 {swatch.label}"
    assert (numbered in heatmap.headings, numbered in screen.labels.numbered) == (True, True)


def test_a_gate_on_maps_side_by_side_is_followed_and_all_is_saved(hands, tmp_path):
    user, made = hands.user, hands.document.settled.computed[-1]
    samples = [cells(seed=seed) for seed in range(2)]
    places = np.array(made.compute(samples[0][0][:, 1:].T, ())).T[samples[0][1] == 1]
    colour(hands, "Side by side", "sample")
    assert [each.heading for each in colour(hands, "A marker", "CD8")] == ["s0", "s1"]
    hands.draw(Tool.RECTANGLE, tuple(places.min(axis=0) - 3), tuple(places.max(axis=0) + 3), name="Island")
    assert [each.gates[0].events for each in settled(hands)] == [(kinds == 1).sum() for _, kinds in samples]
    before = colour(hands, "Population", "The last")[1].pixels.swatches
    start = hands.pixel(tuple(places.mean(axis=0))) + QPoint(4, 4)
    hands.press(start)
    hands.move(start + QPoint(25, 25))
    assert (settled(hands)[1].pixels.swatches != before).any()
    hands.release(start + QPoint(25, 25))
    user.answer(save_file=tmp_path / "maps.svg")
    user.shell.save_figure.emit(hands.plot.figure())
    user.settle()
    assert all(text in (tmp_path / "maps.svg").read_text("utf-8") for text in ("s1", "Island", "Population"))
    user.answer(save_file=tmp_path / "maps.cytomedian")
    user.choose("Save")
    user.open(tmp_path / "maps.cytomedian")
    assert [str(each.channel) for each in hands.gating.navigation.view] == ["UMAP 1", "UMAP 2"]
    assert hands.document.settled.plot_options.map_colouring == Colouring(
        ColourBy.POPULATION, split_by="sample"
    )

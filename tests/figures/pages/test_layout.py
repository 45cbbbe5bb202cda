from dataclasses import replace
from itertools import combinations
from random import Random

import pytest
from PySide6.QtCore import QPointF

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Colour, Layer, Plot, Strategy
from cytomedian.model.shapes import Dimension
from cytomedian.report.plots.keys import Key, Swatch
from cytomedian_ui.figures.pages.coloured import ArtworkWithKeys
from cytomedian_ui.figures.pages.layout import Extent, arrange
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.pages.page import draw_pages
from tests.figures.pages.reading import saved

pytestmark = pytest.mark.usefixtures("qapp")


@pytest.mark.parametrize("width", [50.0, 89.0, 183.0])
def test_panels_stay_on_the_page_and_off_each_other(plate, width):
    strategy = Strategy(plate.samples[0].id)
    panels = [
        Panel(strategy, "long " * 30),
        Panel(CompareFigure()),
        Panel(strategy, columns=1, height=10.0),
    ] * 2
    (drawing,) = draw_pages(plate, [Page("One", tuple(panels), width)])
    boxes, size = [place.box for place in drawing.places], drawing.picture.size
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
    assert all(box.right() < size.width() and box.bottom() < size.height() for box in boxes)
    assert min(box.width() for box in boxes) > 100


def test_dot_plots_in_a_row_have_level_axes_though_only_one_has_a_key(plate, tmp_path):
    figure = CompareFigure(view=View.GROUPS, channel="PE-A", group_by="stim", test=None)
    page = Page("One", (Panel(figure), Panel(replace(figure, population=("Large",)))))
    (drawing,) = saved(replace(plate, few_events=900), page, tmp_path / "a.svg")
    assert [each.original for each in drawing.labels].count("few events") == 1
    first, second = (each.box for each in drawing.labels if each.original == "IL-6")
    assert first.top() == pytest.approx(second.top())


def test_text_shrinks_only_if_that_fits_the_page_in_a_journal_and_its_size_was_not_chosen(plate):
    def drawn(rows, **fields):
        (drawing,) = draw_pages(plate, [Page("One", (Panel(CompareFigure(), columns=12),) * rows, **fields)])
        return drawing.font_size, drawing.picture.millimetres.height() <= 247

    assert [drawn(rows) for rows in (2, 9, 14)] == [(7, True), (6, True), (7, False)]
    assert drawn(9, font_size=7.0) == (7, False)
    assert drawn(9, font_size=8.0) == (8, False)


def test_a_long_key_stands_beside_its_plot_where_there_is_room(plate):
    plot = PanelMeasurer().measure(
        plate, Plot((Dimension("FSC-A"), Dimension("PE-A")), (Layer(plate.samples[0].id),))
    )
    swatches = tuple(Swatch(f"CD{at}+ CD4- CD8-", Colour.BLUE, f"{at}", f"{at}") for at in range(30))
    artwork = ArtworkWithKeys(plot.artwork, [Key("Cluster", swatches)])
    assert artwork.natural_height(artwork.natural_width) == pytest.approx(plot.artwork.natural_height(340))
    assert artwork.natural_height(340) > plot.artwork.natural_height(340) + 150


def test_short_panels_go_under_each_other_beside_a_tall_one(plate):
    short = Panel(CompareFigure(), columns=6, height=30.0)
    (drawing,) = draw_pages(plate, [Page("One", (replace(short, height=80.0), short, short, short))])
    tall, first, second, third = (place.box for place in drawing.places)
    assert tall.right() < first.left() == second.left()
    assert first.bottom() < second.top() < tall.bottom() < third.top()


def test_a_panel_fills_the_gap_under_short_ones_to_the_left_of_a_tall_one(plate):
    short = Panel(CompareFigure(), columns=4, height=30.0)
    panels = short, short, replace(short, height=80.0), replace(short, columns=8)
    (drawing,) = draw_pages(plate, [Page("One", panels)])
    first, _, tall, wide = (place.box for place in drawing.places)
    assert first.bottom() < wide.top() < wide.bottom() < tall.bottom()
    assert first.left() == wide.left() < wide.right() < tall.left()


def test_panels_of_any_sizes_never_overlap():
    random = Random(0)
    for _ in range(100):
        sizes = [(random.uniform(100, 900), random.uniform(80, 500), random.random() < 0.7) for _ in range(8)]
        extents = [Extent(w, lambda _: 10, lambda _, h=h: h, None, stretches) for w, h, stretches in sizes]
        boxes = [place.box for place in arrange(extents, 800, QPointF())]
        assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
        assert max(box.right() for box in boxes) < 801


def test_a_wide_panel_shrinks_a_little_to_join_a_small_one_that_would_be_alone():
    def tops(width):
        extents = [Extent(each, lambda _: 10, lambda _: 100) for each in (200, width)]
        return {place.box.top() for place in arrange(extents, 800, QPointF())}

    assert (len(tops(800)), len(tops(1000))) == (1, 2)


@pytest.mark.parametrize("heights", [(400, 150, 130), (150, 130, 400)])
def test_short_panels_are_stacked_beside_a_tall_one_unless_their_widths_were_chosen(heights):
    extents = [Extent(250, lambda _: 10, lambda _, h=h: h, None, True) for h in heights]
    boxes = [place.box for place in arrange(extents, 800, QPointF())]
    assert sum(box.width() * box.height() for box in boxes) > 0.85 * 800 * 410
    assert boxes == sorted(boxes, key=lambda box: (box.left(), box.top()))
    chosen = arrange([replace(each, columns=4) for each in extents], 800, QPointF())
    assert {place.box.top() for place in chosen} == {0}

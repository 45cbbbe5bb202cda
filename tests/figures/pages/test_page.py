import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QImage, QPainter

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.colouring import ColourBy, Colouring
from cytomedian.model.compare_figures import CompareFigure, GroupTest, Relative, View
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.pages import Numbers, Page, Panel
from cytomedian.model.plots import Colour, Layer, Plot, Strategy
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import PERCENT_OF_PARENT
from cytomedian.report.comparing.caveats import Caveat
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.drawing.theme import DARK, LIGHT, PRINT
from cytomedian_ui.figures.compare.dot_plot import Bracket, Column, DotPlot
from cytomedian_ui.figures.figure import with_shared_colours
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.pages.page import draw_alone, draw_pages
from tests.figures.pages.reading import (
    painted_texts,
    read_pdf,
    read_svg,
    saved,
    summit_of,
    svg_texts,
    ticks_under,
    words,
)
from tests.report.plates import LARGE, above, gated, opened

pytestmark = pytest.mark.usefixtures("qapp")

DYES = 405, 488, 532, 555, 594, 647, 700, 750
PEAKS = [(Logicle(262144, 0.5, 4.5), 10_000, "10⁴"), (Linear(0, 100_000), 60_000, "60k")]


def peaked(folder, scale, peak):
    """An experiment, and a page with the histogram of its one narrow peak."""
    values = scale.inverse(
        scale.forward(peak) + np.linspace(0, 0.02, 101)[:, None] + np.linspace(-0.02, 0, 101)
    )
    write_fcs(folder / "a.fcs", values.reshape(-1, 1), [Channel("PE-A", top=262144)])
    experiment = opened(folder, gates=())
    experiment = experiment.with_group(experiment.groups[0].with_scales({"PE-A": scale}))
    plot = Plot((Dimension("PE-A"),), (Layer(experiment.samples[0].id, None, Colour.BLUE),))
    return experiment, Page("One", (Panel(plot, "CD4<low & <b>", columns=12),), 89.0, 8.0)


@pytest.mark.parametrize(("scale", "peak", "label"), PEAKS)
@pytest.mark.parametrize(("name", "read"), [("a.pdf", read_pdf), ("a.svg", read_svg)])
def test_a_drawing_has_its_size_real_text_and_a_peak_over_its_tick(tmp_path, name, read, scale, peak, label):
    (drawing,) = saved(*peaked(tmp_path, scale, peak), tmp_path / name)
    size, texts, paths = read(tmp_path / name)
    assert size == pytest.approx((89, drawing.picture.millimetres.height()), abs=0.2)
    assert {"CD4<low & <b>", "PE-A"} <= {" ".join(text.split()) for text, _, _ in texts}
    assert [points for _, _, points in texts] == pytest.approx([8] * len(texts), abs=0.02)
    summit, base = summit_of(paths)
    assert np.abs(ticks_under(paths, base) - summit).min() < 0.3
    assert any(1 < summit - left < 4 and text.startswith(label[:2]) for text, left, _ in texts)


@pytest.mark.parametrize(("name", "dpi"), [("a.png", 300), ("a.tiff", 600)])
def test_an_image_has_its_resolution_and_the_peak_where_the_drawing_has_it(tmp_path, name, dpi):
    experiment, page = peaked(tmp_path, *PEAKS[0][:2])
    saved(experiment, page, tmp_path / name, dpi)
    saved(experiment, page, tmp_path / "a.svg")
    size, _, paths = read_svg(tmp_path / "a.svg")
    with Image.open(tmp_path / name) as image:
        assert image.format == name[2:].upper()
        assert image.info["dpi"] == pytest.approx((dpi, dpi), abs=0.1)
        assert image.size == pytest.approx(np.array(size) * dpi / 25.4, abs=1)
        pixels = np.asarray(image.convert("RGB")).astype(int)
    assert (pixels[[0, -1]] == 255).all()
    blue = pixels[..., 2] - pixels[..., 0] > 100
    summit = np.flatnonzero(blue[blue.any(axis=1).argmax()]).mean()
    _, base = summit_of(paths)
    tick = min(ticks_under(paths, base) * dpi / 25.4, key=lambda x: abs(x - summit))
    assert abs(tick - summit) < 0.3 * dpi / 25.4
    assert pixels[round((base + 0.7) * dpi / 25.4), int(tick)].max() < 100


def test_panels_have_letters_and_exact_numbers_and_no_selection_colours(plate, tmp_path):
    heatmap = CompareFigure(population=("Large",), channels=("PE-A",))
    page = Page("One", (Panel(Strategy(plate.samples[0].id)), Panel(heatmap)))
    saved(plate, page, tmp_path / "a.svg")
    texts = svg_texts(tmp_path / "a.svg")
    assert {"A", "B", "Gating strategy", format_number(np.median(gated("B2")))} <= set(texts)
    content = (tmp_path / "a.svg").read_text("utf-8")
    assert not any(each in content for each in ("≈", LIGHT.gate, DARK.gate, LIGHT.selected))


def test_overlays_in_a_row_have_one_key_and_their_events_are_given_once(plate, tmp_path):
    layers = tuple(Layer(entry.id, "large") for entry in plate.samples[:2])
    panels = tuple(Panel(Plot((Dimension(each),), layers)) for each in ("PE-A", "FSC-A"))
    for width, keys in (183.0, 1), (50.0, 2):
        (drawing,) = saved(plate, Page("One", panels, width, legend=False), tmp_path / "a.svg")
        assert svg_texts(tmp_path / "a.svg").count("IL-6") == keys
    assert drawing.legend.count("Each histogram has") == 1


def test_a_small_dot_plot_keeps_its_p(plate, tmp_path):
    figure = CompareFigure(view=View.GROUPS, channel="FSC-A", group_by="stim", test=GroupTest.T)
    saved(plate, Page("One", (Panel(figure, columns=1, height=10.0),), legend=False), tmp_path / "a.svg")
    assert any(re.fullmatch(r"(p = )?0\.\d+", text) for text in svg_texts(tmp_path / "a.svg"))


@pytest.mark.parametrize(
    ("width", "wanted"), [(300, ["p = 0.31", "p = 0.69"]), (140, ["p =", "0.31", "0.69"])]
)
def test_brackets_say_that_they_give_p_however_narrow_they_are(tmp_path, width, wanted):
    columns = [Column(name, "", [], []) for name in "abcd"]
    plot = DotPlot(columns, [], [Bracket(0, 1, 0.31), Bracket(2, 3, 0.69)], Linear(0, 5), "", "")
    box = QRectF(0, 0, width, 200)
    texts = painted_texts(box, lambda e: plot.paint(e, PRINT, box, range(1)), tmp_path / "a.svg")
    assert texts[-len(wanted) :] == wanted


def test_a_tags_wording_is_used_within_the_names_of_samples(plate, tmp_path):
    page = Page("One", (Panel(CompareFigure()),), labels=(("none", "Resting"),))
    saved(plate, page, tmp_path / "a.svg")
    assert "Zoë, Resting" in svg_texts(tmp_path / "a.svg")


@pytest.mark.parametrize("view", [View.SAMPLES, View.SCREEN])
def test_a_heatmap_prints_a_marker_and_its_dye_whole(tmp_path, view):
    channels = [Channel(f"Alexa Fluor {dye}-A", f"CD107{'abcdefgh'[at]}") for at, dye in enumerate(DYES)]
    for name in "ab":
        write_fcs(tmp_path / f"{name}.fcs", np.random.default_rng(0).random((200, len(DYES))), channels)
    experiment = replace(opened(tmp_path, gates=()), channel_naming=ChannelNaming.MARKER_AND_DYE)
    experiment = experiment.with_samples(each.with_tags({"stim": each.name}) for each in experiment.samples)
    saved(experiment, Page("One", (Panel(CompareFigure(view=view, group_by="stim")),)), tmp_path / "one.pdf")
    assert "CD107b Alexa Fluor 488" in words(PdfReader(tmp_path / "one.pdf").pages[0])


def test_a_narrow_dot_plot_wraps_and_turns_its_names_and_says_what_its_counts_are(tmp_path):
    blocks = "CD4+ CD8-", "CD4- CD8+", "Naive B cells", "NK cells"
    columns = [
        Column(name, block, [], []) for block in blocks for name in ("Reference", "BCR-XL", "Vanadate")
    ]
    plot, box = DotPlot(columns, [], [], Linear(0, 5), "", "", keeps_names=True), QRectF(0, 0, 260, 260)
    texts = painted_texts(box, lambda e: plot.paint(e, PRINT, box, range(1)), tmp_path / "a.svg")
    assert (texts.count("Reference"), texts.count("n =")) == (4, 1)
    assert " ".join(blocks) in " ".join(texts)


def test_heatmaps_of_one_measure_share_their_colours(plate, tmp_path):
    plate = replace(plate, controls=Controls("stim", "none", "donor"))
    both = CompareFigure(population=("Large",), channels=("PE-A",), relative=Relative.FOLD)
    ones = [replace(both, only=(("donor", each),)) for each in ("Zoë", "d2")]
    others = replace(both, relative=Relative.DIFFERENCE), replace(both, relative=Relative.NONE)

    def shadings(*contents):
        figures = [PanelMeasurer().measure(plate, each).artwork.figure for each in contents]
        return [each.body.shading for each in with_shared_colours(figures)]

    (whole,), alone, together = shadings(both), [shadings(e)[0] for e in ones], shadings(*ones, *others)
    assert alone[0].ticks != alone[1].ticks
    assert together[0].ticks == together[1].ticks == whole.ticks
    assert [*together[0].levels.ravel(), *together[1].levels.ravel()] == whole.levels.ravel().tolist()
    assert together[3].ticks == shadings(others[1])[0].ticks
    saved(plate, Page("One", tuple(map(Panel, ones))), tmp_path / "a.svg")
    assert svg_texts(tmp_path / "a.svg").count(whole.ticks[1][1]) == 2


def test_a_panel_hides_each_kind_of_number_that_it_has_and_none_can_be_retyped(plate, tmp_path):
    contents = [Strategy(plate.samples[0].id), CompareFigure(channels=("FSC-A",))]
    contents += [
        CompareFigure(view=view, channel="FSC-A", group_by="stim", test=GroupTest.T)
        for view in (View.HISTOGRAMS, View.GROUPS)
    ]
    page = Page("One", tuple(map(Panel, contents)), legend=False)
    (drawing,) = saved(plate, page, tmp_path / "a.svg")
    assert [sorted(each) for each in drawing.numbers] == [
        ["percentages", "ticks"], ["counts", "values"], ["counts", "values"], ["counts", "p"]
    ]  # fmt: skip
    assert {each.original for each in drawing.labels if re.search(r"(^| )\d", each.original)} == set()
    before = svg_texts(tmp_path / "a.svg")
    panels = tuple(Panel(each, hidden=tuple(Numbers)) for each in contents)
    (bare,) = saved(plate, replace(page, panels=panels), tmp_path / "a.svg")
    after = svg_texts(tmp_path / "a.svg")
    assert bare.numbers == drawing.numbers
    for kind in ("%$", "^n = ", "^p = ", f"^{plate.samples[0].events:,}$"):
        assert any(re.search(kind, each) for each in before)
        assert not any(re.search(kind, each) for each in after)


def test_a_printed_mark_is_hollow_and_so_unlike_the_dot_of_a_finding():
    def middle(theme):
        image = QImage(40, 40, QImage.Format.Format_RGB32)
        with QPainter(image) as painter:
            paint_mark(painter, theme, Caveat.FEW, QPointF(20, 20), 10)
        return image.pixelColor(20, 22).name()

    assert (middle(PRINT), middle(LIGHT)) == (PRINT.surface, LIGHT.warning)


def test_a_dot_plot_of_frequencies_names_each_parent_and_gives_each_effect(plate, tmp_path):
    inner = [Gate(name, name, above(low), "large") for name, low in (("Larger", 50_000), ("Huge", 60_000))]
    plate = plate.with_gates(plate.groups[0].id, GateSet((LARGE, *inner)))
    figure = CompareFigure(
        view=View.GROUPS, population=("Large", "Huge"), statistic=PERCENT_OF_PARENT, group_by="stim"
    )
    for others, wanted in (
        (("Larger",), {"% of Large"}),
        (("Larger", "large"), {"% of parent", "(% of Large)", "(% of all events)"}),
    ):
        page = Page("One", (Panel(replace(figure, more_gates=others)),))
        (drawing,) = saved(plate, page, tmp_path / "a.svg")
        assert wanted <= {each.original for each in drawing.labels}
    assert "Huge and Larger (% of Large)" in drawing.legend
    assert "Large (% of all events)" in drawing.legend
    assert re.search(r"IL-6 − none: Hodges-Lehmann difference \S+ for \w+, \S+ for \w+ and", drawing.legend)


def test_stacked_histograms_keep_the_tags_beside_the_names_and_explain_their_colours(plate, tmp_path):
    entries = (replace(e, name=f"Yeast_B10_{e.name}", tags=(("stim", e.tag("stim")),)) for e in plate.samples)
    page = Page("One", (Panel(CompareFigure(view=View.HISTOGRAMS, channel="PE-A")),), 89.0)
    (drawing,) = saved(plate.with_samples(entries), page, tmp_path / "a.svg")
    assert [each.original for each in drawing.labels].count("IL-6") == 2
    assert "Colours follow stim." in drawing.legend


def test_a_repeated_page_is_drawn_for_each_value(plate, tmp_path):
    page = Page("One", (Panel(Strategy(plate.samples[1].id)),), repeat_by="donor")
    saved(plate, page, tmp_path / "a.pdf")
    first, second = map(words, PdfReader(tmp_path / "a.pdf").pages)
    assert "d2, IL-6 (" in first
    assert "Zoë, IL-6 (" in second
    assert "donor = Zoë" in second
    saved(plate, page, tmp_path / "a.png", 72)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["a-2.png", "a.png"]


def test_what_has_gone_is_named_and_stops_no_other_panel(plate):
    first, second = (each.id for each in plate.samples[:2])
    overlay = Plot((Dimension("PE-A"),), (Layer(second), Layer(first)))
    page = Page("One", (Panel(Strategy(first)), Panel(Strategy(second)), Panel(overlay)))
    (drawing,) = draw_pages(plate.without_samples([first]), [page])
    assert [problem[:12] for problem in drawing.problems] == ["One: Panel A", "One: Panel C"]
    plate.samples[1].sources[0].path.unlink()
    (drawing,) = draw_pages(plate, [replace(page, panels=(Panel(CompareFigure()),))])
    assert "A2" in drawing.problems[0]


def test_a_panel_is_not_drawn_without_what_singles_out_its_samples_or_events(plate):
    first = plate.samples[0]
    plate = plate.with_samples([first.with_tags({"mouse": "m1"})])
    plot = Plot((Dimension("FSC-A"), Dimension("PE-A")), (Layer(first.id),))
    figure = CompareFigure(view=View.GROUPS, group_by="stim", unit="mouse", only=(("donor", "d2"),))
    for content, repeat_by, cause in (
        (plot, "day", "repeats for each day"),
        (figure, "", "joins replicates by the tag mouse"),
        (Strategy(first.id, "deleted"), "", "backgates is gone"),
        (replace(plot, colouring=Colouring(ColourBy.POPULATION, populations=("deleted",))), "", "are gone"),
        (replace(plot, colouring=Colouring(ColourBy.CLUSTER)), "", "are gone"),
        (replace(plot, colouring=Colouring(together=True, only=(("day", "1"),))), "", "has day = 1"),
    ):
        (drawing,) = draw_pages(plate, [Page("One", (Panel(content),), repeat_by=repeat_by)])
        assert cause in drawing.problems[0]


def test_a_lone_figure_grows_with_its_rows(plate):
    few = draw_alone(plate, CompareFigure(only_samples=(plate.samples[0].id,))).picture.millimetres
    assert few.height() < draw_alone(plate, CompareFigure()).picture.millimetres.height() < 70


def test_an_unknown_format_or_a_vast_image_is_refused(plate, tmp_path):
    page = Page("One", (Panel(Strategy(plate.samples[0].id), height=600.0),), 600.0)
    with pytest.raises(FileError, match="must end in"):
        saved(plate, page, tmp_path / "a.jpg")
    with pytest.raises(CytomedianError, match="lower resolution"):
        saved(plate, page, tmp_path / "a.png", 1200)
    assert not list(tmp_path.glob("a.*"))

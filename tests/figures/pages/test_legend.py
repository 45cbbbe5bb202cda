import re
from dataclasses import replace

import numpy as np
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compare_figures import CompareFigure, Relative, View
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Layer, Plot, Strategy
from cytomedian.model.shapes import Dimension
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.figures.pages.legend import legend_of, reworded
from cytomedian_ui.figures.pages.page import draw_alone, draw_pages
from tests.report.plates import CHANNELS, events_at, gated, opened, tagged_plate

pytestmark = pytest.mark.usefixtures("qapp")


@pytest.mark.parametrize(
    ("original", "wording", "now", "wanted"),
    [
        ("CD4: 1,076 cells at 4.", "CD4 (4; n = 1,076).", "CD4: 980 cells at −2.5.", "CD4 (−2.5; n = 980)."),
        ("IL-6, 90 events.", "IL-6 for 30 min (90).", "IL-6, 80 events.", "IL-6 for 30 min (80)."),
        ("IL-6, 90 events.", "Stimulated.", "IL-6, 80 events.", "Stimulated."),
        ("IL-6, 90 events.", "", "IL-6, 80 events.", ""),
        ("IL-6, 90 events.", "Stimulated (90).", "IL-2, 90 events.", None),
        ("IL-6, 94 events.", "About 90 events.", "IL-6, 50 events.", None),
        ("n = 4 and 4.", "4 mice each.", "n = 4 and 3.", None),
        ("p < 0.0001.", "****.", "p = 0.20.", None),
    ],
)  # fmt: skip
def test_a_reworded_sentence_has_the_present_numbers_or_gives_way(original, wording, now, wanted):
    labels = [(original, wording)]
    assert reworded(original, labels, Experiment()) == wording
    assert reworded(now, labels, Experiment()) == (now if wanted is None else wanted)


def test_a_wording_for_one_day_is_not_given_to_another(tmp_path):
    plate = tagged_plate(tmp_path)
    plate = plate.with_samples(e.with_tags({"day": f"{7 * at}"}) for at, e in enumerate(plate.samples))
    labels = [("day 7, 90 events.", "At the peak, on day 7 (90).")]
    assert reworded("day 7, 80 events.", labels, plate) == "At the peak, on day 7 (80)."
    assert reworded("day 14, 80 events.", labels, plate) == "day 14, 80 events."


def test_panels_come_in_order_and_then_what_they_share_with_their_letters():
    descriptions = [["Gates."], ["p = 0.1."], ["p = 0.1."], ["Four."]]
    methods = [["All (raw).", "One."], ["Dots.", "All (raw).", "f(x)."], ["Dots.", "All (raw)."]]
    methods.append(["f(x).", "Dots.", "All (raw)."])
    assert " ".join(legend_of("ABCD", descriptions, methods)) == (
        "(A) Gates. One. (B) p = 0.1. (C) p = 0.1. (D) Four. (B–D) Dots. (B, D) f(x). (A–D) All (raw)."
    )


def test_an_overlays_legend_has_each_exact_median(plate):
    layers = tuple(Layer(entry.id, "large") for entry in plate.samples[:2])
    first, second = (format_number(np.median(gated(well))) for well in ("A1", "A2"))
    legend = draw_alone(plate, Plot((Dimension("PE-A"),), layers)).legend
    least, most = sorted(len(gated(well)) for well in ("A1", "A2"))
    assert legend.startswith("Histograms of pSTAT3 for Large in Zoë. ")
    assert f"are {first} (none) and {second} (IL-6). Each histogram has {least} to {most} events." in legend


def test_a_legend_counts_samples_where_their_names_would_fill_it(plate):
    long = plate.with_samples(replace(e, name=f"2025_07_26_run_2_{e.name}") for e in plate.samples)
    figure = CompareFigure(view=View.GROUPS, population=("Large",), channel="PE-A", group_by="stim")
    legends = [draw_alone(replace(each, few_events=5000), figure).legend for each in (plate, long)]
    assert all(name in legends[0] for name in ("A1", "B2"))
    assert "Values from 4 samples are marked “few events”." in legends[1]
    assert "“Few events” means under 5,000." in legends[1]


def test_a_legend_leaves_many_pairs_of_groups_to_their_brackets(tmp_path):
    for level, name in enumerate((group + tube for group in ("A1", "A2", "B1", "B2") for tube in "abc"), 100):
        write_fcs(tmp_path / f"{name}.fcs", events_at(level, 200), CHANNELS)
    plate = opened(tmp_path)
    plate = plate.with_samples(each.with_tags({"stim": each.name[:2]}) for each in plate.samples)
    figure = CompareFigure(view=View.GROUPS, channel="PE-A", group_by="stim")
    two = replace(figure, only=(("stim", "A1"), ("stim", "A2")))
    many, few = (draw_alone(plate, e).legend for e in (figure, two))
    assert ("Kruskal-Wallis" in many, "table of tests" in many, "A2 − A1" in many) == (True, True, False)
    assert "A2 − A1" in few


def test_a_legend_keeps_the_cause_of_a_missing_test_and_drops_the_advice(plate):
    plate = plate.with_samples(e.with_tags({"day": e.name[0], "mouse": e.name[1]}) for e in plate.samples)
    figure = CompareFigure(view=View.GROUPS, channel="PE-A", group_by="stim", unit="mouse")
    legend = draw_alone(plate, figure).legend
    assert "There is no test: samples of one mouse differ in" in legend
    assert "Choose" not in legend


def test_an_overlays_legend_says_whose_percentages_it_has(plate):
    plot = Plot((Dimension("FSC-A"),), tuple(Layer(entry.id, None) for entry in plate.samples[1::-1]))
    assert "Percentages are of the parent population in Zoë, IL-6" in draw_alone(plate, plot).legend


def test_a_legend_says_each_thing_once(plate):
    folds = CompareFigure(population=("Large",), relative=Relative.FOLD)
    panels = Panel(Strategy(plate.samples[0].id)), Panel(folds), Panel(replace(folds, view=View.HISTOGRAMS))
    (drawing,) = draw_pages(replace(plate, controls=Controls("stim", "none")), [Page("One", panels)])
    sentences = re.sub(r"\([A-C, ]+\) ", "", drawing.legend).split(". ")
    assert len(set(sentences)) == len(sentences)
    assert "(B, C) The controls are the samples with stim = none." in drawing.legend
    assert "xact" not in drawing.legend
    assert drawing.legend.endswith("(A–C) No compensation was applied to the stored values.")


def test_a_legend_opens_each_panel_in_turn_and_names_a_shared_test_once(plate):
    dots = CompareFigure(view=View.GROUPS, population=("Large",), channel="PE-A", group_by="stim")
    contents = dots, CompareFigure(view=View.SCREEN, group_by="stim"), replace(dots, channel="FSC-A")
    legend = draw_pages(plate, [Page("One", tuple(map(Panel, contents)))])[0].legend
    assert re.findall(r"\(([A-C])\) (\w+ \w+ \S+)", legend) == [
        ("A", "Median of pSTAT3"), ("B", "Changes in frequencies"), ("C", "Median of FSC-A")
    ]  # fmt: skip
    assert legend.count("Mann-Whitney") == 1
    assert "(A–C) Groups are compared by two-sided Mann-Whitney tests." in legend
    assert legend.endswith("No compensation was applied to the stored values.")


def test_a_legend_names_a_sample_that_its_tags_do_not_single_out(plate):
    first = plate.samples[0]
    replicated = replace(plate, samples=(*plate.samples, replace(first, id="twin", name="A3")))
    plot = Plot((Dimension("PE-A"),), (Layer(first.id),))
    for content in plot, Strategy(first.id), CompareFigure(view=View.POPULATIONS, sample=first.id):
        assert "The sample is A1." in draw_alone(replicated, content).legend
    assert "A1" not in draw_alone(plate, plot).legend

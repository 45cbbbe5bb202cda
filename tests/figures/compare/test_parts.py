from dataclasses import replace
from itertools import combinations
from math import dist, inf, nan
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPicture

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compare_figures import CompareFigure, Relative
from cytomedian.model.experiment import Controls, Experiment, SampleEntry
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear, Log, Logicle
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.source import Source
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.report.comparing.titration import find_splits, valley
from cytomedian.report.figures.channels import matching, shown_axes
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import (
    likely_first_group,
    likely_grouping,
    likely_match,
    likely_pairing,
    likely_series,
    numeric_tags,
    read_doses,
    samples_by_plate,
)
from cytomedian_ui.drawing.frame import text_width
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.drawing.relabelling import relabelling
from cytomedian_ui.drawing.theme import DARK, LIGHT
from cytomedian_ui.figures.compare.dot_plot import p_text, swarm
from cytomedian_ui.figures.compare.labels import RowDetails, RowLabels, labelled
from cytomedian_ui.figures.compare.tiles import fitting_texts, shade
from cytomedian_ui.figures.shading import TEXT, _colours


def entries(**tags):
    return [
        SampleEntry(str(n), str(n), "g", (Source(Path(f"{n}.fcs")),)).with_tags(
            dict(zip(tags, row, strict=True))
        )
        for n, row in enumerate(zip(*tags.values(), strict=True))
    ]


@pytest.mark.parametrize(
    ("texts", "title", "values"),
    [
        (["0", "2,5", "1e3", "", "n/a"], "dose", [0, 2.5, 1000]),
        (["1:100", "1/1,000", "1:0"], "dose (dilution)", [0.01, 0.001]),
        (["0", "5 min", "15min", "1 h", "3 ng"], "dose (min)", [0, 5, 15, 60]),
        (["10 U/mL", "100 U/mL", "1,000 U/mL"], "dose (U/mL)", [10, 100, 1000]),
        (["D1", "2025-07-01", "1A3"], "dose", []),
    ],
)
def test_doses_are_read_in_one_unit_only(texts, title, values):
    doses = read_doses(entries(dose=texts), "dose")
    assert (doses.title, list(doses.values.values())) == (title, values)


def test_the_likely_dose_and_lines_are_found():
    samples = entries(donor="111222", dose="139139", tube="abcdef", day="111111")
    assert numeric_tags(samples) == ["dose", "donor"]
    assert likely_series(samples, "dose") == ("donor",)


def test_a_dose_that_could_be_misread_is_named_and_left_out():
    doses = read_doses(entries(dose=["0.5", "2,5", "1,250"]), "dose")
    assert list(doses.values.values()) == [0.5, 2.5]
    assert any("“1,250”" in note for note in doses.notes)


def test_the_likely_groups_hold_each_donor_once():
    samples = entries(donor="111222", stim="0aa0aa", dose="019019", tube="abcdef")
    assert likely_grouping(samples, None) == "donor"
    assert likely_grouping(samples, Controls("stim", "0")) == "stim"
    assert likely_grouping(samples, Controls("stim", "0", "donor")) == "dose"


def test_samples_that_share_a_well_go_on_different_plates():
    places = [("one", "A1"), ("one", "A2"), ("two", "A1"), ("two", "A1"), ("two", "")]
    samples = [
        replace(entry, well=well, sources=(Source(Path(folder, "a.fcs")),))
        for entry, (folder, well) in zip(entries(n="01234"), places, strict=True)
    ]
    plates = {name: [entry.id for entry in plate] for name, plate in samples_by_plate(samples).items()}
    assert plates == {"1: one": ["0", "1"], "2: two": ["2"], "3: two": ["3"]}


@pytest.mark.parametrize(
    ("statistic", "relative", "values", "levels"),
    [
        (PERCENT_OF_PARENT, Relative.NONE, [10, 20, 40], [0.25, 0.5, 1]),
        (PERCENT_OF_PARENT, Relative.NONE, [99, 100], [0, 0.1]),
        (MEDIAN, Relative.NONE, [10, 100, 1000, nan], [0, 0.5, 1, nan]),
        (MEDIAN, Relative.FOLD, [0.25, 1, 2, -1, nan], [0, 0.5, 0.75, 0, nan]),
        (MEDIAN, Relative.FOLD, [1, 1.01], [0.5, 0.507]),
        (MEDIAN, Relative.DIFFERENCE, [-5, 0, 10, inf], [0.25, 0.5, 1, 1]),
        (MEDIAN, Relative.ARCSINH_RATIO, [nan], [nan]),
    ],
)
def test_colours_are_even_about_the_control_and_do_not_inflate_noise(statistic, relative, values, levels):
    figure = CompareFigure(statistic=statistic, relative=relative)
    plan = Plan(figure, Experiment(), [], None, (), [(Channel("A"), Log(1e4, 4))])
    np.testing.assert_allclose(
        shade(np.array(values, float)[:, None], plan, "").levels[:, 0], levels, atol=1e-3
    )


@pytest.mark.parametrize(
    ("statistic", "relative", "values", "zero"),
    [
        (MEDIAN, Relative.NONE, [-100, 300], (0.25, "0")),
        (PERCENT_OF_PARENT, Relative.NONE, [10, 40], (0, "0")),
        (MEDIAN, Relative.ARCSINH_RATIO, [1, 2], (0.5, "0")),
        (MEDIAN, Relative.FOLD, [1, 8], (0.5, "1×")),
    ],
)
def test_a_colour_bar_has_a_title_and_its_zero(statistic, relative, values, zero):
    figure = CompareFigure(statistic=statistic, relative=relative)
    plan = Plan(figure, Experiment(), [], None, (), [(Channel("A"), Linear(-512, 512))])
    shading = shade(np.array(values, float)[:, None], plan, "Title")
    assert (shading.title, shading.ticks[0]) == ("Title", zero)


def test_a_heatmap_of_scatter_and_stains_has_one_colour_for_zero():
    axes = [(Channel("FSC"), Linear(0, 1000)), (Channel("A"), Logicle(262144, 1.0, 4.5))]
    plan = Plan(CompareFigure(colour_by_column=False), Experiment(), [], None, (), axes)
    shading = shade(np.array([[0, 0], [500, -50.0]]), plan, "Median")
    zero = {text: level for level, text in shading.ticks}["0"]
    assert zero > 0
    assert shading.levels[0] == pytest.approx([zero, zero])


LOG_AND_LINEAR = [(Channel("FSC"), Linear(0, 1000)), (Channel("A"), Log(1e4, 4))]


def test_the_colour_bar_of_unlike_axes_gives_percentages_of_each():
    plan = Plan(CompareFigure(), Experiment(), [], None, (), LOG_AND_LINEAR)
    shading = shade(np.array([[250, 10], [400, 100.0]]), plan, "Median")
    assert (shading.title, shading.ticks) == ("Median, % of its axis", [(0, "0"), (1, "50.0")])
    np.testing.assert_allclose(shading.levels, [[0.5, 0.5], [0.8, 1]])
    assert "from the lower end" in shading.method


@pytest.mark.parametrize(
    ("relative", "last", "ends", "levels", "words"),
    [
        (Relative.NONE, 100, ["0 (min)", "1 (max)"], [1, 1], "its channel's axis"),
        (Relative.NONE, 1.1, ["0 (min)", "1 (max)"], [1, 0.207], "keeps to the lower colours"),
        (Relative.FOLD, 2**0.5, ["1/max", "1×", "max"], [1, 0.75], "twofold if that is more"),
        (Relative.DIFFERENCE, -4, ["−max", "0", "max"], [1, 0], "largest change"),
    ],
)
def test_a_colour_bar_for_each_column_says_what_its_ends_are(relative, last, ends, levels, words):
    figure = CompareFigure(relative=relative, colour_by_column=True)
    plan = Plan(figure, Experiment(), [], None, (), LOG_AND_LINEAR)
    shading = shade(np.array([[100, 1], [800, last]], float), plan, "")
    assert [text for _, text in sorted(shading.ticks)] == ends
    np.testing.assert_allclose(shading.levels[1], levels, atol=1e-3)
    assert shading.method.endswith(words)


def test_tiles_print_every_number_or_none(qapp):
    numbers = np.array([0.52, -0.52, -12345.6, 7])
    found = [fitting_texts(numbers, format_number, width, 18) for width in range(80, 0, -2)]
    assert found[0] == (["0.520", "−0.520", "−12,346", "7.00"], 11)
    assert found[-1] is None
    for texts, size in filter(None, found):
        assert [text[0] == "−" for text in texts] == [False, True, True, False]
        assert "…" not in "".join(texts)
        assert size >= 9


def test_whole_tags_give_way_before_any_is_cut(qapp):
    details = RowDetails.of_tags(entries(day=["1", "1"], stim=["IL-6 and IL-15", "none"], donor=["D1", "D2"]))
    assert details.within(text_width(["IL-6 and IL-15 · D1"], 11)).texts == [
        "IL-6 and IL-15 · D1",
        "none · D2",
    ]
    assert details.within(30).texts == ["D1", "D2"]


def test_long_names_are_whole_beside_short_tags_where_both_fit(qapp):
    names = ["CD3+ HLA-DR+ CD33+ CD7- CD20- CD14+", "CD3+ HLA-DR+ CD33+ CD7- CD20- CD14-"]
    labels, picture = RowLabels(names, RowDetails({"stim": ["BCR-XL"] * 2})), QPicture()
    with relabelling(()) as wording, QPainter(picture) as painter:
        labels.paint(painter, LIGHT, QRectF(0, 20, labels.width, 30), range(2))
    assert wording.painted[0].box.width() == pytest.approx(text_width(names[:1], TEXT), abs=3)


def test_a_p_is_never_rounded_onto_the_threshold():
    texts = [p_text(p) for p in (1, 0.0078125, 0.04996, 0.0503, 0.05, 3e-9, nan)]
    assert texts == ["1.0", "0.0078", "0.04996", "0.0503", "0.050", "< 0.0001", "–"]


@pytest.mark.parametrize(
    ("typed", "found"),
    [("p", "BC"), ("cd3, stat5", "AC"), ("CD", "AD"), ("pe-", "AD"), (" ", "ABCD"), ("x", "")],
)
def test_channels_are_found_by_their_markers_first(typed, found):
    names = {"PE-A": "CD3", "B": "pSTAT3", "C": "pSTAT5", "PE-Cy7-A": "CD33"}
    channels = [Channel(*each) for each in names.items()]
    assert matching(channels, typed) == [channels["ABCD".index(letter)] for letter in found]


def test_only_two_ranges_that_meet_are_a_split():
    def gates(*limits, family=None):
        shapes = (Rectangle((Dimension("A"),), (each,)) for each in limits)
        return GateSet(tuple(Gate(str(n), str(n), shape, family=family) for n, shape in enumerate(shapes)))

    (split,) = find_splits(gates((5, inf), (-inf, 5)), None)
    assert (split.negative.id, split.positive.id) == ("1", "0")
    assert not list(find_splits(gates((-inf, 4), (5, inf)), None))
    assert not list(find_splits(gates((-inf, 4), (4, 5), (5, inf), family="f"), None))


def test_the_first_divider_lies_in_the_middle_of_the_valley():
    assert valley(np.array([0, 9, 0, 0, 0, 0, 0, 0, 3, 0.0])) == pytest.approx(0.5, abs=0.06)
    assert 0 < valley(np.zeros(10)) < 1


def test_partners_and_the_resting_group_are_found_with_one_tube_missing():
    found = entries(day="1111222", donor="aabbccd", state=["BCR-XL", "Reference"] * 3 + ["BCR-XL"])
    assert likely_pairing(found, "state") == likely_match(found, Controls("state", "Reference")) == "donor"
    assert likely_first_group(found, "state") == "Reference"
    apart = entries(day="111122", mouse="abcdef", state="xyxyxy")
    assert likely_pairing(apart, "state") == likely_first_group(apart, "state") == ""


def test_barcodes_and_empty_metals_are_not_shown_unasked_but_a_reporter_is():
    def shown(kind, *names):
        channels = [Channel(name, marker, kind) for name, marker in names]
        return [each.label for each, _ in shown_axes(channels, [Log(1e4, 4)] * len(names), ())]

    metals = ("BC1(La139)Dd", "BC1"), ("pS6(Yb172)Dd", "pS6"), ("Xe131Di", "131Xe"), ("Ba138Di", "")
    assert shown(Kind.MASS, *metals) == ["pS6(Yb172)Dd"]
    assert len(shown(Kind.MASS, *metals[2:])) == 2
    assert shown(Kind.FLUORESCENCE, ("FITC-A", ""), ("PE-A", "CD4")) == ["FITC-A", "CD4 · PE-A"]


def test_no_dot_hides_another():
    heights = np.random.default_rng(0).normal(0, 5, 20).tolist()
    dots = zip(swarm(heights, 200), heights, strict=True)
    assert min(dist(*pair) for pair in combinations(dots, 2)) > 6.99
    assert np.ptp(swarm([0] * 30, 50)) < 50


@pytest.mark.parametrize("current", [4, 5, 19])
def test_the_current_row_keeps_its_label_among_thin_rows(current):
    shown = labelled(range(4, 20), 7, current)
    assert current in shown
    assert len(shown) <= 8


def test_no_change_does_not_look_like_a_blank_in_the_dark():
    assert _colours(DARK, True)[128].lightness() > QColor(DARK.surface).lightness() + 15

"""Figures from their descriptions, with no window, against numpy."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QImage, QPainter
from scipy import stats

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compare_figures import (
    Combine,
    CompareFigure,
    GroupTest,
    Relative,
    View,
)
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear
from cytomedian.model.statistics import EVENTS, GEOMEAN, MAD, MEDIAN, PERCENT_OF_PARENT, SD, Statistic
from cytomedian.operations.tags.controls import with_samples_as_controls
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.controls import Comparer
from cytomedian.report.figures.colours import tag_colours
from cytomedian.report.figures.plan import NothingToShow
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.figures.tags import likely_controls
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.results import Findings
from cytomedian.report.tables.table import long_table
from cytomedian_ui.drawing.picture import Picture, save_pictures
from cytomedian_ui.drawing.theme import PRINT, print_font
from cytomedian_ui.figures.compare.sheet import draw, printed_figure
from tests.report.plates import CHANNELS, LARGE, above, opened, records

DONORS, DOSES = range(6), {"0": 100, "10": 300, "1,000": 700}
BOTH = "PE-A", "FSC-A"
BRIGHT = Gate("bright", "Bright", above(250, "PE-A"), "large")


def events(donor, dose):
    random = np.random.default_rng([donor, DOSES[dose]])
    columns = random.normal(5e4, 1e4, 400), random.normal(DOSES[dose] * (1 + donor / 5), 150, 400)
    return np.column_stack(columns).astype(np.float32).astype(np.float64)


def large(donor, dose):
    return events(donor, dose)[events(donor, dose)[:, 0] >= 45_000, 1]


@pytest.fixture(scope="module")
def study(tmp_path_factory, qapp):
    """Six donors at three doses. Every other donor's zero is spelt 0.0."""
    folder, tags = tmp_path_factory.mktemp("study"), {}
    for donor in DONORS:
        for column, dose in enumerate(DOSES, 1):
            well = f"{'ABCDEF'[donor]}{column}"
            write_fcs(folder / f"{well}.fcs", events(donor, dose), CHANNELS, {"$WELLID": well})
            tags[well] = {"donor": f"d{donor}", "dose": "0.0" if dose == "0" and donor % 2 else dose}
    experiment = opened(folder, gates=(LARGE, BRIGHT))
    experiment = experiment.with_samples(entry.with_tags(tags[entry.well]) for entry in experiment.samples)
    return replace(experiment, controls=Controls("dose", "0", "donor"))


def described(**choices):
    usual = {"population": ("Large",), "channel": "PE-A", "channels": ("PE-A",), "show_controls": True}
    return CompareFigure(**usual | choices)


def sheet_of(experiment, **choices):
    plan = plan_figure(described(**choices), experiment)
    plan.require_enough()
    pooled = plan.figure.combine is Combine.POOL
    return draw(plan, Findings(plan.measure_pools() if pooled else measure_once(experiment, plan.request)))


def rows(table):
    return [tuple(row) for row in table.rows()]


def words(figure):
    return " ".join((figure.title, figure.subtitle, *figure.footnotes))


@pytest.mark.parametrize(
    ("statistic", "peer"),
    [
        (MEDIAN, np.median),
        (Statistic("p95"), lambda x: np.percentile(x, 95)),
        (SD, lambda x: x.std(ddof=1)),
        (EVENTS, len),
        (PERCENT_OF_PARENT, lambda x: len(x) / 4),
    ],
)
def test_every_view_shows_and_names_any_statistic_against_controls(study, statistic, peer):
    wanted = [peer(large(donor, dose)) / peer(large(donor, "0")) for donor in DONORS for dose in DOSES]
    for view in (View.SAMPLES, View.HISTOGRAMS, View.GROUPS, View.RESPONSE, View.PLATE):
        sheet = sheet_of(study, view=view, statistic=statistic, relative=Relative.FOLD)
        at = sheet.values.plan.paths.index(("Large",))
        assert sheet.values.numbers[:, at, 0] == pytest.approx(wanted)
        assert f"{statistic.noun} / control {statistic.noun}" in words(sheet.figure)
        assert statistic == MEDIAN or statistic.formula in words(sheet.figure)


@pytest.mark.parametrize("relative", [Relative.DIFFERENCE, Relative.FOLD, Relative.ARCSINH_RATIO])
def test_arrays_agree_with_the_reports_comparisons_among_several_and_missing_controls(study, relative):
    untagged, stray = study.samples[4].with_tags({"donor": ""}), study.samples[8].with_tags({"donor": "new"})
    joined = (each.with_tags({"donor": "d3"}) for each in study.samples[12:])
    values = sheet_of(study.with_samples([untagged, stray, *joined]), relative=relative, channels=BOTH).values
    report = values.findings.report
    found = [[Comparer(report).compare(each, ("Large",), at) for at in range(2)] for each in report.samples]
    wanted = [[getattr(cell, relative.value).value for cell in row] for row in found]
    np.testing.assert_allclose(values.numbers[:, 0], wanted)
    assert np.isnan(values.numbers[[4, 8]]).all()


def test_copy_is_the_grid_of_the_figure(study):
    grid = sheet_of(study, channels=BOTH, only=(("dose", "10"),)).grid()
    assert grid.columns == ("sample", "donor", "dose", "events", "pSTAT3 · PE-A", "FSC-A")
    assert [row[3:5] for row in rows(grid)] == [
        (len(large(d, "10")), np.median(large(d, "10"))) for d in DONORS
    ]
    plate = rows(sheet_of(study, view=View.PLATE).grid())
    assert (len(plate), plate[1][:5]) == (8, ("B", *(np.median(large(1, dose)) for dose in DOSES), None))
    response = sheet_of(study, view=View.RESPONSE).grid()
    assert response.columns == ("dose", *(f"d{donor}" for donor in DONORS))
    assert rows(response)[2] == (1000, *(np.median(large(donor, "1,000")) for donor in DONORS))


def test_a_heatmap_of_frequencies_has_a_column_for_each_population(study):
    (first, *_) = records(sheet_of(study, statistic=PERCENT_OF_PARENT).grid())
    assert first["Large/Bright"] == 100 * (large(0, "0") >= 250).sum() / len(large(0, "0"))
    across = sheet_of(study, view=View.POPULATIONS, statistic=PERCENT_OF_PARENT).grid()
    assert (across.columns[:2], rows(across)[1][:2]) == (
        ("population", "A1"),
        ("Large/Bright", first["Large/Bright"]),
    )


def test_a_share_of_an_ancestor_is_in_figures_and_reports_and_follows_a_rename(study):
    tiny = Gate("tiny", "Tiny", above(400, "PE-A"), "bright")
    deep = study.with_gates(study.groups[0].id, GateSet((LARGE, BRIGHT, tiny)))
    wanted = [100 * np.mean(large(donor, dose) >= 400) for donor in DONORS for dose in DOSES]
    share, path = Statistic.percent_of(["Large"]), ("Large", "Bright", "Tiny")
    request = Request(populations=(path,), channels=("PE-A",), statistics=(MEDIAN, share))
    for report in (measure_once(deep, request), Measurer().measure(deep, request)):
        assert [row["percent_of:Large"] for row in records(long_table(report))] == pytest.approx(wanted)
    assert sheet_of(deep, statistic=share).values.plan.paths == (path[:2], path)
    with pytest.raises(NothingToShow, match="All events is not within Large"):
        sheet_of(deep, view=View.GROUPS, statistic=share, population=())
    renamed = study.with_gates(study.groups[0].id, GateSet((replace(LARGE, name="Big"), BRIGHT, tiny)))
    sheet = sheet_of(renamed, view=View.GROUPS, statistic=share, population=path, gate="tiny")
    assert sheet.figure.title == "% of Big: Tiny"
    assert sheet.values.numbers.ravel() == pytest.approx(wanted)


def test_a_median_of_samples_says_how_many_each_value_is_made_from(study):
    sheet = sheet_of(study, statistic=GEOMEAN, channels=BOTH, combine=Combine.MEDIAN)
    lacking = [
        f"{'ABCDEF'[d]}{at}" for d in DONORS for at, x in enumerate(DOSES, 1) if large(d, x).min() <= 0
    ]
    assert rows(sheet.grid())[0][1] == sheet.figure.body._counts[0] == f"{18 - len(lacking)} to 18"
    assert f"Left out of the medians ({', '.join(lacking[:5])}" in words(sheet.figure)
    assert f"Left out: {', '.join(lacking)}" in sheet.figure.body.captions.describe((0, 0, 0))


def test_groups_are_paired_tested_and_copied_for_prism(study):
    sheet = sheet_of(study, view=View.GROUPS, only=(("dose", "0"), ("dose", "10")), test=GroupTest.T)
    before, after = ([np.median(large(donor, dose)) for donor in DONORS] for dose in ("0", "10"))
    assert sheet.grid().columns == ("donor", "0", "10")
    assert rows(sheet.grid()) == [(f"d{donor}", before[donor], after[donor]) for donor in DONORS]
    (test,) = records(sheet.results())
    assert test["p"] == pytest.approx(stats.ttest_rel(before, after).pvalue)
    assert "only dose = 0 or 10 (12 of 18 samples)" in sheet.figure.subtitle
    lone = sheet_of(
        study.without_samples([study.samples[0].id]), view=View.GROUPS, only=sheet.values.plan.figure.only
    )
    assert "A2, as donor d0 has no partner in 0.0" in words(lone.figure)
    assert "With 5 pairs, this test can never reach" in words(lone.figure)


def test_a_group_is_the_median_of_its_samples_own_ratios_and_not_a_pool(study):
    ratios = {dose: [np.median(large(d, dose)) / np.median(large(d, "0")) for d in DONORS] for dose in DOSES}
    by_dose = sheet_of(study, relative=Relative.FOLD, combine=Combine.MEDIAN, combine_by="dose")
    assert rows(by_dose.grid()) == [(dose, 6, np.median(each)) for dose, each in ratios.items()]
    whole = sheet_of(study, view=View.POPULATIONS, relative=Relative.FOLD, combine=Combine.MEDIAN)
    assert rows(whole.grid())[1] == ("Large", 12, np.median(ratios["10"] + ratios["1,000"]))
    pooled = sheet_of(study, combine=Combine.POOL, combine_by="dose")
    assert rows(pooled.grid())[1][-1] == np.median(np.concatenate([large(donor, "10") for donor in DONORS]))
    assert ("median of the samples" in words(by_dose.figure), "pooled events" in words(pooled.figure)) == (
        True,
        True,
    )


def test_the_reason_for_a_blank_is_in_plain_sight(study):
    assert "Blank: The geometric mean needs every value" in words(
        sheet_of(study, statistic=GEOMEAN, channels=BOTH).figure
    )
    with pytest.raises(NothingToShow, match=r"(?s)share no donor tag.*Median of the samples"):
        sheet_of(study, relative=Relative.FOLD, combine=Combine.POOL, combine_by="dose")
    with pytest.raises(NothingToShow, match="MAD"):
        sheet_of(study, statistic=MAD, combine=Combine.POOL)
    orphan = study.with_samples([study.samples[1].with_tags({"donor": "new"})])
    grouped = sheet_of(orphan, relative=Relative.FOLD, combine=Combine.MEDIAN, combine_by="dose")
    assert "Left out of the medians (A2): No control" in words(grouped.figure)
    assert rows(grouped.grid())[1][1] == 5


def test_a_difference_that_a_gate_shift_can_reverse_is_flagged(study):
    def sides(donor, dose):
        own, control = (events(donor, each)[:, 0] for each in (dose, "0"))
        return {
            np.sign(np.median(own[own >= low]) - np.median(control[control >= low]))
            for low in (43e3, 45e3, 47e3)
        }

    scaled = study.with_group(study.groups[0].with_scales({"FSC-A": Linear(0, 1e5)}))
    sheet = sheet_of(scaled, relative=Relative.DIFFERENCE, channels=BOTH, shift_percent=2.0)
    fragile = sheet.values.flags[:, 0, ::-1] & Caveat.FRAGILE > 0
    assert fragile[:, 0].tolist() == [len(sides(donor, dose)) > 1 for donor in DONORS for dose in DOSES]
    assert (fragile[:, 0].any(), fragile[:, 1].any(), Caveat.FRAGILE in sheet.figure.marks) == (
        True,
        False,
        True,
    )


def test_a_fold_that_has_no_value_is_not_said_to_be_fragile(tmp_path, qapp):
    size = np.linspace(40e3, 60e3, 401)
    for name, values in (("a", np.full(401, -50.0)), ("b", (size - 52.3e3) / 100 - 50)):
        write_fcs(tmp_path / f"{name}.fcs", np.column_stack([size, values]), CHANNELS)
    experiment = opened(tmp_path)
    experiment = experiment.with_samples(each.with_tags({"tube": each.name}) for each in experiment.samples)
    experiment = replace(experiment, controls=Controls("tube", "a"))
    sheets = [
        sheet_of(experiment, relative=each, channels=BOTH, shift_percent=2.0)
        for each in (Relative.DIFFERENCE, Relative.FOLD)
    ]
    fragile = [bool(each.values.flags[1, 0, 0] & Caveat.FRAGILE) for each in sheets]
    assert fragile == [True, False]


def test_thin_rows_give_the_room_of_their_tags_to_the_headings(study):
    tagged = study.with_samples(
        each.with_tags({"donor": "", "note": each.tag("dose") * 40}) for each in study.samples
    )
    body = sheet_of(tagged, channels=BOTH).figure.body
    image = QImage(280, 120, QImage.Format.Format_RGB32)
    body = replace(body, headings=["W" * 8] * 2)
    with QPainter(image) as painter:
        spots = list(body.paint(painter, PRINT, QRectF(0, 0, 280, 120), range(body.rows)))
    assert body.overhead(280) > 50
    assert spots[0].area.top() < 40


def test_another_marker_has_no_say_in_a_median_or_a_test(tmp_path, qapp):
    for name, marker in zip("abcd", ("pSTAT3", "pSTAT3", "CD19", "pSTAT3"), strict=True):
        channels = CHANNELS[0], replace(CHANNELS[1], marker=marker)
        write_fcs(tmp_path / f"{name}.fcs", events("abcd".index(name), "10"), channels)
    experiment = opened(tmp_path)
    experiment = experiment.with_samples(
        e.with_tags({"arm": arm}) for e, arm in zip(experiment.samples, "xxyy", strict=True)
    )
    assert [Caveat.MARKER in sheet_of(experiment).values.flag((row, 0, 0)) for row in range(4)] == [
        0,
        0,
        1,
        0,
    ]
    assert rows(sheet_of(experiment, combine=Combine.MEDIAN, combine_by="arm").grid())[1] == (
        "y",
        1,
        np.median(large(3, "10")),
    )
    assert "(c): PE-A has another marker" in words(sheet_of(experiment, view=View.GROUPS).figure)


def test_a_saved_figure_follows_a_rename_and_ignores_what_its_view_does_not_use(study):
    renamed = study.with_gates(study.groups[0].id, GateSet((replace(LARGE, name="Big"),)))
    sheet = sheet_of(renamed, gate="large", sample="gone", sort_by="day", pair_by="day")
    assert (sheet.figure.title, len(rows(sheet.grid()))) == ("Median of pSTAT3 in Big", 18)
    with pytest.raises(NothingToShow, match="no longer a population Large"):
        sheet_of(renamed)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"view": View.GROUPS, "pair_by": "mouse"}, "pairs by the tag mouse"),
        ({"view": View.GROUPS, "group_by": "day"}, "groups by the tag day"),
        ({"view": View.GROUPS, "unit": "mouse"}, "replicates by the tag mouse"),
        ({"view": View.GROUPS, "group_by": "dose", "first_group": "5", "against_first": True}, "dose = 5"),
        ({"view": View.GROUPS, "more_gates": ("gone",)}, "population"),
        ({"view": View.RESPONSE, "dose": "time"}, "doses by the tag time"),
        ({"view": View.RESPONSE, "dose": "donor"}, "no two numbers"),
        ({"view": View.RESPONSE, "lines_by": ("day",)}, "lines by the tag day"),
        ({"view": View.HISTOGRAMS, "channel": "APC-A"}, "channel APC-A"),
        ({"channels": ("PE-A", "APC-A")}, "channel APC-A"),
        ({"only": (("day", "1"),)}, "day = 1"),
        ({"only": (("dose", "10"), ("dose", "5"))}, "dose = 5"),
        ({"only_samples": ("gone",)}, "chosen for this figure"),
        ({"combine": Combine.MEDIAN, "combine_by": "day"}, "tag day"),
        ({"view": View.POPULATIONS, "sample": "gone"}, "sample that this figure is of"),
        ({"view": View.PLATE, "plate": 1}, "plate 2"),
    ],
)
def test_nothing_stands_in_for_what_a_saved_figure_has_lost(study, choices, words):
    with pytest.raises(NothingToShow, match=words):
        printed_figure(described(**choices), study)


@pytest.mark.parametrize("width", [200, 800])
@pytest.mark.parametrize(
    "choices",
    [
        *({"view": view} for view in View),
        {"view": View.RESPONSE, "fit": True, "lines_by": ()},
    ],
    ids=lambda choices: "-".join(map(str, choices.values())),
)
def test_a_printed_figure_is_vector_text_of_one_size_with_no_number_cut(study, tmp_path, choices, width):
    figure = replace(printed_figure(described(**choices), study), title="", facts=())
    with print_font(11):
        size = figure.natural_size(width)
        picture = Picture(size, lambda painter: figure.paint(painter, PRINT, QRectF(QPointF(), size)))
        (path,) = save_pictures([picture], tmp_path / "figure.svg")
    root = ElementTree.parse(path).getroot()
    texts = [each for each in root.findall(".//{*}text") if each.text]
    assert size.width() <= width
    assert (root.findall(".//{*}image"), {each.get("font-size") for each in texts}) == ([], {"11"})
    assert len(texts) > 8
    assert not [each.text for each in texts if each.text.endswith("…") and each.text.lstrip("−")[0].isdigit()]


def test_a_value_is_never_set_against_a_control_of_another_moment(study):
    plan = plan_figure(described(view=View.SAMPLES, relative=Relative.FOLD), study)
    report = measure_once(study, plan.request)
    ids = {(each.tag("donor"), each.tag("dose")): each.id for each in plan.subjects}
    first, second, third, *_ = dict.fromkeys(donor for donor, _ in ids)
    stale = {ids[first, "0"], ids[second, "10"], ids[third, "0"], ids[third, "10"]}
    values = draw(plan, Findings(report, frozenset(stale))).values
    blank = {
        each.id for each, row in zip(values.subjects, values.numbers, strict=True) if np.isnan(row).all()
    }
    assert blank == {ids[first, "10"], ids[first, "1,000"], ids[second, "10"], ids[third, "1,000"]}
    assert all(
        Caveat.STALE in values.flag((row, 0, 0))
        for row, each in enumerate(values.subjects)
        if each.id in blank
    )


def test_a_heatmap_starts_without_scatter_and_keeps_the_columns_that_it_was_given(study):
    assert sheet_of(study, channels=()).values.plan.channel_names == ("PE-A",)
    assert sheet_of(study, channels=BOTH).values.plan.channel_names == BOTH


def test_a_selected_control_comes_first_and_is_named(study):
    control = study.samples[4]
    marked = with_samples_as_controls(replace(study, controls=None), [control.id])
    sheet = sheet_of(marked, relative=Relative.FOLD)
    labels = sheet.figure.body.labels
    assert sheet.values.subjects[0].id == control.id
    assert f"controls: {control.name}" in sheet.figure.subtitle
    assert "yes" not in " ".join([*labels.names, *labels.details.texts])


def test_the_key_follows_the_last_row_of_a_short_heatmap(study):
    figure = sheet_of(study, only=(("dose", "10"),)).figure
    image = QImage(600, 900, QImage.Format.Format_RGB32)
    image.fill(0xFFFFFF)
    with QPainter(image) as painter:
        last = max(spot.area.bottom() for spot in figure.paint(painter, PRINT, QRectF(0, 0, 600, 900)))
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(900, 600)
    assert last < np.flatnonzero((pixels != pixels[-1, -1]).any(axis=1)).max() < last + 60


def test_a_pinned_figure_wraps_its_subtitle_and_loses_none_of_it(study, tmp_path):
    figure = replace(sheet_of(study, only=(("dose", "10"),)).figure, compact=True, footnotes=())
    box = QRectF(0, 0, 300, 400)
    save_pictures([Picture(box.size(), lambda e: figure.paint(e, PRINT, box))], tmp_path / "a.svg", 300)
    words = " ".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext()).split()
    assert " ".join(figure.subtitle.split()) in " ".join(words)


def test_histograms_take_the_colours_of_the_tag_that_they_are_sorted_by(study):
    sheet = sheet_of(study, view=View.HISTOGRAMS, sort_by="donor")
    donors = [each.tag("donor") for each in sheet.values.subjects]
    assert sheet.figure.body._colours == tag_colours(study, "donor", donors)


def test_a_reference_is_offered_as_the_control_and_leads_one_donors_histograms(study):
    stimuli = dict(zip("123", ["BCR", "Reference", "PMA"], strict=True))
    tagged = (e.with_tags({"dose": "", "stim": stimuli[e.well[1]]}) for e in study.samples)
    experiment = study.with_samples(tagged)
    experiment = replace(experiment, controls=likely_controls(experiment))
    assert experiment.controls == Controls("stim", "Reference", "donor")
    for only, wells in (((("donor", "d1"),), ["B2", "B1", "B3"]), ((), ["A1", "A2", "A3"])):
        plan = plan_figure(described(view=View.HISTOGRAMS, only=only), experiment)
        assert [entry.well for entry in plan.entries[:3]] == wells

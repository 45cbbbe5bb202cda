from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.compare_figures import CompareFigure, ScreenStyle, View
from cytomedian.model.gates import Gate
from cytomedian.model.pages import Page, Panel
from cytomedian.report.figures.plan import NothingToShow
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.screening.figures import measure_screen, screen_of
from cytomedian.report.screening.screen import ScreenPlace
from cytomedian.report.screening.table import ScreenTable, notes_on
from cytomedian_ui.cli.main import run
from tests.report.comparing.studies import APC, FSC, PE, experiment_of, pairs
from tests.report.plates import LARGE, above, opened

pytestmark = pytest.mark.filterwarnings("ignore:.*could not be made|With .* a rank test|Left out")

PAIRED = {"by": "stim", "paired_by": "donor"}
BRIGHT = Gate("bright", "Bright", above(5_000, "PE-A"), "large")
EDGE = Gate("edge", "Edge", above(40_000))


def blood(folder, donors=10):
    """Stimulation raises PE-A and makes a bright subset. Small cells beside the gate lose APC-A instead."""
    random, events = np.random.default_rng(1), {}
    folder.mkdir(exist_ok=True)
    for name in (f"D{donor}_{stim}" for donor in range(donors) for stim in ("none", "IL-6")):
        size, stimulated = np.repeat([6e4, 3.9e4], 600), name.endswith("6")
        pe = random.lognormal(6 + stimulated, 0.3, size.size) + 9_000 * (
            random.random(size.size) < 0.3 * stimulated
        )
        apc = random.lognormal(6, 0.3, size.size) + stimulated * np.where(size > 5e4, 300, -2_000)
        events[name] = random.permutation(np.c_[size, pe, apc]).astype(np.float32)
        write_fcs(folder / f"{name}.fcs", events[name], (FSC, replace(PE, marker="pSTAT3"), APC))
    experiment = opened(folder, gates=(LARGE, BRIGHT, EDGE))
    tags = (
        e.with_tags(dict(zip(("donor", "stim"), e.name.split("_"), strict=True))) for e in experiment.samples
    )
    write_workspace(experiment.with_samples(tags), folder / "study.cytomedian")
    return folder / "study.cytomedian", events


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return blood(tmp_path_factory.mktemp("blood"))


def tubes(folder, rows):
    write_workspace(experiment_of(folder, rows, gates=()), folder / "study.cytomedian")
    return cm.Study(folder / "study.cytomedian")


def by_cell(table):
    return table.set_index(["population", "channel"]).sort_index()


def test_each_row_is_the_test_of_its_medians_or_shares_and_q_is_over_all(workspace):
    path, events = workspace
    table = cm.Study(path).screen(**PAIRED, against="none")
    assert len(table) == 4 * 2 + 3
    a, b = ([events[f"D{d}_{stim}"].astype(float) for d in range(10)] for stim in ("none", "IL-6"))
    medians = [np.array([np.median(each[each[:, 0] > 45_000, 1]) for each in group]) for group in (a, b)]
    row, cofactor = (
        by_cell(table).loc["Large", "PE-A"],
        read_workspace(path).groups[0].cofactor_by_name["PE-A"],
    )
    assert (row["marker"], row["statistic"], row["group_b"]) == ("pSTAT3", "median", "IL-6")
    assert (row["p"], row["median_a"]) == (stats.wilcoxon(*medians).pvalue, np.median(medians[0]))
    assert row["change"] == pytest.approx(
        np.median(np.diff(np.arcsinh(np.array(medians) / cofactor), axis=0))
    )
    tested = table.dropna(subset="p")
    np.testing.assert_allclose(tested["q"], stats.false_discovery_control(tested["p"]))


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"test": "t"},
        *({"control": "stim=none", "match": "donor", "relative": r} for r in ("fold", "difference")),
    ],
)
def test_a_row_is_what_compare_gives(workspace, how):
    study = cm.Study(workspace[0])
    alone = study.compare("Large", "median", "pSTAT3", **PAIRED, **how)
    table = study.screen(**PAIRED, **how, populations="Large", channels="pSTAT3")
    pd.testing.assert_frame_equal(table.loc[[1], alone.columns].reset_index(drop=True), alone)
    assert np.sign(table["change"][1]) == np.sign(table["effect"][1])


def test_a_population_that_appears_has_a_share_but_no_median_to_compare(workspace):
    with pytest.warns(UserWarning, match="4 of 11 tests could not be made"):
        cells = by_cell(cm.Study(workspace[0]).screen(**PAIRED, against="none"))
    share, median = cells.loc["Large/Bright", ""], cells.loc["Large/Bright", "PE-A"]
    assert (share["q"] < 0.05, share["change"] > 3, share["n_a"]) == (True, True, 10)
    assert (np.isnan(median["q"]), "few events" in median["note"]) == (True, True)


def test_a_cell_has_the_p_of_compare_unless_half_of_a_group_has_few_events(tmp_path):
    study = tubes(tmp_path / "some", pairs(lambda d, s: {"events": 9} if s and d < 2 else {}))
    alone = study.compare(None, "median", "PE-A", **PAIRED)
    pd.testing.assert_frame_equal(study.screen(**PAIRED, channels="PE-A")[alone.columns], alone)
    study = tubes(tmp_path / "half", pairs(lambda d, s: {"events": 9} if s and d < 3 else {}))
    assert study.screen(**PAIRED, channels="PE-A")["note"][0].startswith("No test: few events.")


def test_the_workspace_of_a_screen_of_every_two_groups_and_two_panels_has_the_same_tests(tmp_path):
    rows = [{"level": 1000 + 90 * n + n * n, "stim": "abc"[n // 4]} for n in range(12)]
    rows = [row | {"apc": {"name": "BV421-A"}} if n % 2 else row for n, row in enumerate(rows)]
    wanted, saved = tubes(tmp_path, rows).screen(by="stim", test="t"), tmp_path / "s.cytomedian"
    assert set(wanted["channel"]) == {"PE-A", "APC-A", "BV421-A"}
    line = ["screen", str(tmp_path / "study.cytomedian"), "--by", "stim", "--test", "t"]
    assert run([*line, "--save-workspace", str(saved)]) == 0
    np.testing.assert_array_equal(
        ScreenTable(measure_screen(read_workspace(saved))).columns["q"], wanted["q"]
    )


def test_what_cannot_be_compared_is_blank_and_not_counted(tmp_path):
    study = tubes(tmp_path, pairs(lambda d, s: {"apc": {"voltage": str(400 + 200 * s)}}))
    pe, apc = study.screen(**PAIRED).to_dict("records")
    assert (pe["q"], np.isnan(apc["p"]), "voltage" in apc["note"]) == (2 / 64, True, True)


def test_it_says_when_nothing_could_pass_and_what_would_mend_that(tmp_path):
    study = tubes(tmp_path, pairs(donors=5))
    with pytest.warns(UserWarning, match="5 pairs.* no p under 0.062.* nothing can pass.* t test.* 6 pairs"):
        assert "nothing can pass" in study.screen(**PAIRED, channels="PE-A")["note"][0]
    assert study.screen(**PAIRED, channels="PE-A", test="t")["q"][0] < 0.001


def test_a_finding_that_rests_on_where_a_gate_lies_names_the_gate(workspace):
    study = cm.Study(workspace[0])
    table = study.screen(**PAIRED, sensitivity=2, populations=["Large", "Large/Bright", "Edge"])
    lost = by_cell(table)["lost_by_shifting"]
    assert lost[lost != ""].to_dict() == {("Edge", "APC-A"): "Edge"}
    alone = study.screen(**PAIRED, sensitivity=2, populations="Large/Bright")
    assert (alone["q"][0] < 0.05, alone["lost_by_shifting"][0]) == (True, "")


def test_rows_that_share_a_note_would_each_have_got_it(tmp_path):
    odd = {(0, 1): {"events": 9}, (1, 0): {"apc": {"voltage": "9"}}, (1, 1): {"apc": {"voltage": "8"}}}
    experiment = experiment_of(tmp_path, pairs(lambda d, s: odd.get((d, s), {}), 9))
    plan = plan_figure(CompareFigure(view=View.SCREEN, group_by="stim", pair_by="donor"), experiment)
    screen = screen_of(plan, measure_once(experiment, plan.request))
    notes = [join_notes(notes_on(screen, ScreenPlace(*at))) for at in np.argwhere(screen.exists).tolist()]
    assert (ScreenTable(screen).columns["note"].tolist(), len(set(notes))) == (notes, 3)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"populations": []}, "empty"),
        ({"populations": ["Huge"]}, "no population Huge"),
        ({"channels": ["CD9"]}, "CD9"),
        ({"fdr": 5}, "between 0 and 1"),
        ({"sensitivity": 0}, "percentage"),
    ],
)
def test_bad_choices_are_refused(workspace, how, cause):
    with pytest.raises(cm.CytomedianError, match=cause):
        cm.Study(workspace[0]).screen(**PAIRED, **how)


def test_with_no_channels_only_the_shares_are_tested(workspace):
    assert set(cm.Study(workspace[0]).screen(**PAIRED, channels=[])["statistic"]) == {"percent_of_parent"}


def test_a_screen_whose_group_is_gone_is_not_drawn_of_another(workspace):
    figure = CompareFigure(view=View.SCREEN, group_by="stim", second_group="IL-2")
    with pytest.raises(NothingToShow, match="IL-2"):
        plan_figure(figure, read_workspace(workspace[0])).require_enough()


def test_the_command_its_workspace_and_a_report_give_the_table_of_python(workspace, tmp_path, qapp, capsys):
    wanted = cm.Study(workspace[0]).screen(**PAIRED, against="none", populations=["Large", "Large/Bright"])
    line = ["screen", str(workspace[0]), "--by", "stim", "--paired-by", "donor", "--against", "none"]
    line += ["--population", "Large", "--population", "Large/Bright"]
    saved, book, pdf = (str(tmp_path / name) for name in ("s.cytomedian", "report.xlsx", "screen.pdf"))
    assert run([*line, "-o", str(tmp_path / "screen.csv"), "--save-workspace", saved]) == 0
    assert "3 of 6 tests could not be made" in capsys.readouterr().err
    np.testing.assert_allclose(pd.read_csv(tmp_path / "screen.csv")["q"], wanted["q"])
    assert run(["report", saved, "--screen", "-o", book]) == 0
    assert openpyxl.load_workbook(book).sheetnames == ["Medians", "Screen", "Provenance"]
    np.testing.assert_allclose(pd.read_excel(book, "Screen")["q"], wanted["q"])
    assert (run([*line, "-o", pdf]), run([*line, "--only", "donor=nobody"])) == (0, 2)
    assert (tmp_path / "screen.pdf").stat().st_size > 5_000


def test_each_form_is_a_panel_of_a_page(workspace, tmp_path, qapp):
    figure = CompareFigure(view=View.SCREEN, group_by="stim", pair_by="donor")
    page = Page("Screen", tuple(Panel(replace(figure, screen_style=style)) for style in ScreenStyle))
    write_workspace(replace(read_workspace(workspace[0]), pages=(page,)), tmp_path / "p.cytomedian")
    assert run(["figures", str(tmp_path / "p.cytomedian"), "-o", str(tmp_path / "page.svg")]) == 0
    text = (tmp_path / "page.svg").read_text("utf-8")
    assert all(words in text for words in ("pSTAT3", "−log10 p", "0.0020", "Benjamini-Hochberg"))

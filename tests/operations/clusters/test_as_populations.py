"""Clusters are ordinary populations: all that works on a gate works on them, with numpy's numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compare_figures import Combine, CompareFigure, View
from cytomedian.model.pages import ClusterFigure, Numbers, Page, Panel
from cytomedian.model.statistics import MEDIAN
from cytomedian.operations.clusters import edits
from cytomedian.operations.files.event_export import export_events
from cytomedian.operations.pages import shown_content
from cytomedian.operations.workspaces.templates import apply_template
from cytomedian.report.making import make_report
from cytomedian.report.measuring.measurer import Measurer
from cytomedian_ui.export import export_report
from cytomedian_ui.figures.compare.sheet import printed_figure
from cytomedian_ui.figures.pages.measuring import PanelMeasurer
from cytomedian_ui.figures.pages.page import draw_pages
from tests.figures.pages.reading import saved, svg_texts
from tests.operations.clusters.blood import CHANNELS, MARKERS, cells
from tests.report.plates import opened

HELPERS, LARGE = "CD3+ CD4+", "CD3+ CD4+/Large"
SEEDS = range(6)


def blood(seed):
    """In the last three samples the helper cells are larger."""
    events, kinds = cells(600, seed)
    events[kinds == 0, 0] += 3e4 * (seed >= 3)
    return events, kinds


def helpers(seed, least=-np.inf):
    events, kinds = blood(seed)
    return events[(kinds == 0) & (events[:, 0] >= least)].astype(np.float64)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blood")
    for seed in SEEDS:
        write_fcs(folder / f"s{seed}.fcs", blood(seed)[0], CHANNELS, {})
    (folder / "tags.csv").write_text("file,stim\n" + "".join(f"s{n}.fcs,{'ab'[n >= 3]}\n" for n in SEEDS))
    study = cm.Study(folder, tags=folder / "tags.csv")
    study.cluster(None, MARKERS, clusters=4)
    study.set_gate(cm.RangeGate("Large", "FSC-A", 1e5, np.inf, parent=HELPERS))
    return study


def test_a_gate_beneath_a_cluster_follows_a_drag_and_is_pooled(study):
    for least in (1.1e5, 9e4, 1e5):
        study.set_gate(cm.RangeGate("Large", "FSC-A", least, np.inf, parent=HELPERS))
        wanted = [np.median(helpers(seed, least)[:, 2]) for seed in SEEDS]
        assert study.medians(LARGE, "CD4")["CD4"].tolist() == wanted
    with pytest.warns(UserWarning, match="a pool weighs events"):
        (row,) = study.report(pool=True, population=LARGE, channel="CD4").itertuples()
    assert row.median == np.median(np.concatenate([helpers(seed, 1e5)[:, 2] for seed in SEEDS]))


def test_the_screen_and_compare_test_clusters(study):
    medians = [np.median(helpers(seed)[:, 0]) for seed in SEEDS]
    p = stats.ttest_ind(medians[:3], medians[3:], equal_var=False).pvalue
    assert study.compare(HELPERS, "median", "FSC-A", by="stim", test="t")["p"].item() == pytest.approx(p)
    screen = study.screen(by="stim", test="t", populations=[HELPERS], channels=["FSC-A"])
    found = screen[(screen["population"] == HELPERS) & (screen["statistic"] == "median")]
    assert found["p"].item() == pytest.approx(p)
    with pytest.warns(UserWarning, match="could not be made"):  # Two clusters have few events.
        whole = study.screen(by="stim", test="t")
    assert {HELPERS, LARGE, "CD19+"} < set(whole["population"])
    assert set(whole["channel"]) == {"", *(each.name for each in CHANNELS[1:])}


@pytest.mark.parametrize("view", [View.SAMPLES, View.POPULATIONS, View.HISTOGRAMS, View.GROUPS, View.SCREEN])
def test_compare_draws_a_cluster(qapp, study, view):
    combine = Combine.POOL if view is View.POPULATIONS else Combine.NONE
    figure = printed_figure(
        CompareFigure(view=view, population=(HELPERS,), combine=combine), study._experiment
    )
    assert figure.body.rows
    assert "FlowSOM node" not in f"{figure.title} {figure.subtitle}"


def printed_texts(study, path, panel):
    saved(study._experiment, Page("One", (panel,), 89.0, legend=False), path)
    return svg_texts(path)


@pytest.mark.parametrize("view", [View.POPULATIONS, View.SCREEN])
def test_a_clusters_row_has_its_number_on_the_map(qapp, study, tmp_path, view):
    texts = printed_texts(study, tmp_path / "a.svg", Panel(CompareFigure(view=view)))
    (clusters,) = edits.cluster_sets(study._experiment, study._experiment.groups[0].gates)
    assert [texts[texts.index(gate.name) - 1] for gate in clusters.gates] == ["1", "2", "3", "4"]


def test_the_heatmap_hides_its_counts_and_percentages(qapp, study, tmp_path):
    figure = ClusterFigure(study._experiment.computed[0].names[0], study._experiment.groups[0].id)
    count = f"{sum(len(helpers(seed)) for seed in SEEDS):,}"
    numbers = {Numbers.COUNTS: {"Events", count}, Numbers.PERCENTAGES: {"%"}}
    for hidden, gone in numbers.items():
        texts = printed_texts(study, tmp_path / "a.svg", Panel(figure, hidden=(hidden,)))
        assert {"Events", count, "%", "0 (min)", "1 (max)"} - {*texts} == gone


def test_a_cluster_is_in_every_export(qapp, study, tmp_path):
    experiment = study._experiment
    for suffix in (".csv", ".xlsx", ".pdf"):
        export_report(make_report(experiment), tmp_path / f"report{suffix}")
    table = pd.read_csv(tmp_path / "report.csv", converters={"median": lambda cell: float(cell or "nan")})
    rows = table[(table["population"] == LARGE) & (table["channel"] == "FL1-A")]
    assert rows["median"].tolist() == [np.median(helpers(seed, 1e5)[:, 1]) for seed in SEEDS]
    cluster = experiment.groups[0].gates.find(HELPERS)
    export_events(experiment, experiment.samples[0].id, cluster, tmp_path / "helpers.fcs", True)
    exported = cm.Study(tmp_path / "helpers.fcs").events("helpers")
    assert (exported[[each.name for each in CHANNELS]].to_numpy() == helpers(0)).all()
    rows = [*edits.cluster_sets(experiment, experiment.groups[0].gates)[0].nodes]
    assert set(exported["FlowSOM cluster"]) == {rows.index(cluster) + 1}


def test_a_template_gives_new_files_the_clusters_and_says_what_one_lacks(study, tmp_path):
    study.save(saved := tmp_path / "template.cytomedian")
    write_fcs(tmp_path / "new.fcs", blood(9)[0][:, ::-1], CHANNELS[::-1], {})
    write_fcs(tmp_path / "short.fcs", blood(9)[0][:, :4], CHANNELS[:4], {})
    assert cm.Study(tmp_path / "new.fcs", gates=saved).counts(LARGE)["new"] == len(helpers(9, 1e5))
    with pytest.raises(cm.CytomedianError, match="needs FL4-A, which the sample lacks"):
        cm.Study(tmp_path / "short.fcs", gates=saved).counts(HELPERS)


def test_the_heatmap_on_a_page_follows_edits_repeats_and_comes_with_a_template(qapp, study, tmp_path):
    experiment = study._experiment
    (group,), (made,) = experiment.groups, experiment.computed
    page = Page("Figure", (Panel(ClusterFigure(made.names[0], group.id)),), repeat_by="stim")

    def table(experiment, value=""):
        content = shown_content(experiment, page.panels[0], "stim", value)
        return PanelMeasurer().measure(experiment, content).artwork.figure.body.table

    shown = table(experiment, "b")
    row = [gate.name for gate in shown.clusters.gates].index(HELPERS)
    wanted = np.median(np.concatenate([helpers(seed) for seed in SEEDS[3:]]), axis=0)
    assert shown.medians[row].tolist() == wanted[1:].tolist()
    assert len(table(edits.recut(experiment, shown.clusters, 7)).profiles) == 7
    write_fcs(tmp_path / "new.fcs", blood(9)[0], CHANNELS, {})
    assert table(apply_template(opened(tmp_path / "new.fcs"), experiment)).whose == "new"
    first, _ = draw_pages(experiment, [page])
    assert not first.problems
    assert "after FlowSOM" in first.legend
    gone, _ = draw_pages(edits.remove(experiment, shown.clusters), [page])
    assert "clusters are gone" in gone.problems[0]


def test_a_growing_file_s_events_join_their_clusters_and_the_gates_beneath(study):
    experiment, measurer, (events, kinds) = study._experiment, Measurer(), blood(0)
    entry = experiment.samples[0]
    for size in (70, 71, 400, 600):
        source = replace(entry.sources[0], fingerprint="", events=size, growing=True)
        grown = experiment.with_samples([replace(entry, sources=(source,))])
        inside = events[:size][(kinds[:size] == 0) & (events[:size, 0] >= 1e5)].astype(np.float64)
        found = measurer.values(grown, (HELPERS, "Large"), MEDIAN, ["FL2-A"])
        assert found[0, 0] == np.median(inside[:, 2])

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cytomedian as cm
from cytomedian.clustering import umap
from cytomedian.errors import Cancelled
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.gatingml.writer import write_gates
from cytomedian.formats.matrices.file import write_matrix
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.live.engine import Engine
from cytomedian.model.compensation import Matrix
from cytomedian.operations.clusters import training
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.operations.files.sources import load_sample
from tests.operations.clusters.blood import CHANNELS, MARKERS, cells, write_blood


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(umap, "LANDMARKS", 300)
    return write_blood(tmp_path / "blood")


def test_clusters_are_the_cell_types_and_are_named_by_their_markers(folder):
    study, kinds = cm.Study(folder), cells(seed=1)[1]
    paths = study.cluster(None, MARKERS, clusters=4)
    found = {tuple(np.unique(kinds[study.events("s1", path).index])): path for path in paths}
    assert found == {(0,): "CD3+ CD4+", (1,): "CD3+ CD8+", (2,): "CD19+", (3,): "CD3- CD19-"}
    assert [study.counts(found[kind,])["s1"] for kind in range(4)] == np.bincount(kinds).tolist()
    assert set(study.report()["channel"]) == {each.name for each in CHANNELS}


def test_the_order_of_files_and_markers_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "MOST_DRAWN", 900)
    files, trained = sorted(write_blood(tmp_path / "many", 10, 200).iterdir()), []
    for step in (1, -1):
        study = cm.Study(*files[::step])
        study.cluster(None, MARKERS[::step])
        trained += study._experiment.computed
    assert trained[0] == trained[1]
    assert trained[0].training.events == 900


def test_clusters_and_maps_follow_the_parent_and_come_with_a_template(folder, tmp_path):
    study = cm.Study(folder)
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 0, 1e6))
    path, axes = study.cluster("Cells", MARKERS, cofactor=150)[0], study.embed("Cells", MARKERS)
    before = study.events("s0", path)
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 1e5, 1e6))
    wanted = before[before["FSC-A"] >= 1e5]
    assert study.medians(path, "CD4").loc["s0", "CD4"] == np.median(wanted["FL2-A"])
    study.save(tmp_path / "saved.cytomedian")
    events = cells()[0]
    events[wanted.index[0], 2] = np.nan
    write_fcs(tmp_path / "new.fcs", events, CHANNELS, {})
    again = cm.Study(tmp_path / "new.fcs", gates=tmp_path / "saved.cytomedian")
    assert_array_equal(again.events("new", path)[axes], wanted[axes][1:])
    assert again.events("new").loc[wanted.index[0], axes].isna().all()


def test_events_that_arrive_are_assigned_as_they_come(folder):
    study = cm.Study(folder)
    paths = study.cluster(None, MARKERS, clusters=8)
    experiment = study._experiment
    entry, group = experiment.samples[0], experiment.groups[0]
    whole = load_sample(entry, experiment.computed)
    engine = Engine(replace(whole, events=whole.events[:70]), group.gates, None, group.scale_by_name)
    for start, stop in ((70, 71), (71, 1500)):
        engine.counts()
        engine.append(whole.events[start:stop])
    assert [engine.count(group.gates.find(path)) for path in paths] == [study.counts(p)["s0"] for p in paths]
    assert len(pickle.dumps(experiment.computed)) < 10_000


def test_a_report_says_that_training_is_due_after_a_change_of_matrix(folder, tmp_path):
    study = cm.Study(folder)
    study.cluster(None, MARKERS, clusters=4)
    study.save(saved := tmp_path / "saved.cytomedian")
    assert not study.report()["note"].astype(str).str.contains("Training").any()
    write_matrix(Matrix.square("new", ["FL1-A", "FL2-A"], [[1, 0.01], [0, 1]]), tmp_path / "matrix.csv")
    changed = cm.Study(folder, gates=saved, compensation=tmp_path / "matrix.csv")
    table = changed.report()
    due = table["note"].astype(str).str.contains("Training again is due")
    assert (due == (table["population"] != "All events")).all()
    with pytest.warns(UserWarning, match="Training again is due"):
        changed.counts("CD19+")


def spoiled(rows, value):
    events = cells()[0]
    events[rows, 2] = value
    return events


@pytest.mark.parametrize("method", ["cluster", "embed"])
@pytest.mark.parametrize(
    ("events", "channels", "message"),
    [
        (cells(40)[0], CHANNELS, "80 events in all are too few"),
        (cells(0)[0], CHANNELS, "0 events in all are too few"),
        (spoiled(slice(None), 7), CHANNELS, "same value.* CD4"),
        (spoiled(5, np.nan), CHANNELS, r"a has NaN .* CD4 .*\(1 event\)"),
        (spoiled(5, np.inf), CHANNELS, "infinite"),
        (cells()[0][:, :4], CHANNELS[:4], "no CD19 in b"),
        (cells()[0], [*CHANNELS[:4], replace(CHANNELS[4], marker="CD56")], "no CD19 in b"),
        (cells()[0], [*CHANNELS[:4], replace(CHANNELS[4], name="FL9-A")], "on FL4-A in a but on FL9-A in b"),
    ],
)
def test_unusable_events_get_a_message_and_change_nothing(tmp_path, method, events, channels, message):
    write_fcs(tmp_path / "a.fcs", events if channels is CHANNELS else cells()[0], CHANNELS, {})
    write_fcs(tmp_path / "b.fcs", events[::-1], channels, {})
    study = cm.Study(tmp_path)
    before = study._experiment
    with pytest.raises(cm.CytomedianError, match=message):
        getattr(study, method)(None, MARKERS)
    assert study._experiment == before


def test_events_without_a_formulas_value_are_left_out_if_they_are_few(tmp_path):
    write_fcs(tmp_path / "a.fcs", spoiled([5, 9], 0), CHANNELS, {})
    study = cm.Study(tmp_path)
    study.add_channel("Ratio", "[FL1-A] / [FL2-A]")
    study.add_channel("Root", "sqrt([FL2-A] - 1000)")
    with pytest.warns(UserWarning, match="Left out .* 2 events"):
        paths = study.cluster(None, [*MARKERS, "Ratio"], clusters=4)
    assert sum(study.counts(path)["a"] for path in paths) == 1498
    with pytest.raises(cm.CytomedianError, match="NaN or infinite values in Root"):
        study.cluster(None, [*MARKERS, "Root"])


@pytest.mark.parametrize(
    ("markers", "options", "message"),
    [
        ("CD3", {}, "two or more markers"),
        (["CD3", "FL1-A"], {}, "two or more markers"),
        (MARKERS, {"clusters": 1}, "2 to 100"),
        (MARKERS, {"clusters": 2.5}, "2 to 100"),
        (MARKERS, {"cofactor": 0}, "positive number"),
        (MARKERS, {"cofactor": np.nan}, "positive number"),
    ],
)
def test_bad_settings_are_refused(folder, markers, options, message):
    with pytest.raises(cm.CytomedianError, match=message):
        cm.Study(folder).cluster(None, markers, **options)


def test_a_detector_with_two_markers_is_refused(folder):
    write_fcs(folder / "z.fcs", cells()[0], [*CHANNELS[:4], replace(CHANNELS[4], marker="CD56")], {})
    with pytest.raises(cm.CytomedianError, match="z lacks CD19: it has CD56 on FL4-A"):
        cm.Study(folder).cluster(None, ["FL1-A", "FL4-A"])


def test_a_few_different_events_make_as_many_clusters_and_a_map(tmp_path):
    write_fcs(tmp_path / "a.fcs", np.tile(cells(2)[0], (100, 1)), CHANNELS, {})
    study = cm.Study(tmp_path)
    assert [study.counts(path)["a"] for path in study.cluster(None, MARKERS)] == [100, 100]
    axes = study.embed(None, MARKERS)
    assert len(study.events("a")[axes].dropna().drop_duplicates()) == 2


@pytest.mark.parametrize("train", [training.train_clusters, training.train_map])
def test_progress_rises_and_can_stop_training(folder, train):
    experiment, shares = cm.Study(folder)._experiment, []

    def progress(done, total):
        shares.append(done / total)
        if done > 0.9 * total:
            raise Cancelled

    with pytest.raises(Cancelled):
        train(experiment, TrainingChoices((experiment.samples[0].id,), (), ("FL1-A", "FL2-A")), progress)
    assert shares == sorted(shares)


def test_gating_ml_leaves_clusters_out_and_damaged_nodes_are_refused(folder, tmp_path):
    study = cm.Study(folder)
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 0, 1e6))
    path = study.cluster("Cells", MARKERS)[0]
    study.set_gate(cm.RangeGate("Large", "FSC-A", 1e5, 1e6, parent=path))
    with pytest.warns(UserWarning, match="Left out: 30 clusters, and with them Large"):
        write_gates(study._experiment.groups[0].gates, tmp_path / "gates.xml")
    assert [gate.name for gate in cm.read_gates(tmp_path / "gates.xml")] == ["Cells"]
    study.save(saved := tmp_path / "saved.cytomedian")
    content = json.loads(saved.read_text("utf-8"))
    content["computed"][0]["nodes"] = content["computed"][0]["nodes"][64:]
    saved.write_text(json.dumps(content))
    with pytest.raises(cm.CytomedianError, match=r"saved\.cytomedian"):
        read_workspace(saved)


def test_mass_data_with_bare_marker_names_is_not_squashed(tmp_path):
    random = np.random.default_rng(0)
    counts = random.poisson(random.choice([0, 30], (2000, 9))) - random.random((2000, 9))
    write_fcs(tmp_path / "a.fcs", counts, [replace(CHANNELS[0], name=f"CD{at}") for at in range(9)], {})
    assert {scale.cofactor for scale in cm.Study(tmp_path)._experiment.groups[0].scales} == {5}

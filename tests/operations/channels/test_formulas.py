"""Formula channels, from the typed text to tables, exports and saved workspaces."""

import warnings
from math import inf

import numpy as np
import pandas as pd
import pytest

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.model.channels import Channel
from cytomedian.operations.channels.formulas import prepare_formula, with_formula, without_computed
from cytomedian.operations.files.event_export import export_events

SPILL = np.array([[1, 0.25], [0, 1]])


def tube(path, seed=0, markers=("CD4", "CD25"), names=("FITC-A", "PE-A"), voltage="500"):
    """Write a file, and return its ratio of compensated values. The first ten events divide by zero."""
    raw = (np.random.default_rng(seed).lognormal(6, 1, (1001, 2)) @ SPILL).astype(np.float32)
    raw[:10, 0] = 0
    channels = [Channel(name, marker, voltage=voltage) for name, marker in zip(names, markers, strict=True)]
    write_fcs(path, raw, channels, {"$SPILLOVER": f"2,{','.join(names)},1,0.25,0,1"})
    green, red = (raw.astype(np.float64) @ np.linalg.inv(SPILL)).T
    return np.r_[np.full(10, np.nan), red[10:] / green[10:]]


@pytest.fixture
def ratios(tmp_path):
    (tmp_path / "fcs").mkdir()
    return {name: tube(tmp_path / f"fcs/{name}.fcs", seed) for seed, name in enumerate("ab")}


@pytest.fixture
def study(tmp_path, ratios):
    study = cm.Study(tmp_path / "fcs")
    study.add_channel("Ratio", "[cd25] / [fitc-a]")
    study.set_gate(cm.RangeGate("High", "Ratio", 0.8, inf))
    return study


def saved(study, folder):
    study.save(folder / "study.cytomedian")
    return read_workspace(folder / "study.cytomedian")


def test_a_report_has_the_channel_and_says_what_it_is_and_what_was_undefined(study, ratios, tmp_path):
    study.save(tmp_path / "study.cytomedian")
    table = (
        cm.Study(tmp_path / "study.cytomedian").report(channel="Ratio").set_index(["sample", "population"])
    )
    for name, ratio in ratios.items():
        assert table.loc[(name, "All events"), "median"] == pytest.approx(np.nanmedian(ratio), rel=1e-14)
        assert table.loc[(name, "High"), "median"] == pytest.approx(np.median(ratio[ratio >= 0.8]), rel=1e-14)
    assert table["note"].iloc[0] == "10 NaN values left out. Computed as [PE-A] / [FITC-A]."
    with pytest.warns(UserWarning, match="Pooled from 2 files"):
        pooled = study.report(channel="Ratio", pool=True)["median"].iloc[0]
    assert pooled == pytest.approx(np.nanmedian(list(ratios.values())), rel=1e-14)


def test_a_changed_formula_changes_the_kept_medians_and_what_is_made_from_it(study, ratios):
    study.add_channel("Twice", "2 * [Ratio]")
    before = study.medians()
    study.add_channel("Shifted", "[PE-A] + 0")
    study.add_channel("Ratio", "3 * [Shifted] / [FITC-A]")
    np.testing.assert_allclose(study.medians()["Twice"], 6 * before["Ratio"])
    assert study.counts("High")["a"] == (3 * ratios["a"] >= 0.8).sum()
    with pytest.raises(cm.CytomedianError, match="from itself"):
        study.add_channel("Ratio", "[Twice] / 2")


def test_a_template_brings_the_formula_to_new_files_and_exports_have_it(study, tmp_path):
    study.save(tmp_path / "old.cytomedian")
    ratio = tube(tmp_path / "new.fcs", 5)
    experiment = saved(cm.Study(tmp_path / "new.fcs", gates=tmp_path / "old.cytomedian"), tmp_path)
    high = experiment.groups[0].gates.find("High")
    export_events(experiment, experiment.samples[0].id, high, tmp_path / "high.csv", True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "high.csv")["Ratio"], ratio[ratio >= 0.8], rtol=1e-12)


def test_renaming_takes_the_gates_along_and_a_used_channel_cannot_be_deleted(study, tmp_path):
    before = saved(study, tmp_path)
    after = with_formula(before, prepare_formula(before, "R", "[PE-A] / [FITC-A]", "Ratio"), "Ratio")
    (group,) = after.groups
    assert (group.scales, group.gates.gates[0].shape.dimensions[0].channel) == (before.groups[0].scales, "R")
    with pytest.raises(cm.CytomedianError, match="needed by the gate High"):
        without_computed(after, "R")
    ungated = after.with_gates(group.id, group.gates.without([group.gates.find("High")]))
    assert without_computed(ungated, "R").groups[0].channels == group.detectors


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("pe-a", "[FITC-A]", "named pe-a already"),
        ("CD4", "[FITC-A]", "named CD4 already"),
        (" ", "[FITC-A]", "needs a name"),
        ("X", "[CD999]", "named CD999. There are CD4"),
        ("X", "[CD25] * 2", "PE-A is CD8, not CD25"),
        ("X", "[CD4] * 2", "could be FITC-A or APC-A"),
        ("X", "[PE-A] / [APC-A]", "No sample has all of"),
    ],
)
def test_nothing_is_guessed(tmp_path, ratios, name, text, cause):
    tube(tmp_path / "fcs/c.fcs", 2, ("CD4", "CD8"))
    tube(tmp_path / "fcs/d.fcs", 3, ("CD4", "CD3"), ("APC-A", "PerCP-A"))
    with warnings.catch_warnings(action="ignore"), pytest.raises(cm.CytomedianError, match=cause):
        cm.Study(tmp_path / "fcs").add_channel(name, text)


def test_a_formula_of_different_stains_is_not_pooled_or_tabled_in_silence(tmp_path, ratios):
    tube(tmp_path / "fcs/c.fcs", 2, ("CD4", "CD8"))
    study = cm.Study(tmp_path / "fcs")
    study.add_channel("Ratio", "[PE-A] / [FITC-A]")
    with pytest.warns(UserWarning, match="different markers on Ratio"):
        study.medians(None, "Ratio")
    with warnings.catch_warnings(action="ignore"):
        (row,) = study.report(channel="Ratio", pool=True).itertuples()
    assert np.isnan(row.median)
    assert "another marker in c" in row.note


def test_a_formula_is_not_compared_across_its_inputs_voltages(tmp_path):
    files = [tmp_path / f"s{number}.fcs" for number in range(6)]
    for number, path in enumerate(files):
        tube(path, number, voltage="500" if number < 3 else "600")
    (tmp_path / "tags.csv").write_text("file,day\n" + "".join(f"s{n}.fcs,{n // 3}\n" for n in range(6)))
    study = cm.Study(*files, tags=tmp_path / "tags.csv")
    study.add_channel("Ratio", "[CD25] / [CD4]")
    with warnings.catch_warnings(action="ignore"):
        (row,) = study.compare(None, "median", "Ratio", by="day").itertuples()
    assert np.isnan(row.p)
    assert "voltage" in row.note


def test_a_formula_that_clusters_were_trained_on_cannot_be_redefined(study):
    study.add_channel("Sum", "[PE-A] + [FITC-A]")
    study.add_channel("Half", "[Sum] / 2")
    first, *_ = study.cluster(None, ["Half", "PE-A"], clusters=2, cofactor=150)
    before = study.counts(first)
    with pytest.raises(cm.CytomedianError, match="trained on Sum"):
        study.add_channel("Sum", "[PE-A] - [FITC-A]")
    study.add_channel("Ratio", "[FITC-A] / [PE-A]")
    assert study.counts(first).equals(before)

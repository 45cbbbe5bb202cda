"""Joining panels and typing markers, in a study, its workspace and as a template."""

import math
import warnings

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.operations.workspaces.file import open_workspace
from tests.operations.panels.runs import JUNE, MAY, SWAPPED, write_tube

WIDER = {"SSC-W": ""} | JUNE


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def gated_study(*files):
    study = cm.Study(*files)
    study.set_gate(cm.RangeGate("Green", "FITC-A", 1000, math.inf))
    return study


def green_median(true):
    return pytest.approx(np.median(true[true[:, -2] >= 1000, -1]))


@pytest.mark.parametrize("panel", [JUNE, WIDER])
def test_joined_files_take_the_gates_and_keep_their_matrix_and_so_do_later_ones(here, panel):
    may, june = write_tube(here / "may.fcs", MAY, spill=0.25), write_tube(here / "june.fcs", panel, 2, 0.1)
    july, again = write_tube(here / "july.fcs", panel, 3, 0.2), write_tube(here / "again.fcs", MAY, 4, 0.3)
    study = gated_study("may.fcs", "june.fcs")
    pairs = study.join_panels().set_index("channel")
    assert pairs.loc["Y585-A"].tolist() == ["june", "PE-A", "same marker", False]
    assert study.medians("Green", "HLA-DR")["HLA-DR"].tolist() == [green_median(may), green_median(june)]
    assert "It is Y585-A in the file." in study.report(population="Green", channel="PE-A")["note"][1]
    study.save("study.cytomedian")
    for later in (
        cm.Study("study.cytomedian", "july.fcs", "again.fcs"),
        cm.Study("july.fcs", "again.fcs", gates="study.cytomedian"),
    ):
        assert later.medians("Green")["PE-A"].tolist()[-2:] == [green_median(july), green_median(again)]
        later.save(f"{len(later.samples)}.cytomedian")
        assert len(open_workspace(here / f"{len(later.samples)}.cytomedian").groups) == 1


def test_a_channel_that_one_batch_has_is_blank_in_the_other(here):
    write_tube(here / "may.fcs"), write_tube(here / "june.fcs", WIDER)
    study = gated_study("may.fcs", "june.fcs")
    study.join_panels()
    assert study.medians("Green")["SSC-W"].isna().tolist() == [True, False]
    with pytest.warns(UserWarning, match="no channel or marker SSC-W in may"):
        assert set(study.report(channel="SSC-W")["sample"]) == {"june"}


def test_a_marker_that_moved_is_gated_but_not_pooled_and_a_later_file_is_told_by_its_markers(here):
    true = write_tube(here / "may.fcs")
    for name in ("june", "july"):
        write_tube(here / f"{name}.fcs", SWAPPED)
    study = gated_study("may.fcs", "june.fcs")
    assert study.join_panels()["other_dye"].tolist() == [False, True, True]
    counts = [np.count_nonzero(true[:, column] >= 1000) for column in (1, 2)]
    assert study.counts("Green").tolist() == counts
    assert "another dye" in study.report(channel="CD4")["note"].iloc[-1]
    study.save("study.cytomedian")
    assert cm.Study("may.fcs", "july.fcs", gates="study.cytomedian").counts("Green").tolist() == counts
    with warnings.catch_warnings(action="ignore"):
        pooled = study.report(pool=True, channel="CD4")
    assert pooled["median"].isna().all()


def test_renaming_merges_groups_and_loses_no_gate(here):
    true = write_tube(here / "may.fcs")
    write_tube(here / "june.fcs", JUNE)
    study = gated_study("may.fcs", "june.fcs")
    study.set_gate(cm.RangeGate("Green", "B530-A", 2000, math.inf))
    study.set_gate(cm.RangeGate("Yellow", "Y585-A", 500, math.inf))
    study.rename_channel("B530-A", "FITC-A")
    study.rename_channel("y585-a", "PE-A")
    assert study.counts("Green").tolist() == [np.count_nonzero(true[:, 1] >= low) for low in (1000, 2000)]
    assert study.counts("Yellow").tolist() == [np.count_nonzero(true[:, 2] >= 500)] * 2
    with pytest.raises(cm.CytomedianError, match="has a channel named PE-A already"):
        study.rename_channel("FITC-A", "PE-A")


def test_a_marker_typed_for_all_goes_to_later_files_unless_they_have_another(here):
    for name, marker in (("a", ""), ("b", ""), ("c", ""), ("d", "CD8")):
        write_tube(here / f"{name}.fcs", MAY | {"PE-A": marker})
    study = cm.Study("a.fcs", "b.fcs")
    study.set_marker("PE-A", "CD25")
    study.set_marker("PE-A", "IgG1", sample="b")
    study.save("study.cytomedian")
    for later in (cm.Study("study.cytomedian", here), cm.Study(here, gates="study.cytomedian")):
        assert later.report(channel="PE-A")["marker"].tolist() == ["CD25", "IgG1", "CD25", "CD8"]

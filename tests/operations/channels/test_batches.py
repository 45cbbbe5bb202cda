"""Batch normalisation: the factors, and how they follow what they came from."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.operations.channels.batches import is_out_of_date, with_current_factors
from cytomedian.operations.workspaces.file import open_workspace
from cytomedian.report.tables.provenance import describe_steps
from tests.operations.panels.runs import JUNE, write_batch


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_batch(tmp_path / "may"), write_batch(tmp_path / "june", gain=4, spill=0.2)
    return cm.Study("may", "june", tags="tags.csv")


def test_one_factor_a_batch_lines_up_the_references_and_keeps_the_response(study):
    before = study.medians()
    factors = study.normalise("batch", "role=anchor").set_index(["channel", "batch"])["factor"]
    assert factors["PE-A"].to_dict() == pytest.approx({"may": 2, "june": 0.5})
    after = study.medians()
    assert (after["PE-A"] / before["PE-A"].iloc[0]).tolist() == pytest.approx([2, 6, 2, 6])
    assert after["FSC-A"].equals(before["FSC-A"])
    row = study.report(channel="PE-A").iloc[0]
    assert "multiplied by 2." in row["note"]
    assert "batch-normalised" in row["compensation"]


def test_channels_can_be_left_alone_and_normalising_again_starts_afresh(study):
    before = study.medians()
    study.normalise("batch", "role=anchor")
    table = study.normalise("batch", "role=anchor", channels=["cd4"])
    assert set(table[table["channel"] == "PE-A"]["note"]) == {"Left alone."}
    assert study.medians()["PE-A"].equals(before["PE-A"])
    assert study.medians()["FITC-A"].iloc[0] == pytest.approx(2 * before["FITC-A"].iloc[0])
    with pytest.raises(cm.CytomedianError, match="not FSC-A"):
        study.normalise("batch", "role=anchor", channels="FSC-A")


@pytest.mark.filterwarnings("ignore:.*tags.csv")
def test_a_later_batch_is_brought_to_the_same_level_in_the_workspace_and_by_its_template(study, tmp_path):
    study.normalise("batch", "role=anchor")
    wanted = study.medians()["PE-A"].tolist()
    study.save("study.cytomedian")
    write_batch(tmp_path / "july", gain=0.5)
    grown = cm.Study("study.cytomedian", "july", tags="tags.csv")
    assert grown.medians()["PE-A"].tolist() == pytest.approx(wanted + wanted[:2])
    alone = cm.Study("july", gates="study.cytomedian", tags="tags.csv")
    assert alone.medians()["PE-A"].tolist() == pytest.approx(wanted[:2])


def test_factors_follow_a_references_matrix_and_no_other_samples(study, tmp_path):
    study.normalise("batch", "role=anchor")
    study.save("study.cytomedian")
    saved = open_workspace(tmp_path / "study.cytomedian")
    assert not is_out_of_date(saved)
    assert not is_out_of_date(saved.with_samples([replace(saved.samples[3], matrix=None)]))
    raw = saved.with_samples([replace(saved.samples[2], matrix=None)])
    assert dict(with_current_factors(raw).samples[3].factors)["PE-A"] < 0.48
    uncompensated = cm.Study("study.cytomedian", compensation="none")
    tops = [uncompensated.events(f"{each}_anchor")["PE-A"].quantile(0.95) for each in ("may", "june")]
    assert tops[0] == pytest.approx(tops[1])


def test_a_batch_with_no_reference_is_an_error_at_first_and_later(study, tmp_path):
    study.normalise("batch", "role=anchor")
    study.save("study.cytomedian")
    write_batch(tmp_path / "july", reference=False)
    with pytest.raises(cm.CytomedianError, match="Batch july has no reference"):
        cm.Study("may", "june", "july", tags="tags.csv").normalise("batch", "role=anchor")
    with pytest.warns(UserWarning, match="not normalised. Batch july has no reference"):
        cm.Study("study.cytomedian", "july", tags="tags.csv")


def test_samples_are_never_normalised_to_each_other(study):
    with pytest.warns(UserWarning, match="tags.csv"):
        anchors = cm.Study("may/may_anchor.fcs", "june/june_anchor.fcs", tags="tags.csv")
    with pytest.raises(cm.CytomedianError, match="erases"):
        anchors.normalise("batch", "role=anchor")


def test_a_stain_that_is_noise_or_saturated_in_one_reference_is_left_alone(study, tmp_path):
    noise = np.random.default_rng(3).normal(0, 50, 2000)
    events = np.c_[noise + 500, noise, np.minimum(262143, 262100 + noise)]
    channels = [Channel(name, top=262144) for name in ("FSC-A", "FITC-A", "PE-A")]
    write_fcs(tmp_path / "may/may_anchor.fcs", events, channels)
    table = cm.Study("may", "june", tags="tags.csv").normalise("batch", "role=anchor")
    assert set(table["factor"]) == {1}
    assert [note.rpartition(" is ")[2] for note in table["note"][::2]] == [
        "near zero.",
        "at the detector's limit.",
    ]


def compared(study, channel="PE-A"):
    with warnings.catch_warnings(action="ignore"):
        return study.compare(None, "median", channel, by="batch").iloc[0]


def test_normalising_is_the_way_out_of_a_withheld_comparison_but_not_for_a_later_batch_or_another_dye(
    tmp_path,
):
    folders = [write_batch(tmp_path / "may"), write_batch(tmp_path / "june", JUNE, gain=4)]
    study = cm.Study(*folders, tags=tmp_path / "tags.csv")
    study.rename_channel("B530-A", "FITC-A", same_dye=False)
    study.rename_channel("Y585-A", "PE-A")
    assert "voltage" in compared(study)["note"]
    study.normalise("batch", "role=anchor")
    assert compared(study)["p"] == 1
    assert "another detector" in compared(study, "FITC-A")["note"]
    study.save(tmp_path / "study.cytomedian")
    july = write_batch(tmp_path / "july", reference=False)
    with warnings.catch_warnings(action="ignore"):
        later = cm.Study(tmp_path / "study.cytomedian", july, tags=tmp_path / "tags.csv")
        rows = later.compare(None, "median", "PE-A", by="batch")
    rows = rows[(rows["group_a"] == "july") | (rows["group_b"] == "july")]
    assert rows["p"].isna().all()
    assert rows["note"].str.contains("only some batches are normalised").all()


def test_references_can_be_measured_without_their_debris_and_the_factors_follow_that_gate(study, tmp_path):
    anchor = cm.read_fcs(tmp_path / "may/may_anchor.fcs")
    write_fcs(tmp_path / "may/may_anchor.fcs", np.r_[anchor.events, np.ones((3000, 3))], anchor.channels)
    study = cm.Study("may", "june", tags="tags.csv")

    def ratio(study):
        medians = study.medians()["PE-A"]
        return medians["june_treated"] / medians["may_treated"]

    study.normalise("batch", "role=anchor")
    spoilt = ratio(study)
    assert spoilt < 0.8
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 0, np.inf))
    study.normalise("batch", "role=anchor", population="Cells")
    assert ratio(study) == spoilt
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 10, np.inf))
    assert ratio(study) == pytest.approx(1)
    study.save("study.cytomedian")
    assert ratio(cm.Study("may", "june", gates="study.cytomedian", tags="tags.csv")) == pytest.approx(1)
    study.set_gate(cm.RangeGate("Green", "FITC-A", 10, np.inf))
    table = study.normalise("batch", "role=anchor", population="Green")
    assert table["note"].str.endswith("gated on it.").tolist() == [True, True, False, False]


def test_a_legend_says_what_was_done_to_the_channels_that_are_shown(study, tmp_path):
    study.rename_channel("PE-A", "Yellow")
    study.set_marker("Yellow", "CD25", "may_treated")
    study.normalise("batch", "role=anchor", channels="Yellow")
    study.save("study.cytomedian")
    saved = open_workspace(tmp_path / "study.cytomedian")
    ids = [saved.samples[1].id]
    assert [*describe_steps(saved, ids, ["Yellow"])] == [
        "Channels were renamed from PE-A to Yellow.",
        "Markers were set to CD25 on Yellow.",
        saved.normalisation.description,
    ]
    assert not [*describe_steps(saved, ids, ["FITC-A"])]

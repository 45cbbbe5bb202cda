"""`cm.Study` against numpy, scipy and the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian_ui.cli.main import run
from tests.report.plates import CHANNELS, WELLS, events_at, gated, write_plate


def large(low=45_000):
    return cm.RangeGate("Large", "FSC-A", low, np.inf)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plate(tmp_path / "plate")
    lines = (f"{well}.fcs,{donor},{stim},<b>\n" for well, (donor, stim, _) in WELLS.items())
    Path("tags.csv").write_text("file,donor,stim,events\n" + "".join(lines), "utf-8")
    made = cm.Study("plate", tags="tags.csv")
    made.set_gate(large())
    return made


def test_samples_counts_medians_and_events_follow_the_gate(study):
    assert study.samples.loc["A2"].to_dict() == {
        "file": "A2.fcs",
        "well": "A2",
        "events": 1000,
        "donor": "Zoë",
        "stim": "IL-6",
        "tag:events": "<b>",
    }
    for low in (45_000, 52_000):
        study.set_gate(large(low))
        assert study.counts("Large").to_dict() == {well: gated(well, low).size for well in WELLS}
        assert list(study.medians("Large")["PE-A"]) == [np.median(gated(well, low)) for well in WELLS]
    events, stored = study.events("B1", ("Large",)), events_at(WELLS["B1"][2])
    assert list(events["PE-A"]) == list(gated("B1", 52_000)) == list(stored[events.index, 1])


def test_changing_an_answer_changes_nothing_in_the_study(study):
    wanted = study.medians().copy()
    for answer in (study.medians(), study.events("A1")):
        answer.iloc[:] = 0
        answer.index.name = "other"
    pd.testing.assert_frame_equal(study.medians(), wanted)


def test_a_tailored_gate_outlasts_a_move_of_the_common_one_and_a_save(study):
    study.set_gate(large(60_000), sample="A2")
    study.set_gate(large(40_000))
    study.save("saved.cytomedian")
    wanted = [gated(well, 60_000 if well == "A2" else 40_000).size for well in WELLS]
    assert list(study.counts("Large")) == list(cm.Study("saved.cytomedian").counts("Large")) == wanted


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        ({}, ""),
        (
            {"by_sample": True, "channel": "pSTAT3", "sensitivity": 2},
            "--by-sample --channel PE-A --sensitivity 2",
        ),
        (
            {"statistics": ["mean", "p5"], "population": "Large", "control": "stim=none", "match": "donor"},
            "--statistics mean --statistics p5 --population Large --control stim=none --match donor",
        ),
    ],
)
def test_the_report_is_that_of_the_command_line(study, capsys, flags, line):
    study.save("saved.cytomedian")
    assert run(["report", "saved.cytomedian", *line.split()]) == 0
    table = study.report(output="out.xlsx", **flags)
    assert table.to_csv(index=False).splitlines() == capsys.readouterr().out.splitlines()
    assert openpyxl.load_workbook("out.xlsx")["Medians"].max_row == len(table) + 1


def test_groups_are_compared_as_scipy_does_it_and_a_lone_sample_is_named(study):
    rest, stimulated = ([gated(well).mean() for well in wells] for wells in (("A1", "B1"), ("A2", "B2")))
    found = study.compare("Large", "mean", "pstat3", by="Stim", paired_by="donor", test="t")
    assert found.loc[0, "p"] == pytest.approx(stats.ttest_rel(rest, stimulated).pvalue)
    study.set_gate(large(np.inf), sample="B2")
    with pytest.warns(UserWarning, match="B2"):
        assert study.compare("Large", "median", "PE-A", by="stim").loc[0, "n_b"] == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda study: study.medians("large"), "Did you mean Large"),
        (lambda study: study.medians(channels=["CD9"]), "CD9"),
        (lambda study: study.events("Z9"), "Z9"),
        (lambda study: study.set_gate(cm.RangeGate("T", "CD3-A", 0, 1)), "CD3-A"),
        (lambda study: study.set_gate(cm.RangeGate("T", "PE-A", 0, 1, parent="Small")), "Small"),
        (lambda study: study.set_gate(cm.RangeGate("T", "PE-A", 0, 1), "A1"), "every sample"),
        (lambda study: study.compare("Large", "median", by="stim"), "needs a channel"),
        (lambda study: study.compare("Large", "events", by="stim", test="anova"), "rank or t"),
        (lambda study: study.report(statistics="mfi"), "geomean"),
        (lambda study: study.report(sensitivity=0), "above 0"),
        (lambda study: study.report(output="tags.csv"), "one of the inputs"),
        (lambda study: study.save("plate/A1.fcs"), ".cytomedian"),
        (lambda study: cm.Study("absent.fcs"), "no such file"),
    ],
)
def test_a_wrong_call_is_explained_and_changes_nothing(study, call, words):
    before = repr(study)
    with pytest.raises(cm.CytomedianError, match=words):
        call(study)
    assert repr(study) == before


def test_a_damaged_file_never_leaves_an_answer_that_looks_complete(study):
    Path("plate/B2.fcs").write_bytes(b"FCS3.1")
    with pytest.warns(UserWarning, match="B2.fcs"):
        reopened = cm.Study("plate")
    for each in (study, reopened):  # The first has not read its events yet.
        with pytest.raises(cm.CytomedianError, match="B2"):
            each.medians()
        with pytest.warns(UserWarning, match="B2"):
            assert set(each.report()["sample"]) == {"A1", "A2", "B1"}


def test_panels_keep_their_own_gates_and_a_marker_is_found_in_each_tube(study):
    write_fcs(Path("moved.fcs"), [[7, 8]], (Channel("APC-A", "BV785 - pSTAT3"), Channel("PE-A", "CD4")))
    write_fcs(Path("other.fcs"), [[1, 2]], (CHANNELS[0], replace(CHANNELS[1], marker="CD8")))
    mixed = cm.Study("plate/A1.fcs", "moved.fcs", "other.fcs")
    mixed.set_gate(large(0))
    np.testing.assert_array_equal(mixed.counts("Large"), [1000, np.nan, 1])
    np.testing.assert_array_equal(mixed.medians(None, "pSTAT3"), [[np.median(gated("A1", 0))], [7], [np.nan]])
    with pytest.warns(UserWarning, match="no channel or marker cd-8 in A1, moved"):
        assert list(mixed.report(population=(), channel="cd-8")["sample"]) == ["other"]
    with pytest.warns(UserWarning, match="different markers on PE-A"):
        mixed.medians()
    with pytest.warns(UserWarning, match="no population Large in moved"):
        mixed.report(population="Large")


@pytest.mark.filterwarnings("ignore:.*pooled")
def test_dyes_are_channels_in_medians_events_and_pools(tmp_path):
    spectra, dyes = np.array([[1, 0.5, 0.25], [0.125, 0.5, 1]]), np.arange(42.0).reshape(21, 2) ** 2
    detectors = [Channel(name, kind=Kind.FLUORESCENCE) for name in ("B1-A", "B2-A", "B3-A")]
    for name in "ab":
        write_fcs(tmp_path / f"{name}.fcs", dyes @ spectra, detectors)
    (tmp_path / "m.csv").write_text("Spectra,B1-A,B2-A,B3-A\nFITC,1,0.5,0.25\nPE,0.125,0.5,1\n")
    study = cm.Study(tmp_path, compensation=tmp_path / "m.csv")
    study.set_gate(cm.RangeGate("Bright", "PE", 100, np.inf))
    bright = dyes[dyes[:, 1] >= 100]
    np.testing.assert_allclose(study.events("a", "Bright")[["FITC", "PE"]], bright)
    np.testing.assert_allclose(study.medians("Bright").loc["b", "PE"], np.median(bright[:, 1]))
    pooled = study.report(pool=True, population="Bright", channel="FITC")
    np.testing.assert_allclose(pooled["median"], [np.median(bright[:, 0])])


def test_it_is_readable_in_a_notebook(study):
    assert "4 samples" in repr(study)
    assert "Large" in study._repr_html_()
    assert "&lt;b&gt;" in study._repr_html_()

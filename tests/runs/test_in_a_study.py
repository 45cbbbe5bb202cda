"""Cuts and calibrations through `Study`, reports and saved workspaces."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.sample import Sample
from cytomedian.operations.channels.calibrating import calibrate, read_lot
from cytomedian.operations.files.event_export import export_events
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.samples.appending import check_addition
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.steady_flow import check_flow
from tests.formats.fcs.handmade import float_bytes, saved
from tests.runs.simulated_beads import LOT, write_beads, write_cells
from tests.runs.simulated_runs import CLOG, write_run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAME, LOTS = "FITC-A (MEFL)", {"FITC-A": LOT}


def notes(study, channel, **flags):
    return study.report(channel=channel, **flags).set_index("sample")["note"].fillna("")


def test_a_clog_is_flagged_but_cut_only_when_asked(tmp_path):
    study = cm.Study(write_run(tmp_path / "clog.fcs", 0.4), write_run(tmp_path / "fine.fcs", 1))
    assert notes(study, "FSC-A").str.contains("Unsteady flow: 30% of the events").tolist() == [True, False]
    assert notes(study, "FSC-A", cut_unsteady=True)["clog"].startswith("Cut out: 1500 of 5000 events")
    assert study.counts().tolist() == [5000, 5000]
    assert study.cut_unsteady().values.tolist() == [["clog", 20.0, 35.0, 1500, "unsteady signal"]]
    assert study.cut_unsteady().empty
    study.save(tmp_path / "cut.cytomedian")
    again = cm.Study(tmp_path / "cut.cytomedian")
    assert again.events("clog").index.tolist() == np.flatnonzero(~CLOG).tolist()
    assert "unsteady" not in notes(again, "FSC-A")["clog"].lower()


def test_real_faults_are_cut_and_the_rest_stays(shared_data):
    for name, labels in json.loads((shared_data / "flow/expected.json").read_text("utf-8"))["files"].items():
        study = cm.Study(shared_data / "flow" / name)
        study.cut_unsteady()
        kept = study.events(name.removesuffix(".fcs")).index
        assert all(kept.isin(range(*span)).sum() < 0.05 * (span[1] - span[0]) for span in labels["bad"])
        assert all(kept.isin(range(*span)).sum() > 0.98 * (span[1] - span[0]) for span in labels["good"])


@pytest.fixture
def days(tmp_path):
    """One kind of cell on three days: the laser fades by the second, and the third has another voltage."""
    (tmp_path / "cells").mkdir()
    for day, voltage, gain in (("mon", 500, 0.5), ("tue", 500, 0.3), ("wed", 450, 0.1)):
        write_beads(tmp_path / f"{day}.fcs", voltage, gain=gain)
        write_cells(tmp_path / f"cells/{day}.fcs", 20_000, voltage, gain)
    return tmp_path


def test_each_batch_has_its_own_beads_in_the_saved_workspace_too(days):
    study = cm.Study(days / "cells")
    with pytest.warns(UserWarning, match="another voltage than the beads' 500 in wed"):
        peaks = study.calibrate(days / "mon.fcs", LOTS, "MEFL")
    assert peaks["value"].tolist() == list(LOT)
    assert peaks["residual"].abs().max() < 0.03
    assert study.medians()[NAME].tolist() == pytest.approx([20_000, 12_000, math.nan], rel=0.02, nan_ok=True)
    assert notes(study, NAME)["wed"].endswith("its voltage is 450, and that of the beads was 500.")
    study.calibrate(days / "tue.fcs", LOTS, "mefl", samples="tue")
    study.calibrate(days / "wed.fcs", LOTS, "MEFL")
    study.save(days / "study.cytomedian")
    for each in (study, cm.Study(days / "study.cytomedian")):
        assert each.medians()[NAME].tolist() == pytest.approx([20_000] * 3, rel=0.02)
        assert notes(each, NAME).tolist() == [
            f"Calibrated with the beads of {d}.fcs." for d in each.samples.index
        ]
    template = cm.Study(write_cells(days / "thu.fcs", 7000, 450, 0.1), gates=days / "study.cytomedian")
    assert template.medians().loc["thu", NAME] == pytest.approx(7000, rel=0.02)


def test_calibrated_medians_compare_across_voltages_and_ignore_batch_factors(days):
    write_cells(days / "cells/case.fcs", 5000)
    (days / "tags.csv").write_text("file,batch,role\nmon,1,ref\ntue,2,ref\nwed,3,ref\ncase,2,case")
    study = cm.Study(days / "cells", tags=days / "tags.csv")
    for day in ("mon", "tue", "wed"):
        study.calibrate(days / f"{day}.fcs", LOTS, "MEFL", [day])
    folds = study.report(control="batch=1").set_index(["sample", "channel"])["fold"]
    assert math.isnan(folds["wed", "FITC-A"])
    assert folds["wed", NAME] == pytest.approx(1, abs=0.03)
    before = study.medians()[NAME]
    study.normalise("batch", "role=ref")
    assert study.medians()[NAME].tolist() == pytest.approx(before.tolist(), rel=1e-9, nan_ok=True)
    assert notes(study, NAME)["case"].endswith("no beads were chosen for this sample.")


def test_beads_with_a_renamed_detectors_own_name_are_found(tmp_path):
    names = "FSC-A", "SSC-A", "B530-A", "PE-A"
    study = cm.Study(write_cells(tmp_path / "a.fcs", 9000, names=names))
    study.rename_channel("B530-A", "FITC-A")
    study.calibrate(write_beads(tmp_path / "beads.fcs", names=names), LOTS, "MEFL")
    assert study.medians().loc["a", NAME] == pytest.approx(9000, rel=0.02)


def test_a_slope_far_from_one_and_a_median_outside_the_beads_are_flagged(tmp_path):
    study = cm.Study(write_cells(tmp_path / "dim.fcs", 10), write_cells(tmp_path / "bright.fcs", 9000))
    with pytest.warns(UserWarning, match="slope is 0.7"):
        study.calibrate(write_beads(tmp_path / "beads.fcs", gain=0.02, slope=0.77), LOTS, "MEFL")
    assert notes(study, NAME).str.contains("far from 1").all()
    assert notes(study, NAME).str.contains("outside the beads' range").tolist() == [True, False]


@pytest.mark.parametrize(
    ("beads", "lots", "unit", "message"),
    [
        ("cells/mon.fcs", LOTS, "MEFL", "mon.fcs fit no curve in FITC-A: of the 1 peak found"),
        ("mon.fcs", {"FITC-A": [0, 1, 2, 500, 600, 700, 9e5, 1e6]}, "MEFL", "misses a peak"),
        ("mon.fcs", {"FITC-A": LOT, "APC-A": LOT}, "MEFL", "APC-A is not one"),
        ("mon.fcs", LOT, "MEFL", "by channel"),
        ("mon.fcs", LOTS, " ", "Name the unit"),
        ("cells", LOTS, "MEFL", "3 samples"),
        ("gone.fcs", LOTS, "MEFL", "gone.fcs"),
    ],
)
def test_bad_beads_are_refused_and_change_nothing(days, beads, lots, unit, message):
    study = cm.Study(days / "cells")
    with pytest.raises(cm.CytomedianError, match=message):
        study.calibrate(days / beads, lots, unit)
    assert NAME not in study.medians()


@pytest.mark.parametrize(
    "text",
    [
        "0 792 2079 16471",
        "0,792,2079,16471",
        "0, 792, 2,079, 16,471,",
        "Blank\r\n792\r\n2,079\r\n16,471\r\n",
        "\ufeff0\t792\t2 079\t16\xa0471",
        "0;792,0;2079,0;16471",
        "16471\n2079\n792\n0",
        "0, 792,\n2079, 16471",
    ],
)
def test_a_lot_is_read_as_it_is_typed_or_pasted(text):
    assert read_lot(text) == (0, 792, 2079, 16471)


def test_beads_calibrate_only_their_own_cytometer(tmp_path):
    gains = {"h1": 0.5, "h2": 0.2}
    study = cm.Study(*(write_cells(tmp_path / f"{n}.fcs", 20_000, gain=gains[n], serial=n) for n in gains))
    beads = [write_beads(tmp_path / f"beads_{n}.fcs", gain=gains[n], serial=n) for n in gains]
    with pytest.warns(UserWarning, match="another cytometer than the beads' h1 in h2"):
        study.calibrate(beads[0], LOTS, "MEFL")
    assert study.medians()[NAME].tolist() == pytest.approx([20_000, math.nan], rel=0.02, nan_ok=True)
    assert notes(study, NAME)["h2"].endswith("its cytometer is h2, and that of the beads was h1.")
    study.calibrate(beads[1], LOTS, "MEFL")
    study.save(tmp_path / "study.cytomedian")
    again = cm.Study(tmp_path / "study.cytomedian")
    assert again.medians()[NAME].tolist() == pytest.approx([20_000, 20_000], rel=0.02)
    assert again.report(channel=NAME, pool=True)["median"].item() == pytest.approx(20_000, rel=0.02)
    with pytest.raises(cm.CytomedianError, match="on another cytometer"):
        check_addition(read_workspace(tmp_path / "study.cytomedian").samples[0], [tmp_path / "h2.fcs"])


def test_a_lot_in_doubt_is_refused():
    for text, decimal in (("0\n792\n2.079\n16.471", "."), ("0;2.079;16.471", ","), ("0 792 many 3000", ".")):
        with pytest.raises(cm.CytomedianError):
            read_lot(text, decimal)


def test_real_beads_agree_with_flowcal(shared_data):
    for case in json.loads((shared_data / "beads/expected.json").read_text("utf-8"))[1:3]:
        ((file, wanted),) = case["medians"].items()
        study = cm.Study(shared_data / file, compensation="none")
        study.calibrate(shared_data / case["beads"], {"FL1": case["lot"]}, "MEFL")
        assert study.medians()["FL1 (MEFL)"].item() == pytest.approx(wanted, rel=0.02)


def test_a_calibrated_median_is_at_the_limit_when_its_detector_is_and_pools_span_voltages(days):
    study = cm.Study(days / "cells/mon.fcs", days / "cells/wed.fcs")
    for day in study.samples.index:
        study.calibrate(days / f"{day}.fcs", LOTS, "MEFL")
    assert study.report(channel=NAME, pool=True)["median"].item() == pytest.approx(20_000, rel=0.02)
    study = cm.Study(days / "cells/mon.fcs", days / "cells/tue.fcs")
    study.calibrate(days / "mon.fcs", LOTS, "MEFL", "mon")
    assert "Not pooled, because of tue" in study.report(channel=NAME, pool=True)["note"].item()
    study = cm.Study(write_cells(days / "blinding.fcs", 1e6))
    study.calibrate(days / "mon.fcs", LOTS, "MEFL")
    assert "at the detector's limit" in notes(study, NAME).item()


def test_each_voltage_may_have_its_own_matrix_once_it_is_calibrated(days):
    experiment = add_samples(Experiment(), scan([days / "cells/mon.fcs", days / "cells/wed.fcs"]).found)
    for entry, spill in zip(experiment.samples, (0.1, 0.2), strict=True):
        matrix = Matrix.square("own", ["FITC-A", "PE-A"], [[1, 0], [spill, 1]])
        experiment = experiment.with_samples([replace(entry, matrix=matrix, tags=(("day", entry.name),))])
        experiment, _ = calibrate(experiment, days / f"{entry.name}.fcs", LOTS, "MEFL")
    write_workspace(experiment, days / "study.cytomedian")
    table = cm.Study(days / "study.cytomedian").report(control="day=mon", channel=NAME)
    assert table["fold"].iloc[1] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("jitter", [0, 300])
def test_tubes_that_were_concatenated_under_one_clock_are_told_apart_by_their_numbers(jitter):
    random, tube = np.random.default_rng(0), np.repeat([1, 2, 3], 3000)
    signal = random.lognormal(6, 0.3, tube.size) * np.where(tube == 2, 3, 1)
    events = np.c_[signal, np.arange(tube.size), 20_000 * tube + random.normal(0, jitter, tube.size)]
    channels = Channel("PE-A", kind=Kind.FLUORESCENCE), Channel("Time", kind=Kind.TIME), Channel("SampleID")
    assert check_flow(Sample(channels=channels[:2], events=events[:, :2].copy())).can_be_cut
    assert not check_flow(Sample(channels=channels, events=events)).stretches
    assert not check_flow(Sample(channels=channels, events=random.permutation(events))).stretches
    events[500:1200, 0] /= 3
    (clog,) = check_flow(Sample(channels=channels, events=events)).stretches
    assert clog.span == pytest.approx((500, 1200), abs=100)


def test_an_appended_tube_that_differs_is_not_cut_as_a_clog(tmp_path):
    for name, count, level in (("a", 6000, 6), ("b", 2000, 7)):
        events = np.c_[np.random.default_rng(0).lognormal(level, 0.3, count), np.arange(count)]
        saved(tmp_path / f"{name}.fcs", float_bytes(events, ["PE-A", "Time"]))
    experiment = add_samples(Experiment(), scan([tmp_path]).found)
    first, second = experiment.samples
    joined = replace(first, sources=first.sources + second.sources)
    assert not check_flow(load_sample(joined)).stretches
    export_events(experiment.with_samples([joined]), first.id, None, tmp_path / "both.fcs", False)
    assert cm.Study(tmp_path / "both.fcs").cut_unsteady().empty


@pytest.mark.parametrize(
    "said", [{"file_name": "concat_1.fcs"}, {"keywords": {"$FIL": "Day 1 CONCAT_1.fcs"}}]
)
def test_a_concatenated_file_is_cut_only_where_its_tubes_can_be_told_apart(said):
    tube = np.repeat([1, 2, 3], 3000)
    signal = np.random.default_rng(0).lognormal(6, 0.3, tube.size) * np.where(tube == 2, 3, 1)
    channels = Channel("PE-A", kind=Kind.FLUORESCENCE), Channel("Time", kind=Kind.TIME)
    clock = np.arange(tube.size)
    assert not check_flow(Sample(channels=channels, events=np.c_[signal, clock], **said)).can_be_cut
    signal[500:1200] /= 3
    assert check_flow(Sample(channels=channels, events=np.c_[signal, clock % 3000], **said)).can_be_cut

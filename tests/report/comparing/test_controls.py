from dataclasses import replace

import numpy as np
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls
from cytomedian.operations.channels.cofactors import with_cofactor
from cytomedian.report.comparing.controls import Comparer
from cytomedian.report.tables.table import long_table, wide_table
from tests.report.plates import CHANNELS, gated, opened, pick, records
from tests.report.reports import build_report

BY_DONOR = Controls("stim", "none", "donor")


def compared(experiment, controls=BY_DONOR):
    return records(long_table(build_report(replace(experiment, controls=controls))))


def last_of_tubes(folder, *tubes):
    """Tubes are (PE-A value, changes to that channel). All but the last are controls."""
    for number, (value, changes) in enumerate(tubes):
        write_fcs(
            folder / f"{number}.fcs", [[5e4, value]] * 100, (CHANNELS[0], replace(CHANNELS[1], **changes))
        )
    experiment = opened(folder)
    experiment = experiment.with_samples(
        entry.with_tags({"stim": "none"}) for entry in experiment.samples[:-1]
    )
    return compared(experiment, Controls("stim", "none"))[-1]


def test_each_sample_meets_its_own_donors_control(plate):
    plate = with_cofactor(plate, ["PE-A"], 50)
    rows = compared(plate)
    row, value, control = pick(rows, "B2"), np.median(gated("B2")), np.median(gated("B1"))
    assert (row["control_samples"], row["control_median"], row["cofactor"]) == ("B1", control, 50)
    assert (row["difference"], row["fold"]) == (value - control, value / control)
    assert row["arcsinh_ratio"] == pytest.approx(np.arcsinh(value / 50) - np.arcsinh(control / 50))
    assert (pick(rows, "A1")["fold"], pick(rows, "A2")["control_samples"]) == (1, "A1")
    wide = pick(records(wide_table(build_report(replace(plate, controls=BY_DONOR)))), "B2")
    assert (wide["fold:PE-A"], wide["control_samples"]) == (row["fold"], "B1")


def test_several_controls_give_the_median_of_their_medians(tmp_path):
    assert last_of_tubes(tmp_path, (1, {}), (2, {}), (90, {}), (10, {}))["fold"] == 5


@pytest.mark.parametrize("control", [0, -3])
def test_a_fold_needs_a_positive_control(tmp_path, control):
    row = last_of_tubes(tmp_path, (control, {}), (10, {}))
    assert (row["fold"], row["difference"]) == (None, 10 - control)
    assert "not positive" in row["note"]


def test_a_control_of_another_panel_is_passed_over(tmp_path):
    row = last_of_tubes(tmp_path, (100, {"marker": "pERK"}), (2, {}), (10, {}))
    assert (row["fold"], row["note"]) == (5, "")


def test_a_control_at_another_voltage_is_left_out_and_named(tmp_path):
    row = last_of_tubes(
        tmp_path, (2, {"voltage": "500"}), (90, {"voltage": "400"}), (10, {"voltage": "500.0"})
    )
    assert (row["fold"], row["note"]) == (5, "Control 1 is left out: another voltage.")


def test_an_isotype_control_serves_although_it_has_another_marker(tmp_path):
    assert last_of_tubes(tmp_path, (2, {"marker": "mIgG1 isotype"}), (10, {}))["fold"] == 5


def test_many_controls_are_counted_and_not_named(tmp_path):
    assert last_of_tubes(tmp_path, *[(2, {})] * 7)["control_samples"] == "6 controls"


@pytest.mark.parametrize(("donor", "reason"), [("", "has no donor tag"), ("d3", "no sample with donor = d3")])
def test_a_sample_with_no_control_says_why(plate, donor, reason):
    row = pick(compared(plate.with_samples([plate.samples[1].with_tags({"donor": donor})])), "A2")
    assert (row["control_median"], row["fold"], row["arcsinh_ratio"]) == (None, None, None)
    assert reason in row["note"]


def test_a_control_that_could_not_be_read_is_named(plate):
    plate.samples[0].sources[0].path.unlink()
    row = pick(compared(plate, Controls("stim", "none")), "B2")
    assert (row["control_samples"], row["note"]) == ("B1", "Control A1 could not be read.")


def test_approximate_comparisons_have_bounds_that_hold_the_exact_ones(plate):
    reports = [build_report(replace(plate, controls=BY_DONOR), exact) for exact in (True, False)]
    exact, live = (Comparer(report).compare(report.samples[3], ("Large",), 1) for report in reports)
    for name in ("difference", "fold", "arcsinh_ratio"):
        assert getattr(live, name).low < getattr(exact, name).value < getattr(live, name).high


def test_a_control_under_another_matrix_serves_only_where_that_changes_nothing(plate):
    matrix = Matrix.square("beads.csv", ("FSC-A", "PE-A"), [[1, 0.001], [0, 1]])
    rows = compared(plate.with_samples([replace(plate.samples[0], matrix=matrix)]))
    assert pick(rows, "A2")["note"].startswith("Not compared with control A1: another compensation.")
    assert pick(rows, "A2", channel="FSC-A")["note"] == pick(rows, "A1")["note"] == ""

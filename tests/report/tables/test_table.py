import pickle
from dataclasses import replace

import numpy as np
import pytest

from cytomedian.errors import Cancelled
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.median.ranks import interval_ranks
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.report.measuring.runner import ThreadRunner
from cytomedian.report.measuring.sample_job import SampleJob
from cytomedian.report.tables.table import long_table, wide_table
from tests.report.plates import CHANNELS, LARGE, above, events_at, gated, opened, pick, records
from tests.report.reports import build_report

SPILL = Matrix.square("beads", ["FSC-A", "PE-A"], [[1, 0.001], [0, 1]])


def long_rows(experiment, exact=True):
    return records(long_table(build_report(experiment, exact)))


def regated(experiment, *gates, **more):
    return experiment.with_gates(experiment.groups[0].id, GateSet(gates, **more))


def test_the_columns_are_those_promised(plate):
    report = build_report(replace(plate, controls=Controls("stim", "none")))
    assert ",".join(long_table(report).columns) == (
        "sample,file,dataset,population,population_id,channel,marker,events,percent_of_parent,"
        "percent_of_total,median,method,bound_low,bound_high,ci95_low,ci95_high,compensation,note,"
        "donor,stim,control_median,difference,fold,arcsinh_ratio,cofactor,control_samples"
    )
    assert ",".join(wide_table(report).columns) == (
        "sample,file,dataset,donor,stim,population,population_id,events,percent_of_parent,percent_of_total,"
        "method,compensation,control_samples,note,median:FSC-A,median:PE-A,control_median:FSC-A,"
        "control_median:PE-A,difference:FSC-A,difference:PE-A,fold:FSC-A,fold:PE-A,arcsinh_ratio:FSC-A,"
        "arcsinh_ratio:PE-A,cofactor:FSC-A,cofactor:PE-A"
    )


def test_a_row_agrees_with_numpy(plate):
    rows = long_rows(regated(plate, LARGE, Gate("huge", "Huge", above(60_000), "large")))
    row, values = pick(rows, "A2", "Large/Huge"), np.sort(gated("A2", 60_000))
    assert row["median"] == row["bound_low"] == row["bound_high"] == np.median(values)
    assert [row["ci95_low"], row["ci95_high"]] == list(values[list(interval_ranks(values.size))])
    assert row["events"] == values.size
    assert row["percent_of_parent"] == 100 * values.size / gated("A2").size
    assert row["percent_of_total"] == values.size / 10
    assert (row["file"], row["dataset"], row["population_id"], row["marker"]) == (
        "A2.fcs",
        0,
        "huge",
        "pSTAT3",
    )
    assert (row["method"], row["compensation"], row["note"], row["stim"]) == ("binmedian", "none", "", "IL-6")


def test_approximate_medians_carry_their_bounds_in_both_layouts(plate):
    report = build_report(plate, exact=False)
    long, wide = pick(records(long_table(report)), "B2"), pick(records(wide_table(report)), "B2")
    assert long["method"] == wide["method"] == "binapprox"
    assert long["bound_low"] <= np.median(gated("B2")) <= long["bound_high"]
    assert all(wide[f"{name}:PE-A"] == long[name] for name in ("median", "bound_low", "bound_high"))


def test_empty_and_small_populations_are_noted(plate):
    third = float(np.sort(events_at(100)[:, 0])[-3])
    rows = long_rows(regated(plate, Gate("a", "None", above(1e9)), Gate("b", "Three", above(third))))
    none, three = pick(rows, "A1", "None"), pick(rows, "A1", "Three")
    assert (none["events"], none["median"], none["note"]) == (0, None, "No events.")
    assert (three["events"], three["ci95_low"], three["note"]) == (3, None, "Few events: under 100.")


def test_nan_values_are_counted_by_channel(tmp_path):
    events = events_at(100)
    events[:2, 1] = np.nan
    write_fcs(tmp_path / "a.fcs", events, CHANNELS)
    report = build_report(opened(tmp_path, gates=()))
    scatter, marker = records(long_table(report))
    assert "2 NaN values left out" not in scatter["note"]
    assert "2 NaN values left out" in marker["note"]
    assert "PE-A: 2 NaN values left out" in records(wide_table(report))[0]["note"]


def test_a_missing_channel_fails_that_population_and_its_children_only(plate):
    lost = Gate("t", "T", above(0, "CD3-A"))
    report = build_report(regated(plate, LARGE, lost, Gate("c", "Child", above(0), "t")))
    rows = records(long_table(report))
    assert len(report.failures) == 8
    assert all("CD3-A" in failure for failure in report.failures)
    assert pick(rows, "A1")["median"] == np.median(gated("A1"))
    for population in ("T", "T/Child"):
        row = pick(rows, "A1", population)
        assert (row["events"], row["median"], row["percent_of_parent"]) == (None, None, None)
        assert "CD3-A" in row["note"]


def test_a_lost_file_stops_no_other(plate):
    plate.samples[1].sources[0].path.unlink()
    report = build_report(plate)
    assert [sample.name for sample in report.samples] == ["A1", "B1", "B2"]
    assert len(report.failures) == 1
    assert "A2.fcs" in report.failures[0]


def test_a_tailored_gate_applies_and_is_marked_on_its_descendants(plate):
    gates = GateSet((LARGE, Gate("c", "Child", above(0), "large")))
    gates = gates.with_tailoring({"large": above(55_000)}, [plate.samples[0].id])
    rows = long_rows(plate.with_gates(plate.groups[0].id, gates))
    assert pick(rows, "A1")["median"] == np.median(gated("A1", 55_000))
    assert pick(rows, "A1", "Large/Child")["note"] == "Gate Large is tailored to this sample."
    assert pick(rows, "A2")["note"] == pick(rows, "A1", "All events")["note"] == ""


@pytest.mark.parametrize(
    ("named", "matrix", "words"),
    [
        (Compensation.NONE, SPILL, "uncompensated values"),
        (Compensation.FILE, SPILL, "uncompensated values"),
        (NamedMatrix("beads"), None, "matrix beads"),
        (NamedMatrix("beads"), replace(SPILL, name="the same numbers"), ""),
        (Compensation.NONE, None, ""),
        (Compensation.SAMPLE, SPILL, ""),
    ],
)
def test_a_gate_under_another_matrix_is_noted(plate, named, matrix, words):
    plate = plate.with_samples(replace(entry, matrix=matrix) for entry in plate.samples)
    gate = Gate("large", "Large", above(0, "PE-A", compensation=named))
    note = pick(long_rows(regated(plate, gate, matrices=(SPILL,))), "B2")["note"]
    assert f"({words})" in note if words else "own compensation" not in note


def test_appended_files_are_named(plate):
    first, second = plate.samples[:2]
    row = pick(long_rows(plate.with_samples([replace(first, sources=first.sources + second.sources)])), "A1")
    assert row["median"] == np.median(np.r_[gated("A1"), gated("A2")])
    assert row["note"].startswith("Joined from 1000 events of A1.fcs, then 1000 events of A2.fcs.")


def test_tags_never_take_the_name_of_another_column(plate):
    names = ("note", "tag:note", "fold", "median:PE-A", "control", "tag")
    plate = plate.with_samples([plate.samples[0].with_tags(dict.fromkeys(names, "x"))])
    for table in (long_table(build_report(plate)), wide_table(build_report(plate))):
        assert len(set(table.columns)) == len(table.columns)
        assert {"tag:note", "tag:tag:note", "tag:fold", "tag:median:PE-A", "control", "tag"} < {
            *table.columns
        }


def test_the_wide_table_lines_channels_up_by_name(tmp_path):
    write_fcs(tmp_path / "a.fcs", [[1, 2]], CHANNELS)
    write_fcs(tmp_path / "b.fcs", [[3, 4]], CHANNELS[::-1])
    write_fcs(tmp_path / "c.fcs", [[5, 6]], (CHANNELS[0], Channel("APC-A")))
    rows = records(wide_table(build_report(opened(tmp_path, gates=()))))
    medians = [[row[f"median:{name}"] for name in ("FSC-A", "PE-A", "APC-A")] for row in rows]
    assert medians == [[1, 2, None], [4, 3, None], [5, None, 6]]


def test_a_job_holds_nothing_of_other_samples(plate):
    job = pickle.dumps(SampleJob.of(plate, plate.samples[0]))
    assert b"A1.fcs" in job
    assert b"A2.fcs" not in job


def test_progress_counts_samples_and_can_cancel(plate):
    seen = []

    def progress(done, total):
        seen.append((done, total))
        if done == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        build_report(plate, progress=progress)
    assert seen == [(0, 4), (1, 4), (2, 4)]


def test_threads_keep_the_order_and_read_only_a_little_ahead():
    jobs = iter(range(1000))
    results = ThreadRunner(2).map(lambda job: -job, jobs)
    assert [next(results) for _ in range(5)] == [0, -1, -2, -3, -4]
    assert next(jobs) < 20


def test_huge_samples_are_read_one_at_a_time(plate):
    entry = plate.samples[0]
    huge = replace(entry, sources=(replace(entry.sources[0], events=10**9),))
    assert ThreadRunner.for_experiment(plate.with_samples([huge])).threads == 1

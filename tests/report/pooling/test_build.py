import pickle
from dataclasses import replace

import numpy as np
import pytest

from cytomedian.errors import Cancelled, CytomedianError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate
from cytomedian.model.scales import Arcsinh, Biex, Linear, Log, Logicle
from cytomedian.report.pooling import build, pool
from cytomedian.report.tables.table import long_table
from tests.report.plates import (
    CHANNELS,
    LARGE,
    WELLS,
    above,
    events_at,
    gated,
    opened,
    pick,
    pooled_report,
    records,
)
from tests.report.reports import build_report

NUMBERS = ("events", "percent_of_parent", "median", "bound_low", "bound_high", "ci95_low", "ci95_high")


class Watching:
    """A runner that counts rounds and bytes, and lets a test act between rounds."""

    def __init__(self, between=lambda: None):
        self.rounds, self.returned, self._between = 0, 0, between

    def map(self, function, jobs):
        if self.rounds:
            self._between()
        self.rounds += 1
        for job in jobs:
            reply = pickle.dumps(function(pickle.loads(pickle.dumps(job))))
            self.returned += len(reply)
            yield pickle.loads(reply)


def pooled(experiment, by=None, **options):
    return records(long_table(pooled_report(experiment, by, **options)))


def joined(*wells):
    return np.median(np.concatenate([gated(well) for well in wells]))


def study(folder, parts, channels=CHANNELS, **options):
    folder.mkdir(exist_ok=True)
    for number, events in enumerate(parts):
        write_fcs(folder / f"{number}.fcs", events, channels)
    return opened(folder, **options)


def test_all_samples_together(plate):
    row = pick(pooled(plate), "pooled")
    assert row["median"] == joined(*WELLS)
    assert row["events"] == sum(gated(well).size for well in WELLS)
    assert "Pooled from 4 files: a pool weighs events, not samples." in row["note"]


def test_pools_keep_their_shared_tags_and_meet_their_controls(plate):
    rows = pooled(replace(plate, controls=Controls("stim", "none")), "stim")
    row = pick(rows, "IL-6")
    assert (row["median"], row["control_median"]) == (joined("A2", "B2"), joined("A1", "B1"))
    assert row["stim"] == "IL-6"
    assert "donor" not in row


def hard_events(count):
    random = np.random.default_rng(count)
    columns = (
        random.normal(5e4, 1e4, count),
        random.exponential(30, count) * (random.random(count) < 0.3),
        np.minimum(random.normal(3e5, 5e4, count), 262143),
        np.where(random.random(count) < 0.2, np.nan, random.standard_cauchy(count) * count),
        random.integers(0, 16, count),
    )
    return np.column_stack(columns).astype(np.float32)


HARD = [Channel(name, kind=Kind.FLUORESCENCE, top=262144) for name in ("FSC-A", "B-A", "C-A", "D-A", "E-A")]


@pytest.mark.parametrize("files_per_job", [1, 3])
def test_a_pool_reports_what_one_file_of_all_its_events_would(tmp_path, monkeypatch, files_per_job):
    monkeypatch.setattr(pool, "VALUES_AT_ONCE", 0)
    monkeypatch.setattr(build, "_LEAST_JOBS", 1)
    monkeypatch.setattr(build, "MOST_FILES_PER_JOB", files_per_job)
    parts = [hard_events(count) for count in (40_000, 0, 3, 9001)]
    gates = [LARGE, Gate("few", "Few", above(87_000), "large"), Gate("none", "None", above(1e9))]
    whole = build_report(study(tmp_path / "whole", [np.concatenate(parts)], HARD, gates=gates))
    rows = pooled(study(tmp_path / "parts", parts, HARD, gates=gates))
    for got, wanted in zip(rows, records(long_table(whole)), strict=True):
        assert [got[name] for name in NUMBERS] == [wanted[name] for name in NUMBERS]
        assert got["note"].startswith(wanted["note"])
    assert "detector's limit" in pick(rows, "pooled", channel="C-A")["note"]


@pytest.mark.parametrize(
    "scale",
    [Linear(0, 262144), Log(1e4, 4), Arcsinh(1e4, 4, 1), Logicle(262144, 0.5, 4.5), Biex(1000, 4.5, 0, -10)],
)
def test_approximate_bounds_hold_the_exact_median_within_a_thousandth_sd(tmp_path, scale):
    parts = [hard_events(count) for count in (300_000, 20_001)]
    experiment = study(tmp_path, parts, HARD, gates=())
    experiment = experiment.with_group(replace(experiment.groups[0], scales=(scale,) * len(HARD)))
    exact, rows = pooled(experiment), pooled(experiment, exact=False)
    for row, truth, values in zip(rows, exact, np.concatenate(parts).T, strict=True):
        assert row["ci95_low"] <= truth["ci95_low"] <= truth["ci95_high"] <= row["ci95_high"]
        assert row["bound_low"] <= truth["median"] <= row["bound_high"]
        if row["bound_low"] < row["bound_high"]:
            low, high = scale.forward([row["bound_low"], row["bound_high"]])
            assert (high - low) / 2 <= np.nanstd(scale.forward(values).clip(0, 1)) / 1000


def test_only_counts_and_a_few_values_travel(tmp_path):
    parts, runner = [events_at(level, 200_000) for level in (100, 120)], Watching()
    pooled_report(study(tmp_path, parts), None, runner=runner)
    assert runner.rounds == 2
    assert runner.returned < sum(part.nbytes for part in parts) / 10


def test_each_sample_keeps_its_matrix_and_its_tailored_gate(plate):
    first, second, *_ = plate.samples
    matrix = Matrix("Own", ("FSC-A", "PE-A"), ("FSC-A", "PE-A"), ((1.0, 0.0), (0.0, 0.5)))
    gates = plate.groups[0].gates.with_tailoring({"large": above(60_000)}, [second.id])
    mixed = plate.with_samples([replace(first, matrix=matrix)]).with_gates(first.group, gates)
    assert pick(pooled(replace(mixed, equivalent_settings=True)), "pooled")["median"] is None
    other = replace(matrix, name="Other", rows=((1.0, 0.0), (0.0, 0.25)))
    mixed = mixed.with_samples(replace(each, matrix=other) for each in mixed.samples[1:])
    row = pick(pooled(mixed), "pooled")
    assert row["median"] == np.median(
        np.concatenate([2 * gated("A1"), 4 * gated("A2", 60_000), 4 * gated("B1"), 4 * gated("B2")])
    )
    assert row["compensation"] == "each sample's own: Own, Other"
    assert "Gate Large is tailored in 1 sample." in row["note"]


def two_files(folder, first, second, **options):
    write_fcs(folder / "a.fcs", events_at(100)[:, : len(first)], first)
    write_fcs(folder / "b.fcs", events_at(200)[:, : len(second)], second)
    return opened(folder, **options)


@pytest.mark.parametrize("marker", ["CD4", ""])
def test_channels_with_different_markers_are_not_pooled(tmp_path, marker):
    report = pooled_report(two_files(tmp_path, CHANNELS, (CHANNELS[0], Channel("PE-A", marker))), None)
    rows = records(long_table(report))
    assert (pick(rows, "pooled")["median"], pick(rows, "pooled")["marker"]) == (None, "")
    assert "another marker in b" in pick(rows, "pooled")["note"]
    assert pick(rows, "pooled", channel="FSC-A")["median"] > 45_000
    assert len(report.failures) == 1


def test_different_voltages_are_pooled_only_if_declared_equivalent(tmp_path):
    first, second = (
        [replace(CHANNELS[0], voltage=a), replace(CHANNELS[1], voltage=b)]
        for a, b in (("300", "450"), ("300.0", "520"))
    )
    both = two_files(tmp_path, first, second)
    rows = pooled(both)
    assert (pick(rows, "pooled")["median"], "voltage in b" in pick(rows, "pooled")["note"]) == (None, True)
    assert pick(rows, "pooled", channel="FSC-A")["median"] > 45_000
    row = pick(pooled(replace(both, equivalent_settings=True)), "pooled")
    assert row["median"] is not None
    assert "Voltages, cytometers and matrices are declared equivalent." in row["note"]


def test_a_population_is_not_pooled_if_its_gate_lies_on_other_settings(tmp_path):
    first, second = ([CHANNELS[0], replace(CHANNELS[1], voltage=each)] for each in ("450", "600"))
    rows = pooled(two_files(tmp_path, first, second, gates=[Gate("pe", "Bright", above(150, "PE-A"))]))
    row = pick(rows, "pooled", "Bright", "FSC-A")
    assert (row["median"], row["events"], "another voltage in b" in row["note"]) == (None, None, True)
    assert pick(rows, "pooled", "All events", "FSC-A")["events"] == 2000


def test_two_cytometers_are_neither_pooled_nor_compared_as_pools(tmp_path):
    for level in (100, 200):
        write_fcs(
            tmp_path / f"{level}.fcs", events_at(level), CHANNELS, {"$CYT": "LSRII", "$CYTSN": str(level)}
        )
    both = opened(tmp_path, gates=())
    (failure,) = pooled_report(both, None).failures
    assert failure.startswith("pooled, FSC-A, PE-A: Not pooled: another cytometer in 200.")
    both = both.with_samples(each.with_tags({"dose": each.name}) for each in both.samples)
    row = pick(pooled(replace(both, controls=Controls("dose", "100")), "dose"), "200", "All events")
    assert (row["median"] > 0, row["fold"], "another cytometer" in row["note"]) == (True, None, True)


def test_channels_match_by_name_whatever_their_order(tmp_path):
    write_fcs(tmp_path / "a.fcs", events_at(100), CHANNELS)
    write_fcs(tmp_path / "b.fcs", events_at(900)[:, ::-1], CHANNELS[::-1])
    assert pick(pooled(opened(tmp_path)), "pooled")["median"] == joined("A1", "A2")


def test_what_one_sample_lacks_is_not_pooled_from_the_rest(tmp_path):
    experiment = two_files(
        tmp_path, CHANNELS, CHANNELS[:1], gates=[LARGE, Gate("pe", "PE", above(0, "PE-A"))]
    )
    group = experiment.groups[0]
    experiment = experiment.with_gates(group.id, group.gates.with_gates([Gate("own", "Own", above(0))]))
    rows = pooled(experiment)
    for population, channel, cause in (
        ("Large", "PE-A", "no such channel"),
        ("PE", "FSC-A", "In b"),
        ("Own", "FSC-A", "no such population"),
    ):
        row = pick(rows, "pooled", population, channel)
        assert row["median"] is None
        assert cause in row["note"]


def test_a_pool_that_lacks_a_file_has_no_result_and_the_others_do(plate):
    plate.samples[0].sources[0].path.unlink()
    report = pooled_report(plate, "stim")
    assert pick(records(long_table(report)), "IL-6")["median"] == joined("A2", "B2")
    assert [result.name for result in report.samples] == ["IL-6"]
    assert "Pool none is left out" in report.failures[0]
    assert "A1.fcs" in report.failures[0]


@pytest.mark.parametrize("fingerprinted", [True, False])
def test_a_file_that_changes_between_rounds_fails_its_pool(plate, fingerprinted):
    entry, events = plate.samples[3], events_at(4000)
    if not fingerprinted:
        plate = plate.with_samples([replace(entry, sources=(replace(entry.sources[0], fingerprint=""),))])
    events[0, 1] += 1
    runner = Watching(lambda: write_fcs(entry.sources[0].path, events, CHANNELS, {"$WELLID": "B2"}))
    report = pooled_report(plate, None, runner=runner)
    assert not report.samples
    assert "B2: " in report.failures[0]
    assert "changed" in report.failures[0]


def test_samples_in_no_pool_and_copies_are_named(plate):
    first, _, third, last = plate.samples
    plate = plate.with_samples([last.with_tags({"stim": ""}), replace(third, sources=first.sources)])
    row = pick(pooled(plate, "stim", unopened=["torn.fcs"]), "none")
    note = row["note"]
    assert "for want of a stim tag: B2" in note
    assert (row["events"], "count once: B1 of A1." in note) == (gated("A1").size, True)
    assert "Possibly incomplete: 1 file could not be used (torn.fcs)" in note
    with pytest.raises(CytomedianError, match="named dose"):
        pooled_report(plate, "dose")


def test_a_file_that_is_also_appended_to_another_sample_is_not_pooled_twice(plate):
    first, second, *_ = plate.samples
    row = pick(pooled(plate.with_samples([replace(first, sources=first.sources + second.sources)])), "pooled")
    assert (row["median"], "A1, A2 share a file" in row["note"]) == (None, True)


def test_progress_reaches_its_end_and_can_cancel(plate):
    seen = []
    pooled_report(plate, "stim", progress=lambda done, total: seen.append((done, total)))
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == ((0, 8), (8, 8))

    def cancel(done, total):
        if done:
            raise Cancelled

    with pytest.raises(Cancelled):
        pooled_report(plate, None, progress=cancel)

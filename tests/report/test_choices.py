"""What the user chooses for a report, in tables, pools and the provenance."""

from dataclasses import replace

import numpy as np
import pytest

from cytomedian.model.experiment import Controls
from cytomedian.model.gates import GateSet, Threshold
from cytomedian.model.report_choices import ReportChoices, ReportLayout
from cytomedian.operations.compensation.control_edits import apply_control_set
from cytomedian.operations.compensation.guessing import controls_from_files
from cytomedian.report.making import make_report
from cytomedian.report.tables.provenance import provenance
from cytomedian.report.tables.table import chosen_table
from sample_data.simulate_controls import Control, write_controls
from tests.operations.compensation.tubes import GOOD
from tests.report.plates import LARGE, WELLS, above, events_at, gated, opened, pick, records


def table(experiment, exact=True, pool_by=None, **choices):
    chosen = replace(experiment, report_choices=ReportChoices(**choices))
    return records(chosen_table(make_report(chosen, exact, pool_by=pool_by)))


def by_numpy(x):
    spread = np.diff(np.percentile(x, [15.87, 84.13]))[0] / 2
    return {
        **{f"p{percent}": np.percentile(x, percent) for percent in (0, 5, 99.5, 100)},
        "mean": x.mean(),
        "sd": x.std(ddof=1),
        "cv": 100 * x.std(ddof=1) / x.mean(),
        "geomean": np.exp(np.log(x).mean()),
        "rsd": spread,
        "rcv": 100 * spread / np.median(x),
    }


def test_every_layout_has_the_chosen_statistics_of_only_the_chosen_parts(plate):
    wanted = by_numpy(gated("B2"))
    choices = {"statistics": tuple(wanted), "populations": (("Large",),), "channels": ("pSTAT3",)}
    for layout, pattern in zip(ReportLayout, ("{}", "{}:PE-A", "Large|{}:PE-A"), strict=True):
        rows = table(plate, layout=layout, **choices)
        assert [row["sample"] for row in rows] == list(WELLS)
        assert {name: rows[-1][pattern.format(name)] for name in wanted} == pytest.approx(wanted, rel=1e-12)
        assert "FSC-A" not in str(rows)
    assert (rows[-1]["stim"], rows[-1]["Large|percent_of_parent"]) == ("IL-6", gated("B2").size / 10)


@pytest.mark.parametrize("pool_by", [None, "stim"])
def test_an_approximate_percentile_carries_its_bounds(plate, pool_by):
    row = pick(table(plate, False, pool_by, statistics=("p5",)), "IL-6" if pool_by else "B2")
    values = np.concatenate([gated("B2"), gated("A2") if pool_by else []])
    assert row["p5_low"] <= np.percentile(values, 5) <= row["p5_high"]


def test_a_pool_has_the_statistics_of_its_joined_events_or_the_reason_why_not(plate):
    values = np.concatenate([gated("A2"), gated("B2")])
    wanted = by_numpy(values)
    rows = table(plate, True, "stim", statistics=(*wanted, "mad"), populations=(("Large",),), sensitivity=2)
    row = pick(rows, "IL-6")
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, rel=1e-12)
    assert (len(rows), row["percent_of_parent"], row["mad"], row["gate_low"]) == (
        4,
        values.size / 20,
        None,
        None,
    )
    assert "MAD is not offered" in row["note"]
    assert "sensitivity is not offered" in row["note"]


def test_equal_numbers_make_one_pool(plate):
    doses = zip(plate.samples, ("0", "10", "0.0", "10.00"), strict=True)
    dosed = plate.with_samples(entry.with_tags({"dose": dose}) for entry, dose in doses)
    rows = table(replace(dosed, controls=Controls("dose", "0.00")), pool_by="dose")
    assert {(row["sample"], row["dose"], row["control_samples"]) for row in rows} == {
        ("0", "0", "0"),
        ("10", "10", "0"),
    }
    assert "taken as one: 10; 10.00." in rows[-1]["note"]


def test_frequencies_and_means_are_compared_with_controls_when_they_are_listed(plate):
    controlled = replace(plate, controls=Controls("stim", "none", "donor"))
    row = pick(table(controlled, statistics=("percent_of_parent", "mean")), "B2")
    assert row["percent_of_parent_fold"] == pytest.approx(gated("B2").size / gated("B1").size)
    assert row["mean_difference"] == pytest.approx(gated("B2").mean() - gated("B1").mean())


def test_a_tag_gives_way_only_to_a_column_that_the_table_has(plate):
    tagged = plate.with_samples(entry.with_tags({"mean": "girls"}) for entry in plate.samples)
    assert table(tagged)[0]["mean"] == "girls"
    row = table(tagged, statistics=("mean",))[0]
    assert (row["tag:mean"], row["mean"]) == ("girls", pytest.approx(events_at(100)[:, 0].mean()))


def test_a_row_per_sample_says_which_population_a_note_is_about(plate):
    assert (
        table(replace(plate, few_events=900), layout=ReportLayout.BY_SAMPLE)[0]["note"]
        == "Large: Few events: under 900."
    )


def test_the_provenance_has_the_formulas_and_says_what_was_left_out(plate):
    choices = ReportChoices(("rsd",), (("Large",),), sensitivity=2.5)
    sections = {
        each.title: each.rows for each in provenance(make_report(replace(plate, report_choices=choices)))
    }
    formulas = dict(sections["Formulas"])
    assert "84.13" in formulas["rsd"]
    assert "2.5%" in formulas["gate_low, gate_high"]
    assert dict(sections["Report"])["only the populations"] == "Large"


def test_the_provenance_says_where_a_threshold_came_from_while_it_holds(plate):
    gate = replace(LARGE, thresholds=(Threshold("FSC-A", 45_000, 99, "FMO", "All events", 500),))
    gates = GateSet((gate,)).with_tailoring({gate.id: above(1)}, [plate.samples[0].id])
    report = make_report(plate.with_gates(plate.groups[0].id, gates))
    ((_, text),) = next(each.rows for each in provenance(report) if each.title == "Origins")
    assert "percentile 99 of All events in FMO" in text
    assert text.endswith("It holds for A2, B1, B2.")


def test_the_provenance_names_the_control_tubes_and_the_table_leaves_them_out(tmp_path):
    write_controls(tmp_path / "tubes", GOOD, count=600)
    write_controls(tmp_path / "samples", {"s1": Control(3)}, count=100)
    experiment = opened(tmp_path / "samples")
    report = make_report(
        apply_control_set(experiment, controls_from_files(experiment, [tmp_path / "tubes"])[1])
    )
    origins = next(each.rows for each in provenance(report) if each.title == "Origins")
    assert any(text.startswith("b.fcs") and "positives" in text for _, text in origins)
    assert [sample.name for sample in report.samples] == ["s1"]

"""Reports, figures, fits and `Study` make the same judgement of what can be compared."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.batches import Normalisation
from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Controls
from cytomedian.model.scales import Arcsinh, Logicle, cofactor_of, first_cofactor
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.figures.values import find_values
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.results import Findings
from cytomedian.report.tables.table import long_table
from cytomedian_ui.figures.compare.sheet import draw
from tests.report.comparing.studies import PE, experiment_of, pairs
from tests.report.plates import opened, pick, records
from tests.report.reports import build_report

pytestmark = pytest.mark.filterwarnings("ignore:No test|Left out")

BY_DONOR, PAIRED = Controls("stim", "none", "donor"), {"by": "stim", "paired_by": "donor"}
SPILL = {"$SPILLOVER": "2,PE-A,APC-A,1,0.1,0.3,1"}
FAULTS = {
    "at the limit": lambda d, s: {"level": 4e5} if s else {},
    "voltage": lambda d, s: {"pe": {"voltage": str(400 + 200 * s)}},
    "another cytometer": lambda d, s: {"keywords": {"$CYT": "Accuri C6", "$CYTSN": str(s)}},
    "compensation": lambda d, s: {"keywords": SPILL} if s else {},
    "another detector": lambda d, s: {("pe", "apc")[s]: {"marker": "pSTAT3"}},
    "another marker": lambda d, s: {"pe": {"marker": ("pSTAT3", "CD19")[s]}},
}


def study_of(folder, rows):
    write_workspace(experiment_of(folder, rows, gates=()), folder / "study.cytomedian")
    return cm.Study(folder / "study.cytomedian")


def one_row(study, channel="PE-A", **how):
    (row,) = study.compare(None, "median", channel, **how).to_dict("records")
    return row


def found(experiment, **choices):
    plan = plan_figure(CompareFigure(channel="PE-A", channels=("PE-A",), **choices), experiment)
    return plan, Findings(measure_once(experiment, plan.request))


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_that_goes_with_the_groups_leaves_no_p_and_no_fold_anywhere(tmp_path, qapp, cause):
    row = one_row(study_of(tmp_path, pairs(FAULTS[cause])), **PAIRED)
    assert (np.isnan(row["p"]), np.isnan(row["effect"]), cause in row["note"]) == (True, True, True)
    experiment = replace(read_workspace(tmp_path / "study.cytomedian"), controls=BY_DONOR)
    sheet = draw(*found(experiment, view=View.GROUPS))
    assert (records(sheet.results())[0]["p"], records(sheet.results())[0]["note"]) == (None, row["note"])
    assert any(cause in note for note in sheet.figure.footnotes)
    values = find_values(*found(experiment, relative=Relative.FOLD, only=(("stim", "IL-6"),)))
    assert (np.isnan(values.numbers).all(), cause in values.all_flags.label) == (True, True)
    line = pick(records(long_table(build_report(experiment))), "t1", "All events")
    assert (line["fold"], line["difference"], line["arcsinh_ratio"], cause in line["note"]) == (
        None,
        None,
        None,
        1,
    )


def test_a_marker_is_followed_to_its_detector_and_pairs_that_share_one_are_tested(tmp_path):
    apart = study_of(tmp_path / "a", pairs(FAULTS["another detector"]))
    assert "another detector" in one_row(apart, "pSTAT3", **PAIRED)["note"]
    rows = pairs(lambda d, s: {"pe" if d else "apc": {"marker": "pSTAT3"}})
    assert one_row(study_of(tmp_path / "b", rows), "pSTAT3", **PAIRED)["n_a"] == 6


def test_settings_can_be_declared_equivalent_which_is_saved_and_stated(tmp_path, qapp):
    study = study_of(tmp_path, pairs(FAULTS["voltage"]))
    assert study.report(control="stim=none", match="donor", equivalent_settings=True).fold.notna().all()
    study.declare_equivalent_settings()
    row = one_row(study, **PAIRED)
    assert (row["p"], "declared equivalent" in row["note"]) == (2 / 64, True)
    study.save(tmp_path / "declared.cytomedian")
    assert (
        "declared equivalent"
        in draw(*found(read_workspace(tmp_path / "declared.cytomedian"))).figure.subtitle
    )
    mixed = study_of(tmp_path / "mixed", pairs(FAULTS["compensation"]))
    mixed.declare_equivalent_settings()
    assert np.isnan(one_row(mixed, **PAIRED)["p"])


@pytest.mark.filterwarnings("ignore:.*No compensation is applied")
def test_events_that_were_saved_compensated_are_compared_only_with_compensated_ones(tmp_path):
    saved = {"keywords": {"CYTOMEDIAN COMPENSATED": "file"}}
    assert (
        "compensation"
        in one_row(study_of(tmp_path / "a", pairs(lambda d, s: saved if s else {})), **PAIRED)["note"]
    )
    rows = pairs(lambda d, s: saved if s else {"keywords": SPILL})
    assert one_row(study_of(tmp_path / "b", rows), **PAIRED)["p"] == 2 / 64


def test_a_software_update_does_not_make_another_cytometer(tmp_path):
    rows = pairs(lambda d, s: {"keywords": {"$CYT": f"DVSSCIENCES-FLUIDIGM-CYTOF-6.{s}.1014"}})
    assert one_row(study_of(tmp_path, rows), **PAIRED)["p"] == pytest.approx(2 / 64)


def test_a_cytoflex_gain_counts_as_a_voltage(tmp_path):
    rows = pairs(lambda d, s: {"keywords": {"CH3ID": "PE", "CH3GAIN": str(100 + 50 * s)}})
    assert "voltage" in one_row(study := study_of(tmp_path, rows), **PAIRED)["note"]
    assert "voltage" not in one_row(study, "APC-A", **PAIRED)["note"]


def test_what_a_gate_holds_depends_on_its_voltage_in_each_sample_that_it_is_not_tailored_to(tmp_path):
    study = study_of(tmp_path, pairs(FAULTS["voltage"]))
    study.set_gate(cm.RangeGate("Red", "APC-A", 200, np.inf))
    study.set_gate(cm.RangeGate("Bright", "PE-A", 900, np.inf))
    study.set_gate(cm.RangeGate("Red", "APC-A", 200, np.inf, parent="Bright"))

    def withheld():
        asked = [(each, "percent_of_parent") for each in ("Red", "Bright", "Bright/Red")]
        asked += ((each, "median", "APC-A") for each in ("Red", "Bright", "Bright/Red"))
        return ["No test: another voltage" in study.compare(*each, **PAIRED).note[0] for each in asked]

    for sample in range(1, 12, 2):
        if sample < 5:
            assert withheld() == [False, True, True] * 2
        study.set_gate(cm.RangeGate("Bright", "PE-A", 1200, np.inf), f"t{sample}")
    assert not any(withheld())


@pytest.mark.parametrize(("voltage", "tested"), [(315, True), (450, False)])
def test_a_trimmed_scatter_voltage_does_not_stop_a_test_of_medians(tmp_path, voltage, tested):
    study = study_of(tmp_path, pairs(lambda d, s: {"fsc": {"voltage": str((300, voltage)[s])}}))
    study.set_gate(cm.RangeGate("Cells", "FSC-A", 5e4, np.inf))
    assert study.compare("Cells", "median", "PE-A", **PAIRED).p.notna()[0] == tested
    assert "voltage" in study.compare("Cells", "percent_of_parent", **PAIRED).note[0]


def test_donors_whose_gate_lies_on_another_marker_are_left_out_but_an_isotype_is_a_control(tmp_path):
    study = study_of(tmp_path / "a", pairs(lambda d, s: {"apc": {"marker": "CD4" if d > 1 else "CD19"}}))
    study.set_gate(cm.RangeGate("T", "APC-A", 200, np.inf))
    row = study.compare("T", "median", "PE-A", **PAIRED).iloc[0]
    assert (row["n_a"], "another marker: t0, t2, t1, t3" in row["note"]) == (4, True)
    study = study_of(tmp_path / "b", pairs(lambda d, s: {"pe": {"marker": ("IgG1 isotype", "CD25")[s]}}, 1))
    study.set_gate(cm.RangeGate("Positive", "PE-A", 1100, np.inf))
    assert study.compare("Positive", "percent_of_parent", **PAIRED).n_a[0] == 1


@pytest.mark.parametrize(("spill", "spoiled"), [(0.1, True), (0.002, False)])
def test_a_saturated_detector_spoils_the_channels_that_it_spills_into(tmp_path, spill, spoiled):
    matrix = {"keywords": {"$SPILLOVER": f"2,PE-A,APC-A,1,{spill},0,1"}}
    study = study_of(tmp_path, pairs(lambda d, s: matrix | FAULTS["at the limit"](d, s)))
    assert ("at the limit" in one_row(study, "APC-A", **PAIRED)["note"]) == spoiled
    assert ("spills into it" in study.report(channel="APC-A").note[1]) == spoiled


def test_donors_are_names_whatever_their_case_and_however_like_a_number(tmp_path):
    names = [("d1", "D1"), ("1.1", "1.1"), ("1.10", "1.10"), ("7", "7.0")]
    study = study_of(tmp_path, pairs(lambda d, s: {"donor": names[d][s]}, 4))
    assert one_row(study, **PAIRED)["n_a"] == 4
    table = study.report(channel="PE-A", control="stim=none", match="donor")
    assert list(table["difference"][1::2]) == [300, 307, 314, 321]


@pytest.mark.parametrize("cause", ["voltage", "compensation", "another marker"])
def test_an_input_that_states_no_settings_does_not_hide_those_of_another(tmp_path, cause):
    study = study_of(tmp_path, pairs(FAULTS[cause]))
    study.add_channel("By size", "[PE-A] / [FSC-A]")
    assert cause in one_row(study, "By size", **PAIRED)["note"]


@pytest.mark.parametrize("cause", ["", "voltage", "compensation"])
def test_what_a_cluster_holds_depends_on_the_settings_of_the_channels_that_it_was_trained_on(tmp_path, cause):
    study = study_of(tmp_path, pairs(FAULTS[cause]) if cause else pairs())
    cluster, _ = study.cluster(None, ["PE-A", "APC-A"], clusters=2, cofactor=150)
    (row,) = study.compare(cluster, "percent_of_parent", **PAIRED).to_dict("records")
    assert (np.isnan(row["p"]), cause in row["note"]) == (bool(cause), True)


@pytest.mark.parametrize(
    ("copies", "how", "sizes", "says"),
    [
        ({10: 0, 11: 1}, PAIRED, (5, 5), "as a copy of another sample: t10, t11"),
        ({11: 1}, PAIRED, (4, 4), "copies of one file with different tags: t1, t11"),
        ({11: 1}, {"by": "stim", "unit": None}, (6, 5), "as a copy of another sample: t11"),
        ({11: 0}, {"by": "stim", "unit": None}, (5, 5), "copies of one file with different tags: t0, t11"),
        ({n: n % 2 for n in range(12)}, {"by": "stim"}, (1, 1), "as a copy of another sample"),
        (dict.fromkeys(range(12), 0), PAIRED, (0, 0), "copies of one file with different tags"),
    ],
)
def test_copies_of_a_file_are_not_further_donors(tmp_path, qapp, copies, how, sizes, says):
    rows = pairs(lambda d, s: {"events": 251, "level": 1000 + 10 * d + 300 * s})
    for copy, original in copies.items():
        rows[copy]["level"] = rows[original]["level"]
    study = study_of(tmp_path, rows)
    row = one_row(study, **how)
    assert ((row["n_a"], row["n_b"]), says in row["note"]) == (sizes, True)
    plan, findings = found(read_workspace(tmp_path / "study.cytomedian"), view=View.GROUPS, group_by="stim")
    assert any("cop" in note for note in plan.design.notes)
    draw(plan, findings)


def test_a_median_of_medians_counts_copies_once(tmp_path):
    rows = [{"level": level, "events": 251} for level in (1000, 1000, 1000, 2000, 3000)]
    values = find_values(*found(experiment_of(tmp_path, rows, gates=()), combine=Combine.MEDIAN))
    assert values.numbers.item() == 2000


def test_copies_that_are_gated_apart_are_different_donors(tmp_path):
    rows = [{"level": 1000, "events": 251, "cohort": "ab"[n // 3]} for n in range(6)]
    study = study_of(tmp_path, rows)
    study.set_gate(cm.RangeGate("Barcode", "APC-A", 0, 1))
    for n in range(6):
        study.set_gate(cm.RangeGate("Barcode", "APC-A", 100 + 10 * n, 240 + 10 * n), f"t{n}")
    assert study.compare("Barcode", "median", "PE-A", by="cohort")["n_a"].item() == 3


def test_a_batch_s_factor_does_not_make_up_for_another_cytometer(tmp_path):
    rows = pairs(lambda d, s: {"keywords": {"$CYT": "Canto" if s and d < 2 else "LSRII"}, "batch": "1"})
    experiment = experiment_of(tmp_path, rows, gates=())
    normalised = (replace(each, factors=(("PE-A", 1.0),)) for each in experiment.samples)
    experiment = replace(experiment.with_samples(normalised), controls=BY_DONOR)
    experiment = replace(experiment, normalisation=Normalisation("batch", "stim", "none"))
    rows = records(long_table(build_report(experiment)))
    assert "another cytometer" in pick(rows, "t1", "All events")["note"]
    assert pick(rows, "t5", "All events")["fold"] > 1


def test_the_voltage_of_a_detector_that_spills_in_is_part_of_the_compensation(tmp_path):
    rows = pairs(lambda d, s: {"keywords": SPILL, "apc": {"voltage": str(400 + 200 * s)}})
    assert "compensation" in one_row(study_of(tmp_path, rows), **PAIRED)["note"]


def test_a_batch_s_factor_does_not_make_up_for_a_tube_at_a_voltage_of_its_own(tmp_path):
    rows = [
        {
            "level": (1000 + 50 * n) * (b + 1),
            "batch": "ab"[b],
            "n": str(n),
            "pe": {"voltage": str(400 + 50 * b)},
        }
        for b in (0, 1)
        for n in range(5)
    ]
    rows[-1]["pe"] = {"voltage": "600"}
    study = study_of(tmp_path, rows)
    study.normalise("batch", "n=0")
    row = one_row(study, by="batch")
    assert (row["n_a"], row["n_b"], "another voltage: t9" in row["note"]) == (5, 4, True)
    # Nor does a reference at a voltage of its own say anything about the rest of its batch.
    factors = study.normalise("batch", "n=4").query("channel == 'PE-A'")
    assert (set(factors["factor"]), "another voltage" in factors["note"].iloc[0]) == ({1}, True)
    assert np.isnan(one_row(study, by="batch")["p"])


def test_a_fold_is_marked_when_its_control_has_few_events(tmp_path):
    experiment = experiment_of(tmp_path, pairs(lambda d, s: {} if s or d else {"events": 2}, 2))
    figure = {"relative": Relative.FOLD, "only": (("stim", "IL-6"),)}
    assert find_values(*found(replace(experiment, controls=BY_DONOR), **figure)).flags.ravel().tolist() == [
        Caveat.FEW,
        0,
    ]


def test_no_curve_is_fitted_through_saturated_wells(tmp_path, qapp):
    def fit(folder, top):
        doses = 0, 1, 3, 10, 30, 100, 300, 1000, 3000
        rows = [{"dose": str(x), "level": 1000 + top * x / (x + 100)} for x in doses]
        return records(
            draw(*found(experiment_of(tmp_path / folder, rows), view=View.RESPONSE, fit=True)).results()
        )[0]

    assert fit("within", 1e5)["ec50"] == pytest.approx(100, rel=1e-3)
    beyond = fit("beyond", 1e6)
    assert (beyond["ec50"], "at the limit" in beyond["note"]) == (None, True)


def test_folds_are_compared_between_cohorts_without_their_controls_and_across_voltages(tmp_path, qapp):
    folds = {"400": [3.1, 2.7, 2.9, 3.4, 2.6, 3.0], "500": [2.1, 2.65, 2.2, 1.9, 2.4]}
    rows = [
        {
            "level": 1000 * fold**s,
            "stim": ("none", "IL-6")[s],
            "cohort": own,
            "donor": f"{own}{d}",
            "pe": {"voltage": own},
        }
        for own in folds
        for d, fold in enumerate(folds[own])
        for s in (0, 1)
    ]
    study, against = study_of(tmp_path, rows), {"control": "stim=none", "match": "donor", "relative": "fold"}
    row = one_row(study, by="cohort", **against)
    assert (row["n_a"], row["n_b"], row["p"]) == (
        6,
        5,
        pytest.approx(stats.mannwhitneyu(*folds.values()).pvalue),
    )
    experiment = replace(read_workspace(tmp_path / "study.cytomedian"), controls=BY_DONOR)
    (shown,) = records(
        draw(*found(experiment, view=View.GROUPS, group_by="cohort", relative=Relative.FOLD)).results()
    )
    assert (shown["p"], shown["effect"]) == (row["p"], row["effect"])
    assert "Pair by donor" in one_row(study, by="stim", **against)["note"]


def test_samples_of_one_donor_that_differ_in_a_condition_are_not_replicates(tmp_path):
    rows = [row | {"rep": rep, "cohort": "ab"[row["donor"] > "D2"]} for row in pairs() for rep in "12"]
    study = study_of(tmp_path, rows)
    assert (one_row(study, **PAIRED)["n_a"], one_row(study, **PAIRED)["p"]) == (6, 2 / 64)
    row = one_row(study, by="cohort")
    assert (np.isnan(row["p"]), "differ in stim, so they are not replicates" in row["note"]) == (True, True)
    assert one_row(study, by="cohort", only={"stim": "IL-6"})["p"] == pytest.approx(0.1)
    terms = study.anova(None, "median", "PE-A", by=["stim", "cohort"], paired_by="donor")
    assert (list(terms.term), terms.p.notna().all()) == (["stim", "cohort", "stim:cohort"], True)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"by": "mouse"}, "mouse"),
        ({"by": "stim", "paired_by": "stim"}, "both grouped and paired"),
        ({"by": "stim", "only": {"stim": "none"}}, "only one value"),
        ({"by": "stim", "against": "IL-2"}, "IL-2"),
        ({"by": "stim", "relative": "fold"}, "needs controls"),
        ({"by": "stim", "relative": "ratio"}, "arcsinh_ratio"),
        ({"by": "stim", "unit": "cage"}, "cage"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(tmp_path, how, words):
    with pytest.raises(cm.CytomedianError, match=words):
        one_row(study_of(tmp_path, pairs(donors=1)), **how)


def test_the_cofactor_is_a_saved_setting_that_no_display_scale_changes(tmp_path):
    study = study_of(tmp_path, pairs(donors=1))
    study.set_cofactor("PE-A", 500)
    study.save(tmp_path / "set.cytomedian")
    experiment = replace(read_workspace(tmp_path / "set.cytomedian"), controls=BY_DONOR)
    for scale in (Logicle(1e4, 0.5, 4), Arcsinh.with_cofactor(5, 0, 1e5)):
        scaled = experiment.with_group(experiment.groups[0].with_scales({"PE-A": scale}))
        ratio = find_values(*found(scaled, relative=Relative.ARCSINH_RATIO)).numbers[-1, 0, 0]
        assert ratio == pytest.approx(np.arcsinh(1300 / 500) - np.arcsinh(1000 / 500))
    with pytest.raises(cm.CytomedianError, match="cofactor"):
        study.set_cofactor("PE-A", 0)


def test_the_first_cofactor_of_a_short_axis_takes_in_its_noise(tmp_path):
    assert first_cofactor(Logicle(262_144, 1.5, 4.5)) == 150
    assert first_cofactor(Logicle(1024, 0.5, 4.5)) == cofactor_of(Logicle(1024, 0.5, 4.5))
    noise = np.random.default_rng(2).normal(0, 50, (2000, 1))
    write_fcs(tmp_path / "a.fcs", noise, [replace(PE, top=10_000)])
    assert 25 < opened(tmp_path, gates=()).groups[0].cofactor_by_name["PE-A"] < 100

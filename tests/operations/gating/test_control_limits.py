import json
import warnings
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import apply_to_all, reshape
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.thresholds import LimitRule
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.gating.control_limits import controls_by_match, follow_controls, measure_threshold
from cytomedian.operations.gating.thresholds import likely_limit_match, with_threshold
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.tags.edits import rename_tag
from cytomedian.operations.workspaces.templates import apply_template
from tests.formats.fcs.handmade import float_bytes, saved

NAMES = ["d1_FMO", "d1_full", "d2_FMO", "d2_full"]
FMOS = LimitRule(tag="stain", value="FMO")
MATCHED = replace(FMOS, match="donor")
SPILL = Matrix.square("m", ["A", "B"], [[1, 0.2], [0, 1]])


def events(name):
    number = NAMES.index(name)
    values = np.random.default_rng(number).uniform(1, 1000, (400, 2)) * [1, 1 + number]
    return values.astype(np.float32).astype(np.float64)


def percentile(*names, low=200, spill=0.0):
    a, b = np.concatenate([events(name) for name in names]).T
    return pytest.approx(np.percentile((b - spill * a)[a >= low], 99), rel=1e-9)


def tagged(folder, voltages=None):
    for name in NAMES:
        saved(folder / f"{name}.fcs", float_bytes(events(name), keywords=(voltages or {}).get(name, {})))
    opened = add_samples(Experiment(), scan([folder]).found)
    tags = (dict(zip(("donor", "stain"), name.split("_"), strict=True)) for name in NAMES)
    return opened.with_samples(
        entry.with_tags(each) for entry, each in zip(opened.samples, tags, strict=True)
    )


def cells(low):
    return Gate("cells", "Cells", Rectangle((Dimension("A"),), ((low, inf),)))


@pytest.fixture
def experiment(tmp_path):
    opened = tagged(tmp_path / "fcs")
    positive = Gate("pos", "Pos", Rectangle((Dimension("A"), Dimension("B")), ((0, 5000), (1, inf))), "cells")
    return opened.with_gates(opened.groups[0].id, GateSet((cells(200), positive)))


def edited(experiment, change):
    group = experiment.groups[0]
    return follow_controls(experiment.with_gates(group.id, change(group.gates)))


def ruled(experiment, rule):
    controls = next(iter(controls_by_match(rule, experiment.samples).values()))
    threshold = measure_threshold(experiment, rule, controls, "cells", Dimension("B"), 99)
    return edited(experiment, lambda gates: with_threshold(gates, "pos", threshold, experiment.samples[:1]))


def limits(experiment, axis=1):
    return [experiment.gates_for(entry.id)["pos"].shape.limits[axis][0] for entry in experiment.samples]


def dragged(experiment, entry, axis, low):
    shape = experiment.gates_for(entry.id)["pos"].shape
    new = tuple((low, high) if at == axis else (old, high) for at, (old, high) in enumerate(shape.limits))
    return edited(experiment, lambda gates: reshape(gates, {"pos": replace(shape, limits=new)}, [entry]))


def test_a_limit_follows_its_parent_and_the_matrix_until_it_is_dragged(experiment):
    experiment = ruled(experiment, LimitRule(experiment.samples[0].id))
    assert follow_controls(experiment) is experiment
    experiment = edited(experiment, lambda gates: gates.with_gates([cells(600)]))
    assert limits(experiment) == [percentile("d1_FMO", low=600)] * 4
    experiment = follow_controls(
        experiment.with_samples(replace(e, matrix=SPILL) for e in experiment.samples)
    )
    assert limits(experiment) == [percentile("d1_FMO", low=600, spill=0.2)] * 4
    experiment = dragged(experiment, experiment.samples[1], 1, 7.0)
    assert limits(edited(experiment, lambda gates: gates.with_gates([cells(0)]))) == [7] * 4


def test_each_donor_has_the_limit_of_their_own_control(experiment):
    assert limits(ruled(experiment, FMOS)) == [percentile("d1_FMO", "d2_FMO")] * 4
    assert likely_limit_match(FMOS, experiment.samples) == "donor"
    experiment, own = ruled(experiment, MATCHED), [percentile("d1_FMO")] * 2 + [percentile("d2_FMO")] * 2
    assert limits(experiment) == limits(follow_controls(rename_tag(experiment, "donor", "mouse"))) == own
    experiment = dragged(experiment, experiment.samples[3], 0, 50.0)
    assert (limits(experiment, 0), limits(experiment)) == ([50] * 4, own)
    experiment = dragged(experiment, experiment.samples[3], 1, 7.0)
    assert limits(experiment) == [*own[:3], 7]
    assert limits(ruled(experiment, MATCHED)) == own
    assert (
        limits(edited(experiment, lambda gates: apply_to_all(gates, "pos", experiment.samples[2])))
        == own[2:] * 2
    )


def test_python_and_the_command_line_measure_with_the_present_limit(experiment, tmp_path):
    write_workspace(experiment := ruled(experiment, MATCHED), path := tmp_path / "a.cytomedian")
    assert read_workspace(path) == experiment
    (tmp_path / "m.csv").write_text(",A,B\nA,1,0.2\nB,0,1")
    study = cm.Study(path, compensation=tmp_path / "m.csv")
    study.set_gate(cm.RangeGate("Cells", "A", 600, inf))
    a, b = events("d2_full").T
    wanted = ((a >= 600) & (b - 0.2 * a >= percentile("d2_FMO", low=600, spill=0.2).expected)).sum()
    assert study.counts("Cells/Pos")["d2_full"] == wanted
    table = study.report(population="Cells/Pos", channel="B").set_index("sample")
    assert table.loc["d2_full", "events"] == wanted
    assert "percentile 99 of Cells in d2_FMO" in table.loc["d2_full", "note"]


def test_a_donor_without_a_control_gets_no_other_s_limit(experiment, tmp_path):
    lacking = ruled(experiment, MATCHED).without_samples([experiment.samples[2].id])
    write_workspace(lacking, tmp_path / "a.cytomedian")
    with pytest.warns(UserWarning, match="No sample has stain = FMO and donor = d2"):
        study = cm.Study(tmp_path / "a.cytomedian")
    with pytest.warns(UserWarning, match="d2_full"):
        assert study.report(population="Cells/Pos", channel="B")["median"].isna().tolist() == [
            False,
            False,
            True,
        ]
    with pytest.raises(cm.CytomedianError, match=r"d2_full.*has no limit on B"):
        study.counts("Cells/Pos")


def test_python_warns_once_when_an_edit_leaves_a_limit_out_of_date(experiment, tmp_path):
    write_workspace(ruled(experiment, LimitRule(experiment.samples[0].id)), tmp_path / "a.cytomedian")
    study = cm.Study(tmp_path / "a.cytomedian")
    study.set_gate(cm.RangeGate("Cells", "A", 1e6, inf), "d1_FMO")
    with pytest.warns(UserWarning, match="out of date.*d1_FMO has no events"):
        counts = study.counts("Cells/Pos")
    assert study.counts("Cells/Pos").equals(counts)


def test_a_template_brings_the_rule(experiment, tmp_path):
    again = tagged(tmp_path / "again")
    for rule in (MATCHED, LimitRule(experiment.samples[2].id)):
        applied = edited(apply_template(again, ruled(experiment, rule)), lambda g: g.with_gates([cells(600)]))
        assert limits(applied)[3] == percentile("d2_FMO", low=600)


@pytest.mark.parametrize("low", [200, 899])
def test_an_old_workspace_keeps_its_limit_and_says_if_it_no_longer_holds(experiment, tmp_path, low):
    path, before = tmp_path / "a.cytomedian", ruled(experiment, LimitRule(experiment.samples[0].id))
    write_workspace(before, path)
    fields = json.loads(path.read_text()) | {"version": 2}
    gate = fields["groups"][0]["gates"][1]
    del gate["thresholds"][0]["rule"]
    path.write_text(json.dumps(fields))
    old = edited(read_workspace(path), lambda gates: gates.with_gates([cells(low)]))
    assert limits(old) == limits(before)
    write_workspace(old, path)
    with warnings.catch_warnings(record=True, action="always") as said:
        (note,) = cm.Study(path).report(population="Cells/Pos", channel="B")["note"].fillna("")[:1]
    assert ("out of date" in note) == bool(said) == (low > 200)


def test_a_control_at_another_voltage_than_its_samples_sets_no_limit(tmp_path, experiment):
    voltages = {name: {"$P2V": "600" if name == "d2_FMO" else "450"} for name in NAMES}
    opened = tagged(tmp_path / "other", voltages)
    study = ruled(opened.with_gates(opened.groups[0].id, experiment.groups[0].gates), MATCHED)
    faults = [study.gates_for(entry.id)["pos"].fault for entry in study.samples]
    assert ["d2_FMO was run with another voltage" in each for each in faults] == [False, False, True, True]
    declared = follow_controls(replace(study, equivalent_settings=True))
    assert not any(declared.gates_for(entry.id)["pos"].fault for entry in study.samples)
    assert limits(declared)[3] == percentile("d2_FMO")

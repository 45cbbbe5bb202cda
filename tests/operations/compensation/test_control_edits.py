import shutil
from dataclasses import replace

import pytest

import cytomedian as cm
from cytomedian.errors import CytomedianError
from cytomedian.formats.matrices.file import write_matrix
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.compensation.control_edits import (
    apply_control_set,
    with_control_set,
    with_dye_named,
    without_tubes_as_samples,
)
from cytomedian.operations.compensation.guessing import controls_from_files
from cytomedian.operations.compensation.matrix_edits import with_matrix
from cytomedian.operations.compensation.provenance import describe_control_tubes
from cytomedian.operations.files.matrices import matrix_to_save
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.inputs import open_inputs
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.workspaces.file import open_workspace
from sample_data.simulate_controls import DEMO, Control, write_controls
from tests.operations.compensation.tubes import GOOD, tube_named


@pytest.fixture
def compensated(tmp_path):
    """An experiment of two samples, with the meter and the controls that compensate them."""
    write_controls(tmp_path / "tubes", GOOD, count=600)
    write_controls(tmp_path / "samples", {"s1": Control(3), "s2": Control(4)}, count=100)
    opened = add_samples(Experiment(), scan([tmp_path / "tubes", tmp_path / "samples"]).found)
    meter, controls = controls_from_files(opened, [tmp_path / "tubes"])
    return apply_control_set(without_tubes_as_samples(opened, controls), controls), meter, controls


def narrowed(controls):
    tube = tube_named(controls, "b")
    (low, high), gate = tube.stain.positive.limits[0], tube.stain.positive
    stain = replace(tube.stain, positive=replace(gate, limits=(((low + high) / 2, high),)))
    return controls.with_tube(replace(tube, stain=stain))


def test_tubes_leave_the_samples_and_the_workspace_remembers_them(compensated, tmp_path):
    experiment, _, controls = compensated
    assert [(entry.name, entry.matrix) for entry in experiment.samples] == [
        ("s1", controls.matrix),
        ("s2", controls.matrix),
    ]
    write_workspace(experiment, tmp_path / "w.cytomedian")
    assert open_workspace(tmp_path / "w.cytomedian") == experiment
    lines = describe_control_tubes(experiment, controls.matrix)
    assert any(line.startswith("b.fcs") and "positives: FITC-A from" in line for line in lines)
    assert lines[-1].startswith("Note: There is no control for APC-Cy7-A")


def test_a_template_warns_of_new_files_at_other_voltages(tmp_path):
    write_controls(tmp_path / "tubes", GOOD, DEMO.with_voltage("500"), 600)
    old = write_controls(tmp_path, {"old": Control(3)}, DEMO.with_voltage("500"), 50)
    new = write_controls(tmp_path, {"new": Control(3)}, DEMO.with_voltage("450"), 60)
    opened, template = add_samples(Experiment(), scan(old).found), tmp_path / "w.cytomedian"
    write_workspace(apply_control_set(opened, controls_from_files(opened, [tmp_path / "tubes"])[1]), template)
    said = []
    for files in (old, new):
        open_inputs(files, template, None, "auto", lambda *line: said.append(line))
    (warning,) = (text for kind, text in said if kind == "warning")
    assert warning.startswith("new: It was run at other voltages")


def test_samples_follow_the_gates_until_their_matrix_is_edited(compensated):
    experiment, meter, controls = compensated
    experiment = with_matrix(experiment, [experiment.samples[1].id], controls.matrix.as_edited())
    moved = meter.measure(narrowed(controls)).controls
    after = with_control_set(experiment, moved)
    assert after.groups[0].matrix == after.samples[0].matrix == moved.matrix != controls.matrix
    assert after.samples[1].matrix == controls.matrix.as_edited()
    assert "edited" in describe_control_tubes(after, after.samples[1].matrix)[0]


def test_the_same_tubes_in_another_folder_keep_their_gates(compensated, tmp_path):
    experiment, meter, controls = compensated
    moved = meter.measure(narrowed(controls)).controls
    shutil.move(tmp_path / "tubes", tmp_path / "elsewhere")
    _, found = controls_from_files(with_control_set(experiment, moved), [tmp_path / "elsewhere"])
    assert (found.id, found.matrix.rows) == (moved.id, moved.matrix.rows)


def test_a_renamed_dye_keeps_its_gates_its_scale_and_its_place_in_reports(compensated):
    experiment, meter, controls = compensated
    spectral = meter.measure(replace(controls, spectral=True)).controls
    experiment = with_control_set(experiment, spectral)
    gates = GateSet((Gate("g", "b", Rectangle((Dimension("b"),), ((0, 1),))),))
    experiment = replace(
        experiment.with_gates(experiment.groups[0].id, gates), report_choices=ReportChoices(channels=("b",))
    )
    renamed = meter.measure(with_dye_named(spectral, tube_named(spectral, "b"), " FITC ", "CD4", ())).controls
    after = with_control_set(experiment, renamed)
    group = after.groups[0]
    assert (group.gates["g"].name, group.gates["g"].shape.dimensions[0].channel) == ("b", "FITC")
    assert (group.channels[-1].label, group.scales) == ("CD4 · FITC", experiment.groups[0].scales)
    assert after.report_choices.channels == ("FITC",)
    for taken in ("a", "PE-A", ""):
        with pytest.raises(CytomedianError):
            with_dye_named(spectral, tube_named(spectral, "b"), taken, "", ())


def renamed_run(tmp_path, names):
    """Write controls and a sample, and a later run's, whose detectors FITC-A and PE-A have these names."""
    later = replace(DEMO, channels=tuple(each.renamed(names) for each in DEMO.channels))
    for folder, cytometer in (("may", DEMO), ("june", later)):
        write_controls(tmp_path / folder / "tubes", GOOD, cytometer, 600)
        write_controls(tmp_path / folder, {folder: Control(1, stained=1.0)}, cytometer, 300)
    return cm.Study(tmp_path / "may/may.fcs", tmp_path / "june/june.fcs")


def test_each_of_two_joined_runs_gets_the_matrix_of_its_own_controls(tmp_path):
    study = renamed_run(tmp_path, {"FITC-A": "B530-A", "PE-A": "Y585-A"})
    study.rename_channel("B530-A", "FITC-A"), study.rename_channel("Y585-A", "PE-A")
    study.save(tmp_path / "w.cytomedian")
    experiment = open_workspace(tmp_path / "w.cytomedian")
    sets = [controls_from_files(experiment, [tmp_path / each / "tubes"])[1] for each in ("may", "june")]
    for controls in sets:
        experiment = apply_control_set(experiment, controls)
    assert [entry.matrix.controls for entry in experiment.samples] == [each.id for each in sets]
    assert experiment.samples[0].matrix.detectors == experiment.samples[1].matrix.detectors
    write_matrix(sets[1].matrix, tmp_path / "june.csv")
    june = cm.Study(
        tmp_path / "june/june.fcs", gates=tmp_path / "w.cytomedian", compensation=tmp_path / "june.csv"
    )
    assert june.medians()["PE-A"].item() < 500


def test_spillover_stays_with_the_detectors_when_their_names_are_swapped(compensated):
    experiment, _, controls = compensated
    swapped = replace(experiment.samples[1], renames=(("FITC-A", "PE-A"), ("PE-A", "FITC-A")), matrix=None)
    first, second = apply_control_set(experiment.with_samples([swapped]), controls).samples
    assert first.matrix == controls.matrix
    assert second.matrix.rows == controls.matrix.rows
    assert (first.matrix.detectors[1], second.matrix.detectors[1]) == ("FITC-A", "PE-A")
    assert matrix_to_save(second.matrix, second) == controls.matrix

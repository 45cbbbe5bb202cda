from dataclasses import replace

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compensation import MatrixOrigin
from cytomedian.model.control_tubes import ControlSet, ControlTube
from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import reshape
from cytomedian.model.gates import GateSet
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Strategy
from cytomedian.model.report_choices import ReportChoices
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.pages import shown_content
from cytomedian.operations.panels.markers import with_markers
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.workspaces.templates import apply_template, as_template
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from sample_data.simulate import CHANNELS, Tube, simulate, write_tube


def opened(path, into=None):
    return add_samples(into or Experiment(), scan([path]).found)


def test_new_files_get_gates_scales_and_controls_but_no_tags(study, tmp_path):
    after = apply_template(opened(write_tube(tmp_path / "new.fcs", Tube(), 50)), study)
    (entry,), (group,) = after.samples, after.groups
    assert (group.gates, group.scales) == (study.groups[0].gates, study.groups[0].scales)
    assert (after.controls, entry.tags, entry.warnings) == (study.controls, (), ())


def test_the_template_s_own_files_get_back_their_group_tailoring_matrix_and_tags(study, tmp_path):
    gates = study.groups[0].gates
    study = study.with_gates("panel", gates.with_tailoring({"CD4_T": gates["CD8_T"].shape}, ["sample_2"]))
    study = study.with_group(replace(study.groups[0], id="bare", name="Bare", gates=GateSet()))
    study = study.with_samples([replace(study.samples[0], group="bare", matrix=None)])
    after = apply_template(opened(tmp_path / "fcs"), study)
    assert [(after.gates_for(each.id), each.matrix, each.tags) for each in after.samples] == [
        (study.gates_for(each.id), each.matrix, each.tags) for each in study.samples
    ]


def test_another_panel_keeps_every_gate_and_is_warned_of_other_compensation(study, tmp_path):
    write_fcs(tmp_path / "short.fcs", simulate(Tube(), 50)[:, :4], CHANNELS[:4])
    after = apply_template(opened(tmp_path / "short.fcs"), study)
    kept = [replace(gate, markers=()) for gate in after.gates_for(after.samples[0].id)]
    assert kept == [*study.groups[0].gates]
    assert "“from file”" in after.samples[0].warnings[0]


def test_files_opened_into_a_template_join_its_main_group(study, tmp_path):
    bare = replace(study.groups[0], id="bare", name="Bare", gates=GateSet())
    after = opened(tmp_path / "fcs", as_template(replace(study, groups=(bare, *study.groups))))
    assert {entry.group for entry in after.samples} == {"panel"}


def test_a_matrix_given_to_most_of_the_group_goes_to_new_files(study, tmp_path):
    new = opened(write_tube(tmp_path / "new.fcs", Tube(), 50))
    chosen = replace(study.samples[0].matrix, name="beads.csv", origin=MatrixOrigin.IMPORTED)
    some = study.with_samples([replace(study.samples[0], matrix=chosen)])
    every = study.with_samples(replace(entry, matrix=chosen) for entry in study.samples[1:])
    assert apply_template(new, some).samples[0].matrix == new.samples[0].matrix
    assert apply_template(new, every).samples[0].matrix == chosen
    assert opened(tmp_path / "new.fcs", as_template(every)).samples[0].matrix == chosen
    assert opened(tmp_path / "new.fcs", as_template(some)).samples[0].matrix == new.samples[0].matrix


def test_copies_of_one_file_each_get_their_own_tags_back(tmp_path):
    (tmp_path / "b.fcs").write_bytes(write_tube(tmp_path / "a.fcs", Tube(), 50).read_bytes())
    study = opened(tmp_path)
    study = study.with_samples(entry.with_tags({"copy": entry.name}) for entry in study.samples)
    assert [entry.tag("copy") for entry in apply_template(opened(tmp_path), study).samples] == ["a", "b"]


def test_markers_choose_between_panels_on_the_same_detectors_and_a_tie_is_named(study, tmp_path):
    new, main = opened(write_tube(tmp_path / "new.fcs", Tube(), 50)), study.groups[0]
    fewer = replace(main, id="fewer", name="Fewer", gates=main.gates.without(["CD4_T"]))
    assert "Fewer would fit as well" in apply_template(new, study.with_group(fewer)).samples[0].warnings[0]
    restained = replace(main, channels=tuple(replace(each, marker="CD19") for each in main.channels))
    after = apply_template(new, study.with_group(fewer).with_group(restained))
    assert (after.groups[0].gates, after.samples[0].warnings) == (fewer.gates, ())


def test_other_stains_on_a_gated_channel_are_named(study, tmp_path):
    channels = [replace(each, marker="CD45") if each.marker == "CD4" else each for each in CHANNELS]
    write_fcs(tmp_path / "other.fcs", simulate(Tube(), 50), channels)
    for after in (
        apply_template(opened(tmp_path / "other.fcs"), study),
        opened(tmp_path / "other.fcs", as_template(study)),
    ):
        assert "holds CD45, not CD4" in after.samples[0].warnings[-1]


def test_a_gate_fails_where_every_file_has_another_marker_until_it_is_corrected_or_moved(study, tmp_path):
    channels = [replace(each, marker="CD45") if each.marker == "CD4" else each for each in CHANNELS]
    (name,) = (each.name for each in CHANNELS if each.marker == "CD4")
    write_fcs(other := tmp_path / "other.fcs", simulate(Tube(), 50), channels)
    same = write_tube(tmp_path / "same.fcs", Tube(), 50)

    def failures(experiment):
        once = measure_once(experiment, Request()).failures
        assert Measurer().measure(experiment, Request()).failures == once
        return once

    for after in (apply_template(opened(other), study), opened(other, as_template(study))):
        (group,) = after.groups
        assert f"was drawn on CD4, but {name} holds CD45" in failures(after)[0]
        assert failures(with_channels_renamed(after, [group.id], {name: "B1"}))
        assert not failures(with_markers(after, {name: "CD4"}))
        shapes = {gate.id: gate.shape for gate in group.gates}
        assert not failures(after.with_gates(group.id, reshape(group.gates, shapes, after.samples)))
        assert opened(same, after).groups[0].gates == study.groups[0].gates
    assert not failures(apply_template(opened(same, opened(other)), study))


def test_pages_settings_and_the_controls_behind_the_matrix_carry_over(study, tmp_path):
    matrix = replace(study.samples[0].matrix, origin=MatrixOrigin.CONTROLS, controls="used")
    tubes = (ControlTube("tube", study.samples[0].sources[0], None),)
    study = replace(
        study.with_samples(replace(entry, matrix=matrix) for entry in study.samples),
        control_sets=tuple(ControlSet(name, matrix.detectors, tubes) for name in ("idle", "used")),
        pages=(Page("Figure 1", (Panel(Strategy("sample_1")),)),),
        report_choices=ReportChoices(populations=(("Cells",),)),
    )
    # A panel is drawn only for a counterpart of its sample, such as a new file of the same name.
    new = write_tube(tmp_path / f"{study.sample('sample_1').name}.fcs", Tube(), 50)
    for after in (apply_template(opened(new), study), opened(new, as_template(study))):
        assert shown_content(after, after.pages[0].panels[0]) == Strategy(after.samples[0].id)
        assert (after.report_choices, after.control_sets) == (study.report_choices, study.control_sets[1:])

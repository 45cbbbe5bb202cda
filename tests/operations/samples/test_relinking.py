import shutil
from dataclasses import replace

import pytest

from cytomedian.errors import FileError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.control_tubes import ControlSet, ControlTube
from cytomedian.model.gates import file_key
from cytomedian.operations.files.scanning import scan_dataset
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.samples.relinking import check_links, relink, search_folder, substitute
from sample_data.simulate import Tube, write_tube


def sources(experiment):
    return [entry.sources[0] for entry in experiment.samples]


def test_missing_changed_and_unreadable_files_are_told_apart(study):
    first, second, third, _ = sources(study)
    first.path.unlink()
    write_tube(second.path, Tube(), 200, seed=9)
    third.path.unlink()
    third.path.mkdir()
    found = [(link.source, link.state) for link in check_links(study)]
    assert found == [(first, "missing"), (second, "changed"), (third, "unreadable")]


def test_a_search_goes_by_content_and_not_by_name(study, tmp_path):
    first, second, third, _ = sources(study)
    folder = tmp_path / "archive/2026"
    shutil.move(tmp_path / "fcs", folder)
    (folder / first.path.name).rename(folder / "renamed.fcs")
    write_tube(folder / second.path.name, Tube(), 200, seed=9)
    shutil.copy(folder / third.path.name, folder / "0 copy.fcs")
    paths = search_folder(sources(study), tmp_path / "archive")
    assert (paths[first], paths[third]) == (folder / "renamed.fcs", folder / third.path.name)
    assert [link.source for link in check_links(relink(study, paths))] == [second]


def test_a_renamed_file_keeps_its_tags_and_the_shape_tailored_to_its_old_name(study, tmp_path):
    entry, gates = study.samples[0], study.groups[0].gates
    study = study.with_gates(
        "panel", gates.with_tailoring({"CD4_T": gates["CD8_T"].shape}, [file_key(entry.file_name)])
    )
    moved = relink(study, {entry.sources[0]: tmp_path / "new.fcs"})
    assert moved.gates_for(entry.id) == study.gates_for(entry.id) != gates
    assert moved.sample(entry.id).tags == entry.tags


def test_other_events_can_take_a_file_s_place_if_they_have_its_channels(study, tmp_path):
    old, entry = sources(study)[0], study.samples[0]
    after = substitute(study, {old: scan_dataset(write_tube(tmp_path / "rerun.fcs", Tube(), 77), 0)})
    assert len(load_sample(after.sample(entry.id)).events) == 77
    assert (len(after.samples), after.sample(entry.id).tags, after.groups) == (4, entry.tags, study.groups)
    write_fcs(tmp_path / "beads.fcs", [[1.0]], [Channel("FSC-A")])
    with pytest.raises(FileError, match=r"beads.fcs.*other channels"):
        substitute(study, {old: scan_dataset(tmp_path / "beads.fcs", 0)})
    with pytest.raises(FileError, match="open already"):
        substitute(study, {old: scan_dataset(sources(study)[1].path, 0)})


def test_a_control_tube_is_found_again_but_never_replaced(study, tmp_path):
    source = scan_dataset(write_tube(tmp_path / "beads.fcs", Tube(), 50, seed=3), 0).source
    study = replace(study, control_sets=(ControlSet("set", (), (ControlTube("tube", source, None),)),))
    moved = source.path.rename(tmp_path / "fcs" / "moved.fcs")
    assert [link.source for link in check_links(study)] == [source]
    assert relink(study, search_folder([source], tmp_path)).control_sets[0].tubes[0].source.path == moved
    with pytest.raises(FileError, match="Choose the controls again"):
        substitute(study, {source: scan_dataset(sources(study)[0].path, 0)})

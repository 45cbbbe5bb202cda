from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.wells import find_well, parse_well, well_position
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.fingerprints import fingerprint, growing_fingerprint
from cytomedian.operations.files.scanning import scan, scan_dataset
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.samples import moves
from cytomedian.operations.samples.opening import add_samples
from tests.formats.fcs.handmade import cells, chained, float_bytes, lmd_bytes, run_bytes, saved

RUN = run_bytes(cells(50))


def opened(*paths):
    return add_samples(Experiment(), scan(paths).found)


def names(experiment):
    return [entry.name for entry in experiment.samples]


def test_a_folder_yields_its_cytometry_files_in_natural_order(tmp_path):
    for name in ("A10.fcs", "a2.FCS", "A1.Lmd", "data.001", "._A1.fcs", "B.fcs.part"):
        saved(tmp_path / name, RUN)
    saved(tmp_path / "notes.txt", b"FCS is a format")
    saved(tmp_path / "A3.fcs", RUN[:-9])
    scanned = scan([tmp_path, tmp_path / "a2.FCS", tmp_path / "absent.fcs"])
    assert [found.name for found in scanned.found] == ["A1", "a2", "A10", "data.001"]
    assert [failure.path.name for failure in scanned.failures] == ["A3.fcs", "absent.fcs"]


def test_a_folder_without_data_is_a_failure(tmp_path):
    assert "no FCS" in str(scan([tmp_path]).failures[0])


def test_subfolders_open_too_with_their_name_as_a_tag(tmp_path):
    for n, name in enumerate(("day 10/A1.fcs", "day 2/A1.fcs", "day 2/rerun/B1.fcs", ".trash/C1.fcs")):
        saved(tmp_path / name, run_bytes(cells(5, n)))
    assert [(entry.name, entry.tag("folder")) for entry in opened(tmp_path).samples] == [
        ("A1 (day 2)", "day 2"),
        ("A1 (day 10)", "day 10"),
        ("B1", "day 2/rerun"),
    ]
    assert [entry.tag("folder") for entry in opened(tmp_path / "day 2").samples] == ["", "rerun"]


def test_a_backup_in_a_subfolder_is_no_second_sample(tmp_path):
    for name in ("A1.fcs", "backup/A1.fcs"):
        saved(tmp_path / name, RUN)
    assert [entry.name for entry in opened(tmp_path).samples] == ["A1"]


def test_an_archive_is_refused_with_what_to_do(tmp_path):
    assert "unpack it" in str(scan([saved(tmp_path / "study.acs", b"PK\x03\x04" + bytes(99))]).failures[0])


def test_files_with_one_name_stay_two_samples_and_none_opens_twice(tmp_path):
    paths = [saved(tmp_path / day / "plate" / "tube.fcs", RUN) for day in ("monday", "tuesday")]
    experiment = opened(*paths)
    assert names(experiment) == ["tube (monday)", "tube (tuesday)"]
    assert names(add_samples(opened(paths[0]), scan(paths).found)) == ["tube", "tube (tuesday)"]
    assert add_samples(experiment, scan(paths).found) == experiment


def test_samples_with_the_same_channels_in_any_order_share_a_group(tmp_path):
    for name in ("ABC", "CBA", "AB"):
        saved(tmp_path / f"{name}.fcs", float_bytes(np.ones((3, len(name))), name))
    experiment = opened(tmp_path)
    assert [[entry.name for entry in experiment.members(g.id)] for g in experiment.groups] == [
        ["AB"],
        ["ABC", "CBA"],
    ]


def test_another_panel_gets_a_templates_gates(tmp_path):
    first = opened(saved(tmp_path / "a.fcs", RUN))
    gates = GateSet((Gate("g", "Bright", Rectangle((Dimension("FL1-A"),), ((1, 2),))),))
    template = first.with_gates(first.groups[0].id, gates).as_template()
    found = scan([tmp_path / "a.fcs", saved(tmp_path / "b.fcs", float_bytes(np.ones((3, 2))))]).found
    experiment = add_samples(template, found)
    assert [group.gates for group in experiment.groups] == [gates, gates]
    assert add_samples(template, found) == experiment


def test_scales_come_from_a_full_well_and_time_suits_the_longest_run(tmp_path):
    saved(tmp_path / "A1.fcs", run_bytes(cells(0)))
    saved(tmp_path / "A2.fcs", run_bytes(cells(20_000) * [9, 1, 1, 1]))
    saved(tmp_path / "A3.fcs", run_bytes(cells(100) * [9, 1, 1, 1000]))
    scales = opened(tmp_path).groups[0].scale_by_name
    assert 7000 < scales["FSC-A"].top <= 10_000
    assert 90 < scales["Time"].top <= 120


def test_an_lmd_file_opens_its_finer_half_and_offers_the_other(tmp_path):
    events = cells(30)[:, :2]
    path = saved(tmp_path / "tube.lmd", lmd_bytes(events))
    (fine,) = opened(path).samples
    assert_array_equal(load_sample(fine).events, events)
    assert "finer" in fine.warnings[0]
    both = add_samples(opened(path), [scan_dataset(path, fine.other_lmd_half)])
    assert names(both) == ["tube", "tube [0]"]
    assert load_sample(both.samples[1]).channel_names == ("FS Lin", "FL1 Log")


@pytest.mark.parametrize(
    ("files", "wells"),
    [
        ("D1_IL6 D1_none D2_IL6 beads", ["", "", "", ""]),
        ("run_D1 run_D2", ["D1", "D2"]),
        ("first_A1 first_D1 second_D1", ["A1", "D1", "D1"]),
    ],
)
def test_donors_that_are_numbered_like_wells_make_no_plate(tmp_path, files, wells):
    for name in files.split():
        saved(tmp_path / f"{name}.fcs", run_bytes(cells(9)))
    assert [entry.well for entry in opened(tmp_path).samples] == wells


def test_each_data_set_is_a_sample_even_if_a_later_one_is_damaged(tmp_path):
    makers = [
        lambda link, well=well: run_bytes(cells(9), link | {"$WELLID": well})
        for well in ("A01", "A02", "A03")
    ]
    scanned = scan([saved(tmp_path / "plate.fcs", chained(*makers)[:-20])])
    assert [(found.name, found.well) for found in scanned.found] == [("plate A1", "A1"), ("plate A2", "A2")]
    assert "Data set 2" in str(scanned.failures[0])


@pytest.mark.parametrize("count", [50, 200_000])
def test_a_replaced_file_is_noticed_and_can_be_opened_afresh(tmp_path, count):
    path = saved(tmp_path / "a.fcs", run_bytes(cells(count)))
    experiment = opened(path)
    experiment = experiment.with_samples([experiment.samples[0].with_tags({"dose": "1"})])
    assert (
        fingerprint(saved(tmp_path / "copy", path.read_bytes()))
        == experiment.samples[0].sources[0].fingerprint
    )
    other = cells(count)
    other[count // 3 : count // 2] += 1
    path.write_bytes(run_bytes(other))
    with pytest.raises(FileError, match=r"a\.fcs: It has changed"):
        load_sample(experiment.samples[0])
    (entry,) = add_samples(experiment, scan([path]).found).samples
    assert replace(entry, sources=experiment.samples[0].sources) == experiment.samples[0]
    assert_array_equal(load_sample(entry).events[:, 0], other[:, 0])


@pytest.mark.parametrize(
    ("keywords", "name", "well"),
    [
        ({"WELL ID": "B07"}, "C3", "B7"),
        ({}, "Specimen_001_D6_D06", "D6"),
        ({}, "D1_B07", "B7"),
        ({}, "01-Well-c3", "C3"),
        ({"$SMNO": "A2"}, "tube", "A2"),
        ({}, "a01", "A1"),
        ({}, "CD4 IL6 sample001", ""),
        ({}, "A1 vs B2", ""),
        ({}, "D10_B2", ""),
        ({}, "D10_b2", ""),
        ({}, "F01_B2", ""),
        ({}, "b2_F01", ""),
        ({}, "D1_b07", "B7"),
        ({}, "A1_d7", "A1"),
        ({}, "Specimen_001_A1_A01", "A1"),
        ({"$WELLID": "A01"}, "A1_D1_100ng", "A1"),
        ({}, "D01_B12", ""),
        ({}, "D01_B2", ""),
        ({}, "B2_P01", ""),
        ({}, "B07_D1", "B7"),
        ({}, "P1_D07", "D7"),
    ],
)
def test_wells_come_from_keywords_or_names(keywords, name, well):
    assert find_well(keywords, name) == well


def test_wells_are_read_however_they_are_typed():
    assert [parse_well(text) for text in (" a01", "H 12", "af48", "A0", "A49", "1A", "")] == [
        "A1",
        "H12",
        "AF48",
        *[""] * 4,
    ]
    assert [well_position(well) for well in ("A1", "H12", "AF48")] == [(0, 0), (7, 11), (31, 47)]


def test_fingerprints_stay_as_saved_workspaces_have_them(tmp_path):
    path = saved(tmp_path / "run.fcs", run_bytes(np.arange(400_000).reshape(-1, 4)))
    assert fingerprint(path) == "eb8234f248e435a656c658f85f36601f"
    with open_fcs(path) as file:
        assert growing_fingerprint(file, file.dataset(0), 9) == "5efd9866b3141d8e1616acdab81cb040"


def test_first_scales_suit_all_of_a_panels_files(tmp_path):
    random, channels = np.random.default_rng(0), [Channel("FSC-A", top=2**24), Channel("SSC-A", top=2**24)]
    for name, level, count in (("beads", 20e3, 30_000), ("cells", 400e3, 5000)):
        write_fcs(tmp_path / f"{name}.fcs", random.normal(level, level / 10, (count, 2)), channels, {})
    for scale in opened(tmp_path).groups[0].scales:
        assert 0 < scale.forward(20e3) < scale.forward(500e3) < 1


def test_many_copies_of_one_file_are_each_read_once(tmp_path, monkeypatch):
    first, second = ([saved(tmp_path / day / f"{n}.fcs", RUN) for n in range(20)] for day in "ab")
    experiment, found, read = opened(*first), scan(second).found, []
    monkeypatch.setattr(moves, "holds", lambda path, source: read.append(path) or True)
    assert (len(add_samples(experiment, found).samples), read) == (40, first)


def test_backups_and_deleted_files_below_a_folder_are_no_samples(tmp_path):
    for folder in ("run", "run/backup", "repeat", "$RECYCLE.BIN/S-1"):
        saved(tmp_path / folder / "A1.fcs", float_bytes([[1, 2]]))
    assert [each.tags for each in scan([tmp_path]).found] == [(("folder", "repeat"),), (("folder", "run"),)]


def test_a_linked_folder_is_searched_to_its_depth_unless_it_leads_back(tmp_path, links):
    for number, name in enumerate(("study/a", "share/plate/b", "other/c")):
        saved(tmp_path / f"{name}.fcs", float_bytes([[number, 2]]))
    for link, target in (("study/linked", "share"), ("study/up", "."), ("share/back", "study")):
        (tmp_path / link).symlink_to(tmp_path / target)
    assert [each.name for each in scan([tmp_path / "study"]).found] == ["a", "b"]

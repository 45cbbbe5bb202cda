import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cytomedian as cm
from cytomedian_ui.cli.main import run
from tests.formats.fcs.handmade import cells, float_bytes, run_bytes, saved


@pytest.fixture
def folder(tmp_path):
    for number in range(4):
        saved(tmp_path / "fcs" / f"t{number}.fcs", run_bytes(cells(150, number)))
    return tmp_path / "fcs"


def gated(source, name="Big"):
    study = cm.Study(source)
    study.set_gate(cm.RangeGate(name, "FSC-A", 500, 900))
    return study


def workspaces(folder):
    return sorted(path.name for path in folder.glob("*.cytomedian"))


def test_a_script_that_runs_twice_or_saves_its_own_work_again_leaves_one_file(folder, tmp_path):
    path = tmp_path / "a.cytomedian"
    gated(folder).save(path)
    gated(folder).save(path)
    reopened = gated(path, "Other")
    reopened.save(path)
    reopened.set_gate(cm.RangeGate("Third", "FSC-A", 0, 1))
    reopened.save(path)
    assert workspaces(tmp_path) == ["a.cytomedian"]


def test_saving_over_other_work_keeps_it(folder, tmp_path):
    path = tmp_path / "a.cytomedian"
    gated(folder).save(path)
    older = cm.Study(path)
    gated(path, "Meanwhile").save(path)
    with pytest.warns(UserWarning, match=r"kept as a\.replaced-1\.cytomedian"):
        older.save(path)
    assert cm.Study(tmp_path / "a.replaced-1.cytomedian").counts("Meanwhile").all()
    for _ in range(2):
        assert run(["report", str(folder), "--save-workspace", str(path)]) == 0
    assert workspaces(tmp_path) == ["a.cytomedian", "a.replaced-1.cytomedian", "a.replaced-2.cytomedian"]


def test_several_threads_get_the_same_medians_as_one(folder):
    asked = [None, "Big"] * 2
    wanted = [gated(folder).medians(each) for each in asked]
    for _ in range(5):
        with ThreadPoolExecutor(4) as pool:
            assert all(map(type(wanted[0]).equals, pool.map(gated(folder).medians, asked), wanted))


def test_a_new_study_reads_a_file_whose_change_its_fingerprint_misses(tmp_path):
    events, studies = np.ones((150_000, 2)), []
    for count in (0, 100):
        events[75_500 : 75_500 + count] = 9
        path = saved(tmp_path / "a.fcs", float_bytes(events))
        os.utime(path, (count, count))
        studies.append(cm.Study(path))
        studies[-1].set_gate(cm.RangeGate("High", "A", 5, 10))
        assert studies[-1].counts("High").item() == count

"""A folder that is reached through a link, as a mapped drive is, holds the same files."""

import re

import pytest

from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.samples.watching import QUIET_POLLS, Watcher
from cytomedian.operations.workspaces.file import open_workspace
from tests.formats.fcs.handmade import cells, run_bytes, saved

WAYS = ("server/lab/study", "drive")


@pytest.fixture
def root(tmp_path, links):
    for n in (1, 2):
        saved(tmp_path / WAYS[0] / f"fcs/t{n}.fcs", run_bytes(cells(20, n)))
    (tmp_path / "drive").symlink_to(tmp_path / WAYS[0], target_is_directory=True)
    return tmp_path


@pytest.mark.parametrize("files", WAYS)
@pytest.mark.parametrize("workspace", WAYS)
def test_each_file_stays_one_sample_and_is_saved_by_its_relative_path(root, workspace, files):
    path = root / workspace / "study.cytomedian"
    write_workspace(add_samples(Experiment(), scan([root / files / "fcs"]).found), path)
    reopened = open_workspace(path)
    assert reopened.samples[0].sources[0].path == root / workspace / "fcs/t1.fcs"
    assert add_samples(reopened, scan([root / files / "fcs"]).found) == reopened
    watcher = Watcher(root / files / "fcs")
    saved(watcher.folder / "t3.fcs", run_bytes(cells(20, 3)))
    for _ in range(QUIET_POLLS):
        reopened = watcher.poll(reopened).apply(reopened)
    write_workspace(reopened, path)
    assert re.findall(r'"([^"]*\.fcs)"', path.read_text()) == [f"fcs/t{n}.fcs" for n in (1, 2, 3)]


def test_a_link_to_an_open_file_is_not_another_sample_but_a_copy_is(root):
    opened = add_samples(Experiment(), scan([root / "drive/fcs"]).found)
    (root / "link.fcs").symlink_to(root / "drive/fcs/t1.fcs")
    saved(root / "copy.fcs", (root / "link.fcs").read_bytes())
    both = add_samples(opened, scan([root / "link.fcs", root / "copy.fcs"]).found)
    assert [entry.name for entry in both.samples] == ["t1", "t2", "copy"]

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from cytomedian.bundled import bundled
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian_ui.window.workspace.feature import WorkspaceCommands
from sample_data.make_demo import gated_experiment
from sample_data.simulate import Tube, write_plate, write_tube
from tests.window.driver import sitting_at


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.cytomedian"
    write_workspace(gated_experiment(write_plate(tmp_path / "fcs", 2, (0, 10), 300)), path)
    return path


def edit(user, few_events=7):
    user.document.edit("Edit", lambda experiment: replace(experiment, few_events=few_events))
    user.wait_until(lambda: not user.shell.feature(WorkspaceCommands).autosave.pending)


def autosaved(user):
    user.wait_until(lambda: not user.shell.feature(WorkspaceCommands).autosave.pending)
    return [read_workspace(path).few_events for path in (user.shell.home / "recovery").glob("*.cytomedian")]


def another(user):
    return sitting_at(user.shell.home, user.qtbot)


def test_the_title_and_the_autosave_follow_edits_undo_and_saving(user, study):
    user.open(study)
    assert user.shell.windowTitle().startswith("study")
    assert (user.shell.isWindowModified(), autosaved(user), user.document.population) == (False, [], "Cells")
    edit(user)
    assert (user.shell.isWindowModified(), autosaved(user)) == (True, [7])
    user.document.undo()
    assert (user.shell.isWindowModified(), autosaved(user)) == (False, [])
    user.document.redo()
    user.choose("Save")
    assert (user.shell.isWindowModified(), autosaved(user)) == (False, [])
    assert read_workspace(study) == user.document.settled


@pytest.mark.parametrize(
    ("answer", "stays", "saved"), [(None, True, 100), ("Don't save", False, 100), ("Save", False, 7)]
)
def test_closing_asks(user, study, answer, stays, saved):
    user.open(study)
    edit(user)
    user.answer(choose=answer)
    user.shell.close()
    user.wait_until(lambda: user.shell.isVisible() == stays)
    assert read_workspace(study).few_events == saved
    assert bool(list((user.shell.home / "recovery").iterdir())) == stays


def test_a_save_that_fails_keeps_the_window_and_the_work(user, study, tmp_path):
    user.open(tmp_path / "fcs")
    user.answer(choose="Save", save_file=tmp_path / "absent" / "w.cytomedian")
    user.shell.close()
    user.settle()
    assert user.shell.isVisible()
    assert "not saved" in user.messages
    user.answer(save_file=tmp_path / "w.cytomedian")
    user.press("Save elsewhere")
    assert read_workspace(tmp_path / "w.cytomedian") == user.document.settled
    assert "not saved" not in user.messages
    with another(user) as later:
        assert later.shell.feature(WorkspaceCommands).recent.paths == [
            tmp_path / "w.cytomedian",
            tmp_path / "fcs",
        ]


def test_a_refused_workspace_and_a_cancelled_new_leave_the_work_alone(user, study):
    user.open(study)
    edit(user)
    newer = study.with_name("newer.cytomedian")
    newer.write_text('{"format": "cytomedian workspace", "version": 99}')
    user.open(newer)
    assert "newer.cytomedian: It was saved by a newer version" in user.messages
    user.answer(choose=None)
    user.choose("New workspace")
    assert user.document.settled.few_events == 7
    user.answer(choose="Save")
    user.choose("New workspace")
    assert (read_workspace(study).few_events, user.document.settled.samples) == (7, ())


def test_the_users_own_samples_do_not_join_the_demo(user, tmp_path):
    own = list(write_plate(tmp_path / "own", 1, (10, 0), 50))
    user.choose("Open the demo")
    user.choose("Delete")
    user.answer(choose=None)
    user.open(own[0])
    assert len(user.document.settled.samples) == 32
    user.answer(choose="Don't save")
    user.open(own[0])
    user.open(own[1])
    assert [entry.sources[0].path for entry in user.document.settled.samples] == own
    assert not user.document.gates


def test_the_demo_is_never_overwritten(user, tmp_path):
    demo = bundled("sample_data") / "demo.cytomedian"
    before = demo.read_bytes()
    user.open(demo)
    edit(user)
    user.answer(save_file=demo)
    user.choose("Save")
    assert demo.read_bytes() == before
    assert "folder of the demo" in user.messages


def test_a_template_gates_the_next_files_and_is_not_saved_over(user, study, tmp_path):
    user.answer(open_file=study, save_file=tmp_path / "next.cytomedian")
    user.choose("Use a workspace as template")
    assert "5 gates" in user.shell.welcome.hint.text()
    user.open(write_tube(tmp_path / "today.fcs", Tube(), 100))
    assert len(user.document.gates) == 5
    user.choose("Save")
    assert [len(read_workspace(path).samples) for path in (study, tmp_path / "next.cytomedian")] == [4, 1]


def test_two_windows_do_not_take_or_overwrite_each_other_s_work(user, study):
    user.open(study)
    edit(user, 7)
    for lock in (user.shell.home / "recovery").glob("*.lock"):
        os.utime(lock, (1e9, 1e9))
    with another(user) as second:
        assert "Unsaved work" not in second.messages
        second.open(study)
        assert "also open in another window" in second.messages
        edit(second, 8)
        assert sorted(autosaved(user)) == [7, 8]
        second.choose("Save")
    user.answer(choose=None)
    user.choose("Save")
    assert (read_workspace(study).few_events, autosaved(user)) == (8, [7])
    user.answer(choose="Replace it")
    user.choose("Save")
    assert read_workspace(study).few_events == 7


EDIT_AND_WAIT = """
import sys
from dataclasses import replace
from pathlib import Path
from cytomedian.operations.workspaces.file import load
from cytomedian_ui.window.workspace.recovery import Slot
experiment, origin = load(Path(sys.argv[1]))
slot = Slot(Path(sys.argv[2]), "killed")
slot.write(replace(experiment, few_events=7), origin)
print(flush=True)
input()
"""


def test_work_is_offered_back_after_kill_9_until_it_is_taken(user, study):
    command = [sys.executable, "-c", EDIT_AND_WAIT, study, user.shell.home / "recovery"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as doomed:
        doomed.stdout.readline()
        doomed.kill()
    with another(user) as ignoring, another(user) as meanwhile:
        assert "Unsaved work on “study”" in ignoring.messages
        assert "Unsaved work" not in meanwhile.messages
    with another(user) as later:
        later.press("Recover")
        assert later.document.settled == replace(read_workspace(study), few_events=7)
        assert (later.shell.isWindowModified(), autosaved(later)) == (True, [7])
        later.choose("Save")
        assert (read_workspace(study).few_events, autosaved(later)) == (7, [])


def test_an_autosave_that_fails_is_reported(user, study):
    user.shell.home.mkdir(exist_ok=True)
    (user.shell.home / "recovery").touch()
    user.open(study)
    edit(user)
    assert "Autosave is failing" in user.messages


def test_missing_and_changed_files_are_named_and_relinked(user, study, tmp_path):
    before = read_workspace(study)
    first, second = (entry.sources[0].path for entry in before.samples[:2])
    (tmp_path / "archive").mkdir()
    shutil.move(first, tmp_path / "archive/renamed.fcs")
    write_tube(second, Tube(), 123)
    user.open(study)
    assert f"1 file is missing and 1 file is changed: {first.name}, {second.name}" in user.messages
    assert user.document.settled == before
    user.answer(open_folder=tmp_path / "archive", choose="Use it anyway")
    user.press("Search a folder")
    user.press("Review")
    dialog = user.shell.feature(WorkspaceCommands).relinking.dialog
    dialog.accept_changed.click()
    user.settle()
    after = user.document.settled
    assert (after.samples[0].file_name, after.samples[1].events) == ("renamed.fcs", 123)
    assert ([each.tags for each in after.samples], after.groups) == (
        [each.tags for each in before.samples],
        before.groups,
    )
    assert not dialog.isVisible()
    assert "Gates and tags are kept" not in user.messages

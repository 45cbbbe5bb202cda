import errno
import json
import os
import random
import signal
import subprocess
import sys
import time
from dataclasses import fields, is_dataclass, replace
from math import inf
from pathlib import Path

import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cytomedian.errors import FileError
from cytomedian.formats.workspace import file, migrations, schema
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.notices import remark
from cytomedian.model.source import Source
from tests.formats.workspace.example_3 import VERSION_3, everything_3
from tests.formats.workspace.examples import everything, everything_2, span

VERSION_1 = Path(__file__).resolve().with_name("version_1.cytomedian")
VERSION_2 = VERSION_1.with_name("version_2.cytomedian")
"""Never edit these files: every release must open them as they are."""


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace") / "study.cytomedian"


def test_version_1_means_what_it_always_has():
    wanted = everything(VERSION_1.parent)
    groups = tuple(replace(group, floats_divided_by_gain=True) for group in wanted.groups)
    assert read_workspace(VERSION_1) == replace(wanted, groups=groups)


def test_version_2_means_what_it_always_has():
    assert read_workspace(VERSION_2) == everything_2(VERSION_2.parent)


def test_version_3_means_what_it_always_has():
    assert read_workspace(VERSION_3) == everything_3(VERSION_3.parent)


def test_what_is_written_is_the_strict_json_of_version_3(scratch):
    write_workspace(everything_3(scratch.parent), scratch)
    assert json.loads(scratch.read_bytes(), parse_constant=pytest.fail) == json.loads(VERSION_3.read_bytes())


def settings_in(value):
    """Yield each field of each dataclass within the value, and whether it differs from its default."""
    for field in fields(value) if is_dataclass(value) else ():
        if field.init:
            yield (type(value).__name__, field.name), getattr(value, field.name) != field.default
            yield from settings_in(getattr(value, field.name))
    for each in value if isinstance(value, tuple) else ():
        yield from settings_in(each)


def test_the_newest_fixture_sets_every_saved_field():
    found = list(settings_in(read_workspace(VERSION_3)))
    unset = {name for name, _ in found} - {name for name, is_set in found if is_set}
    # A channel also carries what is derived as its sample is read.
    assert not {each for each in unset if each[0] != "Channel" or each[1] in schema.Channel.model_fields}


@pytest.mark.skipif(pydantic.VERSION.startswith("2.8."), reason="this pydantic words a schema differently")
def test_the_published_schema_is_the_one_in_use():
    published = Path(__file__).parents[3] / "docs" / "workspace.schema.json"
    assert json.loads(published.read_bytes()) == schema.Workspace.model_json_schema()


@settings(max_examples=40)
@given(st.floats(allow_nan=False), st.text(st.characters(), min_size=1))
def test_every_float_and_text_comes_back(scratch, number, text):
    before = everything(scratch.parent)
    before = before.with_gates("g2", GateSet((Gate("g", text, span(number, inf)),)))
    before = before.with_samples([before.sample("s1").with_tags({text: text})])
    write_workspace(before, scratch)
    after = read_workspace(scratch)
    assert after == before
    assert after.group("g2").gates["g"].shape.limits[0][0].hex() == number.hex()


def test_a_file_name_that_is_not_unicode_comes_back(tmp_path):
    name, before = "caf\udce9.fcs", everything(tmp_path)
    entry = replace(before.sample("s2"), name=name, sources=(Source(tmp_path / name),)).with_tags(
        {name: name}
    )
    write_workspace(before.with_samples([entry]), tmp_path / "w")
    assert read_workspace(tmp_path / "w").sample("s2") == entry


def test_paths_follow_a_moved_folder_even_if_it_was_saved_through_a_link(tmp_path, links):
    (tmp_path / "real/ws").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_workspace(everything(tmp_path / "link/ws"), tmp_path / "link/ws/w.cytomedian")
    (tmp_path / "real").rename(tmp_path / "moved ü")
    assert read_workspace(tmp_path / "moved ü/ws/w.cytomedian") == everything(tmp_path / "moved ü/ws")


def test_a_linked_folder_keeps_its_way_to_files_outside(tmp_path, links):
    (tmp_path / "deep/down").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep/down")
    write_workspace(everything(tmp_path), tmp_path / "link/w.cytomedian")
    assert read_workspace(tmp_path / "link/w.cytomedian") == everything(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 7, "novelty": []', "newer version.*format 7"),
        ('"version": 1', '"version": true', "which version"),
        ("cytomedian workspace", "something", "not a cytomedian workspace"),
        ('"Infinity"', "Infinity", "not a number in JSON"),
        ("2.25", "1e999", "distance_square"),
        ("2.25", '"2.25"', "distance_square"),
        ('"outside"', '"outsde"', "outsde"),
        ('"outside": true', '"outside": true, "outside": false', "twice"),
        ('"matrix": 0', '"matrix": 2', "matrix 2"),
        ('"name": "Cells"', '"name": "Cells", "parent": "low"', "cycle"),
        ('"B7"', '"7B"', "not a well"),
        ("c.fcs", "c\\u0000", "name of a file"),
        ('["Simulated."]', "[" * 100_000, "nested"),
        ("[[1.0, 0.12], [0.03, 1.0]]", "[[1, 1], [1, 1]]", "singular"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_file_is_refused_by_name_and_left_alone(scratch, old, new, cause):
    text = VERSION_1.read_text("utf-8").replace(old, new)
    scratch.write_text(text, "utf-8")
    with pytest.raises(FileError, match=f"study.cytomedian: .*{cause}"):
        read_workspace(scratch)
    assert scratch.read_text("utf-8") == text


def test_an_older_file_goes_through_each_migration(monkeypatch):
    monkeypatch.setattr(schema, "VERSION", 4)
    steps = {
        1: lambda old: old | {"few_events": 7},
        2: lambda old: old | {"few_events": old["few_events"] * 2},
    }
    monkeypatch.setitem(migrations.MIGRATIONS, 2, steps[1])
    monkeypatch.setitem(migrations.MIGRATIONS, 3, steps[2])
    assert read_workspace(VERSION_1).few_events == 14


def test_the_size_limit_holds_both_ways(tmp_path, monkeypatch):
    monkeypatch.setattr(file, "MOST_WORKSPACE_BYTES", 1000)
    with pytest.raises(FileError, match="larger than the limit"):
        read_workspace(VERSION_1)
    with pytest.raises(FileError, match="larger than the limit"):
        write_workspace(everything(tmp_path), tmp_path / "w")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_workspace(Experiment(), tmp_path / "w")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="No space left"):
        write_workspace(everything(tmp_path), tmp_path / "w")
    assert [read_workspace(path) for path in tmp_path.iterdir()] == [Experiment()]


@pytest.mark.parametrize("locked", ["w", "."])
def test_a_read_only_file_or_folder_is_left_alone(tmp_path, locked):
    write_workspace(Experiment(), tmp_path / "w")
    (tmp_path / locked).chmod(0o555)
    if os.access(tmp_path / locked, os.W_OK):
        pytest.skip("this user may write anywhere")
    with pytest.raises(FileError, match="could not be written"):
        write_workspace(everything(tmp_path), tmp_path / "w")
    (tmp_path / locked).chmod(0o755)
    assert read_workspace(tmp_path / "w") == Experiment()


SAVE_FOR_EVER = """
import itertools, os, sys
from dataclasses import replace
from pathlib import Path
from cytomedian.formats.workspace.file import read_workspace, write_workspace
path = Path(sys.argv[1])
experiment = read_workspace(path)
for _ in sys.stdin:
    if not (child := os.fork()):
        for count in itertools.count():
            write_workspace(replace(experiment, few_events=count), path)
            if not count:
                print(os.getpid(), flush=True)
    os.waitpid(child, 0)
    print("dead", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_kill_9_during_saves_always_leaves_a_whole_file(tmp_path):
    path, chance, whole = tmp_path / "w.cytomedian", random.Random(0), everything(tmp_path)
    whole = whole.with_samples([replace(whole.sample("s1"), notices=(remark("x" * 500_000),))])
    write_workspace(whole, path)
    command, pipe = [sys.executable, "-c", SAVE_FOR_EVER, path], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as saver:
        for _ in range(15):
            print(file=saver.stdin, flush=True)
            child = int(saver.stdout.readline())
            time.sleep(chance.uniform(0, 0.015))
            os.kill(child, signal.SIGKILL)
            assert saver.stdout.readline() == "dead\n"
            assert replace(read_workspace(path), few_events=50) == whole


def test_a_workspace_is_known_by_its_name_or_its_beginning(tmp_path):
    (tmp_path / "renamed.json").write_bytes(VERSION_1.read_bytes())
    (tmp_path / "other.json").write_text("{}")
    (tmp_path / "folder.cytomedian").mkdir()
    names = ("renamed.json", "absent.CYTOMEDIAN", "other.json", "folder.cytomedian")
    assert [is_workspace(tmp_path / name) for name in names] == [True, True, False, False]

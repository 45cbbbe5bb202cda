from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_more, load_sample
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.samples.watching import QUIET_POLLS, Watcher
from tests.formats.fcs.handmade import START, cells, lmd_bytes, run_bytes, saved, unfinished_header
from tests.operations.files.test_compensated_files import dyes, tube
from tests.report.reports import build_report

EVENTS = cells(2000)
RUN = run_bytes(EVENTS)


def up_to(count, content=RUN):
    """The file with that many whole events and a part of the next."""
    return content[: START + 16 * count + 5]


class Follower:
    """Polls, and holds each sample's events as the window does: reading only what is new where it can."""

    def __init__(self, folder, experiment=None):
        self.watcher, self.experiment = Watcher(folder), experiment or Experiment()
        self.held, self.full_reads = {}, 0

    def poll(self, times=1):
        for _ in range(times):
            self.news = self.watcher.poll(self.experiment)
            before, self.experiment = self.experiment, self.news.apply(self.experiment)
            assert self.news.apply(self.experiment) == self.experiment
            for entry in self.experiment.samples:
                if entry.id not in self.held or before.sample(entry.id).sources != entry.sources:
                    self._read(before, entry)
        return {entry.name: entry.events for entry in self.experiment.samples}

    def _read(self, before, entry):
        more = load_more(before.sample(entry.id), entry) if entry.id in self.held else None
        self.full_reads += more is None
        self.held[entry.id] = load_sample(entry).events if more is None else np.r_[self.held[entry.id], more]

    def settle(self):
        return self.poll(QUIET_POLLS + 1)

    def assert_as_if_opened_afresh(self):
        (entry,), (fresh,) = (
            self.experiment.samples,
            add_samples(Experiment(), scan([self.watcher.folder]).found).samples,
        )
        assert replace(entry, id=fresh.id, group=fresh.group) == fresh
        assert_array_equal(self.held[entry.id], read_fcs(fresh.sources[0].path).events)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "export").mkdir()
    return tmp_path / "export/A1.fcs"


@pytest.mark.parametrize("length", [0, 30, 200, START, START + 999])
def test_a_half_written_file_waits_and_is_tried_again(path, length):
    follower = Follower(saved(path, RUN[:length]).parent)
    assert follower.settle() == {}
    assert [each.path for each in follower.news.waiting] == [path]
    path.write_bytes(RUN)
    assert follower.settle() == {"A1": 2000}
    assert not follower.news.waiting
    follower.assert_as_if_opened_afresh()


@pytest.mark.parametrize(
    "stage",
    [up_to, lambda count: up_to(count, unfinished_header(EVENTS)), lambda count: run_bytes(EVENTS[:count])],
    ids=["header final", "header filled in last", "header kept up to date"],
)
def test_a_growing_file_adds_only_its_new_whole_events(path, stage):
    follower = Follower(saved(path, stage(10)).parent)
    follower.poll()
    for count in (11, 500, 500, 1999):
        path.write_bytes(stage(count))
        assert follower.poll() == {"A1": count}
    path.write_bytes(RUN)
    follower.settle()
    follower.assert_as_if_opened_afresh()
    assert follower.full_reads == 1


def grown_to_500(path, content=RUN):
    follower = Follower(saved(path, up_to(10, content)).parent)
    follower.poll()
    path.write_bytes(up_to(500, content))
    assert follower.poll() == {"A1": 500}
    return follower


def test_a_run_that_stops_short_is_marked_as_unfinished(path):
    follower = grown_to_500(path)
    assert follower.settle() == {"A1": 500}
    assert "500 of 2,000" in follower.news.waiting[0].cause
    assert "unfinished" in build_report(follower.experiment).samples[0].notes[0]


def test_a_matrix_that_comes_with_the_final_header_is_used(path):
    follower = grown_to_500(path, run_bytes(EVENTS, {"$SPILLOVER": None}))
    path.write_bytes(RUN)
    follower.settle()
    follower.assert_as_if_opened_afresh()


def test_a_restart_goes_on_and_keeps_the_users_choice_of_matrix(path):
    experiment = grown_to_500(path).experiment
    follower = Follower(path.parent, experiment.with_samples([replace(experiment.samples[0], matrix=None)]))
    path.write_bytes(RUN)
    assert follower.settle() == {"A1": 2000}
    assert follower.experiment.samples[0].matrix is None


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    "other", [run_bytes(cells(2000, 5)), run_bytes(cells(70, 5), {"$P1N": "X"})], ids=["same", "panel"]
)
def test_a_replaced_file_is_read_afresh(path, finished, other):
    follower = grown_to_500(path)
    if finished:
        path.write_bytes(RUN)
        follower.settle()
    saved(path.with_suffix(".tmp"), other).replace(path)
    follower.settle()
    follower.assert_as_if_opened_afresh()


def test_a_folder_that_vanishes_and_returns_loses_nothing(path):
    follower = grown_to_500(path)
    away = path.parent.rename(path.parent.with_name("away"))
    assert follower.settle() == {"A1": 500}
    assert follower.news.unreachable
    saved(away / path.name, RUN).parent.rename(path.parent)
    follower.settle()
    follower.assert_as_if_opened_afresh()


def test_a_renamed_file_stays_one_sample(path):
    follower = grown_to_500(path)
    saved(path, RUN).rename(path.with_name("A1 unstimulated.fcs"))
    assert follower.settle() == {"A1 unstimulated": 2000}
    follower.assert_as_if_opened_afresh()


def test_an_lmd_file_waits_for_its_second_half(path):
    content, path = lmd_bytes(EVENTS[:, :2]), path.with_suffix(".lmd")
    follower = Follower(path.parent)
    for length in (START + 90, START + 900, len(content) // 2, len(content) // 2 + 99, len(content) - 99):
        path.write_bytes(content[:length])
        assert follower.settle() == {}
    path.write_bytes(content)
    assert follower.settle() == {"A1": 2000}
    assert follower.experiment.samples[0].sources[0].dataset == 1


def test_a_sample_that_was_removed_does_not_come_back(path):
    follower = Follower(saved(path, RUN).parent)
    follower.settle()
    follower.experiment = follower.experiment.as_template()
    assert follower.settle() == {}


def three_tagged(folder):
    """t1, t2 and t3, with 100, 200 and 300 events, each tagged with that number."""
    for n in (1, 2, 3):
        saved(folder / f"t{n}.fcs", run_bytes(cells(100 * n, n)))
    experiment = add_samples(Experiment(), scan([folder]).found)
    return experiment.with_samples(entry.with_tags({"n": str(entry.events)}) for entry in experiment.samples)


RENAMINGS = {
    "chain": ("t3>t4 t2>t3 t1>t2", {"t2": 100, "t3": 200, "t4": 300}),
    "swap": ("t1>.x t2>t1 .x>t2", {"t2": 100, "t1": 200, "t3": 300}),
    "ring": ("t3>x t2>t3 t1>t2 x>t1", {"t2": 100, "t3": 200, "t1": 300}),
}


@pytest.mark.parametrize("seen", ["at once", "step by step", "on opening the folder again"])
@pytest.mark.parametrize("renaming", RENAMINGS)
def test_tags_follow_the_content_through_renamings(path, renaming, seen):
    steps, wanted = RENAMINGS[renaming]
    watcher, experiment = Watcher(path.parent), three_tagged(path.parent)
    watcher.poll(experiment)
    for step in steps.split():
        old, new = (path.with_stem(name) for name in step.split(">"))
        old.rename(new)
        if seen == "step by step":
            experiment = watcher.poll(experiment).apply(experiment)
    if seen == "on opening the folder again":
        experiment = add_samples(experiment, scan([path.parent]).found)
    for _ in range(QUIET_POLLS):
        experiment = watcher.poll(experiment).apply(experiment)
    assert {e.sources[0].path.stem: int(e.tag("n")) for e in experiment.samples} == wanted
    assert {entry.name: len(load_sample(entry).events) for entry in experiment.samples} == wanted


def test_a_new_file_under_a_name_that_was_just_left_is_a_new_sample(path):
    follower = Follower(path.parent, three_tagged(path.parent))
    follower.poll()
    path.with_stem("t1").rename(path.with_stem("t9"))
    saved(path.with_stem("t1"), RUN)
    assert follower.settle() == {"t9": 100, "t2": 200, "t3": 300, "t1": 2000}
    assert [entry.tag("n") for entry in follower.experiment.samples] == ["100", "200", "300", ""]


def test_a_file_moved_onto_another_never_takes_its_tags(path):
    watcher, experiment = Watcher(path.parent), three_tagged(path.parent)
    path.with_stem("t1").replace(path.with_stem("t2"))
    for _ in range(QUIET_POLLS + 1):
        experiment = add_samples(watcher.poll(experiment).apply(experiment), scan([path.parent]).found)
    assert len(load_sample(experiment.samples[0]).events) == 100
    with pytest.raises(FileError, match="changed"):
        load_sample(experiment.samples[1])


def test_a_file_that_is_filled_after_it_got_its_size_grows_by_its_written_events(path):
    follower = Follower(saved(path, up_to(10).ljust(len(RUN), b"\0")).parent)
    assert follower.settle() == {}
    assert "10 of 2,000" in follower.news.waiting[0].cause
    path.write_bytes(up_to(500).ljust(len(RUN), b"\0"))
    assert follower.poll() == {"A1": 500}
    path.write_bytes(RUN)
    follower.settle()
    follower.assert_as_if_opened_afresh()


def test_files_that_arrive_in_subfolders_are_followed_and_tagged(tmp_path):
    follower = Follower(tmp_path)
    saved(tmp_path / "beads.fcs", run_bytes(cells(5)))
    assert follower.settle() == {"beads": 5}
    saved(tmp_path / "plate 1" / "A1.fcs", run_bytes(cells(7)))
    assert follower.settle() == {"beads": 5, "A1": 7}
    assert [entry.tag("folder") for entry in follower.experiment.samples] == ["", "plate 1"]
    saved(tmp_path / "backup" / "beads.fcs", run_bytes(cells(5)))
    assert follower.settle() == Follower(tmp_path).settle() == {"beads": 5, "A1": 7}


def test_a_dim_tube_that_arrives_beside_compensated_ones_goes_with_them(tmp_path):
    follower = Follower(tmp_path)
    for name, events in (("stained", dyes()), ("unstained", dyes(0))):
        tube(tmp_path / f"{name}.fcs", events)
        follower.settle()
    assert [entry.matrix for entry in follower.experiment.samples] == [None, None]

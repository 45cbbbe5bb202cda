from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.model.experiment import Experiment
from cytomedian.operations.opening import add_samples, scan
from cytomedian.operations.sources import load_more, load_sample
from cytomedian.operations.watching import QUIET_POLLS, Watcher
from cytomedian.report.build import build_report
from tests.formats.fcs.handmade import START, cells, lmd_bytes, run_bytes, saved, unfinished_header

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

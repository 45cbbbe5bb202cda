"""What a measurer keeps, and how it answers when it cannot keep everything."""

import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.errors import CytomedianError
from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well, bytes_for
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear
from cytomedian.model.statistics import EVENTS, MEAN, MEDIAN
from cytomedian.report.measuring import measurer
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Distribution, Pace, Request
from cytomedian.report.measuring.sample_job import SampleJob
from cytomedian.report.measuring.wells import WellStore
from tests.report.plates import LARGE, WELLS, above, gated, opened, write_fcs

REQUEST = Request(populations=(("Large",),), channels=("PE-A",))
ONE_WELL = bytes_for(1000, 2, 1)


def moved(experiment, low):
    return experiment.with_gates(experiment.groups[0].id, GateSet((replace(LARGE, shape=above(low)),)))


def medians(report):
    return report.numbers(("Large",), MEDIAN, ["PE-A"])[:, 0, 0].tolist()


def wanted(low):
    return [np.median(gated(well, low)) for well in WELLS]


def whole(kept, experiment, before=None):
    while (before := kept.advance(experiment, REQUEST, before, Pace.SOON)).stale:
        pass
    return before


def test_a_kept_answer_is_that_of_a_report_with_all_its_labels(plate):
    tailored = plate.groups[0].gates.with_tailoring({"large": above(3e4)}, [plate.samples[1].id])
    broken = tailored.with_gates([Gate("odd", "Odd", above(0, "APC-A")), Gate("in", "In", above(0), "odd")])
    experiment, request = (
        plate.with_gates(plate.groups[0].id, broken),
        Request(intervals=True, off_scale=True),
    )
    report = Measurer().measure(experiment, request)
    assert report == measure_once(experiment, request)
    assert len(report.failures) == 8
    with pytest.raises(CytomedianError, match="A1, Odd/In: Gate Odd needs the channel APC-A"):
        Measurer().values(experiment, ("Odd", "In"), EVENTS)


def test_saturated_events_are_flagged_and_counted(tmp_path):
    events = np.array([[1e3, 5]] * 6 + [[9, 1e3]] * 4, np.float32)
    write_fcs(
        tmp_path / "a.fcs",
        events,
        [Channel(name, top=1e3, kind=Kind.SCATTER) for name in ("FSC-A", "SSC-A")],
        {},
    )
    (sample,) = Measurer().measure(opened(tmp_path, gates=()), Request(off_scale=True)).samples
    assert sample.summary(()).at_limit.tolist() == [0.6, 0]
    assert sample.populations[0].off_scale == {"FSC-A": 6, "SSC-A": 4}


def test_a_drag_reads_no_file_and_keeps_the_parents_picture(plate):
    kept, picture = Measurer(), Distribution.histogram((), "PE-A", Linear(0, 5000))
    request = replace(REQUEST, distributions=(picture,))
    before = kept.measure(plate, request)
    for entry in plate.samples:
        entry.sources[0].path.unlink()
    after = kept.advance(moved(plate, 6e4), request, None, Pace.DRAGGING)
    assert (medians(before), medians(after.report), after.stale) == (wanted(45_000), wanted(6e4), frozenset())
    assert after.report.samples[0].distributions[picture] is before.samples[0].distributions[picture]


def test_without_room_the_urgent_sample_follows_and_the_rest_are_stale_until_a_pause(plate):
    kept, last = Measurer(limit=ONE_WELL), plate.samples[-1].id
    before, experiment = whole(kept, plate), moved(plate, 6e4)
    during = kept.advance(experiment, REQUEST, before, Pace.DRAGGING, [last])
    assert medians(during.report) == [*wanted(45_000)[:3], wanted(6e4)[3]]
    assert during.stale == {entry.id for entry in plate.samples[:3]}
    assert during.waiting == "Updating: 3 to go"
    assert medians(whole(kept, experiment, during).report) == wanted(6e4)


def test_a_second_urgent_sample_displaces_others_but_never_the_first(plate):
    ids, experiment = [entry.id for entry in plate.samples], moved(plate, 6e4)
    for wells, following in ((1, ids[3:]), (2, ids[2:])):
        kept = Measurer(limit=wells * ONE_WELL)
        found = whole(kept, plate)
        for _ in range(2):
            found = kept.advance(experiment, REQUEST, found, Pace.DRAGGING, [ids[3], ids[2]])
            assert found.stale == set(ids) - set(following)


def test_a_mean_is_flagged_for_a_few_events_at_the_limit_as_in_a_report(tmp_path):
    events = np.array([[1e3, 5]] * 2 + [[9, 5]] * 98, np.float32)
    write_fcs(tmp_path / "a.fcs", events, [Channel(name, top=1e3, kind=Kind.SCATTER) for name in "xy"], {})
    experiment, request = opened(tmp_path, gates=()), Request(statistics=(MEAN, MEDIAN))
    report = Measurer().measure(experiment, request)
    assert [report.samples[0].summary(()).is_at_limit("x", each) for each in (MEAN, MEDIAN)] == [True, False]
    assert report == measure_once(experiment, request)


def test_of_a_plate_too_large_to_follow_only_the_urgent_sample_does(plate, monkeypatch):
    monkeypatch.setattr(measurer, "MOST_BYTES_FOLLOWING", 1)
    kept, experiment = Measurer(), moved(plate, 6e4)
    during = kept.advance(experiment, REQUEST, whole(kept, plate), Pace.DRAGGING, [plate.samples[0].id])
    assert (medians(during.report), len(during.stale)) == ([wanted(6e4)[0], *wanted(45_000)[1:]], 3)
    assert medians(kept.advance(experiment, REQUEST, during, Pace.PAUSING).report) == wanted(6e4)


def test_a_large_plate_is_first_measured_once_and_kept_at_rest(plate, monkeypatch):
    monkeypatch.setattr(measurer, "_MOST_EVENTS_LOADED_SOON", 0)
    kept = Measurer()
    first = whole(kept, plate)
    assert medians(first.report) == wanted(45_000)
    while kept.prepare_drag(plate, REQUEST, "large"):
        pass
    for entry in plate.samples:
        entry.sources[0].path.unlink()
    assert medians(kept.advance(moved(plate, 6e4), REQUEST, first, Pace.DRAGGING).report) == wanted(6e4)


def test_answers_from_files_are_kept_by_their_size_and_not_by_their_number(plate, monkeypatch):
    def asking(size):
        return Request(
            (plate.samples[0].id,), (), distributions=(Distribution((), above(0).dimensions, size),)
        )

    monkeypatch.setattr(measurer, "_ANSWER_BYTES", 1 << 20)
    kept = Measurer(limit=0)
    first = kept.measure(plate, asking(1)).samples[0]
    for size in range(2, 20):
        kept.measure(plate, asking(size))
    assert kept.measure(plate, asking(1)).samples[0] is first
    for size in range(70_000, 70_004):
        kept.measure(plate, asking(size))
    assert kept.measure(plate, asking(1)).samples[0] is not first


@pytest.mark.parametrize(("limit", "stays"), [(4 * ONE_WELL, False), (1 << 30, True)])
def test_the_plate_of_an_earlier_request_is_dropped_if_it_is_too_large(plate, limit, stays):
    store = WellStore(limit)
    for entry in plate.samples:
        assert store.reserve(plate, entry, REQUEST, ())
        store.load(SampleJob.of(plate, entry), REQUEST)
    earlier = weakref.ref(store.samples_of(plate, REQUEST).plates[0].plate)
    earlier().densities(None, above(0).dimensions, 10_000)
    store.samples_of(plate, replace(REQUEST, samples=(plate.samples[0].id,)))
    assert (earlier() is not None) == stays


def test_when_memory_runs_out_samples_are_read_one_by_one(plate, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(Well, "make_bins", exhausted)
    assert medians(Measurer().measure(plate, REQUEST)) == wanted(45_000)


def test_a_missing_file_stops_no_other_and_is_tried_again(plate):
    kept, path = Measurer(), plate.samples[1].sources[0].path
    away = path.rename(path.with_suffix(".away"))
    found = whole(kept, plate)
    assert list(found.errors) == [plate.samples[1].id]
    assert "no such file" in found.report.failures[0]
    assert_array_equal(medians(found.report), np.delete(wanted(45_000), 1))
    away.rename(path)
    assert medians(whole(kept, plate).report) == wanted(45_000)


def test_what_a_small_well_keeps_follows_its_events():
    names = tuple(f"C{j}" for j in range(20))
    sample = Sample.from_array(np.random.default_rng(0).random((200, 20), np.float32), names)
    Plate([Well(sample, None)]).summaries([None], (MEDIAN,), names)
    tracemalloc.start()
    plate = Plate([Well(sample, None) for _ in range(20)])
    plate.summaries([None], (MEDIAN,), names)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept / 20 < 1.8 * sample.events.nbytes

"""A tree of populations under a dragged gate stays exact, and a step handles only the events that changed."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.live.events import records
from cytomedian.live.plate import counts
from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.shapes import Boolean, Dimension, Operand, Rectangle
from cytomedian.model.statistics import MEAN, MEDIAN, SD, parse_statistics
from tests.live import twin
from tests.live.twin import NAMES, SPILL

RANDOM = np.random.default_rng(0)
EVENTS = [twin.spoiled(RANDOM, twin.cells(RANDOM, size)) for size in (24_000, 0, 90, 3000)]


def between(channel, low, high):
    return Rectangle((Dimension(channel),), ((low, high),))


def tree(low):
    """Under the moving gate: small and large children, a grandchild, an outside gate and a Boolean."""
    levels = [Gate(f"t{k}", f"t{k}", between("Tied", k, k + 1), "top") for k in range(6)]
    either = Boolean("or", (Operand("t0", False), Operand("narrow", False)))
    others = [
        Gate("large", "large", between("SSC", 25_000, inf), "top"),
        Gate("narrow", "narrow", between("B", 0, 3), "large"),
        Gate("rest", "rest", between("Tied", 1, 16), "large", outside=True),
        Gate("either", "either", either),
    ]
    return GateSet((Gate("top", "top", between("FSC", low, inf)), *levels, *others))


def new_plate():
    return Plate([Well(twin.sample_of(events), SPILL) for events in EVENTS])


def assert_exact(plate, gates, populations=None, statistics=(MEDIAN,)):
    populations = populations or [gate.id for gate in gates]
    plate.configure(gates)
    summaries = plate.summaries(populations, statistics, NAMES, intervals=True)
    for place, events in enumerate(EVENTS):
        masks = twin.masks(events, gates, SPILL)
        for population, found in zip(populations, summaries, strict=True):
            twin.assert_summary(found.by_well[place], events, masks[population], SPILL)
            twin.assert_statistics(found.by_well[place], events, masks[population], SPILL)


def test_a_tree_is_exact_through_small_steps_jumps_and_steps_that_some_populations_miss(monkeypatch):
    monkeypatch.setattr(records, "_LEAST_EVENTS_PER_THREAD", 1000)
    plate = new_plate()
    for low in (90_000, 90_300, 89_500, 140_000, 1e9, 135_000, 20_000, 21_000):
        assert_exact(plate, tree(low))
    assert_exact(plate, tree(22_000), ["narrow"], (MEDIAN, *parse_statistics("p1,p99,mad")))
    assert_exact(plate, tree(23_000))


def test_means_and_sds_of_a_tree_follow_steps_and_jumps(monkeypatch):
    monkeypatch.setattr(records, "_LEAST_EVENTS_PER_THREAD", 1000)
    plate, statistics = new_plate(), (MEDIAN, *parse_statistics("mean,sd,geomean"))
    for low in (90_000, 90_300, 1e9, 135_000, 21_000):
        assert_exact(plate, tree(low), ["top", "t1", "rest"], statistics)


@pytest.mark.parametrize(("bright", "count"), [(1e30, 1), (inf, 600)])
def test_an_sd_is_unmarked_by_bright_events_that_came_and_went_in_one_well(bright, count):
    dim = np.c_[np.arange(1000.0), np.random.default_rng(0).normal(1e6, 1, 1000)]
    mixed = dim.copy()
    mixed[:count, 1] = bright
    plate = Plate([Well(Sample.from_array(events, "xy"), None) for events in (dim, mixed)])
    for low in (0, count, 0, count + 5):
        plate.configure(GateSet((Gate("gate", "Gate", between("x", low, inf)),)))
        found = plate.summaries(["gate"], (MEAN, SD), ("y",))[0].numbers[:, 0, :, 0]
        if low:
            assert_allclose(found, [[dim[low:, 1].mean(), dim[low:, 1].std(ddof=1)]] * 2, rtol=1e-12)


def test_a_small_step_counts_no_population_again_and_leaves_unaffected_answers_alone(monkeypatch):
    plate, populations = new_plate(), [gate.id for gate in tree(0)]
    assert_exact(plate, tree(90_000))
    monkeypatch.delattr(counts, "_Tally")
    plate.configure(tree(90_200))
    before = plate.summaries([*populations, "top"], (MEDIAN,), NAMES)
    moved = replace(tree(0)["large"], shape=between("SSC", 25_100, inf))
    plate.configure(tree(90_200).with_gates([moved]))
    after = plate.summaries([*populations, "top"], (MEDIAN,), NAMES)
    changed = {name for name, old, new in zip(populations, before, after, strict=False) if old is not new}
    assert {"large"} <= changed <= {"large", "narrow", "rest", "either"}


def test_plates_that_share_wells_do_not_disturb_each_other():
    plate = new_plate()
    other = Plate(plate.wells[:1])
    for low in (90_000, 90_300):
        assert_exact(plate, tree(low), ["t1"])
        other.configure(tree(low).with_gates([replace(tree(0)["t1"], shape=between("Tied", 3, 9))]))
        other.members("t1")


def test_an_interrupted_step_leaves_no_wrong_counts(monkeypatch):
    def interrupt(*arguments):
        measure(*arguments)
        raise KeyboardInterrupt

    plate, measure = new_plate(), counts._measure
    assert_exact(plate, tree(90_000), ["top", "t1"])
    with monkeypatch.context() as patch:
        patch.setattr(counts, "_measure", interrupt)
        with pytest.raises(KeyboardInterrupt):
            assert_exact(plate, tree(90_300), ["top", "t1"])
    assert_exact(plate, tree(90_300), ["top", "t1"])


def test_saturation_is_noticed_as_a_drag_brings_it_in():
    events = np.c_[np.arange(400), np.where(np.arange(400) < 100, 5, 1000)].astype(np.float32)
    plate = Plate(
        [
            Well(
                Sample(channels=(Channel("x"), Channel("y", top=1000, kind=Kind.SCATTER)), events=events),
                None,
            )
        ]
    )
    shares = []
    for high in range(110, 260, 10):
        plate.configure(GateSet((Gate("gate", "Gate", between("x", 0, high)),)))
        shares.append(plate.summaries(["gate"], (MEDIAN,), ("y",))[0].at_limit[0, 0])
    assert_array_equal(shares, [(high - 100) / high if high >= 200 else 0 for high in range(110, 260, 10)])

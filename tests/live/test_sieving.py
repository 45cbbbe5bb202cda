"""A report's one pass, against sorting."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.live.events.storage import EventStore
from cytomedian.live.events.unmixing import transpose
from cytomedian.live.gating.populations import Members
from cytomedian.live.one_pass.sieving import values_at_ranks

PRECISIONS = np.float32, np.float64


@pytest.mark.parametrize(("stored", "wanted"), [PRECISIONS, PRECISIONS[:1] * 2, PRECISIONS[1:] * 2])
@pytest.mark.parametrize("inputs", [[3], [0, 1, 2, 3], [1, 2, 3, 4, 5, 7, 8, 9, 10], [0, 2, 4, 6, 8]])
def test_transposing_writes_the_columns_and_nothing_else(stored, wanted, inputs):
    for count in (0, 1, 7, 8, 9, 127, 128, 141, 300):
        events = np.random.default_rng(count).normal(size=(count, 11)).astype(stored)
        events.flags.writeable = False
        out = np.full((len(inputs) + 1, count + 9), 7, wanted)
        expected = out.copy()
        expected[:-1, :count] = events[:, inputs].T
        transpose(events, np.array(inputs, np.int64), out)
        assert_array_equal(out, expected)


def members_of(mask):
    words = np.packbits(np.append(mask, np.zeros(-mask.size % 64, bool)), bitorder="little").view(np.uint64)
    return Members(words, mask.size, int(mask.sum()))


def awkward_columns(random, count):
    normal = random.normal(size=count)
    return [
        normal,
        np.sort(normal),
        np.round(normal),
        np.round(normal * 20),
        np.where(normal > 0.5, normal, 0),
        np.full(count, 3.0),
        np.where(normal > -0.1, np.inf, normal),
        np.where(normal < 0.1, -np.inf, normal),
        np.exp(normal * 15),
    ]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("weight", [1.0, 2.0])
@pytest.mark.parametrize("count", [1, 5, 64, 1000, 70_001])
def test_one_pass_finds_the_ranks_whatever_the_ties(precision, weight, count):
    random = np.random.default_rng(count)
    events = np.column_stack(awkward_columns(random, count)).astype(precision)
    masks = [np.ones(count, bool), np.arange(count) % 3 == 0, np.arange(count) < 4]
    weights = [((column, weight),) for column in range(events.shape[1])]
    for share in (0, 0.05, 0.5, 1):
        places = [int(share * (mask.sum() - 1)) for mask in masks]
        ranks = [[max(place - 2, 0), max(place - 1, 0), place, place] for place in places]
        found = values_at_ranks(
            EventStore(events), weights, [*zip(map(members_of, masks), ranks, strict=True)]
        )
        for own, mask, wanted in zip(found, masks, ranks, strict=True):
            assert_array_equal(own, weight * np.sort(events[mask], axis=0)[wanted].T)


def test_a_nan_spoils_only_its_own_channel_and_population():
    events = np.random.default_rng(0).normal(size=(9000, 2))
    events[8999, 0] = np.nan
    wanted = [(members_of(np.arange(9000) < size), [4000]) for size in (9000, 8999)]
    found = values_at_ranks(EventStore(events), [((0, 1.0),), ((1, 1.0),)], wanted)
    assert_array_equal(np.isnan(found[..., 0]), [[True, False], [False, False]])

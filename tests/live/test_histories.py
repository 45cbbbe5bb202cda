"""After any order of edits, appends and truncations, the engine answers as numpy does on the same events."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_array_equal

from cytomedian.live.binning import bin_index
from cytomedian.live.engine import Engine
from cytomedian.live.events import storage
from cytomedian.live.gating import moving, positions
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon, Ratio, Rectangle
from cytomedian.model.statistics import CHANNEL_STATISTICS, parse_statistics
from tests.live import twin
from tests.live.twin import NAMES, SCALES, SPILL, UNMIXING

MATRICES = (
    None,
    SPILL,
    Matrix.square("other", ("A", "B", "FSC"), [[1, 0.3, 0], [0, 1, 0.01], [0.001, 0, 1]]),
    UNMIXING,
)
STATISTICS = (*CHANNEL_STATISTICS, *parse_statistics("p0,p2.5,p50,p99,p100"))
PLOT = (Dimension("A", SCALES[3]), Dimension("SSC", SCALES[0]))


class History(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 10**6), count=st.sampled_from([3000, 0, 700]))
    def open(self, seed, count):
        self.random = np.random.default_rng(seed)
        self.events = twin.spoiled(self.random, twin.cells(self.random, count))
        self.gates, self.matrix, self.made = GateSet(), SPILL, 0
        self.scales = {name: self.pick(SCALES) for name in (*NAMES, *UNMIXING.dyes)}
        self.engine = Engine(twin.sample_of(self.events), self.gates, self.matrix, self.scales)
        self.engine.summary(None, channels=NAMES[: seed % 3])
        self.seen = {}
        for _ in range(3):
            self.draw()

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def configure(self):
        self.engine.configure(self.gates, self.matrix, self.scales)

    def dimension(self):
        channel, scale = self.pick([*NAMES, Ratio("A", "Tied")]), self.pick([*SCALES, DATA_UNITS])
        bounds = self.pick([(-inf, inf), (0.0, 1.0)]) if scale != DATA_UNITS else (-inf, inf)
        return Dimension(channel, scale, bounds=bounds)

    def places(self, dimensions, count):
        """The very positions of some events, so that edges and corners fall on them."""
        some = np.r_[self.events, twin.cells(self.random, 20)]
        some = some[self.random.integers(0, len(some), count)]
        with np.errstate(all="ignore"):
            found = np.array([twin.positions(some, each, self.gates, self.matrix) for each in dimensions])
        return np.nan_to_num(found, posinf=2, neginf=-1).clip(-1e6, 1e6)

    def region(self, kind, dimensions):
        if kind is Polygon:
            return Polygon(dimensions, tuple(map(tuple, self.places(dimensions, 7).T.tolist())))
        if kind is Rectangle:
            limits = np.sort(self.places(dimensions, 2)).tolist()
            return Rectangle(
                dimensions, tuple((self.pick([a, a, -inf]), self.pick([b, inf])) for a, b in limits)
            )
        places = self.places(dimensions, 9)
        covariance = np.cov(places) * 1.1 + np.eye(len(places)) * 1e-3
        return Ellipsoid(dimensions, tuple(places.mean(axis=1)), tuple(map(tuple, covariance)), 2.0)

    @rule()
    def draw(self):
        ids = [gate.id for gate in self.gates]
        kind, count = self.pick([(Polygon, 2), (Ellipsoid, 2), *((Rectangle, n) for n in (1, 2, 3))])
        shape = self.region(kind, tuple(self.dimension() for _ in range(count)))
        if ids and self.random.random() < 0.2:
            operands = tuple(Operand(self.pick(ids), self.pick([True, False])) for _ in range(2))
            shape = Boolean(self.pick(["and", "or"]), operands)
        self.made += 1
        name, outside = f"g{self.made}", self.random.random() < 0.3
        self.gates = self.gates.with_gates([Gate(name, name, shape, self.pick([None, *ids]), outside)])
        self.configure()

    @precondition(lambda self: self.gates)
    @rule(steps=st.integers(1, 3))
    def drag(self, steps):
        gate = self.pick(self.gates.gates)
        for _ in range(0 if isinstance(gate.shape, Boolean) else steps):
            shape = self.region(type(gate.shape), gate.shape.dimensions)
            if isinstance(shape, Polygon):
                shape = replace(shape, vertices=(*gate.shape.vertices[1:], shape.vertices[0]))
            self.gates = self.gates.with_gates([gate := replace(gate, shape=shape)])
            self.configure()
            self.compare(self.pick(sorted(self.gates.dependants([gate.id]))))

    @precondition(lambda self: len(self.gates) > 3)
    @rule()
    def delete(self):
        self.gates = self.gates.without([self.pick(self.gates.gates).id])
        self.configure()

    @rule(
        count=st.sampled_from([900, 0, 1, 64, 2500]), drift=st.sampled_from([1, 1.1, 30]), wide=st.booleans()
    )
    def append(self, count, drift, wide):
        more = twin.spoiled(self.random, twin.cells(self.random, count))
        more = more.astype(np.float64 if wide else np.float32) * drift
        self.events = np.r_[self.events, more]
        self.engine.append(more)
        more[:] = 0

    @rule(share=st.sampled_from([0.99, 0, 0.6, 1]))
    def truncate(self, share):
        self.events = self.events[: int(share * len(self.events))]
        self.engine.truncate(len(self.events))

    @rule()
    def change_a_scale(self):
        self.scales = self.scales | {self.pick(NAMES): self.pick(SCALES)}
        self.configure()

    @rule()
    def change_the_matrix(self):
        self.matrix = self.pick(MATRICES)
        self.configure()

    @rule()
    def warm(self):
        self.engine.prepare_drag(self.pick([None, *(gate.id for gate in self.gates)]), exact=True)

    @rule()
    def look(self):
        self.compare(self.pick([None, *(gate.id for gate in self.gates)]))

    def teardown(self):
        if hasattr(self, "engine"):
            masks = twin.masks(self.events, self.gates, self.matrix)
            assert self.engine.counts() == {population: mask.sum() for population, mask in masks.items()}

    def compare_statistics(self, population, mask):
        names = self.engine.channel_names
        channels = [names[j] for j in self.random.permutation(len(names))[:2]]
        statistics = [self.pick(STATISTICS) for _ in range(3)]
        summary = self.engine.summary(population, self.pick([False, True]), False, statistics, channels)
        assert (summary.channels, summary.statistics) == (tuple(channels), tuple(statistics))
        twin.assert_statistics(summary, self.events, mask, self.matrix)

    def compare(self, population):
        mask, engine = twin.masks(self.events, self.gates, self.matrix)[population], self.engine
        assert_array_equal(engine.mask(population), mask)
        for exact in (False, True):
            intervals = self.pick([False, True])
            summary = engine.summary(population, exact, intervals)
            twin.assert_summary(summary, self.events, mask, self.matrix, self.scales, intervals)
        self.compare_statistics(population, mask)
        present = [summary.events - missing for missing in summary.missing]
        assert engine.histograms(population, 50).sum(axis=1) == pytest.approx(present)
        afresh = Engine(twin.sample_of(self.events[mask]), GateSet(), self.matrix, self.scales)
        assert_array_equal(engine.density(population, PLOT, 16), afresh.density(None, PLOT, 16))
        values = engine.values(population, "B")
        assert_array_equal(values, twin.compensated(self.events[mask], "B", self.matrix))
        earlier = self.seen.get((population, engine.revision(population)), values[:0])
        assert_array_equal(values[: earlier.size], earlier)
        self.seen[population, engine.revision(population)] = values


@pytest.mark.parametrize("as_if_large", [False, True])
def test_any_history_gives_numpys_answers(monkeypatch, as_if_large):
    if as_if_large:
        monkeypatch.setattr(moving, "LEAST_FOR_TILES", 100)
        monkeypatch.setattr(positions, "_MOST_UNTILED", 100)
        monkeypatch.setattr(bin_index, "LEAST_TO_INDEX", 0)
        monkeypatch.setattr(bin_index, "SEGMENT", 256)
        monkeypatch.setattr(storage, "_LEAST_CHUNK", 10)
    run_state_machine_as_test(History, settings=settings(max_examples=15, stateful_step_count=30))

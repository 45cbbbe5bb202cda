"""After any order of edits, tailoring, matrices and appends, a plate answers as numpy does on each well."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.live.engine import Engine
from cytomedian.live.events import records
from cytomedian.live.gating import moving
from cytomedian.live.plate import counts
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon, Ratio, Rectangle
from cytomedian.model.source import Source
from cytomedian.model.statistics import CHANNEL_STATISTICS, MEDIAN, PERCENT_OF_PARENT, parse_statistics
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.request import Distribution, Request
from tests.live import twin
from tests.live.twin import NAMES, SCALES, SPILL, UNMIXING

MATRICES = (None, SPILL, Matrix.square("other", ("A", "FSC"), [[1, 0.3], [0.001, 1]]), UNMIXING)
STATISTICS = (*CHANNEL_STATISTICS, *parse_statistics("p0,p2.5,p100"))
PLOT = (Dimension("A", SCALES[3]), Dimension("SSC", SCALES[0]))
SIZES = (9000, 0, 1, 64, 700, 4096, 2500)


class History:
    """Two groups of uneven wells. One well has its columns in another order, and one is of float64."""

    def __init__(self, folder, seed, limit):
        self.folder, self.random, self.made = folder, np.random.default_rng(seed), 0
        self.measurer, self.events = Measurer(limit), {}
        scales = tuple(self.pick(SCALES) for _ in NAMES)
        groups = tuple(Group(name, name, tuple(map(Channel, NAMES)), scales) for name in ("g", "h"))
        entries = (
            SampleEntry(f"s{k}", f"s{k}", "h" if k > 4 else "g", (self.source(f"s{k}", size),), SPILL)
            for k, size in enumerate(SIZES)
        )
        self.experiment = Experiment(tuple(entries), groups)
        for _ in range(4):
            self.draw()

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def source(self, sample_id, size):
        events = twin.spoiled(self.random, twin.cells(self.random, size))
        events = events.astype(np.float64) * 1.000000001 if sample_id == "s6" else events
        self.events[sample_id] = np.r_[self.events.get(sample_id, events[:0]), events]
        order, self.made = slice(None, None, -1 if sample_id == "s4" else 1), self.made + 1
        path = self.folder / f"{self.made}.fcs"
        write_fcs(path, np.ascontiguousarray(events[:, order]), [Channel(name) for name in NAMES[order]], {})
        return Source(path, events=size)

    def dimension(self):
        channel, scale = self.pick([*NAMES, Ratio("A", "Tied")]), self.pick([*SCALES, DATA_UNITS])
        bounds = self.pick([(-inf, inf), (0.0, 1.0)]) if scale != DATA_UNITS else (-inf, inf)
        return Dimension(channel, scale, self.pick([Compensation.SAMPLE, Compensation.NONE]), bounds)

    def places(self, dimensions, count):
        """The very positions of some events, so that edges and corners fall on them."""
        some = self.events["s0"][self.random.integers(0, SIZES[0], count)]
        with np.errstate(all="ignore"):
            found = np.array([twin.positions(some, each, None, SPILL) for each in dimensions])
        return np.nan_to_num(found, posinf=2, neginf=-1).clip(-1e6, 1e6)

    def region(self, kind, dimensions):
        if kind is Polygon:
            return Polygon(dimensions, tuple(map(tuple, self.places(dimensions, 7).T.tolist())))
        if kind is Rectangle:
            ends = np.sort(self.places(dimensions, 2)).tolist()
            return Rectangle(
                dimensions, tuple((self.pick([a, a, -inf]), self.pick([b, inf])) for a, b in ends)
            )
        places = self.places(dimensions, 9)
        covariance = np.cov(places) * 1.1 + np.diag(places.var(axis=1) / 10 + 1e-3)
        return Ellipsoid(dimensions, tuple(places.mean(axis=1)), tuple(map(tuple, covariance.tolist())))

    def moved(self, shape):
        """Wholly, or by one vertex or limit."""
        other = self.region(type(shape), shape.dimensions)
        if isinstance(shape, Polygon) and self.pick([True, False]):
            k = self.pick(range(7))
            return replace(shape, vertices=(*shape.vertices[:k], other.vertices[k], *shape.vertices[k + 1 :]))
        if isinstance(shape, Rectangle) and self.pick([True, False]):
            return replace(shape, limits=(*shape.limits[:-1], (shape.limits[-1][0], other.limits[-1][1])))
        return other

    def edit(self, change):
        for group in self.experiment.groups:
            self.experiment = self.experiment.with_gates(group.id, change(group.gates))

    @property
    def gates(self):
        return self.experiment.group("g").gates

    def drawn(self):
        return self.pick([gate for gate in self.gates if not isinstance(gate.shape, Boolean)])

    def add(self, shape):
        self.made += 1
        parent = self.pick([None, None, *(gate.id for gate in self.gates)])
        gate = Gate(f"g{self.made}", f"g{self.made}", shape, parent, self.pick([False, False, True]))
        self.edit(lambda gates: gates.with_gates([gate]))

    def draw(self):
        kind = self.pick([Polygon, Polygon, Rectangle, Rectangle, Ellipsoid])
        count = self.pick([1, 2, 2, 3]) if kind is Rectangle else 2
        self.add(self.region(kind, tuple(self.dimension() for _ in range(count))))

    def combine(self):
        operands = (Operand(self.pick(self.gates.gates).id, self.pick([False, True])) for _ in range(2))
        self.add(Boolean(self.pick(["and", "or"]), tuple(operands)))

    def drag(self):
        gate = self.drawn()
        for _ in range(3):
            gate = replace(gate, shape=self.moved(gate.shape))
            self.edit(lambda gates, gate=gate: gates.with_gates([gate]))
            self.check(Request(populations=(self.gates.path(gate.id),), channels=("A", "Zeros")))

    def tailor(self):
        gate, ids = self.drawn(), {self.pick(list(self.events)) for _ in range(2)}
        shape = self.pick([self.moved(gate.shape), self.region(Rectangle, (self.dimension(),))])
        self.edit(lambda gates: gates.with_tailoring({gate.id: shape}, ids))

    def untailor(self):
        gate = self.drawn()
        self.edit(lambda gates: gates.without_tailoring([gate.id]))

    def remove(self):
        if len(self.gates) > 4:
            self.edit(lambda gates: gates.without([gates.gates[-1].id]))

    def compensate(self):
        entry = self.pick(self.experiment.samples)
        self.experiment = self.experiment.with_samples([replace(entry, matrix=self.pick(MATRICES))])

    def append(self):
        entry = self.pick(self.experiment.samples)
        sources = *entry.sources, self.source(entry.id, self.pick([1, 300]))
        self.experiment = self.experiment.with_samples([replace(entry, sources=sources)])

    def request(self):
        paths = [self.gates.path(each) for each in (None, *(gate.id for gate in self.gates))]
        return Request(
            samples=self.pick([None, None, ("s0", "s2", "s5")]),
            populations=(self.pick(paths), self.pick(paths)),
            channels=self.pick([None, ("Tied", "B", "Red"), ("FSC",)]),
            statistics=(MEDIAN, self.pick(STATISTICS[1:])),
            intervals=True,
            distributions=(Distribution(self.pick(paths), PLOT[: self.pick([1, 2])], 16),),
        )

    def check(self, request):
        report = self.measurer.measure(self.experiment, request)
        assert not report.failures
        assert [each.id for each in report.samples] == [each.id for each in request.entries(self.experiment)]
        for sample in report.samples:
            self.check_sample(sample, request)
        path, names = request.populations[0], ("B", "Green", "A")
        if request.distributions:
            found = self.measurer.measure(self.experiment, Request(request.samples, (path,), names))
            for statistic in (MEDIAN, PERCENT_OF_PARENT):
                values = self.measurer.values(self.experiment, path, statistic, names, request.samples)
                assert_array_equal(values, found.numbers(path, statistic, names)[..., 0])

    def check_sample(self, sample, request):
        events, gates = self.events[sample.id], self.experiment.gates_for(sample.id)
        matrix = self.experiment.sample(sample.id).matrix
        masks = twin.masks(events, gates, matrix)
        for path in request.populations:
            mask, summary = masks[gates.find(path)], sample.summary(path)
            twin.assert_summary(summary, events, mask, matrix, intervals=request.intervals)
            twin.assert_statistics(summary, events, mask, matrix)
            assert sample.events(path[:-1]) == masks[gates.find(path[:-1])].sum()
        for wanted in request.distributions:
            engine = Engine(
                twin.sample_of(events), gates, matrix, self.experiment.group_of(sample.id).scale_by_name
            )
            counts = engine.density(gates.find(wanted.path), wanted.dimensions, wanted.size)
            assert_array_equal(sample.distributions[wanted], counts)


def follow_history(folder, seed, limit, steps):
    history = History(folder, seed, limit)
    actions = ["drag"] * 4 + [
        "draw",
        "combine",
        "tailor",
        "tailor",
        "untailor",
        "remove",
        "compensate",
        "append",
    ]
    for _ in range(steps):
        getattr(history, history.pick(actions))()
        history.check(history.request())


@pytest.mark.parametrize(("seed", "limit"), [(1, None), (2, None), (3, 400_000)])
def test_a_plate_agrees_with_numpy_through_any_history(tmp_path, monkeypatch, seed, limit):
    monkeypatch.setattr(records, "_LEAST_EVENTS_PER_THREAD", 1000)
    monkeypatch.setattr(moving, "_ROOM_FOR_UNCERTAIN", 8)
    monkeypatch.setattr(counts, "_LISTED_EVENTS", 0 if seed == 2 else 1000)
    follow_history(tmp_path, seed, limit, steps=10)

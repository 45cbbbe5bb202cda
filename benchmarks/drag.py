"""A step of a drag against polars, and what the engine costs in memory: `python -m benchmarks.drag`.

Our step is the gate and then every median. polars is given the mask, and compensated columns, for nothing.
All events are simulated.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from statistics import mean
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from benchmarks.support import machine, markdown_table, run_process, seconds, typical_seconds
from cytomedian.live.engine import Engine
from cytomedian.model.compensation import Matrix
from cytomedian.model.cuts import Cut
from cytomedian.model.formulas import Formula
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear, Logicle, Scale
from cytomedian.model.shapes import Dimension, Point, Polygon, Rectangle
from cytomedian.model.statistics import parse_statistics

if TYPE_CHECKING:
    # Not at run time, where it would count towards the memory of `work_alone`.
    import polars as pl

SIZES = ((10**6, 16), (10**7, 32))
GROWTH_SIZES = ((10**6, 16), (10**7, 16), (5 * 10**6, 40), (10**6, 64, 30))
DETECTORS = 64
STATISTICS = ("median", "p5,p95", "rsd", "mean,sd", "geomean", "mad")
STEPS = 20
LINEAR, LOGICLE = Linear(-5, 5), Logicle(262144, 0.8, 4.5)

Table = NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Data:
    sample: Sample
    matrix: Matrix | None
    scale: Scale
    centre: float
    """Where on the axis the events lie."""
    spread: float

    def engine(self) -> Engine:
        return Engine(self.sample, GateSet(), self.matrix, self.scales)

    @property
    def scales(self) -> dict[str, Scale]:
        """Of the channels that are watched."""
        computed = (name for each in self.sample.computed for name in each.outputs)
        names = (self.matrix and self.matrix.dyes) or self.sample.channel_names
        return dict.fromkeys((*names, *computed), self.scale)

    def polygon(self, points: list[Point]) -> Polygon:
        """On the first two channels, from points given in SDs from the middle of the events."""
        vertices = tuple((self.centre + self.spread * x, self.centre + self.spread * y) for x, y in points)
        return Polygon((Dimension("C0", self.scale), Dimension("C1", self.scale)), vertices)

    def above(self, channel: str, deviations: float) -> Rectangle:
        return Rectangle((Dimension(channel, self.scale),), ((self.centre + self.spread * deviations, 2.0),))


def _sample(size: int, width: int, shape: Callable[[Table], Table], letter: str = "C") -> Sample:
    random, events = np.random.default_rng(0), np.empty((size, width), np.float32)
    for start in range(0, size, 1 << 14):
        block = events[start : start + (1 << 14)]
        block[:] = shape(random.standard_normal(block.shape, np.float32))
    events.flags.writeable = False
    return Sample.from_array(events, [f"{letter}{j}" for j in range(width)])


def normal(size: int, width: int) -> Data:
    return Data(_sample(size, width, lambda block: block), None, LINEAR, 0.5, 0.1)


def heavy_tailed(size: int, width: int) -> Data:
    """Log-normal markers that rise and fall with the gated one, so that every median moves; a full matrix."""
    spill = np.eye(width) + np.random.default_rng(1).random((width, width)) * (1 - np.eye(width)) / 50

    def measure(block: Table) -> Table:
        markers = np.exp(7 + 1.3 * block + 0.5 * block[:, :1])
        return np.asarray(markers @ spill.astype(np.float32) + 50 * block[::-1])

    sample = _sample(size, width, measure)
    return Data(sample, Matrix.square("spill", sample.channel_names, spill), LOGICLE, 0.47, 0.14)


def spectral(size: int, width: int) -> Data:
    """The same markers as dyes, spread over 64 detectors that nobody looks at."""
    peaks = np.linspace(0, DETECTORS - 1, width)[:, None]
    spectra = np.exp(-np.abs(np.arange(DETECTORS) - peaks) / 3)

    def measure(block: Table) -> Table:
        dyes = np.exp(7 + 1.3 * block[:, :width] + 0.5 * block[:, :1])
        return np.asarray(dyes @ spectra.astype(np.float32) + 20 * block[::-1])

    sample = _sample(size, DETECTORS, measure, "D")
    dyes, rows = tuple(f"C{j}" for j in range(width)), tuple(map(tuple, spectra.tolist()))
    return Data(sample, Matrix("spectra", dyes, sample.channel_names, rows), LOGICLE, 0.47, 0.14)


def tied(size: int, width: int) -> Data:
    """Besides the gated two, half the channels have a few levels and half are zero in seven events of ten."""

    def measure(block: Table) -> Table:
        block[:, 2::2] = np.round(2 * block[:, 2::2]) / 2
        block[:, 3::2] = np.maximum(block[:, 3::2] - 0.52, 0)
        return block

    return Data(_sample(size, width, measure), None, LINEAR, 0.5, 0.1)


def _swing(step: int) -> float:
    """To and fro over 1.2 SD, by a fiftieth of an SD a step."""
    return abs((step + 60) % 120 - 60) * 0.02 - 0.6


def moved_octagon(data: Data, step: int) -> GateSet:
    angles = np.arange(8) * np.pi / 4 + 0.1
    points = list(
        zip((1.1 * np.cos(angles) + _swing(step)).tolist(), (1.1 * np.sin(angles)).tolist(), strict=True)
    )
    return GateSet((Gate("moving", "Moving", data.polygon(points)),))


def moved_vertex(data: Data, step: int) -> GateSet:
    points = [(-1.5, -1.5), (1.5, -1.5), (_swing(step), 0.0), (1.5, 1.5), (0.0, 0.9), (-1.5, 1.5)]
    return GateSet((Gate("moving", "Moving", data.polygon(points)),))


def moved_grandparent(data: Data, step: int) -> GateSet:
    child = Gate("child", "Child", data.above("C2", -0.5), "moving")
    grandchild = Gate("grandchild", "Grandchild", data.above("C3", 0.0), "child")
    return moved_octagon(data, step).with_gates([child, grandchild])


Drag = Callable[[Data, int], GateSet]

CASES: dict[Callable[[int, int], Data], dict[str, Drag]] = {
    normal: {
        "Normal data, moving an octagon": moved_octagon,
        "One vertex of a concave gate": moved_vertex,
        "A grandchild of the moving gate": moved_grandparent,
    },
    heavy_tailed: {"Compensated, heavy-tailed, logicle axes": moved_octagon},
    tied: {"Tied and mostly zero channels": moved_octagon},
}


def step_seconds(engine: Engine, data: Data, drag: Drag, exact: bool, names: str = "median") -> float:
    """The mean of some steps, after the three that build the caches. The last gate is the one watched."""
    steps, scales, statistics = count(), data.scales, parse_statistics(names)

    def step() -> None:
        gates = drag(data, next(steps))
        engine.configure(gates, data.matrix, scales)
        engine.summary(gates.gates[-1].id, exact, statistics=statistics, channels=scales)

    return mean([seconds(step) for _ in range(3 + STEPS)][3:])


def _peer_medians(frame: "pl.DataFrame", mask: "pl.Series") -> tuple[float, ...]:
    return frame.filter(mask).median().row(0)


def speed_rows(make: Callable[[int, int], Data], size: int, width: int) -> Iterator[list[str]]:
    import polars as pl

    data = make(size, width)
    engine = data.engine()
    frame = pl.DataFrame({name: engine.values(None, name).astype(np.float32) for name in data.scales})
    for name, drag in CASES[make].items():
        ours = [step_seconds(engine, data, drag, exact) for exact in (False, True)]
        watched = engine.populations.gates.gates[-1].id
        peer = partial(_peer_medians, frame, pl.Series(engine.mask(watched)))
        found = engine.summary(watched, exact=True).values()
        np.testing.assert_allclose(found, peer(), rtol=1e-6, atol=1e-6)
        (theirs,) = typical_seconds(peer, rounds=3)
        ratios = (f"{theirs / each:.0f}x ({1000 * each:.1f} ms)" for each in ours)
        yield [name, _size_label(size, width), *ratios, f"{1000 * theirs:.0f} ms"]


def with_steps(data: Data) -> Data:
    """Add a ratio as one more watched channel, a factor on every channel, and a cut of 2% of the run."""
    size, factors = len(data.sample.events), tuple((name, 1.01) for name in data.sample.channel_names)
    ratio, cut = Formula("Ratio", "1000 * [C2] / [C3]"), Cut(0.40 * size, 0.42 * size, by_event=True)
    return replace(data, sample=replace(data.sample, factors=factors, computed=(ratio,), cuts=(cut,)))


def steps_rows() -> Iterator[list[str]]:
    """Time the same drag without and with those steps, in turns."""
    plain = heavy_tailed(*SIZES[0])
    pairs = [(each.engine(), each) for each in (plain, with_steps(plain))]
    for exact in (False, True):
        rounds = [[step_seconds(*pair, moved_octagon, exact) for pair in pairs] for _ in range(9)]
        before, after = np.median(rounds, axis=0).tolist()
        times = (f"{1000 * each:.2f} ms" for each in (before, after))
        yield ["Exact" if exact else "Live", *times, f"{before / after:.2f}"]


def statistics_rows() -> Iterator[list[str]]:
    data = heavy_tailed(*SIZES[0])
    engine = data.engine()
    for names in STATISTICS:
        steps = (step_seconds(engine, data, moved_octagon, exact, names) for exact in (False, True))
        yield [names, *(f"{1000 * each:.1f} ms" for each in steps)]


def work_alone(size: int, width: int, dyes: int = 0) -> None:
    """In a process of its own: open a compensated sample and drag a gate, exactly. Prints the two times."""
    step_seconds((small := heavy_tailed(1000, width)).engine(), small, moved_grandparent, True)
    data = spectral(size, dyes) if dyes else heavy_tailed(size, width)
    engine = data.engine()
    opening = seconds(lambda: engine.summary(None, channels=data.scales))
    print(opening, step_seconds(engine, data, moved_grandparent, True))


def growth_row(size: int, width: int, dyes: int = 0) -> list[str]:
    run = run_process([sys.executable, "-m", "benchmarks.drag", *map(str, (size, width, dyes))])
    opening, step = map(float, run.output.split())
    events = size * width * 4 / 2**20
    figures = f"{opening:.2f} s", f"{1000 * step:.1f} ms", f"{events:.0f} MB", f"{run.peak_megabytes:.0f} MB"
    label = _size_label(size, width) + (f", unmixed to {dyes}" if dyes else "")
    return [label, *figures, f"{4 * events + 500:.0f} MB"]


def _size_label(size: int, width: int) -> str:
    return f"{size / 10**6:g}M x {width}"


def main() -> None:
    print(machine("polars"), end="\n\n")
    rows = [row for size, width in SIZES for make in CASES for row in speed_rows(make, size, width)]
    print(markdown_table(["A drag step", "Events", "Live / polars", "Exact / polars", "polars"], rows))
    print(
        markdown_table(
            [f"Statistics, compensated {_size_label(*SIZES[0])}", "Live", "Exact"], statistics_rows()
        )
    )
    header = [
        f"Compensated {_size_label(*SIZES[0])}",
        "Plain",
        "A formula, a cut and factors",
        "Share of speed",
    ]
    print(markdown_table(header, steps_rows()))
    header = ["Compensated, logicle", "Binning", "Exact step", "Events as float32", "Peak memory", "Allowed"]
    print(markdown_table(header, [growth_row(*each) for each in GROWTH_SIZES]))


if __name__ == "__main__":
    if sizes := sys.argv[1:]:
        work_alone(*map(int, sizes))
    else:
        main()

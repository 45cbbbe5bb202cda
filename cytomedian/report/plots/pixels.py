"""Measuring a coloured plot from every event: each pixel's count, and its swatch or its median."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.cache import Cache
from cytomedian.errors import CytomedianError
from cytomedian.live.engine import Engine
from cytomedian.live.events.bits import rows_only_in, words_for
from cytomedian.model.channels import Channel
from cytomedian.model.colouring import PLAIN
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Population
from cytomedian.model.plots import Plot
from cytomedian.model.scales import Floats
from cytomedian.report.comparing.caveats import Caveat, union, why_incomparable
from cytomedian.report.comparing.settings import Setups
from cytomedian.report.measuring.results import SampleResult
from cytomedian.report.plots.colouring import ColouredPlot, ColourScheme, coloured_data, scheme_of
from cytomedian.report.plots.data import PlotData, measure_plot
from cytomedian.report.plots.density import EventDensity
from cytomedian.report.plots.keys import OTHER, Pixels

_CACHE_BYTES = 256 << 20
_COARSE = 16
"""The number of cells along each axis of the grid on which a population's densest place is sought."""
_SIGN = np.uint32(1 << 31)

_Counts = NDArray[np.intp]
_Codes = NDArray[np.uint64]
"""Sort keys, each with an event's pixel above the bits of its value: they sort by pixel, then value."""


@dataclass(frozen=True, slots=True)
class _Sorted:
    """A sample's events that have both a pixel and a value, in the order of their codes."""

    rows: NDArray[np.uint32]
    codes: _Codes

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.codes.nbytes


@dataclass(frozen=True, slots=True)
class _Part:
    """What one sample adds to a panel."""

    state: Hashable
    """A cache key that changes whenever the other fields do."""
    counts: NDArray[np.int32]
    swatch: int
    detail: NDArray[Any] | None
    """For a marker, the events' sorted codes. For populations, rows of (swatch, pixel, events)."""


class PixelMeasurer:
    """Measures coloured plots, and caches what a drag leaves unchanged. For one thread."""

    def __init__(self) -> None:
        self._cache = Cache(_CACHE_BYTES, always=4)

    def measure(
        self,
        experiment: Experiment,
        plot: Plot,
        engine_of: Callable[[str], Engine],
        cells: int,
        apart: bool = False,
    ) -> ColouredPlot:
        """Measure each panel, using one engine at a time. Samples that fail are left out, with the cause."""
        scheme, panels, failures, channels, info = scheme_of(experiment, plot, apart), [], {}, {}, None
        shape = (cells,) * len(scheme.dimensions)
        wanted = [
            plot.population,
            *(e.id for e in experiment.gates_for(plot.sample).children(plot.population)),
        ]
        for _, samples in scheme.panels:
            parts, totals = [], Counter[Population]()
            for sample, swatch in samples:
                try:
                    engine = engine_of(sample)
                    parts.append(self._part(engine, scheme, swatch, cells))
                except CytomedianError as error:
                    failures[experiment.sample(sample).name] = str(error)
                    continue
                counts = engine.counts()
                totals.update({each: n for each in wanted if isinstance(n := counts[each], int)})
                channels[sample], info = engine.table.channels, engine.info if sample == plot.sample else info
            key = "panel", shape, scheme.key, tuple((part.state, part.swatch) for part in parts)
            panels.append((self._cache.get(key, partial(_joined, scheme, shape, parts)), dict(totals)))
        names = {scheme.marker, *(name for each in scheme.dimensions for name in each.inputs)}
        names.update(name for each in experiment.computed if names & {*each.outputs} for name in each.inputs)
        return ColouredPlot(
            scheme, panels, list(channels), info, failures, _differences(experiment, channels, sorted(names))
        )

    def _part(self, engine: Engine, scheme: ColourScheme, swatch: int, cells: int) -> _Part:
        counts = engine.density(scheme.population, scheme.dimensions, cells)
        grid = engine.revision(None), engine.size, engine.populations.gates.matrices, scheme.dimensions, cells
        coloured = [e.population for e in scheme.key.swatches if e.population] if scheme.key else []
        state = grid, scheme.marker, tuple((e, engine.revision(e)) for e in (scheme.population, *coloured))

        def pixels() -> NDArray[np.int32]:
            return self._cache.get(("pixels", grid), lambda: _pixels_of(engine, scheme, cells))

        def codes() -> _Codes:
            key = "sorted", grid, scheme.marker
            found = self._cache.get(key, lambda: _sorted(pixels(), engine.uncut_values(scheme.marker)))
            return np.asarray(found.codes[engine.mask(scheme.population).take(found.rows)])

        detail: NDArray[Any] | None = None
        if scheme.marker:
            detail = self._cache.get(state, codes)
        elif coloured:
            detail = self._cache.get(state, lambda: _tally(engine, scheme.population, coloured, pixels()))
        return _Part(state, counts, swatch, detail)


def measure_one_sample(
    experiment: Experiment, plot: Plot, engine_of: Callable[[str], Engine], cells: int
) -> PlotData:
    """Measure a plot that has one panel, such as a step of a strategy, whether coloured or not."""
    if plot.colouring == PLAIN:
        return measure_plot(experiment, plot, engine_of, cells)
    return coloured_data(experiment, plot, PixelMeasurer().measure(experiment, plot, engine_of, cells))[0]


def _differences(
    experiment: Experiment, panels: Mapping[str, tuple[Channel, ...]], names: Sequence[str]
) -> Caveat:
    """Return the ways in which samples measured these channels differently. `panels` is by sample id."""
    if len(panels) < 2:
        return Caveat(0)
    samples = [
        SampleResult(id=each, name="", sources=(), channels=own, scales=(), compensation="", populations=())
        for each, own in panels.items()
    ]
    codes = Setups(experiment, samples).of_channels(names)
    return union(why_incomparable(codes, codes.max(axis=0)))


def _pixels_of(engine: Engine, scheme: ColourScheme, cells: int) -> NDArray[np.int32]:
    """Return each event's index in the flattened density, or -1 if it has no place."""
    index = np.zeros(engine.size)
    for dimension in reversed(scheme.dimensions):
        index = cells * index + np.floor(engine.positions(dimension).astype(np.float64) * cells).clip(
            0, cells - 1
        )
    return np.where(np.isnan(index), -1, index).astype(np.int32)


def _sorted(pixels: NDArray[np.int32], values: Floats) -> _Sorted:
    rows = np.flatnonzero((pixels >= 0) & (np.abs(values) <= np.finfo(np.float32).max)).astype(np.uint32)
    bits = values[rows].astype(np.float32).view(np.uint32)
    codes = pixels[rows].astype(np.uint64) << np.uint64(32) | np.where(bits & _SIGN, ~bits, bits | _SIGN)
    order = codes.argsort()
    return _Sorted(rows[order], codes[order])


def _medians(runs: Sequence[_Codes], size: int) -> Floats:
    """Return each pixel's median over these sorted runs, or NaN."""
    codes = runs[0] if len(runs) == 1 else np.sort(np.concatenate(runs), kind="stable")
    edges = codes.searchsorted(np.arange(size + 1, dtype=np.uint64) << np.uint64(32))
    filled = np.flatnonzero(np.diff(edges) > 0)
    ends = edges[filled] + edges[filled + 1]
    bits = codes[np.stack([(ends - 1) // 2, ends // 2])].astype(np.uint32)
    medians = np.full(size, np.nan)
    medians[filled] = (
        np.where(bits & _SIGN, bits ^ _SIGN, ~bits).view(np.float32).mean(axis=0, dtype=np.float64)
    )
    return medians


def _tally(
    engine: Engine, plotted: Population, coloured: Sequence[str], pixels: NDArray[np.int32]
) -> _Counts:
    """Return rows of (swatch, pixel, events). An event in several populations counts for the smallest."""
    length, found = words_for(engine.size), []
    free = engine.populations.members(plotted).words[:length].copy()
    for swatch in sorted(range(len(coloured)), key=lambda at: (engine.count(coloured[at]), -at)):
        outside = ~engine.populations.members(coloured[swatch]).words[:length]
        counts = np.bincount(pixels.take(rows_only_in(free, outside)) + 1)[1:]
        free &= outside
        filled = np.flatnonzero(counts > 0)
        found.append(np.stack([np.full(filled.size, swatch), filled, counts[filled]], axis=1))
    return np.concatenate(found)


def _joined(scheme: ColourScheme, shape: tuple[int, ...], parts: Sequence[_Part]) -> Pixels:
    total = sum((part.counts for part in parts), np.zeros(shape, np.int32))
    density, key = EventDensity(total), scheme.key
    if key is None or not parts:
        return Pixels(density)
    details = [part.detail for part in parts if part.detail is not None]
    if scheme.marker:
        return Pixels(density, medians=_medians(details, total.size).reshape(shape))
    counts = np.zeros((len(key.swatches), total.size), np.int32)
    if key.names_populations:
        for swatches, pixels, events in (each.T for each in details):
            counts[swatches, pixels] += events
    else:
        for part in parts:
            counts[part.swatch] += part.counts.reshape(-1)
    if len(shape) == 1:
        return Pixels(density, histograms=tuple(map(EventDensity, counts)))
    if not key.names_populations:
        return Pixels(density, _in_proportion(counts).reshape(shape))
    # The events that are in no population compete for a pixel too.
    commonest, most = np.full(total.size, OTHER), np.maximum(total.reshape(-1) - counts.sum(axis=0), 1)
    for swatch in reversed(range(len(counts))):
        commonest[counts[swatch] >= most] = swatch
        np.maximum(most, counts[swatch], out=most)
    return Pixels(density, commonest.reshape(shape), places=_places(counts, shape[0]))


def _in_proportion(counts: NDArray[np.int32]) -> _Counts:
    """Give each pixel to a random swatch, with odds in proportion to its share of that swatch's events.

    So no swatch is painted over the others, a large sample hides no small one, and 60 to 40 looks like it.
    """
    shares = (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).cumsum(axis=0)
    lots = np.random.default_rng(0).random(counts.shape[1]) * shares[-1]
    return np.asarray((shares > lots).argmax(axis=0))


def _places(counts: NDArray[np.int32], cells: int) -> dict[int, tuple[float, float]]:
    """Return a pixel in each population's densest part: its mean may lie between two islands."""
    places, sizes = {}, counts.sum(axis=1)
    for swatch in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
        filled = np.flatnonzero(counts[swatch] > 0)
        points, weights = (np.stack([filled % cells, filled // cells]) + 0.5) / cells, counts[swatch, filled]
        coarse = np.dot((1, _COARSE), (points * _COARSE).astype(np.intp))
        peak = points[:, (coarse == np.bincount(coarse, weights).argmax()).argmax()]
        near = np.hypot(*(points - peak[:, None])) < 2.5 / _COARSE
        middle = np.average(points[:, near], axis=1, weights=weights[near])
        x, y = points[:, np.hypot(*(points - middle[:, None])).argmin()].tolist()
        places[swatch] = x, y
    return places

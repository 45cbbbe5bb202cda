"""Finding one tube's gates: try the plausible cells, detectors and negatives, and keep the best result."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from cytomedian.errors import FileError
from cytomedian.median.columns import column_percentiles
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Compensation
from cytomedian.model.control_tubes import ControlSet, ControlTube, Selection, Stain
from cytomedian.model.default_scales import default_scale
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats, Linear
from cytomedian.model.shapes import UNBOUNDED, Dimension, Interval, Rectangle, Region
from cytomedian.operations.compensation import auto_gates
from cytomedian.operations.compensation.auto_gates import noise_of, spread_of
from cytomedian.operations.compensation.detectors import scatter_axes
from cytomedian.operations.compensation.signals import FEW_EVENTS, Signal
from cytomedian.operations.compensation.tube_events import TubeStore, thinned

Ranges = dict[int, Interval]
"""A range in data units for each of some detectors, by column."""

NO_DYE = 0.2
"""The estimated error above which gates hardly show a dye, so that other detectors are tried too."""
_GOOD_ENOUGH = 0.015
_OTHER_TUBE, _ALL_SATURATED = 0.005, 0.15
"""What negatives from another tube add to a trial's error, and the error of a wholly saturated peak."""
_FEWEST_EVENTS, _EVENTS_TO_SEARCH, _EVENTS_FOR_A_CLOUD, _EVENTS_FOR_A_TRIAL = 20, 25_000, 10_000, 800
_LEVELS = (50, 90, 97, 99, 99.7, 99.9)
"""The percentiles by which tubes are compared. A stain raises some of them."""


class TubeOverview:
    """A tube's scatter clouds and brightness, by which tubes are compared before any is gated."""

    def __init__(self, store: TubeStore, tube: ControlTube) -> None:
        values = _finite(store, Selection(tube.source, None))
        if len(values) < _FEWEST_EVENTS:
            raise FileError(tube.source.path, "It has too few events for a control.")
        self.tube, self.profile = tube, BrightnessProfile.of(values)
        self.scatter = thinned(store.tube(tube.source).scatter, _EVENTS_FOR_A_CLOUD)
        channels = scatter_axes(store.info(tube.source).channels) or ()
        self.axes = tuple(map(_scatter_dimension, channels, self.scatter.T))
        self.everything = Rectangle(self.axes, (UNBOUNDED, UNBOUNDED)) if self.axes else None
        self.clouds = auto_gates.scatter_clouds(self.scatter, self.axes)
        self.gate = self.clouds[0] if self.clouds else self.everything

    def overlap(self, other: "TubeOverview") -> float:
        """Return, from 0 to 1, how far another tube has its events in this one's main scatter cloud."""
        if (gate := self.gate) is None:
            return 1.0
        ours, theirs = (auto_gates.within(gate, thinned(each.scatter, 1000)).mean() for each in (self, other))
        return min(float(theirs / max(ours, 1e-9)), 1.0)


def _finite(store: TubeStore, selection: Selection, columns: slice = slice(None)) -> Events:
    values = store.tube(selection.source).values[thinned(store.rows(selection), _EVENTS_TO_SEARCH), columns]
    return np.asarray(values[np.isfinite(values).all(axis=1)])


def _dimension(channel: Channel, values: Floats) -> Dimension:
    return Dimension(channel.name, default_scale(channel, values), Compensation.NONE)


def _scatter_dimension(channel: Channel, values: Floats) -> Dimension:
    """Fit a scatter axis to the events. Beads fill so little of its range that their gate would be tiny."""
    known = values[np.isfinite(values) & (values >= 0)]
    whole = _dimension(channel, known.copy())
    top = 1.5 * float(np.quantile(known, 0.98)) if known.size else 0.0
    fits = isinstance(whole.scale, Linear) and 0 < top < whole.scale.top
    return replace(whole, scale=Linear(0, top)) if fits else whole


@dataclass(frozen=True, eq=False)
class BrightnessProfile:
    """How bright a tube's brighter events are in each detector."""

    levels: Floats
    """A row for each of `_LEVELS`, which is NaN where too few events lie above it."""
    spread: Floats

    @classmethod
    def of(cls, values: Events) -> "BrightnessProfile":
        bulk = thinned(values, 1500).astype(np.float64)
        levels = np.vstack([column_percentiles(bulk, _LEVELS[:2]), column_percentiles(values, _LEVELS[2:])])
        above = (100 - np.array(_LEVELS[2:])) / 100 * len(values)
        levels[2:][above < 10 - 1e-6] = np.nan
        return cls(levels, spread_of(bulk))

    @classmethod
    def of_dimmest(cls, values: Events) -> "BrightnessProfile":
        """Make a stand-in for an unstained tube, from the dimmest of a stained one's events."""
        noise = noise_of(bulk := thinned(values, 1500).astype(np.float64))
        return cls(column_percentiles(bulk, [5]) + np.outer([2, 3.5, 4.5, 6, 8, 10], noise), noise)

    @classmethod
    def among(cls, profiles: Sequence["BrightnessProfile"]) -> "BrightnessProfile":
        """Make a stand-in for an unstained tube, from the dimmer of several tubes in each detector."""
        at = (len(profiles) - 1) // 4
        levels, spreads = zip(*((each.levels, each.spread) for each in profiles), strict=True)
        return cls(np.sort(levels, axis=0)[at], np.sort(spreads, axis=0)[at])

    def above(self, blank: "BrightnessProfile") -> Floats:
        """Return the excess over an unstained tube, in that tube's widths, as levels x detectors."""
        theirs = np.fmax.accumulate(blank.levels, axis=0)
        return np.asarray(np.nan_to_num((self.levels - theirs) / (theirs - theirs[0] + blank.spread)))


@dataclass(frozen=True, eq=False)
class Trial:
    """One way to gate a tube, and its result."""

    tube: ControlTube
    signal: Signal
    error: float

    @property
    def spectrum(self) -> Floats:
        """The signal's spectrum, or with no signal one that has only the gated detector."""
        signal = self.signal
        return signal.spectrum if signal.error < np.inf else np.eye(len(signal.spectrum))[signal.column]


class StainSearch:
    """The search for one tube's gates. `blanks` are unstained tubes, the most alike first.

    `own` says whether the negatives must be the tube's own or must be a blank's. None allows both.
    """

    def __init__(
        self, store: TubeStore, ours: TubeOverview, blanks: Sequence[TubeOverview], own: bool | None = None
    ) -> None:
        self._store, self._ours, self._blanks, self._own = store, ours, blanks, own
        tubes = (replace(each.tube, stain=None, left_out=False) for each in (ours, *blanks))
        self._controls = ControlSet("", store.detectors, tuple(tubes))
        usual = (
            blanks[0].profile
            if blanks
            else BrightnessProfile.of_dimmest(_finite(store, Selection(ours.tube.source, None)))
        )
        self.excess = ours.profile.above(usual)
        self._trial, self._axis = cache(self._best_on), cache(self._fit_axis)

    def best(self, column: int | None = None, scatter: Region | None = None) -> Trial:
        """Return the trial with the least estimated error, on this detector and in this gate if given."""
        first = int(self.excess.max(axis=0).argmax()) if column is None else column
        trials = (self._trial(gate, first) for gate in ([scatter] if scatter else self._gates(first)))
        best = _best_of(trials, margin=0.7, enough=2 * _GOOD_ENOUGH)
        if column is not None:
            return best
        if best.error > NO_DYE:
            gates: Sequence[Region | None] = [scatter] if scatter else self._ours.clouds or [self._ours.gate]
            others = (self._trial(gate, each) for gate in gates for each in self._columns(gate))
            # They must be far better, because a faint but clean signal may be left over from the tube before.
            best = _best_of([best, _best_of([best, *others])], margin=0.6)
        # The dye's peak is where people expect its gates.
        at_peak = self._trial(best.tube.scatter, int(best.spectrum.argmax()))
        return _best_of([at_peak, best], margin=0.6)

    def _gates(self, column: int) -> Iterator[Region | None]:
        """Yield the tube's clouds, then that of its brightest events, and last a gate round everything."""
        ours = self._ours
        yield from ours.clouds
        rows = self._store.rows(self._controls.positives(self._trial(ours.everything, column).tube))
        yield from auto_gates.scatter_clouds(self._store.tube(ours.tube.source).scatter[rows], ours.axes)[:1]
        yield ours.everything

    def _columns(self, gate: Region | None) -> Iterator[int]:
        """Yield the detectors where many, some or a few events in the gate stand out, and their peaks."""
        ours, *theirs = (
            _finite(self._store, Selection(each.source, gate)) for each in self._controls.tubes[:2]
        )
        if len(ours) >= FEW_EVENTS:
            usual = (
                BrightnessProfile.of(theirs[0])
                if sum(map(len, theirs)) >= FEW_EVENTS
                else BrightnessProfile.of_dimmest(ours)
            )
            excess = BrightnessProfile.of(ours).above(usual)
            for levels in (excess[:2], excess[2:4], excess[4:]):
                if levels.max() >= excess.max() / 10:
                    yield (column := int(levels.max(axis=0).argmax()))
                    yield int(self._trial(gate, column).spectrum.argmax())

    def _best_on(self, scatter: Region | None, column: int) -> Trial:
        """Return the best trial on one detector, with or without the cells that glow most in a second."""
        best = _best_of(self._trials(scatter, column, {}))
        if (second := best.signal.glowing_detector) is None:
            return best
        glow = self._values(self._ours, scatter, second, {})
        dark = {second: (-np.inf, float(np.median(glow) + 2 * spread_of(glow)))}
        return _best_of([best, _best_of(self._trials(scatter, column, dark))], margin=0.6)

    def _trials(self, scatter: Region | None, column: int, dark: Ranges) -> Iterator[Trial]:
        """Yield each suggested range of positives against the tube's own negatives and each blank's."""
        tube, values = self._ours.tube, self._values(self._ours, scatter, column, dark)
        share, theirs, noises = values.size / tube.source.events, [], []
        for blank in self._blanks:
            count = self._store.rows(Selection(blank.tube.source, scatter)).size
            has_such = count >= max(FEW_EVENTS, share * blank.tube.source.events / 10)
            unstained = self._values(blank, scatter if has_such else blank.gate, column, {})
            noises.append(spread_of(unstained))
            theirs.append(
                (blank.tube.id, auto_gates.unstained_range(unstained), None if has_such else blank.gate)
            )
        ranges, dimmest = auto_gates.suggest_ranges(values, float(noises[0] if noises else noise_of(values)))
        names = (tube.stain.dye, tube.stain.marker) if tube.stain else ("", "")
        least = np.inf
        for (low, high), allowance in ranges.items():
            if allowance >= least:  # It cannot win.
                continue
            ours = [] if self._own is False else [(tube.id, (-np.inf, min(dimmest, low)), None)]
            for other, limits, gate in ours if self._own else ours + theirs:
                positive, negative = (self._gate({column: each} | dark) for each in ((low, high), limits))
                stain = Stain(self._store.detectors[column], *names, positive, negative, other, gate)
                tried = replace(tube, scatter=scatter, stain=stain)
                signal = Signal.of(self._store, self._controls.with_tube(tried), tried, _EVENTS_FOR_A_TRIAL)
                error = signal.error + allowance + _OTHER_TUBE * (other != tube.id)
                if (
                    signal.positives.saturated >= max(FEW_EVENTS, values.size / 20)
                    and not signal.positives.count
                ):
                    error = _ALL_SATURATED
                least = min(least, error)
                yield Trial(tried, signal, error + _GOOD_ENOUGH * (scatter is self._ours.everything))

    def _values(self, of: TubeOverview, scatter: Region | None, column: int, dark: Ranges) -> Floats:
        """Return one detector's values within the gates, or all of them if those hold none."""
        gated = Selection(of.tube.source, scatter, self._gate(dark) if dark else None)
        found = (
            _finite(self._store, each, slice(column, column + 1))
            for each in (gated, Selection(gated.source, None))
        )
        return next(each for each in found if each.size).ravel().astype(np.float64)

    def _gate(self, ranges: Ranges) -> Rectangle:
        axes = tuple(map(self._axis, ranges))
        return Rectangle(axes, tuple(map(_on_axis, axes, ranges.values())))

    def _fit_axis(self, column: int) -> Dimension:
        channel = self._store.tube(self._ours.tube.source).detectors[column]
        return _dimension(channel, self._values(self._ours, None, column, {}))


@lru_cache(maxsize=256)
def _on_axis(axis: Dimension, limits: Interval) -> Interval:
    low, high = axis.positions(np.nan_to_num(limits, neginf=0.0)).tolist()
    return low if limits[0] > -np.inf else -np.inf, high


def _best_of(trials: Iterable[Trial], margin: float = 0.85, enough: float = _GOOD_ENOUGH) -> Trial:
    """Return the first trial that is good enough, or else the best. A later one must win by the margin."""
    rest = iter(trials)
    best = next(rest)
    while best.error >= enough and (trial := next(rest, None)):
        best = trial if trial.error < margin * best.error else best
    return best

"""Finding where one tube's dye is: its scatter cloud, its positives and negatives, and a first spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.columns import column_medians, column_percentiles
from cytomedian.model.channels import Channel, default_scale
from cytomedian.model.compensation import Compensation
from cytomedian.model.sample import Events, SampleInfo
from cytomedian.model.scales import Floats, Linear
from cytomedian.model.shapes import Dimension, Ellipsoid, Interval, Rectangle, Region
from cytomedian.operations.compensation.auto_gates import (
    Split,
    inside,
    noise_of,
    scatter_cloud,
    split,
    spread_of,
    unstained_range,
)
from cytomedian.operations.compensation.detectors import scatter_axes
from cytomedian.operations.compensation.tube_events import Tube, evenly

Mask = NDArray[np.bool_]

_EVENTS_TO_SEARCH, _EVENTS_FOR_A_CLOUD, _EVENTS_FOR_THE_BULK = 25_000, 10_000, 1_500
_LEVELS = (50, 90, 97, 99, 99.7, 99.9)
"""Percentiles of a tube's events. A stain lifts some of them."""
_FEWEST = 10
_FEWEST_NEGATIVES = 30


class Overview:
    """Enough of a tube's events to place its gates by."""

    def __init__(self, tube: Tube, info: SampleInfo) -> None:
        rows, names = evenly(len(tube.saturated), _EVENTS_TO_SEARCH), tube.sample.channel_names
        values = tube.values(rows)
        finite = np.isfinite(values).all(axis=1)
        self.info, self.detectors = info, tube.detectors
        self.values, self.saturated = values[finite], tube.saturated[rows][finite]
        axes = scatter_axes(info.channels) or ()
        self.scatter = tube.sample.events[rows][:, [names.index(axis.name) for axis in axes]][finite].astype(
            float
        )
        self.axes = tuple(map(_scatter_dimension, axes, self.scatter.T))

    @cached_property
    def cloud(self) -> Ellipsoid | None:
        """The gate round the tube's main cloud."""
        return self.cloud_of(np.ones(len(self.values), np.bool_))

    @cached_property
    def profile(self) -> "Profile":
        return Profile.of(self.values)

    def cloud_of(self, events: Mask) -> Ellipsoid | None:
        scatter = self.scatter[events]
        return (
            scatter_cloud(scatter[evenly(len(scatter), _EVENTS_FOR_A_CLOUD)], self.axes)
            if self.axes
            else None
        )

    def within(self, gate: Region | None) -> Mask:
        return (
            inside(gate, self.scatter) if isinstance(gate, Ellipsoid) else np.ones(len(self.values), np.bool_)
        )

    def share_within(self, gate: Ellipsoid | None) -> float:
        return float(inside(gate, self.scatter[evenly(len(self.scatter), 1000)]).mean()) if gate else 1.0

    def range_gate(self, column: int, limits: Interval) -> Rectangle:
        """A range of a detector in data units, as a gate on the scale that shows this tube well."""
        dimension = _dimension(self.detectors[column], self.values[:, column].astype(np.float64))
        low, high = dimension.positions(np.nan_to_num(limits, neginf=0.0)).tolist()
        return Rectangle((dimension,), ((low if np.isfinite(limits[0]) else -np.inf, high),))


def _dimension(channel: Channel, values: Floats) -> Dimension:
    return Dimension(channel.name, default_scale(channel, values), Compensation.NONE)


def _scatter_dimension(channel: Channel, values: Floats) -> Dimension:
    """Beads fill so little of a detector's range that their gate would be too small to drag."""
    whole, known = _dimension(channel, values), values[np.isfinite(values)]
    if isinstance(scale := whole.scale, Linear) and known.size:
        top = 1.5 * float(np.quantile(known, 0.98))
        if scale.bottom < top < scale.top:
            return replace(whole, scale=Linear(scale.bottom, top))
    return whole


@dataclass(frozen=True, eq=False)
class Profile:
    """How bright a tube's brighter events are in each detector."""

    levels: Floats
    """A row for each of `_LEVELS`, which is NaN where too few events lie above it."""
    spread: Floats

    @classmethod
    def of(cls, values: Events) -> "Profile":
        bulk = values[evenly(len(values), _EVENTS_FOR_THE_BULK)].astype(np.float64)
        levels = np.vstack([column_percentiles(bulk, _LEVELS[:2]), column_percentiles(values, _LEVELS[2:])])
        above = (100 - np.array(_LEVELS[2:])) / 100 * len(values)
        levels[2:][above < _FEWEST - 1e-6] = np.nan
        return cls(levels, spread_of(bulk))

    @classmethod
    def of_dimmest(cls, values: Events) -> "Profile":
        """Stands in for an unstained tube, from the dimmest of a stained one's events."""
        bulk = values[evenly(len(values), _EVENTS_FOR_THE_BULK)].astype(np.float64)
        noise = noise_of(bulk)
        return cls(column_percentiles(bulk, [5]) + np.outer([2, 3.5, 4.5, 6, 8, 10], noise), noise)

    @classmethod
    def among(cls, profiles: Sequence["Profile"]) -> "Profile":
        """Stands in for an unstained tube, from the dimmer of several tubes in each detector."""
        at = (len(profiles) - 1) // 4
        levels, spreads = zip(*((each.levels, each.spread) for each in profiles), strict=True)
        return cls(np.sort(levels, axis=0)[at], np.sort(spreads, axis=0)[at])

    def above(self, blank: "Profile") -> Floats:
        """Levels x detectors: the excess over an unstained tube, in widths of that tube's own values."""
        theirs = np.fmax.accumulate(blank.levels, axis=0)
        return np.asarray(np.nan_to_num((self.levels - theirs) / (theirs - theirs[0] + blank.spread)))


@dataclass(frozen=True, eq=False)
class Trial:
    """One way to gate a tube."""

    scatter: Region | None
    negative_scatter: Region | None
    """For the unstained tube, where `scatter` holds too few of its events."""
    column: int
    split: Split
    spectrum: Floats
    """Positives' medians less negatives', in each detector."""
    merit: float
    """Grows with the positives' number and their distance from the negatives."""


class StainSearch:
    """The search of one tube, against an unstained one if there is any."""

    def __init__(self, tube: Overview, blank: Overview | None) -> None:
        self.tube, self.blank = tube, blank
        self._trials: dict[tuple[Region | None, int, bool], Trial] = {}
        self._excess = tube.profile.above(blank.profile if blank else Profile.of_dimmest(tube.values))

    @property
    def strength(self) -> float:
        """The stain's largest excess over unstained events, in their widths."""
        return float(self._excess.max())

    @cached_property
    def best(self) -> Trial:
        """Gated on the detector where the dye stands out most, in the cloud that shows it best."""
        tube = self.tube
        column = int(self._excess.max(axis=0).argmax())
        main = self.trial(tube.cloud, column)
        everywhere = _in_range(tube.values[:, column], self.trial(None, column).split.positive)
        in_cloud = tube.within(tube.cloud)
        if not everywhere.any() or in_cloud[everywhere].mean() >= in_cloud.mean() / 2:
            return main
        # Dead cells, or monocytes, lie outside the main cloud.
        own = self.trial(tube.cloud_of(everywhere), column)
        return own if own.merit > 1.5 * main.merit else main

    def trial(self, scatter: Region | None, column: int, universal: bool = False) -> Trial:
        """With `universal`, the negatives are the unstained tube's even if this one has its own."""
        if (case := (scatter, column, universal)) not in self._trials:
            self._trials[case] = self._trial(*case)
        return self._trials[case]

    def _trial(self, scatter: Region | None, column: int, universal: bool) -> Trial:
        tube, gated = self.tube, self.tube.within(scatter)
        blank, negative_scatter = self._blank_under(scatter, float(gated.mean()))
        own = tube.values[:, column].astype(np.float64)
        usable = gated & ~tube.saturated
        # Saturated positives count while they are most of them, so that the gate shows what is wrong.
        searched = usable if np.count_nonzero(usable) > 0.7 * np.count_nonzero(gated) else gated
        if not searched.any():
            searched = ~searched
        unstained = None if blank is None else blank[:, column].astype(np.float64)
        found = split(own[searched], unstained)
        own_negatives = np.count_nonzero(own[searched] < found.negative[1])
        # A few dim events among the stained are often left over from the tube before.
        strays = negative_scatter is None and own_negatives < 0.1 * np.count_nonzero(searched)
        scarce = (
            unstained is not None and own_negatives < unstained.size // 2 and (own_negatives < 60 or strays)
        )
        if unstained is not None and (universal or scarce):
            found = Split(found.positive, unstained_range(unstained), internal=False)
        positives = tube.values[searched & _in_range(own, found.positive)]
        if found.internal or blank is None:
            negatives = tube.values[searched & _in_range(own, found.negative)]
        else:
            negatives = blank[_in_range(blank[:, column], found.negative)]
        if not (len(positives) and len(negatives)):
            return Trial(scatter, negative_scatter, column, found, np.zeros(len(tube.detectors)), 0.0)
        bright, dim = (each[evenly(len(each), _EVENTS_FOR_THE_BULK)] for each in (positives, negatives))
        spectrum = column_medians(bright) - column_medians(dim)
        separation = spectrum[column] / float(spread_of(dim[:, column].astype(np.float64)))
        merit = separation * sqrt(min(len(positives), 200) * min(len(negatives), 200))
        if blank is not None:
            share = len(positives) / np.count_nonzero(searched)
            merit *= max(1 - _in_range(blank[:, column], found.positive).mean() / share, 0.01)
        return Trial(scatter, negative_scatter, column, found, spectrum, float(merit))

    def _blank_under(self, scatter: Region | None, share: float) -> tuple[Events | None, Region | None]:
        """The unstained tube's events under the same gate, or under its own if that holds too few."""
        if (blank := self.blank) is None:
            return None, None
        same = blank.within(scatter) & ~blank.saturated
        if np.count_nonzero(same) >= max(_FEWEST_NEGATIVES, share * len(same) / 10):
            return blank.values[same], None
        own = blank.within(blank.cloud) & ~blank.saturated
        return blank.values[own] if own.any() else None, blank.cloud


def _in_range(values: Events, limits: Interval) -> Mask:
    return (limits[0] <= values) & (values < limits[1])

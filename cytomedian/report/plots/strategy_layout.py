"""Puts the plots of a gating strategy in rows, in an order in which no two of its arrows cross.

An arrow leaves a plot on its right. It goes straight to the next plot, or else along a track beside the
plot to the lane above a row, along that, and down to its own plot. A plot's highest gates lead to plots in
the same row, and the rest to the next row, where plots stand in the order in which their arrows come down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

_MIDDLE = -1


class ArrowStart(NamedTuple):
    """The gate that an arrow comes from."""

    plot: int
    exit: int
    """Its place among the arrows that leave the plot, from the top."""


class Track(NamedTuple):
    """An upright line to the right of a column of plots. Tracks sort from left to right."""

    column: int
    number: int


class Leg(NamedTuple):
    """Part of an arrow: along a track to the lane above a row, and then along that at a level."""

    track: Track
    row: int
    level: int
    """Counted upward from the plots."""


@dataclass(frozen=True, slots=True)
class StrategyLayout:
    cells: Mapping[int, tuple[int, int]]
    """Each plot's row and column."""
    legs: Mapping[int, Sequence[Leg]]
    """The legs of the arrow to each plot. A straight arrow has none."""
    levels: Sequence[int]
    """The number of levels in the lane above each row."""
    tracks: int
    """The most tracks beside any column."""


@dataclass(frozen=True, slots=True)
class _Run:
    """The stretch of a lane that the arrows of one gate share."""

    track: Track
    is_rising: bool
    plots: tuple[int, ...]
    drops: tuple[Track, ...]
    """Where lines hang from it."""

    def spans(self, track: Track) -> bool:
        return min(self.track, *self.drops) <= track <= max(self.track, *self.drops)

    def is_above(self, other: "_Run") -> bool:
        return (not self.is_rising and other.spans(self.track)) or any(map(self.spans, other.drops))


def lay_out_strategy(sources: Sequence[ArrowStart | None], across: int) -> StrategyLayout:
    """Lay out plots, each given by the source of its arrow. Every row but the last is full."""
    children: list[list[int]] = [[] for _ in sources]
    linked = {plot: source for plot, source in enumerate(sources) if source}
    for plot in sorted(linked, key=lambda plot: (linked[plot].exit, -plot)):
        children[linked[plot].plot].append(plot)
    cells: dict[int, tuple[int, int]] = {}
    legs: dict[int, list[Leg]] = {plot: [] for plot in linked}
    waiting = [at for at in range(len(sources)) if at not in linked]
    arriving, levels = dict[ArrowStart, Track](), list[int]()
    while waiting:
        row, came = _row(waiting[:across], children, across), waiting
        cells |= {plot: (len(levels), column) for column, plot in enumerate(row)}
        waiting = [each for plot in row for each in children[plot][::-1] if each not in row] + came[across:]
        leaving = _tracks([linked[each] for each in waiting if each in linked], row)
        runs = []
        for source, track in arriving.items():
            plots = tuple(each for each in came if sources[each] == source)
            drops = (Track(row.index(e), _MIDDLE) if e in row else leaving[source] for e in plots)
            runs.append(_Run(track, False, plots, tuple(drops)))
        far = [e for at, e in enumerate(row) if e not in came and linked[e].plot != row[at - 1]]
        for source, track in _tracks(sorted(linked[each] for each in far), row).items():
            plots = tuple(each for each in far if linked[each] == source)
            runs.append(_Run(track, True, plots, (track, *(Track(row.index(e), _MIDDLE) for e in plots))))
        found = _levels(runs)
        for run, level in zip(runs, found, strict=True):
            for plot in run.plots:
                legs[plot].append(Leg(run.track, len(levels), level))
        levels.append(max(found, default=-1) + 1)
        arriving = leaving
    tracks = max((leg.track.number + 1 for each in legs.values() for leg in each), default=0)
    return StrategyLayout(cells, legs, levels, tracks)


def _row(first: Sequence[int], children: Sequence[Sequence[int]], across: int) -> list[int]:
    """Return these plots, each followed by as many of its descendants as the row has room for."""

    def branch(plot: int, room: int) -> list[int]:
        kept: list[int] = []
        for child in children[plot]:
            if len(kept) + 1 < room:
                kept = branch(child, room - 1 - len(kept)) + kept
        return [plot, *kept]

    row: list[int] = []
    for at, plot in enumerate(first, 1):
        row += branch(plot, across - len(row) - (len(first) - at))
    return row


def _tracks(sources: Sequence[ArrowStart], row: Sequence[int]) -> dict[ArrowStart, Track]:
    """Give each source the next track beside its plot or, if that is in an earlier row, at the row's end."""
    tracks: dict[ArrowStart, Track] = {}
    for source in dict.fromkeys(sources):
        column = row.index(source.plot) if source.plot in row else len(row) - 1
        tracks[source] = Track(column, sum(each.column == column for each in tracks.values()))
    return tracks


def _levels(runs: Sequence[_Run]) -> list[int]:
    @cache
    def level(run: _Run) -> int:
        return max((level(each) + 1 for each in runs if each is not run and run.is_above(each)), default=0)

    return [level(each) for each in runs]

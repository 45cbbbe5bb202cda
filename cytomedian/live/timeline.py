"""A population's median against time: for each slice of the run, and for the run so far. All are exact."""

import weakref
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, log2, nan
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.ranks import interval_ranks, middle_ranks, midpoint
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

MOST_SLICES = 128
_EVENTS_IN_NO_TIME = 1000
"""A clock that has not moved over so many events is taken not to run."""

WithInterval = tuple[float, float, float]
"""A median between the ends of its 95% interval, which are NaN below six values."""

_NONE: WithInterval = (nan, nan, nan)


@dataclass(frozen=True, slots=True)
class TimeCourse:
    """A population's event rate and medians against time, with one entry for each slice of the run."""

    by_clock: bool
    """Whether time is the clock's. With no time channel, or one that stands still, it is event numbers."""
    edges: Floats
    """The slices' starts, and then the time of the last event."""
    all_events: NDArray[np.int64]
    events: NDArray[np.int64]
    """The population's events that have a value in the channel."""
    medians: Floats
    running: Floats
    """Slices x 3: the `WithInterval` from all events up to the end of each."""


class _RunningMedian:
    """The median and its interval so far, by the paper's update. Only values near them are kept in play."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = []
        self._size = 0
        self._restart(np.inf, np.inf)

    def add(self, values: Floats) -> WithInterval:
        self._chunks.append(values)
        self._size += values.size
        self._count(values)
        if not self._size:
            return _NONE
        middle, interval = middle_ranks(self._size), interval_ranks(self._size)
        first, last = interval or middle
        if first < self._below or last >= self._up_to_high:
            everything, margin = np.concatenate(self._chunks), self._size // 40 + 50
            ends = max(first - margin, 0), min(last + margin, self._size - 1)
            everything.partition(ends)
            self._restart(float(everything[ends[0]]), float(everything[ends[1]]))
            self._count(everything)
        low, lower, upper, high = self._at([first, *middle, last])
        return (low, midpoint(lower, upper), high) if interval else (nan, midpoint(lower, upper), nan)

    def _restart(self, low: float, high: float) -> None:
        """Choose a new window. Values equal to either end are only counted, so that ties cost nothing."""
        self._low, self._high = low, high
        self._below = self._up_to_low = self._up_to_high = 0
        self._between: Floats = np.empty(0)

    def _count(self, values: Floats) -> None:
        self._below += np.count_nonzero(values < self._low)
        self._up_to_low += np.count_nonzero(values <= self._low)
        self._up_to_high += np.count_nonzero(values <= self._high)
        self._between = np.append(self._between, values[(values > self._low) & (values < self._high)])

    def _at(self, ranks: Sequence[int]) -> list[float]:
        places, between = [rank - self._up_to_low for rank in ranks], self._between
        if inner := [place for place in places if 0 <= place < between.size]:
            between.partition(inner)
        return [
            self._low if place < 0 else self._high if place >= between.size else float(between[place])
            for place in places
        ]


@dataclass
class _Slice:
    """The population's values in one slice of time."""

    chunks: list[Floats]
    all_events: int = 0
    median: float | None = None
    running: WithInterval = _NONE

    def measure(self) -> float:
        if self.median is None:
            values = np.concatenate([np.empty(0), *self.chunks])
            ranks = middle_ranks(values.size) if values.size else ()
            self.median = midpoint(*np.partition(values, ranks)[list(ranks)].tolist()) if ranks else nan
        return self.median


class Timeline:
    """Follows a run's medians at the cost of the new events, until a gate, matrix or question changes."""

    def __init__(self) -> None:
        self._subject: Hashable = None
        self._restart()

    def _restart(self) -> None:
        self._size, self._width, self._first_width = 0, 0.0, 0.0
        self._start, self._end = np.inf, -np.inf
        self._slices: dict[int, _Slice] = {}
        self._running = _RunningMedian()

    def trace(
        self, engine: "Engine", population: Population, channel: str, tick: float = 1.0, length: float = 0.0,
        by_event: bool = False,
    ) -> TimeCourse:  # fmt: skip
        """Return the population's medians against time or, `by_event`, against the events' numbers.

        `tick` is the clock's step. Slices are made for a run of `length`, or for the run so far.
        """
        clock = "" if by_event else _running_clock(engine)
        subject = (weakref.ref(engine), population, channel, engine.revision(population), clock, tick, length)
        if subject != self._subject or engine.size < self._size:
            self._restart()
        self._subject = None
        if engine.size > self._size:
            all_times, times = _times(engine, population, clock, self._size)
            values = engine.values(population, channel, self._size)
            self._add(all_times, times, values, tick if clock else 1.0, length)
            self._size = engine.size
        self._subject = subject
        return self._snapshot(bool(clock))

    def _add(self, all_times: Floats, times: Floats, values: Floats, tick: float, length: float) -> None:
        all_times = all_times[np.abs(all_times) < 1e30]
        if not all_times.size:
            return
        in_order = all_times.min() >= self._end
        self._start, self._end = min(self._start, all_times.min()), max(self._end, all_times.max())
        self._widen(all_times, tick, max(length, self._end - self._start))
        numbers = self._numbers(all_times)
        first = int(numbers.min())
        counts = np.bincount(numbers - first)
        known = (np.abs(times) < 1e30) & ~np.isnan(values)
        chunks = dict(_by_slice(self._numbers(times[known]), values[known]))
        for number in (first + np.flatnonzero(counts)).tolist():
            part, chunk = self._slices.setdefault(number, _Slice([])), chunks.get(number, np.empty(0))
            part.chunks.append(chunk)
            part.all_events += int(counts[number - first])
            part.median = None
            if in_order:
                part.running = self._running.add(chunk)
        if not in_order:
            self._running = _RunningMedian()
            for _, part in sorted(self._slices.items()):
                part.chunks = [np.concatenate(part.chunks)]
                part.running = self._running.add(part.chunks[0])

    def _numbers(self, times: Floats) -> NDArray[np.int64]:
        # A time that is a whole number of slices must not fall short of it by rounding.
        return np.floor(times / self._width + 1e-4 * self._first_width / self._width).astype(np.int64)

    def _widen(self, times: Floats, tick: float, length: float) -> None:
        """Merge slices in pairs. Each is a power of two of ticks wide, so that the rate has no gaps."""
        if not self._width:
            ticks = times[:1000] / tick
            whole = np.abs(ticks - ticks.round()).max() < 0.05
            least = max(length / MOST_SLICES / tick, 1.0 if whole else 1e-6, np.abs(ticks).max() * 1e-9)
            self._width = self._first_width = tick * 2.0 ** ceil(log2(least))
        while length > MOST_SLICES * self._width:
            self._width *= 2
            merged: dict[int, _Slice] = {}
            for number, part in sorted(self._slices.items()):
                pair = merged.setdefault(number // 2, _Slice([]))
                pair.chunks += part.chunks
                pair.all_events += part.all_events
                pair.running = part.running
            self._slices = merged

    def _snapshot(self, by_clock: bool) -> TimeCourse:
        numbers = range(min(self._slices, default=0), max(self._slices, default=-1) + 1)
        parts, so_far = [], _NONE
        for number in numbers:
            parts.append(self._slices.get(number) or _Slice([], running=so_far))
            so_far = parts[-1].running
        edges = np.arange(numbers.start, numbers.stop + 1) * self._width
        return TimeCourse(
            by_clock=by_clock,
            edges=np.clip(edges, self._start, self._end) if parts else edges,
            all_events=np.array([part.all_events for part in parts], np.int64),
            events=np.array([sum(map(len, part.chunks)) for part in parts], np.int64),
            medians=np.array([part.measure() for part in parts]),
            running=np.array([part.running for part in parts]).reshape(-1, 3),
        )


def _running_clock(engine: "Engine") -> str:
    """Return the time channel's name, unless there is none or it shows the same time throughout."""
    if (column := engine.info.time_column) is None:
        return ""
    clock, size = engine.info.channel_names[column], engine.size
    rows = (0, size // 2, size - 1) if size >= _EVENTS_IN_NO_TIME else ()
    return "" if len({float(engine.uncut_values(clock, row, row + 1)[0]) for row in rows}) == 1 else clock


def _times(engine: "Engine", population: Population, clock: str, start: int) -> tuple[Floats, Floats]:
    """Return the times of all events from `start` on, and of those in the population."""
    if not clock:
        rows = np.arange(start, engine.size, dtype=np.float64)
        return rows, rows[engine.mask(population)[start:]]
    return engine.uncut_values(clock, start), engine.values(population, clock, start)


def _by_slice(numbers: NDArray[np.int64], values: Floats) -> Iterator[tuple[int, Floats]]:
    if (numbers[1:] < numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        numbers, values = numbers[order], values[order]
    if numbers.size:
        starts = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        yield from zip(numbers[np.r_[0, starts]].tolist(), np.split(values, starts), strict=True)

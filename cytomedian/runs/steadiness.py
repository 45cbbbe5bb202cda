"""Find the stretches of a run in which the flow was unsteady, and how far they move the medians."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.runs.findings import Cause, MedianChange, Run, Stretch
from cytomedian.runs.levels import (
    LEAST_DEPARTURE,
    RANK_SCALE,
    Flags,
    Floats,
    Rows,
    SliceLevels,
    nan_medians,
    steadiest,
)

FEWEST_EVENTS = 300
_RATE_FACTOR = 3.0
_FEWEST_SLICES = 8
_EVENTS_TO_RANK = 60_000
_LEAST_RESTART = 0.02
"""A clock that goes back by less than this share of its range has only jittered."""
_MOST_HARMLESS = 0.2
"""Stretches that move no median, such as one at another flow rate, are worth at most this share of events."""
_LEAST_SHIFT, _LEAST_DRIFT = 0.02, 0.10


def check_run(
    events: NDArray[Any],
    signals: Mapping[int, str],
    clock: int | None,
    kept: Flags | None = None,
    joins: Sequence[int] = (),
    concatenated: bool = False,
) -> Run:
    """Check the event rate and the `signals`, which are names by column, in the `kept` events or all.

    `clock` is the column of times, if there is one. `joins` are rows at which a tube is known to begin.
    If the file is `concatenated` and its tubes cannot be told apart, any stretch may be one, so none is cut.
    """
    rows = np.arange(len(events)) if kept is None else np.flatnonzero(kept)
    if rows.size < FEWEST_EVENTS or not signals:
        return Run(rows.size)
    shuffled = clock is not None and _is_shuffled(events[_some(rows, 200), clock])
    if shuffled and joins:  # In order of time, the longest tube would seem to be a fault at the end.
        return Run(rows.size)
    if shuffled:
        rows = rows[np.argsort(events[rows, clock])]
    # Slices hold 100 to 2,000 events, and there are about 100 where that allows.
    count = max(min(rows.size // 100, 100), min(rows.size // 2000, 400), 10)
    slices = _Slices(events, signals, clock, rows, np.arange(count + 1) * rows.size // count)
    times, everything = slices.times(), np.ones(count, bool)
    # A duration goes by the slice's middle fifth, so that a pause does not count.
    durations = 5 * nan_medians(np.diff(times).T)
    levels, departures, drifting, ran_fast = _check_signals(slices, durations)
    unsteady = departures > 1
    found = unsteady | _off_rate(times, durations, slices.tick(times), ~unsteady)
    joined = np.searchsorted(slices.bounds, np.searchsorted(rows, joins)) - 1
    tubes = _spans(~(_restarts(times) | np.isin(np.arange(count), joined)))
    if sum(map(len, tubes)) < count:
        # Joined tubes may differ, so a slice must also depart from its own tube.
        found = found & _off_own_tube(tubes, levels, times, durations, slices.tick(times))
        drifting = np.zeros_like(drifting)
        departures = np.where(found, departures, np.minimum(departures, 1))
    found = _without_gaps(found)
    shift = slices.change(~found, everything, levels.differing(found, ~found), _LEAST_SHIFT)
    if shift is None and found.mean() > _MOST_HARMLESS:
        found = ~everything
    edges = np.r_[times[:, 0], times[-1, -1]]
    by_clock, trusted = shuffled or bool((np.diff(edges) > 0).all()), ran_fast or found.mean() < 0.5
    trusted &= not concatenated or sum(map(len, tubes)) < count
    causes = {each: Cause.SIGNAL if unsteady[each].any() else Cause.RATE for each in _spans(found)}
    return Run(
        events=rows.size,
        departures=tuple(departures.round(2).tolist()),
        edges=tuple((np.fmax.accumulate(edges) if by_clock else slices.edge_numbers()).tolist()),
        by_clock=by_clock,
        stretches=tuple(slices.stretch(each, cause, by_clock, trusted) for each, cause in causes.items()),
        shift=shift,
        drift=slices.change(*_first_and_last_fifths(~found), drifting, _LEAST_DRIFT),
    )


def _check_signals(slices: "_Slices", durations: Floats) -> tuple[SliceLevels, Floats, Flags, bool]:
    """Return the levels, each slice's departure, which signals drift, and whether the tube ran fast."""
    levels, everything = slices.levels(slices.middles()), np.ones(durations.size, bool)
    departures, trends = levels.departures(everything)
    if ran_fast := _ran_fast(departures > 1, durations):
        departures, trends = levels.departures(departures > 1)
    drifting = (np.abs(trends) > LEAST_DEPARTURE) & levels.differing(*_first_and_last_fifths(departures <= 1))
    unsteady = np.mean(departures > 1)
    # With many events, a flat majority rules out a drift.
    flat = slices.rows.size > _EVENTS_TO_RANK and unsteady < 0.4 and not trends.any()
    if drifting.any() or (unsteady and not flat):
        # Under a steep drift the levels stop at 0 or 1, but ranks go on rising.
        ranks = slices.ranks()
        gradual, rest = ranks.gradual()
        drifting |= gradual
        levels = levels.with_signals(drifting, np.where(gradual, rest, ranks.values))
        departures = levels.departures(steadiest(departures) if ran_fast else everything)[0]
    return levels, departures, drifting, ran_fast


def _off_own_tube(
    tubes: Sequence[range], levels: SliceLevels, times: Floats, durations: Floats, tick: float
) -> Flags:
    """Return which slices depart, in signal or in rate, from the other slices of their own tube."""
    found = np.zeros(len(times), bool)
    for tube in (np.array(each) for each in tubes if len(each) >= _FEWEST_SLICES):
        off = levels.part(tube).departures(np.ones(tube.size, bool))[0] > 1
        found[tube] = off | _off_rate(times[tube], durations[tube], tick, ~off)
    return found


def _is_shuffled(times: NDArray[Any]) -> bool:
    """Whether the times often go backward. A clock that only restarts now and then keeps its order."""
    return bool(np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1]) / 2)


def _restarts(times: Floats) -> Flags:
    """Return the slices in which the clock starts again, as it does for each tube of a concatenated file.

    A clock that often turns over at one value has only wrapped.
    """
    ticks = np.c_[times, np.r_[times[1:, 0], np.inf]]
    known = ticks[np.isfinite(ticks)]
    with np.errstate(invalid="ignore"):
        restarts: Flags = (np.diff(ticks) < -_LEAST_RESTART * np.ptp(known if known.size else 0)).any(axis=1)
    ends = times[restarts].max(axis=1)
    if restarts.sum() * _FEWEST_SLICES > len(times) and ends.min() > 0.8 * ends.max():
        return np.zeros_like(restarts)
    return restarts


def _some(rows: Rows, most: int) -> Rows:
    return rows[:: rows.size // most + 1]


@kernel()
def _count_sides(events: Any, rows: Any, bounds: Any, middles: Any, out: Any) -> None:
    """For each slice and column, count the events above `middles` less those below."""
    for part in range(bounds.size - 1):
        sums = out[part]
        for at in range(bounds[part], bounds[part + 1]):
            event = events[rows[at]]
            for j in range(sums.size):
                sums[j] += np.int32(event[j] > middles[j]) - np.int32(event[j] < middles[j])


@dataclass(frozen=True, slots=True)
class _Slices:
    """A run in slices of equal count. Slice i holds the events at rows[bounds[i] : bounds[i + 1]]."""

    events: NDArray[Any]
    signals: Mapping[int, str]
    clock: int | None
    rows: Rows
    bounds: Rows

    def middles(self) -> Floats:
        return nan_medians(self.events[_some(self.rows, 500)])

    def levels(self, middles: Floats) -> SliceLevels:
        """Count against a value for each column. An event that equals it counts half, and so does NaN."""
        sides = np.zeros((self.bounds.size - 1, self.events.shape[1]), np.int32)
        table = self.events.view()
        table.flags.writeable = False  # So that one compiled version serves all callers.
        _count_sides(table, self.rows, self.bounds, middles.astype(table.dtype), sides)
        sizes = np.diff(self.bounds)[:, None]
        return SliceLevels(0.5 + 0.5 * sides[:, list(self.signals)] / sizes, sizes.mean())

    def ranks(self) -> SliceLevels:
        """Return about the mean rank of each slice's events, scaled to move as far as a level would."""
        step = self.rows.size // _EVENTS_TO_RANK + 1
        events = self.events.take(self.rows[::step], axis=0)
        some = replace(self, events=events, rows=np.arange(len(events)), bounds=-(-self.bounds // step))
        ordered = np.sort(self.events[_some(self.rows, 1000)], axis=0)
        places = (np.arange(0.5, 8)[:, None] / 8 * np.count_nonzero(~np.isnan(ordered), axis=0)).astype(int)
        levels = [some.levels(each).values for each in np.take_along_axis(ordered, places, axis=0)]
        return SliceLevels(0.5 + RANK_SCALE * (np.mean(levels, axis=0) - 0.5), np.diff(some.bounds).mean())

    def times(self) -> Floats:
        """Return slices x 6: when each fifth of a slice begins, and the last ends. NaN without a clock."""
        places = np.linspace(self.bounds[:-1], self.bounds[1:] - 1, 6, axis=1).astype(np.intp)
        return self._times_at(places)

    def _times_at(self, places: Any) -> Floats:
        rows = self.rows[places]
        times = (rows * np.nan if self.clock is None else self.events[rows, self.clock]).astype(np.float64)
        return np.where(np.abs(times) < 1e30, times, np.nan)

    def tick(self, times: Floats) -> float:
        """Return the smallest step that the clock is seen to take."""
        steps = np.r_[np.diff(times.ravel()), np.diff(self._times_at(slice(1000)))]
        return float(steps.min(where=steps > 0, initial=np.inf))

    def edge_numbers(self) -> Floats:
        return np.append(self.rows[self.bounds[:-1]], self.rows[-1] + 1.0)

    def stretch(self, slices: range, cause: Cause, by_clock: bool, trusted: bool) -> Stretch:
        start, stop = self.bounds[[slices.start, slices.stop]].tolist()
        numbers = float(self.rows[start]), float(self.rows[stop - 1] + 1)
        span = self._time_span(start, stop) if by_clock else numbers
        return Stretch(slices, stop - start, cause, span if trusted else None)

    def _time_span(self, start: int, stop: int) -> tuple[float, float] | None:
        """Return the half-open span of time that holds these events and few others, if there is one."""
        first, last, following = self._times_at([start, stop - 1, min(stop, self.rows.size - 1)]).tolist()
        places = np.arange(0, self.rows.size, self.rows.size // 10_000 + 1)
        times, own = self._times_at(places), (places >= start) & (places < stop)
        inside = (times >= first) & (times <= last)
        if np.count_nonzero(inside & own) < 0.75 * np.count_nonzero(inside | own):
            return None
        return first, following if following > last else float(np.nextafter(last, np.inf))

    def change(self, before: Flags, after: Flags, among: Flags, least: float) -> MedianChange | None:
        """Return the median of those `among` the signals that differs most between two sets of slices.

        There is none unless it differs by the share `least`.
        """
        if not (among.any() and before.any() and after.any()):
            return None
        columns = np.array(list(self.signals))[among]
        # A few events tell which medians are worth finding from many.
        columns = columns[np.argsort(-np.abs(self._shares(before, after, columns, 3000)[0]))[:3]]
        shares, of_spread = self._shares(before, after, columns, 70_000)
        at = int(np.abs(shares).argmax())
        change = MedianChange(self.signals[int(columns[at])], float(shares[at]), bool(of_spread[at]))
        return change if abs(change.share) >= least else None

    def _shares(self, before: Flags, after: Flags, columns: Rows, most: int) -> tuple[Floats, Flags]:
        places = np.arange(0, self.rows.size, self.rows.size // most + 1)
        some = self.events[self.rows[places, None], columns]
        numbers = np.searchsorted(self.bounds, places, "right") - 1
        old, new = some[before[numbers]], some[after[numbers]]
        with np.errstate(all="ignore"):
            middles = nan_medians(old)
            deviations = nan_medians(np.abs(old - middles))
            of_spread = np.abs(middles) < deviations
            shares = (nan_medians(new) - middles) / np.where(of_spread, 2 * deviations, np.abs(middles))
        return np.where(np.isfinite(shares), shares, 0.0), of_spread


def _first_and_last_fifths(chosen: Flags) -> tuple[Flags, Flags]:
    place = np.cumsum(chosen) / max(np.count_nonzero(chosen), 1)
    return chosen & (place <= 0.2), chosen & (place > 0.8)


def _ran_fast(unsteady: Flags, durations: Floats) -> bool:
    """Whether the slices that seem unsteady are how the run began and spent most of its time.

    Then the tube ran fast later on, and it is the majority of the events that is at fault.
    """
    if not (unsteady[0] and 0.15 <= unsteady.mean() < 1):
        return False
    slow, fast = durations[unsteady], durations[~unsteady]
    return bool(slow.sum() > 1.5 * fast.sum() and slow.mean() > 2 * fast.mean() > 0)


def _off_rate(times: Floats, durations: Floats, tick: float, steady: Flags) -> Flags:
    """Return which slices came much faster or slower than the steady ones, allowing for a coarse clock."""
    usual, slack = nan_medians(durations[steady, None])[0], 5 * tick
    if not usual > 0:
        return np.zeros(len(times), bool)
    slow, fast = durations - slack > _RATE_FACTOR * usual, durations + slack < usual / _RATE_FACTOR
    saturated = times[:, -1] >= np.nanmax(times)
    off: Flags = slow | (fast & ~(saturated & (durations == 0)))
    return off & (np.mean(off & steady) <= _MOST_HARMLESS)


def _spans(flags: Flags) -> list[range]:
    """Return the places of each run of true values."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [range(start, stop) for start, stop in ends.tolist()]


def _without_gaps(found: Flags) -> Flags:
    """Join stretches that only one or two slices keep apart."""
    for gap in _spans(~found):
        if len(gap) <= 2 and gap.start > 0 and gap.stop < found.size:
            found[gap] = True
    return found

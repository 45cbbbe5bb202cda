"""Find the stretches of a run in which the flow was unsteady, and how far they move the medians.

The run is divided into slices of equal count. A slice's *level* in a channel is the share of its events
above the run's median. That says where the slice's own median lies, and takes only one pass to count.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.runs.findings import Cause, MedianChange, Run, Stretch

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

FEWEST_EVENTS = 300
_LEAST_DEPARTURE = 0.10
"""Of a level. For a normal distribution this is a quarter of a standard deviation."""
_ALONE, _IN_FIVE, _SHIFT, _TREND = 5.0, 2.9, 4.0, 4.4
"""The standard errors that count for one slice, for the running median of five, a shift and a trend."""
_BEND = 0.2
"""A drift is seldom straight, so a slice may stray from its line by this share of the whole drift."""
_RANK_SCALE = 1.4
"""For a normal distribution, a small shift moves a level this many times as far as the mean rank."""
_MOST_MISFIT = 0.05
"""A change is gradual if a smooth curve leaves no more than this share of it, beyond noise."""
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
) -> Run:
    """Check the event rate and the `signals`, which are names by column, in the `kept` events or all.

    `clock` is the column of times, if there is one. `joins` are rows at which a tube is known to begin.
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
    durations = 5 * _medians(np.diff(times).T)  # By a slice's middle fifth, so that a pause does not count.
    levels, departures, drifting, ran_fast = _check_signals(slices, durations)
    unsteady = departures > 1
    found = unsteady | _off_rate(times, durations, slices.tick(times), ~unsteady)
    joined = np.searchsorted(slices.bounds, np.searchsorted(rows, joins)) - 1
    tubes = _spans(~(_restarts(times) | np.isin(np.arange(count), joined)))
    if sum(map(len, tubes)) < count:
        # Joined tubes may differ, so a slice must also depart from its own tube.
        within = ~everything
        for tube in (np.array(each) for each in tubes if len(each) >= _FEWEST_SLICES):
            off = levels.part(tube).departures(everything[tube])[0] > 1
            within[tube] = off | _off_rate(times[tube], durations[tube], slices.tick(times), ~off)
        found, drifting = found & within, drifting & False
        departures = np.where(found, departures, np.minimum(departures, 1))
    found = _without_gaps(found)
    shift = slices.change(~found, everything, levels.differing(found, ~found), _LEAST_SHIFT)
    if shift is None and found.mean() > _MOST_HARMLESS:
        found = ~everything
    edges = np.r_[times[:, 0], times[-1, -1]]
    by_clock, trusted = shuffled or bool((np.diff(edges) > 0).all()), ran_fast or found.mean() < 0.5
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


def _check_signals(slices: "_Slices", durations: Floats) -> tuple["_Levels", Floats, Flags, bool]:
    """Return the levels, each slice's departure, which signals drift, and whether the tube ran fast."""
    levels, everything = slices.levels(slices.middles()), np.ones(durations.size, bool)
    departures, trends = levels.departures(everything)
    if ran_fast := _ran_fast(departures > 1, durations):
        departures, trends = levels.departures(departures > 1)
    drifting = (np.abs(trends) > _LEAST_DEPARTURE) & levels.differing(
        *_first_and_last_fifths(departures <= 1)
    )
    unsteady = np.mean(departures > 1)
    # With many events, a flat majority rules out a drift.
    flat = slices.rows.size > _EVENTS_TO_RANK and unsteady < 0.4 and not trends.any()
    if drifting.any() or (unsteady and not flat):
        # Under a steep drift the levels stop at 0 or 1, but ranks go on rising.
        ranks = slices.ranks()
        gradual, rest = ranks.gradual()
        drifting |= gradual
        levels = levels.with_signals(drifting, np.where(gradual, rest, ranks.values))
        departures = levels.departures(_steadiest(departures) if ran_fast else everything)[0]
    return levels, departures, drifting, ran_fast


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
        return restarts & False
    return restarts


def _some(rows: Rows, most: int) -> Rows:
    return rows[:: rows.size // most + 1]


def _medians(table: NDArray[Any]) -> Floats:
    """Return each column's median, leaving out NaN. It is quicker than numpy's, and never warns."""
    if not table.size:
        return np.full(table.shape[1], np.nan)
    if len(table) > 400 and not np.isnan(table).any():
        ordered = np.partition(table.T.copy(), ((len(table) - 1) // 2, len(table) // 2))
    else:
        ordered = np.sort(table.T)
    counts, each = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
    with np.errstate(invalid="ignore"):
        return np.asarray(ordered[each, (counts - 1) // 2] / 2 + ordered[each, counts // 2] / 2, np.float64)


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
        return _medians(self.events[_some(self.rows, 500)])

    def levels(self, middles: Floats) -> "_Levels":
        """Count against a value for each column. An event that equals it counts half, and so does NaN."""
        sides = np.zeros((self.bounds.size - 1, self.events.shape[1]), np.int32)
        table = self.events.view()
        table.flags.writeable = False  # So that one compiled version serves all callers.
        _count_sides(table, self.rows, self.bounds, middles.astype(table.dtype), sides)
        sizes = np.diff(self.bounds)[:, None]
        return _Levels(0.5 + 0.5 * sides[:, list(self.signals)] / sizes, sizes.mean())

    def ranks(self) -> "_Levels":
        """Return about the mean rank of each slice's events, scaled to move as far as a level would."""
        step = self.rows.size // _EVENTS_TO_RANK + 1
        events = self.events.take(self.rows[::step], axis=0)
        some = replace(self, events=events, rows=np.arange(len(events)), bounds=-(-self.bounds // step))
        ordered = np.sort(self.events[_some(self.rows, 1000)], axis=0)
        places = (np.arange(0.5, 8)[:, None] / 8 * np.count_nonzero(~np.isnan(ordered), axis=0)).astype(int)
        levels = [some.levels(each).values for each in np.take_along_axis(ordered, places, axis=0)]
        return _Levels(0.5 + _RANK_SCALE * (np.mean(levels, axis=0) - 0.5), np.diff(some.bounds).mean())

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
            middles = _medians(old)
            deviations = _medians(np.abs(old - middles))
            of_spread = np.abs(middles) < deviations
            shares = (_medians(new) - middles) / np.where(of_spread, 2 * deviations, np.abs(middles))
        return np.where(np.isfinite(shares), shares, 0.0), of_spread


class _Levels:
    """The levels of a run, as slices x signals, with the noise that each signal's levels have."""

    def __init__(self, levels: Floats, events_in_slice: float) -> None:
        self.values, self._events_in_slice = levels, events_in_slice
        steps = _medians(np.abs(np.diff(levels, axis=0)))
        self._noise = np.maximum(1.4826 / np.sqrt(2) * steps, 0.5 / np.sqrt(events_in_slice))
        smooth = np.sort(sliding_window_view(levels, 5, axis=0))[..., 2]
        # The first and last two slices take the nearest whole window's median.
        self._smooth = smooth[np.arange(-2, len(levels) - 2).clip(0, len(smooth) - 1)]

    def part(self, slices: Rows) -> "_Levels":
        return _Levels(self.values[slices], self._events_in_slice)

    def with_signals(self, chosen: Flags, levels: Floats) -> "_Levels":
        return _Levels(np.where(chosen, levels, self.values), self._events_in_slice)

    def gradual(self) -> tuple[Flags, Floats]:
        """Return which signals rise or fall smoothly over the whole run, and what their curves leave.

        The curves are a straight line, and exponentials up to 12 times as steep at one end as at the other.
        """
        count, noise = len(self.values), _RANK_SCALE / np.sqrt(12 * self._events_in_slice)
        bends = np.linspace(-2.5, 2.5, 10)[:, None]
        shapes = np.expm1(bends * np.linspace(0, 1, count)) / np.expm1(bends)
        shapes -= shapes.mean(axis=1, keepdims=True)
        centred, sizes = self.values - self.values.mean(axis=0), np.linalg.norm(shapes, axis=1)
        fits = shapes @ centred / sizes[:, None]
        best = np.abs(fits).argmax(axis=0)
        rises = fits[best, np.arange(best.size)] / sizes[best]
        rest = centred - shapes[best].T * rises
        # In tenths of the run, noise averages out and a step does not.
        misfit = np.mean([each.mean(axis=0) ** 2 for each in np.array_split(rest, 10)], axis=0)
        smooth = misfit < 2.5 * noise**2 * 10 / count + (_MOST_MISFIT * rises) ** 2
        real = np.abs(rises) > np.maximum(_TREND * noise / sizes[best], _LEAST_DEPARTURE)
        return smooth & real, 0.5 + rest / (1 + np.abs(rises))

    def departures(self, steady: Flags) -> tuple[Floats, Floats]:
        """Return each slice's departure from the steady ones, and each signal's trend over the whole run.

        `steady` is only a first guess. A departure is the worst signal's, as a multiple of what is allowed.
        """
        levels, noise, trends = self.values, self._noise, self._usual_trends()
        place = np.linspace(0, 1, len(levels))[:, None]
        for _ in range(5):
            baseline = _medians((levels - trends * place)[steady]) + trends * place
            least = _LEAST_DEPARTURE + _BEND * np.minimum(np.abs(trends), 1)
            alone, in_five = np.abs(levels - baseline), np.abs(self._smooth - baseline)
            departures: Floats = np.maximum(
                alone / np.maximum(_ALONE * noise, least),
                np.minimum(in_five, 2 * alone) / np.maximum(_IN_FIVE * noise, least),
            ).max(axis=1)
            guess = steady, trends
            steady = _steadiest(departures)
            trends = self._trends(steady)
            if all(map(np.array_equal, guess, (steady, trends))):
                break
        return departures, trends

    def _usual_trends(self) -> Floats:
        """Return the median slope over a quarter of the run, where both halves of the run have it.

        A step or a clog hardly changes it, and a late ramp has none.
        """
        count = len(self.values)
        lag = count // 4
        steps = self.values[lag:] - self.values[:-lag]
        rises, early, late = map(_medians, (steps, steps[:lag], steps[-lag:]))
        real = np.abs(rises) > _TREND * 1.25 * self._noise * np.sqrt(2 / count)
        real &= np.minimum(early * rises, late * rises) > 0.4 * rises**2
        return np.where(real, rises * (count - 1) / lag, 0.0)

    def _trends(self, steady: Flags) -> Floats:
        """Return the slopes between the medians of the steady slices' halves. Those within noise are zero."""
        early, late = np.array_split(np.flatnonzero(steady), 2)
        rises = _medians(self.values[late]) - _medians(self.values[early])
        real = np.abs(rises) > np.maximum(_TREND * 1.25 * self._noise * np.sqrt(2 / late.size), 0.03)
        apart = float(late[late.size // 2] - early[early.size // 2]) / (steady.size - 1)
        return np.where(real, rises / apart, 0.0)

    def differing(self, first: Flags, second: Flags) -> Flags:
        """Return the signals in which two sets of slices differ by more than noise."""
        if not (first.any() and second.any()):
            return np.zeros(self._noise.size, bool)
        gaps = np.abs(self.values[first].mean(axis=0) - self.values[second].mean(axis=0))
        error = np.sqrt(1 / np.count_nonzero(first) + 1 / np.count_nonzero(second))
        differing: Flags = gaps > _SHIFT * error * self._noise
        return differing


def _first_and_last_fifths(chosen: Flags) -> tuple[Flags, Flags]:
    place = np.cumsum(chosen) / max(np.count_nonzero(chosen), 1)
    return chosen & (place <= 0.2), chosen & (place > 0.8)


def _steadiest(departures: Floats) -> Flags:
    """Return which slices are steady, or else the steadiest seventh."""
    steadiest: Flags = departures <= max(1, np.sort(departures)[max(len(departures) // 7, 3)])
    return steadiest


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
    usual, slack = _medians(durations[steady, None])[0], 5 * tick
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

"""Stretches of a run that are cut out of a sample, such as a clog."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Cut:
    """A cut of the events with start <= time < end. They are in no population, not even All events."""

    start: float
    end: float
    why: str = ""
    """The reason for an automatic cut, or empty for one made by hand."""
    by_event: bool = False
    """Whether the ends are event numbers, from 0, and not times.

    They always are in a sample with no time channel.
    """


def kept_events(
    cuts: Iterable[Cut], events: NDArray[Any], time_column: int | None, first: int = 0
) -> NDArray[np.bool_]:
    """Return a mask of the events that no cut removes. `first` is the number of the first of them."""
    kept, times = np.ones(len(events), np.bool_), None
    for cut in cuts:
        if cut.by_event or time_column is None:
            start, end = np.ceil(np.clip([cut.start - first, cut.end - first], 0, len(events))).astype(int)
            kept[start:end] = False
        else:
            times = events[:, time_column].astype(np.float64) if times is None else times
            kept[(cut.start <= times) & (times < cut.end)] = False
    return kept

"""The results of the steady-flow check, as plain values that need no compiled code."""

from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    """What departs from the rest of the run."""

    SIGNAL = "signal"
    RATE = "event rate"


@dataclass(frozen=True, slots=True)
class Stretch:
    """A part of a run in which the flow was unsteady."""

    slices: range
    events: int
    cause: Cause
    span: tuple[float, float] | None
    """The range to cut, start <= time < end, in the units of the run's edges.

    None if no cut can be trusted: most of the run is unsteady, or no span singles out these events.
    """


@dataclass(frozen=True, slots=True)
class MedianChange:
    """How far an uncompensated median of all events moves."""

    channel: str
    share: float
    """The signed change, as a share of the median itself unless `of_spread`."""
    of_spread: bool
    """Whether the share is of twice the median absolute deviation, because the median is too near zero."""

    def __str__(self) -> str:
        size = f"{self.share:+.0%}" if self.share < 10 else f"a factor of {self.share + 1:,.0f}"
        return f"{size} of its spread" if self.of_spread else size


@dataclass(frozen=True, slots=True)
class Run:
    """The steadiness of one sample's events. It has no slices if they are too few to check."""

    events: int
    departures: tuple[float, ...] = ()
    """For each slice, how far its worst channel is from the steady level. Over 1 is unsteady."""
    edges: tuple[float, ...] = ()
    """When each slice begins, and the last one ends."""
    by_clock: bool = False
    """Whether the edges are times. They are event numbers where the clock cannot tell all slices apart."""
    stretches: tuple[Stretch, ...] = ()
    shift: MedianChange | None = None
    """The median that the stretches move most, if they move any enough to flag the sample."""
    drift: MedianChange | None = None
    """The median that changes most from the start of the steady part to its end, if any drifts."""

    @property
    def unsteady_events(self) -> int:
        return sum(stretch.events for stretch in self.stretches)

    @property
    def can_be_cut(self) -> bool:
        return any(stretch.span for stretch in self.stretches)

    @property
    def severity(self) -> tuple[float, ...]:
        """A key by which the worst run sorts last."""
        shift, drift = (abs(each.share) if each else 0.0 for each in (self.shift, self.drift))
        return shift, self.unsteady_events / max(self.events, 1), drift, max(self.departures, default=0.0)

    @property
    def shift_note(self) -> str:
        if not self.shift:
            return ""
        share = self.unsteady_events / self.events
        return (
            f"Unsteady flow: {share:.0%} of the events move the sample's median of {self.shift.channel} "
            f"by {self.shift}."
        )

    @property
    def drift_note(self) -> str:
        if not self.drift:
            return ""
        return f"Drift: the sample's median of {self.drift.channel} changes by {self.drift} over the run."

"""Channels: what each measures, and how their names and markers compare."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from cytomedian.model.compensation import Matrix
from cytomedian.model.markers import antigen_in, dye_key, marker_key, spelling_key


class Kind(StrEnum):
    """What a channel measures."""

    SCATTER = "scatter"
    FLUORESCENCE = "fluorescence"
    MASS = "mass"
    TIME = "time"
    OTHER = "other"
    """Widths, event lengths, indices, values that are logarithms already, and plain arrays."""


STAINS = (Kind.FLUORESCENCE, Kind.MASS)
"""The kinds of channel that a dye or a metal is measured in."""
UNCOMPENSATED = " (uncompensated)"
"""What follows the name of a channel or an axis that the sample's matrix does not apply to."""
_PULSE_MEASURE = re.compile(r"(.+?)(?:[-_ .](?:Lin|Log|Area|INT|Height|PEAK|A|H|T){1,2})+", re.IGNORECASE)


class Gain(NamedTuple):
    """A channel's cytometer and voltage. Each is empty if the file does not give it."""

    cytometer: str
    voltage: float | str

    def differences(self, other: "Gain") -> list[str]:
        """Return the names of the fields that both give, and in which they differ."""
        pairs = zip(self._fields, self, other, strict=True)
        return [name for name, ours, theirs in pairs if "" != ours != theirs != ""]


@dataclass(frozen=True, slots=True)
class Channel:
    """One column of events. `name` is $PnN, made unique, and `marker` is $PnS or empty."""

    name: str
    marker: str = ""
    kind: Kind = Kind.OTHER
    top: float | None = None
    """$PnR in data units, if the file gives one."""
    decades: float = 0.0
    """The decades of a log amplifier, or zero for a linear channel."""
    levels: int = 0
    """How many values an integer channel can take up to `top`; zero for floats, unless they hold counts."""
    voltage: str = ""
    cytometer: str = ""
    """The instrument's model and serial number, as far as the file gives them."""
    unmixed: bool = False
    """Whether it is a dye that a matrix unmixes from the detectors, and so no column of the file."""
    computed: bool = False
    """Whether it is an output of a `Computation`, such as a formula."""
    coordinate: bool = False
    """Whether it is a computed position, such as a map's axis. It is measured only when asked for by name."""
    internal: bool = False
    """Whether only gates read it, as with an event's nearest cluster node. No menu offers it."""
    factor: float = 1.0
    """The batch factor, by which this sample's values are multiplied after the matrix."""
    normalised: bool = False
    """Whether it has a batch factor, even one of 1."""
    moved_from: str = ""
    """The file's own name for the channel, if that is another dye's detector than the group's."""
    compensated_twin: str = ""
    """If the matrix leaves it raw, the channel of the same detector that is compensated: PE-A for PE-H."""
    bead_range: tuple[float, float] | None = None
    """For a calibrated channel, the values of the dimmest and the brightest beads behind its curve."""
    caution: str = ""
    """A warning on this sample's values in a computed channel, such as why there are none."""
    inputs: tuple["Channel", ...] = ()
    """The channels that a computed measurement is made from, as this sample has them."""

    @property
    def measured_from(self) -> tuple["Channel", ...]:
        """The detectors or dyes behind its values, whose markers and settings decide comparisons."""
        return tuple(dict.fromkeys(c for each in self.inputs for c in each.measured_from)) or (self,)

    @property
    def gain(self) -> Gain:
        """What decides how large a signal reads. A voltage compares equal however its number is spelt."""
        try:
            return Gain(self.cytometer, float(self.voltage))
        except ValueError:
            return Gain(self.cytometer, self.voltage)

    @property
    def is_detector(self) -> bool:
        """Whether it is a column of the file."""
        return not (self.unmixed or self.computed)

    def is_extrapolated(self, value: float) -> bool:
        """Whether a calibrated value lies outside the range of the beads."""
        return self.bead_range is not None and (value < self.bead_range[0] or value > self.bead_range[1])

    def renamed(self, names: Mapping[str, str]) -> "Channel":
        """Return the channel under its new name, if any, without a marker that only repeats the old one."""
        name = names.get(self.name, self.name)
        return (
            self
            if name == self.name
            else replace(self, name=name, marker=self.marker if self.is_marked else "")
        )

    @property
    def antigen(self) -> str:
        """The shortest name that tells what is stained: CD3 for the marker "BV785 - CD3". Never empty."""
        return antigen_in(self.marker, self.name) or self.marker or self.name

    @property
    def marker_key(self) -> str:
        """A key that identifies the antigen.

        Equal for all spellings of one antigen. Empty if the marker names none, as a dye alone does not.
        """
        return marker_key(self.marker, self.name)

    @property
    def dye_key(self) -> str:
        """The identity of the fluorochrome in a marker such as "CD4 FITC". Empty if it names none."""
        return dye_key(self.marker) if self.marker_key and self.kind is not Kind.MASS else ""

    def has_marker(self, typed: str) -> bool:
        """Whether the text names this channel's marker, in any spelling, with or without its dye."""
        text = self.marker or self.name
        keys = (spelling_key(text), marker_key(text), self.marker_key)
        return any(key and key == spelling_key(typed) for key in keys)

    @property
    def is_marked(self) -> bool:
        return self.marker not in ("", self.name)

    @property
    def label(self) -> str:
        """The marker and the detector, with neither said twice, and whether the matrix leaves it raw."""
        raw = UNCOMPENSATED if self.compensated_twin else ""
        if f"({self.name})" in self.marker:
            return self.marker + raw
        apart = self.is_marked and not self.name.startswith(f"{self.marker}(")
        return (f"{self.marker} · {self.name}" if apart else self.name) + raw

    @property
    def ceiling(self) -> float | None:
        """The uncompensated value from which events are saturated, or None if there is no limit."""
        if self.top is None or not self.is_detector or self.kind not in (Kind.SCATTER, Kind.FLUORESCENCE):
            return None
        step = 1.001 / self.levels if self.levels else 1e-5
        return self.top * 10 ** (-self.decades * step) if self.decades else self.top * (1 - step)


def channels_named(channels: Sequence[Channel], typed: str) -> list[Channel]:
    """Return the channel with this name, or else those with this marker in any spelling."""
    named = [each for each in channels if each.name == typed]
    return named or [each for each in channels if each.has_marker(typed)]


def markers_differ(first: Channel, second: Channel) -> bool:
    """Whether two channels hold different antigens. A channel with no marker makes no claim."""
    return first.marker != second.marker and "" != first.marker_key != second.marker_key != ""


def mixed_channels(panels: Iterable[Iterable[Channel]]) -> set[str]:
    """Return the names of the channels that have different markers in different samples."""
    first: dict[str, Channel] = {}
    every = {each for channels in panels for each in channels}
    marked = (each for each in every if each.marker_key)
    mixed = {each.name for each in marked if markers_differ(first.setdefault(each.name, each), each)}
    return mixed | {each.name for each in every if any(c.name in mixed for c in each.measured_from)}


def detector_name(channel: str) -> str:
    """Return a channel's name without what says area or height, linear or log: FITC for FITC-A."""
    return parts[1] if (parts := _PULSE_MEASURE.fullmatch(channel)) else channel


def with_twins_marked(channels: tuple[Channel, ...], matrix: Matrix | None) -> tuple[Channel, ...]:
    """Mark each channel that the matrix leaves raw, though it compensates another of the same detector."""
    if matrix is None or matrix.is_identity or matrix.dyes:
        return channels
    twins = _compensated_twins(tuple([each.name for each in channels]), matrix.fluorochromes)
    return tuple([replace(c, compensated_twin=twins[c.name]) if c.name in twins else c for c in channels])


@lru_cache(maxsize=16)
def _compensated_twins(names: tuple[str, ...], compensated: tuple[str, ...]) -> Mapping[str, str]:
    by_detector = {detector_name(name): name for name in compensated}
    raw = (name for name in names if name not in compensated)
    return {name: twin for name in raw if (twin := by_detector.get(detector_name(name)))}


def output_channels(detectors: tuple[Channel, ...], matrix: Matrix | None) -> tuple[Channel, ...]:
    """Return a sample's channels under a matrix: its file's, and then the dyes that are unmixed."""
    if matrix is None or not matrix.dyes:
        return with_twins_marked(detectors, matrix)
    by_name = {channel.name: channel for channel in detectors}
    markers = dict(zip(matrix.fluorochromes, matrix.markers, strict=False))
    top = max((by_name[name].top or 0.0 for name in matrix.detectors if name in by_name), default=0.0)
    dye = Channel("", "", Kind.FLUORESCENCE, top or None, cytometer=detectors[0].cytometer, unmixed=True)
    dyes = (
        replace(dye, name=name, marker=markers.get(name, "")) for name in matrix.dyes if name not in by_name
    )
    return *detectors, *dyes


def renamed_matrix(matrix: Matrix, names: Mapping[str, str]) -> Matrix:
    """Return the same matrix, with those of its detectors and dyes that are in `names` renamed."""
    if names.keys().isdisjoint((*matrix.fluorochromes, *matrix.detectors)):
        return matrix
    return replace(
        matrix,
        fluorochromes=tuple(names.get(name, name) for name in matrix.fluorochromes),
        detectors=tuple(names.get(name, name) for name in matrix.detectors),
    )

"""A channel in calibrated units, such as MEFL, made from a detector's values by curves fitted to beads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import ClassVar, Self

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, Gain
from cytomedian.model.computed import Computation
from cytomedian.model.scales import DATA_UNITS, Floats, Scale
from cytomedian.runs.beads import Peak

SLOPE_TOLERANCE = 0.15
"""A detector whose slope is further from 1 is flagged as not linear."""


@dataclass(frozen=True, slots=True)
class BeadCurve:
    """A detector's calibration at one gain: units = factor * signal ** slope, mirrored below zero."""

    beads: str
    """The name of the beads' file."""
    voltage: str
    slope: float
    factor: float
    worst_residual: float
    peaks: tuple[Peak, ...]
    lot: tuple[float | None, ...]
    samples: tuple[str, ...] = ()
    """The ids of the samples that it is for. With none, it is for any that has no curve of its own."""
    cytometer: str = ""

    def __post_init__(self) -> None:
        if not (0 < self.slope < inf and 0 < self.factor < inf and self._fitted_signals):
            raise CytomedianError(f"The curve of {self.beads} needs peaks, and a positive slope and factor.")

    @property
    def _fitted_signals(self) -> list[float]:
        return [peak.signal for peak in self.peaks if peak.value is not None]

    @property
    def gain(self) -> Gain:
        return Channel("", voltage=self.voltage, cytometer=self.cytometer).gain

    def holds_at(self, gain: Gain) -> bool:
        """Whether the beads had this cytometer and voltage, as far as both files say."""
        return not self.gain.differences(gain)

    def units(self, signals: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.copysign(self.factor * np.abs(signals) ** self.slope, signals)

    @property
    def range(self) -> tuple[float, float]:
        """The calibrated values of the dimmest and the brightest fitted peak.

        Beyond them it is extrapolated.
        """
        low, high = self.units(np.array([min(self._fitted_signals), max(self._fitted_signals)])).tolist()
        return low, high

    @property
    def slope_warning(self) -> str:
        if abs(self.slope - 1) <= SLOPE_TOLERANCE:
            return ""
        return f"The beads' slope is {self.slope:.2f}, far from 1: the detector is not linear."

    def describe(self, channel: str) -> str:
        voltage = f" at voltage {self.voltage}" if self.voltage else ""
        return (
            f"{self.factor:.5g} × [{channel}] ^ {self.slope:.4f}, from {len(self._fitted_signals)} peaks of "
            f"{self.beads}{voltage}, with residuals up to {self.worst_residual:.0%}"
        )


@dataclass(frozen=True)
class Calibration(Computation):
    """A detector's compensated values in `unit`. A sample that no curve holds for gets NaN."""

    TYPE: ClassVar[str] = "calibration"

    name: str
    channel: str
    unit: str
    curves: tuple[BeadCurve, ...]
    scale: Scale = DATA_UNITS
    """The channel's first display scale."""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.channel,)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)

    def for_sample(self, sample_id: str) -> Self:
        own = [each for each in self.curves if sample_id in each.samples]
        curves = own or [each for each in self.curves if not each.samples]
        return replace(self, curves=tuple(replace(each, samples=()) for each in curves))

    def curve_for(self, source: Channel) -> BeadCurve | None:
        """Return the newest curve that was measured on this detector, with its cytometer and voltage."""
        fitting = (each for each in reversed(self.curves) if each.holds_at(source.gain))
        return None if source.moved_from else next(fitting, None)

    def compute(self, values: Floats, channels: Sequence[Channel]) -> Iterable[Floats]:
        curve = self.curve_for(channels[0])
        # The beads already correct for the day, so a batch's factor must not be applied as well.
        return [curve.units(values[0] / channels[0].factor) if curve else np.full(values.shape[1], np.nan)]

    def channels(self, inputs: Sequence[Channel]) -> tuple[Channel, ...]:
        """Return the calibrated channel. It has no voltage, since the units are the same at any."""
        curve = self.curve_for(inputs[0])
        (made,) = super().channels([replace(inputs[0], voltage="", factor=1.0, normalised=False)])
        if curve is None:
            return (replace(made, caution=f"Not calibrated: {self._why_not(inputs[0])}."),)
        return (replace(made, bead_range=curve.range, caution=curve.slope_warning),)

    def note(self, channels: Sequence[Channel]) -> str:
        curve, caution = self.curve_for(channels[0]), self.channels(channels)[0].caution
        return f"Calibrated with the beads of {curve.beads}. {caution}".strip() if curve else caution

    def _why_not(self, source: Channel) -> str:
        if source.moved_from:
            return f"it was measured on another detector, {source.moved_from}"
        if not self.curves:
            return "no beads were chosen for this sample"
        # Beads from its own cytometer are the nearer miss.
        causes = {each: each.gain.differences(source.gain)[0] for each in self.curves}
        cause = "voltage" if "voltage" in causes.values() else "cytometer"
        theirs = " or ".join({getattr(each, cause): None for each in causes if causes[each] == cause})
        return f"its {cause} is {getattr(source, cause)}, and that of the beads was {theirs}"

    def first_scale(self, output: str) -> Scale:
        return self.scale

    def renamed(self, names: Mapping[str, str]) -> Self:
        return replace(
            self, name=names.get(self.name, self.name), channel=names.get(self.channel, self.channel)
        )

    def __str__(self) -> str:
        return f"{self.name} = " + "; or ".join(each.describe(self.channel) for each in self.curves)

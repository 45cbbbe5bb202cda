"""What makes a control poor, each as a sentence that says why and what to do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from cytomedian.median.columns import column_medians
from cytomedian.model.control_tubes import FaultKind
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.operations.compensation.auto_gates import noise_of, robust_sd
from cytomedian.operations.compensation.tube_events import Selected, evenly
from cytomedian.phrases import counted

Finding = tuple[FaultKind, str]

FEW_EVENTS = 50
DIM = 10.0
"""Positives are dim within so many robust SDs of the negatives."""
UNCERTAIN = 0.02
"""A row is uncertain if the 95% interval of one of its values reaches further than this each way."""
_MOST_SATURATED = 0.1
_MEDIAN_ERROR = 1.2533
"""The standard error of a median, against that of a mean."""
_EVENTS_TO_JUDGE = 600


@dataclass(frozen=True, eq=False)
class Signal:
    """What one control shows: its positives against its negatives."""

    positives: Selected
    negatives: Selected
    column: int
    """Of the dye's own detector."""

    @property
    def spectrum(self) -> Floats:
        """The positives' medians less the negatives', in each detector."""
        return self.positives.medians - self.negatives.medians

    @property
    def separation(self) -> float:
        """How far the positives lie above the negatives in the dye's detector, in robust SDs of those."""
        if not (self.positives.count and self.negatives.count):
            return 0.0
        spread = float(robust_sd(self.negatives.some[:, self.column]))
        gap = float(self.spectrum[self.column])
        return gap / max(spread, abs(gap) * 1e-6, 1e-300)

    @cached_property
    def uncertainty(self) -> Floats:
        """For each value of the row, half the width of its 95% interval."""
        row, variance = self.spectrum / self.spectrum[self.column], np.zeros(len(self.spectrum))
        for selected in (self.positives, self.negatives):
            some = selected.some[evenly(len(selected.some), _EVENTS_TO_JUDGE // 2)]
            variance += robust_sd(some - np.outer(some[:, self.column], row)) ** 2 / selected.count
        return np.asarray(1.96 * _MEDIAN_ERROR * np.sqrt(variance) / self.spectrum[self.column])


def why_no_row(signal: Signal, detector: str) -> str:
    """Empty if the control can give a row at all, however poor."""
    positives = signal.positives
    if not positives.count:
        return "All its positives are saturated." if positives.saturated else "Its gates hold no positives."
    if (negatives := signal.negatives.count) < min(FEW_EVENTS, positives.count / 50):
        held = counted(negatives, "negative") if negatives else "no negatives"
        return f"Its gates hold {held}: if all its events are stained, add an unstained tube."
    return (
        "" if signal.separation >= 1 else f"Its positives are no brighter than its negatives in {detector}."
    )


def signal_faults(signal: Signal, detectors: Sequence[str]) -> Iterator[Finding]:
    """The faults of a control that gives a row."""
    positives, detector = signal.positives, detectors[signal.column]
    few = [
        counted(each.count, noun)
        for each, noun in ((positives, "positive"), (signal.negatives, "negative"))
        if each.count < FEW_EVENTS
    ]
    if few:
        yield FaultKind.FEW, f"It has only {' and '.join(few)}. Record more events, or widen the gates."
    if (separation := signal.separation) < DIM:
        yield (
            FaultKind.DIM,
            f"Its positives are dim: {separation:.1f} robust SDs above the negatives in {detector}. "
            "Use a brighter control.",
        )
    elif not few and (errors := signal.uncertainty).max() > UNCERTAIN:
        yield (
            FaultKind.UNCERTAIN,
            f"Its positives are too few for their brightness: its value in {detectors[int(errors.argmax())]} "
            f"is uncertain by {errors.max():.1%}. Record more events.",
        )
    if (share := positives.saturated / (positives.saturated + positives.count)) > _MOST_SATURATED:
        yield (
            FaultKind.SATURATED,
            f"{share:.0%} of its positives are saturated and left out. Use less stain or lower voltages.",
        )


def brighter_negatives_fault(signal: Signal, detectors: Sequence[str]) -> Iterator[Finding]:
    """No dye takes light away, so a value well under zero shows that the negatives have other light."""
    row = signal.spectrum / signal.spectrum[signal.column]
    if row.min() < -UNCERTAIN and (surely := row + signal.uncertainty).min() < -UNCERTAIN:
        lowest = int(surely.argmin())
        yield (
            FaultKind.NEGATIVE,
            f"Its negatives are brighter than its positives in {detectors[lowest]}, by {-row[lowest]:.1%} of "
            "its signal. They need the positives' autofluorescence, and no dye.",
        )


def unlike_negatives_fault(signal: Signal, detectors: Sequence[str]) -> Iterator[Finding]:
    """Cells that scatter more light to the side also glow more, and that would be taken for spillover."""
    ours, theirs = signal.positives.side_scatter, signal.negatives.side_scatter
    if not (ours > 0 and theirs > 0) or 0.8 < ours / theirs < 1.25:
        return
    errors = np.abs(signal.negatives.medians * (ours / theirs - 1)) / signal.spectrum[signal.column]
    errors[signal.column] = 0
    if errors.max() > UNCERTAIN:
        yield (
            FaultKind.NEGATIVE,
            f"Its positives have {ours / theirs:.1f} times the negatives' side scatter, so their "
            f"autofluorescence may put its value in {detectors[int(errors.argmax())]} off by "
            f"{errors.max():.1%}. Gate one kind of cell.",
        )


def autofluorescence_fault(
    signal: Signal, share: float, unstained: Events, unstained_name: str, share_unstained: float
) -> Iterator[Finding]:
    """`share` of the tube's scatter gate is positive, and `share_unstained` of an unstained tube's."""
    if share_unstained > share / 4:
        evidence = f"{share_unstained:.1%} of {unstained_name} is as bright, against {share:.1%} of this tube"
    elif _like_brightest(signal, unstained):
        evidence = f"they have the spectrum of the brightest events in {unstained_name}"
    else:
        return
    yield FaultKind.AUTOFLUORESCENCE, f"Its positives look like autofluorescence: {evidence}."


def _like_brightest(signal: Signal, unstained: Events) -> bool:
    """Few detectors cannot tell one spectrum from another, and a far brighter one is a dye in any case."""
    if len(unstained) < FEW_EVENTS or len(signal.spectrum) < 6:
        return False
    own, spectrum = unstained[:, signal.column], signal.spectrum
    middle, high, highest = np.quantile(own, [0.5, 0.97, 0.985])
    if spectrum[signal.column] > 5 * (highest - middle):
        return False
    tail = column_medians(unstained[own >= high]) - column_medians(unstained)
    return bool(spectrum @ tail > 0.97 * sqrt((spectrum @ spectrum) * (tail @ tail)))


def share_with_other_dyes(events: Events, spectrum: Floats) -> float:
    """The share of events whose light is far from any amount of this one spectrum."""
    if len(events) < FEW_EVENTS or not spectrum.any():
        return 0.0
    light = events[evenly(len(events), _EVENTS_TO_JUDGE)].astype(np.float64)
    size, noise = np.linalg.norm(spectrum), np.linalg.norm(noise_of(light))
    along = light @ (spectrum / size)
    rest = light - np.outer(along, spectrum / size)
    across = np.linalg.norm(rest - column_medians(rest), axis=1)
    return float((across > 0.1 * np.abs(along) + 0.05 * size + 6 * noise).mean())

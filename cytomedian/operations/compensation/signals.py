"""Measures one control's positives against its negatives, and estimates the error of its matrix row.

The same estimate chooses among the ways to gate a tube, and ranks the warnings about the gates that it has.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cytomedian.median.columns import column_medians
from cytomedian.model.control_tubes import ControlSet, ControlTube, FaultKind, Selection
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.operations.compensation.auto_gates import noise_of, robust_sd
from cytomedian.operations.compensation.tube_events import (
    EVENTS_FOR_CHECKS,
    SelectionSummary,
    TubeStore,
    thinned,
)
from cytomedian.phrases import counted

FEW_EVENTS = 30
_MEDIAN_INTERVAL = 1.96 * 1.2533
"""Half the 95% interval of a median, in standard errors of a mean."""
_EVENTS_TO_JUDGE = 400
_GLOWING_DETECTORS = 4
"""The fewest detectors in which autofluorescence must show to be told from a dye's spectrum."""


@dataclass(frozen=True, eq=False)
class Signal:
    """One control's positives and negatives, and the spectrum that they give."""

    positives: SelectionSummary
    negatives: SelectionSummary
    column: int
    """The column of the dye's own detector."""
    unstained: SelectionSummary | None
    """An unstained tube's events in the same scatter gate, if it has enough there."""
    as_bright: float
    """The share of the positives that the unstained tube would give too."""
    same_gate: bool
    """Whether the negatives have the positives' scatter gate. If not, they may be other particles."""

    @classmethod
    def of(cls, store: TubeStore, controls: ControlSet, tube: ControlTube, most: int = 0) -> "Signal":
        """Measure a stained tube, on all its events or on `most` of each selection."""
        assert tube.stain is not None
        ours, theirs, unstained, as_bright = controls.positives(tube), controls.negatives(tube), None, 0.0
        blanks = {
            each.source: store.rows(Selection(each.source, tube.scatter)).size for each in controls.unstained
        }
        blank = max(blanks, key=lambda each: (each == theirs.source, blanks[each]), default=None)
        if blank and blanks[blank] >= FEW_EVENTS and (count := store.rows(ours).size):
            unstained = store.select(Selection(blank, tube.scatter), EVENTS_FOR_CHECKS)
            share = count / store.rows(Selection(tube.source, tube.scatter)).size
            as_bright = min(store.rows(replace(ours, source=blank)).size / blanks[blank] / share, 1.0)
        column, same_gate = controls.detectors.index(tube.stain.detector), theirs.scatter == tube.scatter
        return cls(
            store.select(ours, most), store.select(theirs, most), column, unstained, as_bright, same_gate
        )

    @cached_property
    def spectrum(self) -> Floats:
        """The positives' medians less the negatives', in each detector."""
        return self.positives.medians - self.negatives.medians

    @cached_property
    def separation(self) -> float:
        """How far the positives lie above the negatives in the dye's detector, in robust SDs of those."""
        if not (self.positives.count and self.negatives.count):
            return 0.0
        gap = float(self.spectrum[self.column])
        return gap / max(float(robust_sd(self.negatives.some[:, self.column])), abs(gap) * 1e-6, 1e-300)

    def why_no_row(self, detector: str) -> str:
        """Say why the control gives no row. Empty if it gives one, however poor."""
        if not self.positives.count:
            saturated = "All its positives are saturated: use less stain or lower voltages."
            return saturated if self.positives.saturated else "Its gates hold no positives."
        if (negatives := self.negatives.count) < min(FEW_EVENTS, self.positives.count / 50):
            held = counted(negatives, "negative") if negatives else "no negatives"
            return f"Its gates hold {held}: if all its events are stained, add an unstained tube."
        no_brighter = f"Its positives are no brighter than its negatives in {detector}."
        return "" if self.separation >= 1 else no_brighter

    @cached_property
    def errors(self) -> dict[FaultKind, float | Floats]:
        """Estimate the row's error from each cause, as a fraction of the dye's signal.

        An array has the error in each detector. A number allows for a cause that could put it in any.
        """
        positives, negatives, own = self.positives, self.negatives, self.spectrum[self.column]
        sampling = self._sampling_error()
        # Cells that scatter more light to the side also glow more, about in proportion.
        ratio = positives.side_scatter / negatives.side_scatter if negatives.side_scatter > 0 else 1.0
        scatter = np.nan_to_num(ratio - 1).clip(-1, 3) if self.same_gate else 1.0
        glow, as_bright = self._autofluorescence / own, self.as_bright**2
        return {
            FaultKind.FEW: 20 / min(positives.count, negatives.count) ** 2,
            FaultKind.DIM: 1 / self.separation**2,
            FaultKind.SATURATED: positives.saturated_share / 5,
            FaultKind.UNCERTAIN: sampling / 2 / own,
            FaultKind.NEGATIVE: np.minimum(self.spectrum + sampling, 0) / own,
            FaultKind.OTHER_PARTICLES: scatter * negatives.medians.clip(min=0) / own,
            FaultKind.AUTOFLUORESCENCE: glow if glow.max() > as_bright else as_bright,
            FaultKind.UNEVEN: self._dim_against_bright(2 * sampling) / 2 / own,
        }

    @cached_property
    def error(self) -> float:
        """The estimated error: the sum of each cause's largest. Infinite if the control gives no row."""
        return np.inf if self.why_no_row("") else sum(float(np.abs(e).max()) for e in self.errors.values())

    def has_other_dyes(self, store: TubeStore, tube: ControlTube) -> bool:
        """Whether many more of the tube's events than of unstained ones have light that is not this dye's."""
        if self.error == np.inf:
            return False
        gated = store.select(Selection(tube.source, tube.scatter), _EVENTS_TO_JUDGE)
        if gated.count < FEW_EVENTS:
            return False
        blank = self.unstained if self.unstained and self.unstained.count >= FEW_EVENTS else None
        # Other dyes widen the tube's own noise, while the unstained cells may merely glow less.
        own, unstained = (
            noise_of(thinned(e.some, _EVENTS_TO_JUDGE).astype(np.float64)) for e in (gated, blank or gated)
        )
        noise = np.minimum(own, 3 * unstained)
        usual = _share_unlike(blank.some, self.spectrum, noise) if blank else 0.0
        return _share_unlike(gated.some, self.spectrum, noise) - usual > 0.12

    @property
    def glowing_detector(self) -> int | None:
        """The detector where the spectrum is most surely autofluorescence, if it holds enough to matter."""
        if self.error == np.inf or (glow := self._autofluorescence).max() < 0.03 * self.spectrum[self.column]:
            return None
        return int(np.argmax(glow**3 / np.maximum(self.spectrum, glow.max() / 5) ** 2))

    def _sampling_error(self) -> Floats:
        """Return half the 95% interval of the spectrum in each detector, given the dye's own signal."""
        row, variance = self.spectrum / self.spectrum[self.column], np.zeros(len(self.spectrum))
        for selected in (self.positives, self.negatives):
            some = thinned(selected.some, _EVENTS_TO_JUDGE // 2)
            variance += robust_sd(some - np.outer(some[:, self.column], row)) ** 2 / selected.count
        return np.asarray(_MEDIAN_INTERVAL * np.sqrt(variance))

    @cached_property
    def _autofluorescence(self) -> Floats:
        """The most autofluorescence that the spectrum could hold, since no dye gives negative light.

        Two kinds are tried: the negatives' own, and that of the unstained tube's brightest events.
        """
        kinds = [self.negatives.medians.copy()]
        if self.unstained and len(some := self.unstained.some) >= FEW_EVENTS:
            brightest = some[np.argsort(some[:, self.column])[-max(len(some) // 100, 8) :]]
            kinds.append(2 * (column_medians(brightest) - self.unstained.medians))
        found = [np.zeros(len(self.spectrum))]
        for glow in kinds:
            glow[self.column] = 0
            if np.count_nonzero(glowing := glow > glow.max() / 5) >= _GLOWING_DETECTORS:
                found.append(glow * (self.spectrum[glowing] / glow[glowing]).min().clip(0, 1))
        return max(found, key=np.max)

    def _dim_against_bright(self, chance: Floats) -> Floats:
        """Return how the brighter half of the positives departs from the spectrum, beyond `chance`."""
        events, direction = thinned(self.positives.some, _EVENTS_TO_JUDGE), _unit(self.spectrum)
        events, half = events[np.argsort(events @ direction)], (len(events) + 1) // 2
        step = column_medians(events[-half:]) - column_medians(events[:half])
        step -= direction * (step @ direction)
        chance = chance * np.sqrt(self.positives.count / len(events))
        return np.asarray(step - step.clip(-chance, chance))


def _unit(spectrum: Floats) -> Floats:
    return np.asarray(spectrum / np.linalg.norm(spectrum))


def _share_unlike(events: Events, spectrum: Floats, noise: Floats) -> float:
    """Return the share of events whose light is far from any amount of this one spectrum."""
    light = thinned(events, _EVENTS_TO_JUDGE).astype(np.float64)
    along = light @ _unit(spectrum)
    rest = light - np.outer(along, _unit(spectrum))
    across = np.linalg.norm(rest - column_medians(rest), axis=1)
    allowed = 0.1 * np.abs(along) + 0.05 * np.linalg.norm(spectrum) + 6 * np.linalg.norm(noise)
    return float((across > allowed).mean())

"""Calibrates a channel from a file of beads and their lot's values."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.calibration import BeadCurve, Calibration
from cytomedian.model.channels import Channel, Kind, channels_named
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats, Log, Logicle, Scale
from cytomedian.numbers import decimal_mark, read_cell, read_field
from cytomedian.operations.channels.formulas import without_computed
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_info, load_sample
from cytomedian.operations.samples.opening import add_samples
from cytomedian.phrases import counted, few_of
from cytomedian.runs.beads import Peak, checked_lot, fit_curve, measure_peaks, pair_peaks, residuals_of
from cytomedian.runs.peaks import find_levels, find_singlets

UNITS = "MEFL", "MEPE", "MEAPC", "MEPTR", "MESF", "ERF", "ABC"
"""The common calibrated units. Any other may be typed."""
_MOST_BEADS = 40_000
"""The most bead events that are used. They give a peak's median to a tenth of its width."""

Lot = Sequence[float | None]


def read_lot(text: str, decimal: str = ".") -> tuple[float | None, ...]:
    """Read a lot's values as typed, or as pasted from a row or column. "Blank" is 0, and "N/A" no value."""
    text = text.strip()
    # The first that occurs separates the values, so that a space or a comma can still group thousands.
    separator = next((each for each in (r"[\n\t;]|,\s", r"\s") if re.search(each, text)), ",")
    cells = [cell for part in re.split(separator, text) if (cell := clean_text(part).strip(","))]
    words = {"blank": 0.0, "n/a": None, "na": None, "-": None, "–": None}
    # For a user of decimal commas, 2.079 is in doubt whatever the other cells show.
    mark = decimal_mark(cells).replace(".", "." if decimal == "." else "")
    return checked_lot([
        words[cell.lower()] if cell.lower() in words else read_cell(cell, mark) or read_field(cell, decimal)
        for cell in cells
    ])  # fmt: skip


def load_beads(experiment: Experiment, path: Path) -> Sample:
    """Read a file of beads. If it is one of the samples, it has that sample's channel names and cuts."""
    scanned = scan([path])
    if scanned.failures:
        raise scanned.failures[0]
    if len(scanned.found) != 1:
        raise FileError(path, f"It holds {counted(len(scanned.found), 'sample')}, and not one run of beads.")
    source = scanned.found[0].source
    same = (each for each in experiment.samples if replace(source, path=each.sources[0].path) in each.sources)
    return load_sample(next(same, None) or add_samples(Experiment(), scanned.found).samples[0])


@dataclass(frozen=True, slots=True)
class BeadPeaks:
    """The peaks of a run of beads in one detector."""

    beads: str
    """The name of the beads' file."""
    detector: Channel
    """The detector, as the beads' file describes it."""
    peaks: tuple[Peak, ...]
    lot: tuple[float | None, ...]
    singlets: Floats
    """The uncompensated values of the singlet beads."""
    unsure: bool = False
    """Whether another pairing with the lot fits about as well."""

    @classmethod
    def of(cls, curve: BeadCurve, channel: str) -> "BeadPeaks":
        """Return the peaks that a saved curve holds, without their events."""
        detector = Channel(channel, voltage=curve.voltage, cytometer=curve.cytometer)
        return cls(curve.beads, detector, curve.peaks, curve.lot, np.empty(0))

    def curve(self) -> BeadCurve:
        """Fit the peaks that have values. Raises CytomedianError, saying why, if the fit is poor."""
        fit, where = fit_curve(self.peaks), f"The beads of {self.beads} fit no curve in {self.detector.name}"
        if fit is None:
            usable = sum(peak.value is not None for peak in self.peaks)
            raise CytomedianError(
                f"{where}: of the {counted(len(self.peaks), 'peak')} found, {usable} can be used. "
                "It takes three beside the blank, clear of the noise and of the detector's limit."
            )
        if not fit.is_good:
            raise CytomedianError(
                f"{where}: the best has a slope of {fit.slope:.2f} and misses a peak by "
                f"{fit.worst_residual:.0%}. Check that the values are those of this lot and this dye."
            )
        if self.unsure:
            raise CytomedianError(
                f"The peaks of {self.beads} in {self.detector.name} can be paired with the lot in more than "
                "one way. Give only the values of the peaks that are on scale, or pair them by hand."
            )
        fitted = fit.slope, fit.factor, fit.worst_residual, self.peaks, self.lot
        return BeadCurve(self.beads, self.detector.voltage, *fitted, cytometer=self.detector.cytometer)


def find_peaks(beads: Sample, channel: str, lot: Lot, samples: Sequence[SampleEntry] = ()) -> BeadPeaks:
    """Find the beads' peaks in a channel, and pair them with the lot.

    The channel may have the name that it has in the files of `samples`, where they have been renamed.
    """
    lot, known = checked_lot(lot), beads.channel_names
    names = channel, *(theirs for entry in samples for theirs, here in entry.renames if here == channel)
    column = next((known.index(name) for name in names if name in known), None)
    if column is None:
        raise CytomedianError(f"The beads of {beads.file_name} have no channel {channel}.")
    rows = np.flatnonzero(beads.kept())
    events = beads.events[rows[:: rows.size // _MOST_BEADS + 1]].astype(np.float64)
    stains = [j for j, each in enumerate(beads.channels) if each.kind is Kind.FLUORESCENCE and j != column]
    signals = events[:, [column, *(j for j in stains if np.isfinite(events[:, j]).all())]]
    singlets = signals[find_singlets(_scatter(beads.channels, events)) & np.isfinite(signals[:, 0])]
    detector, values = beads.channels[column], singlets[:, 0].copy()
    levels = find_levels(singlets, len(lot)) if values.size else []
    peaks, sure = pair_peaks(measure_peaks(values, levels, detector.ceiling, len(lot)) if levels else [], lot)
    return BeadPeaks(beads.file_name, detector, tuple(peaks), lot, values, not sure)


def _scatter(channels: Sequence[Channel], events: Floats) -> Floats:
    """Return a forward and a side scatter, by area where there is a choice, with NaN at the limit."""
    scatter = [j for j, each in enumerate(channels) if each.kind is Kind.SCATTER]
    by_initials: dict[str, int] = {}
    for j in sorted(scatter, key=lambda j: not channels[j].name.endswith("-A")):
        by_initials.setdefault(channels[j].name[:2].upper(), j)
    columns = list(by_initials.values())[:2]
    limits = [channels[j].ceiling or np.inf for j in columns]
    return np.where(events[:, columns] < limits, events[:, columns], np.nan)


def detector_named(experiment: Experiment, samples: Sequence[SampleEntry], typed: str) -> str:
    """Return the name of the one detector that has this name or marker in these samples."""
    groups = {entry.group: experiment.group(entry.group) for entry in samples}.values()
    detectors = [each for group in groups for each in group.detectors if each.kind is not Kind.TIME]
    names = list(dict.fromkeys(each.name for each in channels_named(detectors, typed)))
    if len(names) != 1:
        choice = few_of(names or list(dict.fromkeys(each.name for each in detectors)), 20)
        raise CytomedianError(f"Beads calibrate one detector, and {typed} is not one. Choose from {choice}.")
    return names[0]


def with_curve(
    experiment: Experiment, channel: str, unit: str, curve: BeadCurve, sample_ids: Collection[str] = ()
) -> Experiment:
    """Add the channel "CHANNEL (UNIT)", or give it a further curve.

    The curve is for these samples, or with none for all at its gain, including those opened later. It
    takes the place of the curves that they had.
    """
    if not (unit := clean_text(unit)):
        raise CytomedianError("Name the unit of the lot's values, such as MEFL.")
    known = (each for each in calibrations(experiment) if each.channel == channel)
    old = next((each for each in known if each.unit.casefold() == unit.casefold()), None)
    name, ids = f"{channel} ({unit})", set(sample_ids)
    if old is None and any(name in group.scale_by_name for group in experiment.groups):
        raise CytomedianError(f"There is a channel named {name} already. Give the unit another name.")
    curves = []
    for each in old.curves if old else ():
        others = tuple(sample for sample in each.samples if sample not in ids)
        if (others or not each.samples) if ids else not each.holds_at(curve.gain):
            curves.append(replace(each, samples=others))
    curves.append(replace(curve, samples=tuple(sample_ids)))
    if old is None:
        new = Calibration(name, channel, unit, tuple(curves), _first_scale(experiment, channel, curve))
        return replace(experiment, computed=(*experiment.computed, new))
    return _with_curves(experiment, old, curves)


def without_curve(experiment: Experiment, calibration: Calibration, curve: BeadCurve) -> Experiment:
    """Remove one curve. The channel goes with its last, unless a gate or a formula needs it."""
    if not (curves := tuple(each for each in calibration.curves if each != curve)):
        return without_computed(experiment, calibration.name)
    return _with_curves(experiment, calibration, curves)


def _with_curves(experiment: Experiment, old: Calibration, curves: Sequence[BeadCurve]) -> Experiment:
    new = replace(old, curves=tuple(curves))
    return replace(experiment, computed=tuple(new if each == old else each for each in experiment.computed))


def calibrate(
    experiment: Experiment,
    path: Path,
    lots: Mapping[str, Lot],
    unit: str,
    samples: Sequence[SampleEntry] = (),
) -> tuple[Experiment, dict[str, BeadCurve]]:
    """Fit a curve for each detector or marker in `lots`, for these samples or all. Also return the curves."""
    if not (isinstance(lots, Mapping) and lots):
        raise CytomedianError('Give the lot\'s values by channel, such as {"FL1": [0, 792, 2079, 6588]}.')
    beads, entries, curves = load_beads(experiment, path), samples or experiment.samples, {}
    for typed, lot in lots.items():
        channel = detector_named(experiment, entries, typed)
        curves[channel] = curve = find_peaks(beads, channel, lot, entries).curve()
        experiment = with_curve(experiment, channel, unit, curve, [entry.id for entry in samples])
    return experiment, curves


def cautions(channel: str, curve: BeadCurve, samples: Sequence[SampleEntry]) -> list[str]:
    """Return warnings if the slope is far from 1, or samples have another gain. It reads files."""
    others: dict[str, list[str]] = {}
    for entry in samples:
        with suppress(FileError):
            gains = (each.gain for each in load_info(entry).channels if each.name == channel)
            if cause := next((name for gain in gains for name in curve.gain.differences(gain)), ""):
                others.setdefault(cause, []).append(entry.name)
    unused = (
        f"{channel} had another {cause} than the beads' {getattr(curve, cause)} in {few_of(names)}. "
        "This curve is not used there."
        for cause, names in others.items()
    )
    return [*filter(None, [curve.slope_warning]), *unused]


PEAK_COLUMNS = "channel", "signal", "events", "value", "residual", "left_out", "slope", "factor"


def peak_rows(channel: str, curve: BeadCurve) -> Iterator[tuple[object, ...]]:
    """Yield a row of `PEAK_COLUMNS` for each peak."""
    for peak, residual in zip(curve.peaks, residuals_of(curve.peaks), strict=True):
        value, why = (np.nan, str(peak.flaw or "no value")) if peak.value is None else (peak.value, "")
        yield channel, peak.signal, peak.events, value, residual, why, curve.slope, curve.factor


def calibrations(experiment: Experiment) -> list[Calibration]:
    return [each for each in experiment.computed if isinstance(each, Calibration)]


def _first_scale(experiment: Experiment, channel: str, curve: BeadCurve) -> Scale:
    """Return a scale like the detector's, that ends where the detector's does."""
    scale = next(each.scale_by_name[channel] for each in experiment.groups if channel in each.scale_by_name)
    top = float(f"{curve.units(np.array([abs(scale.top) or 1.0]))[0]:.2g}")
    return replace(scale, top=top) if isinstance(scale, Log | Logicle) else Logicle(top, 0.5, 4.5)

"""Medians against their controls, and the stain index. NaN stands for a value that has no meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import asinh, isnan, nan
from statistics import median

from cytomedian.model.channels import Channel
from cytomedian.model.scales import cofactor_of
from cytomedian.report.results import NamePath, Report, SampleResult

FORMULAS = {
    "control_median": "the control's median; with several controls, the median of their medians",
    "difference": "median − control median",
    "fold": "median / control median",
    "arcsinh_ratio": "asinh(median / cofactor) − asinh(control median / cofactor)",
}
STAIN_INDEX = "(median of positives − median of negatives) / (2 × robust SD of negatives)"
ROBUST_SD = "(84.13th percentile − 15.87th percentile) / 2"
ROBUST_SD_SHARES = (0.1587, 0.8413)


@dataclass(frozen=True, slots=True)
class Comparison:
    median: float
    control_median: float
    cofactor: float
    controls: tuple[str, ...] = ()
    """The names of the samples behind `control_median`."""
    notes: tuple[str, ...] = ()

    @property
    def difference(self) -> float:
        return self.median - self.control_median

    @property
    def fold(self) -> float:
        return self.median / self.control_median if self.control_median > 0 else nan

    @property
    def arcsinh_ratio(self) -> float:
        return asinh(self.median / self.cofactor) - asinh(self.control_median / self.cofactor)


@dataclass(frozen=True, slots=True)
class _Baseline:
    median: float
    controls: tuple[str, ...]
    notes: tuple[str, ...]


class Comparer:
    """Finds each sample's controls in a report. Populations match by their names, and channels by $PnN."""

    def __init__(self, report: Report) -> None:
        self._few_events = report.experiment.few_events
        self._rule = rule = report.experiment.controls
        self._controls: dict[str, list[SampleResult]] = {}
        self._unread: dict[str, list[str]] = {}
        self._baselines: dict[tuple[str, NamePath, Channel], _Baseline] = {}
        if rule is None:
            return
        for sample in report.samples:
            if sample.tag(rule.tag) == rule.value:
                self._controls.setdefault(sample.tag(rule.match), []).append(sample)
        if not any(sample.pooled for sample in report.samples):
            read = {sample.id for sample in report.samples}
            for entry in report.experiment.samples:
                if entry.id not in read and entry.tag(rule.tag) == rule.value:
                    self._unread.setdefault(entry.tag(rule.match), []).append(entry.name)

    def compare(self, sample: SampleResult, path: NamePath, column: int) -> Comparison:
        summary = sample.summary(path)
        key = sample.tag(self._rule.match) if self._rule else "", path, sample.channels[column]
        if key not in self._baselines:
            self._baselines[key] = self._baseline(*key)
        baseline = self._baselines[key]
        value = summary.medians[column].value if summary else nan
        cofactor = cofactor_of(sample.scales[column])
        return Comparison(value, baseline.median, cofactor, baseline.controls, baseline.notes)

    def _baseline(self, shared: str, path: NamePath, channel: Channel) -> _Baseline:
        if reason := self._why_none(shared):
            return _Baseline(nan, (), (reason,))
        candidates = [each for each in self._controls.get(shared, ()) if channel.name in each.columns]
        # Two panels may share detectors. Another marker serves only if there is no other, as an isotype does.
        alike = [each for each in candidates if _channel_of(each, channel).marker == channel.marker]
        candidates = alike or candidates
        used = [each for each in candidates if not isnan(_median_of(each, path, channel))]
        notes = [f"Control {name} could not be read." for name in self._unread.get(shared, ())]
        if not used:
            return _Baseline(nan, (), (*notes, "No control has a median for this population and channel."))
        if len(used) < len(candidates):
            notes.append("A control with no median for this population is left out.")
        value = median(_median_of(each, path, channel) for each in used)
        if value <= 0:
            notes.append("No fold: the control's median is not positive.")
        notes.extend(self._cautions(used, path, channel))
        return _Baseline(value, tuple(each.name for each in used), tuple(notes))

    def _why_none(self, shared: str) -> str:
        rule = self._rule
        if rule is None:
            return "No controls have been chosen."
        if rule.match and not shared:
            return f"No control: the sample has no {rule.match} tag."
        if shared in self._controls or shared in self._unread:
            return ""
        among = f" with {rule.match} = {shared}" if rule.match else ""
        return f"No control: no sample{among} has {rule.tag} = {rule.value}."

    def _cautions(self, controls: Sequence[SampleResult], path: NamePath, channel: Channel) -> Iterator[str]:
        for control in controls:
            theirs, summary = _channel_of(control, channel), control.summary(path)
            if theirs.marker != channel.marker:
                yield f"Control {control.name} has another marker here ({theirs.marker or 'none'})."
            if theirs.voltage and channel.voltage and not _same_voltage(theirs.voltage, channel.voltage):
                yield f"Control {control.name} was measured at another voltage."
            if summary and summary.events < self._few_events:
                yield f"Control {control.name} has few events."
            if summary and summary.at_limit[control.columns[channel.name]]:
                yield f"Control {control.name} is at the detector's limit."


def _same_voltage(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second


def _channel_of(sample: SampleResult, like: Channel) -> Channel:
    return sample.channels[sample.columns[like.name]]


def _median_of(sample: SampleResult, path: NamePath, channel: Channel) -> float:
    summary = sample.summary(path)
    return summary.medians[sample.columns[channel.name]].value if summary else nan


def stain_index(positive_median: float, negative_median: float, negative_robust_sd: float) -> float:
    return (positive_median - negative_median) / (2 * negative_robust_sd) if negative_robust_sd > 0 else nan

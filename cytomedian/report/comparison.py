"""Medians against their controls. NaN stands for a value that has no meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import asinh, isnan
from operator import sub, truediv
from statistics import median

from cytomedian.formats.fcs.parameters import voltages_differ
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.scales import cofactor_of
from cytomedian.report.results import NamePath, Report, SampleResult

FORMULAS = {
    "control_median": "the control's median; with several controls, the median of their medians",
    "difference": "median − control median",
    "fold": "median / control median",
    "arcsinh_ratio": "asinh(median / cofactor) − asinh(control median / cofactor)",
}


@dataclass(frozen=True, slots=True)
class Comparison:
    """Each result carries the bounds that follow from those of the two medians."""

    median: Median
    control_median: Median
    cofactor: float
    controls: tuple[str, ...] = ()
    """The names of the samples behind `control_median`."""
    notes: tuple[str, ...] = ()

    @property
    def difference(self) -> Median:
        return self._bounded(sub)

    @property
    def fold(self) -> Median:
        return self._bounded(truediv) if self.control_median.low > 0 else NO_MEDIAN

    @property
    def arcsinh_ratio(self) -> Median:
        return self._bounded(lambda own, control: asinh(own / self.cofactor) - asinh(control / self.cofactor))

    def _bounded(self, formula: Callable[[float, float], float]) -> Median:
        own, control = self.median, self.control_median
        corners = [formula(a, b) for a in (own.low, own.high) for b in (control.low, control.high)]
        return Median(formula(own.value, control.value), min(corners), max(corners))


@dataclass(frozen=True, slots=True)
class _Baseline:
    median: Median
    controls: tuple[str, ...]
    notes: tuple[str, ...]


class Comparer:
    """Finds each sample's controls in a report. Populations match by their names, and channels by $PnN."""

    def __init__(self, report: Report) -> None:
        self._few_events = report.experiment.few_events
        self._rule = rule = report.experiment.controls
        self._controls: dict[str, list[SampleResult]] = {}
        self._unread: dict[str, list[str]] = {}
        self._baselines: dict[tuple[str, NamePath, Channel, str], _Baseline] = {}
        self._pooled = any(sample.pooled for sample in report.samples)
        if rule is None:
            return
        for sample in report.samples:
            if sample.tag(rule.tag) == rule.value:
                self._controls.setdefault(sample.tag(rule.match), []).append(sample)
        if not self._pooled:
            read = {sample.id for sample in report.samples}
            for entry in report.experiment.samples:
                if entry.id not in read and entry.tag(rule.tag) == rule.value:
                    self._unread.setdefault(entry.tag(rule.match), []).append(entry.name)

    def controls_of(self, sample: SampleResult) -> Sequence[SampleResult]:
        """All that the sample's comparisons depend on, besides itself."""
        return () if self.why_none(sample) else self._controls.get(self._shared(sample), ())

    def why_none(self, sample: SampleResult) -> str:
        """Empty if the sample has a control."""
        return self._why_none(self._shared(sample))

    def compare(self, sample: SampleResult, path: NamePath, column: int) -> Comparison:
        summary = sample.summary(path)
        key = self._shared(sample), path, sample.channels[column], sample.compensation
        if key not in self._baselines:
            self._baselines[key] = self._baseline(*key)
        baseline = self._baselines[key]
        value = summary.medians[column] if summary else NO_MEDIAN
        cofactor = cofactor_of(sample.scales[column])
        return Comparison(value, baseline.median, cofactor, baseline.controls, baseline.notes)

    def _shared(self, sample: SampleResult) -> str:
        return sample.tag(self._rule.match) if self._rule else ""

    def _baseline(self, shared: str, path: NamePath, channel: Channel, compensation: str) -> _Baseline:
        if reason := self._why_none(shared):
            return _Baseline(NO_MEDIAN, (), (reason,))
        candidates = [each for each in self._controls.get(shared, ()) if channel.name in each.columns]
        # Two panels may share detectors. Another marker serves only if there is no other, as an isotype does.
        alike = [each for each in candidates if _channel_of(each, channel).marker == channel.marker]
        candidates = alike or candidates
        used = [each for each in candidates if not isnan(_median_of(each, path, channel).value)]
        notes = [f"Control {name} could not be read." for name in self._unread.get(shared, ())]
        if not used:
            return _Baseline(
                NO_MEDIAN, (), (*notes, "No control has a median for this population and channel.")
            )
        if len(used) < len(candidates):
            notes.append("A control with no median for this population is left out.")
        parts = ((m.value, m.low, m.high) for m in (_median_of(each, path, channel) for each in used))
        value = Median(*(float(median(part)) for part in zip(*parts, strict=True)))
        if value.high <= 0:
            notes.append("No fold: the control's median is not positive.")
        elif value.low <= 0:
            notes.append("No fold: the bounds of the control's median include zero. Use exact medians.")
        notes.extend(self._cautions(used, path, channel))
        if channel.kind is Kind.FLUORESCENCE:
            others = (each for each in used if each.compensation != compensation)
            notes += (
                f"Control {each.name} has another compensation ({each.compensation})." for each in others
            )
        return _Baseline(value, tuple(each.name for each in used), tuple(notes))

    def _why_none(self, shared: str) -> str:
        rule = self._rule
        if rule is None:
            return "No controls have been chosen."
        if rule.match and not shared:
            lack = "the pool's samples share no" if self._pooled else "the sample has no"
            return f"No control: {lack} {rule.match} tag."
        if shared in self._controls or shared in self._unread:
            return ""
        among = f" with {rule.match} = {shared}" if rule.match else ""
        if self._pooled:
            return f"No control: no pool{among} has {rule.tag} = {rule.value} in all its samples."
        return f"No control: no sample{among} has {rule.tag} = {rule.value}."

    def _cautions(self, controls: Sequence[SampleResult], path: NamePath, channel: Channel) -> Iterator[str]:
        for control in controls:
            theirs, summary = _channel_of(control, channel), control.summary(path)
            if theirs.marker != channel.marker:
                yield f"Control {control.name} has another marker here ({theirs.marker or 'none'})."
            if voltages_differ(theirs, channel):
                yield f"Control {control.name} was measured at another voltage."
            if summary and summary.events < self._few_events:
                yield f"Control {control.name} has few events."
            if summary and summary.at_limit[control.columns[channel.name]]:
                yield f"Control {control.name} is at the detector's limit."


def _channel_of(sample: SampleResult, like: Channel) -> Channel:
    return sample.channels[sample.columns[like.name]]


def _median_of(sample: SampleResult, path: NamePath, channel: Channel) -> Median:
    summary = sample.summary(path)
    return summary.medians[sample.columns[channel.name]] if summary else NO_MEDIAN

"""A sample's statistic against that of its controls. NaN stands for a value that has no meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import asinh, isnan, nan
from operator import sub, truediv
from statistics import median

from cytomedian.formats.fcs.parameters import voltages_differ
from cytomedian.median.result import NO_ESTIMATE, Estimate
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compare_figures import Relative
from cytomedian.model.scales import cofactor_of
from cytomedian.model.statistics import MEDIAN, Statistic
from cytomedian.numbers import value_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, SampleResult


def formula_of(relative: Relative, statistic: Statistic = MEDIAN) -> str:
    own, control = statistic.noun, f"control {statistic.noun}"
    return {
        Relative.NONE: statistic.formula,
        Relative.DIFFERENCE: f"{own} − {control}",
        Relative.FOLD: f"{own} / {control}",
        Relative.ARCSINH_RATIO: f"asinh({own} / cofactor) − asinh({control} / cofactor)",
    }[relative]


FORMULAS = {
    "control_median": "the control's median; with several controls, the median of their medians",
    **{each.value: formula_of(each) for each in Relative if each is not Relative.NONE},
}


def estimate_of(sample: SampleResult, path: NamePath, channel: str, statistic: Statistic) -> Estimate:
    """A frequency takes no notice of the channel."""
    if statistic.is_frequency:
        return Estimate(*[sample.frequency(path, statistic)] * 3)
    summary = sample.summary(path)
    return summary.estimate(statistic, channel) if summary else NO_ESTIMATE


@dataclass(frozen=True, slots=True)
class Comparison:
    """Each result carries the bounds that follow from those of the two values."""

    own: Estimate
    control: Estimate
    cofactor: float
    """NaN for a statistic that is no place on a channel's axis, and so has no arcsinh ratio."""
    controls: tuple[str, ...] = ()
    """The names of the samples behind `control`."""
    notes: tuple[str, ...] = ()
    lack: str = ""
    """The one of `notes` that says why there is no control value, or no fold."""

    @property
    def notes_without_fold(self) -> tuple[str, ...]:
        """For where no fold is shown, so that the lack of one needs no word."""
        return tuple(note for note in self.notes if note != self.lack or isnan(self.control.value))

    @property
    def difference(self) -> Estimate:
        return self._bounded(sub)

    @property
    def fold(self) -> Estimate:
        return self._bounded(truediv) if self.control.low > 0 else NO_ESTIMATE

    @property
    def arcsinh_ratio(self) -> Estimate:
        return self._bounded(lambda own, control: asinh(own / self.cofactor) - asinh(control / self.cofactor))

    def _bounded(self, formula: Callable[[float, float], float]) -> Estimate:
        own, control = self.own, self.control
        corners = [formula(a, b) for a in (own.low, own.high) for b in (control.low, control.high)]
        return Estimate(formula(own.value, control.value), min(corners), max(corners))


@dataclass(frozen=True, slots=True)
class _Baseline:
    value: Estimate
    controls: tuple[str, ...]
    notes: tuple[str, ...]
    lack: str


class Comparer:
    """Finds each sample's controls in a report. Populations match by their names, and channels by $PnN."""

    def __init__(self, report: Report, statistic: Statistic = MEDIAN) -> None:
        self._statistic, self._few_events = statistic, report.experiment.few_events
        self._rule = rule = report.experiment.controls
        self._controls: dict[str, list[SampleResult]] = {}
        self._unread: dict[str, list[str]] = {}
        self._baselines: dict[tuple[str, NamePath, Channel | None, str], _Baseline] = {}
        self._pooled = any(sample.pooled for sample in report.samples)
        if rule is None:
            return
        for sample in report.samples:
            if is_control(rule, sample):
                self._controls.setdefault(value_key(sample.tag(rule.match)), []).append(sample)
        if not self._pooled:
            for entry in report.experiment.samples:
                if entry.id not in report.by_id and is_control(rule, entry):
                    self._unread.setdefault(value_key(entry.tag(rule.match)), []).append(entry.name)

    def controls_of(self, sample: SampleResult) -> Sequence[SampleResult]:
        """All that the sample's comparisons depend on, besides itself."""
        return () if self.why_none(sample) else self._controls.get(value_key(self._shared(sample)), ())

    def why_none(self, sample: SampleResult) -> str:
        """Empty if the sample has a control."""
        return self._why_none(self._shared(sample))

    def compare(self, sample: SampleResult, path: NamePath, column: int | None) -> Comparison:
        """`column` is the channel's place in the sample, or None for a frequency."""
        channel, statistic = None if column is None else sample.channels[column], self._statistic
        key = self._shared(sample), path, channel, sample.compensation
        if key not in self._baselines:
            self._baselines[key] = self._baseline(*key)
        baseline, value = self._baselines[key], self._value(sample, path, channel)
        cofactor = cofactor_of(sample.scales[column]) if column is not None and statistic.is_location else nan
        return Comparison(value, baseline.value, cofactor, baseline.controls, baseline.notes, baseline.lack)

    def _shared(self, sample: SampleResult) -> str:
        return sample.tag(self._rule.match) if self._rule else ""

    def _value(self, sample: SampleResult, path: NamePath, channel: Channel | None) -> Estimate:
        return estimate_of(sample, path, channel.name if channel else "", self._statistic)

    def _baseline(self, shared: str, path: NamePath, channel: Channel | None, compensation: str) -> _Baseline:
        if reason := self._why_none(shared):
            return _Baseline(NO_ESTIMATE, (), (reason,), reason)
        candidates, noun = _alike(self._controls.get(value_key(shared), ()), channel), self._statistic.noun
        used = [each for each in candidates if not isnan(self._value(each, path, channel).value)]
        notes = [f"Control {name} could not be read." for name in self._unread.get(value_key(shared), ())]
        if not used:
            lack = f"No control has a {noun} for this population{' and channel' if channel else ''}."
            return _Baseline(NO_ESTIMATE, (), (*notes, lack), lack)
        if len(used) < len(candidates):
            notes.append(f"A control with no {noun} for this population is left out.")
        parts = ((m.value, m.low, m.high) for m in (self._value(each, path, channel) for each in used))
        value = Estimate(*(float(median(part)) for part in zip(*parts, strict=True)))
        lack = ""
        if value.high <= 0:
            lack = f"No fold: the control's {noun} is not positive."
        elif value.low <= 0:
            lack = f"No fold: the bounds of the control's {noun} include zero. Use exact medians."
        cautions = (note for each in used for note in self._cautions(each, path, channel, compensation))
        names = tuple(each.name for each in used)
        return _Baseline(value, names, tuple(filter(None, (*notes, lack, *cautions))), lack)

    def _why_none(self, shared: str) -> str:
        rule = self._rule
        if rule is None:
            return "No controls have been chosen."
        if rule.match and not shared:
            lack = "the pool's samples share no" if self._pooled else "the sample has no"
            return f"No control: {lack} {rule.match} tag."
        if value_key(shared) in self._controls or value_key(shared) in self._unread:
            return ""
        among = f" with {rule.match} = {shared}" if rule.match else ""
        if self._pooled:
            return f"No control: no pool{among} has {rule.tag} = {rule.value} in all its samples."
        return f"No control: no sample{among} has {rule.tag} = {rule.value}."

    def _cautions(
        self, control: SampleResult, path: NamePath, channel: Channel | None, compensation: str
    ) -> Iterator[str]:
        summary = control.summary(path)
        if summary and summary.events < self._few_events:
            yield f"Control {control.name} has few events."
        if channel is None:
            return
        theirs = _channel_of(control, channel)
        if theirs.marker != channel.marker:
            yield f"Control {control.name} has another marker here ({theirs.marker or 'none'})."
        if voltages_differ(theirs, channel):
            yield f"Control {control.name} was measured at another voltage."
        if summary and summary.is_at_limit(channel.name):
            yield f"Control {control.name} is at the detector's limit."
        if channel.kind is Kind.FLUORESCENCE and control.compensation != compensation:
            yield f"Control {control.name} has another compensation ({control.compensation})."


def _alike(controls: Sequence[SampleResult], channel: Channel | None) -> Sequence[SampleResult]:
    """Two panels may share detectors. Another marker serves only if there is no other, as an isotype does."""
    if channel is None:
        return controls
    candidates = [each for each in controls if channel.name in each.columns]
    return [each for each in candidates if _channel_of(each, channel).marker == channel.marker] or candidates


def _channel_of(sample: SampleResult, like: Channel) -> Channel:
    return sample.channels[sample.columns[like.name]]

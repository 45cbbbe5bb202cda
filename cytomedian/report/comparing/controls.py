"""A sample's statistic against that of its controls, with bounds and notes, as a report's row gives it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import asinh, isnan, nan
from operator import sub, truediv

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.median.result import NO_ESTIMATE, Estimate
from cytomedian.model.compare_figures import Relative
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import MEDIAN, Statistic
from cytomedian.model.tags import match_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.phrases import counted, few_of
from cytomedian.report.comparing.baselines import Baseline, Baselines, cofactors_of
from cytomedian.report.comparing.caveats import CUT_OFF, DOUBTFUL, EQUIVALENT_SETTINGS, Caveat, Caveats, union
from cytomedian.report.comparing.measurements import Measurements, measurements_of, median_down
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, SampleResult

MOST_NAMED = 5
"""The most controls that a row names. More are counted, lest a report grow with samples squared."""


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
    """Return the sample's statistic with its bounds. A frequency takes no notice of the channel."""
    if statistic.is_frequency:
        return Estimate(*[sample.frequency(path, statistic)] * 3)
    summary = sample.summary(path)
    return summary.estimate(statistic, channel) if summary else NO_ESTIMATE


@dataclass(frozen=True, slots=True)
class Comparison:
    """A value and its control's. Each result carries the bounds that follow from those of the two."""

    own: Estimate
    """The sample's value, or NaN if it is only a bound and so cannot be compared."""
    control: Estimate
    cofactor: float
    """The arcsinh cofactor. NaN for a statistic that is not a position on a channel's axis."""
    controls: tuple[str, ...] = ()
    """The names of the samples behind `control` or, past `MOST_NAMED`, their number."""
    notes: tuple[str, ...] = ()
    lack: str = ""
    """The one of `notes` that says why there is no control value, or no fold."""

    @property
    def notes_without_fold(self) -> tuple[str, ...]:
        """The notes, less the one on a missing fold, for figures that show no fold."""
        only_fold = not isnan(self.difference.value)
        return tuple(note for note in self.notes if not (only_fold and note == self.lack))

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
class _Control:
    """The control value and notes that all samples of one `Baseline` share, in one population and channel."""

    value: Estimate = NO_ESTIMATE
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    lack: str = ""


class Comparer:
    """Gives a report's comparisons one by one. Populations match by their names, and channels by $PnN."""

    def __init__(self, report: Report, statistic: Statistic = MEDIAN) -> None:
        self._report, self._statistic = report, statistic
        self._rule = rule = report.experiment.controls
        self._pooled = any(sample.pooled for sample in report.samples)
        self._rows = {sample.id: row for row, sample in enumerate(report.samples)}
        names = dict.fromkeys(name for sample in report.samples for name in sample.columns)
        self._columns = {name: at for at, name in enumerate([""] if statistic.is_frequency else names)}
        self._populations: dict[NamePath, tuple[dict[int, list[_Control]], Caveats]] = {}
        self._unread: dict[str, list[str]] = {}
        match = rule.match if rule else ""
        self._matches = {match_key(each, match) for each in report.samples if is_control(rule, each)}
        for entry in () if self._pooled else report.experiment.samples:
            if entry.id in report.errors and is_control(rule, entry):
                self._unread.setdefault(match_key(entry, match), []).append(entry.name)

    def compare(self, sample: SampleResult, path: NamePath, column: int | None) -> Comparison:
        """Compare one value. `column` is the channel's place in the sample, or None for a frequency."""
        name = "" if column is None else sample.channels[column].name
        own = estimate_of(sample, path, name, self._statistic)
        row = self._rows[sample.id]
        at = self._columns[name]
        cofactor = float(self._cofactors[row, at]) if self._statistic.is_location else nan
        if reason := self.why_none(sample):
            return Comparison(own, NO_ESTIMATE, cofactor, (), (reason,), reason)
        if path not in self._populations:
            self._populations[path] = self._population(path)
        controls, caveats = self._populations[path]
        control = controls[row][at] if row in controls else self._lacking(self._unread_notes(sample))
        if (cut := int(caveats[row, 0, at]) & CUT_OFF.value) and not isnan(control.value.value):
            lack = f"Not compared with the control: {Caveat(cut).label}."
            return Comparison(NO_ESTIMATE, control.value, cofactor, control.names, (lack,), lack)
        return Comparison(own, control.value, cofactor, control.names, control.notes, control.lack)

    def why_none(self, sample: SampleResult) -> str:
        """Return why the sample has no control, or "" if it has one."""
        rule = self._rule
        if rule is None:
            return "No controls have been chosen."
        shared = sample.tag(rule.match)
        if rule.match and not shared:
            lack = "the pool's samples share no" if self._pooled else "the sample has no"
            return f"No control: {lack} {rule.match} tag."
        if (key := match_key(sample, rule.match)) in self._matches or key in self._unread:
            return ""
        among = f" with {rule.match} = {shared}" if rule.match else ""
        if self._pooled:
            return f"No control: no pool{among} has {rule.tag} = {rule.value} in all its samples."
        return f"No control: no sample{among} has {rule.tag} = {rule.value}."

    @cached_property
    def _cofactors(self) -> Floats:
        return cofactors_of(self._report.experiment, self._report.samples, list(self._columns))

    def _population(self, path: NamePath) -> tuple[dict[int, list[_Control]], Caveats]:
        """Return each sample's control in each channel, by the sample's place, and the samples' caveats."""
        assert self._rule is not None
        report, names, found = self._report, list(self._columns), dict[int, list[_Control]]()
        measured = measurements_of(report, [path], self._statistic, names, relative=Relative.FOLD)
        numbers = report.numbers(path, self._statistic, names)
        for baseline in Baselines(self._rule, report.samples, names, measured):
            values = median_down(np.where(baseline.used[:, 0, :, None], numbers[baseline.controls], nan))
            theirs = measured.take(baseline.controls)
            own = [
                self._control(baseline, at, Estimate(*each), theirs)
                for at, each in enumerate(values.tolist())
            ]
            found |= dict.fromkeys(baseline.rows, own)
        return found, measured.caveats

    def _control(self, baseline: Baseline, column: int, value: Estimate, theirs: Measurements) -> _Control:
        used, faults, noun = baseline.used[:, 0, column], baseline.faults[:, 0, column], self._statistic.noun
        notes = self._unread_notes(self._report.samples[baseline.rows[0]])

        def names(chosen: ArrayLike) -> list[str]:
            return [self._report.samples[baseline.controls[at]].name for at in np.flatnonzero(chosen)]

        if not used.any() and (cause := union(faults)):
            lack = f"Not compared with control {few_of(names(faults), 3)}: {cause.label}."
            return _Control(notes=(*notes, lack, *cause.remedies), lack=lack)
        if not used.any():
            return self._lacking(notes)
        notes += (
            f"Control {few_of(names(faults & each.value), 3)} is left out: {each.label}."
            for each in union(faults)
        )
        caveats = np.where(used, theirs.caveats[:, 0, column] & np.uint32(DOUBTFUL), 0)
        notes += (
            f"Control {few_of(names(caveats & each.value), 3)}: {each.label}." for each in union(caveats)
        )
        if empty := names(np.isnan(theirs.values[:, 0, column])):
            notes.append(f"Control {few_of(empty, 3)} is left out: it has no {noun} here.")
        if self._report.experiment.equivalent_settings:
            notes.append(f"{EQUIVALENT_SETTINGS.capitalize()}.")
        lack = ""
        if value.high <= 0:
            lack = f"No fold: the control's {noun} is not positive."
        elif value.low <= 0:
            lack = f"No fold: the bounds of the control's {noun} include zero. Use exact medians."
        listed = names(used) if used.sum() <= MOST_NAMED else [counted(used.sum(), "control")]
        return _Control(value, tuple(listed), (*notes, lack) if lack else tuple(notes), lack)

    def _lacking(self, notes: Sequence[str]) -> _Control:
        place = "population" if self._statistic.is_frequency else "population and channel"
        lack = f"No control has a {self._statistic.noun} for this {place}."
        return _Control(notes=(*notes, lack), lack=lack)

    def _unread_notes(self, sample: SampleResult) -> list[str]:
        names = self._unread.get(match_key(sample, self._rule.match if self._rule else ""))
        return [f"Control {few_of(names, 3)} could not be read."] if names else []

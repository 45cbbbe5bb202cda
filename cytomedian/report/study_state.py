"""The state behind a `Study`: its current experiment, its measurements and its pending warnings."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from threading import RLock

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.live.live_sample import Names
from cytomedian.model.channels import mixed_channels
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.operations.channels.batches import with_current_factors
from cytomedian.operations.clusters.due import due_for_training, due_note
from cytomedian.operations.gating.control_limits import follow_controls, limit_problems
from cytomedian.operations.inputs import Inputs
from cytomedian.operations.tags.finding import MOST_LISTED
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Severity
from cytomedian.report.comparing.asking import Question
from cytomedian.report.comparing.measurements import Measurements
from cytomedian.report.making import sample_remarks
from cytomedian.report.measuring.choosing import ChannelFinder, find_population
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import Report


class StudyMessages:
    """Collects the messages of one call to a study, and issues them as warnings when the call ends."""

    def __init__(self) -> None:
        self.lock = RLock()
        """Held for the length of a call, so that calls from several threads take turns."""
        self._pending: list[tuple[Severity, str]] = []

    def say(self, severity: Severity, *messages: str) -> None:
        self._pending += ((severity, message) for message in messages)

    @contextmanager
    def as_warnings(self) -> Iterator[None]:
        """Run a block under the lock, then warn of its messages. An error is given them as its causes."""
        with self.lock:
            pending = self._pending = []
            try:
                yield
            except CytomedianError as error:
                if causes := [message for severity, message in pending if severity == "error"]:
                    raise CytomedianError(f"{error} {few_of(causes, between=' ')}") from error
                raise
        for _, message in pending:
            warnings.warn(message, stacklevel=4)


class StudyState:
    """Holds a study's experiment and measures it. A file that fails raises an error, and leaves no gap."""

    def __init__(self, inputs: Inputs, messages: StudyMessages) -> None:
        self.inputs, self._messages = inputs, messages
        self._measurer, self._checked = Measurer(), False
        self._followed: Experiment | None = None
        self.channels = ChannelFinder(self.experiment)
        self._limit_problems = limit_problems(self.experiment)
        self._limits_checked = self.experiment

    @property
    def experiment(self) -> Experiment:
        """The experiment, with the limits that follow controls brought up to date."""
        with self._messages.lock:
            if self.inputs.experiment is not self._followed:
                self._followed = self.inputs.experiment = follow_controls(self.inputs.experiment)
            return self.inputs.experiment

    def change(self, experiment: Experiment) -> None:
        """Take an experiment whose channels, values or cuts differ, and forget what was known of the old."""
        experiment = with_current_factors(experiment)
        self.inputs.experiment, self.channels, self._checked = experiment, ChannelFinder(experiment), False
        vars(self).pop("_mixed_channels", None)

    def entry(self, sample: str) -> SampleEntry:
        """Return the sample with this name, or raise an error that lists the names."""
        entries = {entry.name: entry for entry in self.experiment.samples}
        if sample not in entries:
            raise CytomedianError(f"There is no sample {sample}. There are {few_of(entries, MOST_LISTED)}.")
        return entries[sample]

    def require_all_files(self) -> None:
        if unopened := self.inputs.unopened:
            raise CytomedianError(
                f"The answer would lack {counted(len(unopened), 'file')}: {few_of(unopened, between=' ')} "
                "Make a Study of the other files, or use report(), which leaves these out."
            )

    def measure(self, request: Request) -> Report:
        """Return the answer for every sample, or raise the first failure."""
        self.require_all_files()
        report = self._measurer.measure(self.experiment, request)
        if report.failures:
            raise CytomedianError(report.failures[0])
        self._check_once()
        return report

    def measure_one(
        self, asked: Question, population: Names, statistic: str, channel: str | None
    ) -> Measurements:
        """Return one statistic of one population and channel, for each sample of a comparison."""
        path = find_population(self.experiment, population)
        return asked.measure_one(self.measure, self.channels, path, Statistic.parse(statistic), channel)

    def values(self, path: NamePath, statistic: Statistic, names: Sequence[str] = ()) -> Floats:
        """Return a statistic as samples x channels, for the channels with exactly these names."""
        self.require_all_files()
        values = self._measurer.values(self.experiment, path, statistic, names)
        self._check_once()
        return values

    def channel_values(self, path: NamePath, statistic: Statistic, typed: Sequence[str]) -> Floats:
        """Return `values` for names or markers. A marker may be on another detector in each sample."""
        if mixed := [name for name in typed if name in self._mixed_channels]:
            self._messages.say("warning", f"The samples have different markers on {few_of(mixed)}.")
        if len(set(typed).intersection(self.channels.names)) == len(typed):
            return self.values(path, statistic, typed)
        found = [self.channels.in_each_sample(each) for each in typed]
        names = list(dict.fromkeys(name for own in found for name in own if name is not None))
        measured = self.values(path, statistic, names)
        values = np.full((len(self.experiment.samples), len(typed)), np.nan)
        for column, own in enumerate(found):
            for row, name in enumerate(own):
                if name is not None:
                    values[row, column] = measured[row, names.index(name)]
        return values

    @cached_property
    def _mixed_channels(self) -> set[str]:
        return mixed_channels(self.channels.by_sample.values())

    def _check_once(self) -> None:
        """Warn once of each limit that is out of date, and of faults that show only in the events."""
        if (experiment := self.experiment) is not self._limits_checked:
            known, self._limit_problems = self._limit_problems, limit_problems(experiment)
            self._messages.say("warning", *(each for each in self._limit_problems if each not in known))
            self._limits_checked = experiment
        if not self._checked:
            report = self._measurer.measure(self.experiment, Request(populations=((),), channels=()))
            uncontrolled = replace(report, experiment=replace(self.experiment, controls=None))
            self._messages.say("note", *sample_remarks(uncontrolled))
            self._messages.say("warning", *map(due_note, due_for_training(self.experiment)))
            self._checked = True

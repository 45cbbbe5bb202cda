"""Explains why a figure has no value in some place, and gives the notes on the values that it has."""

from collections.abc import Iterator
from functools import cached_property
from math import isnan

import numpy as np

from cytomedian.model.compare_figures import Relative, View
from cytomedian.model.naming import population_title
from cytomedian.phrases import Note, few_of, few_samples
from cytomedian.report.comparing.caveats import OTHER_STAIN, SPOILING, Caveat
from cytomedian.report.comparing.controls import Comparer, Comparison, estimate_of
from cytomedian.report.figures.values import Place, SampleGroup, Values
from cytomedian.report.measuring.notes import count_note
from cytomedian.report.measuring.results import SampleResult, path_label

_MOST_REASONS, _MOST_EXPLAINED = 4, 100


class Reasons:
    """Explains a figure's blanks, and gives the notes on its values."""

    def __init__(self, values: Values) -> None:
        self.values, self._figure, self._report = values, values.plan.figure, values.findings.report

    @cached_property
    def _comparer(self) -> Comparer:
        return Comparer(self._report, self._figure.statistic)

    @cached_property
    def of_parts(self) -> "Reasons":
        """The reasons of the single samples, where the figure shows groups of them."""
        return self if self.values.parts is None else Reasons(self.values.parts)

    def sample(self, place: Place) -> SampleResult | None:
        return self._report.by_id.get(self.values.subjects[place[0]].id)

    def channel_name(self, place: Place) -> str:
        """Return the name of this place's channel, which is empty for a frequency."""
        return self.values.plan.channel_names[place[2]]

    def comparison(self, place: Place) -> Comparison | None:
        """Return the comparison with the control, if the figure has controls and the sample this channel."""
        sample, name = self.sample(place), self.channel_name(place)
        if sample is None or self._figure.relative is Relative.NONE or (name and name not in sample.columns):
            return None
        return self._comparer.compare(sample, self.values.plan.paths[place[1]], sample.columns.get(name))

    def members(self, place: Place) -> list[Place]:
        """Return the places in `of_parts` that make up this one."""
        subject = self.values.subjects[place[0]]
        return [(row, *place[1:]) for row in subject.members] if isinstance(subject, SampleGroup) else [place]

    def why_blank(self, place: Place) -> str:
        """Return why a sample or pool has no value here. Empty if it has one, or is still being measured."""
        flags, statistic = self.values.flag(place), self._figure.statistic
        if Caveat.STALE in flags or not isnan(self.values.comparable[place]):
            return ""
        sample, path, name = self.sample(place), self.values.plan.paths[place[1]], self.channel_name(place)
        if sample is None:
            return self._report.errors.get(self.values.subjects[place[0]].id, "It was not measured.")
        if (population := sample.by_path.get(path)) is None:
            return f"There is no population {path_label(path)}."
        if (summary := population.summary) is None:
            return population.error
        if name and name not in sample.columns:
            return f"There is no channel {name}."
        if not isnan(self.values.numbers[place]):
            return (
                f"{name} has another marker."
                if Caveat.MARKER in flags
                else f"The marker of {name} is on another detector."
            )
        if not isnan(estimate_of(sample, path, name, statistic).value):
            comparison = self.comparison(place)
            return (comparison.lack if comparison else "") or "The value is not finite."
        if statistic.is_frequency:
            return statistic.why_undefined()
        noted = (note for channel, note in sample.channel_notes if channel == name)
        return summary.why_undefined(statistic, name) or next(noted, f"A pool has no {statistic.noun}.")

    def blanks(self) -> Iterator[str]:
        """Yield a sentence for each of the first few reasons for blanks, with the samples or populations."""
        parts, names = self.of_parts, dict[str, dict[str, None]]()
        shown = [
            member[0] for row in range(len(self.values.subjects)) for member in self.members((row, 0, 0))
        ]
        # Another marker's value is printed with a flag, but never plotted or summarised.
        printed = parts is self and self._figure.view not in (View.GROUPS, View.RESPONSE)
        numbers = parts.values.numbers if printed else parts.values.comparable
        blank = np.isnan(numbers[shown]).reshape(len(shown), -1)
        # The first blank of each row and of each column finds nearly every reason, at little cost.
        cells = [(row, blank[row].argmax()) for row in np.flatnonzero(blank.any(axis=1))]
        cells += [(blank[:, column].argmax(), column) for column in np.flatnonzero(blank.any(axis=0))]
        if parts is not self:
            cells = np.argwhere(blank)[:_MOST_EXPLAINED].tolist() + cells
        paths = self.values.plan.paths
        for row, column in cells:
            population, channel = divmod(int(column), numbers.shape[2])
            if reason := parts.why_blank((shown[row], population, channel)):
                those = names.setdefault(reason, {})
                if blank[row].all() or parts is not self:
                    those[parts.values.subjects[shown[row]].name] = None
                elif blank[row].reshape(numbers.shape[1:])[population].all():
                    those[population_title(paths[population], paths)] = None
        start = (
            Note.of("Blank", "Some values are missing")
            if parts is self
            else Note.of("Left out of the medians", "Some samples are left out of the medians")
        )
        samples = {each.name for each in parts.values.subjects}
        for reason, those in list(names.items())[:_MOST_REASONS]:
            who = few_samples(those) if those.keys() <= samples else few_of(those)
            yield (
                Note.joined(start, " (", who, f"): {reason}") if those else Note.joined(start, f": {reason}")
            )

    def left_out(self, place: Place) -> list[str]:
        """Return the names of a group's samples that have no part in this value."""
        parts = self.of_parts.values
        return [parts.subjects[each[0]].name for each in self.members(place) if isnan(parts.comparable[each])]

    def notes(self, place: Place) -> Iterator[str]:
        """Yield the notes on the value in this place. Those of a group name its samples."""
        if self.of_parts is not self:
            for member in self.members(place):
                name = self.of_parts.values.subjects[member[0]].name
                yield from (f"{name}: {note}" for note in self.of_parts.notes(member))
            return
        notes = self.why_blank(place), *self._notes(place)
        yield from filter(None, dict.fromkeys(notes))

    def _notes(self, place: Place) -> Iterator[str]:
        sample, name, flags = self.sample(place), self.channel_name(place), self.values.flag(place)
        population = sample.by_path.get(self.values.plan.paths[place[1]]) if sample else None
        if sample is None or population is None or (summary := population.summary) is None:
            return
        if Caveat.FEW in flags or not self.values.plan.figure.statistic.is_frequency:
            yield count_note(summary.events, self._report.experiment.few_events)
        yield from population.notes
        if missing := summary.missing_in(name):
            yield f"{name}: {missing} NaN left out."
        if spoiled := flags & SPOILING & ~OTHER_STAIN:
            yield (
                ""
                if isnan(self.values.numbers[place])
                else f"Not comparable in {name or population.label}: {spoiled.label}."
            )
        if flags & OTHER_STAIN and name in sample.columns:
            yield f"{name} is {sample.channels[sample.columns[name]].marker or 'unmarked'} in this sample."
        if Caveat.FRAGILE in flags:
            subject = f"The difference from the control in {name or population.label}"
            yield f"{subject} does not survive gate shifts of {self._figure.shift_percent:g}%."
        yield from sample.notes_on(name)
        if comparison := self.comparison(place):
            folded = self._figure.relative is Relative.FOLD
            yield from comparison.notes if folded else comparison.notes_without_fold
        yield from sample.notes

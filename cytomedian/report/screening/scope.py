"""Chooses the populations and channels of a screen, and runs its tests on a report's values."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, channels_named
from cytomedian.model.compare_figures import USUAL_FDR, Relative
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.comparing.asking import Question
from cytomedian.report.comparing.groups import GroupComparison, compare_groups
from cytomedian.report.comparing.measurements import Measurements, measurements_of
from cytomedian.report.figures.channels import shown_axes, stains
from cytomedian.report.measuring.choosing import ChannelFinder, find_population, population_paths
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import Report

Typed = str | Sequence[str] | None
"""A population as a user names it."""


class ScreenValues(NamedTuple):
    """A screen's shares and medians, with a row for each of a report's samples."""

    shares: Measurements
    """The percentages of the parent. Their `events` are the parent's, which decide if a share is sound."""
    medians: Measurements


@dataclass(frozen=True, eq=False)
class Scope:
    """The question, populations and channels of a screen. It stays valid when a gate moves."""

    question: Question
    paths: Sequence[NamePath]
    channels: Sequence[Channel]
    """The channels, with the markers that they are meant to show. A sample with another is left out."""
    fdr: float = USUAL_FDR
    shift_percent: float | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def request(self) -> Request:
        """What must be measured. A share under gate shifts needs its parent under the same shifts."""
        asked, rule = self.question, self.question.design.controls
        controls = (each for each in asked.experiment.samples if is_control(rule, each))
        samples = tuple(dict.fromkeys(each.id for each in (*asked.entries, *controls)))
        parents = (path[:-1] for path in self.paths if path[1:] and self.shift_percent)
        paths = tuple(dict.fromkeys((*self.paths, *parents)))
        return Request(samples, paths, self.names, sensitivity=self.shift_percent)

    def measured_in(self, report: Report) -> ScreenValues:
        experiment, markers = self.question.experiment, [each.marker_key or None for each in self.channels]
        medians = measurements_of(report, self.paths, MEDIAN, self.names, markers, experiment)
        shares = measurements_of(report, self.paths, PERCENT_OF_PARENT, ("",), None, experiment)
        parents = np.stack([report.counts(path[:-1]) for path in self.paths], axis=1)
        # All events are no share of anything.
        gated = np.array([bool(path) for path in self.paths])[:, None]
        values = np.where(gated, shares.values, nan)
        return ScreenValues(
            replace(shares, values=values, caveats=shares.caveats * gated, events=parents), medians
        )

    def test(self, report: Report, measured: ScreenValues) -> tuple[GroupComparison, GroupComparison]:
        """Return the tests of the shares and of the medians. Populations of few events get none."""
        asked = self.question
        shares, medians = (
            compare_groups(asked.design, values, asked.test, against=asked.against, skip_sparse=True)
            for values in (
                replace(asked, relative=self.relative_of_shares).related(report, measured.shares),
                asked.related(report, measured.medians, self.names),
            )
        )
        return shares, medians

    @property
    def relative_of_shares(self) -> Relative:
        """How a share is compared with its control's. It has no arcsinh ratio."""
        relative = self.question.relative
        return Relative.DIFFERENCE if relative is Relative.ARCSINH_RATIO else relative

    @property
    def cofactors(self) -> Floats:
        """Each channel's cofactor, from the first gate group that has it."""
        known = dict(pair for group in reversed(self.question.experiment.groups) for pair in group.cofactors)
        return np.array([known.get(name, nan) for name in self.names])


def find_scope(
    question: Question,
    finder: ChannelFinder,
    populations: Iterable[Typed] | None = None,
    channels: Iterable[str] | None = None,
    fdr: float = USUAL_FDR,
    shift_percent: float | None = None,
) -> Scope:
    """Check what a user typed. The default is every population and stain of the question's samples."""
    experiment = question.experiment
    if not 0 < fdr < 1:
        raise CytomedianError(
            f"The false discovery rate must lie between 0 and 1, as 0.05 does, not {fdr:g}."
        )
    shift_percent = ReportChoices(sensitivity=shift_percent).sensitivity
    if populations is None:
        paths = population_paths(replace(experiment, samples=tuple(question.entries)))
    else:
        typed = [populations] if isinstance(populations, str) else populations
        paths = list(dict.fromkeys(find_population(experiment, each) for each in typed))
    if not paths:
        raise CytomedianError("The list of populations to screen is empty.")
    if channels is None:
        return Scope(question, paths, _usual_stains(question, finder), fdr, shift_percent)
    texts = list(map(finder.spelling, [channels] if isinstance(channels, str) else channels))
    panels = Counter(finder.by_sample[entry.name] for entry in question.entries).items()
    found = [
        commonest([c for own, uses in panels for c in channels_named(own, text) * uses]) for text in texts
    ]
    if lacking := [text for text, own in zip(texts, found, strict=True) if not own]:
        raise CytomedianError(f"None of the chosen samples has {lacking[0]}.")
    chosen = {channel.name: channel for own in found for channel in own}
    return Scope(question, paths, list(chosen.values()), fdr, shift_percent)


def _usual_stains(question: Question, finder: ChannelFinder) -> list[Channel]:
    """Return the stains that any of these samples shows: no scatter, barcodes or hidden channels."""
    panels = [(entry.group, finder.by_sample[entry.name]) for entry in question.entries]
    shown = {}
    for group, channels in ((question.experiment.group(each), own) for each, own in dict.fromkeys(panels)):
        axes = shown_axes(channels, (group.scale_by_name[each.name] for each in channels), group.hidden)
        shown[group.id, channels] = [channel for channel, _ in stains(axes)]
    return commonest([channel for panel in panels for channel in shown[panel]])


def commonest(channels: Sequence[Channel]) -> list[Channel]:
    """Return one channel for each name, with the marker that most samples have there."""
    alike: dict[str, dict[str, list[Channel]]] = {}
    for channel in channels:
        alike.setdefault(channel.name, {}).setdefault(channel.marker_key, []).append(channel)
    return [
        max(own.values(), key=lambda each: (bool(each[0].marker_key), len(each)))[0] for own in alike.values()
    ]

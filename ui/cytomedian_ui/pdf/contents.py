"""Which figures a PDF has room for, and a second pass over the files for their histograms and densities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

from cytomedian.live.engine import Engine
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Floats, Scale
from cytomedian.operations.sources import load_sample
from cytomedian.progress import Progress
from cytomedian.report.results import NamePath, Report, SampleResult
from cytomedian.report.runner import ThreadRunner
from cytomedian_ui.figures.channels import Axis, most_varied, shown_axes, stains
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.stack import HISTOGRAM_POINTS
from cytomedian_ui.pdf.gates import gate_plots

MOST_POPULATIONS = 12
"""Of a panel's innermost populations, how many get figures. The table has every population."""
MOST_GATES_IN_EVERY_SAMPLE = 48
"""Samples x gates. Beyond it, gates are drawn in a typical sample of each group, and wherever tailored."""
MOST_HISTOGRAMS = 3000
"""For each panel. Beyond it, only the channels that differ most between samples get histograms."""


@dataclass(frozen=True)
class Panel:
    """Samples with the same channels. They are drawn on the first one's scales."""

    samples: Sequence[SampleResult]
    axes: Sequence[Axis]
    paths: Sequence[NamePath]
    featured: Mapping[NamePath, Sequence[Axis]]
    """The populations that get figures, each with the channels that get histograms."""

    def varied(self, path: NamePath, count: int) -> list[Axis]:
        return _varied(self.samples, path, self.axes, count)


@dataclass
class Drawings:
    gates: list[Figure] = field(default_factory=list)
    histograms: dict[NamePath, dict[tuple[str, str, Scale], Floats]] = field(default_factory=dict)


def members_of(experiment: Experiment, sample: SampleResult) -> list[SampleEntry]:
    if not sample.pooled:
        return [experiment.sample(sample.id)]
    sources = set(sample.sources)
    return [entry for entry in experiment.samples if sources.issuperset(entry.sources)]


def panels_of(report: Report) -> Iterator[Panel]:
    alike: dict[frozenset[tuple[str, str]], list[SampleResult]] = {}
    for sample in report.samples:
        alike.setdefault(frozenset((each.name, each.marker) for each in sample.channels), []).append(sample)
    for samples in alike.values():
        group = report.experiment.group(members_of(report.experiment, samples[0])[0].group)
        axes = shown_axes(samples[0].channels, samples[0].scales, group.hidden)
        paths = list(
            dict.fromkeys(each.path for sample in samples for each in sample.populations if each.summary)
        )
        parents = {path[:-1] for path in paths if path}
        innermost = [path for path in paths if path not in parents][:MOST_POPULATIONS]
        room = max(MOST_HISTOGRAMS // (len(samples) * len(innermost)), 1)
        yield Panel(samples, axes, paths, {path: _varied(samples, path, axes, room) for path in innermost})


def _varied(samples: Sequence[SampleResult], path: NamePath, axes: Sequence[Axis], count: int) -> list[Axis]:
    """The stains that differ most, in the file's order."""
    return sorted(most_varied(samples, path, stains(axes))[:count], key=axes.index)


def draw_events(report: Report, panels: Sequence[Panel], progress: Progress) -> Drawings:
    experiment, drawings = report.experiment, Drawings()
    jobs = [
        (panel, each, entry)
        for panel in panels
        for each in panel.samples
        for entry in members_of(experiment, each)
    ]
    gated = _shown_gated(experiment, [(result, entry) for _, result, entry in jobs])
    jobs.sort(key=lambda job: job[2].id not in gated)  # whole trees of gates come before tailored ones

    def draw(job: tuple[Panel, SampleResult, SampleEntry]) -> Drawings:
        return _draw_sample(experiment, *job, every_gate=job[2].id in gated)

    for done, drawn in enumerate(ThreadRunner.for_experiment(experiment).map(draw, jobs), 1):
        drawings.gates += drawn.gates
        for path, histograms in drawn.histograms.items():
            totals = drawings.histograms.setdefault(path, {})
            totals |= {key: histogram + totals.get(key, 0) for key, histogram in histograms.items()}
        progress(done, len(jobs))
    return drawings


def _shown_gated(experiment: Experiment, samples: Sequence[tuple[SampleResult, SampleEntry]]) -> set[str]:
    """The typical sample is the middle one by its rarest population, so it is not a tube of beads.

    If it can be, it is one with no tailored gate.
    """
    if sum(len(experiment.group(entry.group).gates) for _, entry in samples) <= MOST_GATES_IN_EVERY_SAMPLE:
        return {entry.id for _, entry in samples}
    groups: dict[str, list[tuple[float, str]]] = {}
    common = [pair for pair in samples if not any(each.tailored for each in pair[0].populations)]
    served = {entry.group for _, entry in common}
    for result, entry in (*common, *(pair for pair in samples if pair[1].group not in served)):
        rarest = min(result.percent(each.path, ()) or 0 for each in result.populations)
        groups.setdefault(entry.group, []).append((rarest, entry.id))
    return {sorted(members, key=itemgetter(0))[len(members) // 2][1] for members in groups.values()}


def _draw_sample(
    experiment: Experiment, panel: Panel, result: SampleResult, entry: SampleEntry, every_gate: bool
) -> Drawings:
    group, gates, drawn = experiment.group(entry.group), experiment.gates_for(entry.id), Drawings()
    scales = {**group.scale_by_name, **{channel.name: scale for channel, scale in panel.axes}}
    engine = Engine(load_sample(entry), gates, entry.matrix, scales)
    columns = {name: column for column, name in enumerate(engine.info.channel_names)}
    for path, axes in panel.featured.items():
        if summary := result.summary(path):
            histograms = engine.histograms(gates.find(path), HISTOGRAM_POINTS)
            drawn.histograms[path] = {
                (result.id, channel.name, scale): histograms[columns[channel.name]]
                for channel, scale in axes
                if channel.name in columns and summary.missing[result.columns[channel.name]] < summary.events
            }
    tailored = group.gates.tailored_shapes(entry.keys)
    wanted = {gate.id for gate in gates} if every_gate else tailored.keys()
    drawn.gates += gate_plots(engine, group, gates, wanted, entry.name + " (tailored)" * bool(tailored))
    return drawn

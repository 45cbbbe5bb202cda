"""Measures a panel's content exactly, and returns its artwork with its title and legend."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError
from cytomedian.live.engine import Engine
from cytomedian.model.colouring import MOST_VALUES, PLAIN
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.compensation import Compensation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.naming import shared_title
from cytomedian.model.pages import ClusterFigure, Content, Numbers, samples_of
from cytomedian.model.plots import Plot, Strategy, Style
from cytomedian.model.shapes import Cluster
from cytomedian.operations.clusters.due import due_note, has_changed
from cytomedian.operations.gating.hierarchy import strategy_plots
from cytomedian.phrases import counted, listed, upper_first
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.destination import files_of
from cytomedian.report.figures.clusters import ClusterTable, measure_profiles, subject_of
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.engines import Engines
from cytomedian.report.measuring.results import Report
from cytomedian.report.plots.colouring import coloured_data, remarks
from cytomedian.report.plots.data import CELLS, PlotData, layer_labels, measure_plot
from cytomedian.report.plots.density import CONTOUR_SHARES
from cytomedian.report.plots.pixels import PixelMeasurer, measure_one_sample
from cytomedian.report.tables.provenance import describe_steps
from cytomedian_ui.drawing.numbers import format_estimate
from cytomedian_ui.drawing.relabelling import is_shown, relabelled, relabelling
from cytomedian_ui.figures.clusters import cluster_figure
from cytomedian_ui.figures.compare.captions import compensation_fact, replicates_sentence
from cytomedian_ui.figures.compare.sheet import Measure, measure_plan, printed_figure
from cytomedian_ui.figures.pages.artwork import (
    Artwork,
    CompareArtwork,
    MissingArtwork,
    PlotArtwork,
)
from cytomedian_ui.figures.pages.coloured import ArtworkWithKeys, PlotGrid, colour_words
from cytomedian_ui.figures.pages.legend import sentences_of
from cytomedian_ui.figures.pages.strategy import StrategyArtwork, StrategyStep

_ENGINE_BYTES = 256 << 20
_POOLED_CELLS = 320
"""The cells along each axis of a plot of many samples, whose events fill a finer grid."""
SMALL_PLOT_CELLS = 160
"""The cells along each axis of a small plot, few enough that a lone event is seen at 25 mm."""

_STYLES = {
    Style.DENSITY: "Colour is the density of events, on a log scale",
    Style.SMOOTHED: "Colour is the smoothed density of events, on a log scale",
    Style.CONTOURS: f"Contours enclose {min(CONTOUR_SHARES):.0%} to {max(CONTOUR_SHARES):.0%} of the events",
}

_EngineOf = Callable[[str], Engine]


@dataclass(frozen=True)
class MeasuredPanel:
    """A panel that is ready to paint, with its title and its part of the legend."""

    artwork: Artwork
    title: str = ""
    description: Sequence[str] = ()
    """The legend's sentences on what it shows and finds."""
    methods: Sequence[str] = ()
    """The legend's sentences on how it was made, which other panels may share."""
    problems: Sequence[str] = ()
    numbers: Collection[Numbers] = ()
    """The kinds of number that it is known to have before it is painted."""

    @classmethod
    def missing(cls, reason: str) -> "MeasuredPanel":
        return cls(MissingArtwork(reason), problems=[reason])


class PanelMeasurer:
    """Measures panels on one thread. It keeps its answers while only pages change, so layout is quick."""

    def __init__(self) -> None:
        self._engines = Engines(_ENGINE_BYTES)
        self._analysis: object = None
        self._wording: object = None
        self._known: dict[tuple[Content, tuple[Numbers, ...]], MeasuredPanel] = {}
        self._reports: dict[object, Report] = {}

    def release_events(self) -> None:
        """Free the events' memory, and keep the answers. Any thread may call this."""
        self._engines = Engines(_ENGINE_BYTES)

    def measure(
        self, experiment: Experiment, content: Content, labels: Sequence[tuple[str, str]] = (),
        hidden: tuple[Numbers, ...] = (),
    ) -> MeasuredPanel:  # fmt: skip
        """Return the content, worded with a page's `labels`. If it cannot be drawn, its problems say why."""
        if experiment.analysis != self._analysis:
            self._analysis, self._known, self._reports = experiment.analysis, {}, {}
        if (wording := (experiment.channel_naming, labels)) != self._wording:
            self._wording, self._known = wording, {}
        if known := self._known.get((content, hidden)):
            return known
        try:
            with relabelling(labels, hidden) as used:
                measured = replace(self._measure(experiment, content), numbers=used.numbers)
        except CytomedianError as error:
            return MeasuredPanel.missing(_without_folders(str(error), experiment))
        if measured.problems:  # It is not kept, since a missing file may be back next time.
            return replace(measured, methods=[_without_folders(e, experiment) for e in measured.methods])
        self._known[content, hidden] = measured
        return measured

    def _measure(self, experiment: Experiment, content: Content) -> MeasuredPanel:
        def engine_of(sample_id: str) -> Engine:
            try:
                return self._engines.engine(experiment, sample_id)
            except FileError as error:
                raise FileError(Path(error.path).name, error.cause) from error

        match content:
            case Plot() if content.colouring != PLAIN:
                return _coloured(experiment, content, engine_of)
            case Plot():
                return _plot(experiment, content, engine_of)
            case Strategy():
                return _strategy(experiment, content, engine_of)
            case CompareFigure():
                return _compared(experiment, content, self._report)
            case ClusterFigure():
                return _clusters(experiment, content)

    def _report(self, plan: Plan) -> Report:
        key = plan.request, plan.figure.combine, plan.figure.combine_by, bool(plan.candidates)
        report = self._reports.get(key) or measure_plan(plan)
        if not report.failures:
            self._reports[key] = report
        return report


def _compared(experiment: Experiment, content: CompareFigure, report_of: Measure) -> MeasuredPanel:
    failures: dict[str, None] = {}
    steps: dict[str, None] = {}

    def measure(plan: Plan) -> Report:
        report, request = report_of(plan), plan.request
        failures.update(dict.fromkeys(report.failures))
        channels = {channel.name for sample in report.samples for channel in sample.channels}
        steps.clear()  # An earlier request only chose the channel.
        steps.update(
            dict.fromkeys(describe_steps(experiment, (e.id for e in request.entries(experiment)), channels))
        )
        return report

    figure = printed_figure(content, experiment, measure)
    colours = figure.shading.method if figure.shading else ""
    *facts, compensation = map(upper_first, sentences_of(figure.facts))
    few = f"“Few events” means under {experiment.few_events:,}" * (Caveat.FEW in (figure.marks or ()))
    methods = sentences_of([*facts, *figure.footnotes, few, colours, *steps, compensation])
    description = sentences_of(figure.description)
    return MeasuredPanel(CompareArtwork.of(figure), figure.title, description, methods, [*failures])


def _clusters(experiment: Experiment, content: ClusterFigure) -> MeasuredPanel:
    entries, clusters = subject_of(experiment, content)
    ids, made = tuple(entry.id for entry in entries), clusters.clustering
    profiles = [*measure_profiles(experiment, ids, clusters, [*clusters.nodes]).values()]
    group, naming = experiment.group(entries[0].group), experiment.channel_naming
    figure = cluster_figure(ClusterTable(group, clusters, profiles, _whose(experiment, entries), naming))
    problems = [*filter(None, [profiles[0].problem])]
    if any(has_changed(made, entry) for entry in entries):
        problems.append(due_note(made))
    notes = [
        replicates_sentence(entries, experiment) if len(entries) == 1 else "",
        "Percentages are of the parent population" * is_shown(Numbers.PERCENTAGES),
        figure.shading.method if figure.shading else "",
        *problems,
        *describe_steps(experiment, ids, (*made.inputs, *made.names)),
        _compensation(entries),
    ]
    description = sentences_of(figure.description)
    return MeasuredPanel(CompareArtwork.of(figure), figure.title, description, sentences_of(notes), problems)


def _without_folders(text: str, experiment: Experiment) -> str:
    """Name files without their folders, which have no place in a published figure."""
    for path in files_of(experiment):
        text = text.replace(str(path), path.name)
    return text


def _plot(experiment: Experiment, plot: Plot, engine_of: _EngineOf) -> MeasuredPanel:
    data = measure_plot(experiment, plot, engine_of)
    if not data.layers or data.events is None:
        raise CytomedianError(data.problem)
    entries = [experiment.sample(each) for each in samples_of(plot) if each in experiment]
    # The plot's key names whatever differs between the layers.
    population = relabelled(data.heading) * (len({layer.population for layer in plot.layers}) == 1)
    title = " in ".join(filter(None, (population, relabelled(shared_title(entries, experiment.samples)))))
    medians = _medians(plot, data, engine_of)
    kind = _kind_of(data, len(data.layers)) + f" for {title}" * bool(title)
    if data.layers[1:]:
        opening, sizes = kind, _sizes(data, named=not medians)
    else:
        opening, sizes = f"{kind} ({counted(data.events, 'event')})", ""
    methods = sentences_of([sizes, *_setting(experiment, [plot], [data])])
    description = sentences_of([opening, medians])
    return MeasuredPanel(PlotArtwork(data), title, description, methods, _problems([plot], [data]))


def _kind_of(data: PlotData, count: int) -> str:
    """Name a plot by its axes, as in "Histograms of CD4". `count` is the number of histograms."""
    x, *y = map(relabelled, data.titles)
    return f"{y[0]} against {x}" if data.dimensions[1:] else f"Histogram{'s' * (count > 1)} of {x}"


def _whose(experiment: Experiment, entries: Sequence[SampleEntry]) -> str:
    """Name one sample by its tags, and several by their number and the tags that they share."""
    shared = relabelled(shared_title(entries, experiment.samples))
    return (
        shared
        if len(entries) == 1
        else counted(len(entries), "pooled sample") + f" of {shared}" * bool(shared)
    )


def _coloured(experiment: Experiment, plot: Plot, engine_of: _EngineOf) -> MeasuredPanel:
    tag = plot.colouring.split_by
    cells = SMALL_PLOT_CELLS if tag else _POOLED_CELLS if plot.colouring.is_pooled else CELLS
    found = PixelMeasurer().measure(experiment, plot, engine_of, cells)
    panels = coloured_data(experiment, plot, found)
    problems = [f"{name}: {cause}" for name, cause in found.failures.items()]
    if not found.samples:
        raise CytomedianError(problems[0])
    entries = [*map(experiment.sample, found.samples)]
    population = relabelled(layer_labels(experiment, plot.layers)[0])
    whose = _whose(experiment, entries)
    sizes = [counted(e.events or 0, "event") + f" for {relabelled(e.heading)}" * bool(tag) for e in panels]
    opening = f"{_kind_of(panels[0], len(panels))} for {population} in {whose} ({listed(sizes, MOST_VALUES)})"
    methods = sentences_of([*remarks(plot, found), *_setting(experiment, [plot], panels[:1], found.samples)])
    artwork = ArtworkWithKeys.of(PlotGrid(panels) if tag else PlotArtwork(panels[0]), panels)
    title = f"{population} by {tag}" if tag else f"{population} in {whose}"
    return MeasuredPanel(artwork, title, sentences_of([opening]), methods, problems)


def _sizes(data: PlotData, named: bool) -> str:
    """Say each layer's events or, if another sentence names the layers, their range."""
    counts = [data.events or 0, *(each.density.events if each.density else 0 for each in data.layers[1:])]
    if named:
        return f"The overlay has {_of_layers(data, [counted(each, 'event') for each in counts])}"
    least = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return f"Each histogram has {least}{counted(max(counts), 'event')}"


def _medians(plot: Plot, data: PlotData, engine_of: _EngineOf) -> str:
    """Say each layer's median, or nothing unless the plot is a histogram under the samples' own matrices."""
    channel, compensation = data.dimensions[0].channel, data.dimensions[0].compensation
    is_measured = isinstance(channel, str) and compensation is Compensation.SAMPLE
    if data.dimensions[1:] or not is_measured or _problems([plot], [data]):
        return ""
    summaries = (
        engine_of(e.sample).summary(e.population, True, channels=[str(channel)]) for e in plot.layers
    )
    medians = [format_estimate(each.median(str(channel))) for each in summaries]
    return f"The medians are {_of_layers(data, medians)}" if medians[1:] else f"The median is {medians[0]}"


def _of_layers(data: PlotData, texts: Sequence[str]) -> str:
    pairs = zip(data.layers, texts, strict=True)
    return listed([f"{text} ({relabelled(layer.label)})" for layer, text in pairs], len(texts))


def _strategy(experiment: Experiment, strategy: Strategy, engine_of: _EngineOf) -> MeasuredPanel:
    if strategy.sample not in experiment:
        raise CytomedianError("This strategy's sample is no longer in the experiment.")
    entry, plots = experiment.sample(strategy.sample), strategy_plots(experiment, strategy)
    if not plots and strategy.left_out:
        raise CytomedianError("All its plots are left out. Right-click the panel to show one.")
    if not plots:
        raise CytomedianError(f"{entry.name} has no gates to show.")
    data = [measure_one_sample(experiment, plot, engine_of, SMALL_PLOT_CELLS) for plot in plots]
    notes = [f"Gating strategy for {_whose(experiment, [entry])} ({counted(entry.events, 'event')})"]
    gates, drawn = experiment.gates_for(entry.id), {placed.gate.id for each in data for placed in each.gates}
    if strategy.backgated is not None and strategy.backgated in gates:
        notes[0] += f", with {relabelled(gates[strategy.backgated].name)} backgated onto each plot"
    steps, skipped = [], dict[str, None]()
    for plot, each in zip(plots, data, strict=True):
        gate = plot.population
        while gate is not None and gate not in drawn:
            skipped[relabelled(gates[gate].name)], gate = None, gates[gate].parent
        steps.append(StrategyStep(each, gate, gate != plot.population))
    if skipped:
        notes.append(f"{_gates_are(skipped)} applied but not drawn")
    artwork = ArtworkWithKeys.of(StrategyArtwork(steps), data)
    methods = sentences_of(_setting(experiment, plots, data))
    return MeasuredPanel(artwork, "Gating strategy", sentences_of(notes), methods, _problems(plots, data))


def _gates_are(names: Collection[str]) -> str:
    return f"The gates {listed(names, len(names))} are" if len(names) > 1 else f"The gate {listed(names)} is"


def _setting(
    experiment: Experiment, plots: Sequence[Plot], data: Sequence[PlotData], pooled: Sequence[str] = ()
) -> Iterable[str]:
    """Say how the plots were gated, drawn and compensated. `pooled` has a coloured plot's samples."""
    gates = [placed.gate for each in data for placed in each.gates]
    entry = experiment.sample(plots[0].sample)
    samples = pooled or [each.sample for plot in plots for each in plot.layers if each.sample in experiment]
    entries = [*map(experiment.sample, samples)]
    if not pooled[1:]:
        yield replicates_sentence(entries, experiment)
    if gates and is_shown(Numbers.PERCENTAGES):
        overlaid = any(layer.sample != entry.id for plot in plots for layer in plot.layers)
        whose = f" in {_whose(experiment, [entry])}" if overlaid else ""
        yield f"Percentages are of the parent population{whose}"
    shapes = experiment.group(entry.group).gates.tailored_shapes(entry.keys)
    if tailored := [relabelled(gate.name) for gate in gates if gate.id in shapes]:
        yield f"{_gates_are(tailored)} tailored to this sample"
    yield from (str(each) for gate in gates for each in gate.origins)
    pairs = list(zip(plots, data, strict=True))
    yield from dict.fromkeys(
        words for plot, each in pairs if each.key for words in colour_words(plot, each.key)
    )
    plain = (plot for plot, each in pairs if len(plot.dimensions) == 2 and not each.key)
    styles = {layer.style for plot in plain for layer in plot.layers}
    yield from (words for style, words in _STYLES.items() if style in styles)
    if any(len(plot.dimensions) == 1 and plot.smoothed for plot in plots):
        yield "Histograms are smoothed"
    axes = {name for plot in plots for dimension in plot.dimensions for name in dimension.inputs}
    coloured = {swatch.population for each in data if each.key for swatch in each.key.swatches}
    shapes_shown = (gate.shape for gate in experiment.gates_for(entry.id) if gate.id in coloured)
    axes.update(each.channel for each in shapes_shown if isinstance(each, Cluster))
    yield from describe_steps(experiment, samples, axes)
    yield _compensation(entries)


def _compensation(entries: Sequence[SampleEntry]) -> str:
    return upper_first(compensation_fact([each.compensation for each in entries], entries).printed)


def _problems(plots: Sequence[Plot], data: Sequence[PlotData]) -> list[str]:
    problems = [each.problem for each in data if each.problem]
    if any(len(each.layers) < len(plot.layers) for plot, each in zip(plots, data, strict=True)):
        problems.append("An overlay's sample or population is no longer in the experiment.")
    return list(dict.fromkeys(problems))

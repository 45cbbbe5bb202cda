"""The kinds of figure: what each asks of the samples, and how it draws and tabulates the answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from PySide6.QtWidgets import QWidget

from cytomedian.model.experiment import SampleEntry
from cytomedian.phrases import counted
from cytomedian.report.results import NamePath, Report
from cytomedian.report.table import Part, Table, long_table, wide_table
from cytomedian_ui.drawing.histogram import rescaled
from cytomedian_ui.figures.curve import response_curve
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.heatmap import populations_heatmap, samples_heatmap
from cytomedian_ui.figures.plate import plate_heatmap
from cytomedian_ui.figures.readout import Readout, Subject
from cytomedian_ui.figures.stack import Histograms, stacked_histograms
from cytomedian_ui.window.compare.settings import Choice, Settings
from cytomedian_ui.window.workers.all_samples import Findings
from cytomedian_ui.window.workers.measuring import Wanted


class NothingToShow(Exception):
    """Its text tells the user what the view needs."""


@dataclass(frozen=True)
class Sheet:
    figure: Figure
    report: Report
    table: Callable[[], Table]


@dataclass(frozen=True)
class Scene:
    choice: Choice
    findings: Findings
    readout: Readout

    @property
    def subjects(self) -> Sequence[Subject]:
        return self.choice.entries if self.choice.pool is None else self.findings.report.samples

    def histograms(self, path: NamePath) -> Histograms:
        """On the chosen axis, although samples of another group were counted on a scale of their own."""
        readings = (each for each in self.findings.readings.values() if each.ask.paths[0] == path)
        shown = self.choice.axis[1]
        return {
            (sample_id, channel, shown): rescaled(histogram, scale, shown)
            for reading in readings
            for (sample_id, channel, scale), histogram in reading.histograms.items()
        }

    def part(self, every_channel: bool = False) -> Part:
        axes = self.choice.axes if every_channel else [self.choice.axis]
        return Part([each.id for each in self.subjects], {self.choice.path}, [axis[0].name for axis in axes])

    def sheet(
        self, figure: Figure, part: Part, layout: Callable[[Report, Part], Table] = wide_table
    ) -> Sheet:
        return Sheet(figure, self.findings.report, lambda: layout(self.findings.report, part))


class View:
    name: str
    tip: str
    compares = True
    """Whether it can show values against a control."""
    opens = True
    """Whether a click leaves for the Gate tab."""
    tools: QWidget | None = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @property
    def fields(self) -> Sequence[QWidget]:
        raise NotImplementedError

    def samples(self, choice: Choice) -> Sequence[SampleEntry]:
        return choice.entries

    def ask(self, choice: Choice) -> Wanted:
        return Wanted((choice.path,))

    def sheet(self, scene: Scene) -> Sheet:
        raise NotImplementedError


class SamplesView(View):
    name, tip = "Samples × channels", "A heatmap of one population in every sample"

    @property
    def fields(self) -> Sequence[QWidget]:
        each = self.settings
        return each.population, each.filter, each.order, each.pool, each.colours, each.few

    def sheet(self, scene: Scene) -> Sheet:
        choice = scene.choice
        figure = samples_heatmap(scene.readout, scene.subjects, choice.path, choice.axes, choice.by_column)
        return scene.sheet(figure, scene.part(every_channel=True))


class PopulationsView(View):
    name, tip = "Populations × markers", "A heatmap of every population in one sample"

    @property
    def fields(self) -> Sequence[QWidget]:
        return self.settings.sample, self.settings.pool, self.settings.colours

    def samples(self, choice: Choice) -> Sequence[SampleEntry]:
        return [choice.entry]

    def ask(self, choice: Choice) -> Wanted:
        gates = choice.group.gates
        return Wanted(((), *(gates.path(gate.id) for gate in gates)))

    def sheet(self, scene: Scene) -> Sheet:
        choice, paths = scene.choice, self.ask(scene.choice).paths
        subject = next((each for each in scene.subjects if each.id == scene.readout.current), None)
        if subject is None:
            raise NothingToShow(scene.findings.waiting or f"{choice.entry.name} is in none of the pools.")
        figure = populations_heatmap(
            scene.readout, subject, paths, choice.axes, choice.by_column, choice.path
        )
        return scene.sheet(
            figure, replace(scene.part(every_channel=True), sample_ids=[subject.id], paths=paths)
        )


class HistogramsView(View):
    name, tip = "Histograms", "One channel of every sample, stacked on one axis"

    @property
    def fields(self) -> Sequence[QWidget]:
        each = self.settings
        return each.population, each.channel, each.filter, each.order

    def ask(self, choice: Choice) -> Wanted:
        return Wanted((choice.path,), histogram=choice.axis[0].name)

    def sheet(self, scene: Scene) -> Sheet:
        path, axes = scene.choice.path, [scene.choice.axis]
        figure = stacked_histograms(scene.readout, scene.subjects, path, axes, scene.histograms(path))
        return scene.sheet(figure, scene.part())


class ResponseView(View):
    name, tip = "Dose response", "Medians against a tag that holds numbers, such as a dose or a time"

    @property
    def fields(self) -> Sequence[QWidget]:
        each = self.settings
        return each.population, each.channel, each.dose, each.lines, each.filter, each.pool

    def ask(self, choice: Choice) -> Wanted:
        return Wanted((choice.path,), intervals=True)

    def sheet(self, scene: Scene) -> Sheet:
        choice, tag = scene.choice, self.settings.dose_tag(scene.subjects, "No such tag")
        lines = self.settings.line_tags(scene.subjects, tag)
        if not tag:
            whose = "the samples" if choice.pool is None else "all the samples of each pool"
            raise NothingToShow(
                f"This needs a tag that gives {whose} a number, such as a dose or a time.\n"
                "Type, paste or load one in the Tags tab."
            )
        figure = response_curve(scene.readout, scene.subjects, choice.path, choice.axis[0], tag, lines)
        return scene.sheet(figure, scene.part(), long_table)


class PlateView(View):
    name, tip = "Plate", "One channel of one population, well by well"

    @property
    def fields(self) -> Sequence[QWidget]:
        each = self.settings
        return each.population, each.channel, each.plate, each.filter, each.few

    def samples(self, choice: Choice) -> Sequence[SampleEntry]:
        if not choice.entries:
            raise NothingToShow(
                "None of these samples has a well.\nWells are read from the files' keywords and names, "
                "and can be typed in the Tags tab."
            )
        return choice.entries

    def sheet(self, scene: Scene) -> Sheet:
        choice, report = scene.choice, scene.findings.report
        figure = plate_heatmap(scene.readout, choice.entries, choice.path, choice.axis)
        if count := sum(not entry.well for entry in report.experiment.samples):
            figure = replace(
                figure, footnotes=[*figure.footnotes, f"Not shown: {counted(count, 'sample')} with no well"]
            )
        return scene.sheet(figure, scene.part(), _by_well)


def _by_well(report: Report, part: Part) -> Table:
    wells = {entry.name: entry.well for entry in report.experiment.samples}
    table = wide_table(report, part)
    columns = ("well", *("tag:well" if name == "well" else name for name in table.columns))
    return Table(columns, lambda: ((wells[str(row[0])], *row) for row in table.rows()))

"""The titration view, with a split that is made and dragged on its histograms."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import add_gates, reshape
from cytomedian.model.gates import GateSet
from cytomedian.model.shapes import Dimension
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.report.results import NamePath
from cytomedian.report.titration import Split, Tube, find_splits, titration_table, valley
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.stack import stacked_histograms
from cytomedian_ui.figures.titration import Titration, titration_figure
from cytomedian_ui.window.compare.settings import Choice, Settings
from cytomedian_ui.window.compare.views import Scene, Sheet, View
from cytomedian_ui.window.document import Change, Document
from cytomedian_ui.window.widgets.parts import Segments, button, label, panel, row
from cytomedian_ui.window.workers.measuring import Wanted, population_at


def splits_near(choice: Choice) -> list[Split]:
    """Those that divide the selected population, and then any of which it is a half."""
    gates, population = choice.group.gates, choice.population
    beside = find_splits(gates, gates[population].parent) if population else ()
    return [
        *find_splits(gates, population),
        *(s for s in beside if population in (s.negative.id, s.positive.id)),
    ]


def _split_at(gates: GateSet, path: NamePath, channel: str) -> Split | None:
    splits = (split for parent in population_at(gates, path) for split in find_splits(gates, parent))
    return next((split for split in splits if split.channel == channel), None)


class TitrationView(View):
    name, tip = "Titration", "The stain index of each tube of an antibody titration"
    compares = opens = False

    def __init__(self, settings: Settings, document: Document) -> None:
        super().__init__(settings)
        self._document = document
        self._scene: Scene | None = None
        self.add = button("Split into negative and positive", self._add_split, primary=True)
        self.reach = Segments("All tubes", "One tube")
        self.reach.setToolTip("A tube that has a divider of its own keeps it when the others move")
        self.reset = button("Reset tubes", self._reset)
        self.reset.setToolTip("Give every tube the common divider again")
        self._dragging = panel(row(label("Dragging a divider moves it in", "muted"), self.reach, self.reset))
        self.tools = panel(row(self.add, self._dragging))

    @property
    def fields(self) -> Sequence[QWidget]:
        each = self.settings
        return each.population, each.channel, each.dose, each.filter, each.order

    def ask(self, choice: Choice) -> Wanted:
        channel, gates = choice.axis[0].name, choice.group.gates
        split = next((split for split in splits_near(choice) if split.channel == channel), None)
        if split is None:
            return Wanted((choice.path,), histogram=channel)
        sides = gates.path(split.negative.id), gates.path(split.positive.id)
        return Wanted((sides[0][:-1],), histogram=channel, sides=sides)

    def sheet(self, scene: Scene) -> Sheet:
        self._scene, choice, ask = scene, scene.choice, self.ask(scene.choice)
        path, report, tag = (
            ask.paths[0],
            scene.findings.report,
            self.settings.dose_tag(scene.subjects, "Tube order"),
        )
        self.add.setVisible(not ask.sides)
        self._dragging.setVisible(bool(ask.sides))
        if not ask.sides:
            figure = stacked_histograms(
                scene.readout, scene.subjects, path, [choice.axis], scene.histograms(path)
            )
            return scene.sheet(figure, scene.part())
        titration = self._titration(scene, ask)
        figure = titration_figure(scene.readout, scene.subjects, titration, tag, scene.histograms(path))
        tubes, channel = list(titration.tubes.values()), choice.axis[0].name
        self.reset.setEnabled(any(tube.sample.by_path[ask.sides[1]].tailored for tube in tubes))
        return Sheet(
            figure, report, lambda: titration_table(report, tubes, titration.dividers, path, channel)
        )

    def drag(self, spot: Spot, position: float) -> None:
        if self._scene is None or spot.sample_id not in self._document.settled:
            return
        (channel, scale), entry = self._scene.choice.axis, self._document.settled.sample(spot.sample_id)

        def move(gates: GateSet) -> GateSet:
            if (split := _split_at(gates, spot.path, channel.name)) is None:
                return gates
            shapes = split.shapes_at(float(scale.inverse(position)))
            return (
                gates.with_tailoring(shapes, [entry.id])
                if self.reach.index
                else reshape(gates, shapes, [entry])
            )

        self._document.preview(_of_gates(entry.group, move))

    def _titration(self, scene: Scene, ask: Wanted) -> Titration:
        report, channel = scene.findings.report, scene.choice.axis[0].name
        tubes, dividers = {}, {}
        for entry in scene.choice.entries:
            gates, reading = report.experiment.gates_for(entry.id), scene.findings.readings.get(entry.id)
            if (
                split := _split_at(report.experiment.group(entry.group).gates, ask.paths[0], channel)
            ) is None:
                continue
            dividers[entry.id] = split.divider(gates)
            if reading and reading.ask == ask and reading.spread:
                sample, few = report.by_id[entry.id], report.experiment.few_events
                if tube := Tube.of(sample, ask.sides, channel, reading.spread, few):
                    tubes[entry.id] = tube
        return Titration(ask.paths[0], (ask.sides[0], ask.sides[1]), scene.choice.axis, tubes, dividers)

    def _add_split(self) -> None:
        """It starts where it best parts the middle tube's histogram, going by where each would be parted."""
        if self._scene is None:
            return
        choice, (channel, scale) = self._scene.choice, self._scene.choice.axis
        histograms = self._scene.histograms(choice.path).items()
        valleys = sorted(
            valley(histogram) for (_, name, _), histogram in histograms if name == channel.name
        ) or [0.5]
        draft = Draft(
            Tool.SPLIT, (Dimension(channel.name, scale),), choice.population, {channel.name: channel}
        )
        halves = draft.gates([(valleys[len(valleys) // 2], 0.0)])
        self.settings.channel.wanted = [channel.name]
        self._document.edit("Add split", _of_gates(choice.group.id, lambda gates: add_gates(gates, halves)))

    def _reset(self) -> None:
        if self._scene is None:
            return
        path, channel = self.ask(self._scene.choice).paths[0], self._scene.choice.axis[0].name

        def reset(experiment: Experiment) -> Experiment:
            for group in experiment.groups:
                if split := _split_at(group.gates, path, channel):
                    gates = group.gates.without_tailoring([split.negative.id, split.positive.id])
                    experiment = experiment.with_group(replace(group, gates=gates))
            return experiment

        self._document.edit("Reset tubes", reset)


def _of_gates(group_id: str, change: Callable[[GateSet], GateSet]) -> Change:
    return lambda experiment: experiment.with_gates(group_id, change(experiment.group(group_id).gates))

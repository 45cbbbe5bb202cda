"""Making and dragging the split of a titration on its histograms."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import add_gates, reshape
from cytomedian.model.gates import GateSet
from cytomedian.model.shapes import Dimension
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.titration import find_split, valley
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.request import population_at
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.window.document import Change, Document
from cytomedian_ui.window.widgets.parts import SegmentedButtons, button, label, panel, row


class Dividers:
    def __init__(self, document: Document, plan: Callable[[], Plan | None]) -> None:
        self._document, self._plan = document, plan
        self.one_tube = False
        """Whether a drag tailors the divider to its tube, or moves the common one."""

    def drag(self, spot: Spot, position: float) -> None:
        if (plan := self._plan()) is None or not plan.axes or spot.sample_id not in self._document.settled:
            return
        (channel, scale), entry = plan.axes[0], self._document.settled.sample(spot.sample_id)

        def move(gates: GateSet) -> GateSet:
            if (split := find_split(gates, spot.path, channel.name)) is None:
                return gates
            shapes = split.shapes_at(float(scale.inverse(position)))
            return (
                gates.with_tailoring(shapes, [entry.id]) if self.one_tube else reshape(gates, shapes, [entry])
            )

        self._document.preview(_of_gates(entry.group, move))

    def drop(self, finished: bool) -> None:
        self._document.commit_preview("Move split") if finished else self._document.cancel_preview()

    def add(self, sheet: Sheet) -> None:
        """Add a split, at the median of the positions that best part each tube's histogram."""
        plan, samples = sheet.values.plan, sheet.values.findings.report.samples
        channel, scale = plan.axes[0]
        histograms = (each.distributions.get(plan.histograms[0]) for each in samples)
        valleys = sorted(valley(each.astype(float)) for each in histograms if each is not None) or [0.5]
        if not (parents := population_at(plan.group.gates, plan.path)):
            return
        draft = Draft(Tool.SPLIT, (Dimension(channel.name, scale),), parents[0], {channel.name: channel})
        halves = draft.gates([(valleys[len(valleys) // 2], 0.0)])
        self._document.edit("Add split", _of_gates(plan.group.id, lambda gates: add_gates(gates, halves)))

    def reset(self) -> None:
        if (plan := self._plan()) is None:
            return
        path, channel = plan.histogram_path, plan.axes[0][0].name

        def reset(experiment: Experiment) -> Experiment:
            for group in experiment.groups:
                if split := find_split(group.gates, path, channel):
                    gates = group.gates.without_tailoring([split.negative.id, split.positive.id])
                    experiment = experiment.with_group(replace(group, gates=gates))
            return experiment

        self._document.edit("Reset tubes", reset)


class TitrationTools(QWidget):
    def __init__(self, dividers: Dividers, add: Callable[[], None]) -> None:
        super().__init__()
        self.add = button("Split into negative and positive", add, primary=True)
        self.reach = SegmentedButtons("All tubes", "One tube")
        self.reach.setToolTip("A tube that has a divider of its own keeps it when the others move")
        self.reach.chosen.connect(lambda index: setattr(dividers, "one_tube", bool(index)))
        self.reset = button("Reset tubes", dividers.reset)
        self.reset.setToolTip("Give every tube the common divider again")
        self._dragging = panel(row(label("A drag moves", "muted"), self.reach, self.reset))
        self.setLayout(row(self.add, self._dragging))

    def follow(self, plan: Plan, sheet: Sheet | None) -> None:
        self.add.setVisible(plan.split is None)
        self._dragging.setVisible(plan.split is not None)
        self.reset.setEnabled(sheet is not None and Caveat.TAILORED in sheet.values.all_flags)


def _of_gates(group_id: str, change: Callable[[GateSet], GateSet]) -> Change:
    return lambda experiment: experiment.with_gates(group_id, change(experiment.group(group_id).gates))

"""Asks which control, channel and percentile set a gate's limit."""

from functools import partial
from typing import NamedTuple

from PySide6.QtWidgets import QFormLayout

from cytomedian.errors import GateError
from cytomedian.model.gates import Population, Threshold
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.gating.outlines import axis_title
from cytomedian.operations.gating.thresholds import measure_threshold, require_percentile, split_at
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import label

_CUSTOMARY_PERCENTILE = 99
_FEWEST_BEYOND = 5
"""A limit with fewer of the control's events beyond it rests on chance."""


class _Target(NamedTuple):
    group: str
    parent: Population
    gate: str | None
    """None for a new split."""


class ThresholdForm(Form):
    """For the selected gate if its limits are straight. Otherwise it makes a split on the plot."""

    def __init__(self, shell: Shell, navigation: PlotNavigation, editor: GateEditor) -> None:
        document, gate = shell.document, editor.gate
        self._shell, self._editor = shell, editor
        self._target = _Target(editor.entries[0].group, navigation.plotted, None)
        self._dimensions, outcome = navigation.view, "It makes a split"
        if gate and gate.parent == navigation.plotted and isinstance(gate.shape, Rectangle):
            self._target = self._target._replace(gate=gate.id)
            self._dimensions, outcome = gate.shape.dimensions, f"It moves a limit of {gate.name}"
        self.channel, self.control = Chooser(), Chooser()
        self.percentile = NumberField(_CUSTOMARY_PERCENTILE)
        self.channel.addItems([axis_title(each, shell.channel_labels()) for each in self._dimensions])
        for entry in document.experiment.members(self._target.group):
            self.control.addItem(entry.name, entry.id)
        overlaid = (
            self.control.findData(each) for each in reversed(document.experiment.plot_options.samples)
        )
        self.control.setPlaceholderText("Choose a sample, such as an FMO")
        self.control.setCurrentIndex(next((row for row in overlaid if row >= 0), -1))
        fields = QFormLayout()
        for name, field in (
            ("Control", self.control),
            ("Channel", self.channel),
            ("Percentile", self.percentile),
        ):
            fields.addRow(name, field)
        words = f"{outcome}, at that percentile of {document.gates.label(navigation.plotted)} in the control."
        super().__init__(shell, "Set a limit from a control", "Set", fields, label(words, "muted", wrap=True))

    def apply(self) -> None:
        experiment, control = self._shell.document.settled, self.control.currentData()
        dimension, percentile = self._dimensions[self.channel.currentIndex()], self.percentile.value()
        require_percentile(percentile)
        if control not in experiment:
            raise GateError("Choose the control.")
        population = self._target.parent
        self._shell.tasks.run(
            "Reading the control",
            lambda _: measure_threshold(experiment, control, population, dimension, percentile),
            partial(_use, self._shell, self._editor, self._target, dimension),
        )


def _use(
    shell: Shell, editor: GateEditor, target: _Target, dimension: Dimension, threshold: Threshold
) -> None:
    if shell.document.entry is None or shell.document.entry.group != target.group:
        shell.messages.warn("No limit was set, since a sample of another group is now shown.")
        return
    if target.gate is None:
        channels = {channel.name: channel for channel in shell.channels()}
        is_set = editor.add(*split_at(threshold, dimension, target.parent, channels))
    else:
        is_set = editor.set_threshold(target.gate, threshold)
    beyond = threshold.events * min(threshold.percentile, 100 - threshold.percentile) / 100
    if is_set and beyond < _FEWEST_BEYOND:
        shell.messages.warn(f"{threshold} So few events beyond it make it uncertain.")
    elif is_set:
        shell.messages.note(str(threshold))

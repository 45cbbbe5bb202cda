"""Asks which control, channel and percentile set a gate's limit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from PySide6.QtWidgets import QFormLayout

from cytomedian.errors import GateError
from cytomedian.model.gates import Population
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.tags import match_key
from cytomedian.model.thresholds import LimitRule, Threshold, require_percentile
from cytomedian.operations.gating.control_limits import controls_by_match, measure_threshold
from cytomedian.operations.gating.outlines import axis_title
from cytomedian.operations.gating.thresholds import likely_limit_match, split_at, tag_rules
from cytomedian.phrases import counted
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
    """The id of the gate to move, or None for a new split."""


class ThresholdForm(Form):
    """Sets a limit of the selected gate if that is rectangular, and otherwise makes a split on the plot."""

    def __init__(self, shell: Shell, navigation: PlotNavigation, editor: GateEditor) -> None:
        document, gate = shell.document, editor.gate
        self._shell, self._editor = shell, editor
        self._target = _Target(editor.entries[0].group, navigation.plotted, None)
        self._dimensions, outcome = navigation.view, "It makes a split"
        if gate and gate.parent == navigation.plotted and isinstance(gate.shape, Rectangle):
            self._target = self._target._replace(gate=gate.id)
            self._dimensions, outcome = gate.shape.dimensions, f"It moves a limit of {gate.name}"
        self.channel, self.control, self.match = Chooser(), Chooser(), Chooser()
        self.percentile = NumberField(_CUSTOMARY_PERCENTILE)
        self.channel.addItems([axis_title(each, shell.channel_labels()) for each in self._dimensions])
        self._members = document.experiment.members(self._target.group)
        self._rules = self._offer_controls(document.experiment.plot_options.samples)
        self.control.currentIndexChanged.connect(self._offer_matches)
        self._offer_matches()
        fields = QFormLayout()
        for name, field in (
            ("Control", self.control),
            ("Matched by", self.match),
            ("Channel", self.channel),
            ("Percentile", self.percentile),
        ):
            fields.addRow(name, field)
        words = (
            f"{outcome}, at that percentile of {document.gates.label(navigation.plotted)} in the control. "
            "The limit then follows the control, the gates above it and the compensation."
        )
        super().__init__(shell, "Set a limit from a control", "Set", fields, label(words, "muted", wrap=True))

    def _offer_controls(self, overlaid: Sequence[str]) -> list[LimitRule]:
        """List the tags' values, and then the samples. An overlaid sample, or the only FMO, is chosen."""
        tagged = tag_rules(self._members)
        for rule, count in tagged.items():
            self.control.addItem(f"{rule.tag} = {rule.value} ({counted(count, 'sample')})")
        self.control.addItems([entry.name for entry in self._members])
        rules = [*tagged, *(LimitRule(entry.id) for entry in self._members)]
        fmos = [rule for rule in tagged if "fmo" in rule.value.casefold()]
        likely = (*map(LimitRule, reversed(overlaid)), *(fmos if len(fmos) == 1 else ()))
        self.control.setPlaceholderText("Choose a sample or a tag, such as an FMO")
        self.control.setCurrentIndex(next((rules.index(rule) for rule in likely if rule in rules), -1))
        return rules

    @property
    def _rule(self) -> LimitRule | None:
        return self._rules[row] if (row := self.control.currentIndex()) >= 0 else None

    def _offer_matches(self) -> None:
        rule = self._rule
        self.match.clear()
        self.match.addItem("Nothing: one limit for all", "")
        self.match.setEnabled(bool(rule and rule.tag))
        if rule and rule.tag:
            for tag in self._shell.document.settled.tag_names:
                if tag != rule.tag:
                    self.match.addItem(f"{tag}: each has its own limit", tag)
            self.match.setCurrentIndex(self.match.findData(likely_limit_match(rule, self._members)))

    def apply(self) -> None:
        experiment, population = self._shell.document.settled, self._target.parent
        dimension, percentile = self._dimensions[self.channel.currentIndex()], self.percentile.value()
        require_percentile(percentile)
        if self._rule is None:
            raise GateError("Choose the control.")
        rule = replace(self._rule, match=self.match.currentData())
        if not (found := controls_by_match(rule, experiment.members(self._target.group))):
            raise GateError(f"No control has a {rule.match}." if rule.match else "Choose the control.")
        controls = found.get(match_key(self._editor.entries[0], rule.match)) or next(iter(found.values()))
        self._shell.tasks.run(
            "Reading the control",
            lambda _: measure_threshold(experiment, rule, controls, population, dimension, percentile),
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
        match = threshold.rule.match if threshold.rule else ""
        shell.messages.note(f"{threshold} Each other {match} has its own." if match else str(threshold))

"""Marking the controls, and saying at once which samples are left without one."""

from collections.abc import Mapping

from PySide6.QtWidgets import QComboBox, QFormLayout, QFrame

from cytomedian.model.experiment import Controls, Experiment
from cytomedian.phrases import counted, few_of
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.tags.arrangement import value_order
from cytomedian_ui.window.tags.control_edits import mark_controls, match_controls
from cytomedian_ui.window.widgets.parts import column, label

_USUAL = ("unstimulated", "unstim", "untreated", "control", "ctrl", "none", "vehicle", "dmso", "pbs", "0")


def choice_box(name: str) -> QComboBox:
    box = QComboBox(minimumContentsLength=9)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setAccessibleName(name)
    return box


def values_of(experiment: Experiment, tag: str) -> list[str]:
    return sorted({entry.tag(tag) for entry in experiment.samples} - {""}, key=value_order)


def describe(experiment: Experiment) -> tuple[str, bool]:
    """How the controls stand, and whether that is a fault."""
    rule = experiment.controls
    if rule is None:
        start = "Choose the tag" if experiment.tag_names else "Add a tag, such as stimulus,"
        return f"{start} that marks the controls, to compare every sample with them.", False
    controls = [entry for entry in experiment.samples if entry.tag(rule.tag) == rule.value]
    if not controls:
        return f"No sample has {rule.tag} = {rule.value}.", True
    served = {entry.tag(rule.match) for entry in controls} - {""}
    if rule.match and (
        alone := [entry.name for entry in experiment.samples if entry.tag(rule.match) not in served]
    ):
        return f"No control with the same {rule.match} for {few_of(alone, 3)}.", True
    if rule.match:
        return (
            f"{counted(len(controls), 'control')}. Each sample is compared with those of its {rule.match}.",
            False,
        )
    against = controls[0].name if len(controls) == 1 else f"the median of {len(controls)} controls"
    return f"Every sample is compared with {against}.", False


class ControlsCard(QFrame):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.setProperty("role", "card")
        form = QFormLayout(verticalSpacing=6)
        self.tag, self.value, self.match = boxes = [choice_box(name) for name in ("Tag", "Value", "Match by")]
        for box in boxes:
            form.addRow(box.accessibleName(), box)
        self.match.setToolTip("Compare each sample only with the controls that share this tag, such as donor")
        self.verdict, self.fault = label(role="muted", wrap=True), label(role="warning", wrap=True)
        self.setLayout(
            column(label("Controls", "heading"), form, self.verdict, self.fault, margin=12, spacing=8)
        )
        self.tag.activated.connect(self._choose_tag)
        self.value.activated.connect(self._choose_value)
        self.match.activated.connect(lambda: match_controls(document, self.match.currentData()))

    def show_experiment(self, experiment: Experiment) -> None:
        rule, tags = experiment.controls or Controls("", ""), {name: name for name in experiment.tag_names}
        _fill(self.tag, {"": "No controls"} | tags, rule.tag)
        _fill(self.value, {value: value for value in values_of(experiment, rule.tag)}, rule.value)
        _fill(self.match, {"": "Nothing"} | {name: name for name in tags if name != rule.tag}, rule.match)
        self.value.setEnabled(bool(rule.tag))
        self.match.setEnabled(bool(rule.tag))
        text, is_fault = describe(experiment)
        for line, shown in ((self.verdict, not is_fault), (self.fault, is_fault)):
            line.setText(text if shown else "")
            line.setVisible(shown)

    def _choose_tag(self) -> None:
        tag, experiment = self.tag.currentData(), self._document.settled
        if tag != (experiment.controls.tag if experiment.controls else ""):
            values = values_of(experiment, tag) or [""]
            usual = (value for word in _USUAL for value in values if value.casefold() == word)
            mark_controls(self._document, tag, next(usual, values[0]))

    def _choose_value(self) -> None:
        mark_controls(self._document, self.tag.currentData(), self.value.currentData())


def _fill(box: QComboBox, texts: Mapping[str, str], current: str) -> None:
    """Left alone if nothing differs, so that an open list stays open while files arrive."""
    texts = {**texts, current: texts.get(current, current)}
    if [box.itemData(place) for place in range(box.count())] != list(texts):
        box.clear()
        for key, text in texts.items():
            box.addItem(text, key)
    box.setCurrentIndex(list(texts).index(current))

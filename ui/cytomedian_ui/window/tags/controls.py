"""Marking the controls, and saying at once which samples are left without one."""

from collections.abc import Mapping

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QComboBox, QFormLayout, QFrame

from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.tags import match_key, same_value
from cytomedian.operations.tags.controls import is_control, likely_control, tag_values
from cytomedian.phrases import few_of
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.tags.control_edits import mark_controls, match_controls
from cytomedian_ui.window.widgets.parts import column, label


def choice_box(name: str) -> QComboBox:
    box = QComboBox(minimumContentsLength=9)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setAccessibleName(name)
    return box


def describe(experiment: Experiment) -> tuple[str, bool]:
    """Return a sentence on the controls, and whether it reports a fault."""
    rule = experiment.controls
    if rule is None:
        start = "Choose the tag" if experiment.tag_names else "Add a tag, such as stimulus,"
        return f"{start} that marks the controls, to compare every sample with them.", False
    controls = [entry for entry in experiment.samples if is_control(rule, entry)]
    if not controls:
        return f"No sample has {rule.tag} = {rule.value}.", True
    served = {match_key(entry, rule.match) for entry in controls} - {""}
    if rule.match and (
        alone := [entry.name for entry in experiment.samples if match_key(entry, rule.match) not in served]
    ):
        return f"No control with the same {rule.match} for {few_of(alone, 3)}.", True
    which = f"{rule.tag} = {rule.value}"
    if rule.match:
        return (
            f"Each sample is compared with {which} of its own {rule.match}.",
            False,
        )
    against = controls[0].name if len(controls) == 1 else f"the median of {len(controls)} controls"
    return f"Every sample is compared with {against} ({which}).", False


class ControlsCard(QFrame):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._asking = ""
        """A tag that was chosen but whose control value is not yet known. The old controls still stand."""
        self.setProperty("role", "card")
        form = self._form = QFormLayout(verticalSpacing=6)
        self.tag, self.value, self.match = boxes = [choice_box(name) for name in ("Tag", "Value", "Match by")]
        for box in boxes:
            form.addRow(box.accessibleName(), box)
        self.value.setPlaceholderText("Choose…")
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
        asking = self._asking = self._asking if self._asking in tags and self._asking != rule.tag else ""
        values = {value: value for value in tag_values(experiment, asking or rule.tag)}
        chosen = same_value(rule.tag, rule.value, values) or rule.value
        _fill(self.tag, {"": "No controls"} | tags, asking or rule.tag)
        _fill(self.value, values, None if asking else chosen)
        _fill(self.match, {"": "Nothing"} | {name: name for name in tags if name != rule.tag}, rule.match)
        self._form.setRowVisible(self.tag, bool(tags or rule.tag))
        self._form.setRowVisible(self.value, bool(asking or rule.tag))
        self._form.setRowVisible(self.match, bool(rule.tag and not asking and self.match.count() > 1))
        text, is_fault = (f"Which {asking} marks the controls?", True) if asking else describe(experiment)
        for line, shown in ((self.verdict, not is_fault), (self.fault, is_fault)):
            line.setText(text if shown else "")
            line.setVisible(shown)

    def hideEvent(self, event: QHideEvent) -> None:
        self._asking = ""

    def _choose_tag(self) -> None:
        tag, experiment = self.tag.currentData(), self._document.settled
        self._asking = ""
        if tag != (experiment.controls.tag if experiment.controls else ""):
            if (value := likely_control(tag_values(experiment, tag))) or not tag:
                mark_controls(self._document, tag, value)
            else:
                self._asking = tag
        self.show_experiment(self._document.settled)
        if self._asking:
            self.value.setFocus()

    def _choose_value(self) -> None:
        self._asking = ""
        mark_controls(self._document, self.tag.currentData(), self.value.currentData())


def _fill(box: QComboBox, texts: Mapping[str, str], current: str | None) -> None:
    """Set a box's choices. It is left alone if nothing differs, so it stays open while files arrive."""
    if current is not None:
        texts = {**texts, current: texts.get(current, current)}
    if [box.itemData(place) for place in range(box.count())] != list(texts):
        box.clear()
        for key, text in texts.items():
            box.addItem(text, key)
    box.setCurrentIndex(-1 if current is None else list(texts).index(current))

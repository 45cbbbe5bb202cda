"""Choosing the controls, and what is shown against them."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cytomedian.model.experiment import Controls, Experiment
from cytomedian.report.comparison import FORMULAS
from cytomedian_ui.figures.readout import Measure
from cytomedian_ui.window.compare.pickers import Picker
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.widgets import Segments, row

MARKED = Controls("control", "yes")
"""How samples are tagged when they are picked as controls from the list."""

_NONE, _SELECTED = ("", ""), ("", "selected")


def tag_values(experiment: Experiment) -> dict[tuple[str, str], str]:
    """Each tag and value that occurs, tag by tag, with its label."""
    pairs = dict.fromkeys(pair for entry in experiment.samples for pair in entry.tags)
    return {
        pair: " = ".join(pair) for pair in sorted(pairs, key=lambda pair: experiment.tag_names.index(pair[0]))
    }


class MeasureBar(QWidget):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.measures = Segments(*(measure.value for measure in Measure))
        for measure, each in zip(Measure, self.measures.buttons, strict=True):
            each.setToolTip(FORMULAS.get(measure.name.lower(), "in compensated data units"))
        self.controls = Picker[tuple[str, str]]("Controls", "The samples that the others are compared with")
        self.match = Picker[str](
            "matched by", "Compare each sample only with the controls that share this tag"
        )
        self.setLayout(row(self.measures, self.controls, self.match, spacing=12))
        self.measures.chosen.connect(self.changed)
        self.controls.picked.connect(self._set_controls)
        self.match.picked.connect(self._set_match)

    @property
    def measure(self) -> Measure:
        return list(Measure)[self.measures.index]

    def follow(self) -> None:
        experiment = self._document.experiment
        rule = experiment.controls
        pair = (rule.tag, rule.value) if rule else _NONE
        choices = {_NONE: "None", _SELECTED: "The selected samples"} | tag_values(experiment)
        self.controls.display(choices | {pair: choices.get(pair, " = ".join(pair))}, pair)
        match = rule.match if rule else ""
        tags = {name: name for name in (*experiment.tag_names, match) if name and name != pair[0]}
        self.match.display({"": "Nothing"} | tags | {match: match or "Nothing"}, match)
        self.match.setEnabled(rule is not None)

    def _set_controls(self) -> None:
        (pair,), selected = self.controls.wanted, self._document.selected_ids

        def change(experiment: Experiment) -> Experiment:
            tag, value = pair
            if pair == _SELECTED:
                tag, value = _marking_tag(experiment), MARKED.value
                marked = (e.with_tags({tag: value if e.id in selected else ""}) for e in experiment.samples)
                experiment = experiment.with_samples(marked)
            match = experiment.controls.match if experiment.controls else ""
            return replace(experiment, controls=Controls(tag, value, match * (match != tag)) if tag else None)

        self._document.edit("Choose controls", change)

    def _set_match(self) -> None:
        (match,), rule = self.match.wanted, self._document.settled.controls
        if rule is not None:
            self._document.edit(
                "Match controls", lambda each: replace(each, controls=replace(rule, match=match))
            )


def _marking_tag(experiment: Experiment) -> str:
    """A tag of that name which holds anything else is the user's own, and must not be overwritten."""
    name, number = MARKED.tag, 1
    while {entry.tag(name) for entry in experiment.samples} - {"", MARKED.value}:
        name = f"{MARKED.tag} {(number := number + 1)}"
    return name

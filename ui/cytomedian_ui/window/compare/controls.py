"""Choosing the controls, and what is shown against them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.report.comparison import FORMULAS
from cytomedian_ui.figures.readout import Relative
from cytomedian_ui.window.compare.pickers import Picker
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.tags.control_edits import mark_controls, match_controls, tag_as_controls
from cytomedian_ui.window.widgets.parts import Segments, row

_NONE, _SELECTED = ("", ""), ("", "selected")


def tag_values(experiment: Experiment) -> dict[tuple[str, str], str]:
    """Each tag and value that occurs, tag by tag, with its label."""
    pairs = dict.fromkeys(pair for entry in experiment.samples for pair in entry.tags)
    return {
        pair: " = ".join(pair) for pair in sorted(pairs, key=lambda pair: experiment.tag_names.index(pair[0]))
    }


class RelativeBar(QWidget):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.measures = Segments(*(measure.value for measure in Relative))
        for measure, each in zip(Relative, self.measures.buttons, strict=True):
            each.setToolTip(FORMULAS.get(measure.name.lower(), "in compensated data units"))
        self.controls = Picker[tuple[str, str]]("Controls", "The samples that the others are compared with")
        self.match = Picker[str](
            "matched by", "Compare each sample only with the controls that share this tag"
        )
        self.setLayout(row(self.measures, self.controls, self.match, spacing=12))
        self.measures.chosen.connect(self.changed)
        self.controls.picked.connect(self._set_controls)
        self.match.picked.connect(lambda: match_controls(document, self.match.wanted[0]))

    @property
    def measure(self) -> Relative:
        return list(Relative)[self.measures.index]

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
        if (pair := self.controls.wanted[0]) == _SELECTED:
            tag_as_controls(self._document, self._document.selected_ids)
        else:
            mark_controls(self._document, *pair)

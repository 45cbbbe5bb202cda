"""A dialog that chooses the batches and their references, shows the factors, and applies them."""

from operator import attrgetter

from PySide6.QtWidgets import QGridLayout, QScrollArea

from cytomedian.model.batches import Normalisation
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import ROOT_NAME
from cytomedian.model.shapes import Region
from cytomedian.model.tags import has_value
from cytomedian.operations.channels.batch_preview import (
    ReferencePreview,
    batch_tags,
    means_reference,
    previews,
    reference_rules,
    with_folder_tags,
    with_references,
)
from cytomedian.operations.channels.batches import (
    BatchFit,
    is_reference,
    measured_in,
    normalise,
    without_normalisation,
)
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import few_of
from cytomedian_ui.window.channels.references import batch_colour, reference_table, show_previews, unticked
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import button, label, panel, row
from cytomedian_ui.window.workers.newest import Newest

_ACROSS = 3
"""How many batches' references are listed in a row."""
_CHOOSE = "Choose each batch's reference: the same material, such as one donor's cells, run in every batch."


class BatchDialog(Form):
    def __init__(self, shell: Shell) -> None:
        batch = Chooser()
        rule = Chooser()
        population = Chooser()
        listing = QScrollArea(widgetResizable=True)
        table = reference_table()
        status, stop = label(role="muted", wrap=True), button("Stop normalising", self._stop)
        top = row(
            label("Batches differ in"),
            (batch, 1),
            label("References"),
            (rule, 1),
            label("Measured in"),
            (population, 1),
            stop,
        )
        super().__init__(shell, "Normalise batches", "Normalise", top, listing, (table, 1), status)
        self._shell, self._document, self._listing = shell, shell.document, listing
        self.batch, self.rule, self.table, self.status, self.stop = batch, rule, table, status, stop
        self.choosers: list[Chooser] = []
        self.reading: Newest[tuple[BatchFit, list[ReferencePreview]]] = Newest(
            "references", self._show, self._refuse
        )
        self._fit: BatchFit | None = None
        self._present = present = shell.document.settled.normalisation
        self._left_alone = list(present.left_alone if present else ())
        stop.setVisible(present is not None)
        listing.setFrameShape(QScrollArea.Shape.NoFrame)
        batch.setAccessibleName("Batches differ in")
        rule.setAccessibleName("References")
        batch.addItems(batch_tags(shell.document.settled))
        batch.setCurrentText(present.batch_tag if present else "")
        self._list_populations(population)
        batch.activated.connect(self._list_batches)
        rule.activated.connect(self._follow_rule)
        self.finished.connect(self.reading.close)
        shell.closing.connect(self.reject)
        self._list_batches()
        self.resize(1040, 640)

    def apply(self) -> None:
        if (fit := self._fit) is not None:
            fit = fit.leaving_alone(unticked(self.table))
            self._document.edit("Normalise batches", lambda each: fit.applied_to(self._chosen(each)[0]))
            is_gated = self._present is None and any(each.gates for each in self._document.settled.groups)
            advice = " The gates have stayed where they were: check them." if is_gated else ""
            self._shell.messages.note(f"The batches are normalised: {few_of(self._batches)}.{advice}")

    def _list_populations(self, chooser: Chooser) -> None:
        """Offer every population that has drawn gates, starting at the one in use."""
        experiment, self.population = self._document.settled, chooser
        drawn = (
            (g.gates, each) for g in experiment.groups for each in g.gates if isinstance(each.shape, Region)
        )
        self._paths = [(), *dict.fromkeys(gates.path(gate.id) for gates, gate in drawn)]
        chooser.addItems(["/".join(path) or ROOT_NAME for path in self._paths])
        chooser.setCurrentText(self._present.population if self._present else "")
        chooser.setAccessibleName("Measured in")
        chooser.setToolTip("Choose the cells if the references differ in their debris or dead cells")
        chooser.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        chooser.activated.connect(self._read)

    def _stop(self) -> None:
        self._document.edit("Stop normalising", without_normalisation)
        self.accept()

    def _with_batches(self, experiment: Experiment) -> Experiment:
        return with_folder_tags(experiment) if self.batch.currentText() == FOLDER_TAG else experiment

    def _chosen(self, experiment: Experiment) -> tuple[Experiment, Normalisation]:
        """Return the experiment with any tags that the choices need, and the rule that they make."""
        experiment = self._with_batches(experiment)
        if self.rule.currentIndex():
            references = self._rules[self.rule.currentIndex() - 1]
        else:
            experiment, references = with_references(
                experiment, [each.currentData() for each in self.choosers]
            )
        rule, present = Normalisation(self.batch.currentText(), *references), self._present
        rule = measured_in(experiment, rule, self._paths[self.population.currentIndex()])
        choices = attrgetter("batch_tag", "reference_tag", "reference_value", "gates")
        return experiment, present if present and choices(present) == choices(rule) else rule

    def _list_batches(self) -> None:
        """List the batches, each with a chooser of its reference, and the tags that could mark those."""
        experiment, tag = self._with_batches(self._document.settled), self.batch.currentText()
        self._batches = tag_values(experiment, tag)
        self._rules = reference_rules(experiment, tag)
        self.choosers = []
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        for place, batch in enumerate(self._batches):
            chooser, key = Chooser(), label(f"━ {batch}")
            key.setStyleSheet(f"color: {batch_colour(place)}")
            chooser.setPlaceholderText("Choose its reference…")
            chooser.setAccessibleName(f"Reference of {batch}")
            chooser.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            for entry in experiment.samples:
                if has_value(entry, tag, batch):
                    chooser.addItem(entry.name, entry.id)
            chooser.activated.connect(self._choose_sample)
            self.choosers.append(chooser)
            grid.addLayout(row(key, (chooser, 1)), *divmod(place, _ACROSS))
        self._listing.setWidget(panel(grid))
        self._listing.setFixedHeight(min(grid.sizeHint().height() + 2, 120))
        self.rule.clear()
        self.rule.addItems(["Chosen below", *(f"{name} = {value}" for name, value in self._rules)])
        present = self._present and (self._present.reference_tag, self._present.reference_value)
        likely = (
            at
            for at, each in enumerate(self._rules, 1)
            if (each == present if present else means_reference(*each))
        )
        self.rule.setCurrentIndex(next(likely, 0))
        self._follow_rule()

    def _follow_rule(self) -> None:
        if self.rule.currentIndex():
            experiment, rule = self._chosen(self._document.settled)
            for chooser in self.choosers:
                ids = (chooser.itemData(at) for at in range(chooser.count()))
                found = (at for at, each in enumerate(ids) if is_reference(rule, experiment.sample(each)))
                chooser.setCurrentIndex(next(found, -1))
        self._read()

    def _choose_sample(self) -> None:
        self.rule.setCurrentIndex(0)
        self._read()

    def _read(self) -> None:
        self._left_alone = unticked(self.table) if self._fit else self._left_alone
        self.reading.cancel()
        if not self.rule.currentIndex() and any(each.currentIndex() < 0 for each in self.choosers):
            self._wait(_CHOOSE)
            return
        self._wait("Reading the references…")
        experiment, rule = self._chosen(self._document.settled)

        def work() -> tuple[BatchFit, list[ReferencePreview]]:
            fit = normalise(experiment, rule)
            return fit, previews(experiment, fit)

        self.reading.ask(work)

    def _wait(self, text: str) -> None:
        self._fit = None
        self.table.setRowCount(0)
        self.confirm.setEnabled(False)
        self.show_problem("")
        self.status.setText(text)

    def _refuse(self, message: str) -> None:
        self._wait("")
        self.show_problem(message)

    def _show(self, answer: tuple[BatchFit, list[ReferencePreview]]) -> None:
        self._fit, found = answer
        show_previews(self.table, found, self._batches, self._left_alone)
        self.confirm.setEnabled(True)
        text = "Each ticked stain gets one factor a batch, which lines up the references' 95th percentiles."
        if worse := [each.stain.channel.antigen for each in found if each.is_worse]:
            text += f" Consider leaving alone: {few_of(worse)}."
        self.status.setText(text)

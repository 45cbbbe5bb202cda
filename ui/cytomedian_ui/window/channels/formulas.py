"""The menu items and the form for formula channels."""

from functools import partial

from PySide6.QtWidgets import QFormLayout, QLineEdit

from cytomedian.errors import CytomedianError
from cytomedian.model.formulas import FUNCTIONS, Formula
from cytomedian.phrases import counted
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import button, label, literal, row
from cytomedian_ui.window.workers.tasks import Task

_HINT = (
    f"Put channels or markers in square brackets, and use + - * / **, {', '.join(FUNCTIONS)}. Values are "
    "compensated. Events where the formula is undefined, as on dividing by zero, are left out and counted."
)


class Formulas:
    """The feature that adds and edits formula channels."""

    def __init__(self, shell: Shell) -> None:
        self._shell, document = shell, shell.document
        shell.commands.add(
            "Channels",
            30,
            "New &formula channel…",
            self._open,
            None,
            "function-variant",
            lambda: document.entry,
        )
        self.menu = shell.commands.add_menu("Channels", 31, "&Edit a formula", lambda: self._formulas)
        self.menu.aboutToShow.connect(self._list)

    def _open(self, formula: Formula | None = None) -> None:
        FormulaForm(self._shell, formula).open()

    def _list(self) -> None:
        self.menu.clear()
        for each in self._formulas:
            self.menu.addAction(literal(f"{each.name}…"), partial(self._open, each))

    @property
    def _formulas(self) -> list[Formula]:
        return [each for each in self._shell.document.settled.computed if isinstance(each, Formula)]


class FormulaForm(Form):
    """Adds a formula channel, or edits or deletes `old`. It stays open while the files are read."""

    def __init__(self, shell: Shell, old: Formula | None) -> None:
        self._shell, self._old_name = shell, old.name if old else ""
        self._task: Task | None = None
        self.name = QLineEdit(old.name if old else "", placeholderText="Ratio")
        self.formula = QLineEdit(old.text if old else "", placeholderText="[PE-A] / ([FITC-A] + 10)")
        self.channels = Chooser()
        self.channels.setPlaceholderText("Choose a channel to put in the formula")
        for channel in shell.channels():
            if channel.name != self._old_name:
                self.channels.addItem(channel.label, channel.name)
        self.channels.activated.connect(self._insert)
        fields = QFormLayout()
        for name, field in (("Name", self.name), ("Formula", self.formula), ("Insert", self.channels)):
            fields.addRow(name, field)
        removal = [row(button("Delete this channel", self._delete), None)] if old else []
        title, verb = ("Edit a formula channel", "Apply") if old else ("New formula channel", "Add")
        super().__init__(shell, title, verb, fields, label(_HINT, "muted", wrap=True), *removal)
        self.setMinimumWidth(520)
        self.formula.setFocus()
        self.finished.connect(self._cancel)

    def submit(self) -> None:
        """Check the formula in the background. The form closes once it has been added."""
        from cytomedian.operations.channels.formulas import prepare_formula

        name, text = self.name.text().strip() or self.name.placeholderText(), self.formula.text()
        work = partial(prepare_formula, self._shell.document.settled, name, text, self._old_name)
        self._cancel()
        self._task = self._shell.tasks.run("Checking the formula", lambda _: work(), self._use, self._refuse)
        self.show_problem("")

    def _insert(self) -> None:
        self.formula.insert(f"[{self.channels.currentData()}]")
        self.channels.setCurrentIndex(-1)
        self.formula.setFocus()
        self.formula.deselect()

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    def _refuse(self, error: CytomedianError) -> None:
        self.show_problem(str(error))

    def _use(self, formula: Formula) -> None:
        from cytomedian.operations.channels.formulas import samples_with, with_formula

        document, step = self._shell.document, "Edit a formula" if self._old_name else "Add a formula channel"
        if document.edit(step, lambda experiment: with_formula(experiment, formula, self._old_name)):
            having, samples = len(samples_with(document.settled, formula.name)), len(document.settled.samples)
            others = f" The other {samples - having:,} lack one of its channels." if having < samples else ""
            self._shell.messages.note(f"{formula} is a channel of {counted(having, 'sample')}.{others}")
        self.accept()

    def _delete(self) -> None:
        from cytomedian.operations.channels.formulas import without_computed

        document = self._shell.document
        try:
            after = without_computed(document.settled, self._old_name)
        except CytomedianError as error:
            self._refuse(error)
        else:
            document.edit("Delete a formula channel", lambda _: after)
            self.accept()

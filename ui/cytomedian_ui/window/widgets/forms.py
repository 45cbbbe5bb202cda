"""A small dialog that stays open, saying why, until what was entered can be used."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from cytomedian.errors import CytomedianError
from cytomedian_ui.window.widgets.parts import Item, button, column, label, row


class Form(QDialog):
    """A dialog with Cancel and one action. Show it with `open`; it deletes itself when it closes."""

    def __init__(self, parent: QWidget, title: str, verb: str, *items: Item) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        self.problem = label(role="error", wrap=True)
        self.confirm = button(verb, self.submit, primary=True)
        buttons = row(None, button("Cancel", self.reject), self.confirm)
        self.setLayout(column(*items, self.problem, buttons, margin=16, spacing=10))
        self.confirm.setDefault(True)
        self.problem.hide()

    def apply(self) -> None:
        """Act on what was entered, or raise a CytomedianError that says what is wrong with it."""
        raise NotImplementedError

    def submit(self) -> None:
        try:
            self.apply()
        except CytomedianError as error:
            self.show_problem(str(error))
        else:
            self.accept()

    def show_problem(self, message: str) -> None:
        """Show why the form cannot be applied or, given "", take that away."""
        self.problem.setText(message)
        self.problem.setVisible(bool(message))

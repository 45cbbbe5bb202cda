"""Making and changing a population that combines others with and, or and not."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import (
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from cytomedian.model.gate_edits import rename
from cytomedian.model.gates import Gate, GateSet, Population, new_id
from cytomedian.model.shapes import Boolean, Operand
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import SegmentedButtons, label, plain_table

_UNUSED, _INSIDE, _OUTSIDE = range(3)


def describe_boolean(shape: Boolean, gates: GateSet) -> str:
    terms = (("not " if each.negated else "") + gates[each.gate].name for each in shape.operands)
    return f" {shape.operator} ".join(terms)


class BooleanForm(Form):
    def __init__(
        self,
        parent: QWidget,
        gates: GateSet,
        selected: Population,
        edit: bool,
        done: Callable[[Gate], object],
    ) -> None:
        """Build the form, to `edit` the selected population or else to make one that starts from it."""
        self._gates, self._done = gates, done
        self._gate = gates[selected] if edit and selected else None
        shape = self._gate.shape if self._gate and isinstance(self._gate.shape, Boolean) else None
        start = shape.operands if shape else (Operand(selected),) if selected else ()
        barred = gates.dependants([self._gate.id]) if self._gate else set()
        self.name = QLineEdit(self._gate.name if self._gate else "", placeholderText="Named after its terms")
        self.operator = SegmentedButtons("All of these (and)", "Any of these (or)")
        self.operator.set_index(int(shape is not None and shape.operator == "or"))
        self.choices = {
            gate.id: SegmentedButtons("–", "In", "Not in") for gate in gates if gate.id not in barred
        }
        for operand in start:
            self.choices[operand.gate].set_index(_OUTSIDE if operand.negated else _INSIDE)
        fields = QFormLayout()
        fields.addRow("Name", self.name)
        fields.addRow("Events in", self.operator)
        hint = label("It is placed under the nearest parent that its terms share.", "muted", wrap=True)
        hint.setVisible(not edit)
        super().__init__(
            parent, "Boolean population", "Apply" if edit else "Add", fields, self._table(), hint
        )
        self.resize(560, 440)

    def apply(self) -> None:
        used = {gate_id: choice.index for gate_id, choice in self.choices.items() if choice.index != _UNUSED}
        operands = tuple(Operand(gate_id, index == _OUTSIDE) for gate_id, index in used.items())
        shape = Boolean("or" if self.operator.index else "and", operands)
        name = self.name.text().strip() or describe_boolean(shape, self._gates)
        if self._gate is None:
            self._done(Gate(new_id("gate"), name, shape, self._shared_parent(list(used))))
        else:
            self._done(replace(rename(self._gates, self._gate.id, name)[self._gate.id], shape=shape))

    def _shared_parent(self, gate_ids: list[str]) -> Population:
        ancestries = [[gate.parent for gate in self._gates.lineage(gate_id)] for gate_id in gate_ids]
        return next(each for each in reversed(ancestries[0]) if all(each in other for other in ancestries))

    def _table(self) -> QTableWidget:
        table = plain_table(len(self.choices), ("Population", "Its events are"))
        table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        table.setColumnWidth(1, 190)
        for line, (gate_id, choice) in enumerate(self.choices.items()):
            *ancestors, name = self._gates.path(gate_id)
            table.setItem(line, 0, QTableWidgetItem("    " * len(ancestors) + name))
            table.setCellWidget(line, 1, choice)
        return table

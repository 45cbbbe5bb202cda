"""The small dialogs of a figure's options: its groups' order, its rows and columns, and a cofactor."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QBoxLayout, QCheckBox, QListWidget, QWidget

from cytomedian.errors import CytomedianError
from cytomedian.operations.channels.cofactors import with_cofactor
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.rows import HeatmapChoice, heatmap_choices
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import button, column, label, row


class OrderForm(Form):
    """A list of values for each factor, to rearrange by dragging or with buttons."""

    def __init__(self, parent: QWidget, plan: Plan, choose: Callable[[tuple[str, ...]], None]) -> None:
        self._choose, self.lists = choose, [_movable_list(levels) for levels in plan.design.levels]
        columns = map(_list_column, plan.design.by, self.lists)
        hint = label("Drag the groups into their order from left to right.", "muted")
        super().__init__(parent, "Order of the groups", "Apply", row(*columns), hint)

    def apply(self) -> None:
        self._choose(tuple(own.item(at).text() for own in self.lists for at in range(own.count())))


class RowsForm(Form):
    """A heatmap's populations, samples and channels, to tick and to drag into order."""

    def __init__(self, parent: QWidget, plan: Plan, change: Callable[..., None]) -> None:
        self._change, self._choices = change, [*heatmap_choices(plan)]
        self.lists = {each.heading: _tickable_list(each) for each in self._choices}
        hint = label("Tick what is shown, and drag it into order.", "muted")
        columns = row(*map(_list_column, self.lists, self.lists.values()))
        super().__init__(parent, "Rows and columns", "Apply", columns, hint)

    def apply(self) -> None:
        fields: dict[str, object] = {}
        for each in self._choices:
            if not (keys := _ticked(self.lists[each.heading])):
                raise CytomedianError(f"Tick at least one under {each.heading}.")
            if keys != each.shown:
                fields |= each.fields(keys)
        self._change(**fields)


def _tickable_list(choice: HeatmapChoice) -> QListWidget:
    keys = [*dict.fromkeys((*choice.shown, *choice.titles))]
    made = _movable_list([choice.titles[key] for key in keys])
    made.setMinimumHeight(min(24 * len(keys), 400))
    for at, key in enumerate(keys):
        made.item(at).setData(Qt.ItemDataRole.UserRole, key)
        made.item(at).setCheckState(Qt.CheckState.Checked if key in choice.shown else Qt.CheckState.Unchecked)
    return made


def _ticked(values: QListWidget) -> tuple[str, ...]:
    items = map(values.item, range(values.count()))
    return tuple(e.data(Qt.ItemDataRole.UserRole) for e in items if e.checkState() == Qt.CheckState.Checked)


def _list_column(heading: str, values: QListWidget) -> QBoxLayout:
    up, down = (button(text, partial(_move, values, step)) for text, step in (("Up", -1), ("Down", 1)))
    buttons = row(up, down)
    if _ticked(values):
        buttons.addWidget(button("All or none", partial(_tick_all, values)))
    return column(label(heading), values, buttons)


def _tick_all(values: QListWidget) -> None:
    state = Qt.CheckState.Unchecked if len(_ticked(values)) == values.count() else Qt.CheckState.Checked
    for at in range(values.count()):
        values.item(at).setCheckState(state)


def _movable_list(values: Sequence[str]) -> QListWidget:
    made = QListWidget()
    made.addItems(list(values))
    made.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
    made.setCurrentRow(0)
    return made


def _move(values: QListWidget, step: int) -> None:
    if 0 <= (to := values.currentRow() + step) < values.count():
        values.insertItem(to, values.takeItem(values.currentRow()))
        values.setCurrentRow(to)


class CofactorForm(Form):
    def __init__(self, parent: QWidget, document: Document, plan: Plan) -> None:
        self._document, self._names = document, [channel.name for channel, _ in plan.axes]
        self._cofactors = [plan.group.cofactor_by_name[name] for name in self._names]
        self.channel, self.cofactor = Chooser(), NumberField(self._cofactors[0])
        self.channel.addItems([channel.label for channel, _ in plan.axes])
        self.channel.currentIndexChanged.connect(lambda at: self.cofactor.setText(f"{self._cofactors[at]:g}"))
        self.everywhere = QCheckBox(f"Use it for all {len(self._names)} channels of this figure")
        hint = label(
            "It holds for every arcsinh ratio, in reports too. Display scales do not change it.", "muted"
        )
        fields = row(label("Cofactor of"), (self.channel, 1), self.cofactor)
        super().__init__(parent, "Cofactor of the arcsinh ratio", "Apply", fields, self.everywhere, hint)
        self.everywhere.setVisible(len(self._names) > 1)
        self.cofactor.selectAll()
        self.cofactor.setFocus()

    def apply(self) -> None:
        names = self._names if self.everywhere.isChecked() else [self._names[self.channel.currentIndex()]]
        change = partial(with_cofactor, names=names, cofactor=self.cofactor.value())
        change(self._document.settled)
        self._document.edit("Change the cofactor", change)

"""Puts the plot and the tree in the window, and their commands in the Gate menu."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from cytomedian.model.shapes import Boolean
from cytomedian.operations.gating.new_gates import Tool
from cytomedian_ui.window.gating.backgating import Backgating
from cytomedian_ui.window.gating.booleans import BooleanForm
from cytomedian_ui.window.gating.coordinates import CoordinatesForm
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.panel import PlotPanel
from cytomedian_ui.window.gating.plot import GatePlot
from cytomedian_ui.window.gating.tree import TOOL_ICONS, PopulationTree
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, literal, panel, popup_menu

_TOOL_KEYS = dict(zip(Tool, "NRPEQS", strict=True))


class Gating:
    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.navigation, self.counts, self.editor = (
            PlotNavigation(shell),
            PopulationCounts(shell),
            GateEditor(shell),
        )
        self.plot = GatePlot(shell, self.navigation, self.counts, self.editor)
        self.panel = PlotPanel(shell, self.navigation, self.plot, self.editor)
        self.tree = PopulationTree(shell, self.navigation, self.counts, self.editor)
        self.backgating = Backgating(shell, self.counts)
        shell.gate_tab.row.addWidget(panel(column(self.panel, margin=4)))
        shell.sidebar.addWidget(panel(column(self.tree, margin=4)))
        self._tools = {tool: self._add_tool(number, tool) for number, tool in enumerate(Tool)}
        self._context: list[QAction] = []
        self._add_edits()
        self._add_tailoring()
        self._add_views()
        self.plot.tool_changed.connect(self._show_tool)
        self.plot.drawn.connect(self._name_new_gate)
        self.plot.menu_wanted.connect(lambda menu: menu.addActions([*self._context, self._picture]))
        self.tree.itemDelegate().closeEditor.connect(self._return_to_plot)
        self.tree.customContextMenuRequested.connect(self._show_tree_menu)
        self.backgating.chosen.connect(self.navigation.reveal)
        self.backgating.changed.connect(self._show_backgating)

    def _add_tool(self, number: int, tool: Tool) -> QAction:
        commands, take = self._shell.commands, partial(self._take, tool)
        action = commands.add(
            "Gate", 10 + number, f"{tool} gate", take, None, TOOL_ICONS[tool], self._has_sample
        )
        action.setCheckable(True)
        self._give_key(action, self._shell.gate_tab.row, _TOOL_KEYS[tool])
        commands.add_tool(30 + number, action)
        return action

    def _add_edits(self) -> None:
        editor, commands = self.editor, self._shell.commands
        boolean = commands.add(
            "Gate",
            17,
            "&Boolean population…",
            self._add_boolean,
            None,
            "set-center",
            lambda: self._document.gates,
        )
        commands.add_tool(37, boolean)
        self._add(20, "Gate &inside", lambda: self.navigation.enter(self._document.population), "Ctrl+Return")
        self._add(21, "&Rename population", self.tree.start_renaming, "F2")
        self._add(22, "Edit &coordinates or terms…", self._edit_definition, "Ctrl+K")
        self._add(23, "D&uplicate", editor.duplicate, "Ctrl+D")
        self._add(24, "Swap inside and outside", editor.invert)
        self._parents = commands.add_menu("Gate", 25, "&Move to")
        self._parents.aboutToShow.connect(self._list_parents)
        self._context.append(self._parents.menuAction())
        self._give_key(self._add(26, "&Delete population", editor.delete), self.panel, "Del", "Backspace")

    def _add_tailoring(self) -> None:
        editor, document = self.editor, self._document

        def any_tailored() -> bool:
            tailorings = document.group.gates.tailorings if document.group else ()
            return any(each.gate == document.population for each in tailorings)

        self._add(30, "&Tailor for the selected samples", editor.tailor, "Ctrl+T", lambda: editor.drawn_gate)
        self._add(31, "Reset to the common shape", editor.reset_tailoring, None, lambda: editor.tailored)
        self._add(32, "Apply this shape to all samples", editor.apply_to_all, None, any_tailored)

    def _add_views(self) -> None:
        commands, backgating = self._shell.commands, self.backgating
        self._backgate = commands.add(
            "Gate",
            40,
            "Bac&kgate",
            lambda: backgating.set_active(not backgating.active),
            "Ctrl+B",
            "layers-search-outline",
            self._has_sample,
        )
        self._backgate.setCheckable(True)
        self._context.append(self._backgate)
        commands.add_tool(38, self._backgate)
        fitting = self.panel.fitting
        commands.add(
            "View",
            24,
            "Fit all &scales to this sample",
            lambda: fitting.apply(fitting.scales),
            enabled=self._has_sample,
        )
        self._picture = commands.add(
            "Gate",
            41,
            "Save the plot as a picture…",
            self.plot.save_picture,
            enabled=self._has_sample,
        )

    def _add(
        self,
        rank: int,
        text: str,
        run: Callable[[], object],
        shortcut: str | None = None,
        enabled: Callable[[], object] | None = None,
    ) -> QAction:
        """A command for the selected gate, which its context menus offer too."""
        enabled = enabled or (lambda: self._document.population)
        action = self._shell.commands.add("Gate", rank, text, run, shortcut, enabled=enabled)
        self._context.append(action)
        return action

    def _give_key(self, action: QAction, around: QWidget, *keys: str) -> None:
        """Plain keys work only around the plot and the tree, so that they never take a table's typing."""
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        around.addAction(action)
        self.tree.addAction(action)

    def _has_sample(self) -> bool:
        return self._document.sample_id is not None

    def _take(self, tool: Tool) -> None:
        self._shell.tabs.setCurrentWidget(self._shell.gate_tab)
        self.plot.set_tool(None if tool is self.plot.tool else tool)
        self.plot.setFocus()

    def _show_tool(self) -> None:
        for tool, action in self._tools.items():
            action.setChecked(tool is self.plot.tool)

    def _name_new_gate(self) -> None:
        if (gate := self.editor.gate) and not gate.family:
            self.tree.start_renaming()

    def _return_to_plot(self) -> None:
        if self.tree.hasFocus():
            self.plot.setFocus()

    def _show_backgating(self) -> None:
        self._backgate.setChecked(self.backgating.active)
        self.plot.highlight = self.backgating.population

    def _show_tree_menu(self, point: QPoint) -> None:
        menu = popup_menu(self.tree)
        menu.addActions(self._context)
        menu.popup(self.tree.viewport().mapToGlobal(point))

    def _list_parents(self) -> None:
        gates, gate = self._document.gates, self.editor.gate
        self._parents.clear()
        if gate is not None:
            barred = gates.dependants([each.id for each in gates.relatives(gate.id)]) | {gate.parent}
            for parent in (None, *(each.id for each in gates)):
                if parent not in barred:
                    self._parents.addAction(
                        literal(gates.label(parent)), partial(self.editor.reparent, gate.id, parent)
                    )

    def _add_boolean(self) -> None:
        self._document.cancel_preview()
        BooleanForm(
            self._shell, self._document.gates, self._document.population, False, self.editor.add
        ).open()

    def _edit_definition(self) -> None:
        self._document.cancel_preview()
        gate, gates = self.editor.gate, self._document.gates
        if gate and isinstance(gate.shape, Boolean):
            BooleanForm(self._shell, gates, gate.id, True, self.editor.redefine).open()
        elif gate:
            done = partial(self.editor.reshape, "Type coordinates")
            CoordinatesForm(self._shell, gate, gates.relatives(gate.id), done).open()

"""Puts the plot and the tree in the window, and their commands in the Gate menu."""

from collections.abc import Callable, Collection
from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from cytomedian.model.gates import GateSet, Population
from cytomedian.model.plots import Plot
from cytomedian.model.shapes import Boolean, Region
from cytomedian.operations.gating.new_gates import Tool
from cytomedian_ui.drawing.theme import icon
from cytomedian_ui.window.gating.control_limits import LimitFollower
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.forms.booleans import BooleanForm
from cytomedian_ui.window.gating.forms.coordinates import CoordinatesForm
from cytomedian_ui.window.gating.forms.threshold import ThresholdForm
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.panel import PlotPanel
from cytomedian_ui.window.gating.tree import TOOL_ICONS, PopulationTree
from cytomedian_ui.window.gating.views.new_gate import DrawablePlots
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import clear_menu
from cytomedian_ui.window.widgets.parts import column, literal, panel, popup_menu

_TOOL_KEYS = dict(zip(Tool, "NRPEQS", strict=True))
_PAGE_ICON = "file-image-plus-outline"


class Gating:
    """The feature that draws and edits gates."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.navigation = PlotNavigation(shell)
        self.counts = PopulationCounts(shell)
        self.editor = GateEditor(shell)
        self.panel = PlotPanel(shell, self.navigation, self.editor, self.counts)
        self.plot, self._limits = self.panel.single, LimitFollower(shell)
        self.tree = PopulationTree(shell, self.navigation, self.counts, self.editor)
        shell.gate_tab.row.insertWidget(0, panel(column(self.panel, margin=4)))
        shell.sidebar.addWidget(panel(column(self.tree, margin=4)))
        self._guests: list[DrawablePlots] = []
        self._tools = {tool: self._add_tool(number, tool) for number, tool in enumerate(Tool)}
        self.context: list[QAction] = []
        """What the context menus of the tree and the plots offer."""
        self._add_edits()
        self._add_tailoring()
        self._add_views()
        for view in self.panel.views:
            view.tool_changed.connect(self._show_tool)
            view.drawn.connect(self._name_new_gate)
            view.menu_wanted.connect(self._fill_plot_menu)
        self.tree.itemDelegateForColumn(0).closeEditor.connect(self._return_to_plot)
        shell.document.leaving.connect(lambda: self.panel.set_backgating(False))
        shell.document.leaving.connect(lambda: self.panel.show_view(self.plot))
        self.tree.customContextMenuRequested.connect(self._show_tree_menu)

    def lend_tools(self, plots: DrawablePlots) -> None:
        """Let the toolbar's tools draw on another tab's plots while those are in sight."""
        self._guests.append(plots)
        plots.tool_changed.connect(self._show_tool)
        plots.drawn.connect(self._drop_lent_tools)
        self._shell.tabs.currentChanged.connect(self._drop_lent_tools)

    def _drop_lent_tools(self) -> None:
        for each in self._guests:
            each.set_tool(None)

    def _add_tool(self, number: int, tool: Tool) -> QAction:
        commands, take = self._shell.commands, partial(self._take, tool)
        action = commands.make(f"{tool} gate", take, None, TOOL_ICONS[tool], self._has_plots)
        action.setCheckable(True)
        self._give_key(action, self._shell.gate_tab.row, _TOOL_KEYS[tool])
        commands.add_tool(30 + number, action)
        return action

    def _add_edits(self) -> None:
        editor, commands = self.editor, self._shell.commands
        commands.add(
            "Gate",
            17,
            "&Boolean population…",
            self._add_boolean,
            None,
            "set-center",
            lambda: self._document.gates,
        )
        self.context.append(
            commands.add_key(
                "Gate &inside", self.panel.gate_inside, "Ctrl+Return", lambda: self._document.population
            )
        )
        self._add(21, "&Rename population", self.tree.start_renaming, "F2")
        self._add(22, "Edit &coordinates or terms…", self._edit_definition, "Ctrl+K")
        self._add(23, "Set a &limit from a control…", self._set_threshold, enabled=self._has_sample)
        self._add(24, "Swap inside and outside", editor.invert)
        self._add(25, "D&uplicate", editor.duplicate, "Ctrl+D")
        for rank, text, fill in ((26, "Cop&y to", self._list_copies), (27, "&Move to", self._list_parents)):
            menu = commands.add_menu("Gate", rank, text, lambda: self._document.population)
            menu.aboutToShow.connect(partial(fill, menu))
            self.context.append(menu.menuAction())
        self._give_key(self._add(28, "&Delete population", editor.delete), self.panel, "Del", "Backspace")

    def _add_tailoring(self) -> None:
        editor, document = self.editor, self._document

        def any_tailored() -> bool:
            tailorings = document.group.gates.tailorings if document.group else ()
            return any(each.gate == document.population for each in tailorings)

        commands = self._shell.commands
        commands.add_key(
            "Tailor for the selected samples", editor.tailor, "Ctrl+T", lambda: editor.drawn_gate
        )
        self.context += [
            commands.add(
                "Gate", 31, "Reset to the common shape", editor.reset_tailoring, shown=lambda: editor.tailored
            ),
            commands.add(
                "Gate", 32, "Apply this shape to all samples", editor.apply_to_all, shown=any_tailored
            ),
        ]

    def _add_views(self) -> None:
        commands, plots, enabled = self._shell.commands, self.panel, self._has_sample
        views = ("One plot", "Alt+1"), ("The strategy", "Alt+2"), ("All samples", "Alt+3")
        for view, (text, key) in zip(plots.views, views, strict=True):
            commands.add_key(text, partial(plots.show_view, view), key, enabled)

        def is_backgating() -> bool:
            return plots.strategy.backgating and plots.view is plots.strategy

        backgate = commands.add_key(
            "Bac&kgate", lambda: plots.set_backgating(not is_backgating()), "Ctrl+B", enabled
        )
        backgate.setCheckable(True)
        plots.view_changed.connect(lambda: backgate.setChecked(is_backgating()))
        self.context.append(backgate)
        commands.add("File", 47, "Save the plot as a picture…", self._save_picture, enabled=enabled)
        fitting = plots.fitting
        commands.add(
            "View",
            24,
            "Fit all &scales to this sample",
            lambda: fitting.apply(fitting.scales),
            enabled=enabled,
        )

    def _add(
        self,
        rank: int,
        text: str,
        run: Callable[[], object],
        shortcut: str | None = None,
        enabled: Callable[[], object] | None = None,
    ) -> QAction:
        """Add a command for the selected gate to the Gate menu and to the context menus."""
        enabled = enabled or (lambda: self._document.population)
        action = self._shell.commands.add("Gate", rank, text, run, shortcut, enabled=enabled)
        self.context.append(action)
        return action

    def _give_key(self, action: QAction, around: QWidget, *keys: str) -> None:
        """Give an action plain keys that work only in `around` and the tree, so they never take a table's
        typing.
        """
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        around.addAction(action)
        self.tree.addAction(action)

    def _has_sample(self) -> bool:
        return self._document.sample_id is not None

    def _has_plots(self) -> bool:
        return self._has_sample() or bool(self._document.settled.control_sets)

    def _take(self, tool: Tool) -> None:
        if guests := [each for each in self._guests if each.isVisible()]:
            is_held = any(each.tool is tool for each in guests)
            for each in guests:
                each.set_tool(tool if each.takes(tool) and not is_held else None)
            return
        view = self.panel.view if self.panel.view.plots else self.plot
        self.panel.show_view(view)
        view.set_tool(None if tool is view.tool else tool)

    def _show_tool(self) -> None:
        for tool, action in self._tools.items():
            action.setChecked(any(each.tool is tool for each in (self.panel.view, *self._guests)))

    def _name_new_gate(self) -> None:
        if (gate := self.editor.gate) and not gate.family:
            self.tree.start_renaming()

    def _return_to_plot(self) -> None:
        if self.tree.hasFocus():
            self.panel.view.setFocus()

    def _save_picture(self) -> None:
        self.panel.show_view(self.panel.view)
        if figure := self.panel.view.figure():
            self._shell.save_figure.emit(figure)

    def _fill_plot_menu(self, menu: QMenu, plot: Plot | None) -> None:
        shell, gate, figure = self._shell, self.editor.gate, self.panel.view.figure()
        if gate and gate.label_offset:
            menu.addAction("Put the label back", self.editor.reset_label)
        menu.addActions(self.context)
        menu.addSeparator()
        in_strategy = self.panel.view is self.panel.strategy
        figures = {"this plot": plot, "the strategy": figure} if in_strategy else {"the plot": figure}
        for name, each in figures.items():
            if each:
                menu.addAction(
                    icon(_PAGE_ICON), f"Add {name} to the figure page", partial(shell.add_to_page.emit, each)
                )
                menu.addAction(f"Save {name} as a picture…", partial(shell.save_figure.emit, each))

    def _show_tree_menu(self, point: QPoint) -> None:
        menu = popup_menu(self.tree)
        menu.addActions(self.context)
        menu.popup(self.tree.viewport().mapToGlobal(point))

    def _list_parents(self, menu: QMenu) -> None:
        menu.clear()
        if (gate := self.editor.gate) and (group := self._document.group):
            barred = group.gates.dependants([each.id for each in group.gates.relatives(gate.id)]) | {
                gate.parent
            }
            _list_populations(menu, group.gates, barred, partial(self.editor.reparent, gate.id))

    def _list_copies(self, menu: QMenu) -> None:
        clear_menu(menu)
        if (gate := self.editor.gate) and (own := self._document.group):
            barred = own.gates.dependants([gate.id]) | {gate.parent}
            _list_populations(menu, own.gates, barred, partial(self.editor.copy_to, gate.id, own.id))
            menu.addSeparator()
            for group in (each for each in self._document.experiment.groups if each.id != own.id):
                copy = partial(self.editor.copy_to, gate.id, group.id)
                _list_populations(menu.addMenu(literal(group.name)), group.gates, (), copy)

    def _set_threshold(self) -> None:
        self._document.cancel_preview()
        ThresholdForm(self._shell, self.navigation, self.editor).open()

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
        elif gate and isinstance(gate.shape, Region):
            done = partial(self.editor.reshape, "Type coordinates")
            CoordinatesForm(self._shell, gate, gates.relatives(gate.id), done).open()


def _list_populations(
    menu: QMenu, gates: GateSet, barred: Collection[Population], choose: Callable[[Population], object]
) -> None:
    for population in (None, *(gate.id for gate in gates)):
        if population not in barred:
            menu.addAction(literal(gates.label(population)), partial(choose, population))

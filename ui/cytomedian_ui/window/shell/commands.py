"""Menus and the toolbar, which features fill in any order."""

from collections.abc import Callable
from typing import Literal, get_args

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QToolButton, QWidget, QWidgetAction

from cytomedian_ui.drawing.theme import icon
from cytomedian_ui.window.shell.editors import commit_editor

MenuName = Literal["File", "Edit", "Sample", "Channels", "Gate", "Acquire", "View", "Help"]
Condition = Callable[[], object]
Shortcut = str | QKeySequence.StandardKey


class Commands:
    """The window's commands. One that a tab has a button for is in no menu, though it may have a key.

    A rank orders the items of a menu or the toolbar, with a separator wherever its tens change.
    File: 10 new and open, 20 save, 30 import, 40 export, 90 quit.
    Toolbar: 10 open and save, 20 undo, 30 gate tools, 40 mode, 70 export.
    """

    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        self.menus = {name: window.menuBar().addMenu(f"&{name}") for name in get_args(MenuName)}
        self.toolbar = QToolBar("Tools", movable=False, iconSize=QSize(20, 20))
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toolbar.toggleViewAction().setVisible(False)
        window.addToolBar(self.toolbar)
        self._ranked: dict[QWidget, list[tuple[int, QAction]]] = {}
        self._enabled: dict[QAction, Condition] = {}
        self._shown: dict[QAction, Condition] = {}
        self.actions: list[QAction] = []

    def make(
        self,
        text: str,
        run: Callable[[], object],
        shortcut: Shortcut | None = None,
        icon_name: str = "",
        enabled: Condition | None = None,
        shown: Condition | None = None,
    ) -> QAction:
        """Make a command, for the caller to place. `shown` hides a rare one until it applies.

        Conditions are asked again after every change of the document, and by `refresh`.
        """
        action = QAction(text, self._window)
        action.triggered.connect(lambda: commit_editor(self._window))
        action.triggered.connect(lambda: run())
        if shortcut is not None:
            action.setShortcut(QKeySequence(shortcut))
        if icon_name:
            action.setIcon(icon(icon_name))
        if enabled is not None:
            self._enabled[action] = enabled
            action.setEnabled(bool(enabled()))
        self._show_if(action, shown)
        self.actions.append(action)
        return action

    def add(
        self,
        menu: MenuName,
        rank: int,
        text: str,
        run: Callable[[], object],
        shortcut: Shortcut | None = None,
        icon_name: str = "",
        enabled: Condition | None = None,
        shown: Condition | None = None,
    ) -> QAction:
        """Make a command and put it in a menu."""
        action = self.make(text, run, shortcut, icon_name, enabled, shown)
        self._place(self.menus[menu], rank, action)
        return action

    def add_key(
        self, text: str, run: Callable[[], object], shortcut: Shortcut, enabled: Condition | None = None
    ) -> QAction:
        """Make a command that is in no menu, and whose key works anywhere in the window."""
        action = self.make(text, run, shortcut, enabled=enabled)
        self._window.addAction(action)
        return action

    def add_menu(self, menu: MenuName, rank: int, text: str, shown: Condition | None = None) -> QMenu:
        made = QMenu(text, self._window)
        self._show_if(made.menuAction(), shown)
        self._place(self.menus[menu], rank, made.menuAction())
        return made

    def add_tool(self, rank: int, item: QAction | QWidget, text: str = "") -> None:
        """Put an action on the toolbar, as an icon with `text` beside it, or a widget."""
        if isinstance(item, QWidget):
            holder = QWidgetAction(self.toolbar)
            holder.setDefaultWidget(item)
            self._place(self.toolbar, rank, holder)
            return
        keys = item.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        item.setToolTip(item.toolTip() + (f" ({keys})" if keys else ""))
        item.setIconText(text)
        self._place(self.toolbar, rank, item)
        tool = self.toolbar.widgetForAction(item)
        if isinstance(tool, QToolButton) and not text:
            tool.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)

    def refresh(self) -> None:
        for action, enabled in self._enabled.items():
            action.setEnabled(bool(enabled()))
        for action, shown in self._shown.items():
            action.setVisible(bool(shown()))

    def _show_if(self, action: QAction, shown: Condition | None) -> None:
        if shown is not None:
            self._shown[action] = shown
            action.setVisible(bool(shown()))

    def _place(self, holder: QWidget, rank: int, action: QAction) -> None:
        ranked = self._ranked.setdefault(holder, [])
        sections = {other // 10 for other, _ in ranked}
        if sections and rank // 10 not in sections:
            separator = QAction(holder)
            separator.setSeparator(True)
            # It goes at the head of this section or, if this is now the first, of the one that was.
            self._insert(holder, max(rank // 10, min(sections)) * 10, separator, ahead=True)
        self._insert(holder, rank, action)

    def _insert(self, holder: QWidget, rank: int, action: QAction, ahead: bool = False) -> None:
        ranked = self._ranked[holder]
        later = [pair for pair in ranked if pair[0] > rank or (ahead and pair[0] == rank)]
        holder.insertAction(later[0][1], action) if later else holder.addAction(action)
        ranked.insert(len(ranked) - len(later), (rank, action))

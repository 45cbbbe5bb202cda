"""Filling menus whose items follow the experiment. Users' text stays text."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from PySide6.QtWidgets import QMenu

from cytomedian_ui.window.widgets.parts import literal, tooltip

T = TypeVar("T")


def clear_menu(menu: QMenu) -> None:
    """Empty a menu and delete its submenus, which `QMenu.clear` would leave behind."""
    for old in menu.findChildren(QMenu):
        old.deleteLater()
    menu.clear()


def add_choice(menu: QMenu, text: str, checked: bool, choose: Callable[[], object], tip: str = "") -> None:
    action = menu.addAction(literal(text))
    action.setCheckable(True)
    action.setChecked(checked)
    action.triggered.connect(lambda: choose())
    if tip:
        action.setToolTip(tooltip(tip))
        menu.setToolTipsVisible(True)


def add_choices(menu: QMenu, choices: Mapping[T, str], current: object, pick: Callable[[T], object]) -> None:
    for value, text in choices.items():
        add_choice(menu, text, value == current, partial(pick, value))


def submenu(menu: QMenu, title: str) -> QMenu:
    made = QMenu(literal(title), menu)
    menu.addMenu(made)
    return made

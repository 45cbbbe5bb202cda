"""Adds the Compare and Plate tabs. What is in them is loaded when one is first shown."""

from typing import TYPE_CHECKING

from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, panel

if TYPE_CHECKING:
    from cytomedian_ui.window.compare.tabs import CompareTabs


class Compare:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._pages = panel(column(margin=6)), panel(column(margin=6))
        self.compare_tabs: CompareTabs | None = None
        for name, page in zip(("Compare", "Plate"), self._pages, strict=True):
            shell.tabs.addTab(page, name)
        shell.tabs.currentChanged.connect(self._fill)

    def _fill(self) -> None:
        if self.compare_tabs is None and self._shell.tabs.currentWidget() in self._pages:
            from cytomedian_ui.window.compare.tabs import CompareTabs

            self.compare_tabs = CompareTabs(self._shell, *self._pages)

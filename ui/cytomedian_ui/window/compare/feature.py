"""Adds the Compare and Plate tabs. What is in them is loaded when it is first wanted."""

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
            shell.manual_pages[page] = "compare"
        shell.tabs.currentChanged.connect(self._fill)
        shell.document.committed.connect(self._fill)

    def _fill(self) -> None:
        shell = self._shell
        wanted = shell.tabs.currentWidget() in self._pages or shell.document.settled.compare.pinned
        if self.compare_tabs is None and wanted:
            from cytomedian_ui.window.compare.tabs import CompareTabs

            self.compare_tabs = CompareTabs(shell, *self._pages)

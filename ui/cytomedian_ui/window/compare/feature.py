"""Adds the Compare and Plate tabs. What is in them is loaded when it is first wanted."""

from typing import TYPE_CHECKING

from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, panel

if TYPE_CHECKING:
    from cytomedian_ui.window.compare.pane import Pane
    from cytomedian_ui.window.compare.tabs import CompareTabs


class Compare:
    """The feature that adds the Compare and Plate tabs."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._pages = panel(column(margin=6)), panel(column(margin=6))
        self.compare_tabs: CompareTabs | None = None
        for name, page in zip(("Compare", "Plate"), self._pages, strict=True):
            shell.tabs.addTab(page, name)
            shell.manual_pages[page] = "compare"
        shell.document.committed.connect(self._show_plate_tab)
        shell.tabs.currentChanged.connect(self._fill)
        shell.document.committed.connect(self._fill)

    def show_pane(self, plate: bool) -> "Pane":
        """Bring the Compare or the Plate tab into sight, with its saved figure."""
        self._shell.tabs.setCurrentWidget(self._pages[plate])
        assert self.compare_tabs is not None
        pane = self.compare_tabs.plate if plate else self.compare_tabs.compare
        pane.refresh()
        return pane

    def _show_plate_tab(self) -> None:
        """Show the Plate tab only if a sample has a well. If it must go while open, Compare takes over."""
        tabs, has_wells = self._shell.tabs, any(entry.well for entry in self._shell.document.settled.samples)
        if (index := tabs.indexOf(self._pages[1])) == tabs.currentIndex() and not has_wells:
            tabs.setCurrentWidget(self._pages[0])
        tabs.setTabVisible(index, has_wells)

    def _fill(self) -> None:
        shell = self._shell
        wanted = shell.tabs.currentWidget() in self._pages or shell.document.settled.compare.pinned
        if self.compare_tabs is None and wanted:
            from cytomedian_ui.window.compare.tabs import CompareTabs

            self.compare_tabs = CompareTabs(shell, *self._pages)

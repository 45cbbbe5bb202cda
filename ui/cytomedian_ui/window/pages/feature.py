"""Adds the Figures tab, and takes figures from the other views. The tab is loaded when it is first shown."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.pages import Content, Page, Panel
from cytomedian.operations.pages import new_page, shown_content, with_content, with_page, with_panel
from cytomedian_ui.window.shell.messages import Banner
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import add_choices
from cytomedian_ui.window.widgets.parts import column, panel

if TYPE_CHECKING:
    from cytomedian_ui.window.pages.tab import FiguresTab

_NAMINGS = {
    ChannelNaming.MARKER: "Marker",
    ChannelNaming.MARKER_AND_DYE: "Marker and dye",
    ChannelNaming.DETECTOR: "Detector",
}


class Figures:
    """The feature that lays figures out on pages."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._holder = panel(column(margin=6))
        self.tab: FiguresTab | None = None
        self._changing: Banner | None = None
        shell.tabs.addTab(self._holder, "Figures")
        shell.manual_pages[self._holder] = "figures"
        shell.tabs.currentChanged.connect(self._fill)
        shell.add_to_page.connect(self.add)
        shell.save_figure.connect(self.save)
        self.naming = shell.commands.add_menu("Channels", 12, "&Label plots and figures by")
        self.naming.aboutToShow.connect(self._list_namings)

    def add(self, content: Content) -> None:
        """Add a panel to the page that the tab shows, or to a first one."""
        document, place = self._shell.document, self.tab.place if self.tab else 0

        def added(experiment: Experiment) -> Experiment:
            page: Page = experiment.pages[place] if experiment.pages else new_page(experiment)
            return with_page(experiment, place, with_panel(page, len(page.panels), Panel(content)))

        if document.edit("Add to the page", added) and not self._holder.isVisible():
            page = document.settled.pages[place]
            self._shell.messages.note(
                f"Added to {page.name} as panel {page.letter(len(page.panels) - 1)}.",
                offers={"Show": partial(self._show_panel, len(page.panels) - 1)},
            )

    def save(self, content: Content) -> None:
        from cytomedian_ui.window.pages.saving import save_figure

        save_figure(self._shell, content)

    def reopen(self, place: int) -> None:
        """Show a panel of the present page in the tab where it was made, and offer to take it back."""
        from cytomedian_ui.window.pages.reopening import reopen

        shell, document = self._shell, self._shell.document
        before, number = document.settled, self.tab.place if self.tab else 0
        page = before.pages[number]
        shell.messages.dismiss(self._changing)
        try:
            fetch = reopen(shell, shown_content(before, page.panels[place]))
        except CytomedianError as error:
            shell.messages.error(str(error))
            return

        def go_back() -> None:
            self._show_panel(place)
            document.set_view(
                lambda now: replace(now, compare=before.compare, plot_options=before.plot_options)
            )

        def update(content: Content) -> None:
            def updated(now: Experiment) -> Experiment:
                own = now.pages[number] if number < len(now.pages) else new_page(now)
                return with_page(now, number, with_content(own, page, place, content))

            if document.edit("Change the panel", updated):
                go_back()

        self._changing = shell.messages.offer(
            f"You are changing panel {page.letter(place)} of {page.name}.",
            {"Update the panel": partial(fetch, update), "Cancel": go_back},
        )

    def _list_namings(self) -> None:
        document = self._shell.document

        def choose(naming: ChannelNaming) -> None:
            document.edit("Change how channels are named", lambda each: replace(each, channel_naming=naming))

        self.naming.clear()
        add_choices(self.naming, _NAMINGS, document.settled.channel_naming, choose)

    def _show_panel(self, place: int) -> None:
        self._shell.tabs.setCurrentWidget(self._holder)
        if self.tab is not None:
            self.tab.reveal(place)

    def _fill(self) -> None:
        if self.tab is None and self._shell.tabs.currentWidget() is self._holder:
            from cytomedian_ui.window.pages.tab import FiguresTab

            self.tab = FiguresTab(self._shell)
            self.tab.reopened.connect(self.reopen)
            if layout := self._holder.layout():
                layout.addWidget(self.tab)

"""The two tabs and the figure that is pinned under the gates. Only the one in sight is kept up to date."""

from dataclasses import fields
from itertools import chain

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.screen.labels import CellSpot
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.compare.pane import Pane
from cytomedian_ui.window.compare.settings import store
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, icon_button, panel, row

_PINNED_HEIGHT, _LEAST_PINNED_HEIGHT = 284, 230


class CompareTabs(QObject):
    def __init__(self, shell: Shell, compare_page: QWidget, plate_page: QWidget) -> None:
        super().__init__()
        self._shell, self._tree = shell, shell.feature(Gating).tree
        self._compare_page, self._plate_page = compare_page, plate_page
        self._panes: dict[QWidget, Pane] = {}
        """The panes by their pages. Each is built when it is first wanted."""
        self.pinned = LiveFigure(shell, pinned=True)
        self.unpin = icon_button("close", "Take this figure away", lambda: self._pin(None))
        card = panel(row((self.pinned.canvas, 1), column(self.unpin, None), margin=3, spacing=0), card=True)
        self._pinned_panel, self._open, self._closed = panel(column(card, margin=4)), False, False
        self._crowded_out = False
        """Whether the pinned figure is waiting for other panels to close."""
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._pinned_panel.setMinimumHeight(_LEAST_PINNED_HEIGHT)
        shell.gate_tab.add_panel(self._pinned_panel)
        self._connect()
        self._follow_tab()

    @property
    def compare(self) -> Pane:
        return self._pane(self._compare_page, "compare", [view for view in View if view is not View.PLATE])

    @property
    def plate(self) -> Pane:
        return self._pane(self._plate_page, "plate", [View.PLATE])

    @property
    def pane(self) -> Pane | None:
        """The pane of the current tab, if that is Compare or Plate."""
        page = self._shell.tabs.currentWidget()
        return (
            self.compare if page is self._compare_page else self.plate if page is self._plate_page else None
        )

    @property
    def is_current(self) -> bool:
        return not self._soon.isActive() and all(figure.is_current for figure in self._figures)

    @property
    def _figures(self) -> list[LiveFigure]:
        own = ((pane.live, pane.detail.dots, pane.detail.histograms) for pane in self._panes.values())
        return [*chain.from_iterable(own), self.pinned]

    def _pane(self, page: QWidget, field: str, views: list[View]) -> Pane:
        if page not in self._panes:
            self._panes[page] = pane = Pane(self._shell, field, views)
            pane.pin_wanted.connect(self._pin)
            if layout := page.layout():
                layout.addWidget(pane)
        return self._panes[page]

    def _connect(self) -> None:
        self._soon.timeout.connect(self._refresh)
        self._shell.document.changed.connect(self._follow_document)
        self._shell.tabs.currentChanged.connect(self._follow_tab)
        self._shell.gate_tab.cleared.connect(lambda: self._set_crowded_out(False))
        self._shell.closing.connect(self._close)
        self.pinned.canvas.chosen.connect(self._open_test)
        self._tree.several_selected.connect(lambda gates: self.compare.change(more_gates=gates))

    def _open_test(self, spot: Spot) -> None:
        """Show a cell of the pinned screen in the Compare tab, which has room for its dots and histograms."""
        if isinstance(spot, CellSpot) and (figure := self.pinned.figure):
            self.compare.change(**{field.name: getattr(figure, field.name) for field in fields(figure)})
            self.compare.detail.open(spot)
            self._shell.tabs.setCurrentWidget(self._compare_page)

    def _follow_document(self) -> None:
        """Refresh soon, except in a drag, which changes only numbers that the figure follows by itself."""
        if not self._shell.document.previewing:
            self._soon.start()

    def _follow_tab(self) -> None:
        """Refresh soon, and give the figure the page keys unless the tab bar has the keyboard."""
        if self.pane and not self._shell.tabs.tabBar().hasFocus():
            self.pane.live.canvas.setFocus()
        self._soon.start()

    def _refresh(self) -> None:
        if self._closed:
            return
        shown = self.pane
        for pane in self._panes.values():
            pane.refresh() if pane is shown else pane.rest()
        in_sight = shown.live.figure if shown else None
        self._tree.select_several(in_sight.more_gates if in_sight and in_sight.view is View.GROUPS else None)
        gate_tab = self._shell.gate_tab
        pinned = None if self._crowded_out else self._shell.document.settled.compare.pinned
        figure = pinned if self._shell.tabs.currentWidget() is gate_tab else None
        if figure and not self._open:
            gate_tab.open_panel(
                self._pinned_panel, lambda: self._set_crowded_out(True), _PINNED_HEIGHT, may_be_narrow=True
            )
            self._open = True
        elif self._open and not pinned:
            self._open = False
            gate_tab.close_panel(self._pinned_panel)
        self.pinned.show(figure)

    def _pin(self, figure: CompareFigure | None) -> None:
        store(self._shell.document, pinned=figure)
        if figure is not None:
            self._shell.tabs.setCurrentWidget(self._shell.gate_tab)
        self._set_crowded_out(False)

    def _set_crowded_out(self, crowded_out: bool) -> None:
        self._crowded_out = crowded_out
        self._refresh()

    def _close(self) -> None:
        self._closed = True
        for figure in self._figures:
            figure.close()

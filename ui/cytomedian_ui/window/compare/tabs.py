"""Keeps whichever figure is in sight up to date: that of either tab, or the one pinned under the gates."""

from dataclasses import replace
from time import perf_counter

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QWidget

from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.window.compare.canvas import Canvas
from cytomedian_ui.window.compare.pane import Pane
from cytomedian_ui.window.compare.settings import Settings
from cytomedian_ui.window.compare.titration import TitrationView
from cytomedian_ui.window.compare.views import (
    HistogramsView,
    PlateView,
    PopulationsView,
    ResponseView,
    SamplesView,
)
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, icon_button, panel, row
from cytomedian_ui.window.workers.all_samples import AllSamplesWorker
from cytomedian_ui.window.workers.pools import Pools

_PINNED_HEIGHT = 250
_POLL_MILLISECONDS = 60
_HEAD_START_SECONDS, _PAINTING_MILLISECONDS = 0.15, 10
"""At most, for the cards to be found and painted after an edit, before the other samples take every core."""


class CompareTabs(QObject):
    def __init__(self, shell: Shell, compare_page: QWidget, plate_page: QWidget) -> None:
        super().__init__()
        self._shell, document = shell, shell.document
        self._all_samples, self._pools = AllSamplesWorker(document, shell.current_sample), Pools(document)
        many, one = Settings(document), Settings(document)
        self.titration = TitrationView(many, document)
        views = (
            SamplesView(many),
            PopulationsView(many),
            HistogramsView(many),
            ResponseView(many),
            self.titration,
        )
        self.compare = Pane(shell, self._all_samples, self._pools, many, views)
        self.plate = Pane(shell, self._all_samples, self._pools, one, [PlateView(one)])
        self._panes = {compare_page: self.compare, plate_page: self.plate}
        self.pinned: Pane | None = None
        self.pinned_canvas = Canvas()
        self._canvases = self.compare.canvas, self.plate.canvas, self.pinned_canvas
        self.unpin = icon_button("close", "Take this figure away", lambda: self._pin(None))
        card = panel(row((self.pinned_canvas, 1), column(self.unpin, None), margin=3, spacing=0), card=True)
        self._pinned_panel = panel(column(card, margin=4))
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._free_at, self._due, self._yielding = 0.0, False, False
        self._channels = shell.channels()
        shell.gate_tab.add_panel(self._pinned_panel)
        self._connect()
        self._follow_tab()

    @property
    def pane(self) -> Pane | None:
        """The one whose figure is in sight."""
        page = self._shell.tabs.currentWidget()
        return self.pinned if page is self._shell.gate_tab else self._panes.get(page)

    @property
    def is_current(self) -> bool:
        painted = all(canvas.is_current for canvas in self._canvases)
        return painted and not self._due and (self.pane is None or not self.pane.waiting)

    def _connect(self) -> None:
        document = self._shell.document
        for page, pane in self._panes.items():
            if layout := page.layout():
                layout.addWidget(pane)
            pane.changed.connect(self._soon)
            pane.pin_wanted.connect(lambda pane=pane: self._pin(pane))
        for canvas in (self.compare.canvas, self.pinned_canvas):
            canvas.dragged.connect(self.titration.drag)
            canvas.dropped.connect(self._drop)
            document.interrupted.connect(canvas.let_go)
        for signal in (document.changed, self._all_samples.rested, self._pools.rested):
            signal.connect(self._soon)
        self._shell.current_sample.answered.connect(self._follow_markers)
        self._shell.current_sample.answered.connect(self._end_head_start)
        self._shell.tabs.currentChanged.connect(self._follow_tab)
        self.pinned_canvas.chosen.connect(self._select)
        self._timer.timeout.connect(self._refresh)
        self._shell.closing.connect(self._close)

    def _follow_tab(self) -> None:
        """Page keys then scroll the figure, unless the user is stepping through the tabs by keyboard."""
        tabs = self._shell.tabs
        if (pane := self._panes.get(tabs.currentWidget())) and not tabs.tabBar().hasFocus():
            pane.canvas.setFocus()
        self._refresh()

    def _follow_markers(self) -> None:
        """Headings name the current sample's markers, which are known only once it has been read."""
        if self._shell.channels() != self._channels:
            self._soon()

    def _end_head_start(self) -> None:
        if self._yielding and self._shell.current_sample.is_current:
            self._timer.start(min(max(self._timer.remainingTime(), 0), _PAINTING_MILLISECONDS))

    def _soon(self) -> None:
        """A figure that is slow to draw is drawn less often, so that a drag keeps most of the time."""
        shell = self._shell
        wait = self._free_at - perf_counter() if shell.document.previewing else 0
        if not (shell.document.previewing or shell.current_sample.is_current) and shell.gate_tab.isVisible():
            # A replay changes the document all the time, and must not put it off for ever.
            if self._yielding:
                return
            wait, self._yielding = _HEAD_START_SECONDS, True
        self._due = True
        self._timer.start(max(round(1000 * wait), 0))

    def _refresh(self) -> None:
        self._due = self._yielding = False
        pane, start = self.pane, perf_counter()
        self._channels = self._shell.channels()
        self._timer.stop()
        if pane is None:
            self._all_samples.pause()
            self._pools.pause()
            return
        pane.refresh()
        canvas = pane.canvas
        if self._shell.tabs.currentWidget() is self._shell.gate_tab:
            canvas = self.pinned_canvas
            small = replace(pane.sheet.figure, footnotes=(), compact=True) if pane.sheet else None
            canvas.show_figure(small, pane.message)
        pause = min(2.5 * (perf_counter() - start + canvas.painting_seconds), 0.35)
        self._free_at = perf_counter() + pause
        if pane.waiting and not self._due:
            # Painting competes with measuring, which says by itself when it is done.
            self._timer.start(max(round(2000 * pause), _POLL_MILLISECONDS))

    def _pin(self, pane: Pane | None) -> None:
        self.pinned = pane
        if pane is None:
            self._shell.gate_tab.close_panel(self._pinned_panel)
        else:
            self._shell.gate_tab.open_panel(self._pinned_panel, lambda: self._pin(None), _PINNED_HEIGHT)
        self._soon()

    def _select(self, spot: Spot) -> None:
        if self.pinned is not None:
            self.pinned.open_spot(spot, leave=False)

    def _drop(self, finished: bool) -> None:
        document = self._shell.document
        document.commit_preview("Move split") if finished else document.cancel_preview()

    def _close(self) -> None:
        self._panes.clear()
        self.pinned = None
        self._timer.stop()
        self._all_samples.close()
        self._pools.close()
        for canvas in self._canvases:
            canvas.close_worker()

"""The Gate tab: the plot beside the cards, and the panels that come and go around them."""

from collections.abc import Callable
from math import ceil

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

_LOWEST = 330
_TALL_WINDOW = 880
"""The lowest window in which a panel under the plot leaves that large enough to gate on."""
_FIRST_SHARE = 0.501


class GateTab(QSplitter):
    """The Gate tab. When panels would push the window off the screen, those opened longest ago close."""

    cleared = Signal()
    """The last panel has closed."""

    def __init__(self, tabs: QTabWidget) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._tabs, self._was_shown = tabs, False
        self._open: dict[QWidget, Callable[[], object]] = {}
        self._narrow_heights: dict[QWidget, int] = {}
        """The heights of the panels that may go under the cards."""
        self.row = QSplitter(childrenCollapsible=False)
        self.side = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        """The row's second part, with the cards at its top."""
        self.row.addWidget(self.side)
        self.addWidget(self.row)
        self.setStretchFactor(0, 1)
        self.setMinimumHeight(_LOWEST)
        tabs.addTab(self, "Gate")

    @property
    def plot_share(self) -> float:
        """How much of the row's width the plots have. The cards have the rest."""
        sizes = self.row.sizes()
        return sizes[0] / sum(sizes) if sum(sizes) else 0.5

    @plot_share.setter
    def plot_share(self, share: float) -> None:
        self.row.setSizes([ceil(10_000 * share), int(10_000 * (1 - share))])

    def showEvent(self, event: QShowEvent) -> None:
        if not self._was_shown:
            self._was_shown, self.plot_share = True, _FIRST_SHARE

    def add_panel(self, panel: QWidget) -> None:
        """Add a panel under the row, hidden until it is opened."""
        self.addWidget(panel)
        panel.hide()

    def open_panel(
        self, panel: QWidget, close: Callable[[], object], height: int, *, may_be_narrow: bool = False
    ) -> None:
        """Show a panel.

        `close` must call `close_panel`. In a low window a narrow one goes under the cards.
        """
        self._tabs.setCurrentWidget(self)
        if panel in self._open:
            return
        self._open[panel] = close
        if may_be_narrow:
            self._narrow_heights[panel] = height
        self._place(panel, height)

    def _holder_of(self, panel: QWidget) -> QSplitter:
        return self.side if panel in self._narrow_heights and self.window().height() < _TALL_WINDOW else self

    def _place(self, panel: QWidget, height: int) -> None:
        within = self._holder_of(panel)
        if panel.parent() is not within:
            within.addWidget(panel)
        panel.show()
        sizes = within.sizes()
        sizes[within.indexOf(panel)] = height
        within.setSizes([max(self.height() - sum(sizes[1:]), 1), *sizes[1:]])

    def close_panel(self, panel: QWidget) -> None:
        panel.hide()
        if self._open.pop(panel, None) and not self._open:
            self.cleared.emit()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize) and self._open:
            QTimer.singleShot(0, self, self._make_room)
        return super().event(event)

    def _make_room(self) -> None:
        for panel, height in self._narrow_heights.items():
            if panel in self._open and panel.parent() is not self._holder_of(panel):
                self._place(panel, height)
        if len(self._open) > 1 and self.isVisible() and self.minimumSizeHint().height() > self.height():
            next(iter(self._open.values()))()

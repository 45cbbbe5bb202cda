"""The Runs tab: every sample's run as a strip, above the acquisition plot of the one that is selected."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QMenu, QPushButton, QScrollArea, QSplitter

from cytomedian_ui.window.acquisition.panel import AcquisitionPanel
from cytomedian_ui.window.acquisition.replay import Replay
from cytomedian_ui.window.acquisition.strips import ROW_HEIGHT, RunStrips
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, label, panel, row


class RunsTab(QSplitter):
    """The strips and the plot. `cutting` has the commands that cut what was found."""

    def __init__(self, shell: Shell, replay: Replay, cutting: QMenu) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.strips, self.panel = RunStrips(shell.document, shell.flow), AcquisitionPanel(shell, replay)
        self._scroller = QScrollArea(widgetResizable=True)
        self._scroller.setFrameShape(QFrame.Shape.NoFrame)
        self._scroller.setWidget(self.strips)
        self._scroller.viewport().setBackgroundRole(QPalette.ColorRole.Base)
        key = label("Runs, worst first. The higher a strip, the less steady.", "muted")
        cut = QPushButton("Cut unsteady flow")
        cut.setMenu(cutting)
        listing = panel(column(row((key, 1), cut), self._scroller, margin=8, spacing=4), card=True)
        self.addWidget(panel(column(listing, margin=4)))
        self.addWidget(self.panel)
        self.setSizes([360, 280])
        self.strips.chosen.connect(self.show_current)

    def show_current(self) -> None:
        """Scroll to the current sample's strip, and plot the channel that its flow moves most."""
        self._scroller.ensureVisible(0, ROW_HEIGHT * self.strips.current_row + ROW_HEIGHT // 2, 0, 0)
        self.panel.show_worst_channel()

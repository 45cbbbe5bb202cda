"""The lists beside the tabs. They share its height by need, until the user drags their divider."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSplitter, QTreeWidget

from cytomedian_ui.window.document import Document

_LOWEST_SHARE = 0.44
_NARROWEST = 230


class Sidebar(QSplitter):
    """The sidebar, whose first two panels hold the samples and the populations. Only the user widens it."""

    def __init__(self, document: Document, beside: QSplitter) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        beside.addWidget(self)
        self.setMinimumWidth(_NARROWEST)
        timer = QTimer(self, singleShot=True, interval=0)
        timer.timeout.connect(self._share_height)
        document.committed.connect(timer.start)
        self.splitterMoved.connect(lambda: timer.blockSignals(True))

    @property
    def _trees(self) -> list[QTreeWidget]:
        panels = filter(None, map(self.widget, range(self.count())))
        return [tree for each in panels for tree in each.findChildren(QTreeWidget)]

    def _share_height(self) -> None:
        """Give the populations the height that the samples leave empty, if they need it."""
        first, second, *others = self.sizes()
        spare, lacking = _spare_height(self._trees[0]), -_spare_height(self._trees[1])
        height = max(second + min(spare, lacking), round(_LOWEST_SHARE * (first + second)))
        self.setSizes([first + second - height, height, *others])


def _spare_height(tree: QTreeWidget) -> int:
    """Return the height that a tree has beyond its rows and one more. Negative if they do not fit."""
    wanted = tree.viewportSizeHint().height() + tree.sizeHintForRow(0) - tree.header().height()
    return tree.viewport().height() - wanted

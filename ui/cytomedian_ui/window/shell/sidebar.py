"""The lists beside the tabs. They make room for their names, until the user drags a divider."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSplitter, QTreeWidget

from cytomedian_ui.window.document import Document

_WIDEST_SHARE = 0.27
"""Of the window. At 1366 pixels it still leaves three cards abreast."""
_LOWEST_SHARE = 0.44
_NARROWEST = 230


class Sidebar(QSplitter):
    """Its first two panels hold the samples and the populations."""

    def __init__(self, document: Document, beside: QSplitter) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._document, self._beside = document, beside
        beside.addWidget(self)
        self.setMinimumWidth(_NARROWEST)
        for splitter, fit in ((beside, self._widen), (self, self._share_height)):
            timer = QTimer(self, singleShot=True, interval=0)
            timer.timeout.connect(fit)
            document.committed.connect(timer.start)
            splitter.splitterMoved.connect(lambda *_, timer=timer: timer.blockSignals(True))

    @property
    def _trees(self) -> list[QTreeWidget]:
        panels = filter(None, map(self.widget, range(self.count())))
        return [tree for each in panels for tree in each.findChildren(QTreeWidget)]

    def _widen(self) -> None:
        """Never during a drag, since the plot would move under the mouse."""
        lacking = max(tree.sizeHintForColumn(0) - tree.columnWidth(0) for tree in self._trees)
        ours, theirs = self._beside.sizes()
        gain = min(lacking, round(_WIDEST_SHARE * self._beside.width()) - ours)
        if gain > 0 and not self._document.previewing:
            self._beside.setSizes([ours + gain, theirs - gain])

    def _share_height(self) -> None:
        """The populations get what the samples leave empty, if they need it."""
        first, second, *others = self.sizes()
        spare, lacking = _spare_height(self._trees[0]), -_spare_height(self._trees[1])
        height = max(second + min(spare, lacking), round(_LOWEST_SHARE * (first + second)))
        self.setSizes([first + second - height, height, *others])


def _spare_height(tree: QTreeWidget) -> int:
    """Negative if its rows do not fit. One more row is allowed for."""
    wanted = tree.viewportSizeHint().height() + tree.sizeHintForRow(0) - tree.header().height()
    return tree.viewport().height() - wanted

"""Choosing the channels of a heatmap, with no trip to the Gate tab."""

from collections.abc import Callable, Collection, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QLineEdit, QListWidget, QListWidgetItem, QWidget

from cytomedian.model.channels import Channel
from cytomedian.report.figures.channels import matching
from cytomedian_ui.window.widgets.parts import button, column, row


class ChannelList(QFrame):
    """A popup in which each tick takes effect at once."""

    def __init__(
        self,
        parent: QWidget,
        channels: Sequence[Channel],
        shown: Collection[str],
        choose: Callable[[tuple[str, ...]], None],
    ) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setProperty("role", "card")
        self._channels, self._choose = channels, choose
        self.search = QLineEdit(placeholderText="Find, such as p or CD3, CD4", clearButtonEnabled=True)
        self.list = QListWidget()
        self.list.setMinimumSize(280, min(24 * len(channels) + 6, 380))
        for channel in channels:
            item = QListWidgetItem(channel.label, self.list)
            # The whole row is the box to tick, so the list must not toggle it as well.
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            _tick(item, channel.name in shown)
        self.only, self.none = button("Only these", self._take_listed), button("Clear", self._clear)
        self.usual = button("Reset", self._reset)
        self.usual.setToolTip("All but time, barcodes and the channels that are hidden in the Gate tab")
        self.setLayout(column(self.search, (self.list, 1), row(self.only, self.none, self.usual), margin=8))
        self.search.textChanged.connect(self._narrow)
        self.search.returnPressed.connect(self._take_listed)
        self.list.itemClicked.connect(self._toggle)
        QShortcut(
            QKeySequence(Qt.Key.Key_Space),
            self.list,
            self._toggle_current,
            context=Qt.ShortcutContext.WidgetShortcut,
        )
        self.search.setFocus()

    @property
    def _items(self) -> list[QListWidgetItem]:
        return [self.list.item(at) for at in range(self.list.count())]

    def _narrow(self, typed: str) -> None:
        found = matching(self._channels, typed)
        for channel, item in zip(self._channels, self._items, strict=True):
            item.setHidden(channel not in found)

    def _toggle(self, item: QListWidgetItem) -> None:
        _tick(item, item.checkState() != Qt.CheckState.Checked)
        self._apply()

    def _toggle_current(self) -> None:
        if self.list.currentRow() >= 0:
            self._toggle(self.list.currentItem())

    def _take_listed(self) -> None:
        if found := matching(self._channels, self.search.text()):
            self._choose(tuple(each.name for each in found))
            self.close()

    def _clear(self) -> None:
        for item in self._items:
            _tick(item, False)

    def _reset(self) -> None:
        self._choose(())
        self.close()

    def _apply(self) -> None:
        """With no tick at all the figure stays as it is, until there is one."""
        pairs = zip(self._channels, self._items, strict=True)
        if names := tuple(
            channel.name for channel, item in pairs if item.checkState() == Qt.CheckState.Checked
        ):
            self._choose(names)


def _tick(item: QListWidgetItem, ticked: bool) -> None:
    item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

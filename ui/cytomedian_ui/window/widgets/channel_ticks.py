"""A list of channels to tick, with a field that narrows it."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem

from cytomedian.model.channels import Channel
from cytomedian.report.figures.channels import matching


class ChannelTicks(QListWidget):
    """A list of channels to tick. Its owner finds a place for the `search` field."""

    changed = Signal()

    def __init__(self, channels: Sequence[Channel], ticked: Collection[str]) -> None:
        super().__init__()
        self._channels = channels
        self.search = QLineEdit(placeholderText="Find, such as p or CD3, CD4", clearButtonEnabled=True)
        for channel in channels:
            item = QListWidgetItem(channel.label, self)
            # The whole row is the box to tick, so the list must not toggle it as well.
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            _tick(item, channel.name in ticked)
        self.search.textChanged.connect(self._narrow)
        self.itemClicked.connect(self._toggle)
        QShortcut(
            QKeySequence(Qt.Key.Key_Space),
            self,
            self._toggle_current,
            context=Qt.ShortcutContext.WidgetShortcut,
        )

    @property
    def ticked(self) -> tuple[str, ...]:
        return tuple(name for name, item in self._items.items() if item.checkState() == Qt.CheckState.Checked)

    @property
    def listed(self) -> tuple[str, ...]:
        """The channels that the search finds."""
        return tuple(each.name for each in matching(self._channels, self.search.text()))

    def set_ticked(self, names: Collection[str]) -> None:
        for name, item in self._items.items():
            _tick(item, name in names)
        self.changed.emit()

    @property
    def _items(self) -> dict[str, QListWidgetItem]:
        return {channel.name: self.item(at) for at, channel in enumerate(self._channels)}

    def _narrow(self) -> None:
        listed = self.listed
        for name, item in self._items.items():
            item.setHidden(name not in listed)

    def _toggle(self, item: QListWidgetItem) -> None:
        _tick(item, item.checkState() != Qt.CheckState.Checked)
        self.changed.emit()

    def _toggle_current(self) -> None:
        if self.currentRow() >= 0:
            self._toggle(self.currentItem())


def _tick(item: QListWidgetItem, ticked: bool) -> None:
    item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

"""Choosing the channels of a heatmap, with no trip to the Gate tab."""

from collections.abc import Callable, Collection, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from cytomedian.model.channels import Channel
from cytomedian_ui.window.widgets.channel_ticks import ChannelTicks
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
        self._choose = choose
        self.list = ChannelTicks(channels, shown)
        self.search = self.list.search
        self.list.setMinimumSize(280, min(24 * len(channels) + 6, 380))
        self.only = button("Only these", self._take_listed)
        self.none = button("Clear", lambda: self.list.set_ticked(()))
        self.usual = button("Reset", self._reset)
        self.usual.setToolTip("All but time, barcodes and the channels that are hidden in the Gate tab")
        self.setLayout(column(self.search, (self.list, 1), row(self.only, self.none, self.usual), margin=8))
        self.search.returnPressed.connect(self._take_listed)
        self.list.changed.connect(self._apply)
        self.search.setFocus()

    def _take_listed(self) -> None:
        if found := self.list.listed:
            self._choose(found)
            self.close()

    def _reset(self) -> None:
        self._choose(())
        self.close()

    def _apply(self) -> None:
        """Choose the ticked channels. With none ticked, the figure stays as it is."""
        if names := self.list.ticked:
            self._choose(names)

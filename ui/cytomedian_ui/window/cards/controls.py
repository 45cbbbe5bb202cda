"""The two fields above the cards: the choice of a statistic, and the search for a channel."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QLineEdit

from cytomedian.model.statistics import CHANNEL_STATISTICS, MEDIAN, Statistic
from cytomedian_ui.window.cards.card import Card
from cytomedian_ui.window.widgets.parts import tooltip
from cytomedian_ui.window.widgets.percentile import PercentileForm


class StatisticBox(QComboBox):
    """The choice of a statistic, which reads as the first word of the cards' heading."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Statistic")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMaxVisibleItems(20)
        self.activated.connect(self._pick)
        self._offer(MEDIAN)

    def _offer(self, chosen: Statistic) -> None:
        self._chosen, self._offered = chosen, list(dict.fromkeys((*CHANNEL_STATISTICS, chosen)))
        self.clear()
        for place, each in enumerate(self._offered):
            self.addItem(each.label)
            self.setItemData(place, tooltip(each.formula), Qt.ItemDataRole.ToolTipRole)
        self.addItem("Percentile…")
        self.setCurrentIndex(self._offered.index(chosen))
        self.setFixedWidth(self.fontMetrics().horizontalAdvance(chosen.label) + 44)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.setToolTip(tooltip(f"{chosen.label}: {chosen.formula}"))

    def _pick(self, index: int) -> None:
        if index < len(self._offered):
            self._choose(self._offered[index])
        else:
            self._offer(self._chosen)
            PercentileForm(self.window(), self._choose).open()

    def _choose(self, statistic: Statistic) -> None:
        self._offer(statistic)
        self.chosen.emit(statistic)


class ChannelSearch(QLineEdit):
    """The field that finds cards. Return keeps what was found, Escape clears it, and both emit `finished`."""

    finished = Signal()

    def __init__(self) -> None:
        super().__init__(placeholderText="Find a marker or channel", clearButtonEnabled=True)
        self.returnPressed.connect(self.finished)

    def finds(self, label: str) -> bool:
        return not self._words or any(word in label.casefold() for word in self._words)

    def among(self, cards: Sequence[Card]) -> list[Card]:
        """Return the cards that match, with whole markers first: CD3 comes before CD33 and CD38."""
        found, words = [each for each in cards if self.finds(each.channel.label)], self._words
        return (
            sorted(found, key=lambda each: each.channel.antigen.casefold() not in words) if words else found
        )

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            # Accepting the override keeps the key from the window's shortcuts.
            event.accept()
            if event.type() == QEvent.Type.KeyPress:
                self.clear()
                self.finished.emit()
            return True
        return super().event(event)

    @property
    def _words(self) -> list[str]:
        return self.text().casefold().replace(",", " ").split()

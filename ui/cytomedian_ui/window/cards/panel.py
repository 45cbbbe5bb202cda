"""The cards with their heading and filter, and the other ways of seeing the same numbers."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, Qt, QTimer, Signal
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from cytomedian.model.experiment import Experiment
from cytomedian.model.statistics import MEDIAN
from cytomedian.phrases import counted
from cytomedian_ui.window.cards.card import Card, PopulationCards
from cytomedian_ui.window.cards.controls import ChannelSearch, StatisticBox
from cytomedian_ui.window.cards.grid import CardGrid, CardSheet
from cytomedian_ui.window.cards.readings import CardReadings
from cytomedian_ui.window.cards.table import CardTable, clipboard_table
from cytomedian_ui.window.gating.forms.scale import ScaleForm
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import (
    Line,
    SegmentedButtons,
    column,
    copy_text,
    icon_button,
    label,
    literal,
    popup_menu,
    row,
)

if TYPE_CHECKING:
    from cytomedian_ui.window.cards.enlarged import EnlargedCard

_ENLARGED_POINTS = 256
_LOWEST = 100


class CardsPanel(QWidget):
    axis_wanted = Signal(int, str)
    histogram_wanted = Signal(str)

    def __init__(self, shell: Shell, readings: CardReadings) -> None:
        super().__init__()
        self._shell, self._document, self._readings = shell, shell.document, readings
        self.enlarged: EnlargedCard | None = None
        self.enlarged_channel = ""
        self.shows_intervals = False
        self.heading = Line("strong")
        self.statistic, self.filter = StatisticBox(), ChannelSearch()
        self.notes = label(role="muted", wrap=True)
        self.views = SegmentedButtons("Cards", "Table")
        self.grid, self.table, self.remark = CardGrid(), CardTable(), label(role="muted", wrap=True)
        self.remark.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.menu = QMenu(self)
        more = icon_button(
            "dots-vertical", "More: intervals, gate sensitivity, hide channels, copy, picture", self.menu
        )
        self._pages = QStackedWidget()
        for page in (self.grid, self.table, self.remark):
            self._pages.addWidget(page)
        tools = row((self.filter, 1), self.views, more)
        self.setLayout(column(row(self.statistic, (self.heading, 1)), tools, (self._pages, 1), self.notes))
        self.statistic.chosen.connect(lambda statistic: readings.choose(statistic=statistic))
        self.filter.textChanged.connect(self._show)
        self.views.chosen.connect(lambda: self.enlarge(""))
        self.grid.chosen.connect(self.enlarge)
        self.grid.resized.connect(self._ask_for_more)
        self.grid.menu_wanted.connect(self._show_card_menu)
        readings.changed.connect(self._show)
        shell.document.leaving.connect(self.filter.clear)
        shell.document.leaving.connect(lambda: self.enlarge(""))
        self.notes.hide()

    @property
    def cards(self) -> list[Card]:
        """The cards that are neither hidden nor filtered out."""
        reading, group = self._readings.reading, self._document.group
        if not (reading and group):
            return []
        return self.filter.among([each for each in reading.channels if each.channel.name not in group.hidden])

    def enlarge(self, channel: str) -> None:
        """Show one channel's card at full size or, given "", go back to all of them."""
        if channel and self.enlarged is None:
            from cytomedian_ui.window.cards.enlarged import EnlargedCard

            self.enlarged = EnlargedCard(self._shell, lambda: self.enlarge(""))
            self._pages.addWidget(self.enlarged)
        self.enlarged_channel = channel
        self._show()
        self._ask_for_more()
        self._shell.current_sample.refresh()

    def show_intervals(self, shown: bool) -> None:
        self.shows_intervals = shown
        self._ask_for_more()

    def set_hidden(self, names: Collection[str], hidden: bool) -> None:
        def change(experiment: Experiment) -> Experiment:
            group = experiment.group_of(sample_id)
            kept = (
                name for name in group.scale_by_name if (hidden if name in names else name in group.hidden)
            )
            return experiment.with_group(replace(group, hidden=tuple(kept)))

        if (sample_id := self._document.sample_id or "") and names:
            self._document.edit(f"{'Hide' if hidden else 'Show'} {counted(len(names), 'channel')}", change)

    def copy(self) -> None:
        if self.cards and (reading := self._readings.reading):
            copy_text(clipboard_table(reading, self.cards))
            self._shell.messages.note(
                f"Copied the {reading.subject} of {counted(len(self.cards), 'channel')}."
            )

    def save_picture(self) -> None:
        def take() -> None:
            if self.cards and (reading := self._readings.reading):
                # The dialog opens later, so that it does not hold up the other views' answers.
                save = partial(
                    self._shell.save_picture, CardSheet(self.cards), "medians", lambda: reading.caption
                )
                QTimer.singleShot(0, self, save)

        self._readings.when_exact(take)

    def _ask_for_more(self) -> None:
        self._readings.choose(
            points=_ENLARGED_POINTS if self.enlarged_channel else self.grid.points,
            intervals=self.shows_intervals or bool(self.views.index or self.enlarged_channel),
        )

    def _show(self) -> None:
        reading, cards = self._readings.reading, self.cards
        self.heading.set_text(f"of {reading.population} in {reading.sample}" if reading else "")
        self.notes.setText(self._notes(reading) if reading else "")
        self.notes.setVisible(bool(self.notes.text()))
        large = next((each for each in cards if each.channel.name == self.enlarged_channel), None)
        # Left to itself, the stack would keep room for the enlarged card even when that is not shown.
        self._pages.setMinimumHeight(0 if large else _LOWEST)
        if not (reading and cards):
            self.remark.setText(self._why_none() if reading else self._readings.error)
            self._pages.setCurrentWidget(self.remark)
        elif large and self.enlarged:
            self._pages.setCurrentWidget(self.enlarged)
            self.enlarged.show_card(large)
        elif self.views.index:
            self._pages.setCurrentWidget(self.table)
            self.table.show_cards(reading, cards)
        else:
            self._pages.setCurrentWidget(self.grid)
            intervals = self.shows_intervals and reading.statistic == MEDIAN
            if not intervals:  # They may have been measured for an enlarged card that is now out of sight.
                cards = [replace(each, interval=None) if each.interval else each for each in cards]
            self.grid.show_cards(cards, notes=intervals + 2 * bool(reading.shift_percent))

    def _notes(self, reading: PopulationCards) -> str:
        if not self._readings.options.shift_percent:
            return ""
        if not reading.shift_percent:
            return "Choose a gated population to see its gate sensitivity."
        key = f"Gates: the range when each is shifted by {reading.shift_percent:g}% of its axes."
        return " ".join((key, *reading.notes))

    def _why_none(self) -> str:
        group = self._document.group
        hidden = [each for each in group.channels if each.name in group.hidden] if group else []
        if any(self.filter.finds(each.label) for each in hidden):
            return "Only hidden channels are left. Show them from the ⋮ menu."
        return "No channel has that name."

    def _show_card_menu(self, channel: str, point: QPoint) -> None:
        menu = popup_menu(self)
        menu.addAction("Enlarge", partial(self.enlarge, channel))
        for axis, letter in enumerate("xy"):
            menu.addAction(f"Plot on {letter}", partial(self.axis_wanted.emit, axis, channel))
        menu.addAction("Plot this histogram", partial(self.histogram_wanted.emit, channel))
        menu.addAction("Change the scale…", lambda: ScaleForm(self._shell, channel).open_beside(self))
        menu.addAction(literal(f"Hide {channel}"), partial(self.set_hidden, [channel], True))
        menu.popup(point)

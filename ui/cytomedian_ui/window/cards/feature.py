"""Puts the cards in the window, with their menu and the Live / Exact switch."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from cytomedian.model.shapes import Dimension
from cytomedian.report.figures.channels import idle_channels
from cytomedian_ui.window.cards.panel import CardsPanel
from cytomedian_ui.window.cards.readings import CardReadings
from cytomedian_ui.window.cards.status import StatusLine
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import SegmentedButtons, column, literal, panel, tooltip

_SHIFTS = (1, 2, 5)
_REST_FOR_PLOTS, _LONGEST_REST = 20, 50
"""The pause in milliseconds between paintings of the cards: beside many plots, and at most."""


class Cards:
    """The feature that shows a card for each channel."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.readings = CardReadings(shell)
        self.panel = CardsPanel(shell, self.readings)
        self.status = StatusLine(shell, self.readings)
        gating = shell.feature(Gating)
        shell.gate_tab.side.insertWidget(0, panel(column((self.panel, 1), margin=4)))
        self.panel.axis_wanted.connect(gating.panel.set_axis)
        self.panel.histogram_wanted.connect(partial(self._plot_histogram, gating))
        self.panel.filter.finished.connect(lambda: gating.panel.view.setFocus())
        self.readings.changed.connect(lambda: self._pace(gating))
        self._add_mode()
        self._add_commands()

    def _plot_histogram(self, gating: Gating, channel: str) -> None:
        """Put a card's histogram on the plot, where it can be gated, overlaid and added to a page."""
        gating.navigation.show(self._document.population, (Dimension(channel),))
        gating.panel.show_view(gating.plot)

    def _pace(self, gating: Gating) -> None:
        """Paint the cards less often while many plots or a large plate follow a drag."""
        plots = 0 if gating.panel.view is gating.plot else _REST_FOR_PLOTS
        plate = min(round(2000 * self._shell.requests.seconds), _LONGEST_REST)
        self.panel.grid.rest_milliseconds = max(plots, plate) if self._document.previewing else 0

    def _add_mode(self) -> None:
        document, commands = self._document, self._shell.commands
        self.mode = SegmentedButtons("Live ≈", "Exact")
        tips = "binapprox: within stated bounds, and the quickest", "binmedian: the true median of the events"
        for each, tip in zip(self.mode.buttons, tips, strict=True):
            each.setToolTip(tooltip(tip))
        self.mode.chosen.connect(lambda index: document.set_exact(bool(index)))
        commands.add_tool(40, self.mode)
        self._exact = commands.add_key(
            "Exact medians", lambda: document.set_exact(not document.exact), "Ctrl+Shift+E"
        )
        self._exact.setCheckable(True)
        document.changed.connect(self._show_mode)

    def _show_mode(self) -> None:
        self.mode.set_index(self._document.exact)
        self._exact.setChecked(self._document.exact)

    def _add_commands(self) -> None:
        cards, commands, menu = self.panel, self._shell.commands, self.panel.menu
        make = partial(commands.make, enabled=lambda: self._document.sample_id)
        commands.add_key("Find a channel", self._find, QKeySequence.StandardKey.Find)
        intervals = make(
            "95% &intervals on the cards", lambda: cards.show_intervals(not cards.shows_intervals)
        )
        intervals.setCheckable(True)
        menu.addAction(intervals)
        self._add_sensitivity(menu.addMenu("&Gate sensitivity on the cards"))
        menu.addSeparator()
        menu.addAction(make("Hide the channels that were found", self._hide_found))
        menu.addAction(make("Hide barcode and empty channels", self._hide_idle))
        self._hidden = menu.addMenu("Show a hidden channel")
        self._hidden.aboutToShow.connect(self._list_hidden)
        menu.addSeparator()
        copy = make("&Copy the medians", cards.copy, QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self._shell.gate_tab.addAction(copy)
        menu.addActions([copy, make("Save the cards as a picture…", cards.save_picture)])

    def _add_sensitivity(self, menu: QMenu) -> None:
        choices = QActionGroup(menu)
        for percent in (0, *_SHIFTS):
            action = menu.addAction(f"Shift each gate by {percent}% of its axes" if percent else "Off")
            action.triggered.connect(lambda _=False, by=percent: self.readings.choose(shift_percent=by))
            action.setCheckable(True)
            action.setChecked(not percent)
            choices.addAction(action)

    def _find(self) -> None:
        self._shell.tabs.setCurrentWidget(self._shell.gate_tab)
        self.panel.filter.setFocus()
        self.panel.filter.selectAll()

    def _hide_found(self) -> None:
        if not self.panel.filter.text().strip():
            self._shell.messages.note("First type part of the channels' names in the box above the cards.")
            return
        self.panel.set_hidden([each.channel.name for each in self.panel.cards], True)
        self.panel.filter.clear()

    def _hide_idle(self) -> None:
        shown = (
            {each.channel.name for each in self.readings.reading.channels} if self.readings.reading else ()
        )
        idle = [each.name for each in idle_channels(self._shell.channels()) if each.name in shown]
        self.panel.set_hidden(idle, True)
        found = (
            f"Hid {', '.join(idle)}. Reports keep them."
            if idle
            else "No channel looks like a barcode or empty."
        )
        self._shell.messages.note(found)

    def _list_hidden(self) -> None:
        hidden = self._document.group.hidden if self._document.group else ()
        labels = self._shell.channel_labels()
        self._hidden.clear()
        self._hidden.addAction("All of them", partial(self.panel.set_hidden, hidden, False)).setEnabled(
            bool(hidden)
        )
        for name in hidden:
            self._hidden.addAction(
                literal(labels.get(name, name)), partial(self.panel.set_hidden, [name], False)
            )

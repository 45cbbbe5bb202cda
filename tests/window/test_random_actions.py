"""What people do by accident."""

import os
import random
import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_equal
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QDialog, QMenu

from cytomedian.clustering import umap
from cytomedian.errors import GateError
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.live.gated import GatedEvents
from cytomedian.model.experiment import Experiment
from cytomedian.model.statistics import MEDIAN
from cytomedian.operations.channels.batches import with_current_factors
from cytomedian.operations.files import scanning
from cytomedian.operations.files.sources import gated_events, load_sample
from cytomedian.operations.gating.control_limits import follow_controls
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.report import making
from cytomedian.report.comparing.settings import members_of
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.channels.feature import Channels
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.shell.error_log import ErrorLog
from cytomedian_ui.window.widgets.forms import Form
from sample_data.simulate import CHANNELS, write_plate
from tests.window.analyses import Analyst
from tests.window.hands import LEFT, PLAIN, Hands, read_csv

Key, Modifier = Qt.Key, Qt.KeyboardModifier
# These end the history that the test walks back through, or leave the window.
LEFT_ALONE = (
    "Quit",
    "New workspace",
    "Open the demo",
    "Show the log",
    "Light",
    "Dark",
    "Export the report",
    "Add to the system",
    "Manual",
    "Shortcuts",
)


@pytest.fixture
def plate(tmp_path):
    return list(write_plate(tmp_path / "plate", 2, (10, 0), 1500))


class Monkey:
    """Acts at random, often without waiting for the window to catch up."""

    def __init__(self, user, files, seed):
        self.user, self.shell, self.document = user, user.shell, user.document
        self.hands, self.files, self.random = Hands(user), files, random.Random(seed)

    @property
    def view(self):
        """The plot, the strategy or the grid of samples."""
        return self.hands.gating.panel.view

    def act(self):
        acts = [self.open]
        if self.document.entry:
            acts += (
                [self.command] * 6
                + [self.draw] * 2
                + [self.mouse] * 4
                + [self.key, self.select, self.select, self.look, self.submenu]
                + [self.work_in_a_tab] * 3
            )
        self.random.choice(acts)()
        for dialog in self.shell.findChildren(QDialog):
            if dialog.isVisible() and isinstance(dialog, Form) and self.random.random() < 0.7:
                dialog.submit()
            dialog.reject()
        while popup := QApplication.activePopupWidget():
            popup.close()
        self.user.qtbot.wait(self.random.choice([0, 1, 5]))

    def point(self):
        size = self.view.size()
        return QPoint(self.random.randrange(1, size.width()), self.random.randrange(1, size.height()))

    def open(self):
        self.shell.open(self.random.sample(self.files, 2))

    def command(self):
        actions = [each for each in self.shell.commands.actions if each.isEnabled()]
        action = self.random.choice(
            [a for a in actions if not a.text().replace("&", "").startswith(LEFT_ALONE)]
        )
        action.trigger()

    def draw(self):
        self.shell.tabs.setCurrentIndex(0)
        self.view.set_tool(self.random.choice([None, *Tool]))
        for _ in range(3):
            QTest.mousePress(self.view, LEFT, PLAIN, start := self.point())
            for end in [self.point(), self.point(), start][: self.random.choice([1, 1, 3])]:
                QTest.mouseMove(self.view, end)
            QTest.mouseRelease(self.view, LEFT, PLAIN, end)
        QTest.keyClick(self.view, Key.Key_Return)

    def mouse(self):
        self.shell.tabs.setCurrentIndex(0)
        event = self.random.choice(
            [QTest.mousePress, QTest.mousePress, QTest.mouseRelease, QTest.mouseDClick]
        )
        event(self.view, LEFT, self.random.choice([PLAIN, PLAIN, Modifier.ShiftModifier]), self.point())
        QTest.mouseMove(self.view, self.point())

    def key(self):
        QTest.keyClick(
            self.view, self.random.choice([Key.Key_Left, Key.Key_Up, Key.Key_Escape, Key.Key_Return])
        )

    def select(self):
        populations = [None, *(gate.id for gate in self.document.gates)]
        chosen, navigation = self.random.choice(populations), self.hands.gating.navigation
        if self.document.population and self.random.random() < 0.2:
            self.hands.gating.editor.reparent(self.document.population, chosen)
        else:
            self.random.choice([navigation.reveal, navigation.enter])(chosen)

    def look(self):
        channel = self.random.choice(self.document.group.channels).name
        self.hands.gating.panel.set_axis(self.random.randrange(2), channel)
        self.take_from(self.hands.gating.panel.colouring.menu)
        self.hands.cards.panel.enlarge(self.random.choice(["", "", channel]))
        self.shell.tabs.setCurrentIndex(
            self.random.choice([0, self.random.randrange(self.shell.tabs.count())])
        )

    def submenu(self):
        menus = self.shell.findChildren(QMenu)
        named = [action for action in self.shell.commands.menus["Gate"].actions() if action.isEnabled()]
        if offered := [menu for menu in menus if menu.menuAction() in named]:
            self.take_from(self.random.choice(offered))

    def take_from(self, menu):
        menu.aboutToShow.emit()
        if actions := [each for each in menu.actions() if each.text() and each.isEnabled()]:
            action = self.random.choice(actions)
            inner = [each for each in menu.findChildren(QMenu) if each.menuAction() is action]
            self.take_from(inner[0]) if inner else action.trigger()

    def work_in_a_tab(self):
        """Use whatever buttons, lists and menus it shows, and click and drag anywhere on it."""
        tabs = self.shell.tabs
        tabs.setCurrentIndex(self.random.choice([i for i in range(1, tabs.count()) if tabs.isTabVisible(i)]))
        for _ in range(4):
            self.user.qtbot.wait(1)
            page = tabs.currentWidget()
            parts = [*page.findChildren(QAbstractButton), *page.findChildren(QComboBox)]
            part = self.random.choice(
                [page, *(each for each in parts if each.isVisible() and each.isEnabled())]
            )
            if isinstance(part, QComboBox) and part.count():
                part.setCurrentIndex(index := self.random.randrange(part.count()))
                part.activated.emit(index)
            elif hasattr(part, "menu") and part.menu():
                self.take_from(part.menu())
            elif isinstance(part, QAbstractButton):
                part.click()
        start, end = (QPoint(self.random.randrange(900), self.random.randrange(120, 600)) for _ in "se")
        under = tabs.currentWidget().childAt(start)
        if under and not isinstance(under, QAbstractButton | QComboBox):
            QTest.mousePress(under, LEFT, PLAIN, under.mapFrom(tabs.currentWidget(), start))
            QTest.mouseMove(under, end)
            QTest.mouseRelease(under, LEFT, PLAIN, end)

    def assert_figure_is_current(self):
        compare_tabs, experiment = self.shell.feature(Compare).compare_tabs, self.document.experiment
        if compare_tabs is None or self.document.previewing:
            return
        self.user.wait_until(lambda: compare_tabs.is_current)
        sheet = compare_tabs.pane.live.sheet if compare_tabs.pane else None
        for result in sheet.values.findings.report.samples if sheet else ():
            members = members_of(experiment, result)
            fresh = [gated_events(experiment, entry.id) for entry in members]
            gates = experiment.gates_for(members[0].id)
            for population in (each for each in result.populations if each.summary):
                gate, summary = gates.find(population.path), population.summary
                assert summary.events == sum(each.count(gate) for each in fresh)
                for name in summary.channels if summary.events and MEDIAN in summary.statistics else ():
                    values = np.concatenate([each.values(gate, name) for each in fresh])
                    assert_equal(summary.median(name).value, median_of(values))

    def rest(self):
        self.user.wait_until(lambda: not self.shell.tasks.running)
        self.shell.feature(Acquisition).replay.set_playing(False)
        self.user.wait_until(lambda: self.shell.feature(Channels).factors.is_current)
        self.user.settle()

    def assert_nothing_is_stale(self):
        self.rest()
        document = self.document
        if document.entry is None:
            assert self.hands.reading is None
            return
        if not document.previewing:
            assert follow_controls(with_current_factors(document.settled)) == document.settled
        self.assert_figure_is_current()
        self.user.settle()
        reading = self.hands.reading
        if document.previewing and not self.shell.gate_tab.isVisible():
            return
        sample = load_sample(document.entry, document.experiment.computed_for(document.sample_id))
        sample = replace(sample, events=sample.events[: document.event_limit])
        fresh = GatedEvents(sample, document.gates, document.entry.matrix)
        counts = {each: count_of(fresh, each) for each in (None, *(gate.id for gate in document.gates))}
        assert {each: self.hands.tree.item_of(each).text(2) for each in counts} == counts
        if counts[document.population] == "error":
            assert not (reading and reading.channels)
            return
        assert (reading.sample_id, reading.path) == (
            document.sample_id,
            document.gates.label(document.population),
        )
        for card in reading.channels:
            median = median_of(fresh.values(document.population, card.channel.name))
            assert (
                card.median.low <= median <= card.median.high or np.isnan([median, card.median.value]).all()
            )


def count_of(events, population):
    """As the tree writes it. A sample may lack a gate's channel, or its limit's control."""
    try:
        return f"{events.mask(population).sum():,}"
    except GateError:
        return "error"


def median_of(values):
    known = values[~np.isnan(values)]
    return np.median(known) if known.size else np.nan


def analysis(experiment):
    """Less the settings of the views, which undo leaves as they are."""
    return experiment.with_view_of(Experiment())


@pytest.mark.parametrize("seed", range(int(os.environ.get("CYTOMEDIAN_SEEDS", "2"))))
def test_random_actions_leave_no_stale_number_and_undo_returns_to_the_start(user, plate, seed, monkeypatch):
    user.answer(open_files=[], open_file=None, open_folder=None, save_file=None, choose=None, ask_text=None)
    detector = CHANNELS[4].name.encode()  # One file has another name for it, and so is another panel's.
    plate[-1].write_bytes(plate[-1].read_bytes().replace(detector, b"X" + detector[1:]))
    monkeypatch.setattr(umap, "LANDMARKS", 100)
    start, monkey = user.document.settled, Monkey(user, plate, seed)
    analyst = Analyst(user.shell, monkey.random)
    user.open(*plate)
    for step in range(90):
        analyst.step() if step % 5 == 1 and user.document.entry else monkey.act()
        if step % 5 == 2:
            monkey.assert_nothing_is_stale()
    QTest.mouseRelease(monkey.view, LEFT)
    monkey.rest()
    user.document.cancel_preview()
    end, steps = analysis(user.document.settled), 0
    while user.document.undo_label:
        user.document.undo()
        steps += 1
    assert steps > len(analyst.taken) > 7
    assert analysis(user.document.settled) == start
    monkey.assert_nothing_is_stale()
    for _ in range(steps):
        user.document.redo()
    assert analysis(user.document.settled) == end
    monkey.assert_nothing_is_stale()
    write_workspace(user.document.settled, saved := plate[0].with_name("random.cytomedian"))
    assert read_workspace(saved) == user.document.settled


def held_up(monkeypatch, module, name):
    """Make a function wait until the returned event is set."""
    go, real = threading.Event(), getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: go.wait(60) and real(*a, **k))
    return go


def test_undo_during_a_load_loses_neither_the_files_nor_the_undo(user, plate, monkeypatch):
    user.open(plate[0])
    Hands(user).draw("Rectangle", (50e3, 10e3), (120e3, 60e3))
    go = held_up(monkeypatch, scanning, "scan")
    user.shell.open(plate[1:])
    user.action("Undo").trigger()
    go.set()
    user.settle()
    assert len(user.document.settled.samples) == 4
    assert not user.document.gates


def test_closing_during_an_export_finishes_the_report(user, plate, tmp_path, monkeypatch):
    user.open(*plate)
    hands, go = Hands(user), held_up(monkeypatch, making, "make_report")
    user.choose("Export the report")
    hands.form.path.setText(str(tmp_path / "out.csv"))
    hands.form.submit()
    user.shell.close_guards.clear()
    user.shell.closing.connect(go.set)
    user.shell.close()
    assert len({row["sample"] for row in read_csv(tmp_path / "out.csv")}) == 4


def test_a_folder_that_is_unplugged_shows_its_error_and_no_old_numbers(user, plate, tmp_path):
    user.open(*plate)
    hands = Hands(user)
    (tmp_path / "plate").rename(tmp_path / "away")
    user.choose("Next sample")
    assert plate[1].name in hands.cards.panel.remark.text()
    assert hands.reading is None
    assert not hands.tree.item_of(None).text(2)
    (tmp_path / "away").rename(tmp_path / "plate")
    user.wait_until(lambda: hands.reading)
    assert hands.reading.total == 1500


def test_an_unexpected_error_is_told_and_logged_and_the_work_stays(user, plate):
    user.open(plate[0])
    before, log = user.document.settled, ErrorLog(user.shell)
    try:
        raise KeyError("surprise")
    except KeyError as error:
        log.record(KeyError, error, error.__traceback__)
    user.wait_until(lambda: "Your work is kept" in user.messages)
    assert str(log.path) in user.messages
    assert 'raise KeyError("surprise")' in log.path.read_text()
    assert user.document.settled == before

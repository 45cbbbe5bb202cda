"""What people do by accident."""

import os
import random
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog

from cytomedian.live.gated import GatedEvents
from cytomedian.operations import opening
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.operations.sources import load_sample
from cytomedian.report import making
from cytomedian_ui.pdf.contents import members_of
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.shell.error_log import ErrorLog
from cytomedian_ui.window.widgets.forms import Form
from sample_data.simulate import write_plate
from tests.window.hands import LEFT, PLAIN, Hands, read_csv

Key = Qt.Key
# These end the history that the test walks back through, or leave the window.
LEFT_ALONE = ("Quit", "New workspace", "Open the demo", "Show the log", "Light", "Dark", "Export the report")


@pytest.fixture
def plate(tmp_path):
    return list(write_plate(tmp_path / "plate", 2, (10, 0), 1500))


class Monkey:
    """Acts at random, often without waiting for the window to catch up."""

    def __init__(self, user, files, seed):
        self.user, self.shell, self.document = user, user.shell, user.document
        self.hands, self.files, self.random = Hands(user), files, random.Random(seed)

    def act(self):
        acts = [self.open]
        if self.document.entry:
            acts += (
                [self.command] * 6
                + [self.draw] * 2
                + [self.mouse] * 4
                + [self.key, self.select, self.select, self.look, self.compare]
            )
        self.random.choice(acts)()
        for dialog in self.shell.findChildren(QDialog):
            if dialog.isVisible() and isinstance(dialog, Form) and self.random.random() < 0.7:
                dialog.submit()
            dialog.reject()
        self.user.qtbot.wait(self.random.choice([0, 1, 5]))

    def point(self):
        size = self.hands.plot.size()
        return QPoint(self.random.randrange(1, size.width()), self.random.randrange(1, size.height()))

    def open(self):
        self.shell.open(self.random.sample(self.files, 2))

    def command(self):
        menus = self.shell.commands.menus.values()
        actions = [a for menu in menus for a in menu.actions() if a.isEnabled() and a.text() and not a.menu()]
        action = self.random.choice(
            [a for a in actions if not a.text().replace("&", "").startswith(LEFT_ALONE)]
        )
        action.trigger()

    def draw(self):
        self.hands.plot.set_tool(self.random.choice(list(Tool)))
        for _ in range(3):
            QTest.mousePress(self.hands.plot, LEFT, PLAIN, self.point())
            QTest.mouseMove(self.hands.plot, end := self.point())
            QTest.mouseRelease(self.hands.plot, LEFT, PLAIN, end)
        QTest.keyClick(self.hands.plot, Key.Key_Return)

    def mouse(self):
        event = self.random.choice(
            [QTest.mousePress, QTest.mousePress, QTest.mouseRelease, QTest.mouseDClick]
        )
        event(self.hands.plot, LEFT, PLAIN, self.point())
        QTest.mouseMove(self.hands.plot, self.point())

    def key(self):
        QTest.keyClick(
            self.hands.plot, self.random.choice([Key.Key_Left, Key.Key_Up, Key.Key_Escape, Key.Key_Return])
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
        self.hands.gating.navigation.set_axis(self.random.randrange(2), channel)
        self.hands.cards.panel.enlarge(self.random.choice(["", "", channel]))
        self.shell.tabs.setCurrentIndex(
            self.random.choice([0, self.random.randrange(self.shell.tabs.count())])
        )

    def compare(self):
        self.shell.tabs.setCurrentIndex(self.random.choice([1, 1, 2]))
        pane = self.shell.feature(Compare).compare_tabs.pane
        self.random.choice([*pane.switch.buttons, *pane.relative_bar.measures.buttons[:1], pane.pin]).click()
        picker = self.random.choice([*pane.settings.pickers, pane.relative_bar.controls])
        if picker.box.count():
            picker.box.activated.emit(self.random.randrange(picker.box.count()))

    def assert_figure_is_current(self):
        compare_tabs, experiment = self.shell.feature(Compare).compare_tabs, self.document.experiment
        if compare_tabs is None or self.document.previewing:
            return
        self.user.wait_until(lambda: compare_tabs.is_current)
        for result in (
            compare_tabs.pane.sheet.report.samples if compare_tabs.pane and compare_tabs.pane.sheet else ()
        ):
            members = members_of(experiment, result)
            fresh = [GatedEvents(load_sample(e), experiment.gates_for(e.id), e.matrix) for e in members]
            gates = experiment.gates_for(members[0].id)
            for population in (each for each in result.populations if each.summary):
                for name, median in zip(result.columns, population.summary.medians, strict=True):
                    values = np.concatenate(
                        [each.values(gates.find(population.path), name) for each in fresh]
                    )
                    assert population.summary.events == values.size
                    assert np.isnan(median.value) or median.low <= np.median(values) <= median.high

    def rest(self):
        self.user.wait_until(lambda: not self.shell.tasks.running)
        self.shell.feature(Acquisition).replay.set_playing(False)
        self.user.settle()

    def assert_nothing_is_stale(self):
        self.rest()
        document, reading = self.document, self.hands.reading
        if document.entry is None:
            assert reading is None
            return
        self.assert_figure_is_current()
        sample = load_sample(document.entry)
        sample = replace(sample, events=sample.events[: document.event_limit])
        fresh = GatedEvents(sample, document.gates, document.entry.matrix)
        assert (reading.sample_id, reading.path) == (
            document.sample_id,
            document.gates.label(document.population),
        )
        for population in (None, *(gate.id for gate in document.gates)):
            assert self.hands.tree.item_of(population).text(2) == f"{fresh.mask(population).sum():,}"
        for card in reading.channels:
            values = fresh.values(document.population, card.channel.name)
            assert (
                card.median.low <= np.median(values) <= card.median.high
                if values.size
                else np.isnan(card.median.value)
            )


@pytest.mark.parametrize("seed", range(int(os.environ.get("CYTOMEDIAN_SEEDS", "3"))))
def test_random_actions_leave_no_stale_number_and_undo_returns_to_the_start(user, plate, seed):
    user.answer(open_files=[], open_file=None, open_folder=None, save_file=None, choose=None, ask_text=None)
    start, monkey = user.document.settled, Monkey(user, plate, seed)
    for step in range(150):
        monkey.act()
        if step % 10 == 0:
            monkey.assert_nothing_is_stale()
    QTest.mouseRelease(monkey.hands.plot, LEFT)
    monkey.rest()
    user.document.cancel_preview()
    end, steps = user.document.settled, 0
    while user.document.undo_label:
        user.document.undo()
        steps += 1
    assert steps > 5
    assert user.document.settled == start
    monkey.assert_nothing_is_stale()
    for _ in range(steps):
        user.document.redo()
    assert user.document.settled == end
    monkey.assert_nothing_is_stale()


def held_up(monkeypatch, module, name):
    """Make a function wait until the returned event is set."""
    go, real = threading.Event(), getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: go.wait(60) and real(*a, **k))
    return go


def test_undo_during_a_load_loses_neither_the_files_nor_the_undo(user, plate, monkeypatch):
    user.open(plate[0])
    Hands(user).draw("Rectangle", (50e3, 10e3), (120e3, 60e3))
    go = held_up(monkeypatch, opening, "scan")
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

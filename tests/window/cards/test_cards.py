from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QContextMenuEvent, QPainter
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate
from cytomedian.model.plots import PlotOptions
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.window.cards.grid import CardGrid
from cytomedian_ui.window.gating.feature import Gating
from tests.window.hands import LEFT, PLAIN, Hands

CHANNELS = [
    Channel(name, marker, top=1000)
    for name, marker in [("FSC-A", ""), ("SSC-A", ""), ("PE-A", "PE - CD38"), ("V1-A", "BV785 - CD3")]
]
ON_CARDS = [2, 3, 0, 1]


def cells(seed):
    random = np.random.default_rng(seed)
    return random.normal((500, 400, 30 + 200 * seed, 800), (90, 70, 40, 100), (900, 4)).clip(max=1000)


EVENTS = cells(0).astype(np.float32).astype(np.float64)


def above(channel, low):
    return Rectangle((Dimension(channel, Linear(0, 1000)),), ((low, 2.0),))


@pytest.fixture
def hands(user, tmp_path):
    for seed, name in enumerate(("a", "<b>&b")):
        write_fcs(tmp_path / f"{seed}.fcs", cells(seed).astype(np.float32), CHANNELS)
        user.open(tmp_path / f"{seed}.fcs")
        entry = replace(user.document.experiment.samples[-1], name=name)
        user.document.edit("Rename", lambda experiment, entry=entry: experiment.with_samples([entry]))
    user.document.select_sample(user.document.experiment.samples[0].id)
    gates = [Gate("big", "Big", above("FSC-A", 0.45)), Gate("rough", "Rough", above("SSC-A", 0.4), "big")]
    group = user.document.group
    user.document.edit(
        "Gate", lambda experiment: experiment.with_gates(group.id, group.gates.with_gates(gates))
    )
    user.settle()
    return Hands(user)


def pick(hands, label):
    box = hands.cards.panel.statistic
    box.showPopup()
    view = box.view()
    view.setCurrentIndex(view.model().index(box.findText(label), 0))
    QTest.keyClick(view, Qt.Key.Key_Return)
    hands.user.settle()


def cards_of(hands):
    return {card.channel.name: card for card in hands.cards.panel.cards}


def copied(hands):
    hands.user.choose("Copy the medians")
    heading, *lines = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    return [dict(zip(heading, line, strict=True)) for line in lines]


def test_a_statistic_is_named_with_its_formula_and_is_blank_with_a_reason(hands):
    pick(hands, "Geometric mean")
    panel, cards = hands.cards.panel, cards_of(hands)
    assert (panel.statistic.currentText(), panel.heading.text) == ("Geometric mean", "of All events in a")
    assert cards["FSC-A"].text == format_number(np.exp(np.log(EVENTS[:, 0]).mean()))
    assert "exp(mean of ln" in panel.statistic.toolTip()
    assert "positive" in cards["PE-A"].undefined
    assert [row["geomean"] == "" for row in copied(hands)] == [True, False, False, False]
    QTest.mouseClick(panel.views.buttons[1], LEFT)
    hands.user.settle()
    table = panel.table.table
    assert table.horizontalHeaderItem(1).text() == "Geometric mean"
    assert [table.item(0, place).text() for place in (1, 2)] == ["–", cards["PE-A"].undefined]


def test_any_percentile_is_shown_and_flagged_where_the_detector_cuts_it_off(hands):
    pick(hands, "Percentile…")
    QTest.keyClicks(hands.form.percent, "99.5")
    hands.submit()
    hands.user.choose("Exact medians")
    cards = cards_of(hands)
    assert [card.estimate.value for card in cards.values()] == list(
        np.percentile(EVENTS, 99.5, axis=0)[ON_CARDS]
    )
    assert hands.cards.panel.statistic.currentText() == "Percentile 99.5"
    assert [name for name, card in cards.items() if card.at_limit] == ["V1-A"]


def test_sensitivity_gives_each_card_a_range_and_the_gate_that_matters_most(hands):
    hands.select("Big/Rough")
    hands.user.choose("Shift each gate by 5%")
    shifts = [(450, 400), (400, 400), (500, 400), (450, 350), (450, 450)]
    medians = np.array([np.median(EVENTS[(EVENTS[:, :2] >= low).all(axis=1)], axis=0) for low in shifts])
    ranges = [cards_of(hands)[each.name].gate_range for each in CHANNELS]
    assert [each[:2] for each in ranges] == list(zip(medians.min(axis=0), medians.max(axis=0), strict=True))
    assert [each.gate for each in ranges[:2]] == ["Big", "Big/Rough"]
    assert copied(hands)[3]["most_sensitive_gate"] == "Big/Rough"
    assert "5% of its axes" in hands.cards.panel.notes.text()


def test_the_narrowest_card_has_every_digit_of_an_interval_in_the_millions(hands, monkeypatch):
    drawn, draw_text = [], QPainter.drawText
    monkeypatch.setattr(QPainter, "drawText", lambda *given: (drawn.append(given[-1]), draw_text(*given)))
    grid = CardGrid()
    grid.show_cards([replace(cards_of(hands)["FSC-A"], interval=(1_898_516, 1_921_988))], notes=1)
    grid.resize(158 + grid.verticalScrollBar().sizeHint().width(), 300)
    grid.grab()
    assert "95% CI 1,898,516 to 1,921,988" in drawn


def test_the_search_puts_cd3_before_cd38_and_gives_the_keyboard_back(hands):
    search = hands.cards.panel.filter
    for key, left in (
        (Qt.Key.Key_Return, ["V1-A", "PE-A"]),
        (Qt.Key.Key_Escape, [CHANNELS[at].name for at in ON_CARDS]),
    ):
        hands.user.choose("Find a channel")
        QTest.keyClicks(search, "cd3")
        QTest.keyClick(search, key)
        assert list(hands.shown) == left
        assert hands.plot.hasFocus()


def test_an_enlarged_card_overlays_samples_and_populations_with_a_legend(hands):
    options = PlotOptions(samples=(hands.document.experiment.samples[1].id,), populations=("big",))
    hands.document.edit("Overlay", lambda experiment: replace(experiment, plot_options=options))
    grid = hands.cards.panel.grid
    QTest.mouseClick(grid.viewport(), LEFT, PLAIN, grid.card_rect(0).center().toPoint())
    overlays = hands.cards.panel.enlarged.overlays
    hands.user.wait_until(lambda: len(overlays.curves) == 2)
    assert overlays.labels == ["All events in a", "All events in <b>&b", "Big in a"]
    x, y = overlays.curves[0].getData()
    assert hands.document.group.scale_by_name["PE-A"].inverse(x[y.argmax()]) == pytest.approx(230, abs=30)


def test_an_enlarged_card_leaves_nothing_behind_on_other_cards_or_the_next_workspace(hands):
    panel = hands.cards.panel
    panel.enlarge("PE-A")
    panel.filter.setText("FSC")
    hands.user.settle()
    assert {card.interval for card in panel.grid.cards} == {None}
    hands.document.reset(hands.document.settled)
    hands.user.settle()
    assert panel.grid.isVisible()


def test_a_picture_of_the_cards_has_exact_numbers_in_live_mode(hands, tmp_path):
    assert any(card.text.startswith("≈") for card in cards_of(hands).values())
    hands.user.answer(save_file=(path := tmp_path / "cards.svg"))
    hands.user.choose("Save the cards as")
    hands.user.wait_until(path.exists)
    assert "≈" not in (text := path.read_text("utf-8"))
    assert f">{format_number(np.median(EVENTS[:, 2]))}<" in text


def test_dyes_get_cards_and_their_detectors_are_not_measured(hands):
    matrix = Matrix("spectra", ("Dye",), ("PE-A", "V1-A"), ((0.5, 1.0),))
    entry = replace(hands.document.entry, matrix=matrix)
    hands.document.edit("Unmix", lambda experiment: experiment.with_samples([entry]))
    hands.user.choose("Exact medians")
    assert hands.reading.summary.channels == ("Dye", "FSC-A", "SSC-A")
    assert hands.shown["Dye"].value == pytest.approx(np.median(EVENTS[:, 2:] @ [0.4, 0.8]))


def test_a_cards_menu_plots_its_histogram_of_the_selected_population(hands):
    shell = hands.user.shell
    grid, navigation = shell.findChild(CardGrid), shell.feature(Gating).navigation
    hands.user.document.select_population("rough")
    hands.user.settle()
    at = grid.card_rect(0).center().toPoint()
    right_click = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, grid.mapToGlobal(at))
    QApplication.sendEvent(grid.viewport(), right_click)
    menu = QApplication.activePopupWidget()
    action = next(each for each in menu.actions() if each.text() == "Plot this histogram")
    QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
    hands.user.settle()
    assert (navigation.plotted, [each.channel for each in navigation.view]) == ("rough", ["PE-A"])

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton

from cytomedian.clustering import som, umap
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compensation import Matrix
from cytomedian.operations.clusters import training
from cytomedian.operations.gating.new_gates import Tool
from cytomedian_ui.window.clusters.feature import Clusters
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.pages.feature import Figures
from tests.operations.clusters.blood import CHANNELS, cells, write_blood
from tests.window.hands import Hands
from tests.window.test_random_actions import held_up

LEFT, KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier


@pytest.fixture
def tab(user, tmp_path):
    """The Clusters tab, with the four cell types of two samples."""
    user.open(write_blood(tmp_path / "blood"))
    user.choose("Find clusters")
    form = Hands(user).form
    assert form.markers.ticked == ("FL1-A", "FL2-A", "FL3-A", "FL4-A")
    form.count.setValue(4)
    form.submit()
    user.settle()
    return user.shell.feature(Clusters).tab


def names(tab):
    return [gate.name for gate in tab.canvas.table.clusters.gates]


def click(user, tab, name, keys=KEYS.NoModifier, press=QTest.mouseClick):
    tab.canvas.repaint()
    press(tab.canvas, LEFT, keys, tab.canvas.name_box(user.document.gates.find(name)).center().toPoint())
    user.settle()


def test_the_heatmap_has_exact_medians_and_its_edits_can_be_undone(user, tab, tmp_path):
    events, kinds = (np.concatenate(parts) for parts in zip(cells(seed=0), cells(seed=1), strict=True))
    first, tree = names(tab), user.shell.feature(Gating).tree
    folder = tree.item_of(None).child(0)
    assert (tree.item_of(None).childCount(), folder.text(0), folder.isExpanded()) == (1, "4 clusters", False)
    click(user, tab, "CD3+ CD4+")
    click(user, tab, "CD3+ CD8+", KEYS.ControlModifier)
    tab.merge.trigger()
    user.settle()
    assert user.document.population_name == "CD3+"
    wanted = np.median(events[kinds < 2, 1:].astype(np.float64), axis=0)
    assert tab.canvas.table.medians[names(tab).index("CD3+")].tolist() == wanted.tolist()
    click(user, tab, "CD3+", press=QTest.mouseDClick)
    QTest.keyClicks(tab.canvas.editor, "=T cells")
    QTest.keyClick(tab.canvas.editor, Qt.Key.Key_Return)
    for count in (2, 3):
        tab.count.setValue(count)
    QTest.mouseClick(tab.whose.buttons[1], LEFT)
    user.settle()
    tab.copy.click()
    assert f"s0\t'=T cells\t{(cells()[1] < 2).sum()}\t" in QGuiApplication.clipboard().text()
    user.answer(save_file=tmp_path / "heatmap.png")
    tab.save.click()
    user.settle()
    assert QImage(str(tmp_path / "heatmap.png")).width() > 1000
    for _ in range(3):
        user.choose("Undo")
    assert names(tab) == first
    user.choose("Undo")
    assert not tab.isVisible()


def test_explain_as_gates_and_a_gate_on_the_map(user, tab, monkeypatch, tmp_path):
    monkeypatch.setattr(umap, "LANDMARKS", 300)
    hands, gating, (events, kinds) = Hands(user), user.shell.feature(Gating), cells()
    click(user, tab, "CD19+")
    tab.explain.trigger()
    user.settle()
    assert [(step.purity, step.recovered) for step in hands.form.steps] == [(1, 1)]
    hands.submit()
    assert user.document.population_name.endswith("CD19+ (gated)")
    assert gating.counts.count(user.document.population) == (kinds == 2).sum()
    user.choose("Make a map")
    hands.form.population.setCurrentIndex(0)
    hands.submit()
    assert [str(each.channel) for each in gating.navigation.view] == ["UMAP 1", "UMAP 2"]
    places = np.array(user.document.settled.computed[-1].compute(events[:, 1:].T, ())).T
    low, high = places[kinds == 1].min(axis=0) - 2, places[kinds == 1].max(axis=0) + 2
    hands.draw(Tool.RECTANGLE, tuple(low), tuple(high), name="Island")
    inside = ((places >= low) & (places < high)).all(axis=1)
    assert gating.counts.count(user.document.population) == inside.sum() < len(kinds)
    menu = user.shell.feature(Clusters).maps_menu
    menu.aboutToShow.emit()
    menu.findChildren(type(menu))[-1].actions()[-1].trigger()
    assert "needed by the gate Island" in user.messages
    offered = gating.panel.axes[0]
    assert [offered.itemData(at) for at in range(5, offered.count())] == ["UMAP 1", "UMAP 2"]
    user.answer(save_file=tmp_path / "gates.xml")
    user.choose("Export gates")
    assert "Left out: 4 clusters." in user.messages
    assert "how to compute UMAP 1 and UMAP 2, without which Island" in user.messages


def test_a_new_matrix_makes_training_due_until_it_is_done(user, tab):
    matrix = Matrix.square("new", ["FL1-A", "FL2-A"], [[1, 0.001], [0, 1]])
    user.document.edit("Matrix", lambda e: e.with_samples(replace(each, matrix=matrix) for each in e.samples))
    assert tab.due.isVisible()
    user.press("Train again")
    Hands(user).submit()
    assert not tab.due.isVisible()
    assert not user.messages
    assert len(names(tab)) == 4
    QTest.mouseClick(tab.changes, LEFT)
    assert (tab.isVisible(), user.document.settled.compare.compare.view) == (False, "screen")


def test_a_nan_changes_nothing_until_the_user_trains_without_it(user, tmp_path):
    events = cells()[0]
    events[7, 2] = np.nan
    write_fcs(tmp_path / "a.fcs", events, [*CHANNELS[:4], replace(CHANNELS[4], marker="pSTAT5")], {})
    user.open(tmp_path / "a.fcs")
    user.choose("Find clusters")
    assert Hands(user).form.markers.ticked == ("FL1-A", "FL2-A", "FL3-A")
    Hands(user).submit()
    assert ("NaN" in user.messages, user.document.settled.computed) == (True, ())
    user.press("Train without")
    assert user.document.settled.computed[0].training.events == 1499
    assert "Left out for a NaN or an infinite value: 1 event" in user.messages


@pytest.mark.parametrize("command", ["Find clusters", "Make a map"])
def test_cancelling_stops_the_training_and_changes_nothing(user, tmp_path, monkeypatch, command):
    user.open(write_blood(tmp_path / "blood"))
    before, hands, trained = user.document.settled, Hands(user), []
    go = held_up(monkeypatch, training, "_draw")
    monkeypatch.setattr(som, "train", lambda *_, **__: trained.append(True))
    user.choose(command)
    hands.form.submit()
    stop = hands.cards.status.task.parent().findChild(QAbstractButton)
    user.wait_until(stop.isVisible)
    QTest.mouseClick(stop, LEFT)
    go.set()
    user.settle()
    assert (user.document.settled, user.messages, trained) == (before, "", [])


def test_the_heatmap_goes_on_a_page_and_is_reopened_from_there(user, tab):
    QTest.mouseClick(tab.whose.buttons[1], LEFT)
    QTest.mouseClick(tab.add, LEFT)
    (panel,) = user.document.settled.pages[0].panels
    assert panel.content.sample == user.document.sample_id
    QTest.mouseClick(tab.whose.buttons[0], LEFT)
    user.choose("Next sample")
    user.press("Show")
    user.shell.feature(Figures).reopen(0)
    user.settle()
    assert (tab.isVisible(), tab.canvas.table.whose) == (True, "s0")


def test_the_tree_scrolls_to_a_cluster_that_is_selected_in_a_closed_folder(user, tab):
    tab.count.setValue(30)
    user.settle()
    click(user, tab, names(tab)[20])
    tree = user.shell.feature(Gating).tree
    user.wait_until(lambda: tree.viewport().rect().contains(tree.visualRect(tree.currentIndex())))
    assert tree.currentItem().text(0) == names(tab)[20]

"""The strategy, the grid of samples, overlays, labels and names, worked with the mouse and keys."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QStyleOptionViewItem

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.colouring import Colouring
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import PlotOptions, Strategy, Style
from cytomedian.model.shapes import Dimension, Polygon, Rectangle
from cytomedian_ui.window.cards.feature import Cards
from tests.window.gating.test_gating import CHANNELS, EVENTS, NAMES, cells, inside
from tests.window.hands import LEFT, PLAIN, Hands

SHIFT = Qt.KeyboardModifier.ShiftModifier
FSC, SSC, CD4, CD8 = map(Dimension, NAMES)
SMALL = Gate("small", "Small", Rectangle((FSC, SSC), ((30e3, 130e3), (10e3, 100e3))))
LARGE = Gate("large", "Large", Rectangle((FSC, SSC), ((140e3, 230e3), (110e3, 210e3))))
KILLERS = Gate("killers", "CD8+", Rectangle((CD4, CD8), ((-np.inf, 2e3), (1e3, 1e5))), "small")
HELPERS = Gate("helpers", "CD4+", Rectangle((CD4,), ((2e3, 1e5),)), "large")
STAINED = [replace(CHANNELS[2], marker="BV785 - CD3"), replace(CHANNELS[3], marker="PE-Cy7 - CD45RA")]


def tube(number):
    """In the last tube the small cells have drifted out of their gate."""
    return cells(number, 6000 if number == 0 else 1500) + np.float32([0, 60e3 * (number == 5), 0, 0])


@pytest.fixture
def hands(user, tmp_path):
    for number in range(6):
        write_fcs(tmp_path / f"tube{number}.fcs", tube(number), CHANNELS)
    user.open(tmp_path)
    gates = GateSet((SMALL, KILLERS, LARGE, HELPERS))
    user.document.edit("Gate", lambda each: each.with_gates(each.groups[0].id, gates))
    hands = Hands(user)
    hands.select("Small")
    return hands


def shown(hands, text):
    panel = hands.gating.panel
    QTest.mouseClick(next(each for each in panel.switch.buttons if each.text() == text), LEFT)
    hands.user.settle()
    return panel.view


def pixel(view, index, *point):
    at = [float(axis.scale.forward(value)) for axis, value in zip(view.plots[index].dimensions, point)]  # noqa: B905
    return view.frame_of(index).pixel((*at, 0.4)[:2]).toPoint()


def hold(hands, view, start, end, keys=PLAIN):
    """A drag with the button still down."""
    QTest.mousePress(view, LEFT, keys, start)
    QTest.mouseMove(view, end)
    hands.user.settle()


def drag(hands, view, start, end, keys=PLAIN):
    hold(hands, view, start, end, keys)
    QTest.mouseRelease(view, LEFT, keys, end)
    hands.user.settle()


def choose(hands, menu, *texts):
    for text in texts:
        menu.aboutToShow.emit()
        action = next(each for each in menu.actions() if each.text().replace("&", "") == text)
        menu = next((each for each in menu.findChildren(QMenu) if each.menuAction() is action), None)
    action.trigger()
    hands.user.settle()


def test_the_strategy_shows_every_branch_and_all_below_a_gate_follow_its_drag(hands):
    view = shown(hands, "Strategy")
    assert [(each.heading, [g.gate.name for g in each.gates]) for each in view.plots] == [
        ("All events", ["Small", "Large"]),
        ("Small", ["CD8+"]),
        ("Large", ["CD4+"]),
        ("CD8+", []),
    ]
    settled = hands.document.settled
    hold(hands, view, pixel(view, 0, 80e3, 55e3), pixel(view, 0, 110e3, 90e3))
    small = inside(hands.gate.shape)
    assert small.sum() != inside(SMALL.shape).sum()
    assert view.plots[1].layers[0].density.events == small.sum()
    assert view.plots[1].gates[0].events == (small & inside(KILLERS.shape)).sum()
    hands.assert_shows(EVENTS, NAMES, small)
    hands.key(Qt.Key.Key_Escape)
    assert hands.document.experiment == settled
    QTest.mouseRelease(view, LEFT)
    drag(hands, view, pixel(view, 2, 2e4), pixel(view, 2, 4e4))
    assert hands.gate.shape.limits[0][0] > 3e3
    hands.assert_shows(EVENTS, NAMES, inside(LARGE.shape) & inside(hands.gate.shape))


def test_a_gate_is_drawn_on_any_plot_of_the_strategy_which_goes_on_a_page_whole(hands):
    view, added = shown(hands, "Strategy"), []
    hands.user.choose("Split gate")
    drag(hands, view, pixel(view, 2, 1e3), pixel(view, 2, 500))
    assert hands.gate.parent == "large"
    assert len(view.plots[2].gates) == 3
    hands.user.shell.add_to_page.connect(added.append)
    QTest.mouseClick(hands.gating.panel.to_page, LEFT)
    assert added == [Strategy(hands.document.sample_id, options=PlotOptions(map_colouring=Colouring()))]


def test_the_strategys_last_plot_is_inside_the_selection_and_takes_the_next_gate(hands):
    view = shown(hands, "Strategy")
    hands.select("Large/CD4+")
    hands.axes("CD8", "SSC-A")
    parent = inside(LARGE.shape) & inside(HELPERS.shape)
    assert (view.plots[-1].heading, view.plots[-1].titles) == ("CD4+", ("CD8", "SSC-A"))
    assert view.plots[-1].layers[0].density.events == parent.sum()
    drag(hands, view, pixel(view, 3, 1e3, 50e3), pixel(view, 3, 1e5, 250e3))
    hands.key(Qt.Key.Key_Return)
    assert hands.document.gates.label(hands.gate.id) == "Large/CD4+/CD8+"
    assert [each.population for each in view.described[3:]] == ["helpers", hands.gate.id]
    assert view.plots[-1].layers[0].density.events == (parent & inside(hands.gate.shape)).sum()
    hands.select("Small")
    assert (len(view.plots), view.next_plot.population) == (5, "killers")


def test_a_corner_a_few_pixels_from_the_edge_of_a_small_plot_takes_the_events_piled_there(hands):
    view = shown(hands, "Strategy")
    area = view.frame_of(3).area
    drag(hands, view, area.bottomLeft().toPoint() + QPoint(4, -4), area.center().toPoint())
    assert [low for low, _ in hands.gate.shape.limits] == [-np.inf, -np.inf]


def test_backgating_keeps_its_population_while_an_ancestor_is_dragged(hands):
    hands.select("Small/CD8+")
    hands.user.choose("Backgate")
    view = hands.gating.panel.view
    drag(hands, view, pixel(view, 0, 80e3, 55e3), pixel(view, 0, 100e3, 70e3))
    wanted = (inside(hands.gate.shape) & inside(KILLERS.shape)).sum()
    assert hands.gate.name == "Small"
    assert [(each.heading, each.layers[1].density.events) for each in view.plots] == [
        ("All events", wanted),
        ("Small", wanted),
    ]
    hands.document.reset(hands.document.settled)
    assert shown(hands, "Strategy").next_plot
    assert not hands.gating.panel.backgate.isChecked()


def test_the_grid_marks_a_misplaced_gate_and_drags_it_for_all_or_tailors_it_for_one(hands):
    view, ids = shown(hands, "All samples"), [each.id for each in hands.document.settled.samples]

    def assert_counts_agree():
        shapes = [hands.document.experiment.gates_for(each)["small"].shape for each in ids]
        wanted = [inside(shape, tube(n).astype(np.float64)).sum() for n, shape in enumerate(shapes)]
        assert [each.gates[0].events for each in view.plots] == wanted
        return shapes

    assert_counts_agree()
    assert view.odd == [False] * 5 + [True]
    assert "Every sample follows" in hands.gating.panel.hint.text
    start, end = pixel(view, 2, 80e3, 55e3), pixel(view, 2, 90e3, 55e3)
    hold(hands, view, start, end)
    (common,) = set(assert_counts_agree())
    assert common != SMALL.shape
    QTest.mouseRelease(view, LEFT, PLAIN, end)
    drag(hands, view, pixel(view, 5, 90e3, 55e3), pixel(view, 5, 90e3, 115e3), SHIFT)
    assert [shape == common for shape in assert_counts_agree()] == [True] * 5 + [False]
    assert not any(view.odd)
    assert hands.gating.panel.hint.text.startswith("Tailored: a drag changes it for 1 sample only")
    QTest.mouseClick(view, LEFT, PLAIN, pixel(view, 0, 240e3, 20e3))
    assert "5 of 6 samples (1 tailored)" in hands.gating.panel.hint.text
    hands.user.choose("Undo")
    assert set(assert_counts_agree()) == {common}


def test_overlays_follow_the_gates_and_a_limit_is_set_from_one(hands):
    menus, plot = hands.gating.panel.menus, hands.plot
    hands.select("Large/CD4+")
    choose(hands, menus.overlay, "A sample", "tube3")
    choose(hands, menus.overlay, "A population", "Small")
    choose(hands, menus.style, "Contours with outliers")
    control = tube(3).astype(np.float64)
    control = control[inside(LARGE.shape, control)]
    assert [(each.label, each.density.events) for each in plot.plots[0].layers] == [
        ("Large in tube0", inside(LARGE.shape).sum()),
        ("Large in tube3", len(control)),
        ("Small in tube0", inside(SMALL.shape).sum()),
    ]
    assert hands.document.settled.plot_options.style is Style.CONTOURS
    hands.user.choose("Set a limit from a control")
    assert hands.form.control.currentText() == "tube3"
    hands.submit()
    assert hands.gate.shape.limits[0][0] == np.percentile(control[:, 2], 99)
    assert "percentile 99 of Large in tube3" in hands.tree.item_of("helpers").toolTip(0)
    hands.plot.setFocus()
    hands.key(Qt.Key.Key_Left)
    assert not hands.gate.origins


def test_a_dye_is_plotted_and_gated_in_every_view(hands):
    matrix = Matrix("spectra", ("Dye",), ("PE-A", "APC-A"), ((1.0, 1.0),))
    hands.document.edit("Unmix", lambda e: e.with_samples(replace(each, matrix=matrix) for each in e.samples))
    hands.user.settle()
    hands.enter()
    hands.axes("Dye")
    cut = hands.draw("Split", (1000, 0)).shape.limits[0][0]

    def positives(events):
        return (inside(SMALL.shape, events) & (events[:, 2:].mean(axis=1) >= cut)).sum()

    on_dye = next(each for each in shown(hands, "Strategy").plots if each.titles == ("Dye",))
    assert (on_dye.gates[0].gate.name, on_dye.gates[0].events) == ("Dye+", positives(EVENTS))
    assert [each.gates[0].events for each in shown(hands, "All samples").plots] == [
        positives(tube(number).astype(np.float64)) for number in range(6)
    ]


def test_a_label_is_dragged_without_moving_its_gate(hands):
    plot = hands.plot
    plot.repaint()
    start = next(each for each in plot.labels_of(0) if each.gate == "small").box.center().toPoint()
    drag(hands, plot, start, start + QPoint(10, -120))
    plot.repaint()
    end = next(each for each in plot.labels_of(0) if each.gate == "small").box.center().toPoint()
    assert (end - start - QPoint(10, -120)).manhattanLength() <= 2
    assert (hands.gate.shape, hands.document.undo_label) == (SMALL.shape, "Move label")


def test_a_branch_is_copied_to_another_parent_with_its_names(hands):
    menu = next(each for each in hands.user.shell.findChildren(QMenu) if each.title() == "Cop&y to")
    choose(hands, menu, "Large")
    gates = hands.document.gates
    assert gates.label(hands.document.population) == "Large/Small"
    assert gates[gates.find("Large/Small/CD8+")].shape == KILLERS.shape


def test_markers_are_found_and_name_a_quadrant_whose_signs_are_never_cut(user, tmp_path):
    write_fcs(tmp_path / "tube.fcs", cells(0), [*CHANNELS[:2], *STAINED])
    user.open(tmp_path)
    hands = Hands(user)
    width = user.shell.sidebar.width()
    for box, typed in zip(hands.gating.panel.axes, ("cd3", "cd45"), strict=True):
        QTest.mouseClick(box, LEFT)
        QTest.keyClicks(box.view(), typed)
        QTest.keyClick(box.view(), Qt.Key.Key_Return)
        user.shell.activateWindow()
        user.settle()
        assert QApplication.focusWidget() is hands.plot
    hands.key(Qt.Key.Key_Q)
    hands.click((1000, 1000))
    assert [gate.name for gate in hands.document.gates][:2] == ["CD3+ CD45RA+", "CD3+ CD45RA-"]
    option, texts = QStyleOptionViewItem(), []
    hands.tree.setFixedWidth(215)
    user.settle()
    for gate in hands.document.gates:
        hands.tree.itemDelegateForColumn(0).initStyleOption(
            option, hands.tree.indexFromItem(hands.tree.item_of(gate.id))
        )
        texts.append(option.text)
    assert texts[0].splitlines()[0] == "CD3+"
    assert ["".join(c for c in text if c in "+-") for text in texts] == ["++", "+-", "-+", "--"]
    assert user.shell.sidebar.width() == width
    assert hands.gating.panel.width() >= user.shell.feature(Cards).panel.width()


def test_a_polygon_of_many_vertices_is_moved_and_any_vertex_can_be_taken(hands):
    axes = hands.gating.navigation.view
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    corners = 0.3 + 0.15 * np.c_[np.cos(angles), np.sin(angles)]
    hands.gating.editor.add(Gate("round", "Round", Polygon(axes, tuple(map(tuple, corners.tolist())))))
    hands.user.settle()
    at = lambda *point: hands.plot.frame.pixel(point).toPoint()  # noqa: E731
    hands.drag(at(0.3, 0.3), at(0.4, 0.3))
    moved = hands.gate.shape.points
    assert np.allclose(moved, corners + np.array([0.1, 0]), atol=0.004)
    hands.drag(at(0.55, 0.3), at(0.7, 0.3))
    assert (hands.gate.shape.points != moved).any(axis=1).sum() == 1
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))

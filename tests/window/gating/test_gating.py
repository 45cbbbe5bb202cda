from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.live.binning import bin_index
from cytomedian.model.channels import Channel
from cytomedian.model.gates import Gate
from cytomedian.model.scales import Arcsinh
from cytomedian.model.shapes import Dimension, Rectangle
from tests.window.hands import LEFT, PLAIN, Hands

Key = Qt.Key
CHANNELS = [
    Channel(name, marker, top=262144)
    for name, marker in [("FSC-A", ""), ("SSC-A", ""), ("PE-A", "CD4<low"), ("APC-A", "CD8")]
]
NAMES = [channel.name for channel in CHANNELS]
SQUARE = [(40e3, 20e3), (120e3, 20e3), (120e3, 90e3), (40e3, 90e3)]


def cells(seed, count=6000):
    random = np.random.default_rng(seed)
    large = random.random(count) < 0.4
    return np.c_[
        random.normal(80e3 + 90e3 * large, 22e3),
        random.normal(55e3 + 100e3 * large, 20e3),
        random.lognormal(5 + 4 * large, 0.8) + random.normal(0, 60, count),
        random.lognormal(np.where(random.random(count) < 0.5, 4, 9), 0.7),
    ].astype(np.float32)


EVENTS = cells(0).astype(np.float64)


@pytest.fixture
def hands(user, tmp_path):
    (tmp_path / "fcs").mkdir()
    for number in range(3):
        write_fcs(tmp_path / "fcs" / f"tube{number}.fcs", cells(number), CHANNELS)
    user.open(tmp_path / "fcs")
    return Hands(user)


def inside(shape, events=EVENTS):
    """What a drawn shape selects, by plain geometry."""
    at = np.stack([each.positions(events[:, NAMES.index(each.channel)]) for each in shape.dimensions], axis=1)
    if isinstance(shape, Rectangle):
        low, high = np.array(shape.limits).T
        return ((at >= low) & (at < high)).all(axis=1)
    if hasattr(shape, "vertices"):
        return Outline(shape.vertices).contains_points(at)
    away = at - shape.mean
    return np.einsum("ij,jk,ik->i", away, np.linalg.inv(shape.covariance), away) <= shape.distance_square


def near(shown, wanted):
    """To within a pixel and a half of a scatter axis."""
    return np.allclose(shown, wanted, atol=1500)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("tool", ["Polygon", "Rectangle", "Ellipse", "Range", "Quadrant", "Split"])
def test_every_median_follows_the_gate_before_the_button_is_released(hands, tool, exact):
    QTest.mouseClick(hands.cards.mode.buttons[exact], LEFT)
    family = tool in ("Quadrant", "Split")
    hands.draw(tool, *(SQUARE if tool == "Polygon" else SQUARE[:1] if family else SQUARE[::2]))
    before, settled = hands.shown, hands.document.settled
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))
    hands.press((80e3, 55e3))
    for step in (1, 2):
        hands.move((80e3 + 45e3 * step, 55e3 + 50e3 * step))
        assert all(hands.shown[name] != before[name] for name in NAMES[:3])
        hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))
        before = hands.shown
    assert hands.document.settled == settled
    hands.release((170e3, 155e3))
    assert ("exact" if exact else "live") in hands.cards.status.line.text
    hands.user.choose("Undo")
    assert hands.document.settled == settled


def test_a_rectangle_is_where_it_was_drawn_and_a_side_dragged_off_the_axis_opens(hands):
    hands.draw("Rectangle", *SQUARE[::2])
    assert near(hands.gate.shape.limits, [(40e3, 120e3), (20e3, 90e3)])
    old = hands.gate.shape.limits
    hands.drag((120e3, 40e3), (400e3, 45e3))
    assert hands.gate.shape.limits == ((old[0][0], np.inf), old[1])


def test_vertices_are_moved_added_and_removed(hands):
    hands.draw("Polygon", *SQUARE, name="Small")
    assert hands.gate.name == "Small"
    hands.drag(SQUARE[2], (150e3, 120e3))
    hands.drag((80e3, 20e3), (80e3, 50e3))
    x, y = (each.scale for each in hands.gate.shape.dimensions)
    vertices = [(x.inverse(across), y.inverse(up)) for across, up in hands.gate.shape.vertices]
    assert near(vertices, [SQUARE[0], (80e3, 50e3), SQUARE[1], (150e3, 120e3), SQUARE[3]])
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))
    for count, corner in ((4, SQUARE[0]), (3, SQUARE[1]), (3, SQUARE[3])):
        hands.double_click(corner)
        assert len(hands.gate.shape.vertices) == count


def test_an_ellipse_turns_with_its_handle(hands):
    hands.draw("Ellipse", (40e3, 40e3), (140e3, 70e3))
    hands.drag((140e3, 55e3), (130e3, 100e3))
    assert hands.gate.shape.covariance[0][1] > 0.005
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))


def test_a_quadrant_always_shares_out_every_event(hands):
    hands.axes("CD4", "CD8")
    hands.draw("Quadrant", (1000, 1000))
    hands.drag((1000, 1000), (3000, 400))
    gates = list(hands.document.gates)
    assert [gate.name for gate in gates] == [
        "CD4<low+ CD8+",
        "CD4<low+ CD8-",
        "CD4<low- CD8+",
        "CD4<low- CD8-",
    ]
    assert (sum(inside(gate.shape) for gate in gates) == 1).all()
    assert np.allclose([low for low, _ in gates[0].shape.limits], (3000, 400), rtol=0.06)
    hands.key(Key.Key_Delete)
    assert not hands.document.gates


def test_gates_nest_and_a_grandchild_follows_its_ancestor(hands):
    outer = hands.draw("Polygon", *SQUARE)
    hands.double_click((80e3, 55e3))
    hands.axes("CD8")
    inner = hands.draw("Range", (1000, 0), (1e6, 0))
    assert hands.document.gates.label(inner.id) == "Cells/CD8+"
    hands.assert_shows(EVENTS, NAMES, inside(outer.shape) & inside(inner.shape))
    hands.select("Cells")
    hands.press((80e3, 55e3))
    hands.move((150e3, 140e3))
    wanted = inside(hands.gate.shape) & inside(inner.shape)
    assert hands.tree.item_of(inner.id).text(2) == f"{wanted.sum():,}"


def test_another_scale_bends_a_gate_but_keeps_its_events(hands):
    gate = hands.draw("Polygon", *SQUARE[:3])
    hands.gating.panel.edit_scale(0)
    QTest.mouseClick(hands.form.kinds.buttons[2], LEFT)
    hands.form.fields[0].setText("-1")
    hands.submit()
    assert "positive cofactor" in hands.form.problem.text()
    hands.form.fields[0].setText("20000,5")
    hands.submit()
    scale = hands.gating.navigation.view[0].scale
    assert isinstance(scale, Arcsinh)
    assert scale.cofactor == 20000.5
    assert hands.gate == gate
    hands.assert_shows(EVENTS, NAMES, inside(gate.shape))
    hands.drag(SQUARE[0], (10e3, 20e3))
    assert hands.gate.shape.vertices[1:] == gate.shape.vertices[1:]
    assert near(gate.shape.dimensions[0].scale.inverse(hands.gate.shape.vertices[0][0]), 10e3)


def test_typing_in_an_axis_list_takes_no_tool_and_deletes_no_gate(hands):
    gate, box = hands.draw("Polygon", *SQUARE), hands.gating.panel.axes[0]
    box.setFocus()
    box.showPopup()
    for key in (Key.Key_P, Key.Key_S, Key.Key_Backspace, Key.Key_E, Key.Key_Return):
        QTest.keyClick(box.view(), key)
    hands.user.settle()
    assert (hands.gating.navigation.view[0].channel, hands.plot.tool, hands.gate) == ("PE-A", None, gate)


def test_a_resting_window_indexes_the_events_before_an_exact_drag(hands, monkeypatch):
    for name, value in (("LEAST_TO_INDEX", 0), ("SEGMENT", 256), ("_CODES_AT_A_TIME", 1)):
        monkeypatch.setattr(bin_index, name, value)
    sort, sorted_segments = bin_index._sort_segment, []
    monkeypatch.setattr(bin_index, "_sort_segment", lambda *a: sorted_segments.append(sort(*a)))
    hands.user.choose("Next sample")
    hands.draw("Polygon", *SQUARE)
    hands.user.choose("Exact medians")
    hands.user.wait_until(lambda: hands.user.shell.current_sample.is_resting)
    ready = len(sorted_segments)
    hands.drag((80e3, 50e3), (95e3, 60e3))
    assert len(sorted_segments) == ready >= len(EVENTS) // 256


def test_nudges_are_one_undo_step(hands):
    gate = hands.draw("Rectangle", *SQUARE[::2])
    for _ in range(3):
        hands.key(Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    assert hands.gate.shape.limits[0][0] > gate.shape.limits[0][0] + 15e3
    assert hands.gate.shape.limits[1] == gate.shape.limits[1]
    hands.user.choose("Undo")
    assert hands.gate == gate


@pytest.mark.parametrize(
    ("tool", "points"),
    [("Rectangle", SQUARE[::2]), ("Polygon", SQUARE), ("Ellipse", SQUARE[::2]), ("Split", SQUARE[:1])],
)
def test_typed_coordinates_are_in_data_units_and_leave_the_rest_alone(hands, tool, points):
    gate = hands.draw(tool, *points)
    hands.user.choose("Edit coordinates")
    hands.submit()
    assert hands.gate == gate
    hands.user.choose("Edit coordinates")
    hands.form.table.item(0, 0).setText("many")
    hands.submit()
    assert "“many” is not a number" in hands.form.problem.text()
    hands.form.table.item(0, 0).setText("65536")
    hands.submit()
    shape = hands.gate.shape
    typed = np.ravel(getattr(shape, "limits", None) or getattr(shape, "vertices", None) or shape.mean)[0]
    assert shape.dimensions[0].scale.inverse(typed) == pytest.approx(65536)
    hands.assert_shows(EVENTS, NAMES, inside(shape))


def test_a_boolean_population_is_made_and_changed(hands):
    first = hands.draw("Range", (40e3, 0), (120e3, 0), name="A")
    second = hands.draw("Rectangle", (90e3, 10e3), (200e3, 170e3), name="B")
    hands.user.choose("Boolean population")
    QTest.mouseClick(hands.form.choices[first.id].buttons[2], LEFT)
    hands.submit()
    assert hands.gate.name == "not A and B"
    hands.assert_shows(EVENTS, NAMES, ~inside(first.shape) & inside(second.shape))
    hands.user.choose("Edit coordinates")
    QTest.mouseClick(hands.form.operator.buttons[1], LEFT)
    hands.submit()
    hands.assert_shows(EVENTS, NAMES, ~inside(first.shape) | inside(second.shape))
    hands.select("A")
    hands.user.choose("Delete population")
    assert [gate.name for gate in hands.document.gates] == ["B"]
    assert "Undo brings them back" in hands.user.messages


def test_a_gate_is_duplicated_and_moved_but_never_into_itself(hands):
    hands.draw("Rectangle", *SQUARE[::2])
    hands.enter()
    child = hands.draw("Split", (1000, 0))
    hands.select("Cells")
    hands.user.choose("Duplicate")
    copy = hands.gate
    assert len(hands.document.gates.children(copy.id)) == 2
    hands.gating.editor.reparent(copy.id, child.id)
    hands.user.settle()
    assert hands.document.gates.path(copy.id) == ("Cells", "CD4<low+", "Cells copy")
    assert hands.gating.navigation.plotted == child.id
    hands.assert_shows(EVENTS, NAMES, inside(copy.shape) & inside(child.shape))
    hands.gating.editor.reparent(child.id, copy.id)
    assert "depends on it" in hands.user.messages


def test_a_name_that_a_sibling_has_is_refused(hands):
    hands.draw("Rectangle", *SQUARE[::2], name="A")
    gate = hands.draw("Range", (130e3, 0), (200e3, 0), name="A")
    assert "named A" in hands.user.messages
    assert hands.tree.item_of(gate.id).text(0) == gate.name == "Cells"


def test_tailoring_changes_only_the_selected_samples_until_it_is_shared(hands, tmp_path):
    common = hands.draw("Rectangle", *SQUARE[::2])
    ids = [entry.id for entry in hands.document.experiment.samples]

    def shapes():
        return [hands.document.settled.gates_for(each)[common.id].shape for each in ids]

    hands.document.select_sample(ids[0], ids[:2])
    hands.user.settle()
    QTest.mouseClick(hands.gating.panel.tailoring, LEFT, PLAIN, QPoint(8, 10))
    hands.drag((80e3, 55e3), (150e3, 140e3))
    own = hands.gate.shape
    assert shapes() == [own, own, common.shape] != [common.shape] * 3
    assert "Tailored for 2 samples" in hands.tree.item_of(common.id).toolTip(0)
    notes = {
        row["sample"]: row["note"]
        for row in hands.export(tmp_path / "out.csv")
        if row["population"] == "Cells"
    }
    assert ["ailored" in notes[f"tube{number}"] for number in range(3)] == [True, True, False]
    hands.document.select_sample(ids[1])
    hands.user.choose("Reset to the common")
    assert shapes() == [own, common.shape, common.shape]
    hands.document.select_sample(ids[0])
    hands.user.choose("Apply this shape")
    assert shapes() == [own] * 3
    assert not hands.document.group.gates.tailorings


@pytest.mark.parametrize("accident", ["Delete population", "Undo", "Next sample", "Remove the selected"])
def test_a_drag_that_is_overtaken_changes_no_shape(hands, accident):
    gate = hands.draw("Polygon", *SQUARE)
    hands.press((80e3, 55e3))
    hands.move((120e3, 90e3))
    hands.user.choose(accident)
    hands.move((150e3, 140e3))
    hands.release((150e3, 140e3))
    assert list(hands.document.gates) == ([] if accident == "Delete population" else [gate])


def test_a_gate_with_no_area_is_not_made_and_one_with_no_events_shows_no_median(hands):
    hands.user.choose("Rectangle gate")
    hands.drag((80e3, 55e3), (80e3, 90e3))
    hands.user.choose("Polygon gate")
    for point in ((20e3, 55e3), (50e3, 55e3), (90e3, 55e3)):
        hands.click(point)
    hands.key(Key.Key_Return)
    for point in SQUARE:
        hands.click(point)
    hands.key(Key.Key_Escape)
    assert not hands.document.gates
    assert hands.document.undo_label == "Open files"
    hands.draw("Rectangle", (2e3, 200e3), (20e3, 220e3))
    hands.assert_shows(EVENTS, NAMES, np.zeros(len(EVENTS), bool))


def test_undo_straight_after_drawing_takes_the_gate_back(hands):
    hands.user.choose("Rectangle gate")
    hands.drag(*SQUARE[::2])
    hands.key(Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert not hands.document.gates
    hands.user.choose("Redo")
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))


def test_a_gate_on_a_missing_channel_is_an_error_and_shows_no_number(hands):
    good = hands.draw("Rectangle", *SQUARE[::2])
    hands.gating.editor.add(
        Gate("bad", "T", replace(good.shape, dimensions=(Dimension("CD3-A"), Dimension("SSC-A"))))
    )
    hands.user.settle()
    assert hands.tree.item_of("bad").text(2) == "error"
    assert "CD3-A" in hands.cards.panel.remark.text()
    assert not hands.cards.panel.grid.isVisible()
    hands.select("Cells")
    hands.assert_shows(EVENTS, NAMES, inside(good.shape))


def test_five_actions_lead_from_a_folder_to_the_gated_medians_of_every_sample(user, tmp_path):
    for number in range(2):
        write_fcs(tmp_path / f"tube{number}.fcs", cells(number), CHANNELS)
    (tmp_path / "damaged.fcs").write_bytes(b"FCS3.1  ")
    hands = Hands(user)
    hands.drop(tmp_path)
    assert "damaged.fcs" in user.messages
    user.choose("Ellipse gate")
    hands.drag(*SQUARE[::2])
    user.choose("Export the report")
    hands.submit()
    rows = pd.read_excel(tmp_path / "medians.xlsx").query("population == 'Cells'")
    for number in range(2):
        events = cells(number).astype(np.float64)
        wanted = np.median(events[inside(hands.gate.shape, events)], axis=0)
        np.testing.assert_allclose(rows["median"][rows["sample"] == f"tube{number}"], wanted, rtol=1e-15)


def test_cards_are_filtered_hidden_copied_and_given_intervals(hands):
    QTest.keyClicks(hands.cards.panel.filter, "cd")
    assert list(hands.shown) == ["PE-A", "APC-A"]
    hands.user.choose("Hide the channels that were found")
    assert list(hands.shown) == ["FSC-A", "SSC-A"]
    hands.user.choose("95% intervals")
    hands.user.choose("Exact medians")
    hands.user.choose("Copy the medians")
    heading, *lines = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    first = dict(zip(heading, lines[0], strict=True))
    assert (len(lines), first["method"], float(first["median"])) == (2, "binmedian", np.median(EVENTS[:, 0]))
    assert (
        145
        <= ((EVENTS[:, 0] >= float(first["ci95_low"])) & (EVENTS[:, 0] <= float(first["ci95_high"]))).sum()
        <= 160
    )
    QTest.mouseClick(hands.cards.panel.views.buttons[1], LEFT)
    hands.user.settle()
    assert hands.cards.panel.table.table.item(0, 1).text() == f"{np.median(EVENTS[:, 0]):,.0f}"


def test_an_enlarged_card_shows_the_bin_that_holds_the_median(hands):
    grid = hands.cards.panel.grid
    QTest.mouseClick(
        grid.viewport(), LEFT, PLAIN, grid.card_rect(list(hands.shown).index("PE-A")).center().toPoint()
    )
    hands.user.settle()
    card = hands.cards.panel.enlarged
    QTest.mouseClick(card.zoom, LEFT)
    hands.user.settle()
    first, last = card.bins.median_bins
    low, high = hands.document.group.scale_by_name["PE-A"].inverse(card.bins.edges[[first, last + 1]])
    assert low <= np.median(EVENTS[:, 2]) <= high
    assert card.bins.counts.sum() == len(EVENTS)
    assert "orange bin" in card.caption.text()


@pytest.mark.parametrize("suffix", [".png", ".svg"])
@pytest.mark.parametrize("command", ["Save the plot as", "Save the cards as"])
def test_pictures_are_saved(hands, tmp_path, command, suffix):
    hands.axes("CD4", "CD8")
    hands.user.answer(save_file=tmp_path / f"picture{suffix}")
    hands.user.choose(command)
    content = (tmp_path / f"picture{suffix}").read_bytes()
    assert b"CD4&lt;low" in content if suffix == ".svg" else content.startswith(b"\x89PNG")
    assert suffix == ".png" or (b"All events in tube0" in content and b"compensation" in content.lower())


def test_a_drag_draws_a_gate_with_no_tool_but_a_slipping_click_does_not(hands):
    start = hands.pixel(SQUARE[0])
    hands.drag(start, start + QPoint(4, 4))
    hands.drag(start, start + QPoint(60, 0))
    hands.press(start)
    hands.move(SQUARE[2])
    hands.key(Key.Key_Left)
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))
    hands.key(Key.Key_Escape)
    hands.move(SQUARE[1])
    hands.release(SQUARE[2])
    assert not hands.document.gates

    hands.drag(*SQUARE[::2])
    hands.key(Key.Key_Return)
    assert near(hands.gate.shape.limits, [(40e3, 120e3), (20e3, 90e3)])
    hands.drag((80e3, 55e3), (150e3, 140e3))
    assert [gate.name for gate in hands.document.gates] == ["Cells"]

    hands.enter()
    hands.axes("CD8")
    hands.drag((1000, 0), (1e6, 0))
    assert hands.document.gates.label(hands.gate.id) == "Cells/CD8+"
    assert hands.gate.shape.limits[0][1] == np.inf


@pytest.mark.parametrize("tool", [None, "Polygon", "Rectangle"])
def test_a_drag_round_events_draws_a_polygon_unless_another_shape_was_chosen(hands, tool):
    if tool:
        hands.user.choose(f"{tool} gate")
    hands.press(SQUARE[0])
    for point in (*SQUARE[1:], (45e3, 30e3)):
        hands.move(point)
    hands.assert_shows(EVENTS, NAMES, inside(hands.gate.shape))
    hands.release((45e3, 30e3))
    hands.key(Key.Key_Return)
    assert hands.document.undo_label == f"Draw {(tool or 'Polygon').lower()} gate"
    wanted = Rectangle(tuple(map(Dimension, NAMES[:2])), ((41e3, 120e3), (20e3, 90e3)))
    assert ((inside(hands.gate.shape) == inside(wanted)).mean() > 0.97) == (tool != "Rectangle")

"""Gates at an axis's edge and limits from controls, worked with the mouse and keys."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Polygon, Rectangle
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.gating.outlines import Placement
from tests.window.gating.test_gating import CHANNELS, NAMES, cells
from tests.window.hands import Hands

FSC, SSC = map(Dimension, NAMES[:2])


def gate(user, *gates):
    user.document.edit("Gate", lambda each: each.with_gates(each.groups[0].id, GateSet(gates)))
    user.settle()


@pytest.mark.parametrize("how", ["Polygon", "Rectangle", "imported"])
def test_a_gate_a_pixel_inside_an_axis_takes_the_events_piled_on_it(user, tmp_path, how):
    events = np.tile(np.float32([80e3, 50e3, 1, 1]), (1000, 1))
    events[:4, 1], events[4:80, 1], events[900:, :2] = -90e3, 0, 250e3
    write_fcs(tmp_path / "a.fcs", events, CHANNELS)
    user.open(tmp_path / "a.fcs")
    hands = Hands(user)
    hands.axes("FSC", "SSC")
    floor = round(hands.plot.frame.area.bottom()) - 1
    left, right = (QPoint(hands.pixel((x, 0)).x(), floor) for x in (40e3, 120e3))
    if how == "imported":
        square = (40e3, 30e3), (120e3, 30e3), (120e3, 90e3), (40e3, 90e3)
        gate(user, Gate("g", "g", Polygon((FSC, SSC), square)))
        hands.select("g")
        assert not len(hands.plot.plots[0].gates[0].placement.open_edges())
        hands.drag(square[0], left)
        hands.drag(square[1], right)
    else:
        hands.draw(
            how, left, *([right, (120e3, 90e3), (40e3, 90e3)] if how == "Polygon" else [(120e3, 90e3)])
        )
    assert hands.reading.summary.events == 900
    edges = hands.plot.plots[0].gates[0].placement.open_edges()
    assert len(edges) > 0
    assert (edges[..., 1] <= 0).all()


def test_an_edge_that_was_snapped_is_still_shown_open_on_a_longer_axis():
    view = tuple(replace(each, scale=Linear(0, 100)) for each in (FSC, SSC))
    (drawn,) = Draft(Tool.POLYGON, view, None, {}).gates([(0.2, 0.005), (0.6, 0.005), (0.4, 0.5)])
    longer = view[0], replace(view[1], scale=Linear(-100, 100))
    x, y = Placement.of(drawn.shape, longer).open_edges().T
    assert (x.min(), x.max(), y.min()) == pytest.approx((0.2, 0.6, 0.4925), abs=0.01)


def test_each_donor_s_limit_follows_their_fmo_through_a_drag_a_matrix_and_undo(user, tmp_path):
    names = ["d1_FMO", "d1_full", "d2_FMO", "d2_full"]
    for number, name in enumerate(names):
        write_fcs(tmp_path / f"{name}.fcs", cells(number, 2000), CHANNELS)
    rows = (f"{name},{name.replace('_', ',')}" for name in names)
    (tmp_path / "tags.csv").write_text("\n".join(["file,donor,stain", *rows]))
    user.open(tmp_path)
    hands = Hands(user)
    hands.drop(tmp_path / "tags.csv")
    user.shell.tabs.setCurrentIndex(0)
    gate(user, Gate("cells", "Cells", Rectangle((FSC, SSC), ((30e3, 130e3), (10e3, 100e3)))))
    hands.select("Cells")
    hands.enter()
    hands.axes("CD4")
    user.choose("Set a limit from a control")
    assert hands.form.control.currentText().startswith("stain = FMO")
    assert hands.form.match.currentData() == "donor"
    hands.submit()
    positive = hands.gate.id

    def assert_limits_follow(spill=0.0):
        experiment = user.document.settled
        low, high = np.array(experiment.groups[0].gates["cells"].shape.limits).T
        for number, entry in enumerate(experiment.samples):
            fmo = cells(number // 2 * 2, 2000).astype(np.float64)
            fmo = fmo[((fmo[:, :2] >= low) & (fmo[:, :2] < high)).all(axis=1)]
            limit = experiment.gates_for(entry.id)[positive].shape.limits[0][0]
            assert limit == pytest.approx(np.percentile(fmo[:, 2] - spill * fmo[:, 3], 99))

    assert_limits_follow()
    hands.select("Cells")
    hands.drag((80e3, 55e3), (150e3, 130e3))
    assert user.document.gates["cells"].shape.limits[0][0] > 90e3
    assert_limits_follow()
    matrix = Matrix.square("m", NAMES[2:], [[1, 0], [0.1, 1]])
    user.document.edit("Matrix", lambda e: e.with_samples(replace(each, matrix=matrix) for each in e.samples))
    user.settle()
    assert_limits_follow(0.1)
    for _ in range(2):
        QTest.keyClick(hands.plot, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        user.settle()
        assert_limits_follow()
    assert user.document.gates["cells"].shape.limits[0][0] == 30e3

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication

from cytomedian.formats.matrices.file import read_matrix
from cytomedian.model.control_tubes import FaultKind
from cytomedian_ui.window.compensation.feature import Compensating
from sample_data.simulate import write_plate
from sample_data.simulate_controls import DEMO, Control, spectral_cytometer, write_controls
from tests.operations.compensation.tubes import tube_named
from tests.window.comparing import Comparing

LEFT = Qt.MouseButton.LeftButton
TUBES = {"unstained": Control(), "CD3 BV421": Control(0), "CD4 FITC": Control(1)}


class Compensator:
    """Someone at the Compensation tab."""

    def __init__(self, user):
        self.user, self.feature = user, user.shell.feature(Compensating)

    @property
    def views(self):
        return self.feature.views

    @property
    def controls(self):
        return self.user.document.settled.control_sets[-1]

    def settle(self):
        for _ in range(2):
            self.user.settle()
            self.user.wait_until(lambda: self.feature.is_current)

    def view(self, name):
        self.user.qtbot.mouseClick(next(b for b in self.views.segments.buttons if b.text() == name), LEFT)
        self.settle()

    def click(self, table, row, column=0):
        index = table.model().index(row, column)
        table.scrollTo(index)
        self.user.qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualRect(index).center())
        self.settle()

    def select(self, name):
        listing = self.views.controls.tubes
        self.click(listing, [tube.source.path.stem for tube in listing.tubes].index(name))

    def draw(self, tool, plots, start, end):
        if tool:
            self.user.choose(f"{tool} gate")
        start, end = (plots.frame_of(0).pixel(each).toPoint() for each in (start, end))
        self.user.qtbot.mousePress(plots, LEFT, pos=start)
        self.user.qtbot.mouseMove(plots, end)
        self.user.qtbot.mouseRelease(plots, LEFT, pos=end)
        self.settle()

    def choose(self, chooser, text):
        chooser.setCurrentText(text)
        chooser.activated.emit(chooser.currentIndex())
        self.settle()

    def type_in(self, field, text):
        field.selectAll()
        self.user.qtbot.keyClicks(field, text)
        self.user.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.settle()


@pytest.fixture
def hands(user, tmp_path):
    user.open(*write_plate(tmp_path / "plate", 1, (0, 10), 800))
    write_controls(tmp_path / "tubes", TUBES, count=1000)
    user.answer(open_folder=tmp_path / "tubes")
    user.choose("Compensate or unmix from a folder")
    made = Compensator(user)
    made.settle()
    return made


def test_the_matrix_and_its_checks_follow_a_dragged_gate_as_one_undo_step(user, hands):
    first = hands.controls.matrix
    assert [entry.matrix for entry in user.document.settled.samples] == [first] * 2
    assert_allclose(first.rows[:2], DEMO.spectra[:2], atol=0.005)
    hands.select("CD4 FITC")
    view, gates = hands.views.controls, hands.views.controls.gates
    low, high = tube_named(hands.controls, "CD4 FITC").stain.positive.limits[0]
    start, end = (gates.frame_of(0).pixel((x, 0.5)).toPoint() for x in (low, low + 0.8 * (high - low)))
    before = view.checks.checks[0].positives
    user.qtbot.mousePress(gates, LEFT, pos=start)
    user.qtbot.mouseMove(gates, end)
    hands.settle()
    moved = user.document.entry.matrix
    assert user.document.previewing
    assert (moved.rows[1] != first.rows[1], moved.rows[0] == first.rows[0]) == (True, True)
    assert view.checks.checks[0].positives[0] > before[0]
    assert "It has only" in view.warning.text
    user.qtbot.mouseRelease(gates, LEFT, pos=end)
    hands.settle()
    assert hands.controls.matrix == user.document.settled.samples[1].matrix == moved
    user.choose("Undo")
    assert (hands.controls.matrix, user.document.undo_label) == (first, "Compensate from controls")

    hands.settle()
    user.qtbot.mousePress(gates, LEFT, pos=start)
    user.qtbot.mouseMove(gates, end)
    user.qtbot.keyClick(gates, Qt.Key.Key_Escape)
    user.qtbot.mouseRelease(gates, LEFT, pos=end)
    hands.settle()
    assert user.document.entry.matrix == first


@pytest.mark.parametrize("tool", ["Rectangle", None])
def test_a_scatter_gate_is_drawn_as_any_other_and_given_to_all_tubes(user, hands, tool):
    view = hands.views.controls
    hands.select("CD4 FITC")
    assert view.scatter.frame_of(0).area.width() > 380
    x, y = tube_named(hands.controls, "CD4 FITC").scatter.mean
    hands.draw(tool, view.scatter, (x + 0.1, y - 0.08), (x - 0.1, y + 0.08))
    gate = tube_named(hands.controls, "CD4 FITC").scatter
    assert (user.document.undo_label, user.action("Rectangle gate").isChecked()) == (
        "Draw rectangle gate",
        False,
    )
    assert gate.limits[0] == pytest.approx((x - 0.1, x + 0.1), abs=0.01)
    user.qtbot.mouseClick(view.to_all, LEFT)
    hands.settle()
    assert {tube.scatter for tube in hands.controls.tubes} == {gate}
    assert_allclose(user.document.entry.matrix.rows[:2], DEMO.spectra[:2], atol=0.005)
    assert view.row.numbers.values[0, 6] == pytest.approx(14.2, abs=0.5)


def test_a_matrix_that_lacks_a_dye_is_applied_only_when_asked(user, hands, tmp_path):
    good = user.document.entry.matrix
    hands.select("CD4 FITC")
    hands.draw("Range", hands.views.controls.gates, (0.97, 0.5), (0.99, 0.5))
    assert (hands.controls.is_usable, user.document.entry.matrix) == (False, good)
    user.answer(
        open_folder=write_controls(
            tmp_path / "lost",
            {"x": Control(), "y": Control(0), "z": Control(1, brightness=1e7)},
            count=600,
            seed=1,
        )[0].parent
    )
    user.choose("Compensate or unmix from a folder")
    hands.settle()
    assert (user.document.entry.matrix, "not ready. z.fcs" in hands.views.warning.text()) == (good, True)
    user.qtbot.mouseClick(hands.views.apply, LEFT)
    assert user.document.entry.matrix == hands.controls.matrix


def test_tubes_that_are_opened_as_samples_too_get_the_matrix(user, tmp_path):
    write_controls(tmp_path, TUBES, count=600)
    hands = Compensator(user)
    hands.feature.use_tubes([tmp_path])
    hands.settle()
    analyst = Comparing(user)
    analyst.go("Compare")
    assert (analyst.choices.isVisible(), analyst.canvas.message[:16]) == (False, "Open the samples")
    user.choose("Open them as samples too")
    assert [entry.matrix for entry in user.document.settled.samples] == [hands.controls.matrix] * 3
    analyst.go("Compare")
    assert (analyst.choices.isVisible(), analyst.canvas.message) == (True, "")


def test_each_guess_can_be_changed_and_an_impossible_change_changes_nothing(user, hands):
    view = hands.views.controls
    hands.select("CD4 FITC")
    assert (view.stain.currentText(), view.negative.currentText()) == ("FITC-A", "Its own negatives")
    hands.choose(view.negative, "unstained.fcs")
    assert hands.controls.role(tube_named(hands.controls, "CD4 FITC")) == "FITC-A, against unstained.fcs"
    assert len(view.gates.plots[0].layers) == 2
    hands.choose(view.stain, "PE-A")
    assert user.document.entry.matrix.rows[6][1] == pytest.approx(1 / 0.142, rel=0.1)
    assert FaultKind.OTHER_DETECTOR in {fault.kind for fault in hands.controls.faults}
    hands.choose(view.stain, "Left out")
    assert user.document.entry.matrix.rows[6] == tuple(np.eye(8)[6])
    before = user.document.settled
    hands.select("CD3 BV421")
    hands.choose(view.stain, "Unstained")
    assert "No control gives a row" in user.messages
    assert (user.document.settled, view.stain.currentText()) == (before, "BV421-A")


def test_a_click_on_a_pair_edits_its_value_and_the_checks_find_the_harm(user, hands):
    hands.view("Every pair")
    pairs = hands.views.pairs
    assert pairs.model.headerData(1, Qt.Orientation.Horizontal) == "CD4\nFITC-A"
    before = pairs.model.images["FITC-A", "PE-A"]
    hands.click(pairs.table, 1, 6)
    hands.type_in(pairs.editor.field, "20")
    assert [entry.matrix.rows[1][6] for entry in user.document.settled.samples] == [0.2, 0.2]
    assert pairs.model.images["FITC-A", "PE-A"] != before
    hands.view("Checks")
    worst = [hands.views.checks.residuals.item(0, column).text() for column in range(4)]
    assert worst[:2] == ["CD4 · FITC-A", "pSTAT3 · PE-A"]
    assert float(worst[3].replace("−", "-")) == pytest.approx(14.2 - 20, abs=0.5)
    hands.views.apply.click()
    assert user.document.entry.matrix == hands.controls.matrix


def test_dropped_files_that_are_no_controls_change_nothing(user, hands, tmp_path):
    before, data = user.document.settled, QMimeData()
    write_controls(tmp_path / "blanks", {"unstained": Control(), "x": Control()}, count=300)
    user.answer(choose="Use as controls")
    data.setUrls([QUrl.fromLocalFile(str(tmp_path / "blanks"))])
    hands.feature.tab.dropEvent(
        QDropEvent(
            QPointF(QPoint(9, 9)), Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
        )
    )
    hands.settle()
    assert "None of the tubes shows a stain" in user.messages
    assert user.document.settled == before


def test_a_folder_of_spectral_controls_becomes_channels_of_the_samples_opened_next(user, tmp_path):
    cytometer = spectral_cytometer(2)
    write_controls(tmp_path / "Reference Group", TUBES, cytometer, 600)
    user.open(tmp_path / "Reference Group")
    hands = Compensator(user)
    assert (user.messages, hands.feature.offer.text()) == ("", "Use 3 of these as controls")
    user.qtbot.mouseClick(hands.feature.offer, LEFT)
    hands.settle()
    assert not user.document.settled.samples
    user.answer(save_file=tmp_path / "spectra.csv")
    hands.views.tubes.menu().actions()[3].trigger()
    hands.settle()
    assert tuple(map(tuple, read_matrix(tmp_path / "spectra.csv").values)) == hands.controls.matrix.rows
    user.open(*write_controls(tmp_path / "samples", {"blood": Control(1)}, cytometer, 600))
    hands.settle()
    hands.select("CD4 FITC")
    hands.type_in(hands.views.controls.dye, "AF700")
    hands.view("Spectra")
    hands.choose(hands.views.spectra.autofluorescence, "unstained.fcs")
    group = user.document.group
    shown = [each.label for each in group.channels if each.name not in group.hidden]
    assert shown[-3:] == ["CD3 · BV421", "CD4 · AF700", "Autofluorescence"]
    assert "UV1-A" in group.hidden
    assert hands.views.spectra.summary.text.startswith("Complexity")


def test_samples_that_come_later_at_other_voltages_get_a_warning(user, tmp_path):
    user.open(*write_controls(tmp_path / "tubes", TUBES, DEMO.with_voltage("500"), 500))
    user.open(*write_controls(tmp_path, {"early": Control(3)}, DEMO.with_voltage("500"), 50))
    ids = [entry.id for entry in user.document.settled.samples]
    user.document.select_sample(ids[0], ids[:3])
    user.choose("Use the selected samples as controls")
    hands = Compensator(user)
    assert [entry.matrix for entry in user.document.settled.samples] == [hands.controls.matrix]
    user.shell.tabs.setCurrentIndex(0)
    user.open(*write_controls(tmp_path, {"late": Control(3)}, DEMO.with_voltage("450"), 50))
    hands.settle()
    assert "late: It was run at other voltages than the controls" in user.messages


def test_a_matrix_is_copied_and_pasted(user, hands):
    table, matrix = hands.views.matrix.table, user.document.entry.matrix
    hands.view("Matrix")
    table.setFocus()
    user.qtbot.keyClick(table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    user.choose("No spillover")
    user.qtbot.keyClick(table, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    assert user.document.entry.matrix.rows == matrix.rows
    QApplication.clipboard().setText("CD4\tCD8\n1\t25\n3\t1")
    user.qtbot.keyClick(table, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    assert "mix fractions with percentages" in user.messages

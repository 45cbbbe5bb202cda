import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QLineEdit

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.matrices.file import read_matrix
from cytomedian.model.channels import Channel
from cytomedian_ui.window.compensation.feature import Compensating
from cytomedian_ui.window.compensation.view import CompensationPage
from sample_data.simulate import write_plate

_random = np.random.default_rng(3)
AMOUNTS = _random.normal(0, 30, (3000, 2)) + 9000 * (_random.random((3000, 2)) < 0.3)
MEASURED = (AMOUNTS @ [[1, 0.2], [0.123456789, 1]]).astype(np.float32)
CHANNELS = [Channel("FITC-A", top=262144), Channel("PE-A", top=262144)]
SPILLOVER = {"$SPILLOVER": "2,FITC-A,PE-A,1,0.2,0.123456789,1"}


@pytest.fixture
def panel(user, tmp_path):
    for name, events in (("a", MEASURED), ("b", MEASURED[::2])):
        write_fcs(tmp_path / f"{name}.fcs", events, CHANNELS, SPILLOVER)
    user.open(tmp_path / "a.fcs", tmp_path / "b.fcs")
    user.choose("Compensation")
    return user.shell.feature(Compensating).views.matrix


def type_in(user, panel, cell, text):
    index = panel.model.index(*cell)
    panel.table.setCurrentIndex(index)
    panel.table.edit(index)
    editor = next(each for each in panel.table.findChildren(QLineEdit) if each.isVisible())
    user.qtbot.keyClicks(editor, text)
    user.qtbot.keyClick(editor, Qt.Key.Key_Return)
    user.wait_until(lambda: panel.table.state() != panel.table.State.EditingState)
    user.settle()


def start_from(user, panel, words):
    next(action for action in panel.menu.actions() if words in action.text()).trigger()
    user.settle()


def matrices(user):
    return [entry.matrix for entry in user.document.experiment.samples]


def test_medians_and_the_plot_follow_an_edit_and_its_undo(user, panel):
    medians, original, picture = (
        [],
        user.document.entry.matrix,
        panel.editor.plot.plots[0].layers[0].density.counts,
    )
    user.shell.current_sample.listen(
        lambda: lambda engine: engine.summary(None, exact=True), medians.append, pytest.fail
    )
    type_in(user, panel, (0, 1), "35,5")
    expected = np.median((MEASURED @ np.linalg.inv([[1, 0.355], [0.123456789, 1]]))[:, 1])
    assert medians[-1].median("PE-A").value == pytest.approx(expected)
    shown = {card.channel.name: card.median for card in panel.cards.cards}["PE-A"]
    assert shown.low <= expected <= shown.high
    assert not np.array_equal(panel.editor.plot.plots[0].layers[0].density.counts, picture)
    assert "edited" in panel.status.text
    user.choose("Undo")
    assert user.document.entry.matrix == original
    assert panel.model.index(0, 1).data() == "20.00"


def test_an_edit_goes_to_all_samples_with_that_matrix_unless_it_is_narrowed(user, panel):
    type_in(user, panel, (0, 1), "30")
    assert [matrix.rows[0][1] for matrix in matrices(user)] == [0.3, 0.3]
    scope = user.shell.feature(Compensating).views.scope
    assert scope.currentText() == "Edit all 2 samples alike"
    user.qtbot.keyClick(scope, Qt.Key.Key_Down)
    type_in(user, panel, (0, 1), "40")
    user.qtbot.keyClick(scope, Qt.Key.Key_Up)
    type_in(user, panel, (0, 1), "45")
    assert [matrix.rows[0][1] for matrix in matrices(user)] == [0.45, 0.3]


@pytest.mark.parametrize(("events", "off"), [(AMOUNTS, {}), (MEASURED, {"APPLY COMPENSATION": "FALSE"})])
def test_one_tick_turns_on_every_matrix_that_was_left_off(user, tmp_path, events, off):
    for name, spill in (("a", 0.2), ("b", 0.25)):
        keywords = {"$SPILLOVER": f"2,FITC-A,PE-A,1,{spill},0.1,1"}
        write_fcs(tmp_path / f"{name}.fcs", events, CHANNELS, keywords | off)
    user.open(tmp_path / "a.fcs", tmp_path / "b.fcs")
    user.choose("Compensation")
    assert matrices(user) == [None, None]
    switch = user.shell.feature(Compensating).show(CompensationPage.MATRIX).matrix.switch
    user.qtbot.mouseClick(switch, Qt.MouseButton.LeftButton, pos=QPoint(8, switch.height() // 2))
    user.settle()
    assert switch.isChecked()
    assert [matrix.rows[0][1] for matrix in matrices(user)] == [0.2, 0.25]


def test_an_editor_left_untouched_changes_nothing(user, panel):
    type_in(user, panel, (1, 0), "")
    assert user.document.undo_label == "Open files"


def test_a_drag_of_the_slider_is_one_undo_step(user, panel):
    panel.editor.slider.setSliderDown(True)
    for steps in (250, 300):
        panel.editor.slider.setValue(steps)
        user.wait_until(lambda steps=steps: user.document.entry.matrix.rows[0][1] == steps / 1000)
    panel.editor.slider.setSliderDown(False)
    user.choose("Undo")
    assert (user.document.entry.matrix.rows[0][1], panel.editor.slider.value()) == (0.2, 200)


def test_a_singular_matrix_and_a_word_are_refused_with_the_reason(user, panel):
    type_in(user, panel, (1, 0), "500")
    type_in(user, panel, (1, 0), "lots")
    assert "singular" in user.messages
    assert "“lots” is not a number" in user.messages
    assert user.document.undo_label == "Open files"


def test_switching_off_keeps_the_edit_and_the_files_matrix_can_be_had_back(user, panel):
    original = user.document.entry.matrix
    start_from(user, panel, "identity")
    assert user.document.entry.matrix.is_identity
    type_in(user, panel, (0, 1), "7")
    panel.switch.click()
    assert user.document.entry.matrix is None
    panel.switch.click()
    user.settle()
    assert user.document.entry.matrix.rows == ((1, 0.07), (0, 1))
    start_from(user, panel, "file's own matrix")
    assert user.document.entry.matrix == original


def test_a_matrix_is_loaded_applied_to_the_group_and_saved(user, panel, tmp_path):
    originals = matrices(user)
    (tmp_path / "in.csv").write_text("FITC;PE\n100;12,5\n3;100")
    user.answer(open_file=tmp_path / "in.csv", save_file=tmp_path / "out.csv")
    user.shell.feature(Compensating).show(CompensationPage.MATRIX)
    user.choose("Load a CSV")
    panel.share.clicked.emit()
    start_from(user, panel, "Save CSV")
    rows = ((1, 0.125), (0.03, 1))
    assert [matrix.rows for matrix in matrices(user)] == [rows] * 2
    assert read_matrix(tmp_path / "out.csv").values.tolist() == list(map(list, rows))
    first = user.document.settled.samples[0].sources[0].path
    user.open(shutil.copy(first, tmp_path / "late.fcs"))
    assert matrices(user)[2].rows == rows
    start_from(user, panel, "file's own")
    user.open(shutil.copy(first, tmp_path / "later.fcs"))
    assert matrices(user) == [*originals, originals[0], originals[0]]


def test_a_matrix_for_other_channels_is_refused(user, panel, tmp_path):
    (tmp_path / "in.csv").write_text("FITC,APC\n1,0\n0,1")
    user.answer(open_file=tmp_path / "in.csv")
    user.shell.feature(Compensating).show(CompensationPage.MATRIX)
    user.choose("Load a CSV")
    assert "in.csv: It does not fit a. The matrix names channels that the sample lacks: APC." in user.messages
    assert user.document.undo_label == "Open files"


def test_compensated_data_start_with_their_matrix_off_and_get_a_warning_with_it_on(user, panel, tmp_path):
    write_fcs(tmp_path / "c.fcs", AMOUNTS, CHANNELS, SPILLOVER)
    user.open(tmp_path / "c.fcs")
    assert not panel.warning.isVisible()
    user.document.select_sample(user.document.experiment.samples[2].id)
    user.settle()
    assert (user.document.entry.matrix, "compensated already" in user.document.entry.warnings[0]) == (
        None,
        True,
    )
    user.qtbot.keyClick(panel.switch, Qt.Key.Key_Space)
    user.settle()
    assert panel.warning.isVisible()
    assert "compensated already" in panel.warning.text()


def test_a_transposed_matrix_is_refused(user, panel, tmp_path):
    (tmp_path / "in.csv").write_text("FITC-A,PE-A\n1,0.12\n0.2,1")
    user.answer(open_file=tmp_path / "in.csv")
    user.shell.feature(Compensating).show(CompensationPage.MATRIX)
    user.choose("Load a CSV")
    assert ("transpose" in user.messages, user.document.undo_label) == (True, "Open files")


def test_exported_compensated_events_are_compensated_again_only_on_purpose(user, tmp_path):
    user.open(*write_plate(tmp_path / "plate", 1, (10,), 500))
    user.answer(choose="Compensated", save_file=tmp_path / "events.fcs")
    user.choose("Export the population's events")
    user.open(tmp_path / "events.fcs")
    panel = user.shell.feature(Compensating).views.matrix
    user.choose("Compensation")
    user.choose("Previous sample")
    panel.share.clicked.emit()
    user.choose("Next sample")
    assert user.document.entry.matrix is None
    assert "No compensation" in user.document.entry.warnings[0]
    panel.switch.click()
    user.settle()
    assert not user.document.entry.warnings

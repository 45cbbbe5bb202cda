import pytest
from PySide6.QtCore import Qt

from cytomedian_ui.window.channels.beads import BeadDialog
from tests.report.reports import build_report
from tests.runs.simulated_beads import LOT, write_beads, write_cells


def open_dialog(user):
    user.choose("Calibrate with beads")
    return next(each for each in user.shell.findChildren(BeadDialog) if each.isVisible())


def pick(chooser, text):
    chooser.setCurrentIndex(chooser.findText(text, Qt.MatchFlag.MatchStartsWith))
    chooser.activated.emit(chooser.currentIndex())


def calibrated(user):
    sample = build_report(user.document.settled).samples[0]
    return sample.populations[0].summary.median("FITC-A (MEFL)").value


def test_beads_are_fitted_corrected_applied_and_removed(user, tmp_path):
    user.open(write_cells(tmp_path / "a.fcs", 9000), write_cells(tmp_path / "b.fcs", 9000, voltage=400))
    before, dialog = user.document.settled, open_dialog(user)
    assert not dialog.confirm.isEnabled()
    user.answer(open_file=write_beads(tmp_path / "beads.fcs"))
    user.qtbot.mouseClick(dialog.browse, Qt.MouseButton.LeftButton)
    dialog.lot.setPlainText("\n".join(f"{value:,}" for value in LOT))
    user.wait_until(lambda: dialog.found)
    assert "from 8 peaks of beads.fcs at voltage 500" in dialog.verdict.text()
    pick(dialog.table.cellWidget(3, 2), "137,000")
    assert "misses a peak" in dialog.problem.text()
    assert not dialog.confirm.isEnabled()
    pick(dialog.table.cellWidget(3, 2), "Left out")
    dialog.confirm.click()
    user.settle()
    assert "another voltage than the beads' 500 in b" in user.messages
    assert calibrated(user) == pytest.approx(9000, rel=0.02)

    dialog = open_dialog(user)
    assert dialog.beads.currentText() == "beads.fcs"
    pick(dialog.made, "FITC-A (MEFL) from beads.fcs")
    assert "from 7 peaks" in dialog.verdict.text()
    dialog.remove.click()
    assert user.document.settled == before
    user.choose("Undo")
    assert calibrated(user) == pytest.approx(9000, rel=0.02)


def test_the_detector_is_one_that_the_chosen_beads_have(user, tmp_path):
    other = write_beads(tmp_path / "rainbow.fcs", names=("FSC-A", "SSC-A", "FL1-A", "FL2-A"))
    user.open(write_cells(tmp_path / "a.fcs", 9000), other)
    dialog = open_dialog(user)
    assert dialog.channel.currentData() == "FITC-A"
    pick(dialog.beads, "rainbow")
    assert dialog.channel.currentData() == "FL1-A"
    dialog.reject()

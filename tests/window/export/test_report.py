import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from cytomedian.model.report_choices import ReportChoices
from cytomedian.operations.workspaces.file import open_workspace
from tests.report.plates import WELLS, gated, write_plate
from tests.window.hands import Hands, read_csv

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def hands(user, tmp_path):
    user.open(write_plate(tmp_path / "plate"))
    return Hands(user)


def export_form(hands):
    QTest.keyClick(hands.user.shell, Qt.Key.Key_E, Qt.KeyboardModifier.ControlModifier)
    return hands.form


def tick(checklist, text):
    (item,) = (item for item in checklist.items.values() if text in item.text())
    box = checklist.list.visualItemRect(item)
    QTest.mouseClick(checklist.list.viewport(), LEFT, pos=QPoint(box.left() + 9, box.center().y()))


def test_with_no_choice_it_is_one_step_and_changes_nothing(hands, tmp_path):
    before = hands.user.document.settled
    assert not export_form(hands).contents.isVisible()
    hands.submit()
    assert openpyxl.load_workbook(tmp_path / "plate/medians.xlsx")["Medians"].max_row - 1 == len(WELLS) * 2
    assert hands.user.document.settled is before


def test_the_figures_and_a_new_workspace_go_beside_the_report_and_no_workspace_is_replaced(hands, tmp_path):
    user, folder = hands.user, tmp_path / "plate"
    (folder / "plate.cytomedian").write_text("older work")
    QTest.mouseClick(hands.gating.panel.to_page, LEFT)
    export_form(hands)
    hands.submit()
    assert (folder / "medians figures.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "plate.cytomedian").read_text() == "older work"
    assert open_workspace(folder / "plate 2.cytomedian").pages == user.document.settled.pages
    assert not user.shell.isWindowModified()

    QTest.mouseClick(hands.gating.panel.to_page, LEFT)
    form = export_form(hands)
    form.path.setText("second.csv")
    QTest.mouseClick(form.also_save.figures, LEFT)
    hands.submit()
    assert [each.name for each in folder.glob("second*")] == ["second.csv"]
    assert len(open_workspace(folder / "plate 2.cytomedian").pages[0].panels) == 2

    user.open(folder / "plate 2.cytomedian")
    QTest.mouseClick(hands.gating.panel.to_page, LEFT)
    ticks = export_form(hands).also_save
    assert (ticks.figures.isChecked(), ticks.workspace.isChecked()) == (False, False)


def test_choices_reach_the_table_and_are_remembered_in_the_workspace(hands, tmp_path):
    form, user = export_form(hands), hands.user
    QTest.mouseClick(form.kind.buttons[0], LEFT)
    QTest.mouseClick(form.shape.buttons[2], LEFT)
    QTest.mouseClick(form.scope.buttons[1], LEFT)
    tick(form.contents.channels, "FSC-A")
    tick(form.contents.statistics, "Mean")
    QTest.keyClicks(form.contents.percentiles, "5, 99.5")
    form.contents.shift.selectAll()
    QTest.keyClicks(form.contents.shift, "3")
    hands.submit()
    row = read_csv(tmp_path / "plate/medians.csv")[0]
    assert float(row["All events|p99.5:PE-A"]) == pytest.approx(np.percentile(gated("A1", 0), 99.5))
    assert {"All events|mean:PE-A", "All events|gate_low:PE-A"} < row.keys()
    assert "FSC-A" not in str(row)

    user.answer(save_file=tmp_path / "saved.cytomedian")
    user.choose("Save as")
    user.choose("New workspace")
    user.open(tmp_path / "saved.cytomedian")
    form = export_form(hands)
    assert (form.shape.index, form.contents.isVisible()) == (2, True)
    assert form.contents.choices() == ReportChoices(("mean", "p5", "p99.5"), (), ("PE-A",), sensitivity=3)


def test_typing_ticks_the_channels_that_match(hands):
    form = export_form(hands)
    QTest.mouseClick(form.scope.buttons[1], LEFT)
    QTest.keyClicks(form.contents.search, "p")
    assert form.contents.choices().channels == ("PE-A",)


def test_a_choice_that_cannot_be_used_keeps_the_form_open(hands):
    form = export_form(hands)
    QTest.mouseClick(form.scope.buttons[1], LEFT)
    QTest.keyClicks(form.contents.percentiles, "5,95\r")
    assert "“5,95”" in form.problem.text()
    QTest.mouseClick(form.contents.channels.all, LEFT, pos=QPoint(7, 9))
    QTest.mouseClick(form.confirm, LEFT)
    assert "at least one channel" in form.problem.text()


def test_a_new_experiment_is_not_exported_over_the_last_one(hands, tmp_path):
    user = hands.user
    hands.export(tmp_path / "first.csv")
    assert export_form(hands).path.text() == str(tmp_path / "first.csv")
    QTest.keyClick(hands.form, Qt.Key.Key_Escape)
    user.answer(choose="Don't save")
    with user.qtbot.waitActive(user.shell):
        user.shell.activateWindow()
    QTest.keyClick(user.shell, Qt.Key.Key_N, Qt.KeyboardModifier.ControlModifier)
    hands.drop(write_plate(tmp_path / "second"))
    assert export_form(hands).path.text() == str(tmp_path / "second/medians.csv")


def test_a_file_that_is_open_in_excel_is_found_out_before_the_work(hands, tmp_path, monkeypatch):
    def open_as_windows_does(path, *rest, **options):
        if path == tmp_path / "plate/medians.xlsx":
            raise PermissionError(13, "Permission denied")
        return open(path, *rest, **options)

    (tmp_path / "plate/medians.xlsx").write_text("old")
    monkeypatch.setattr("cytomedian.formats.atomic.open", open_as_windows_does, raising=False)
    form = export_form(hands)
    QTest.mouseClick(form.confirm, LEFT)
    assert "open in Excel" in form.problem.text()
    assert not hands.user.shell.tasks.running

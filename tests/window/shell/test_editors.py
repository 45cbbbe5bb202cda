"""What is still being typed reaches Save, Export and Quit."""

from pathlib import Path

import openpyxl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian.operations.workspaces.file import open_workspace
from cytomedian_ui.window.export.report import ExportForm
from cytomedian_ui.window.samples.feature import Samples
from sample_data.make_demo import gated_experiment
from sample_data.simulate import write_plate
from tests.window.tags.test_tags import CTRL, DONOR, Tagger


@pytest.fixture
def tagger(user, tmp_path):
    return Tagger(user, gated_experiment(write_plate(tmp_path, 1, (0, 5), 50)))


def save_by_keys(tagger):
    QTest.keyClick(tagger.user.shell.windowHandle(), "s", CTRL)


def save_by_menu(tagger):
    shell = tagger.user.shell
    bar, menu = shell.menuBar(), shell.commands.menus["File"]
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.actionGeometry(menu.menuAction()).center())
    QApplication.processEvents()
    QTest.mouseClick(
        menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(tagger.user.action("Save")).center()
    )


def quit_and_save(tagger):
    tagger.user.answer(choose="Save")
    QTest.keyClick(tagger.user.shell.windowHandle(), "q", CTRL)


@pytest.mark.parametrize("save", [save_by_keys, save_by_menu, quit_and_save])
def test_a_tag_that_is_being_typed_is_saved(tagger, tmp_path, save):
    path = tmp_path / "study.cytomedian"
    tagger.user.answer(save_file=path)
    tagger.click(0, DONOR)
    tagger.type("Zoe")
    save(tagger)
    tagger.user.wait_until(path.exists)
    assert open_workspace(path).samples[0].tag("donor") == "Zoe"


def test_a_tag_that_is_being_typed_is_exported(tagger, tmp_path):
    shell = tagger.user.shell
    tagger.click(0, DONOR)
    tagger.type("Zoe")
    QTest.keyClick(shell.windowHandle(), "e", CTRL)
    tagger.user.wait_until(lambda: shell.findChild(ExportForm))
    form = shell.findChild(ExportForm)
    path = Path(form.path.text())
    QTest.keyClick(form, Qt.Key.Key_Return)
    tagger.user.wait_until(path.exists)
    assert any("Zoe" in row for sheet in openpyxl.load_workbook(path) for row in sheet.values)


def test_a_name_that_is_being_typed_is_saved(tagger, tmp_path):
    path, listing = tmp_path / "study.cytomedian", tagger.user.shell.feature(Samples).listing
    tagger.user.answer(save_file=path)
    listing.setFocus()
    tagger.user.choose("Rename sample")
    tagger.type("First")
    save_by_keys(tagger)
    tagger.user.wait_until(path.exists)
    assert open_workspace(path).samples[0].name == "First"

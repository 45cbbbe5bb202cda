import pytest
from PySide6.QtTest import QTest

from cytomedian_ui.window.widgets.chooser import Chooser

CHANNELS = ["CD45 · Y89Di", "CD33 · Tb159Di", "CD38 · Er167Di", "CD3 · Er170Di", "CD4 · FITC-A", "Time"]


@pytest.mark.parametrize(("typed", "row"), [("CD3", 3), ("cd4", 4), ("CD38", 2), ("fitc", 4), ("CD9", 0)])
def test_typing_finds_the_whole_marker_before_a_longer_one(qtbot, typed, row):
    qtbot.addWidget(box := Chooser())
    box.addItems(CHANNELS)
    QTest.keyClicks(box, typed)
    assert box.currentIndex() == row


@pytest.mark.parametrize(("typed", "row"), [("CD3", 1), ("cd38", 0), ("bv785", 1), ("cd4", 2), ("DR", 3)])
def test_typing_finds_a_marker_that_follows_its_dye(qtbot, typed, row):
    qtbot.addWidget(box := Chooser())
    box.addItems(["PE - CD38 · YG1-A", "BV785 - CD3 · V6-A", "141Pr_CD4 · Pr141Di", "HLA-DR · B1-A"])
    QTest.keyClicks(box, typed)
    assert box.currentIndex() == row

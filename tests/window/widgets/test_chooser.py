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

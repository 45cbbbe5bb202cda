from PySide6.QtCore import QEvent, QPoint
from PySide6.QtGui import QHelpEvent
from PySide6.QtWidgets import QToolTip, QWidget

from cytomedian_ui.window.widgets.parts import answer_tooltip


def test_a_tooltip_describes_its_point_as_plain_text(qtbot):
    qtbot.addWidget(widget := QWidget())

    def describe(point):
        return [f"<b>CD{point.x():g}", "", "low"]

    assert not answer_tooltip(widget, QEvent(QEvent.Type.Show), describe)
    assert answer_tooltip(widget, QHelpEvent(QEvent.Type.ToolTip, QPoint(4, 1), QPoint(9, 9)), describe)
    assert QToolTip.text() == "<qt>&lt;b&gt;CD4<br>low</qt>"
    QToolTip.hideText()

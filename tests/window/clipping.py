"""Finds the words in a window that cannot be read to their end."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QScrollArea,
    QStyle,
    QStyleOptionComboBox,
    QTabBar,
    QWidget,
)

from cytomedian_ui.window.acquisition.chart import Legend
from cytomedian_ui.window.widgets.parts import Line


def cut_short(window):
    """Return the text of each visible label, button, box, placeholder and heading that lacks room."""
    shown = [each for each in window.findChildren(QWidget) if each.isVisible() and each.window() is window]
    return [
        f"{type(widget).__name__}: {text}"
        for widget in shown
        for text, fits in _texts(widget)
        if text and not (fits and _is_within_parents(widget))
    ]


def _texts(widget):
    """Yield each text of a widget, and whether it has room there."""
    width_of = widget.fontMetrics().horizontalAdvance
    if isinstance(widget, Line):
        yield widget.text, widget.heightForWidth(widget.width()) <= widget.height()
    elif isinstance(widget, Legend):
        yield "the key", all(QRectF(widget.rect()).contains(box) for box in widget.boxes(widget.width()))
    elif isinstance(widget, QLabel) and widget.wordWrap():
        room = widget.contentsRect()
        needed = widget.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, widget.text())
        is_wide_enough = widget.textFormat() is Qt.TextFormat.RichText or needed.width() <= room.width()
        yield widget.text(), is_wide_enough and widget.heightForWidth(widget.width()) <= widget.height()
    elif isinstance(widget, QLabel | QAbstractButton):
        yield widget.text(), widget.sizeHint().width() <= widget.width()
    elif isinstance(widget, QComboBox) and not widget.isEditable():
        option, text = QStyleOptionComboBox(), widget.currentText().strip() or widget.placeholderText()
        widget.initStyleOption(option)
        field = QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, widget
        yield text, width_of(text) <= widget.style().subControlRect(*field).width()
    elif isinstance(widget, QLineEdit) and not widget.text():
        yield widget.placeholderText(), width_of(widget.placeholderText()) <= widget.width() - 20
    elif isinstance(widget, QTabBar):
        yield "the tabs", widget.sizeHint().width() <= widget.width()
    elif type(widget) is QHeaderView and widget.orientation() is Qt.Orientation.Horizontal:
        for index in range(widget.count()):
            if not widget.isSectionHidden(index):
                text = str(widget.model().headerData(index, widget.orientation()) or "")
                yield text, max(map(width_of, text.split("\n"))) <= widget.sectionSize(index)


def _is_within_parents(widget):
    """Whether no parent hides part of a widget, but for one that scrolls up and down to it."""
    box = widget.rect()
    while not widget.isWindow():
        box, widget = box.translated(widget.pos()), widget.parentWidget()
        if isinstance(widget.parentWidget(), QScrollArea) and widget is widget.parentWidget().viewport():
            return box.right() < widget.width()
        if not widget.rect().contains(box):
            return False
    return True

"""Small widgets that keep users' text as text. `resources/theme.qss` styles them by their roles."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QDropEvent,
    QGuiApplication,
    QHelpEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QTextDocument,
    QTextOption,
)
from PySide6.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableWidget,
    QToolButton,
    QToolTip,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

from cytomedian_ui.drawing.theme import icon

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

Role = Literal["", "muted", "strong", "heading", "title", "warning", "error"]


def label(text: str = "", role: Role = "", wrap: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setProperty("role", role)
    return made


def tooltip(*lines: str) -> str:
    """Escape plain lines for a tooltip, which Qt might otherwise take for HTML."""
    return "<qt>" + "<br>".join(html.escape(line) for line in lines if line) + "</qt>" if any(lines) else ""


def answer_tooltip(widget: QWidget, event: QEvent, describe: Callable[[QPointF], Iterable[str]]) -> bool:
    """If the event asks for a tooltip, show the lines that `describe` gives for its point and return True."""
    if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
        return False
    QToolTip.showText(event.globalPos(), tooltip(*describe(QPointF(event.pos()))), widget)
    return True


def dragged_files(event: QDropEvent) -> list[Path]:
    """Return the local files and folders that are being dragged or dropped."""
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


def literal(text: str) -> str:
    """Escape text for a button, menu or tab, where "&" would mark a shortcut."""
    return text.replace("&", "&&")


def button(text: str, clicked: Callable[[], object], primary: bool = False) -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setProperty("role", "primary" if primary else "")
    made.clicked.connect(lambda: clicked())
    return made


def icon_button(name: str, tip: str, clicked: Callable[[], object] | QMenu, text: str = "") -> QToolButton:
    made = QToolButton(autoRaise=True)
    made.setIcon(icon(name))
    made.setToolTip(tip)
    made.setAccessibleName(tip)
    if text:
        made.setText(text)
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    if isinstance(clicked, QMenu):
        made.setMenu(clicked)
        made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    else:
        made.clicked.connect(lambda: clicked())
    return made


Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def row(*items: Item, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """Lay items out side by side. None is a stretch, and (item, n) an item that stretches."""
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def _filled(layout: QBoxLayout, items: Sequence[Item], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for each in items:
        item, stretch = each if isinstance(each, tuple) else (each, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def panel(layout: QLayout, card: bool = False) -> QFrame:
    """Return a widget around a layout; with `card`, on a bordered surface."""
    made = QFrame()
    made.setProperty("role", "card" if card else "")
    made.setLayout(layout)
    return made


def plain_table(rows: int, headings: Sequence[str]) -> QTableWidget:
    """Return a read-only table with these headings."""
    table = QTableWidget(rows, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    table.verticalHeader().hide()
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setAlternatingRowColors(True)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    return table


def prepare_sidebar_tree(tree: QTreeWidget, name: str, widest: Mapping[str, str]) -> None:
    """Set a tree's columns: names that stretch, then numbers as wide as each text in `widest`."""
    tree.setHeaderLabels([name, *widest])
    tree.setRootIsDecorated(False)
    tree.setUniformRowHeights(True)
    tree.setIndentation(12)
    tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
    tree.setExpandsOnDoubleClick(False)
    tree.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
    tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
    tree.header().setStretchLastSection(False)
    tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    tree.ensurePolished()
    for index, text in enumerate(widest.values(), 1):
        set_heading(tree, index, RIGHT, Qt.ItemDataRole.TextAlignmentRole)
        tree.setColumnWidth(index, tree.fontMetrics().horizontalAdvance(text) + 8)


def set_heading(tree: QTreeWidget, index: int, value: object, role: Qt.ItemDataRole) -> None:
    """Set a heading's data. Avoid `headerItem`, whose wrapper outlives the tree and is then reused."""
    tree.model().setHeaderData(index, Qt.Orientation.Horizontal, value, role)


def popup_menu(parent: QWidget) -> QMenu:
    """Return a menu that deletes itself when it closes."""
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return menu


def copy_text(text: str) -> None:
    QGuiApplication.clipboard().setText(text)


class Line(QWidget):
    """Text that is never cut short: it runs on to further lines, and breaks a file's name if it must.

    It takes the width that it is given. Its height waits while a mouse button is down, so that nothing
    moves under a drag.
    """

    def __init__(self, role: Role = "", align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft) -> None:
        super().__init__()
        self.text = self._lasting = self._laid_out = ""
        self._option = QTextOption(align | Qt.AlignmentFlag.AlignVCenter)
        self._option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self._soon = QTimer(self, singleShot=True, interval=100)
        self._soon.timeout.connect(self._make_room)
        self.setProperty("role", role)

    def set_text(self, text: str, briefly: bool = False) -> None:
        """Show this text. One that is shown only briefly keeps the height of the one before."""
        if text != self.text:
            self.text, self._lasting = text, self._lasting if briefly else text
            self._make_room()
            self.update()

    def minimumSizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height() + 2)

    def hasHeightForWidth(self) -> bool:
        return True

    def heightForWidth(self, width: int) -> int:
        margins, words = self.contentsMargins(), QTextDocument(_breakable(self._laid_out), documentMargin=0)
        words.setDefaultFont(self.font())
        words.setTextWidth(width - margins.left() - margins.right())
        return ceil(words.size().height()) + 2

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Drop the height that the layout remembers for this width, which may be an older text's."""
        if event.size().width() != event.oldSize().width():
            self.updateGeometry()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawText(QRectF(self.contentsRect()), _breakable(self.text), self._option)

    def _make_room(self) -> None:
        if QGuiApplication.mouseButtons():
            self._soon.start()
            return
        before, self._laid_out = self.heightForWidth(self.width()), self._lasting
        if self.heightForWidth(self.width()) != before:
            self.updateGeometry()


def _breakable(text: str) -> str:
    """Let a line end after an underscore, by following each with a zero-width space."""
    return text.replace("_", "_\u200b")


class ScrollingRow(QScrollArea):
    """Rows of controls that scroll sideways in a narrow window, rather than lose their words."""

    def __init__(self, layout: QLayout) -> None:
        super().__init__(widgetResizable=True)
        self._content = panel(layout)
        self.setWidget(self._content)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            tight = self._content.minimumSizeHint().width() > self.width()
            bar = self.horizontalScrollBar().sizeHint().height()
            self.setFixedHeight(_height_of(self._content, self.width()) + bar * tight)
        return super().event(event)


class Paragraphs(QScrollArea):
    """A column as high as its wrapped text. Past `most_height` it scrolls, so no word is lost."""

    def __init__(self, layout: QLayout, most_height: int) -> None:
        super().__init__(widgetResizable=True)
        self._content, self._most_height = panel(layout), most_height
        self.setWidget(self._content)
        self._content.setAutoFillBackground(False)
        self.viewport().setAutoFillBackground(False)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            wanted, bars = _height_of(self._content, self.width()), Qt.ScrollBarPolicy
            scrolls = wanted > self._most_height
            self.setVerticalScrollBarPolicy(bars.ScrollBarAlwaysOn if scrolls else bars.ScrollBarAlwaysOff)
            self.setFixedHeight(min(wanted, self._most_height))
        return super().event(event)


def _height_of(content: QWidget, width: int) -> int:
    wrapped = content.heightForWidth(max(width, content.minimumSizeHint().width()))
    return wrapped if wrapped >= 0 else content.sizeHint().height()


class SegmentedButtons(QFrame):
    """A row of buttons of which one is down."""

    chosen = Signal(int)

    def __init__(self, *texts: str) -> None:
        super().__init__()
        self.setProperty("role", "segments")
        self.buttons = [QPushButton(text, autoDefault=False) for text in texts]
        self._group = QButtonGroup(self)
        for index, each in enumerate(self.buttons):
            each.setCheckable(True)
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self._group.addButton(each, index)
        self._group.idClicked.connect(self.chosen)
        self.setLayout(row(*self.buttons, margin=2, spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.set_index(0)

    @property
    def index(self) -> int:
        return self._group.checkedId()

    def set_index(self, index: int) -> None:
        self.buttons[index].setChecked(True)

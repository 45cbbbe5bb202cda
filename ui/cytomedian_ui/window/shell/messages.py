"""Messages that float in a corner, neither blocking the work nor moving it under the mouse."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QDialog, QFrame, QLabel, QPlainTextEdit, QWidget

from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.widgets.parts import button, column, icon_button, label, row

Level = Literal["note", "warning", "error"]
Offers = Mapping[str, Callable[[], object]]

_NOTE_MILLISECONDS = 4000
_MOST_BANNERS = 3
_WIDTH, _MARGIN = 590, 14
_LONGEST_TEXT = 400


class Banner(QFrame):
    dismissed = Signal()

    def __init__(self, level: Level, text: str, details: Sequence[str], offers: Offers) -> None:
        super().__init__()
        self.level, self.text, self.details = level, text, tuple(details)
        self.setProperty("role", f"banner-{level}")
        if len(text) > _LONGEST_TEXT:
            text, self.details = text[:_LONGEST_TEXT] + "…", (text, *details)
        theme, mark = current_theme(), QLabel()
        name, colour = {
            "note": ("information-outline", theme.accent),
            "warning": ("alert-outline", theme.warning),
            "error": ("alert-circle-outline", theme.error),
        }[level]
        mark.setPixmap(icon(name, colour).pixmap(18))
        words = label(text, wrap=True)
        words.setMinimumWidth(1)  # a long path must not push the buttons out of sight
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = [button(name, partial(self._take, taken)) for name, taken in offers.items()]
        if self.details:
            buttons.append(button("Details", self._show_details))
        self.setLayout(
            row(
                mark, (words, 1), *buttons, icon_button("close", "Dismiss", self.dismiss), margin=8, spacing=8
            )
        )
        if level == "note":
            QTimer.singleShot(
                _NOTE_MILLISECONDS * (1 + 2 * len(buttons)) + 20 * len(text), self, self.dismiss
            )

    def dismiss(self) -> None:
        self.hide()
        self.deleteLater()
        self.dismissed.emit()

    def _take(self, offer: Callable[[], object]) -> None:
        self.dismiss()
        offer()

    def _show_details(self) -> None:
        dialog = QDialog(self.window())
        dialog.setWindowTitle("Details")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        lines = QPlainTextEdit(readOnly=True)
        lines.setPlainText("\n\n".join(self.details))
        dialog.setLayout(column(lines, row(None, button("Close", dialog.accept)), margin=12))
        dialog.resize(680, 380)
        dialog.show()


class Messages(QWidget):
    """A note goes by itself. A warning or error stays until it is dismissed or crowded out."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over, self._layout = over, column()
        self.setLayout(self._layout)
        self.hide()
        over.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _place(self) -> None:
        width = min(_WIDTH, self._over.width() - 2 * _MARGIN)
        self._layout.invalidate()
        height = self._layout.totalHeightForWidth(width)
        corner = self._over.rect().bottomRight()
        self.setGeometry(corner.x() - width - _MARGIN, corner.y() - height - _MARGIN, width, height)
        self.setVisible(bool(self.banners))
        self.raise_()

    @property
    def banners(self) -> list[Banner]:
        return [banner for banner in self.findChildren(Banner) if not banner.isHidden()]

    def note(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("note", text, details, offers or {}))

    def warn(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("warning", text, details, offers or {}))

    def error(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("error", text, details, offers or {}))

    def _add(self, banner: Banner) -> Banner:
        for old in self.banners:
            if old.text == banner.text:
                old.dismiss()
        for old in self.banners[: 1 - _MOST_BANNERS]:
            old.dismiss()
        self._layout.addWidget(banner)
        banner.dismissed.connect(self._place)
        banner.show()
        self._place()
        return banner

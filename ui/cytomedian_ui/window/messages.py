"""Messages that stand above the work without blocking it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QFrame, QLabel, QPlainTextEdit, QWidget

from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.widgets import button, column, icon_button, label, row

Level = Literal["note", "warning", "error"]
Offers = Mapping[str, Callable[[], object]]

_NOTE_MILLISECONDS = 7000
_MOST_BANNERS = 3
_LONGEST_TEXT = 400


class Banner(QFrame):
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
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = [button(name, partial(self._take, taken)) for name, taken in offers.items()]
        if self.details:
            buttons.append(button("Details", self._show_details))
        self.setLayout(
            row(mark, (words, 1), *buttons, icon_button("close", "Dismiss", self.dismiss), margin=5)
        )
        if level == "note" and not buttons:
            QTimer.singleShot(_NOTE_MILLISECONDS, self, self.dismiss)

    def dismiss(self) -> None:
        self.hide()
        self.deleteLater()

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
    """A plain note goes by itself. Anything else stays until it is dismissed or crowded out."""

    def __init__(self) -> None:
        super().__init__()
        self._layout = column(spacing=0)
        self.setLayout(self._layout)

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
        banner.show()
        return banner

"""Messages, at the foot of the window, where they cover none of the work."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from time import monotonic
from typing import Literal

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QDialog, QFrame, QLabel, QPlainTextEdit

from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.widgets.parts import Line, Paragraphs, button, column, icon_button, label, row

Level = Literal["note", "offer", "warning", "error"]
Offers = Mapping[str, Callable[[], object]]

LINE_HEIGHT = 30
_NOTE_MILLISECONDS = 4000
_TOGETHER_SECONDS = 0.3
_MOST_BANNERS = 3
_MOST_HEIGHT = 5 * LINE_HEIGHT


class Banner(QFrame):
    """One message, with buttons for what it offers."""

    dismissed = Signal()

    def __init__(self, level: Level, text: str, details: Sequence[str], offers: Offers) -> None:
        super().__init__()
        self.level, self.text, self.details = level, text, tuple(details)
        self.outlives_workspace, self.made = False, monotonic()
        self.setProperty("role", f"banner-{level}")
        theme, mark = current_theme(), QLabel()
        name, colour = {
            "note": ("information-outline", theme.accent),
            "offer": ("lightbulb-outline", theme.accent),
            "warning": ("alert-outline", theme.warning),
            "error": ("alert-circle-outline", theme.error),
        }[level]
        mark.setPixmap(icon(name, colour).pixmap(18))
        words = label(text, wrap=True)
        words.setMinimumWidth(1)  # a long path must not push the buttons out of sight
        words.setMinimumHeight(LINE_HEIGHT)
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = [button(name, partial(self._take, taken)) for name, taken in offers.items()]
        if self.details:
            buttons.append(button("Details", self._show_details))
        close = icon_button("close", "Dismiss", self.dismiss)
        self.setLayout(row(mark, (words, 1), *buttons, close, spacing=8))
        self.setContentsMargins(8, 0, 4, 0)
        if level == "note":
            QTimer.singleShot(
                _NOTE_MILLISECONDS * (1 + 2 * len(buttons)) + 40 * len(text), self, self.dismiss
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


class Messages(Paragraphs):
    """The status line, under the messages that stay until they are dismissed.

    A note goes by itself. Meanwhile it stands in for the status line, so that nothing moves under the mouse.
    """

    def __init__(self) -> None:
        self._layout = column(spacing=0)
        super().__init__(self._layout, _MOST_HEIGHT)
        self.status = Line("muted")
        self.status.setMinimumHeight(LINE_HEIGHT)
        self.status.setContentsMargins(8, 0, 4, 0)
        self._layout.addWidget(self.status)

    @property
    def banners(self) -> list[Banner]:
        return [banner for banner in self.findChildren(Banner) if not banner.isHidden()]

    def note(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("note", text, details, offers or {}))

    def offer(self, text: str, offers: Offers) -> Banner:
        return self._add(Banner("offer", text, (), offers))

    def warn(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("warning", text, details, offers or {}))

    def error(self, text: str, details: Sequence[str] = (), offers: Offers | None = None) -> Banner:
        return self._add(Banner("error", text, details, offers or {}))

    def dismiss(self, *banners: Banner | None) -> None:
        """Take away those of these banners that the user has not closed already."""
        for banner in self.banners:
            if banner in banners:
                banner.dismiss()

    def leave_workspace(self) -> None:
        for banner in self.banners:
            if not banner.outlives_workspace:
                banner.dismiss()

    def _add(self, banner: Banner) -> Banner:
        """Show a banner. A note replaces the notes that did not come with it, but never a warning."""
        is_note = banner.level == "note"
        for old in self.banners:
            was_read = is_note and old.level == "note" and banner.made - old.made > _TOGETHER_SECONDS
            if was_read or old.text == banner.text:
                old.dismiss()
        for old in [each for each in self.banners if (each.level == "note") == is_note][: 1 - _MOST_BANNERS]:
            old.dismiss()
        self._layout.insertWidget(-1 if is_note else self._layout.indexOf(self.status), banner)
        banner.dismissed.connect(self._show_status)
        banner.show()
        self._show_status()
        return banner

    def _show_status(self) -> None:
        self.status.setVisible(all(banner.level != "note" for banner in self.banners))

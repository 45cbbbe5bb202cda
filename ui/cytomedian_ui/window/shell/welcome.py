"""The welcome page, which is shown while there are no samples."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QLabel, QWidget

from cytomedian.bundled import bundled
from cytomedian_ui.window.widgets.parts import button, column, label, literal, panel, row, tooltip

_MOST_RECENT = 5


def application_icon() -> QIcon:
    return QIcon(str(bundled("resources") / "cytomedian.svg"))


class Welcome(QWidget):
    files_wanted = Signal()
    folder_wanted = Signal()
    demo_wanted = Signal()
    recent_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        logo = QLabel()
        logo.setPixmap(application_icon().pixmap(84))
        self.hint = label("Drop FCS files, a folder or a workspace here.", "muted")
        heads = [logo, label("Drag a gate. Watch every median move.", "title"), self.hint]
        for each in heads:
            each.setAlignment(Qt.AlignmentFlag.AlignCenter)
        choices = row(
            None,
            button("Open a folder…", self.folder_wanted.emit, primary=True),
            button("Open files…", self.files_wanted.emit),
            button("Try the demo", self.demo_wanted.emit),
            None,
            margin=8,
            spacing=10,
        )
        self._recent = column(spacing=0)
        card = panel(column(*heads, choices, self._recent, margin=44, spacing=12), card=True)
        self.setLayout(column(None, row(None, card, None), None))

    def show_recent(self, paths: Sequence[Path]) -> None:
        while (item := self._recent.takeAt(0)) is not None:
            if old := item.widget():
                old.deleteLater()
        if paths:
            self._recent.addWidget(label("Recent", "heading"), alignment=Qt.AlignmentFlag.AlignHCenter)
        for path in paths[:_MOST_RECENT]:
            link = button(literal(path.name), partial(self.recent_chosen.emit, path))
            link.setProperty("role", "link")
            link.setToolTip(tooltip(str(path)))
            self._recent.addWidget(link)

"""The questions that the window stops to ask. Tests replace these methods with answers."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from cytomedian_ui.window.widgets.parts import literal

FCS_FILES = "FCS files and tables of events (*.fcs *.FCS *.lmd *.LMD *.csv *.CSV)"


class Dialogs:
    """The window's modal dialogs. Those for files start in the folder that was used last."""

    def __init__(self, window: QWidget, settings: QSettings) -> None:
        self._window, self._settings = window, settings

    @property
    def folder(self) -> Path:
        return Path(str(self._settings.value("folder", str(Path.home()))))

    def remember_folder(self, folder: Path) -> None:
        self._settings.setValue("folder", str(folder))

    def open_files(self, title: str, kinds: str) -> list[Path]:
        """Ask for files to open. `kinds` is a Qt filter, such as "Tables (*.csv *.xlsx)"."""
        names, _ = QFileDialog.getOpenFileNames(
            self._window, title, str(self.folder), f"{kinds};;All files (*)"
        )
        return [self._used(name) for name in names]

    def open_file(self, title: str, kinds: str) -> Path | None:
        name, _ = QFileDialog.getOpenFileName(
            self._window, title, str(self.folder), f"{kinds};;All files (*)"
        )
        return self._used(name) if name else None

    def open_folder(self, title: str) -> Path | None:
        name = QFileDialog.getExistingDirectory(self._window, title, str(self.folder))
        if name:
            self.remember_folder(Path(name))
        return Path(name) if name else None

    def save_file(self, title: str, name: str, kinds: Mapping[str, str]) -> Path | None:
        """Ask where to save. The path has one of the suffixes in `kinds`, such as {".csv": "Table"}."""
        filters = {f"{text} (*{suffix})": suffix for suffix, text in kinds.items()}
        name = "".join("_" if character in '/\\:*?"<>|' else character for character in name)
        chosen, kind = QFileDialog.getSaveFileName(
            self._window, title, str(self.folder / name), ";;".join(filters)
        )
        if not chosen:
            return None
        path = self._used(chosen)
        if path.suffix.lower() not in kinds:
            path = path.with_name(path.name + filters.get(kind, next(iter(kinds))))
            if path.exists() and self.choose(f"{path.name} exists already.", ["Replace"]) is None:
                return None
        return path

    def choose(self, text: str, choices: Sequence[str]) -> str | None:
        """Ask a question, and return one of `choices` or None for Cancel. The first is the default."""
        box = QMessageBox(self._window)
        box.setWindowTitle("cytomedian")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(text)
        buttons = [box.addButton(literal(choice), QMessageBox.ButtonRole.AcceptRole) for choice in choices]
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(buttons[0])
        box.exec()
        box.deleteLater()
        return next((c for c, b in zip(choices, buttons, strict=True) if b is box.clickedButton()), None)

    def ask_text(self, title: str, question: str, text: str = "") -> str | None:
        """Ask for text, and return it trimmed, or None. `question` must hold no text of the user's."""
        answer, accepted = QInputDialog.getText(self._window, title, question, text=text)
        return (accepted and " ".join(answer.split())) or None

    def _used(self, name: str) -> Path:
        self.remember_folder(Path(name).parent)
        return Path(name)

"""The commands that every desktop program has: open, undo, appearance, help and quit."""

import sys
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QActionGroup, QDesktopServices, QGuiApplication, QKeySequence

from cytomedian import __version__
from cytomedian.bundled import bundled
from cytomedian.phrases import lower_first
from cytomedian_ui.drawing.theme import DARK, LIGHT
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import literal

if TYPE_CHECKING:
    from cytomedian_ui.window.standard.manual import Manual

Keys = QKeySequence.StandardKey

_OPENABLE = "FCS files, workspaces and gates (*.fcs *.FCS *.lmd *.LMD *.csv *.cytomedian *.wsp *.xml)"
_APPEARANCES = ("Follow the system", "Light", "Dark")


class StandardCommands:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        commands, document = shell.commands, shell.document
        files = commands.add("File", 12, "&Open…", self.open_files, Keys.Open, "file-outline")
        folder = commands.add(
            "File", 13, "Open &folder…", self.open_folder, "Ctrl+Shift+O", "folder-open-outline"
        )
        commands.add_tool(10, files, "Open")
        commands.add_tool(11, folder, "Folder")
        commands.add("File", 90, "&Quit", shell.close, "Ctrl+Q")
        self._undo = commands.add(
            "Edit", 10, "Undo", document.undo, Keys.Undo, "undo", lambda: document.can_undo
        )
        self._redo = commands.add("Edit", 11, "Redo", document.redo, None, "redo", lambda: document.can_redo)
        self._redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        commands.add_tool(20, self._undo)
        commands.add_tool(21, self._redo)
        commands.add("Help", 10, "&Manual", self.show_manual, "F1")
        commands.add("Help", 11, "&Shortcuts", lambda: self.manual.show_page("shortcuts"))
        commands.add("Help", 12, "Open the &demo", self.open_demo)
        if sys.platform != "darwin":
            commands.add("Help", 21, "Add to the system's men&u", self._add_to_menu)
        commands.add("Help", 20, "Show the &log's folder", self._show_home)
        commands.add("Help", 30, "&About cytomedian", self._about)
        self._add_appearances()
        document.committed.connect(self._name_steps)
        shell.welcome.files_wanted.connect(self.open_files)
        shell.welcome.folder_wanted.connect(self.open_folder)
        shell.welcome.demo_wanted.connect(self.open_demo)
        shell.welcome.recent_chosen.connect(lambda path: shell.open([path]))

    def open_files(self) -> None:
        self._shell.open(self._shell.dialogs.open_files("Open", _OPENABLE))

    def open_folder(self) -> None:
        if folder := self._shell.dialogs.open_folder("Open a folder of FCS files"):
            self._shell.open([folder])

    def open_demo(self) -> None:
        self._shell.open([bundled("sample_data") / "demo.cytomedian"])

    @cached_property
    def manual(self) -> "Manual":
        from cytomedian_ui.window.standard.manual import Manual

        return Manual(self._shell)

    def show_manual(self) -> None:
        in_sight = [page for widget, page in self._shell.manual_pages.items() if widget.isVisible()]
        self.manual.show_page(in_sight[-1] if in_sight else "using")

    def _add_to_menu(self) -> None:
        from cytomedian_ui.desktop.menu import add_to_menu

        def done(entry: Path) -> None:
            text = "cytomedian is in the system's menu, and is offered for FCS files and workspaces."
            self._shell.messages.note(text, [str(entry)])

        self._shell.tasks.run("Adding to the menu", lambda _: add_to_menu(), done)

    def _name_steps(self) -> None:
        document = self._shell.document
        for action, verb, step in (
            (self._undo, "Undo", document.undo_label),
            (self._redo, "Redo", document.redo_label),
        ):
            action.setText(literal(f"{verb} {lower_first(step)}".strip()))

    def _add_appearances(self) -> None:
        menu = self._shell.commands.add_menu("View", 80, "Appearance")
        choices = QActionGroup(menu)
        for name in _APPEARANCES:
            action = menu.addAction(name, partial(self._set_appearance, name))
            action.setCheckable(True)
            action.setChecked(name == self._appearance)
            choices.addAction(action)
        hints = QGuiApplication.styleHints()
        hints.colorSchemeChanged.connect(self._apply_appearance)
        self._shell.closing.connect(lambda: hints.colorSchemeChanged.disconnect(self._apply_appearance))
        self._apply_appearance()

    @property
    def _appearance(self) -> str:
        return str(self._shell.settings.value("appearance", _APPEARANCES[0]))

    def _set_appearance(self, name: str) -> None:
        self._shell.settings.setValue("appearance", name)
        self._apply_appearance()

    def _apply_appearance(self) -> None:
        system = DARK if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else LIGHT
        self._shell.set_theme({"Light": LIGHT, "Dark": DARK}.get(self._appearance, system))

    def _show_home(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._shell.home))

    def _about(self) -> None:
        self._shell.messages.note(
            f"cytomedian {__version__}, under the MIT licence. Its medians are binapprox and binmedian: "
            "R. J. Tibshirani (2008), Fast Computation of the Median by Successive Binning.",
            [f"Settings, recovery files and the log are in {self._shell.home}"],
        )

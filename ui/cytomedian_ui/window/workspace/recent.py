"""The workspaces, folders and files that were opened last."""

from functools import partial
from pathlib import Path

from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import literal

_MOST_RECENT = 10


class Recent:
    """The list of recently opened paths."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._menu = shell.commands.add_menu("File", 14, "Open &recent")
        self._menu.aboutToShow.connect(self._fill_menu)
        self._show()

    @property
    def paths(self) -> list[Path]:
        stored = self._shell.settings.value("recent")
        # QSettings gives a list of one back as its only item.
        return [Path(str(each)) for each in (stored if isinstance(stored, list) else [stored]) if each]

    def add(self, path: Path) -> None:
        self._shell.settings.sync()
        self._store(list(dict.fromkeys([path.absolute(), *self.paths]))[:_MOST_RECENT])

    def _store(self, paths: list[Path]) -> None:
        self._shell.settings.setValue("recent", [str(path) for path in paths])
        self._shell.settings.sync()
        self._show()

    def _show(self) -> None:
        self._menu.setEnabled(bool(self.paths))
        self._shell.welcome.show_recent(self.paths)

    def _fill_menu(self) -> None:
        self._menu.clear()
        for path in self.paths:
            self._menu.addAction(literal(f"{path.name}  —  {path.parent}"), partial(self._shell.open, [path]))
        self._menu.addSeparator()
        self._menu.addAction("Clear this list", lambda: self._store([]))

"""Naming the files that are missing or changed, and linking to them again."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QDialog, QTreeWidget, QTreeWidgetItem

from cytomedian.model.source import Source
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress
from cytomedian_ui.window.shell.dialogs import FCS_FILES
from cytomedian_ui.window.shell.messages import Banner
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import button, column, label, row, tooltip

if TYPE_CHECKING:
    from cytomedian.operations.files.scanning import FoundSample
    from cytomedian.operations.samples.relinking import BrokenLink

_KEPT = "Gates and tags are kept."


class Relinking:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self.broken: list[BrokenLink] = []
        self.dialog: RelinkDialog | None = None
        self._warning: Banner | None = None
        self._checks = 0
        shell.commands.add(
            "File",
            25,
            "Re&link files…",
            lambda: self.check(self._review),
            enabled=lambda: shell.document.entry,
        )

    def check(self, then: Callable[[], object] = lambda: None) -> None:
        """Look at every file, and replace whatever was said of them before."""
        experiment = self._shell.document.settled
        self._checks += 1
        this = self._checks

        def work(progress: Progress) -> "list[BrokenLink]":
            from cytomedian.operations.samples.relinking import check_links

            return check_links(experiment, progress)

        def done(broken: "list[BrokenLink]") -> None:
            if this == self._checks:
                self._show(broken)
                then()

        self._shell.tasks.run("Checking files", work, done) if experiment.samples else done([])

    def search(self) -> None:
        folder = self._shell.dialogs.open_folder("Where are the files now?")
        sources = [link.source for link in self.broken]
        if folder is None:
            return

        def work(progress: Progress) -> dict[Source, Path]:
            from cytomedian.operations.samples.relinking import search_folder

            return search_folder(sources, folder, progress)

        def done(paths: dict[Source, Path]) -> None:
            if not paths:
                self._shell.messages.warn(f"No file in {folder} has the same content as a missing one.")
            self._relink(paths)

        self._shell.tasks.run("Searching for files", work, done)

    def choose_file(self, source: Source) -> None:
        if path := self._shell.dialogs.open_file(f"Where is {source.path.name}?", FCS_FILES):
            self.use({source: path})

    def use(self, paths: Mapping[Source, Path]) -> None:
        """Link to these files, asking first if any has other events."""

        def work(progress: Progress) -> "dict[Source, FoundSample]":
            from cytomedian.operations.files.fingerprints import holds
            from cytomedian.operations.files.scanning import scan_dataset

            return {
                old: scan_dataset(path, old.dataset) for old, path in paths.items() if not holds(path, old)
            }

        def done(others: "dict[Source, FoundSample]") -> None:
            self._substitute(others) if others else self._relink(paths)

        self._shell.tasks.run("Checking files", work, done)

    def _relink(self, paths: Mapping[Source, Path]) -> None:
        from cytomedian.operations.samples.relinking import relink

        if paths:
            self._shell.document.amend(lambda experiment: relink(experiment, paths))
            self._shell.messages.note(f"Found {counted(len(paths), 'file')}.")
        self.check()

    def _substitute(self, others: "Mapping[Source, FoundSample]") -> None:
        from cytomedian.operations.samples.relinking import substitute

        names = few_of([found.source.path.name for found in others.values()], 4)
        question = f"The content of {names} is not what this workspace was made with, so medians may change."
        if self._shell.dialogs.choose(question, ["Use it anyway"]):
            self._shell.document.edit("Use changed files", lambda experiment: substitute(experiment, others))
            self.check()

    def _show(self, broken: "list[BrokenLink]") -> None:
        self.broken = broken
        self._shell.messages.dismiss(self._warning)
        if self.dialog is not None:
            self.dialog.list_files(broken)
            self.dialog.setVisible(self.dialog.isVisible() and bool(broken))
        if broken:
            states = Counter(link.state for link in broken)
            counts = " and ".join(
                f"{counted(n, 'file')} {'is' if n == 1 else 'are'} {state}" for state, n in states.items()
            )
            text = f"{counts}: {few_of([link.source.path.name for link in broken], 3)}. {_KEPT}"
            offers = {"Search a folder…": self.search, "Review…": lambda: self.check(self._review)}
            self._warning = self._shell.messages.warn(text, offers=offers)

    def _review(self) -> None:
        if not self.broken:
            self._shell.messages.note("Every file is in its place, and unchanged.")
            return
        self.dialog = self.dialog or RelinkDialog(self._shell, self)
        self.dialog.list_files(self.broken)
        self.dialog.show()


class RelinkDialog(QDialog):
    def __init__(self, shell: Shell, relinking: Relinking) -> None:
        super().__init__(shell)
        self.setWindowTitle("Relink files")
        self._broken: list[BrokenLink] = []
        self.files = QTreeWidget()
        self.files.setHeaderLabels(["File", "State", "Last seen in"])
        self.files.setRootIsDecorated(False)
        self.files.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.files.itemSelectionChanged.connect(self._enable)
        self.choose = button("Choose the file…", lambda: relinking.choose_file(self._selected[0].source))
        self.accept_changed = button(
            "Use as it is now…",
            lambda: relinking.use({link.source: link.source.path for link in self._selected}),
        )
        search = button("Search a folder…", relinking.search, primary=True)
        hint = label(
            f"A search knows files by their content, even if they were renamed. {_KEPT}", "muted", True
        )
        buttons = row(search, self.choose, self.accept_changed, None, button("Close", self.accept))
        self.setLayout(column(hint, self.files, buttons, margin=14, spacing=10))
        self.resize(760, 380)

    def list_files(self, broken: "list[BrokenLink]") -> None:
        self.files.clear()
        self._broken = broken
        for link in broken:
            path = link.source.path
            item = QTreeWidgetItem(self.files, [path.name, link.state, str(path.parent)])
            item.setToolTip(2, tooltip(str(path)))
        self.files.resizeColumnToContents(0)
        self.files.setColumnWidth(0, self.files.columnWidth(0) + 24)
        self.files.setCurrentIndex(self.files.model().index(0, 0))
        self._enable()

    @property
    def _selected(self) -> "list[BrokenLink]":
        return [self._broken[index.row()] for index in self.files.selectionModel().selectedRows()]

    def _enable(self) -> None:
        self.choose.setEnabled(len(self._selected) == 1)
        self.accept_changed.setEnabled({link.state for link in self._selected} == {"changed"})

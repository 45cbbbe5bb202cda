"""Puts the samples in the sidebar, and their commands in the Sample menu."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QKeySequence

from cytomedian.model.sample import SampleInfo
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.samples.details import SampleDetails
from cytomedian_ui.window.samples.listing import SampleList
from cytomedian_ui.window.samples.search import SearchBox
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, Paragraphs, button, column, panel

_WARNINGS_HEIGHT = 110


class Samples:
    """The feature that lists, renames and removes samples."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.listing = SampleList(shell.document, shell.flow)
        self.filter = SearchBox(shell.document)
        self.warning = Line("warning")
        self.show_run = button("Show the unsteady flow", shell.show_run.emit)
        self.show_run.hide()
        self.footer = column(self.show_run, spacing=4)
        """Where features put what they offer to do with the samples."""
        parts = self.filter, self.listing, Paragraphs(column(self.warning), _WARNINGS_HEIGHT), self.footer
        shell.sidebar.addWidget(panel(column(*parts, margin=4, spacing=4)))
        self.filter.textChanged.connect(self.listing.set_filter)
        self.filter.returnPressed.connect(self._select_found)
        self.listing.renamed.connect(self._rename)
        self.listing.itemDoubleClicked.connect(self._show_details)
        self.listing.customContextMenuRequested.connect(self._show_menu)
        shell.document.changed.connect(self._show_warning)
        shell.document.leaving.connect(self.filter.clear)
        shell.flow.changed.connect(self._show_warning)
        add = partial(shell.commands.add, "Sample", enabled=lambda: shell.document.sample_id)
        for text, step, key in (("Next sample", 1, "Ctrl+PgDown"), ("Previous sample", -1, "Ctrl+PgUp")):
            shell.commands.add_key(text, partial(self._step, step), key)
        add(20, "Channels, &keywords and warnings…", self._show_details, "Ctrl+I")
        add(21, "Re&name sample", self._start_renaming)
        add(22, "Open the LMD file's other data set", self._open_other_half, shown=self._has_other_half)
        remove = add(80, "&Remove the selected samples", self._remove, QKeySequence.StandardKey.Delete)
        # The key that a Mac calls Delete is Backspace.
        remove.setShortcuts([*remove.shortcuts(), QKeySequence("Backspace"), QKeySequence("Ctrl+Backspace")])
        remove.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.listing.addAction(remove)

    def _show_menu(self, point: QPoint) -> None:
        self._shell.commands.menus["Sample"].popup(self.listing.viewport().mapToGlobal(point))

    def _show_warning(self) -> None:
        entry = self._document.entry
        unsteady = self._shell.flow.warning(entry) if entry else ""
        warnings = [*filter(None, [unsteady]), *(entry.alerts if entry else ())]
        self.show_run.setVisible(any(map(self._shell.flow.warning, self._document.settled.samples)))
        self.warning.set_text("\n".join(warnings))
        self.warning.setVisible(bool(warnings))

    def _select_found(self) -> None:
        if found := self.listing.shown_ids:
            self._document.select_sample(found[0], found)

    def _step(self, step: int) -> None:
        if shown := self.listing.shown_ids:
            at = shown.index(current) + step if (current := self._document.sample_id) in shown else 0
            self._document.select_sample(shown[at % len(shown)])

    def _start_renaming(self) -> None:
        if self._document.sample_id:
            self.listing.editItem(self.listing.item_of(self._document.sample_id), 0)

    def _rename(self, sample_id: str, name: str) -> None:
        if name.strip() and sample_id in self._document.settled:
            self._document.edit(
                "Rename sample",
                lambda each: each.with_samples([replace(each.sample(sample_id), name=name.strip())]),
            )

    def _remove(self) -> None:
        chosen = set(self._document.selected_ids)
        self._document.edit(
            f"Remove {counted(len(chosen), 'sample')}", lambda each: each.without_samples(set(chosen))
        )

    def _show_details(self) -> None:
        if (entry := self._document.entry) is None:
            return

        def work(progress: Progress) -> SampleInfo:
            from cytomedian.operations.files.sources import load_info

            return load_info(entry)

        self._shell.tasks.run(
            "Reading keywords", work, lambda info: SampleDetails(self._shell, entry, info).show()
        )

    def _has_other_half(self) -> bool:
        return (entry := self._document.entry) is not None and entry.other_lmd_half is not None

    def _open_other_half(self) -> None:
        from cytomedian.operations.files.scanning import Scan, scan_dataset

        entry = self._document.entry
        if entry and (dataset := entry.other_lmd_half) is not None:
            path = entry.sources[0].path
            self._shell.tasks.run(
                "Opening", lambda _: Scan((scan_dataset(path, dataset),), ()), self._shell.add_samples
            )

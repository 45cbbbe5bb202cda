"""Seeing and changing the current sample's matrix, under the plot and medians that follow it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtGui import QGuiApplication, QKeySequence

from cytomedian.errors import CytomedianError, FileError, MatrixError
from cytomedian.model.compensation import Matrix, MatrixOrigin, describe_matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import Sample
from cytomedian.operations.compensation.control_edits import controls_behind
from cytomedian.operations.compensation.matrix_edits import (
    identity_for,
    sharers,
    with_group_matrix,
    with_matrix,
)
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.compensation.controls_feature import ControlsFeature
from cytomedian_ui.window.compensation.pair_editor import PairEditor
from cytomedian_ui.window.compensation.panel import MatrixPanel
from cytomedian_ui.window.compensation.saving import save_matrix
from cytomedian_ui.window.document import Change
from cytomedian_ui.window.shell.shell import Opener, Shell
from cytomedian_ui.window.widgets.parts import copy_text
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

_MATRIX_FILES = "Spillover matrices (*.csv *.tsv *.txt *.xlsx *.mtx)"
_PANEL_HEIGHT = 290
_EVENTS_TO_JUDGE = 20_000


class Compensating:
    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._switched_off: dict[str, Matrix] = {}
        """By sample id, what switching on brings back."""
        self._judged: object = None
        self.panel = MatrixPanel(PairEditor(shell), lambda: self.set_open(False))
        self.controls = ControlsFeature(shell)
        shell.gate_tab.add_panel(self.panel)
        shell.manual_pages[self.panel] = "compensation"
        self._add_commands()
        self._connect_panel()
        shell.openers.append(Opener(lambda path: path.suffix.lower() == ".mtx", self.load))
        shell.document.changed.connect(self._refresh)
        shell.current_sample.answered.connect(self._refresh)
        shell.current_sample.listen(
            self._ask_warning, self._show_warning, lambda _: self.panel.show_warning("")
        )

    def set_open(self, wanted: bool) -> None:
        self._toggle.setChecked(wanted)
        if wanted:
            self._shell.gate_tab.open_panel(self.panel, lambda: self.set_open(False), _PANEL_HEIGHT)
        else:
            self._shell.gate_tab.close_panel(self.panel)
        self._refresh()
        self._shell.current_sample.refresh()

    def load(self, path: Path) -> None:
        if (entry := self._document.entry) is None:
            self._shell.messages.warn(f"Open the FCS files before their matrix, {path.name}.")
            return
        channels = self._shell.channels()

        def read(progress: Progress) -> Matrix:
            from cytomedian.formats.matrices.file import fit_matrix, read_matrix
            from cytomedian.operations.sources import load_info

            try:
                return fit_matrix(read_matrix(path), channels, load_info(entry).file_matrix)
            except MatrixError as error:
                raise FileError(path, f"It does not fit {entry.name}. {error}") from error

        def use(matrix: Matrix) -> None:
            self._document.edit("Load matrix", lambda experiment: with_matrix(experiment, [entry.id], matrix))
            self.set_open(True)

        self._shell.tasks.run(f"Reading {path.name}", read, use)

    def _add_commands(self) -> None:
        commands, menu = self._shell.commands, self.panel.menu
        self._toggle = commands.add(
            "Sample", 60, "&Compensation", self._flip, "Ctrl+Shift+M", "grid", lambda: self._document.entry
        )
        self._toggle.setCheckable(True)
        commands.add_tool(60, self._toggle, "Compensation")
        commands.add("Sample", 61, "Load a &matrix…", self._choose_file, enabled=lambda: self._document.entry)
        self._from_file = menu.addAction("The file's own matrix", self._use_file_matrix)
        menu.addAction("Each file's own, for the whole group", self._use_file_matrices)
        menu.addAction("No spillover (an identity)", self._use_identity)
        menu.addSeparator()
        menu.addAction("Load a CSV or other matrix file…", self._choose_file)
        self._saving = menu.addAction("Save CSV…", self._save)
        self._copying = menu.addAction("Copy", self._copy)
        menu.addAction("Paste", self._paste)
        keys = QKeySequence.StandardKey
        self.panel.table.keys = {keys.Copy: self._copy, keys.Paste: self._paste}

    def _connect_panel(self) -> None:
        panel = self.panel
        panel.switch.clicked.connect(self._switch)
        panel.controls.clicked.connect(self.controls.show_controls)
        panel.pairs.clicked.connect(self.controls.show_pairs)
        panel.share.clicked.connect(self._share)

    def _flip(self) -> None:
        """From another tab, the command brings the panel into view rather than closing it unseen."""
        self.set_open(not self.panel.isVisible())

    @property
    def _file_matrix(self) -> Matrix | None:
        return info.file_matrix if (info := self._shell.current_sample.current_info) else None

    def _refresh(self) -> None:
        entry, group, panel = self._document.entry, self._document.group, self.panel
        if panel.isHidden() or entry is None or group is None:
            return
        controls = controls_behind(self._document.experiment, entry.matrix)
        panel.show_matrix(
            entry.matrix, controls.matrix if controls else self._file_matrix, self._shell.channels()
        )
        for action in (self._saving, self._copying):
            action.setEnabled(entry.matrix is not None)
        self._from_file.setEnabled(self._file_matrix is not None)
        members = sharers(self._document.experiment, group.id)
        others = sum(member.matrix != entry.matrix for member in members)
        panel.share.setText(f"Apply to the group ({len(members):,})")
        panel.share.setEnabled(others > 0)
        status = "off" if entry.matrix is None else f"{describe_matrix(entry.matrix)} · % of row in column"
        panel.status.set_text(f"{entry.name} · {status}")
        panel.share.setToolTip(f"The group has {counted(others, 'sample')} with other compensation")
        why = next((each for each in entry.notices if each.explains_no_compensation), None)
        advice = (
            "Compute a matrix from controls, load one from the Matrix menu, or tick Compensate to type one."
        )
        panel.show_absence(f"{why.text if why else 'This sample is not compensated.'}\n{advice}")

    def _change(self, make: Callable[[SampleEntry], Matrix | None]) -> Change:
        sample_id = self._document.sample_id
        assert sample_id is not None
        return lambda experiment: with_matrix(experiment, [sample_id], make(experiment.sample(sample_id)))

    def _identity(self, entry: SampleEntry) -> Matrix:
        return identity_for(self._document.settled.group(entry.group).detectors)

    def _switch(self, on: bool) -> None:
        def switched(entry: SampleEntry) -> Matrix | None:
            if on:
                return self._switched_off.get(entry.id) or self._file_matrix or self._identity(entry)
            if entry.matrix is not None:
                self._switched_off[entry.id] = entry.matrix
            return None

        self._document.edit(f"Switch compensation {'on' if on else 'off'}", self._change(switched))
        self._refresh()

    def _use_file_matrix(self) -> None:
        self._document.edit("Use the file's matrix", self._change(lambda _: self._file_matrix))

    def _use_identity(self) -> None:
        self._document.edit("Start from an identity", self._change(self._identity))

    def _use_file_matrices(self) -> None:
        group = self._document.group
        members = () if group is None else self._document.settled.members(group.id)

        def read(progress: Progress) -> dict[str, Matrix | None]:
            from cytomedian.operations.sources import load_info

            matrices = {}
            for done, entry in enumerate(members):
                progress(done, len(members))
                matrices[entry.id] = None if entry.exported_compensated else load_info(entry).default_matrix
            return matrices

        def use(matrices: dict[str, Matrix | None]) -> None:
            def change(experiment: Experiment) -> Experiment:
                held = [entry for entry in experiment.samples if entry.id in matrices]
                for group_id in {entry.group for entry in held}:
                    experiment = experiment.with_group(replace(experiment.group(group_id), matrix=None))
                return experiment.with_samples(replace(entry, matrix=matrices[entry.id]) for entry in held)

            self._document.edit("Use the files' matrices", change)

        self._shell.tasks.run("Reading the files' matrices", read, use)

    def _share(self) -> None:
        entry = self._document.entry
        assert entry is not None
        members = sharers(self._document.settled, entry.group)
        matrix = entry.matrix
        # In the others' reports, "from file" would claim a file that is not theirs.
        if matrix is not None and matrix.origin is MatrixOrigin.FILE:
            shared = replace(
                matrix, name=f"from {entry.file_name}", origin=MatrixOrigin.IMPORTED, edited=False
            )
            matrix = shared.as_edited() if matrix.edited else shared
        if self._document.edit(
            "Apply compensation to the group", lambda each: with_group_matrix(each, entry.group, matrix)
        ):
            self._shell.messages.note(
                f"Compensation of all {len(members):,} samples: {describe_matrix(matrix)}."
            )

    def _choose_file(self) -> None:
        if path := self._shell.dialogs.open_file("Load a spillover matrix", _MATRIX_FILES):
            self.load(path)

    def _copy(self) -> None:
        from cytomedian.formats.matrices.file import matrix_table

        if (entry := self._document.entry) and entry.matrix:
            copy_text("\n".join("\t".join(map(str, row)) for row in matrix_table(entry.matrix)))

    def _paste(self) -> None:
        from cytomedian.formats.matrices.fitting import fit_matrix
        from cytomedian.formats.matrices.layouts import matrix_in
        from cytomedian.formats.tables.file import parse_table

        def pasted(entry: SampleEntry) -> Matrix:
            try:
                table = parse_table(QGuiApplication.clipboard().text())
                return fit_matrix(matrix_in(table, "pasted"), self._shell.channels(), self._file_matrix)
            except CytomedianError as error:
                raise MatrixError(f"The clipboard cannot be pasted as a matrix. {error}") from error

        self._document.edit("Paste matrix", self._change(pasted))

    def _save(self) -> None:
        if (entry := self._document.entry) and entry.matrix:
            save_matrix(self._shell, entry.matrix, entry.name)

    def _ask_warning(self) -> Question[tuple[object, str]] | None:
        entry = self._document.entry
        if self.panel.isHidden() or entry is None or self._document.previewing:
            return None
        case = entry.id, entry.matrix
        return None if case == self._judged else lambda engine: (case, _warning(engine, entry.matrix))

    def _show_warning(self, answer: tuple[object, str]) -> None:
        self._judged = answer[0]
        self.panel.show_warning(answer[1])


def _warning(engine: "Engine", matrix: Matrix | None) -> str:
    """The engine gives compensated values, so the spillover is put back to have the file's."""
    from cytomedian.formats.matrices.file import compensation_warning

    if matrix is None or matrix.is_identity or matrix.fluorochromes != matrix.detectors:
        return ""
    factors = dict(engine.info.factors)
    amounts = np.column_stack(
        [engine.uncut_values(name, 0, _EVENTS_TO_JUDGE) / factors.get(name, 1) for name in matrix.detectors]
    )
    with np.errstate(all="ignore"):
        measured = Sample.from_array(amounts @ np.array(matrix.rows), matrix.detectors)
    return compensation_warning(replace(measured, keywords=engine.info.keywords), matrix)

"""The Matrix view: the current sample's matrix as a table to edit, beside a pair's plot and cards."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QHideEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QCheckBox, QMenu, QPushButton, QStackedWidget, QWidget

from cytomedian.errors import CytomedianError, FileError, MatrixError
from cytomedian.formats.matrices.file import matrix_table, read_matrix
from cytomedian.formats.matrices.fitting import fit_matrix
from cytomedian.formats.matrices.layouts import matrix_in
from cytomedian.formats.tables.file import parse_table
from cytomedian.model.compensation import Matrix, MatrixOrigin, describe_matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.compensation.control_edits import controls_behind, controls_for
from cytomedian.operations.compensation.matrix_edits import (
    identity_for,
    samples_to_compensate,
    with_group_matrix,
)
from cytomedian.operations.compensation.suitability import matrix_warning
from cytomedian.operations.files.matrices import fit_to_sample, matrix_to_save
from cytomedian.operations.files.sources import load_info
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.cards.grid import CardGrid
from cytomedian_ui.window.cards.readings import CardReadings
from cytomedian_ui.window.compensation.headings import HeadedTable
from cytomedian_ui.window.compensation.pair_editor import PairEditor
from cytomedian_ui.window.compensation.saving import save_matrix
from cytomedian_ui.window.compensation.scope import EditScope
from cytomedian_ui.window.compensation.table import MatrixModel, largest_spillover
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, button, column, copy_text, label, panel, row
from cytomedian_ui.window.workers.current_sample import Question

_MATRIX_FILES = "Spillover matrices (*.csv *.tsv *.txt *.xlsx *.mtx)"
_ADVICE = "Make a matrix under Controls, load one from the Matrix menu, or tick Compensate to type one."


class MatrixView(QWidget):
    """Shows the current sample's matrix or, with no sample open, the controls'."""

    def __init__(self, shell: Shell, scope: EditScope) -> None:
        super().__init__()
        self._shell, self._document, self._scope = shell, shell.document, scope
        self._switched_off: dict[str, Matrix] = {}
        """The matrices that switching compensation on brings back, by sample id."""
        self._checked: object = None
        self.switch, self.status, self.menu = QCheckBox(), Line("muted"), QMenu(self)
        self.share = button("", self._share)
        self.warning = label(role="warning", wrap=True)
        self.model = MatrixModel()
        self.table = HeadedTable(self.model, "Spillover in percent")
        self.editor = PairEditor(shell, scope)
        self.cards = CardGrid()
        self._readings = CardReadings(shell, self)
        self._readings.choose(only=())
        self._readings.changed.connect(self._show_cards)
        self._absent, self._pages = label(role="muted", wrap=True), QStackedWidget()
        self._lay_out()
        self._fill_menu()
        self.switch.clicked.connect(self._switch)
        self.table.selectionModel().currentChanged.connect(self._show_cell)
        self.model.typed.connect(self.editor.take_typed)
        shell.document.changed.connect(self._refresh)
        shell.current_sample.answered.connect(self._refresh)
        shell.current_sample.listen(self._ask_warning, self._show_warning, lambda _: self.warning.hide())

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._shell.current_sample.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._readings.choose(only=())

    def choose_file(self) -> None:
        if path := self._shell.dialogs.open_file("Load a matrix", _MATRIX_FILES):
            self.load(path)

    def load(self, path: Path) -> None:
        if (entry := self._document.entry) is None:
            return
        channels = self._shell.channels()

        def read(progress: Progress) -> Matrix:
            try:
                return fit_to_sample(read_matrix(path), entry, channels, load_info(entry).file_matrix)
            except MatrixError as error:
                raise FileError(path, f"It does not fit {entry.name}. {error}") from error

        def use(matrix: Matrix) -> None:
            if self._document.sample_id == entry.id:
                self._edit("Load matrix", lambda: matrix)

        self._shell.tasks.run(f"Reading {path.name}", read, use)

    def _lay_out(self) -> None:
        more = QPushButton("Matrix")
        more.setMenu(self.menu)
        self._absent.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.table.verticalHeader().setMaximumSectionSize(48)
        self.editor.setFixedSize(340, 320)
        self.cards.setFixedWidth(340)
        self.cards.setMaximumHeight(190)
        self.cards.viewport().unsetCursor()
        self._pages.addWidget(panel(column(self._absent, margin=12), card=True))
        self._pages.addWidget(panel(row((self.table, 1), column(self.editor, (self.cards, 1), None))))
        self.setLayout(
            column(row(self.switch, (self.status, 1), self.share, more), self.warning, (self._pages, 1))
        )
        self.warning.hide()

    def _fill_menu(self) -> None:
        menu, keys = self.menu, QKeySequence.StandardKey
        self._need_sample = [
            menu.addAction("Each file's own matrix", self._use_file_matrices),
            menu.addAction(
                "No spillover (an identity)", lambda: self._edit("Start from an identity", self._identity)
            ),
            menu.addAction("Load a CSV or other matrix file…", self.choose_file),
            menu.addAction("Paste", lambda: self._edit("Paste matrix", self._pasted)),
        ]
        menu.addSeparator()
        self._need_matrix = [menu.addAction("Save CSV…", self._save), menu.addAction("Copy", self._copy)]
        self.table.keys = {keys.Copy: self._copy, keys.Paste: self._need_sample[-1].trigger}

    @property
    def _file_matrix(self) -> Matrix | None:
        return info.file_matrix if (info := self._shell.current_sample.current_info) else None

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        experiment, entry = self._document.experiment, self._document.entry
        controls = controls_behind(experiment, entry.matrix) if entry else controls_for(experiment, None)
        original = controls.matrix if controls else self._file_matrix
        matrix = entry.matrix if entry else original
        self.model.show(matrix, original, self._shell.channels())
        self._pages.setCurrentIndex(int(matrix is not None))
        if matrix is not None and not self.table.currentIndex().isValid():
            self.table.setCurrentIndex(self.model.index(*largest_spillover(matrix)))
        self._show_cell()
        shown = matrix or self._switched_off.get(entry.id if entry else "")
        self.switch.setText("Unmix" if shown and shown.dyes else "Compensate")
        self.switch.setChecked(matrix is not None)
        self.switch.setVisible(entry is not None)
        self.editor.setVisible(entry is not None)
        for action in (*self._need_sample, *self._need_matrix):
            action.setEnabled(bool(matrix if action in self._need_matrix else entry))
        members = samples_to_compensate(experiment, entry) if entry else []
        others = sum(member.matrix != matrix for member in members)
        self.share.setText(f"Apply to the group ({len(members):,})")
        self.share.setToolTip(f"The group has {counted(others, 'sample')} with another matrix")
        self.share.setVisible(others > 0)
        status = "off" if matrix is None else f"{describe_matrix(matrix)} · % of row in column"
        self.status.set_text(f"{entry.name} · {status}" if entry else status)
        why = [each.text for each in entry.notices if each.explains_no_compensation] if entry else []
        self._absent.setText(f"{' '.join(why) or 'This sample is not compensated.'}\n{_ADVICE}")

    def _show_cell(self) -> None:
        self.editor.show_pair(pair := self.model.pair_at(self.table.currentIndex()))
        matrix = self.model.matrix
        self._readings.choose(only=tuple(e for e in pair or () if matrix and e in matrix.fluorochromes))
        self.cards.setVisible(bool(pair and self._document.entry))

    def _show_cards(self) -> None:
        self.cards.show_cards(self._readings.reading.channels if self._readings.reading else (), notes=0)

    def _edit(self, name: str, make: Callable[[], Matrix | None]) -> None:
        """Give the samples in the scope a matrix. `make` may refuse with a CytomedianError."""
        self._document.edit(name, lambda experiment: self._scope.with_matrix(experiment, make()))

    def _identity(self) -> Matrix:
        return identity_for(group.detectors if (group := self._document.group) else ())

    def _switch(self, on: bool) -> None:
        entries, before = self._scope.entries(self._document.settled), dict(self._switched_off)
        if not on:
            self._switched_off |= {entry.id: entry.matrix for entry in entries if entry.matrix}
            self._edit("Switch compensation off", lambda: None)
        elif self._document.sample_id in before or self._file_matrix:
            self._give_each("Switch compensation on", lambda e: before.get(e.id) or load_info(e).file_matrix)
        else:
            self._edit("Switch compensation on", self._identity)
        self._refresh()

    def _use_file_matrices(self) -> None:
        self._give_each(
            "Use the files' matrices",
            lambda e: None if e.exported_compensated else load_info(e).default_matrix,
        )

    def _give_each(self, name: str, matrix_of: Callable[[SampleEntry], Matrix | None]) -> None:
        """Give each sample in the scope a matrix of its own. `matrix_of` runs on a worker."""
        members = self._scope.entries(self._document.settled)

        def read(progress: Progress) -> dict[str, Matrix | None]:
            matrices = {}
            for done, entry in enumerate(members):
                progress(done, len(members))
                matrices[entry.id] = matrix_of(entry)
            return matrices

        def use(matrices: dict[str, Matrix | None]) -> None:
            def change(experiment: Experiment) -> Experiment:
                experiment = self._scope.with_matrix(experiment, None)
                held = [entry for entry in experiment.samples if entry.id in matrices]
                return experiment.with_samples(replace(entry, matrix=matrices[entry.id]) for entry in held)

            self._document.edit(name, change)

        self._shell.tasks.run("Reading the files' matrices", read, use)

    def _share(self) -> None:
        entry = self._document.entry
        assert entry is not None
        members = samples_to_compensate(self._document.settled, entry)
        matrix = entry.matrix
        # In the others' reports, "from file" would claim a file that is not theirs.
        if matrix is not None and matrix.origin is MatrixOrigin.FILE:
            shared = replace(
                matrix, name=f"from {entry.file_name}", origin=MatrixOrigin.IMPORTED, edited=False
            )
            matrix = shared.as_edited() if matrix.edited else shared
        if self._document.edit(
            "Apply compensation to the group", lambda each: with_group_matrix(each, entry, matrix)
        ):
            self._shell.messages.note(
                f"Compensation of all {len(members):,} samples: {describe_matrix(matrix)}."
            )

    def _copy(self) -> None:
        if matrix := self.model.matrix:
            copy_text("\n".join("\t".join(map(str, cells)) for cells in matrix_table(matrix)))

    def _pasted(self) -> Matrix:
        try:
            written = matrix_in(parse_table(QGuiApplication.clipboard().text()), "pasted")
            return fit_matrix(written, self._shell.channels(), self._file_matrix)
        except CytomedianError as error:
            raise MatrixError(f"The clipboard cannot be pasted as a matrix. {error}") from error

    def _save(self) -> None:
        if matrix := self.model.matrix:
            entry = self._document.entry
            saved, whose = (matrix_to_save(matrix, entry), entry.name) if entry else (matrix, "controls")
            save_matrix(self._shell, saved, whose)

    def _ask_warning(self) -> Question[tuple[object, str]] | None:
        entry = self._document.entry
        if not self.isVisible() or entry is None or self._document.previewing:
            return None
        case = entry.id, entry.matrix
        return None if case == self._checked else lambda engine: (case, matrix_warning(engine, entry.matrix))

    def _show_warning(self, answer: tuple[object, str]) -> None:
        self._checked = answer[0]
        self.warning.setText(answer[1])
        self.warning.setVisible(bool(answer[1]))

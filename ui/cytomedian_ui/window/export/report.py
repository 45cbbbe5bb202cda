"""Exporting the report."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from PySide6.QtCore import QSize, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLayout, QLineEdit

from cytomedian.bundled import bundled
from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import View
from cytomedian.model.experiment import Experiment
from cytomedian.model.report_choices import ReportChoices, ReportLayout
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.export.also_save import AlsoSave, write_figures
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import SegmentedButtons, button, literal, row, tooltip
from cytomedian_ui.window.workspace.feature import WorkspaceCommands

_KINDS = {".csv": "CSV table", ".xlsx": "Excel workbook", ".pdf": "PDF with plots"}
_SETTING = "report_suffix"
"""The format that was last exported on this computer, with which the next report starts."""
_LAYOUTS = {
    ReportLayout.LONG: ("Long", "A row for each sample, population and channel, as R and pandas like it"),
    ReportLayout.WIDE: ("Wide", "A row for each sample and population, with a column for each channel"),
    ReportLayout.BY_SAMPLE: (
        "A row per sample",
        "With its tags, and a column for each population and channel",
    ),
}


class Export:
    """The feature that exports the report."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self._last: tuple[Path, Experiment] | None = None
        action = shell.commands.add(
            "File",
            40,
            "&Export the report…",
            self.ask,
            "Ctrl+E",
            "export-variant",
            lambda: shell.document.sample_id,
        )
        shell.commands.add_tool(70, action, "Export")

    def ask(self) -> None:
        ExportForm(self._shell, self).open()

    def suggested_path(self) -> Path:
        """Return the last export's path while any of its samples is open, or else one beside the data."""
        experiment = self._shell.document.settled
        if self._last and any(entry.id in experiment for entry in self._last[1].samples):
            return self._last[0]
        folder = experiment.samples[0].sources[0].path.parent
        usable = os.access(folder, os.W_OK) and not folder.is_relative_to(bundled("sample_data"))
        suffix = self._shell.settings.value(_SETTING)
        return (folder if usable else Path.home()) / f"medians{suffix if suffix in [*_KINDS] else '.xlsx'}"

    def write(
        self, path: Path, choices: ReportChoices, exact: bool, pool: bool, by: str | None, also: AlsoSave
    ) -> None:
        """Export a report and what goes beside it, in the background. Later edits do not reach them."""
        document, messages = self._shell.document, self._shell.messages
        document.set_view(lambda experiment: replace(experiment, report_choices=choices))
        experiment = document.settled
        self._last = path, experiment
        self._shell.settings.setValue(_SETTING, path.suffix.lower())
        figures, workspace = also.figures_for(path), self._shell.feature(WorkspaceCommands)
        others = [figures.name] if figures else []
        if also.wants_workspace:
            workspace.save_in(path.parent, lambda: others.append(f"the workspace {workspace.origin.name}"))

        def work(progress: Progress) -> tuple[int, tuple[str, ...]]:
            from cytomedian.report.making import make_report
            from cytomedian_ui.export import export_report

            report = make_report(experiment, exact, pool, by, progress=progress)
            if not report.samples:
                raise CytomedianError(" ".join(["Nothing was exported.", *report.failures[:3]]))
            export_report(report, path, progress)
            problems = write_figures(experiment, figures, progress) if figures else []
            return len(report.samples), (*report.failures, *problems)

        def done(outcome: tuple[int, tuple[str, ...]]) -> None:
            count, failures = outcome
            subject = counted(count, "pool" if pool else "sample")
            text = f"Exported {'exact' if exact else 'approximate'} medians of {subject} to {path}"
            text += f", with {' and '.join(others)}" if others else ""
            offers = {"Open": partial(QDesktopServices.openUrl, QUrl.fromLocalFile(path))}
            if figures:
                offers["Open the figures"] = partial(QDesktopServices.openUrl, QUrl.fromLocalFile(figures))
            if failures:
                messages.warn(
                    f"{text}, but {counted(len(failures), 'part')} could not be measured.", failures, offers
                )
            else:
                messages.note(text, offers=offers)

        self._shell.tasks.run("Exporting", work, done, must_finish=True)


class ExportForm(Form):
    def __init__(self, shell: Shell, export: Export) -> None:
        from cytomedian_ui.window.export.contents import ContentsChooser

        self._shell, self._export, self._suggested = shell, export, export.suggested_path()
        experiment = shell.document.settled
        self.kind = SegmentedButtons(*_KINDS.values())
        self.shape = _layout_buttons(experiment.report_choices.layout)
        self.scope = SegmentedButtons("Every population and channel", "Choose, or add statistics")
        self.contents = ContentsChooser(experiment)
        self.scope.set_index(
            replace(experiment.report_choices, layout=ReportLayout.LONG, screen=False) != ReportChoices()
        )
        self.method = SegmentedButtons("Exact", "Approximate, with bounds")
        self.pooling = QComboBox()
        count = len(experiment.samples)
        self.pooling.addItems(
            [f"Each of {count:,} samples" if count > 1 else "The sample", "All pooled together"]
        )
        for tag in experiment.tag_names:
            self.pooling.addItem(f"Pooled by {tag}", tag)
        self.path = QLineEdit(str(self._suggested))
        fields = QFormLayout()
        fields.addRow("Format", self.kind)
        fields.addRow("Layout", self.shape)
        fields.addRow("Medians", self.method)
        fields.addRow("Samples", self.pooling)
        fields.addRow("File", row((self.path, 1), button("Choose…", self._browse)))
        self.also_save = AlsoSave(shell)
        if self.also_save.figures or self.also_save.workspace:
            fields.addRow("Also save", self.also_save)
        fields.addRow("Contents", self.scope)
        self.with_screen = _screen_box(experiment)
        if self.with_screen:
            fields.addRow("", self.with_screen)
        super().__init__(shell, "Export the report", "Export", fields, (self.contents, 1))
        self._follow_scope()
        self.scope.chosen.connect(self._follow_scope)
        self.kind.chosen.connect(self._follow_kind)
        self.path.textChanged.connect(self._follow_path)
        self._follow_path()
        self.confirm.setFocus()

    def apply(self) -> None:
        self._follow_kind()
        path = self._suggested.parent / Path(self.path.text()).expanduser()
        choices = self.contents.choices() if self.scope.index else ReportChoices()
        screen = self.with_screen is not None and self.with_screen.isChecked()
        choices = replace(choices, layout=list(_LAYOUTS)[self.shape.index], screen=screen)
        figures = self.also_save.figures_for(path)
        self._check([path, figures] if figures else [path])
        exact, pool = not self.method.index, self.pooling.currentIndex() > 0
        self._export.write(path, choices, exact, pool, self.pooling.currentData(), self.also_save)

    def _check(self, paths: Sequence[Path]) -> None:
        """Raise an error unless these files can be written, and the user lets any old ones be replaced."""
        from cytomedian.report.destination import check_destination

        for path in paths:
            check_destination(path, tuple(_KINDS))
        taken = [path.name for path in paths if path.exists()]
        question = f"{' and '.join(taken)} {'exist' if taken[1:] else 'exists'} already."
        if taken and self._shell.dialogs.choose(question, ["Replace"]) is None:
            raise CytomedianError("Choose another name.")

    def _follow_scope(self) -> None:
        self.contents.setVisible(bool(self.scope.index))
        middle = self.geometry().center()
        cast(QLayout, self.layout()).activate()
        self.resize(self.sizeHint().expandedTo(QSize(720, 570) if self.scope.index else QSize(520, 0)))
        if self.isVisible():
            self.setGeometry(self.geometry().translated(middle - self.geometry().center()))

    def _browse(self) -> None:
        if os.path.isdir(folder := (self._suggested.parent / self.path.text()).parent):
            self._shell.dialogs.remember_folder(folder)
        if path := self._shell.dialogs.save_file("Export the report", Path(self.path.text()).name, _KINDS):
            self.path.setText(str(path))

    def _follow_kind(self) -> None:
        text = self.path.text().strip()
        old = next((text[-len(suffix) :] for suffix in _KINDS if text.lower().endswith(suffix)), "")
        self.path.setText((text.removesuffix(old) or "medians") + list(_KINDS)[self.kind.index])

    def _follow_path(self) -> None:
        if (suffix := Path(self.path.text()).suffix.lower()) in _KINDS:
            self.kind.set_index(list(_KINDS).index(suffix))
            self.shape.setEnabled(suffix != ".pdf")
            if self.with_screen:
                self.with_screen.setEnabled(suffix != ".csv")


def _screen_box(experiment: Experiment) -> QCheckBox | None:
    """Return the choice to add the Compare tab's screen, or None if the samples make no groups."""
    from cytomedian.report.screening.figures import compare_screen

    try:
        plan = compare_screen(experiment)
    except CytomedianError:
        return None
    box = QCheckBox(literal(f"Add the screen: what changed with {plan.group_by}"))
    box.setToolTip("A sheet of the workbook or a section of the PDF, with the choices of Compare › Screen")
    box.setChecked(experiment.report_choices.screen or experiment.compare.compare.view is View.SCREEN)
    return box


def _layout_buttons(chosen: ReportLayout) -> SegmentedButtons:
    segments = SegmentedButtons(*(text for text, _ in _LAYOUTS.values()))
    for each, (_, meaning) in zip(segments.buttons, _LAYOUTS.values(), strict=True):
        each.setToolTip(tooltip(meaning))
    segments.set_index(list(_LAYOUTS).index(chosen))
    return segments

"""Exporting the median report."""

import os
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit

from cytomedian.bundled import bundled
from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import Segments, button, label, row

_KINDS = {".csv": "CSV table", ".xlsx": "Excel workbook", ".pdf": "PDF with plots"}


class Export:
    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self.last_path: Path | None = None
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

    def write(self, path: Path, wide: bool, exact: bool, pool: bool, by: str | None) -> None:
        """The report is of the experiment as it is now, whatever is edited meanwhile."""
        experiment, messages = self._shell.document.settled, self._shell.messages
        self.last_path = path

        def work(progress: Progress) -> tuple[int, tuple[str, ...]]:
            from cytomedian.report.build import build_report
            from cytomedian.report.pooling.build import build_pooled_report
            from cytomedian_ui.export import export_report

            build = (
                partial(build_pooled_report, experiment, by) if pool else partial(build_report, experiment)
            )
            report = build(exact=exact, progress=progress)
            if not report.samples:
                raise CytomedianError(" ".join(["Nothing was exported.", *report.failures[:3]]))
            export_report(report, path, wide, progress)
            return len(report.samples), report.failures

        def done(outcome: tuple[int, tuple[str, ...]]) -> None:
            count, failures = outcome
            subject = counted(count, "pool" if pool else "sample")
            text = f"Exported {'exact' if exact else 'approximate'} medians of {subject} to {path}"
            offers = {"Open": partial(QDesktopServices.openUrl, QUrl.fromLocalFile(path))}
            if failures:
                messages.warn(
                    f"{text}, but {counted(len(failures), 'part')} could not be measured.", failures, offers
                )
            else:
                messages.note(text, offers=offers)

        self._shell.tasks.run("Exporting", work, done, must_finish=True)


class ExportForm(Form):
    def __init__(self, shell: Shell, export: Export) -> None:
        self._shell, self._export = shell, export
        experiment = shell.document.settled
        self.kind = Segments(*_KINDS.values())
        self.shape = Segments("Long: a row per channel", "Wide: a column per channel")
        self.method = Segments("Exact", "Approximate, with bounds")
        self.pooling = QComboBox()
        self.pooling.addItems(
            [f"Each of {counted(len(experiment.samples), 'sample')}", "All pooled together"]
        )
        for tag in experiment.tag_names:
            self.pooling.addItem(f"Pooled by {tag}", tag)
        self.path = QLineEdit(str(export.last_path or _first_path(experiment, shell.dialogs.folder)))
        fields = QFormLayout()
        fields.addRow("Format", self.kind)
        fields.addRow("Layout", self.shape)
        fields.addRow("Medians", self.method)
        fields.addRow("Samples", self.pooling)
        fields.addRow("File", row((self.path, 1), button("Choose…", self._browse)))
        hint = label("Every population and channel is included, with tags and any controls.", "muted")
        super().__init__(shell, "Export the report", "Export", fields, hint)
        self.kind.chosen.connect(self._follow_kind)
        self.path.textChanged.connect(self._follow_path)
        self._follow_path()
        self.confirm.setFocus()

    def apply(self) -> None:
        from cytomedian_ui.export import SUFFIXES, check_destination

        self._follow_kind()
        path = self._shell.dialogs.folder / Path(self.path.text()).expanduser()
        check_destination(path, SUFFIXES)
        if path.exists() and self._shell.dialogs.choose(f"{path.name} exists already.", ["Replace"]) is None:
            raise CytomedianError("Choose another name.")
        wide, exact, pool = bool(self.shape.index), not self.method.index, self.pooling.currentIndex() > 0
        self._export.write(path, wide, exact, pool, self.pooling.currentData())

    def _browse(self) -> None:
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


def _first_path(experiment: Experiment, fallback: Path) -> Path:
    """Beside the data, unless they are the demo's or their folder cannot be written."""
    folder = experiment.samples[0].sources[0].path.parent
    usable = os.access(folder, os.W_OK) and not folder.is_relative_to(bundled("sample_data"))
    return (
        folder / "medians.csv"
        if usable
        else (Path.home() if fallback == folder else fallback) / "medians.csv"
    )

"""Writing a report to a file. The window and the command line both come through here."""

import os
from collections.abc import Iterable
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.progress import Progress, silent
from cytomedian.report.csv_file import write_csv
from cytomedian.report.results import Report
from cytomedian.report.table import Table, long_table, wide_table
from cytomedian_ui.qt_libraries import needing_qt

SUFFIXES = (".csv", ".xlsx", ".pdf")


def check_destination(path: Path, suffixes: tuple[str, ...], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a file that cannot or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise FileError(path, f"Its name must end in {' or '.join(suffixes)}.")
    if os.path.isdir(path):
        raise FileError(path, "It is a folder. Choose a name for a file.")
    if not os.path.isdir(path.parent):
        raise FileError(path, "It cannot be written, because its folder does not exist.")
    exists = os.path.exists(path)
    if exists and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise FileError(path, "It is one of the inputs, and would be overwritten. Choose another name.")
    if not os.access(path.parent, os.W_OK) or (exists and not os.access(path, os.W_OK)):
        raise FileError(path, "It cannot be written, because it or its folder is read-only.")


def export_report(report: Report, path: Path, wide: bool = False, progress: Progress = silent) -> None:
    """CSV, XLSX or PDF, by the suffix. A failure leaves an old file whole. Any thread may call this."""
    sources = (source.path for entry in report.experiment.samples for source in entry.sources)
    check_destination(path, SUFFIXES, sources)
    if path.suffix.lower() == ".pdf":
        with needing_qt():
            from cytomedian_ui.pdf.report import write_pdf

        write_pdf(report, path, progress)
    else:
        export_table(report, wide_table(report) if wide else long_table(report), path)


def export_table(report: Report, table: Table, path: Path) -> None:
    """Any table of the report's numbers, as XLSX if the suffix says so and else as CSV."""
    if path.suffix.lower() == ".xlsx":
        from cytomedian.report.xlsx_file import write_xlsx

        write_xlsx(report, table, path)
    else:
        write_csv(table, path)

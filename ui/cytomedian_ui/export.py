"""Writing a report to a file. The window and the command line both come through here."""

from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.progress import Progress, silent
from cytomedian.report.destination import (
    SCREEN_SHEET,
    TABLE_SUFFIXES,
    check_destination,
    export_chosen,
    export_table,
    files_of,
)
from cytomedian.report.measuring.results import Report
from cytomedian.report.tables.table import chosen_table
from cytomedian_ui.qt_libraries import needing_qt

if TYPE_CHECKING:
    from cytomedian.report.screening.screen import Screen

SUFFIXES = (*TABLE_SUFFIXES, ".pdf")


def export_report(report: Report, path: Path, progress: Progress = silent) -> None:
    """Write a report as CSV, XLSX or PDF, by the suffix.

    A failure leaves an old file whole. Any thread may call this.
    """
    check_destination(path, SUFFIXES, files_of(report.experiment))
    if path.suffix.lower() == ".pdf":
        with needing_qt():
            from cytomedian_ui.pdf.report import write_pdf

        write_pdf(report, path, progress)
    else:
        export_chosen(report, chosen_table(report), path)


def export_screen(screen: "Screen", path: Path) -> None:
    """Write a screen by itself, as CSV, XLSX or PDF."""
    from cytomedian.report.screening.table import ScreenTable

    if path.suffix.lower() == ".pdf":
        with needing_qt():
            from cytomedian_ui.pdf.report import write_screen_pdf

        write_screen_pdf(screen, path)
    else:
        export_table(screen.report, ScreenTable(screen).table(), path, title=SCREEN_SHEET)

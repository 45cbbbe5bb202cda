"""Writing a report to a file. The window and the command line both come through here."""

from pathlib import Path

from cytomedian.progress import Progress, silent
from cytomedian.report.destination import TABLE_SUFFIXES, check_destination, export_table, files_of
from cytomedian.report.measuring.results import Report
from cytomedian.report.tables.table import chosen_table
from cytomedian_ui.qt_libraries import needing_qt

SUFFIXES = (*TABLE_SUFFIXES, ".pdf")


def export_report(report: Report, path: Path, progress: Progress = silent) -> None:
    """CSV, XLSX or PDF, by the suffix. A failure leaves an old file whole. Any thread may call this."""
    check_destination(path, SUFFIXES, files_of(report.experiment))
    if path.suffix.lower() == ".pdf":
        with needing_qt():
            from cytomedian_ui.pdf.report import write_pdf

        write_pdf(report, path, progress)
    else:
        export_table(report, chosen_table(report), path)

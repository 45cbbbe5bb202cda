"""Checks the file that a report goes to, and writes tables to it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.atomic import require_writable
from cytomedian.model.experiment import Experiment
from cytomedian.report.measuring.results import Report
from cytomedian.report.tables.csv_file import write_csv
from cytomedian.report.tables.table import Table

TABLE_SUFFIXES = (".csv", ".xlsx")
SCREEN_SHEET = "Screen"


def files_of(experiment: Experiment) -> list[Path]:
    return [source.path for entry in experiment.samples for source in entry.sources]


def check_destination(path: Path, suffixes: tuple[str, ...], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a file that cannot or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise FileError(path, f"Its name must end in {' or '.join(suffixes)}.")
    if os.path.isdir(path):
        raise FileError(path, "It is a folder. Choose a name for a file.")
    if not os.path.isdir(path.parent):
        raise FileError(path, "It cannot be written, because its folder does not exist.")
    if os.path.exists(path) and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise FileError(path, "It is one of the inputs, and would be overwritten. Choose another name.")
    if not os.access(path.parent, os.W_OK):
        raise FileError(path, "It cannot be written, because its folder is read-only.")
    require_writable(path)


def export_chosen(report: Report, table: Table, path: Path) -> None:
    """Write a report's table. A workbook also gets the screen, if the report's choices ask for it."""
    more = {}
    if report.experiment.report_choices.screen and path.suffix.lower() == ".xlsx":
        from cytomedian.report.screening.figures import measure_screen
        from cytomedian.report.screening.table import ScreenTable

        more[SCREEN_SHEET] = ScreenTable(measure_screen(report.experiment)).table()
    export_table(report, table, path, more)


def export_table(
    report: Report, table: Table, path: Path, more: Mapping[str, Table] | None = None, title: str = "Medians"
) -> None:
    """Write a table as XLSX if the suffix says so, with a sheet for each of `more` too, or else as CSV."""
    if path.suffix.lower() == ".xlsx":
        from cytomedian.report.tables.xlsx_file import write_xlsx

        write_xlsx(report, table, path, more, title)
    else:
        write_csv(table, path)

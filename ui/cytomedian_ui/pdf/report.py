"""A report as a PDF: results first, then gates, histograms and methods. It needs no display."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from cytomedian.model.statistics import MEDIAN
from cytomedian.phrases import counted
from cytomedian.progress import Progress, silent
from cytomedian.report.figures.pdf_contents import Contents, contents_of, not_chosen
from cytomedian.report.measuring.results import Report
from cytomedian.report.screening.figures import measure_screen
from cytomedian.report.screening.screen import Screen
from cytomedian_ui.drawing.picture import Picture, prepare_to_paint, save_pictures
from cytomedian_ui.drawing.theme import print_font
from cytomedian_ui.pdf.figures import dose_responses, histograms, plate_maps, with_histograms
from cytomedian_ui.pdf.gates import GateRow, choose_gates, draw_gates
from cytomedian_ui.pdf.page_flow import Block, PageFlow
from cytomedian_ui.pdf.screen import add_screen
from cytomedian_ui.pdf.tables import files_table, notes_table, settings_table, summary_table
from cytomedian_ui.pdf.values import frequency_tables, value_tables


def write_pdf(report: Report, path: Path, progress: Progress = silent) -> None:
    """Write a report as a PDF. The files are read again for its plots and histograms."""

    def within(first: int, last: int) -> Progress:
        return lambda done, total: progress(first + (last - first) * done // max(total, 1), 100)

    prepare_to_paint()
    screen = measure_screen(report.experiment) if report.experiment.report_choices.screen else None
    parts, choice = contents_of(report), choose_gates(report)
    gates = draw_gates(report.experiment, choice, within(0, 10))
    report = with_histograms(report, parts, within(10, 50))
    beyond_limits = (text for contents in parts for text in contents.left_out())
    left_out = dict.fromkeys([*not_chosen(report), *beyond_limits, *choice.left_out])
    with print_font():
        pictures = _lay_out(report, parts, gates, list(left_out), path.stem, screen)
    save_pictures(pictures, path, progress=within(50, 100))


def write_screen_pdf(screen: Screen, path: Path) -> None:
    prepare_to_paint()
    with print_font():
        flow = PageFlow(path.stem)
        add_screen(flow, screen)
        flow.heading("Files")
        flow.add(files_table(screen.report), whole=False)
    save_pictures(flow.pictures(), path)


def _lay_out(
    report: Report, parts: Sequence[Contents], gates: Sequence[GateRow], left_out: Sequence[str], title: str,
    screen: Screen | None,
) -> list[Picture]:  # fmt: skip
    flow, kind = PageFlow(title), "pool" if any(sample.pooled for sample in report.samples) else "sample"

    def add(heading: str, blocks: Callable[[Report, Contents], Iterable[Block]]) -> None:
        flow.heading(heading)
        for block in (block for contents in parts for block in blocks(report, contents)):
            flow.add(block)

    flow.heading(f"Results of {counted(len(report.samples), kind)}")
    flow.add(summary_table(report))
    add("Frequencies", frequency_tables)
    if screen is not None:
        add_screen(flow, screen)
    add("Medians" if MEDIAN in report.request.statistics else "Statistics", value_tables)
    add("Plates", plate_maps)
    add("Dose responses", dose_responses)
    flow.heading("Gates")
    for row in gates:
        flow.add(row)
    add("Histograms", histograms)
    tables = notes_table(report), settings_table(report, parts, left_out), files_table(report)
    for heading, table in zip(("Notes", "Methods", "Files"), tables, strict=True):
        flow.heading(heading)
        flow.add(table, whole=False)
    return flow.pictures()

"""A report as a PDF: gates, heatmaps, stacked histograms and tables. It needs no display."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QApplication

from cytomedian.errors import FileError
from cytomedian.formats.atomic import replacing
from cytomedian.phrases import counted
from cytomedian.progress import Progress, silent
from cytomedian.report.results import NamePath, Report, path_label
from cytomedian_ui.figures.channels import stains
from cytomedian_ui.figures.curve import response_curve
from cytomedian_ui.figures.doses import likely_series, numeric_tags
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.heatmap import populations_heatmap, samples_heatmap
from cytomedian_ui.figures.plate import plate_heatmap, plates_of
from cytomedian_ui.figures.readout import Readout, Relative
from cytomedian_ui.figures.stack import stacked_histograms
from cytomedian_ui.pdf.contents import Drawings, Panel, draw_events, panels_of
from cytomedian_ui.pdf.flow import Pages
from cytomedian_ui.pdf.tables import files_table, notes_table, settings_table, value_tables

MOST_VARIED_CHANNELS = 4
"""For each population, how many channels get a plate map and a dose response."""
_HISTOGRAMS_ACROSS, _FEW_SAMPLES = 4, 4


def write_pdf(report: Report, path: Path, progress: Progress = silent) -> None:
    if QApplication.instance() is None:
        # Elsewhere the native platform is always there, and only it finds the system's fonts.
        QApplication(["cytomedian", *(["-platform", "offscreen"] if sys.platform == "linux" else [])])
    if not QFontDatabase.families():
        raise FileError(path, "A PDF needs a font, and none is installed. Install one, such as DejaVu Sans.")
    panels = list(panels_of(report))
    drawings = draw_events(report, panels, lambda done, total: progress(50 * done // total, 100))
    pages = _lay_out(report, panels, drawings, path.stem)
    content = pages.paint(lambda done, total: progress(50 + 50 * done // total, 100))
    with replacing(path) as draft:
        draft.write_bytes(content)


def _lay_out(report: Report, panels: Sequence[Panel], drawings: Drawings, title: str) -> Pages:
    pages, medians = Pages(title), Readout(report)
    kind = "pool" if any(sample.pooled for sample in report.samples) else "sample"
    pages.heading(f"Medians of {counted(len(report.samples), kind)}")
    pages.add(settings_table(report))
    pages.heading("Gates")
    pages.add_grid(drawings.gates, 4, 270)
    sections: dict[str, Callable[[Pages, Readout, Panel], None]] = {
        "Plates": _add_plates,
        "Dose responses": _add_curves,
        "Heatmaps": _add_heatmaps,
        "Histograms": partial(_add_histograms, drawings),
        "Table": _add_tables,
    }
    for heading, add in sections.items():
        pages.heading(heading)
        for panel in panels:
            add(pages, medians, panel)
    for heading, table in (("Notes", notes_table), ("Files", files_table)):
        pages.heading(heading)
        pages.add(table(report))
    return pages


def _readouts(medians: Readout, measure: Relative) -> list[Readout]:
    """The medians and, if there are controls, this measure too."""
    return [medians, replace(medians, measure=measure)] if medians.report.experiment.controls else [medians]


def _add_heatmaps(pages: Pages, medians: Readout, panel: Panel) -> None:
    for path in panel.featured if len(panel.samples) > 1 else ():
        for readout in _readouts(medians, Relative.ARCSINH_RATIO):
            pages.add(samples_heatmap(readout, panel.samples, path, panel.axes))
    if len(panel.paths) > 2 or len(panel.samples) == 1:
        for sample in panel.samples[: 1 if len(panel.samples) > _FEW_SAMPLES else None]:
            pages.add(populations_heatmap(medians, sample, panel.paths, panel.axes))


def _add_plates(pages: Pages, medians: Readout, panel: Panel) -> None:
    readout, experiment = _readouts(medians, Relative.ARCSINH_RATIO)[-1], medians.report.experiment
    plates = plates_of([experiment.sample(sample.id) for sample in panel.samples if not sample.pooled])
    figures = [
        _small(plate_heatmap(readout, plate, path, axis), name * (len(plates) > 1))
        for name, plate in plates.items()
        if len(plate) > _FEW_SAMPLES
        for path in panel.featured
        for axis in panel.varied(path, MOST_VARIED_CHANNELS)
    ]
    pages.add_grid(figures, 2, 325)


def _add_curves(pages: Pages, medians: Readout, panel: Panel) -> None:
    for tag in numeric_tags(panel.samples, least=3)[:1]:
        figures = [
            _small(
                response_curve(medians, panel.samples, path, channel, tag, likely_series(panel.samples, tag))
            )
            for path in panel.featured
            for channel, _ in panel.varied(path, MOST_VARIED_CHANNELS)
        ]
        pages.add_grid(figures, 2, 325)


def _small(figure: Figure, plate: str = "") -> Figure:
    """The first page says what the subtitle would."""
    return replace(figure, title=f"{plate}  {figure.title}".strip(), subtitle="", compact=True)


def _add_histograms(drawings: Drawings, pages: Pages, medians: Readout, panel: Panel) -> None:
    for path, axes in panel.featured.items():
        across = ceil(len(axes) / ceil(len(axes) / _HISTOGRAMS_ACROSS))
        for first in range(0, len(axes), across):
            some, histograms = axes[first : first + across], drawings.histograms.get(path, {})
            figure = stacked_histograms(medians, panel.samples, path, some, histograms)
            pages.add(replace(figure, footnotes=[*figure.footnotes, *_left_out(panel, path)]))


def _left_out(panel: Panel, path: NamePath) -> list[str]:
    shown, every = len(panel.featured[path]), len(stains(panel.axes))
    return [f"{path_label(path)}: the {shown} of {every} stains that differ most between samples"] * (
        shown < every
    )


def _add_tables(pages: Pages, medians: Readout, panel: Panel) -> None:
    for readout in _readouts(medians, Relative.FOLD):
        for figure in value_tables(readout, panel.samples):
            pages.add(figure)

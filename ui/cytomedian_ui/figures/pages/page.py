"""A page of figures as a picture: panels under their letters and titles, and a legend at the foot."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QPainter

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.experiment import Experiment
from cytomedian.model.pages import (
    COLUMNS,
    JOURNAL_DEPTH,
    JOURNAL_WIDTHS,
    WIDTHS,
    ClusterFigure,
    Content,
    Numbers,
    Page,
    Panel,
)
from cytomedian.operations.gating.control_limits import follow_controls
from cytomedian.operations.pages import repeat_values, shown_content
from cytomedian.progress import Progress, silent
from cytomedian.report.figures.missing import require_present
from cytomedian_ui.drawing.picture import MM_PER_INCH, Picture
from cytomedian_ui.drawing.relabelling import (
    LabelText,
    PaintedGateLabel,
    PaintedLabel,
    relabelled,
    relabelling,
)
from cytomedian_ui.drawing.theme import PRINT, print_font
from cytomedian_ui.figures.figure import with_shared_colours
from cytomedian_ui.figures.pages.artwork import Artwork, CompareArtwork, PlotArtwork
from cytomedian_ui.figures.pages.layout import GUTTER, Extent, PanelPlace, arrange
from cytomedian_ui.figures.pages.legend import legend_of, reworded
from cytomedian_ui.figures.pages.measuring import MeasuredPanel, PanelMeasurer
from cytomedian_ui.figures.pages.text import LINE, TEXT, note_sentences, paint_paragraph, paragraph_height

MARGIN = 3
"""The margin around the page, so that no line is cut in half."""
_LETTER = 14
_LONE_FONT_SIZE = 8.0
_POINTS_PER_INCH = 72


@dataclass(frozen=True)
class _Paragraph:
    box: QRectF
    sentences: Sequence[str]
    bold: bool = False


@dataclass(frozen=True, eq=False)
class DrawnPage:
    """One drawing of a page. A page that repeats has one for each value of its tag."""

    picture: Picture
    places: Sequence[PanelPlace]
    titles: Sequence[str]
    """The titles that the panels have if the user gives none."""
    legend: str
    problems: Sequence[str]
    labels: Sequence[PaintedLabel]
    """Where the picture's last painting put the labels that can be edited."""
    wording: Mapping[str, str]
    """The text of each label or sentence that the user may have changed."""
    numbers: Sequence[Collection[Numbers]]
    """The kinds of number that the last painting found in each panel."""
    gate_labels: Sequence[PaintedGateLabel]
    """Where the last painting put the gates' labels."""
    font_size: float


def draw_page(experiment: Experiment, page: Page, value: str, measurer: PanelMeasurer) -> DrawnPage:
    """Draw a page for one of its `repeat_values`, in the first font size with which it fits a journal.

    If none leaves room for the legend, which a journal sets apart, it is enough that the panels fit.
    """
    with print_font(TEXT), relabelling(page.labels):
        measured = [_measure(experiment, page, panel, value, measurer) for panel in page.panels]
        heading = relabelled(f"{page.repeat_by} = {value}") if value else ""
        measured, too_tall = _sharing_colours(measured), []
        for size in page.font_sizes:
            drawing = _compose(experiment, page, size, measured, heading)
            if drawing.picture.millimetres.height() <= JOURNAL_DEPTH:
                return drawing
            too_tall.append(drawing)
        return next((each for each in too_tall if _depth_of_panels(each) <= JOURNAL_DEPTH), too_tall[0])


def _depth_of_panels(drawing: DrawnPage) -> float:
    """Return the millimetres from the top of the page to the foot of its lowest panel."""
    return max(place.box.bottom() for place in drawing.places) * _unit(drawing.font_size)


def draw_pages(experiment: Experiment, pages: Sequence[Page], progress: Progress = silent) -> list[DrawnPage]:
    """Draw every repeat of these pages. Their problems name the page."""
    experiment = follow_controls(experiment)
    wanted = [(page, value) for page in pages if page.panels for value in repeat_values(experiment, page)]
    measurer, drawings = PanelMeasurer(), list[DrawnPage]()
    for page, value in wanted:
        progress(len(drawings), len(wanted))
        drawing = draw_page(experiment, page, value, measurer)
        name = f"{page.name} ({value})" if value else page.name
        drawings.append(replace(drawing, problems=[f"{name}: {problem}" for problem in drawing.problems]))
    return drawings


def draw_alone(experiment: Experiment, content: Content) -> DrawnPage:
    """Draw one figure at the size that it needs, and at least a journal's column wide."""
    with print_font(TEXT):
        measured = PanelMeasurer().measure(experiment, content)
        width = (measured.artwork.natural_width + 2 * MARGIN) * _unit(_LONE_FONT_SIZE)
        widest = WIDTHS[1] if isinstance(content, CompareFigure | ClusterFigure) else max(JOURNAL_WIDTHS)
        width = min(max(ceil(width), min(JOURNAL_WIDTHS)), widest)
        page = Page("", (Panel(content, columns=COLUMNS),), width)
        return _compose(experiment, page, _LONE_FONT_SIZE, [measured], "")


def _unit(font_size: float) -> float:
    """Return the millimetres in one of the painter's units."""
    return font_size / _POINTS_PER_INCH * MM_PER_INCH / TEXT


def _measure(
    experiment: Experiment, page: Page, panel: Panel, value: str, measurer: PanelMeasurer
) -> MeasuredPanel:
    try:
        content = shown_content(experiment, panel, page.repeat_by, value)
        require_present(experiment, content, page.repeat_by)
        return measurer.measure(experiment, content, page.labels, panel.hidden)
    except CytomedianError as error:
        return MeasuredPanel.missing(str(error))


def _sharing_colours(measured: Sequence[MeasuredPanel]) -> list[MeasuredPanel]:
    """Return the panels, with one range of colours for the heatmaps of each measure."""
    figures = {at: e.artwork.figure for at, e in enumerate(measured) if isinstance(e.artwork, CompareArtwork)}
    shared = dict(zip(figures, map(CompareArtwork, with_shared_colours([*figures.values()])), strict=True))
    return [replace(each, artwork=shared.get(at, each.artwork)) for at, each in enumerate(measured)]


def _sharing_legends(artworks: Sequence[Artwork], places: Sequence[PanelPlace]) -> list[Artwork]:
    """Return the artworks. Of the overlays in a row that have the same legend, only the first prints it."""
    seen, found = set[object](), [*artworks]
    for at, (each, place) in enumerate(zip(artworks, places, strict=True)):
        if isinstance(each, PlotArtwork):
            layers = frozenset((layer.label, layer.colour) for layer in each.data.layers)
            key = place.box.top(), each.data.stacking, layers
            found[at] = replace(each, shares_legend=key in seen)
            seen.add(key)
    return found


def _with_level_axes(artworks: Sequence[Artwork], places: Sequence[PanelPlace]) -> list[QRectF]:
    """Return the boxes to paint in. Compare's plots that end level all leave room for the deepest key."""
    bodies = [place.body for place in places]
    keys = {
        at: each.figure.key_height(bodies[at].width())
        for at, each in enumerate(artworks)
        if isinstance(each, CompareArtwork) and each.figure.shading is None and each.figure.body.rows == 1
    }
    deepest = {at: max(keys[e] for e in keys if bodies[e].bottom() == bodies[at].bottom()) for at in keys}
    return [box.adjusted(0, 0, 0, keys.get(at, 0) - deepest.get(at, 0)) for at, box in enumerate(bodies)]


def _paint_paragraphs(painter: QPainter, paragraphs: Sequence[_Paragraph]) -> list[PaintedLabel]:
    """Paint the page's own text, and return where its sentences went."""
    with print_font(TEXT), relabelling(()) as wording:
        for each in paragraphs:
            paint_paragraph(painter, each.box, " ".join(each.sentences), PRINT.text, each.bold)
            note_sentences(painter, each.box, each.sentences, each.bold)
    return wording.painted


def _compose(
    experiment: Experiment, page: Page, font_size: float, measured: Sequence[MeasuredPanel], heading: str
) -> DrawnPage:
    unit, pairs = _unit(font_size), list(zip(page.panels, measured, strict=True))
    width = page.width / unit - 2 * MARGIN
    letters = [page.letter(place) if len(pairs) > 1 else "" for place in range(len(pairs))]
    titles = [each.title if panel.title is None else panel.title for panel, each in pairs]
    paragraphs = [_paragraph(MARGIN, MARGIN, width, [heading], bold=True)] if heading else []
    top = paragraphs[0].box.bottom() + GUTTER / 2 if heading else MARGIN
    extents = [
        _extent(page, panel, each, letter, title, unit)
        for (panel, each), letter, title in zip(pairs, letters, titles, strict=True)
    ]
    places = arrange(extents, width, QPointF(MARGIN, top))
    for place, letter, title in zip(places, letters, titles, strict=True):
        indent = _LETTER * len(letter)
        paragraphs.append(_Paragraph(place.box, [letter], bold=True))
        paragraphs.append(_Paragraph(place.box.adjusted(indent, 0, 0, 0), [title]))
    bottom = max((place.box.bottom() for place in places), default=top)
    sentences = (sentence for each in measured for sentence in (*each.description, *each.methods))
    texts = {each: LabelText.of(reworded(each, page.labels, experiment), each) for each in sentences}
    legend = legend_of(
        letters,
        [[*map(texts.__getitem__, each.description)] for each in measured],
        [[*map(texts.__getitem__, each.methods)] for each in measured],
    )
    if page.legend and legend:
        paragraphs.append(_paragraph(MARGIN, bottom + GUTTER / 2, width, legend))
        bottom = paragraphs[-1].box.bottom()
    artworks = _sharing_legends([each.artwork for each in measured], places)
    bodies = _with_level_axes(artworks, places)
    labels, numbers = list[PaintedLabel](), [set(each.numbers) for each in measured]
    gate_labels: list[PaintedGateLabel] = []

    def paint(painter: QPainter) -> None:
        painted: list[PaintedLabel] = []
        gate_labels.clear()
        for panel, artwork, box, kinds in zip(page.panels, artworks, bodies, numbers, strict=True):
            with print_font(TEXT), relabelling(page.labels, panel.hidden) as wording:
                painter.save()
                artwork.paint(painter, box)
                painter.restore()
            painted += wording.painted
            gate_labels.extend(wording.gate_labels)
            kinds.update(wording.numbers)
        labels[:] = painted + _paint_paragraphs(painter, paragraphs)

    problems = [
        f"Panel {letter}: {problem}" if letter else problem
        for letter, each in zip(letters, measured, strict=True)
        for problem in each.problems
    ]
    picture = Picture(QSizeF(page.width / unit, bottom + MARGIN), paint, unit)
    titles = [each.title for each in measured]
    worded = {**dict(page.labels), **texts}
    return DrawnPage(
        picture,
        places,
        titles,
        " ".join(legend),
        problems,
        labels,
        worded,
        numbers,
        gate_labels,
        font_size,
    )


def _paragraph(
    left: float, top: float, width: float, sentences: Sequence[str], bold: bool = False
) -> _Paragraph:
    return _Paragraph(
        QRectF(left, top, width, paragraph_height(" ".join(sentences), width, bold)), sentences, bold
    )


def _extent(
    page: Page, panel: Panel, measured: MeasuredPanel, letter: str, title: str, unit: float
) -> Extent:
    artwork, worded = measured.artwork, partial(relabelling, page.labels, panel.hidden)

    def title_height(width: float) -> float:
        return max(paragraph_height(title, width - _LETTER * len(letter)), LINE if letter else 0) + 2

    def body_height(width: float) -> float:
        with worded():
            wanted = artwork.natural_height(width) if panel.height is None else panel.height / unit
            return max(wanted, artwork.least_height(width))

    stretches = artwork.stretches and panel.height is None
    with worded():
        return Extent(artwork.natural_width, title_height, body_height, panel.columns, stretches)

"""The tables of a PDF's numbers: frequencies, and each statistic by sample or by population."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np
from PySide6.QtGui import QColor

from cytomedian.model.compare_figures import Relative
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.statistics import EVENTS, MEDIAN, PERCENT_OF_PARENT, Statistic
from cytomedian.report.comparing.controls import Comparer, estimate_of, formula_of
from cytomedian.report.figures.channels import ChannelAxis
from cytomedian.report.figures.pdf_contents import Contents, is_of_mass
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, SampleResult, path_label
from cytomedian_ui.drawing.frame import text_width
from cytomedian_ui.drawing.numbers import NO_VALUE, format_estimate, format_number, format_ratio
from cytomedian_ui.drawing.shortening import shortened
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.pdf.text_table import SMALL, USUAL, TextTable

_FEW_SAMPLES, _MANY_ROWS = 4, 28
_NAME_WIDTHS, _WIDEST_TAGS, _WIDEST_HEADING, _WIDEST_CHANNEL = (260, 160, 90), 170, 84, 140
_FEW, _TAILORED, _LIMIT = "†", "‡", "*"
_SIGNS = {
    _FEW: "few events",
    _TAILORED: "tailored gate",
    _LIMIT: "at the detector's limit",
    NO_VALUE: "no value",
}
_LEAST_AXIS_SHARE, _DEEPEST_TINT = 0.25, 0.55
"""A spread under this share of an axis never fills the shades, so that noise does not look like an effect."""

Row = tuple[SampleResult, NamePath]


@dataclass(frozen=True)
class _Measure:
    """What one table has in its cells."""

    title: str
    footnote: str
    paths: Sequence[NamePath]
    cell: Callable[[SampleResult, NamePath, str], tuple[str, float]]
    """The text and the number for a channel."""
    levels: Callable[[Floats, Scale], Floats] | None = None
    """From a column's numbers to shades: 0 for none, 1 for the deepest, and below 0 for a fall."""


def frequency_tables(report: Report, contents: Contents) -> Iterator[TextTable]:
    """Return tables of samples by populations."""
    wanted = [each for each in report.request.statistics if each.is_frequency]
    paths = [path for path in contents.paths if path]
    for statistic in dict.fromkeys([PERCENT_OF_PARENT, *wanted]) if paths else ():
        names = _shortened([path[-1] for path in paths], _WIDEST_HEADING, bold=True)
        parents = _shortened([f"in {path_label(path[-2:-1])}" for path in paths], _WIDEST_HEADING, bold=True)
        cells = [
            [_signs(report, sample, path) + _frequency(sample, path, statistic) for path in paths]
            for sample in contents.samples
        ]
        rows = [(sample, ()) for sample in contents.samples]
        leads = [*_sample_leads(contents.samples), ("Events", [_frequency(*row, EVENTS) for row in rows])]
        headings = [f"{name}\n{parent}" for name, parent in zip(names, parents, strict=True)]
        yield from _fitted(_table(statistic.label, "", leads, headings, cells, 2), len(leads))


def value_tables(report: Report, contents: Contents) -> Iterator[TextTable]:
    """Yield each statistic's tables, with channels across and populations or samples down."""
    for measure in _measures(report, contents) if contents.axes else ():
        if _by_sample(contents):
            for sample in contents.samples:
                paths = [path for path in measure.paths if path in sample.by_path]
                leads = [("Population", _population_names(paths))]
                rows = [(sample, path) for path in paths]
                yield from _values(report, contents, measure, sample.name, rows, leads)
        else:
            for path in measure.paths:
                samples = [sample for sample in contents.samples if path in sample.by_path]
                rows = [(sample, path) for sample in samples]
                yield from _values(report, contents, measure, path_label(path), rows, _sample_leads(samples))


def _by_sample(contents: Contents) -> bool:
    return len(contents.samples) <= min(_FEW_SAMPLES, len(contents.paths) - 1)


def _measures(report: Report, contents: Contents) -> Iterator[_Measure]:
    for statistic in (each for each in report.request.statistics if not each.is_frequency):
        yield _statistic(statistic, contents.tabled)
        if statistic == MEDIAN and report.experiment.controls:
            against = _arcsinh_ratio if is_of_mass(contents.samples[0]) else _fold
            yield against(Comparer(report), contents.folded)
    if percent := report.request.sensitivity:
        yield _sensitivity(percent, [path for path in contents.tabled if path])


def _statistic(statistic: Statistic, paths: Sequence[NamePath]) -> _Measure:
    def cell(sample: SampleResult, path: NamePath, channel: str) -> tuple[str, float]:
        estimate, summary = estimate_of(sample, path, channel, statistic), sample.summary(path)
        sign = _LIMIT if summary and summary.is_at_limit(channel) else ""
        return sign + format_estimate(estimate, statistic), estimate.value

    if not statistic.is_location:
        return _Measure(statistic.label, "", paths, cell)
    return _Measure(
        statistic.label, "A deeper shade is a higher value of its channel.", paths, cell, _along_axis
    )


def _fold(comparer: Comparer, paths: Sequence[NamePath]) -> _Measure:
    def cell(sample: SampleResult, path: NamePath, channel: str) -> tuple[str, float]:
        fold = comparer.compare(sample, path, sample.columns[channel]).fold
        return format_estimate(fold), fold.value

    footnote = f"Fold = {formula_of(Relative.FOLD)}. Orange is a rise and blue a fall, the deepest eightfold."
    return _Measure("Fold", footnote, paths, cell, lambda folds, _: -np.clip(np.log2(folds) / 3, -1, 1))


def _arcsinh_ratio(comparer: Comparer, paths: Sequence[NamePath]) -> _Measure:
    def cell(sample: SampleResult, path: NamePath, channel: str) -> tuple[str, float]:
        ratio = comparer.compare(sample, path, sample.columns[channel]).arcsinh_ratio
        return format_ratio(ratio.value) if ratio.low == ratio.high else format_estimate(ratio), ratio.value

    formula = formula_of(Relative.ARCSINH_RATIO)
    footnote = f"Arcsinh ratio = {formula}. Orange is a rise and blue a fall, the deepest by 2."
    return _Measure("Arcsinh ratio", footnote, paths, cell, lambda ratios, _: -np.clip(ratios / 2, -1, 1))


def _sensitivity(percent: float, paths: Sequence[NamePath]) -> _Measure:
    def cell(sample: SampleResult, path: NamePath, channel: str) -> tuple[str, float]:
        found = sample.by_path[path].sensitivity
        low, high = found.range(channel) if found else (nan, nan)
        return NO_VALUE if np.isnan(low) else f"{format_number(low)} to {format_number(high)}", nan

    footnote = f"The least and greatest median when each gate in turn is shifted by {percent:g}% of an axis."
    return _Measure("Gate sensitivity", footnote, paths, cell)


def _along_axis(values: Floats, scale: Scale) -> Floats:
    positions = np.clip(scale.forward(values), 0, 1)
    above = positions - np.fmin.reduce(positions)
    return np.asarray(above / np.fmax(np.fmax.reduce(above), _LEAST_AXIS_SHARE))


def _values(
    report: Report,
    contents: Contents,
    measure: _Measure,
    subject: str,
    rows: Sequence[Row],
    names: Sequence[tuple[str, Sequence[str]]],
) -> Iterator[TextTable]:
    if not rows:
        return
    cells = [[measure.cell(*row, channel.name) for channel, _ in contents.axes] for row in rows]
    leads = [*names, ("Events", [_signs(report, *row) + _frequency(*row, EVENTS) for row in rows])]
    if any(path for _, path in rows):
        leads.append(("% of\nparent", [_frequency(*row, PERCENT_OF_PARENT) for row in rows]))
    titles = [contents.titles[each.name] for each, _ in contents.axes]
    headings = _shortened(titles, _WIDEST_CHANNEL, bold=True)
    texts = [[c[0] for c in row] for row in cells]
    table = _table(f"{measure.title} in {subject}", measure.footnote, leads, headings, texts, len(names))
    tints = _tints(measure, np.array([[c[1] for c in row] for row in cells]), contents.axes, len(leads))
    yield from _fitted(replace(table, tints=tints, striped=not tints), len(leads))


def _tints(
    measure: _Measure, numbers: Floats, axes: Sequence[ChannelAxis], first: int
) -> dict[tuple[int, int], QColor]:
    """Return the cells' colours. `numbers` is rows x channels, and `first` the first channel's column."""
    if measure.levels is None:
        return {}
    with np.errstate(all="ignore"):
        levels = np.array(
            [measure.levels(own, scale) for own, (_, scale) in zip(numbers.T, axes, strict=True)]
        )
    return {
        (row, first + at): _tint(float(level))
        for (at, row), level in np.ndenumerate(levels)
        if abs(level) > 0.05
    }


def _tint(level: float) -> QColor:
    """Return a level's colour: pale enough for black text, and opaque, which every printer can do."""
    colour, share = QColor(PRINT.series[int(level < 0)]), _DEEPEST_TINT * abs(level)
    red, green, blue = (1 - share * (1 - part) for part in (colour.redF(), colour.greenF(), colour.blueF()))
    return QColor.fromRgbF(red, green, blue)


def _table(
    title: str,
    footnote: str,
    leads: Sequence[tuple[str, Sequence[str]]],
    headings: Sequence[str],
    cells: Sequence[Sequence[str]],
    text_columns: int,
) -> TextTable:
    lines = [[*(texts[row] for _, texts in leads), *own] for row, own in enumerate(cells)]
    numbers = "".join(text for line in lines for text in line[text_columns:])
    signs = "".join(f" {sign} {meaning}." for sign, meaning in _SIGNS.items() if sign in numbers)
    headings = [*(heading for heading, _ in leads), *headings]
    return TextTable(headings, lines, text_columns, title=title, footnote=(footnote + signs).strip())


def _fitted(table: TextTable, leading: int) -> list[TextTable]:
    """Fit a table to the page: shrink its text, then drop the tags, shorten the names, and split it."""
    if table.rows > _MANY_ROWS or not table.fits:
        table = replace(table, size=SMALL)
    if table.text_columns > 1 and not (table.fits and table.headings[1]):
        table = replace(table.with_columns([0, *range(2, len(table.headings))]), text_columns=1)
        leading -= 1
    whole = [line[0].replace("\n", " ") for line in table.lines]
    choices = dict.fromkeys(tuple(shortened(whole, width, table.size)) for width in _NAME_WIDTHS)
    return min((list(_with_names(table, names).parts(leading)) for names in choices), key=len)


def _with_names(table: TextTable, names: Sequence[str]) -> TextTable:
    return replace(table, lines=[(name, *line[1:]) for name, line in zip(names, table.lines, strict=True)])


def _sample_leads(samples: Sequence[SampleResult]) -> list[tuple[str, Sequence[str]]]:
    """Return the leading columns: the names, and the values of the tags that differ between samples."""
    every = dict.fromkeys(name for sample in samples for name, _ in sample.tags)
    tags = [name for name in every if len({sample.tag(name) for sample in samples}) > 1]
    values = [" · ".join(sample.tag(name) or NO_VALUE for name in tags) for sample in samples]
    if max(text_width(values, USUAL), text_width([" · ".join(tags)], USUAL, bold=True)) > _WIDEST_TAGS:
        tags, values = [], [""] * len(samples)  # a dose must not be cut, and the table of files has them all
    names = [sample.name for sample in samples]
    return [("Pool" if samples[0].pooled else "Sample", names), (" · ".join(tags), values)]


def _population_names(paths: Sequence[NamePath]) -> list[str]:
    """Return the names, indented under their parents or, if a parent is not among them, in full."""
    if not all(path[:-1] in paths for path in paths):
        return [path_label(path) for path in paths]
    return ["  " * len(path) + path_label(path[-1:]) for path in paths]


def _shortened(names: Sequence[str], width: float, bold: bool = False) -> list[str]:
    return shortened([" ".join(name.split()) for name in names], width, SMALL, bold)


def _frequency(sample: SampleResult, path: NamePath, statistic: Statistic) -> str:
    if path in sample.by_path and sample.by_path[path].error:
        return "failed"
    return format_estimate(estimate_of(sample, path, "", statistic), statistic)


def _signs(report: Report, sample: SampleResult, path: NamePath) -> str:
    population = sample.by_path.get(path)
    if population is None or population.summary is None:
        return ""
    few = population.summary.events < report.experiment.few_events
    signs = (_FEW if few else "") + (_TAILORED if population.tailored else "")
    return f"{signs} " if signs else ""

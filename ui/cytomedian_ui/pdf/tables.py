"""The tables of a PDF."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from textwrap import wrap

from cytomedian.model.channels import Channel
from cytomedian.report.comparison import Comparer
from cytomedian.report.provenance import provenance
from cytomedian.report.results import PopulationResult, Report, SampleResult
from cytomedian.report.table import notes_by_channel, population_notes
from cytomedian_ui.drawing.numbers import NO_VALUE, format_median, format_value
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.labels import tags_text
from cytomedian_ui.figures.readout import Cell, Readout
from cytomedian_ui.figures.text_table import TextTable
from cytomedian_ui.pdf.flow import PAGE

_LEADS = ("Sample", "Population", "Events", "% of\nparent")
_LINE_LETTERS = 150


def settings_table(report: Report) -> Figure:
    sections = {section.title: section.rows for section in provenance(report)}
    matrices = dict.fromkeys(sample.compensation for sample in report.samples)
    pairs = [*sections["Report"], ("compensation", "; ".join(matrices)), *sections["Formulas"]]
    pairs += [("failed", failure) for failure in report.failures]
    lines = _wrapped([(str(name).replace("_", " "), str(text)) for name, text in pairs])
    return Figure("", "", TextTable(("", ""), lines, 2))


def value_tables(readout: Readout, samples: Sequence[SampleResult]) -> Iterator[Figure]:
    """Every population and channel of samples that share a panel, with as many channels at a time as fit."""
    rows = [(sample, population) for sample in samples for population in sample.populations]
    channels = samples[0].channels
    lines = [
        [*_lead(sample, each), *map(_number, readout.cells(sample, each.path, channels))]
        for sample, each in rows
    ]
    whole = TextTable((*_LEADS, *map(_heading, channels)), lines, 2)
    for columns in whole.parts(len(_LEADS), PAGE.width()):
        shown = [channels[column - len(_LEADS)] for column in columns]
        part = f", {shown[0].name} to {shown[-1].name}" * (len(shown) < len(channels))
        table = whole.with_columns([*range(len(_LEADS)), *columns])
        yield Figure(readout.title() + part, readout.subtitle(), table, footnotes=readout.footnotes(shown))


def _number(cell: Cell) -> str:
    exact = cell.value.low == cell.value.high
    return format_value(cell.value.value) if exact else format_median(cell.value)


def _heading(channel: Channel) -> str:
    return channel.name if channel.label == channel.name else f"{channel.marker}\n{channel.name}"


def _lead(sample: SampleResult, population: PopulationResult) -> list[str]:
    percent = sample.percent(population.path, population.path[:-1])
    return [
        sample.name,
        "  " * len(population.path) + (population.path[-1] if population.path else population.label),
        f"{population.summary.events:,}" if population.summary else "failed",
        NO_VALUE if percent is None else format_value(percent, 3),
    ]


def notes_table(report: Report) -> Figure:
    """Each note once, with the places that it concerns."""
    places: dict[str, dict[str, dict[str, None]]] = {}
    comparer = Comparer(report) if report.experiment.controls else None
    for sample in report.samples:
        for note in sample.notes:
            places.setdefault(note, {})[sample.name] = {}
        for population in sample.populations:
            for note in _notes_on(report, comparer, sample, population):
                places.setdefault(note, {}).setdefault(sample.name, {})[population.label] = None
    lines = [
        line for note, where in places.items() for line in (("note", note), ("in", _places(report, where)))
    ]
    return Figure("", "", TextTable(("", ""), _wrapped(lines), 2))


def _notes_on(
    report: Report, comparer: Comparer | None, sample: SampleResult, population: PopulationResult
) -> Iterator[str]:
    yield from filter(None, population_notes(report, population))
    compared = (
        {c: comparer.compare(sample, population.path, c) for c in sample.columns.values()} if comparer else {}
    )
    yield from notes_by_channel(sample, population, sample.columns, compared)


def _places(report: Report, samples: Mapping[str, Iterable[str]]) -> str:
    alike: dict[str, list[str]] = {}
    for name, populations in samples.items():
        alike.setdefault(", ".join(populations), []).append(name)
    return "; ".join(
        ("every sample" if len(names) == len(report.samples) else ", ".join(names))
        + f" ({within})" * bool(within)
        for within, names in alike.items()
    )


def files_table(report: Report) -> Figure:
    lines = [
        (entry.name, entry.well, tags_text(entry), source.path.name, source.fingerprint, f"{source.events:,}")
        for entry in report.experiment.samples
        for source in entry.sources
    ]
    tags = " · ".join(report.experiment.tag_names)
    return Figure("", "", TextTable(("Sample", "Well", tags, "File", "Fingerprint", "Events"), lines, 5))


def _wrapped(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    return [
        (name * (not at), line) for name, text in pairs for at, line in enumerate(wrap(text, _LINE_LETTERS))
    ]

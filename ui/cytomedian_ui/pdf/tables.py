"""The tables of words in a PDF: how it was made, what it leaves out, its notes and its files."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from cytomedian.model.experiment import SampleEntry
from cytomedian.phrases import few_of
from cytomedian.report.comparing.controls import Comparer
from cytomedian.report.figures.pdf_contents import Contents, is_of_mass
from cytomedian.report.measuring.results import PopulationResult, Report, SampleResult
from cytomedian.report.tables.provenance import describe_controls, describe_method, provenance
from cytomedian.report.tables.table import notes_by_channel, population_notes
from cytomedian_ui.drawing.numbers import NO_VALUE
from cytomedian_ui.pdf.text_table import SMALL, TextTable

_ELSEWHERE = (
    "Intervals, matrices and the gates' coordinates. An XLSX report has these and every number. "
    "For more in a PDF, choose its populations and channels."
)
_MOST_NOTES, _MOST_NAMES = 40, 12


def summary_table(report: Report) -> TextTable:
    """Return what a reader needs before any number: the method, compensation, controls and failures."""
    matrices, rule = dict.fromkeys(each.compensation for each in report.samples), report.experiment.controls
    pairs = [("medians", describe_method(report.exact)), ("compensation", few_of(matrices, between="; "))]
    pairs += [("controls", describe_controls(rule))] if rule else []
    pairs += [("failed", failure) for failure in report.failures]
    return _pairs(pairs)


def settings_table(report: Report, parts: Sequence[Contents], left_out: Sequence[str]) -> TextTable:
    sections = {section.title: section.rows for section in provenance(report)}
    matrices = dict.fromkeys(sample.compensation for sample in report.samples)
    pairs = [*sections["Report"], ("compensation", "; ".join(matrices))]
    titles = dict.fromkeys((e.titles[each.name], each.name) for e in parts for each, _ in e.axes)
    if named := [f"{title}: {name}" for title, name in titles if title != name]:
        pairs.append(("channels", "; ".join(named)))
    pairs += [*sections.get("Origins", ()), *sections["Formulas"]]
    pairs += [("left out" if not at else "", text) for at, text in enumerate([*left_out, _ELSEWHERE])]
    return _pairs([(str(name).replace("_", " "), str(text)) for name, text in pairs])


def notes_table(report: Report) -> TextTable:
    """Return each note once, with the places that it concerns. Those on whole samples come first."""
    places: dict[str, dict[str, dict[str, None]]] = {}
    comparer = Comparer(report) if report.experiment.controls else None
    for sample in report.samples:
        for note in sample.notes:
            places.setdefault(note, {})[sample.name] = {}
    # The settings list renames and factors, and here they would bury warnings.
    for sample in (replace(each, edit_notes=()) for each in report.samples):
        for population in sample.populations:
            for note in _notes_on(report, comparer, sample, population):
                places.setdefault(note, {}).setdefault(sample.name, {})[population.label] = None
    lines = [
        line
        for note, where in islice(places.items(), _MOST_NOTES)
        for line in (("note", note), ("in", _places(report, where)))
    ]
    if len(places) > _MOST_NOTES:
        lines.append(("", f"{len(places) - _MOST_NOTES:,} more are in a CSV or XLSX report."))
    return _pairs(lines)


def _notes_on(
    report: Report, comparer: Comparer | None, sample: SampleResult, population: PopulationResult
) -> Iterator[str]:
    yield from filter(None, population_notes(report, population))
    yield from population.sensitivity.notes if population.sensitivity else ()
    compared = (
        {c: comparer.compare(sample, population.path, c) for c in sample.columns.values()} if comparer else {}
    )
    if is_of_mass(sample):
        compared = {column: replace(each, notes=each.notes_without_fold) for column, each in compared.items()}
    yield from notes_by_channel(sample, population, sample.columns, compared)


def _places(report: Report, samples: Mapping[str, Collection[str]]) -> str:
    alike: dict[str, list[str]] = {}
    for name, populations in samples.items():
        alike.setdefault(few_of(populations), []).append(name)
    places = [
        ("every sample" if len(names) == len(report.samples) else few_of(names, _MOST_NAMES))
        + (f" ({within})" if within else "")
        for within, names in alike.items()
    ]
    return few_of(places, between="; ")


def files_table(report: Report) -> TextTable:
    """Return the table of files, with each sample's name in full, which other tables may shorten."""
    tags = report.experiment.tag_names

    def named(entry: SampleEntry) -> tuple[str, str, str]:
        return entry.name, entry.well, " · ".join(entry.tag(name) or NO_VALUE for name in tags)

    lines = [
        (*named(entry), source.path.name, source.fingerprint, f"{source.events:,}")
        for entry in report.experiment.samples
        for source in entry.sources
    ]
    headings = "Sample", "Well", " · ".join(tags), "File", "Fingerprint", "Events"
    return TextTable(headings, lines, 5, SMALL).wrapping()


def _pairs(pairs: Sequence[tuple[str, str]]) -> TextTable:
    return TextTable(("", ""), pairs, 2, striped=False).wrapping()

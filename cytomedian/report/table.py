"""A report as rows and columns. The names of the columns are promised to users."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isnan

from cytomedian.model.channels import Channel
from cytomedian.report.comparison import Comparer, Comparison
from cytomedian.report.notes import count_note, join_notes, median_notes
from cytomedian.report.results import NamePath, PopulationResult, Report, SampleResult

Cell = str | int | float | None
"""None is a blank. A float is never NaN."""
Row = Sequence[Cell]

_SAMPLE = ("sample", "file", "dataset")
_POPULATION = ("population", "population_id")
_COUNTS = ("events", "percent_of_parent", "percent_of_total")
_BOUNDS = ("bound_low", "bound_high")
_MEDIAN = ("median", "method", *_BOUNDS, "ci95_low", "ci95_high")
_COMPARISON = ("control_median", "difference", "fold", "arcsinh_ratio", "cofactor")
_LONG = (*_SAMPLE, *_POPULATION, "channel", "marker", *_COUNTS, *_MEDIAN, "compensation", "note")
_RESERVED = frozenset((*_LONG, *_COMPARISON, "control_samples"))


@dataclass(frozen=True, slots=True)
class Table:
    """Rows are made each time they are asked for, so that a large study is never held as cells."""

    columns: tuple[str, ...]
    rows: Callable[[], Iterator[Row]]


@dataclass(frozen=True, slots=True)
class Part:
    """What a view shows of a report, in its own order. Controls and parents need not be in it."""

    sample_ids: Sequence[str]
    paths: Collection[NamePath]
    channels: Sequence[str]


def tag_column(name: str) -> str:
    prefix, colon, _ = name.partition(":")
    return f"tag:{name}" if prefix in _RESERVED or (colon and prefix == "tag") else name


def number(value: float) -> float | None:
    return None if isnan(value) else float(value)


def long_table(report: Report, part: Part | None = None) -> Table:
    """A row per sample, population and channel."""
    compared = (*_COMPARISON, "control_samples") if report.experiment.controls else ()
    return Table((*_LONG, *map(tag_column, report.tag_names), *compared), lambda: _long_rows(report, part))


def wide_table(report: Report, part: Part | None = None) -> Table:
    """A row per sample and population, with a column per channel for the median and each comparison."""
    every = (name for sample in report.samples for name in sample.columns)
    channels = tuple(dict.fromkeys(part.channels if part else every))
    compared = report.experiment.controls is not None
    values = ("median", *(() if report.exact else _BOUNDS), *(_COMPARISON if compared else ()))
    columns = (
        *(*_SAMPLE, *map(tag_column, report.tag_names), *_POPULATION, *_COUNTS),
        *("method", "compensation", *(["control_samples"] if compared else []), "note"),
        *(f"{value}:{channel}" for value in values for channel in channels),
    )
    return Table(columns, lambda: _wide_rows(report, part, channels, len(values)))


def markers_differ(first: Channel, second: Channel) -> bool:
    """Tubes may share a detector and not its antibody. A channel with no marker makes no claim."""
    if first.marker == second.marker or any(each.label == each.name for each in (first, second)):
        return False
    return first.marker.casefold() != second.marker.casefold()


def _contents(
    report: Report, part: Part | None
) -> Iterator[tuple[SampleResult, Sequence[PopulationResult], Mapping[str, int]]]:
    """Each sample, with the populations and the channels' columns that go into the table."""
    if part is None:
        yield from ((sample, sample.populations, sample.columns) for sample in report.samples)
        return
    for sample in filter(None, map(report.by_id.get, part.sample_ids)):
        populations = [population for population in sample.populations if population.path in part.paths]
        yield (
            sample,
            populations,
            {name: sample.columns[name] for name in part.channels if name in sample.columns},
        )


def _long_rows(report: Report, part: Part | None) -> Iterator[Row]:
    comparer = Comparer(report) if report.experiment.controls else None
    for sample, populations, columns in _contents(report, part):
        identity, tags = _identity(sample), [sample.tag(name) for name in report.tag_names]
        for population in populations:
            head = (*identity, population.label, population.id)
            counts, shared = _counts(sample, population), population_notes(report, population)
            for column in columns.values():
                channel = sample.channels[column]
                found = comparer.compare(sample, population.path, column) if comparer else None
                value, *bounds = _median(population, column)
                interval = population.summary.intervals[column] if population.summary else None
                note = join_notes((*shared, *channel_notes(sample, population, column, found), *sample.notes))
                yield (
                    *(*head, channel.name, channel.marker, *counts, value, report.method, *bounds),
                    *(map(number, interval) if interval else (None, None)),
                    *(sample.compensation, note, *tags),
                    *((*_comparison(found), "; ".join(found.controls)) if found else ()),
                )


def _wide_rows(report: Report, part: Part | None, channels: Sequence[str], values: int) -> Iterator[Row]:
    comparer = Comparer(report) if report.experiment.controls else None
    mixed = _mixed_channels(sample for sample, _, _ in _contents(report, part))
    for sample, populations, columns in _contents(report, part):
        identity = (*_identity(sample), *(sample.tag(name) for name in report.tag_names))
        shown = (sample.channels[column] for name, column in columns.items() if name in mixed)
        markers = [f"{each.name} is {each.marker} in this sample." for each in shown if each.marker]
        for population in populations:
            compared = (
                {c: comparer.compare(sample, population.path, c) for c in columns.values()}
                if comparer
                else {}
            )
            cells = {
                name: (
                    *_median(population, c)[: 1 if report.exact else 3],
                    *(_comparison(compared[c]) if compared else ()),
                )
                for name, c in columns.items()
            }
            controls = dict.fromkeys(name for found in compared.values() for name in found.controls)
            notes = notes_by_channel(sample, population, columns, compared)
            yield (
                *(*identity, population.label, population.id, *_counts(sample, population)),
                *(report.method, sample.compensation, *(["; ".join(controls)] if comparer else [])),
                join_notes((*population_notes(report, population), *notes, *markers, *sample.notes)),
                *(
                    cells[name][value] if name in cells else None
                    for value in range(values)
                    for name in channels
                ),
            )


def _mixed_channels(samples: Iterable[SampleResult]) -> set[str]:
    """Those whose column of a wide table holds several markers."""
    first: dict[str, Channel] = {}
    marked = {each for sample in samples for each in sample.channels if each.label != each.name}
    return {each.name for each in marked if markers_differ(first.setdefault(each.name, each), each)}


def population_notes(report: Report, population: PopulationResult) -> tuple[str, ...]:
    if population.summary is None:
        return (population.error,)
    return count_note(population.summary.events, report.experiment.few_events), *population.notes


def channel_notes(
    sample: SampleResult, population: PopulationResult, column: int, comparison: Comparison | None
) -> Iterator[str]:
    if population.summary is not None:
        yield from median_notes(population.summary, column)
        yield from (note for name, note in sample.channel_notes if name == sample.channels[column].name)
        yield from comparison.notes if comparison else ()


def notes_by_channel(
    sample: SampleResult,
    population: PopulationResult,
    columns: Mapping[str, int],
    compared: Mapping[int, Comparison],
) -> list[str]:
    """Each note once, after the names of its channels unless it concerns them all."""
    noted: dict[str, list[str]] = {}
    for name, column in columns.items():
        for note in channel_notes(sample, population, column, compared.get(column)):
            noted.setdefault(note, []).append(name)
    return [
        note if len(names) == len(columns) else f"{', '.join(names)}: {note}" for note, names in noted.items()
    ]


def _identity(sample: SampleResult) -> Row:
    first = sample.sources[0]
    return (sample.name, None, None) if sample.pooled else (sample.name, first.path.name, first.dataset)


def _counts(sample: SampleResult, population: PopulationResult) -> Row:
    path, summary = population.path, population.summary
    return int(summary.events) if summary else None, sample.percent(path, path[:-1]), sample.percent(path, ())


def _median(population: PopulationResult, column: int) -> Row:
    if population.summary is None:
        return None, None, None
    median = population.summary.medians[column]
    return number(median.value), number(median.low), number(median.high)


def _comparison(found: Comparison) -> Row:
    values = found.control_median, found.difference, found.fold, found.arcsinh_ratio
    return [*(number(each.value) for each in values), found.cofactor]

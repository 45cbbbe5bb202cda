"""A report as rows and columns. The names of the columns are promised to users."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isnan

from cytomedian.model.channels import Channel, channels_named, mixed_channels
from cytomedian.model.report_choices import ReportLayout
from cytomedian.model.sample import unique_names
from cytomedian.model.statistics import MEDIAN, Statistic, of_channels
from cytomedian.report.comparing.controls import Comparer, Comparison
from cytomedian.report.measuring.notes import count_note, join_notes, statistic_notes
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import PopulationResult, Report, SampleResult, path_label

Cell = str | int | float | None
"""A table's cell. None is a blank, and a float is never NaN."""
Row = Sequence[Cell]

_SAMPLE = ("sample", "file", "dataset")
_POPULATION = ("population", "population_id")
_COUNTS = ("events", "percent_of_parent", "percent_of_total")
_BOUNDS = ("bound_low", "bound_high")
_INTERVAL = ("ci95_low", "ci95_high")
_SENSITIVITY = ("gate_low", "gate_high", "most_sensitive_gate")
_COMPARISON = ("control_median", "difference", "fold", "arcsinh_ratio", "cofactor")
_LEADING = (*_SAMPLE, *_POPULATION, "channel", "marker", *_COUNTS, "median", "method", *_BOUNDS, *_INTERVAL)
_RESERVED = frozenset((*_LEADING, "compensation", "note", *_COMPARISON, "control_samples"))


@dataclass(frozen=True, slots=True)
class Table:
    """Column names and rows. The rows are made on demand, so a large study is never held as cells."""

    columns: tuple[str, ...]
    rows: Callable[[], Iterator[Row]]


def tag_column(name: str, others: Collection[str] = ()) -> str:
    """Return a tag's column name, prefixed with "tag:" if it clashes with a report's or with `others`."""
    prefix, colon, _ = name.partition(":")
    taken = prefix in _RESERVED or (colon and prefix == "tag") or name in others
    return f"tag:{name}" if taken else name


def number(value: float) -> float | None:
    return None if isnan(value) else float(value)


def chosen_table(report: Report) -> Table:
    """Return the table in the layout and with the channels that the experiment's `report_choices` ask for."""
    choices = report.experiment.report_choices
    layouts = {
        ReportLayout.LONG: long_table,
        ReportLayout.WIDE: wide_table,
        ReportLayout.BY_SAMPLE: by_sample_table,
    }
    return layouts[choices.layout](report, choices.channels)


def long_table(report: Report, chosen: Sequence[str] = ()) -> Table:
    """Return the table with a row per sample, population and channel."""
    cells = _Cells(report, chosen)
    own = (*_LEADING, *cells.chosen_columns, *cells.frequency_columns, "compensation", "note")
    compared = (*_COMPARISON, "control_samples") if cells.controlled else ()

    def rows() -> Iterator[_Named]:
        for sample, columns in cells.contents:
            for population in sample.populations:
                shared, notes = cells.of_population(sample, population)
                for column in columns:
                    values, remarks, controls = cells.of_channel(sample, population, column)
                    note = join_notes((*notes, *remarks, *sample.notes))
                    yield sample, shared | values | {"note": note, "control_samples": "; ".join(controls)}

    return _table(report, own, compared, rows)


def wide_table(report: Report, chosen: Sequence[str] = ()) -> Table:
    """Return the table with a row per sample and population, and columns such as median:PE-A."""
    cells = _Cells(report, chosen)
    channels = dict.fromkeys(sample.channels[c].name for sample, columns in cells.contents for c in columns)
    own = (*_POPULATION, *_COUNTS, *cells.frequency_columns, *cells.remark_columns)

    def rows() -> Iterator[_Named]:
        for sample, columns in cells.contents:
            for population in sample.populations:
                values, notes, controls = cells.across_channels(sample, population, columns)
                note = join_notes((*notes, *cells.sample_notes(sample, columns)))
                yield sample, values | {"note": note, "control_samples": "; ".join(controls)}

    return _table(report, _SAMPLE, (*own, *cells.channel_columns(channels)), rows)


def by_sample_table(report: Report, chosen: Sequence[str] = ()) -> Table:
    """Return the table with a row per sample, and columns such as Cells/T|events and Cells/T|median:PE-A."""
    cells = _Cells(report, chosen)
    channels: dict[NamePath, dict[str, None]] = {}
    for sample, columns in cells.contents:
        for population in sample.populations:
            channels.setdefault(population.path, {}).update({sample.channels[c].name: None for c in columns})
    labels = dict(zip(channels, unique_names(map(path_label, channels)), strict=True))
    measured = (
        f"{labels[path]}|{column}"
        for path, names in channels.items()
        for column in (*_COUNTS, *cells.frequency_columns, *cells.channel_columns(names))
    )

    def rows() -> Iterator[_Named]:
        for sample, columns in cells.contents:
            row: dict[str, Cell] = {}
            notes: dict[str, Iterable[str]] = {}
            controls: dict[str, None] = {}
            for population in sample.populations:
                label = labels[population.path]
                values, notes[label], used = cells.across_channels(sample, population, columns)
                row |= {f"{label}|{column}": value for column, value in values.items()}
                controls |= dict.fromkeys(used)
            note = join_notes((*_gathered(notes), *cells.sample_notes(sample, columns)))
            yield sample, row | {"note": note, "control_samples": "; ".join(controls)}

    return _table(report, _SAMPLE, (*measured, *cells.remark_columns), rows)


_Named = tuple[SampleResult, dict[str, Cell]]
"""A row's sample, and its cells by the names of their columns."""


def _table(
    report: Report, before: Sequence[str], after: Sequence[str], rows: Callable[[], Iterator[_Named]]
) -> Table:
    """Put the tags between two runs of columns, and fill in what is the same in all of a sample's rows."""
    others = {*before, *after}
    tags = {name: tag_column(name, others) for name in report.tag_names}
    columns = (*before, *tags.values(), *after)

    def of_sample(sample: SampleResult) -> dict[str, Cell]:
        cells: dict[str, Cell] = {column: sample.tag(name) for name, column in tags.items()}
        cells |= {"sample": sample.name, "method": report.method, "compensation": sample.compensation}
        if not sample.pooled:
            cells |= {"file": sample.sources[0].path.name, "dataset": sample.sources[0].dataset}
        return cells

    def in_order() -> Iterator[Row]:
        shared = {sample.id: of_sample(sample) for sample in report.samples}
        return (tuple(map((cells | shared[sample.id]).get, columns)) for sample, cells in rows())

    return Table(columns, in_order)


class _Cells:
    """The values of a report under the names of their columns, which all layouts share."""

    def __init__(self, report: Report, chosen: Sequence[str]) -> None:
        self._report, self.controlled = report, report.experiment.controls is not None
        self.contents = [(sample, _places_of(chosen, sample.channels)) for sample in report.samples]
        self._mixed = mixed_channels(sample.channels for sample in report.samples)
        others = [each for each in report.request.statistics if each != MEDIAN]
        self._frequencies = [each for each in others if each.is_frequency and self.controlled]
        compared = (each for each in (MEDIAN, *others) if each.is_frequency or each.is_location)
        self._comparers = {each: Comparer(report, each) for each in compared if self.controlled}
        self._shares = [each for each in others if each.ancestor]
        self.frequency_columns = [each.name for each in self._shares]
        self.frequency_columns += (name for each in self._frequencies for name in _against_controls(each))
        self.chosen_columns = [name for each in of_channels(others) for name in self._columns_of(each)]
        if report.request.sensitivity is not None:
            self.chosen_columns += _SENSITIVITY
        controls = ["control_samples"] if self.controlled else []
        self.remark_columns = "method", "compensation", *controls, "note"

    def _columns_of(self, statistic: Statistic) -> Iterator[str]:
        bounded = statistic.percents and not self._report.exact
        yield from _with_bounds(statistic.name) if bounded else [statistic.name]
        if statistic in self._comparers:
            yield from _against_controls(statistic)

    def channel_columns(self, channels: Collection[str]) -> list[str]:
        bounds, compared = () if self._report.exact else _BOUNDS, _COMPARISON if self.controlled else ()
        values = ("median", *bounds, *compared, *self.chosen_columns)
        return [f"{value}:{channel}" for value in values for channel in channels]

    def of_population(
        self, sample: SampleResult, population: PopulationResult
    ) -> tuple[dict[str, Cell], list[str]]:
        """Return the cells that take no channel, and the notes on them."""
        path, notes = population.path, list(population_notes(self._report, population))
        cells: dict[str, Cell] = {"population": population.label, "population_id": population.id}
        if population.summary is not None:
            counts = int(population.summary.events), sample.percent(path, path[:-1]), sample.percent(path, ())
            cells.update(zip(_COUNTS, counts, strict=True))
            notes += population.sensitivity.notes if population.sensitivity else ()
        cells |= {each.name: number(sample.frequency(path, each)) for each in self._shares}
        for statistic in self._frequencies:
            if statistic.whole_of(path) is None:
                continue
            found = self._comparers[statistic].compare(sample, path, None)
            cells.update(zip(_against_controls(statistic), _compared(found), strict=False))
            notes += found.notes if population.summary else ()
        return cells, notes

    def of_channel(
        self, sample: SampleResult, population: PopulationResult, column: int
    ) -> tuple[dict[str, Cell], list[str], tuple[str, ...]]:
        """Return the cells of one channel, the notes on them, and the names of the median's controls."""
        channel, summary = sample.channels[column], population.summary
        cells: dict[str, Cell] = {"channel": channel.name, "marker": channel.marker}
        notes, controls = list(_channel_notes(sample, population, column)), tuple[str, ...]()
        if summary is not None:
            if channel.name in summary.channels:
                numbers = summary.numbers[summary.channels.index(channel.name)].tolist()
                for statistic, own in zip(summary.statistics, numbers, strict=True):
                    cells.update(zip(_with_bounds(statistic.name), map(number, own), strict=True))
            cells.update(zip(_INTERVAL, summary.interval(channel.name) or (), strict=False))
        if (sensitivity := population.sensitivity) is not None:
            cells["gate_low"], cells["gate_high"] = map(number, sensitivity.range(channel.name))
            cells["most_sensitive_gate"] = sensitivity.most_sensitive_gate(channel.name)
        for statistic, comparer in self._comparers.items():
            if not statistic.is_frequency:
                found = comparer.compare(sample, population.path, column)
                names = _COMPARISON if statistic is MEDIAN else _against_controls(statistic)
                cells.update(zip(names, _compared(found), strict=False))
                notes += found.notes if summary else ()
                controls = controls or found.controls
        return cells, notes, controls

    def across_channels(
        self, sample: SampleResult, population: PopulationResult, columns: Sequence[int]
    ) -> tuple[dict[str, Cell], list[str], Collection[str]]:
        """Return the cells, notes and controls of a population, with all its channels side by side."""
        cells, notes = self.of_population(sample, population)
        remarks: dict[str, Iterable[str]] = {}
        controls: dict[str, None] = {}
        for column in columns:
            channel = sample.channels[column].name
            values, remarks[channel], used = self.of_channel(sample, population, column)
            cells |= {f"{name}:{channel}": value for name, value in values.items()}
            controls |= dict.fromkeys(used)
        return cells, [*notes, *_gathered(remarks)], controls

    def sample_notes(self, sample: SampleResult, columns: Sequence[int]) -> Iterator[str]:
        """Yield a sample's notes, and its markers where they differ between samples, for the wide layouts."""
        mixed = (each for column in columns if (each := sample.channels[column]).name in self._mixed)
        yield from (f"{each.name} is {each.marker} in this sample." for each in mixed if each.marker)
        yield from sample.notes


def _with_bounds(name: str) -> tuple[str, str, str]:
    return (name, *_BOUNDS) if name == MEDIAN.name else (name, f"{name}_low", f"{name}_high")


def _against_controls(statistic: Statistic) -> tuple[str, str, str]:
    return f"control_{statistic.name}", f"{statistic.name}_difference", f"{statistic.name}_fold"


def _compared(found: Comparison) -> Row:
    values = found.control, found.difference, found.fold, found.arcsinh_ratio
    return [*(number(each.value) for each in values), number(found.cofactor)]


def _places_of(chosen: Sequence[str], channels: Sequence[Channel]) -> Sequence[int]:
    """Return the columns of the chosen names and markers in one sample. No choice means all."""
    places = dict.fromkeys(channels.index(each) for text in chosen for each in channels_named(channels, text))
    return list(places) if chosen else range(len(channels))


def population_notes(report: Report, population: PopulationResult) -> tuple[str, ...]:
    if population.summary is None:
        return (population.error,)
    return count_note(population.summary.events, report.experiment.few_events), *population.notes


def _channel_notes(sample: SampleResult, population: PopulationResult, column: int) -> Iterator[str]:
    if population.summary is not None:
        channel = sample.channels[column]
        yield from statistic_notes(population.summary, channel.name)
        yield from sample.notes_on(channel.name)
        if channel.bead_range and channel.is_extrapolated(population.summary.median(channel.name).value):
            yield "The median is outside the beads' range, so it is extrapolated."


def notes_by_channel(
    sample: SampleResult,
    population: PopulationResult,
    columns: Mapping[str, int],
    compared: Mapping[int, Comparison],
) -> list[str]:
    """Return the notes on a population's channels, each once, after the channels that it concerns."""
    notes = {name: list(_channel_notes(sample, population, column)) for name, column in columns.items()}
    for name, column in columns.items():
        notes[name] += compared[column].notes if population.summary and column in compared else ()
    return _gathered(notes)


def _gathered(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Return each note once, after the names of what it concerns unless it concerns them all."""
    noted: dict[str, dict[str, None]] = {}
    for name, own in notes.items():
        for note in filter(None, own):
            noted.setdefault(note, {})[name] = None
    return [
        note if len(names) == len(notes) else f"{', '.join(names)}: {note}" for note, names in noted.items()
    ]

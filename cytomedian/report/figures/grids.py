"""A figure's numbers as tables: the grid that is on screen, alone or with notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cytomedian.formats.wells import ROW_LETTERS, plate_for, well_position
from cytomedian.model.compare_figures import Combine, View
from cytomedian.report.figures.reasons import Reasons
from cytomedian.report.figures.tags import tag_names
from cytomedian.report.figures.values import Place, Values
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.measuring.results import NOT_COUNTED, path_label
from cytomedian.report.tables.table import Row, Table, number, tag_column

_SUBJECT = {Combine.NONE: "sample", Combine.MEDIAN: "group", Combine.POOL: "pool"}


@dataclass(frozen=True, slots=True)
class HeatmapAxes:
    """Which two of the three axes of `Values` run down and across: 0 subjects, 1 populations, 2 channels."""

    down: int
    across: int

    @classmethod
    def of(cls, values: Values) -> "HeatmapAxes":
        figure = values.plan.figure
        if figure.view is View.POPULATIONS:
            return cls(1, 0 if figure.statistic.is_frequency else 2)
        return cls(0, 1 if figure.statistic.is_frequency else 2)

    @property
    def order(self) -> tuple[int, int, int]:
        """The axes' order for `transpose`. The last axis has length one."""
        return self.down, self.across, 3 - self.down - self.across

    @property
    def has_counts(self) -> bool:
        """Whether each row is one population of one subject."""
        return self.across == 2

    def place(self, row: int, column: int) -> Place:
        place = [0, 0, 0]
        place[self.down], place[self.across] = row, column
        return place[0], place[1], place[2]


def count_heading(values: Values) -> str:
    return "samples" if values.plan.figure.combine is Combine.MEDIAN else "events"


def count_of(values: Values, subject: int, population: int) -> int | str | None:
    """Return the events or samples behind a row, as "6 to 8" if that differs between its values."""
    counts = values.counts[subject, population].tolist()
    least, most = min(filter(None, counts), default=0), max(counts)
    return None if most == NOT_COUNTED else most if least == most else f"{least} to {most}"


def heatmap_grid(values: Values) -> Table:
    """Return a heatmap as a table, with its rows and columns as they are on screen."""
    layout, subjects = HeatmapAxes.of(values), values.subjects
    names = (
        [each.name for each in subjects],
        [*map(path_label, values.plan.paths)],
        [c.label for c in values.channels],
    )
    tags = [] if layout.down or values.parts else tag_names(subjects)
    first = "population" if layout.down else _SUBJECT[values.plan.figure.combine]
    counted = [count_heading(values)] if layout.has_counts else []

    def rows() -> Iterator[Row]:
        for row, cells in enumerate(values.numbers.transpose(layout.order)[..., 0].tolist()):
            counts = [count_of(values, *layout.place(row, 0)[:2]) for _ in counted]
            yield (
                names[layout.down][row],
                *(subjects[row].tag(tag) for tag in tags),
                *counts,
                *map(number, cells),
            )

    return Table((first, *map(tag_column, tags), *counted, *names[layout.across]), rows)


def annotated_grid(reasons: Reasons, shows: str) -> Table:
    """Return `heatmap_grid` with what each row shows and its notes, for a file read without the figure."""
    values = reasons.values
    grid, layout = heatmap_grid(values), HeatmapAxes.of(values)
    wells = {entry.id: entry.well for entry in values.plan.entries}
    placed = ["well"] if values.plan.figure.view is View.PLATE else []

    def rows() -> Iterator[Row]:
        for row, cells in enumerate(grid.rows()):
            places = (layout.place(row, column) for column in range(values.numbers.shape[layout.across]))
            notes = join_notes(note for place in places for note in reasons.notes(place))
            yield *(wells[values.subjects[row].id] for _ in placed), *cells, shows, notes

    columns = (f"tag:{name}" if name in (*placed, "shows") else name for name in grid.columns)
    return Table((*placed, *columns, "shows", "note"), rows)


def long_grid(reasons: Reasons, shows: str) -> Table:
    """Return a row for each sample, population and channel, with its value and notes."""
    values, plan = reasons.values, reasons.values.plan
    tags, own = tag_names(values.subjects), ("population", "channel", "events", "value", "shows", "note")

    def row(place: Place) -> Row:
        subject, notes = values.subjects[place[0]], join_notes(reasons.notes(place))
        where = path_label(plan.paths[place[1]]), plan.channel_names[place[2]], count_of(values, *place[:2])
        return subject.name, *map(subject.tag, tags), *where, number(values.numbers[place]), shows, notes

    columns = "sample", *(tag_column(tag, own) for tag in tags), *own
    return Table(columns, lambda: (row((a, b, c)) for a, b, c in np.ndindex(values.numbers.shape)))


def side_by_side(tables: Mapping[str, Table]) -> Table:
    """Return the tables next to one another, with each one's name before its headings."""

    def rows() -> Iterator[Row]:
        for parts in zip_longest(*(table.rows() for table in tables.values())):
            padded = (
                part or [None] * len(table.columns)
                for part, table in zip(parts, tables.values(), strict=True)
            )
            yield [cell for part in padded for cell in part]

    return Table(tuple(f"{name}: {each}" for name, table in tables.items() for each in table.columns), rows)


def plate_grid(values: Values) -> Table:
    """Return the plate as it lies: a row per letter and a column per number."""
    places = [well_position(entry.well) for entry in values.plan.entries]
    down, across = plate_for(places)
    wells = dict(zip(places, map(number, values.numbers[:, 0, 0].tolist()), strict=True))
    return Table(
        ("row", *map(str, range(1, across + 1))),
        lambda: ((ROW_LETTERS[row], *(wells.get((row, at)) for at in range(across))) for row in range(down)),
    )


def response_grid(dose: str, series: Mapping[str, Sequence[tuple[float, float]]]) -> Table:
    """Return a row per dose and a column per line, as Prism takes them. Replicates get further rows."""

    def rows() -> Iterator[Row]:
        for x in sorted({x for points in series.values() for x, _ in points}):
            columns = ([y for at, y in points if at == x] for points in series.values())
            yield from ((x, *cells) for cells in zip_longest(*columns))

    return Table((dose, *series), rows)

"""An antibody titration: the split between negatives and positives, and each tube's stain index."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np

from cytomedian.model.experiment import Group
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Rectangle, Shape
from cytomedian.model.statistics import ROBUST_SD
from cytomedian.report.measuring.notes import count_note, join_notes
from cytomedian.report.measuring.request import NamePath, population_at
from cytomedian.report.measuring.results import Report, SampleResult, path_label
from cytomedian.report.tables.table import Row, Table, number, tag_column

STAIN_INDEX = "(median of positives − median of negatives) / (2 × robust SD of negatives)"
MOST_OFF_SCALE = 0.01
"""The share of a tube's positives that may be off scale without a warning."""


@dataclass(frozen=True, slots=True)
class Split:
    """Two sibling ranges on one channel that meet at a divider."""

    negative: Gate
    positive: Gate
    channel: str

    def divider(self, gates: GateSet) -> float:
        """Return where the positives begin, in data units. Give a sample's gates for its tailored divider."""
        shape = _range(gates[self.positive.id].shape)
        return float(shape.dimensions[0].scale.inverse(shape.limits[0][0])) if shape else nan

    def shapes_at(self, value: float) -> dict[str, Shape]:
        """Return, by gate id, the two ranges with their divider at this value in data units."""
        below, above = _range(self.negative.shape), _range(self.positive.shape)
        assert below is not None
        assert above is not None
        limit = float(above.dimensions[0].scale.forward(value))
        return {
            self.negative.id: replace(below, limits=((below.limits[0][0], limit),)),
            self.positive.id: replace(above, limits=((limit, above.limits[0][1]),)),
        }


def _range(shape: Shape) -> Rectangle | None:
    return shape if isinstance(shape, Rectangle) and len(shape.dimensions) == 1 else None


def find_splits(gates: GateSet, parent: Population) -> Iterator[Split]:
    """Yield the splits among a population's children. A channel cut into three or more parts has none."""
    ranges = [(gate, shape) for gate in gates.children(parent) if (shape := _range(gate.shape))]
    for negative, below in ranges:
        for positive, above in ranges:
            meet = below.dimensions == above.dimensions and below.limits[0][1] == above.limits[0][0]
            alone = len(gates.relatives(negative.id)) <= 2 and not (negative.outside or positive.outside)
            channel = below.dimensions[0].channel
            if meet and alone and negative is not positive and isinstance(channel, str):
                yield Split(negative, positive, channel)


def splits_near(gates: GateSet, population: Population) -> list[Split]:
    """Return the splits that divide the population, and then any of which it is a half."""
    beside = find_splits(gates, gates[population].parent) if population else ()
    halved = (split for split in beside if population in (split.negative.id, split.positive.id))
    return [*find_splits(gates, population), *halved]


def find_split(gates: GateSet, parent: NamePath, channel: str) -> Split | None:
    splits = (split for each in population_at(gates, parent) for split in find_splits(gates, each))
    return next((split for split in splits if split.channel == channel), None)


def valley(histogram: Floats) -> float:
    """Return the position that best parts a histogram in two, by Otsu's method."""
    positions = (np.arange(histogram.size) + 0.5) / histogram.size
    events, moment = np.cumsum(histogram), np.cumsum(histogram * positions)
    pairs = events * (events[-1] - events)
    between = (moment[-1] * events - moment * events[-1]) ** 2 / np.where(pairs > 0, pairs, inf)
    return float(positions[between >= 0.995 * between.max()].mean())


@dataclass(frozen=True, slots=True)
class Side:
    """The negatives or the positives of one tube."""

    events: int
    median: float


@dataclass(frozen=True, slots=True)
class TitrationTube:
    """One tube's negatives and positives, and the stain index that they give."""

    sample: SampleResult
    divider: float
    negative: Side
    positive: Side
    robust_sd: float
    """The robust SD of the negatives."""
    off_scale: float
    """The share of positives at the detector's limit or above the axis, whichever is larger."""
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, sample: SampleResult, sides: Sequence[NamePath], channel: str, divider: float, few_events: int
    ) -> "TitrationTube | None":
        """Return a sample's tube, or None unless it has both `sides`, which are given negative first."""
        negative, positive = map(sample.summary, sides)
        if negative is None or positive is None or channel not in sample.columns:
            return None
        notes, spread = list(sample.by_path[sides[1]].notes), negative.estimate(ROBUST_SD, channel).value
        off_scale = sample.by_path[sides[1]].off_scale.get(channel, 0) / max(positive.events, 1)
        for name, summary in (("Negatives", negative), ("Positives", positive)):
            if note := count_note(summary.events, few_events):
                notes.append(f"{name}: {note}")
        if off_scale > MOST_OFF_SCALE:
            notes.append(f"{off_scale:.0%} of the positives are off scale.")
        if spread == 0:
            notes.append("No stain index: the negatives have no spread.")
        below, above = (Side(each.events, each.median(channel).value) for each in (negative, positive))
        return cls(sample, divider, below, above, spread, off_scale, tuple(notes))

    @property
    def stain_index(self) -> float:
        spread = self.robust_sd
        return (self.positive.median - self.negative.median) / (2 * spread) if 0 < spread < inf else nan


def titration_table(report: Report, tubes: Sequence[TitrationTube], parent: NamePath, channel: str) -> Table:
    """Return the titration's table, with a row per tube. Dividers are in data units."""
    columns = (
        *("sample", *map(tag_column, report.tag_names), "population", "channel", "marker", "divider"),
        *("negative_events", "negative_median", "positive_events", "positive_median", "negative_robust_sd"),
        *("stain_index", "percent_off_scale", "method", "compensation", "note", "definition"),
    )

    def row(tube: TitrationTube) -> Row:
        sample, sides = tube.sample, (tube.negative, tube.positive)
        return (
            *(sample.name, *map(sample.tag, report.tag_names), path_label(parent), channel),
            *(sample.channels[sample.columns[channel]].marker, number(tube.divider)),
            *(cell for side in sides for cell in (side.events, number(side.median))),
            *(number(tube.robust_sd), number(tube.stain_index), 100 * tube.off_scale),
            *(report.method, sample.compensation, join_notes((*tube.notes, *sample.notes))),
            f"stain index = {STAIN_INDEX}; robust SD = {ROBUST_SD.formula}",
        )

    return Table(columns, lambda: map(row, tubes))


def splits_of(group: Group, path: NamePath) -> list[Split]:
    """Return the splits that divide a group's population, or of which it is a half."""
    return [
        split
        for population in population_at(group.gates, path)
        for split in splits_near(group.gates, population)
    ]

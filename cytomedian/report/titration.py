"""An antibody titration: the split between negatives and positives, and each tube's stain index."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from typing import TYPE_CHECKING

import numpy as np

from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.model.compensation import Compensation
from cytomedian.model.gates import Gate, GateSet, Population, new_id
from cytomedian.model.scales import Floats, axis_ends
from cytomedian.model.shapes import Dimension, Rectangle, Shape
from cytomedian.report.measure import SampleJob
from cytomedian.report.notes import count_note, join_notes
from cytomedian.report.results import NamePath, Report, SampleResult, path_label
from cytomedian.report.table import Row, Table, number, tag_column

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

STAIN_INDEX = "(median of positives − median of negatives) / (2 × robust SD of negatives)"
ROBUST_SD = "(84.13th percentile − 15.87th percentile) / 2"
MOST_OFF_SCALE = 0.01
"""A tube gets a warning when a larger share of its positives is off scale."""


@dataclass(frozen=True, slots=True)
class Split:
    """Two sibling ranges on one channel that meet at a divider."""

    negative: Gate
    positive: Gate
    channel: str

    def divider(self, gates: GateSet) -> float:
        """Where the positives begin, in data units. Give a sample's gates for its tailored divider."""
        shape = _range(gates[self.positive.id].shape)
        return float(shape.dimensions[0].scale.inverse(shape.limits[0][0])) if shape else nan

    def shapes_at(self, value: float) -> dict[str, Shape]:
        """By gate id, the two ranges with their divider at this value in data units."""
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
    """Among the population's children. A channel that is cut into three or more parts has no split."""
    ranges = [(gate, shape) for gate in gates.children(parent) if (shape := _range(gate.shape))]
    for negative, below in ranges:
        for positive, above in ranges:
            meet = below.dimensions == above.dimensions and below.limits[0][1] == above.limits[0][0]
            alone = len(gates.relatives(negative.id)) <= 2 and not (negative.outside or positive.outside)
            channel = below.dimensions[0].channel
            if meet and alone and negative is not positive and isinstance(channel, str):
                yield Split(negative, positive, channel)


def valley(histogram: Floats) -> float:
    """The position that best parts a histogram in two, by Otsu's method."""
    positions = (np.arange(histogram.size) + 0.5) / histogram.size
    events, moment = np.cumsum(histogram), np.cumsum(histogram * positions)
    pairs = events * (events[-1] - events)
    between = (moment[-1] * events - moment * events[-1]) ** 2 / np.where(pairs > 0, pairs, inf)
    return float(positions[between >= 0.995 * between.max()].mean())


@dataclass(frozen=True, slots=True)
class Spread:
    """What a titration needs of a tube's events beyond their medians."""

    robust_sd: float
    """Of the negatives."""
    off_scale: float
    """The share of positives at the detector's limit or above the axis, whichever is larger."""


def measure_spread(engine: "Engine", job: SampleJob, negative: str, positive: str, channel: str) -> Spread:
    negatives, positives = (engine.values(population, channel) for population in (negative, positive))
    negatives = negatives[np.isfinite(negatives)]
    low, high = np.percentile(negatives, [15.87, 84.13]) if negatives.size else (nan, nan)
    beyond = int(np.count_nonzero(positives > axis_ends(job.scales[channel])[1]))
    ceiling = engine.info.channels[engine.info.channel_names.index(channel)].ceiling
    if ceiling is not None:
        # Compensation moves saturated events off the limit, so they are counted as they were measured.
        shape = Rectangle((Dimension(channel, compensation=Compensation.NONE),), ((ceiling, inf),))
        probe = Gate(new_id("gate"), job.gates.free_name("Saturated", positive), shape, positive)
        engine.configure(job.gates.with_gates([probe]), job.entry.matrix, job.scales)
        beyond = max(beyond, engine.count(probe.id))
    return Spread(float(high - low) / 2, beyond / max(positives.size, 1))


@dataclass(frozen=True, slots=True)
class Side:
    events: int
    median: Median


@dataclass(frozen=True, slots=True)
class Tube:
    sample: SampleResult
    negative: Side
    positive: Side
    spread: Spread
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, sample: SampleResult, sides: Sequence[NamePath], channel: str, spread: Spread, few_events: int
    ) -> "Tube | None":
        """None unless the sample has both sides, negative first."""
        negative, positive = map(sample.summary, sides)
        if negative is None or positive is None or channel not in sample.columns:
            return None
        notes = list(sample.by_path[sides[1]].notes)
        for name, summary in (("Negatives", negative), ("Positives", positive)):
            if note := count_note(summary.events, few_events):
                notes.append(f"{name}: {note}")
        if spread.off_scale > MOST_OFF_SCALE:
            notes.append(f"{spread.off_scale:.0%} of the positives are off scale.")
        if spread.robust_sd == 0:
            notes.append("No stain index: the negatives have no spread.")
        below, above = (
            Side(each.events, each.medians[sample.columns[channel]]) for each in (negative, positive)
        )
        return cls(sample, below, above, spread, tuple(notes))

    @property
    def stain_index(self) -> Median:
        """With the bounds that follow from those of the two medians."""
        width, above, below = 2 * self.spread.robust_sd, self.positive.median, self.negative.median
        if not (width > 0 and isfinite(width)):
            return NO_MEDIAN
        gaps = above.value - below.value, above.low - below.high, above.high - below.low
        return Median(*(gap / width for gap in gaps))


def titration_table(
    report: Report, tubes: Sequence[Tube], dividers: Mapping[str, float], parent: NamePath, channel: str
) -> Table:
    """A row per tube. `dividers` are by sample id, in data units."""
    columns = (
        *("sample", *map(tag_column, report.tag_names), "population", "channel", "marker", "divider"),
        *("negative_events", "negative_median", "positive_events", "positive_median", "negative_robust_sd"),
        *("stain_index", "percent_off_scale", "method", "compensation", "note", "definition"),
    )

    def row(tube: Tube) -> Row:
        sample, sides = tube.sample, (tube.negative, tube.positive)
        return (
            *(sample.name, *map(sample.tag, report.tag_names), path_label(parent), channel),
            *(sample.channels[sample.columns[channel]].marker, number(dividers[sample.id])),
            *(cell for side in sides for cell in (side.events, number(side.median.value))),
            *(number(tube.spread.robust_sd), number(tube.stain_index.value), 100 * tube.spread.off_scale),
            *(report.method, sample.compensation, join_notes((*tube.notes, *sample.notes))),
            f"stain index = {STAIN_INDEX}; robust SD = {ROBUST_SD}",
        )

    return Table(columns, lambda: map(row, tubes))

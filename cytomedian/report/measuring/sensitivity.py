"""Gate sensitivity: how far a statistic moves when each gate that it depends on is shifted a little."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.scales import DATA_UNITS, Floats, Linear, Scale
from cytomedian.model.shapes import Dimension, Ellipsoid, Polygon, Rectangle, Region, Shape
from cytomedian.model.statistics import Statistic
from cytomedian.phrases import few_of

_ELLIPSE_VERTICES = 256


class Shift(NamedTuple):
    """One gate moved one way along one of its axes."""

    gate: str
    """The gate's path, as a report writes it."""
    axis: int
    direction: int


class Outcome(NamedTuple):
    """One population in some samples, under one set of gates."""

    events: NDArray[np.int64]
    values: Floats
    """Samples x channels, exact. A frequency has a single column."""


@dataclass(frozen=True, slots=True, eq=False)
class Sensitivity:
    """One statistic of one population in one sample, as it is and under each shift. All values are exact.

    A frequency takes no channel, so its methods ignore theirs.
    """

    percent: float
    statistic: Statistic
    channels: tuple[str, ...]
    shifts: tuple[Shift, ...]
    events: NDArray[np.int64]
    """The population's events with no shift, and then under each of `shifts`."""
    values: Floats
    """A row for each of `events`, and a column for each channel. NaN where a shift leaves no value."""
    fixed: tuple[str, ...] = ()
    """The gates that have an axis with no scale to be shifted on, such as a ratio in data units."""

    def of(self, channel: str) -> Floats:
        """Return the unshifted value, and then the value under each of `shifts`."""
        if self.statistic.is_frequency:
            return self.values[:, 0]
        if channel not in self.channels:
            return np.full(self.events.size, nan)
        return self.values[:, self.channels.index(channel)]

    def range(self, channel: str) -> tuple[float, float]:
        """Return the least and the greatest value, or NaN if the unshifted one is NaN."""
        values = self.of(channel)
        return (nan, nan) if np.isnan(values[0]) else (float(np.nanmin(values)), float(np.nanmax(values)))

    def most_sensitive_gate(self, channel: str) -> str:
        """Return the path of the gate that moves the value furthest, or "" if none moves it."""
        values = self.of(channel)
        with np.errstate(invalid="ignore"):
            moves = np.nan_to_num(np.abs(values[1:] - values[0]))
        return self.shifts[int(moves.argmax())].gate if moves.any() else ""

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        emptied = {
            shift.gate: None for shift, left in zip(self.shifts, self.events[1:], strict=True) if not left
        }
        if emptied and self.events[0] and not self.statistic.is_frequency:
            notes.append(
                f"Gate sensitivity leaves out a shift of {few_of(emptied)} that empties the population."
            )
        if self.fixed:
            notes.append(f"Gate sensitivity leaves out an axis of {few_of(self.fixed)} that has no scale.")
        return tuple(notes)

    def survives(self, controls: Sequence["Sensitivity"], channel: str) -> bool:
        """Whether the value stays on its side of the median of its controls when all are shifted alike.

        A value that equals its control's, or has none, shows no difference that could be lost.
        """
        shifts = list(dict.fromkeys(shift for each in (self, *controls) for shift in each.shifts))
        own, *others = (each.of(channel)[[0, *each.rows_of(shifts)]] for each in (self, *controls))
        theirs = np.array([values for values in others if not np.isnan(values[0])])
        if not theirs.size:
            return True
        kept = ~np.isnan(own) & ~np.isnan(theirs).all(axis=0)
        with np.errstate(invalid="ignore"):
            sides = np.sign(own[kept] - np.nanmedian(theirs[:, kept], axis=0))
        return not (kept[0] and sides[0]) or bool((sides == sides[0]).all())

    def rows_of(self, shifts: Sequence[Shift]) -> list[int]:
        """Return the row of each shift. Shifting a gate that the population does not need changes nothing."""
        rows = {shift: row for row, shift in enumerate(self.shifts, 1)}
        return [rows.get(shift, 0) for shift in shifts]


Evaluate = Callable[[GateSet, Sequence[Population]], Mapping[Population, Outcome]]


def measure_sensitivity(
    gates: GateSet, scales: Mapping[str, Scale], percent: float, populations: Sequence[Population],
    statistic: Statistic, channels: tuple[str, ...], evaluate: Evaluate,
) -> dict[Population, list[Sensitivity]]:  # fmt: skip
    """Return each population's sensitivity in each of the samples that `evaluate` answers for.

    A shift is evaluated on only the part of the tree that it affects, so the cost is linear in the gates.
    """
    outcomes = {population: [found] for population, found in evaluate(gates, populations).items()}
    shifts: dict[Population, list[Shift]] = {population: [] for population in populations}
    fixed: dict[Population, dict[str, None]] = {population: {} for population in populations}
    affected: dict[str, list[str]] = {gate.id: [] for gate in gates}
    for each in filter(None, populations):
        for gate in gates.ancestry(each):
            affected[gate.id].append(each)
    for gate_id, moved in affected.items():
        part = gates.part_for(moved)
        for shift, shifted in _shifts_of(gates[gate_id], part, scales, percent / 100) if moved else ():
            if shifted is None:
                for each in moved:
                    fixed[each][shift.gate] = None
                continue
            for population, found in evaluate(shifted, moved).items():
                shifts[population].append(shift)
                outcomes[population].append(found)
    results = {}
    for population, all_found in outcomes.items():
        events, values = (np.stack(each, axis=1) for each in zip(*all_found, strict=True))
        common = percent, statistic, channels, tuple(shifts[population])
        results[population] = [
            Sensitivity(*common, *own, tuple(fixed[population])) for own in zip(events, values, strict=True)
        ]
    return results


def _shifts_of(
    gate: Gate, gates: GateSet, scales: Mapping[str, Scale], distance: float
) -> Iterator[tuple[Shift, GateSet | None]]:
    """Yield each shift of a gate with the shifted gates, or None for an axis that cannot be shifted.

    Tailored shapes move with the common one.
    """
    shapes = [gate.shape, *(each.shape for each in gates.tailorings if each.gate == gate.id)]
    regions = [shape for shape in shapes if isinstance(shape, Region)]
    for axis in range(max((len(shape.dimensions) for shape in regions), default=0)):
        for direction in (-1, 1):
            moved: dict[Shape, Region | None] = {
                shape: shifted_shape(shape, axis, direction * distance, scales) for shape in regions
            }
            shift = Shift(gates.label(gate.id), axis, direction)
            yield shift, _with_shapes(gates, gate, moved) if all(moved.values()) else None


def _with_shapes(gates: GateSet, gate: Gate, moved: Mapping[Shape, Region | None]) -> GateSet:
    tailorings = tuple(
        replace(each, shape=moved[each.shape] or each.shape) if each.gate == gate.id else each
        for each in gates.tailorings
    )
    shifted = replace(gate, shape=moved[gate.shape] or gate.shape)
    return GateSet(
        tuple(shifted if each is gate else each for each in gates.gates), gates.matrices, tailorings
    )


def shifted_shape(shape: Region, axis: int, distance: float, scales: Mapping[str, Scale]) -> Region | None:
    """Return the shape moved by a share of an axis. One in data units moves on the display scale, if any."""
    if axis >= len(shape.dimensions):
        return shape
    if (scale := _scale_to_shift_on(shape.dimensions[axis], scales)) is None:
        return None
    if isinstance(shape, Rectangle):
        low, high = _moved(shape.limits[axis], scale, distance).tolist()
        return replace(shape, limits=(*shape.limits[:axis], (low, high), *shape.limits[axis + 1 :]))
    if isinstance(shape, Ellipsoid) and (isinstance(scale, Linear) or len(shape.dimensions) > 2):
        mean = list(shape.mean)
        mean[axis] = float(_moved(mean[axis], scale, distance))
        return replace(shape, mean=tuple(mean))
    vertices = np.array(shape.vertices, np.float64) if isinstance(shape, Polygon) else _outline(shape)
    vertices[:, axis] = _moved(vertices[:, axis], scale, distance)
    return Polygon((shape.dimensions[0], shape.dimensions[1]), tuple(map(tuple, vertices.tolist())))


def _scale_to_shift_on(dimension: Dimension, scales: Mapping[str, Scale]) -> Scale | None:
    """Return the scale that turns the gate's coordinates into positions on an axis, if there is one."""
    if dimension.scale != DATA_UNITS:
        return DATA_UNITS
    return scales.get(dimension.channel) if isinstance(dimension.channel, str) else None


def _moved(coordinates: ArrayLike, scale: Scale, distance: float) -> Floats:
    """Move coordinates along a scale. Those with no place on it stay: open limits, or zero on a log scale."""
    values = np.asarray(coordinates, np.float64)
    positions = scale.forward(values)
    moved = scale.inverse(positions + distance)
    placed = np.isfinite(positions) & np.isfinite(moved) & np.isclose(scale.inverse(positions), values)
    return np.where(placed, moved, values)


def _outline(ellipse: Ellipsoid) -> Floats:
    """Return vertices for an ellipse, which a move along a curved scale will bend."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)
    variances, axes = np.linalg.eigh(np.array(ellipse.covariance))
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return np.asarray(circle * np.sqrt(np.abs(variances * ellipse.distance_square)) @ axes.T + ellipse.mean)

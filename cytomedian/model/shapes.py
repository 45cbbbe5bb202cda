"""What a gate selects. A shape is only a description; `cytomedian.live` applies it to events.

A dimension's value is found in this order: compensate, form the ratio, scale, clamp. NaN is in no region.
Every shape says what it needs: `dimensions` are the channels that it tests, and `needs` the other gates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from math import inf, isnan
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import GateError
from cytomedian.model.compensation import Compensation, NamedMatrix
from cytomedian.model.scales import DATA_UNITS, Floats, Scale

Interval = tuple[float, float]
Point = tuple[float, float]

UNBOUNDED: Interval = (-inf, inf)
MOST_VERTICES = 10_000


def _require_interval(interval: Interval) -> None:
    if isnan(interval[0]) or isnan(interval[1]):
        raise GateError("A gate's limit is not a number.")


@dataclass(frozen=True, slots=True)
class Ratio:
    """Gating-ML's fratio, a * (numerator - b) / (denominator - c), clamped to `bounds`."""

    numerator: str
    denominator: str
    a: float = 1.0
    b: float = 0.0
    c: float = 0.0
    bounds: Interval = UNBOUNDED

    def __post_init__(self) -> None:
        _require_interval(self.bounds)

    def __str__(self) -> str:
        return f"{self.numerator} / {self.denominator}"


@dataclass(frozen=True, slots=True)
class Dimension:
    """One axis of a gate. The gate's coordinates are positions on `scale`."""

    channel: str | Ratio
    scale: Scale = DATA_UNITS
    compensation: Compensation | NamedMatrix = Compensation.SAMPLE
    bounds: Interval = UNBOUNDED
    """The range that positions are clamped to, as off-scale events are piled on a plot's edge."""

    def __post_init__(self) -> None:
        _require_interval(self.bounds)

    @property
    def inputs(self) -> tuple[str, ...]:
        channel = self.channel
        return (channel.numerator, channel.denominator) if isinstance(channel, Ratio) else (channel,)

    def renamed(self, names: Mapping[str, str]) -> "Dimension":
        """Return the dimension with those of its channels that are in `names` renamed."""
        inputs = [names.get(name, name) for name in self.inputs]
        if isinstance(self.channel, Ratio):
            return replace(self, channel=replace(self.channel, numerator=inputs[0], denominator=inputs[1]))
        return replace(self, channel=inputs[0])

    def positions(self, values: ArrayLike) -> Floats:
        """Scale and clamp values that are already compensated and, for a ratio, divided."""
        positions = self.scale.forward(values)
        return positions if self.bounds == UNBOUNDED else np.clip(positions, *self.bounds)


@dataclass(frozen=True, slots=True)
class OnChannels:
    """A shape that tests an event's own values, and so needs no other gate."""

    dimensions: tuple[Dimension, ...]

    @property
    def needs(self) -> tuple[str, ...]:
        return ()

    def renamed(self, names: Mapping[str, str]) -> Self:
        return replace(self, dimensions=tuple(each.renamed(names) for each in self.dimensions))

    def with_gate_ids(self, ids: Mapping[str, str]) -> Self:
        return self


@dataclass(frozen=True, slots=True)
class Rectangle(OnChannels):
    """A box in any number of dimensions, with low <= position < high in each.

    An infinite limit leaves that side open.
    """

    limits: tuple[Interval, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.dimensions) == len(self.limits):
            raise GateError("A rectangle needs a pair of limits for each of its dimensions.")
        for interval in self.limits:
            _require_interval(interval)


@dataclass(frozen=True)
class Polygon(OnChannels):
    """A polygon, closed automatically and filled by the even-odd rule. Its edges and vertices are inside."""

    dimensions: tuple[Dimension, Dimension]
    vertices: tuple[Point, ...]

    def __post_init__(self) -> None:
        if len(self.dimensions) != 2 or not 3 <= len(self.vertices) <= MOST_VERTICES:
            raise GateError(f"A polygon needs two dimensions, and from 3 to {MOST_VERTICES:,} vertices.")
        if set(map(len, self.vertices)) != {2} or not np.isfinite(self.points).all():
            raise GateError("Each vertex of a polygon needs two finite coordinates.")

    @cached_property
    def points(self) -> Floats:
        """The vertices as a read-only array, vertices x 2."""
        points = np.fromiter(chain.from_iterable(self.vertices), np.float64).reshape(-1, 2)
        points.flags.writeable = False
        return points


@dataclass(frozen=True, slots=True)
class Ellipsoid(OnChannels):
    """The events with (position - mean)' inverse(covariance) (position - mean) <= distance_square."""

    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    distance_square: float = 1.0

    def __post_init__(self) -> None:
        size = len(self.dimensions)
        if size < 2 or {len(self.mean), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise GateError("An ellipsoid needs two or more dimensions, and a mean and covariance to match.")
        if not np.isfinite([*self.mean, *np.ravel(self.covariance), self.distance_square]).all():
            raise GateError("An ellipsoid needs finite numbers.")
        if np.linalg.slogdet(self.covariance)[0] == 0:
            raise GateError("An ellipsoid's covariance matrix has no inverse.")


@dataclass(frozen=True, slots=True)
class Cluster(OnChannels):
    """The events whose nearest node is one of `nodes`. Its dimension is the channel of a `Clustering`."""

    nodes: tuple[int, ...]
    suggested: str = ""
    """The name that its markers gave it. A gate with another name was named by the user."""

    def __post_init__(self) -> None:
        if not self.dimensions or self.dimensions != (Dimension(self.channel),):
            raise GateError("A cluster needs one plain channel.")
        if not self.nodes or self.nodes[0] < 0 or any(one >= other for one, other in pairwise(self.nodes)):
            raise GateError("A cluster needs one or more nodes, in order.")

    @property
    def channel(self) -> str:
        return str(self.dimensions[0].channel)

    def holds(self, numbers: NDArray[np.floating[Any]]) -> NDArray[np.bool_]:
        """Return a mask of the node numbers that belong to the cluster.

        They are tested as consecutive runs.
        """
        inside, own = np.zeros(numbers.size, np.bool_), set(self.nodes)
        firsts, lasts = ([node for node in self.nodes if node + step not in own] for step in (-1, 1))
        for first, last in zip(firsts, lasts, strict=True):
            inside |= (first <= numbers) & (numbers <= last)
        return inside


@dataclass(frozen=True, slots=True)
class Operand:
    """An operand of a Boolean gate: a whole population, or with `negated` every event outside it."""

    gate: str
    negated: bool = False


@dataclass(frozen=True, slots=True)
class Boolean:
    """A Boolean combination of populations. "Not" is a single negated operand."""

    operator: Literal["and", "or"]
    operands: tuple[Operand, ...]

    def __post_init__(self) -> None:
        if not self.operands:
            raise GateError("A Boolean population needs at least one other population.")

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return ()

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(operand.gate for operand in self.operands)

    def renamed(self, names: Mapping[str, str]) -> Self:
        return self

    def with_gate_ids(self, ids: Mapping[str, str]) -> Self:
        """Return the same combination, with those of its operands that are in `ids` replaced."""
        operands = (replace(each, gate=ids.get(each.gate, each.gate)) for each in self.operands)
        return replace(self, operands=tuple(operands))


Region = Rectangle | Polygon | Ellipsoid
"""The shapes that have an outline, and so can be drawn, moved and tailored to a sample."""
EventTest = Region | Cluster
"""The shapes that test an event's own values."""
Shape = EventTest | Boolean

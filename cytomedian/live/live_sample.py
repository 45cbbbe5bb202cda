"""The public face of the engine: gates by name, and medians that follow them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import GateError
from cytomedian.live.engine import Engine
from cytomedian.median.result import Median
from cytomedian.model.gates import Gate, GateSet, Population, file_key, new_id
from cytomedian.model.sample import Sample
from cytomedian.model.shapes import Dimension, Point, Polygon, Rectangle

Names = str | Sequence[str] | None
"""A population's path: its names from the top down, or those joined with "/". None is all events."""


def _dimension(channel: str | Dimension) -> Dimension:
    return channel if isinstance(channel, Dimension) else Dimension(channel)


@dataclass(frozen=True, slots=True)
class PolygonGate:
    """The parent's events inside the polygon or on its edge, by the even-odd rule.

    `x` and `y` are channel names, and `vertices` are (x, y) pairs in compensated data units.
    """

    name: str
    x: str | Dimension
    y: str | Dimension
    vertices: Sequence[Point]
    parent: Names = None

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "vertices", tuple([(float(x), float(y)) for x, y in self.vertices]))
        except (TypeError, ValueError) as error:
            raise GateError(f"Each vertex of gate {self.name} must be a pair of numbers.") from error

    def _shape(self) -> Polygon:
        return Polygon((_dimension(self.x), _dimension(self.y)), tuple(self.vertices))


@dataclass(frozen=True, slots=True)
class RangeGate:
    """The parent's events with low <= value < high, in compensated data units. NaN is outside."""

    name: str
    channel: str | Dimension
    low: float
    high: float
    parent: Names = None

    def _shape(self) -> Rectangle:
        try:
            limits = (float(self.low), float(self.high))
        except (TypeError, ValueError) as error:
            raise GateError("Its limits must be numbers, which may be infinite.") from error
        return Rectangle((_dimension(self.channel),), (limits,))


def require_gate(gate: object) -> None:
    if not isinstance(gate, PolygonGate | RangeGate):
        raise _wrong_type("a PolygonGate or a RangeGate", gate)
    if not (isinstance(gate.name, str) and gate.name):
        raise GateError(f"A gate's name must be some text, not {gate.name!r}.")
    _require_path(gate.parent)


def placed_in(gates: GateSet, gate: PolygonGate | RangeGate, unused_id: str) -> Gate:
    """Return the gate as one of `gates`, with the id of any that has its parent and name."""
    try:
        parent, shape = gates.find(gate.parent), gate._shape()
    except GateError as error:
        raise GateError(f"Gate {gate.name} cannot be set. {error}") from None
    gate_id = next((each.id for each in gates.children(parent) if each.name == gate.name), unused_id)
    return Gate(gate_id, gate.name, shape, parent)


class LiveSample:
    """A sample whose medians follow its gates and its arriving events, at the cost of what changed.

    The file's compensation and default scales apply. `gates` is what `read_gates` returns, or gates as
    `set_gate` takes them, parents first. Use it from one thread at a time.
    """

    def __init__(self, sample: Sample, gates: GateSet | Iterable[PolygonGate | RangeGate] = ()) -> None:
        if not isinstance(sample, Sample):
            raise _wrong_type("a Sample, from read_fcs or Sample.from_array", sample)
        if isinstance(gates, str) or not isinstance(gates, Iterable):
            raise _wrong_type("the gates that read_gates returns, or a list of gates", gates)
        self._matrix = sample.default_matrix
        self._scales = sample.default_scales(self._matrix)
        self._gates = (
            gates.for_sample([file_key(sample.file_name)]) if isinstance(gates, GateSet) else GateSet()
        )
        self._engine = Engine(sample, self._gates, self._matrix, self._scales)
        for gate in () if isinstance(gates, GateSet) else gates:
            self.set_gate(gate)

    def set_gate(self, gate: PolygonGate | RangeGate) -> None:
        """Add the gate, or put it in the place of the one with its parent and name, whose children stay."""
        require_gate(gate)
        placed = placed_in(self._gates, gate, new_id("gate"))
        for dimension in gate._shape().dimensions:
            self._engine.populations.axis(dimension, f"Gate {gate.name}")
        self._gates = self._gates.with_gates([placed])
        self._engine.configure(self._gates, self._matrix, self._scales)

    def append(self, events: ArrayLike) -> None:
        """Add a copy of these events, which have the form of `Sample.events`."""
        self._engine.append(events)

    def count(self, population: Names = None) -> int:
        return self._engine.count(self._find(population))

    def mask(self, population: Names = None) -> NDArray[np.bool_]:
        """Return, for each event in order, whether it belongs to the population."""
        return self._engine.mask(self._find(population))

    def medians(self, population: Names = None, exact: bool = False) -> dict[str, Median]:
        """Return medians by channel name, in compensated units: binapprox with bounds, or else binmedian."""
        summary = self._engine.summary(self._find(population), bool(exact))
        return {name: summary.median(name) for name in summary.channels}

    def _find(self, population: Names) -> Population:
        _require_path(population)
        return self._gates.find(population)


def _require_path(population: object) -> None:
    if not isinstance(population, Iterable | None):
        raise _wrong_type('a population\'s path, such as "Cells/Bright"', population)


def _wrong_type(wanted: str, given: object) -> TypeError:
    return TypeError(f"expected {wanted}, not {type(given).__name__}")

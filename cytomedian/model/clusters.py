"""Trained clusterings (SOM nodes) and maps (UMAP landmarks), and the channels that they compute."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.computed import Computation
from cytomedian.model.naming import stain_names
from cytomedian.model.scales import Floats, Linear, Scale
from cytomedian.model.shapes import Cluster
from cytomedian.phrases import counted, few_of

if TYPE_CHECKING:
    from cytomedian.clustering.nearest import Targets
    from cytomedian.clustering.umap import Placer

MAP_AXIS = Linear(0.0, 100.0)
MOST_POINTS = 20_000
"""The most nodes or landmarks that a workspace may hold for one training."""


def packed(points: NDArray[np.float32]) -> bytes:
    """Return a table as it is saved: little-endian float32, row by row."""
    return points.astype("<f4").tobytes()


def _unpacked(saved: bytes, width: int, least: int = 1) -> NDArray[np.float32]:
    rows, rest = divmod(len(saved), 4 * width)
    if rest or not least <= rows <= MOST_POINTS:
        raise CytomedianError("The nodes or landmarks of a clustering or a map do not fit its channels.")
    points = np.frombuffer(saved, "<f4").astype(np.float32).reshape(rows, width)
    if not (np.abs(points) < 1e6).all():
        raise CytomedianError("The nodes or landmarks of a clustering or a map are not all ordinary numbers.")
    return points


@dataclass(frozen=True)
class Training:
    """What a clustering or a map was trained on. Its nodes or landmarks are positions on `scales`."""

    channels: tuple[str, ...]
    markers: tuple[str, ...]
    scales: tuple[Scale, ...]
    cofactor: float | None
    """The arcsinh cofactor, or None if the display scales were used."""
    population: tuple[str, ...]
    """The population's path at the time of training."""
    events: int
    samples: tuple[tuple[str, str], ...]
    """Each sample's key, and a digest of its matrix and factors."""
    undefined: int = 0
    """The number of the population's events that were left out for a NaN or an infinite value."""

    def __post_init__(self) -> None:
        if not 1 < len(self.channels) == len(self.markers) == len(self.scales):
            raise CytomedianError("A training needs two or more channels, each with a marker and a scale.")

    @cached_property
    def inputs(self) -> tuple[Channel, ...]:
        return tuple(map(Channel, self.channels, self.markers))

    @cached_property
    def digests(self) -> Mapping[str, set[str]]:
        """The digests in `samples`, by key. Copies of one file share a key."""
        found: dict[str, set[str]] = {}
        for key, digest in self.samples:
            found.setdefault(key, set()).add(digest)
        return found

    @cached_property
    def _tables(self) -> NDArray[np.float32]:
        from cytomedian.clustering.positions import tabulate

        return tabulate([scale.forward for scale in self.scales])

    def positions(self, values: Floats) -> NDArray[np.float32]:
        """Turn channels x events, in data units, into events x channels on the scales."""
        from cytomedian.clustering.positions import positions

        return positions(values, self._tables)

    @property
    def notes(self) -> list[str]:
        """What the user should be told once it is done."""
        left_out = f"Left out for a NaN or an infinite value: {counted(self.undefined, 'event')}."
        return [f"{left_out} Such events are in no cluster and on no map."] if self.undefined else []

    def __str__(self) -> str:
        scale = "their display scales" if self.cofactor is None else f"asinh(x / {self.cofactor:g})"
        population = f" of {'/'.join(self.population)}" if self.population else ""
        return (
            f"Training used {counted(self.events, 'event')}{population} "
            f"drawn evenly from {counted(len(self.samples), 'sample')}, "
            f"in {', '.join(stain_names(self.inputs, self.inputs))} on {scale}."
        )


@dataclass(frozen=True)
class Trained(Computation):
    """The base class of clusterings and maps: computations that were trained on events."""

    COORDINATES: ClassVar[bool] = True

    names: tuple[str, ...]
    training: Training

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.training.channels

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.names

    def renamed(self, names: Mapping[str, str]) -> Self:
        inputs, outputs = (tuple(names.get(n, n) for n in some) for some in (self.inputs, self.outputs))
        return replace(self, names=outputs, training=replace(self.training, channels=inputs))

    def note(self, channels: Sequence[Channel]) -> str:
        pairs = zip(self.training.inputs, channels, strict=True)
        others = [
            f"{own.antigen} in place of {was.antigen}" for was, own in pairs if markers_differ(was, own)
        ]
        return f"{self.names[0]} was trained on other markers: this has {few_of(others)}." if others else ""

    def __getstate__(self) -> dict[str, object]:
        """Leave out the search tables, which are large, when a job is sent to another computer."""
        state = {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}
        return state | {"training": replace(self.training)}


@dataclass(frozen=True)
class Clustering(Trained):
    """The nodes of a self-organising map. Its one channel is the number of each event's nearest node."""

    TYPE: ClassVar[str] = "flowsom"

    nodes: bytes = field(repr=False)
    """Nodes x channels, `packed`, in the order of the leaves of their tree."""
    counts: tuple[int, ...] = field(repr=False)
    """The number of training events at each node."""
    heights: tuple[float, ...] = field(repr=False)
    """The height at which the dendrogram joins each node to the next."""

    def __post_init__(self) -> None:
        whole = len(self.points) == len(self.counts) == len(self.heights) + 1 and len(self.names) == 1
        if not (whole and min(self.counts) > 0 and np.isfinite(self.heights).all()):
            raise CytomedianError("A clustering needs one name, a count for each node, and a tree of them.")

    @cached_property
    def points(self) -> NDArray[np.float32]:
        return _unpacked(self.nodes, len(self.inputs))

    @cached_property
    def _targets(self) -> "Targets":
        from cytomedian.clustering.nearest import Targets

        return Targets(self.points)

    def has_nodes_of(self, cluster: Cluster) -> bool:
        return cluster.channel in self.names and cluster.nodes[-1] < len(self.counts)

    def compute(self, values: Floats, channels: Sequence[Channel]) -> Iterable[Floats]:
        numbers, squares = self._targets.nearest(self.training.positions(values))
        return [np.where(np.isnan(squares[:, 0]), np.nan, numbers[:, 0])]

    def channels(self, inputs: Sequence[Channel]) -> tuple[Channel, ...]:
        return tuple(replace(each, internal=True) for each in super().channels(inputs))

    def first_scale(self, output: str) -> Scale:
        return Linear(-1.0, float(len(self.counts)))

    def __str__(self) -> str:
        return (
            f"Each event goes to the nearest of the {len(self.counts)} nodes of a self-organising map. "
            "Nodes are joined into clusters by average linkage, after FlowSOM (Van Gassen et al. 2015), "
            f"but they are trained in batches and joined without consensus resampling. {self.training}"
        )


@dataclass(frozen=True)
class EventMap(Trained):
    """Landmarks with their places on a UMAP. Its two channels are each event's place among them."""

    TYPE: ClassVar[str] = "umap"

    cells: bytes = field(repr=False)
    """The nodes of a coarse self-organising map, which narrow the search for an event's landmarks."""
    landmarks: bytes = field(repr=False)
    places: bytes = field(repr=False)
    """The landmarks' positions on the map, as landmarks x 2. All three tables are `packed`."""

    def __post_init__(self) -> None:
        cells, landmarks, places = self._tables()
        if len(self.names) != 2 or len(landmarks) != len(places) or len(cells) > 1000:
            raise CytomedianError("A map needs two names, a few cells, and a place for each landmark.")

    def _tables(self) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
        width = len(self.inputs)
        return _unpacked(self.cells, width), _unpacked(self.landmarks, width, 2), _unpacked(self.places, 2)

    @cached_property
    def _placer(self) -> "Placer":
        from cytomedian.clustering.umap import Placer

        return Placer(*self._tables())

    def compute(self, values: Floats, channels: Sequence[Channel]) -> Iterable[Floats]:
        return list(self._placer.place(self.training.positions(values)).T.astype(np.float64))

    def first_scale(self, output: str) -> Scale:
        return MAP_AXIS

    def __str__(self) -> str:
        return (
            f"{' and '.join(self.names)} are a map by UMAP's method (McInnes et al. 2018). "
            f"{len(self.places) // 8:,} landmarks are laid out with 15 neighbours and the kernel "
            "1 / (1 + r²), with a weak pull to the middle and less attraction in the later rounds, "
            f"and every event is placed among its nearest landmarks. {self.training}"
        )

"""Computed channels: saved functions of one event's values, such as a formula or a bead curve."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, Self

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.scales import Floats, Scale


class Computation(ABC):
    """A function from some of an event's channels to one or more new channels.

    Each kind is a frozen dataclass, so it serves as a cache key and saves itself in the workspace. It applies
    to every sample that has its inputs, and is computed when one of its outputs is first asked for.
    """

    TYPE: ClassVar[str]
    """The kind's name in a workspace."""
    COORDINATES: ClassVar[bool] = False
    """Whether the outputs are positions, such as a map's axes, and not measurements.

    They are kept as float32, and get no card and no row in a report unless they are asked for by name.
    """

    @property
    @abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """The names of the channels that it needs: detectors, dyes, or channels computed before it."""

    @property
    @abstractmethod
    def outputs(self) -> tuple[str, ...]:
        """The names of the channels that it makes."""

    @abstractmethod
    def compute(self, values: Floats, channels: Sequence[Channel]) -> Iterable[Floats]:
        """Return each output's values for a block of events. What is not finite counts as undefined.

        `values` is inputs x events, after the matrix and the factors. `channels` are the inputs as this
        sample has them. A result must not depend on the block, and several threads may call at once.
        """

    @abstractmethod
    def first_scale(self, output: str) -> Scale:
        """Return the display scale that an output has until the user changes it."""

    @abstractmethod
    def renamed(self, names: Mapping[str, str]) -> Self:
        """Return the same function, with those of its inputs and outputs that are in `names` renamed."""

    @abstractmethod
    def __str__(self) -> str:
        """Say what it computes, for reports and legends."""

    def for_sample(self, sample_id: str) -> Self:
        """Return the part that applies to one sample, where the function differs between samples."""
        return self

    def note(self, channels: Sequence[Channel]) -> str:
        """Return a report's remark on the outputs of a sample with these inputs, such as why they are NaN."""
        return ""

    def channels(self, inputs: Sequence[Channel]) -> tuple[Channel, ...]:
        """Describe the outputs. A measurement that is made from a stain counts as a stain."""
        stains = (each.kind for each in inputs if each.kind in STAINS and not self.COORDINATES)
        kind = next(stains, Kind.OTHER)
        return tuple(
            Channel(name, kind=kind, computed=True, coordinate=self.COORDINATES, inputs=tuple(inputs))
            for name in self.outputs
        )


def applicable(
    computed: Iterable[Computation], channels: Iterable[Channel]
) -> Iterator[tuple[Computation, tuple[Channel, ...]]]:
    """Yield the computations that these channels allow, each with its input channels.

    One is passed over if an input is missing, or if the file has a channel with an output's name.
    """
    known = {channel.name: channel for channel in channels}
    for each in computed:
        if all(name in known for name in each.inputs) and known.keys().isdisjoint(each.outputs):
            inputs = tuple([known[name] for name in each.inputs])
            known |= {channel.name: channel for channel in each.channels(inputs)}
            yield each, inputs


def with_computed(channels: tuple[Channel, ...], computed: Sequence[Computation]) -> tuple[Channel, ...]:
    """Return the channels, followed by those that can be computed from them."""
    if not computed:
        return channels
    return *channels, *(
        new for each, inputs in applicable(computed, channels) for new in each.channels(inputs)
    )

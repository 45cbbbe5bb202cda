"""A sample's events and what its file says about them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import CytomedianError
from cytomedian.median.values import as_floats
from cytomedian.model.channels import Channel, Kind, output_channels
from cytomedian.model.compensation import Matrix
from cytomedian.model.computed import Computation, with_computed
from cytomedian.model.cuts import Cut, kept_events
from cytomedian.model.default_scales import default_scale
from cytomedian.model.notices import Notice, remark
from cytomedian.model.scales import Floats, Scale

Events = NDArray[np.float32] | NDArray[np.float64]

EVENTS_FOR_SCALES = 8192


@dataclass(frozen=True, kw_only=True)
class SampleInfo:
    """A sample's description: its channels, keywords and matrix, without its events."""

    channels: tuple[Channel, ...]
    file_name: str = ""
    keywords: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The keywords of the TEXT segment, with their names in upper case."""
    file_matrix: Matrix | None = None
    """The file's spillover matrix, if it is usable."""
    why_uncompensated: Notice | None = None
    """Why the sample starts with no matrix, where its file seems to offer one."""
    warnings: tuple[str, ...] = ()
    """Sentences on faults of the file that did not stop it from being read."""
    factors: tuple[tuple[str, float], ...] = ()
    """The batch factors: pairs of a detector or dye and its multiplier, applied after the matrix."""
    computed: tuple[Computation, ...] = ()
    cuts: tuple[Cut, ...] = ()

    def channels_under(self, matrix: Matrix | None) -> tuple[Channel, ...]:
        """Return every channel: the file's, then the matrix's dyes, and then the computed ones."""
        channels = output_channels(self.channels, matrix)
        if factors := dict(self.factors):
            channels = tuple(
                replace(each, factor=factors[each.name], normalised=True) if each.name in factors else each
                for each in channels
            )
        return with_computed(channels, self.computed)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return *map(remark, self.warnings), *filter(None, [self.why_uncompensated])

    @property
    def default_matrix(self) -> Matrix | None:
        return None if self.why_uncompensated else self.file_matrix

    @property
    def time_column(self) -> int | None:
        return next((j for j, channel in enumerate(self.channels) if channel.kind is Kind.TIME), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample(SampleInfo):
    """Events with their channels. Public: `events`, `channel_names` and `from_array`."""

    events: Events = field(repr=False)
    """Uncompensated scale values, events x channels: native, C-ordered, and never written to."""
    joins: tuple[int, ...] = ()
    """The rows at which appended files begin."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @classmethod
    def from_array(cls, events: ArrayLike, names: Sequence[str]) -> "Sample":
        """Return a sample on linear scales with no compensation. The events are copied, unless read-only."""
        channels = tuple(map(Channel, unique_names(map(str, names))))
        lent = isinstance(events, np.ndarray) and not events.flags.writeable
        return cls(channels=channels, events=as_events(events, len(channels), copy=not lent))

    def kept(self) -> NDArray[np.bool_]:
        """Return a mask of the events that no cut removes."""
        return kept_events(self.cuts, self.events, self.time_column)

    def some_values(self, matrix: Matrix | None) -> dict[str, Floats]:
        """Return, by channel name, the compensated values of enough events to choose scales from."""
        names = self.channel_names
        with np.errstate(all="ignore"):
            some = self.events[rows_for_scales(len(self.events))].astype(np.float64)
            values = dict(zip(names, some.T, strict=True))
            if matrix is not None and not matrix.is_identity:
                unmixed = some[:, [names.index(name) for name in matrix.detectors]] @ matrix.unmixing
                values.update(zip(matrix.fluorochromes, unmixed.T, strict=True))
        return values

    def default_scales(self, matrix: Matrix | None) -> dict[str, Scale]:
        values, channels = self.some_values(matrix), output_channels(self.channels, matrix)
        return {channel.name: default_scale(channel, values[channel.name]) for channel in channels}


def rows_for_scales(count: int) -> NDArray[np.uint32]:
    return np.linspace(0, count - 1, min(count, EVENTS_FOR_SCALES)).astype(np.uint32)


def as_events(events: ArrayLike, width: int, *, copy: bool = False) -> Events:
    """Convert any real table to the form of `Sample.events`. Masked entries become NaN."""
    try:
        table = as_floats(events, copy=copy)
    except (TypeError, ValueError, OverflowError) as error:
        raise CytomedianError(
            "Events must be real numbers, with the same number of values in each."
        ) from error
    if table.shape == (0,):
        table = table.reshape(0, width)
    if table.ndim != 2 or table.shape[1] != width or not width:
        raise CytomedianError(
            f"Events must be a table with {width} columns, one a channel, not {table.shape}."
        )
    return table


def unique_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Return the names in order, with " (2)" and so on after any that has been used."""
    wanted, used = list(names), set(taken)
    reserved, repeats = set(wanted), Counter[str]()
    result = []
    for name in wanted:
        candidate = name
        while candidate in used or (candidate != name and candidate in reserved):
            repeats[name] += 1
            candidate = f"{name} ({repeats[name] + 1})"
        used.add(candidate)
        result.append(candidate)
    return result

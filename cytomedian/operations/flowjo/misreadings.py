"""The known ways in which FlowJo reads a channel otherwise than we do, to try where counts differ."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import log10

from cytomedian.errors import CytomedianError
from cytomedian.formats.flowjo.axes import Storage
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear, Log, Scale

_USUAL_DECADES = 4.0


@dataclass(frozen=True)
class Misreading:
    """One way in which FlowJo may have read a channel differently."""

    text: str
    """A phrase that completes "FlowJo read"."""
    changes: tuple[tuple[str, Scale, Scale], ...]
    """A channel, and the scales of ours and of FlowJo's on which each event has the same position."""

    def applied_to(self, sample: Sample) -> Sample:
        events = sample.events.copy()
        for name, ours, theirs in self.changes:
            column = sample.channel_names.index(name)
            events[:, column] = theirs.inverse(ours.forward(events[:, column]))
        return replace(sample, events=events)


def misreadings(
    sample: Sample, storage: Mapping[str, Storage], suspects: Collection[str]
) -> Iterator[Misreading]:
    """Yield the misreadings that would change the suspect channels. `storage` has the linear channels."""
    channels = [each for each in sample.channels if each.name in suspects and each.kind is not Kind.TIME]
    gains = {each.name: gain for each in channels if (gain := storage.get(each.name, Storage()).gain) != 1}
    choices = [{name: gain} for name, gain in gains.items()]
    # The import may have converted the gate for a gain already, so it is tried both ways.
    for chosen in [*choices, gains] if len(gains) > 1 else choices:
        for power, verb in ((1, "multiplied"), (-1, "divided")):
            changes = tuple((name, Linear(0, 1), Linear(0, gain**power)) for name, gain in chosen.items())
            yield Misreading(f"{' and '.join(chosen)} {verb} by the gain", changes)
    for channel in channels:
        with suppress(CytomedianError):  # The file's range makes no scale.
            yield from _other_amplifiers(channel)


def _other_amplifiers(channel: Channel) -> Iterator[Misreading]:
    """Yield the channel as read with the other kind of amplifier. Only integers are stored as logarithms."""
    name, top, levels = channel.name, channel.top, channel.levels
    if top and levels and channel.decades:
        change = name, Log(top, channel.decades), Linear(0, levels)
        yield Misreading(f"{name} as linear, not logarithmic", (change,))
    elif top and levels:
        for decades in (log10(levels), _USUAL_DECADES):
            text = f"{name} as logarithmic, not linear"
            yield Misreading(text, ((name, Linear(0, top), Log(10**decades, decades)),))

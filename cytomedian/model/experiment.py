"""The whole analysis as one immutable value, with no events in it.

An edit makes a new `Experiment`, so undo, autosave, the workspace file, worker threads and a cluster
all take the same thing.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, file_key
from cytomedian.model.scales import Scale


@dataclass(frozen=True, slots=True)
class Source:
    """One data set of one file."""

    path: Path
    """Absolute."""
    dataset: int = 0
    fingerprint: str = ""
    """Of the file's content, so that it survives a move and shows a change."""
    events: int = 0
    growing: bool = False
    """The file was unfinished when last seen: only its first `events` events count."""


@dataclass(frozen=True, slots=True)
class SampleEntry:
    """A sample's place in the experiment. Its events are those of its sources, one after another."""

    id: str
    name: str
    group: str
    sources: tuple[Source, ...]
    matrix: Matrix | None = None
    tags: tuple[tuple[str, str], ...] = ()
    """Pairs of name and text. A tag with no value is absent."""
    well: str = ""
    """Such as "B7", with no leading zero; empty if unknown."""
    warnings: tuple[str, ...] = ()

    @property
    def file_name(self) -> str:
        return self.sources[0].path.name

    @property
    def events(self) -> int:
        return sum(source.events for source in self.sources)

    @property
    def keys(self) -> tuple[str, str]:
        """What a tailoring may call this sample."""
        return file_key(self.file_name), self.id

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")

    def with_tags(self, tags: Mapping[str, str]) -> "SampleEntry":
        """Set these tags. An empty value removes one."""
        return replace(self, tags=tuple(pair for pair in (dict(self.tags) | dict(tags)).items() if pair[1]))


@dataclass(frozen=True)
class Group:
    """Samples with the same channel names, in any order, that share gates and display scales."""

    id: str
    name: str
    channels: tuple[Channel, ...]
    """As the first sample has them. Markers and voltages may differ in the others."""
    scales: tuple[Scale, ...]
    """One for each of `channels`."""
    gates: GateSet = GateSet()  # noqa: RUF009 (frozen)
    hidden: tuple[str, ...] = ()
    """Channels that the window leaves out. Reports keep them."""
    matrix: Matrix | None = None
    """What a file that joins the group gets in place of its own."""

    def __post_init__(self) -> None:
        if len(self.scales) != len(self.channels) or len(self.scale_by_name) != len(self.channels):
            raise CytomedianError(
                f"Group {self.name} needs channels with different names and a scale for each."
            )
        if self.matrix is not None:
            self.matrix.require_fit(self.scale_by_name)

    @cached_property
    def scale_by_name(self) -> Mapping[str, Scale]:
        return {channel.name: scale for channel, scale in zip(self.channels, self.scales, strict=True)}

    def with_scales(self, scales: Mapping[str, Scale]) -> "Group":
        return replace(self, scales=tuple(scales.get(name, old) for name, old in self.scale_by_name.items()))


@dataclass(frozen=True, slots=True)
class Controls:
    """Samples whose `tag` is `value` are the controls of those that share their `match` tag, or of all."""

    tag: str
    value: str
    match: str = ""


@dataclass(frozen=True)
class Experiment:
    """Samples and groups. A group with no samples is a template: new files with its channels join it."""

    samples: tuple[SampleEntry, ...] = ()
    groups: tuple[Group, ...] = ()
    controls: Controls | None = None
    few_events: int = 100
    """Populations with fewer events than this are flagged."""
    watched_folder: Path | None = None

    def __post_init__(self) -> None:
        if len(self._samples) < len(self.samples) or len(self._groups) < len(self.groups):
            raise CytomedianError("Two samples or two groups have the same id.")
        if len({entry.name for entry in self.samples}) < len(self.samples):
            raise CytomedianError("Two samples have the same name. Choose another name.")
        for entry in self.samples:
            if entry.group not in self._groups or not entry.sources:
                raise CytomedianError(f"Sample {entry.name} needs a known group and at least one file.")

    @cached_property
    def _samples(self) -> dict[str, SampleEntry]:
        return {entry.id: entry for entry in self.samples}

    @cached_property
    def _groups(self) -> dict[str, Group]:
        return {group.id: group for group in self.groups}

    @cached_property
    def tag_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for entry in self.samples for name, _ in entry.tags))

    def __contains__(self, sample_id: object) -> bool:
        return sample_id in self._samples

    def sample(self, sample_id: str) -> SampleEntry:
        return self._samples[sample_id]

    def group(self, group_id: str) -> Group:
        return self._groups[group_id]

    def group_of(self, sample_id: str) -> Group:
        return self.group(self.sample(sample_id).group)

    def members(self, group_id: str) -> tuple[SampleEntry, ...]:
        return tuple(entry for entry in self.samples if entry.group == group_id)

    def gates_for(self, sample_id: str) -> GateSet:
        """The sample's gates, with its tailored shapes in place."""
        return self.group_of(sample_id).gates.for_sample(self.sample(sample_id).keys)

    def with_samples(self, entries: Iterable[SampleEntry]) -> "Experiment":
        """Add these samples, or put them in the place of those with their ids."""
        return replace(self, samples=tuple((self._samples | {entry.id: entry for entry in entries}).values()))

    def without_samples(self, sample_ids: Collection[str]) -> "Experiment":
        """Remove these samples and their tailored shapes. Groups stay, with their gates."""
        groups = []
        for group in self.groups:
            gates = group.gates.without_tailoring([gate.id for gate in group.gates.gates], sample_ids)
            groups.append(replace(group, gates=gates))
        samples = tuple(entry for entry in self.samples if entry.id not in sample_ids)
        return replace(self, samples=samples, groups=tuple(groups))

    def with_group(self, group: Group) -> "Experiment":
        """Add this group, or put it in the place of the one with its id."""
        return replace(self, groups=tuple((self._groups | {group.id: group}).values()))

    def with_gates(self, group_id: str, gates: GateSet) -> "Experiment":
        return self.with_group(replace(self.group(group_id), gates=gates))

    def as_template(self) -> "Experiment":
        """The gates, scales and control settings, ready for new files."""
        return replace(self.without_samples(self._samples), watched_folder=None)

"""A group's record of joined panels and typed markers, which is applied to later files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from cytomedian.model.channels import Channel


@dataclass(frozen=True, slots=True)
class PanelVariant:
    """A list of channels whose files belong to a group, under the group's names."""

    names: tuple[tuple[str, str], ...]
    """For every channel of such a file, its name there and its name in the group."""
    moved: tuple[tuple[str, str], ...] = ()
    """The group's channels that are on another dye in such a file, each with its marker's key."""
    joined: bool = False
    """Whether such files were joined from another panel, and so keep their own matrix."""

    def fits(self, channels: Sequence[Channel], panel: Collection[str]) -> bool:
        """Whether a file has this variant's channels. Where only the names agree, the markers decide."""
        names, moved = dict(self.names), dict(self.moved)
        if names.keys() != {each.name for each in channels}:
            return False
        keys = [(each.marker_key, moved[names[each.name]]) for each in channels if names[each.name] in moved]
        if any("" != ours != theirs != "" for ours, theirs in keys):
            return False
        return not self.joined or names.keys() != set(panel) or any(ours and theirs for ours, theirs in keys)

    def renamed(self, names: Mapping[str, str]) -> "PanelVariant":
        return replace(
            self,
            names=tuple((in_file, names.get(name, name)) for in_file, name in self.names),
            moved=tuple((names.get(name, name), key) for name, key in self.moved),
        )


@dataclass(frozen=True, slots=True)
class TypedMarker:
    """A marker that was typed for all samples. A later file gets it if it has what was replaced."""

    channel: str
    replaced: str
    """The key of the marker that the files had, which may be empty."""
    marker: str

    def renamed(self, names: Mapping[str, str]) -> "TypedMarker":
        return replace(self, channel=names.get(self.channel, self.channel))

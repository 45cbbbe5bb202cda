"""The samples that a workspace lists, and which of them a file is."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from cytomedian.errors import GateError
from cytomedian.formats.xml import Element, attribute, children, find, kind


@dataclass(frozen=True)
class WorkspaceSample:
    element: Element
    parts: tuple[str, ...]
    """The file's path as FlowJo last saw it, from the top folder down to its name."""
    events: int | None
    group: str
    """The smallest of FlowJo's groups that holds the sample."""

    @property
    def file_name(self) -> str:
        return self.parts[-1]


@dataclass(frozen=True)
class Workspace:
    name: str
    samples: tuple[WorkspaceSample, ...]

    @cached_property
    def _by_name(self) -> dict[str, list[WorkspaceSample]]:
        found: dict[str, list[WorkspaceSample]] = {}
        for sample in self.samples:
            found.setdefault(folded(sample.file_name), []).append(sample)
        return found

    def candidates(self, path: Path, events: int) -> list[WorkspaceSample]:
        """Those with the file's name, narrowed by their number of events and then by their folders."""
        named = self._by_name.get(folded(path.name), [])

        def likeness(sample: WorkspaceSample) -> tuple[bool, int, bool]:
            return (
                sample.events == events,
                shared_ending(sample.parts, path.parts),
                sample.file_name == path.name,
            )

        best = max(map(likeness, named), default=None)
        return [sample for sample in named if likeness(sample) == best]


def folded(name: str) -> str:
    """Workspaces move between systems that differ on case, and on how an accent is stored."""
    return unicodedata.normalize("NFC", name).casefold()


def shared_ending(first: Sequence[str], second: Sequence[str]) -> int:
    pairs = list(zip(reversed(first), reversed(second), strict=False))
    return next((n for n, (a, b) in enumerate(pairs) if folded(a) != folded(b)), len(pairs))


def stored_count(node: Element) -> int | None:
    """FlowJo writes -1 where it has not counted yet."""
    text = attribute(node, "count", "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def parse_workspace(root: Element, name: str) -> Workspace:
    elements = children(root, "SampleList", "Sample")
    if not elements:
        raise GateError("This FlowJo workspace lists no samples.")
    if any(kind(each) == "Population" for sample in elements for node in sample for each in node):
        raise GateError("This workspace is from FlowJo 9 or earlier. Open it in FlowJo 10 and save it again.")
    groups = _smallest_groups(root)
    return Workspace(name, tuple(_sample(element, groups) for element in elements))


def _sample(element: Element, groups: dict[str, str]) -> WorkspaceSample:
    data, node = find(element, "DataSet"), find(element, "SampleNode")
    uri = "" if data is None else attribute(data, "uri", "")
    address = unquote(uri).removeprefix("file:").replace("\\", "/")
    parts = tuple(part for part in address.split("/") if part)
    if node is None:
        return WorkspaceSample(element, parts or ("",), None, "")
    group = groups.get(attribute(node, "sampleID", ""), "")
    # Version 10.0.5 stores 0 for a file that it has not read yet.
    events = stored_count(node) or None
    return WorkspaceSample(element, parts or (attribute(node, "name", ""),), events, group)


def _smallest_groups(root: Element) -> dict[str, str]:
    members = {
        attribute(node, "name", ""): children(node, "Group", "SampleRefs", "SampleRef")
        for node in children(root, "Groups", "GroupNode")
    }
    largest_first = sorted(members.keys() - {"All Samples"}, key=lambda name: (-len(members[name]), name))
    return {attribute(ref, "sampleID", ""): name for name in largest_first for ref in members[name]}

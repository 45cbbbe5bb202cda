"""The samples that a FlowJo workspace lists, and the groups of a template."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from cytomedian.errors import GateError
from cytomedian.formats.flowjo.dropped import list_dropped
from cytomedian.formats.xml import Element, attribute, children, find, kind

_TOO_OLD = "This workspace is from FlowJo 9 or earlier. Open it in FlowJo 10 and save it again as .wsp."
ALL_SAMPLES = "All Samples"


@dataclass(frozen=True, eq=False, kw_only=True)
class WorkspaceSample:
    """One sample's gating, or what a template would give to a sample."""

    roots: tuple[Element, ...]
    """The nodes that hold its populations."""
    transforms: Mapping[str, Element]
    """Its axes, by the parameter's name."""
    spillover: Element | None = None
    keywords: Mapping[str, str] = field(default_factory=dict)
    """FlowJo's copy of the file's keywords, and those typed in FlowJo, with names in upper case."""
    keyword_spellings: Mapping[str, str] = field(default_factory=dict)
    """Each keyword's name as it was typed."""
    name: str = ""
    parts: tuple[str, ...] = ("",)
    """The file's path as FlowJo last saw it, from the top folder down to its name."""
    events: int | None = None
    group: str = ""
    """The smallest of FlowJo's groups that holds the sample."""

    @property
    def file_name(self) -> str:
        return self.parts[-1]

    @cached_property
    def markers(self) -> dict[str, str]:
        """$PnS by $PnN, both as FlowJo writes them."""
        return {
            name: self.keywords.get(f"{key[:-1]}S", "")
            for key, name in self.keywords.items()
            if re.fullmatch(r"\$P\d+N", key)
        }


@dataclass(frozen=True, eq=False)
class TemplateGroup:
    """A group with gates, which FlowJo gives to the samples that join it."""

    name: str
    node: Element

    def takes(self, keywords: Mapping[str, str]) -> bool:
        """Whether a file meets the group's criteria. A group that has none takes every file."""
        verdict = True
        for place, criterion in enumerate(children(self.node, "Group", "Criteria", "Criterion")):
            met = self._meets(criterion, keywords)
            either = place and attribute(criterion, "connector", "").casefold() == "or"
            verdict = verdict or met if either else verdict and met
        return verdict

    def _meets(self, criterion: Element, keywords: Mapping[str, str]) -> bool:
        test, wanted = (attribute(criterion, name, "").casefold() for name in ("function", "value"))
        value = keywords.get(attribute(criterion, "keyword", "").upper(), "").casefold()
        tests = {"contains": wanted in value, "lacks": wanted not in value, "=": wanted == value}
        if test not in tests:
            raise GateError(
                f"The template's group {self.name} chooses its files by “{test}”, which is not read."
            )
        return tests[test]


@dataclass(frozen=True, eq=False)
class FlowJoWorkspace:
    file_name: str
    samples: tuple[WorkspaceSample, ...]
    template_groups: tuple[TemplateGroup, ...]
    """The groups that have gates, if the workspace is a template."""
    template_transforms: Mapping[str, Element]
    dropped: tuple[str, ...]
    """A sentence for each kind of thing in it that is not imported."""


def stored_count(node: Element) -> int | None:
    """Return the event count that FlowJo stored, or None if it has not counted yet and wrote -1."""
    text = attribute(node, "count", "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def require_recent(path: Path) -> None:
    """Refuse, with what to do, the binary files of FlowJo 9 and the XML of FlowJo 7 and 9."""
    head = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            head = file.read(1000)
    if (
        head.startswith(b"FlowJo")
        or b"<!DOCTYPE Workspace" in head
        or (head and path.suffix.lower() in (".jo", ".jot"))
    ):
        raise GateError(_TOO_OLD)


def parse_workspace(root: Element, file_name: str) -> FlowJoWorkspace:
    """Read the samples of a FlowJo 10 workspace, or the groups of a template."""
    elements, nodes = children(root, "SampleList", "Sample"), children(root, "Groups", "GroupNode")
    holders = [*nodes, *(node for sample in elements for node in sample)]
    is_old = re.match(r"[1-9]\.", attribute(root, "flowJoVersion", "")) and not elements
    if is_old or any(kind(each) == "Population" for holder in holders for each in holder):
        raise GateError(_TOO_OLD)
    is_template = not elements or file_name.lower().endswith(".wspt")
    gated = [node for node in nodes if is_template and find(node, "Subpopulations", "*") is not None]
    if not elements and not gated:
        raise GateError("This FlowJo workspace lists no samples, and none of its groups has gates.")
    groups = _smallest_groups(nodes)
    return FlowJoWorkspace(
        file_name,
        tuple(_sample(element, groups) for element in elements),
        tuple(TemplateGroup(attribute(node, "name", ""), node) for node in gated),
        _transforms(children(root, "Cytometers", "Cytometer", "TransformStore", "MatrixID", "Transforms")),
        tuple(list_dropped(root, is_template)),
    )


def _sample(element: Element, groups: Mapping[str, str]) -> WorkspaceSample:
    data, node = find(element, "DataSet"), find(element, "SampleNode")
    uri = "" if data is None else attribute(data, "uri", "")
    address = unquote(uri).removeprefix("file:").replace("\\", "/")
    name = "" if node is None else attribute(node, "name", "")
    keywords = children(element, "Keywords", "Keyword")
    return WorkspaceSample(
        roots=tuple(children(element, "SampleNode")),
        transforms=_transforms(children(element, "Transformations")),
        spillover=find(element, "spilloverMatrix"),
        keywords={each.get("name", "").upper(): each.get("value", "").strip() for each in keywords},
        keyword_spellings={each.get("name", "").upper(): each.get("name", "") for each in keywords},
        name=name,
        parts=tuple(part for part in address.split("/") if part) or (name,),
        # Version 10.0.5 stores 0 for a file that it has not read yet.
        events=None if node is None else stored_count(node) or None,
        group="" if node is None else groups.get(attribute(node, "sampleID", ""), ""),
    )


def _transforms(holders: Iterable[Element]) -> dict[str, Element]:
    return {
        attribute(parameter, "name", ""): element
        for holder in holders
        for element in holder
        for parameter in children(element, "parameter")
    }


def _smallest_groups(nodes: Iterable[Element]) -> dict[str, str]:
    members = {
        attribute(node, "name", ""): children(node, "Group", "SampleRefs", "SampleRef") for node in nodes
    }
    largest_first = sorted(members.keys() - {ALL_SAMPLES}, key=lambda name: (-len(members[name]), name))
    return {attribute(ref, "sampleID", ""): name for name in largest_first for ref in members[name]}

"""Giving open samples the trees, matrices and scales that a workspace has for their files."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cytomedian.errors import GateError
from cytomedian.formats.flowjo.axes import FlowJoAxes, Storage
from cytomedian.formats.flowjo.tree import Tree, read_tree
from cytomedian.formats.flowjo.workspace import ALL_SAMPLES, FlowJoWorkspace, TemplateGroup, WorkspaceSample
from cytomedian.model.channels import Channel, output_channels
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.flowjo import CountPair, FlowJoComparison, SampleCounts
from cytomedian.model.gates import ROOT_NAME, GateSet, Tailoring, gated_channels, new_id
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.sample import unique_names
from cytomedian.operations.files.sources import named_channels
from cytomedian.operations.flowjo.matching import FileMatch, SampleFinder
from cytomedian.operations.flowjo.storage import linear_channels, read_dataset
from cytomedian.operations.flowjo.typed_keywords import with_typed_keywords
from cytomedian.operations.flowjo.wrong_links import wrong_links
from cytomedian.operations.imported import GateImport
from cytomedian.operations.tags.loading import TagResult
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent


@dataclass(frozen=True)
class _File:
    """An open sample, and what its file says."""

    entry: SampleEntry
    channels: tuple[Channel, ...]
    """The file's channels with their own markers, in the group's order."""
    keywords: Mapping[str, str]
    storage: Mapping[str, Storage]


@dataclass(frozen=True)
class _Match:
    file: _File
    theirs: WorkspaceSample
    axes: FlowJoAxes
    tree: Tree
    likeness: FileMatch | None = None
    """How well the file matches FlowJo's sample, or None where the gates are a template's."""
    wrong_link: str = ""
    """A phrase that names both files, if FlowJo's sample links to one and has another's keywords."""

    @property
    def entry(self) -> SampleEntry:
        return self.file.entry

    @property
    def is_same_run(self) -> bool:
        return self.likeness is not None and not self.likeness.is_other_run

    @property
    def outline(self) -> object:
        """A key of the gate tree without its regions. Samples with equal keys share a group."""
        gates = frozenset(
            (gate.id, gate.outside, gate.family, gate.shape if gate.shape.needs else None)
            for gate in self.tree.gates
        )
        return self.entry.group, gates

    @property
    def _other_markers(self) -> list[tuple[Channel, Channel]]:
        """The file's channels that FlowJo gives another antigen, each with the channel as FlowJo has it."""
        markers = self.axes.markers
        pairs = ((each, replace(each, marker=markers.get(each.name, ""))) for each in self.file.channels)
        return [(ours, theirs) for ours, theirs in pairs if theirs.marker_key not in ("", ours.marker_key)]

    @property
    def typed_markers(self) -> dict[str, str]:
        """The markers typed in FlowJo. One replaces the file's own only if this is surely the file."""
        if self.likeness is None or not self.is_same_run:
            return {}
        surely = self.likeness.is_proven
        return {
            ours.name: theirs.marker for ours, theirs in self._other_markers if surely or not ours.marker_key
        }

    @property
    def stained_channels(self) -> tuple[Channel, ...]:
        """The file's channels, with the markers typed in FlowJo."""
        typed = self.typed_markers
        return tuple(replace(each, marker=typed.get(each.name, each.marker)) for each in self.file.channels)

    @property
    def replaced_markers(self) -> list[str]:
        """Phrases for the file's markers that those typed in FlowJo replace."""
        replaced = (pair for pair in self._other_markers if pair[0].name in self.typed_markers)
        return [f"{theirs.marker} for {ours.marker}" for ours, theirs in replaced if ours.marker_key]

    @property
    def warning(self) -> str:
        stains = [
            f"{ours.name} holds {ours.marker}, not {theirs.marker}"
            for ours, theirs in self._other_markers
            if ours.marker_key and ours.name not in self.typed_markers
        ]
        return self.likeness.warning(stains) if self.likeness else ""


def apply_workspace(
    experiment: Experiment, workspace: FlowJoWorkspace, progress: Progress = silent
) -> GateImport:
    """Gate the samples. Those that the workspace lacks keep their gates, and are named as left out.

    The result's `flowjo` holds FlowJo's counts, which `compare_counts` sets ours beside.
    """
    files, matches, left_out, finder = [], [], [], SampleFinder(workspace.samples)
    for done, entry in enumerate(experiment.samples):
        progress(done, len(experiment.samples))
        try:
            file = _read(experiment, entry)
            files.append((entry.sources[0].path, file.keywords))
            found = finder.best(entry.sources[0].path, file.keywords)
            matches.append(_of_sample(file, found) if found else _of_template(file, workspace))
        except GateError as error:
            left_out.append(f"{entry.name} got no gates. {error}")
    links = wrong_links(finder, files)
    matches = [replace(each, wrong_link=links.get(each.theirs, "")) for each in matches]
    tagged = with_typed_keywords(
        _regrouped(experiment, matches, Path(workspace.file_name).stem),
        [(each.entry, each.theirs, each.file.keywords) for each in matches if each.is_same_run],
    )
    gated, left_out = tagged.experiment, [*left_out, *_lost(matches)]
    notes = (*_link_notes(links), *_notes(matches), *_typed_notes(matches, tagged))
    counts = tuple(_stored_counts(match, gated.gates_for(match.entry.id)) for match in matches)
    comparison = FlowJoComparison(workspace.file_name, counts, tuple(left_out), workspace.dropped, notes)
    return GateImport(replace(gated, flowjo=comparison), tuple(left_out), (*notes, *workspace.dropped))


def _read(experiment: Experiment, entry: SampleEntry) -> _File:
    dataset = read_dataset(entry.sources[0])
    own = (
        {channel.name: channel for channel in named_channels(dataset.info.channels, entry)} if dataset else {}
    )
    channels = tuple(own.get(each.name, each) for each in experiment.group(entry.group).detectors)
    names = dict(entry.renames)
    storage = {names.get(name, name): each for name, each in linear_channels(dataset).items()}
    return _File(entry, channels, dataset.info.keywords if dataset else {}, storage)


def _gated(file: _File, theirs: WorkspaceSample, likeness: FileMatch | None = None) -> _Match:
    axes = FlowJoAxes(theirs, file.channels, file.storage, file.entry.renames)
    if likeness is None or likeness.is_other_run or file.entry.exported_compensated:
        axes.keep_matrix(file.entry.matrix)
    return _Match(file, theirs, axes, read_tree(theirs.roots, axes), likeness)


def _of_sample(file: _File, candidates: Sequence[FileMatch]) -> _Match:
    found = [_gated(file, each.sample, each) for each in candidates]
    if len({(each.tree.gates, each.axes.matrix) for each in found}) > 1:
        raise GateError(
            f"The workspace gates {len(found)} files named {found[0].theirs.file_name} differently. "
            "Keep the files in folders named as they were in FlowJo, so that they can be told apart."
        )
    return found[0]


def _of_template(file: _File, workspace: FlowJoWorkspace) -> _Match:
    """Gate a file by every template group whose criteria it meets, except those of other panels."""
    if not workspace.template_groups:
        raise GateError(
            f"The workspace has no sample whose file is named {file.entry.file_name}, or has its keywords."
        )
    keywords = {"$FIL": file.entry.file_name, **file.keywords}
    groups = [each for each in workspace.template_groups if each.takes(keywords)]
    if not groups:
        raise GateError("Its file meets the criteria of none of the template's groups that have gates.")

    def gated_by(groups: Sequence[TemplateGroup]) -> _Match:
        name = next((each.name for each in groups if each.name != ALL_SAMPLES), "")
        roots = tuple(each.node for each in groups)
        return _gated(
            file, WorkspaceSample(roots=roots, transforms=workspace.template_transforms, group=name)
        )

    names = {each.name for each in output_channels(file.channels, file.entry.matrix)}
    return gated_by(
        [each for each in groups if gated_channels(gated_by([each]).tree.gates) <= names] or groups
    )


def _stored_counts(match: _Match, gates: GateSet) -> SampleCounts:
    """Return FlowJo's counts for a sample. They are blank for another run, or under a template."""
    counts = {None: match.theirs.events, **match.tree.counts} if match.is_same_run else {}
    pairs = (CountPair(gate.id, gate.parent, gate.name, counts.get(gate.id)) for gate in gates)
    return SampleCounts(
        match.entry.id, match.entry.name, (CountPair(None, None, ROOT_NAME, counts.get(None)), *pairs)
    )


def _regrouped(experiment: Experiment, matches: Sequence[_Match], name: str) -> Experiment:
    alike: dict[object, list[_Match]] = {}
    for match in matches:
        alike.setdefault(match.outline, []).append(match)
    moved = {match.entry.id for match in matches}
    emptied = {match.entry.group for match in matches} - {
        entry.group for entry in experiment.samples if entry.id not in moved
    }
    kept = [group for group in experiment.without_samples(moved).groups if group.id not in emptied]
    wanted = (_commonest([each.theirs.group or name for each in members]) for members in alike.values())
    groups, entries = [], dict[str, SampleEntry]()
    for members, label in zip(
        alike.values(), unique_names(wanted, (each.name for each in kept)), strict=True
    ):
        groups.append(_new_group(experiment.group(members[0].entry.group), members, label))
        entries |= {each.entry.id: _gated_entry(each, groups[-1].id) for each in members}
    samples = tuple(entries.get(entry.id, entry) for entry in experiment.samples)
    return replace(experiment, samples=samples, groups=(*groups, *kept))


def _new_group(old: Group, members: Sequence[_Match], name: str) -> Group:
    own = (replace(each, moved_from="") for each in members[0].stained_channels)
    channels = tuple(own) + old.channels[len(old.detectors) :]
    group = replace(old, id=new_id("group"), name=name, channels=channels, gates=_shared_gates(members))
    matrices = {matrix for each in members if (matrix := each.axes.matrix) and matrix.dyes}
    return (group.with_dyes_of(matrices) if matrices else group).with_scales(members[0].axes.display_scales())


def _gated_entry(match: _Match, group_id: str) -> SampleEntry:
    outdated = (NoticeKind.FLOWJO_MISMATCH, NoticeKind.FLOWJO_WRONG_LINK)
    notices = [each for each in match.entry.notices if each.kind not in outdated]
    if match.wrong_link:
        notices.append(Notice(NoticeKind.FLOWJO_WRONG_LINK, match.wrong_link))
    elif warning := match.warning:
        notices.append(Notice(NoticeKind.FLOWJO_MISMATCH, warning))
    markers = tuple((match.typed_markers | dict(match.entry.markers)).items())
    return replace(
        match.entry, group=group_id, matrix=match.axes.matrix, notices=tuple(notices), markers=markers
    )


def _commonest(names: Sequence[str]) -> str:
    return Counter(names).most_common(1)[0][0]


def _shared_gates(members: Sequence[_Match]) -> GateSet:
    """Return the group's gates: each has its commonest shape, and is tailored where it differs."""
    shapes = {each.entry.id: {gate.id: gate.shape for gate in each.tree.gates} for each in members}
    gates = tuple(
        replace(gate, shape=Counter(own[gate.id] for own in shapes.values()).most_common(1)[0][0])
        for gate in members[0].tree.gates
    )
    tailorings = tuple(
        Tailoring(gate.id, sample_id, own[gate.id])
        for gate in gates
        for sample_id, own in shapes.items()
        if own[gate.id] != gate.shape
    )
    return GateSet(gates, (), tailorings)


def _lost(matches: Sequence[_Match]) -> list[str]:
    samples: dict[tuple[tuple[str, ...], str], list[str]] = {}
    for match in matches:
        for fault in match.tree.left_out.items():
            samples.setdefault(fault, []).append(match.entry.name)
    lost = [
        f"{'/'.join(path)} was left out of {few_of(names)}. {reason}"
        for (path, reason), names in samples.items()
    ]
    return lost + [
        f"{match.entry.name} is not compensated, as its matrix was left out. {match.axes.matrix_fault}"
        for match in matches
        if match.axes.matrix_fault
    ]


def _link_notes(links: Mapping[WorkspaceSample, str]) -> list[str]:
    """Return a sentence for every sample that links to the wrong file."""
    return [
        f"FlowJo's sample {sample.name or sample.file_name} links to the wrong file: it {phrase}."
        for sample, phrase in links.items()
    ]


def _typed_notes(matches: Sequence[_Match], tagged: TagResult) -> Iterator[str]:
    if replaced := dict.fromkeys(phrase for match in matches for phrase in match.replaced_markers):
        yield f"Markers that were typed in FlowJo replace those in the files: {few_of(replaced)}."
    if tagged.tag_names:
        yield f"Keywords that were typed in FlowJo are now tags: {few_of(tagged.tag_names)}."
    yield from tagged.problems


def _notes(matches: Sequence[_Match]) -> tuple[str, ...]:
    samples: dict[str, list[str]] = {}
    for match in matches:
        entry, axes = match.entry, match.axes
        likeness, gated = match.likeness, gated_channels(match.tree.gates)
        remarks = {
            "The workspace has no gates for {}.": not (match.tree.gates or match.tree.left_out),
            "The workspace does not compensate {}, so compensation is now off there.": (
                entry.matrix and not entry.matrix.is_identity and not (axes.matrix or axes.matrix_fault)
            ),
            "The gates of {} were drawn on compensated values, but there is no matrix. Give them one.": (
                not (axes.matrix or axes.matrix_fault or entry.exported_compensated) and axes.expects_a_matrix
            ),
            "Gates in {} lie on a channel with a $PnG, which FlowJo may not apply: compare the counts.": (
                any(map(axes.has_gain, gated))
            ),
            "The files of {} have other names than in FlowJo, and were known by their keywords.": (
                likeness and not likeness.is_named and not match.wrong_link
            ),
        }
        for remark in filter(remarks.__getitem__, remarks):
            samples.setdefault(remark, []).append(entry.name)
    return tuple(remark.format(few_of(names, 3)) for remark, names in samples.items())

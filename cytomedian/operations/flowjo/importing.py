"""Giving open samples the trees, matrices and scales that a workspace has for their files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cytomedian.errors import FileError, GateError
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.formats.flowjo.axes import Axes
from cytomedian.formats.flowjo.tree import Tree, read_tree
from cytomedian.formats.flowjo.workspace import Workspace, WorkspaceSample
from cytomedian.model.experiment import Experiment, Group, SampleEntry, Source
from cytomedian.model.gates import GateSet, Tailoring, new_id
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Boolean
from cytomedian.operations.imported import Imported
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent


@dataclass(frozen=True)
class _Match:
    entry: SampleEntry
    theirs: WorkspaceSample
    axes: Axes
    tree: Tree

    @property
    def outline(self) -> object:
        """Samples share a group if they agree in all but the regions that they are gated by."""
        gates = frozenset(
            (gate.id, gate.outside, gate.family, gate.shape if isinstance(gate.shape, Boolean) else None)
            for gate in self.tree.gates
        )
        return self.entry.group, gates, None if self.axes.sample_matrix else self.axes.matrix


def apply_workspace(experiment: Experiment, workspace: Workspace, progress: Progress = silent) -> Imported:
    """Samples that the workspace lacks keep their gates, and are named among what was left out."""
    matches, left_out = [], []
    for done, entry in enumerate(experiment.samples):
        progress(done, len(experiment.samples))
        try:
            matches.append(_match(entry, experiment.group(entry.group), workspace))
        except GateError as error:
            left_out.append(f"{entry.name} got no gates. {error}")
    counts = {match.entry.id: {**_all_events(match.theirs), **match.tree.counts} for match in matches}
    return Imported(
        _regrouped(experiment, matches, workspace.name), (*left_out, *_lost(matches)), _notes(matches), counts
    )


def _all_events(sample: WorkspaceSample) -> dict[None, int]:
    return {} if sample.events is None else {None: sample.events}


def _match(entry: SampleEntry, group: Group, workspace: Workspace) -> _Match:
    found, steps = [], _steps(entry.sources[0])
    for theirs in workspace.candidates(entry.sources[0].path, entry.sources[0].events):
        axes = Axes(theirs.element, group.channels, steps)
        found.append(_Match(entry, theirs, axes, read_tree(theirs.element, axes)))
    if not found:
        raise GateError(f"The workspace has no sample whose file is named {entry.file_name}.")
    if len({(each.tree.gates, each.axes.matrix) for each in found}) > 1:
        raise GateError(
            f"The workspace gates {len(found)} files named {entry.file_name} differently. "
            "Keep the files in folders named as they were in FlowJo, so that they can be told apart."
        )
    return found[0]


def _steps(source: Source) -> dict[str, float]:
    """Our value of a stored 1 in each linear channel. A file that is away can still be given its gates."""
    try:
        with open_fcs(source.path) as file:
            dataset = file.dataset(source.dataset)
    except FileError:
        return {}
    columns = zip(dataset.info.channel_names, dataset.layout.columns, strict=True)
    return {name: column.factor / column.gain for name, column in columns if not column.decades}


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
    groups, entries = [], {}
    for members, label in zip(
        alike.values(), unique_names(wanted, (each.name for each in kept)), strict=True
    ):
        old = experiment.group(members[0].entry.group).with_scales(members[0].axes.display_scales())
        channels, gates = members[0].axes.stained_channels(), _shared_gates(members)
        groups.append(replace(old, id=new_id("group"), name=label, channels=channels, gates=gates))
        for each in members:
            entries[each.entry.id] = replace(each.entry, group=groups[-1].id, matrix=each.axes.sample_matrix)
    samples = tuple(entries.get(entry.id, entry) for entry in experiment.samples)
    return replace(experiment, samples=samples, groups=(*groups, *kept))


def _commonest(names: Sequence[str]) -> str:
    return Counter(names).most_common(1)[0][0]


def _shared_gates(members: Sequence[_Match]) -> GateSet:
    """Each gate has the shape that most samples give it, and is tailored in the others."""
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
    axes = members[0].axes
    return GateSet(gates, (axes.matrix,) if axes.matrix and not axes.sample_matrix else (), tailorings)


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


def _notes(matches: Sequence[_Match]) -> tuple[str, ...]:
    samples: dict[str, list[str]] = {}
    for match in matches:
        entry, axes = match.entry, match.axes
        regions = (gate.shape for gate in match.tree.gates if not isinstance(gate.shape, Boolean))
        gated = {name for region in regions for each in region.dimensions for name in each.inputs}
        remarks = {
            "The workspace has no gates for {}.": not (match.tree.gates or match.tree.left_out),
            "The workspace does not compensate {}, so compensation is now off there.": (
                entry.matrix and not entry.matrix.is_identity and not (axes.matrix or axes.matrix_fault)
            ),
            "In {}, gates use FlowJo's unmixed values, but medians are of the detectors' own.": (
                axes.matrix and not axes.sample_matrix
            ),
            "Gates in {} lie on a channel with a $PnG, which FlowJo may not apply: compare the counts.": (
                any(map(axes.has_gain, gated))
            ),
            "FlowJo counted another number of events in {}: check that these are the same files.": (
                match.theirs.events not in (None, entry.sources[0].events)
            ),
        }
        for remark in filter(remarks.__getitem__, remarks):
            samples.setdefault(remark, []).append(entry.name)
    return tuple(remark.format(few_of(names)) for remark, names in samples.items())

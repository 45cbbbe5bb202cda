"""Using one workspace's gates, scales and controls for other files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cytomedian.model.compensation import describe_matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import file_key, new_id
from cytomedian.model.sample import unique_names

_Data = tuple[tuple[str, int], ...]


def apply_template(experiment: Experiment, template: Experiment) -> Experiment:
    """Give every sample the gates and scales of the template's group that suits its channels best.

    A sample whose very data the template holds also gets back its tags, matrix and tailored shapes. A new
    file keeps its own matrix. A gate on a channel that a sample lacks is kept, so that it fails by name.
    """
    known = {_data(entry): entry for entry in template.samples if entry.sources[0].fingerprint}
    twins = {entry.id: known[_data(entry)] for entry in experiment.samples if _data(entry) in known}
    groups: list[Group] = []
    samples: list[SampleEntry] = []
    for own in experiment.groups:
        members: dict[str, list[SampleEntry]] = {}
        closest = _closest(own, template)
        if closest is None:
            groups.append(own)
            continue
        for entry in experiment.members(own.id):
            members.setdefault(twins[entry.id].group if entry.id in twins else closest.id, []).append(entry)
        for place, (model_id, entries) in enumerate(members.items()):
            group = _regated(own, template.group(model_id), entries, twins)
            groups.append(replace(group, id=new_id("group")) if place else group)
            matrices = {describe_matrix(entry.matrix) for entry in template.members(model_id)}
            for entry in entries:
                entry = _like(entry, twins[entry.id]) if entry.id in twins else _warned(entry, matrices)
                samples.append(replace(entry, group=groups[-1].id))
    groups += _waiting(groups, template)
    names = unique_names(group.name for group in groups)
    changed = {entry.id: entry for entry in samples}
    return replace(
        experiment,
        samples=tuple(changed.get(entry.id, entry) for entry in experiment.samples),
        groups=tuple(replace(group, name=name) for group, name in zip(groups, names, strict=True)),
        controls=template.controls or experiment.controls,
        few_events=template.few_events,
    )


def _data(entry: SampleEntry) -> _Data:
    return tuple((source.fingerprint, source.dataset) for source in entry.sources)


def _closest(own: Group, template: Experiment) -> Group | None:
    def fit(model: Group) -> tuple[bool, bool, int, int]:
        names, offered = own.scale_by_name.keys(), model.scale_by_name.keys()
        return names == offered, bool(model.gates), len(names & offered), len(template.members(model.id))

    return max(template.groups, key=fit, default=None)


def _regated(
    own: Group, model: Group, entries: Sequence[SampleEntry], twins: Mapping[str, SampleEntry]
) -> Group:
    by_file = [each for each in model.gates.tailorings if each.sample.startswith(file_key(""))]
    by_sample = [
        replace(each, sample=entry.id)
        for entry in entries
        if entry.id in twins
        for each in model.gates.tailorings
        if each.sample == twins[entry.id].id
    ]
    return replace(
        own.with_scales(model.scale_by_name),
        name=model.name,
        gates=replace(model.gates, tailorings=(*by_file, *by_sample)),
        hidden=tuple(name for name in model.hidden if name in own.scale_by_name),
    )


def _like(entry: SampleEntry, twin: SampleEntry) -> SampleEntry:
    tags = dict(twin.tags) | dict(entry.tags)
    return replace(entry, matrix=twin.matrix, tags=tuple(tags.items()), well=entry.well or twin.well)


def _warned(entry: SampleEntry, template_matrices: set[str]) -> SampleEntry:
    own = describe_matrix(entry.matrix)
    if not template_matrices or own in template_matrices:
        return entry
    warning = (
        f"The template's gates were drawn with compensation “{min(template_matrices)}”, "
        f"but this sample has “{own}”."
    )
    return replace(entry, warnings=tuple(dict.fromkeys((*entry.warnings, warning))))


def _waiting(groups: Sequence[Group], template: Experiment) -> list[Group]:
    """The template's other panels, for files that are opened later."""
    panels = [group.scale_by_name.keys() for group in groups]
    return [
        replace(group, id=new_id("group"))
        for group in as_template(template).groups
        if group.scale_by_name.keys() not in panels
    ]


def as_template(experiment: Experiment) -> Experiment:
    """No samples, and the fullest groups first, because a new file joins the first with its channels."""
    groups = sorted(
        experiment.groups, key=lambda group: (not group.gates, -len(experiment.members(group.id)))
    )
    return replace(experiment, groups=tuple(groups)).as_template()

"""Changes to tags and gate groups, as functions from one experiment to the next."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.formats.tags.headings import key_kind
from cytomedian.model.experiment import Controls, Experiment, Group
from cytomedian.model.gates import GateSet, new_id
from cytomedian.operations.tags.in_figures import with_figures_tag_renamed
from cytomedian.operations.tags.loading import TagResult


def require_free_name(name: str, taken: Collection[str]) -> None:
    if name.casefold() in (other.casefold() for other in taken) or key_kind(name) in ("file", "well"):
        raise CytomedianError(f"The name “{name}” is in use. Choose another.")


def with_tagged(experiment: Experiment, tagged: TagResult) -> Experiment:
    """Take only the tags and wells of `tagged`, since files may have arrived while it was worked out."""
    entries = (tagged.experiment.sample(each) for each in tagged.sample_ids if each in experiment)
    return experiment.with_samples(
        replace(experiment.sample(entry.id), tags=entry.tags, well=entry.well) for entry in entries
    )


def rename_tag(experiment: Experiment, old: str, new: str) -> Experiment:
    """Rename a tag in the samples, and in the settings and figures that use it."""

    def renamed(name: str) -> str:
        return new if name == old else name

    require_free_name(new, set(experiment.tag_names) - {old})
    rule = experiment.controls
    samples = (
        replace(entry, tags=tuple((renamed(name), text) for name, text in entry.tags))
        for entry in experiment.samples
    )
    controls = rule and Controls(renamed(rule.tag), rule.value, renamed(rule.match))
    if batches := experiment.normalisation:
        batches = replace(
            batches, batch_tag=renamed(batches.batch_tag), reference_tag=renamed(batches.reference_tag)
        )
    changed = replace(experiment, samples=tuple(samples), controls=controls, normalisation=batches)
    changed = _with_pattern_renamed(changed, old, new)
    for group in experiment.groups:
        gates = group.gates.with_limit_rules(lambda e: replace(e, tag=renamed(e.tag), match=renamed(e.match)))
        changed = changed.with_gates(group.id, gates)
    return with_figures_tag_renamed(changed, old, new)


def remove_tag(experiment: Experiment, name: str) -> Experiment:
    """Remove a tag. If the controls were chosen or matched by it, there are no controls any more."""
    rule = experiment.controls
    return replace(
        _with_pattern_renamed(experiment, name, ""),
        samples=tuple(entry.with_tags({name: ""}) for entry in experiment.samples),
        controls=None if rule and name in (rule.tag, rule.match) else rule,
    )


def _with_pattern_renamed(experiment: Experiment, old: str, new: str) -> Experiment:
    pattern = experiment.name_pattern
    return replace(experiment, name_pattern=pattern and pattern.renamed({old: new}))


def reorder(experiment: Experiment, sample_ids: Sequence[str]) -> Experiment:
    """Put these samples first, in this order."""
    places = {sample_id: place for place, sample_id in enumerate(sample_ids)}
    samples = sorted(experiment.samples, key=lambda entry: places.get(entry.id, len(places)))
    return replace(experiment, samples=tuple(samples))


def fits(experiment: Experiment, sample_ids: Collection[str], group: Group) -> bool:
    channels = group.panel
    return all(experiment.group_of(each).panel == channels for each in sample_ids)


def move_to_group(experiment: Experiment, sample_ids: Collection[str], group_id: str) -> Experiment:
    """Move samples to a group, without their tailored shapes. A group left with no samples or gates goes."""
    target, sample_ids = experiment.group(group_id), set(sample_ids)
    if not fits(experiment, sample_ids, target):
        raise CytomedianError(f"Only samples with the same channels can share the gates of {target.name}.")
    left = {experiment.sample(each).group for each in sample_ids} - {group_id}
    moved = experiment.with_samples(replace(experiment.sample(each), group=group_id) for each in sample_ids)
    groups = [
        replace(group, gates=group.gates.without_tailoring([gate.id for gate in group.gates], sample_ids))
        if group.id in left
        else group
        for group in moved.groups
    ]
    # New files join the first group with their channels, which should be one that is in use.
    kept = (group for group in groups if group.id not in left or group.gates or moved.members(group.id))
    return replace(moved, groups=tuple(sorted(kept, key=lambda group: not moved.members(group.id))))


def move_to_new_group(
    experiment: Experiment, sample_ids: Sequence[str], name: str, copy_gates: bool
) -> Experiment:
    """Move samples to a new group, with the scales, and optionally the gates, of the first one's group."""
    _require_free_group_name(experiment, name)
    model = experiment.group_of(sample_ids[0])
    shapes, moving = model.gates.tailorings, set(sample_ids)
    theirs = tuple(each for each in shapes if each.sample in moving or each.by_file_name)
    gates = replace(model.gates, tailorings=theirs) if copy_gates else GateSet()
    group = replace(model, id=new_id("group"), name=name, gates=gates)
    return move_to_group(experiment.with_group(group), sample_ids, group.id)


def rename_group(experiment: Experiment, group_id: str, name: str) -> Experiment:
    if name != experiment.group(group_id).name:
        _require_free_group_name(experiment, name)
    return experiment.with_group(replace(experiment.group(group_id), name=name))


def _require_free_group_name(experiment: Experiment, name: str) -> None:
    if any(group.name == name for group in experiment.groups):
        raise CytomedianError(f"There is a gate group named {name} already. Choose another name.")

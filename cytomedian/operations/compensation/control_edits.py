"""Putting a set of controls into an experiment, and the changes that a user makes to one."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import renamed_matrix
from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import AUTOFLUORESCENCE, ControlSet, ControlTube
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.source import Source
from cytomedian.operations.compensation.matrix_edits import names_for
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.operations.panels.variants import variant_of
from cytomedian.operations.tags.controls import is_control


def controls_behind(experiment: Experiment, matrix: Matrix | None) -> ControlSet | None:
    """Return the controls that a matrix was computed from, even if it has been edited since."""
    return next((each for each in experiment.control_sets if matrix and each.id == matrix.controls), None)


def controls_for(experiment: Experiment, sample_id: str | None) -> ControlSet | None:
    """Return the newest controls that suit a sample, unless those are in use and others made its matrix."""
    if sample_id is None:
        return next(reversed(experiment.control_sets), None)
    entry = experiment.sample(sample_id)
    behind = controls_behind(experiment, entry.matrix)
    suiting = (each for each in reversed(experiment.control_sets) if matrix_for(experiment, each, entry))
    newest = next(suiting, None)
    return newest if newest and not (behind and is_used(experiment, newest)) else behind


def is_used(experiment: Experiment, controls: ControlSet) -> bool:
    owners: list[SampleEntry | Group] = [*experiment.samples, *experiment.groups]
    return any(each.matrix and each.matrix.controls == controls.id for each in owners)


def matrix_for(experiment: Experiment, controls: ControlSet, owner: SampleEntry | Group) -> Matrix | None:
    """Return the controls' matrix under a sample's names for its channels, or None if it lacks a detector.

    A group has the names of its own samples, and not of those that were joined to it.
    """
    if isinstance(owner, Group):
        own = (each for each in experiment.members(owner.id) if not variant_of(each, owner).joined)
        if entry := next(own, None):
            return matrix_for(experiment, controls, entry)
        return controls.matrix if owner.panel.issuperset(controls.detectors) else None
    fits = experiment.group(owner.group).panel_of(owner).issuperset
    matrix = controls.matrix and renamed_matrix(controls.matrix, names_for(owner, controls.detectors))
    return matrix if matrix and fits(matrix.detectors) else None


def follows(owner: SampleEntry | Group, controls: ControlSet) -> bool:
    """Whether the matrix changes with the controls' gates, which it does until it is edited by hand."""
    return owner.matrix is not None and owner.matrix.controls == controls.id and not owner.matrix.edited


def suited_samples(experiment: Experiment, controls: ControlSet) -> list[SampleEntry]:
    """Return the raw samples with the controls' detectors or, of joined runs, only the controls' own run."""
    found = [
        e for e in experiment.samples if not e.exported_compensated and matrix_for(experiment, controls, e)
    ]

    def is_of_their_run(entry: SampleEntry) -> bool:
        names = dict(entry.renames)
        return all(name in names or name not in names.values() for name in controls.detectors)

    groups = {entry.group for entry in found if is_of_their_run(entry)}
    return [entry for entry in found if entry.group not in groups or is_of_their_run(entry)]


def _with_matrices(
    experiment: Experiment, controls: ControlSet, owners: Iterable[SampleEntry | Group]
) -> Experiment:
    """Give the controls' matrix to those of these samples and groups that it fits."""
    given = [replace(e, matrix=matrix) for e in owners if (matrix := matrix_for(experiment, controls, e))]
    for group in (each for each in given if isinstance(each, Group)):
        experiment = experiment.with_group(group)
    return experiment.with_samples(each for each in given if isinstance(each, SampleEntry))


def with_control_set(experiment: Experiment, controls: ControlSet) -> Experiment:
    """Add the set or replace the one with its id. Samples that follow it get its matrix, if usable."""
    old = next((each for each in experiment.control_sets if each.id == controls.id), None)
    using = {entry.group for entry in experiment.samples if follows(entry, controls)}
    if old and using and (names := _renamed_dyes(old, controls)):
        experiment = with_channels_renamed(experiment, using, names)
    sets = {each.id: each for each in experiment.control_sets} | {controls.id: controls}
    changed = replace(experiment, control_sets=tuple(sets.values()))
    owners: list[SampleEntry | Group] = [*changed.groups, *changed.samples]
    return _with_matrices(
        changed, controls, (e for e in owners if controls.is_usable and follows(e, controls))
    )


def apply_control_set(
    experiment: Experiment, controls: ControlSet, sample_ids: Collection[str] | None = None
) -> Experiment:
    """Give the set's matrix to these samples, or to every group that it suits and to files that join one."""
    experiment = with_control_set(experiment, controls)
    suited = suited_samples(experiment, controls)
    owners: list[SampleEntry | Group] = [e for e in suited if sample_ids is None or e.id in sample_ids]
    if sample_ids is None:
        own = {e.group for e in suited if not variant_of(e, experiment.group(e.group)).joined}
        owners += [each for each in experiment.groups if each.id in own or not experiment.members(each.id)]
    experiment = _with_matrices(experiment, controls, owners)
    kept = (
        each
        for each in experiment.control_sets
        if each.id == controls.id or each.detectors != controls.detectors or is_used(experiment, each)
    )
    return replace(experiment, control_sets=tuple(kept))


def without_control_set(experiment: Experiment, controls: ControlSet) -> Experiment:
    """Remove a set of controls. Samples keep its matrix."""
    return replace(experiment, control_sets=tuple(e for e in experiment.control_sets if e.id != controls.id))


def without_tubes_as_samples(experiment: Experiment, controls: ControlSet) -> Experiment:
    """Remove the samples that are these tubes, and a group that had only those and no gates.

    One stays if it has a tailored gate, or if other samples are compared with it.
    """
    files = {_content(tube.source) for tube in controls.tubes if not tube.left_out}
    tailored = {each.sample for group in experiment.groups for each in group.gates.tailorings}
    gone = [
        entry
        for entry in experiment.samples
        if len(entry.sources) == 1 and _content(entry.sources[0]) in files
        if entry.id not in tailored and not is_control(experiment.controls, entry)
    ]
    experiment = experiment.without_samples({entry.id for entry in gone})
    emptied = {entry.group for entry in gone} - {entry.group for entry in experiment.samples}
    return replace(
        experiment, groups=tuple(g for g in experiment.groups if g.id not in emptied or len(g.gates))
    )


def keeping_choices(guessed: ControlSet, earlier: Iterable[ControlSet]) -> ControlSet:
    """Reuse an earlier set's gates if it has most of these tubes, as after a move or a rerun of one."""
    places = {_content(tube.source): tube for tube in guessed.tubes}
    for old in earlier:
        same = {tube.id: places[key] for tube in old.tubes if (key := _content(tube.source)) in places}
        if 2 * len(same) <= len(old.tubes) or old.detectors != guessed.detectors:
            continue
        for tube in (each for each in old.tubes if each.id in same):
            new = same[tube.id]
            if tube.stain is None:
                guessed = guessed.with_tube(replace(tube, id=new.id, source=new.source))
            elif negative := same.get(tube.stain.negative_tube):
                stain = replace(tube.stain, negative_tube=negative.id)
                guessed = guessed.with_tube(replace(tube, id=new.id, source=new.source, stain=stain))
        cells = same[old.autofluorescence].id if old.autofluorescence in same else ""
        return replace(guessed, id=old.id, spectral=old.spectral, autofluorescence=cells)
    return guessed


def _content(source: Source) -> tuple[str, int]:
    return source.fingerprint, source.dataset


def with_dye_named(
    controls: ControlSet, tube: ControlTube, dye: str, marker: str, channels: Collection[str]
) -> ControlSet:
    """Name a tube's dye and marker. No dye may take the name of one of the files' `channels`."""
    assert tube.stain is not None
    dye, marker = " ".join(dye.split()), " ".join(marker.split())
    others = {each.stain.dye for each in controls.tubes if each.stain and each.id != tube.id}
    if not dye or "::" in dye:
        raise CytomedianError("A dye needs a name, with no “::” in it.")
    if dye in {*others, *channels, *controls.detectors, AUTOFLUORESCENCE}:
        raise CytomedianError(f"A dye or a channel is named {dye} already. Choose another name.")
    return controls.with_tube(replace(tube, stain=replace(tube.stain, dye=dye, marker=marker)))


def _renamed_dyes(old: ControlSet, new: ControlSet) -> dict[str, str]:
    before = {tube.id: tube.stain.dye for tube in old.tubes if tube.stain}
    after = {before[t.id]: t.stain.dye for t in new.tubes if t.stain and t.id in before}
    return {was: now for was, now in after.items() if was != now and old.spectral and new.spectral}

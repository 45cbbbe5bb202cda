"""Putting a set of controls into an experiment, and the changes that a user makes to one."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import AUTOFLUORESCENCE, ControlSet, ControlTube
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.source import Source
from cytomedian.operations.compensation.matrix_edits import sharers, with_group_matrix, with_matrix
from cytomedian.operations.renaming import with_channels_renamed
from cytomedian.operations.tags.controls import is_control


def controls_behind(experiment: Experiment, matrix: Matrix | None) -> ControlSet | None:
    """The controls that a matrix was computed from, even if it has been edited since."""
    return next((each for each in experiment.control_sets if matrix and each.id == matrix.controls), None)


def controls_for(experiment: Experiment, sample_id: str | None) -> ControlSet | None:
    """The controls behind a sample's matrix, or else the newest that suit its panel."""
    if sample_id is None:
        return next(reversed(experiment.control_sets), None)
    suited = (
        each for each in reversed(experiment.control_sets) if suits(each, experiment.group_of(sample_id))
    )
    return controls_behind(experiment, experiment.sample(sample_id).matrix) or next(suited, None)


def suits(controls: ControlSet, group: Group) -> bool:
    return group.panel.issuperset(controls.detectors)


def follows(owner: SampleEntry | Group, controls: ControlSet) -> bool:
    """Whether the matrix changes with the controls' gates, which it does until it is edited by hand."""
    return owner.matrix is not None and owner.matrix.controls == controls.id and not owner.matrix.edited


def suited_samples(experiment: Experiment, controls: ControlSet) -> list[SampleEntry]:
    return [
        each
        for group in experiment.groups
        if suits(controls, group)
        for each in sharers(experiment, group.id)
    ]


def with_controls(experiment: Experiment, controls: ControlSet) -> Experiment:
    """Add the set or replace the one with its id. Samples that follow it get its matrix."""
    old = next((each for each in experiment.control_sets if each.id == controls.id), None)
    using = {entry.group for entry in experiment.samples if follows(entry, controls)}
    if old and using and (names := _renamed_dyes(old, controls)):
        experiment = with_channels_renamed(experiment, using, names)
    sets = {each.id: each for each in experiment.control_sets} | {controls.id: controls}
    groups = [replace(g, matrix=controls.matrix) if follows(g, controls) else g for g in experiment.groups]
    samples = [replace(s, matrix=controls.matrix) if follows(s, controls) else s for s in experiment.samples]
    return replace(
        experiment, samples=tuple(samples), groups=tuple(groups), control_sets=tuple(sets.values())
    )


def applied(
    experiment: Experiment, controls: ControlSet, sample_ids: Collection[str] | None = None
) -> Experiment:
    """Give the set's matrix to these samples, or to every group that it suits and to files that join one."""
    experiment = with_controls(experiment, controls)
    if sample_ids is None:
        for group in experiment.groups:
            if suits(controls, group):
                experiment = with_group_matrix(experiment, group.id, controls.matrix)
    else:
        chosen = {entry.id for entry in suited_samples(experiment, controls)}.intersection(sample_ids)
        experiment = with_matrix(experiment, chosen, controls.matrix)
    owners: list[SampleEntry | Group] = [*experiment.samples, *experiment.groups]
    used = {controls.id, *(each.matrix.controls for each in owners if each.matrix)}
    kept = (
        each for each in experiment.control_sets if each.id in used or each.detectors != controls.detectors
    )
    return replace(experiment, control_sets=tuple(kept))


def without_controls(experiment: Experiment, controls: ControlSet) -> Experiment:
    """Forget the tubes. Samples keep the matrix."""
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
    """Tubes keep their gates if most are an earlier set's, as after a move or with one run again."""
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
    """`channels` are the names of the files' own, which no dye may take."""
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

"""Using one workspace's gates, scales, controls, figures and settings for other files."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from cytomedian.errors import MatrixError
from cytomedian.model.compensation import Matrix, describe_matrix
from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import new_id
from cytomedian.model.notices import Notice, remark
from cytomedian.model.sample import unique_names
from cytomedian.operations.files.sources import own_channels
from cytomedian.operations.pages import pages_with_template, template_pages
from cytomedian.operations.panels.stains import stain_notices, with_markers_required, with_markers_seen
from cytomedian.operations.panels.variants import variant_of, with_template_names
from cytomedian.operations.tags.offers import with_name_tags
from cytomedian.operations.workspaces.float_gains import correct_float_gains
from cytomedian.phrases import few_of

_Data = tuple[tuple[str, int], ...]


def apply_template(experiment: Experiment, template: Experiment) -> Experiment:
    """Give every sample the gates and scales of the template's group that suits its channels best.

    A sample whose very data the template holds also gets back its tags, markers, matrix, factors, cuts
    and tailored shapes. A new file keeps its own matrix, unless most of the group was given another. A gate
    on a channel that a sample lacks, or on a marker that none has there, is kept, so that it fails by name.
    """
    twins = _twins(experiment, template)
    experiment = with_template_names(experiment, template, twins)
    groups, samples = _gated(experiment, template, twins)
    made = {name for each in template.computed for name in each.outputs}
    normalisation = template.normalisation or experiment.normalisation
    applied = replace(
        experiment,
        samples=samples,
        groups=groups,
        controls=template.controls or experiment.controls,
        few_events=template.few_events,
        name_pattern=template.name_pattern or experiment.name_pattern,
        equivalent_settings=template.equivalent_settings,
        report_choices=template.report_choices,
        compare=template.compare,
        plot_options=template.plot_options,
        channel_naming=template.channel_naming,
        pages=pages_with_template(experiment, template),
        normalisation=normalisation and replace(normalisation, made_from=""),
        computed=(*template.computed, *(e for e in experiment.computed if made.isdisjoint(e.outputs))),
    )
    if template.name_pattern:
        applied = with_name_tags(applied, (each.id for each in applied.samples if each.id not in twins))
    control_sets = {
        each.id: each for each in (*_controls_behind(applied, template), *experiment.control_sets)
    }
    return correct_float_gains(replace(applied, control_sets=tuple(control_sets.values())))


def _gated(
    experiment: Experiment, template: Experiment, twins: Mapping[str, SampleEntry]
) -> tuple[tuple[Group, ...], tuple[SampleEntry, ...]]:
    """Return the groups under the template's gates, and the samples in them. Twins may split a group."""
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
            model = _with_shared_matrix(template, template.group(model_id))
            if twins.keys().isdisjoint(entry.id for entry in entries):
                panels = (own_channels(experiment, entry) for entry in entries)
                model = replace(model, gates=with_markers_seen(with_markers_required(model).gates, panels))
            group = _regated(own, model, entries, twins)
            groups.append(replace(group, id=new_id("group")) if place else group)
            matrices = {entry.matrix for entry in template.members(model_id)}
            warnings = *_ambiguity_notices(own, closest, template), *stain_notices(own.channels, closest)
            for entry in entries:
                twin = twins.get(entry.id)
                entry = (
                    _like(entry, twin)
                    if twin
                    else _compensated(entry, group, matrices).with_notices(warnings)
                )
                samples.append(replace(entry, group=groups[-1].id))
    groups += _unused_groups(groups, template)
    names = unique_names(group.name for group in groups)
    changed = {entry.id: entry for entry in samples}
    return (
        tuple(replace(group, name=name) for group, name in zip(groups, names, strict=True)),
        tuple(changed.get(entry.id, entry) for entry in experiment.samples),
    )


def _controls_behind(experiment: Experiment, template: Experiment) -> tuple[ControlSet, ...]:
    """Return the template's control tubes that gave any of the experiment's matrices."""
    matrices = [
        *(entry.matrix for entry in experiment.samples),
        *(group.matrix for group in experiment.groups),
    ]
    used = {matrix.controls for matrix in matrices if matrix is not None}
    return tuple(each for each in template.control_sets if each.id in used)


def _twins(experiment: Experiment, template: Experiment) -> dict[str, SampleEntry]:
    """Return, by sample id, the template's sample with the same data. Names tell copies apart."""
    known: dict[_Data, list[SampleEntry]] = {}
    for entry in template.samples:
        if entry.sources[0].fingerprint:
            known.setdefault(_data(entry), []).append(entry)
    twins = {}
    for entry in experiment.samples:
        copies = known.get(_data(entry), [])
        named = [each for each in copies if each.name == entry.name]
        found = named or [each for each in copies if each.file_name == entry.file_name] or copies
        if len(found) == 1:
            twins[entry.id] = found[0]
    return twins


def _data(entry: SampleEntry) -> _Data:
    return tuple((source.fingerprint, source.dataset) for source in entry.sources)


def _fit(own: Group, model: Group) -> tuple[bool, bool, int, int]:
    """Rank a template's group for a panel. Markers decide among groups that share their detectors."""
    names, offered = own.panel, model.panel
    stains = {(each.name, each.marker_key) for each in own.channels}
    alike = sum((each.name, each.marker_key) in stains for each in model.channels)
    return names == offered, bool(model.gates), len(names & offered), alike


def _closest(own: Group, template: Experiment) -> Group | None:
    return max(
        template.groups, key=lambda model: (_fit(own, model), len(template.members(model.id))), default=None
    )


def _ambiguity_notices(own: Group, closest: Group, template: Experiment) -> list[Notice]:
    rivals = [
        model.name
        for model in template.groups
        if _fit(own, model) == _fit(own, closest) and model.gates.gates != closest.gates.gates
    ]
    chosen = f"It has the gates of the template's group {closest.name}"
    return [remark(f"{chosen}, but {few_of(rivals)} would fit as well.")] if rivals else []


def _regated(
    own: Group, model: Group, entries: Sequence[SampleEntry], twins: Mapping[str, SampleEntry]
) -> Group:
    by_file = [each for each in model.gates.tailorings if each.by_file_name]
    by_sample = [
        replace(each, sample=entry.id)
        for entry in entries
        if entry.id in twins
        for each in model.gates.tailorings
        if each.sample == twins[entry.id].id
    ]
    channels = (
        *own.detectors,
        *(each for each in own.channels if each.computed and each.name not in model.scale_by_name),
        *(each for each in model.channels if not each.is_detector and each.name not in own.panel),
    )
    ids = {twin.id: sample_id for sample_id, twin in twins.items()}
    gates = replace(model.gates, tailorings=(*by_file, *by_sample))
    scales = {**own.scale_by_name, **model.scale_by_name}
    group = replace(
        own,
        channels=channels,
        scales=tuple(scales[each.name] for each in channels),
        cofactors=(*own.cofactors, *model.cofactors),
        floats_divided_by_gain=model.floats_divided_by_gain,
        name=model.name,
        gates=gates.with_limit_rules(lambda rule: replace(rule, sample=ids.get(rule.sample, rule.sample))),
        hidden=tuple(name for name in model.hidden if any(each.name == name for each in channels)),
    )
    with suppress(MatrixError):
        return replace(group, matrix=model.matrix)
    return group


def _with_shared_matrix(experiment: Experiment, group: Group) -> Group:
    """Give the group the matrix that most of its samples have, unless that came with their files."""
    matrices = Counter(each.matrix for each in experiment.members(group.id) if not each.exported_compensated)
    shared = next((matrix for matrix, count in matrices.items() if 2 * count > matrices.total()), None)
    return replace(group, matrix=shared) if shared and not shared.came_with_file else group


def _like(entry: SampleEntry, twin: SampleEntry) -> SampleEntry:
    tags = dict(twin.tags) | dict(entry.tags)
    return replace(
        entry,
        matrix=twin.matrix,
        tags=tuple(tags.items()),
        well=entry.well or twin.well,
        markers=twin.markers or entry.markers,
        factors=twin.factors,
        cuts=twin.cuts or entry.cuts,
    )


def _compensated(entry: SampleEntry, group: Group, matrices: set[Matrix | None]) -> SampleEntry:
    """Give a new sample the group's matrix, or a notice if its own is not among the template's `matrices`."""
    if entry.exported_compensated or variant_of(entry, group).joined:
        return entry
    if group.matrix is not None:
        return replace(entry, matrix=group.matrix)
    names = set(map(describe_matrix, matrices))
    if not names or describe_matrix(entry.matrix) in names:
        return entry
    return entry.with_notices([remark(f"The template's gates were drawn with compensation “{min(names)}”.")])


def _unused_groups(groups: Sequence[Group], template: Experiment) -> list[Group]:
    """Return the template's other panels, for files that are opened later."""
    panels = [group.panel for group in groups]
    return [
        replace(group, id=new_id("group"))
        for group in as_template(template).groups
        if group.panel not in panels
    ]


def as_template(experiment: Experiment) -> Experiment:
    """Return the experiment with no samples, fullest groups first, since a file joins the first that fits."""
    groups = sorted(
        experiment.groups, key=lambda group: (not group.gates, -len(experiment.members(group.id)))
    )
    shared = tuple(with_markers_required(_with_shared_matrix(experiment, each)) for each in groups)
    template = replace(experiment, groups=shared, pages=template_pages(experiment)).as_template()
    return replace(template, control_sets=_controls_behind(template, experiment))

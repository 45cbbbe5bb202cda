"""The whole analysis as one immutable value, with no events in it.

An edit makes a new `Experiment`, so undo, autosave, the workspace file, worker threads and a cluster
all take the same thing.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from pathlib import Path

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.batches import Normalisation
from cytomedian.model.calibration import Calibration
from cytomedian.model.channels import Channel, Kind, output_channels
from cytomedian.model.clusters import Clustering, EventMap
from cytomedian.model.compare_figures import CompareSettings
from cytomedian.model.compensation import Matrix, describe_matrix
from cytomedian.model.computed import Computation, applicable, with_computed
from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.cuts import Cut
from cytomedian.model.default_scales import default_scale
from cytomedian.model.flowjo import FlowJoComparison
from cytomedian.model.formulas import Formula
from cytomedian.model.gates import GateSet, file_key, gated_channels
from cytomedian.model.name_pattern import NamePattern
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.pages import Page
from cytomedian.model.panels import PanelVariant, TypedMarker
from cytomedian.model.plots import PlotOptions
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.scales import Logicle, Scale, first_cofactor
from cytomedian.model.source import Source

Computed = Formula | Clustering | EventMap | Calibration
"""Every kind of `Computation` that an experiment can hold."""


@dataclass(frozen=True, slots=True)
class SampleEntry:
    """One sample's files and settings in the experiment.

    Its events are those of its sources, one after another.
    """

    id: str
    name: str
    group: str
    sources: tuple[Source, ...]
    matrix: Matrix | None = None
    tags: tuple[tuple[str, str], ...] = ()
    """Pairs of name and text. A tag with no value is absent."""
    well: str = ""
    """The well, such as "B7", with no leading zero. Empty if unknown."""
    notices: tuple[Notice, ...] = ()
    renames: tuple[tuple[str, str], ...] = ()
    """Pairs of a detector's name in the files and its name here, which the matrix and all else use."""
    moved: tuple[str, ...] = ()
    """The renamed channels that are another dye's detector than the group's."""
    lacks: tuple[str, ...] = ()
    """The group's detectors that its files do not have, once two panels have been joined."""
    markers: tuple[tuple[str, str], ...] = ()
    """Pairs of a detector and the marker that it has in place of the file's."""
    factors: tuple[tuple[str, float], ...] = ()
    """The batch factors: pairs of a detector or dye and its multiplier, applied after the matrix."""
    cuts: tuple[Cut, ...] = ()

    def __post_init__(self) -> None:
        if not all(0 < factor < inf for _, factor in self.factors):
            raise CytomedianError(f"Sample {self.name} has a factor that is not a positive number.")

    @property
    def channel_edits(self) -> tuple[object, ...]:
        """A cache key of its edits to the files' channels, other than the matrix."""
        return self.renames, self.moved, self.markers, self.factors

    @property
    def compensation(self) -> str:
        """The matrix's name and any batch normalisation, as captions and reports give them."""
        return describe_matrix(self.matrix) + (", batch-normalised" if self.factors else "")

    @property
    def is_unmixed(self) -> bool:
        return bool(self.matrix and self.matrix.dyes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notices as sentences. Those on why it is uncompensated are left out once it has a matrix."""
        return tuple(each.text for each in self._standing_notices)

    @property
    def alerts(self) -> tuple[str, ...]:
        """Those of `warnings` that need attention."""
        return tuple(each.text for each in self._standing_notices if each.needs_attention)

    @property
    def _standing_notices(self) -> list[Notice]:
        return [each for each in self.notices if self.matrix is None or not each.explains_no_compensation]

    @property
    def exported_compensated(self) -> bool:
        """Whether its events were saved compensated, and so must not get the group's matrix on top."""
        return any(each.means_compensated for each in self.notices)

    @property
    def other_lmd_half(self) -> int | None:
        """The data set that holds these events in their other form, if the file is such an LMD."""
        if self.has_notice(NoticeKind.LMD_FINE):
            return 0
        return 1 if self.has_notice(NoticeKind.LMD_COARSE) else None

    @property
    def file_name(self) -> str:
        return self.sources[0].path.name

    @property
    def events(self) -> int:
        return sum(source.events for source in self.sources)

    @property
    def keys(self) -> tuple[str, str]:
        """The keys by which a tailoring may refer to this sample."""
        return file_key(self.file_name), self.id

    def has_notice(self, kind: NoticeKind) -> bool:
        return any(each.kind is kind for each in self.notices)

    def with_notices(self, notices: Iterable[Notice]) -> "SampleEntry":
        """Return the entry with these notices added, each once."""
        return replace(self, notices=tuple(dict.fromkeys((*self.notices, *notices))))

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")

    def with_tags(self, tags: Mapping[str, str]) -> "SampleEntry":
        """Set these tags. An empty value removes one."""
        return replace(self, tags=tuple(pair for pair in (dict(self.tags) | dict(tags)).items() if pair[1]))


@dataclass(frozen=True)
class Group:
    """Samples that share gates and display scales. Their files have the same channels, or were joined."""

    id: str
    name: str
    channels: tuple[Channel, ...]
    """The channels of the first sample. Markers and voltages may differ in the others.

    After them come the dyes that the samples' matrices unmix, and then the computed channels. The
    `Experiment` keeps both up to date.
    """
    scales: tuple[Scale, ...]
    """The display scale of each of `channels`."""
    gates: GateSet = GateSet()  # noqa: RUF009 (frozen)
    hidden: tuple[str, ...] = ()
    """Channels that the window leaves out. Reports keep them."""
    matrix: Matrix | None = None
    """The matrix that a new file in the group gets in place of its own."""
    floats_divided_by_gain: bool = False
    """Whether its gates are still in the units of release 0.1.0.

    `correct_float_gains` converts them once it can read one of the files.
    """
    cofactors: tuple[tuple[str, float], ...] = ()
    """Pairs of a channel and the cofactor of its arcsinh ratios.

    A missing one is set once, from the scale.
    """
    variants: tuple[PanelVariant, ...] = ()
    """The other channel lists whose files belong to this group, after renames, joins or typed markers."""
    typed_markers: tuple[TypedMarker, ...] = ()

    def __post_init__(self) -> None:
        if len(self.scales) != len(self.channels) or len(self.scale_by_name) != len(self.channels):
            raise CytomedianError(
                f"Group {self.name} needs channels with different names and a scale for each."
            )
        if "" in self.scale_by_name:
            raise CytomedianError(f"Group {self.name} has a channel with no name.")
        if self.matrix is not None:
            self.matrix.require_fit(self.panel)
        known = dict(self.cofactors)
        if not all(0 < cofactor < inf for cofactor in known.values()):
            raise CytomedianError("A cofactor must be a number above zero.")
        cofactors = (
            (name, known.get(name) or first_cofactor(scale)) for name, scale in self.scale_by_name.items()
        )
        object.__setattr__(self, "cofactors", tuple(cofactors))

    @cached_property
    def cofactor_by_name(self) -> Mapping[str, float]:
        return dict(self.cofactors)

    @cached_property
    def scale_by_name(self) -> Mapping[str, Scale]:
        return {channel.name: scale for channel, scale in zip(self.channels, self.scales, strict=True)}

    @cached_property
    def detectors(self) -> tuple[Channel, ...]:
        """The channels of the files, without unmixed dyes or computed channels."""
        return tuple(channel for channel in self.channels if channel.is_detector)

    @cached_property
    def panel(self) -> frozenset[str]:
        """The names of the detectors."""
        return frozenset(channel.name for channel in self.detectors)

    def panel_of(self, entry: SampleEntry) -> frozenset[str]:
        """Return the names of the detectors that one of its samples has."""
        return self.panel.difference(entry.lacks) if entry.lacks else self.panel

    def with_dyes_of(self, matrices: Collection[Matrix], computed: Sequence[Computation] = ()) -> "Group":
        """Return the group with just these dyes and computed channels. Dyes hide their raw detectors."""
        dyes = {each.name: each for matrix in matrices for each in output_channels(self.detectors, matrix)}
        channels = with_computed(tuple(dyes.values()) or self.detectors, computed)
        if channels == self.channels:
            return self
        by_name = {each.name: each for each in channels}
        hidden = [name for name in self.hidden if name in by_name]
        had_dyes, has_dyes = (any(each.unmixed for each in some) for some in (self.channels, channels))
        if has_dyes and not had_dyes:
            hidden += [name for matrix in matrices for name in matrix.detectors if name in self.panel]
        elif had_dyes and not has_dyes:
            hidden = [name for name in hidden if by_name[name].kind is not Kind.FLUORESCENCE]
        first = {name: each.first_scale(name) for each in computed for name in each.outputs}
        scales = (
            self.scale_by_name.get(each.name) or first.get(each.name) or self._dye_scale(each, matrices)
            for each in channels
        )
        return replace(self, channels=channels, scales=tuple(scales), hidden=tuple(dict.fromkeys(hidden)))

    def _dye_scale(self, dye: Channel, matrices: Collection[Matrix]) -> Scale:
        """Return a dye's first scale: its peak detector's, widened about zero for the spread of unmixing."""
        matrix = next(each for each in matrices if dye.name in each.dyes)
        spectrum = np.linalg.pinv(matrix.unmixing)[matrix.fluorochromes.index(dye.name)]
        scale = self.scale_by_name.get(matrix.detectors[int(spectrum.argmax())])
        if isinstance(scale, Logicle):
            return replace(scale, width=max(scale.width, min(1.0, scale.decades / 4)))
        return default_scale(dye, np.empty(0))

    def with_scales(self, scales: Mapping[str, Scale]) -> "Group":
        return replace(self, scales=tuple(scales.get(name, old) for name, old in self.scale_by_name.items()))


@dataclass(frozen=True, slots=True)
class Controls:
    """The rule that finds the controls.

    Samples whose `tag` is `value` are the controls of those that share their `match` tag, or of all.
    """

    tag: str
    value: str
    match: str = ""


@dataclass(frozen=True)
class Experiment:
    """The samples, groups and settings of one analysis.

    A group with no samples is a template: new files with its channels join it.
    """

    samples: tuple[SampleEntry, ...] = ()
    groups: tuple[Group, ...] = ()
    controls: Controls | None = None
    few_events: int = 100
    """Populations with fewer events than this are flagged."""
    watched_folder: Path | None = None
    report_choices: ReportChoices = field(default_factory=ReportChoices)
    compare: CompareSettings = field(default_factory=CompareSettings)
    plot_options: PlotOptions = field(default_factory=PlotOptions)
    pages: tuple[Page, ...] = ()
    control_sets: tuple[ControlSet, ...] = ()
    """Single-stain tubes with their gates. They are no samples, so figures and reports leave them out."""
    flowjo: FlowJoComparison | None = None
    computed: tuple[Computed, ...] = ()
    """The computed channels, in the order of computation.

    Each applies to every sample that has its inputs.
    """
    normalisation: Normalisation | None = None
    name_pattern: NamePattern | None = None
    equivalent_settings: bool = False
    """Whether the user has declared the samples comparable, whatever their gains and matrices."""
    channel_naming: ChannelNaming = ChannelNaming.MARKER
    """How plots and figures name channels. Tables have both marker and detector."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", tuple(map(self._with_derived_channels, self.groups)))
        if len(self._samples) < len(self.samples) or len(self._groups) < len(self.groups):
            raise CytomedianError("Two samples or two groups have the same id.")
        if len({entry.name for entry in self.samples}) < len(self.samples):
            raise CytomedianError("Two samples have the same name. Choose another name.")
        for entry in self.samples:
            if entry.group not in self._groups or not entry.sources:
                raise CytomedianError(f"Sample {entry.name} needs a known group and at least one file.")

    def _with_derived_channels(self, group: Group) -> Group:
        owners: list[SampleEntry | Group] = [group, *self._unmixed.get(group.id, ())]
        matrices = {id(matrix): matrix for each in owners if (matrix := each.matrix) and matrix.dyes}
        if matrices or self.computed or len(group.channels) > len(group.detectors):
            return group.with_dyes_of(matrices.values(), self.computed)
        return group

    @cached_property
    def _unmixed(self) -> dict[str, list[SampleEntry]]:
        """By group id, the samples whose matrices have dyes."""
        found: dict[str, list[SampleEntry]] = {}
        for entry in self.samples:
            if entry.matrix is not None and entry.matrix.dyes:
                found.setdefault(entry.group, []).append(entry)
        return found

    @cached_property
    def _samples(self) -> dict[str, SampleEntry]:
        return {entry.id: entry for entry in self.samples}

    @cached_property
    def _groups(self) -> dict[str, Group]:
        return {group.id: group for group in self.groups}

    @cached_property
    def tag_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for entry in self.samples for name, _ in entry.tags))

    def __contains__(self, sample_id: object) -> bool:
        return sample_id in self._samples

    def sample(self, sample_id: str) -> SampleEntry:
        return self._samples[sample_id]

    def group(self, group_id: str) -> Group:
        return self._groups[group_id]

    def group_of(self, sample_id: str) -> Group:
        return self.group(self.sample(sample_id).group)

    def members(self, group_id: str) -> tuple[SampleEntry, ...]:
        return tuple(entry for entry in self.samples if entry.group == group_id)

    def channels_of(self, sample_id: str) -> tuple[Channel, ...]:
        """Return the group's channels, less those that this sample lacks, with the markers typed for it."""
        entry, detectors = self.sample(sample_id), self.group_of(sample_id).detectors
        if (markers := dict(entry.markers)) or entry.lacks:
            own = (each for each in detectors if each.name not in entry.lacks)
            detectors = tuple(replace(each, marker=markers.get(each.name, each.marker)) for each in own)
        return with_computed(output_channels(detectors, entry.matrix), self.computed)

    def computed_for(self, sample_id: str) -> tuple[Computation, ...]:
        """Return the computations that the sample's group has the inputs of, as they apply to this sample.

        Those that only its gates ask for are among them too, so that a gate can say which input it lacks.
        """
        if not self.computed:
            return ()
        group = self.group_of(sample_id)
        able = [each for each, _ in applicable(self.computed, (c for c in group.channels if not c.computed))]
        if len(able) < len(self.computed):
            gated = gated_channels(group.gates) - group.scale_by_name.keys()
            able = [each for each in self.computed if each in able or not gated.isdisjoint(each.outputs)]
        return tuple(each.for_sample(sample_id) for each in able)

    def gates_for(self, sample_id: str) -> GateSet:
        """Return the sample's gates, with its tailored shapes in place."""
        return self.group_of(sample_id).gates.for_sample(self.sample(sample_id).keys)

    def with_samples(self, entries: Iterable[SampleEntry]) -> "Experiment":
        """Add these samples, or put them in the place of those with their ids."""
        return replace(self, samples=tuple((self._samples | {entry.id: entry for entry in entries}).values()))

    def without_samples(self, sample_ids: Collection[str]) -> "Experiment":
        """Remove these samples and their tailored shapes. Groups stay, with their gates."""
        groups = []
        for group in self.groups:
            gates = group.gates.without_tailoring([gate.id for gate in group.gates.gates], sample_ids)
            groups.append(replace(group, gates=gates))
        samples = tuple(entry for entry in self.samples if entry.id not in sample_ids)
        return replace(self, samples=samples, groups=tuple(groups))

    def with_group(self, group: Group) -> "Experiment":
        """Add this group, or put it in the place of the one with its id."""
        return replace(self, groups=tuple((self._groups | {group.id: group}).values()))

    def with_gates(self, group_id: str, gates: GateSet) -> "Experiment":
        return self.with_group(replace(self.group(group_id), gates=gates))

    @property
    def analysis(self) -> tuple[object, ...]:
        """A cache key of everything that a figure's numbers depend on."""
        return (
            self.samples,
            self.groups,
            self.computed,
            self.controls,
            self.few_events,
            self.equivalent_settings,
        )

    def with_view_of(self, other: "Experiment") -> "Experiment":
        """Return this experiment with the other's view settings, which undo does not change."""
        return replace(
            self, report_choices=other.report_choices, compare=other.compare, plot_options=other.plot_options
        )

    def as_template(self) -> "Experiment":
        """Return the experiment without its samples, so that new files get its gates, scales and settings."""
        return replace(self.without_samples(self._samples), watched_folder=None, flowjo=None)

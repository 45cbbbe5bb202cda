"""The workspace file, field by field.

These names are promised to every saved file, so they are apart from the model's. A `Saved` field holds the
model's own value of that name, and needs no code in `encode` or `decode`. Once a format is released, any
change raises `VERSION` and gets a step in `migrations`: an older release then refuses the file by name
instead of dropping what it does not know.
"""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

from cytomedian.formats.matrices.layouts import MOST_MATRIX_CHANNELS
from cytomedian.formats.workspace.control_tubes import ControlSetRecord
from cytomedian.formats.workspace.flowjo import FlowJoRecord
from cytomedian.formats.workspace.records import Count, Many, Number, Record, Scale, Shape
from cytomedian.formats.workspace.values import Saved
from cytomedian.model.batches import Normalisation
from cytomedian.model.compare_figures import CompareSettings
from cytomedian.model.compensation import MatrixOrigin
from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Computed
from cytomedian.model.name_pattern import NamePattern
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.notices import NoticeKind
from cytomedian.model.pages import Page
from cytomedian.model.panels import PanelVariant, TypedMarker
from cytomedian.model.plots import PlotOptions
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.thresholds import Threshold

VERSION = 3


class Matrix(Record):
    """Spillover as fractions, with a row for each fluorochrome.

    If `inverted`, the rows are the inverse, one for each detector. `markers` are those of its dyes, and
    `controls` is the id of its control tubes.
    """

    name: StrictStr
    fluorochromes: Many[StrictStr]
    detectors: Annotated[Many[StrictStr], Field(max_length=MOST_MATRIX_CHANNELS)]
    rows: Many[Many[Number]]
    inverted: StrictBool = False
    origin: MatrixOrigin = MatrixOrigin.IMPORTED
    edited: StrictBool = False
    markers: Many[StrictStr] = []
    controls: StrictStr = ""
    voltages: Many[StrictStr] = []


class Gate(Record):
    """A population: its shape within the gate whose id is `parent`.

    The parts of a quadrant or split share a `family`. `thresholds` are limits set from a control.
    `markers` are pairs of a channel and the marker that a template drew it on.
    """

    id: StrictStr
    name: StrictStr
    parent: StrictStr | None = None
    outside: StrictBool = False
    family: StrictStr | None = None
    shape: Shape
    label_offset: tuple[Number, Number] | None = None
    thresholds: Saved[tuple[Threshold, ...]] = ()
    markers: Saved[tuple[tuple[str, str], ...]] = ()


class FileName(Record):
    file: StrictStr


class Tailoring(Record):
    """One sample's own shape for a gate, both given by id. With `by_rule` it only holds a control's limit."""

    gate: StrictStr
    sample: StrictStr | FileName
    shape: Shape
    thresholds: Saved[tuple[Threshold, ...]] = ()
    by_rule: Saved[bool] = False


class Channel(Record):
    """A channel and its display scale. An `unmixed` or `computed` one is no column of the file."""

    name: StrictStr
    marker: StrictStr = ""
    kind: Literal["scatter", "fluorescence", "mass", "time", "other"]
    range: Number | None = None
    log_decades: Number = 0.0
    levels: Annotated[int, Field(strict=True, ge=0)] = 0
    voltage: StrictStr = ""
    cytometer: Saved[str] = ""
    unmixed: StrictBool = False
    computed: Saved[bool] = False
    scale: Scale


class Group(Record):
    """The channels, scales and gates that some samples share.

    `matrix` (an index into the workspace's), `variants` and `typed_markers` are for files that join it.
    `gate_matrices` has the indices of the matrices that gates name. With `floats_divided_by_gain`, it is in
    the units of release 0.1.0 until one of its files can be read.
    """

    id: StrictStr
    name: StrictStr
    channels: Annotated[Many[Channel], Field(min_length=1)]
    hidden_channels: Many[StrictStr] = []
    matrix: Count | None = None
    gates: Many[Gate] = []
    gate_matrices: Many[Count] = []
    tailorings: Many[Tailoring] = []
    floats_divided_by_gain: StrictBool = False
    cofactors: dict[StrictStr, Number] = {}
    variants: Saved[tuple[PanelVariant, ...]] = ()
    typed_markers: Saved[tuple[TypedMarker, ...]] = ()


class File(Record):
    """One data set, counted from 0, of a file. Its path has "/", and is absolute only on another drive.

    An empty `fingerprint` accepts any content. Of a `growing` file, only the first `events` count.
    """

    path: StrictStr
    dataset: Count = 0
    fingerprint: StrictStr
    events: Count
    growing: StrictBool = False


class Notice(Record):
    """A fact about a sample that the user should know, such as why it is not compensated."""

    kind: NoticeKind
    detail: StrictStr = ""


class Sample(Record):
    """The events of its `files`, joined in order. `group` is an id, and `matrix` an index.

    `renames` pairs a file's name for a channel with the name here. `moved` lists the channels that are on
    another dye, and `lacks` those of the group that it has not. A cut removes start <= time < end.
    """

    id: StrictStr
    name: StrictStr
    group: StrictStr
    well: StrictStr = ""
    tags: dict[StrictStr, StrictStr] = {}
    matrix: Count | None = None
    files: Many[File]
    notices: Many[Notice] = []
    renames: Saved[tuple[tuple[str, str], ...]] = ()
    lacks: Saved[tuple[str, ...]] = ()
    moved: Saved[tuple[str, ...]] = ()
    markers: Saved[tuple[tuple[str, str], ...]] = ()
    factors: Saved[tuple[tuple[str, float], ...]] = ()
    cuts: Saved[tuple[Cut, ...]] = ()


class Controls(Record):
    tag: StrictStr
    value: StrictStr
    match_tag: StrictStr = ""


class Workspace(Record):
    """A whole analysis. Populations of under `few_events` are flagged.

    In `computed`, the nodes of clusters and the landmarks of maps are little-endian float32 in base64.
    """

    format: Literal["cytomedian workspace"]
    version: Count
    few_events: Count
    equivalent_settings: Saved[bool] = False
    channel_naming: Saved[ChannelNaming] = ChannelNaming.MARKER
    controls: Controls | None = None
    watched_folder: StrictStr | None = None
    samples: Many[Sample]
    groups: Many[Group]
    matrices: Many[Matrix] = []
    report_choices: Saved[ReportChoices] = Field(default_factory=ReportChoices)
    compare: Saved[CompareSettings] = Field(default_factory=CompareSettings)
    plot_options: Saved[PlotOptions] = Field(default_factory=PlotOptions)
    pages: Saved[tuple[Page, ...]] = ()
    compensation_controls: Many[ControlSetRecord] = []
    flowjo: FlowJoRecord | None = None
    computed: Saved[tuple[Computed, ...]] = ()
    normalisation: Saved[Normalisation | None] = None
    name_pattern: Saved[NamePattern | None] = None

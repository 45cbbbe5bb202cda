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
    id: StrictStr
    name: StrictStr
    parent: StrictStr | None = None
    outside: StrictBool = False
    family: StrictStr | None = None
    shape: Shape
    label_offset: tuple[Number, Number] | None = None
    thresholds: Saved[tuple[Threshold, ...]] = ()


class FileName(Record):
    file: StrictStr


class Tailoring(Record):
    gate: StrictStr
    sample: StrictStr | FileName
    shape: Shape
    thresholds: Saved[tuple[Threshold, ...]] = ()
    by_rule: Saved[bool] = False


class Channel(Record):
    name: StrictStr
    marker: StrictStr = ""
    kind: Literal["scatter", "fluorescence", "mass", "time", "other"]
    range: Number | None = None
    log_decades: Number = 0.0
    levels: Annotated[int, Field(strict=True, ge=0)] = 0
    voltage: StrictStr = ""
    unmixed: StrictBool = False
    computed: Saved[bool] = False
    scale: Scale


class Group(Record):
    id: StrictStr
    name: StrictStr
    channels: Many[Channel]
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
    path: StrictStr
    dataset: Count = 0
    fingerprint: StrictStr
    events: Count
    growing: StrictBool = False


class Notice(Record):
    kind: NoticeKind
    detail: StrictStr = ""


class Sample(Record):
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

"""What a Compare or Plate figure shows. The tabs, the pinned figure and the pages all hold one of these."""

from dataclasses import dataclass, replace
from enum import StrEnum

from cytomedian.errors import CytomedianError
from cytomedian.model.report_choices import MOST_SENSITIVITY
from cytomedian.model.statistics import MEDIAN, Statistic

USUAL_FDR = 0.05


class View(StrEnum):
    """The kinds of figure in the Compare and Plate tabs."""

    SAMPLES = "samples"
    """A heatmap with a row per sample."""
    POPULATIONS = "populations"
    """A heatmap with a row per population."""
    HISTOGRAMS = "histograms"
    GROUPS = "groups"
    SCREEN = "screen"
    """Every population and channel, tested between groups."""
    RESPONSE = "response"
    TITRATION = "titration"
    PLATE = "plate"


class Relative(StrEnum):
    """How a sample's value is compared with its control's."""

    NONE = "none"
    DIFFERENCE = "difference"
    FOLD = "fold"
    ARCSINH_RATIO = "arcsinh_ratio"


class Combine(StrEnum):
    """How several samples become one row."""

    NONE = "none"
    MEDIAN = "median"
    """The median of the samples' own values, so that each sample weighs the same."""
    POOL = "pool"
    """The statistic of their events taken together, so that each event weighs the same."""


class GroupTest(StrEnum):
    RANK = "rank"
    """Wilcoxon's signed-rank test for pairs, and else Mann-Whitney."""
    T = "t"
    """The paired t test, and else Welch's."""


class Bars(StrEnum):
    """What summarises the dots of a group."""

    MEDIAN = "median"
    QUARTILES = "quartiles"
    SD = "sd"
    SEM = "sem"
    """The standard error. It and the SD are drawn about the mean."""


class ScreenStyle(StrEnum):
    HEATMAP = "heatmap"
    VOLCANO = "volcano"
    TABLE = "table"


@dataclass(frozen=True, slots=True, kw_only=True)
class CompareFigure:
    """The settings of one Compare or Plate figure.

    A view ignores the choices that are not its own. Where one is None, the likeliest is taken.
    """

    view: View = View.SAMPLES
    population: tuple[str, ...] = ()
    """The population's path, by which it is found in every group. Empty for all events."""
    gate: str | None = None
    """The population's id, by which it is still found once it has been renamed."""
    statistic: Statistic = MEDIAN
    relative: Relative = Relative.NONE
    channel: str | None = None
    """The channel, in the views that show only one."""
    channels: tuple[str, ...] = ()
    """The columns of a heatmap. Empty for the usual ones."""
    populations: tuple[str, ...] = ()
    """The ids of a heatmap's or a screen's populations, with "" for all events. Empty for every one."""

    only: tuple[tuple[str, str], ...] = ()
    """The filter, as pairs of tag and value.

    A sample is shown if it has, for each of these tags, one of its values.
    """
    only_samples: tuple[str, ...] = ()
    """The ids of the samples to show, in their order; empty for all."""
    sort_by: str = ""
    combine: Combine = Combine.NONE
    combine_by: str = ""
    """The tag whose values are the rows; empty for one row of all the samples."""
    sample: str | None = None
    """The id of the sample whose populations the heatmap shows, alone or combined with others."""

    colour_by_column: bool = False
    show_controls: bool = False
    """Whether a heatmap of changes also has rows for the controls, which are compared with themselves."""
    shift_percent: float = 0.0
    """The gate shift, in percent, that a difference from the control must survive. Zero for no check."""
    smooth: bool = True
    group_by: str | None = None
    split_by: str = ""
    """A second factor. The groups are shown, and compared, within each of its values."""
    unit: str | None = None
    """The tag whose samples are replicates of one subject. Empty if each sample stands alone."""
    pair_by: str | None = None
    """The tag that pairs the samples, or empty for no pairs."""
    first_group: str | None = None
    """The value of `group_by` that the others are compared with."""
    against_first: bool | None = None
    """Whether groups are tested only against `first_group`. By default they are if that is the controls."""
    order: tuple[str, ...] = ()
    """The display order of the values of `group_by`, `split_by` and `combine_by`. Any others follow."""
    more_gates: tuple[str, ...] = ()
    """The ids of a dot plot's several populations. `population` comes first, unless it is among them."""
    more_channels: tuple[str, ...] = ()
    """The channels that a dot plot shows beside `channel`."""
    log_axis: bool | None = None
    """Whether the value axis is logarithmic, or None to choose from the values."""
    bars: Bars = Bars.MEDIAN
    test: GroupTest | None = GroupTest.RANK
    """The test between groups, or None for no test."""
    second_group: str = ""
    """The group that a screen compares with `first_group`. Empty for each of the others."""
    screen_every_two: bool = False
    """Whether a screen tests every two groups, and not only the others against `first_group`."""
    fdr: float = USUAL_FDR
    screen_style: ScreenStyle = ScreenStyle.HEATMAP
    dose: str | None = None
    lines_by: tuple[str, ...] | None = None
    fit: bool = False
    plate: int = 0
    """The index of the plate to show, where samples share wells."""

    def __post_init__(self) -> None:
        if not 0 <= self.shift_percent <= MOST_SENSITIVITY or self.plate < 0 or not 0 < self.fdr < 1:
            raise CytomedianError("A figure's gate shift, plate number or FDR is out of range.")

    @property
    def is_grouped(self) -> bool:
        """Whether it puts the samples into groups by tags, and tests those."""
        return self.view in (View.GROUPS, View.SCREEN)

    @property
    def has_tree(self) -> bool:
        """Whether it is a heatmap with a row or a column for each population."""
        return self.view is View.POPULATIONS or (self.view is View.SAMPLES and self.statistic.is_frequency)

    @property
    def is_of_one_subject(self) -> bool:
        """Whether it shows only `sample`, or only the group or pool that has it."""
        return self.view is View.POPULATIONS and not self.statistic.is_frequency

    @property
    def may_hide_controls(self) -> bool:
        """Whether it is a heatmap of changes with a row for each sample or group."""
        return self.view is View.SAMPLES and self.relative is not Relative.NONE

    def restricted_to(self, tag: str, value: str) -> "CompareFigure":
        """Return the same figure of the samples with this value. Their controls need not have it."""
        return replace(self, only=(*(pair for pair in self.only if pair[0] != tag), (tag, value)))


@dataclass(frozen=True, slots=True)
class CompareSettings:
    """The figures of the two tabs, and the one that is pinned under the gates."""

    compare: CompareFigure = CompareFigure()
    plate: CompareFigure = CompareFigure(view=View.PLATE)
    pinned: CompareFigure | None = None

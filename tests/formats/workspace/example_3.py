"""The experiment that the fixture of format 3 holds, and simulated files for its samples.

Until that format is released, `python -m tests.formats.workspace.example_3` writes the fixture again.
"""

from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.batches import Normalisation, Target
from cytomedian.model.calibration import BeadCurve, Calibration
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.clusters import Clustering, EventMap, Training, packed
from cytomedian.model.colouring import ColourBy, Colouring
from cytomedian.model.compare_figures import Bars, CompareFigure, GroupTest, Relative, ScreenStyle, View
from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import Fault, FaultKind
from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Group, SampleEntry
from cytomedian.model.formulas import Formula
from cytomedian.model.gates import Gate, GateSet, Tailoring
from cytomedian.model.name_pattern import NamePattern
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.pages import ClusterFigure, Numbers, Page, Panel, TemplateSample
from cytomedian.model.panels import PanelVariant, TypedMarker
from cytomedian.model.plots import Layer, Plot, PlotOptions, Strategy
from cytomedian.model.report_choices import ReportChoices, ReportLayout
from cytomedian.model.scales import Arcsinh, Linear, Logicle
from cytomedian.model.shapes import Cluster, Dimension, Rectangle
from cytomedian.model.source import Source
from cytomedian.model.statistics import Statistic
from cytomedian.model.thresholds import LimitRule, Threshold
from cytomedian.runs.beads import Flaw, Peak
from tests.formats.workspace.examples import everything_2

VERSION_3 = Path(__file__).resolve().with_name("version_3.cytomedian")
EVENTS = 300
SAMPLES = {"t1": ("d1", "none"), "t2": ("d1", "IL-6"), "t3": ("d2", "none"), "t4": ("d2", "IL-6")}
CHANNELS = (
    Channel("FITC-A", "CD4", Kind.FLUORESCENCE, 262144, voltage="500"),
    Channel("PE-A", "pSTAT3", Kind.FLUORESCENCE, 262144, voltage="450", cytometer="lsrii h1"),
    Channel("Time", "", Kind.TIME, 100),
)


def write_files_3(folder):
    """The last file is of another panel, with another detector for CD4 and no time."""
    for seed, name in enumerate(SAMPLES):
        stains = np.random.default_rng(seed).lognormal(7, 1, (EVENTS, 2))
        events, channels = np.c_[stains, np.linspace(0, 30, EVENTS)].astype(np.float32), CHANNELS
        if name == "t4":
            events, channels = events[:, :2], (replace(CHANNELS[0], name="BV421-A"), CHANNELS[1])
        write_fcs(folder / f"{name}.fcs", events, channels)


def _samples(folder):
    matrix = replace(Matrix.square("beads", ["FITC-A", "PE-A"], [[1, 0.1], [0, 1]]), voltages=("500", "450"))
    own = {
        "t1": {"cuts": (Cut(2, 4, "a clog"), Cut(290, inf, by_event=True))},
        "t2": {"markers": (("PE-A", "pSTAT3 Y705"),), "factors": (("PE-A", 1.25),)},
        "t3": {"notices": (Notice(NoticeKind.NOT_NORMALISED, "Why."),)},
        "t4": {"renames": (("BV421-A", "FITC-A"),), "moved": ("FITC-A",), "lacks": ("Time",)},
    }
    for name, (donor, stim) in SAMPLES.items():
        sources, tags = (Source(folder / f"{name}.fcs", events=EVENTS),), (("donor", donor), ("stim", stim))
        yield SampleEntry(name, name, "g3", sources, matrix, tags, **own[name])


def _group():
    def above(low):
        return Rectangle((Dimension("PE-A"),), ((low, inf),))

    node = (Dimension("FlowSOM node"),)
    limit = Threshold("PE-A", 900, 50, "t1", "All events", 270, LimitRule("", "stim", "none", "donor"))
    lost = replace(limit, value=800, rule=LimitRule("t3"), problem="It cannot be read.")
    gates = GateSet(
        (
            Gate("positive", "Positive", above(900), thresholds=(limit,)),
            Gate("dim", "CD4lo", Cluster(node, (0, 1), "CD4lo")),
            Gate("bright", "Helpers", Cluster(node, (2,), "CD4hi")),
            Gate("inside", "Inside", above(1000), "bright", markers=(("FITC-A", "CD4"),)),
        ),
        tailorings=(
            Tailoring("positive", "t2", above(900), (limit,), by_rule=True),
            Tailoring("positive", "t3", above(800), (lost,)),
        ),
    )
    variant = PanelVariant((("BV421-A", "FITC-A"), ("PE-A", "PE-A")), (("FITC-A", "cd4"),), joined=True)
    return Group(
        "g3", "Joined", CHANNELS, (Logicle(262144, 0.5, 4.5), Logicle(262144, 1, 4.5), Linear(0, 30)), gates,
        cofactors=(("PE-A", 150),), variants=(variant,), typed_markers=(TypedMarker("FITC-A", "cd3", "CD4"),),
    )  # fmt: skip


def _computed():
    peaks = Peak(20, 500, Flaw.DIM), Peak(400, 510, value=800), Peak(1050, 490, value=2100)
    curve = BeadCurve("beads.fcs", "450", 1.01, 2, 0.02, peaks, (None, 800, 2100), cytometer="lsrii h1")
    scale = Arcsinh(1e5, 3, 0)
    training = Training(
        ("FITC-A", "PE-A"),
        ("CD4", "pSTAT3"),
        (scale, scale),
        150,
        ("Positive",),
        1200,
        (("t1", "digest"),),
        3,
    )
    nodes = packed(np.array([[0.125, 0.25], [0.25, 0.5], [0.5, 0.375]]))
    places = packed(np.array([[10, 20], [30, 80], [90, 50]]))
    return (
        Formula("Ratio", "[PE-A] / ([FITC-A] + 10)", Linear(0, 10)),
        Calibration("PE-A (MEPE)", "PE-A", "MEPE", (curve, replace(curve, samples=("t2",))), scale),
        Clustering(("FlowSOM node",), training, nodes, (500, 300, 400), (0.25, 0.5)),
        EventMap(("UMAP 1", "UMAP 2"), replace(training, cofactor=None), nodes[:8], nodes, places),
    )


def _page():
    ours = tuple(SAMPLES)
    dots = CompareFigure(
        view=View.GROUPS, only_samples=ours, channel="Ratio", group_by="stim", split_by="donor", unit="",
        first_group="none", against_first=True, order=("IL-6", "none"), more_gates=("dim",),
        more_channels=("PE-A",), log_axis=True, bars=Bars.SEM, test=GroupTest.T, pair_by="",
    )  # fmt: skip
    screen = CompareFigure(
        view=View.SCREEN, only_samples=ours, group_by="stim", first_group="none", second_group="IL-6",
        populations=("", "inside"), fdr=0.1, screen_style=ScreenStyle.VOLCANO, test=GroupTest.T,
        screen_every_two=True,
    )  # fmt: skip
    shares = CompareFigure(
        only_samples=ours, statistic=Statistic.percent_of(("Helpers",)), relative=Relative.FOLD,
        population=("Helpers", "Inside"), populations=("inside",), show_controls=True,
    )  # fmt: skip
    colouring = Colouring(ColourBy.POPULATION, "", ("dim", "bright"), True, "stim", (("donor", "d1"),))
    contents = (
        dots,
        screen,
        shares,
        Plot((Dimension("UMAP 1"), Dimension("UMAP 2")), (Layer("t1"),), colouring=colouring),
        ClusterFigure("FlowSOM node", "g3", "positive", "t2", (("donor", "d1"),)),
    )
    panels = list(map(Panel, contents))
    panels[3] = replace(
        panels[3], template_samples=(TemplateSample("t1", "t1", (("stim", "none"),), ("stim",)),)
    )
    panels.insert(0, Panel(Strategy("t1", left_out=("inside",)), hidden=(Numbers.TICKS,)))
    return Page(
        "Figure 2", tuple(panels), small_letters=True, font_size=7.0, labels=(("CD4", "CD4 <AF488>"),)
    )


def everything_3(folder):
    """With all that format 3 adds."""
    second = everything_2(folder)
    (controls,) = second.control_sets
    options = PlotOptions(
        colouring=Colouring(ColourBy.TAG, "stim"), map_colouring=Colouring(ColourBy.MARKER, "PE-A")
    )
    return replace(
        second,
        samples=(*second.samples, *_samples(folder)),
        groups=(*second.groups, _group()),
        computed=_computed(),
        pages=(*second.pages, _page()),
        control_sets=(replace(controls, faults=(Fault(FaultKind.UNEVEN, "t1", "It is uneven.", 0.03),)),),
        normalisation=Normalisation(
            "donor",
            "stim",
            "none",
            ("positive",),
            "Positive",
            ("FITC-A",),
            ("d0",),
            (Target("PE-A", "pstat3", 5000),),
            "digest",
        ),
        name_pattern=NamePattern("_-", ("", "donor", "stim")),
        equivalent_settings=True,
        channel_naming=ChannelNaming.MARKER_AND_DYE,
        plot_options=options,
        compare=replace(second.compare, plate=CompareFigure(view=View.PLATE, plate=1)),
        report_choices=ReportChoices(
            ("mean",), (("Helpers", "Inside"),), ("PE-A",), ReportLayout.WIDE, sensitivity=2, screen=True
        ),
    )


if __name__ == "__main__":
    write_workspace(everything_3(VERSION_3.parent), VERSION_3)

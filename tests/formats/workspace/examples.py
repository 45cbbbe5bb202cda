"""The experiments that the fixtures of each format hold."""

from dataclasses import replace
from math import inf

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compare_figures import (
    Combine,
    CompareFigure,
    CompareSettings,
    GroupTest,
    Relative,
    View,
)
from cytomedian.model.compensation import Compensation, Matrix, MatrixOrigin, NamedMatrix
from cytomedian.model.control_tubes import ControlSet, ControlTube, Fault, FaultKind, Stain
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry
from cytomedian.model.flowjo import Agreement, CountPair, FlowJoComparison, SampleCounts
from cytomedian.model.gates import Gate, GateSet, Tailoring, Threshold, file_key
from cytomedian.model.notices import Notice, NoticeKind, remark
from cytomedian.model.pages import Page, Panel, TemplateSample
from cytomedian.model.plots import Colour, Layer, Plot, PlotOptions, Stacking, Strategy, Style
from cytomedian.model.report_choices import ReportChoices, ReportLayout
from cytomedian.model.scales import Arcsinh, Biex, Hyperlog, Linear, Log, Logicle
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon, Ratio, Rectangle
from cytomedian.model.source import Source
from cytomedian.model.statistics import Statistic


def span(low, high):
    return Rectangle((Dimension("FL2", compensation=Compensation.FILE),), ((low, high),))


def everything(folder):
    """What the version 1 file means when it lies in this folder."""
    axes = Dimension("FSC", compensation=Compensation.NONE), Dimension("FL1", Log(1e4, 4), bounds=(0, 1))
    others = (
        Dimension(Ratio("FL1", "FL2", 2, 3, 4, (0, inf))),
        Dimension("GFP", Linear(), NamedMatrix("Unmixing")),
    )
    gates = GateSet(
        (
            Gate("cells", "Cells", Polygon(axes, ((0.1, 0.1 + 0.2), (1e300, 5e-324), (-7, 1)))),
            Gate("low", "FL2−", span(-inf, 200), "cells", family="split"),
            Gate("high", "FL2+", span(200, inf), "cells", family="split"),
            Gate("rest", "a/b", Ellipsoid(others, (1, 2), ((4, 0.5), (0.5, 9)), 2.25), outside=True),
            Gate("both", "Both", Boolean("and", (Operand("high"), Operand("rest", negated=True)))),
            Gate("either", "Either", Boolean("or", (Operand("low"), Operand("both")))),
        ),
        (Matrix("Unmixing", ("GFP",), ("FL1", "FL2"), ((0.9,), (-0.1,)), inverted=True),),
        (Tailoring("high", "s2", span(250, inf)), Tailoring("low", file_key("a.fcs"), span(-inf, 150))),
    )
    scales = {
        Channel("FSC", "", Kind.SCATTER, 1024, levels=1024, voltage="310"): Linear(-10, 1024),
        Channel("FL1", "CD3", Kind.FLUORESCENCE, 1e4, decades=4): Log(1e4, 4),
        Channel("FL2", "", Kind.FLUORESCENCE): Logicle(262144, 0.75, 4.5, 0.25),
        Channel("Ir191", "", Kind.MASS): Arcsinh(1000, 2.5, 0.5),
        Channel("Time", "", Kind.TIME): Hyperlog(100, 1, 3, 0.125),
        Channel("Width"): Biex(262144, decades=4.418, negative=1, width=-10),
    }
    first = SampleEntry(
        "s1",
        "Zoë <1>",
        "g1",
        (Source(folder / "fcs/a.fcs", 0, "aa", 3), Source(folder.parent / "other/b.lmd", 1, "bb", 5 * 10**9)),
        Matrix.square("from file", ["FL1", "FL2"], [[1, 0.12], [0.03, 1]], MatrixOrigin.FILE),
        (("donor", "Zoë"), ("stim", "none")),
        "B7",
        (remark("Simulated."),),
    )
    return Experiment(
        (first, SampleEntry("s2", "second", "g1", (Source(folder / "c.fcs", 0, "cc", 0, growing=True),))),
        (
            Group("g1", "Panel", tuple(scales), tuple(scales.values()), gates, ("Width",), first.matrix),
            Group("g2", "Beads", (Channel("FSC"),), (Linear(),)),
        ),
        Controls("stim", "none", "donor"),
        50,
        folder.parent / "incoming",
    )


def everything_2(folder):
    """With all that format 2 adds."""
    first = everything(folder)
    spectra = Matrix(
        "Spectra",
        ("YFP",),
        ("FL1", "FL2"),
        ((1, 0.5),),
        origin=MatrixOrigin.CONTROLS,
        markers=("CD4",),
        controls="c1",
    ).as_edited()
    notices = (Notice(NoticeKind.LMD_FINE), Notice(NoticeKind.UNUSABLE_MATRIX, "It is blank."))
    gates = first.group("g1").gates
    high = replace(
        gates["high"], label_offset=(0.1, -0.2), thresholds=(Threshold("FL2", 200, 99, "FMO", "Cells", 7),)
    )
    second = first.with_samples([replace(first.sample("s2"), matrix=spectra, notices=notices)])
    second = second.with_gates("g1", gates.with_gates([high]))
    figure = CompareFigure(
        view=View.GROUPS, population=("Cells",), gate="cells", statistic=Statistic.percentile(99.5),
        relative=Relative.FOLD, channel="FL1", channels=("FL1", "FL2"), only=(("stim", "none"),),
        only_samples=("s1",), sort_by="donor", combine=Combine.MEDIAN, combine_by="stim", sample="s2",
        colour_by_column=True, shift_percent=2.0, smooth=False, group_by="stim",
        pair_by="donor", test=GroupTest.T, dose="dose", lines_by=("donor",), fit=True, plate=1,
        first_group="none", against_first=False,
    )  # fmt: skip
    options = PlotOptions(Style.CONTOURS, False, Stacking.OFFSET, ("s2",), (None, "low"), True)
    plot = Plot(
        (Dimension("FL1"),),
        (Layer("s1", "cells", Colour.SKY, Style.DOTS, True),),
        ("low",),
        False,
        Stacking.COUNTS,
    )
    panels = (
        Panel(plot, "Title", 4, 50.0, (TemplateSample("s1", "Zoë <1>", (("stim", "none"),)),)),
        Panel(Strategy("s1", "high", options)),
        Panel(CompareFigure()),
    )
    stain = Stain("FL1", "YFP", "CD4", span(900, inf), span(-inf, 50), "t2", span(0, 9))
    tubes = (
        ControlTube("t1", Source(folder / "yfp.fcs", 1, "dd", 9), span(1, 8), stain),
        ControlTube("t2", Source(folder / "unstained.fcs", 0, "ee", 9), None, left_out=True),
    )
    controls = ControlSet(
        "c1",
        ("FL1", "FL2"),
        tubes,
        True,
        "t2",
        spectra,
        (Fault(FaultKind.FEW, "t1", "It has few positives."),),
    )
    counts = SampleCounts("s1", "a.fcs", (CountPair("low", "cells", "FL2−", 2, 1, Agreement.SMALL, "Why."),))
    return replace(
        second.with_group(replace(second.group("g2"), floats_divided_by_gain=True)),
        report_choices=ReportChoices(("mean",), (("Cells",),), ("FL1",), ReportLayout.BY_SAMPLE, 2.0),
        compare=CompareSettings(figure, pinned=CompareFigure()),
        plot_options=PlotOptions(Style.SMOOTHED),
        pages=(Page("Figure 1", panels, 89.0, 6.5, "donor", False),),
        control_sets=(controls,),
        flowjo=FlowJoComparison("old.wsp", (counts,), ("A curly quadrant.",), ("A layout.",), ("A note.",)),
    )

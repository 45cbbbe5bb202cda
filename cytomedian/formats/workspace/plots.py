"""The workspace's records of plots: those on a page, and how the user likes to see events while gating."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

from cytomedian.formats.workspace.records import Axis, Many, Record
from cytomedian.formats.workspace.shapes import decode_axis, encode_axis
from cytomedian.model.plots import Colour, Layer, Plot, PlotOptions, Stacking, Strategy, Style


class LayerRecord(Record):
    sample: StrictStr
    population: StrictStr | None = None
    colour: Colour | None = None
    style: Style = Style.DENSITY
    behind: StrictBool = False


class PlotRecord(Record):
    type: Literal["plot"]
    axes: Annotated[Many[Axis], Field(min_length=1, max_length=2)]
    layers: Annotated[Many[LayerRecord], Field(min_length=1)]
    gates: Many[StrictStr] | None = None
    smoothed: StrictBool = True
    stacking: Stacking = Stacking.OVERLAID


class PlotOptionsRecord(Record):
    style: Style = Style.DENSITY
    smoothed: StrictBool = True
    stacking: Stacking = Stacking.OVERLAID
    overlaid_samples: Many[StrictStr] = []
    overlaid_populations: Many[StrictStr | None] = []
    behind: StrictBool = False


class StrategyRecord(Record):
    type: Literal["strategy"]
    sample: StrictStr
    backgated: StrictStr | None = None
    options: PlotOptionsRecord = PlotOptionsRecord()


def encode_plot(plot: Plot) -> PlotRecord:
    layers = [
        LayerRecord(sample=e.sample, population=e.population, colour=e.colour, style=e.style, behind=e.behind)
        for e in plot.layers
    ]
    return PlotRecord(
        type="plot",
        axes=[encode_axis(each) for each in plot.dimensions],
        layers=layers,
        gates=None if plot.gates is None else list(plot.gates),
        smoothed=plot.smoothed,
        stacking=plot.stacking,
    )


def decode_plot(saved: PlotRecord) -> Plot:
    return Plot(
        tuple(map(decode_axis, saved.axes)),
        tuple(Layer(e.sample, e.population, e.colour, e.style, e.behind) for e in saved.layers),
        None if saved.gates is None else tuple(saved.gates),
        saved.smoothed,
        saved.stacking,
    )


def encode_plot_options(options: PlotOptions) -> PlotOptionsRecord:
    return PlotOptionsRecord(
        style=options.style,
        smoothed=options.smoothed,
        stacking=options.stacking,
        overlaid_samples=list(options.samples),
        overlaid_populations=list(options.populations),
        behind=options.behind,
    )


def decode_plot_options(saved: PlotOptionsRecord) -> PlotOptions:
    samples, populations = tuple(saved.overlaid_samples), tuple(saved.overlaid_populations)
    return PlotOptions(saved.style, saved.smoothed, saved.stacking, samples, populations, saved.behind)


def encode_strategy(strategy: Strategy) -> StrategyRecord:
    options = encode_plot_options(strategy.options)
    return StrategyRecord(
        type="strategy", sample=strategy.sample, backgated=strategy.backgated, options=options
    )


def decode_strategy(saved: StrategyRecord) -> Strategy:
    return Strategy(saved.sample, saved.backgated, decode_plot_options(saved.options))

"""The workspace's records of Compare and Plate figures."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictStr

from cytomedian.formats.workspace.records import Count, Many, Number, Record
from cytomedian.model.compare_figures import (
    Combine,
    CompareFigure,
    CompareSettings,
    GroupTest,
    Relative,
    View,
)
from cytomedian.model.statistics import Statistic


class FigureRecord(Record):
    view: Literal["samples", "populations", "histograms", "groups", "response", "titration", "plate"]
    population: Many[StrictStr] = []
    gate: StrictStr | None = None
    statistic: StrictStr = "median"
    relative: Literal["none", "difference", "fold", "arcsinh_ratio"] = "none"
    channel: StrictStr | None = None
    channels: Many[StrictStr] = []
    only: Many[tuple[StrictStr, StrictStr]] = []
    only_samples: Many[StrictStr] = []
    sort_by: StrictStr = ""
    combine: Literal["none", "median", "pool"] = "none"
    combine_by: StrictStr = ""
    sample: StrictStr | None = None
    colour_by_column: StrictBool = False
    shift_percent: Annotated[Number, Field(ge=0, le=50)] = 0.0
    smooth: StrictBool = True
    overlay: StrictBool = False
    group_by: StrictStr | None = None
    pair_by: StrictStr | None = None
    first_group: StrictStr | None = None
    test: Literal["rank", "t"] | None = "rank"
    dose: StrictStr | None = None
    lines_by: Many[StrictStr] | None = None
    fit: StrictBool = False
    plate: Count = 0


class CompareRecord(Record):
    compare: FigureRecord
    plate: FigureRecord
    pinned: FigureRecord | None = None


def encode_figure(figure: CompareFigure) -> FigureRecord:
    return FigureRecord(
        view=figure.view.value,
        population=list(figure.population),
        gate=figure.gate,
        statistic=figure.statistic.name,
        relative=figure.relative.value,
        channel=figure.channel,
        channels=list(figure.channels),
        only=list(figure.only),
        only_samples=list(figure.only_samples),
        sort_by=figure.sort_by,
        combine=figure.combine.value,
        combine_by=figure.combine_by,
        sample=figure.sample,
        colour_by_column=figure.colour_by_column,
        shift_percent=figure.shift_percent,
        smooth=figure.smooth,
        overlay=figure.overlay,
        group_by=figure.group_by,
        pair_by=figure.pair_by,
        first_group=figure.first_group,
        test=None if figure.test is None else figure.test.value,
        dose=figure.dose,
        lines_by=None if figure.lines_by is None else list(figure.lines_by),
        fit=figure.fit,
        plate=figure.plate,
    )


def decode_figure(record: FigureRecord) -> CompareFigure:
    return CompareFigure(
        view=View(record.view),
        population=tuple(record.population),
        gate=record.gate,
        statistic=Statistic.parse(record.statistic),
        relative=Relative(record.relative),
        channel=record.channel,
        channels=tuple(record.channels),
        only=tuple(record.only),
        only_samples=tuple(record.only_samples),
        sort_by=record.sort_by,
        combine=Combine(record.combine),
        combine_by=record.combine_by,
        sample=record.sample,
        colour_by_column=record.colour_by_column,
        shift_percent=record.shift_percent,
        smooth=record.smooth,
        overlay=record.overlay,
        group_by=record.group_by,
        pair_by=record.pair_by,
        first_group=record.first_group,
        test=None if record.test is None else GroupTest(record.test),
        dose=record.dose,
        lines_by=None if record.lines_by is None else tuple(record.lines_by),
        fit=record.fit,
        plate=record.plate,
    )


def encode(settings: CompareSettings) -> CompareRecord:
    pinned = encode_figure(settings.pinned) if settings.pinned else None
    return CompareRecord(
        compare=encode_figure(settings.compare), plate=encode_figure(settings.plate), pinned=pinned
    )


def decode(record: CompareRecord) -> CompareSettings:
    pinned = decode_figure(record.pinned) if record.pinned else None
    return CompareSettings(decode_figure(record.compare), decode_figure(record.plate), pinned)

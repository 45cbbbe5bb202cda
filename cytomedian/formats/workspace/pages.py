"""The workspace's records of pages of figures."""

from collections.abc import Iterable

from pydantic import StrictBool, StrictStr

from cytomedian.formats.workspace.compare_figures import FigureRecord, decode_figure, encode_figure
from cytomedian.formats.workspace.plots import (
    PlotRecord,
    StrategyRecord,
    decode_plot,
    decode_strategy,
    encode_plot,
    encode_strategy,
)
from cytomedian.formats.workspace.records import Count, Many, Number, Record
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.pages import Content, Page, Panel, TemplateSample
from cytomedian.model.plots import Plot, Strategy

ContentRecord = PlotRecord | StrategyRecord | FigureRecord


class TemplateSampleRecord(Record):
    id: StrictStr
    name: StrictStr
    tags: dict[StrictStr, StrictStr]


class PanelRecord(Record):
    content: ContentRecord
    title: StrictStr | None = None
    columns: Count | None = None
    height_mm: Number | None = None
    template_samples: Many[TemplateSampleRecord] | None = None


class PageRecord(Record):
    name: StrictStr
    width_mm: Number
    font_points: Number
    repeat_by: StrictStr = ""
    legend: StrictBool = True
    panels: Many[PanelRecord]


def encode(pages: Iterable[Page]) -> list[PageRecord]:
    return [
        PageRecord(
            name=page.name,
            width_mm=page.width,
            font_points=page.font_size,
            repeat_by=page.repeat_by,
            legend=page.legend,
            panels=list(map(_encode_panel, page.panels)),
        )
        for page in pages
    ]


def decode(records: Iterable[PageRecord]) -> tuple[Page, ...]:
    return tuple(
        Page(
            name=saved.name,
            panels=tuple(map(_decode_panel, saved.panels)),
            width=saved.width_mm,
            font_size=saved.font_points,
            repeat_by=saved.repeat_by,
            legend=saved.legend,
        )
        for saved in records
    )


def _encode_panel(panel: Panel) -> PanelRecord:
    samples = [TemplateSampleRecord(id=e.id, name=e.name, tags=dict(e.tags)) for e in panel.template_samples]
    return PanelRecord(
        content=_encode_content(panel.content),
        title=panel.title,
        columns=panel.columns,
        height_mm=panel.height,
        template_samples=samples or None,
    )


def _decode_panel(saved: PanelRecord) -> Panel:
    samples = (TemplateSample(e.id, e.name, tuple(e.tags.items())) for e in saved.template_samples or ())
    return Panel(_decode_content(saved.content), saved.title, saved.columns, saved.height_mm, tuple(samples))


def _encode_content(content: Content) -> ContentRecord:
    match content:
        case Plot():
            return encode_plot(content)
        case Strategy():
            return encode_strategy(content)
        case CompareFigure():
            return encode_figure(content)


def _decode_content(saved: ContentRecord) -> Content:
    match saved:
        case PlotRecord():
            return decode_plot(saved)
        case StrategyRecord():
            return decode_strategy(saved)
        case FigureRecord():
            return decode_figure(saved)

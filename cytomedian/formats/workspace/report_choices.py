"""The workspace's section on what Export puts in a report."""

from typing import Literal

from pydantic import StrictStr

from cytomedian.formats.workspace.records import Many, Number, Record
from cytomedian.model import report_choices as model
from cytomedian.model.statistics import parse_statistics


class ReportChoices(Record):
    statistics: Many[StrictStr]
    populations: Many[Many[StrictStr]]
    channels: Many[StrictStr]
    layout: Literal["long", "wide", "by-sample"] = "long"
    sensitivity: Number | None = None


def encode(choices: model.ReportChoices) -> ReportChoices:
    return ReportChoices(
        statistics=list(choices.statistics),
        populations=[list(path) for path in choices.populations],
        channels=list(choices.channels),
        layout=choices.layout.value,
        sensitivity=choices.sensitivity,
    )


def decode(record: ReportChoices) -> model.ReportChoices:
    return model.ReportChoices(
        statistics=tuple(each.name for each in parse_statistics(record.statistics)),
        populations=tuple(map(tuple, record.populations)),
        channels=tuple(record.channels),
        layout=model.Layout(record.layout),
        sensitivity=record.sensitivity,
    )

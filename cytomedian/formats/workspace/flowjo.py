"""The workspace's record of the latest FlowJo import."""

from dataclasses import asdict
from typing import Annotated

from pydantic import Field, StrictStr

from cytomedian.formats.workspace.records import Count, Many, Record
from cytomedian.model.flowjo import Agreement, CountPair, FlowJoComparison, SampleCounts


class CountRecord(Record):
    population: StrictStr | None = None
    parent: StrictStr | None = None
    name: StrictStr
    theirs: Count | None = None
    ours: Count | None = None
    agreement: Agreement
    why: StrictStr = ""


class SampleCountsRecord(Record):
    sample: StrictStr
    name: StrictStr
    counts: Annotated[Many[CountRecord], Field(min_length=1)]


class FlowJoRecord(Record):
    file_name: StrictStr
    samples: Many[SampleCountsRecord]
    left_out: Many[StrictStr]
    dropped: Many[StrictStr]
    notes: Many[StrictStr]


def encode_flowjo(comparison: FlowJoComparison) -> FlowJoRecord:
    samples = [
        SampleCountsRecord(
            sample=each.sample_id, name=each.name, counts=[CountRecord(**asdict(pair)) for pair in each.pairs]
        )
        for each in comparison.samples
    ]
    return FlowJoRecord(
        file_name=comparison.file_name,
        samples=samples,
        left_out=list(comparison.left_out),
        dropped=list(comparison.dropped),
        notes=list(comparison.notes),
    )


def decode_flowjo(saved: FlowJoRecord) -> FlowJoComparison:
    samples = tuple(
        SampleCounts(each.sample, each.name, tuple(CountPair(**dict(count)) for count in each.counts))
        for each in saved.samples
    )
    return FlowJoComparison(
        saved.file_name, samples, tuple(saved.left_out), tuple(saved.dropped), tuple(saved.notes)
    )

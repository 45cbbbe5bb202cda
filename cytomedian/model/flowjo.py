"""The record of a FlowJo import: what was left out, and FlowJo's counts beside ours."""

from dataclasses import dataclass
from enum import StrEnum

from cytomedian.model.gates import Population

SMALL_SHARE = 0.025
SMALL_EVENTS = 2
"""A difference is small if it is within this share of FlowJo's count, or this many events."""


class Agreement(StrEnum):
    """How FlowJo's count and ours agree. Workspaces hold these values, so none may change."""

    UNCOUNTED = "uncounted"
    """We have not counted yet."""
    SAME = "same"
    SMALL = "small"
    EXPLAINED = "explained"
    """The difference is large, and reading a channel in another way reproduces FlowJo's count."""
    LARGE = "large"
    NOT_STORED = "not-stored"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class CountPair:
    """One population's event count in FlowJo (`theirs`) and here (`ours`)."""

    population: Population
    parent: Population
    name: str
    theirs: int | None
    ours: int | None = None
    agreement: Agreement = Agreement.UNCOUNTED
    why: str = ""


@dataclass(frozen=True, slots=True)
class SampleCounts:
    sample_id: str
    name: str
    pairs: tuple[CountPair, ...]
    """The counts of all events, and then of each population in the tree's order."""


@dataclass(frozen=True, slots=True)
class FlowJoComparison:
    """The record of the latest FlowJo import. Its samples and gates may have gone since."""

    file_name: str
    samples: tuple[SampleCounts, ...] = ()
    left_out: tuple[str, ...] = ()
    """Populations and samples that did not get their gates, each with the reason."""
    dropped: tuple[str, ...] = ()
    """The tables, layouts, statistics and the like, which are never imported."""
    notes: tuple[str, ...] = ()

    @property
    def is_counted(self) -> bool:
        return all(each.pairs[0].agreement is not Agreement.UNCOUNTED for each in self.samples)

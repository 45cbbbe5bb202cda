"""What comes of importing gates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Population


@dataclass(frozen=True)
class Imported:
    experiment: Experiment
    left_out: tuple[str, ...] = ()
    """Populations and samples that did not get their gates, each with the reason."""
    notes: tuple[str, ...] = ()
    stored_counts: Mapping[str, Mapping[Population, int]] = field(default_factory=dict)
    """FlowJo's own counts, by the id of each sample that it gated."""


def some_of(names: Sequence[str]) -> str:
    """A list short enough for a message."""
    return ", ".join(names) if len(names) <= 4 else f"{', '.join(names[:3])} and {len(names) - 3} others"

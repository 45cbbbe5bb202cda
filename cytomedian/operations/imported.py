"""What comes of importing gates."""

from collections.abc import Mapping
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

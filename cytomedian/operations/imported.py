"""What comes of importing gates."""

from dataclasses import dataclass

from cytomedian.model.experiment import Experiment


@dataclass(frozen=True)
class GateImport:
    experiment: Experiment
    left_out: tuple[str, ...] = ()
    """Populations and samples that did not get their gates, each with the reason."""
    notes: tuple[str, ...] = ()

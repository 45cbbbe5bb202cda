"""The result of importing gates."""

from dataclasses import dataclass

from cytomedian.model.experiment import Experiment


@dataclass(frozen=True)
class GateImport:
    """The experiment with its imported gates, and what the user must be told."""

    experiment: Experiment
    left_out: tuple[str, ...] = ()
    """Populations and samples that did not get their gates, each with the reason."""
    notes: tuple[str, ...] = ()

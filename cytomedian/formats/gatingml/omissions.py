"""What Gating-ML cannot hold, and the sentences that tell the user so."""

from collections.abc import Iterator

from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import GateSet, gated_channels
from cytomedian.model.shapes import Cluster
from cytomedian.phrases import counted, few_of


def without_clusters(gates: GateSet) -> GateSet:
    """Return the gates that can be written: all but the clusters and what depends on them."""
    return gates.without([gate.id for gate in gates if isinstance(gate.shape, Cluster)])


def gate_omissions(gates: GateSet) -> Iterator[str]:
    """Yield a sentence for each part of these gates that the file will lack."""
    kept = without_clusters(gates)
    if lost := [gate for gate in gates if gate.id not in kept]:
        others = [gate.name for gate in lost if not isinstance(gate.shape, Cluster)]
        also = f", and with them {few_of(others)}" if others else ""
        yield (
            f"Gating-ML cannot hold clusters. Left out: {counted(len(lost) - len(others), 'cluster')}{also}. "
            "Explain as gates makes ordinary gates for a cluster."
        )
    if limited := [gate.name for gate in kept if gate.origins]:
        yield f"The limits of {few_of(limited)} are written as they now are, and follow no control."


def sample_omissions(experiment: Experiment, sample_id: str) -> Iterator[str]:
    """Yield a sentence for each reason why the file's gates will hold other events elsewhere."""
    entry, gates = experiment.sample(sample_id), experiment.group_of(sample_id).gates
    yield from gate_omissions(gates)
    kept = without_clusters(gates)
    for made in experiment.computed_for(sample_id):
        users = [gate.name for gate in kept if gated_channels([gate]).intersection(made.outputs)]
        if users:
            yield (
                f"The file does not say how to compute {' and '.join(made.outputs)}, "
                f"without which {few_of(users)} cannot be used."
            )
    if entry.factors or entry.cuts:
        yield "Gating-ML holds neither batch factors nor cuts, so counts elsewhere will differ."
    if renamed := [f"{here} for {theirs}" for theirs, here in entry.renames]:
        yield f"Channels have their names here, and not the FCS file's: {few_of(renamed)}."
    if kept.tailorings:
        yield "Tailored shapes are kept for cytomedian; other programs see the common ones."

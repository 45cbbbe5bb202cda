"""Adding, merging, splitting and removing clusters, and adding maps. None of it reads events."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import TypeVar

import numpy as np

from cytomedian.clustering import tree
from cytomedian.clustering.names import suggest_names
from cytomedian.clustering.tree import NodeSet
from cytomedian.errors import CytomedianError
from cytomedian.model import gate_edits
from cytomedian.model.clusters import Clustering, EventMap, Trained
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet, Population, gated_channels, new_id
from cytomedian.model.naming import stain_names
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Boolean, Cluster, Dimension
from cytomedian.operations.panels.renaming import with_channels_renamed

USUAL_CLUSTERS, MOST_CLUSTERS = 30, 100
_SAME = 0.8
"""The share of their events that two clusters must have in common for a typed name to pass on."""

_Kind = TypeVar("_Kind", Clustering, EventMap)


@dataclass(frozen=True)
class ClusterSet:
    """The clusters that one clustering makes of one population."""

    clustering: Clustering
    parent: Population
    gates: tuple[Gate, ...]
    """The clusters' gates, in the order of the dendrogram."""

    @property
    def nodes(self) -> dict[str, NodeSet]:
        """Each cluster's nodes, by gate id."""
        return {gate.id: gate.shape.nodes for gate in self.gates if isinstance(gate.shape, Cluster)}

    def dendrogram(self) -> list[tree.Fork]:
        """Return the forks between the rows. A merged cluster stands where its fullest node does."""
        fullest = tuple(_fullest(self.clustering, nodes) for nodes in self.nodes.values())
        return tree.dendrogram(self.clustering.heights, fullest)


def cluster_sets(experiment: Experiment, gates: GateSet) -> list[ClusterSet]:
    """Return the sets of clusters among these gates, the oldest first."""
    found = []
    for clustering in (each for each in experiment.computed if isinstance(each, Clustering)):
        rows: dict[Population, list[tuple[int, Gate]]] = {}
        for gate in gates.gates:
            if isinstance(shape := gate.shape, Cluster) and clustering.has_nodes_of(shape):
                rows.setdefault(gate.parent, []).append((_fullest(clustering, shape.nodes), gate))
        for parent, own in rows.items():
            ordered = sorted(own, key=lambda pair: pair[0])
            found.append(ClusterSet(clustering, parent, tuple(gate for _, gate in ordered)))
    return found


def require_count(clusters: int) -> None:
    if not (isinstance(clusters, int | np.integer) and 2 <= clusters <= MOST_CLUSTERS):
        raise CytomedianError(f"Ask for 2 to {MOST_CLUSTERS} clusters, not {clusters!r}.")


def add_clusters(
    experiment: Experiment, sample_ids: Iterable[str], clustering: Clustering, clusters: int
) -> Experiment:
    """Put the clusters in the population that they were trained on, in the groups of these samples."""
    experiment, clustering = _added(_without_unused(experiment), clustering)
    parts = tree.cut(clustering.heights, clusters)
    for group_id in dict.fromkeys(experiment.sample(each).group for each in sample_ids):
        gates = experiment.group(group_id).gates
        empty = ClusterSet(clustering, gates.find(clustering.training.population), ())
        experiment = experiment.with_gates(group_id, _regrouped(gates, empty, clustering, parts))
    return experiment


def add_map(experiment: Experiment, new: EventMap, old: EventMap | None = None) -> Experiment:
    """Add a map as the last computed channel. It replaces `old`, unless something was built on that."""
    if old in experiment.computed and old is not None and not _is_used(experiment, old):
        kept = tuple(each for each in experiment.computed if each != old)
        return replace(experiment, computed=(*kept, replace(new, names=old.names)))
    return _added(experiment, new)[0]


def recut(experiment: Experiment, old: ClusterSet, clusters: int) -> Experiment:
    """Cut the dendrogram again, into this number of clusters."""
    require_count(clusters)
    return _regroup(experiment, old, old.clustering, tree.cut(old.clustering.heights, clusters))


def rename(experiment: Experiment, old: ClusterSet, gate_id: str, name: str) -> Experiment:
    """Rename a cluster in every group that has it, since reports match populations by name."""
    for group_id, own in _counterparts(experiment, old):
        for own_id in (each for each, nodes in own.nodes.items() if nodes == old.nodes[gate_id]):
            gates = gate_edits.rename(experiment.group(group_id).gates, own_id, name)
            experiment = experiment.with_gates(group_id, gates)
    return experiment


def merge(experiment: Experiment, old: ClusterSet, gate_ids: Collection[str]) -> Experiment:
    if len(gate_ids) < 2:
        raise CytomedianError("Select two or more clusters to merge.")
    merged = tuple(sorted({node for gate_id in gate_ids for node in old.nodes[gate_id]}))
    others = (nodes for gate_id, nodes in old.nodes.items() if gate_id not in gate_ids)
    return _regroup(experiment, old, old.clustering, [merged, *others])


def split(experiment: Experiment, old: ClusterSet, gate_id: str) -> Experiment:
    """Split a cluster in two where its nodes were last joined."""
    others = old.nodes
    if len(nodes := others.pop(gate_id)) < 2:
        raise CytomedianError("That cluster is a single node. To split it, draw a gate or cluster inside it.")
    halves = tree.halves(old.clustering.heights, nodes)
    return _regroup(experiment, old, old.clustering, [*halves, *others.values()])


def retrained(experiment: Experiment, old: ClusterSet, new: Clustering, clusters: int) -> Experiment:
    """Put the clusters of a new training in the place of the old ones."""
    experiment, new = _added(experiment, new)
    experiment = _without_unused(_regroup(experiment, old, new, tree.cut(new.heights, clusters)))
    if old.clustering in experiment.computed:
        return experiment
    # Figures know a clustering by its channel, so it takes the old one's name.
    names = {new.names[0]: old.clustering.names[0]}
    return with_channels_renamed(experiment, [group.id for group in experiment.groups], names)


def remove(experiment: Experiment, old: ClusterSet) -> Experiment:
    """Remove the clusters, with all that depends on them."""
    for group_id, own in _counterparts(experiment, old):
        experiment = experiment.with_gates(group_id, experiment.group(group_id).gates.without(own.nodes))
    return _without_unused(experiment)


def _fullest(clustering: Clustering, nodes: NodeSet) -> int:
    return max(nodes, key=clustering.counts.__getitem__)


def _added(experiment: Experiment, new: _Kind) -> tuple[Experiment, _Kind]:
    """Add a clustering or a map, numbering its channels if their names are taken."""
    taken = {name for group in experiment.groups for name in group.scale_by_name}
    taken.update(name for each in experiment.computed for name in each.outputs)
    numbered = (tuple(f"{name} ({number})" for name in new.names) for number in count(2))
    if (names := next(each for each in chain([new.names], numbered) if taken.isdisjoint(each))) != new.names:
        new = replace(new, names=names)
    return replace(experiment, computed=(*experiment.computed, new)), new


def _is_used(experiment: Experiment, trained: Trained) -> bool:
    """Whether a gate or another computed channel needs its channels."""
    needed = gated_channels(gate for group in experiment.groups for gate in group.gates)
    return not needed.union(*(each.inputs for each in experiment.computed)).isdisjoint(trained.names)


def _without_unused(experiment: Experiment) -> Experiment:
    kept = (
        each for each in experiment.computed if not isinstance(each, Clustering) or _is_used(experiment, each)
    )
    return replace(experiment, computed=tuple(kept))


def _counterparts(experiment: Experiment, old: ClusterSet) -> Iterator[tuple[str, ClusterSet]]:
    """Yield these clusters with their group's id, and those of the same population in other groups."""
    owner = next((group for group in experiment.groups if old in cluster_sets(experiment, group.gates)), None)
    if owner is None:
        raise CytomedianError("Those clusters have been changed or removed in the meantime.")
    for group in experiment.groups:
        for own in cluster_sets(experiment, group.gates):
            same_place = group.gates.path(own.parent) == owner.gates.path(old.parent)
            if same_place and own.clustering.names == old.clustering.names:
                yield group.id, own


def _regroup(
    experiment: Experiment, old: ClusterSet, new: Clustering, parts: Sequence[NodeSet]
) -> Experiment:
    for group_id, own in _counterparts(experiment, old):
        experiment = experiment.with_gates(
            group_id, _regrouped(experiment.group(group_id).gates, own, new, parts)
        )
    return experiment


def _regrouped(gates: GateSet, old: ClusterSet, new: Clustering, parts: Iterable[NodeSet]) -> GateSet:
    """Replace clusters by others.

    One whose nodes stay the same is kept as it is. What was inside or made of any other passes to its heir,
    the new cluster with most of its events.
    """
    parts = sorted(set(parts), key=lambda nodes: _fullest(new, nodes))
    shared = _shared_events(old, new, parts)
    sizes = [sum(old.clustering.counts[node] for node in nodes) for nodes in old.nodes.values()]
    kept = {old.nodes[gate.id]: gate for gate in old.gates} if new == old.clustering else {}
    made, axis = [], (Dimension(new.names[0]),)
    for nodes, name, column in zip(parts, _suggested_names(new, parts), shared.T, strict=True):
        gate = Gate(new_id("gate"), name, Cluster(axis, nodes, name), old.parent)
        for was, events, size in zip(old.gates, column.tolist(), sizes, strict=True):
            typed = isinstance(was.shape, Cluster) and was.name != was.shape.suggested
            if typed and events >= _SAME * max(size, column.sum()):
                gate = replace(gate, name=was.name)
        made.append(kept.get(nodes, gate))
    made = _with_free_names(made, [each for each in gates.children(old.parent) if each not in old.gates], old)
    heirs = {was.id: made[int(row.argmax())].id for was, row in zip(old.gates, shared, strict=True)}
    heirs |= {gate.id: gate.id for gate in made if gate.id in heirs}
    place = next((at for at, gate in enumerate(gates.gates) if gate.id in heirs), len(gates))
    others = list(_passed_on([gate for gate in gates.gates if gate.id not in heirs], heirs))
    return replace(gates, gates=(*others[:place], *made, *others[place:]))


def _shared_events(old: ClusterSet, new: Clustering, parts: Sequence[NodeSet]) -> Floats:
    """Return old clusters x new ones: their training events in common, by where the old nodes now belong."""
    before = old.clustering
    now = np.arange(len(before.counts))
    if new != before:
        common = [name for name in before.inputs if name in new.inputs]
        ours, theirs = (_on_scales_of(new, each, common) for each in (before, new))
        now = np.square(ours[:, None] - theirs).sum(axis=2).argmin(axis=1)
    within = np.array([np.isin(now, nodes) for nodes in parts]) * before.counts
    rows = [within[:, list(nodes)].sum(axis=1) for nodes in old.nodes.values()]
    return np.array(rows, np.float64).reshape(len(rows), len(parts))


def _on_scales_of(wanted: Clustering, clustering: Clustering, channels: Sequence[str]) -> Floats:
    """Return the positions of a clustering's nodes on the scales of `wanted`, as nodes x channels."""
    positions = np.empty((len(clustering.counts), len(channels)))
    for column, name in zip(positions.T, channels, strict=True):
        at = clustering.inputs.index(name)
        values = clustering.training.scales[at].inverse(clustering.points[:, at])
        column[:] = np.clip(wanted.training.scales[wanted.inputs.index(name)].forward(values), -1, 2)
    return positions


def _suggested_names(clustering: Clustering, parts: Sequence[NodeSet]) -> list[str]:
    training = clustering.training
    zeros = np.array([np.clip(scale.forward(0.0), 0, 1) for scale in training.scales])
    markers = stain_names(training.inputs, training.inputs)
    counts = np.array(clustering.counts, np.float64)
    return suggest_names(clustering.points.astype(np.float64), counts, parts, markers, zeros)


def _with_free_names(made: Sequence[Gate], siblings: Sequence[Gate], old: ClusterSet) -> list[Gate]:
    """Number those new clusters whose names are taken. A numbered suggestion is still a suggestion."""
    new = [gate for gate in made if gate.id not in old.nodes]
    taken = (gate.name for gate in (*siblings, *made) if gate not in new)
    named = {}
    for gate, name in zip(new, unique_names([gate.name for gate in new], taken), strict=True):
        shape = gate.shape
        if isinstance(shape, Cluster) and gate.name == shape.suggested:
            shape = replace(shape, suggested=name)
        named[gate.id] = replace(gate, name=name, shape=shape)
    return [named.get(gate.id, gate) for gate in made]


def _passed_on(gates: Sequence[Gate], heirs: dict[str, str]) -> Iterator[Gate]:
    """Yield the gates with their parents and Boolean terms replaced by the heirs."""
    names: dict[Population, set[str]] = {}
    for gate in gates:
        if gate.parent in heirs:
            taken = names.setdefault(parent := heirs[gate.parent], set())
            gate = replace(gate, parent=parent, name=unique_names([gate.name], taken)[0])
            taken.add(gate.name)
        if isinstance(gate.shape, Boolean):
            operands = gate.shape.with_gate_ids(heirs).operands
            gate = replace(gate, shape=replace(gate.shape, operands=tuple(dict.fromkeys(operands))))
        yield gate

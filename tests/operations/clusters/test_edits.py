from dataclasses import replace

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.gate_edits import add_gates
from cytomedian.model.gates import Gate
from cytomedian.model.shapes import Boolean, Operand
from cytomedian.operations.clusters import edits
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.operations.clusters.explaining import explain
from cytomedian.operations.clusters.training import train_clusters
from cytomedian.operations.files.sources import gated_events
from cytomedian.progress import silent
from cytomedian.report.figures.clusters import measure_profiles
from tests.operations.clusters.blood import CHANNELS, MARKERS, cells, write_blood
from tests.report.plates import above


@pytest.fixture(scope="module")
def clustered(tmp_path_factory):
    """Two panels that share the markers, with four clusters."""
    folder = write_blood(tmp_path_factory.mktemp("clusters") / "blood")
    events = cells(seed=5)[0]
    write_fcs(folder / "wider.fcs", events[:, [0, 1, 2, 3, 4, 0]], [*CHANNELS, Channel("SSC-A")], {})
    study = cm.Study(folder)
    study.cluster(None, MARKERS, clusters=4)
    return study._experiment


def clusters_of(experiment, group=0):
    (found,) = edits.cluster_sets(experiment, experiment.groups[group].gates)
    return found


def names(experiment, group=0):
    return {gate.name for gate in clusters_of(experiment, group).gates}


def id_of(experiment, name):
    return experiment.groups[0].gates.find(name)


def mask(experiment, name):
    return gated_events(experiment, experiment.samples[0].id).mask(id_of(experiment, name))


def test_a_merge_keeps_the_gates_inside_and_a_split_takes_it_apart(clustered):
    helpers, b_cells = id_of(clustered, "CD3+ CD4+"), id_of(clustered, "CD19+")
    inside = [Gate(f"large {at}", "Large", above(1e5), at) for at in (helpers, b_cells)]
    either = Gate("either", "Either", Boolean("or", (Operand(helpers), Operand(b_cells))))
    group = clustered.groups[0]
    gated = clustered.with_gates(group.id, add_gates(group.gates, [*inside, either]))
    merged = edits.merge(gated, clusters_of(gated), [helpers, b_cells])
    (new,) = (gate for gate in clusters_of(merged).gates if gate.id not in group.gates)
    assert [gate.name for gate in merged.groups[0].gates.children(new.id)] == ["Large", "Large (2)"]
    assert (mask(merged, new.name) == np.isin(cells()[1], [0, 2])).all()
    assert (mask(merged, "Either") == mask(gated, "Either")).all()
    assert names(merged, 1) == names(merged)
    assert names(edits.split(merged, clusters_of(merged), new.id)) == names(clustered)


def test_a_typed_name_stays_only_with_most_of_its_events(clustered):
    named = edits.rename(clustered, clusters_of(clustered), id_of(clustered, "CD3+ CD4+"), "Helpers")
    assert "Helpers" in names(named, 1)
    assert "Helpers" not in names(edits.merge(named, clusters_of(named), [*clusters_of(named).nodes][:2]))
    assert len(names(many := edits.recut(named, clusters_of(named), 100))) == 100
    assert "Helpers" not in names(many)
    choices = TrainingChoices((named.samples[0].id,), (), clusters_of(named).clustering.inputs, cofactor=500)
    again = edits.retrained(named, clusters_of(named), train_clusters(named, choices), 4)
    assert (mask(again, "Helpers") == (cells()[1] == 0)).all()
    assert [(each.names, each.training.cofactor) for each in again.computed] == [
        (named.computed[0].names, 500)
    ]


def test_removing_the_clusters_removes_their_nodes(clustered):
    emptied = edits.remove(clustered, clusters_of(clustered))
    assert not emptied.computed
    assert not any(group.gates for group in emptied.groups)
    with pytest.raises(cm.CytomedianError, match="in the meantime"):
        edits.recut(emptied, clusters_of(clustered), 5)


def test_medians_at_two_voltages_are_not_pooled_but_the_rest_of_the_heatmap_stands(tmp_path):
    for volts in ("400", "500"):
        channels = [*CHANNELS[:4], replace(CHANNELS[4], voltage=volts)]
        write_fcs(tmp_path / f"{volts}.fcs", cells()[0], channels, {})
    study = cm.Study(tmp_path)
    study.cluster(None, MARKERS, clusters=4)
    experiment, b_cells = study._experiment, id_of(study._experiment, "CD19+")
    samples = tuple(entry.id for entry in experiment.samples)
    row = measure_profiles(experiment, samples, clusters_of(experiment), [b_cells], silent)[b_cells]
    assert row.events == 2 * (cells()[1] == 2).sum()
    assert np.isnan(list(row.medians.values())).tolist() == [False, False, False, True]
    assert "voltage" in row.problem


def test_an_explanation_gives_the_purity_and_yield_that_its_gates_have(clustered):
    finer = edits.recut(clustered, clusters_of(clustered), 20)
    group, clusters = finer.groups[0], clusters_of(finer)
    steps = explain(finer, group.id, clusters.gates[0], clusters.clustering.training)
    gated = finer.with_gates(group.id, add_gates(group.gates, [each.gate for each in steps]))
    samples = [gated_events(gated, entry.id) for entry in gated.members(group.id)]
    kept, wanted = (
        np.concatenate([e.mask(at.id) for e in samples]) for at in (steps[-1].gate, clusters.gates[0])
    )
    assert steps[-1] == replace(
        steps[-1], events=kept.sum(), purity=wanted[kept].mean(), recovered=kept[wanted].mean()
    )
    assert min(steps[-1].purity, steps[-1].recovered) > 0.7

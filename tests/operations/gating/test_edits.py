from dataclasses import replace
from math import inf

import numpy as np
import pytest

from cytomedian.errors import GateError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Colour, PlotOptions, Strategy
from cytomedian.model.scales import Log
from cytomedian.model.shapes import Boolean, Dimension, Operand, Rectangle
from cytomedian.model.thresholds import Threshold
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.gating.control_limits import measure_threshold
from cytomedian.operations.gating.copying import copy_branch, other_markers
from cytomedian.operations.gating.hierarchy import lacking_overlays, layers_of, strategy_plots
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.gating.thresholds import split_at, with_threshold
from cytomedian.operations.samples.opening import add_samples
from cytomedian.progress import silent

A, B, C = map(Dimension, "ABC")
EVENTS = np.random.default_rng(0).uniform(0, 1000, (500, 3)).astype(np.float32)


def box(gate_id, parent, *dimensions, low=200.0, high=inf):
    return Gate(gate_id, gate_id, Rectangle(dimensions, ((low, high),) * len(dimensions)), parent)


GATES = GateSet(
    (
        box("cells", None, A),
        box("T", "cells", A, B),
        box("B", "cells", B, A),
        box("CD4", "T", C),
        box("junk", None, B),
        Gate("either", "either", Boolean("or", (Operand("CD4"), Operand("junk"))), "T"),
    )
)


@pytest.fixture
def experiment(tmp_path):
    """Two samples with the gates, then one of a panel without C in which B is another marker."""
    channels = [Channel("A"), Channel("B", "CD3"), Channel("C")]
    for name in ("a", "b"):
        write_fcs(tmp_path / f"{name}.fcs", EVENTS, channels)
    write_fcs(tmp_path / "c.fcs", EVENTS[:, :2].copy(), [Channel("A"), Channel("B", "CD19")])
    made = add_samples(Experiment(), scan([tmp_path], silent).found)
    return made.with_gates(made.groups[0].id, GATES)


def test_a_strategy_has_a_plot_for_each_parent_and_pair_of_axes(experiment):
    sample = experiment.samples[0].id

    def listed(backgated=None):
        return [
            (each.population, each.gates) for each in strategy_plots(experiment, Strategy(sample, backgated))
        ]

    assert listed() == [(None, ("cells",)), ("cells", ("T", "B")), ("T", ("CD4",)), (None, ("junk",))]
    assert listed("B") == [(None, ("cells",)), ("cells", ("B",))]
    assert [gates for _, gates in listed("either")] == [("cells",), ("T",), ("CD4",), ("junk",)]
    assert listed("gone") == listed()
    assert strategy_plots(experiment, Strategy("gone")) == []


def test_an_overlay_keeps_its_colour_when_others_cannot_be_shown(experiment):
    a, b, c = (each.id for each in experiment.samples)
    options = PlotOptions(samples=("gone", c, a, b), populations=("gone", "T"))
    layers = layers_of(experiment, a, "cells", options)
    assert [(each.sample, each.population, each.colour) for each in layers] == [
        (a, "cells", Colour.BLUE),
        (b, "cells", Colour.YELLOW),
        (a, "T", Colour.PURPLE),
    ]
    assert lacking_overlays(replace(experiment, plot_options=options), a, "cells") == ["c"]


def test_a_branch_is_copied_with_its_names_terms_and_tailoring(experiment):
    group, sample = experiment.groups[0].id, experiment.samples[1].id
    own = box("CD4", "T", C, low=500.0).shape
    experiment = experiment.with_gates(group, GATES.with_tailoring({"CD4": own}, [sample]))
    gates = copy_branch(experiment, group, "T", group, "B", "copy").gates_for(sample)
    copy = gates.find("cells/B/T/CD4")
    assert gates[copy].shape == own
    assert gates[gates.find("cells/B/T/either")].shape.operands == (Operand(copy), Operand("junk"))


def test_a_copy_to_another_group_needs_its_channels_and_names_other_markers(experiment):
    ours, theirs = (each.id for each in experiment.groups)
    with pytest.raises(GateError, match="has no C"):
        copy_branch(experiment, ours, "cells", theirs, None, "copy")
    target = copy_branch(experiment, ours, "B", theirs, None, "copy").group(theirs)
    assert target.gates["copy"] == replace(GATES["B"], id="copy", parent=None)
    assert other_markers(experiment.groups[0], target, "copy") == ["B is CD19 and not CD3"]


def test_a_threshold_is_numpys_percentile_of_the_controls_population(experiment):
    control = experiment.samples[1:2]
    found = measure_threshold(experiment, None, control, "cells", Dimension("B", Log(1e3, 3)), 99)
    values = EVENTS[EVENTS[:, 0] >= 200, 1].astype(np.float64)
    assert found == Threshold("B", np.percentile(values, 99), 99, "b", "cells", values.size)
    positive, negative = split_at(found, B, "cells", {"B": Channel("B", "CD3")})
    assert (positive.name, positive.shape.limits) == ("CD3+", ((found.value, inf),))
    assert positive.origins == negative.origins == (found,)
    empty = experiment.with_gates(experiment.groups[0].id, GateSet((box("none", None, A, low=1e4),)))
    with pytest.raises(GateError, match="b has no events in none"):
        measure_threshold(empty, None, control, "none", B, 99)


def test_each_tailored_shape_keeps_the_origin_of_its_own_limit(experiment):
    first, second = experiment.samples[:2]
    quadrant = Draft(Tool.QUADRANT, (A, B), None, {}).gates([(0.5, 0.5)])
    shapes, one = {gate.id: gate.shape for gate in quadrant}, quadrant[0].id
    gates = GateSet(tuple(quadrant)).with_tailoring(shapes, [second.id])
    old, common, own = (Threshold("B", value, 99, "FMO", "All events", 9) for value in (1.0, 2.0, 3.0))
    for threshold, entry in ((old, first), (own, second), (common, first)):
        gates = with_threshold(gates, one, threshold, [entry])
    assert gates[one].thresholds == (common,)
    for entry, threshold in ((first, common), (second, own)):
        assert [gate.origins for gate in gates.for_sample(entry.keys)] == [(threshold,)] * 4
        assert gates.for_sample(entry.keys)[one].shape.limits == ((0.5, inf), (threshold.value, inf))


def test_a_threshold_moves_the_closed_limit_and_never_turns_a_gate_inside_out(experiment):
    threshold = Threshold("A", 700.0, 99, "FMO", "All events", 9)
    gates = GateSet((box("dim", None, A, low=-inf, high=300.0), box("middle", None, A, high=600.0)))
    assert with_threshold(gates, "dim", threshold, experiment.samples)["dim"].shape.limits == ((-inf, 700.0),)
    with pytest.raises(GateError, match="above all of middle"):
        with_threshold(gates, "middle", threshold, experiment.samples)

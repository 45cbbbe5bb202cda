from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cytomedian.errors import CytomedianError, GateError, MatrixError
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix, NamedMatrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import DEEPEST, Gate, GateSet, Tailoring, file_key
from cytomedian.model.sample import Sample, unique_names
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Boolean, Dimension, Operand, Rectangle
from cytomedian.model.source import Source


def band(low, **dimension):
    return Rectangle((Dimension("A", **dimension),), ((low, low + 1),))


TREE = GateSet(
    (
        Gate("t", "CD3+/CD19-", band(1), "c"),
        Gate("c", "Cells", band(0)),
        Gate("n", "Rest", Boolean("and", (Operand("t", negated=True),))),
        Gate("o", "Other", band(2)),
    )
)


def test_populations_are_found_by_path_even_when_a_name_holds_a_slash():
    assert TREE.find(("Cells", "CD3+/CD19-")) == TREE.find("Cells/CD3+/CD19-") == "t"
    assert TREE.find("All events") is TREE.find(()) is None
    assert [gate.id for gate in TREE] == ["c", "t", "n", "o"]
    with pytest.raises(GateError, match="no population Cells/B"):
        TREE.find("Cells/B")


def test_removing_a_gate_removes_what_depends_on_it():
    assert [gate.id for gate in TREE.with_tailoring({"t": band(5)}, ["s"]).without(["c"])] == ["o"]


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (replace(TREE["c"], parent="t"), "cycle"),
        (replace(TREE["c"], parent="n"), "cycle"),
        (replace(TREE["c"], parent="x"), "not a known gate"),
        (replace(TREE["c"], name="Other"), "named Other"),
        (replace(TREE["c"], shape=band(0, compensation=NamedMatrix("M"))), "not a known matrix"),
    ],
)
def test_an_unsound_tree_is_refused(gate, cause):
    with pytest.raises(GateError, match=cause):
        TREE.with_gates([gate])


def test_nesting_has_a_limit():
    with pytest.raises(GateError, match="nested"):
        GateSet(tuple(Gate(str(n), "G", band(0), str(n - 1) if n else None) for n in range(DEEPEST + 1)))


def test_a_sample_gets_its_own_tailored_shape_and_a_template_keeps_none():
    gates = replace(TREE, tailorings=(Tailoring("c", file_key("b.fcs"), band(7)),)).with_tailoring(
        {"c": band(5)}, ["a"]
    )
    entries = tuple(SampleEntry(name, name, "g", (Source(Path(f"{name}.fcs")),)) for name in "abc")
    experiment = Experiment(entries, (Group("g", "Panel", (Channel("A"),), (Linear(),), gates),))
    assert [experiment.gates_for(name)["c"].shape for name in "abc"] == [band(5), band(7), band(0)]
    assert not experiment.as_template().groups[0].gates.tailored_shapes(["a"])


def test_a_matrix_without_an_inverse_is_refused():
    with pytest.raises(MatrixError, match="singular"):
        Matrix.square("M", ["A", "B"], [[1, 1], [1, 1]])
    with pytest.raises(MatrixError, match="lacks: B"):
        Matrix.square("M", ["A", "B"], np.eye(2)).require_fit(["A"])


def test_an_array_becomes_a_sample_without_losing_a_digit():
    assert Sample.from_array(np.array([[2**24 + 1]], ">i4"), ["A"]).events[0, 0] == 2**24 + 1
    assert Sample.from_array(np.ones((3, 2), np.uint16), ["A", "A"]).events.dtype == np.float32
    with pytest.raises(CytomedianError, match="2 columns"):
        Sample.from_array(np.ones((3, 1)), ["A", "B"])


def test_repeated_names_are_numbered():
    assert unique_names(["A", "A", "A (2)", "B"], taken=["B"]) == ["A", "A (3)", "A (2)", "B (2)"]

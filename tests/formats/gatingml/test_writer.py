from dataclasses import replace
from math import inf
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from numpy.testing import assert_array_equal

import cytomedian as cm
from cytomedian.errors import FileError
from cytomedian.formats.fcs.spillover import read_spillover
from cytomedian.formats.gatingml.writer import export_gates
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate, GateSet, Tailoring, file_key
from cytomedian.model.scales import DATA_UNITS, Arcsinh, Biex, Hyperlog, Linear, Log, Logicle
from cytomedian.model.shapes import (
    UNBOUNDED,
    Boolean,
    Dimension,
    Ellipsoid,
    Operand,
    Polygon,
    Ratio,
    Rectangle,
)
from cytomedian.model.source import Source
from cytomedian.operations.gate_import import import_gates
from tests.formats.gatingml.markup import FILE_MATRIX, SAMPLE, damaged, masks

NAMED = Matrix("FCS", ("A", "B"), ("A", "B", "C"), ((1, 0.3, 0.1), (0.2, 1, 0.4)))
SCALES = [
    DATA_UNITS,
    Linear(-200, 1000),
    Linear(100, 900),
    Linear(-900, -1),
    Log(1000, 3),
    Arcsinh(1000, 2, 1),
    Arcsinh(1000, 2, -0.5),
    Logicle(2000, 1, 4),
    Logicle(2000, 1, 3, 2),
    Hyperlog(2000, 1, 3, 2),
    Biex(1000, 3, 0, -100),
]
names = st.text(st.characters(exclude_categories=()), max_size=5) | st.sampled_from(
    ["FCS", "a b", "a_b", "%41"]
)
dimensions = st.builds(
    Dimension,
    st.sampled_from(["A", "B", "C", Ratio("A", "C", 300, 1, 2, (-500, 800))]),
    st.sampled_from(SCALES),
    st.sampled_from([*Compensation, NamedMatrix(NAMED.name)]),
    st.sampled_from([UNBOUNDED, (0.0, 1.0), (0.33, inf)]),
)
limits = st.tuples(st.sampled_from([-inf, 0.0, 0.4]), st.sampled_from([0.7, 1.0, 1.5, inf]))
pairs = st.tuples(dimensions, dimensions)
regions = (
    st.builds(Rectangle, pairs, st.tuples(limits, limits))
    | st.builds(Polygon, pairs, st.just(((-0.1, 0.1), (0.93, 0.21), (1.2, 1.1), (0.5, 0.87))))
    | st.builds(Ellipsoid, pairs, st.just((0.7, 0.6)), st.just(((0.09, 0.02), (0.02, 0.06))), st.just(1.5))
)


@st.composite
def gate_sets(draw):
    ids = draw(st.lists(names, min_size=1, max_size=5, unique=True))
    labels = draw(st.lists(names, min_size=len(ids), max_size=len(ids), unique=True))
    gates = []
    for n, (gate_id, name) in enumerate(zip(ids, labels, strict=True)):
        operands = st.lists(
            st.builds(Operand, st.sampled_from(ids[:n]), st.booleans()), min_size=1, max_size=3
        )
        booleans = (
            st.builds(Boolean, st.sampled_from(["and", "or"]), operands.map(tuple)) if n else st.nothing()
        )
        parent, family = draw(st.sampled_from([None, *ids[:n]])), draw(st.sampled_from([None, "family"]))
        gates.append(Gate(gate_id, name, draw(booleans | regions), parent, draw(st.booleans()), family))
    tailorings = draw(st.lists(st.builds(Tailoring, st.just(ids[0]), names, regions), max_size=1))
    return GateSet(tuple(draw(st.permutations(gates))), (NAMED,), tuple(tailorings))


def window_gates():
    axes = Dimension("A", Logicle(2000, 1, 4)), Dimension("C", Linear(0, 1000))
    halves = (-inf, 0.6), (0.6, inf)
    quadrants = [
        Gate(f"q{i}{j}", f"Q {i}/{j}", Rectangle(axes, (x, y)), "cells", family="cross")
        for i, x in enumerate(halves)
        for j, y in enumerate(halves)
    ]
    cells = Gate("cells", "CD4+ <T>", Polygon(axes, ((0, 0), (1, 0), (1, 1))), outside=True)
    tailoring = Tailoring("cells", "s1", Polygon(axes, ((0, 0), (1, 0), (0.5, 1))))
    return GateSet((cells, *quadrants), tailorings=(tailoring,))


def experiment_with(gates, matrix):
    group = Group("g", "Panel", SAMPLE.channels, (DATA_UNITS,) * 3, gates)
    return Experiment((SampleEntry("s1", "One", "g", (Source(Path("one.fcs")),), matrix),), (group,))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "out.xml"


def standard_masks(path):
    """What a reader that knows nothing of our custom_info selects, by our gate ids."""
    ours, tree = cm.read_gates(path), etree.parse(path)
    references = [each.get("ref") for each in tree.iter("gate")]
    etree.strip_elements(tree, "{*}custom_info")
    tree.write(path.with_name("plain.xml"))
    found = masks(cm.read_gates(path.with_name("plain.xml")), matrix=None)
    return {gate.id: found[reference] for gate, reference in zip(ours.gates, references, strict=True)}


@given(gates=gate_sets())
def test_any_gate_set_comes_back_and_a_standard_reader_selects_its_events(path, gates):
    cm.write_gates(gates, path)
    assert cm.read_gates(path) == gates
    assert not etree.parse(path).findall("{*}transformation/{*}biex")
    standard = standard_masks(path)
    allowed = 2 if "Biex" in repr(gates.gates) else 0
    for gate_id, mask in masks(gates).items():
        assert (standard[gate_id] != mask).sum() <= allowed


@pytest.fixture(scope="module")
def schema(shared_data):
    return etree.XMLSchema(etree.parse(shared_data / "gatingml" / "xsd" / "Gating-ML.v2.0.xsd"))


@settings(max_examples=30)
@given(
    gates=gate_sets() | st.sampled_from([GateSet(), window_gates()]), matrix=st.sampled_from([None, NAMED])
)
def test_what_is_written_is_valid(path, schema, gates, matrix):
    export_gates(experiment_with(gates, matrix), "s1", FILE_MATRIX, path)
    schema.assertValid(etree.parse(path))


def test_other_programs_see_a_quadrant_gate_and_readable_ids(path):
    cm.write_gates(window_gates(), path)
    assert cm.read_gates(path) == window_gates()
    cross = etree.parse(path).find("{*}QuadrantGate")
    assert [each.values() for each in cross.findall("{*}Quadrant")] == [
        ["Q_0_0"],
        ["Q_0_1"],
        ["Q_1_0"],
        ["Q_1_1"],
    ]
    assert "CD4pos_T_" in cross.values()


@pytest.mark.parametrize("matrix", [None, Matrix.square("edited", "AB", [[1, 0.6], [0.4, 1]])])
def test_an_export_carries_the_samples_own_compensation(path, matrix):
    gates = window_gates()
    export_gates(experiment_with(gates, matrix), "s1", FILE_MATRIX, path)
    expected = masks(gates, matrix)
    assert (expected["q11"] != masks(gates)["q11"]).any()
    for found in (standard_masks(path), masks(cm.read_gates(path))):
        for gate_id, mask in expected.items():
            assert_array_equal(found[gate_id], mask)
    imported = import_gates(experiment_with(GateSet(), FILE_MATRIX), path)
    assert imported.experiment.sample("s1").matrix == matrix
    assert imported.experiment.gates_for("s1") == gates.for_sample(["s1"])
    assert imported.experiment.group("g").gates.tailorings[0].sample == file_key("one.fcs")
    assert "now set for One" in imported.notes[0]


def test_a_gate_changed_by_another_program_is_read_as_changed(path):
    cm.write_gates(GateSet((Gate("g", "G", Rectangle((Dimension("A"),), ((1.5, inf),))),)), path)
    path.write_text(path.read_text().replace('min="1.5"', 'min="2.5"', 1))
    assert cm.read_gates(path)["g"].shape.limits == ((2.5, inf),)


def test_a_failed_write_leaves_the_old_file(path):
    path.write_text("old")
    with pytest.raises(FileError, match="cannot hold"):
        cm.write_gates(GateSet((Gate("g", "G", Rectangle((Dimension("A\1"),), ((1, inf),))),)), path)
    assert path.read_text() == "old"


@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_export_gives_its_populations_or_a_named_error(path, data):
    export_gates(experiment_with(window_gates(), replace(FILE_MATRIX, name="edited")), "s1", None, path)
    text = data.draw(damaged(path.read_text()))
    path.write_text(text)
    try:
        gates = cm.read_gates(path)
    except FileError as error:
        assert "out.xml" in str(error)  # noqa: PT017
    else:
        assert len(gates) >= 1 + text.count("<gating:Quadrant ")


def test_a_files_matrix_that_was_switched_on_is_on_again_after_an_import(path):
    declined = read_spillover({"SPILL": "2,A,B,1,0.2,0.1,1", "APPLY COMPENSATION": "FALSE"}, "ABC")[1]
    drawn = experiment_with(window_gates(), FILE_MATRIX)
    export_gates(
        drawn.with_samples([replace(drawn.samples[0], notices=(declined,))]), "s1", FILE_MATRIX, path
    )
    assert import_gates(experiment_with(GateSet(), None), path).experiment.sample("s1").matrix == FILE_MATRIX

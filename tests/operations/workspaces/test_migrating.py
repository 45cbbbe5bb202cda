"""Workspaces that release 0.1.0 saved, when floats were divided by $PnG."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.gatingml.writer import write_gates
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.live.gated import GatedEvents
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix, MatrixOrigin, NamedMatrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.notices import NoticeKind
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Arcsinh, Linear, Log, Logicle
from cytomedian.model.shapes import Dimension, Ellipsoid, Polygon, Ratio, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.gate_import import import_gates
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.samples.relinking import relink
from cytomedian.operations.workspaces.file import open_workspace
from cytomedian.operations.workspaces.templates import apply_template

CHANNELS = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=10_000.0) for name in "AB")
EVENTS = (np.random.default_rng(1).lognormal(5, 1, (500, 2)) @ [[1, 0.2], [0.1, 1]]).astype(np.float32)
GAINS = {"first": (2.5, 7.0), "same": (2.5, 7.0), "other": (3.0, 1.0)}
SPILL = Matrix.square("from file", "AB", [[1, 0.2], [0.1, 1]], MatrixOrigin.FILE)
DYES = Matrix("Dyes", ("X", "Y"), ("A", "B"), ((1, 0.3), (0.2, 1)))
A, B = Dimension("A"), Dimension("B")
SHAPES = (
    Rectangle((A,), ((40, 90),)),
    Rectangle((Dimension("A", Linear(-10, 200), Compensation.FILE),), ((0.2, 0.5),)),
    Rectangle((Dimension("X", Log(1e4, 4), NamedMatrix("Dyes")),), ((0.4, 0.5),)),
    Rectangle((Dimension(Ratio("A", "B", 2, 3, -4), compensation=Compensation.NONE),), ((1, 6),)),
    Polygon(
        (Dimension("A", Logicle(1e4, 0.5, 4)), Dimension("B", Arcsinh(1e4, 4))),
        ((0, 0), (0.6, 0.1), (0.4, 0.6)),
    ),
    Polygon((A, B), ((0, 0), (90, 5), (50, 200))),
    Ellipsoid((A, B), (50, 40), ((900, 100), (100, 2500))),
)
GATES = GateSet(tuple(Gate(f"g{n}", f"G{n}", shape) for n, shape in enumerate(SHAPES)), (DYES,))


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "fcs").mkdir()
    for name, (a, b) in GAINS.items():
        path = tmp_path / f"fcs/{name}.fcs"
        write_fcs(path, EVENTS, CHANNELS, {"$SPILLOVER": "2,A,B,1,0.2,0.1,1", "P1G ": f"{a}", "P2G ": f"{b}"})
        path.write_bytes(path.read_bytes().replace(b"P1G ", b"$P1G").replace(b"P2G ", b"$P2G"))
    experiment = add_samples(Experiment(), scan([tmp_path / f"fcs/{name}.fcs" for name in GAINS]).found)
    write_workspace(
        experiment.with_gates(experiment.groups[0].id, GATES), path := tmp_path / "old.cytomedian"
    )
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"version": 1}))
    return path


def assert_gates_keep_their_events(experiment):
    for entry in experiment.samples:
        divided = Sample(channels=CHANNELS, events=EVENTS / np.array(GAINS[entry.name]), file_matrix=SPILL)
        before = GatedEvents(divided, GATES, SPILL)
        after = GatedEvents(load_sample(entry), experiment.gates_for(entry.id), entry.matrix)
        for gate in GATES:
            assert 0 < before.count(gate.id) < len(EVENTS)
            assert (after.mask(gate.id) == before.mask(gate.id)).all(), (entry.name, gate.shape)
        assert entry.matrix == SPILL
        assert [each.kind for each in entry.notices] == [NoticeKind.GAIN_CORRECTED]


def test_gates_keep_their_events_and_only_other_gains_need_tailoring(saved):
    experiment = open_workspace(saved)
    assert_gates_keep_their_events(experiment)
    assert {experiment.sample(each.sample).name for each in experiment.groups[0].gates.tailorings} == {
        "other"
    }
    assert (load_sample(experiment.samples[0]).events == EVENTS).all()


def test_a_matrix_that_was_tuned_on_divided_values_is_converted_with_them(saved):
    fields = json.loads(saved.read_bytes())
    fields["matrices"][0]["name"] = "tuned.csv"
    saved.write_text(json.dumps(fields))
    experiment = open_workspace(saved)
    assert np.allclose(experiment.samples[0].matrix.rows, [[1, 0.2 * 7 / 2.5], [0.1 * 2.5 / 7, 1]])
    assert experiment.groups[0].gates["g0"].shape == Rectangle((A,), ((100, 225),))


def test_gates_that_are_imported_meanwhile_are_not_converted(saved):
    moved = saved.with_name("fcs").rename(saved.with_name("moved"))
    write_gates(GateSet(GATES.gates[:1]), moved / "gates.xml")
    waiting = import_gates(open_workspace(saved), moved / "gates.xml").experiment
    found = relink(waiting, {entry.sources[0]: moved / entry.file_name for entry in waiting.samples})
    assert found.groups[0].gates.gates[0].shape.limits == ((40, 90),)


def test_gates_are_converted_only_once(saved):
    write_workspace(experiment := open_workspace(saved), saved)
    assert open_workspace(saved) == experiment


def test_gates_whose_files_are_missing_wait_for_them(saved):
    moved = saved.with_name("fcs").rename(saved.with_name("moved"))
    write_workspace(open_workspace(saved), saved)
    waiting = open_workspace(saved)
    assert all(entry.has_notice(NoticeKind.GAIN_UNCHECKED) for entry in waiting.samples)
    paths = {entry.sources[0]: moved / entry.file_name for entry in waiting.samples}
    assert_gates_keep_their_events(relink(waiting, paths))


def test_a_template_whose_files_are_missing_goes_by_the_gains_of_the_new_ones(saved):
    moved = saved.with_name("fcs").rename(saved.with_name("moved"))
    template = open_workspace(saved)
    template = template.with_samples(
        replace(entry, sources=(replace(entry.sources[0], fingerprint=""),)) for entry in template.samples
    )
    assert_gates_keep_their_events(apply_template(add_samples(Experiment(), scan([moved]).found), template))


def test_the_released_guava_workspace_keeps_its_events(shared_data):
    experiment = open_workspace(shared_data / "released/0.1.0/float_gain.cytomedian")
    gated = (GatedEvents(load_sample(e), experiment.gates_for(e.id), e.matrix) for e in experiment.samples)
    assert [each.count("Large") for each in gated] == [4379, 11314]

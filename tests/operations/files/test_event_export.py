import csv
from dataclasses import replace

import flowio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.formats.gatingml.writer import export_gates
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.event_export import export_events
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.gate_import import import_gates
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.workspaces.templates import apply_template
from tests.formats.fcs.handmade import cells, fcs_bytes, run_bytes, saved

STORED = cells(500)
RAW = (STORED * [1, 1, 1, 0.01])[STORED[:, 0] >= 500]
COMPENSATED = np.c_[RAW[:, 0], RAW[:, 1:3] @ np.linalg.inv([[1, 0.25], [0.125, 1]]), RAW[:, 3]]


@pytest.fixture
def experiment(tmp_path):
    path = saved(tmp_path / "a.fcs", run_bytes(STORED, {"$P1N": "=FSC", "$P2S": "CD3", "$SRC": "donor 1"}))
    opened = add_samples(Experiment(), scan([path]).found)
    gates = [
        Gate(name, name, Rectangle((Dimension("=FSC"),), ((low, np.inf),)))
        for name, low in (("Big", 500), ("None", 1e9))
    ]
    return opened.with_gates(opened.groups[0].id, GateSet(tuple(gates)))


def export(experiment, path, compensated, population="Big"):
    export_events(experiment, experiment.samples[0].id, population, path, compensated)
    return path


@pytest.mark.parametrize(("compensated", "wanted"), [(False, RAW), (True, COMPENSATED)])
def test_flowio_reads_the_events_and_finds_a_matrix_only_beside_raw_ones(
    experiment, tmp_path, compensated, wanted
):
    with export(experiment, tmp_path / "out.fcs", compensated).open("rb") as file:
        theirs = flowio.FlowData(file)
    assert_allclose(theirs.as_array(), wanted, rtol=1e-7)
    assert (theirs.version, theirs.pns_labels[1], theirs.text["src"]) == ("3.1", "CD3", "donor 1")
    assert any("spill" in name for name in theirs.text) != compensated


@pytest.mark.parametrize("first", [False, True])
def test_events_are_compensated_once_however_often_they_are_exported(experiment, tmp_path, first):
    again = add_samples(Experiment(), scan([export(experiment, tmp_path / "once.fcs", first)]).found)
    twice = read_fcs(export(again, tmp_path / "twice.fcs", True, None))
    assert_allclose(twice.events, COMPENSATED, rtol=1e-7)
    assert twice.default_matrix is None
    assert "compensated before" in twice.why_uncompensated.text


def test_a_matrix_that_was_switched_off_stays_off(experiment, tmp_path):
    off = experiment.with_samples([replace(experiment.samples[0], matrix=None)])
    sample = read_fcs(export(off, tmp_path / "out.fcs", True))
    assert_array_equal(sample.events[:, :3], RAW[:, :3])
    assert (sample.default_matrix, sample.file_matrix) == (None, experiment.samples[0].matrix)


def test_a_table_names_its_compensated_columns_and_keeps_text_as_text(experiment, tmp_path):
    head, *rows = csv.reader(export(experiment, tmp_path / "out.csv", True).read_text("utf-8").splitlines())
    assert head == ["'=FSC", "Comp-FL1-A", "Comp-FL2-A", "Time"]
    assert_allclose(np.array(rows, float), COMPENSATED, rtol=1e-7)


def test_an_empty_population_makes_a_valid_file(experiment, tmp_path):
    assert read_fcs(export(experiment, tmp_path / "out.fcs", True, "None")).events.shape == (0, 4)


@pytest.mark.parametrize(("name", "cause"), [("a.fcs", "open sample"), ("a.xlsx", "can be saved as")])
def test_wrong_targets_are_refused(experiment, tmp_path, name, cause):
    with pytest.raises(FileError, match=cause):
        export(experiment, tmp_path / name, False)
    assert len(read_fcs(tmp_path / "a.fcs").events) == 500


def test_compensated_events_do_not_get_the_matrix_of_the_group_that_they_join(experiment, tmp_path):
    matrix = replace(experiment.samples[0].matrix, name="edited")
    shared = experiment.with_group(replace(experiment.groups[0], matrix=matrix))
    found = scan([export(experiment, tmp_path / f"{each}.fcs", each) for each in (False, True)]).found
    for joined in (add_samples(shared, found), apply_template(add_samples(Experiment(), found), shared)):
        assert len(joined.groups) == 1
        assert [entry.matrix for entry in joined.samples[-2:]] == [matrix, None]


def test_the_range_covers_the_data_and_the_display_keywords_stay(tmp_path):
    shown = {
        "P2DISPLAY": "LOG",
        "$P2D": "Logarithmic,4,0.1",
        "$P2L": "488",
        "$P2G": "2",
        "$P4D": "Linear,0,50",
    }
    path = saved(tmp_path / "a.fcs", run_bytes(STORED * [1, 100, 1, 1], shown))
    opened = add_samples(Experiment(), scan([path]).found)
    sample = read_fcs(export(opened, tmp_path / "out.fcs", True, None))
    assert all(channel.top >= top for channel, top in zip(sample.channels, sample.events.max(0), strict=True))
    assert sample.keywords["$P1R"] == "1024"
    assert [name for name in shown if sample.keywords.get(name) == shown[name]] == [
        "P2DISPLAY",
        "$P2D",
        "$P2L",
    ]


@pytest.fixture
def unmixed(experiment):
    """Three detectors unmixed to two dyes, with a gate on one of them; and the dyes' values."""
    spectra = np.array([[0.1, 1, 0.3], [0.2, 0.1, 1]])
    matrix = Matrix("spectra", ("Green", "Red"), ("=FSC", "FL1-A", "FL2-A"), tuple(map(tuple, spectra)))
    gates = GateSet((Gate("Big", "Big", Rectangle((Dimension("Green"),), ((40, np.inf),))),))
    changed = experiment.with_samples([replace(experiment.samples[0], matrix=matrix)])
    dyes = STORED[:, :3] @ np.linalg.pinv(spectra)
    return changed.with_gates(changed.groups[0].id, gates), dyes[dyes[:, 0] >= 40]


def test_dyes_are_exported_as_channels(unmixed, tmp_path):
    experiment, dyes = unmixed
    sample = read_fcs(export(experiment, tmp_path / "out.fcs", True))
    head = export(experiment, tmp_path / "out.csv", True).read_text("utf-8").splitlines()[0]
    assert (sample.channel_names[3:], head) == (("Time", "Green", "Red"), "'=FSC,FL1-A,FL2-A,Time,Green,Red")
    assert_allclose(sample.events[:, 4:], dyes, rtol=1e-9)


def test_gating_ml_names_dyes_as_they_are_and_brings_them_back(unmixed, experiment, tmp_path):
    gated, _ = unmixed
    export_gates(gated, gated.samples[0].id, experiment.samples[0].matrix, tmp_path / "gates.xml")
    assert "Comp-Green" not in (tmp_path / "gates.xml").read_text()
    again = import_gates(experiment, tmp_path / "gates.xml").experiment
    assert (again.groups[0].gates, again.groups[0].channels) == (
        gated.groups[0].gates,
        gated.groups[0].channels,
    )


def exported_again(content, folder):
    opened = add_samples(Experiment(), scan([saved(folder / "in.fcs", content)]).found)
    return read_fcs(export(opened, folder / "out.fcs", False, None))


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({"$DATE": "3-Feb-09", "$BTIM": "9:05:07:30"}, {"$DATE": "03-FEB-2009", "$BTIM": "09:05:07.50"}),
        ({"$DATE": "2019-Jul-04", "$ETIM": "10:00:01:257"}, {"$DATE": "04-JUL-2019", "$ETIM": "10:00:01.25"}),
        ({"$DATE": "01-02-2024", "$BTIM": "noon"}, {"$DATE": None, "DATE": "01-02-2024", "$BTIM": None}),
        (
            {"$BEGINDATETIME": "2024-03-05T14:02:11Z", "$LOCATIONID": "B7", "$P2TYPE": "Index"},
            {"$DATE": "05-MAR-2024", "$BTIM": "14:02:11", "$WELLID": "B7", "P2TYPE": "Index"}
            | dict.fromkeys(("$BEGINDATETIME", "$LOCATIONID", "$P2TYPE")),
        ),
        (
            {"$P2L": "488.000", "$P2O": "100mW", "$P2V": "NA"},
            {"$P2L": "488", "$P2O": None, "P2O": "100mW", "$P2V": None},
        ),
        (
            {"$P1D": "Linear,0,1e3", "$P2D": "LIN,0,9", "$TR": "FSC,1.5"},
            {"$P1D": "Linear,0,1e3", "$P2D": None, "$TR": None},
        ),
    ],
)
def test_keywords_are_written_as_fcs_3_1_has_them(tmp_path, given, wanted):
    sample = exported_again(run_bytes(STORED, given), tmp_path)
    assert {name: sample.keywords.get(name) for name in wanted} == wanted
    assert [each.kind for each in sample.channels] == [e.kind for e in read_fcs(tmp_path / "in.fcs").channels]


@pytest.mark.parametrize(("value", "datatype"), [(2**24, "F"), (2**24 + 1, "D")])
def test_raw_integers_are_written_as_floats_unless_that_would_round_one(tmp_path, value, datatype):
    keywords = {"$DATATYPE": "I", "$P1R": 2**32, "$P2R": 2**32, "$TIMESTEP": "0.1"}
    data = np.array([[value, 3], [5, 7]], "<u4").tobytes()
    sample = exported_again(fcs_bytes(data, 2, ("FL1", "Time"), 32, keywords), tmp_path)
    assert (sample.keywords["$DATATYPE"], sample.events[:, 0].tolist()) == (datatype, [value, 5])
    assert_allclose(sample.events[:, 1], [0.3, 0.7], rtol=1e-7)

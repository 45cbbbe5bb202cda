import base64

import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import cytomedian as cm
from cytomedian.errors import FileError
from cytomedian.model.gates import file_key
from tests.formats.gatingml.markup import (
    EVENTS,
    above,
    damaged,
    divider,
    document,
    gate,
    masks,
    operation,
    quadrant,
)

A, B, C = EVENTS.T


def info(name, gate_id="", file=""):
    fields = f"<name>{name}</name><gate_id>{gate_id}</gate_id><fcs_file_filename>{file}</fcs_file_filename>"
    return f"<d:custom_info><cytobank>{fields}</cytobank></d:custom_info>"


def shape_id(number, name):
    return f"Gate_{number}_{base64.b64encode(name.encode()).decode().replace('=', '.')}"


def split(number, cut, file=""):
    parts = [quadrant(shape_id(number + 1, "Dim"), **{f"d{number}": cut - 1})]
    parts.insert(bool(file), quadrant(shape_id(number + 2, "Bright"), **{f"d{number}": cut + 1}))
    return gate("Quadrant", f"Gate_{number}", info("Split", 3, file), divider(f"d{number}", "C", cut), *parts)


def population(number, name, *shapes):
    return gate("Boolean", f"GateSet_{number}", info(name), operation("and", *shapes))


EXPORT = document(
    above("cells_b", "A", 500, info("Cells", 1, "b.fcs")),
    above("cells", "A", 0, info("Cells", 1)),
    above("dead", "B", 600, info("Dead", 2)),
    above("spare", "B", 0, info("Spare", 4)),
    split(10, 100),
    split(20, 400, "b.fcs"),
    population(3, "Dim/low", "cells", "!dead", shape_id(11, "Dim")),
    population(2, "Live", "!dead", "cells"),
    population(1, "Cells", "cells", "cells"),
    population(4, "Two at once", "cells", "dead", shape_id(12, "Bright")),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cytobank") / "export.xml"


def test_the_tree_and_names_are_cytobanks_and_unused_shapes_are_kept(path):
    path.write_text(EXPORT)
    gates = cm.read_gates(path)
    labels = {gates.label(each.id) for each in gates}
    assert labels == {
        "Cells",
        "Cells/Live",
        "Cells/Live/Dim/low",
        "Cells/Two at once",
        "Dead",
        "Bright",
        "Spare",
    }


@pytest.mark.parametrize(("file", "low", "cut"), [("a.fcs", 0, 100), ("b.fcs", 500, 400)])
def test_a_file_has_its_tailored_shapes(path, file, low, cut):
    path.write_text(EXPORT)
    found = masks(cm.read_gates(path).for_sample([file_key(file)]))
    assert_array_equal(found["GateSet_3"], (low <= A) & (B < 600) & (cut > C))
    assert_array_equal(found["GateSet_4"], (low <= A) & (B >= 600) & (cut <= C))


@given(text=damaged(EXPORT))
def test_a_damaged_export_keeps_its_populations_or_gives_a_named_error(path, text):
    path.write_text(text)
    try:
        gates = cm.read_gates(path)
    except FileError as error:
        assert "export.xml" in str(error)  # noqa: PT017
    else:
        assert all(f"GateSet_{n}" in gates for n in range(1, 5) if f'id="GateSet_{n}"' in text)


def test_a_real_export(shared_data):
    gates = cm.read_gates(shared_data / "cytobank" / "cytotrol_tcell_cytobank.xml")
    counted = (shared_data / "cytobank" / "cytotrol_tcell_cytobank_counts.csv").read_text().splitlines()
    assert {each.name for each in gates} == {line.split(",")[0] for line in counted[8:] if line}
    assert gates.find("not debris/singlets/CD3/CD8/CD8_Q2/HLA range")
    assert [(gates[each.gate].name, each.sample) for each in gates.tailorings] == [
        ("CD3", file_key("CytoTrol_CytoTrol_2.fcs"))
    ]

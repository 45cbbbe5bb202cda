import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

import cytomedian as cm
from cytomedian.errors import FileError
from cytomedian.formats import xml
from cytomedian.live.gated import GatedEvents
from tests.formats.gatingml.markup import (
    EVENTS,
    FILE_MATRIX,
    above,
    damaged,
    dimension,
    divider,
    document,
    gate,
    masks,
    operation,
    quadrant,
    spectrum,
    values,
)

A, B, C = EVENTS.T
SPECTRA = np.array([[1, 0.3, 0.1], [0.2, 1, 0.4]])
RATIO = (
    '<t:transformation t:id="AoverB" t:boundMax="2"><t:fratio t:A="2" t:B="5" t:C="-1">'
    '<d:fcs-dimension d:name="A"/><d:fcs-dimension d:name="B"/></t:fratio></t:transformation>'
)
EVERY_KIND = document(
    above("Child", "B", 100, parent="High"),
    above("High", "A", 300),
    gate("Rectangle", "Box", *(dimension(name, 'g:min="0" g:max="600"') for name in "ABC")),
    gate(
        "Polygon",
        "Triangle",
        dimension("A"),
        dimension("B"),
        *(values("vertex", *at) for at in [(0, 0), (900, 0), (0, 900)]),
    ),
    gate(
        "Ellipsoid",
        "Oval",
        dimension("A"),
        dimension("B"),
        values("mean", 300, 200),
        f"<g:covarianceMatrix>{values('row', 4e4, 0, inner='entry')}{values('row', 0, 1e4, inner='entry')}",
        '</g:covarianceMatrix><g:distanceSquare d:value="4"/>',
    ),
    gate(
        "Quadrant",
        "Cross",
        divider("x", "A", 500, 100),
        divider("y", "B", 50),
        quadrant("Middle", x=100, y=0),
        quadrant("Top", y=60),
        parent="Box",
    ),
    gate("Boolean", "Either", operation("or", "Child", "!Box")),
    gate("Boolean", "Neither", operation("not", "Either"), parent="Triangle"),
    gate("Boolean", "NotNot", operation("not", "!High")),
    gate("Rectangle", "Mixed", dimension("A", 'g:min="200"', "FCS"), dimension("Y", 'g:max="100"', "Unmix")),
    gate("Rectangle", "Inverted", dimension("Y", 'g:max="100"', "Inverse")),
    gate("Rectangle", "ByDetector", dimension("A", 'g:min="200"', "Square")),
    gate("Rectangle", "Bounded", dimension("C", 'g:min="0.5" g:max="0.8" g:transformation-ref="Log"')),
    gate(
        "Rectangle",
        "Ratio",
        '<g:dimension g:compensation-ref="uncompensated" g:min="0.5" g:max="0.9"',
        ' g:transformation-ref="Line">',
        '<d:new-dimension d:transformation-ref="AoverB"/></g:dimension>',
    ),
    spectrum("Unmix", "XY", "ABC", SPECTRA),
    spectrum("Inverse", "XY", "ABC", np.linalg.pinv(SPECTRA), 't:matrix-inverted-already="true"'),
    spectrum("Square", "XY", "AB", FILE_MATRIX.rows),
    spectrum("UnusedAndSingular", "XY", "AB", [[1, 1], [1, 1]]),
    RATIO,
    '<t:transformation t:id="Log" t:boundMin="0.5"><t:flog t:T="1000" t:M="2"/></t:transformation>',
    '<t:transformation t:id="Line"><t:flin t:T="3" t:A="1"/></t:transformation>',
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gates") / "gates.xml"

    def read(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return cm.read_gates(path)

    return read


def test_every_kind_of_gate_selects_what_the_standard_says(read):
    box = ((EVENTS >= 0) & (EVENTS < 600)).all(axis=1)
    triangle, child = (A >= 0) & (B >= 0) & (A + B <= 900), (A >= 300) & (B >= 100)
    own, unmixed = (EVENTS[:, :2] @ np.linalg.inv(FILE_MATRIX.rows))[:, 0], EVENTS @ np.linalg.pinv(SPECTRA)
    expected = {
        "High": A >= 300,
        "Child": child,
        "Box": box,
        "Triangle": triangle,
        "Oval": (A - 300) ** 2 / 4e4 + (B - 200) ** 2 / 1e4 <= 4,
        "Middle": box & (A >= 100) & (A < 500) & (B < 50),
        "Top": box & (B >= 50),
        "Either": child | ~box,
        "Neither": triangle & ~(child | ~box),
        "NotNot": A >= 300,
        "Mixed": (own >= 200) & (unmixed[:, 1] < 100),
        "Inverted": unmixed[:, 1] < 100,
        "ByDetector": own >= 200,
        "Bounded": C < 10**2.6,
        "Ratio": 2 * (A - 5) / (B + 1) >= 1,
    }
    found = masks(read(EVERY_KIND), matrix=None)
    assert found.keys() == expected.keys()
    for name, mask in expected.items():
        assert mask.any()
        assert_array_equal(found[name], mask, name)


def test_quadrants_are_one_family_under_their_gates_parent(read):
    assert [(each.name, each.family) for each in read(EVERY_KIND).children("Box")] == [
        ("Middle", "Cross"),
        ("Top", "Cross"),
    ]


@pytest.mark.parametrize(
    ("curve", "position"),
    [
        ('logicle t:T="1000" t:W="1" t:M="4" t:A="0"', 0.432426),
        ('hyperlog t:A="0" t:M="4" t:W="1" t:T="1000"', 0.416446),
        ('fasinh t:T="1000" t:M="4" t:A="1"', 0.600009),
    ],
)
def test_transformations_put_ten_where_the_reference_does(read, curve, position):
    scaled = gate("Rectangle", "G", dimension("A", 'g:min="0" g:transformation-ref="f"'))
    gates = read(document(scaled, f'<t:transformation t:id="f"><t:{curve}/></t:transformation>'))
    assert gates["G"].shape.dimensions[0].positions(10.0) == pytest.approx(position, abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_windows_programs_are_read(read, encoding):
    assert read(document(above("Zoë", "A", 1)), encoding).label("Zoë") == "Zoë"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("<a>", "cannot be read as XML"),
        ("<a>" * 300 + "</a>" * 300, "cannot be read as XML"),
        ("<Workspace/>", "FlowJo"),
        ('<Gating-ML xmlns="http://www.isac-net.org/std/Gating-ML/v1.5/gating"/>', "version 2.0"),
        ('<!DOCTYPE a [<!ENTITY e "G">]>' + document(above("&e;", "A", 1)), "DOCTYPE"),
        (document(above("G", "A", 1, parent="G")), "cycle"),
        (document(above("G", "A", 1, parent="Gone")), "Gone"),
        (document(above("G", "A", 1), above("G", "B", 1)), "same id"),
        (document(above("G", "A", "1,5")), "Gate G.*1,5"),
        (document(above("G", "A", "NaN")), "NaN"),
        (document(gate("Rectangle", "G", dimension("A"))), "min or a max"),
        (document(gate("Rectangle", "G", dimension("A", 'g:min="1" g:mx="2"'))), "mx"),
        (document(above("G", "A", 1, "<g:dimensoin/>")), "dimensoin"),
        (document(gate("Rectangle", "G", dimension("A", 'g:min="1"', "Lost"))), "Lost"),
        (document(gate("Rectangle", "G", dimension("A", 'g:min="1" g:transformation-ref="Lost"'))), "Lost"),
        (document(gate("Polytope", "G")), "PolytopeGate"),
        (document(gate("Quadrant", "G", divider("x", "A", 1), quadrant("Q", y=0))), "dividers"),
        (EVERY_KIND.replace('ref="Square"', 'ref="UnusedAndSingular"'), "singular"),
        (
            document(above("G0", "A", 1), *(above(f"G{n + 1}", "A", 1, parent=f"G{n}") for n in range(100))),
            "100 deep",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(read, text, cause):
    with pytest.raises(FileError, match=f"gates.xml: .*{cause}"):
        read(text)


def test_an_entity_never_brings_in_another_file(read, tmp_path):
    (tmp_path / "value").write_text("123456")
    cross = gate("Quadrant", "G", divider("x", "A", "&e;"), quadrant("Q", x=0))
    with pytest.raises(FileError, match="DOCTYPE"):
        read(f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "value").as_uri()}">]>{document(cross)}')


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_PARTS"])
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(xml, limit, 100)
    with pytest.raises(FileError, match="limit"):
        read(EVERY_KIND)


def test_folders_and_absent_files_are_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.xml"):
        with pytest.raises(FileError, match=path.name):
            cm.read_gates(path)


@settings(max_examples=200)
@given(text=damaged(EVERY_KIND))
def test_a_damaged_file_gives_all_its_gates_or_a_named_error(read, text):
    try:
        gates = read(text)
    except FileError as error:
        assert "gates.xml" in str(error)  # noqa: PT017
    else:
        assert len(gates) == text.count("Gate ") - text.count("<g:QuadrantGate ") + text.count("<g:Quadrant ")


def test_the_compliance_suite_event_by_event(shared_data):
    folder, gated = shared_data / "gatingml", {}
    for case in json.loads((folder / "expected.json").read_text()):
        if case["gates"] not in gated:
            gates = cm.read_gates(folder / case["gates"])
            gated[case["gates"]] = gates, GatedEvents(cm.read_fcs(folder / case["fcs"]), gates, None)
        gates, events = gated[case["gates"]]
        digits = np.frombuffer(gzip.decompress((folder / case["truth"]).read_bytes()), np.uint8)
        assert_array_equal(events.mask(gates.find(case["path"])), digits[digits >= ord("0")] == ord("1"))


def test_values_with_no_logarithm_are_in_no_rectangle_or_quadrant(read):
    log = '<t:transformation t:id="log"><t:flog t:T="10000" t:M="4"/></t:transformation>'
    side, cut = dimension("A", 'g:max="0.5" g:transformation-ref="log"'), divider("d", "A", 0.5)
    cut = cut.replace('g:id="d"', 'g:id="d" g:transformation-ref="log"')
    text = document(log, gate("Rectangle", "Dim", side), gate("Quadrant", "q", cut, quadrant("Low", d=0)))
    for mask in masks(read(text)).values():
        assert_array_equal(mask, (A > 0) & (A < 100))


def test_a_matrix_past_the_limit_is_refused_before_its_numbers_are_read(read):
    wide = spectrum("wide", "XY", range(1001), [["junk"]])
    with pytest.raises(FileError, match="the limit is 1,000"):
        read(document(wide, gate("Rectangle", "X", dimension("X", 'g:min="0"', under="wide"))))

import numpy as np
import pytest

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.gating.gate_names import region_name
from cytomedian.operations.gating.lineages import lineage_path

LOW, HIGH, ALL = (0.0, 0.2), (0.2, 0.4), (0.0, 0.4)
"""Every population lies low on its axis, as in mass cytometry."""


def name(x, y, spans, shares=((40, 30), (25, 5)), path=()):
    counts = np.zeros((10, 10), np.int32)
    counts[1:4:2, 1:4:2] = shares
    axes = [
        Channel(each, kind=Kind.SCATTER) if "SC" in each else Channel(f"FL{at}", each, Kind.FLUORESCENCE)
        for at, each in enumerate((x, y))
    ]
    return region_name(axes, {each.name: each for each in axes}, spans, counts, path)


@pytest.mark.parametrize(
    ("x", "y", "spans", "wanted"),
    [
        ("CD4", "CD8", (HIGH, LOW), "CD4+ CD8-"),
        ("CD4", "CD8", (LOW, HIGH), "CD4- CD8+"),
        ("CD4", "CD3", (HIGH, ALL), "CD4+"),
        ("CD3e", "CD19", (HIGH, LOW), "T cells"),
        ("CD3", "CD20", (LOW, HIGH), "B cells"),
        ("CD3", "SSC-A", (HIGH, LOW), "T cells"),
        ("CD3", "CD19", (HIGH, HIGH), "CD3+ CD19+"),
        ("CD3", "CD19", (LOW, LOW), "Non-T non-B"),
        ("CD3e", "B220", (LOW, HIGH), "B cells"),
        ("Ly-6G", "CD11b", (HIGH, HIGH), "Neutrophils"),
        ("CD3", "CD56", (LOW, HIGH), "NK cells"),
        ("CD3", "NK1.1", (HIGH, HIGH), "CD3+ NK1.1+"),
        ("TCRβ", "TCR gamma/delta", (LOW, HIGH), "γδ T cells"),
        ("CD3", "CD4", (HIGH, HIGH), "CD4 T cells"),
        ("CD3", "CD4", (HIGH, LOW), "CD3+ CD4-"),
        ("CD19", "CD20", (HIGH, LOW), "CD19+ CD20-"),
        ("L/D", "FSC-A", (LOW, HIGH), "Live"),
        ("Viability", "FSC-A", (HIGH, HIGH), "Viability+"),
        ("DAPI", "FSC-A", (LOW, HIGH), "DAPI-"),
        ("FSC-A", "SSC-A", (LOW, LOW), "Cells"),
        ("FSC-A", "FSC-H", (LOW, LOW), "Singlets"),
    ],
)
def test_a_gate_is_named_by_the_events_that_it_leaves_out(x, y, spans, wanted):
    assert name(x, y, spans) == wanted


@pytest.mark.parametrize(
    ("path", "x", "y", "spans", "wanted"),
    [
        (("Live", "T cells"), "CD4", "CD8a", (LOW, HIGH), "CD8 T cells"),
        (("CD45+ CD3+",), "CD4", "CD8", (HIGH, LOW), "CD4 T cells"),
        (("T cells",), "CD4", "CD8", (HIGH, HIGH), "CD4+ CD8+"),
        (("T cells", "γδ T cells"), "CD4", "CD8", (HIGH, LOW), "CD4+ CD8-"),
        (("not CD3+",), "CD4", "CD8", (HIGH, LOW), "CD4+ CD8-"),
        (("CD3+ or CD14+",), "CD4", "CD8", (HIGH, LOW), "CD4+ CD8-"),
        (("T cells",), "CD4", "CD3", (HIGH, LOW), "CD4+ CD3lo"),
        (("Monocytes",), "CD4", "CD8", (HIGH, LOW), "CD4+ CD8-"),
        (("Non-T non-B",), "CD56", "CD16", (HIGH, ALL), "NK cells"),
        (("Non-T non-B",), "CD56", "CD16", (HIGH, LOW), "CD56+ CD16-"),
        (("T cells",), "CD56", "CD16", (HIGH, ALL), "CD56+"),
        (("T cells",), "CD19", "SSC-A", (HIGH, ALL), "CD19+"),
        (("T cells",), "CD3", "SSC-A", (HIGH, ALL), "CD3+"),
    ],
)
def test_a_lineage_is_named_only_where_the_ancestors_bear_it_out(path, x, y, spans, wanted):
    assert name(x, y, spans, path=path) == wanted


def test_a_rare_population_on_one_side_tells_the_sign():
    assert name("CD25", "SSC-A", (HIGH, ALL), [(3, 97), (0, 0)]) == "CD25+"
    assert name("CD25", "SSC-A", (LOW, ALL), [(97, 3), (0, 0)]) == "CD25-"


@pytest.mark.parametrize(("marker", "wanted"), [("Ly6C", "Ly6Clo"), ("CD3", "CD3lo"), ("Viability", "Live")])
def test_the_lower_of_two_bright_populations_is_low_and_not_negative(marker, wanted):
    counts = np.zeros((10, 10), np.int32)
    counts[[6, 8], 2] = 50
    axes = [Channel("FSC-A", kind=Kind.SCATTER), Channel("FL1", marker, Kind.FLUORESCENCE)]
    assert region_name(axes, {each.name: each for each in axes}, ((0, 1), (0, 0.75)), counts) == wanted


def test_with_no_events_its_place_on_the_axes_decides():
    assert name("CD4", "CD8", ((0.5, 0.9), LOW), 0) == "CD4+ CD8-"


def test_a_gate_on_a_map_is_not_named_as_positive_or_negative():
    axes = [Channel(f"UMAP {number}", computed=True, coordinate=True) for number in (1, 2)]
    assert region_name(axes, {each.name: each for each in axes}, (HIGH, LOW)) == "Map region"


@pytest.mark.parametrize(
    ("y", "spans", "wanted"),
    [
        ("CD4", ((0.3, 1), (0.1, 1)), "T cells"),
        ("CD19", ((0, 0.6), (0, 0.3)), "CD19-"),
        ("CD56", ((0, 0.6), (0.3, 1)), "CD56+"),
        ("CD56", ((0.5, 0.6), (0.3, 1)), "CD3+ CD56+"),
    ],
)
def test_a_gate_that_only_trims_a_tail_does_not_select_on_that_marker(y, spans, wanted):
    counts = np.zeros((10, 10), np.int32)
    counts[np.ix_([1, 5], [1, 5])] = 100
    counts[0, 1] = counts[1, 6] = 10
    axes = [Channel("FL1", "CD3", Kind.FLUORESCENCE), Channel("FL2", y, Kind.FLUORESCENCE)]
    assert region_name(axes, {each.name: each for each in axes}, spans, counts) == wanted


@pytest.mark.parametrize(("x", "wanted"), [("CD3", "CD3lo"), ("CD19", "CD19lo"), ("L/D", "L/Dlo")])
@pytest.mark.parametrize("below", [30, 200])
def test_dim_events_are_neither_positives_nor_negatives(x, wanted, below):
    counts = np.array([0, below, 0, 0, 10, 0, 0, 60, 0, 0], np.int32)
    axes = [Channel("FL1", x, Kind.FLUORESCENCE)]
    assert region_name(axes, {"FL1": axes[0]}, [(0.3, 0.5)], counts, ["CD56+"]) == wanted


def test_what_lies_outside_a_gate_is_not_of_its_lineage():
    shape = Rectangle((Dimension("FL1"),), ((0, 1),))
    gates = GateSet((Gate("a", "Live", shape), Gate("b", "T cells", shape, "a", outside=True)))
    assert lineage_path(gates, "b") == ("Live",)


@pytest.mark.parametrize(("low", "wanted"), [(0.2, "CD19+"), (0.35, "B cells")])
def test_the_tail_of_the_negatives_is_no_lineage(low, wanted):
    counts = np.zeros(100, np.int32)
    counts[10:25], counts[42:52] = 100, 20
    axes = [Channel("FL1", "CD19", Kind.FLUORESCENCE)]
    assert region_name(axes, {"FL1": axes[0]}, [(low, 1)], counts) == wanted

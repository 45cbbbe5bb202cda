import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

from cytomedian.errors import FileError
from cytomedian.live.gated import GatedEvents
from cytomedian.model.experiment import Experiment
from cytomedian.model.flowjo import Agreement
from cytomedian.model.scales import Arcsinh, Biex, Linear
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.flowjo.counts import compare_counts, wide_differences
from cytomedian.operations.flowjo.locating import locate_files
from cytomedian.operations.gate_import import import_gates, read_gate_file
from cytomedian.operations.samples.opening import add_samples
from tests.formats.fcs.handmade import fcs_bytes, saved
from tests.formats.flowjo.markup import (
    EVENTS,
    NAMES,
    SPILL,
    boolean,
    group,
    population,
    sample,
    side,
    spillover,
    vertices,
    workspace,
    write_sample,
)
from tests.formats.gatingml.markup import damaged

FSC, RAW_FITC, _, TICKS = EVENTS.T
FITC, PE = (EVENTS[:, 1:3] @ np.linalg.inv(SPILL)).T
BIEX, ARCSINH = Biex(10000, 4, 0, -100), Arcsinh(10000, 2, 1)
PLAIN_NAMES = [name.replace("/", "_") for name in NAMES]
PAIR = side("Comp-FITC-A") + side("Comp-PE_Cy5-A")
ELLIPSE = (
    f"<g:foci>{vertices((130, 160), (190, 160))}</g:foci>"
    f"<g:edge>{vertices((110, 160), (210, 160), (160, 120), (160, 200))}</g:edge>"
)
CELLS = population("Cells", side("FSC-A", 200, 800))
TREE = (
    population(
        "Cells",
        side("FSC-A", 200, 800),
        population("A/B", side("Comp-FITC-A", 500)),
        population("Raw", side("FITC-A", 500), inside=0),
        boolean("Not", "Not", "Cells/A/B", below=population("Late", side("Time", 7.51, 12.01))),
    ),
    boolean("Or", "Or", "Cells/Raw", "Border"),
    boolean("And", "And", "Cells", "Triangle"),
    population("Border", side("FSC-A", 0, 100)),
    population("Triangle", PAIR + vertices((0, 0), (2000, 0), (0, 2000)), kind="PolygonGate"),
    population("Oval", PAIR + ELLIPSE, kind="EllipsoidGate"),
)


class Bench:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "study.wsp"
        self.files = {
            name: write_sample(folder / name) for name in ("a 1.fcs", "b.fcs", "c.fcs", "day2/b.fcs")
        }
        self.scanned = {name: scan([path]).found[0] for name, path in self.files.items()}

    def gate(self, text, *files):
        self.path.write_text(text)
        found = [self.scanned[name] for name in files or ["a 1.fcs"]]
        return import_gates(add_samples(Experiment(), found), self.path)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("flowjo"))


def masks(experiment, place=0):
    entry = experiment.samples[place]
    gates = experiment.gates_for(entry.id)
    events = GatedEvents(load_sample(entry), gates, entry.matrix)
    return {gates.label(gate.id): events.mask(gate.id) for gate in gates}


@pytest.mark.parametrize("element", ["fcs-dimension", "parameter"])
def test_each_kind_of_population_selects_what_it_does_in_flowjo(bench, element):
    imported = bench.gate(workspace(sample("a 1.fcs", *TREE)).replace("fcs-dimension", element))
    cells, x, y = (FSC >= 200) & (FSC < 800), BIEX.forward(FITC), ARCSINH.forward(PE)
    (x0, x1), (y0, y1) = BIEX.forward([0, 2000]), ARCSINH.forward([0, 2000])
    triangle = (x >= x0) & (y >= y0) & ((x - x0) / (x1 - x0) + (y - y0) / (y1 - y0) <= 1)
    expected = {
        "Cells": cells,
        "Cells/A/B": cells & (FITC >= 500),
        "Cells/Raw": cells & (RAW_FITC < 500),
        "Cells/Not": cells & (FITC < 500),
        "Cells/Not/Late": cells & (FITC < 500) & (TICKS > 500) & (TICKS <= 800),
        "Or": cells & (RAW_FITC < 500) | (FSC < 100),
        "And": cells & triangle,
        "Border": FSC < 100,
        "Triangle": triangle,
        "Oval": np.hypot(256 * x - 130, 256 * y - 160) + np.hypot(256 * x - 190, 256 * y - 160) <= 100,
    }
    found = masks(imported.experiment)
    assert (imported.left_out, found.keys()) == ((), expected.keys())
    assert imported.notes == ("Not imported: 7 statistics (Median).",)
    for label, mask in expected.items():
        assert mask.any()
        assert_array_equal(found[label], mask, label)


def test_time_gates_go_by_the_files_timestep_and_not_by_flowjos_copy(bench):
    text = workspace(sample("a 1.fcs", population("Late", side("Time", 7.51, 12.01))))
    experiment = bench.gate(text.replace("$TIMESTEP", "other")).experiment
    assert_array_equal(masks(experiment)["Late"], (TICKS > 500) & (TICKS <= 800))


@pytest.mark.parametrize("stored", ["floats", "integers"])
@pytest.mark.parametrize(("axis_end", "divisor"), [(4096, 1), (1024, 4)])
def test_the_length_of_an_axis_shows_whether_flowjo_applied_the_gain(bench, stored, axis_end, divisor):
    path, values = bench.folder / "gain.fcs", np.abs(EVENTS)
    keywords = {"$P1G": 4, "$P1R": 4096, "$DATATYPE": "F" if stored == "floats" else "I"}
    data = values.astype("<f4" if stored == "floats" else "<u4").tobytes()
    bench.scanned["gain"] = scan(
        [saved(path, fcs_bytes(data, len(values), PLAIN_NAMES, 32, keywords))]
    ).found[0]
    text = workspace(sample("gain.fcs", CELLS)).replace('maxRange="1000"', f'maxRange="{axis_end}"')
    imported, flowjos = bench.gate(text, "gain"), values[:, 0] / divisor
    assert_array_equal(masks(imported.experiment)["Cells"], (flowjos >= 200) & (flowjos < 800))
    assert "$PnG" in imported.notes[0]


@pytest.mark.parametrize(
    ("flowjos", "cause"),
    [(lambda x: x / 4, "divided by the gain"), (lambda x: 4096 ** (x / 4096), "logarithmic")],
)
def test_the_cause_that_reproduces_flowjos_count_is_named(bench, flowjos, cause):
    path, values = bench.folder / "cause.fcs", np.abs(EVENTS)
    keywords = {"$P1R": 4096, "$P2R": 4096, "$DATATYPE": "I"} if cause == "logarithmic" else {"$P2G": 4}
    data = values.astype("<u4" if cause == "logarithmic" else "<f4").tobytes()
    bench.scanned["cause"] = scan(
        [saved(path, fcs_bytes(data, len(values), PLAIN_NAMES, 32, keywords))]
    ).found[0]
    inside = flowjos(values[:, 1]) >= 300
    child = population("Large", side("FSC-A", 500), count=int((inside & (values[:, 0] >= 500)).sum()))
    tree = population("Bright", side("FITC-A", 300), child, count=int(inside.sum()))
    imported = bench.gate(workspace(sample("cause.fcs", tree, matrix="")), "cause")
    _, *pairs = compare_counts(imported.experiment).samples[0].pairs
    assert [(pair.agreement, cause in pair.why) for pair in pairs] == [(Agreement.EXPLAINED, True)] * 2
    assert f"we count {inside.sum():,}" in pairs[0].why
    summary = wide_differences(imported.experiment)
    assert summary.startswith("2 of 2 counts differ widely from FlowJo's, 2 for a known cause.")
    assert cause in summary


@pytest.mark.parametrize("attributes", ["", 't:minRange="0" t:maxRange="0"'])
def test_a_linear_axis_needs_no_range(bench, attributes):
    corners = vertices((-50, 100), (9000, 100), (9000, 700), (-50, 700))
    box = population("Box", side("FSC-A") + side("FITC-A") + corners, kind="PolygonGate")
    text = workspace(sample("a 1.fcs", box, matrix="")).replace("t:log", "t:linear")
    found = masks(bench.gate(text.replace('t:minRange="0" t:maxRange="1000"', attributes)).experiment)["Box"]
    clear = (FSC != -50) & (RAW_FITC != 100) & (RAW_FITC != 700)
    assert_array_equal(found[clear], ((FSC > -50) & (RAW_FITC > 100) & (RAW_FITC < 700))[clear])


def test_what_is_not_imported_is_listed_but_is_no_failure(bench):
    tables = '<TableEditor><Table name="Empty"/><Table name="Freqs"><TColumn/></Table></TableEditor>'
    layouts = '<LayoutEditor><Layout name="Figure 1"><FigList><Chart/></FigList></Layout></LayoutEditor>'
    imported = bench.gate(workspace(sample("a 1.fcs", CELLS), more=tables + layouts))
    assert imported.left_out == ()
    assert (
        imported.notes
        == imported.experiment.flowjo.dropped
        == (
            "Not imported: 1 table (Freqs).",
            "Not imported: 1 layout (Figure 1).",
            "Not imported: 1 statistic (Median).",
        )
    )


def test_a_template_gives_each_file_the_gates_of_the_groups_that_suit_it(bench):
    groups = (
        group("All Samples", CELLS),
        group(
            "Stained",
            population("Green", side("Comp-FITC-A", 500)),
            population("Raw", side("FITC-A", 500)),
            file="A 1",
        ),
        group("Other panel", population("T", side("Comp-CD3-A", 500))),
    )
    imported = bench.gate(workspace(more=f"<Groups>{''.join(groups)}</Groups>"), "a 1.fcs", "b.fcs")
    found, own = masks(imported.experiment), EVENTS[:, 1:3] @ np.linalg.inv([[1, 0.5], [0, 1]])
    assert (list(found), list(masks(imported.experiment, 1))) == (["Cells", "Green", "Raw"], ["Cells"])
    assert_array_equal(found["Green"], own[:, 0] >= 500)
    assert [entry.matrix for entry in imported.experiment.samples] == [bench.scanned["b.fcs"].matrix] * 2


def test_either_pair_of_edge_points_may_span_an_ellipse(bench):
    swapped = ELLIPSE.replace(vertices((110, 160), (210, 160)), "")
    swapped = swapped.replace("</g:edge>", f"{vertices((110, 160), (210, 160))}</g:edge>")
    ovals = (
        population(f"{n}", PAIR + each, kind="EllipsoidGate") for n, each in enumerate((ELLIPSE, swapped))
    )
    assert_array_equal(*masks(bench.gate(workspace(sample("a 1.fcs", *ovals))).experiment).values())


def test_the_sample_takes_the_workspaces_matrix_and_scales(bench):
    experiment = bench.gate(workspace(sample("a 1.fcs", CELLS))).experiment
    matrix, scales = experiment.samples[0].matrix, experiment.groups[0].scale_by_name
    assert matrix.detectors == ("FITC-A", "PE/Cy5-A")
    assert_array_equal(matrix.rows, SPILL)
    assert [scales[name] for name in ("FSC-A", *matrix.detectors)] == [Linear(0, 1000), BIEX, ARCSINH]


def test_a_group_has_the_markers_of_its_own_samples(bench):
    stain = '<Keywords><Keyword name="$P3N" value="PE/Cy5-A"/><Keyword name="$P3S" value="CD8"/>'
    text = workspace(sample("a 1.fcs", CELLS), sample("b.fcs", *TREE).replace("<Keywords>", stain))
    groups = bench.gate(text, "a 1.fcs", "b.fcs").experiment.groups
    assert [group.channels[2].marker for group in groups] == ["", "CD8"]


def test_without_a_matrix_in_the_workspace_compensation_goes_off_and_says_so(bench):
    imported = bench.gate(workspace(sample("a 1.fcs", CELLS, matrix="")))
    assert imported.experiment.samples[0].matrix is None
    assert "compensation is now off" in imported.notes[0]


def test_the_same_tree_is_one_group_and_another_shape_is_a_tailoring(bench):
    moved = population("Cells", side("FSC-A", 300, 800))
    text = workspace(sample("a 1.fcs", moved), sample("b.fcs", CELLS), sample("c.fcs", *TREE))
    experiment = bench.gate(text, *bench.files).experiment
    first, *others = experiment.members(experiment.groups[0].id)
    assert (len(experiment.groups), [entry.file_name for entry in others]) == (2, ["b.fcs", "b.fcs"])
    assert [each.sample for each in experiment.groups[0].gates.tailorings] == [first.id]
    assert_array_equal(masks(experiment)["Cells"], (FSC >= 300) & (FSC < 800))


def test_quadrants_and_bisectors_become_families(bench):
    halves = {"-": (None, 400), "+": (400, None)}
    parts = [
        population(a + b, side("FSC-A", *halves[a]) + side("Comp-FITC-A", *halves[b]))
        for a in halves
        for b in halves
    ]
    parts += [population(a, side("FSC-A", *halves[a])) for a in halves] + [
        population("Lone", side("FSC-A", 9))
    ]
    gates = bench.gate(workspace(sample("a 1.fcs", *parts))).experiment.groups[0].gates
    assert [len(gates.relatives(gate.id)) for gate in gates] == [4, 4, 4, 4, 2, 2, 1]


def test_a_sample_that_the_workspace_lacks_is_named(bench):
    imported = bench.gate(workspace(sample("A 1.FCS", CELLS)), "a 1.fcs", "b.fcs")
    assert [len(imported.experiment.gates_for(entry.id)) for entry in imported.experiment.samples] == [1, 0]
    assert imported.left_out == (
        "b got no gates. The workspace has no sample whose file is named b.fcs, or has its keywords.",
    )


def test_files_of_one_name_are_told_apart_by_folder_or_not_gated(bench):
    text = workspace(sample("day1/b.fcs", CELLS), sample("day2/b.fcs", *TREE))
    imported = bench.gate(text, "day2/b.fcs", "b.fcs")
    assert [len(imported.experiment.gates_for(entry.id)) for entry in imported.experiment.samples] == [10, 0]
    assert "2 files named b.fcs" in imported.left_out[0]


def test_an_unknown_gate_loses_only_what_depends_on_it(bench):
    curly = population("Curly", side("FSC-A", 1), population("Child", side("FSC-A", 2)), kind="CurlyQuad")
    others = (
        boolean("And", "Both", "Cells", "Curly"),
        boolean("Not", "Loop", "Loop"),
        boolean("Or", "Odd", "Gone"),
    )
    imported = bench.gate(workspace(sample("a 1.fcs", curly, CELLS, *others)))
    assert list(masks(imported.experiment)) == ["Cells"]
    assert [line.split()[0] for line in imported.left_out] == ["Curly", "Curly/Child", "Both", "Loop", "Odd"]
    assert "CurlyQuad" in imported.left_out[0]


def test_gates_on_a_matrix_that_cannot_be_used_are_left_out_not_applied_to_raw_values(bench):
    imported = bench.gate(workspace(sample("a 1.fcs", *TREE, matrix=spillover([[1, 1], [1, 1]]))))
    assert list(masks(imported.experiment)) == ["Cells", "Cells/Raw", "Or", "Border"]
    assert "singular" in imported.left_out[0]


def test_a_matrix_with_a_nameless_row_is_left_out(bench):
    matrix = spillover(SPILL).replace('spillover d:parameter="FITC-A"', 'spillover d:parameter=""')
    imported = bench.gate(workspace(sample("a 1.fcs", *TREE, matrix=matrix)))
    assert "a row or column with no name" in " ".join(imported.left_out)


@pytest.mark.parametrize("dye", ["FITC-A", "Green"])
def test_a_spectral_matrix_unmixes_by_least_squares(bench, dye):
    rows, bright = [[0.1, 1, 0.3], [0.2, 0.1, 1]], population("Bright", side(f"Comp-{dye}", 500))
    matrix = spillover(
        rows, (dye, "PE_Cy5-A"), ("FSC-A", "FITC-A", "PE_Cy5-A"), 'weightOptAlgorithmType="OLS"'
    )
    imported = bench.gate(workspace(sample("a 1.fcs", bright, matrix=matrix)))
    assert_array_equal(
        masks(imported.experiment)["Bright"], (EVENTS[:, :3] @ np.linalg.pinv(rows))[:, 0] >= 500
    )
    assert dye in imported.experiment.groups[0].scale_by_name
    assert (
        "WLS"
        in bench.gate(workspace(sample("a 1.fcs", bright, matrix=matrix.replace("OLS", "WLS")))).left_out[0]
    )


def test_counts_are_compared_and_differences_explained(bench):
    count, whole = int((FSC >= 200).sum()), side("FSC-A", 200)
    parts = [
        population("Same", whole, count=count),
        population("Near", whole, population("Child", whole, count=count + 3), count=count + 3),
        population("Far", whole, count=5),
        population("Uncounted", whole),
        population("Absent", side("CD3-A", 1), count=5),
    ]
    imported = bench.gate(workspace(sample("a 1.fcs", *parts)))
    pairs = compare_counts(imported.experiment).samples[0].pairs
    assert [pair.agreement.name for pair in pairs] == [
        "SAME",
        "SAME",
        "SMALL",
        "SMALL",
        "LARGE",
        "NOT_STORED",
        "FAILED",
    ]
    assert "Near" in pairs[3].why
    assert "Neither a gain nor" in pairs[4].why
    assert "CD3-A" in pairs[-1].why


def test_files_are_found_below_the_workspace_by_their_folders(bench):
    bench.path.write_text(workspace(*map(sample, ["day2/b.fcs", "b.fcs", "A 1.fcs", "lost.fcs"])))
    found = locate_files(read_gate_file(bench.path).samples, bench.folder)
    assert list(found.values()) == [bench.files[name] for name in ("day2/b.fcs", "b.fcs", "a 1.fcs")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (workspace(), "no samples"),
        (workspace("<Sample><SampleNode><Population/></SampleNode></Sample>"), "FlowJo 10"),
        ('<!DOCTYPE Workspace><Workspace flowJoVersion="7.6"/>', "FlowJo 10"),
        ("FlowJo\0\1", "FlowJo 10"),
        ("PK\3\4", "unpack"),
    ],
)
def test_a_workspace_that_cannot_gate_is_refused(bench, text, cause):
    with pytest.raises(FileError, match=f"study.wsp: .*{cause}"):
        bench.gate(text)


@settings(max_examples=250)
@given(text=damaged(workspace(sample("a 1.fcs", *TREE))))
def test_every_population_of_a_damaged_workspace_is_kept_or_named(bench, text):
    try:
        imported = bench.gate(text)
    except FileError as error:
        assert "study.wsp" in str(error)  # noqa: PT017
        return
    if imported.experiment.flowjo.samples:
        lost = sum(" was left out of " in line for line in imported.left_out)
        assert len(imported.experiment.groups[0].gates) + lost == 10
    else:
        assert "a 1 got no gates" in imported.left_out[0]


def test_real_workspaces_give_the_reference_counts(shared_data):
    for listing in shared_data.glob("flowjo/*/expected.json"):
        for case in json.loads(listing.read_text()):
            opened = add_samples(
                Experiment(), scan([listing.with_name(name) for name in case["samples"]]).found
            )
            imported = import_gates(opened, listing.with_name(case["wsp"]))
            assert imported.left_out == ()
            for counts in compare_counts(imported.experiment).samples:
                entry, gates = (
                    imported.experiment.sample(counts.sample_id),
                    imported.experiment.gates_for(counts.sample_id),
                )
                found = {gates.label(pair.population): pair for pair in counts.pairs}
                for label, wanted in case["samples"][entry.file_name].items():
                    assert found[label].ours == wanted["exact_count"]
                    assert not wanted["usable"] or found[label].agreement in (Agreement.SAME, Agreement.SMALL)
                if "tutorial" in str(listing) and "Lymphocytes" in found:
                    assert "ForSc as logarithmic" in found["Lymphocytes"].why


def test_two_links_that_are_swapped_in_a_real_workspace_are_named(shared_data, tmp_path):
    folder = shared_data / "flowjo/coereba_spectral"
    text = (folder / "CytoML.wsp").read_text("utf-8")
    first, second = re.findall(r'<DataSet uri="([^"]*)"', text)[:2]
    swapped = second.join(part.replace(second, first) for part in text.split(first))
    (tmp_path / "swapped.wsp").write_text(swapped, "utf-8")
    files = [folder / link.rpartition("/")[2] for link in (first, second)]
    imported = import_gates(add_samples(Experiment(), scan(files).found), tmp_path / "swapped.wsp")
    assert f"links to {files[0].name} but has the keywords of {files[1].name}" in " ".join(imported.notes)

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader
from pypdf.generic import ContentStream

from cytomedian.errors import Cancelled
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.report.build import build_report
from cytomedian.report.pooling.build import build_pooled_report
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.export import export_report
from cytomedian_ui.figures.stack import HISTOGRAM_POINTS
from tests.report.plates import CHANNELS, LARGE, above, gated, opened, tagged_plate, write_plate

pytestmark = pytest.mark.usefixtures("qapp")


def words(page):
    return " ".join(page.extract_text().split())


def printed(report, tmp_path):
    export_report(report, tmp_path / "out.pdf")
    return PdfReader(tmp_path / "out.pdf")


def text_of(report, tmp_path):
    return " ".join(map(words, printed(report, tmp_path).pages))


def test_it_has_every_section_with_the_reports_numbers(tmp_path):
    plate = tagged_plate(tmp_path / "plate")
    plate = plate.with_samples(entry.with_tags({"dose": str(3**n)}) for n, entry in enumerate(plate.samples))
    gates = GateSet((LARGE, Gate("t", "<b>T", above(0, "CD3-A"))))
    gates = gates.with_tailoring({"large": above(70_000)}, [plate.samples[1].id])
    plate = replace(plate.with_gates(plate.groups[0].id, gates), controls=Controls("stim", "none", "donor"))
    text = text_of(build_report(plate), tmp_path)
    for wanted in (
        *("Gates", "Heatmaps", "Dose responses", "Histograms", "Table", "Notes", "Files"),
        *("A2 (tailored)", "Few events", "CD3-A", "<b>T", "stim = none, matched by donor", "with cofactor"),
        format_value(np.median(gated("B2"))),
        format_value(np.median(gated("B2")) / np.median(gated("B1"))),
    ):
        assert wanted in text


def test_pools_are_printed_with_their_notes(tmp_path):
    text = text_of(build_pooled_report(tagged_plate(tmp_path / "plate"), "stim"), tmp_path)
    assert "Medians of 2 pools" in text
    assert format_value(np.median(np.r_[gated("A2"), gated("B2")])) in text


def test_a_large_plate_runs_on_over_pages_and_loses_no_row(tmp_path):
    wells = [f"{row}{column}" for row in "ABCP" for column in (*range(1, 12), 24)]
    for number, well in enumerate(wells):
        write_fcs(tmp_path / f"{well}.fcs", [[5e4, 7001 + number]], CHANNELS, {"$WELLID": well})
    text = text_of(build_report(opened(tmp_path, gates=())), tmp_path)
    assert "Plates" in text
    assert all(f"{7001 + number:,}" in text.rpartition("Table")[2] for number in range(len(wells)))


def test_quadrants_keep_their_names_and_the_first_page_lists_the_sections(tmp_path):
    axes, sides = tuple(Dimension(each.name) for each in CHANNELS), {"-": (-np.inf, 500), "+": (500, np.inf)}
    gates = [
        Gate(
            x + y, f"CD4{x} CD8{y}", Rectangle(axes, (tuple(100 * v for v in sides[x]), sides[y])), family="q"
        )
        for x in sides
        for y in sides
    ]
    plate = tagged_plate(tmp_path / "plate")
    pages = printed(build_report(plate.with_gates(plate.groups[0].id, GateSet(tuple(gates)))), tmp_path).pages
    assert all(gate.name in words(pages[0]) for gate in gates)
    files = int(words(pages[0]).partition("Pages:")[2].partition("Files ")[2].split()[0])
    assert "Fingerprint" in words(pages[files - 1])


@pytest.mark.parametrize("events", [np.zeros((0, 2)), [[np.nan, np.inf]], [[-1e30, 0]] * 9])
def test_odd_samples_still_print(tmp_path, events):
    for name in "ab":
        write_fcs(tmp_path / f"{name}.fcs", np.array(events, np.float32), CHANNELS)
    assert "Table" in text_of(build_report(opened(tmp_path), exact=False), tmp_path)


def test_cancelling_leaves_the_old_file(tmp_path):
    def progress(done, total):
        if done > total / 2:
            raise Cancelled

    (tmp_path / "out.pdf").write_text("old")
    with pytest.raises(Cancelled):
        export_report(build_report(tagged_plate(tmp_path / "plate")), tmp_path / "out.pdf", progress=progress)
    assert (tmp_path / "out.pdf").read_text() == "old"


def outlines(page):
    """The corners of each path that is drawn, on the page."""
    matrices, corners = [np.eye(3)], []
    for operands, operator in ContentStream(page.get_contents(), page.pdf).operations:
        if operator == b"q":
            matrices.append(matrices[-1])
        elif operator == b"Q":
            matrices.pop()
        elif operator == b"cm":
            matrices[-1] = np.c_[np.reshape(operands, (3, 2)).astype(float), [0, 0, 1]] @ matrices[-1]
        if corners and operator != b"l":
            yield np.array(corners)
            corners = []
        if operator in (b"m", b"l"):
            corners.append((np.array([*operands, 1], float) @ matrices[-1])[:2])


def left_edge_of(page, label):
    found = []
    page.extract_text(
        visitor_text=lambda text, cm, tm, *_: found.append((text.strip(), tm[4] * cm[0] + cm[4]))
    )
    return next(x for text, x in found if text == label)


@pytest.mark.parametrize(
    ("scale", "peak", "label"),
    [(Logicle(262144, 0.5, 4.5), 10_000, "10⁴"), (Linear(0, 100_000), 60_000, "60k")],
)
def test_a_known_peak_and_its_median_sit_over_their_tick(tmp_path, scale, peak, label):
    values = scale.inverse(
        scale.forward(peak) + np.linspace(0, 0.02, 201)[:, None] + np.linspace(-0.02, 0, 201)
    )
    write_fcs(tmp_path / "a.fcs", values.reshape(-1, 1), [Channel("PE-A", top=262144)])
    experiment = opened(tmp_path, gates=())
    experiment = experiment.with_group(experiment.groups[0].with_scales({"PE-A": scale}))
    page = next(
        page for page in printed(build_report(experiment), tmp_path).pages if "Histograms" in words(page)
    )
    paths = list(outlines(page))
    (histogram,) = (path for path in paths if len(path) > HISTOGRAM_POINTS)
    (left, base), (right, top) = histogram.min(axis=0), histogram.max(axis=0)
    summit = histogram[histogram[:, 1].argmax(), 0]
    uprights = [path for path in paths if len(path) == 2 and abs(path[0, 0] - path[1, 0]) < 0.01]
    near = [path[:, 1] for path in uprights if abs(path[0, 0] - summit) < (right - left) / HISTOGRAM_POINTS]
    assert any(ends.min() == pytest.approx(base - 3, abs=0.1) for ends in near), "no major tick"
    assert any(ends.min() == pytest.approx(base, abs=0.1) and top < ends.max() < 1.05 * top for ends in near)
    assert 3 < summit - left_edge_of(page, label) < 11


def test_the_command_line_prints_with_no_display(tmp_path):
    bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    script = "import sys; from cytomedian_ui.cli.main import main; sys.exit(main())"
    call = ["report", write_plate(tmp_path / "plate"), "-o", tmp_path / "out.pdf"]
    subprocess.run([sys.executable, "-c", script, *call], env=bare, check=True)
    assert "Medians of 4 samples" in words(PdfReader(tmp_path / "out.pdf").pages[0])

import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtGui import QFontDatabase

from cytomedian.errors import Cancelled
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.report_choices import ReportChoices
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.report.figures.pdf_contents import contents_of
from cytomedian.report.making import make_report
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.drawing.picture import save_pictures
from cytomedian_ui.export import export_report
from cytomedian_ui.pdf.page_flow import PageFlow
from cytomedian_ui.pdf.text_table import TextTable
from tests.figures.pages.reading import pdf_paths, pdf_texts, summit_of, ticks_under, words
from tests.report.plates import (
    CHANNELS,
    LARGE,
    above,
    gated,
    opened,
    pooled_report,
    tagged_plate,
    write_plate,
)
from tests.report.reports import build_report

pytestmark = pytest.mark.usefixtures("qapp")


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
        *("Gates", "Frequencies", "Dose responses", "Histograms", "Medians", "Notes", "Files"),
        *("A2 (tailored)", "Few events", "CD3-A", "<b>T", "stim = none, matched by donor", "Fold in Large"),
        format_number(np.median(gated("B2"))),
        format_number(np.median(gated("B2")) / np.median(gated("B1"))),
    ):
        assert wanted in text


def test_results_come_first_and_empty_channels_get_no_histogram(tmp_path):
    channels = [*CHANNELS, Channel("Unused-A", "", Kind.FLUORESCENCE, 262144)]
    for name, value in (("a", 10), ("b", 5000)):
        write_fcs(tmp_path / f"{name}.fcs", [[5e4, 300, value]] * 200, channels)
    text = text_of(build_report(opened(tmp_path)), tmp_path)
    order = "Frequencies % of parent", "Median in Large", "Gates a", "pSTAT3 in All events", "Methods program"
    places = [text.index(each) for each in order]
    assert places == sorted(places)
    assert "Unused" not in text[places[3] : places[4]]


def test_tables_name_channels_as_figures_do_and_skip_a_population_with_no_events(tmp_path):
    channels = [CHANNELS[0], Channel("PECy7 CD16-32", top=262144)]
    for value in (300, 600, 900):
        write_fcs(tmp_path / f"{value}.fcs", [[5e4, value]] * 200, channels)
    text = text_of(build_report(opened(tmp_path, gates=(LARGE, Gate("vast", "Vast", above(1e9))))), tmp_path)
    results, methods = text.split("Methods program")
    assert "CD16-32" in results
    assert "PECy7" not in results
    assert "CD16-32: PECy7 CD16-32" in methods
    assert "Median in Large" in results
    assert "Median in Vast" not in results
    assert "All but the frequencies of Vast" in methods


@pytest.mark.parametrize(("tag", "dose"), [("day", "day"), ("run", ""), ("mouse", "")])
def test_numbered_runs_and_animals_get_no_dose_response(tmp_path, tag, dose):
    plate = tagged_plate(tmp_path / "plate")
    plate = plate.with_samples(entry.with_tags({tag: str(n)}) for n, entry in enumerate(plate.samples))
    assert contents_of(build_report(plate))[0].dose == dose


def test_a_mass_cytometer_gets_arcsinh_ratios_and_no_barcodes(tmp_path):
    channels = [Channel("La139Di", "BC1", Kind.MASS), Channel("Yb172Di", "pS6", Kind.MASS)]
    for name, value in (("rest", -0.5), ("stim", 50)):
        write_fcs(tmp_path / f"{name}.fcs", np.full((200, 2), value), channels, {"$CYT": "CyTOF"})
    study = opened(tmp_path, gates=())
    study = study.with_samples(entry.with_tags({"state": entry.name}) for entry in study.samples)
    text = text_of(build_report(replace(study, controls=Controls("state", "rest"))), tmp_path)
    assert f"{np.arcsinh(10) + np.arcsinh(0.1):.2f}" in text
    assert "No fold" not in text
    assert text.count("BC1") == 1
    assert "hidden channels: BC1" in text


def test_pools_are_printed_with_their_notes(tmp_path):
    text = text_of(pooled_report(tagged_plate(tmp_path / "plate"), "stim"), tmp_path)
    assert "Results of 2 pools" in text
    assert format_number(np.median(np.r_[gated("A2"), gated("B2")])) in text


def test_a_long_table_runs_on_over_pages_and_loses_no_row(tmp_path):
    lines = [(f"well {number}", f"{7001 + number:,}") for number in range(200)]
    flow = PageFlow("")
    flow.add(TextTable(("Sample", "Median"), lines, 1))
    save_pictures(flow.pictures(), tmp_path / "a.pdf")
    pages = [words(page) for page in PdfReader(tmp_path / "a.pdf").pages]
    assert [page.count("Sample Median") for page in pages] == [1, 1, 1]
    assert all(" ".join(line) in " ".join(pages) for line in lines)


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
    plots = " ".join(map(words, pages)).partition("Gates A1")[2].partition("A2")[0]
    assert all(gate.name in plots for gate in gates)
    files = int(words(pages[0]).partition("Pages:")[2].partition("Files ")[2].split()[0])
    assert "Fingerprint" in words(pages[files - 1])


@pytest.mark.parametrize("events", [np.zeros((0, 2)), [[np.nan, np.inf]], [[-1e30, 0]] * 9])
def test_odd_samples_still_print(tmp_path, events):
    for name in "ab":
        write_fcs(tmp_path / f"{name}.fcs", np.array(events, np.float32), CHANNELS)
    assert "Medians" in text_of(build_report(opened(tmp_path), exact=False), tmp_path)


def test_cancelling_leaves_the_old_file(tmp_path):
    def progress(done, total):
        if done > total / 2:
            raise Cancelled

    (tmp_path / "out.pdf").write_text("old")
    with pytest.raises(Cancelled):
        export_report(build_report(tagged_plate(tmp_path / "plate")), tmp_path / "out.pdf", progress=progress)
    assert (tmp_path / "out.pdf").read_text() == "old"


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
    paths = list(pdf_paths(page))
    summit, base = summit_of(paths)
    assert np.abs(ticks_under(paths, base) - summit).min() < 0.5
    uprights = [path for path in paths if len(path) == 2 and np.abs(path[:, 0] - summit).max() < 0.5]
    assert any(np.ptp(path[:, 1]) > 5 for path in uprights), "no line for the median"
    assert any(1 < summit - left < 4 for text, left, _ in pdf_texts(page) if text.startswith(label[:2]))


def test_a_child_gate_does_not_drop_its_parents_figures(tmp_path):
    plate = tagged_plate(tmp_path / "plate")
    child = Gate("bright", "Bright", above(300, "PE-A"), "large")
    text = text_of(build_report(plate.with_gates(plate.groups[0].id, GateSet((LARGE, child)))), tmp_path)
    titles = "pSTAT3 in Large ", "pSTAT3 in Bright ", "Median in Large ", "Median in Large/Bright "
    assert all(each in text for each in titles)


def test_a_footnote_is_given_once_for_a_section_or_else_once_for_a_population(tmp_path):
    channels = [Channel(f"D{n}-A", "", Kind.FLUORESCENCE, 262144) for n in range(8)]
    for name, value in (("dim", 10), ("mid", 1000), ("high", 5000)):
        write_fcs(tmp_path / f"{name}.fcs", [[value + n] * 8 for n in range(20)], channels)
    plate = opened(tmp_path, gates=[Gate("b", "Bright", above(300, "D0-A"))])
    plate = plate.with_samples(entry.with_tags({"dose": str(n)}) for n, entry in enumerate(plate.samples))
    doses, _, stacks = text_of(build_report(plate), tmp_path).partition("Histograms in ")
    assert (stacks.count("Histograms in Bright"), doses.count("Median of D")) == (1, 6)
    assert doses.count("Error bars are the 95% CI") == 1
    assert (stacks.count("Each histogram is scaled"), stacks.count("Blank (dim)")) == (1, 1)


def test_it_shows_what_was_chosen_and_names_the_rest(tmp_path):
    choices = ReportChoices(("mean", "p95", "percent_of_total"), (("Large",),), ("PE-A",), sensitivity=2.0)
    text = text_of(make_report(replace(tagged_plate(tmp_path / "plate"), report_choices=choices)), tmp_path)
    values = gated("B2")
    assert all(format_number(each) in text for each in (values.mean(), np.percentile(values, 95)))
    assert all(each in text for each in ("Mean in Large", "% of total", "Gate sensitivity in Large"))
    assert "Populations that were not chosen: All events. Channels that were not chosen: FSC-A." in text
    assert "Median in All events" not in text


def test_a_plate_takes_about_15_pages_with_no_number_cut_and_its_names_apart(tmp_path):
    channels = [Channel(f"D{n}-A", f"Marker {n}", Kind.FLUORESCENCE, 262144) for n in range(20)]
    wells = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
    for number, well in enumerate(wells):
        name = f"2025_07_26 stimulation of whole blood_{well}_export of live single cells.fcs"
        write_fcs(tmp_path / name, [[-0.1234] * 19 + [123_001 + number]], channels, {"$WELLID": well})
    gates = [Gate(f"g{n}", f"Level {n}", above(-1, "D0-A"), f"g{n - 1}" if n else None) for n in range(9)]
    pages = printed(build_report(opened(tmp_path, gates=gates)), tmp_path).pages
    narrow_font = {"Arial", "Liberation Sans"} & set(QFontDatabase.families())
    assert len(pages) <= (16 if narrow_font else 20)
    assert "All but the frequencies of All events; Level 0;" in " ".join(map(words, pages[-4:]))
    assert "% of parent" in words(pages[0])
    table = words(pages[int(words(pages[0]).rpartition("Medians ")[2].split()[0]) - 1])
    assert table.count("−0.123") == 19 * 96
    assert all(f"{123_001 + number:,}" in table for number in range(96))
    assert all(re.search(rf"{well[0]}…?{well[1:]}[_ ]", table) for well in wells)
    assert not re.search(r"[.,]\d*…", table)


def test_the_command_line_prints_with_no_display(tmp_path):
    bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    script = "import sys; from cytomedian_ui.cli.main import main; sys.exit(main())"
    call = ["report", write_plate(tmp_path / "plate"), "-o", tmp_path / "out.pdf"]
    subprocess.run([sys.executable, "-c", script, *call], env=bare, check=True)
    assert "Results of 4 samples" in words(PdfReader(tmp_path / "out.pdf").pages[0])

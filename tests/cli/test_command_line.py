import csv
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.gatingml.writer import write_gates
from cytomedian.model.channels import Channel
from cytomedian.model.gates import Gate, GateSet
from cytomedian_ui.cli import info, report, terminal, window
from cytomedian_ui.cli.main import run
from tests.report.plates import CHANNELS, LARGE, WELLS, above, gated, write_plate

FULL = "report plate --gates gates.xml --tags tags.csv --control STIM=None --match Donor"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plate(tmp_path / "plate")
    write_gates(GateSet((LARGE,)), Path("gates.xml"))
    lines = (f"{well}.fcs,{donor},{stim}\n" for well, (donor, stim, _) in WELLS.items())
    Path("tags.csv").write_text("file,donor,stim\n" + "".join(lines), "utf-8")
    Path("matrix.csv").write_text(",FSC-A,PE-A\nFSC-A,1,0.001\nPE-A,0,1\n")


@pytest.fixture
def call(capsys):
    def call(line):
        try:
            status = run(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def medians(text, column="median", population="Large"):
    rows = csv.DictReader(io.StringIO(text))
    return {r["file"]: r[column] for r in rows if (r["population"], r["channel"]) == (population, "PE-A")}


def in_new_process(line, then="pass", **options):
    script = f"import sys; from cytomedian_ui.cli.main import main; s = main(); {then}"
    command = [sys.executable, "-c", f"{script}; sys.exit(s)", *line.split()]
    return subprocess.run(command, stderr=subprocess.PIPE, check=False, **options)


def test_the_flags_are_those_promised():
    def flags(parser):
        return {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}

    assert flags(window.parser()) == {"--demo", "--version"}
    assert flags(info.parser()) == set()
    assert flags(report.parser()) >= {
        *("-o", "--output", "--gates", "--compensation", "--approx", "--wide", "--tags", "--control"),
        *("--match", "--pool", "--pool-by", "--scheduler", "--save-workspace"),
        *("--statistics", "--population", "--channel", "--by-sample", "--sensitivity"),
        *("--screen", "--equivalent-settings", "--cut-unsteady"),
    }


def test_gates_tags_and_controls_reach_the_report(call):
    status, out, err = call(FULL)
    assert (status, err) == (0, "")
    assert float(medians(out, "fold")["B2.fcs"]) == np.median(gated("B2")) / np.median(gated("B1"))


def test_a_saved_workspace_repeats_the_report_and_serves_as_a_template(call):
    first = call(f"{FULL} --compensation matrix.csv --save-workspace study.cytomedian")
    assert call("report study.cytomedian") == first
    assert set(medians(call("report study.cytomedian --compensation none")[1], "compensation").values()) == {
        "none"
    }
    assert "B2.fcs" in medians(call("report plate/B2.fcs --gates study.cytomedian")[1])


def test_a_matrix_applies_where_it_fits_and_fails_the_other_samples(call):
    write_fcs(Path("one.fcs"), [[1000, 11]], CHANNELS)
    write_fcs(Path("other.fcs"), [[1, 2]], (Channel("APC-A"), CHANNELS[1]))
    status, out, err = call("report one.fcs other.fcs --compensation matrix.csv")
    assert (status, medians(out, population="All events")) == (1, {"one.fcs": "10.0"})
    assert "other" in err


def test_a_damaged_file_is_named_and_the_rest_reported(call):
    Path("plate/A2.fcs").write_bytes(Path("plate/A2.fcs").read_bytes()[:-999])
    status, out, err = call("report plate --gates gates.xml")
    assert (status, list(medians(out))) == (1, ["A1.fcs", "B1.fcs", "B2.fcs"])
    assert "A2.fcs" in err


def test_a_gate_on_a_missing_channel_is_a_failure(call):
    write_gates(GateSet((Gate("t", "T", above(0, "CD3-A")),)), Path("gates.xml"))
    status, out, err = call("report plate/A1.fcs --gates gates.xml")
    assert (status, medians(out, population="T")) == (1, {"A1.fcs": ""})
    assert "CD3-A" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "INPUT"),
        ("absent.fcs", "absent.fcs"),
        ("gates.xml", "--gates"),
        ("plate --wid", "--wid"),
        ("plate --gates absent.xml", "absent.xml"),
        ("plate --gates plate", "plate"),
        ("plate --gates tags.csv", "tags.csv"),
        ("plate --tags absent.csv", "absent.csv"),
        ("plate --compensation off", "auto, none"),
        ("plate --control stim", "stim=none"),
        ("plate --control stim=none", "--tags"),
        ("plate --tags tags.csv --control stim=nothing", "IL-6, none"),
        ("plate --tags tags.csv --control stim=none --match mouse", "donor, stim"),
        ("plate --tags tags.csv --control stim=none --match stim", "itself"),
        ("plate --tags tags.csv --match donor", "--control"),
        ("plate --save-workspace study.json", ".cytomedian"),
        ("plate --save-workspace absent/study.cytomedian", "folder"),
        ("plate -o out.txt", ".xlsx"),
        ("plate --tags out.csv", "one of the inputs"),
        ("plate --compensation plate/../out.csv", "one of the inputs"),
    ],
)
def test_a_wrong_call_is_explained_and_the_old_report_survives(call, line, words):
    Path("out.csv").write_text("old")
    status, out, err = call(f"report -o out.csv {line}")
    assert (status, out, Path("out.csv").read_text()) == (2, "", "old")
    assert words in err


def test_a_link_to_a_sample_is_not_overwritten(call, links):
    Path("out.csv").symlink_to("plate/A1.fcs")
    assert call("report plate -o out.csv")[0] == 2
    assert Path("plate/A1.fcs").read_bytes().startswith(b"FCS")


def test_a_table_is_utf8_in_any_locale_and_loads_no_heavy_library():
    libraries = {"PySide6", "xlsxwriter", "distributed", "pydantic"}
    heavy = f"import cytomedian.study; assert not {libraries} & set(sys.modules)"
    done = in_new_process(FULL, heavy, stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    assert "Zoë".encode() in done.stdout


def test_a_reader_that_leaves_early_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    done = in_new_process("info plate/A1.fcs", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_terminal_sees_progress_that_is_wiped_afterwards(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    with terminal.progress_bar("Reading") as progress:
        time.sleep(0.11)  # The bar is drawn ten times a second at most.
        progress(96, 96)
    *_, last, wiped, _ = screen.getvalue().split("\r")
    assert "100%" in last
    assert wiped.isspace()


def test_info_lists_channels_and_keywords_without_control_characters(call):
    write_fcs(Path("a.fcs"), [[1, 2]], CHANNELS, {"COMMENT": "red\x1b[31m"})
    status, out, _ = call("info a.fcs")
    assert status == 0
    assert all(words in out for words in ("2 channels", "pSTAT3", "COMMENT", r"red\x1b[31m"))
    assert call("info tags.csv")[0] == call("info absent.fcs")[0] == 2


def test_a_mistyped_command_does_not_open_the_window(call):
    status, _, err = call("reprot plate")
    assert status == 2
    assert "reprot" in err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_window_needs_a_display(call, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, err = call("--demo")
    assert status == 2
    assert "no display" in err


def test_a_workbook_records_the_files_that_could_not_be_opened(call):
    Path("plate/broken.fcs").write_bytes(b"FCS3.1")
    assert call("report plate -o out.xlsx")[0] == 1
    assert "broken.fcs" in str(list(openpyxl.load_workbook("out.xlsx")["Provenance"].values))


@pytest.mark.parametrize(
    ("more", "said"),
    [("", "B1 and 1 more: No control: no sample with donor = d2"), (" --pool-by stim", "share no donor tag")],
)
def test_samples_left_without_a_control_are_named(call, more, said):
    Path("tags.csv").write_text(Path("tags.csv").read_text("utf-8").replace("d2,none", "d2,rest"), "utf-8")
    status, _, errors = call(FULL + more)
    assert (status, said in errors) == (0, True)


@pytest.mark.parametrize("more", ["", " --pool"])
def test_a_file_with_other_channels_than_its_workspace_says_fails_by_name(call, more):
    call("report plate --save-workspace study.cytomedian")
    saved = json.loads(Path("study.cytomedian").read_text("utf-8"))
    saved["samples"][0]["files"][0]["fingerprint"] = ""
    Path("study.cytomedian").write_text(json.dumps(saved))
    write_fcs(Path("plate/A1.fcs"), np.ones((3, 3)), (*CHANNELS, Channel("APC-A")))
    status, _, errors = call("report study.cytomedian" + more)
    assert status == (2 if more else 1)
    assert "A1.fcs: It has other channels than the workspace says (APC-A)" in errors


def test_a_template_brings_the_matrix_that_its_samples_were_given(call):
    write_fcs(Path("next.fcs"), np.full((3, 2), 5e4), CHANNELS)
    call("report plate --gates gates.xml --compensation matrix.csv --save-workspace study.cytomedian")
    _, table, errors = call("report next.fcs --gates study.cytomedian")
    assert float(medians(table)["next.fcs"]) == pytest.approx(5e4 - 50)
    assert "“matrix.csv”, now set for next" in errors


def test_wildcards_are_expanded_where_the_shell_leaves_them(call):
    Path("plate").rename("run[1]")
    assert list(medians(call("report run[1]/?2.fcs --gates gates.xml")[1])) == ["A2.fcs", "B2.fcs"]
    status, _, errors = call("report run[1]/C*.fcs")
    assert (status, "C*.fcs" in errors) == (2, True)


@pytest.mark.parametrize(
    ("typed", "controls"), [("0.00", "A1; B1"), ("2,5", "A2"), ("2.50", "A2"), ("HIGH", "B2")]
)
def test_the_control_is_found_in_any_spelling_of_its_value(call, typed, controls):
    Path("tags.csv").write_text("file;dose\nA1.fcs;0\nA2.fcs;2,5\nB1.fcs;0,0\nB2.fcs;high\n")
    table = call(f"report plate --tags tags.csv --control dose={typed}")[1]
    assert set(medians(table, "control_samples", "All events").values()) == {controls}

import csv
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cytomedian import Study, read_fcs
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian_ui.cli.main import run
from sample_data.simulate_controls import DEMO, Control, spectral_cytometer, write_controls
from tests.operations.compensation.tubes import GOOD


def compensate(*arguments):
    return run(["compensate", *map(str, arguments)])


def rows_in(path):
    header, *lines = csv.reader(path.read_text("utf-8-sig").splitlines())
    return header[0], {name: list(map(float, values)) for name, *values in lines}


def test_a_folder_gives_a_matrix_and_a_poor_control_a_warning(tmp_path, capsys):
    write_controls(tmp_path / "tubes", GOOD | {"rare APC-Cy7": Control(2, stained=0.012)})
    assert compensate(tmp_path / "tubes", "-o", tmp_path / "m.csv") == 0
    assert_allclose(rows_in(tmp_path / "m.csv")[1]["FITC-A"], DEMO.spectra[1], atol=0.005)
    warned = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert "rare APC-Cy7.fcs: It has only" in warned[0]


def test_many_detectors_give_spectra_and_a_lost_dye_is_a_failure(tmp_path, capsys):
    tubes = GOOD | {"lost": Control(2, brightness=1e7)}
    write_controls(tmp_path / "tubes", tubes, spectral_cytometer(3), 800)
    assert compensate(tmp_path / "tubes", "-o", tmp_path / "m.csv") == 1
    assert list(rows_in(tmp_path / "m.csv")[1]) == ["a", "b"]
    assert "warning: lost.fcs: All its positives are saturated" in capsys.readouterr().err


def test_a_written_matrix_keeps_its_voltages_for_a_report_to_check(tmp_path, capsys):
    write_controls(tmp_path / "tubes", GOOD, DEMO.with_voltage("500"), 500)
    assert compensate(tmp_path / "tubes", "-o", tmp_path / "m.csv") == 0
    for voltage, differs in (("500.0", False), ("520", True)):
        (sample,) = write_controls(tmp_path, {voltage: Control()}, DEMO.with_voltage(voltage), 50)
        assert run(["report", str(sample), "--compensation", str(tmp_path / "m.csv")]) == 0
        assert ("520 against 500" in capsys.readouterr().out) == differs


def test_named_spectra_unmix_to_channels_as_numpy_does(tmp_path):
    tubes = {"cells": Control(), "beads": Control(beads=True), "1": Control(0), "2": Control(1, True, 1.0)}
    paths = write_controls(tmp_path / "tubes", tubes, spectral_cytometer(2), 800)
    (tmp_path / "dyes.csv").write_text("File;Dye;Negative\n1.fcs;Green;\n2;Red;BEADS.fcs\n")
    options = "--spectral", "--dyes", tmp_path / "dyes.csv", "--autofluorescence", "cells.fcs"
    assert compensate(*paths, "-o", tmp_path / "m.csv", *options) == 0
    corner, rows = rows_in(tmp_path / "m.csv")
    assert (corner, list(rows)) == ("Spectra", ["Green", "Red", "Autofluorescence"])
    unmixed = np.linalg.lstsq(
        np.array(list(rows.values())).T, read_fcs(paths[2]).events[:, 3:-1].T, rcond=None
    )[0]
    medians = Study(paths[2], compensation=tmp_path / "m.csv").medians(channels=list(rows))
    assert_allclose(medians.to_numpy()[0], np.median(unmixed, axis=1), rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("file,dye\nc.fcs,PE", (), "Row 2: “c.fcs” names none"),
        ("file,dye\na,PE\nb,pe", (), "Row 3: Another tube has the dye"),
        ("tube,colour\na,PE", (), "needs the columns file and dye"),
        ("file,dye\na,PE", ("--autofluorescence", "b"), "needs --spectral"),
        ("file,dye\na,PE", ("--spectral", "--autofluorescence", "a"), "cannot have both"),
    ],
)
def test_bad_input_is_refused_and_the_old_matrix_is_kept(tmp_path, capsys, table, options, cause):
    write_controls(tmp_path, GOOD, count=50)
    (tmp_path / "dyes.csv").write_text(table)
    (tmp_path / "m.csv").write_text("old")
    assert compensate(tmp_path, "-o", tmp_path / "m.csv", "--dyes", tmp_path / "dyes.csv", *options) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "m.csv").read_text() == "old"


def test_a_comparison_says_when_its_matrix_is_from_other_voltages(tmp_path):
    write_controls(tmp_path / "tubes", GOOD, DEMO.with_voltage("500"), 500)
    assert compensate(tmp_path / "tubes", "-o", tmp_path / "m.csv") == 0
    write_controls(tmp_path / "run", dict.fromkeys("abcd", Control(0)), DEMO.with_voltage("520"), 300)
    (tmp_path / "tags.csv").write_text("file,group\na,x\nb,x\nc,y\nd,y\n")
    with warnings.catch_warnings(action="ignore"):
        study = Study(tmp_path / "run", tags=tmp_path / "tags.csv", compensation=tmp_path / "m.csv")
        notes = [study.compare(None, "median", name, by="group")["note"][0] for name in ("FITC-A", "SSC-A")]
    assert ["Matrix from other voltages" in note for note in notes] == [True, False]


def test_a_height_that_the_matrix_leaves_raw_says_so(tmp_path, capsys):
    channels = [Channel(name) for name in ("FL1-A", "FL2-A", "FL2-H")]
    write_fcs(tmp_path / "s.fcs", np.ones((200, 3), np.float32), channels)
    (tmp_path / "m.csv").write_text("FL1-A,FL2-A\n1,0.2\n0,1")
    assert run(["report", str(tmp_path / "s.fcs"), "--compensation", str(tmp_path / "m.csv")]) == 0
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    assert [row["channel"] for row in rows if "Not compensated" in row["note"]] == ["FL2-H"]


def test_a_raw_spectral_file_with_an_identity_switched_off_has_no_warning(tmp_path):
    channels = [Channel("B1-A"), Channel("B2-A")]
    for value, warns in (("0", False), ("0.2", True)):
        keywords = {"$SPILLOVER": f"2,B1-A,B2-A,1,{value},0,1", "APPLY COMPENSATION": "FALSE"}
        write_fcs(tmp_path / "s.fcs", np.ones((9, 2), np.float32), channels, keywords)
        assert bool(read_fcs(tmp_path / "s.fcs").why_uncompensated) == warns

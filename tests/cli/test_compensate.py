import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cytomedian import Study, read_fcs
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
    warnings = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert "rare APC-Cy7.fcs: It has only" in warnings[0]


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

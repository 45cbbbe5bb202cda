import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from cytomedian import __version__
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon
from cytomedian.report.tables import xlsx_file
from cytomedian.report.tables.csv_file import write_csv
from cytomedian.report.tables.table import Table, long_table
from tests.report.plates import LARGE, above, gated, pick
from tests.report.reports import build_report


def through_csv(tmp_path, *cells):
    write_csv(Table(("=name",), lambda: iter([cells])), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        header, row = csv.reader(file)
    assert header == ["'=name"]
    return row


def workbook(experiment, tmp_path):
    report = build_report(experiment)
    xlsx_file.write_xlsx(report, long_table(report), tmp_path / "out.xlsx")
    return openpyxl.load_workbook(tmp_path / "out.xlsx")


def sheet_records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =1", "-IL6"])
def test_csv_text_is_never_a_formula(tmp_path, text):
    assert through_csv(tmp_path, text) == [f"'{text}"]


def test_csv_keeps_other_text_and_every_digit(tmp_path):
    texts = ["Zoë", 'a,"b"\nc', "-5", "-0,5", "-", "CD4+"]
    assert through_csv(tmp_path, *texts, -0.1 - 0.2, None, 7) == [*texts, "-0.30000000000000004", "", "7"]


def test_a_failed_csv_leaves_the_old_file(tmp_path):
    def rows():
        yield (1,)
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_csv(Table(("a",), rows), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(plate, tmp_path):
    texts = {"formula": "=1+1", "code": "007", "markup": "<r>a & b</r>", "link": "mailto:x"}
    book = workbook(plate.with_samples([plate.samples[0].with_tags(texts | {"dose": "2.5"})]), tmp_path)
    row = pick(sheet_records(book["Medians"]), "A1")
    assert row["median"] == pytest.approx(np.median(gated("A1")), rel=1e-15)
    assert {name: row[name] for name in texts} == texts
    assert (row["dose"], row["dataset"]) == (2.5, 0)
    assert not any(cell.data_type == "f" for sheet in book for line in sheet for cell in line)


def test_rows_past_excels_limit_go_on_further_sheets(plate, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_file, "MOST_ROWS", 11)
    book = workbook(plate, tmp_path)
    assert [len(sheet_records(book[name])) for name in ("Medians", "Medians 2")] == [10, 6]


def test_the_workbook_records_how_it_was_made(plate, tmp_path):
    axes = (Dimension("FSC-A"), Dimension("PE-A"))
    gates = (
        LARGE,
        Gate("p", "Corner", Polygon(axes, ((0, 0), (9, 0), (0, 9)))),
        Gate("e", "Round", Ellipsoid(axes, (1, 2), ((1, 0), (0, 1))), outside=True),
        Gate("b", "Rest", Boolean("and", (Operand("large", True), Operand("p")))),
    )
    tailored = GateSet(gates).with_tailoring({"large": above(55_000)}, [plate.samples[0].id])
    plate = plate.with_gates(plate.groups[0].id, tailored)
    matrix = Matrix.square("beads", ["FSC-A", "PE-A"], [[1, 0.125], [0, 1]])
    plate = plate.with_samples([replace(plate.samples[1], matrix=matrix)])
    plate.samples[3].sources[0].path.unlink()
    sheet = workbook(replace(plate, controls=Controls("stim", "none", "donor")), tmp_path)["Provenance"]
    text = "\n".join("|".join(str(cell) for cell in row if cell is not None) for row in sheet.values)
    for wanted in (
        f"cytomedian {__version__}",
        "stim = none, matched by donor",
        "fold|median / control median",
        plate.samples[0].sources[0].fingerprint,
        "tailored: A1|FSC-A in data units, the sample's compensation|range [55000, inf)",
        "polygon (0, 0) (9, 0) (0, 9)",
        "outside ellipsoid at (1, 2)",
        "not [Large] and [Corner]",
        "FSC-A|1|0.125\nPE-A|0|1\nused by|A2",
        "Failures\nB2",
    ):
        assert wanted in text

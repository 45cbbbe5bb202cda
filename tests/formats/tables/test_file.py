import csv
import io
import re
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cytomedian.errors import FileError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.formats.tables.file import parse_table, read_table, read_table_file
from cytomedian.numbers import read_column

TABLE = [["file", "donor", "dose"], ["a.fcs", "Zoë, 2", "1,5"], ["b.fcs", "", "20"]]


def as_text(rows, delimiter, ending="\r\n"):
    stream = io.StringIO(newline="")
    csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return stream.getvalue()


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_delimiters_and_encodings(tmp_path, delimiter, encoding):
    (tmp_path / "t").write_bytes(as_text(TABLE, delimiter).encode(encoding))
    assert read_table(tmp_path / "t") == TABLE


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("sep=;\na,b;c", [[""] * 2, ["a,b", "c"]]),
        ("1,0;0,1\n0,2;1,0", [["1,0", "0,1"], ["0,2", "1,0"]]),
        ("Plate; 7\na,1\nb,2", [["Plate; 7", ""], ["a", "1"], ["b", "2"]]),
        ("\t1\t\n\n A\u00a0\t x  y\n\n", [["", "1"], ["", ""], ["A", "x y"]]),
        ('a, "b, c"', [["a", "b, c"]]),
        ("\n", []),
    ],
)
def test_pasted_text(text, table):
    assert parse_table(text) == table


@given(
    st.lists(
        st.lists(st.text('ab1,;" é', min_size=1).map(clean_text).filter(bool), min_size=2, max_size=2),
        min_size=1,
    )
)
def test_any_cells_survive_a_spreadsheet_s_clipboard(rows):
    assert parse_table(as_text(rows, "\t")) == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a table"),
        (b"\xd0\xcf\x11\xe0abc", "old or password-protected"),
        (b"PK\x03\x04abc", "damaged"),
        (b'a,b\nc,"d\ne,f\n', "Row 2 opens a quotation mark"),
        (b"a," * 2000 + b"\nb" * 2000, "limit of 2,000,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(FileError, match=f"t.csv: .*{cause}"):
        read_table(tmp_path / "t.csv")


def test_a_workbook_reads_as_it_looks(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Tags")
    sheet.append(["D1", 7, 0.07, 0.1 + 0.2, True, datetime(2026, 1, 2)])
    sheet.append([None, 2.0])
    sheet["B1"].number_format, sheet["C1"].number_format = "000", "0%"
    sheet.merge_cells("A1:A2")
    book.create_sheet("Hidden").append(["x"])
    book["Hidden"].sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    rows = [["D1", "007", "7%", "0.3", "TRUE", "2026-01-02"], ["D1", "2", "", "", "", ""]]
    assert read_table_file(tmp_path / "t.xlsx").sheets == {"Tags": rows}
    sheet["B2"] = "=B1/2"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(FileError, match="formula in B2 of sheet Tags has no result"):
        read_table(tmp_path / "t.xlsx")


def test_a_dilution_that_excel_stored_as_a_time_is_read_as_the_dilution_or_named(tmp_path):
    book = openpyxl.Workbook()
    for stored in (time(1, 5), time(1, 50), time(4, 20), timedelta(hours=1, minutes=1600), 460 / 1440):
        book.active.append([stored])
    book.save(tmp_path / "t.xlsx")
    column = read_column(cell for (cell,) in read_table(tmp_path / "t.xlsx"))
    assert column.values == {"1:50": 1 / 50}
    named = [re.search(r"dilution (1:\d+)", doubt)[1] for doubt in column.warnings.values()]
    assert named == ["1:5", "1:200", "1:1600", "1:400"]


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ('0" nM"', "2.5 nM"),
        ("0.00\\ \\µ\\M", "2.5 µM"),
        ('[Blue]General" ng/mL";-0', "2.5 ng/mL"),
        ('"Day "0', "Day 2.5"),
        ('"1:"0', "1:2.5"),
        ("0.0 [$µM-407]", "2.5 µM"),
        ("0°", "2.5°"),
        ("0.0E+00", "2.5"),
        ("# ?/?", "2.5"),
        ('_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', "2.5"),
        ('[>=1000]0," µM";0" nM"', None),
    ],
)
def test_a_unit_in_a_number_format_is_kept(tmp_path, form, shown):
    book = openpyxl.Workbook()
    book.active.append([2.5])
    book.active["A1"].number_format = form
    book.save(tmp_path / "t.xlsx")
    if shown:
        assert read_table(tmp_path / "t.xlsx") == [[shown]]
    else:
        with pytest.raises(FileError, match="format of cell A1"):
            read_table(tmp_path / "t.xlsx")

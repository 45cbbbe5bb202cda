from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cytomedian.errors import FileError, MatrixError
from cytomedian.formats.matrices.file import compensation_warning, fit_matrix, read_matrix, write_matrix
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Sample
from tests.formats.flowjo.markup import spillover
from tests.formats.gatingml.markup import NAMESPACES

CHANNELS = (Channel("FITC-A", "CD4"), Channel("FITC-H"), Channel("PE/Cy5-A", "CD8"))
MATRIX = Matrix.square("spill.csv", ["FITC-A", "PE/Cy5-A"], [[1, 0.255], [0.05, 1]])
FLOWJO = ",FITC-A :: CD4,PE_Cy5-A :: CD8\nFITC-A :: CD4,1,0.255\nPE_Cy5-A :: CD8,0.05,1\n"
DIVA = "LSR II,\n\nFluorochrome,- % Fluorochrome,Spectral Overlap\nFITC,PE/Cy5,5.00\nPE/Cy5,FITC,25.50\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("matrix") / "spill.csv"

    def read(text):
        path.write_text(text, "utf-8")
        return read_matrix(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        FLOWJO,
        DIVA,
        "FITC-A,PE/Cy5-A\n1,0.255\n0.05,1",
        "# Comp-FITC-A,Comp-PE_Cy5-A\n1,0.255\n0.05,1",
        "Channel;FITC-A;PE/Cy5-A\nPE/Cy5-A;5;100\nFITC-A;100;25,5",
        "\tfitc-a\tpe/cy5-a\nFITC-A\t100%\t25,5 %\nPE/Cy5-A\t5%\t100%",
        "My matrix\n<\t>\nFITC-A\tPE/Cy5-A\n1\t0.255\n0.05\t1\n\nSaved on Monday",
        '"FITC.A","PE.Cy5.A"\n"1",1,0.255\n"2",0.05,1',
        "Title,of this\n\n,,CD4,CD8\n,Green dye,1,0.255\n,Red dye,0.05,1",
        "2,FITC-A,PE/Cy5-A,1,0.255,0.05,1",
    ],
)
def test_every_layout_gives_the_same_matrix(read, text):
    assert fit_matrix(read(text), CHANNELS) == MATRIX


def test_flowjos_mtx_is_read(tmp_path):
    (tmp_path / "m.mtx").write_text(f"<g:gatingML {NAMESPACES}>{spillover(MATRIX.rows)}</g:gatingML>")
    assert fit_matrix(read_matrix(tmp_path / "m.mtx"), CHANNELS) == replace(MATRIX, name="m.mtx")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A,B\n1,1\n1,1", "singular"),
        ("A,B,C\n1,0,0\n0,1,0", "2 rows for 3 columns"),
        (",A,B\nA,1,\nB,0,1", "A into B is missing"),
        (",A,B\nA,1,0\nB,n/a,1", "n/a"),
        (",A,B\nA,100,5\nB,0.1,1", "near 1 in every row"),
        (",A,B\nA,0,5\nB,3,0", "own detector is 0"),
        (",A,B\nB,1,0\nC,0,1", "different channels"),
        ("A,A\n1,0\n0,1", "twice"),
        ("1,0\n0,1", "no matrix"),
        (FLOWJO + FLOWJO, "more numbers follow"),
        (DIVA.partition("PE/Cy5,FITC")[0], "is missing"),
    ],
)
def test_a_faulty_table_is_refused_with_the_reason(read, text, cause):
    with pytest.raises((FileError, MatrixError), match=cause):
        fit_matrix(read(text), [Channel(name, kind=Kind.FLUORESCENCE) for name in "ABC"])


def test_a_matrix_that_does_not_fit_names_the_channels(read):
    with pytest.raises(MatrixError, match="lacks: PE_Cy5-A"):
        fit_matrix(read(FLOWJO), CHANNELS[:2])
    with pytest.raises(MatrixError, match="could be FL1 or FL2"):
        fit_matrix(read(FLOWJO), [Channel("FL1", "FITC-A"), Channel("FL2", "FITC-A")])


@pytest.mark.parametrize(
    "matrix",
    [
        Matrix.square("m.csv", ["=SUM(A1)", 'µ, "b"; c'], [[1, 1 / 3], [-1e-9, 1]]),
        Matrix.square("m.csv", ["488", "561"], [[1, 0.5], [0, 1]]),
        Matrix("m.csv", ("A", "B"), ("A", "B", "C"), ((1, 0.2, 0.1), (0.1, 0.9, 1))),
        Matrix("m.csv", ("PE", "BV421"), ("A", "B"), ((1, 0.2), (0.1, 1))),
        Matrix.square("m.csv", ["A", "B"], [[1, 7], [0, 1]]),
        Matrix.square("m.csv", ["A", "B"], [[1, -0.1], [0, 1]]),
    ],
)
def test_a_saved_matrix_comes_back_exactly(tmp_path, matrix):
    write_matrix(matrix, tmp_path / "m.csv")
    assert fit_matrix(read_matrix(tmp_path / "m.csv"), list(map(Channel, matrix.detectors))) == matrix
    assert ",=" not in (tmp_path / "m.csv").read_text("utf-8")


@settings(max_examples=150)
@given(text=st.sampled_from([FLOWJO, DIVA]), data=st.data())
def test_a_table_with_a_cell_or_row_damaged_is_read_rightly_or_refused(read, text, data):
    rows = [line.split(",") for line in text.splitlines()]
    row = data.draw(st.sampled_from(rows))
    cell = data.draw(st.integers(0, len(row) - 1))
    damage = data.draw(
        st.sampled_from([[], [""], ["?"], ["NaN"], ["1e999"], ['"'], ["\n"], ["", row[cell]], None])
    )
    rows.remove(row) if damage is None else row.__setitem__(slice(cell, cell + 1), damage)
    try:
        matrix = fit_matrix(read("\n".join(map(",".join, rows))), CHANNELS)
    except (FileError, MatrixError):
        return
    assert matrix == MATRIX


def test_only_compensated_data_get_the_warning():
    random = np.random.default_rng(2)
    amounts = random.normal(0, 30, (5000, 2)) + random.lognormal(9, 0.4, (5000, 2)) * (
        random.random((5000, 2)) < 0.3
    )
    assert compensation_warning(Sample.from_array(amounts @ MATRIX.rows, MATRIX.detectors), MATRIX) == ""
    assert "FITC-A lack the 26%" in compensation_warning(Sample.from_array(amounts, MATRIX.detectors), MATRIX)
    named = Matrix.square("m", ["Comp-A", "Comp-B"], MATRIX.rows)
    assert "named Comp-A" in compensation_warning(Sample.from_array(amounts[:3], named.detectors), named)

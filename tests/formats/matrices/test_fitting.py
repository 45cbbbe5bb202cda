"""Each kind of misread matrix, by each way that a matrix comes in."""

import numpy as np
import pytest

from cytomedian import read_fcs
from cytomedian.errors import MatrixError
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.flowjo.spillover import read_spillover
from cytomedian.formats.matrices.fitting import fit_matrix
from cytomedian.formats.matrices.layouts import matrix_in
from cytomedian.formats.tables.file import parse_table
from cytomedian.formats.xml import read_xml
from cytomedian.model.channels import Channel, Kind
from tests.formats.flowjo.markup import spillover
from tests.formats.gatingml.markup import NAMESPACES

CHANNELS = [Channel("530/30-A", "CD4", Kind.FLUORESCENCE), Channel("PE-A", "PE - CD8", Kind.FLUORESCENCE)]
METALS = [Channel(f"Nd{mass}Di", kind=Kind.MASS) for mass in (143, 144, 145)]
RIGHT = ((1, 0.25), (0.5, 1))
NOT_SPILLOVER = [
    ([[1, 25], [12.5, 1]], "mix fractions with percentages"),
    ([[1, 25], [0, 1]], "mix fractions with percentages"),
    (np.linalg.inv(RIGHT).tolist(), "inverse"),
    ([[0.25, 1], [1, 0.5]], "own detector is 0.25"),
]


def fitted(text, channels=CHANNELS):
    return fit_matrix(matrix_in(parse_table(text), "m"), channels)


def with_keywords(tmp_path, keywords):
    write_fcs(tmp_path / "a.fcs", [[1.0, 2.0]], CHANNELS, keywords)
    return read_fcs(tmp_path / "a.fcs")


@pytest.mark.parametrize(
    "text",
    [
        ",530/30-A,PE-A\nCD8,50,100\nCD4,100,25",
        ",530/30-A,PE-A\nPE.A,0.5,1\nX530.30.A,1,0.25",
        "X530.30.A....CD4,PE.A....CD8\nPE-A :: CD8,0.5,1\n530_30-A :: CD4,1,0.25",
        ",530/30-A::CD4,PE-A::Other\nOther,0.5,1\nCD4,1,0.25",
        ",CD4::530/30-A,CD8\n530/30-A,1,25%\nPE-A,50%,1",
        ";530/30-A;PE-A\n530/30-A;100,000;25,000\nPE-A;50,000;100,000",
        ",530/30-A,PE-A,APC-A\n530/30-A,1,0.25,0.1\nPE-A,0.5,1,0.2\nAPC-A,0,0,1",
    ],
)
def test_rows_go_by_name_however_it_is_spelt(text):
    matrix = fitted(text)
    assert (matrix.fluorochromes, matrix.detectors, matrix.rows) == (("530/30-A", "PE-A"),) * 2 + (RIGHT,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",530/30-A,PE-A\nRed,50,100\nGreen,100,25", "named as its column is"),
        (",530/30-A,PE-A\nCD8,50,100\nGreen,100,25", "different channels"),
        (",530/30-A,PE-A\nCD4,100%,25\nCD8,50,100%", "has no % sign"),
        (",530/30-A,PE-A\nCD4,1,0.25", "1 rows for 2 columns"),
        (",530/30-A,PE-A\nCD4,1,-0.25\nCD8,0,1", "inverse.*write Checked"),
        (",530/30-A,PE-A,APC-A\nCD4,1,0,0\nCD8,0,1,0\nAPC-A,0,0.1,1", "lacks: APC-A"),
    ],
)
def test_what_is_ambiguous_is_refused(text, cause):
    with pytest.raises(MatrixError, match=cause):
        fitted(text)


def test_metals_with_no_row_spill_into_nothing():
    matrix = fitted(",Nd143Di,Nd144Di,Nd145Di,Nd146Di\nNd144Di,0,100,3,1\nNd143Di,100,2,0,0", METALS)
    assert matrix.rows == ((1, 0.02, 0), (0, 1, 0.03), (0, 0, 1))


def test_the_rows_of_spectra_are_dyes_with_markers():
    matrix = fitted("Spectra,530/30-A,PE-A\nFITC :: CD3,100,20\nPE,10,100")
    assert (matrix.dyes, matrix.markers, matrix.rows[0]) == (("FITC", "PE"), ("CD3", ""), (1, 0.2))


@pytest.mark.parametrize(("rows", "cause"), NOT_SPILLOVER)
def test_numbers_that_are_not_spillover_are_refused_by_every_way_in(tmp_path, rows, cause):
    with pytest.raises(MatrixError, match=cause):
        fitted("\n".join(["530/30-A,PE-A", *(",".join(map(str, row)) for row in rows)]))
    sample = with_keywords(
        tmp_path, {"$SPILLOVER": ",".join(map(str, [2, "530/30-A", "PE-A", *np.ravel(rows)]))}
    )
    assert sample.default_matrix is None
    assert cause in sample.why_uncompensated.text
    (tmp_path / "m.mtx").write_text(f"<g:gatingML {NAMESPACES}>{spillover(rows)}</g:gatingML>")
    with pytest.raises(MatrixError, match=cause):
        read_spillover(read_xml(tmp_path / "m.mtx")[0])


def test_a_files_matrix_may_name_a_detector_from_which_nothing_spills(tmp_path):
    sample = with_keywords(tmp_path, {"SPILL": "3,530/30-A,APC-A,PE-A,1,0.1,0.25,0,1,0,0.5,0,1"})
    assert sample.default_matrix.rows == RIGHT


@pytest.mark.parametrize(
    ("keywords", "warning"),
    [
        ({"TRANSFORMATION": "applied", "SPILL": "2,530/30-A,PE-A,1,0.25,0.5,1"}, "compensated twice"),
        ({"SPILL": "2,530/30-A,PE-A,1,-0.25,0,1"}, "inverse"),
    ],
)
def test_a_doubtful_matrix_in_a_file_is_applied_with_a_warning(tmp_path, keywords, warning):
    sample = with_keywords(tmp_path, keywords)
    assert sample.default_matrix is not None
    assert any(warning in notice.text for notice in sample.notices)

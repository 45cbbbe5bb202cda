"""A CSV file of events as a sample."""

import numpy as np
import pytest

import cytomedian as cm
from cytomedian.formats.tables.events import is_event_table
from cytomedian.model.channels import Kind
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.event_export import export_events
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples

CLEAN = "FSC-A,Comp-PE-A :: CD4\n1000,-0.5\n2000,2.25\n3000,1250.1\n"


def written(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "events.csv").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n") + ",\r\n\r\n", "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Exported events\n\n" + CLEAN.replace("1250.1", '"1,250.1"'), "utf-8"),
        ('"","FSC-A","Comp-PE-A :: CD4"\n"1",1000,-0.5\n"2",2000,2.25\n"3",3000,1250.1\n', "utf-8"),
        ('"FSC-A","Comp-PE-A :: CD4"\n"1",1000,-0.5\n"2",2000,2.25\n"3",3000,1250.1\n', "utf-8"),
    ],
)
def test_a_table_gives_the_same_events_however_it_was_saved(tmp_path, text, encoding):
    sample = cm.read_fcs(written(tmp_path, text, encoding))
    assert sample.events.tolist() == [[1000, -0.5], [2000, 2.25], [3000, 1250.1]]
    assert [(each.name, each.marker, each.kind) for each in sample.channels] == [
        ("FSC-A", "", Kind.SCATTER),
        ("Comp-PE-A", "CD4", Kind.FLUORESCENCE),
    ]
    assert sample.warnings == ()


def test_words_and_blanks_are_left_out_and_said(tmp_path):
    sample = cm.read_fcs(written(tmp_path, "A,B,Label\n1,2,T\n3,NA,B\n5,6,T\n"))
    np.testing.assert_array_equal(sample.events, [[1, 2], [3, np.nan], [5, 6]])
    assert "Label" in sample.warnings[0]
    assert "1 cell" in sample.warnings[1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN.replace("2.25", "high"), "Row 3: “high” under Comp-PE-A"),
        ("A;B\n1,250;2,125\n3,375;4,625\n5,125;6,875\n", "decimal or a thousands mark"),
        (CLEAN + "1,2,3\n", "more cells"),
    ],
)
def test_a_cell_in_doubt_is_refused_by_name(tmp_path, text, said):
    with pytest.raises(cm.CytomedianError, match=f"events.csv.*{said}"):
        cm.read_fcs(written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "sample,dose,day\n1,5,1\n2,10,1\n",
        "FITC,PE\n1,0.2\n0.01,1\n",
        ",1,2,3\nA,5,5,5\nB,1,1,1\n",
        "1,2\n3,4\n",
    ],
)
def test_tags_matrices_and_plate_maps_are_no_events(tmp_path, text):
    assert not is_event_table(path := written(tmp_path, text))
    assert scan([path]).failures


def test_exported_events_open_again_but_not_with_their_folder(tmp_path):
    found = scan([written(tmp_path, CLEAN)]).found
    export_events(add_samples(Experiment(), found), found[0].id, None, tmp_path / "again.csv", True)
    assert cm.Study(tmp_path / "again.csv").medians().loc["again"].tolist() == [2000, 2.25]
    assert not scan([tmp_path]).found

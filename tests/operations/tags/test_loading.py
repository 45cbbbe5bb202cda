import io
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.tables.file import parse_table
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.source import Source
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.tags.loading import NoTagTable, load_tags, tags_from_sheets
from cytomedian.operations.tags.offers import keyword_offers, name_offers, take_offers
from sample_data.simulate import write_plate
from tests.formats.damage import damaged
from tests.formats.fcs.handmade import float_bytes


def plate(*folders):
    entries = (
        SampleEntry(
            f"{folder}{well}",
            f"run_{well}{folder}",
            "g",
            (Source(Path("/", folder, f"run_{well}.fcs")),),
            well=well,
        )
        for folder in folders
        for well in ("A1", "A2", "B1", "B2")
    )
    return Experiment(tuple(entries), (Group("g", "g", (), ()),))


PLATE = plate("")
WANTED = {"donor": ["Zoë", "Zoë", "d2", "d2"], "dose": ["0", "2.5", "0", "2.5"]}
LIST = "file,donor,dose\nrun_A1.fcs,Zoë,0\nrun_A2.fcs,Zoë,2.5\nrun_B1.fcs,d2,0\nrun_B2.fcs,d2,2.5\n"
MAPS = "donor,1,2\nA,Zoë,Zoë\nB,d2,d2\n\ndose,1,2\nA,0,2.5\nB,0,2.5\n"


def tag(text, experiment=PLATE, only=None):
    return tags_from_sheets(experiment, {"": parse_table(text)}, "unnamed", only)


def columns(tagged):
    experiment = tagged.experiment
    return {name: [entry.tag(name) for entry in experiment.samples] for name in experiment.tag_names}


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in parse_table(text):
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


FORMS = {
    "list": LIST,
    "German": LIST.replace(",", ";").replace("2.5", "2,5"),
    "titles": "File:,plate 7\nSample,blood\n\n" + LIST.replace("file", " File Name ").replace("\n", "\n,,\n"),
    "no extension": LIST.replace(".fcs", "").replace("run", "RUN").replace("file", "Sample"),
    "paths": LIST.replace("run", "C:\\data\\run"),
    "wells": LIST.replace("file", "Well").replace("run_A", "a0").replace("run_", "").replace(".fcs", ""),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(LIST.splitlines())),
    "no heading over the files": "Plate 7\n" + LIST.replace("file", ""),
    "R's write.table": LIST.replace("file,", ""),
    "pandas, twice": LIST.replace("file", "Unnamed: 0"),
    "header repeated": LIST.replace("run_B1", "file,donor,dose\nrun_B1"),
    "maps stacked": MAPS,
    "maps touching": MAPS.replace("\n\n", "\n"),
    "maps with titles": "Plate 7\n\n" + MAPS.replace("donor,", "donor\n,").replace("\ndose,", "dose:\nRow,"),
    "maps side by side": "donor,1,2,,dose,01,02\nA,Zoë,Zoë,,a,0,2.5\nB,d2,d2,,b,0,2.5",
    "maps with no gap": "donor,1,2,dose,1,2\nA,Zoë,Zoë,A,0,2.5\nB,d2,d2,B,0,2.5",
    "maps turned": "donor,A,B\n1,Zoë,d2\n2,Zoë,d2\n\ndose,A,B\n1,0,0\n2,2.5,2.5",
    "empty rows between": MAPS.replace("\n", "\n\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tags(form):
    tagged = tag(FORMS[form])
    assert (columns(tagged), tagged.problems) == (WANTED, ())


def test_a_workbook_may_have_a_map_on_each_sheet(tmp_path):
    content = workbook(notes="Monday", donor=",1,2\nA,Zoë,Zoë\nB,d2,d2", dose=",1,2\nA,0,2.5\nB,0,2.5")
    (tmp_path / "t.xlsx").write_bytes(content)
    assert columns(load_tags(PLATE, tmp_path / "t.xlsx")) == WANTED


def test_values_that_look_like_labels_stay_values():
    assert columns(tag("x,1,2,3\nA,A,1,2\nB,B,2,3"))["x"] == ["A", "1", "B", "2"]
    assert columns(tag("well,kind\nA1,sample\nA2,sample\nB1,well\nB2,'=1"))["kind"] == [
        "sample",
        "sample",
        "well",
        "=1",
    ]


@pytest.mark.parametrize(
    ("text", "problem", "doses"),
    [
        (LIST.replace("run_B2", "run_B3"), "Row 5: “run_B3.fcs” matches no sample", ["0", "2.5", "0", ""]),
        (LIST.replace("run_B2.fcs", ""), "Row 5 names no file", ["0", "2.5", "0", ""]),
        (LIST.replace("d2,2.5", "d2,2,5"), "Row 5 has more cells", ["0", "2.5", "0", ""]),
        (LIST + "run_B2.fcs,d2,9", "run_B2 has more than one dose", ["0", "2.5", "0", ""]),
        (LIST.replace("2.5", '"1,250"'), "Row 3: dose “1,250” could mean 1250 or 1.25", ["0", "1,250"] * 2),
        (LIST.replace("2.5", "4:20"), "Row 3: dose “4:20” looks like the dilution 1:200", ["0", "4:20"] * 2),
        (LIST.replace("donor", ""), "Column 2 has no heading", WANTED["dose"]),
        (MAPS + "C,0,2.5", "no sample: C1, C2", WANTED["dose"]),
        (MAPS.replace("B,0", ",0"), "no row letter or column number for “0” in row 7", ["0", "2.5", "", ""]),
    ],
)
def test_what_is_in_doubt_is_named_and_the_rest_applied(text, problem, doses):
    tagged = tag(text)
    (said,) = tagged.problems
    assert problem in said
    assert columns(tagged)["dose"] == doses


def test_a_column_s_plain_numbers_show_its_decimal_mark():
    assert columns(tag("well;x\nA1;2,109\nA2;3,75\nB1;1.250,5\nB2;none"))["x"] == [
        "2.109",
        "3.75",
        "1250.5",
        "none",
    ]


def test_two_plates_are_told_apart_by_folder_or_by_choice_and_never_guessed():
    both = plate("x", "y")
    tagged = tag("file,n\nrun_A1.fcs,1\ny/run_A2.fcs,2", both)
    assert tagged.problems == ("Row 2: “run_A1.fcs” matches 2 samples: run_A1x, run_A1y.",)
    assert tagged.sample_ids == ("yA2",)
    with pytest.raises(CytomedianError, match="more than one sample"):
        tag(MAPS, both)
    assert columns(tag(MAPS, both, {"yA1", "yA2"}))["dose"] == ["", "", "", "", "0", "2.5", "", ""]


def test_another_plate_s_list_is_refused_though_its_wells_match():
    with pytest.raises(CytomedianError, match=r"“other.fcs” matches no sample"):
        tag("file,well,dose\nother.fcs,A1,5")


def test_a_list_sets_wells_clears_empty_cells_and_keeps_a_tag_s_spelling():
    entry = tag("File,Well,DONOR,Dose\nrun_A1,h012,d9,", tag(LIST).experiment).experiment.sample("A1")
    assert (entry.well, entry.tags) == ("H12", (("donor", "d9"),))


def test_tables_that_cannot_be_used_say_why():
    with pytest.raises(NoTagTable, match="headed File, Sample or Well"):
        tag("a,b\n1,2")
    with pytest.raises(CytomedianError, match="heads 2 columns “dose”"):
        tag(LIST.replace("donor", "Dose"))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tags") / "tags"


def load_or_name(path, content):
    path.write_bytes(content)
    try:
        return load_tags(PLATE, path)
    except FileError as error:
        named = error.path
    assert named == path
    return None


@settings(max_examples=150)
@given(st.sampled_from(list(FORMS.values())).flatmap(lambda text: damaged(text.encode())))
def test_damaged_text_changes_only_tags_or_is_refused(scratch, content):
    if tagged := load_or_name(scratch, content):
        assert tuple(replace(entry, tags=()) for entry in tagged.experiment.samples) == PLATE.samples


@settings(max_examples=60)
@given(damaged(b"run_A2.fcs,d1,2.5"))
@example(b"Repeats\nfile")
def test_a_damaged_row_never_changes_the_others(scratch, row):
    if tagged := load_or_name(scratch, b"file,donor,dose\nrun_A1.fcs,d1,0\n" + row + b"\nrun_B2.fcs,d2,7\n"):
        doses = columns(tagged)["dose"]
        assert doses[0] == "0"
        assert doses[3] == "7" or tagged.problems


@settings(max_examples=60)
@given(damaged(workbook(tags=LIST)))
def test_a_damaged_workbook_is_read_right_or_refused(scratch, content):
    if tagged := load_or_name(scratch, content):
        assert columns(tagged) == WANTED


def test_keywords_and_file_names_offer_tags(tmp_path):
    paths = list(write_plate(tmp_path, 2, (0, 10), 10))
    experiment = add_samples(Experiment(), scan(paths).found)
    paths[3].unlink()
    offers, (problem,) = keyword_offers(experiment.samples)
    assert paths[3].name in problem
    assert not [offer for offer in offers if offer.origin in ("$P1N", "$SPILLOVER")]
    chosen = [
        next(offer for offer in offers if offer.name == "donor"),
        name_offers(experiment.samples, "_")[2],
    ]
    assert columns(take_offers(experiment, chosen)) == {
        "donor": ["D1", "D1", "D2", ""],
        "part 3": ["unstim", "10ng"] * 2,
    }


def test_a_file_name_under_sample_that_two_files_have_tags_neither():
    tagged = tag("Sample,x\nrun_A1.fcs,1\nrun_A2,2", plate("", "b"))
    assert columns(tagged) == {"x": ["", "2", *[""] * 6]}
    assert "matches 2 samples" in tagged.problems[0]


def test_values_that_differ_only_in_letter_case_are_kept_and_named():
    tagged = tag("well,stim\nA1,none\nA2,None\nB1,none")
    assert columns(tagged) == {"stim": ["none", "None", "none", ""]}
    assert "“none” and “None”" in tagged.problems[0]
    assert "“1,000 U” and “1000 U”" in tag("well;dose\nA1;1,000 U\nA2;1000 U").problems[0]


def test_a_row_that_turns_into_a_header_is_named():
    assert tag(LIST.replace("run_A2.fcs", "Tube")).problems == (
        "Row 3 was taken as the header of the rows below it.",
    )


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ("1,2|4,3|10,11|5", "1,2|4,3|10,11|5"),
        ("1,2|2,1|1,2,3|0", "1,2|2,1|1,2,3|0"),
        ("0|0.0|0.00|007", "0|0.0|0.00|007"),
        ("0|10 U/mL|100 U/mL|1,000 U/mL", "0|10 U/mL|100 U/mL|1,000 U/mL"),
        ("0|0.5|1,000|1,250", "0|0.5|1000|1250"),
    ],
)
def test_text_stays_as_typed_unless_the_column_is_plainly_numbers(typed, kept):
    rows = zip(("A1", "A2", "B1", "B2"), typed.split("|"), strict=True)
    tagged = tag("well;x\n" + "\n".join(map(";".join, rows)))
    assert (columns(tagged), tagged.problems) == ({"x": kept.split("|")}, ())


TWO_PLATES = "Plate,Well,dose\n{},A01,5\n{},A01,50"


@pytest.mark.parametrize(
    ("folders", "plates"),
    [
        (("P1", "P2"), ("P1", "P2")),
        (("Plate 1", "Plate 10"), ("1.0", "10.0")),
        (("my plateA", "my plateB"), ("A", "Plate B")),
        (("Plate 01", "run_plate2"), ("1", "2")),
        (("left", "right"), ("Left", "RIGHT")),
    ],
)
def test_a_plate_column_goes_by_folder(folders, plates):
    tagged = tag(TWO_PLATES.format(*plates), plate(*folders))
    assert (columns(tagged)["dose"], tagged.problems) == (["5", "", "", "", "50", "", "", ""], ())


def test_a_plate_column_goes_by_keyword(tmp_path):
    for name, barcode in (("first", "X9"), ("second", "X7")):
        (tmp_path / f"{name}.fcs").write_bytes(
            float_bytes([[1, 2]], keywords={"$WELLID": "A01", "PLATE NAME": barcode})
        )
    tagged = tag(TWO_PLATES.format("X7", "X9"), add_samples(Experiment(), scan([tmp_path]).found))
    assert columns(tagged) == {"Plate": ["X9", "X7"], "dose": ["50", "5"]}


def test_another_plate_s_rows_never_reach_a_sample():
    tagged = tag(TWO_PLATES.format("P1", "P2"), plate("P2"))
    assert columns(tagged)["dose"][0] == "50"
    assert "Row 2: “A01” matches no sample whose folder" in tagged.problems[0]
    for text, folder in ((TWO_PLATES.format("P1", "P2"), "data"), ("Plate,Well,dose\n1,A01,5", "Plate 2")):
        with pytest.raises(CytomedianError, match="show the plate"):
            tag(text, plate(folder))
    assert columns(tag("Plate,Well,dose\n1,A01,5", plate("data")))["dose"][0] == "5"


def test_a_plate_holds_for_the_blank_cells_below_it_and_a_letter_names_one_too():
    tagged = tag("Plate,Well,x\n1,A1,a\n,A2,b\n10,A1,c\n,B1,d", plate("Plate 10"))
    assert columns(tagged)["x"] == ["c", "", "d", ""]
    with pytest.raises(CytomedianError, match="show the plate “plateA”"):
        tag("Plate,Well,x\nplateA,A1,a", plate("plateB"))


def test_wells_may_be_given_as_row_and_column():
    assert columns(tag("Plate,Row,Column,x\n1,A,1,a\n1,A,2,b\n1,B,1,c"))["x"] == ["a", "b", "c", ""]


def test_unheaded_file_names_are_found_though_the_first_is_not_open():
    assert columns(tag(",x\nother.fcs,1\nrun_A2.fcs,2"))["x"] == ["", "2", "", ""]


def test_names_that_are_one_number_are_pointed_out():
    (said,) = tag("well,mouse\nA1,1.1\nA2,1.10\nB1,m7\nB2,M7").problems
    assert said == "The tag mouse has “1.1” and “1.10”, which count as different values."
    (said,) = tag("well,cage\nA1,1.1\nA2,1.10\nB1,007\nB2,7").problems
    assert "“1.1” and “1.10”; “007” and “7”, which count as one value" in said


@pytest.mark.parametrize(
    "missing", ["NA", "#N/A", "n/a", "NaN", "<NA>", "#NV", "#REF!", "#¡VALOR!", "na", "-", "?", "Unknown"]
)
def test_a_missing_value_is_no_donor(missing):
    tagged = tag(f"well,donor\nA1,Na\nA2,None\nB1,{missing}\nB2,{missing}")
    assert columns(tagged) == {"donor": ["Na", "None", "", ""]}
    (said,) = tagged.problems
    assert f"“{missing}” for donor was taken as a missing value" in said


def test_a_dash_may_be_a_treatment():
    assert columns(tag("well,LPS,mouse\nA1,-,#1\nA2,+,#2")) == {
        "LPS": ["-", "+", "", ""],
        "mouse": ["#1", "#2", "", ""],
    }


ONE, TWO = "dose,1,2\nA,1,2\n", "dose,1,2\nA,3,4\n"
PLATE_FORMS = {
    "titles": {"": f"Plate 1\n{ONE}\nPlate 2\n{TWO}"},
    "titles of two cells": {"": f"Plate:,1\n{ONE}Plate:,2\n{TWO}"},
    "titles with the tag": {"": f"Plate 1 - dose\n{ONE[4:]}\ndose (plate 2)\n{TWO[4:]}"},
    "titles over the tag": {"": f"Plate 1\ndose\n{ONE[4:]}\nPlate 2\ndose\n{TWO[4:]}"},
    "a title for several maps": {"": f"P1\n\nx,1,2\nA,a,a\n\n{ONE}\nP2\n\nx,1,2\nA,b,b\n\n{TWO}"},
    "side by side": {"": "Plate 1,,,,Plate 2\ndose,1,2,,dose,1,2\nA,1,2,,A,3,4"},
    "numbered titles": {"": f"Plate no. 1\n{ONE}\nPlate ID: 2\n{TWO}"},
    "titles in the margin": {"": ",dose,1,2\nPlate 1,A,1,2\n\n,dose,1,2\nPlate 2,A,3,4"},
    "a column of plates": {"": "plate,dose,1,2\n1,A,1,2\n,B,,\n2,A,3,4\n,B,,"},
    "sheets": {"Plate 1": ONE, "plate_02": TWO},
    "lists on sheets": {"Plate 1": "well,dose\nA1,1\nA2,2", "Plate 2": "well,dose\nA1,3\nA2,4"},
    "lists under titles": {"": "Plate 1\nwell,dose\nA1,1\nA2,2\n\nPlate 2\nwell,dose\nA1,3\nA2,4"},
}


@pytest.mark.parametrize("form", PLATE_FORMS)
def test_each_plate_takes_its_own_map(form):
    sheets = {name: parse_table(text) for name, text in PLATE_FORMS[form].items()}
    tagged = tags_from_sheets(plate("Plate1", "Plate2"), sheets, "layout")
    assert (columns(tagged)["dose"], tagged.problems) == (["1", "2", "", "", "3", "4", "", ""], ())


@pytest.mark.parametrize(
    ("titles", "folders"),
    [
        (("Monday", "Tuesday"), ("monday", "tuesday")),
        (("Day 1", "Day 2"), ("day1", "day2")),
        (("Plate: Blood", "Plate: Spleen"), ("Blood", "Spleen")),
        (("Plate 1", "Plate 2"), ("Plate1/export/fcs", "Plate2/export/fcs")),
    ],
)
def test_a_map_s_title_may_be_its_folder(titles, folders):
    tagged = tag(f"{titles[1]}\n{TWO}\n{titles[0]}\n{ONE}", plate(*folders))
    assert columns(tagged)["dose"] == ["1", "2", "", "", "3", "4", "", ""]


@pytest.mark.parametrize(
    ("title", "file"),
    [
        *((f"{title}\n", "layout") for title in ("Plate 1", "Platte Nr. 1", "Plate one")),
        *(("", file) for file in ("plate1_map", "MyPlate1Map", "platemap1", "plate_layout_01", "map_P1")),
    ],
)
def test_a_map_never_tags_another_plate(title, file):
    sheets = {"": parse_table(title + ONE)}
    for folder in ("Plate2", "ExpPlate2rerun", "run_P2", "P12 rerun", "plate two", "Plate II"):
        with pytest.raises(CytomedianError, match="show that plate"):
            tags_from_sheets(plate(folder), sheets, file)
    for folder in ("data", "template2", "plate96well", "p38_inhibitors", "run_P1", "Plate_One"):
        assert columns(tags_from_sheets(plate(folder), sheets, file))["dose"] == ["1", "2", "", ""]


@pytest.mark.parametrize(
    "table",
    [
        "plate,file,dose\n1,run_A1.fcs,1\n2,run_A1.fcs,3\n1,run_A2.fcs,2",
        "folder,file,dose\nPlate1,run_A1.fcs,1\nPlate2,run_A1.fcs,3\nPlate1,run_A2.fcs,2",
        "file,dose\nPlate1/run_A1.fcs,1\nD:\\Plate2\\run_A1.fcs,3\nPlate1/run_A2.fcs,2",
    ],
)
def test_a_list_of_files_never_tags_their_namesakes_on_another_plate(table):
    assert columns(tag(table, plate("Plate1", "Plate2")))["dose"] == ["1", "2", "", "", "3", "", "", ""]
    assert columns(tag(table, plate("Plate2")))["dose"] == ["3", "", "", ""]


@pytest.mark.parametrize("table", [MAPS, "well,dose\nA1,1\nA2,2"])
def test_a_table_that_names_no_plate_tags_neither_of_two_that_share_a_well(table):
    with pytest.raises(CytomedianError, match="well A1 has more than one sample, in the folders x, y"):
        tag(table, plate("x", "y").without_samples(["xA2"]))
    assert tag(f"y\n{table}", plate("x", "y")).sample_ids[:2] == ("yA1", "yA2")
    assert "xA2" in tag(table, plate("x", "x/rerun").without_samples(["x/rerunA2"])).sample_ids


def test_a_protein_in_a_map_s_name_is_no_plate():
    assert columns(tag("P38 inhibitor,1,2\nA,1,2", plate("Plate1"))) == {"P38 inhibitor": ["1", "2", "", ""]}


def test_a_table_that_is_not_unicode_says_how_it_was_read(tmp_path):
    (tmp_path / "t.csv").write_bytes(LIST.encode("cp1252"))
    (said,) = load_tags(PLATE, tmp_path / "t.csv").problems
    assert "Windows-1252, which gives “Zoë”" in said
    for content in (LIST.encode("utf-16"), LIST.replace("ë", "e").encode("cp1252")):
        (tmp_path / "t.csv").write_bytes(content)
        assert load_tags(PLATE, tmp_path / "t.csv").problems == ()

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cytomedian.numbers import (
    NumberError,
    decimal_mark,
    field_text,
    read_cell,
    read_column,
    read_field,
    value_key,
    with_decimal_points,
)

ONE_MEANING = {
    "1,5": 1.5,
    "0,125": 0.125,
    " −2 ": -2,
    "1.234,5": 1234.5,
    "1,234.5": 1234.5,
    "1\u202f000": 1000,
    "1'000.5": 1000.5,
    "1,000,000": 1e6,
    "2,50,000": 250_000,
    "２．５": 2.5,
    "1,5E-3": 0.0015,
}


@pytest.mark.parametrize("decimal", ".,")
def test_a_spelling_with_one_meaning_is_read_in_any_locale(decimal):
    assert {text: read_field(text, decimal) for text in ONE_MEANING} == ONE_MEANING
    assert {text: read_cell(text, "") for text in ONE_MEANING} == ONE_MEANING


def test_a_field_reads_what_cards_and_axes_write():
    written = {"2,000": 2000, "250,000": 250_000, "2.000": 2, "≈ 1,630": 1630, "50K": 50_000, "1.5M": 1.5e6}
    written |= {"10³": 1000, "−10²": -100, "10⁻¹": 0.1}
    assert {text: read_field(text) for text in written} == written


@pytest.mark.parametrize("text", ["2,000", "2.000"])
def test_with_decimal_commas_the_cards_and_the_locale_disagree_so_the_field_asks(text):
    with pytest.raises(NumberError, match=f"“{text}” could mean 2000 or 2"):
        read_field(text, ",")


@pytest.mark.parametrize(
    "text", ["nan", "inf", "1e999", "1e308M", "1_0", "1,2,3", "5 uM", "%", "1.2.3", "9" * 500]
)
def test_other_text_is_no_number(text):
    assert read_cell(text, ".") is None
    with pytest.raises(NumberError, match="is not a number"):
        read_field(text)


@settings(max_examples=60)
@given(st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234), st.sampled_from(".,"))
def test_a_field_reads_back_what_it_shows(value, decimal):
    assert read_field(field_text(value, decimal, 17), decimal) == value
    assert read_field(field_text(1.234, decimal), decimal) == 1.234


def test_a_table_s_cells_are_read_by_its_decimal_mark():
    assert [read_cell("1,000", mark) for mark in (".", ",", "")] == [1000, 1, None]
    assert read_cell("7 %", "") == 0.07
    tables = (["1,000", "0,250"], ["1,000", "12.5%"], ["1.000", "0"], ["1,000", "0"], ["1.5", "1,5"])
    assert list(map(decimal_mark, tables)) == [",", ".", ".", "", ""]


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        ("0|10 U/mL|100 U/mL|1,000 U/mL|none", [0, 10, 100, 1000], "U/mL"),
        ("0.5|1,250", [0.5, 1250], ""),
        ("0,5|1,250|1.250", [0.5, 1.25, 1250], ""),
        ("1.250|2.109", [1.25, 2.109], ""),
        ("1 000ng|1e4 ng", [1000, 10_000], "ng"),
        ("10 nM|100 nM|1 µM|0,01 mM", [10, 100, 1000, 10_000], "nM"),
        ("1 ug/ml|2 ug/ml|500 ng/mL", [1, 2, 0.5], "ug/ml"),
        ("15 min|30 min|2 hours", [15, 30, 120], "min"),
        ("5%|2,5 %", [5, 2.5], "%"),
        ("1:50|1/200|1:1,000|1:2.000|1 in 2.5", [0.02, 0.005, 0.001, 0.0005, 0.4], "dilution"),
        ("0.333333333|0.111111111", [0.333333333, 0.111111111], ""),
        ("1,2|10,11|1,2,3|9:15", [], ""),
        ("0:00|0:30|1:30|2:00", [], ""),
    ],
)
def test_a_column_is_read_as_a_whole(cells, values, unit):
    column = read_column(cells.split("|"))
    assert (list(column.values.values()), column.unit, column.warnings) == (values, unit, {})


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ("5|1,250", "could mean 1250 or 1.25"),
        ("10|100|1.000", "could mean 1000 or 1"),
        ("0.5|0,7|1,000 ng", "could mean 1000 or 1"),
        ("1 nM|2 nM|5 ng", "not in the unit of the others (nM)"),
        ("1|2|about 5", "is not a number"),
        ("1:50|4:20", "the dilution 1:200"),
        ("04:20:00", "the dilution 1:200"),
        ("0.180555556", "the dilution 1:200"),
    ],
)
def test_a_cell_that_the_column_cannot_decide_is_named(cells, said):
    *others, last = cells.split("|")
    column = read_column([*others, last])
    assert list(column.values) == others
    assert column.warnings[last].startswith(f"“{last}”")
    assert said in column.warnings[last]


def test_spellings_of_one_number_are_one_tag_value():
    same = [
        "0|0.0|0.00|-0|0,0|0 ng/mL|0%",
        "5 ng|5.0ng",
        "1 µM|1 uM|1000 nM",
        "100|1e2|100.",
        "1:1000|1/1,000",
        "0.5|0,50|.5",
    ]
    for texts in same:
        assert len(set(map(value_key, texts.split("|")))) == 1
    apart = [
        "1,2",
        "1.2",
        "1,20",
        "1E2",
        "100",
        "5",
        "5 ng",
        "0A",
        "0B",
        "a",
        "A",
        "",
        "1" * 30,
        "1" * 29 + "2",
        "1,000",
        "1",
    ]
    assert len(set(map(value_key, apart))) == len(apart)


def test_only_a_column_that_is_plainly_numbers_is_respelt():
    assert with_decimal_points(["0", "2,5", "1.250", "none"]) == {"0": "0", "2,5": "2.5", "1.250": "1250"}
    assert with_decimal_points(["10", "1,000"]) == {"1,000": "1000"}
    for typed in (["1,2", "3,4", "5"], ["0,5", "1,2,3"], ["0", "1,250"], ["1,2", "1.2"], ["0,5 ng"]):
        assert with_decimal_points(typed) == {}

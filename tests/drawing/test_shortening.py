from hypothesis import given
from hypothesis import strategies as st

from cytomedian_ui.drawing.shortening import shortened_until


def within(letters):
    return lambda text: len(text) <= letters


def test_the_words_that_differ_are_kept_wherever_they_are():
    names = [
        f"2024-03-01 export_Patient{donor}_{state}_live single cells_compensated"
        for donor in (7, 12)
        for state in ("Reference", "BCR-XL")
    ]
    short = shortened_until(names, within(20))
    assert all(len(each) <= 20 for each in short)
    assert ["7_" in each for each in short] == [True, True, False, False]
    assert ["Reference" in each for each in short] == [True, False, True, False]


def test_what_all_names_share_goes_from_all_even_where_it_is_like_a_donor():
    names = [f"PBMC8_30min_donor{donor}_{state}_live" for donor in (7, 8) for state in ("Reference", "IL2")]
    assert shortened_until(names, within(28))[2:] == ["donor8_Reference", "donor8_IL2"]
    assert shortened_until(names, within(14))[2:] == ["…8_Reference", "donor8_IL2"]


def test_a_name_is_not_cut_to_shreds():
    names = [
        "2025_07_26_AB_02_INF052_00_SEB",
        "2025_07_26_AB_02_INF100_00_SEB",
        "2025_08_05_AB_05_NY068_05_SEB",
    ]
    first, second, _ = shortened_until(names, within(19))
    assert ("INF052" in first, "INF100" in second, first.count("…")) == (True, True, 1)


def test_signs_are_kept():
    names = [f"Memory lymphocytes CCR7{a} CD45RA{b} of the spleen" for a in "+-" for b in "+-"]
    short = shortened_until(names, within(22))
    assert [("7+" in each, "RA+" in each) for each in short] == [
        (a, b) for a in (True, False) for b in (True, False)
    ]


def test_a_long_word_is_cut_where_it_is_like_the_others():
    assert len(set(shortened_until(["a" * 4 + "b" + "a" * 40, "a" * 4 + "c" + "a" * 40], within(8)))) == 2


@given(st.lists(st.text("ab12_ +", max_size=24), max_size=8), st.integers(6, 24))
def test_names_stay_apart_and_whole_if_all_fit(names, letters):
    short = shortened_until(names, within(letters))
    assert len(set(short)) == len(set(names))
    assert short == names or max(map(len, names)) > letters

import pytest

from cytomedian_ui.drawing.frame import text_width
from cytomedian_ui.drawing.shortening import shortened_until
from cytomedian_ui.figures.pages.text import TEXT, wrapped

pytestmark = pytest.mark.usefixtures("qapp")


@pytest.mark.parametrize(
    ("room", "lines"),
    [
        ("Left out: Yeast_B11_", ["Left out:", "Yeast_B11_B11"]),
        ("Yeast_B11_", ["Left out:", "Yeast_B11_", "B11"]),
    ],
)
def test_a_name_is_broken_only_if_it_is_longer_than_a_line(room, lines):
    assert wrapped("Left out: Yeast_B11_B11", text_width([room], TEXT)) == lines


def test_a_line_never_ends_at_the_letters_of_panels():
    lines = wrapped(
        "Bars are medians. (A, C) Histograms are", text_width(["Bars are medians. (A, C) H"], TEXT)
    )
    assert lines == ["Bars are medians.", "(A, C) Histograms are"]


def test_a_shortened_cluster_keeps_its_number_and_whole_markers():
    names = ["#1 HLA-DR+ CD33+ CD14-", "#2 HLA-DR+ CD33+ CD7-", "#3 CD4+"]
    assert shortened_until(names, lambda text: len(text) < 15) == ["#1 HLA-DR+…", "#2 HLA-DR+…", "#3 CD4+"]

import pytest

from cytomedian_ui.drawing.frame import text_width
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

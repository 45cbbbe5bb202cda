from itertools import pairwise

import pytest

from cytomedian.model.scales import Arcsinh, Biex, Linear, Log, Logicle
from cytomedian_ui.drawing.ticks import clear_places, ticks


@pytest.mark.parametrize(
    ("scale", "labels"),
    [
        (Linear(0, 262144), ["0", "50k", "100k", "150k", "200k", "250k"]),
        (Linear(0, 0.5), ["0", "0.1", "0.2", "0.3", "0.4", "0.5"]),
        (Log(1e4, 4), ["10⁰", "10¹", "10²", "10³", "10⁴"]),
        (Logicle(262144, 0.5, 4.5), ["−10²", "0", "10²", "10³", "10⁴", "10⁵"]),
    ],
)
def test_axes_are_labelled_in_data_units(scale, labels):
    assert [tick.label for tick in ticks(scale, 9) if tick.label] == labels


def test_an_end_label_that_is_pushed_into_its_neighbour_is_left_out():
    assert clear_places([(0, 40), (44, 30), (88, 8), (132, 30)], (-5, 137)) == [None, 29, 84, 107]


@pytest.mark.parametrize("room", [2, 4, 12])
@pytest.mark.parametrize(
    "scale",
    [
        Linear(1e9, 1e9 + 5),
        Linear(-3e-7, 0),
        Log(30, 0.5),
        Arcsinh.with_cofactor(5, -5, 1e4),
        Biex(262144, 4.42, 1, -100),
    ],
)
def test_any_axis_has_labels_that_keep_apart(scale, room):
    labelled = [tick for tick in ticks(scale, room) if tick.label]
    assert len({tick.label for tick in labelled}) == len(labelled) >= 1
    assert all(second.position - first.position > 0.5 / room for first, second in pairwise(labelled))

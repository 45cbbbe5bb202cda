from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.model.scales import Arcsinh, Biex, Linear, Log, Logicle
from cytomedian_ui.drawing.numbers import format_median, format_percent, format_span
from cytomedian_ui.drawing.ticks import clear_places, ticks


def parsed(text):
    return float(text.replace("−", "-").replace(",", "").removeprefix("≈ "))


@pytest.mark.parametrize(
    ("median", "text"),
    [
        (Median(12431.7, 12425, 12438), "≈ 12,430"),
        (Median(811.2, 810.7, 811.7), "≈ 811"),
        (Median(-0.004, -0.06, 0.05), "≈ 0.0"),
        (Median(-2.5, -2.5, -2.5), "−2.5"),
        (Median(1234567.5, 1234567.5, 1234567.5), "1,234,568"),
        (NO_MEDIAN, "–"),
    ],
)
def test_a_median_shows_only_the_digits_that_its_bounds_support(median, text):
    assert format_median(median) == text


def test_a_median_beside_its_bounds_is_not_rounded_to_outside_them():
    median = Median(78657, 78619, 78695)
    assert (format_median(median), format_median(median, beside_bounds=True)) == ("≈ 78,700", "≈ 78,660")


@given(st.floats(-1e7, 1e7), st.floats(1e-5, 1e5))
def test_bounds_are_rounded_outward(low, width):
    first, last = map(parsed, format_span(low, low + width).split(" to "))
    slack = 4 * np.spacing(abs(low) + width)
    assert first - slack <= low < low + width <= last + slack


def test_a_rare_population_is_not_shown_as_none():
    assert [format_percent(part, 10**6) for part in (0, 1, 5000, 10**6)] == [
        "0.0%",
        "<0.01%",
        "0.50%",
        "100.0%",
    ]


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

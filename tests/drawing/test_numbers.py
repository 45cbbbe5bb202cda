from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cytomedian.median.result import Estimate
from cytomedian.model.statistics import CV, EVENTS
from cytomedian_ui.drawing.numbers import (
    format_estimate,
    format_in_full,
    format_number,
    format_percent,
    format_span,
)


def parsed(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1, "1.00"),
        (0.9996, "1.00"),
        (9.996, "10.0"),
        (4.59774, "4.60"),
        (-16.34, "−16.3"),
        (999.6, "1,000"),
        (52341.4, "52,341"),
        (0.0012, "0.00120"),
        (-0.0, "0"),
        (1.2e-7, "1.20e−07"),
        (-inf, "−∞"),
        (nan, "–"),
    ],
)
def test_a_measured_number_has_three_significant_digits_and_every_whole_one(value, text):
    assert format_number(value) == format_estimate(Estimate(value, value, value)) == text


@pytest.mark.parametrize(
    ("value", "half", "text"),
    [(16.34, 0.1, "≈ 16.3"), (4.59774, 1e-6, "≈ 4.60"), (78_664, 25, "≈ 78,660"), (78_664, 700, "≈ 78,700")],
)
def test_a_live_number_follows_the_same_rule(value, half, text):
    assert format_estimate(Estimate(value, value - half, value + half)) == text


def test_counts_are_whole_and_percentages_say_so():
    assert [format_estimate(Estimate(7, 7, 7), each) for each in (EVENTS, CV)] == ["7", "7.00%"]
    assert format_estimate(Estimate(nan, nan, nan), CV) == "–"


def test_a_share_is_shown_as_none_or_all_only_when_it_is():
    shares = [format_percent(part, 10**6) for part in (0, 1, 5000, 45_200, 999_990, 10**6)]
    assert shares == ["0%", "<0.01%", "0.500%", "4.52%", ">99.9%", "100%"]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_in_full_reads_back(value):
    assert parsed(format_in_full(value)) == value


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e5))
def test_a_span_is_rounded_outward(low, width):
    first, last = map(parsed, format_span(low, low + width).split(" to "))
    assert first - 1e-9 <= low < low + width <= last + 1e-9
    assert last - first < 1.25 * width

from dataclasses import replace
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest

from cytomedian.median.result import Median
from cytomedian.model.experiment import SampleEntry, Source
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Log
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.report.titration import find_splits, valley
from cytomedian_ui.figures.doses import likely_series, numeric_tags, read_doses
from cytomedian_ui.figures.plate import plates_of
from cytomedian_ui.figures.readout import Cell, Relative, brief
from cytomedian_ui.figures.shading import shade


def entries(**tags):
    return [
        SampleEntry(str(n), str(n), "g", (Source(Path(f"{n}.fcs")),)).with_tags(
            dict(zip(tags, row, strict=True))
        )
        for n, row in enumerate(zip(*tags.values(), strict=True))
    ]


@pytest.mark.parametrize(
    ("texts", "title", "values"),
    [
        (["0", "2,5", "1e3", "", "n/a"], "dose", [0, 2.5, 1000]),
        (["1:100", "1/1,000", "1:0"], "dose (dilution)", [0.01, 0.001]),
        (["0", "5 min", "15min", "1 h"], "dose (min)", [0, 5, 15]),
        (["D1", "2025-07-01", "1A3"], "dose", []),
    ],
)
def test_doses_are_read_in_one_unit_only(texts, title, values):
    doses = read_doses(entries(dose=texts), "dose")
    assert (doses.title, list(doses.values.values())) == (title, values)


def test_the_likely_dose_and_lines_are_found():
    samples = entries(donor="111222", dose="139139", tube="abcdef", day="111111")
    assert numeric_tags(samples) == ["dose", "donor"]
    assert likely_series(samples, "dose") == ("donor",)


def test_samples_that_share_a_well_go_on_different_plates():
    places = [("one", "A1"), ("one", "A2"), ("two", "A1"), ("two", "A1"), ("two", "")]
    samples = [
        replace(entry, well=well, sources=(Source(Path(folder, "a.fcs")),))
        for entry, (folder, well) in zip(entries(n="01234"), places, strict=True)
    ]
    plates = {name: [entry.id for entry in plate] for name, plate in plates_of(samples).items()}
    assert plates == {"1: one": ["0", "1"], "2: two": ["2"], "3: two": ["3"]}


@pytest.mark.parametrize(
    ("measure", "values", "levels"),
    [
        (Relative.MEDIAN, [10, 100, 1000, nan], [0, 0.5, 1, nan]),
        (Relative.FOLD, [0.25, 1, 2, -1, nan], [0, 0.5, 0.75, 0, nan]),
        (Relative.FOLD, [1, 1.01], [0.5, 0.507]),
        (Relative.DIFFERENCE, [-5, 0, 10, inf], [0.25, 0.5, 1, 1]),
        (Relative.ARCSINH_RATIO, [nan], [nan]),
    ],
)
def test_colours_are_even_about_the_control_and_do_not_inflate_noise(measure, values, levels):
    cells = [[Cell(None, (), "A", Median(value, value, value))] for value in values]
    np.testing.assert_allclose(shade(cells, [Log(1e4, 4)], measure).levels[:, 0], levels, atol=1e-3)


def test_a_live_value_shows_no_more_digits_than_its_bounds_support():
    assert [brief(Median(1234.5, 1234.5 - w, 1234.5 + w)) for w in (0, 50)] == ["1,234", "1,200"]


def test_only_two_ranges_that_meet_are_a_split():
    def gates(*limits, family=None):
        shapes = (Rectangle((Dimension("A"),), (each,)) for each in limits)
        return GateSet(tuple(Gate(str(n), str(n), shape, family=family) for n, shape in enumerate(shapes)))

    (split,) = find_splits(gates((5, inf), (-inf, 5)), None)
    assert (split.negative.id, split.positive.id) == ("1", "0")
    assert not list(find_splits(gates((-inf, 4), (5, inf)), None))
    assert not list(find_splits(gates((-inf, 4), (4, 5), (5, inf), family="f"), None))


def test_the_first_divider_lies_in_the_middle_of_the_valley():
    assert valley(np.array([0, 9, 0, 0, 0, 0, 0, 0, 3, 0.0])) == pytest.approx(0.5, abs=0.06)
    assert 0 < valley(np.zeros(10)) < 1

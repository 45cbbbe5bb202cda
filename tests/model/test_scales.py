import numpy as np
import pytest
from numpy.testing import assert_allclose

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.default_scales import default_scale
from cytomedian.model.scales import Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, axis_ends, cofactor_of

SMALL = [-10, -1, 0, 1, 10, 100, 1000]
LARGE = [-100, 0, 100, 1000, 10_000, 100_000]
CURVES = [
    Logicle(262144, 0.5, 4.5),
    Logicle(262144, 0, 4.5, 1),
    Logicle(1e4, 2.25, 4.5),
    Logicle(4e6, 3, 6.5, -1),
    Hyperlog(1000, 0.01, 4, 1),
    Hyperlog(1000, 2, 4),
    Arcsinh.with_cofactor(5, -5, 1e4),
]


@pytest.mark.parametrize(
    ("scale", "values", "published"),
    [
        (Logicle(1000, 1, 4), SMALL, [0.067574, 0.228752, 0.25, 0.271248, 0.432426, 0.739548, 1]),
        (Hyperlog(1000, 1, 4), SMALL, [0.083554, 0.229477, 0.25, 0.270523, 0.416446, 0.731875, 1]),
        (Arcsinh(1000, 4, 1), SMALL, [-0.200009, -0.000856, 0.2, 0.400856, 0.600009, 0.8, 1]),
        (Logicle(262144, 0.5, 4.5), LARGE, [0.009041, 0.111111, 0.213181, 0.454338, 0.683833, 0.906928]),
        (
            Biex(262144, 4.41854, 0, -10),
            LARGE,
            np.array([97.34, 463, 828.66, 1816.82, 2778.29, 3708.82]) / 4096,
        ),
    ],
)
def test_scales_give_the_values_of_other_programs(scale, values, published):
    assert_allclose(scale.forward(values), published, atol=2e-6)


def test_biex_gives_flowjos_own_table():
    scale = Biex(262144.000029, 4.41854, 1, -7.943282)
    steps = np.array([0, 500, 1000, 1096, 2048, 3000, 4095])
    assert_allclose(
        scale.inverse(steps / 4096), [-865.899, -218.365, -26.0171, 0, 578.468, 9372.66, 260651], 1e-5
    )


@pytest.mark.parametrize("scale", CURVES)
def test_forward_and_inverse_undo_each_other_far_beyond_the_axis(scale):
    values = np.r_[-np.logspace(-3, 60, 2000), np.logspace(-3, 60, 2000)]
    assert_allclose(scale.inverse(scale.forward(values)), values, rtol=1e-11, atol=1e-9)


@pytest.mark.parametrize("scale", [*CURVES, Linear(-5, 5), Log(1e4, 4)])
def test_extreme_values_keep_their_order(scale):
    positions = scale.forward([-np.inf, -1e300, -1, 0, 1, 1e300, np.inf, np.nan])
    assert np.isnan(positions[-1])
    assert (positions[1:-1] >= positions[:-2]).all()


def test_an_arcsinh_scale_remembers_its_cofactor_and_ends():
    scale = Arcsinh.with_cofactor(5, -20, 1e4)
    assert cofactor_of(scale) == 5
    assert_allclose(axis_ends(scale), (-20, 1e4))
    assert cofactor_of(Logicle(262144, 0.5, 4.5)) == 150


@pytest.mark.parametrize(
    "make",
    [
        lambda: Linear(1, 1),
        lambda: Log(0, 4),
        lambda: Logicle(100, 3, 4),
        lambda: Hyperlog(100, 0, 4),
        lambda: Arcsinh(np.nan, 4),
        lambda: Biex(100, 4, 0, 10),
    ],
)
def test_impossible_parameters_are_refused(make):
    with pytest.raises(CytomedianError, match="scale needs"):
        make()


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize(
    "values", [[], [0], [-5, -4], [np.nan, np.inf], [1e30, 1e30], [1e-200, 3e-200], [-7, -7]]
)
@pytest.mark.parametrize("top", [None, 1.0, 262144.0])
def test_any_values_get_a_usable_first_scale(kind, values, top):
    bottom, end = axis_ends(default_scale(Channel("A", kind=kind, top=top), np.array(values, float)))
    assert -np.inf < bottom < end < np.inf


def test_first_scales_suit_the_instrument():
    values = np.random.default_rng(0).normal(0, 300, 5000)
    assert default_scale(Channel("A", kind=Kind.MASS), values).cofactor == 5
    assert default_scale(Channel("A", kind=Kind.FLUORESCENCE, top=1e4, decades=4), values) == Log(1e4, 4)
    logicle = default_scale(Channel("A", kind=Kind.FLUORESCENCE, top=262144), values)
    assert np.mean(logicle.forward(values) < 0) < 0.04


def test_whole_numbers_and_transformed_values_get_axes_that_show_them():
    zeros = np.zeros(100)
    for kind in (Kind.OTHER, Kind.TIME, Kind.FLUORESCENCE):
        scale = default_scale(Channel("A", kind=kind, top=1024, levels=1024), zeros)
        assert np.ptp(scale.forward([0, 1])) < 0.05
    assert default_scale(Channel("CD4", kind=Kind.FLUORESCENCE, top=8), zeros + 5) == Linear(0, 8)


@pytest.mark.parametrize(
    ("kind", "outliers"), [(Kind.SCATTER, 26), (Kind.SCATTER, 500), (Kind.OTHER, 26), (Kind.FLUORESCENCE, 26)]
)
def test_a_few_outliers_do_not_set_an_axis(kind, outliers):
    channel, values = Channel("A", kind=kind, top=262144), np.linspace(1000, 200_000, 8000)
    values[:40] = -1
    spoilt = np.r_[values, np.full(outliers, -3e6)]
    assert default_scale(channel, spoilt) == default_scale(channel, values)


def test_scatter_that_spans_decades_is_not_squashed_into_a_corner():
    channel, random = Channel("FSC-A", kind=Kind.SCATTER, top=2**24), np.random.default_rng(0)
    microbes, cells = random.lognormal(9, 1.8, 5000), random.normal(4e6, 1e6, 5000)
    assert 0.15 < default_scale(channel, microbes).forward(np.median(microbes)) < 0.6
    assert isinstance(default_scale(channel, cells), Linear)

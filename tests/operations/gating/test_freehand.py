import numpy as np
import pytest
from matplotlib.path import Path as Outline

from cytomedian.operations.gating.freehand import loop_in


def through(*corners, bow=0.0):
    """A trail that bows out between its corners, as a hand's does."""
    steps = np.linspace(0, 1, 30)[:, None]
    legs = [
        a + steps * (b - a) + bow * np.sin(np.pi * steps) * (b - a)[::-1] * (1, -1)
        for a, b in zip(np.array(corners[:-1]), np.array(corners[1:]), strict=True)
    ]
    return [tuple(each) for each in np.concatenate(legs)]


@pytest.mark.parametrize("turns", [0.9, 1.0, 1.15, -1.0])
@pytest.mark.parametrize("start", [0, 0.8, 2, 4])
def test_a_shaky_circle_becomes_a_few_vertices_round_the_same_events(turns, start):
    random = np.random.default_rng(0)
    angles = start + np.linspace(0, 2 * np.pi * turns, 200)
    trail = 0.5 + 0.2 * np.c_[np.cos(angles), np.sin(angles)] + random.normal(0, 0.002, (200, 2))
    vertices = loop_in([tuple(each) for each in trail])
    events = random.random((4000, 2))
    radii, taken = np.hypot(*(events - 0.5).T), Outline(vertices).contains_points(events)
    assert 6 <= len(vertices) <= 20
    assert taken[radii < 0.18].all()
    assert not taken[radii > 0.21].any()


def test_a_narrow_or_hollow_loop_keeps_its_corners():
    singlets = [(0.1, 0.12), (0.8, 0.75), (0.76, 0.82), (0.08, 0.17)]
    hollow = [(0.1, 0.1), (0.7, 0.1), (0.7, 0.3), (0.3, 0.3), (0.3, 0.7), (0.1, 0.7)]
    for corners in (singlets, hollow):
        assert np.allclose(loop_in(through(*corners, corners[0])), corners)


@pytest.mark.parametrize("bow", [0, 0.05])
@pytest.mark.parametrize(
    "corners",
    [
        [(0.2, 0.2), (0.7, 0.6)],
        [(0.2, 0.2), (0.7, 0.2), (0.7, 0.6)],
        [(0.1, 0.5), (0.9, 0.52)],
        [(0.1, 0.1), (0.9, 0.9), (0.45, 0.45)],
        [(0.1, 0.1), (0.6, 0.6), (0.8, 0.5), (0.7, 0.8), (0.5, 0.6)],
        [(0.5, 0.5), (0.7, 0.7), (0.5, 0.52), (0.2, 0.2)],
        [(0.1, 0.5), (0.9, 0.6), (0.35, 0.55)],
        [(0.5, 0.5), (0.5, 0.5)],
    ],
)
def test_a_rectangle_that_is_dragged_roundabout_or_made_smaller_is_no_loop(corners, bow):
    assert loop_in(through(*corners, bow=bow)) == []

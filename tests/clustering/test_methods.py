import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from cytomedian.clustering import som, tree, umap
from cytomedian.clustering.boxes import best_box
from cytomedian.clustering.names import suggest_names
from cytomedian.clustering.nearest import Targets
from cytomedian.clustering.positions import positions, tabulate
from cytomedian.kernels import threads
from cytomedian.model.scales import Arcsinh, Biex, Linear, Log, Logicle

CENTRES = np.array([[6, 6, 1, 7], [6, 1, 6, 7], [1, 1, 1, 7], [1, 1, 6, 4.5]]) / 10


def blobs(size=3000):
    """Four populations, the last of them rare."""
    random = np.random.default_rng(0)
    kinds = random.choice(4, size, p=[0.5, 0.3, 0.19, 0.01])
    return (CENTRES[kinds] + random.normal(0, 0.03, (size, 4))).astype(np.float32), kinds


@pytest.mark.parametrize(
    "scale",
    [
        Linear(1000, 1010),
        Arcsinh.with_cofactor(5, -5, 1e4),
        Logicle(262144, 0.5, 4.5),
        Biex(262144, 4.5, 0, -10),
    ],
)
def test_positions_agree_with_the_scale(scale):
    values = scale.inverse(np.linspace(0.01, 0.99, 500))
    assert_allclose(positions([values], tabulate([scale.forward]))[:, 0], scale.forward(values), atol=1e-4)


def test_wild_values_stay_near_the_axis_and_those_not_finite_have_no_position():
    values = [-1e20, 0, 1e20, np.nan, np.inf, -1e300]
    found = positions([values, values], tabulate([Log(1e4, 4).forward, Linear().forward]))
    assert_array_equal(found.T, [[0, 0, 2, *[np.nan] * 3], [-1, 0, 2, *[np.nan] * 3]])


@pytest.mark.parametrize(("size", "points", "count"), [(0, 5, 1), (1, 1, 1), (37, 7, 7), (200, 196, 3)])
def test_nearest_points_agree_with_scipy(size, points, count):
    random = np.random.default_rng(1)
    events, targets = (random.random((each, 5), np.float32) for each in (size, points))
    found, squares = Targets(targets).nearest(events, count), cdist(events, targets, "sqeuclidean")
    assert_array_equal(found.numbers, squares.argsort(axis=1)[:, :count])
    assert_allclose(found.squares, np.sort(squares, axis=1)[:, :count], 1e-3, 1e-6)


def test_training_does_not_depend_on_the_number_of_threads(monkeypatch):
    events, trained = blobs(60_000)[0], []
    for workers in (1, 3):
        monkeypatch.setattr(threads, "WORKERS", workers)
        trained.append(som.train(events).points)
    assert_array_equal(*trained)


def test_the_tree_is_average_linkage_and_its_cut_finds_the_populations():
    events, kinds = blobs()
    nodes, heights = som.join(som.train(events))
    for count in (2, 4, 30):
        theirs = fcluster(linkage(nodes.points, "average"), count, "maxclust")
        wanted = {tuple(np.flatnonzero(theirs == each)) for each in theirs}
        assert set(tree.cut(heights.tolist(), count)) == wanted
    cluster_of = np.repeat(range(4), [len(each) for each in tree.cut(heights.tolist(), 4)])
    assert (
        len(set(zip(kinds, cluster_of[Targets(nodes.points).nearest(events).numbers[:, 0]], strict=True)))
        == 4
    )


def test_a_tree_of_some_nodes_joins_them_at_the_greatest_height_between():
    heights = [1.0, 5.0, 2.0, 3.0]
    assert tree.halves(heights, (0, 3, 4)) == ((0,), (3, 4))
    assert tree.dendrogram(heights, (0, 3, 4)) == [((1, 0), (2, 0), 3), ((0, 0), (1.5, 3), 5)]


def test_names_say_what_sets_a_cluster_apart():
    clusters, markers = [(0,), (1,), (2,), (3,)], ["CD3", "CD4", "CD8", "CD45"]
    names = suggest_names(CENTRES, np.array([50.0, 30, 19, 10]), clusters, markers, np.zeros(4))
    assert names == ["CD3+ CD4+", "CD3+ CD8+", "CD3- CD8-", "CD8+ CD3-"]


def test_the_spread_below_zero_makes_no_negative_cluster_look_positive():
    points = np.array([[-0.3, 0.7], [0.3, 0.7], [0.3, 0.3], [0.7, 0.3]])
    names = suggest_names(points, np.ones(4), [(0, 1), (2,), (3,)], ["CD3", "CD19"], np.full(2, 0.3))
    assert ["CD3+" in name for name in names] == [False, False, True]


def test_the_bright_side_of_widely_spread_negatives_is_not_positive():
    noise, rare = np.r_[np.linspace(-0.2, 0.15, 72), np.linspace(0.22, 0.3, 18)], np.full(5, 0.6)
    points = np.column_stack([np.r_[noise, rare], np.r_[0.5 * (noise > 0), 0 * rare]])
    clusters = [tuple(range(41)), tuple(range(41, 72)), tuple(range(72, 90)), tuple(range(90, 95))]
    names = suggest_names(points, np.ones(95), clusters, ["CD3", "CD11b"], np.zeros(2))
    assert ["CD3+" in name for name in names] == [False, False, False, True]


def test_many_clusters_of_one_type_get_different_names():
    nodes, heights = som.join(som.train(blobs()[0]))
    points, counts = nodes.points.astype(float), nodes.counts.astype(float)
    names = suggest_names(points, counts, tree.cut(heights.tolist(), 16), [*"ABCD"], np.zeros(4))
    assert len(set(names)) == 16


def test_a_marker_with_no_negatives_is_hi_or_lo():
    names = suggest_names(CENTRES[2:, [0, 3]], np.ones(2), [(0,), (1,)], ["CD3", "CD45"], np.zeros(2))
    assert names == ["CD45hi", "CD45lo"]


def test_a_box_uses_only_the_channels_and_sides_that_matter():
    events, kinds = blobs()
    box = best_box(events, kinds == 1, np.ones(len(kinds)))
    assert box.keys() in ({0, 2}, {2, 3}, {0, 1})
    assert all(np.isinf(limits).sum() == 1 for limits in box.values())
    inside = np.all(
        [(low <= events[:, at]) & (events[:, at] < high) for at, (low, high) in box.items()], axis=0
    )
    assert (inside == (kinds == 1)).mean() > 0.998


def test_a_map_keeps_populations_apart_and_places_an_event_alike_in_any_company(monkeypatch):
    monkeypatch.setattr(umap, "LANDMARKS", 400)
    events, kinds = blobs()
    cells = som.train(events, 5)
    landmarks = umap.choose_landmarks(events, cells)
    placer = umap.Placer(cells.points, landmarks, umap.lay_out(landmarks))
    places = placer.place(events)
    assert (places > 0).all()
    assert (places < umap.MAP_SIZE).all()
    assert len(np.unique(places // 5, axis=0)) > 100, "the islands cover under a quarter of the plot"
    assert (kinds[cdist(places[:500], places[500:]).argmin(axis=1) + 500] == kinds[:500]).all()
    few = events[5:8].copy()
    few[1, 2] = np.nan
    assert_array_equal(placer.place(few), [places[5], [np.nan] * 2, places[7]])

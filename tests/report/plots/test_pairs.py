import numpy as np
from numpy.testing import assert_array_equal

from cytomedian.model.scales import Linear
from cytomedian.report.plots.pairs import densities_of


def test_pairs_are_counted_as_numpy_does_with_strays_on_the_edge():
    values = np.random.default_rng(0).normal(4, 4, (3, 500))
    values[0, :3] = np.nan, np.inf, 2.0
    found = densities_of(values, [Linear(0, 8)] * 3, [(0, 2), (1, 0)], 8)
    known = values[:, 1:].clip(0, 8)
    for counts, (x, y) in zip(found, [(0, 2), (1, 0)], strict=True):
        assert_array_equal(counts, np.histogram2d(known[y], known[x], 8, [(0, 8)] * 2)[0])

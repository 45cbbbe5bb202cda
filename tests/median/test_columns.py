import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.median.columns import column_medians, column_percentiles


@pytest.mark.parametrize("count", [1, 2, 21, 1000, 40_000])
def test_columns_agree_with_numpy(count):
    table = np.random.default_rng(count).standard_cauchy((count, 7)).astype(np.float32)
    table[:, 1], table[:, 2] = 3, table[:, 2].round()
    exact, percents = table.astype(np.float64), [0, 15.87, 99.9, 100]
    assert_array_equal(column_medians(table), np.median(exact, axis=0))
    assert_allclose(column_percentiles(table, percents), np.percentile(exact, percents, axis=0), rtol=1e-9)


def test_a_table_with_no_rows_has_no_medians():
    assert_array_equal(column_medians(np.zeros((0, 2))), [np.nan, np.nan])

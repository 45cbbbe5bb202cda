"""The slow and obvious way to gate events and take their medians, and events to try it on."""

import numpy as np

from cytomedian.median.ranks import interval_ranks
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Arcsinh, Biex, Hyperlog, Linear, Log, Logicle
from cytomedian.model.shapes import Boolean, Polygon, Ratio, Rectangle

NAMES = ("FSC", "SSC", "A", "B", "Tied", "Zeros")
SPILL = Matrix.square("spill", ("A", "B"), [[1, 0.2], [0.05, 1]])
UNMIXING = Matrix("spectra", ("Red", "Green"), ("A", "B", "Zeros"), ((1, 0.3, 0.1), (0.2, 1, 0.4)))
SCALES = (
    Linear(0, 262144),
    Log(262144, 5),
    Arcsinh.with_cofactor(150, -500, 262144),
    Logicle(262144, 0.8, 4.5),
    Hyperlog(262144, 0.5, 4.5),
    Biex(262144, 4.41854, 0, -100),
)


def cells(random, count):
    """Simulated: scatter, a bright and a dim channel, sixteen levels, and mostly zeros."""
    kind = random.integers(0, 3, count)
    return np.c_[
        random.normal(50_000 + 40_000 * kind, 12_000),
        random.normal(30_000 + 35_000 * (kind == 1), 9_000),
        random.lognormal(3 + 3 * kind, 1) + random.normal(0, 40, count),
        np.where(kind == 2, random.lognormal(10, 1, count), random.normal(2, 20, count)),
        random.integers(0, 16, count),
        np.where(random.random(count) < 0.6, 0, random.exponential(30, count)),
    ].astype(np.float32)


def spoiled(random, events):
    """With a few values that are missing, infinite or far off any axis."""
    odd = random.choice([np.nan, np.inf, -np.inf, 1e35, -1e35, 0, 1e-30], events.shape)
    return np.where(random.random(events.shape) < 0.005, odd, events).astype(events.dtype)


def sample_of(events, names=NAMES):
    return Sample.from_array(events, names)


def compensated(events, channel, matrix, names=NAMES):
    wide = events.astype(np.float64)
    if matrix is None or channel not in matrix.fluorochromes:
        return wide[:, names.index(channel)]
    weights = matrix.unmixing[:, matrix.fluorochromes.index(channel)]
    with np.errstate(all="ignore"):
        return sum(
            w * wide[:, names.index(name)] for name, w in zip(matrix.detectors, weights, strict=True) if w
        )


def positions(events, dimension, gates, matrix):
    if isinstance(dimension.compensation, NamedMatrix):
        matrix = gates.matrix(dimension.compensation.name)
    elif dimension.compensation is not Compensation.SAMPLE:
        matrix = None
    values = [compensated(events, channel, matrix) for channel in dimension.inputs]
    if isinstance(ratio := dimension.channel, Ratio):
        values = [np.clip(ratio.a * (values[0] - ratio.b) / (values[1] - ratio.c), *ratio.bounds)]
    return dimension.positions(values[0])


def in_polygon(x, y, vertices):
    inside, on_edge = np.zeros(x.size, bool), np.zeros(x.size, bool)
    for (x0, y0), (x1, y1) in zip(vertices, [*vertices[1:], vertices[0]], strict=True):
        side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        inside ^= ((y0 > y) != (y1 > y)) & ((side > 0) == (y1 > y0))
        on_edge |= (
            (side == 0) & (min(x0, x1) <= x) & (x <= max(x0, x1)) & (min(y0, y1) <= y) & (y <= max(y0, y1))
        )
    return (inside | on_edge) & np.isfinite(x) & np.isfinite(y)


def masks(events, gates, matrix):
    found = {None: np.ones(len(events), bool)}
    for gate in gates.in_dependency_order:
        shape = gate.shape
        with np.errstate(all="ignore"):
            if isinstance(shape, Boolean):
                operands = [found[each.gate] ^ each.negated for each in shape.operands]
                inside = (np.all if shape.operator == "and" else np.any)(operands, axis=0)
            else:
                inside = in_region(
                    shape, [positions(events, each, gates, matrix) for each in shape.dimensions]
                )
        found[gate.id] = found[gate.parent] & (inside ^ gate.outside)
    return found


def in_region(shape, places):
    if isinstance(shape, Polygon):
        return in_polygon(*places, shape.vertices)
    if isinstance(shape, Rectangle):
        return np.all([(a <= p) & (p < b) for p, (a, b) in zip(places, shape.limits, strict=True)], axis=0)
    offsets = np.stack(places, axis=1) - shape.mean
    distance = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(shape.covariance), offsets)
    return np.isfinite(distance) & (distance <= shape.distance_square)


def assert_summary(summary, events, mask, matrix, scales=None, intervals=True):
    """With `scales`, live bounds must also be within a hundredth of the population's SD on them."""
    assert summary.events == mask.sum()
    assert summary.channels
    for name in summary.channels:
        values = compensated(events[mask], name, matrix)
        values, found = np.sort(values[~np.isnan(values)]), summary.median(name)
        assert summary.missing_in(name) == mask.sum() - values.size
        ranks = interval_ranks(values.size) if intervals else None
        assert summary.interval(name) == (ranks and tuple(values[list(ranks)]))
        with np.errstate(all="ignore"):
            wanted = np.median(values) if values.size else np.nan
        if summary.exact or np.isnan(wanted):
            np.testing.assert_array_equal([found.value, found.low, found.high], [wanted] * 3, name)
            continue
        assert found.low <= wanted <= found.high, name
        assert found.low <= found.value <= found.high, name
        assert found.low == found.high or (found.high - found.low) / 2 <= abs(wanted) / 100 + 1, name
        if scales and found.low < found.high:
            with np.errstate(all="ignore"):
                deviation = scales[name].forward(values).std()
            low, high = scales[name].forward([found.low, found.high])
            assert not (high - low) / 2 > deviation / 100 * 1.001, name


def percentile(values, percent):
    """numpy's, which gives NaN next to an infinite value where the infinity, or the other value, is meant."""
    low, high = (np.percentile(values, percent, method=method) for method in ("lower", "higher"))
    return low if low == high else np.percentile(values, percent) if np.isfinite(high - low) else low + high


def assert_statistics(summary, events, mask, matrix):
    assert summary.events == mask.sum()
    for name, numbers in zip(summary.channels, summary.numbers, strict=True):
        values = compensated(events[mask], name, matrix)
        for statistic, found in zip(summary.statistics, numbers, strict=True):
            assert_statistic(statistic, found, values, summary.exact)


def numpy_statistic(name, values):
    """Straight from the definitions, and NaN where they give none."""
    values = values[~np.isnan(values)].astype(np.float64)
    if not values.size:
        return np.nan
    with np.errstate(all="ignore"):
        median, mean = np.median(values), values.mean()
        sd = values.std(ddof=1) if values.size > 1 else np.nan
        rsd = (percentile(values, 84.13) - percentile(values, 15.87)) / 2
        if name.startswith("p"):
            return median if name == "p50" else percentile(values, float(name[1:]))
        return {
            "median": median,
            "mean": mean,
            "sd": sd,
            "cv": 100 * sd / mean if mean else np.nan,
            "geomean": np.exp(np.log(values).mean()) if values.min() > 0 else np.nan,
            "mad": np.median(np.abs(values - median)),
            "rsd": rsd,
            "rcv": 100 * rsd / median if median else np.nan,
        }[name]


def assert_statistic(statistic, found, values, exact=True):
    """`found` is a value and its bounds. Only sums may differ from numpy, in their last digits."""
    wanted, (value, low, high) = numpy_statistic(statistic.name, values), found
    if not statistic.percents:
        # A mean near zero is the small difference of large sums, in numpy too.
        scale, mean = np.nan_to_num([numpy_statistic(name, values) for name in ("sd", "mean")])
        slack = min(scale / abs(mean), 1e300) if mean and statistic.name in ("mean", "cv") else 0
        np.testing.assert_allclose(found, [wanted] * 3, rtol=1e-10 + 1e-12 * slack, err_msg=statistic.name)
    elif exact or np.isnan(wanted):
        np.testing.assert_array_equal(found, [wanted] * 3, statistic.name)
    else:
        assert low <= wanted <= high, statistic.name
        assert low <= value <= high, statistic.name

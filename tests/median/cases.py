"""Arrays that the paper does not treat, and the slow truth about them."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

KINDS = {
    "normal": lambda random, n: random.normal(size=n),
    "constant": lambda random, n: np.full(n, -7.5),
    "two values": lambda random, n: np.arange(n) % 2 * 1.0,
    "two far modes": lambda random, n: random.normal(size=n) + 1e9 * (np.arange(n) % 2),
    "mostly zero": lambda random, n: random.exponential(size=n) * (random.random(n) < 0.3),
    "half zero": lambda random, n: random.exponential(size=n) * (random.random(n) < 0.5),
    "integers": lambda random, n: random.integers(0, 256, n, dtype=np.uint8),
    "huge offset": lambda random, n: 1e15 + random.normal(size=n),
    "one outlier": lambda random, n: np.append(random.normal(size=n - 1), 1e140),
    "every magnitude": lambda random, n: random.choice([-1, 1, 1], n) * 10 ** random.uniform(-320, 140, n),
    "heavy float32": lambda random, n: random.standard_cauchy(n).astype(np.float32),
    "falling": lambda random, n: np.arange(n, 0.0, -1),
    "many NaN": lambda random, n: np.where(np.arange(n) % 3, np.nan, random.normal(size=n)),
    "infinities": lambda random, n: random.normal(size=n) + random.choice([0, 0, 0, np.inf, -np.inf], n),
    "mostly infinite": lambda random, n: random.normal(size=n) + random.choice([0, np.inf, np.inf], n),
}
SIZES = (63, 1000, 5001, 300_000)

any_floats = st.sampled_from([np.float32, np.float64]).flatmap(lambda kind: arrays(kind, st.integers(0, 200)))


def make(kind, n, seed=0):
    return KINDS[kind](np.random.default_rng(seed), n)


def in_order(x):
    x = np.asarray(x, np.float64)
    return np.sort(x[~np.isnan(x)])


def true_median(x):
    """numpy's, but halved first where its sum would overflow."""
    x = in_order(x)
    with np.errstate(all="ignore"):
        median = np.median(x) if x.size else np.nan
        return 2 * np.median(x / 2) if np.isinf(median) else median


def deviation(x):
    with np.errstate(all="ignore"):
        return np.nan_to_num(in_order(x).std(), nan=np.inf, posinf=np.inf)

"""The arithmetic of the overall tests. Each takes the finite values of each group, with partners aligned."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.scales import Floats
from cytomedian.report.comparing.ranks import ROUNDING, doubled_ranks


class OverallResult(NamedTuple):
    """The result of an overall test. It is all NaN if the values have no spread."""

    statistic: float = nan
    """F, or for a rank test chi-square."""
    freedom: float = nan
    error_freedom: float = nan
    p: float = nan
    corrected_p: float = nan
    """The Greenhouse-Geisser p, for repeated measures at over two levels."""


def kruskal_wallis(groups: Sequence[Floats]) -> OverallResult:
    ranks = doubled_ranks(np.concatenate(groups)[None])[0]
    parts = np.split(ranks - ranks.mean(), np.cumsum([len(each) for each in groups])[:-1])
    between = sum(part.sum() ** 2 / part.size for part in parts)
    return _chi_square(between, ranks.var(ddof=1), len(groups) - 1)


def friedman(groups: Sequence[Floats]) -> OverallResult:
    ranks = doubled_ranks(np.column_stack(groups)) - (len(groups) + 1)
    return _chi_square((ranks.sum(axis=0) ** 2).sum(), (ranks**2).sum() / (len(groups) - 1), len(groups) - 1)


def welch_anova(groups: Sequence[Floats]) -> OverallResult:
    k, sizes = len(groups), np.array([len(each) for each in groups])
    means, variances = np.array([(each.mean(), each.var(ddof=1)) for each in groups]).T
    if (variances <= _noise(np.concatenate(groups))).any():
        return OverallResult()
    weights = sizes / variances
    unevenness = ((1 - weights / weights.sum()) ** 2 / (sizes - 1)).sum() / (k**2 - 1)
    between = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
    return _f_test(between / (1 + 2 * (k - 2) * unevenness), k - 1, 1 / (3 * unevenness))


def repeated_measures(groups: Sequence[Floats]) -> OverallResult:
    return _within([np.column_stack(groups)], _contrasts(len(groups)))[0]


def two_way(cells: Sequence[Floats], rows: int) -> list[OverallResult]:
    """Return both factors and their interaction, by type II sums of squares. `cells` go row by row."""
    values, cell = np.concatenate(cells), np.repeat(np.arange(len(cells)), [len(each) for each in cells])
    first, second = np.divmod(cell, columns := len(cells) // rows)
    centred = values - values.mean()

    def unexplained(*factors: NDArray[np.intp]) -> float:
        model = np.hstack([np.eye(each.max() + 1)[each] for each in factors])
        return float(((centred - model @ np.linalg.lstsq(model, centred, rcond=None)[0]) ** 2).sum())

    additive, error, freedom = unexplained(first, second), unexplained(cell), values.size - len(cells)
    gains = unexplained(second) - additive, unexplained(first) - additive, additive - error
    terms = zip(gains, (rows - 1, columns - 1, (rows - 1) * (columns - 1)), strict=True)
    return [_anova(gain, own, error, freedom, values) for gain, own in terms]


def two_way_repeated(cells: Sequence[Floats], rows: int) -> list[OverallResult]:
    """Return both factors and their interaction, where each pair has a value in every cell."""
    columns, table = len(cells) // rows, np.column_stack(cells)
    first, second = _contrasts(rows), _contrasts(columns)
    terms = (first, np.ones((columns, 1))), (np.ones((rows, 1)), second), (first, second)
    return [_within([table], np.kron(*each))[0] for each in terms]


def split_plot(blocks: Sequence[Floats]) -> list[OverallResult]:
    """Return the factor between blocks, the one within, and their interaction. Blocks are pairs x levels."""
    levels = blocks[0].shape[1]
    return [_within(blocks, np.ones((levels, 1)))[1], *_within(blocks, _contrasts(levels))]


def _contrasts(levels: int) -> Floats:
    """Return levels x (levels - 1): orthonormal columns that each sum to zero."""
    return np.asarray(np.linalg.qr(np.eye(levels)[:, 1:] - 1 / levels)[0])


def _within(blocks: Sequence[Floats], contrasts: Floats) -> list[OverallResult]:
    """Test whether these contrasts of a pair's values are zero, and whether they differ between blocks."""
    scores, width = [block @ contrasts for block in blocks], contrasts.shape[1]
    every, errors = np.concatenate(scores), np.concatenate([each - each.mean(axis=0) for each in scores])
    covariance = errors.T @ errors
    freedom = width * (len(every) - len(blocks))
    values = np.concatenate(blocks)
    main = len(every) * (every.mean(axis=0) ** 2).sum()
    between = sum(len(each) * ((each.mean(axis=0) - every.mean(axis=0)) ** 2).sum() for each in scores)
    results = []
    for gain, own in ((main, width), (between, width * (len(blocks) - 1))):
        result = _anova(gain, own, covariance.trace(), freedom, values)
        if width > 1 and not np.isnan(result.p):
            epsilon = covariance.trace() ** 2 / (width * (covariance**2).sum())
            result = result._replace(
                corrected_p=_f_test(result.statistic, epsilon * own, epsilon * freedom).p
            )
        results.append(result)
    return results


def _noise(values: Floats) -> float:
    """Return the variance that rounding alone could give these values."""
    return float(ROUNDING * np.abs(values).max()) ** 2


def _anova(gain: float, freedom: int, error: float, error_freedom: int, values: Floats) -> OverallResult:
    if not (freedom and error_freedom) or error / error_freedom <= _noise(values):
        return OverallResult()
    return _f_test(max(gain, 0) / freedom / (error / error_freedom), freedom, error_freedom)


def _f_test(ratio: float, freedom: float, error_freedom: float) -> OverallResult:
    from scipy.special import fdtrc

    return OverallResult(float(ratio), freedom, error_freedom, float(fdtrc(freedom, error_freedom, ratio)))


def _chi_square(between: float, variance: float, freedom: int) -> OverallResult:
    from scipy.special import chdtrc

    if not variance:
        return OverallResult()
    return OverallResult(float(between / variance), freedom, nan, float(chdtrc(freedom, between / variance)))

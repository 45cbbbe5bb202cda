"""Tables 1 and 2 of Tibshirani (2008) beside numpy and polars, binapprox's bound, and the README's plot."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import cytomedian as cm
from benchmarks.support import machine, markdown_table, seconds, typical_seconds
from cytomedian.median.refine import by_partitioning

Array = NDArray[np.floating[Any]]
Times = dict[str, dict[str, float]]
"""Seconds by case, then by method."""

PLOT = Path(__file__).resolve().with_name("paper.png")
COLOURS = {"numpy": "#b8bec6", "polars": "#6b7480", "binmedian": "#1f6fd0", "binapprox": "#18a999"}


def paper_distributions(n: int) -> Iterator[tuple[str, Array]]:
    random = np.random.default_rng(2008)
    yield "U(0, 1)", random.random(n)
    yield "N(0, 1)", random.normal(size=n)
    yield "E(1)", random.exponential(size=n)
    yield "χ²(5)", random.chisquare(5, n)
    for name, wide in (
        ("U(−10³, 10³)", partial(random.uniform, -1e3, 1e3)),
        ("U(−10⁴, 10⁴)", partial(random.uniform, -1e4, 1e4)),
        ("E(10⁻³)", partial(random.exponential, 1e3)),
        ("E(10⁻⁴)", partial(random.exponential, 1e4)),
    ):
        yield f"N(0, 1) and {name}", np.where(random.random(n) < 0.5, random.normal(size=n), wide(n))


def cytometry_distributions(n: int) -> Iterator[tuple[str, Array]]:
    random = np.random.default_rng(2009)
    yield "heavy tails, float32", (random.lognormal(4, 2, n) + random.normal(0, 40, n)).astype(np.float32)
    yield "ten-bit integers, float32", random.binomial(1023, 0.3, n).astype(np.float32)
    yield "70% zero, float32", (random.exponential(30, n) * (random.random(n) < 0.3)).astype(np.float32)
    yield "sorted", np.arange(float(n))


def additions(n: int) -> Iterator[tuple[str, list[Array]]]:
    """The paper writes N(mean, variance)."""
    random = np.random.default_rng(2010)
    for name, first, size, means, deviation in (
        ("small additions, N(0, 25)", n, n // 100, np.zeros(20), 5),
        ("small additions, N(2, 4)", n, n // 100, np.full(20, 2), 2),
        ("large additions, N(j/2, 25)", n // 10, n // 10, np.arange(1, 21) / 2, 5),
        ("large additions, N(10, 25)", n // 10, n // 10, np.full(20, 10), 5),
    ):
        yield (
            name,
            [random.normal(0, 5, first + 1), *(random.normal(mean, deviation, size) for mean in means)],
        )


def timed(methods: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    return dict(zip(methods, typical_seconds(*methods.values(), rounds=rounds), strict=True))


def time_one_median(x: Array) -> dict[str, float]:
    """Plain quickselect is the paper's: one thread partitions a copy, with no subsample to guide it."""
    slow: dict[str, Callable[[], object]] = {
        "numpy": lambda: np.median(x),
        "plain quickselect": lambda: by_partitioning(
            x.astype(np.float64), np.array([x.size // 2]), np.empty(1)
        ),
    }
    quick: dict[str, Callable[[], object]] = {
        "polars": pl.Series(x).median,
        "quickselect": lambda: cm.quickselect(x, x.size // 2),
        "binmedian": lambda: cm.binmedian(x),
        "binapprox": lambda: cm.binapprox(x),
    }
    return timed(slow, 3) | timed(quick, 9)


def binapprox_error(x: Array) -> float:
    """As a share of its bound. Stops the benchmark if any of our answers is wrong."""
    wide = x.astype(np.float64)
    truth = float(np.median(wide))
    share = abs(cm.binapprox(x) - truth) / float(wide.std() / 1000)
    if share > 1 or not cm.binmedian(x) == cm.quickselect(x, x.size // 2) == truth:
        raise SystemExit("A median disagrees with numpy.")
    return share


def follow(chunks: Sequence[Array], exact: bool) -> list[cm.Median]:
    running = cm.RunningMedian(chunks[0], copy=False)
    medians = [running.median(exact)]
    for chunk in chunks[1:]:
        running.add(chunk)
        medians.append(running.median(exact))
    return medians


def time_updates(chunks: Sequence[Array]) -> dict[str, float]:
    """The others are given the joined values free, and find each median afresh."""
    whole, ends = np.concatenate(chunks), np.cumsum([chunk.size for chunk in chunks]).tolist()
    series = pl.Series(whole)
    for end, exact, live in zip(ends, follow(chunks, True), follow(chunks, False), strict=True):
        if not (live.low <= exact.value <= live.high and exact.value == np.median(whole[:end])):
            raise SystemExit("A running median disagrees with numpy.")
    quick: dict[str, Callable[[], object]] = {
        "polars": lambda: [series[:end].median() for end in ends],
        "quickselect": lambda: [cm.quickselect(whole[:end], end // 2) for end in ends],
        "binmedian": lambda: follow(chunks, True),
        "binapprox": lambda: follow(chunks, False),
    }
    return {"numpy": seconds(lambda: [np.median(whole[:end]) for end in ends])} | timed(quick, 3)


def table(times: Times) -> str:
    """Milliseconds, and how many times faster than polars."""
    rows = [
        [case, *(f"{1000 * time:.1f} ({row['polars'] / time:.1f}×)" for time in row.values())]
        for case, row in times.items()
    ]
    return markdown_table(["ms (speed against polars)", *next(iter(times.values()))], rows)


def draw_bars(axes: Axes, times: Times, title: str) -> None:
    for place, (method, colour) in enumerate(COLOURS.items()):
        lengths = [1000 * row[method] for row in times.values()]
        bars = axes.barh(
            np.arange(len(times)) + 0.2 * (place - 1.5), lengths, 0.19, color=colour, label=method
        )
        axes.bar_label(bars, fmt="%.0f", padding=3, fontsize=7)
    axes.set_yticks(range(len(times)), list(times))
    axes.invert_yaxis()
    axes.set_title(title, loc="left", fontweight="bold")
    axes.set_xlabel("milliseconds (shorter is better)")
    axes.spines[["top", "right"]].set_visible(False)


def draw(single: Times, updates: Times, size: int, path: Path) -> None:
    figure = Figure(figsize=(12, 5.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_bars(left, single, f"One median of {size:,} values")
    draw_bars(right, updates, "A median after each of twenty additions")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(machine("polars"), fontsize=8, color="#6b7480")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10**7, help="values in table 1; table 2 is in proportion")
    parser.add_argument("--plot", type=Path, default=PLOT)
    options = parser.parse_args()
    print(machine("polars"), end="\n\n")
    single: Times = {}
    others: Times = {}
    errors = []
    for times, distributions in ((single, paper_distributions), (others, cytometry_distributions)):
        for name, x in distributions(options.size | 1):
            times[name] = time_one_median(x)
            errors.append(binapprox_error(x))
    print("Table 1: one median", table(single), "Data like a cytometer's", table(others), sep="\n\n")
    print(f"binapprox's largest error was {max(errors):.2f} of its bound, SD / 1000.\n")
    updates = {name: time_updates(chunks) for name, chunks in additions(options.size)}
    print("Table 2: twenty additions", table(updates), sep="\n\n")
    draw(single, updates, options.size, options.plot)


if __name__ == "__main__":
    main()

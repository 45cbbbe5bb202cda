"""The check for unsteady flow on simulated runs, beside numpy's medians of the same slices."""

from functools import partial

import numpy as np

from benchmarks.support import machine, markdown_table, typical_seconds
from cytomedian.runs.steadiness import check_run


def measure(size: int, width: int, fault: str) -> tuple[str, ...]:
    random, place = np.random.default_rng(1), np.linspace(0, 1, size)
    clog = np.where(np.abs(place - 0.5) < 0.15, 0.5, 1)
    gain = {"steady": np.ones(size), "a clog": clog, "a clog and drift": clog * (1 - 0.3 * place)}[fault]
    signals = random.lognormal(7, 0.5, (size, width - 1)) * gain[:, None]
    events = np.c_[signals, np.cumsum(random.exponential(1e-4, size))].astype(np.float32)
    check = partial(check_run, events, {j: f"FL{j}" for j in range(width - 1)}, width - 1)
    run = check()
    assert bool(run.shift) == (fault != "steady")
    slices = events.reshape(len(run.departures), -1, width)
    ours, theirs = typical_seconds(check, lambda: np.median(slices, axis=1))
    return f"{size:,} x {width}, {fault}", f"{1000 * ours:.1f}", f"{theirs / ours:.0f}x"


def main() -> None:
    cases = [(1_000_000, 16, fault) for fault in ("steady", "a clog", "a clog and drift")]
    rows = [measure(*case) for case in (*cases, (100_000, 20, "steady"))]
    print(machine(), end="\n\n")
    print(markdown_table(("Events x channels", "Check (ms)", "Against numpy's slice medians"), rows))


if __name__ == "__main__":
    main()

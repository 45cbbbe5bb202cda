"""Pool 200 million simulated events on threads and on a local cluster, beside joining them for polars.

The files take 3.2 GB of the temporary folder while it runs. Each method is timed as a whole process.
"""

import argparse
import json
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.support import machine, markdown_table, run_process, settle_files, write_fcs
from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.kernels.threads import WORKERS
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian.report.measuring.dask_runner import LOCAL, open_runner
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.runner import Job, Result, Runner
from cytomedian.report.pooling.build import measure_pools

NAMES = ("FSC-A", "FITC-A", "PE-A", "APC-A")
LARGE = 45_000
METHODS = {
    "threads": "binmedian, threads",
    "approx": "binapprox, threads",
    "cluster": "binmedian, local cluster",
    "polars": "join, then polars",
}


class Metered:
    """Counts rounds, and the bytes that jobs and replies take as a cluster sends them."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self.rounds, self.bytes = runner, 0, 0

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        self.rounds += 1
        return map(self._weigh, self._runner.map(function, map(self._weigh, jobs)))

    def _weigh(self, message: Any) -> Any:
        self.bytes += len(pickle.dumps(message))
        return message


def simulate(folder: Path, files: int, events: int) -> None:
    """Scatter, a channel whose level differs from file to file, a dim one, and one that is mostly zero."""
    random = np.random.default_rng(7)
    for number in range(files):
        table = random.standard_normal((events, len(NAMES)), np.float32)
        table[:, 0] = 50_000 + 10_000 * table[:, 0]
        table[:, 1] = np.exp(table[:, 1] + random.uniform(4, 9))
        table[:, 2] = 20 + 60 * table[:, 2]
        table[:, 3] = np.maximum(100 * table[:, 3] - 50, 0)
        write_fcs(folder / f"{number}.fcs", table, NAMES)


def pool(folder: Path, method: str) -> dict[str, Any]:
    experiment = add_samples(Experiment(), scan([folder]).found)
    gate = Gate("large", "Large", Rectangle((Dimension(NAMES[0]),), ((LARGE, np.inf),)))
    experiment = experiment.with_gates(experiment.groups[0].id, GateSet((gate,)))
    with open_runner(LOCAL if method == "cluster" else None, experiment) as runner:
        metered, start = Metered(runner), time.perf_counter()
        request = Request(exact=method != "approx", intervals=True)
        (result,) = measure_pools(experiment, request, None, metered).samples
        working = time.perf_counter() - start
    summaries = [population.summary for population in result.populations if population.summary]
    bounds = [(median.low, median.high) for summary in summaries for median in summary.medians]
    return {"bounds": bounds, "rounds": metered.rounds, "bytes": metered.bytes, "working": working}


def join(folder: Path) -> dict[str, Any]:
    import polars as pl

    frame = pl.concat(
        [pl.from_numpy(read_fcs(path).events, list(NAMES), orient="row") for path in folder.iterdir()]
    )
    medians = [*frame.median().row(0), *frame.filter(pl.col(NAMES[0]) >= LARGE).median().row(0)]
    return {"bounds": [(each, each) for each in medians], "rounds": 1, "bytes": frame.estimated_size()}


def check(found: dict[str, dict[str, Any]]) -> None:
    """polars rounds a median of float32 values to float32."""
    exact, approximate = np.array(found["threads"]["bounds"])[:, 0], np.array(found["approx"]["bounds"])
    if not (
        found["cluster"]["bounds"] == found["threads"]["bounds"]
        and np.allclose(exact, np.array(found["polars"]["bounds"])[:, 0], 1e-6, 0)
        and ((approximate[:, 0] <= exact) & (exact <= approximate[:, 1])).all()
    ):
        raise SystemExit("The methods disagree.")


def estimate(cluster: dict[str, Any], files: int, events: int) -> str:
    """One more round is allowed for, since a larger pool has fuller bins."""
    rounds = cluster["rounds"] + 1
    per_reading = cluster["working"] * WORKERS / files / cluster["rounds"]
    read = 10_000 * rounds * events * 4 * len(NAMES)
    seconds = 10_000 * rounds * per_reading / 100
    return (
        f"Estimate, not measured: a worker takes {per_reading:.3f} s for one file in one round, so 10,000 "
        f"such files in {rounds} rounds on 100 workers take {seconds:.0f} s, if the storage delivers "
        f"{read / 1e9:.0f} GB in that time."
    )


def compare(files: int, events: int) -> None:
    print(machine("polars", "distributed"))
    print(f"{files} files of {events:,} events x {len(NAMES)} channels; all events and one gate\n")
    found, rows = {}, []
    with TemporaryDirectory() as folder, TemporaryDirectory() as small:
        simulate(Path(small), 2, 10_000)
        pool(Path(small), "approx")  # Compiles the kernels, so that no method pays for that.
        simulate(Path(folder), files, events)
        settle_files(Path(folder))
        for method, label in METHODS.items():
            run = run_process([sys.executable, "-m", "benchmarks.pooling", "--child", method, folder])
            found[method] = result = json.loads(run.output)
            figures = (
                f"{run.seconds:.1f}",
                f"{run.peak_megabytes:,.0f}",
                result["rounds"],
                f"{result['bytes'] / 1e6:,.1f}",
            )
            rows.append((label, *figures))
    check(found)
    print(markdown_table(["method", "seconds", "peak MB", "rounds", "MB sent"], rows))
    print(estimate(found["cluster"], files, events))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=200)
    parser.add_argument("--events", type=int, default=1_000_000, help="in each file")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        method, folder = options.child
        print(json.dumps(join(Path(folder)) if method == "polars" else pool(Path(folder), method)))
    else:
        compare(options.files, options.events)


if __name__ == "__main__":
    main()

"""A plate of simulated files to a report, as a whole process, beside a script of fcsparser and numpy."""

import csv
import sys
from math import inf
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.support import machine, markdown_table, run_process, settle_files, write_fcs
from cytomedian.formats.gatingml.writer import write_gates
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle

WELLS, EVENTS, CHANNELS, ROUNDS = 96, 100_000, 20, 3

PEER = """
import sys, pathlib, fcsparser, numpy
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    events = fcsparser.parse(str(path), channel_naming="$PnN")[1].to_numpy()
    for population in (events, events[events[:, 0] >= 0]):
        print(*numpy.median(population, axis=0))
"""


def write_plate(folder: Path) -> None:
    random, names = np.random.default_rng(1), [f"FL{number}-A" for number in range(CHANNELS)]
    (folder / "plate").mkdir()
    for well in range(WELLS):
        events = random.standard_normal((EVENTS, CHANNELS), dtype=np.float32)
        write_fcs(folder / "plate" / f"{well:03}.fcs", events, names)
    half = Gate("Half", "Half", Rectangle((Dimension(names[0]),), ((0, inf),)))
    write_gates(GateSet((half,)), folder / "gates.xml")


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_plate(folder)
        settle_files(folder / "plate")
        ours: list[str | Path] = [Path(sys.executable).with_name("cytomedian"), "report", folder / "plate"]
        ours += ["--gates", folder / "gates.xml"]
        commands: dict[str, list[str | Path]] = {
            "fcsparser and numpy (medians only)": [sys.executable, "-c", PEER, folder / "plate"],
            "cytomedian report": ours,
            "cytomedian report --approx": [*ours, "--approx"],
            "cytomedian report -o out.xlsx": [*ours, "-o", folder / "out.xlsx"],
        }
        peer, exact, *_ = [run_process(command).output for command in commands.values()]
        found = [float(row["median"]) for row in csv.DictReader(exact.splitlines())]
        np.testing.assert_allclose(found, np.array(peer.split(), float), atol=1e-6)
        rounds = [[run_process(command) for command in commands.values()] for _ in range(ROUNDS)]
    runs = list(zip(*rounds, strict=True))
    times = [median(run.seconds for run in each) for each in runs]
    rows = [
        (name, f"{time:.2f}", f"{times[0] / time:.1f}x", f"{max(run.peak_megabytes for run in each):.0f}")
        for name, time, each in zip(commands, times, runs, strict=True)
    ]
    print(f"{WELLS} files of {EVENTS:,} events x {CHANNELS} channels, one gate. {machine('fcsparser')}\n")
    print(markdown_table(("Command", "Seconds", "Against the script", "Peak MB"), rows))


if __name__ == "__main__":
    main()

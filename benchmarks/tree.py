"""A step of a drag above many populations, beside polars' medians by well and population.

polars is given the mask, each event's population and the compensated columns free.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import psutil

import cytomedian as cm
from benchmarks.plate_step import CHANNELS, octagon, write_plate
from benchmarks.support import machine, markdown_table, seconds, typical_seconds

WELLS, EVENTS, STEPS = 48, 100_000, 10
DIVIDED = "FL1-A"


def divided(folder: Path, count: int) -> tuple[cm.Study, list[str], list[float]]:
    """Return a study in which ranges on one channel divide a gate into `count` populations of equal size."""
    study = cm.Study(folder)
    study.set_gate(cm.PolygonGate("Gate", "FSC-A", "SSC-A", octagon(0)))
    some = study.events(study.samples.index[0], "Gate")[DIVIDED]
    limits = [-1e9, *np.quantile(some, np.arange(1, count) / count).tolist(), 1e9]
    for k in range(count):
        study.set_gate(cm.RangeGate(f"P{k}", DIVIDED, limits[k], limits[k + 1], parent="Gate"))
    return study, [f"Gate/P{k}" for k in range(count)], limits


def peer_frame(study: cm.Study, limits: list[float]) -> pl.DataFrame:
    frames = []
    for well, name in enumerate(study.samples.index):
        events = study.events(name)
        chosen = events.index.isin(study.events(name, "Gate").index)
        part = np.searchsorted(limits, events[DIVIDED], "right") - 1
        columns = {str(each): events[each].to_numpy(np.float32) for each in events.columns}
        frames.append(pl.DataFrame({**columns, "chosen": chosen, "part": part}).with_columns(well=well))
    return pl.concat(frames, rechunk=True)


def drag(folder: Path, count: int) -> tuple[str, ...]:
    study, paths, limits = divided(folder, count)

    def step(number: int) -> None:
        study.set_gate(cm.PolygonGate("Gate", "FSC-A", "SSC-A", octagon(number)))
        for path in paths:
            study.medians(path)

    def there_and_back() -> None:
        for number in (*range(1, STEPS + 1), *reversed(range(STEPS))):
            step(number)

    first = seconds(lambda: step(0))
    frame = peer_frame(study, limits)

    def peer() -> pl.DataFrame:
        return frame.filter("chosen").drop("chosen").group_by("well", "part").median()

    whole, *peers = typical_seconds(there_and_back, peer, peer, rounds=3)
    ours, theirs = whole / (2 * STEPS), min(peers)
    wanted = peer().filter(part=count // 2).sort("well").drop("well", "part")
    np.testing.assert_allclose(study.medians(paths[count // 2]), wanted, 1e-4, 1e-2)
    return str(count), f"{first:.1f}", f"{1000 * ours:.0f}", f"{1000 * theirs:.0f}", f"{theirs / ours:.1f}x"


def memory(folder: Path, count: int) -> float:
    """Return the growth of memory under a drag, over the events as float32. Call it first."""
    study, paths, _ = divided(folder, count)
    before = psutil.Process().memory_info().rss
    for number in range(3):
        study.set_gate(cm.PolygonGate("Gate", "FSC-A", "SSC-A", octagon(number)))
        for path in paths:
            study.medians(path)
    return float((psutil.Process().memory_info().rss - before) / (4 * WELLS * EVENTS * CHANNELS))


def sensitivity(file: Path, count: int) -> str:
    study, _, _ = divided(file, count)
    start = time.perf_counter()
    study.report(sensitivity=2, channel=["FL2-A"])
    return f"{time.perf_counter() - start:.2f} s for {count}"


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = write_plate(Path(scratch, "plate"), [EVENTS] * WELLS)
        file = folder / "000.fcs"
        sensitivity(file, 2)  # Loads the libraries.
        growth = memory(folder, 100)
        rows = [drag(folder, count) for count in (10, 30, 100)]
        shifts = [sensitivity(file, count) for count in (100, 200, 400)]
    print(f"{WELLS} wells of {EVENTS:,} x {CHANNELS}, every median exact. {machine('polars')}\n")
    print(
        markdown_table(
            ("Populations", "First answer (s)", "A step (ms)", "polars (ms)", "Against polars"), rows
        )
    )
    print(f"Memory with 100 populations: {growth:.2f} times the events.")
    print(f"Gate sensitivity of one file: {', '.join(shifts)} gates.")


if __name__ == "__main__":
    main()

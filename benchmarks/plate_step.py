"""An exact step of a drag over a whole plate, through `Study`, beside polars' medians by well.

polars is given the mask and the compensated columns free.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import cytomedian as cm
from benchmarks.driving import write_sample
from benchmarks.support import machine, markdown_table, typical_seconds
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.model.cuts import Cut

CHANNELS, STEPS = 20, 25
Outline = Callable[[int], list[tuple[float, float]]]


def octagon(step: int) -> list[tuple[float, float]]:
    """It moves by a fiftieth of an SD a step."""
    angles = np.arange(8) * np.pi / 4 + 0.1
    return [(99_000 + 700 * step + 38_500 * np.cos(a), 120_000 + 38_500 * np.sin(a)) for a in angles]


def notched(step: int) -> list[tuple[float, float]]:
    """Only its inner vertex moves."""
    return [(70e3, 70e3), (170e3, 70e3), (100e3 + 1400 * step, 120e3), (170e3, 170e3), (70e3, 170e3)]


def write_plate(folder: Path, sizes: Sequence[int]) -> Path:
    folder.mkdir()
    for number, size in enumerate(sizes):
        write_sample(folder / f"{number:03}.fcs", size, CHANNELS, seed=number)
    return folder


def peer_frame(study: cm.Study, population: str) -> pl.DataFrame:
    frames = []
    for well, name in enumerate(study.samples.index):
        events = study.events(name)
        chosen = np.isin(events["FL1-A"].to_numpy(), study.events(name, population)["FL1-A"].to_numpy())
        columns = {str(name): events[name].to_numpy(np.float32) for name in events.columns}
        frames.append(pl.DataFrame({**columns, "chosen": chosen}).with_columns(well=well))
    return pl.concat(frames, rechunk=True)


def step(study: cm.Study, outline: Outline, population: str, number: int) -> None:
    study.set_gate(cm.PolygonGate("Gate", "FSC-A", "SSC-A", outline(number)))
    study.medians(population)


def there_and_back(study: cm.Study, outline: Outline, population: str) -> None:
    for number in (*reversed(range(STEPS)), *range(1, STEPS + 1)):
        step(study, outline, population, number)


def drag(study: cm.Study, outline: Outline, population: str) -> tuple[str, str, str]:
    study.set_gate(cm.PolygonGate("Gate", "FSC-A", "SSC-A", outline(0)))
    study.set_gate(cm.RangeGate("Child", "SSC-A", 100_000, 150_000, parent="Gate"))
    step(study, outline, population, STEPS)
    frame = peer_frame(study, population)

    def peer() -> pl.DataFrame:
        return frame.filter("chosen").drop("chosen").group_by("well").median()

    # polars is quicker straight after a run of its own.
    whole, *peers = typical_seconds(partial(there_and_back, study, outline, population), peer, peer)
    ours, theirs = whole / (2 * STEPS), min(peers)
    np.testing.assert_allclose(study.medians(population), peer().sort("well").drop("well"), 1e-4, 1e-2)
    return f"{1000 * ours:.1f}", f"{1000 * theirs:.0f}", f"{theirs / ours:.1f}x"


def with_steps(study: cm.Study, workspace: Path) -> cm.Study:
    """Return a copy with a ratio as one more channel, a factor on every channel, and 2,000 events cut."""
    study.save(workspace)
    experiment, cuts = read_workspace(workspace), (Cut(40_000, 42_000, by_event=True),)
    factors = tuple((channel.name, 1.01) for channel in experiment.groups[0].channels)
    entries = (replace(entry, factors=factors, cuts=cuts) for entry in experiment.samples)
    write_workspace(experiment.with_samples(entries), workspace)
    copy = cm.Study(workspace)
    copy.add_channel("Ratio", "1000 * [FL1-A] / [FL2-A]")
    return copy


def share_of_speed(plain: cm.Study, other: cm.Study) -> float:
    """Time the same drag in both studies, in turns."""
    times = typical_seconds(*(partial(there_and_back, each, octagon, "Gate") for each in (plain, other)))
    return times[0] / times[1]


def main() -> None:
    with TemporaryDirectory() as scratch:
        study = cm.Study(write_plate(Path(scratch, "even"), [100_000] * 96))
        rows = [
            ("96 wells of 100,000: an octagon moves", *drag(study, octagon, "Gate")),
            ("The same: one vertex of a concave gate", *drag(study, notched, "Gate")),
            ("The same: a child of the moving gate", *drag(study, octagon, "Gate/Child")),
        ]
        share = share_of_speed(study, with_steps(study, Path(scratch, "steps.cytomedian")))
        sizes = np.random.default_rng(0).integers(500, 12_000, 384).tolist()
        study = cm.Study(write_plate(Path(scratch, "uneven"), sizes))
        rows.append(("384 wells of 500 to 12,000: an octagon moves", *drag(study, octagon, "Gate")))
    print(f"{CHANNELS} compensated channels, every median exact. {machine('polars')}\n")
    print(markdown_table(("Drag", "A step (ms)", "polars (ms)", "Against polars"), rows))
    print(f"With a formula, a cut and factors, the octagon's step keeps {share:.2f} of its speed.")


if __name__ == "__main__":
    main()

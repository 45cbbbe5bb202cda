"""Does the window keep up with a fast run? `python -m benchmarks.acquisition [SECONDS]`

Another process writes simulated events into a watched file, and then the window replays that file.
Without a display, set QT_QPA_PLATFORM=offscreen.
"""

import multiprocessing
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.driving import wait_until
from benchmarks.support import machine, markdown_table
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.formats.fcs.spillover import format_spillover
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Polygon, Rectangle
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.app import start
from cytomedian_ui.window.shell.shell import Shell

RATE = 200_000
DYES = [f"FL{n}-A" for n in range(1, 33)]
CHANNELS = (
    *(Channel(name, kind=Kind.SCATTER, top=262144) for name in ("FSC-A", "SSC-A")),
    *(Channel(name, kind=Kind.FLUORESCENCE, top=262144) for name in DYES),
    Channel("Time", kind=Kind.TIME),
)
EVENT_BYTES = 4 * len(CHANNELS)
OUTLINE = ((3e4, 1e4), (15e4, 1e4), (16e4, 8e4), (9e4, 11e4), (3e4, 8e4))
GATES = GateSet(
    (
        Gate("cells", "Cells", Polygon((Dimension("FSC-A"), Dimension("SSC-A")), OUTLINE)),
        Gate("live", "Live", Rectangle((Dimension(DYES[0]),), ((-np.inf, 5000),)), "cells"),
        Gate("bright", "Bright", Rectangle(tuple(map(Dimension, DYES[1:3])), ((300, 1e6),) * 2), "live"),
    )
)


@dataclass(frozen=True, slots=True)
class Update:
    seconds: float
    events: int
    work_seconds: float
    resident_bytes: int
    processor_seconds: float


def simulate(path: Path, count: int) -> None:
    random = np.random.default_rng(0)
    spillover = np.eye(len(DYES)) + 0.1 * np.eye(len(DYES), k=1) + 0.03 * np.eye(len(DYES), k=-1)
    events = np.empty((count, len(CHANNELS)), np.float32)
    for block in np.array_split(events, count // RATE + 1):
        block[:, :2] = random.normal((9e4, 5e4), 2e4, (len(block), 2))
        block[:, 2:-1] = random.lognormal(6.5, 1.2, (len(block), len(DYES))) @ spillover
    events[:, -1] = np.arange(count) / RATE
    write_fcs(path, events, CHANNELS, {"$SPILLOVER": format_spillover(Matrix.square("", DYES, spillover))})


def acquire(whole: Path, target: Path, began: float) -> None:
    """Copy the file at the pace of its events."""
    with open_fcs(whole) as file:
        header = file.dataset(0).layout.start
    with whole.open("rb") as source, target.open("wb", buffering=0) as sink:
        while sink.tell() < whole.stat().st_size:
            time.sleep(0.02)
            due = header + int((time.time() - began) * RATE * EVENT_BYTES)
            sink.write(source.read(max(due - sink.tell(), 0)))


def record(shell: Shell, count: int, began: float) -> list[Update]:
    """Every update of the window, until it shows `count` events."""
    updates, process = list[Update](), psutil.Process()
    plot = shell.feature(Acquisition).panel.plot

    def note() -> None:
        shown = int(plot.chart.trace.all_events.sum()) if plot.chart else 0
        if 0 < shown < count or (shown and updates):
            used = process.memory_info().rss, time.process_time()
            updates.append(Update(time.time() - began, shown, shell.current_sample.seconds, *used))

    shell.current_sample.answered.connect(note)
    wait_until(lambda: updates and updates[-1].events == count)
    shell.current_sample.answered.disconnect(note)
    return updates


def figures(updates: list[Update]) -> list[str]:
    seconds, events = (
        np.array([each.seconds for each in updates]),
        np.array([each.events for each in updates]),
    )
    behind = seconds - events / RATE
    growth = np.polyfit(events, [each.resident_bytes for each in updates], 1)[0]
    work = np.array([each.work_seconds for each in updates])
    quarter = max(len(updates) // 4, 1)
    return [
        f"{(len(updates) - 1) / (seconds[-1] - seconds[0]):.1f}",
        f"{np.median(behind):.2f} s, {behind.max():.2f} s",
        f"{1000 * np.median(work[:quarter]):.1f} ms, {1000 * np.median(work[-quarter:]):.1f} ms",
        f"{np.polyfit(events / RATE, [each.processor_seconds for each in updates], 1)[0]:.2f}",
        f"{growth / EVENT_BYTES:.2f}x",
    ]


def prepare(shell: Shell, folder: Path) -> None:
    """Leave the window with a template of three gates, its kernels warm and the acquisition plot open."""
    document = shell.document
    simulate(folder / "template.fcs", RATE // 10)
    shell.open([folder / "template.fcs"])
    wait_until(lambda: document.entry and not shell.tasks.running)
    document.edit("Gates", lambda experiment: experiment.with_gates(experiment.groups[0].id, GATES))
    document.select_population("bright")
    shell.feature(Acquisition).show_plot(True)
    wait_until(lambda: shell.current_sample.is_current)
    document.edit("Template", Experiment.as_template)


def watch(shell: Shell, folder: Path, count: int) -> list[Update]:
    (folder / "export").mkdir()
    began, document = time.time() + 3, shell.document
    arguments = (folder / "run.fcs", folder / "export/run.fcs", began)
    writer = multiprocessing.get_context("spawn").Process(target=acquire, args=arguments)
    writer.start()
    shell.feature(Acquisition).watch.start(folder / "export")
    wait_until(lambda: document.entry)
    document.select_population("bright")
    updates = record(shell, count, began)
    writer.join()
    wait_until(
        lambda: document.entry and not document.entry.sources[0].growing and shell.current_sample.is_current
    )
    return updates


def replay(shell: Shell, count: int) -> list[Update]:
    player = shell.feature(Acquisition).replay
    player.start()
    wait_until(lambda: player.run)
    player.set_playing(False)
    player.speed = 1
    player.seek(0)
    wait_until(lambda: shell.current_sample.is_current)
    player.set_playing(True)
    return record(shell, count, time.time())


def main(seconds: float) -> None:
    count = int(seconds * RATE)
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate(folder / "run.fcs", count)
        shell = start(folder / "home")
        shell.resize(1366, 768)
        prepare(shell, folder)
        columns = figures(watch(shell, folder, count)), figures(replay(shell, count))
        shell.close_guards.clear()
        shell.close()
    measures = (
        "Updates a second",
        "Behind the newest event: median, worst",
        "Work per update: first quarter of the run, last quarter",
        "Cores in use, painting included",
        "Growth of memory over growth of the events",
    )
    print(f"{RATE:,} simulated events a second for {seconds:g} s; 32 compensated channels; 3 nested gates.\n")
    print(markdown_table(["", "Watched file", "Replay"], zip(measures, *columns, strict=True)))
    print(machine("PySide6-Essentials"))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 15.0)

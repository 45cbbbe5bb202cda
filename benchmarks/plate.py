"""A heatmap of a whole plate under a drag, in the real window.

The heatmap of every sample and channel is pinned under the gates, and the gate is dragged with the mouse.
It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import cos, pi, sin
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import psutil

from benchmarks.driving import DRAG_SECONDS, Paintings, Pauses, drag_in_circles, wait_until, write_sample
from benchmarks.support import machine, markdown_table, run_process, typical_seconds
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.compare_figures import Relative
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from cytomedian_ui.window.app import start
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.tabs import CompareTabs
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell

EVENTS, CHANNELS = 100_000, 20
WELLS = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
_CENTRE, _RADIUS, _LOOP = 0.45, 0.15, 0.04


def gated(experiment: Experiment) -> Experiment:
    """An octagon on scatter, and the first well of each row as its control."""
    group = experiment.groups[0]
    x, y = (Dimension(name, group.scale_by_name[name]) for name in ("FSC-A", "SSC-A"))
    corners = tuple(
        (_CENTRE + _RADIUS * cos(k * pi / 4), _CENTRE + _RADIUS * sin(k * pi / 4)) for k in range(8)
    )
    experiment = experiment.with_gates(group.id, GateSet((Gate("cells", "Cells", Polygon((x, y), corners)),)))
    tagged = (
        entry.with_tags({"row": entry.well[0], "column": entry.well[1:]}) for entry in experiment.samples
    )
    return replace(experiment.with_samples(tagged), controls=Controls("column", "1", "row"))


def first_heatmap(
    shell: Shell, folder: Path, prepare: Callable[[Experiment], Experiment] = gated
) -> tuple[CompareTabs, float]:
    """Open the Compare tab. Return it, with the seconds from showing it to its first whole heatmap."""
    shell.open([folder])
    wait_until(lambda: not shell.tasks.running and shell.current_sample.is_current)
    shell.document.edit("Gate", prepare)
    shell.document.select_population("cells")
    wait_until(lambda: shell.current_sample.is_resting)
    began = perf_counter()
    shell.tabs.setCurrentIndex(1)
    tabs = shell.feature(Compare).compare_tabs
    assert tabs is not None
    wait_until(lambda: tabs.is_current)
    return tabs, perf_counter() - began


def drag(shell: Shell, tabs: CompareTabs) -> tuple[float, float]:
    """The whole heatmaps that were painted a second, and the longest pause in seconds."""
    plot, canvas = shell.feature(Gating).plot, tabs.pinned.canvas
    stale = []
    tabs.pinned.drawn.connect(lambda: stale.append(bool(tabs.pinned.waiting)))
    paintings, pauses = Paintings(canvas.viewport(), lambda: canvas.on_screen), Pauses()
    centre, aside = (plot.frame.pixel((x, _CENTRE)) for x in (_CENTRE, _CENTRE + _LOOP))
    drag_in_circles(plot, centre, aside.x() - centre.x())
    assert paintings.count, "the mouse missed the gate"
    return (paintings.count - sum(stale)) / DRAG_SECONDS, pauses.longest


def main() -> None:
    with TemporaryDirectory() as scratch:
        (folder := Path(scratch, "plate")).mkdir()
        for number, well in enumerate(WELLS):
            write_sample(folder / f"{well}.fcs", EVENTS, CHANNELS, seed=number)
        shell = start(Path(scratch, "home"))
        tabs, first = first_heatmap(shell, folder)
        tabs.compare.change(relative=Relative.ARCSINH_RATIO)
        wait_until(lambda: tabs.is_current)
        tabs.compare.pin.click()
        wait_until(lambda: tabs.is_current and shell.requests.is_resting and shell.current_sample.is_resting)
        rate, pause = drag(shell, tabs)
        wait_until(lambda: tabs.is_current)
        memory = psutil.Process().memory_info().rss
        write_workspace(shell.document.settled, workspace := Path(scratch, "plate.cytomedian"))
        report = partial(measure_once, shell.document.settled, Request(intervals=True))
        shell.close_guards.clear()
        shell.close()
        command: list[str | Path] = [Path(sys.executable).with_name("cytomedian"), "report", workspace]
        whole, measuring = typical_seconds(partial(run_process, command), report, rounds=3)
    events = 4 * len(WELLS) * EVENTS * CHANNELS
    rows = [
        ("Whole heatmaps painted a second", f"{rate:.0f}"),
        ("Longest pause in the drag", f"{1000 * pause:.0f} ms"),
        ("First whole heatmap", f"{first:.2f} s"),
        (f"The same, against `cytomedian report` of the same files ({whole:.2f} s)", f"{first / whole:.1f}x"),
        (f"The same, against that report's measuring alone ({measuring:.2f} s)", f"{first / measuring:.1f}x"),
        ("Memory of the whole window", f"{memory / 1e6:,.0f} MB"),
        ("The same, against the events as float32", f"{memory / events:.2f}x"),
    ]
    print(f"{len(WELLS)} wells of {EVENTS:,} events x {CHANNELS} channels. {machine('PySide6-Essentials')}\n")
    print(markdown_table(("Measure", "Result"), rows))


if __name__ == "__main__":
    main()

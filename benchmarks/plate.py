"""How soon a plate's heatmap is current after a gate is released, in the real window.

The heatmap of every sample and channel is pinned under the gates, and the gate is dragged with the mouse.
It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`.
"""

from dataclasses import replace
from math import cos, pi, sin
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QPointF

from benchmarks.driving import Pauses, mouse, wait_until
from benchmarks.support import machine, markdown_table, seconds, write_fcs
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian.report.build import build_report
from cytomedian_ui.window.app import start
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.tabs import CompareTabs
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell

EVENTS, CHANNELS, DRAGS = 100_000, 20, 6
WELLS = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
_CENTRE, _RADIUS, _STRIDE = 0.45, 0.15, 0.08


def write_plate(folder: Path) -> None:
    """Simulated: two scatter channels, and heavy-tailed stains that are compensated."""
    random, stains = np.random.default_rng(0), [f"FL{j}-A" for j in range(1, CHANNELS - 1)]
    spill = np.eye(len(stains)) + 0.1 * np.eye(len(stains), k=1) + 0.02 * np.eye(len(stains), k=-1)
    matrix = ",".join([str(len(stains)), *stains, *map(str, spill.ravel())])
    for number, well in enumerate(WELLS):
        table = random.standard_normal((EVENTS, CHANNELS), dtype=np.float32)
        table[:, 2:] = np.sinh(2 + number % 12 / 6 + table[:, 2:] + table[:, :1]) * 60
        table[:, :2] = 120_000 + 35_000 * table[:, :2]
        write_fcs(folder / f"{well}.fcs", table, ["FSC-A", "SSC-A", *stains], **{"$SPILLOVER": matrix})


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


def drag(shell: Shell, compare_tabs: CompareTabs, onward: bool) -> tuple[float, float, float]:
    """Move the gate for half a second.

    Gives the seconds from its release to a current, painted heatmap, and the longest pause before and after.
    """
    plot, before, began = shell.feature(Gating).plot, shell.document.settled, perf_counter()
    ends = [plot.frame.pixel((x, _CENTRE)) for x in (_CENTRE, _CENTRE + _STRIDE)]
    first, last = ends if onward else ends[::-1]

    def step() -> bool:
        share = min(2 * (perf_counter() - began), 1)
        mouse(plot, QEvent.Type.MouseMove, first + QPointF(last - first) * share)
        return share == 1

    mouse(plot, QEvent.Type.MouseButtonPress, first)
    pauses = Pauses()
    wait_until(step)
    released, during, pauses = perf_counter(), pauses.longest, Pauses()
    mouse(plot, QEvent.Type.MouseButtonRelease, last)
    wait_until(lambda: compare_tabs.is_current)
    compare_tabs.pinned_canvas.viewport().repaint()
    assert shell.document.settled != before, "the mouse missed the gate"
    return perf_counter() - released, during, pauses.longest


def pin_heatmap(shell: Shell, folder: Path) -> tuple[CompareTabs, float]:
    """Also returns the seconds from showing the tab to its first whole heatmap."""
    shell.open([folder])
    wait_until(lambda: not shell.tasks.running and shell.current_sample.is_current)
    shell.document.edit("Gate", gated)
    shell.document.select_population("cells")
    began = perf_counter()
    shell.tabs.setCurrentIndex(1)
    compare_tabs = shell.feature(Compare).compare_tabs
    assert compare_tabs is not None
    wait_until(lambda: compare_tabs.is_current)
    filled = perf_counter() - began
    compare_tabs.compare.relative_bar.measures.buttons[-1].click()
    compare_tabs.compare.pin.click()
    return compare_tabs, filled


def main() -> None:
    with TemporaryDirectory() as scratch:
        write_plate(Path(scratch))
        shell, rows = start(Path(scratch) / "home"), []
        compare_tabs, filled = pin_heatmap(shell, Path(scratch))
        afresh = seconds(lambda: build_report(shell.document.settled))
        for mode in ("Live", "Exact"):
            shell.document.set_exact(mode == "Exact")
            wait_until(lambda: compare_tabs.is_current and shell.current_sample.is_current)
            times, *pauses = zip(
                *(drag(shell, compare_tabs, number % 2 == 0) for number in range(DRAGS)), strict=True
            )
            figures = f"{median(times):.2f}", f"{max(times):.2f}", f"{afresh / median(times):.1f}x"
            rows.append((mode, *figures, *(f"{1000 * max(each):.0f}" for each in pauses)))
        memory = psutil.Process().memory_info().rss / 2**20
        shell.close_guards.clear()
        shell.close()
    print(f"{len(WELLS)} wells of {EVENTS:,} events x {CHANNELS} channels. {machine('PySide6-Essentials')}\n")
    header = (
        "Medians",
        "Current after release (s)",
        "Slowest (s)",
        "Against a report afresh",
        "Longest pause in the drag (ms)",
        "After it (ms)",
    )
    print(markdown_table(header, rows))
    print(f"The first heatmap took {filled:.1f} s. The window held {memory:,.0f} MB.")


if __name__ == "__main__":
    main()

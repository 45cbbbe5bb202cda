"""A spectral panel in the real window: 30 controls to a matrix, and drags on a million unmixed events.

It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`. The data are simulated.
The window has a process of its own, so that its memory is a user's.
"""

import json
import os
import sys
from collections.abc import Callable
from math import cos, pi, sin
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QEvent, QPointF
from PySide6.QtWidgets import QWidget

from benchmarks.driving import DRAG_SECONDS, Paintings, Pauses, drag_in_circles, mouse, wait_until

if TYPE_CHECKING:
    from cytomedian_ui.window.compensation.tab import CompensationViews
    from cytomedian_ui.window.shell.shell import Shell

_DYES, _DETECTORS, _EVENTS, _EVENTS_PER_CONTROL = 30, 64, 1_000_000, 20_000


def main() -> None:
    from benchmarks.support import machine, markdown_table, run_process, seconds

    with TemporaryDirectory() as scratch:
        folder, os.environ["CYTOMEDIAN_HOME"] = Path(scratch), f"{scratch}/home"
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the `cytomedian` command has it.
        _write_files(folder)
        peer = seconds(lambda: _spectra_by_numpy(folder / "controls"))
        run = run_process([sys.executable, "-m", "benchmarks.spectral", folder])
    found = json.loads(run.output)
    allowed = 4 * _EVENTS * _DETECTORS * 4 / 2**20 + 500
    rows = [
        (
            f"{_DYES} controls of {_EVENTS_PER_CONTROL:,} events to a matrix, gates found",
            f"{found['matrix']:.1f} s",
        ),
        ("The same medians by numpy, with a threshold given and no checks", f"{peer:.1f} s"),
        ("Largest error in a spectrum", f"{found['error']:.4f}"),
        ("Dragging a control's gate: matrices and check plots", f"{found['control']:.0f} a second"),
        ("Dragging a gate, live: all dyes' cards", f"{found['live']:.0f} a second"),
        ("The same, exact", f"{found['exact']:.0f} a second"),
        ("Dragging the slider: the grid of pairs", f"{found['pairs']:.0f} a second"),
        ("Longest pause in those drags", f"{found['pause']:.0f} ms"),
        ("Peak memory", f"{run.peak_megabytes:.0f} MB, of 4 x events + 500 MB = {allowed:.0f}"),
    ]
    print(markdown_table([f"1M events x {_DETECTORS} detectors, unmixed to {_DYES} dyes", "Result"], rows))
    print(machine("PySide6-Essentials"))


def _write_files(folder: Path) -> None:
    from cytomedian.formats.fcs.writer import write_fcs
    from sample_data.simulate_controls import Control, spectral_cytometer, write_controls

    cytometer, random = spectral_cytometer(_DYES), np.random.default_rng(0)
    controls = {f"dye{dye + 1}": Control(dye, beads=True) for dye in range(_DYES)}
    write_controls(
        folder / "controls", {"unstained": Control(beads=True)} | controls, cytometer, _EVENTS_PER_CONTROL
    )
    amounts = 60 * np.sinh(2 + 1.5 * random.standard_normal((_EVENTS, _DYES), dtype=np.float32))
    events = random.standard_normal((_EVENTS, len(cytometer.channels)), dtype=np.float32)
    events[:, :3] = 120_000 + 35_000 * events[:, :3]
    events[:, 3:-1] = 45 * events[:, 3:-1] + amounts @ cytometer.spectra.astype(np.float32)
    events[:, -1] = np.linspace(0, 100, _EVENTS)
    write_fcs(folder / "sample.fcs", events, cytometer.channels)


def _spectra_by_numpy(folder: Path) -> None:
    from cytomedian import read_fcs

    for path in folder.glob("dye*.fcs"):
        events = read_fcs(path).events[:, 3:-1]
        bright = events.max(axis=1) > 5_000
        np.median(events[bright], axis=0) - np.median(events[~bright], axis=0)


def _measure(folder: Path) -> dict[str, float]:
    from cytomedian_ui.window.app import home_folder, start
    from cytomedian_ui.window.compensation.feature import Compensating
    from cytomedian_ui.window.compensation.view import CompensationPage
    from sample_data.simulate_controls import spectral_cytometer

    shell = start(home_folder())
    shell.open([folder / "sample.fcs"])
    controls = shell.feature(Compensating)

    def rest() -> None:
        wait_until(
            lambda: not shell.tasks.running and shell.current_sample.is_resting and controls.is_current
        )

    rest()
    began = perf_counter()
    controls.use_tubes([folder / "controls"])
    wait_until(lambda: not shell.tasks.running)
    found = {"matrix": perf_counter() - began}
    matrix = shell.document.settled.control_sets[0].matrix
    assert matrix is not None
    found["error"] = float(np.abs(matrix.rows - spectral_cytometer(_DYES).spectra).max())
    rest()
    drags = _Drags(shell, rest)
    found["control"] = drags.control_gate(controls.views)
    controls.show(CompensationPage.PAIRS)
    found["pairs"] = drags.slider(controls.views)
    shell.tabs.setCurrentWidget(shell.gate_tab)
    found |= drags.sample_gate() | {"pause": 1000 * drags.longest_pause}
    shell.close_guards.clear()
    shell.close()
    return found


class _Drags:
    """Each gives the paintings a second that showed something new."""

    def __init__(self, shell: "Shell", rest: Callable[[], None]) -> None:
        self._shell, self._rest = shell, rest
        self.longest_pause = 0.0

    def control_gate(self, views: "CompensationViews") -> float:
        gates, checks = views.controls.scatter, views.controls.checks
        middle = gates.plots[0].gates[0].placement.points.mean(axis=0)
        centre = gates.frame_of(0).pixel((middle[0], middle[1]))
        return self._rate(checks, lambda: checks.checks, lambda: drag_in_circles(gates, centre, 3))

    def slider(self, views: "CompensationViews") -> float:
        pairs = views.pairs
        slider = pairs.editor.slider
        centre = QPointF(slider.rect().center())
        return self._rate(
            pairs.table.viewport(),
            lambda: id(pairs.model.images),
            lambda: drag_in_circles(slider, centre, 40),
        )

    def sample_gate(self) -> dict[str, float]:
        from cytomedian.operations.gating.new_gates import Tool
        from cytomedian_ui.window.cards.feature import Cards
        from cytomedian_ui.window.gating.feature import Gating

        cards, plot, found = self._shell.feature(Cards), self._shell.feature(Gating).plot, {}
        self._rest()
        plot.set_tool(Tool.POLYGON)
        for corner in range(9):
            point = plot.frame.pixel((0.45 + 0.15 * cos(corner * pi / 4), 0.45 + 0.15 * sin(corner * pi / 4)))
            mouse(plot, QEvent.Type.MouseButtonPress, point)
            mouse(plot, QEvent.Type.MouseButtonRelease, point)
        for mode in ("live", "exact"):
            self._shell.document.set_exact(mode == "exact")
            found[mode] = self._rate(
                cards.panel.grid.viewport(),
                lambda: cards.readings.reading and cards.readings.reading.summary,
                lambda: drag_in_circles(plot, plot.frame.pixel((0.45, 0.45)), 0.1 * plot.frame.area.width()),
            )
        return found

    def _rate(self, widget: QWidget, content: Callable[[], object], drag: Callable[[], None]) -> float:
        self._rest()
        paintings, pauses = Paintings(widget, content), Pauses()
        drag()
        self.longest_pause = max(self.longest_pause, pauses.longest)
        return paintings.count / DRAG_SECONDS


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        print(json.dumps(_measure(Path(sys.argv[1]))))

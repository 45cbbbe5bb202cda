"""What the user feels: starting, opening a file and dragging a gate in the real window.

It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`.
Every measurement has a process of its own, so that memory and start-up are a user's.
"""

import json
import os
import sys
import time
from math import cos, pi, sin
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent

from benchmarks.driving import (
    DRAG_SECONDS,
    Paintings,
    Pauses,
    drag_in_circles,
    mouse,
    wait_until,
    write_sample,
)

if TYPE_CHECKING:
    from cytomedian_ui.window.shell.shell import Shell

_SIZES = ((1_000_000, 16), (5_000_000, 40), (10_000_000, 16))


def main() -> None:
    from benchmarks.support import machine, markdown_table, run_process
    from cytomedian.live.warmup import warm_kernels

    def measured(*arguments: str | Path) -> tuple[dict[str, float], float]:
        run = run_process([sys.executable, "-m", "benchmarks.window", str(time.time()), *arguments])
        return json.loads(run.output), run.peak_megabytes

    with TemporaryDirectory() as scratch:
        os.environ["CYTOMEDIAN_HOME"] = f"{scratch}/home"
        warm_kernels()
        rows = []
        for events, channels in _SIZES:
            found, peak = measured(write_sample(Path(scratch) / "sample.fcs", events, channels))
            rows.append(
                (
                    f"{events // 10**6}M x {channels}",
                    f"{found['opened']:.2f}",
                    *(f"{found[name]:.0f}" for name in ("live", "exact", "pause")),
                    f"{found['indexed']:.1f}",
                    f"{peak:.0f}",
                    f"{4 * events * channels * 4 / 2**20 + 500:.0f}",
                )
            )
    header = ["Events x channels", "On screen (s)", "Live updates/s", "Exact updates/s", "Longest pause (ms)"]
    print(markdown_table([*header, "Ready for an exact drag (s)", "Peak (MB)", "4 x events + 500 MB"], rows))
    print(f"The window last showed after {found['shown']:.2f} s.")
    print(machine("PySide6-Essentials"))


def _measure(launched: float, path: Path) -> dict[str, float]:
    from cytomedian_ui.window.app import home_folder, start

    shell = start(home_folder())
    found = {"shown": time.time() - launched}
    wait_until(lambda: not shell.tasks.running)
    found |= _open_and_drag(shell, path)
    shell.close_guards.clear()
    shell.close()
    return found


def _open_and_drag(shell: "Shell", path: Path) -> dict[str, float]:
    """Updates are the fewer of two counts: paintings of a moved gate, and of all cards with new medians."""
    from cytomedian.operations.gating.new_gates import Tool
    from cytomedian_ui.window.cards.feature import Cards
    from cytomedian_ui.window.gating.feature import Gating

    cards, plot = shell.feature(Cards), shell.feature(Gating).plot
    updates = Paintings(
        cards.panel.grid.viewport(), lambda: cards.readings.reading and cards.readings.reading.summary
    )
    outlines = Paintings(plot, lambda: shell.document.gates)
    pauses, began = Pauses(), time.perf_counter()
    shell.open([path])
    wait_until(lambda: updates.count)
    found = {"opened": time.perf_counter() - began}

    plot.set_tool(Tool.POLYGON)
    for corner in range(9):
        point = plot.frame.pixel((0.45 + 0.15 * cos(corner * pi / 4), 0.45 + 0.15 * sin(corner * pi / 4)))
        mouse(plot, QEvent.Type.MouseButtonPress, point)
        mouse(plot, QEvent.Type.MouseButtonRelease, point)
    for mode in ("live", "exact"):
        shell.document.set_exact(mode == "exact")
        began = time.perf_counter()
        wait_until(lambda: shell.current_sample.is_resting)
        found["indexed"] = time.perf_counter() - began
        updates.count = outlines.count = 0
        drag_in_circles(plot, plot.frame.pixel((0.45, 0.45)), 0.1 * plot.frame.area.width())
        found[mode] = min(updates.count, outlines.count) / DRAG_SECONDS
    return found | {"pause": 1000 * pauses.longest}


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        print(json.dumps(_measure(float(sys.argv[1]), Path(sys.argv[2]))))

"""Drags in the strategy and in the grid of samples, and of polygons with many vertices, in the real window.

It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`.
Name `strategy`, `polygons` or `grid` to run only that part.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.driving import DRAG_SECONDS, Paintings, Pauses, drag_in_circles, wait_until, write_sample
from benchmarks.support import machine, markdown_table
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import PlotOptions, Style
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian_ui.window.app import start
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.gating.views.gate_plots import GatePlots
from cytomedian_ui.window.shell.shell import Shell

_WELLS = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
_CENTRE = 0.45

_Row = tuple[str, str, str, str]


def _gate(shell: Shell, levels: int, vertices: int = 8, jagged: bool = False) -> None:
    """A chain of polygons on pairs of channels, with the first selected. A drag of it changes every plot."""
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    reach = (
        np.where(np.arange(vertices) % 2 & jagged, 0.5, 1.0)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    )

    def change(experiment: Experiment) -> Experiment:
        group, gates = experiment.groups[0], []
        axes = [Dimension(name, scale) for name, scale in group.scale_by_name.items()]
        for level in range(levels):
            corners = tuple(map(tuple, (_CENTRE + (0.4 if level else 0.2) * reach).tolist()))
            shape = Polygon((axes[2 * level], axes[2 * level + 1]), corners)
            gates.append(Gate(f"g{level}", f"Level {level + 1}", shape, f"g{level - 1}" if level else None))
        return experiment.with_gates(group.id, GateSet(tuple(gates)))

    shell.document.edit("Gate", change)
    shell.feature(Gating).navigation.reveal("g0")


def _rest(shell: Shell) -> None:
    wait_until(
        lambda: not shell.tasks.running and shell.current_sample.is_resting and shell.requests.is_resting
    )


def _drag(shell: Shell, name: str, view: GatePlots, news: Callable[[], object]) -> _Row:
    """Updates are the fewer of two counts: paintings of a moved gate, and paintings with new `news`.

    The drag waits until the samples have been read into memory, and the time of that is given too.
    """
    began = perf_counter()
    shell.feature(Gating).panel.show_view(view)
    _rest(shell)
    ready = perf_counter() - began
    frame = view.frame_of(0)
    counters = Paintings(view, lambda: shell.document.experiment), Paintings(view, news)
    pauses = Pauses()
    drag_in_circles(view, frame.pixel((_CENTRE, _CENTRE)), 0.1 * frame.area.width())
    updates = min(each.count for each in counters) / DRAG_SECONDS
    _rest(shell)
    assert counters[0].count, "the mouse missed the gate"
    for each in counters:
        view.removeEventFilter(each)
    return name, f"{updates:.0f}", f"{1000 * pauses.longest:.0f}", f"{ready:.1f}"


def _strategy(shell: Shell, folder: Path) -> Iterator[_Row]:
    """The news is the last plot's events."""
    view = shell.feature(Gating).panel.strategy
    shell.open([write_sample(folder / "sample.fcs", 1_000_000, 16)])
    _rest(shell)
    _gate(shell, 6)
    for style in (Style.DENSITY, Style.SMOOTHED, Style.CONTOURS):
        shell.document.edit("Style", lambda each, style=style: replace(each, plot_options=PlotOptions(style)))  # type: ignore[misc]
        yield _drag(shell, f"Strategy of six plots, 1M x 16, {style}", view, lambda: view.plots[5].layers)


def _polygons(shell: Shell, folder: Path) -> Iterator[_Row]:
    """The news is the gate's count."""
    view = shell.feature(Gating).plot
    shell.open([write_sample(folder / "sample.fcs", 1_000_000, 16)])
    _rest(shell)
    for name, vertices, jagged in (
        ("Polygon of 1,000", 1000, False),
        ("Jagged polygon of 10,000", 10_000, True),
    ):
        _gate(shell, 1, vertices, jagged)
        yield _drag(shell, f"{name} vertices, 1M x 16", view, lambda: view.plots[0].gates[0].events)


def _grid(shell: Shell, folder: Path) -> Iterator[_Row]:
    """The news is a new count in the last well, which is measured last."""
    view = shell.feature(Gating).panel.grid
    shell.open([write_sample(folder / f"{well}.fcs", 100_000, 20, seed) for seed, well in enumerate(_WELLS)])
    _rest(shell)
    _gate(shell, 1)
    yield _drag(shell, "All samples, 96 x 100,000 x 20", view, lambda: view.plots[-1].gates[0].events)


def main() -> None:
    parts = {"strategy": _strategy, "polygons": _polygons, "grid": _grid}
    with TemporaryDirectory() as scratch:
        shell, rows = start(Path(scratch) / "home"), list[_Row]()
        shell.resize(1366, 768)
        for name in sys.argv[1:] or parts:
            (folder := Path(scratch) / name).mkdir()
            shell.document.reset(Experiment())
            rows += parts[name](shell, folder)
        shell.close_guards.clear()
        shell.close()
    print(markdown_table(("Drag", "Updates/s", "Longest pause (ms)", "Ready after (s)"), rows))
    print(machine("PySide6-Essentials"))


if __name__ == "__main__":
    main()

"""A screen of 30 populations x 17 channels x 48 wells under a drag, in the real window.

The screen is pinned under the gates, and the gate above all 30 populations is dragged with the mouse.
It needs a display; on a server, run it with `xvfb-run -s "-screen 0 1920x1080x24"`.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.driving import wait_until, write_sample
from benchmarks.plate import CHANNELS, EVENTS, WELLS, drag, first_heatmap, gated
from benchmarks.support import machine, markdown_table
from cytomedian.model.compare_figures import CompareFigure, CompareSettings, View
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.sources import gated_events
from cytomedian_ui.window.app import start

PAIRS, POPULATIONS = 24, 30
_DIVIDED = "FL1-A"


def screened(experiment: Experiment) -> Experiment:
    """Divide the octagon's events evenly among the populations, and pair the wells."""
    experiment = gated(experiment)
    group, values = experiment.groups[0], gated_events(experiment, experiment.samples[0].id).values
    edges = np.quantile(values("cells", _DIVIDED), np.linspace(0, 1, POPULATIONS + 1)).tolist()
    parts = tuple(
        Gate(f"p{at}", f"P{at}", Rectangle((Dimension(_DIVIDED),), (limits,)), "cells")
        for at, limits in enumerate(pairwise(edges))
    )
    experiment = experiment.with_gates(group.id, GateSet((*group.gates, *parts)))
    tagged = (
        entry.with_tags({"donor": f"D{at // 2}", "stim": ("none", "IL-6")[at % 2], "row": "", "column": ""})
        for at, entry in enumerate(experiment.samples)
    )
    stains = tuple(each.name for each in group.channels[2:] if each.name != _DIVIDED)
    ids = tuple(each.id for each in parts)
    figure = CompareFigure(view=View.SCREEN, channels=stains, populations=ids, group_by="stim")
    return replace(
        experiment.with_samples(tagged),
        controls=Controls("stim", "none", "donor"),
        compare=CompareSettings(figure),
    )


def main() -> None:
    with TemporaryDirectory() as scratch:
        (folder := Path(scratch, "plate")).mkdir()
        for number, well in enumerate(WELLS[: 2 * PAIRS]):
            write_sample(folder / f"{well}.fcs", EVENTS, CHANNELS, seed=number)
        shell = start(Path(scratch, "home"))
        tabs, first = first_heatmap(shell, folder, screened)
        tabs.compare.pin.click()
        wait_until(lambda: tabs.is_current and shell.requests.is_resting and shell.current_sample.is_resting)
        rate, pause = drag(shell, tabs)
        wait_until(lambda: tabs.is_current)
        assert tabs.pinned.sheet is not None
        assert tabs.pinned.sheet.screen is not None
        tests = tabs.pinned.sheet.screen.tested
        shell.close_guards.clear()
        shell.close()
    rows = [
        ("Whole screens painted a second", f"{rate:.0f}"),
        ("Longest pause in the drag", f"{1000 * pause:.0f} ms"),
        ("First whole screen", f"{first:.2f} s"),
    ]
    print(f"{tests} tests of {PAIRS} pairs of wells of {EVENTS:,} events. {machine('PySide6-Essentials')}\n")
    print(markdown_table(("Measure", "Result"), rows))


if __name__ == "__main__":
    main()

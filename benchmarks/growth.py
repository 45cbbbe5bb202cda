"""How long the window stops for when very many samples are selected: forty plates of 96 wells.

python -m benchmarks.growth [SAMPLES]
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from benchmarks.driving import wait_until
from cytomedian.model.experiment import Experiment
from cytomedian_ui.window.features import build_window
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.tags.feature import Tags
from sample_data.make_demo import gated_experiment
from sample_data.simulate import write_plate

_ROUNDS = 5


def many_samples(folder: Path, count: int) -> Experiment:
    """Simulated samples that share two small files, since selecting reads none of them."""
    few = gated_experiment(write_plate(folder, 1, (0, 10), 200))
    entries = (
        replace(
            few.samples[n % 2], id=f"s{n}", name=f"well {n}", well=f"{'ABCDEFGH'[n // 12 % 8]}{n % 12 + 1}"
        )
        for n in range(count)
    )
    return replace(few, samples=tuple(entries))


def pause(shell: Shell, before: Callable[[], object], action: Callable[[], object]) -> float:
    """The median milliseconds from an action until the window has painted its result."""
    times = []
    for _ in range(_ROUNDS):
        before()
        wait_until(lambda: shell.current_sample.is_resting)
        start = perf_counter()
        action()
        QApplication.processEvents()
        times.append(1000 * (perf_counter() - start))
    return median(times)


def main(count: int = 3840) -> None:
    application = QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        shell = build_window(Path(folder, "home"))
        shell.resize(1366, 768)
        shell.show()
        document, listing, tags = shell.document, shell.feature(Samples).listing, shell.feature(Tags).tab
        document.reset(many_samples(Path(folder), count))
        ids, control = listing.shown_ids, Qt.KeyboardModifier.ControlModifier
        one = partial(document.select_sample, ids[0])
        pauses = {
            "Ctrl+A in the sample list": pause(
                shell, one, lambda: QTest.keyClick(listing, Qt.Key.Key_A, control)
            ),
            "All selected from elsewhere": pause(shell, one, lambda: document.select_sample(ids[0], ids)),
            "Every other one selected": pause(shell, one, lambda: document.select_sample(ids[0], ids[::2])),
        }
        shell.tabs.setCurrentWidget(tags)
        pauses["Ctrl+A in the Tags tab"] = pause(
            shell, tags.table.clearSelection, lambda: QTest.keyClick(tags.table, Qt.Key.Key_A, control)
        )
        for name, milliseconds in pauses.items():
            print(f"{name}, {count:,} samples: {milliseconds:.0f} ms")
        shell.close_guards.clear()
        shell.close()
    application.quit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

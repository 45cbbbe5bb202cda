"""The time to the demo's first histograms, on a cold cache and a warm one: `python -m benchmarks.start`.

Give the folder of another checkout, such as an earlier release, to time that in the same run.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support import machine, markdown_table

_WATCHER = """
import sys, threading, time

def watch(stay):
    while not hasattr(module := sys.modules.get("cytomedian_ui.window.cards.grid"), "CardGrid"):
        time.sleep(0.05)
    from PySide6.QtCore import QCoreApplication, QTimer

    def show_cards(grid, cards):
        module.CardGrid.show_cards = original
        original(grid, cards)
        grid.viewport().repaint()
        print(time.time(), flush=True)
        QTimer.singleShot(1000 * stay, QCoreApplication.quit)

    original, module.CardGrid.show_cards = module.CardGrid.show_cards, show_cards

threading.Thread(target=watch, args=[int(sys.argv[1])], daemon=True).start()
from cytomedian_ui.cli.main import main
sys.argv[1:] = ["--demo"]
sys.exit(main())
"""
"""It watches the cards from outside, so that it can time any release."""

_SECONDS_TO_FINISH = 15
"""The first window stays open for so long, while the other kernels are compiled."""


def _first_histograms(checkout: Path, scratch: str, stay: int) -> float:
    folders = {"CYTOMEDIAN_HOME": f"{scratch}/home", "NUMBA_CACHE_DIR": f"{scratch}/kernels"}
    path = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "ui")))}
    start, command = time.time(), [sys.executable, "-c", _WATCHER, str(stay)]
    return float(subprocess.check_output(command, env=os.environ | folders | path, cwd=checkout)) - start


def main() -> None:
    rows = []
    for checkout in (Path(__file__).resolve().parents[1], *(Path(each).resolve() for each in sys.argv[1:])):
        with TemporaryDirectory() as scratch:
            first, later = (_first_histograms(checkout, scratch, stay) for stay in (_SECONDS_TO_FINISH, 0))
        rows.append((checkout.name if rows else "This one", f"{first:.1f}", f"{later:.1f}"))
    print(markdown_table(["Checkout", "First start (s)", "Later start (s)"], rows))
    print(machine("PySide6-Essentials"))


if __name__ == "__main__":
    main()

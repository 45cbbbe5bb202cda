"""The time to the demo's first histograms, on a cold cache and a warm one: `python -m benchmarks.start`.

Give the folder of another checkout, such as an earlier release, to time that in the same run.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support import machine, markdown_table

_WATCHER = """
import sys, threading, time

def watch():
    while not hasattr(module := sys.modules.get("cytomedian_ui.window.cards.grid"), "CardGrid"):
        time.sleep(0.05)
    from PySide6.QtCore import QCoreApplication, QTimer

    def show_cards(grid, cards, **options):
        module.CardGrid.show_cards = original
        original(grid, cards, **options)
        grid.viewport().repaint()
        print(time.time(), flush=True)
        QTimer.singleShot(0, QCoreApplication.quit)

    original, module.CardGrid.show_cards = module.CardGrid.show_cards, show_cards

threading.Thread(target=watch, daemon=True).start()
from cytomedian_ui.cli.main import main
sys.argv[1:] = ["--demo"]
sys.exit(main())
"""
"""It watches the cards from outside, so that it can time any release."""


def _run(checkout: Path, scratch: str, *arguments: str) -> str:
    """With Python's bytecode kept in the scratch folder, as an installer keeps it."""
    settings = {
        "CYTOMEDIAN_HOME": f"{scratch}/home",
        "NUMBA_CACHE_DIR": f"{scratch}/kernels",
        "PYTHONPYCACHEPREFIX": f"{scratch}/bytecode",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPATH": os.pathsep.join(map(str, (checkout, checkout / "ui"))),
    }
    return subprocess.check_output(
        [sys.executable, *arguments], env=os.environ | settings, cwd=checkout, text=True, timeout=300
    )


def _first_histograms(checkout: Path, scratch: str) -> float:
    start = time.time()
    return float(_run(checkout, scratch, "-c", _WATCHER)) - start


def _times(checkout: Path) -> tuple[float, float]:
    """With no kernels, and with all. An untimed start comes first, to make the bytecode."""
    with TemporaryDirectory() as scratch:
        _first_histograms(checkout, scratch)
        _run(checkout, scratch, "-c", "from cytomedian.live.warmup import warm_kernels; warm_kernels()")
        later = _first_histograms(checkout, scratch)
        shutil.rmtree(f"{scratch}/kernels")
        return _first_histograms(checkout, scratch), later


def main() -> None:
    rows: list[tuple[str, str, str]] = []
    for checkout in (Path(__file__).resolve().parents[1], *(Path(each).resolve() for each in sys.argv[1:])):
        first, later = _times(checkout)
        rows.append((checkout.name if rows else "This one", f"{first:.1f}", f"{later:.1f}"))
    print(markdown_table(["Checkout", "First start (s)", "Later start (s)"], rows))
    print(machine("PySide6-Essentials"))


if __name__ == "__main__":
    main()

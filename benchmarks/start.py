"""The time to the demo's first histograms, on a cold cache and a warm one: `python -m benchmarks.start`.

Give the folder of another checkout, such as an earlier release, to time that in the same run. Give a built
application's program to time that too; it needs a display with nothing else on it, such as Xvfb's.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import ImageColor, ImageGrab

from benchmarks.support import machine, markdown_table
from cytomedian_ui.drawing.theme import LIGHT

_ROUNDS = 5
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


def _times(checkouts: list[Path]) -> list[tuple[float, float]]:
    """With no kernels, and with all: the medians of rounds in which the checkouts take turns."""
    with TemporaryDirectory() as folder:
        pairs = [(checkout, f"{folder}/{number}") for number, checkout in enumerate(checkouts)]
        for checkout, scratch in pairs:
            _first_histograms(checkout, scratch)  # This one also makes the bytecode.
            _run(checkout, scratch, "-c", "from cytomedian.live.warmup import warm_kernels; warm_kernels()")
        later = [[_first_histograms(*pair) for pair in pairs] for _ in range(_ROUNDS)]
        first = [[_cold_start(*pair) for pair in pairs] for _ in range(_ROUNDS)]
    return list(zip(np.median(first, axis=0), np.median(later, axis=0), strict=True))


def _cold_start(checkout: Path, scratch: str) -> float:
    shutil.rmtree(f"{scratch}/kernels")
    return _first_histograms(checkout, scratch)


def _medians_are_on_screen() -> bool:
    distance = np.abs(
        np.asarray(ImageGrab.grab().convert("RGB"), np.int16)[::4] - ImageColor.getrgb(LIGHT.median)
    )
    return np.count_nonzero(distance.max(axis=2) < 40) > 30


def _application_times(program: Path) -> tuple[float, float]:
    """With an empty PATH and home, and then again. It is watched on the screen."""
    with TemporaryDirectory() as home:
        bare = {name: os.environ[name] for name in ("DISPLAY", "XAUTHORITY") if name in os.environ}
        bare |= {"PATH": "", "HOME": home, "LANG": "C.UTF-8"}

        def start_it() -> float:
            start = time.time()
            with subprocess.Popen([program, "--demo"], env=bare) as process:
                while process.poll() is None and not _medians_are_on_screen():
                    time.sleep(0.1)
                seconds = time.time() - start
                assert process.poll() is None, "the application ended by itself"
                process.send_signal(signal.SIGINT)
            return seconds

        first = start_it()
        subprocess.run([program, "install", "--no-menu"], env=bare, check=True, capture_output=True)
        return first, start_it()


def main() -> None:
    paths = [Path(__file__).resolve().parents[1], *(Path(each).resolve() for each in sys.argv[1:])]
    checkouts = [path for path in paths if path.is_dir()]
    times = dict(zip(checkouts, _times(checkouts), strict=True))
    times |= {path: _application_times(path) for path in paths if path not in times}
    rows = [(path.name, f"{first:.1f}", f"{later:.1f}") for path, (first, later) in times.items()]
    print(markdown_table(["Checkout", "First start (s)", "Later start (s)"], rows))
    print(machine("PySide6-Essentials"))


if __name__ == "__main__":
    main()

"""Puts the window together."""

from collections.abc import Callable
from pathlib import Path

from cytomedian_ui.window.basics import Basics
from cytomedian_ui.window.shell import Shell

FEATURES: tuple[Callable[[Shell], object], ...] = (
    # Tabs and panels appear in this order.
    Basics,
)


def build_window(home: Path) -> Shell:
    shell = Shell(home)
    for feature in FEATURES:
        shell.features.append(feature(shell))
    return shell

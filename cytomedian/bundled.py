"""Locates the bundled icon, demo and manual."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["docs", "resources", "sample_data"]) -> Path:
    """Return the folder inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).resolve().parent
    packaged = package / "_bundled" / folder
    return packaged if packaged.is_dir() else package.parent / folder

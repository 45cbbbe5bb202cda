"""Where the icon, the demo and the manual lie."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["docs", "resources", "sample_data"]) -> Path:
    """The folder inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).resolve().parent
    packaged = package / "_bundled" / folder
    return packaged if packaged.is_dir() else package.parent / folder

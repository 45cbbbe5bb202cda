"""The application's icon in the forms that Windows and macOS want."""

from pathlib import Path

from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from cytomedian.bundled import bundled
from cytomedian.errors import FileError

ICON = bundled("resources") / "cytomedian.svg"


def write_icon(path: Path) -> Path:
    """Write the icon as .ico or .icns, by the suffix."""
    image = QImage(256, 256, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(ICON)).render(painter)
    path.parent.mkdir(parents=True, exist_ok=True)
    if not image.save(str(path)):
        raise FileError(path, "The icon could not be written.")
    return path

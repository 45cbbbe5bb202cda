"""Pictures of a known size on paper, and writing them as PDF, SVG, PNG or TIFF. No display is needed."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QPoint, QRect, QRectF, QSize, QSizeF
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontDatabase,
    QImage,
    QImageWriter,
    QPageLayout,
    QPageSize,
    QPainter,
    QPdfWriter,
    QPicture,
)
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication, QGraphicsView, QWidget

from cytomedian import __version__
from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.atomic import keep_copy, replacing
from cytomedian.progress import Progress, silent
from cytomedian_ui.drawing.frame import MIDDLE, paint_text
from cytomedian_ui.drawing.theme import current_theme

PICTURE_KINDS = {
    ".png": "Picture",
    ".pdf": "Vector drawing",
    ".svg": "Vector drawing",
    ".tiff": "Picture",
    ".tif": "Picture",
}
MM_PER_INCH = 25.4
DEFAULT_DPI = 300
MOST_PIXELS = 250_000_000

_PANE = QSize(760, 420)
_LINE, _INDENT = 20, 8
_FURTHER_PAGE = "A further page, by cytomedian"
"""Written into page-2.png and so on, to tell them from other files with such names."""
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Picture:
    """A drawing of a known size on paper.

    `paint` fills a rectangle of `size` from the origin, in units of `unit` millimetres.
    """

    size: QSizeF
    paint: Callable[[QPainter], object]
    unit: float = MM_PER_INCH / 96

    @property
    def millimetres(self) -> QSizeF:
        return self.size * self.unit

    def draw(self, painter: QPainter, zoom: float) -> None:
        """Paint on a white ground, at `zoom` pixels of the device to the unit."""
        font = QFont()
        # Hinted letters keep the widths that they have on a screen, and are badly spaced when enlarged.
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        painter.save()
        painter.setFont(font)
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.LosslessImageRendering)
        painter.scale(zoom, zoom)
        painter.fillRect(QRectF(QPoint(), self.size), QColor("white"))
        self.paint(painter)
        painter.restore()

    def image(self, dpi: float) -> QImage:
        zoom = self.unit / MM_PER_INCH * dpi
        size = (self.size * zoom).toSize()
        if size.width() * size.height() > MOST_PIXELS:
            raise CytomedianError(
                f"At {dpi:g} dpi the picture would be {size.width():,} x {size.height():,} pixels. "
                "Choose a lower resolution, or PDF or SVG."
            )
        image = QImage(size, QImage.Format.Format_RGB32)
        if image.isNull():
            raise MemoryError
        image.fill(QColor("white"))
        with QPainter(image) as painter:
            self.draw(painter, zoom)
        # Only now, since the resolution would also enlarge text that is sized in points.
        image.setDotsPerMeterX(round(1000 * dpi / MM_PER_INCH))
        image.setDotsPerMeterY(image.dotsPerMeterX())
        return image


def prepare_to_paint() -> None:
    """Start Qt if no window has. Call it before any text is measured."""
    if QApplication.instance() is None:
        # On macOS the native platform is always there, and only it finds the system's fonts.
        QApplication(["cytomedian"] if sys.platform == "darwin" else ["cytomedian", "-platform", "offscreen"])
    if not QFontDatabase.families():
        raise CytomedianError("Figures need a font, and none is installed. Install one, such as DejaVu Sans.")


def picture_paths(path: Path, count: int) -> list[Path]:
    """Return the files for `count` pictures: one PDF, or else page.png, page-2.png and so on."""
    further = () if path.suffix.lower() == ".pdf" else range(2, count + 1)
    return [path, *(path.with_stem(f"{path.stem}-{number}") for number in further)]


def keep_other_files(path: Path, count: int) -> Iterator[str]:
    """Copy aside each file that a further page would replace, unless it is such a page. Yields sentences."""
    for each in picture_paths(path, count)[1:]:
        if each.is_file() and _FURTHER_PAGE.encode() not in each.read_bytes():
            yield f"{each.name} was not a page of {path.name}, and is kept as {keep_copy(each).name}."


def save_pictures(
    pictures: Sequence[Picture], path: Path, dpi: float = DEFAULT_DPI, progress: Progress = silent
) -> list[Path]:
    """Write pictures in the suffix's format, and return the files. A failure leaves old ones whole."""
    suffix, paths = path.suffix.lower(), picture_paths(path, len(pictures))
    if suffix not in PICTURE_KINDS:
        raise FileError(path, f"Its name must end in {' or '.join(PICTURE_KINDS)}.")
    if suffix == ".pdf":
        contents = [_pdf(pictures, path.stem, progress)]
    else:
        contents = []
        for picture in pictures:
            progress(len(contents), len(pictures))
            mark = _FURTHER_PAGE if contents else ""
            contents.append(
                _svg(picture, path.stem, mark)
                if suffix == ".svg"
                else _encoded(picture.image(dpi), suffix, mark)
            )
    for each, content in zip(paths, contents, strict=True):
        with replacing(each) as draft:
            draft.write_bytes(content)
    return paths


def _buffer() -> QBuffer:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    return buffer


def _resolution() -> int:
    """Return the dpi at which to write vector files.

    pyqtgraph replays its axes from a QPicture, and at another resolution they would not match the data.
    """
    return QPicture().logicalDpiX()


def _pdf(pictures: Sequence[Picture], title: str, progress: Progress) -> bytes:
    buffer = _buffer()
    writer = QPdfWriter(buffer)
    writer.setResolution(_resolution())
    writer.setTitle(title)
    writer.setCreator(f"cytomedian {__version__}")
    writer.setPageLayout(_paper(pictures[0]))
    with QPainter(writer) as painter:
        for number, picture in enumerate(pictures):
            progress(number, len(pictures))
            if number:
                writer.setPageLayout(_paper(picture))
                writer.newPage()
            picture.draw(painter, picture.unit / MM_PER_INCH * writer.resolution())
    return bytes(buffer.data().data())


def _paper(picture: Picture) -> QPageLayout:
    size = QPageSize(picture.millimetres, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch)
    return QPageLayout(size, QPageLayout.Orientation.Portrait, QMarginsF())


def _svg(picture: Picture, title: str, mark: str) -> bytes:
    buffer = _buffer()
    svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default version cannot clip
    svg.setOutputDevice(buffer)
    svg.setViewBox(QRectF(QPoint(), picture.size))
    svg.setResolution(_resolution())
    svg.setTitle(title)
    svg.setDescription(f"{mark or 'Made with cytomedian'} {__version__}")
    with QPainter(svg) as painter:
        picture.draw(painter, 1)
    # Qt would round the size to whole pixels.
    size = f'<svg width="{picture.millimetres.width():g}mm" height="{picture.millimetres.height():g}mm"'
    text = bytes(buffer.data().data()).decode("utf-8", "replace").replace("<svg", size, 1)
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text).encode()


def _encoded(image: QImage, suffix: str, mark: str) -> bytes:
    buffer = _buffer()
    writer = QImageWriter(buffer, suffix[1:].encode())
    if suffix != ".png":
        writer.setCompression(1)  # LZW, which journals ask for
    elif mark:
        writer.setText("Comment", mark)
    if not writer.write(image):
        raise CytomedianError(f"The picture could not be written as {suffix} ({writer.errorString()}).")
    # Qt writes no text into a TIFF, whose readers go by offsets and so never see bytes at its end.
    return bytes(buffer.data().data()) + (b"" if suffix == ".png" else mark.encode())


def save_picture(widget: QWidget, path: Path, caption: Sequence[str] = ()) -> None:
    """Save a widget under its caption. One in a pane is given a set size first, whatever the window's."""
    on_screen = widget.size()
    if not widget.isWindow():
        widget.resize(_PANE)
        widget.grab()  # pyqtgraph moves its curves to fit the new axes only when the widget is painted
    try:
        size = QSizeF(widget.width(), widget.height() + _LINE * len(caption))
        save_pictures([Picture(size, lambda painter: _render(widget, painter, caption))], path)
    finally:
        widget.resize(on_screen)


def _render(widget: QWidget, painter: QPainter, caption: Sequence[str]) -> None:
    theme, above = current_theme(), _LINE * len(caption)
    painter.fillRect(widget.rect().adjusted(0, 0, 0, above), QColor(theme.surface))
    painter.save()
    for line, text in enumerate(caption):
        box = QRectF(_INDENT, line * _LINE, widget.width() - 2 * _INDENT, _LINE)
        paint_text(painter, box, text, theme.muted if line else theme.text, 12, bold=not line, elide=MIDDLE)
    painter.restore()
    painter.translate(0, above)
    if isinstance(widget, QGraphicsView):
        QGraphicsView.render(widget, painter, widget.rect(), QRect())
    else:
        widget.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)

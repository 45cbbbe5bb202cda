"""Draws the README's animation and a screenshot from the demo: `python -m scripts.make_pictures`."""

from math import cos, pi
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QImage, QPainter, QPen, QPolygonF

from benchmarks.driving import mouse, wait_until
from cytomedian.model.gates import GateSet
from cytomedian_ui.window.app import start
from cytomedian_ui.window.basics import Basics
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.gating.new_gates import Tool
from cytomedian_ui.window.shell import Shell

_IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
_FRAMES = 36
_GATE = ((0.19, 0.03), (0.37, 0.03), (0.43, 0.14), (0.38, 0.23), (0.21, 0.19))
_POINTER = ((0, 0), (0, 18), (4.5, 14), (7.5, 21), (10.5, 19.5), (7.5, 13), (13, 13))


def _picture(shell: Shell, pointer: QPointF | None = None) -> Image.Image:
    wait_until(lambda: shell.feed.is_current and not shell.tasks.running)
    image = shell.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    if pointer is not None:
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(Qt.GlobalColor.white, 1.3))
            painter.setBrush(Qt.GlobalColor.black)
            painter.drawPolygon(QPolygonF([pointer + QPointF(*corner) for corner in _POINTER]))
    return Image.frombytes("RGBX", (image.width(), image.height()), bytes(image.constBits())).convert("RGB")


def main(home: Path) -> None:
    shell = start(home)
    shell.resize(1366, 740)
    shell.feature(Basics).open_demo()
    wait_until(lambda: shell.document.population)
    gating = shell.feature(Gating)
    gating.viewpoint.reveal(shell.document.gates.find("Cells/Singlets/T cells/CD4 T"))
    _picture(shell).save(_IMAGES / "window.png", optimize=True)

    # A gate that is drawn round the lymphocytes, and dragged to the monocytes and back.
    shell.document.edit("Clear", lambda each: each.with_gates(each.groups[0].id, GateSet()))
    plot, frames = gating.plot, []
    plot.set_tool(Tool.POLYGON)
    for corner in (*_GATE, _GATE[0]):
        mouse(plot, QEvent.Type.MouseButtonPress, plot.frame.pixel(corner))
    gating.tree.setFocus()
    mouse(plot, QEvent.Type.MouseButtonPress, plot.frame.pixel((0.3, 0.12)))
    for frame in range(_FRAMES):
        along = (1 - cos(2 * pi * frame / _FRAMES)) / 2
        point = plot.frame.pixel((0.3 + 0.25 * along, 0.12 + 0.27 * along))
        mouse(plot, QEvent.Type.MouseMove, point)
        frames.append(_picture(shell, plot.mapTo(shell, point)))
    palette = frames[0].quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(_IMAGES / "drag.gif", save_all=True, append_images=rest, duration=130, loop=0, optimize=True)
    shell.close_guards.clear()
    shell.close()


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder))

"""Draws the manual's pictures of the window, on simulated data: `python -m scripts.make_pictures`."""

from math import cos, pi
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QImage, QPainter, QPen, QPolygonF

from benchmarks.driving import mouse, wait_until
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import GateSet
from cytomedian.operations.gating.new_gates import Tool
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.app import start
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.tabs import CompareTabs
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.standard.feature import StandardCommands
from sample_data import simulate_mass
from sample_data.make_demo import gated_experiment
from sample_data.simulate import write_plate, write_titration

_IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
_FRAMES = 36
_GATE = ((0.19, 0.03), (0.37, 0.03), (0.43, 0.14), (0.38, 0.23), (0.21, 0.19))
_CD4 = "Cells/Singlets/T cells/CD4 T"
_POINTER = ((0, 0), (0, 18), (4.5, 14), (7.5, 21), (10.5, 19.5), (7.5, 13), (13, 13))


def _settle(shell: Shell) -> None:
    """Painting can ask for more, such as a density of another size."""
    compare_tabs = shell.feature(Compare).compare_tabs
    for _ in range(2):
        shell.grab()
        wait_until(
            lambda: (
                shell.current_sample.is_current
                and not shell.tasks.running
                and (not compare_tabs or compare_tabs.is_current)
            )
        )
    for banner in shell.messages.banners:
        banner.dismiss()


def _picture(shell: Shell, pointer: QPointF | None = None) -> Image.Image:
    _settle(shell)
    image = shell.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    if pointer is not None:
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(Qt.GlobalColor.white, 1.3))
            painter.setBrush(Qt.GlobalColor.black)
            painter.drawPolygon(QPolygonF([pointer + QPointF(*corner) for corner in _POINTER]))
    return Image.frombytes("RGBX", (image.width(), image.height()), bytes(image.constBits())).convert("RGB")


def _save(shell: Shell, name: str) -> None:
    _picture(shell).save(_IMAGES / f"{name}.png", optimize=True)


def _show(shell: Shell, experiment: Experiment, population: str) -> None:
    shell.document.reset(experiment)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find(population))


def _compare_tabs(shell: Shell, tab: int, view: int = 0) -> CompareTabs:
    shell.tabs.setCurrentIndex(tab)
    compare_tabs = shell.feature(Compare).compare_tabs
    assert compare_tabs is not None
    assert compare_tabs.pane is not None
    compare_tabs.pane.switch.buttons[view].click()
    _settle(shell)
    return compare_tabs


def _open_demo(shell: Shell) -> None:
    shell.feature(StandardCommands).open_demo()
    wait_until(lambda: shell.document.population)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find(_CD4))


def draw_plate(shell: Shell, folder: Path) -> None:
    doses = (0, 0.1, 0.3, 1, 2, 3, 5, 10, 20, 30, 50, 100)
    _show(shell, gated_experiment(write_plate(folder, 8, doses, 10_000, {"C7": 150})), _CD4)
    _compare_tabs(shell, 2).plate.relative_bar.measures.buttons[2].click()
    _save(shell, "plate")


def draw_titration(shell: Shell, folder: Path) -> None:
    tubes = gated_experiment(write_titration(folder, 8, 30_000))
    others = {name: "" for name in tubes.tag_names if not name.startswith("antibody")}
    tubes = tubes.with_gates("panel", tubes.groups[0].gates.without(["T_cells"]))
    _show(shell, tubes.with_samples(entry.with_tags(others) for entry in tubes.samples), "Cells/Singlets")
    _compare_tabs(shell, 1, 4).titration.add.click()
    _save(shell, "titration")


def draw_markers(shell: Shell, folder: Path) -> None:
    shell.open([simulate_mass.write_tube(folder / "simulated_donor.fcs", 1_000_000)])
    _settle(shell)
    gating = shell.feature(Gating)
    for x, y in (("Er170Di", "Nd142Di"), ("Nd145Di", "Nd146Di"), ("Nd150Di", "Er167Di")):
        gating.navigation.set_axis(0, x)
        gating.navigation.set_axis(1, y)
        gating.plot.set_tool(Tool.QUADRANT)
        for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
            mouse(gating.plot, kind, gating.plot.frame.pixel((0.3, 0.3)))
        family = shell.document.gates.relatives(str(shell.document.population))
        gating.navigation.enter(family[1].id)
    _compare_tabs(shell, 1, 1)
    _save(shell, "markers")


def draw_clog(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    acquisition = shell.feature(Acquisition)
    acquisition.replay_clog()
    wait_until(lambda: acquisition.replay.run and shell.document.event_limit)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find("Cells"))
    acquisition.replay.set_playing(False)
    acquisition.replay.seek(28)
    _save(shell, "acquisition")


def draw_drag(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    _save(shell, "window")
    gating = shell.feature(Gating)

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


def main() -> None:
    for draw in (draw_drag, draw_plate, draw_titration, draw_clog, draw_markers):
        with TemporaryDirectory() as folder:
            shell = start(Path(folder) / "home")
            shell.resize(1366, 740)
            draw(shell, Path(folder))
            shell.close_guards.clear()
            shell.close()


if __name__ == "__main__":
    main()

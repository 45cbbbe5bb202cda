"""Draws the manual's pictures, from simulated data: `python -m scripts.make_pictures [NAME ...]`."""

import sys
from math import cos, pi
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QImage, QPainter, QPen, QPolygonF

from benchmarks.driving import mouse, wait_until
from cytomedian.bundled import bundled
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.model.compare_figures import Relative, View
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian.operations.clusters.edits import cluster_sets
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.study import Study
from cytomedian_ui.drawing.picture import save_pictures
from cytomedian_ui.figures.pages import page
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.app import start
from cytomedian_ui.window.clusters.feature import Clusters
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.pane import Pane
from cytomedian_ui.window.compensation.feature import Compensating
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.standard.feature import StandardCommands
from sample_data import simulate_mass
from sample_data.make_demo import gated_experiment
from sample_data.simulate import DOSE_TAG, write_plate, write_titration

_IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
_FRAMES, _COMPARE, _PLATE = 28, 1, 2
_GATE = ((0.19, 0.03), (0.37, 0.03), (0.43, 0.14), (0.38, 0.23), (0.21, 0.19))
_CD4 = "Cells/Singlets/T cells/CD4 T"
_SINGLETS = "Cells/Singlets"
_LINEAGE_MARKERS = "CD3", "CD4", "CD8", "CD14", "CD16", "CD20", "CD25", "CD45RA", "CD56"
_POINTER = ((0, 0), (0, 18), (4.5, 14), (7.5, 21), (10.5, 19.5), (7.5, 13), (13, 13))


def _settle(shell: Shell) -> None:
    """Wait until all is drawn, twice over, since painting can ask for more. Then dismiss the messages."""
    compare_tabs = shell.feature(Compare).compare_tabs
    for _ in range(2):
        shell.grab()
        wait_until(
            lambda: (
                shell.current_sample.is_current
                and shell.requests.is_current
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
    _write(_picture(shell), name)


def _write(image: Image.Image, name: str) -> None:
    """Save it with 256 colours, which makes it a third of the size."""
    few = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    few.save(_IMAGES / f"{name}.png", optimize=True)


def _show(shell: Shell, experiment: Experiment, population: str) -> None:
    shell.document.reset(experiment)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find(population))


def _pane(shell: Shell, tab: int) -> Pane:
    shell.tabs.setCurrentIndex(tab)
    compare_tabs = shell.feature(Compare).compare_tabs
    assert compare_tabs is not None
    assert compare_tabs.pane is not None
    _settle(shell)
    return compare_tabs.pane


def _plate(folder: Path) -> Experiment:
    doses = (0, 0.1, 0.3, 1, 2, 3, 5, 10, 20, 30, 50, 100)
    return gated_experiment(write_plate(folder, 8, doses, 20_000, {"C7": 150}))


def _open_demo(shell: Shell) -> None:
    shell.feature(StandardCommands).open_demo()
    wait_until(lambda: shell.document.population)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find(_CD4))


def draw_plate(shell: Shell, folder: Path) -> None:
    _show(shell, _plate(folder), _CD4)
    _pane(shell, _PLATE).change(relative=Relative.FOLD, channel="PE-A")
    _save(shell, "plate")


def draw_titration(shell: Shell, folder: Path) -> None:
    tubes = gated_experiment(write_titration(folder, 8, 30_000))
    others = {name: "" for name in tubes.tag_names if not name.startswith("antibody")}
    tubes = tubes.with_gates("panel", tubes.groups[0].gates.without(["T_cells"]))
    _show(shell, tubes.with_samples(entry.with_tags(others) for entry in tubes.samples), _SINGLETS)
    pane = _pane(shell, _COMPARE)
    pane.change(view=View.TITRATION)
    _settle(shell)
    pane.titration.add.click()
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
    _pane(shell, _COMPARE).change(view=View.POPULATIONS)
    _save(shell, "markers")


def draw_acquisition(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    acquisition = shell.feature(Acquisition)
    acquisition.replay_clog()
    wait_until(lambda: acquisition.replay.run and shell.document.event_limit)
    shell.feature(Gating).navigation.reveal(shell.document.gates.find("Cells"))
    acquisition.replay.set_playing(False)
    acquisition.replay.seek(24)
    _save(shell, "acquisition")


def draw_window(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    _save(shell, "window")


def draw_strategy(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    panel = shell.feature(Gating).panel
    panel.show_view(panel.strategy)
    _save(shell, "strategy")


def draw_samples(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    panel = shell.feature(Gating).panel
    panel.show_view(panel.grid)
    _settle(shell)
    _save(shell, "samples")


def draw_compensation(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    controls = shell.feature(Compensating)
    controls.use_tubes([bundled("sample_data") / "controls"])
    wait_until(lambda: controls.views and not shell.tasks.running)
    _settle(shell)
    wait_until(lambda: controls.views and controls.views.follower.is_current)
    _save(shell, "compensation")


def draw_screen(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    _pane(shell, _COMPARE)
    _save(shell, "screen")


def draw_groups(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    _pane(shell, _COMPARE).change(view=View.GROUPS, channel="PE-A", group_by=DOSE_TAG, pair_by="donor")
    _save(shell, "groups")


def draw_clusters(shell: Shell, folder: Path) -> None:
    """Draw the demo's clusters as a heatmap, and then on their map."""
    study = Study(bundled("sample_data") / "demo.cytomedian")
    study.cluster(_SINGLETS, _LINEAGE_MARKERS, clusters=14)
    study.embed(_SINGLETS, _LINEAGE_MARKERS)
    study.save(folder / "demo.cytomedian")
    _show(shell, read_workspace(folder / "demo.cytomedian"), _SINGLETS)
    clusters = shell.feature(Clusters)
    clusters.show_tab()
    _save(shell, "clusters")
    clusters.show_map(cluster_sets(shell.document.settled, shell.document.gates)[0])
    _save(shell, "map")


def draw_page(shell: Shell, folder: Path) -> None:
    _open_demo(shell)
    experiment = shell.document.settled
    save_pictures([page.draw_pages(experiment, experiment.pages)[0].picture], folder / "page.png", dpi=130)
    with Image.open(folder / "page.png") as image:
        _write(image.convert("RGB"), "page")


def draw_drag(shell: Shell, folder: Path) -> None:
    """A gate round the lymphocytes is dragged to the monocytes and back, over a pinned plate."""
    shell.resize(1280, 900)
    plate = _plate(folder)
    scales = plate.groups[0].scale_by_name
    outline = Polygon((Dimension("FSC-A", scales["FSC-A"]), Dimension("SSC-A", scales["SSC-A"])), _GATE)
    _show(shell, plate.with_gates("panel", GateSet((Gate("gate", "Cells", outline),))), "Cells")
    shell.document.select_sample(next(entry.id for entry in plate.samples if entry.well == "A12"))
    pane = _pane(shell, _PLATE)
    pane.change(relative=Relative.ARCSINH_RATIO, channel="APC-A")
    _settle(shell)
    pane.pin.click()
    _settle(shell)
    plot, frames = shell.feature(Gating).plot, []
    mouse(plot, QEvent.Type.MouseButtonPress, plot.frame.pixel((0.3, 0.12)))
    for frame in range(_FRAMES):
        along = (1 - cos(2 * pi * frame / _FRAMES)) / 2
        point = plot.frame.pixel((0.3 + 0.25 * along, 0.12 + 0.27 * along))
        mouse(plot, QEvent.Type.MouseMove, point)
        frames.append(_picture(shell, plot.mapTo(shell, point)))
    ends = Image.new("RGB", (frames[0].width, 2 * frames[0].height))
    ends.paste(frames[0])
    ends.paste(frames[_FRAMES // 2], (0, frames[0].height))
    palette = ends.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(_IMAGES / "drag.gif", save_all=True, append_images=rest, duration=150, loop=0, optimize=True)


def main() -> None:
    by_name = {
        name.removeprefix("draw_"): draw for name, draw in globals().items() if name.startswith("draw_")
    }
    for draw in [by_name[name] for name in sys.argv[1:] or by_name]:
        with TemporaryDirectory() as folder:
            shell = start(Path(folder) / "home")
            shell.resize(1366, 740)
            draw(shell, Path(folder))
            shell.close_guards.clear()
            shell.close()


if __name__ == "__main__":
    main()

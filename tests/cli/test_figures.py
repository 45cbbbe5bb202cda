import os
import subprocess
import sys
from dataclasses import replace

import pytest
from lxml import etree
from pypdf import PdfReader
from PySide6.QtCore import QSizeF
from PySide6.QtGui import QImage

from cytomedian.bundled import bundled
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.compare_figures import Combine, CompareFigure
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Strategy
from cytomedian_ui.cli.main import run
from cytomedian_ui.drawing.picture import Picture, keep_other_files, save_pictures
from tests.figures.pages.reading import words
from tests.report.plates import tagged_plate

DEMO = bundled("sample_data") / "demo.cytomedian"


def test_the_demos_page_is_drawn_with_no_display(tmp_path):
    bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    script = "import sys; from cytomedian_ui.cli.main import main; sys.exit(main())"
    subprocess.run(
        [sys.executable, "-c", script, "figures", DEMO, "-o", tmp_path / "a.pdf"], env=bare, check=True
    )
    (page,) = PdfReader(tmp_path / "a.pdf").pages
    # With eight pairs that all rise, the signed-rank test gives 2 / 2 ** 8.
    assert all(each in words(page) for each in ("simulated", "Singlets", "0 ng/mL", "pSTAT5", "0.0078"))


@pytest.mark.usefixtures("qapp")
def test_failures_are_named(tmp_path, capsys):
    plate, workspace = tagged_plate(tmp_path / "plate"), tmp_path / "a.cytomedian"

    def call(*arguments):
        return run(["figures", *map(str, arguments)]), capsys.readouterr().err

    write_workspace(plate, workspace)
    for arguments, cause in (
        ((workspace, "-o", tmp_path / "a.pdf"), "no figures"),
        ((plate.samples[0].sources[0].path, "-o", tmp_path / "a.pdf"), "not a workspace"),
        ((tmp_path / "none.cytomedian", "-o", tmp_path / "a.pdf"), "none.cytomedian"),
        ((DEMO, "-o", tmp_path / "a.jpg"), "must end in"),
        ((DEMO, "-o", tmp_path / "a.png", "--dpi", "0"), "--dpi"),
    ):
        status, said = call(*arguments)
        assert (status, cause in said) == (2, True), said
    write_workspace(replace(plate, pages=(Page("One", (Panel(Strategy(plate.samples[0].id)),)),)), workspace)
    plate.samples[0].sources[0].path.unlink()
    status, said = call(workspace, "-o", tmp_path / "a.svg")
    assert (status, "A1.fcs" in said, (tmp_path / "a.svg").exists()) == (1, True, True)


@pytest.mark.usefixtures("qapp")
@pytest.mark.parametrize("suffix", [".svg", ".png", ".tiff"])
def test_a_further_page_replaces_its_own_last_drawing_but_keeps_another_file(tmp_path, suffix):
    pictures = [Picture(QSizeF(9, 9), lambda painter: None)] * 2
    first, second = tmp_path / f"a{suffix}", tmp_path / f"a-2{suffix}"
    save_pictures(pictures[:1], second)
    other = second.read_bytes()
    for kept in (1, 0):
        assert len(list(keep_other_files(first, 2))) == kept
        save_pictures(pictures, first)
    assert (tmp_path / f"a-2.replaced-1{suffix}").read_bytes() == other
    assert suffix == ".svg" or not QImage(str(second)).isNull()


@pytest.mark.usefixtures("qapp")
def test_a_figure_is_valid_svg_whatever_its_names_and_never_shows_a_folder(tmp_path, capsys):
    plate = tagged_plate(tmp_path / "private")
    plate = plate.with_samples([plate.samples[0].with_tags({"stim": "bell\x07"})])
    panels = [Panel(Strategy(each.id)) for each in plate.samples[:2]] + [Panel(CompareFigure())]
    panels += (Panel(CompareFigure(combine=Combine.POOL, combine_by=tag)) for tag in ("", "donor"))
    write_workspace(replace(plate, pages=(Page("One", tuple(panels)),)), tmp_path / "a.cytomedian")
    plate.samples[1].sources[0].path.unlink()
    assert run(["figures", str(tmp_path / "a.cytomedian"), "-o", str(tmp_path / "a.svg")]) == 1
    assert "Panel E" in capsys.readouterr().err
    text = "".join(etree.parse(tmp_path / "a.svg").getroot().itertext())
    assert ("bell" in text, plate.samples[1].file_name in text, "private" in text) == (True, True, False)

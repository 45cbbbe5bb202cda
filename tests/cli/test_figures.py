import os
import subprocess
import sys
from dataclasses import replace

import pytest
from pypdf import PdfReader

from cytomedian.bundled import bundled
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Strategy
from cytomedian_ui.cli.main import run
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
    assert all(each in words(page) for each in ("simulated", "Singlets", "A4_D1_unstim", "pSTAT5", "0.0078"))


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

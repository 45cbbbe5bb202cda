"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import openpyxl
import pytest

import cytomedian
from cytomedian.formats.matrices.file import write_matrix
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian_ui.cli.arguments import SUBCOMMANDS
from cytomedian_ui.cli.main import run
from cytomedian_ui.window.standard.manual import anchor_of

ROOT = Path(__file__).resolve().parents[1]
_FILES = "README.md", "CHANGELOG.md", "benchmarks/README.md", "docs/*.md"
PAGES = {path: path.read_text("utf-8") for pattern in _FILES for path in sorted(ROOT.glob(pattern))}


def blocks(language):
    return [
        block for text in PAGES.values() for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    ]


REPORTS = [
    line.split(" > ")[0].replace("scripts/run", "cytomedian")
    for block in blocks("sh")
    for line in block.replace("\\\n", " ").splitlines()
    if re.match(r"(cytomedian|scripts/run) (report|screen|info)", line) and "tcp://" not in line
]


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A folder with the files that the examples name. As on real plates, one well has no tags."""
    data = Path(shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data"))
    for name in ("plate", "study", "donor7"):
        shutil.copytree(data / "plate", tmp_path / name, ignore=shutil.ignore_patterns("[BC]*", "A1*"))
    shutil.copy(data / "gates.xml", tmp_path)
    demo = read_workspace(data / "demo.cytomedian")
    blank = demo.samples[-1].with_tags(dict.fromkeys(demo.tag_names, ""))
    demo = demo.with_samples([blank])
    write_workspace(demo, data / "demo.cytomedian")
    write_workspace(demo, tmp_path / "study.cytomedian")
    write_matrix(demo.samples[0].matrix, tmp_path / "spillover.csv")
    rows = [("well", "donor", "stim"), ("A2", "1", "IL-6"), ("A3", "1", "IL-6"), ("A4", "1", "none")]
    (tmp_path / "map.csv").write_text("\n".join(map(",".join, rows)))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "map.xlsx")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Study warns of what the well with no tags leaves out.
@pytest.mark.parametrize("example", blocks("python"), ids=lambda block: block.splitlines()[2][:40])
def test_python_examples_run(examples, example):
    for optional in {"anndata", "seaborn"} & set(re.findall(r"import (\w+)", example)):
        pytest.importorskip(optional)
    names = {}
    exec(example, names)
    assert "cm" in names


@pytest.mark.parametrize("line", REPORTS)
def test_command_line_examples_succeed(examples, qapp, capfd, line):
    assert run(shlex.split(line, comments=True)[1:]) == 0, capfd.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_pictures_exist(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES[page])
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_to_headings_find_them(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", PAGES[page]):
        headings = re.findall(r"^#+ (.+)", PAGES[page.parent / target if target else page], re.MULTILINE)
        assert anchor in map(anchor_of, headings)


def test_the_methods_paragraph_names_this_version():
    assert f"version {cytomedian.__version__}" in PAGES[ROOT / "docs/medians.md"]


@pytest.mark.parametrize("command", SUBCOMMANDS)
def test_the_manual_names_every_flag(command):
    flags = re.findall(
        r"(?<= )--[a-z-]+[a-z]", import_module(f"cytomedian_ui.cli.{command}").parser().format_help()
    )
    text = PAGES[ROOT / "docs/command-line.md"] + PAGES[ROOT / "docs/install.md"]
    assert set(flags) <= set(re.findall(r"--[a-z-]+", text))


def test_the_manual_names_every_public_name():
    names = {name for name in (*cytomedian.__all__, *vars(cytomedian.Study)) if not name.startswith("_")}
    assert names <= set(re.findall(r"\w+", PAGES[ROOT / "docs/python.md"]))

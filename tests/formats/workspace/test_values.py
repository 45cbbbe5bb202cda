"""Frozen values are saved with no record of their own, so these tests hold their names and defaults."""

import json
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np
import pydantic
import pytest

from cytomedian.errors import FileError
from cytomedian.formats.workspace.file import read_workspace, write_workspace
from cytomedian.formats.workspace.values import Saved
from cytomedian.model.compare_figures import Combine, CompareFigure, CompareSettings, Relative, View
from cytomedian.model.experiment import Experiment
from cytomedian.model.pages import Page, Panel, TemplateSample
from cytomedian.model.plots import Colour, Layer, Plot, PlotOptions, Stacking, Strategy, Style
from cytomedian.model.scales import Hyperlog, Scale
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import Statistic

AXIS = {"channel": "A", "scale": {"type": "linear", "bottom": 0, "top": 1}, "compensation": "sample"}
FIGURE_DEFAULTS = {
    "population": [], "gate": None, "statistic": "median", "relative": "none", "channel": None,
    "channels": [], "only": [], "only_samples": [], "sort_by": "", "combine": "none", "combine_by": "",
    "sample": None, "colour_by_column": False, "shift_percent": 0, "smooth": True, "overlay": False,
    "group_by": None, "pair_by": None, "first_group": None, "test": "rank", "dose": None, "lines_by": None,
    "fit": False, "plate": 0,
}  # fmt: skip


def format_2(path, spelt_out):
    """Read a workspace that gives every default as format 2 defined it, or that leaves them all out."""

    def record(required, **defaults):
        return required | (defaults if spelt_out else {})

    figure = record({"view": "groups"}, **FIGURE_DEFAULTS)
    drawn = {"smoothed": True, "stacking": "overlaid"}
    options = record({}, style="density", overlaid_samples=[], overlaid_populations=[], behind=False, **drawn)
    layer = record({"sample": "s"}, population=None, colour=None, style="density", behind=False)
    plot = record({"type": "plot", "axes": [AXIS], "layers": [layer]}, gates=None, **drawn)
    strategy = record({"type": "strategy", "sample": "s"}, backgated=None, options=options)
    panels = [
        record({"content": each}, title=None, columns=None, height_mm=None, template_samples=None)
        for each in (figure, plot, strategy)
    ]
    panels.append({"content": plot, "template_samples": [{"id": "s", "name": "A1", "tags": {"day": "1"}}]})
    page = record(
        {"name": "P", "width_mm": 89, "font_points": 8, "panels": panels}, repeat_by="", legend=True
    )
    sections = {
        "report": record(
            {"statistics": [], "populations": [], "channels": []}, layout="long", sensitivity=None
        ),
        "compare": record({"compare": figure, "plate": figure}, pinned=None),
        "plot": options,
        "pages": [page],
    }
    head = {"format": "cytomedian workspace", "version": 2, "few_events": 1, "samples": [], "groups": []}
    path.write_text(json.dumps(head | sections))
    return read_workspace(path)


def test_the_defaults_that_format_2_left_out_still_mean_the_same(tmp_path):
    experiment = format_2(tmp_path / "w", spelt_out=False)
    assert experiment == format_2(tmp_path / "w", spelt_out=True)
    assert experiment.pages[0].panels[-1].template_samples == (TemplateSample("s", "A1", (("day", "1"),)),)


def test_figures_and_plots_come_back_whole(tmp_path):
    figure = CompareFigure(
        view=View.GROUPS, population=("a", "b"), statistic=Statistic("p99.5"), relative=Relative.FOLD,
        only=(("day", "1"),), combine=Combine.POOL, shift_percent=2.5, pair_by="", test=None, lines_by=(),
    )  # fmt: skip
    layers = Layer("a", "cells", Colour.GREY, Style.CONTOURS), Layer("b", None, None, Style.DOTS, True)
    plot = Plot((Dimension("A"), Dimension("B")), layers, ("T",), False, Stacking.OFFSET)
    options = PlotOptions(Style.SMOOTHED, False, Stacking.OFFSET, ("b",), (None, "T"), True)
    contents = figure, CompareFigure(), plot, Strategy("a", "T", options)
    page = Page("P", tuple(Panel(each, height=40.0) for each in contents), 89.0)
    before = Experiment(compare=CompareSettings(figure, pinned=figure), plot_options=options, pages=(page,))
    write_workspace(before, tmp_path / "w")
    assert read_workspace(tmp_path / "w") == before


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"smooth": 1}, "smooth"),
        ({"smoth": True}, "smoth"),
        ({"plate": -1}, "range"),
        ({"statistic": "x"}, "x"),
    ],
)
def test_a_faulty_field_is_refused_by_name(tmp_path, fault, cause):
    write_workspace(Experiment(), tmp_path / "w")
    fields = json.loads((tmp_path / "w").read_text()) | {"compare": {"compare": fault}}
    (tmp_path / "w").write_text(json.dumps(fields))
    with pytest.raises(FileError, match=cause):
        read_workspace(tmp_path / "w")


@dataclass(frozen=True)
class Curve:
    TYPE: ClassVar[str] = "curve"
    limits: tuple[float, float]
    scale: Scale | None = None
    weights: bytes = b""


@dataclass(frozen=True)
class Line(Curve):
    TYPE: ClassVar[str] = "line"


def test_a_new_kind_of_value_needs_no_code():
    adapter = pydantic.TypeAdapter(Saved[tuple[Curve | Line, ...]])
    before = Line((np.float32(0.5), inf), Hyperlog(1000, 0.5, 4), b"\xff\0"), Curve((-inf, 1))
    text = json.dumps(adapter.dump_python(before), allow_nan=False)
    assert adapter.validate_python(json.loads(text)) == before

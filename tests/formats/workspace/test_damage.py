"""A damaged workspace is refused by name, or else it can be saved, reported on and drawn.

With CYTOMEDIAN_DAMAGE=all, every odd value is tried in every place, which takes some minutes.
"""

import json
import os
import random
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from PySide6.QtGui import QImage, QPainter

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.workspace.file import read_workspace, workspace_bytes
from cytomedian.model.pages import Page, Panel
from cytomedian.model.report_choices import ReportChoices
from cytomedian.report.making import make_report
from cytomedian.report.tables.provenance import provenance
from cytomedian.report.tables.table import chosen_table
from cytomedian_ui.figures.pages.page import draw_pages
from tests.formats.damage import damaged
from tests.formats.workspace.example_3 import SAMPLES, VERSION_3, everything_3, write_files_3
from tests.formats.workspace.test_file import VERSION_1, VERSION_2

FIXTURES = [VERSION_1, VERSION_2, VERSION_3]
THOROUGH = os.environ.get("CYTOMEDIAN_DAMAGE") == "all"
ODD = {
    bool: [True, False],
    int: [-1, 0, 2**62],
    float: [-1, 0, 1e308, -1e308, 1e-320, "Infinity"],
    str: ["", "cells", "PE-A"],
    list: [[], [[]]],
    dict: [{}],
    type(None): [None, 10**400],
}
"""By what they replace. Only a value of the right kind has a chance to get past the schema."""


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    write_files_3(folder := tmp_path_factory.mktemp("workspace"))
    return folder / "study.cytomedian"


def read_or_refuse(path):
    """Return the experiment, which must survive being saved again, or None if it is refused by name."""
    try:
        experiment = read_workspace(path)
    except FileError as error:
        named, experiment = error.path, None
    else:
        (named := path).write_bytes(workspace_bytes(experiment, path))
        assert read_workspace(path) == experiment
    assert named == path
    return experiment


def places(value, way=()):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key, (*way, key)
        yield from places(value[key], (*way, key))


def each_damage(fixture, path, values_for):
    """Write the fixture with one value replaced at a time, and yield where and by what."""
    fields = json.loads(fixture.read_bytes())
    for holder, key, way in list(places(fields)):
        sound = holder[key]
        for holder[key] in values_for(sound):
            path.write_text(json.dumps(fields))
            yield way, holder[key]
        holder[key] = sound


def report_on(experiment):
    report = make_report(experiment)
    return report, list(chosen_table(report).rows()), provenance(report)


def draw(experiment, pages):
    for drawing in (drawings := draw_pages(experiment, pages)):
        image = QImage(40, 40, QImage.Format.Format_RGB32)
        with QPainter(image) as painter:
            drawing.picture.draw(painter, 0.05)
    return drawings


def put_to_use(experiment, way):
    """Do what the damaged part has a say in."""
    match way:
        case "pages", page, "panels", panel, *_:
            own = experiment.pages[page]
            draw(experiment, [replace(own, panels=own.panels[panel : panel + 1])])
        case "pages", page, *_:
            draw(experiment, [replace(experiment.pages[page], panels=experiment.pages[page].panels[-1:])])
        case "compare", *_:
            draw(experiment, [Page("Compare", (Panel(experiment.compare.compare),))])
        case "report_choices" | "normalisation", *_:
            report_on(experiment)
        case _:
            # Normalising again would replace damaged factors.
            experiment = replace(experiment, report_choices=ReportChoices(), normalisation=None)
            report_on(experiment)
            if way[0] == "computed":
                draw(experiment, [replace(page, panels=page.panels[-2:]) for page in experiment.pages[1:]])


def test_the_undamaged_example_is_measured_and_drawn(qapp, scratch):
    experiment = everything_3(scratch.parent)
    report, *_ = report_on(replace(experiment, report_choices=ReportChoices()))
    assert [(each.name, each.failures) for each in report.samples] == [(name, []) for name in SAMPLES]
    (drawing,) = draw(experiment, experiment.pages[1:])
    assert all(drawing.titles), drawing.problems


@settings(max_examples=90)
@given(damaged(VERSION_1.read_bytes()) | damaged(VERSION_2.read_bytes()) | damaged(VERSION_3.read_bytes()))
def test_damaged_bytes_are_read_or_refused(scratch, content):
    scratch.write_bytes(content)
    read_or_refuse(scratch)


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_any_value_in_any_place_is_read_or_refused(scratch, fixture):
    chance, odd = random.Random(0), [value for values in ODD.values() for value in values]
    for _ in each_damage(
        fixture, scratch, lambda _: odd if THOROUGH else chance.sample(odd, chance.random() < 0.25)
    ):
        read_or_refuse(scratch)


def test_whatever_is_read_can_be_reported_on_and_drawn(qapp, scratch):
    chance, crashes, used = random.Random(0), [], 0

    def values_for(sound):
        return [each for each in ODD[type(sound)] if each != sound and (THOROUGH or chance.random() < 0.02)]

    for way, value in each_damage(VERSION_3, scratch, values_for):
        try:
            with suppress(CytomedianError):
                put_to_use(read_workspace(scratch), way)
                used += 1
        except Exception as error:
            crashes.append((way, value, error))
    assert not crashes
    assert used > 15

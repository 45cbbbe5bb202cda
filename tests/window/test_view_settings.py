from dataclasses import replace

import pytest

from cytomedian.model.compare_figures import CompareFigure, CompareSettings
from cytomedian.model.experiment import Experiment
from cytomedian.operations.tags.in_figures import with_figures_tag_renamed
from cytomedian_ui.window.document import Document


def sorted_by(tag):
    return lambda experiment: replace(experiment, compare=CompareSettings(CompareFigure(sort_by=tag)))


@pytest.fixture
def document(qapp):
    return Document()


def test_undo_and_redo_pass_over_a_view_setting(document):
    document.edit("Few events", lambda experiment: replace(experiment, few_events=7))
    document.set_view(sorted_by("dose"))
    document.undo()
    assert (document.settled, document.undo_label) == (sorted_by("dose")(Experiment()), "")
    document.set_view(sorted_by("day"))
    document.redo()
    assert document.settled == sorted_by("day")(Experiment(few_events=7))


def test_an_edit_that_reaches_into_the_view_is_undone_there_too(document):
    document.set_view(sorted_by("dose"))
    document.edit("Rename", lambda experiment: with_figures_tag_renamed(experiment, "dose", "nM"))
    document.undo()
    assert document.settled.compare.compare.sort_by == "dose"
    document.redo()
    assert document.settled.compare.compare.sort_by == "nM"

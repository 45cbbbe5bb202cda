from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cytomedian.model.gates import GateSet
from cytomedian.operations.tags.search import is_found
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.samples.feature import Samples
from sample_data.make_demo import gated_experiment
from sample_data.simulate import write_plate


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return gated_experiment(write_plate(tmp_path_factory.mktemp("plate"), 4, (0, 10), 100))


@pytest.mark.parametrize(
    ("text", "wells"),
    [
        ("d2", ["B1", "B2", "D2"]),
        ("Donor = d2", ["B1", "B2"]),
        ("donor=D2 dose=10", ["B2"]),
        ("stimulus=IL-6 + IL-15", ["A2", "B2", "C2", "D2"]),
        ("well=D2", ["D2"]),
        ("dose=1", []),
    ],
)
def test_samples_are_found_by_words_or_by_whole_values(study, text, wells):
    assert [entry.well for entry in study.samples if is_found(text, study, entry)] == wells


def test_samples_that_a_search_hides_are_not_removed_with_the_selection(user, study):
    user.document.reset(study)
    box = user.shell.feature(Samples).filter
    box.setText("D2")
    QTest.keyClick(box, Qt.Key.Key_Return)
    box.setText("donor=D2")
    user.choose("Remove the selected")
    assert [entry.well for entry in user.document.settled.samples] == ["A1", "A2", "C1", "C2", "D1", "D2"]


def test_the_tree_gets_height_for_many_populations_but_the_width_stays(user, study):
    gates = study.groups[0].gates
    more = [replace(gates.gates[-1], id=f"g{n}", name=f"CD45RA+ CCR7+ {n}") for n in range(7)]
    user.document.reset(study.without_samples([entry.id for entry in study.samples[1:]]))
    user.settle()
    width = user.shell.sidebar.width()
    user.document.edit("Gate", lambda each: each.with_gates("panel", GateSet((*gates.gates, *more))))
    tree = user.shell.feature(Gating).tree
    user.settle()
    user.qtbot.wait(1)
    assert user.shell.sidebar.width() == width
    assert tree.verticalScrollBar().maximum() == 0

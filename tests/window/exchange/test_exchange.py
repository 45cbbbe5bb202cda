import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

import cytomedian as cm
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.window.exchange.feature import Exchange
from tests.formats.flowjo.markup import EVENTS, group, population, sample, side, workspace, write_sample
from tests.formats.gatingml.markup import above, document

COUNT = int((EVENTS[:, 0] >= 200).sum())
TREE = (
    population("Cells", side("FSC-A", 200), count=COUNT),
    population("&lt;b>Near", side("FSC-A", 200), count=COUNT + 1),
    population("Curly", side("FSC-A", 1), kind="CurlyQuad"),
)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    path = tmp_path / "study" / "study.wsp"
    path.write_text(workspace(sample("a.fcs", *TREE), sample("b.fcs", *TREE)))
    write_sample(tmp_path / "study" / "data" / "a.fcs")
    return path


def gate_names(user):
    experiment = user.document.experiment
    return {
        entry.name: [gate.name for gate in experiment.gates_for(entry.id)] for entry in experiment.samples
    }


def test_a_workspace_finds_its_files_asks_for_the_rest_and_is_one_undo_step(user, study, tmp_path):
    write_sample(tmp_path / "elsewhere" / "b.fcs")
    user.answer(choose="Look in a folder…", open_folder=tmp_path / "elsewhere")
    user.open(study)
    assert gate_names(user) == {"a": ["Cells", "<b>Near"], "b": ["Cells", "<b>Near"]}
    user.choose("Undo")
    assert gate_names(user) == {}


def test_the_counts_stand_side_by_side_with_what_was_left_out(user, study):
    user.answer(choose="Go on without them")
    user.open(study)
    comparison = user.shell.feature(Exchange).flowjo.comparison
    _, same, near = comparison.rows
    assert comparison.isVisible()
    assert [near.text(n) for n in range(4)] == [
        "<b>Near",
        f"{COUNT + 1:,}",
        f"{COUNT:,}",
        f"−1 ({format_percent(1, COUNT + 1)})",
    ]
    for text in (comparison.remarks.toPlainText(), user.messages):
        assert "b.fcs was not found" in text
        assert "CurlyQuad" in text
    comparison.shown.buttons[1].click()
    assert [each.isHidden() for each in comparison.rows] == [False, True, False]
    comparison.tree.itemActivated.emit(near, 0)
    assert user.document.population == near.pair.population != same.pair.population


def test_cancelling_the_search_changes_nothing(user, study):
    user.answer(choose=None)
    user.open(study)
    assert (gate_names(user), user.document.undo_label) == ({}, "")


def test_a_workspace_can_gate_only_the_open_samples(user, study):
    user.answer(choose="Gate only the open ones")
    user.open(study, study.parent / "data", write_sample(study.with_name("stranger.fcs")))
    assert gate_names(user) == {"a": ["Cells", "<b>Near"], "stranger": []}
    assert "stranger got no gates" in user.messages


def test_gates_opened_first_wait_for_the_files_and_can_be_exported(user, tmp_path):
    (tmp_path / "in.xml").write_text(document(above("Large", "FSC-A", 200)))
    user.open(tmp_path / "in.xml")
    user.open(write_sample(tmp_path / "a.fcs"))
    assert gate_names(user) == {"a": ["Large"]}
    user.answer(save_file=tmp_path / "out.xml")
    user.choose("Export gates")
    assert cm.read_gates(tmp_path / "out.xml") == user.document.gates


def test_present_gates_are_replaced_only_with_consent_and_never_by_a_bad_file(user, tmp_path):
    path = tmp_path / "in.xml"
    path.write_text(document(above("Old", "FSC-A", 200)))
    user.open(path, write_sample(tmp_path / "a.fcs"))
    for answer, parent, expected in [
        (None, None, "Old"),
        ("Replace the gates", "New", "Old"),
        ("Replace the gates", None, "New"),
    ]:
        path.write_text(document(above("New", "FSC-A", 200, parent=parent)))
        user.answer(open_file=path, choose=answer)
        user.choose("Import gates")
        assert gate_names(user) == {"a": [expected]}
    assert "cycle" in user.messages


def test_the_comparison_is_saved_with_the_workspace_and_goes_with_it(user, study, tmp_path):
    flowjo = user.shell.feature(Exchange).flowjo
    user.answer(choose="Go on without them", save_file=tmp_path / "saved.cytomedian")
    user.open(study)
    shown = [[each.text(n) for n in range(5)] for each in flowjo.comparison.rows]
    QTest.keyClick(flowjo.comparison, Qt.Key.Key_Escape)
    user.choose("Save")
    user.choose("New")
    assert (flowjo.comparison, user.action("FlowJo's counts").isEnabled()) == (None, False)
    user.open(tmp_path / "saved.cytomedian")
    user.choose("FlowJo's counts")
    assert [[each.text(n) for n in range(5)] for each in flowjo.comparison.rows] == shown
    assert "Not imported: 6 statistics" in flowjo.comparison.remarks.toPlainText()


def test_a_template_waits_for_the_files(user, tmp_path):
    (tmp_path / "panel.wspt").write_text(workspace(more=f"<Groups>{group('All Samples', TREE[0])}</Groups>"))
    user.open(tmp_path / "panel.wspt")
    user.open(write_sample(tmp_path / "a.fcs"))
    assert gate_names(user) == {"a": ["Cells"]}

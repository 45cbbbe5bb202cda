from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian.model.experiment import Controls
from cytomedian.operations.tags.rows import GroupHeading, TagColumn
from cytomedian_ui.window.tags.feature import Tags
from cytomedian_ui.window.tags.offers import OfferDialog
from sample_data.make_demo import gated_experiment
from sample_data.simulate import DOSE_TAG, write_plate

LEFT, CTRL, SHIFT = (
    Qt.MouseButton.LeftButton,
    Qt.KeyboardModifier.ControlModifier,
    Qt.KeyboardModifier.ShiftModifier,
)
SAMPLE, WELL, DONOR, STIMULUS, DOSE = range(5)


class Tagger:
    """Two donors by three doses, with the Tags tab in front."""

    def __init__(self, user, experiment):
        self.user, self.document, self.feature = user, user.document, user.shell.feature(Tags)
        self.tab = self.feature.tab
        self.table, self.model = self.tab.table, self.tab.model
        user.document.reset(experiment)
        user.shell.tabs.setCurrentWidget(self.tab)
        QApplication.processEvents()

    def click(self, row, column, keys=Qt.KeyboardModifier.NoModifier):
        self.table.setFocus()
        QTest.mouseClick(
            self.table.viewport(), LEFT, keys, self.table.visualRect(self.model.index(row, column)).center()
        )

    def type(self, text):
        for character in text:
            QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return if character == "\n" else character)
        QApplication.processEvents()

    def paste(self, text=None):
        if text is not None:
            QGuiApplication.clipboard().setText(text)
        QTest.keyClick(self.table, "v", CTRL)

    def pick(self, box, text):
        box.setCurrentText(text)
        box.activated.emit(box.currentIndex())

    def menu(self, text):
        menu = self.feature.cell_menu()
        actions = [action for each in (menu, *menu.findChildren(type(menu))) for action in each.actions()]
        next(action for action in actions if text in action.text()).trigger()

    def values(self, tag):
        return [entry.tag(tag) for entry in self.document.settled.samples]

    def shown(self, column):
        return [self.model.text(row, column) for row in range(self.model.rowCount())]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return gated_experiment(write_plate(tmp_path_factory.mktemp("plate"), 2, (0, 5, 20), 100))


@pytest.fixture
def tagger(user, study):
    yield Tagger(user, study)
    QGuiApplication.clipboard().clear()


def test_typing_fills_the_selection_in_one_undo_step_and_moves_on(tagger, study):
    tagger.click(0, DOSE)
    tagger.click(2, DOSE, SHIFT)
    tagger.type("0,5\n7\n")
    assert tagger.values(DOSE_TAG) == ["0.5", "0.5", "0.5", "7", "5", "20"]
    tagger.document.undo()
    tagger.document.undo()
    assert tagger.document.settled == study
    assert tagger.shown(DOSE) == ["0", "5", "20"] * 2


def test_delete_clears_cells_and_no_gate(tagger, study):
    tagger.document.select_population("CD4_T")
    tagger.click(1, DONOR)
    QTest.keyClick(tagger.user.shell.windowHandle(), Qt.Key.Key_Delete)
    assert (tagger.values("donor")[:2], tagger.document.settled.groups) == (["D1", ""], study.groups)


def test_wells_are_checked(tagger):
    tagger.click(0, WELL)
    tagger.type("h012\nzz\n")
    assert tagger.shown(WELL)[:2] == ["H12", "A2"]
    assert "“zz” is not a well" in tagger.user.messages


def test_a_file_that_arrives_does_not_wipe_what_is_being_typed(tagger):
    tagger.click(0, DONOR)
    tagger.type("Zo")
    tagger.document.amend(lambda old: old.with_samples([replace(old.samples[5], id="new", name="new")]))
    tagger.type("e\n")
    assert (tagger.values("donor")[0], tagger.shown(SAMPLE)[-1]) == ("Zoe", "new")


def test_a_tag_is_added_filled_on_the_plate_renamed_and_removed(tagger):
    tagger.user.answer(ask_text="day")
    tagger.user.press("Add a tag")
    plate = tagger.tab.plate
    QTest.mousePress(plate, LEFT, pos=plate.centre((0, 1)).toPoint())
    QTest.mouseMove(plate, plate.centre((1, 2)).toPoint())
    QTest.mouseRelease(plate, LEFT)
    tagger.type("3\n")
    assert tagger.values("day") == ["", "3", "3"] * 2
    tagger.click(0, DONOR)
    tagger.user.answer(ask_text="DAY")
    tagger.menu("Rename donor")
    assert "in use" in tagger.user.messages
    tagger.user.answer(ask_text="mouse")
    tagger.menu("Rename donor")
    assert (tagger.model.tags[0], tagger.document.settled.controls.match) == ("mouse", "mouse")
    tagger.click(0, DONOR)
    tagger.menu("Remove mouse")
    assert (tagger.model.tags, tagger.document.settled.controls) == (["stimulus", DOSE_TAG, "day"], None)
    card = tagger.tab.controls
    assert [each.isVisible() for each in (card.tag, card.value, card.match)] == [True, False, False]


def test_a_pasted_map_goes_by_well_and_names_the_wells_with_no_sample(tagger):
    tagger.user.answer(ask_text="day")
    tagger.paste("\t1\t2\t3\t4\nA\t1\t2\t3\t4\nB\t5\t6\t7\t\n")
    assert tagger.values("day") == list("123567")
    assert "no sample: A4" in tagger.user.messages


def test_a_bare_grid_in_the_plate_s_shape_can_be_a_map(tagger):
    tagger.user.answer(ask_text="day", choose="A plate map from A1")
    tagger.paste("1\t2\t3\n4\t5\t6\n")
    assert tagger.values("day") == list("123456")


def test_cells_go_to_the_rows_on_show_and_too_many_are_refused(tagger):
    tagger.tab.filter.setText("dose=5")
    tagger.click(0, DOSE)
    tagger.paste("0,5\n2,5\n")
    assert tagger.values(DOSE_TAG) == ["0", "0.5", "20", "0", "2.5", "20"]
    tagger.paste("1\n2\n3\n")
    assert "3 rows for 2 samples" in tagger.user.messages
    tagger.paste("Donor\nx\ny\n")
    assert tagger.values("donor") == ["D1", "x", "D1", "D2", "y", "D2"]


def test_what_is_copied_as_a_list_or_a_map_pastes_back(tagger):
    tagger.click(0, DONOR)
    tagger.type("=1+1\n")
    before = tagger.document.settled
    bare = replace(before, samples=tuple(replace(entry, tags=()) for entry in before.samples))
    tagger.table.selectAll()
    QTest.keyClick(tagger.table, "c", CTRL)
    assert "\t'=1+1\t" in QGuiApplication.clipboard().text()
    tagger.document.edit("Clear", lambda _: bare)
    tagger.paste()
    assert tagger.document.settled == before
    tagger.click(0, DOSE)
    tagger.menu("as a plate map")
    tagger.document.edit("Clear", lambda _: bare)
    tagger.paste()
    assert tagger.values(DOSE_TAG) == ["0", "5", "20"] * 2


def test_a_dropped_table_is_loaded_and_its_stray_rows_named(tagger, tmp_path):
    (tmp_path / "tags.csv").write_text("Well;day\na01;1\nH12;2\n")
    tagger.user.open(tmp_path / "tags.csv")
    assert tagger.values("day")[:2] == ["1", ""]
    assert "Set day for 1 of 6 samples. Row 3: “H12” matches no sample." in tagger.user.messages


@pytest.mark.parametrize(("command", "origin"), [("FCS keywords", "DONOR"), ("File names", "Part 2")])
def test_tags_are_taken_from_the_files(tagger, command, origin):
    tagger.user.choose(command)
    dialog = tagger.user.shell.findChild(OfferDialog)
    (item,) = dialog.table.findItems(origin, Qt.MatchFlag.MatchExactly)
    dialog.table.item(item.row(), 2).setText("person")
    dialog.add.click()
    assert tagger.values("person") == tagger.values("donor")


def test_rows_sort_as_numbers_and_group_under_headings(tagger):
    header = tagger.table.horizontalHeader()
    for _ in range(2):
        QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(DOSE) + 20, 10))
    assert tagger.shown(DOSE) == ["20", "20", "5", "5", "0", "0"]
    tagger.pick(tagger.tab.group_by, "donor")
    assert [row.text for row in tagger.model.rows if isinstance(row, GroupHeading)] == [
        "donor: D1",
        "donor: D2",
    ]
    tagger.click(4, SAMPLE)
    assert tagger.table.selected_ids == ["sample_6", "sample_5", "sample_4"]
    tagger.menu("Use this order")
    assert tagger.values(DOSE_TAG) == ["20", "5", "0"] * 2
    tagger.click(1, DONOR)
    tagger.type("D2\n")
    assert tagger.shown(SAMPLE)[0] == "donor: D1  ·  2 samples"


def test_marking_controls_says_who_is_left_without_one(tagger):
    card = tagger.tab.controls
    tagger.pick(card.tag, "No controls")
    assert tagger.document.settled.controls is None
    tagger.pick(card.tag, "stimulus")
    tagger.pick(card.match, "donor")
    assert tagger.document.settled.controls == Controls("stimulus", "none", "donor")
    tagger.table.select(["sample_4"], TagColumn("stimulus"))
    tagger.menu("Clear")
    assert "No control with the same donor for B1_D2_unstim" in card.fault.text()
    tagger.click(1, DOSE)
    tagger.menu("as the control")
    assert tagger.document.settled.controls == Controls(DOSE_TAG, "5", "donor")


def test_samples_take_their_tailoring_to_a_copied_group_and_can_go_back(tagger, study):
    gates = study.groups[0].gates.with_tailoring(
        {"CD4_T": study.groups[0].gates["CD8_T"].shape}, ["sample_1"]
    )
    tagger.document.edit("Tailor", lambda old: old.with_gates("panel", gates))
    tagger.click(0, SAMPLE)
    tagger.user.answer(ask_text="Odd")
    tagger.menu("with a copy of the gates")
    assert tagger.shown(5)[:2] == ["Odd", "T cell panel"]
    assert tagger.document.settled.gates_for("sample_1") == gates.for_sample(["sample_1"])
    tagger.menu("to T cell panel")
    assert tagger.document.settled.group_of("sample_1") == study.groups[0]


def test_a_control_tag_with_no_plain_control_value_asks_for_one(tagger, study):
    card = tagger.tab.controls
    card.tag.setFocus()
    QTest.keyClick(card.tag, Qt.Key.Key_Up)
    assert (tagger.document.settled.controls, card.value.currentIndex()) == (study.controls, -1)
    assert card.fault.text() == "Which donor marks the controls?"
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Down)
    assert tagger.document.settled.controls == Controls("donor", "D1")
    assert "donor = D1" in card.verdict.text()


def test_typed_text_stays_as_typed_and_one_number_is_one_value(tagger):
    tagger.click(0, DOSE)
    tagger.type("0.0\n1,2\n")
    assert tagger.values(DOSE_TAG)[:4] == ["0.0", "1,2", "20", "0"]
    tagger.pick(tagger.tab.group_by, DOSE_TAG)
    assert tagger.model.rows[0].sample_ids == ("sample_1", "sample_4")

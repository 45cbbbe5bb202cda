from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel, QStyleOptionViewItem

from benchmarks.growth import many_samples
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.operations.tags.edits import move_to_new_group
from cytomedian.report.measuring.engines import Engines
from cytomedian_ui.window.samples.feature import Samples

LEFT, CTRL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


@pytest.fixture(params=["one group", "two groups"])
def samples(user, tmp_path, request):
    experiment = many_samples(tmp_path, 6)
    if request.param == "two groups":
        experiment = move_to_new_group(experiment, ["s4", "s5"], "Others", copy_gates=True)
    user.document.reset(experiment)
    user.shell.feature(Samples).listing.setFocus()
    return user.shell.feature(Samples)


def highlighted(listing):
    return sorted(item.text(0) for item in listing.selectedItems())


def test_a_sample_too_large_for_the_memory_is_no_accident(user, tmp_path, monkeypatch):
    def refuse(*_):
        raise MemoryError

    user.document.reset(many_samples(tmp_path, 2))
    user.settle()
    monkeypatch.setattr(Engines, "engine", refuse)
    listing = user.shell.feature(Samples).listing
    QTest.mouseClick(listing.viewport(), LEFT, pos=listing.visualItemRect(listing.item_of("s1")).center())
    user.settle()
    shown = [each.text() for each in user.shell.findChildren(QLabel) if each.isVisible()]
    assert any("There is not enough memory." in text for text in shown)
    assert not user.messages


def test_a_long_name_keeps_what_tells_it_apart(user, samples):
    def rename(entry):
        return replace(entry, name=f"2025_07_26_AB_02_INF10{entry.id[1]}_00_SEB_unmixed")

    user.document.edit("Rename", lambda each: each.with_samples(map(rename, each.samples)))
    listing, option = samples.listing, QStyleOptionViewItem()
    option.rect.setRect(0, 0, 130, 20)
    for number in range(6):
        index = listing.indexFromItem(listing.item_of(f"s{number}"))
        listing.itemDelegateForColumn(0).initStyleOption(option, index)
        assert f"10{number}" in option.text
        assert listing.fontMetrics().horizontalAdvance(option.text) < 130


def test_select_all_takes_the_samples_that_the_filter_shows(user, samples):
    QTest.keyClick(samples.listing, "a", CTRL)
    assert user.document.selected_ids == tuple(f"s{n}" for n in range(6))
    QTest.keyClicks(samples.filter, "dose=0.0")
    QTest.keyClick(samples.listing, "a", CTRL)
    assert user.document.selected_ids == ("s0", "s2", "s4")


def test_a_selection_made_elsewhere_is_shown_and_can_be_extended(user, samples):
    listing = samples.listing
    user.document.select_sample("s1", ["s3", "s4"])
    assert highlighted(listing) == ["well 1", "well 3", "well 4"]
    QTest.mouseClick(listing.viewport(), LEFT, CTRL, listing.visualItemRect(listing.item_of("s0")).center())
    assert sorted(user.document.selected_ids) == ["s0", "s1", "s3", "s4"]


@pytest.mark.parametrize("key", [Qt.Key.Key_Delete, Qt.Key.Key_Backspace])
def test_either_delete_key_removes_the_selected_samples(user, samples, key):
    user.document.select_sample("s1", ["s4"])
    QTest.keyClick(user.shell.windowHandle(), key)
    assert [entry.id for entry in user.document.settled.samples] == ["s0", "s2", "s3", "s5"]


@pytest.mark.parametrize(
    ("first", "spill", "warned"),
    [("V1-A", "1E-06", False), ("Comp-V1-A", "0.2", False), ("V1-A", "0.2", True)],
)
def test_only_a_file_that_needs_attention_has_a_triangle(user, tmp_path, first, spill, warned):
    keywords = {"$SPILLOVER": f"2,{first},V2-A,1,0,{spill},1", "APPLY COMPENSATION": "FALSE"}
    write_fcs(tmp_path / "tube.fcs", [[1, 2], [3, 4]], [Channel(first), Channel("V2-A")], keywords)
    user.open(tmp_path / "tube.fcs")
    samples, entry = user.shell.feature(Samples), user.document.entry
    item = samples.listing.item_of(entry.id)
    assert entry.matrix is None
    assert "No compensation" in item.toolTip(0)
    assert item.icon(0).isNull() != warned
    assert samples.warning.isVisible() == warned

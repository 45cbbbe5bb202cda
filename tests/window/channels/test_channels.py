"""From a second batch's folder to one table, in the window."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton

from cytomedian_ui.window.channels.feature import Channels
from tests.operations.panels.runs import JUNE, write_batch
from tests.window.hands import Hands


def pick(chooser, text):
    chooser.setCurrentIndex(chooser.findText(text, Qt.MatchFlag.MatchContains))
    chooser.activated.emit(chooser.currentIndex())


def factor_of(user, name):
    user.wait_until(lambda: user.shell.feature(Channels).factors.is_current)
    return dict(next(each for each in user.document.settled.samples if each.name == name).factors)


def test_a_second_batch_is_joined_and_normalised_and_the_factors_follow(user, tmp_path):
    hands, document = Hands(user), user.document
    user.open(write_batch(tmp_path / "may"))
    hands.drop(write_batch(tmp_path / "june", JUNE, gain=4, spill=0.2))
    user.wait_until(lambda: "nearly fit Panel 1" in user.messages)
    user.press("Join panels")
    hands.form.table.cellWidget(1, 3).click()
    assert "gated but not compared: cd4" in hands.form.outcome.text()
    hands.submit()
    assert (len(document.settled.groups), document.entry.moved) == (1, ("FITC-A",))
    user.shell.tabs.setCurrentIndex(1)

    def offered():
        return [
            b for b in user.shell.tabs.findChildren(QPushButton) if b.isVisible() and "Normalise" in b.text()
        ]

    user.wait_until(offered)
    offered()[0].click()
    form = hands.form
    assert not form.confirm.isEnabled()
    for chooser in form.choosers:
        pick(chooser, "anchor")
    user.wait_until(form.confirm.isEnabled)
    assert form.table.item(1, 3).text() == "june: × 0.50\nmay: × 2.00"
    form.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked)
    hands.submit()
    user.wait_until(lambda: not offered())
    medians = [float(row["median"]) for row in hands.export(tmp_path / "all.csv") if row["channel"] == "PE-A"]
    assert medians[2:] == pytest.approx(medians[:2])
    assert factor_of(user, "june_treated") == pytest.approx({"PE-A": 0.5})

    document.edit("Off", lambda each: each.with_samples([replace(each.samples[2], matrix=None)]))
    assert factor_of(user, "june_treated")["PE-A"] < 0.48
    user.choose("Undo")
    assert factor_of(user, "june_treated") == pytest.approx({"PE-A": 0.5})

    hands.drop(write_batch(tmp_path / "july", JUNE))
    assert (factor_of(user, "july_treated"), len(document.settled.groups)) == ({}, 1)
    assert "not normalised" in user.messages
    user.press("Normalise batches")
    pick(hands.form.choosers[0], "july_anchor")
    user.wait_until(hands.form.confirm.isEnabled)
    hands.submit()
    assert factor_of(user, "july_treated") == factor_of(user, "may_treated") == pytest.approx({"PE-A": 2})
    user.choose("Normalise batches")
    hands.form.stop.click()
    assert (factor_of(user, "may_treated"), document.settled.normalisation) == ({}, None)


def test_names_and_markers_are_typed_in_one_step_and_a_table_of_events_is_dropped(user, tmp_path):
    hands = Hands(user)
    (tmp_path / "sorted.csv").write_text("FSC-A,FL1-A\n" + "".join(f"{n},{2 * n}\n" for n in range(1, 200)))
    hands.drop(tmp_path / "sorted.csv")
    user.choose("Names and markers")
    hands.form.table.item(1, 1).setText("FSC-A")
    hands.form.confirm.click()
    assert "named FSC-A already" in hands.form.problem.text()
    hands.form.table.item(1, 1).setText("FITC-A")
    hands.form.table.item(1, 2).setText("CD4 <dim>")
    hands.submit()
    assert user.shell.channel_labels()["FITC-A"] == "CD4 <dim> · FITC-A"
    user.choose("Undo")
    assert list(user.shell.channel_labels().values()) == ["FSC-A", "FL1-A"]

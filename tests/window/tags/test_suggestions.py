import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPushButton

import cytomedian as cm
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.operations.tags.edits import remove_tag, rename_tag
from cytomedian_ui.cli.main import run
from cytomedian_ui.window.tags.offers import OfferDialog

NAMES = ["run_D1_none", "run_D1_IL6", "run_D2_none", "run_D2_IL6"]


def folder_of(path, names):
    path.mkdir()
    for seed, name in enumerate(names, sum(path.name.encode())):
        events = np.random.default_rng(seed).uniform(0, 900, (50, 2))
        write_fcs(path / f"{name}.fcs", events, [Channel("FSC-A"), Channel("PE-A")])
    return path


def tags_of(user):
    return {entry.name: dict(entry.tags) for entry in user.document.settled.samples}


@pytest.fixture
def folder(tmp_path):
    return folder_of(tmp_path / "first", NAMES)


def test_a_table_beside_the_files_is_offered_and_reports_are_not(user, folder):
    (folder / "key.csv").write_text("file;mouse\n" + "".join(f"{name};M{name[5]}\n" for name in NAMES))
    for name, flags in {"long.csv": [], "wide.xlsx": ["--wide"], "rows.csv": ["--by-sample"]}.items():
        assert run(["report", str(folder), "-o", str(folder / name), *flags]) == 0
    (folder / "broken.xlsx").write_bytes(b"PK no workbook")
    (folder / "notes.txt").write_text("Stained on Monday.")
    user.open(folder)
    assert user.messages == "key.csv, beside these files, gives mouse for 4 samples."
    assert [each.text() for each in user.shell.messages.findChildren(QPushButton)] == ["Load key.csv"]
    assert not user.document.settled.tag_names
    user.press("Load key.csv")
    assert tags_of(user)["run_D2_IL6"] == {"mouse": "M2"}
    user.open(folder)
    assert "beside" not in user.messages


def test_tags_from_names_reach_later_files_templates_and_workspaces(user, folder, tmp_path):
    user.open(folder)
    user.press("Tags from file names")
    dialog = user.shell.findChild(OfferDialog)
    for name in ("donor", "stim"):
        user.wait_until(lambda: dialog.focusWidget() not in (dialog.table, dialog.field, None))
        QTest.keyClicks(dialog.focusWidget(), name)
        QTest.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
        user.qtbot.wait(5)
    QApplication.processEvents()
    assert tags_of(user)["run_D1_IL6"] == {"donor": "D1", "stim": "IL6"}

    later = folder_of(tmp_path / "later", ["day2_D3_none", "beads_FITC"])
    user.open(later)
    assert tags_of(user)["day2_D3_none"] == {"donor": "D3", "stim": "none"}
    assert tags_of(user)["beads_FITC"] == {}
    edited = remove_tag(rename_tag(user.document.settled, "donor", "mouse"), "stim")
    assert edited.name_pattern.tags == ("", "mouse", "")

    user.answer(save_file=(saved := tmp_path / "study.cytomedian"))
    user.choose("Save as")
    third = folder_of(tmp_path / "third", [name.replace("D", "P") for name in NAMES])
    assert set(cm.Study(third, gates=saved).report()["donor"]) == {"P1", "P2"}

    user.choose("New workspace")
    user.open(third)
    assert "run_P1_IL6 would get donor = P1, stim = IL6" in user.messages
    user.press("Take the tags")
    assert tags_of(user)["run_P2_none"] == {"donor": "P2", "stim": "none"}

"""A workspace that is damaged but opens can be looked through and exported, with no unexpected error.

CYTOMEDIAN_SEEDS sets how many are tried.
"""

import json
import os
import random
from dataclasses import replace

import pytest

from cytomedian.errors import FileError
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.model.report_choices import ReportChoices
from cytomedian.report.making import make_report
from cytomedian_ui.export import export_report
from cytomedian_ui.window.compare.feature import Compare
from tests.formats.workspace.example_3 import SAMPLES, VERSION_3, write_files_3
from tests.formats.workspace.test_damage import ODD, places
from tests.window.hands import Hands


def write_damaged(path, chance, count=30):
    """Replace `count` values of the fixture by odd ones that still let it open."""
    fields = json.loads(VERSION_3.read_bytes())
    spots = [(holder, key, way) for holder, key, way in places(fields) if "files" not in way]
    for holder, key, way in chance.sample(spots, len(spots)):
        sound = holder[key]
        holder[key] = chance.choice(ODD[type(sound)])
        path.write_text(json.dumps(fields))
        try:
            read_workspace(path)
        except FileError:
            holder[key] = sound
        else:
            print(way, holder[key])  # pytest shows these beside a failure.
            if not (count := count - 1):
                return


@pytest.mark.parametrize("seed", range(int(os.environ.get("CYTOMEDIAN_SEEDS", "1"))))
def test_the_window_shows_it_and_its_reports_are_written(user, tmp_path, seed):
    chance, tabs = random.Random(seed), user.shell.tabs
    write_files_3(tmp_path)
    write_damaged(path := tmp_path / "study.cytomedian", chance)
    user.open(path)
    assert all(each.id in user.document.settled for each in read_workspace(path).samples)
    user.document.select_sample(chance.choice([*SAMPLES]))
    for gate in user.document.gates:
        Hands(user).gating.navigation.reveal(gate.id)
        user.settle()
        user.shell.grab()
    for index in reversed(range(tabs.count())):
        if tabs.isTabVisible(index):
            tabs.setCurrentIndex(index)
            user.settle()
            parts = tabs.currentWidget(), user.shell.feature(Compare).compare_tabs
            user.wait_until(lambda parts=parts: all(getattr(each, "is_current", True) for each in parts))
            user.shell.grab()
    report = make_report(replace(user.document.settled, report_choices=ReportChoices()))
    for name in ("report.xlsx", "report.pdf"):
        export_report(report, tmp_path / name)
        assert (tmp_path / name).stat().st_size

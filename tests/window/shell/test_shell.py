import subprocess
import sys
from collections import Counter

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLabel

import cytomedian
from cytomedian_ui.drawing.theme import DARK, LIGHT, current_theme
from cytomedian_ui.window.cards.feature import Cards
from cytomedian_ui.window.compensation.feature import Compensating
from tests.window.hands import Hands


def test_no_two_commands_share_a_key(user):
    wide = [
        a
        for a in user.shell.findChildren(QAction)
        if a.shortcutContext() == Qt.ShortcutContext.WindowShortcut
    ]
    keys = Counter(key.toString() for action in wide for key in action.shortcuts())
    assert keys["Ctrl+Z"] == 1
    assert [key for key, count in keys.items() if count > 1] == []


def test_the_window_is_built_before_any_heavy_library_loads(tmp_path):
    script = (
        "import sys, pathlib; from PySide6.QtWidgets import QApplication; application = QApplication([]);"
        "from cytomedian_ui.window.app import build_window; build_window(pathlib.Path(sys.argv[1]));"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True
    ).stdout.split()
    assert "cytomedian_ui.window.shell.shell" in loaded
    assert not {"numba", "pandas", "pydantic", "pyqtgraph", "lxml", "openpyxl", "distributed"} & set(loaded)


def test_the_window_fits_a_small_screen_on_every_tab_and_in_both_themes(user):
    user.choose("Open the demo")
    user.choose("Backgate")
    for name, theme in (("Dark", DARK), ("Light", LIGHT)):
        user.choose(name)
        assert current_theme() == theme
        for tab in range(user.shell.tabs.count()):
            user.shell.tabs.setCurrentIndex(tab)
            user.settle()
            least = user.shell.minimumSizeHint()
            assert least.width() <= 1366
            assert least.height() <= 700


def test_the_exported_names_stay():
    assert sorted(cytomedian.__all__) == [
        *("CytomedianError", "LiveSample", "Median", "PolygonGate", "RangeGate", "RunningMedian", "Sample"),
        "Study",
        *("binapprox", "binmedian", "quickselect", "read_fcs", "read_gates", "write_gates"),
    ]
    assert all(getattr(cytomedian, name).__name__ == name for name in cytomedian.__all__)


def test_panels_make_room_for_each_other_rather_than_grow_the_window(user):
    user.choose("Open the demo")
    user.shell.feature(Cards).panel.enlarge("PE-A")
    tab = user.shell.gate_tab
    for command in ("Acquisition plot", "Backgate"):
        user.choose(command)
        user.qtbot.wait(20)
        user.wait_until(lambda: tab.minimumSizeHint().height() <= tab.height())
        assert user.action(command).isChecked()
        assert user.shell.height() == 768


def test_delete_in_the_matrix_leaves_the_selected_population_alone(user):
    user.choose("Open the demo")
    user.choose("Compensation")
    before, hands = user.document.settled, Hands(user)
    user.shell.feature(Compensating).views.matrix.table.setFocus()
    hands.key(Qt.Key.Key_Delete)
    assert user.document.settled.groups == before.groups


def test_the_scale_form_leaves_its_plot_in_sight(user):
    user.choose("Open the demo")
    hands = Hands(user)
    hands.gating.panel.edit_scale(0)
    assert hands.form.x() > hands.plot.mapToGlobal(hands.plot.rect().topRight()).x()


def test_a_note_takes_the_status_lines_place_and_moves_nothing(user):
    user.choose("Open the demo")
    messages, before = user.shell.messages, user.shell.tabs.geometry()
    messages.note("Copied.").made -= 1
    note = messages.note("Saved.", ["More"])
    user.qtbot.wait(5)
    assert user.shell.tabs.geometry() == before
    assert not messages.status.isVisible()
    note.dismiss()
    assert messages.status.isVisible()


def test_a_long_warning_is_whole_covers_nothing_and_goes_with_its_workspace(user):
    shell, text = user.shell, "The file is odd. " * 40
    user.choose("Open the demo")
    shell.tabs.setCurrentIndex(1)
    banner = shell.messages.warn(text)
    for number in range(4):
        shell.messages.note(f"Note {number}").dismiss()
    user.wait_until(lambda: shell.messages.height() > 70)
    user.qtbot.wait(5)
    words = next(each for each in banner.findChildren(QLabel) if each.text() == text)
    assert words.height() >= words.heightForWidth(words.width())
    assert shell.tabs.mapTo(shell, shell.tabs.rect().bottomLeft()).y() < banner.mapTo(shell, QPoint()).y()
    user.answer(choose="Don't save")
    user.choose("New workspace")
    assert not user.messages
    assert shell.tabs.currentWidget() is shell.gate_tab


def test_markers_come_before_scatter_on_the_cards(user):
    user.choose("Open the demo")
    names = list(Hands(user).shown)
    assert names[0] == "BV421-A"
    assert names[-4:] == ["FSC-A", "FSC-H", "SSC-A", "Time"]


def test_a_narrow_panel_moves_when_the_window_is_resized(user):
    user.choose("Open the demo")
    tab, panel = user.shell.gate_tab, QLabel()
    tab.open_panel(panel, lambda: tab.close_panel(panel), 200, may_be_narrow=True)
    for height, holder in ((768, tab.side), (1000, tab), (768, tab.side)):
        user.shell.resize(1366, height)
        user.wait_until(lambda holder=holder: panel.parent() is holder and panel.isVisible())

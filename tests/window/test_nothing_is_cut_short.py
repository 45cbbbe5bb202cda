from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian_ui.window.compensation.feature import Compensating
from cytomedian_ui.window.widgets.parts import Line, SegmentedButtons, column, panel
from sample_data.simulate import write_plate
from sample_data.simulate_controls import Control, write_controls
from tests.window.clipping import cut_short

LONG = "2027_01_02_Specimen_001_peripheral_blood_after_thawing_and_rest"


def test_every_tab_and_view_shows_its_words_whole(user, tmp_path):
    user.open(
        *(path.rename(path.with_stem(LONG + path.stem)) for path in write_plate(tmp_path, 1, (0, 10), 800))
    )
    write_controls(tmp_path / LONG, {"unstained": Control(), "CD3": Control(0), "CD4": Control(1)}, count=300)
    user.shell.feature(Compensating).use_tubes([tmp_path / LONG])
    user.settle()
    user.shell.messages.warn(f"{LONG} is named in a warning. " * 3)
    (watched := tmp_path / f"{LONG}_next").mkdir()
    user.answer(open_folder=watched)
    user.choose("Watch a folder")
    user.choose("Runs of all samples")
    user.choose("Acquisition plot")
    tabs, found = user.shell.tabs, set()
    for index in filter(tabs.isTabVisible, range(tabs.count())):
        tabs.setCurrentIndex(index)
        user.settle()
        switches = tabs.widget(index).findChildren(SegmentedButtons)
        for view in [None, *(each for switch in switches for each in switch.buttons if each.isVisible())]:
            if view:
                view.click()
            user.settle()
            user.wait_until(lambda: user.shell.feature(Compensating).is_current)
            user.settle()
            found.update(cut_short(user.shell))
    assert (found, user.shell.size().toTuple()) == (set(), (1366, 768))


def test_a_line_runs_on_but_keeps_its_height_under_a_drag(qtbot):
    line = Line()
    qtbot.addWidget(holder := panel(column(line, None)))
    holder.setFixedSize(120, 400)
    line.set_text("short")
    holder.show()
    low = line.height()
    QTest.mousePress(holder.windowHandle(), Qt.MouseButton.LeftButton)
    line.set_text(LONG.replace("_", ""))
    QApplication.processEvents()
    assert line.height() == low
    QTest.mouseRelease(holder.windowHandle(), Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: line.height() > 2 * low)

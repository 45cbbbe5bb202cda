import subprocess
import sys

from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QFileOpenEvent, QKeySequence
from PySide6.QtTest import QTest

from cytomedian.bundled import bundled
from cytomedian_ui.window.app import FinderFiles
from cytomedian_ui.window.standard.feature import StandardCommands


def test_help_opens_at_the_page_for_the_view_in_sight(user):
    user.choose("Open the demo")
    manual, tabs = user.shell.feature(StandardCommands).manual, user.shell.tabs
    QTest.keyClick(user.shell, Qt.Key.Key_F1)
    assert manual.isVisible()
    assert manual.text.toPlainText().startswith("Using the window")
    for index in range(1, tabs.count()):
        tabs.setCurrentIndex(index)
        user.choose("Manual")
        assert tabs.tabText(index) in manual.text.toPlainText()
        assert manual.contents.currentRow() > 0


def test_a_link_in_the_manual_leads_to_its_heading(user):
    user.choose("Manual")
    text = user.shell.feature(StandardCommands).manual.text
    for link, heading in (
        ("medians.md#the-95-interval", "The 95% interval"),
        ("#gate-sensitivity", "Gate sensitivity"),
        ("using.md#tailoring", "Tailoring"),
    ):
        text.anchorClicked.emit(QUrl(link))
        QTest.qWait(1)
        assert text.cursorForPosition(QPoint(30, 6)).block().text() == heading


def test_shortcuts_are_listed_and_none_is_taken_twice_or_by_macos(user):
    user.choose("Shortcuts")
    assert "Export the report…\nCtrl+E" in user.shell.feature(StandardCommands).manual.text.toPlainText()
    actions = user.shell.commands.actions
    everywhere = [each for each in actions if each.shortcutContext() == Qt.ShortcutContext.WindowShortcut]
    keys = [key.toString() for action in everywhere for key in action.shortcuts()]
    assert len(keys) == len(set(keys))
    assert not {QKeySequence(f"Ctrl+{key}").toString() for key in ("M", "H", "Space", "Tab", "`")} & set(keys)


def test_files_from_the_finder_open_together(user):
    finder = FinderFiles(user.shell)
    for path in sorted((bundled("sample_data") / "plate").glob("A[12]*")):
        finder.eventFilter(user.shell, QFileOpenEvent(str(path)))
    user.wait_until(lambda: len(user.document.experiment.samples) == 2)
    user.choose("Undo")
    assert not user.document.experiment.samples


def test_the_window_is_built_without_the_heavy_libraries(tmp_path):
    script = (
        "import sys, pathlib, cytomedian_ui.window.app as app; qt = app.QApplication([]);"
        "shell = app.build_window(pathlib.Path(sys.argv[1]));"
        "print({'numba', 'pandas', 'pydantic', 'pyqtgraph', 'scipy'} & {*sys.modules}); shell.close()"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr

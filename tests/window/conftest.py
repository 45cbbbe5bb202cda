import gc

import pytest

from cytomedian_ui.window.features import build_window
from tests.window.driver import Driver


@pytest.fixture
def user(qtbot, tmp_path):
    """Someone at a fresh window of 1366 x 768."""
    gc.disable()  # as the application does: only the GUI thread may destroy Qt objects
    shell = build_window(tmp_path / "home")
    shell.resize(1366, 768)
    with qtbot.waitActive(shell):
        shell.show()
        shell.activateWindow()
    yield Driver(shell, qtbot)
    shell.close_guards.clear()
    shell.close()
    shell.deleteLater()
    qtbot.wait(1)
    gc.collect(1)
    gc.enable()

import gc

import pytest

from tests.window.driver import sitting_at


@pytest.fixture
def user(qtbot, tmp_path):
    """Someone at a fresh window."""
    gc.disable()  # as the application does: only the GUI thread may destroy Qt objects
    with sitting_at(tmp_path / "home", qtbot) as driver:
        yield driver
    gc.collect(1)
    gc.enable()

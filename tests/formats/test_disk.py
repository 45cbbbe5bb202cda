"""Sharing files with other programs, which only Windows makes hard."""

import sys

import pytest

from cytomedian.errors import FileError
from cytomedian.formats.atomic import require_writable
from cytomedian.formats.fcs.reader import open_fcs
from tests.formats.fcs.handmade import cells, run_bytes, saved


def test_a_writer_can_add_to_and_rename_a_file_that_is_being_read(tmp_path):
    path = saved(tmp_path / "Zoë.tmp", run_bytes(cells(20)))
    with open_fcs(path) as file:
        with path.open("ab") as writer:
            writer.write(b"0" * 8)
        renamed = path.rename(tmp_path / "run.fcs")
        assert len(file.sample(file.dataset(0)).events) == 20
    renamed.unlink()


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps an open file from being replaced")
def test_a_file_that_is_open_in_excel_is_refused_with_what_to_do(tmp_path):
    import _winapi

    path, share_reading = saved(tmp_path / "report.xlsx", b"old"), 1
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(str(path), access, share_reading, 0, _winapi.OPEN_EXISTING, 0, 0)
    with pytest.raises(FileError, match="open in Excel"):
        require_writable(path)
    _winapi.CloseHandle(handle)
    require_writable(path)

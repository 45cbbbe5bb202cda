import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.operations import sources
from cytomedian_ui.cli.second_process import can_start, shares, side_by_side
from tests.report.plates import CHANNELS, events_at, opened, write_plate


def test_the_answer_comes_from_another_process():
    done = []
    assert side_by_side(os.getpid, lambda: done.append(os.getpid())) != os.getpid()
    assert done == [os.getpid()]


def test_its_error_is_raised_here(tmp_path):
    with pytest.raises(FileError, match=r"absent\.fcs: There is no such file"):
        side_by_side(partial(read_fcs, tmp_path / "absent.fcs"), int)


def test_its_callbacks_are_run_here_in_order():
    heard = []
    side_by_side(partial(call_each, "word"), int, heard.append, lambda word: heard.append(word.upper()))
    assert heard == ["word", "WORD"]


def call_each(word, *callbacks):
    for callback in callbacks:
        callback(word)


def count_for_ever(progress):
    while True:
        progress(os.getpid())


def test_it_ends_when_the_first_process_is_killed():
    script = (
        f"from {__name__} import *\n"
        "side_by_side(count_for_ever, int, lambda pid: (print(pid, flush=True), time.sleep(1000)))"
    )
    root = Path(__file__).resolve().parents[2]
    with subprocess.Popen([sys.executable, "-c", script], cwd=root, stdout=subprocess.PIPE) as first:
        second = psutil.Process(int(first.stdout.readline()))
        second.parent().kill()
    with suppress(psutil.NoSuchProcess):
        while second.status() != psutil.STATUS_ZOMBIE and second.is_running():
            assert time.time() < second.create_time() + 300
            time.sleep(0.01)


def test_a_link_is_opened_here_since_it_may_lead_to_standard_input(tmp_path, links):
    assert shares(tmp_path / "a.fcs")
    assert not shares(Path("/dev/stdin"))
    (tmp_path / "link.fcs").symlink_to("/dev/stdin")
    assert not shares(tmp_path / "link.fcs")


def test_the_work_is_done_here_if_that_process_dies():
    dying = f"(os := __import__('os')).getpid() == {os.getpid()} or os._exit(9)"
    assert side_by_side(partial(eval, dying), int) is True


def test_ctrl_c_here_does_not_wait_for_it():
    def ctrl_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        side_by_side(partial(time.sleep, 100_000), ctrl_c)


@pytest.mark.skipif(not can_start(), reason="needs two cores")
def test_a_script_that_reports_runs_once_and_never_loads_pandas(tmp_path):
    write_plate(tmp_path / "plate")
    (tmp_path / "plate" / "empty.fcs").touch()
    script = "import sys\nfrom cytomedian_ui.cli.main import main\nprint(main(), 'pandas' in sys.modules)"
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, "script.py", "report", "plate", "-o", "out.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1", "False"]
    assert done.stderr.count("empty.fcs: The file is empty.") == 1
    assert len((tmp_path / "out.csv").read_text("utf-8").splitlines()) == 1 + 4 * 2


def test_a_file_that_changes_before_or_after_its_check_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_checked_elsewhere", {})
    before, after, same, _ = entries = opened(write_plate(tmp_path)).samples
    write_fcs(before.sources[0].path, events_at(7), CHANNELS)
    sources.trust_files(sources.check_files(entries))
    write_fcs(after.sources[0].path, events_at(7), CHANNELS)
    for entry in (before, after):
        with pytest.raises(FileError, match="has changed since it was opened"):
            sources.load_sample(entry)
    assert (sources.load_sample(same).events == events_at(250)).all()

"""How the process ends, whatever happens to it."""

import errno
import io
import subprocess
import sys

import pytest

from cytomedian_ui.cli import terminal

SCRIPT = """
import signal, sys, time
from cytomedian_ui.cli.main import main

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

def disguised():
    try:
        ctrl_c()
    except KeyboardInterrupt:
        raise ImportError("numpy failed to load") from None

def dropped():
    type("Finalised", (), {"__del__": lambda self: ctrl_c()})()
    for _ in range(500):
        time.sleep(0.01)

def fault():
    raise KeyError("k")

class WhileLoading:
    def find_spec(self, name, *_):
        if name == "argparse":
            globals()[sys.argv[1]]()

sys.meta_path.insert(0, WhileLoading())
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("event", "status", "words"),
    [
        ("ctrl_c", 130, "stopped"),
        ("disguised", 130, "stopped"),
        ("dropped", 130, "stopped"),
        ("fault", 2, "KeyError"),
    ],
)
def test_an_early_end_gets_one_line_and_no_status_of_success(event, status, words):
    done = subprocess.run([sys.executable, "-c", SCRIPT, event], capture_output=True, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (status, 1), done.stderr
    assert words in done.stderr


def test_a_pipe_that_windows_has_closed_is_no_error(tmp_path, monkeypatch):
    class ClosedPipe(io.FileIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    with ClosedPipe(tmp_path / "pipe", "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        reached = []
        with terminal.standard_output() as stream:
            reached.append("before")
            stream.write("row")
            reached.append("after")
    assert reached == ["before"]


def test_a_launcher_with_no_console_reaches_the_window(monkeypatch):
    from cytomedian_ui.cli.main import run

    monkeypatch.setattr("cytomedian_ui.window.app.run", lambda paths, demo: 40 + len(paths))
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    terminal.use_utf8()
    assert run(["absent.fcs"]) == 41
    assert run(["info", "absent.fcs"]) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without telling it")
def test_sigterm_leaves_no_half_written_file(tmp_path):
    script = """
import signal, sys
from cytomedian.formats.atomic import replacing
from cytomedian_ui.cli import main

def write(arguments):
    with replacing(arguments[0]):
        signal.raise_signal(signal.SIGTERM)

main.run = write
main.main()
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "out.csv"], check=False)
    assert (done.returncode, list(tmp_path.iterdir())) == (-15, [])

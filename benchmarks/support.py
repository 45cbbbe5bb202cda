"""What the benchmarks share: timing, memory, simulated FCS files and Markdown tables."""

import platform
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median

import psutil

from cytomedian.formats.fcs import writer
from cytomedian.kernels.threads import WORKERS
from cytomedian.model.channels import Channel
from cytomedian.model.sample import Events


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def typical_seconds(*actions: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each action's median time after one warm-up. They take turns, so that noise falls on all alike."""
    for action in actions:
        action()
    times = [[seconds(action) for action in actions] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


@dataclass(frozen=True, slots=True)
class Run:
    seconds: float
    peak_megabytes: float
    """Resident memory of the process and its descendants together, sampled fifty times a second."""
    output: str


def run_process(command: Sequence[str | Path]) -> Run:
    """Run a command that must succeed."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        root, output, listed = psutil.Process(process.pid), None, start
        family = [root]
        while output is None:
            with suppress(psutil.Error):
                # Listing descendants is slow enough to take time from the command, so it is done seldom.
                if time.perf_counter() - listed > 0.5:
                    family, listed = [root, *root.children(recursive=True)], time.perf_counter()
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(subprocess.TimeoutExpired):
                output = process.communicate(timeout=0.02)[0]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command, output)
    return Run(time.perf_counter() - start, peak / 2**20, output)


def write_fcs(path: Path, events: Events, names: Sequence[str], **keywords: str) -> Path:
    """Events x channels as an FCS file with the range of an 18-bit cytometer."""
    writer.write_fcs(path, events, [Channel(name, top=262144) for name in names], keywords)
    return path


def settle_files(folder: Path) -> None:
    """Read them once, so that whichever method goes first does not alone pay for the disk."""
    for path in folder.iterdir():
        path.read_bytes()


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is aligned left and the rest right."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine(*packages: str) -> str:
    """The hardware and the versions that a figure was measured with."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {WORKERS} cores, {memory:.0f} GB; {system}, {versions}"

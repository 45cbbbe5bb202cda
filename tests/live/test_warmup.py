import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.kernels.activity import numpy_stands_in
from cytomedian.live import encoding, first_start, regions, unmixing
from cytomedian.live.engine import Engine
from tests.live import twin
from tests.live.test_gated import EVENTS, every_kind

VERSIONS = """
import sys
from cytomedian.kernels.compiling import Kernel
from cytomedian.live import warmup

warmup.compile_in_background = warmup.note_that_all_are_cached = lambda: None
warmup.warm_kernels()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.rpartition(".")[0] == "cytomedian.live" else ():
        if isinstance(kernel, Kernel) and kernel.__module__ == name:
            print(kernel.__name__, len(kernel.compiled.signatures))
"""


def test_warming_reaches_every_kernel_and_compiles_two_only_for_the_two_precisions_of_events():
    lines = subprocess.run(
        [sys.executable, "-c", VERSIONS], capture_output=True, text=True, check=True
    ).stdout
    versions = dict(map(str.split, lines.splitlines()))
    assert len(versions) > 20
    assert {name: count for name, count in versions.items() if count not in ("1", "2")} == {}
    assert versions["_unmix_span"] == versions["_unmix_rows"] == versions["_mark"] == "2"
    assert versions["_count_bins"] == versions["_select"] == versions["_plan"] == "1"


def test_kernels_count_as_cached_only_in_the_cache_where_that_was_noted(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "one"))
    assert not first_start.kernels_are_cached()
    first_start.note_that_all_are_cached()
    assert first_start.kernels_are_cached()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "other"))
    assert not first_start.kernels_are_cached()


def first_screen(scale, precision):
    gates, events = every_kind(scale), EVENTS.astype(precision)
    engine = Engine(twin.sample_of(events[:15_000]), gates, twin.SPILL, dict.fromkeys(twin.NAMES, scale))
    engine.append(events[15_000:])
    for population in (None, *(gate.id for gate in gates)):
        yield engine.mask(population)
        yield engine.values(population, "B")
        yield engine.histograms(population, 100)
        yield engine.density(population, gates["open"].shape.dimensions, 50)
        yield engine.summary(population).numbers


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("scale", twin.SCALES, ids=lambda scale: type(scale).__name__)
def test_numpy_gives_the_same_first_screen_without_the_kernels_that_compile_slowly(
    monkeypatch, scale, precision
):
    expected = list(first_screen(scale, precision))
    for module, kernel in ((unmixing, "_unmix_span"), (encoding, "_encode"), (regions, "judge_events")):
        monkeypatch.delattr(module, kernel)
    monkeypatch.setattr(numpy_stands_in, "is_set", lambda: True)
    for found, wanted in zip(first_screen(scale, precision), expected, strict=True):
        assert_array_equal(found, wanted)


HANDOVER = """
import multiprocessing, os, sys, threading
from cytomedian.kernels.activity import numpy_stands_in
from cytomedian.live.first_start import compile_in_background

os.cpu_count = lambda: 2
compile_in_background(numpy_meanwhile=True)
(process,), (_, waiting) = multiprocessing.active_children(), threading.enumerate()
print(numpy_stands_in.is_set())
if sys.argv[1] == "killed":
    process.kill()
waiting.join()
print(numpy_stands_in.is_set())
"""


@pytest.mark.parametrize("end", ["ready", "killed"])
def test_the_kernels_take_over_however_the_second_process_ends(end):
    done = subprocess.run([sys.executable, "-c", HANDOVER, end], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False"]

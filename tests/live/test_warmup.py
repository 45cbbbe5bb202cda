import subprocess
import sys

from cytomedian.kernels.cache import kernels_are_cached
from cytomedian.live.warmup import warm_kernels

VERSIONS = """
import sys
from numba.core.dispatcher import Dispatcher
from cytomedian.live.warmup import warm_kernels

warm_kernels()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("cytomedian.live.") else ():
        if isinstance(kernel, Dispatcher) and kernel.stats.cache_path and kernel.__module__ == name:
            print(kernel.__name__, len(kernel.signatures))
"""


def test_warming_reaches_every_kernel_and_compiles_two_only_for_the_two_precisions_of_events():
    lines = subprocess.run(
        [sys.executable, "-c", VERSIONS], capture_output=True, text=True, check=True
    ).stdout
    versions = dict(map(str.split, lines.splitlines()))
    assert len(versions) > 20
    others = {name: count for name, count in versions.items() if count != "1"}
    assert others == {"_unmix_span": "2", "_unmix_rows": "2", "_mark": "2"}


def test_the_cache_is_found_only_where_kernels_were_saved(monkeypatch, tmp_path):
    warm_kernels()
    assert kernels_are_cached()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not kernels_are_cached()
